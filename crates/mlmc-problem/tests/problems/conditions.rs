//! Statistics under a condition, functions of means, lists of levels and joint densities.

use crate::{BROWNIAN, check, estimates, problem, solve};
use mlmc_couplings::mlmc_math::{norm_cdf, norm_pdf, norm_quantile};
use mlmc_problem::Controls;
use std::f64::consts::{FRAC_2_PI, TAU};

const PAIR: &str =
    "equations = ['dX = dW1', 'dY = 2*dW2']\nstart = { X = 0, Y = 3 }\ncorrelation = 0.6\nhorizon = 1";

#[test]
fn every_statistic_takes_a_condition() {
    let outputs = "mean = { of = 'X', given = 'X > 0' }
                   spread = { of = 'X', given = 'X > 0', statistic = 'variance' }
                   median = { of = 'X', given = 'X > 0', statistic = 'quantile', level = 0.5 }
                   below = { of = 'X', given = 'X > 0', statistic = 'cdf', at = 1 }
                   density = { of = 'X', given = 'X > 0', statistic = 'density', at = 1 }";
    let exact = [
        FRAC_2_PI.sqrt(),
        1.0 - FRAC_2_PI,
        norm_quantile(0.75),
        2.0 * norm_cdf(1.0) - 1.0,
        2.0 * norm_pdf(1.0),
    ];
    check(BROWNIAN, outputs, 0.01, &exact);
}

#[test]
fn a_condition_that_no_path_meets_has_no_value() {
    let answer = solve(BROWNIAN, "y = { of = 'X', given = 'X^2 < 0' }", "eps = 0.01");
    assert!(!answer.is_converged(), "{answer}");
}

#[test]
fn functions_of_means_have_error_bars() {
    let outputs = "ratio = 'expect(Y^2)/expect(Y)'
                   correlation = 'expect(X*(Y - expect(Y)))/sqrt(expect(X^2)*(expect(Y^2) - expect(Y)^2))'";
    check(PAIR, outputs, 0.005, &[13.0 / 3.0, 0.6]);
}

#[test]
fn a_stationary_process_has_an_autocorrelation() {
    let model = "equations = ['dX = -X*dt + dW']\nstart = { X = 0 }\nhorizon = inf";
    check(model, "y = 'expect(X*delay(X, 0.5))/expect(X^2)'", 0.01, &[(-0.5f64).exp()]);
}

#[test]
fn a_list_of_levels_gives_each_quantile_with_its_level() {
    let levels = [0.05, 0.5, 0.95];
    let outputs = format!("y = {{ of = 'X', statistic = 'quantile', level = {levels:?} }}");
    let json = check(BROWNIAN, &outputs, 0.02, &levels.map(norm_quantile)).to_json();
    assert!((0..3).all(|entry| json["outputs"]["y"][entry]["level"] == levels[entry]), "{json}");
}

#[test]
fn two_variables_have_a_joint_density() {
    let density = |x: f64, y: f64| (-(x * x - 1.2 * x * y + y * y) / 1.28).exp() / (TAU * 2.0 * 0.8);
    let outputs = "y = { of = ['X', 'Y'], statistic = 'density', at = [[0, 3], [1, 4]] }";
    check(PAIR, outputs, 0.002, &[density(0.0, 0.0), density(1.0, 0.5)]);
}

#[test]
fn a_checkpoint_keeps_the_samples_of_a_conditional_mean() {
    let folder = tempfile::tempdir().unwrap();
    let controls = Controls::default().checkpoint(folder.path().join("run.json"));
    let run = |seed: u32| {
        let method = format!("eps = 0.01\nseed = {seed}");
        problem(BROWNIAN, "y = { of = 'X', given = 'X > 0' }", &method).run(&controls).unwrap()
    };
    let [first, again] = [run(1), run(1)];
    assert_eq!(estimates(&first)[0].value, estimates(&again)[0].value);
    assert!(std::fs::read_dir(folder.path()).unwrap().count() > 0);
}
