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
