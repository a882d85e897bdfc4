//! A limit ends every kind of problem with its own status, wherever it falls.

use mlmc_core::Status;
use mlmc_problem::{Controls, PathRequest, Problem};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// One path or one solve of each outlasts what any pilot is allowed.
const DEAR_MODELS: [(&str, &str); 3] = [
    ("kind = 'reactions', reactions = ['-> X; 1e7', 'X ->; 1e6*X'], start = { X = 0 }, horizon = 1", "X"),
    ("kind = 'sde', equations = ['dX = sin(1e7*t)*dt + dW'], start = { X = 0 }, horizon = 1", "X"),
    (
        "kind = 'elliptic', domain = [[0, 1], [0, 1]], cells = 128, source = 'q', inputs = [{ kind = 'uniform', low = 0, high = 1, name = 'q' }]",
        "u",
    ),
];

fn problem(model: &str, of: &str, statistic: &str, method: &str) -> Problem {
    let points = if of == "u" { ", points = 2" } else { "" };
    let steps = if model.contains("'sde'") { ", steps = 100000" } else { "" };
    let text = format!(
        "model = {{ {model} }}\noutputs.y = {{ of = '{of}', {statistic}{points} }}\nmethod = {{ {method}{steps} }}"
    );
    Problem::parse(&text).unwrap()
}

#[test]
fn a_limit_before_any_estimate_is_a_status_and_no_error() {
    let statistics =
        ["statistic = 'quantile', level = 0.9", "statistic = 'density', at = 1", "statistic = 'std'"];
    for (model, of) in DEAR_MODELS {
        for statistic in statistics.into_iter().chain((of == "X").then_some("statistic = 'cdf'")) {
            let answer =
                problem(model, of, statistic, "max_seconds = 1e-6").run(&Controls::default()).unwrap();
            assert_eq!(answer.estimate.status, Status::TimeLimit, "{model}\n{statistic}\n{answer}");
            assert!(answer.to_json()["warnings"][0].as_str().unwrap().contains("time limit"));
            assert!(answer.to_csv().contains("time-limit"));
        }
    }
}

#[test]
fn paths_that_a_signal_cuts_short_say_so() {
    let (model, of) = DEAR_MODELS[0];
    let controls = Controls::default().interrupt(Arc::new(AtomicBool::new(true)));
    let paths = problem(model, of, "statistic = 'mean'", "seed = 0")
        .paths(&PathRequest::default(), &controls)
        .unwrap();
    assert!(paths.status == Status::Cancelled && paths.states[0].1.len() < 10);
}

#[test]
fn a_posterior_and_sobol_indices_end_so_too() {
    let model = "levels = [{ name = 'only', cost = 1 }]\ninputs = [{ kind = 'normal', mean = 0, std = 1, count = 2 }]";
    let slow = |_, x: &[f64]| {
        std::thread::sleep(std::time::Duration::from_millis(30));
        Ok(vec![x[0] + x[1]])
    };
    for rest in ["data = [1]\nnoise = 0.5", "[outputs]\nshares = { of = 'y', statistic = 'sobol' }"] {
        let text = format!("[method]\nmax_seconds = 0.01\n[model]\n{model}\n{rest}");
        let answer = Problem::of_function(slow, &text, &[]).unwrap().run(&Controls::default()).unwrap();
        assert!(answer.estimate.status == Status::TimeLimit && answer.estimate.value.is_nan(), "{answer}");
    }
}
