//! Greeks against differences of closed forms.

use crate::{SIDES, barrier, european, payoffs_with_closed_forms, reference_market};
use mlmc_core::Estimator;
use mlmc_finance::{
    Basket, Correlation, Direction, ExponentialLevy, Gbm, Greek, Heston, Knock, LocalVolatility, Market,
    Merton, Monitoring, NormalInverseGaussian, Payoff, SchemeKind, Side, Simulation,
};

/// The `greek` of the market that (spot, change of volatility, change of rate) give.
fn difference<M: Market>(market: impl Fn([f64; 3]) -> M, payoff: &Payoff, greek: Greek) -> f64 {
    let price = |point| market(point).closed_form(payoff).unwrap();
    let slope =
        |[s, v, r]: [f64; 3]| (price([100.0 + s, v, r]) - price([100.0 - s, -v, -r])) / (2.0 * (s + v + r));
    match greek {
        Greek::Delta => slope([1e-3, 0.0, 0.0]),
        Greek::Vega => slope([0.0, 1e-5, 0.0]),
        Greek::Rho => slope([0.0, 0.0, 1e-5]),
        _ => (price([100.01, 0.0, 0.0]) - 2.0 * price([100.0, 0.0, 0.0]) + price([99.99, 0.0, 0.0])) * 1e4,
    }
}

fn lognormal([spot, volatility, rate]: [f64; 3]) -> Gbm {
    Gbm::new(spot, 0.05 + rate, 0.2 + volatility).unwrap()
}

/// Allows 4.5 errors, since some hundreds are compared, and a little for the differences of the closed form.
#[track_caller]
fn assert_greeks(
    market: &dyn Market,
    payoff: &Payoff,
    simulation: Simulation,
    estimator: Estimator,
    exact: impl Fn(Greek) -> f64,
) {
    let pricer = market.pricer_with(payoff, &simulation).unwrap();
    let estimates = estimator.run_all(&pricer).unwrap();
    assert_eq!(estimates.len(), 1 + pricer.greeks().len());
    for (&greek, estimate) in pricer.greeks().iter().zip(&estimates[1..]) {
        let exact = exact(greek);
        let allowed = 4.5 * estimate.rmse + 1e-5 * exact.abs() + 1e-9 * estimates[0].value;
        assert!(
            estimate.is_converged() && (estimate.value - exact).abs() <= allowed,
            "{payoff:?} {greek} {exact}\n{estimate}"
        );
    }
}

fn all() -> Simulation {
    Simulation::default().greeks(Greek::ALL.iter().copied())
}

#[test]
fn every_payoff_has_the_greeks_of_its_closed_form() {
    for payoff in SIDES.into_iter().flat_map(|side| payoffs_with_closed_forms(side, 105.0, 1.0)) {
        for (scheme, eps) in [(SchemeKind::Exact, 0.005), (SchemeKind::Milstein, 0.04)] {
            let exact = |greek| difference(lognormal, &payoff, greek);
            assert_greeks(
                &reference_market(),
                &payoff,
                all().scheme(scheme),
                Estimator::absolute(eps),
                exact,
            );
        }
    }
}

#[test]
fn the_published_greeks_come_out_with_small_errors() {
    let digital = Payoff::digital(Side::Call, 100.0, 1.0, 100.0).unwrap();
    for (payoff, greeks, exact) in [
        (
            european(Side::Call, 100.0, 1.0),
            Greek::ALL,
            &[0.636_830_65, 0.018_762_02, 37.524_035, 53.232_482][..],
        ),
        (digital, &[Greek::Delta, Greek::Vega], &[1.876_201_7, -65.667_061]),
    ] {
        let pricer = reference_market()
            .pricer_with(&payoff, &Simulation::default().greeks(greeks.iter().copied()))
            .unwrap();
        for (estimate, exact) in Estimator::absolute(0.002).run_all(&pricer).unwrap()[1..].iter().zip(exact) {
            assert!(
                (estimate.value - exact).abs() < 4.0 * estimate.rmse && estimate.rmse < 0.01 * exact.abs(),
                "{estimate}"
            );
        }
    }
}

#[test]
fn greeks_hold_near_a_barrier_far_from_the_money_and_with_a_heavy_tail() {
    let call = |strike, maturity| european(Side::Call, strike, maturity);
    let near = barrier(&call(100.0, 1.0), 99.5, Direction::Down, Knock::Out);
    for payoff in [near, call(400.0, 1.0), call(100.0, 60.0), call(100.0, 1e-3), call(0.0, 1.0)] {
        assert_greeks(&reference_market(), &payoff, all(), Estimator::relative(2e-3), |greek| {
            difference(lognormal, &payoff, greek)
        });
    }
    let (still, payoff) = (Gbm::new(100.0, 0.05, 0.0).unwrap(), call(90.0, 1.0));
    let exact = |greek| {
        if greek == Greek::Delta {
            1.0
        } else if greek == Greek::Rho {
            90.0 * f64::exp(-0.05)
        } else {
            0.0
        }
    };
    assert_greeks(&still, &payoff, all(), Estimator::absolute(0.01), exact);
    assert_greeks(&still, &european(Side::Put, 0.0, 1.0), all(), Estimator::absolute(0.01), |_| 0.0);
}

#[test]
fn a_barrier_on_one_date_has_the_greeks_of_its_vanilla_parts() {
    let call = european(Side::Call, 100.0, 1.0);
    let capped = call.clone().with_barrier(120.0, Direction::Up, Knock::Out, Monitoring::Evenly(1)).unwrap();
    let (upper, jump) =
        (european(Side::Call, 120.0, 1.0), Payoff::digital(Side::Call, 120.0, 1.0, 20.0).unwrap());
    let exact = |greek| {
        difference(lognormal, &call, greek)
            - difference(lognormal, &upper, greek)
            - difference(lognormal, &jump, greek)
    };
    assert_greeks(&reference_market(), &capped, all(), Estimator::absolute(0.005), exact);
}

#[test]
fn every_market_has_greeks() {
    let without_vega = Simulation::default().greeks([Greek::Delta, Greek::Gamma, Greek::Rho]);
    let merton = |point| Merton::new(lognormal(point), 1.0, 0.1, 0.2).unwrap();
    let heston =
        |[spot, _, rate]: [f64; 3]| Heston::new(spot, 0.05 + rate, 0.04, 5.0, 0.04, 0.25, -0.5).unwrap();
    let process = NormalInverseGaussian::new(15.0, -5.0, 0.5).unwrap();
    let nig = |[spot, _, rate]: [f64; 3]| ExponentialLevy::new(spot, 0.05 + rate, process).unwrap();
    let basket = Basket::new(vec![reference_market(); 2], Correlation::constant(2, 1.0).unwrap()).unwrap();
    let local = LocalVolatility::new(100.0, 0.05, |_, _| 0.2).unwrap();
    let (here, estimator) = ([100.0, 0.0, 0.0], || Estimator::absolute(0.02));
    for payoff in [european(Side::Put, 105.0, 1.0), Payoff::digital(Side::Call, 105.0, 1.0, 10.0).unwrap()] {
        assert_greeks(&merton(here), &payoff, all(), estimator(), |greek| difference(merton, &payoff, greek));
        assert_greeks(&heston(here), &payoff, without_vega, estimator(), |greek| {
            difference(heston, &payoff, greek)
        });
        assert_greeks(&nig(here), &payoff, without_vega, estimator(), |greek| {
            difference(nig, &payoff, greek)
        });
        assert_greeks(&basket, &payoff, all(), estimator(), |greek| difference(lognormal, &payoff, greek));
        assert_greeks(&local, &payoff, all(), estimator(), |greek| difference(lognormal, &payoff, greek));
        assert_eq!(heston(here).pricer_with(&payoff, &all()).unwrap_err().name, "greeks");
    }
}

#[test]
fn a_price_with_finer_features_than_expected_is_differenced_finely_or_doubted() {
    let gamma = |market: &dyn Market, payoff: &Payoff, eps| {
        let pricer = market.pricer_with(payoff, &Simulation::default().greeks([Greek::Gamma])).unwrap();
        Estimator::absolute(eps).max_work(1e8).run_all(&pricer).unwrap().into_vec().swap_remove(1)
    };
    let call = |maturity| european(Side::Call, 100.0, maturity);
    let at_the_money = |variance: f64| 1.0 / (100.0 * (2.0 * std::f64::consts::PI * variance).sqrt());
    let rising = Heston::new(100.0, 0.0, 0.0, 1.0, 0.04, 0.0, 0.0).unwrap();
    let peaked =
        ExponentialLevy::new(100.0, 0.05, mlmc_finance::VarianceGamma::new(0.2, 0.5, -0.1).unwrap()).unwrap();
    for (estimate, exact) in [
        (gamma(&rising, &call(0.004), 1e-4), at_the_money(0.04 * (0.004 + f64::exp_m1(-0.004)))),
        (gamma(&reference_market(), &call(1e-8), 1e-6), at_the_money(4e-10)),
        // By quadrature of the density.
        (gamma(&peaked, &european(Side::Call, 100.25, 0.02), 5e-4), 3.27),
    ] {
        assert!((estimate.value - exact).abs() < 4.0 * estimate.rmse + 2e-3 * exact, "{exact}\n{estimate}");
    }
    for payoff in [call(0.0), barrier(&call(1.0), 99.9999, Direction::Down, Knock::Out)] {
        assert_eq!(gamma(&reference_market(), &payoff, 0.01).status, mlmc_core::Status::Doubtful);
    }
}
