//! Models with jumps, and Heston's series.

use crate::{SIDES, assert_price, barrier, european, price, reference_market};
use approx::assert_relative_eq;
use mlmc_core::{Estimator, Status, Study};
use mlmc_finance::{
    Average, Basket, Cgmy, Correlation, Direction, ExponentialLevy, Heston, Knock, Levy, LocalVolatility,
    Market, Merton, Monitoring, NormalInverseGaussian, Payoff, SchemeKind, Side, Simulation, SmallJumps,
    VarianceGamma,
};

fn levy(rate: f64, process: impl Levy + PartialEq + Send + 'static) -> Box<dyn Market> {
    Box::new(ExponentialLevy::new(100.0, rate, process).unwrap())
}

fn merton() -> Merton {
    Merton::new(reference_market(), 1.0, 0.1, 0.2).unwrap()
}

/// Each with a strike, and its call by Lewis's integral from another program.
fn references() -> [(Box<dyn Market>, f64, f64); 4] {
    [
        (Box::new(merton()), 100.0, 14.193_583_3),
        (levy(0.1, VarianceGamma::new(0.12, 0.2, -0.14).unwrap()), 90.0, 19.099_354_7),
        (levy(0.05, NormalInverseGaussian::new(15.0, -5.0, 0.5).unwrap()), 100.0, 10.277_914_3),
        (levy(0.1, Cgmy::new(1.0, 5.0, 5.0, 0.5).unwrap()), 100.0, 19.812_948_8),
    ]
}

#[test]
fn prices_match_their_fourier_integrals() {
    for (market, strike, exact) in references() {
        assert_relative_eq!(
            market.closed_form(&european(Side::Call, strike, 1.0)).unwrap(),
            exact,
            epsilon = 1e-6
        );
        for payoff in SIDES
            .into_iter()
            .flat_map(|side| [european(side, 110.0, 0.6), Payoff::digital(side, 95.0, 2.0, 20.0).unwrap()])
        {
            assert_price(&*market, &payoff, SchemeKind::Auto, market.closed_form(&payoff).unwrap(), 0.03);
        }
    }
    for scheme in [SchemeKind::Euler, SchemeKind::Milstein] {
        assert_price(&merton(), &european(Side::Call, 100.0, 1.0), scheme, 14.193_583_3, 0.03);
    }
    let put = european(Side::Put, 100.0, 1.0);
    for (y, small_jumps) in [
        (0.02, SmallJumps::Gaussian),
        (0.5, SmallJumps::Dropped),
        (1.0, SmallJumps::Gaussian),
        (1.9, SmallJumps::Gaussian),
    ] {
        let market = levy(
            0.05,
            Cgmy::new(0.01 + f64::powi(1.9 - y, 2), 4.0, 9.0, y).unwrap().small_jumps(small_jumps),
        );
        assert_price(&*market, &put, SchemeKind::Auto, market.closed_form(&put).unwrap(), 0.05);
    }
}

#[test]
fn the_discounted_price_is_a_martingale_in_every_model() {
    let paying = reference_market().with_dividend(0.03).unwrap();
    let (gamma, nig) =
        (VarianceGamma::new(0.2, 0.5, -0.3).unwrap(), NormalInverseGaussian::new(9.0, 2.0, 0.4).unwrap());
    let heston = Heston::new(100.0, 0.05, 0.04, 0.5, 0.04, 1.0, -0.9).unwrap().with_dividend(0.03).unwrap();
    let markets: [&dyn Market; 8] = [
        &paying,
        &Basket::new(vec![paying; 2], Correlation::constant(2, 0.3).unwrap()).unwrap(),
        &LocalVolatility::new(100.0, 0.05, |_, price: f64| 2.0 / price.sqrt())
            .unwrap()
            .with_dividend(0.03)
            .unwrap(),
        &heston,
        &Merton::new(paying, 3.0, -0.2, 0.1).unwrap(),
        &ExponentialLevy::new(100.0, 0.05, gamma).unwrap().with_dividend(0.03).unwrap(),
        &ExponentialLevy::new(100.0, 0.05, nig).unwrap().with_dividend(0.03).unwrap(),
        &ExponentialLevy::new(100.0, 0.05, Cgmy::new(0.3, 4.0, 9.0, 0.7).unwrap())
            .unwrap()
            .with_dividend(0.03)
            .unwrap(),
    ];
    let average = Payoff::asian(Side::Call, 0.0, 1.5, Average::Arithmetic, Monitoring::Continuous).unwrap();
    for market in markets {
        let estimate =
            Estimator::absolute(0.05).run(&market.final_price(1.5, &Simulation::default()).unwrap()).unwrap();
        assert!(
            estimate.is_converged() && (estimate.value - 100.0 * 0.03f64.exp()).abs() < 0.2,
            "{estimate}"
        );
        assert_price(
            market,
            &average,
            SchemeKind::Auto,
            100.0 * f64::exp(-0.075) * 0.03f64.exp_m1() / 0.03,
            0.05,
        );
    }
}

#[test]
fn the_scheme_that_auto_reports_can_be_asked_for() {
    for (market, strike, exact) in references() {
        let call = european(Side::Call, strike, 1.0);
        assert_price(&*market, &call, market.pricer(&call).unwrap().scheme(), exact, 0.03);
    }
}

#[test]
fn a_process_with_no_martingale_drift_is_refused() {
    let errors = [
        ExponentialLevy::new(100.0, 0.0, VarianceGamma::new(0.2, 2.0, 0.5).unwrap()).unwrap_err(),
        ExponentialLevy::new(100.0, 0.0, NormalInverseGaussian::new(3.0, 2.5, 0.5).unwrap()).unwrap_err(),
        ExponentialLevy::new(100.0, 0.0, Cgmy::new(1.0, 5.0, 0.9, 0.5).unwrap()).unwrap_err(),
    ];
    assert_eq!(errors.each_ref().map(|error| error.name), ["theta", "beta", "m"]);
    assert!(errors.iter().all(|error| error.expected.contains("martingale")));
}

#[test]
fn a_price_of_infinite_variance_takes_parity_or_is_doubted() {
    let market = levy(0.05, NormalInverseGaussian::new(3.0, 1.5, 0.3).unwrap());
    let call = european(Side::Call, 120.0, 1.0);
    assert_price(&*market, &call, SchemeKind::Auto, market.closed_form(&call).unwrap(), 0.02);
    let lookback = market.pricer(&Payoff::fixed_lookback(Side::Call, 100.0, 1.0).unwrap()).unwrap();
    assert_ne!(Estimator::absolute(5.0).max_work(1e7).run(&lookback).unwrap().status, Status::Converged);
}

#[test]
fn path_payoffs_under_jumps_add_up_and_agree_between_schemes() {
    let put = european(Side::Put, 100.0, 1.0);
    for (market, ..) in references() {
        let [knocked_in, knocked_out] = [Knock::In, Knock::Out].map(|knock| {
            price(&*market, &barrier(&put, 115.0, Direction::Up, knock), Simulation::default(), 0.05).value
        });
        assert!(
            (knocked_in + knocked_out - market.closed_form(&put).unwrap()).abs() < 4.0 * 0.1
                && knocked_in > 0.0
        );
    }
    for payoff in
        [barrier(&put, 115.0, Direction::Up, Knock::Out), Payoff::floating_lookback(Side::Call, 1.0).unwrap()]
    {
        let exact = price(&merton(), &payoff, Simulation::default(), 0.01).value;
        assert_price(&merton(), &payoff, SchemeKind::Milstein, exact, 0.03);
    }
}

#[test]
fn hestons_series_has_the_limit_telescopes_and_falls_as_the_cube_of_its_terms() {
    let series = Simulation::default().scheme(SchemeKind::Series);
    for (kappa, xi, rho, v0, maturity) in [
        (5.0, 0.25, -0.5, 0.04, 1.0),
        (0.5, 1.0, -0.9, 0.04, 10.0),
        (0.0, 0.3, 0.4, 0.09, 0.5),
        (2.0, 0.01, 1.0, 0.0, 0.1),
    ] {
        let market = Heston::new(100.0, 0.02, v0, kappa, 0.04, xi, rho).unwrap();
        for payoff in [
            european(Side::Call, 100.0, maturity),
            Payoff::digital(Side::Put, 100.0, maturity, 10.0).unwrap(),
        ] {
            assert_price(&market, &payoff, SchemeKind::Series, market.closed_form(&payoff).unwrap(), 0.01);
        }
    }
    let market = Heston::new(100.0, 0.05, 0.04, 5.0, 0.04, 0.25, -0.5).unwrap();
    let study = Study::new(6, 50_000)
        .run(&market.pricer_with(&european(Side::Call, 100.0, 1.0), &series).unwrap())
        .unwrap();
    let beta = study.rates.beta.unwrap();
    assert!(study.warnings.is_empty() && (beta.value - 3.0).abs() < 4.0 * beta.std_error + 0.15, "{study}");
    let lookback = Payoff::floating_lookback(Side::Call, 1.0).unwrap();
    assert_eq!(market.pricer_with(&lookback, &series).unwrap_err().name, "scheme");
    assert_eq!(reference_market().pricer_with(&lookback, &series).unwrap_err().name, "scheme");
}

#[test]
fn jumps_that_are_rare_are_neither_missed_nor_hidden_by_a_shift() {
    for (jump_rate, jump_mean, strike, maturity, eps) in
        [(1.0, -0.1, 95.0, 0.004, 2e-3), (0.01, -0.5, 90.0, 0.02, 5e-4), (0.1, -0.5, 100.0, 1e-4, 8e-5)]
    {
        let (market, put) = (
            Merton::new(reference_market(), jump_rate, jump_mean, 0.2).unwrap(),
            european(Side::Put, strike, maturity),
        );
        assert_price(&market, &put, SchemeKind::Auto, market.closed_form(&put).unwrap(), eps);
    }
}
