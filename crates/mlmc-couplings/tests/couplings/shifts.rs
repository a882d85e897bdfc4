//! Importance sampling by a drift shift.

use crate::checks::{assert_coupling, growth, hyperbolic};
use mlmc_core::{Estimate, Estimator, LevelSampler};
use mlmc_couplings::{Barrier, Conditional, Coupling, DriftShift, Terminal, TimeAverage};
use mlmc_math::norm_cdf;
use sde_core::{Correlation, DriftedBrownian, Exact, Milstein, Stack};

fn to_one_percent(sampler: &impl LevelSampler) -> Estimate {
    let estimate = Estimator::relative(0.01).max_work(3e8).run(sampler).unwrap();
    assert!(estimate.is_converged(), "{estimate}");
    estimate
}

#[track_caller]
fn assert_within_four_percent(sampler: &impl LevelSampler, exact: f64) {
    let estimate = to_one_percent(sampler);
    assert!((estimate.value / exact - 1.0).abs() < 0.04, "{exact:e}\n{estimate}");
}

fn brownian() -> Exact<DriftedBrownian> {
    Exact::new(DriftedBrownian::new(0.0, 1.0).unwrap())
}

#[test]
fn a_shift_changes_neither_limit_nor_rate() {
    let shift = DriftShift::piecewise(&[[0.5], [-0.3]]).unwrap();
    let builder = Coupling::builder(Milstein::new(hyperbolic()), 0.0, 1.0, Terminal::new(|x: f64| x * x));
    let sampler = builder.steps(3).shift(shift.clone()).build().unwrap();
    assert_coupling(&sampler, (0.5 * 0.5f64.exp_m1(), 1e-3), (6, 1_000_000), 2.0);
    let smoothed = Conditional::new(|mean, std_dev| norm_cdf((mean - 0.5f64.sinh()) / std_dev));
    let sampler = Coupling::builder(Milstein::new(hyperbolic()), 0.0, 1.0, smoothed)
        .steps(2)
        .shift(shift)
        .build()
        .unwrap();
    assert_coupling(&sampler, (norm_cdf(-1.0), 4e-4), (7, 200_000), 1.5);
}

#[test]
fn a_common_payoff_is_left_alone() {
    let call = Terminal::new(|x: f64| (x - 1.0).max(0.0));
    let sampler = Coupling::builder(Milstein::new(growth()), 1.0, 1.0, call).auto_shift().build().unwrap();
    assert!(sampler.shift().is_none() && sampler.steps(0) == 1);
}

#[test]
fn a_far_average_needs_a_shift_that_changes_with_time() {
    let average = TimeAverage::new(|mean, _| f64::from(mean > 5.0));
    let sampler = Coupling::builder(brownian(), 0.0, 1.0, average).steps(16).auto_shift().build().unwrap();
    assert_within_four_percent(&sampler, norm_cdf(-5.0 * 3f64.sqrt()));
}

#[test]
fn every_way_to_the_payoff_is_found() {
    let either_tail = Terminal::new(|x: f64| f64::from(!(-8.0..8.1).contains(&x)));
    let sampler = Coupling::builder(brownian(), 0.0, 1.0, either_tail).auto_shift().build().unwrap();
    assert_within_four_percent(&sampler, norm_cdf(-8.0) + norm_cdf(-8.1));

    let stack = Stack::new(vec![brownian(); 3], Correlation::constant(3, 0.0).unwrap()).unwrap();
    let any_of_three = Terminal::new(|x: [f64; 3]| f64::from(x[0].max(x[1]).max(x[2]) > 7.0));
    assert_within_four_percent(
        &Coupling::builder(stack, vec![0.0; 3], 1.0, any_of_three).auto_shift().build().unwrap(),
        3.0 * norm_cdf(-7.0),
    );

    let down_then_up = Barrier::down(-2.5, |touched, end| touched * f64::from(end > 2.5));
    assert_within_four_percent(
        &Coupling::builder(brownian(), 0.0, 1.0, down_then_up).steps(4).auto_shift().build().unwrap(),
        norm_cdf(-7.5),
    );
}

#[test]
fn the_asian_at_strike_25_agrees_between_two_shifts() {
    let builder = Coupling::builder(
        Milstein::new(growth()),
        1.0,
        1.0,
        TimeAverage::new(|mean, _| (mean - 25.0).max(0.0)),
    );
    let found = builder.clone().auto_shift().build().unwrap();
    let weaker = found.shift().unwrap().clone().scaled(0.96).unwrap();
    let other = builder.steps(found.steps(0)).shift(weaker).build().unwrap();
    let (a, b) = (to_one_percent(&found), to_one_percent(&other));
    assert!(a.value > 0.0 && (a.value - b.value).abs() < 4.0 * a.rmse.hypot(b.rmse), "{a}\n{b}");
}
