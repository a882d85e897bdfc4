//! Every payoff in every market.

use crate::{
    SCHEMES, SIDES, assert_price, barrier, european, payoffs_with_closed_forms, price, reference_market,
};
use mlmc_core::{Estimator, Study};
use mlmc_finance::{
    Average, Basket, Correlation, Direction, Gbm, Heston, Knock, LocalVolatility, Market, Monitoring, Payoff,
    SchemeKind, Side, Simulation,
};
use mlmc_math::norm_cdf;
use proptest::prelude::*;

#[test]
fn every_scheme_agrees_with_every_closed_form() {
    let market = Gbm::new(100.0, 0.04, 0.25).unwrap().with_dividend(0.015).unwrap();
    for (side, strike) in [(Side::Call, 95.0), (Side::Call, 104.0), (Side::Put, 95.0), (Side::Put, 104.0)] {
        for payoff in payoffs_with_closed_forms(side, strike, 1.3) {
            for scheme in SCHEMES {
                assert_price(
                    &market,
                    &payoff,
                    scheme,
                    market.closed_form(&payoff).unwrap(),
                    if scheme == SchemeKind::Euler { 0.03 } else { 0.01 },
                );
            }
        }
    }
}

#[test]
fn other_markets_agree_where_they_are_black_scholes() {
    let plain = reference_market();
    let halves = vec![Gbm::new(50.0, 0.05, 0.2).unwrap(); 2];
    let basket = Basket::new(halves, Correlation::constant(2, 1.0).unwrap())
        .unwrap()
        .with_weights(vec![0.5, 1.5])
        .unwrap();
    let local = LocalVolatility::new(100.0, 0.05, |_, _| 0.2).unwrap();
    let heston = Heston::new(100.0, 0.05, 0.04, 2.0, 0.04, 1e-4, -0.7).unwrap();
    for payoff in payoffs_with_closed_forms(Side::Call, 100.0, 1.0) {
        for market in [&basket as &dyn Market, &local, &heston] {
            assert_price(market, &payoff, SchemeKind::Auto, plain.closed_form(&payoff).unwrap(), 0.03);
        }
    }
    let asian = Payoff::asian(Side::Call, 100.0, 1.0, Average::Arithmetic, Monitoring::Continuous).unwrap();
    for scheme in SCHEMES {
        for market in [&plain as &dyn Market, &basket, &heston] {
            assert_price(market, &asian, scheme, 5.763_087_9, 0.01);
        }
    }
}

/// The only error of a step is that of freezing its volatility, h² in size, and 1/h of those add up independently.
#[test]
fn exact_steps_give_an_asian_a_level_variance_of_h_cubed() {
    let asian = Payoff::asian(Side::Call, 100.0, 1.0, Average::Arithmetic, Monitoring::Continuous).unwrap();
    let study = Study::new(6, 40_000).run(&reference_market().pricer(&asian).unwrap()).unwrap();
    let beta = study.rates.beta.unwrap();
    assert!((beta.value - 3.0).abs() < 0.1 + 4.0 * beta.std_error, "{study}");
    assert!(study.levels.iter().all(|level| level.mismatch < 4.0), "{study}");
}

#[test]
fn a_local_volatility_that_makes_the_price_normal() {
    // dS = 20t dW, so S(1) has variance 400/3.
    let market = LocalVolatility::new(100.0, 0.0, |time, price| 20.0 * time / price).unwrap();
    let exact = (400.0 / 3.0 / std::f64::consts::TAU).sqrt();
    assert_price(&market, &european(Side::Call, 100.0, 1.0), SchemeKind::Auto, exact, 0.005);
    assert!(
        market
            .pricer_with(&european(Side::Call, 100.0, 1.0), &Simulation::default().scheme(SchemeKind::Exact))
            .is_err()
    );
}

#[test]
fn an_exchange_option_has_the_value_of_margrabe() {
    let assets = vec![Gbm::new(100.0, 0.05, 0.3).unwrap(), Gbm::new(100.0, 0.05, 0.2).unwrap()];
    let spread = Basket::new(assets, Correlation::constant(2, 0.4).unwrap())
        .unwrap()
        .with_weights(vec![1.0, -1.0])
        .unwrap();
    let exact = 100.0 * (2.0 * norm_cdf(0.5 * f64::sqrt(0.09 + 0.04 - 2.0 * 0.4 * 0.06)) - 1.0);
    for scheme in SCHEMES {
        assert_price(&spread, &european(Side::Put, 0.0, 1.0), scheme, exact, 0.02);
    }
}

#[test]
fn heston_agrees_with_its_fourier_integral() {
    let calm = Heston::new(100.0, 0.05, 0.06, 3.0, 0.04, 0.3, 0.4).unwrap().with_dividend(0.02).unwrap();
    let wild = Heston::new(100.0, 0.0, 0.04, 0.5, 0.04, 1.0, -0.9).unwrap();
    let locked = Heston::new(100.0, 0.02, 0.04, 0.0, 0.04, 0.3, -0.99).unwrap();
    for side in SIDES {
        for payoff in [european(side, 105.0, 2.0), Payoff::digital(side, 105.0, 2.0, 20.0).unwrap()] {
            for (market, scheme) in [
                (calm, SchemeKind::Euler),
                (calm, SchemeKind::Milstein),
                (calm, SchemeKind::Auto),
                (wild, SchemeKind::Auto),
                (locked, SchemeKind::Auto),
            ] {
                assert_price(&market, &payoff, scheme, market.closed_form(&payoff).unwrap(), 0.03);
            }
        }
    }
    // One fixing at maturity is a European option, by way of sampled paths.
    let sampled = Payoff::asian(Side::Call, 105.0, 2.0, Average::Arithmetic, Monitoring::Evenly(1)).unwrap();
    assert_price(
        &wild,
        &sampled,
        SchemeKind::Auto,
        wild.closed_form(&european(Side::Call, 105.0, 2.0)).unwrap(),
        0.02,
    );
}

#[test]
fn exact_variance_steps_telescope_at_their_rates() {
    let market = Heston::new(100.0, 0.0, 0.04, 0.5, 0.04, 1.0, -0.9).unwrap();
    let call = european(Side::Call, 100.0, 1.0);
    let average = Payoff::asian(Side::Call, 100.0, 1.0, Average::Arithmetic, Monitoring::Evenly(1)).unwrap();
    let lookback = Payoff::floating_lookback(Side::Call, 1.0).unwrap();
    for (payoff, beta) in [(call, 2.0), (average, 1.0), (lookback, 1.0)] {
        let pricer = market.pricer_with(&payoff, &Simulation::default().scheme(SchemeKind::Exact)).unwrap();
        assert!(
            Study::new(2, 1_000_000).run(&pricer).unwrap().levels.iter().all(|level| level.mismatch < 4.0)
        );
        let rate =
            Estimator::samples([20_000; 4]).coarsest_level(6).run(&pricer).unwrap().rates.beta.unwrap();
        assert!(
            (rate.value - beta).abs() < 4.0 * rate.std_error + 0.05 * beta && rate.std_error < 0.1,
            "{payoff:?} {rate:?}"
        );
    }
}

#[test]
fn an_asian_is_discounted_from_its_payment_date() {
    let market = reference_market();
    let late =
        Payoff::asian(Side::Call, 100.0, 3.0, Average::Arithmetic, Monitoring::Dates(vec![1.0])).unwrap();
    // With a fixing today, the average is half the spot plus half the final price.
    let begun = Payoff::asian(Side::Call, 100.0, 1.0, Average::Arithmetic, Monitoring::Dates(vec![0.0, 1.0]))
        .unwrap();
    for scheme in SCHEMES {
        assert_price(&market, &late, scheme, 10.450_583_6 * f64::exp(-0.1), 0.01);
        assert_price(&market, &begun, scheme, 10.450_583_6 / 2.0, 0.01);
    }
}

#[test]
fn a_discrete_barrier_is_watched_only_on_its_dates() {
    // Watched at half time alone, the option is then worth a vanilla if it is above the barrier.
    let (market, call) = (reference_market(), european(Side::Call, 100.0, 1.0));
    let payoff = call.with_barrier(102.0, Direction::Down, Knock::Out, Monitoring::Dates(vec![0.5])).unwrap();
    let (std_dev, step) = (0.2 * 0.5f64.sqrt(), 1e-3);
    let points = (0..8000).map(|k| (1.02f64.ln() - 0.015) / std_dev + step * (f64::from(k) + 0.5));
    let later = |z: f64| {
        Gbm::new(100.0 * (0.015 + std_dev * z).exp(), 0.05, 0.2)
            .unwrap()
            .closed_form(&european(Side::Call, 100.0, 0.5))
            .unwrap()
    };
    let exact = f64::exp(-0.025) * points.map(|z| step * mlmc_math::norm_pdf(z) * later(z)).sum::<f64>();
    for scheme in SCHEMES {
        assert_price(&market, &payoff, scheme, exact, 0.02);
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(16))]

    #[test]
    fn on_the_same_paths_in_and_out_make_the_vanilla(strike in 80.0..120.0, gap in 5.0..30.0, up: bool, call: bool, dates in 0usize..5) {
        let vanilla = european(if call { Side::Call } else { Side::Put }, strike, 1.0);
        let (level, direction) = if up { (120.0 + gap, Direction::Up) } else { (80.0 - gap, Direction::Down) };
        let simulation = Simulation::default().scheme(SchemeKind::Milstein).steps(12).importance_sampling(false);
        let value = |payoff: &Payoff| {
            Estimator::samples([2000, 500, 100]).run(&reference_market().pricer_with(payoff, &simulation).unwrap()).unwrap().value
        };
        let [within, without] = [Knock::In, Knock::Out].map(|knock| match dates {
            0 => value(&barrier(&vanilla, level, direction, knock)),
            _ => value(&vanilla.clone().with_barrier(level, direction, knock, Monitoring::Evenly(dates)).unwrap()),
        });
        prop_assert!((within + without - value(&vanilla)).abs() < 1e-10);
    }

    #[test]
    fn asian_calls_and_puts_differ_by_a_forward(rate in 0.01..0.1f64, volatility in 0.1..0.6, strike in 80.0..120.0) {
        let market = Gbm::new(100.0, rate, volatility).unwrap();
        let [call, put] = SIDES.map(|side| Payoff::asian(side, strike, 1.0, Average::Arithmetic, Monitoring::Continuous).unwrap());
        let [call, put] = [call, put].map(|payoff| price(&market, &payoff, Simulation::default(), 0.03));
        let forward = (-rate).exp() * (100.0 * rate.exp_m1() / rate - strike);
        prop_assert!((call.value - put.value - forward).abs() < 4.0 * (call.rmse + put.rmse));
    }
}
