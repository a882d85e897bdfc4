//! Users' equations, networks and contracts, against closed forms.

mod boundaries;
mod conditions;
mod constants;
mod contracts;
mod deceptions;
mod desk;
mod edges;
mod endings;
mod events;
mod feedback;
mod files;
mod gradients;
mod groundwater;
mod lumping;
mod methods;
mod mistakes;
mod models;
mod networks;
mod outer;
mod pdes;
mod plans;
mod portfolios;
mod posteriors;
mod precision;
mod rare;
mod roots;
mod statistics;
mod structure;
mod tables;

use mlmc_core::{Estimate, Study};
use mlmc_problem::{Answer, Controls, Problem};

/// Some hundreds of values are compared.
const ERRORS: f64 = 4.5;
const BROWNIAN: &str = "equations = ['dX = dW']\nstart = { X = 0 }\nhorizon = 1";

fn file(model: &str, outputs: &str, method: &str) -> String {
    format!("[model]\nkind = 'sde'\n{model}\n[outputs]\n{outputs}\n[method]\n{method}")
}

#[track_caller]
fn problem(model: &str, outputs: &str, method: &str) -> Problem {
    Problem::parse(&file(model, outputs, method)).unwrap_or_else(|failure| panic!("{failure}"))
}

#[track_caller]
fn solve(model: &str, outputs: &str, method: &str) -> Answer {
    problem(model, outputs, &format!("max_work = 3e9\n{method}")).run(&Controls::default()).unwrap()
}

/// The error of reading or running a problem.
#[track_caller]
fn refusal(model: &str, outputs: &str) -> String {
    let problem = Problem::parse(&file(model, outputs, "eps = 0.01\nmax_work = 3e9"));
    problem
        .and_then(|problem| problem.run(&Controls::default()))
        .map(|answer| answer.to_string())
        .unwrap_err()
        .to_string()
}

fn estimates(answer: &Answer) -> Vec<&Estimate> {
    answer.outputs.iter().flat_map(|output| &output.estimates).collect()
}

/// Every estimate of the outputs, in order, reaches `eps` and has its `exact` value.
#[track_caller]
fn check(model: &str, outputs: &str, eps: f64, exact: &[f64]) -> Answer {
    let answer = solve(model, outputs, &format!("eps = {eps}"));
    assert!(answer.is_converged() && estimates(&answer).len() == exact.len(), "{answer}");
    for (estimate, exact) in estimates(&answer).into_iter().zip(exact) {
        assert!(
            estimate.rmse <= eps && (estimate.value - exact).abs() < ERRORS * eps,
            "not {exact}:\n{answer}"
        );
    }
    answer
}

#[track_caller]
fn check_levels(model: &str, outputs: &str, method: &str, beta: f64) {
    assert_levels(&problem(model, outputs, method), beta);
}

/// The levels of the first output telescope, and their variances fall at about the rate `beta`.
#[track_caller]
fn assert_levels(problem: &Problem, beta: f64) {
    assert_levels_from(30_000, problem, beta);
}

#[track_caller]
fn assert_levels_from(samples: u64, problem: &Problem, beta: f64) {
    let study = Study::new(5, samples).run(&problem.levels().unwrap()).unwrap();
    assert!(study.levels.iter().all(|level| level.mismatch < ERRORS), "{study}");
    let rate = study.rates.beta.unwrap();
    // The levels are finite, so a tenth is allowed beside the sampling error.
    assert!(
        (rate.value - beta).abs() < 4.0 * rate.std_error + 0.1 * beta && rate.std_error < 0.1 * beta,
        "{study}"
    );
}

#[track_caller]
fn assert_says(answer: &Answer, words: &[&str]) {
    assert!(words.iter().all(|word| answer.to_string().contains(word)), "{words:?}:\n{answer}");
}
