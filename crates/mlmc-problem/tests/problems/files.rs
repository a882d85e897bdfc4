//! Settings, checkpoints, limits and the forms of a result.

use crate::{BROWNIAN, file, problem, solve};
use mlmc_core::Status;
use mlmc_problem::{Controls, DiagnosisRequest, PathRequest, Problem};
use std::path::PathBuf;

const DECAY: &str = "equations = ['dX = -k*X*dt + 0.1*dW']\nstart = { X = 1 }\nparameters = { k = 1, K = 1, k_ = 1 }\nhorizon = 1";
const SEVERAL: &str =
    "mean = 'X'\ncourse = { of = 'X^2', times = 2 }\nspread = { of = 'X', statistic = 'std' }";

fn folder(name: &str) -> PathBuf {
    let folder = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(format!("equations-{name}"));
    _ = std::fs::remove_dir_all(&folder);
    std::fs::create_dir_all(&folder).unwrap();
    folder
}

#[test]
fn settings_override_parameters_starts_and_the_horizon() {
    let text = file(DECAY, "mean = 'X'", "eps = 0.001");
    let problem = Problem::parse_with(&text, &[("k", "2*K"), ("X", "3"), ("horizon", "0.5")]).unwrap();
    assert!((problem.run(&Controls::default()).unwrap().estimate.value - 3.0 / 1f64.exp()).abs() < 0.0045);
    assert!(Problem::parse_with(&text, &[("horizn", "2")]).err().unwrap().to_string().contains("`horizon`"));
}

#[test]
fn a_checkpoint_resumes_to_the_same_bits_and_tells_names_apart() {
    for (name, outputs) in [("one", "mean = 'X'"), ("several", SEVERAL)] {
        let controls = Controls::default().checkpoint(folder(name).join("run"));
        let run = |model: &str, method: &str| problem(model, outputs, method).run(&controls);
        assert_eq!(run(DECAY, "eps = 1e-6\nmax_work = 2e5").unwrap().estimate.status, Status::WorkLimit);
        let fresh = problem(DECAY, outputs, "eps = 1e-4\nthreads = 1").run(&Controls::default()).unwrap();
        assert_eq!(run(DECAY, "eps = 1e-4").unwrap(), fresh);
        for other in ["-K*X", "-k_*X"] {
            let refusal = run(&DECAY.replace("-k*X", other), "eps = 1e-4").unwrap_err().to_string();
            assert!(refusal.contains("another problem"), "{refusal}");
        }
    }
}

#[test]
fn a_limit_leaves_an_estimate_of_every_output() {
    let answer = problem(DECAY, SEVERAL, "eps = 1e-8\nmax_work = 4e6").run(&Controls::default()).unwrap();
    assert!(answer.estimate.status == Status::WorkLimit && answer.estimate.cost <= 4.1e6, "{answer}");
    assert!(answer.outputs.iter().all(|output| output.estimates[0].rmse < 0.01), "{answer}");
}

#[test]
fn json_describes_the_first_output_at_the_top_and_each_by_name() {
    let json = solve(DECAY, SEVERAL, "eps = 0.01").to_json();
    let keys = |pointer: &str| {
        json.pointer(pointer).unwrap().as_object().unwrap().keys().cloned().collect::<Vec<_>>().join(" ")
    };
    assert_eq!(keys("/outputs"), "mean course spread");
    assert_eq!(keys("/outputs/mean"), "value rmse std_error bias interval status");
    assert_eq!(keys("/outputs/course/1"), "value rmse std_error bias interval status time");
    assert_eq!(
        (&json["value"], &json["outputs"]["course"][0]["time"]),
        (&json["outputs"]["mean"]["value"], &0.5.into())
    );
    assert_eq!(json["findings"][0], "additive noise");
}

#[test]
fn the_name_of_an_output_stays_text() {
    let answer = solve(BROWNIAN, r#""=1+1,\"<b>\u001b" = { of = 'X', times = 2 }"#, "eps = 0.1");
    assert!(answer.to_csv().lines().nth(1).unwrap().starts_with("\"'=1+1,\"\"<b>\u{1b}\",0.5,,"));
    let svg = answer.figure().unwrap().to_svg().unwrap();
    assert!(svg.contains("&lt;b&gt;") && !svg.contains('\u{1b}') && !answer.to_string().contains('\u{1b}'));
}

#[test]
fn sample_paths_have_the_increments_of_their_equation() {
    let mut request = PathRequest::default();
    request.count = 50;
    let paths = problem(BROWNIAN, "y = 'X'", "").paths(&request, &Controls::default()).unwrap();
    let squares =
        paths.states[0].1.iter().flat_map(|path| path.windows(2)).map(|pair| (pair[1] - pair[0]).powi(2));
    // Each of the 10 000 squares has the mean h and the variance 2h².
    assert!((squares.sum::<f64>() / 50.0 - 1.0).abs() < 4.0 * (2.0f64 / 1e4).sqrt());
    assert!(paths.to_csv().starts_with("path,time,X\n1,0.0,0.0\n1,0.005,"));
}

#[test]
fn diagnose_measures_the_rates_of_the_first_output() {
    let problem = problem(DECAY, SEVERAL, "scheme = 'euler'\nsteps = 4");
    let diagnosis = problem.diagnose(&DiagnosisRequest::default(), &Controls::default()).unwrap();
    assert!(
        diagnosis.is_complete() && (diagnosis.convergence.rates.alpha.unwrap().value - 1.0).abs() < 0.1,
        "{diagnosis}"
    );
}
