//! Mixed precision keeps the answer, and is refused where it would not.

use crate::{BROWNIAN, ERRORS, problem, solve};
use mlmc_core::{Estimator, Precision};
use std::f64::consts::FRAC_2_PI;

const GBM: &str = "equations = ['dS = 0.05*S*dt + 0.2*S*dW']\nstart = { S = 100 }\nhorizon = 1";
const CALL: &str = "call = 'exp(-0.05)*max(S - 100, 0)'";
const MIXED: &str = "estimator = 'mlmc'\nprecision = 'mixed'";

#[test]
fn it_has_the_right_limit_on_any_threads() {
    let on =
        |threads: usize| solve(GBM, CALL, &format!("{MIXED}\neps = 0.003\nthreads = {threads}")).estimate;
    let estimate = on(1);
    assert!(estimate.is_converged() && estimate.precision == Precision::Mixed, "{estimate}");
    assert!((estimate.value - 10.450_583_6).abs() < ERRORS * 0.003, "{estimate}");
    assert_eq!(estimate, on(2));
}

#[test]
fn its_levels_telescope_and_keep_their_means_and_variance_rate() {
    let sampler = problem(GBM, "square = 'S^2'", "scheme = 'milstein'\nsteps = 2").levels().unwrap();
    let run = |precision| Estimator::samples([400_000; 5]).precision(precision).run(&sampler).unwrap();
    let [double, mixed] = [Precision::Auto, Precision::Mixed].map(run);
    assert_eq!([double.precision, mixed.precision], [Precision::Double, Precision::Mixed]);
    for (double, mixed) in double.levels.iter().zip(&mixed.levels) {
        assert!((double.mean - mixed.mean).abs() < ERRORS * double.std_error.hypot(mixed.std_error));
        assert!(mixed.mismatch < ERRORS && mixed.mean != double.mean);
    }
    let beta = mixed.rates.beta.unwrap();
    assert!((beta.value - 2.0).abs() < 4.0 * beta.std_error + 0.2, "{mixed}");
}

/// In `f32` each move of Y is lost in its start, so cheap samples alone would be off by 0.05.
#[test]
fn the_correction_removes_what_rounding_loses() {
    let model = "equations = ['dX = dW', 'dY = 0.05*dt']\nstart = { X = 0, Y = 4194304 }\nhorizon = 1";
    let answer = solve(model, "sum = 'X + (Y - 4194304)'", &format!("{MIXED}\neps = 0.001"));
    assert_eq!(answer.estimate.precision, Precision::Mixed);
    assert!((answer.estimate.value - 0.05).abs() < ERRORS * 0.001, "{answer}");
}

#[test]
fn it_is_refused_where_rounding_the_range_or_the_tails_matter() {
    let from = |start: &str| BROWNIAN.replace("X = 0", &format!("X = {start}"));
    for (model, output, exact) in [
        (from("1e8"), "(X - 1e8)^2", 1.0),
        (GBM.replace("100", "1e40"), "S/1e39", 10.0 * 0.05f64.exp()),
        (from("0"), "X^8/105", 1.0),
    ] {
        let answer = solve(
            &model,
            &format!("y = '{output}'"),
            &format!("{MIXED}\neps = 0.005\nimportance_sampling = false\nsteps = 1"),
        );
        let estimate = &answer.estimate;
        assert!(estimate.precision == Precision::Double && estimate.levels[0].samples > 50_000, "{answer}");
        assert!((estimate.value - exact).abs() < ERRORS * 0.005, "{answer}");
    }
}

/// About one path in 20 000 ends beyond the range of `f32`, so most pilots see none.
#[test]
fn a_block_that_overflows_is_taken_again() {
    let model = "equations = ['dX = 8.7e37*dW']\nstart = { X = 0 }\nhorizon = 1";
    let answer = solve(model, "y = 'abs(X/8.7e37)'", &format!("{MIXED}\neps = 0.001\nscheme = 'euler'"));
    assert_eq!(answer.estimate.precision, Precision::Mixed);
    assert!(
        answer.is_converged() && (answer.estimate.value - FRAC_2_PI.sqrt()).abs() < ERRORS * 0.001,
        "{answer}"
    );
}
