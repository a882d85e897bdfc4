//! Early exercise.

use crate::{european, reference_market};
use mlmc_core::{Estimate, Estimator};
use mlmc_finance::{
    Basket, Correlation, ExponentialLevy, Gbm, Greek, Market, Merton, Monitoring, Payoff, Side, Simulation,
    VarianceGamma,
};

fn bermudan(side: Side, strike: f64, exercises: usize) -> Payoff {
    Payoff::bermudan(side, strike, 1.0, Monitoring::Evenly(exercises)).unwrap()
}

#[track_caller]
fn assert_brackets(market: &dyn Market, payoff: &Payoff, exact: f64, eps: f64) -> Estimate {
    let estimate = Estimator::absolute(eps).run(&market.pricer(payoff).unwrap()).unwrap();
    let [lower, upper] = estimate.bounds.unwrap();
    assert!(estimate.is_converged() && lower - 1e-9 <= exact && exact <= upper + 1e-9, "{exact}\n{estimate}");
    estimate
}

#[test]
fn the_bounds_of_a_put_are_within_half_a_percent() {
    // By QuantLib's finite differences.
    let (market, exact) = (Gbm::new(36.0, 0.06, 0.2).unwrap(), 4.4502);
    let estimate = assert_brackets(&market, &bermudan(Side::Put, 40.0, 12), exact, 0.01);
    let [lower, upper] = estimate.bounds.unwrap();
    assert!(upper - lower < 0.005 * exact && lower < estimate.value && estimate.value < upper);

    let twins = Basket::new(vec![market; 2], Correlation::constant(2, 1.0).unwrap()).unwrap();
    assert_brackets(&twins, &bermudan(Side::Put, 40.0, 12), exact, 0.03);
    // McDonald and Schroder's symmetry swaps spot with strike and rate with dividend.
    let mirror = Gbm::new(40.0, 0.0, 0.2).unwrap().with_dividend(0.06).unwrap();
    assert_brackets(&mirror, &bermudan(Side::Call, 36.0, 12), exact, 0.03);
    let nearly_normal =
        ExponentialLevy::new(36.0, 0.06, VarianceGamma::new(0.2, 1e-6, 0.0).unwrap()).unwrap();
    assert_brackets(&nearly_normal, &bermudan(Side::Put, 40.0, 12), exact, 0.1);
}

#[test]
fn a_right_that_is_not_worth_using_adds_nothing() {
    let market = reference_market();
    for (side, exercises) in [(Side::Call, 4), (Side::Put, 1)] {
        assert_brackets(
            &market,
            &bermudan(side, 100.0, exercises),
            market.closed_form(&european(side, 100.0, 1.0)).unwrap(),
            0.02,
        );
    }
    let still = Gbm::new(36.0, 0.06, 0.0).unwrap();
    assert_brackets(&still, &bermudan(Side::Put, 40.0, 4), 40.0 * f64::exp(-0.015) - 36.0, 0.01);
}

#[test]
fn a_policy_agrees_with_the_bounds() {
    let without_jumps = Merton::new(Gbm::new(36.0, 0.06, 0.2).unwrap(), 1e-9, 0.0, 0.1).unwrap();
    let pricer = without_jumps.pricer(&bermudan(Side::Put, 40.0, 12)).unwrap();
    let estimate = Estimator::absolute(0.004).run(&pricer).unwrap();
    assert!(estimate.bounds.is_none() && (estimate.value - 4.4502).abs() < 0.016, "{estimate}");
}

#[test]
fn what_has_no_bounds_and_no_policy_is_refused() {
    let pair = Basket::new(vec![reference_market(); 2], Correlation::constant(2, 0.5).unwrap()).unwrap();
    let with_delta = Simulation::default().greeks([Greek::Delta]);
    assert_eq!(pair.pricer_with(&bermudan(Side::Put, 100.0, 4), &with_delta).unwrap_err().name, "kind");
    assert_eq!(pair.pricer(&Payoff::american(Side::Put, 100.0, 1.0).unwrap()).unwrap_err().name, "kind");
    for exercises in [Monitoring::Continuous, Monitoring::Evenly(0), Monitoring::Evenly(513)] {
        assert_eq!(Payoff::bermudan(Side::Put, 1.0, 1.0, exercises).unwrap_err().name, "exercises");
    }
}
