//! The three treatments of a jump, on P(X(1) > sinh ¼) = Φ(−½).

use crate::checks::{assert_coupling, assert_limit, hyperbolic};
use mlmc_core::Estimator;
use mlmc_couplings::{ChangeOfMeasure, Conditional, Coupling, Digital, Functional, Splitting, Terminal};
use mlmc_math::norm_cdf;
use sde_core::{Milstein, ScalarSde};

const STRIKE: f64 = 0.252_612_316_808_168_3;

fn indicator(x: f64) -> f64 {
    f64::from(x > STRIKE)
}

#[track_caller]
fn assert_treatment(functional: impl Functional, samples: u64, beta: f64) {
    let sampler = Coupling::new(Milstein::new(hyperbolic()), 0.0, 1.0, functional).unwrap();
    assert_coupling(&sampler, (norm_cdf(-0.5), 4e-4), (8, samples), beta);
}

#[test]
fn the_bare_jump_has_rate_one() {
    assert_treatment(Terminal::new(indicator), 1_500_000, 1.0);
}

#[test]
fn conditional_expectation() {
    let conditional = Conditional::new(|mean, std_dev| norm_cdf((mean - STRIKE) / std_dev));
    assert_treatment(conditional, 200_000, 1.5);
    let thirds =
        Coupling::builder(Milstein::new(hyperbolic()), 0.0, 1.0, conditional).refinement(3).build().unwrap();
    assert_coupling(&thirds, (norm_cdf(-0.5), 4e-4), (6, 100_000), 1.5 * 3f64.log2());
    assert_eq!(Estimator::samples([1000]).run(&thirds).unwrap().levels[0].variance, 0.0);
}

#[test]
fn conditional_expectation_with_milsteins_term() {
    assert_treatment(Digital::above(STRIKE, |chance| chance), 200_000, 1.5);
    assert_treatment(Digital::below(-STRIKE, |chance| chance), 200_000, 1.5);
    // One step of dX = 2X dW from 1 ends at 2Z² + 2Z − 1, so both roots matter, or there are none.
    let scheme = Milstein::new(ScalarSde::new(|_, _| 0.0, |_, x| 2.0 * x));
    let chance = |digital| {
        Estimator::samples([1]).run(&Coupling::new(scheme, 1.0, 1.0, digital).unwrap()).unwrap().value
    };
    let same = |chance: f64| chance;
    assert!((chance(Digital::above(-1.0, same)) - 0.5 - norm_cdf(-1.0)).abs() < 1e-9);
    assert!((chance(Digital::below(-1.0, same)) - 0.5 + norm_cdf(-1.0)).abs() < 1e-9);
    assert_eq!([chance(Digital::above(-2.0, same)), chance(Digital::below(-2.0, same))], [1.0, 0.0]);
}

#[test]
fn splitting() {
    assert_treatment(Splitting::new(indicator), 200_000, 1.5);
}

#[test]
fn change_of_measure() {
    assert_treatment(ChangeOfMeasure::new(indicator), 400_000, 1.5);
}

#[test]
fn a_last_step_may_have_no_spread() {
    // Below 0 the path has neither noise nor drift, and above it is a martingale.
    let absorbed = Milstein::new(ScalarSde::new(|_, _| 0.0, |_, x: f64| f64::from(x > 0.0)));
    assert_limit(&Coupling::new(absorbed, 0.5, 1.0, ChangeOfMeasure::new(|x: f64| x)).unwrap(), 0.5, 0.01);
}
