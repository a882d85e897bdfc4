//! Parameters at the edge of their range.

use crate::{
    SCHEMES, SIDES, assert_price, barrier, european, payoffs_with_closed_forms, price, reference_market,
};
use mlmc_core::Estimator;
use mlmc_finance::{
    Average, Basket, Correlation, Direction, Gbm, Heston, Knock, Market, Monitoring, Payoff, SchemeKind,
    Side, Simulation,
};

#[test]
fn zeros_and_negative_rates_give_the_limiting_price() {
    for (rate, volatility, strike, maturity) in [
        (0.05, 0.0, 101.0, 1.0),
        (0.0, 0.0, 100.0, 1.0),
        (0.05, 0.2, 90.0, 0.0),
        (0.0, 0.2, 100.0, 1.0),
        (-0.03, 0.2, 100.0, 1.0),
        (0.05, 0.2, 0.0, 1.0),
    ] {
        let market = Gbm::new(100.0, rate, volatility).unwrap();
        for payoff in SIDES.into_iter().flat_map(|side| payoffs_with_closed_forms(side, strike, maturity)) {
            for scheme in [SchemeKind::Auto, SchemeKind::Milstein] {
                assert_price(&market, &payoff, scheme, market.closed_form(&payoff).unwrap(), 0.03);
            }
        }
    }
    let call = european(Side::Call, 100.0, 1.0);
    assert_price(
        &Gbm::new(100.0, 0.05, 0.0).unwrap(),
        &call,
        SchemeKind::Euler,
        100.0 * -f64::exp_m1(-0.05),
        1e-4,
    );
    assert_price(
        &Heston::new(100.0, 0.05, 0.0, 0.0, 0.0, 0.5, 0.0).unwrap(),
        &call,
        SchemeKind::Auto,
        100.0 * -f64::exp_m1(-0.05),
        1e-9,
    );
    assert_price(
        &Heston::new(100.0, 0.05, 0.04, 1.0, 0.04, 0.0, -1.0).unwrap(),
        &call,
        SchemeKind::Auto,
        10.450_583_6,
        1e-7,
    );
}

#[test]
fn a_spot_beyond_the_barrier_has_touched_it() {
    let (market, call) = (Gbm::new(85.0, 0.05, 0.2).unwrap(), european(Side::Call, 80.0, 1.0));
    for scheme in SCHEMES {
        let out = price(
            &market,
            &barrier(&call, 90.0, Direction::Down, Knock::Out),
            Simulation::default().scheme(scheme),
            0.01,
        );
        assert_eq!((out.value, out.rmse), (0.0, 0.0));
        assert_price(
            &market,
            &barrier(&call, 90.0, Direction::Down, Knock::In),
            scheme,
            market.closed_form(&call).unwrap(),
            0.02,
        );
    }
}

#[test]
fn a_huge_variance_gives_the_right_price() {
    for (volatility, schemes) in
        [(2.0, &SCHEMES[..]), (3.0, &SCHEMES[1..]), (6.0, &SCHEMES[2..]), (20.0, &SCHEMES[2..])]
    {
        let market = Gbm::new(100.0, 0.05, volatility).unwrap();
        for payoff in [
            european(Side::Call, 100.0, 1.0),
            european(Side::Put, 100.0, 1.0),
            european(Side::Call, 1000.0, 1.0),
            Payoff::floating_lookback(Side::Call, 1.0).unwrap(),
        ] {
            for &scheme in schemes {
                assert_price(&market, &payoff, scheme, market.closed_form(&payoff).unwrap(), 0.5);
            }
        }
    }
}

#[test]
fn a_far_strike_is_right_or_not_converged_and_never_zero() {
    let (market, call) = (reference_market(), european(Side::Call, 200.0, 1.0));
    for scheme in SCHEMES {
        for shifted in [true, false] {
            let pricer = market
                .pricer_with(&call, &Simulation::default().scheme(scheme).importance_sampling(shifted))
                .unwrap();
            for seed in 0..3 {
                let estimate = Estimator::absolute(2e-4).seed(seed).run(&pricer).unwrap();
                assert!(estimate.is_converged() && (estimate.value - 0.004_798_8).abs() < 8e-4, "{estimate}");
            }
        }
    }
}

#[test]
fn far_payoffs_of_every_kind_are_shifted() {
    let market = reference_market();
    for payoff in payoffs_with_closed_forms(Side::Call, 400.0, 1.0)
        .into_iter()
        .chain(payoffs_with_closed_forms(Side::Put, 30.0, 1.0))
    {
        let exact = market.closed_form(&payoff).unwrap();
        if exact > 0.0 {
            assert_price(&market, &payoff, SchemeKind::Auto, exact, 0.02 * exact);
        }
    }
    // Either of two independent assets can carry the basket over its strike.
    let basket = Basket::new(vec![market; 2], Correlation::constant(2, 0.0).unwrap()).unwrap();
    let given_one = |z: f64| {
        let strike = 2400.0 - 100.0 * (0.03 + 0.2 * z).exp();
        market.closed_form(&Payoff::digital(Side::Call, strike.max(0.0), 1.0, 1.0).unwrap()).unwrap()
    };
    let exact: f64 = (-5000..25_000)
        .map(|k| 1e-3 * f64::from(k))
        .map(|z| 1e-3 * mlmc_math::norm_pdf(z) * given_one(z))
        .sum();
    assert_price(
        &basket,
        &Payoff::digital(Side::Call, 1200.0, 1.0, 1.0).unwrap(),
        SchemeKind::Auto,
        exact,
        0.02 * exact,
    );
}

#[test]
fn bad_parameters_are_named() {
    let fixings = |dates: Vec<f64>| {
        Payoff::asian(Side::Call, 1.0, 1.0, Average::Arithmetic, Monitoring::Dates(dates)).unwrap_err().name
    };
    assert_eq!(
        [fixings(vec![]), fixings(vec![0.5, 0.2]), fixings(vec![2.0]), fixings(vec![f64::NAN])],
        ["fixings"; 4]
    );
    assert_eq!(Gbm::new(0.0, 0.0, 0.2).unwrap_err().name, "spot");
    assert_eq!(Gbm::new(1.0, 0.0, -0.2).unwrap_err().name, "volatility");
    assert_eq!(Heston::new(1.0, 0.0, 0.04, 1.0, 0.04, 1.0, -1.1).unwrap_err().name, "rho");
    assert_eq!(reference_market().pricer(&european(Side::Call, 1.0, 1e300)).unwrap_err().name, "maturity");
    assert_eq!(
        Basket::new(vec![reference_market()], Correlation::constant(2, 0.0).unwrap()).unwrap_err().name,
        "correlation"
    );
}
