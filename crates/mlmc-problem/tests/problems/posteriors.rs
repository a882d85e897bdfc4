//! The statistics and the draws of a posterior, from files. A normal prior and one datum of 1 with the noise ½ give N(0.8, 0.2).

use crate::{ERRORS, estimates};
use mlmc_problem::{Answer, Controls, Failure, Problem};

const DATA: &str = "data = [1]\nnoise = 0.5";
const EPS: f64 = 0.02;

fn run(rest: &str) -> Result<Answer, Failure> {
    let text = format!(
        "[model]\nlevels = [{{ name = 'a', cost = 1 }}, {{ name = 'b', cost = 30 }}]\n\
         inputs = [{{ name = 'm', kind = 'normal', mean = 0, std = 1 }}, \
                   {{ name = 'w', kind = 'uniform', low = 5, high = 6, count = 2 }}]\n{rest}"
    );
    let function = |level: usize, x: &[f64]| Ok(vec![[1.05, 1.0][level] * x[0]]);
    Problem::of_function(function, &text, &[("method.eps", &EPS.to_string())])?.run(&Controls::default())
}

#[test]
fn every_statistic_has_its_closed_form_and_its_axis() {
    let outputs = "[outputs]\nmean = 'm'\nvariance = { of = 'm', statistic = 'variance', rel_eps = 0.03 }\n\
                   std = { of = '2*y', statistic = 'std' }\nband = { of = 'm', statistic = 'quantile', level = [0.1, 0.9] }\n\
                   below = { of = 'm', statistic = 'cdf', at = 1 }\ncurve = { of = 'm', statistic = 'density', at = [0, 0.8] }";
    for likelihood in [DATA, "log_likelihood = '-2*(y - 1)^2'"] {
        let answer = run(&format!("{likelihood}\n{outputs}")).unwrap();
        let exact = [0.8, 0.2, 0.894_43, 0.226_87, 1.373_13, 0.672_64, 0.180_10, 0.892_06];
        assert!(answer.is_converged() && estimates(&answer).len() == exact.len(), "{answer}");
        for (estimate, exact) in estimates(&answer).into_iter().zip(exact) {
            let is_near = (estimate.value - exact).abs() < ERRORS * estimate.rmse;
            assert!(is_near && estimate.rmse <= EPS, "not {exact}:\n{answer}");
        }
        let json = &answer.to_json()["outputs"];
        assert!(json["variance"]["rmse"].as_f64() < Some(0.007) && json["below"].is_object(), "{json}");
        assert!(json["band"][1]["level"] == 0.9 && json["curve"][1]["at"] == 0.8, "{json}");
        assert!(answer.figure().is_some());
    }
}

#[test]
fn draws_are_kept_by_chain_under_the_names_of_the_inputs() {
    let json = &run(&format!("{DATA}\ndraws = 40")).unwrap().to_json()["posterior"];
    let (flat, named) = (json["draws"].as_array().unwrap(), json["draws_by_chain"].as_object().unwrap());
    assert!(flat.len() == 40 && named.keys().eq(["m", "w[0]", "w[1]"]), "{json}");
    for (row, chains) in named.values().enumerate() {
        let chains: Vec<Vec<f64>> = serde_json::from_value(chains.clone()).unwrap();
        assert!(chains.len() == 16 && chains.iter().all(|chain| chain.len() == 3), "{json}");
        assert!(flat.iter().zip(chains.concat()).all(|(draw, value)| draw[row] == value), "{json}");
    }
    assert_eq!(run(DATA).unwrap().to_json()["posterior"]["draws_by_chain"], serde_json::json!({}));
}

#[test]
fn what_chains_cannot_give_is_refused() {
    for (output, word) in [
        ("{ of = 'm', statistic = 'shortfall', level = 0.9 }", "shortfall"),
        ("{ of = 'm', given = 'm > 1' }", "given"),
        ("{ of = ['m', 'y'], statistic = 'density' }", "joint"),
        ("{ of = 'm', statistic = 'density' }", "`at`"),
        ("{ of = 'm', statistic = 'std' }\n[method]\nbudget = 1e6", "budget"),
    ] {
        let message = run(&format!("{DATA}\n[outputs]\na = {output}")).unwrap_err().to_string();
        assert!(message.contains(word), "{message}");
    }
}

/// X = 2 + v·t + exp(−t)·(X₀ − 2), with independent normal priors. It is linear in both, so their posterior is normal.
const DRIFT: &str = "equations = ['dX/dt = v*(1 + t) + 2 - X']\nstart = { X = 'normal(3, 1)' }\nhorizon = 2
                     parameters = { v = 'normal(0, 1)' }";
const MEASURED: &str = "seen = { of = 'X', times = [0, 1, 2], data = [3.5, nan, 4], noise = [1, 1, 0.5] }";

/// The posterior means of v and X₀, and the variance of v.
fn of_the_drift() -> [f64; 3] {
    let decay = f64::exp(-2.0);
    let (cross, last) = (8.0 * decay, 2.0 + 4.0 * decay * decay);
    let (misfit, determinant) = (2.0 - decay, 17.0 * last - cross * cross);
    let pulls = [8.0 * misfit, 0.5 + 4.0 * decay * misfit];
    let moves = [last * pulls[0] - cross * pulls[1], 17.0 * pulls[1] - cross * pulls[0]];
    [moves[0] / determinant, 3.0 + moves[1] / determinant, last / determinant]
}

#[test]
fn the_random_inputs_of_an_equation_have_their_posterior() {
    let [speed, start, variance] = of_the_drift();
    let answer = crate::check(&format!("{DRIFT}\ndraws = 320"), MEASURED, EPS, &[start, speed]);
    let draws = &answer.to_json()["posterior"]["draws_by_chain"]["v"];
    let draws: Vec<Vec<f64>> = serde_json::from_value(draws.clone()).unwrap();
    let moments = mlmc_core::Moments::of(&draws.concat());
    // Draws are nearly independent.
    assert!((moments.mean() - speed).abs() < ERRORS * (2.0 * variance / 320.0).sqrt(), "{moments:?}");

    let outputs = "course = { of = 'X', times = [1, 2] }\nspread = { of = 'v', statistic = 'std' }";
    let [first, second] = [1.0, 2.0].map(|t: f64| 2.0 + speed * t + (-t).exp() * (start - 2.0));
    let answer =
        crate::check(DRIFT, &format!("{MEASURED}\n{outputs}"), EPS, &[first, second, variance.sqrt()]);
    assert!(answer.to_json()["outputs"]["course"][1]["time"] == 2.0 && answer.figure().is_some());
}

/// The rod has u = s·sin(πx), and the grids only tend to that.
#[test]
fn the_inputs_of_a_pde_have_their_posterior() {
    let text = "[model]\nkind = 'elliptic'\ndomain = [0, 1]\nsource = 's*pi^2*sin(pi*x)'
                inputs = [{ name = 's', kind = 'normal', mean = 0, std = 1 }]
                [outputs]\nmiddle = { of = 'at(u, 0.5)', data = 1, noise = 0.5 }\ns = 's'\nu = { of = 'u', points = 2 }
                [method]\neps = 0.005";
    let answer = Problem::parse(text).unwrap().run(&Controls::default()).unwrap();
    let exact = [0.8, 0.8 * 0.5f64.sqrt(), 0.8 * 0.5f64.sqrt()];
    assert!(answer.is_converged() && estimates(&answer).len() == exact.len(), "{answer}");
    for (estimate, exact) in estimates(&answer).into_iter().zip(exact) {
        assert!((estimate.value - exact).abs() < ERRORS * 0.005, "not {exact}:\n{answer}");
    }
    assert!(answer.to_json()["outputs"]["u"][1]["x"] == 0.75);
}

#[test]
fn data_that_cannot_be_used_is_refused() {
    let noisy =
        "equations = ['dX = v*dt + dW']\nstart = { X = 0 }\nhorizon = 2\nparameters = { v = 'normal(0, 1)' }";
    let fixed = "equations = ['dX/dt = 1']\nstart = { X = 0 }\nhorizon = 2";
    for (model, outputs, words) in [
        (noisy, MEASURED, "no noise"),
        (fixed, MEASURED, "random parameters"),
        (DRIFT, "y = { of = 'X', times = [1, 2], data = [1], noise = 1 }", "data"),
        (DRIFT, "y = { of = 'X', data = 1 }", "noise"),
        (DRIFT, "y = { of = 'X', data = 1, noise = 0 }", "above 0"),
        (DRIFT, "y = { of = 'X', data = nan, noise = 1 }", "finite"),
        (DRIFT, "y = { of = 'X', statistic = 'std', data = 1, noise = 1 }", "is measured"),
        (DRIFT, &format!("{MEASURED}\ny = {{ of = 'X', statistic = 'sobol' }}"), "no Sobol"),
        (&format!("{DRIFT}\ndraws = 10"), "y = 'X'", "unless an output has `data`"),
    ] {
        let refusal = crate::refusal(model, outputs);
        assert!(refusal.contains(words), "{refusal}");
    }
}
