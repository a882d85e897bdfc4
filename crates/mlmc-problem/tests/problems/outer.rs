//! Sweeps, fits and bucketed risk.

use crate::{ERRORS, assert_says, estimates, file};
use mlmc_core::{Key, Noise, Status};
use mlmc_couplings::mlmc_math::{norm_cdf, norm_pdf};
use mlmc_problem::{Answer, Controls, Problem};

const RELAXING: &str = "equations = ['dX = k*(a - X)*dt + s*dW']\nstart = { X = 1 }\nparameters = { k = 1, a = 0.5, s = 0.4, idle = 3 }\nhorizon = 2";
const TIMES: [f64; 4] = [0.25, 0.5, 1.0, 2.0];
const CALL: &str = "kind = 'european'\nside = 'call'\nmaturity = 1";

#[track_caller]
fn run(text: &str) -> Answer {
    Problem::parse(text).unwrap().run(&Controls::default()).unwrap()
}

fn means(x: f64, k: f64, a: f64) -> [f64; 4] {
    TIMES.map(|time| a + (x - a) * (-k * time).exp())
}

#[track_caller]
fn assert_fitted(answer: &Answer, share: f64, exact: &[f64]) {
    assert!(answer.is_converged() && answer.fit.len() == exact.len(), "{answer}");
    for (fitted, exact) in answer.fit.iter().zip(exact) {
        let own = &fitted.estimate;
        assert!(
            own.rmse <= share * own.value.abs() && (own.value - exact).abs() <= ERRORS * own.rmse,
            "not {exact}:\n{answer}"
        );
    }
}

#[test]
fn a_sweep_holds_its_tolerance_at_each_point_of_a_grid() {
    let answer = run(&file(
        RELAXING,
        "y = 'X'",
        "eps = 0.001\n[sweep]\nk = [0.5, 2]\na = { from = 0, to = 0.6, count = 3 }",
    ));
    let json = answer.to_json();
    assert!(answer.is_converged() && estimates(&answer).len() == 6);
    for entry in json["outputs"]["y"].as_array().unwrap() {
        let [k, a] = ["k", "a"].map(|name| entry["parameters"][name].as_f64().unwrap());
        assert!((entry["value"].as_f64().unwrap() - means(1.0, k, a)[3]).abs() < ERRORS * 0.001, "{entry}");
    }
    let csv = answer.to_csv();
    assert!(
        csv.lines().next().unwrap().ends_with("status,k,a")
            && csv.lines().nth(2).unwrap().ends_with(",0.5,0.3"),
        "{csv}"
    );
    assert!(answer.figure().unwrap().to_svg().unwrap().contains("k = 2"));
}

#[test]
fn a_sweep_that_a_limit_ends_resumes() {
    let folder = tempfile::tempdir().unwrap();
    let controls = Controls::default().checkpoint(folder.path().join("sweep"));
    let text = file(
        &RELAXING.replace("(a - X)", "(a - X^3)"),
        "y = 'X^2'",
        "eps = 0.001\n[sweep]\nk = [0.5, 1, 2, 4]",
    );
    let whole = run(&text);
    let limit = format!("{}", whole.estimate.cost / 2.0);
    let short = Problem::parse_with(&text, &[("method.max_work", &limit)]).unwrap().run(&controls).unwrap();
    assert_eq!(short.estimate.status, Status::WorkLimit, "{short}");
    let resumed = Problem::parse(&text).unwrap().run(&controls).unwrap();
    assert!(
        resumed.is_converged() && estimates(&resumed)[0].value == estimates(&whole)[0].value,
        "{resumed}"
    );
    assert!(
        estimates(&resumed)
            .iter()
            .zip(estimates(&whole))
            .all(|(a, b)| (a.value - b.value).abs() < ERRORS * 0.0015)
    );
}

#[test]
fn random_courses_of_means_and_spreads_give_back_their_parameters() {
    let mut noise = Noise::new(Key::new(3));
    for seed in 0..5 {
        let [k, a, s, x] = [[0.6, 2.5], [-0.6, -0.2], [0.2, 0.9], [0.8, 2.0]]
            .map(|[low, high]| low + (high - low) * noise.uniform());
        let spreads = TIMES.map(|time| s * (-(-2.0 * k * time).exp_m1() / (2.0 * k)).sqrt());
        let outputs = format!(
            "mean = {{ of = 'X', times = {TIMES:?}, target = {:?} }}\nspread = {{ of = 'X', statistic = 'std', times = {TIMES:?}, target = {spreads:?} }}",
            means(x, k, a)
        );
        let method = format!(
            "rel_eps = 0.005\nseed = {seed}\n[fit]\nparameters = {{ k = {{ low = 0 }}, a = {{}}, s = {{ low = 0 }}, X = {{}} }}"
        );
        assert_fitted(&run(&file(RELAXING, &outputs, &method)), 0.005, &[k, a, s, x]);
    }
}

#[test]
fn the_error_of_the_data_is_that_of_linear_regression() {
    let folder = tempfile::tempdir().unwrap();
    let rows = TIMES
        .iter()
        .zip(means(1.0, 1.0, 0.2))
        .map(|(time, mean)| format!("{time};{mean}\n").replace('.', ","));
    std::fs::write(folder.path().join("data.csv"), format!("t;x\n0,1;\n{}", rows.collect::<String>()))
        .unwrap();
    let outputs = "y = { of = 'X', times = { file = 'data.csv', column = 't' }, target = { file = 'data.csv', column = 'x' }, target_std = 0.01 }\nother = 'X^2'";
    let text = file(RELAXING, outputs, "rel_eps = 0.01\n[fit]\nparameters = { a = {} }");
    let answer = Problem::parse_in(folder.path(), &text, &[]).unwrap().run(&Controls::default()).unwrap();
    assert_fitted(&answer, 0.01, &[0.2]);
    let exact = 0.01 / TIMES.iter().map(|time| (-time).exp_m1().powi(2)).sum::<f64>().sqrt();
    assert!(
        (answer.to_json()["fit"]["a"]["data_error"].as_f64().unwrap() / exact - 1.0).abs() < 0.01
            && answer.outputs.len() == 2
    );
}

#[test]
fn a_fit_says_what_is_amiss() {
    let outputs = format!(
        "y = {{ of = 'X', times = {TIMES:?}, target = {:?}, target_std = 0.001 }}",
        means(1.0, 2.0, 0.2)
    );
    let fit = |model: &str, parameters: &str| {
        run(&file(model, &outputs, &format!("rel_eps = 0.01\n[fit]\nparameters = {{ {parameters} }}")))
    };
    assert_says(
        &fit(RELAXING, "k = { high = 1.5 }, a = {}"),
        &["`k` has met its bound", "misses its targets"],
    );
    assert_says(&fit(RELAXING, "k = {}, idle = {}"), &["doubtful", "do not depend on `idle`"]);
    assert_says(
        &fit(&RELAXING.replace("k*", "k*idle*"), "k = {}, idle = {}, a = {}"),
        &["doubtful", "cannot tell `k` and `idle` apart"],
    );
}

#[test]
fn a_fit_that_a_limit_ends_has_its_best_point() {
    let outputs = format!("y = {{ of = 'X', times = {TIMES:?}, target = {:?} }}", means(1.0, 2.0, 0.2));
    let answer = run(&file(
        RELAXING,
        &outputs,
        "rel_eps = 1e-9\nmax_work = 1e6\n[fit]\nparameters = { k = {}, a = {} }",
    ));
    assert!(
        answer.estimate.status == Status::WorkLimit && (answer.fit[0].estimate.value - 2.0).abs() < 0.2,
        "{answer}"
    );
}

#[test]
fn an_output_is_minimised() {
    // E (X − u)⁴ + u is least where 4 (d³ + 3 d) = −1, for d = u − EX and a variance of 1.
    let model = "equations = ['dX = dW']\nstart = { X = 2 }\nparameters = { u = 0.5 }\nhorizon = 1";
    let offset = (0..50).fold(0.0, |offset: f64, _| -(0.25 + offset.powi(3)) / 3.0);
    let answer = run(&file(
        model,
        "cost = '(X - u)^4 + u'",
        "rel_eps = 0.005\n[fit]\nparameters = { u = {} }\nminimize = 'cost'",
    ));
    assert_fitted(&answer, 0.005, &[2.0 + offset]);
}

#[test]
fn a_valley_may_be_far_narrower_than_its_parameter() {
    // The newsvendor's best order is a quantile of the demand.
    let model = "equations = ['dX = 0.1*dW']\nstart = { X = 100 }\nparameters = { q = 90 }\nhorizon = 1";
    let task = "rel_eps = 1e-4\n[fit]\nparameters = { q = {} }";
    let answer =
        run(&file(model, "cost = 'max(q - X, 0) + 9*max(X - q, 0)'", &format!("{task}\nminimize = 'cost'")));
    assert_fitted(&answer, 1e-4, &[100.0 + 0.1 * mlmc_couplings::mlmc_math::norm_quantile(0.9)]);
    let answer = run(&file(&model.replace("90", "99"), "y = { of = 'exp(3*(q - X))', target = 1 }", task));
    assert_fitted(&answer, 1e-4, &[100.0 - 0.015]);
}

#[test]
fn a_wrong_sweep_or_fit_is_refused() {
    for (outputs, task, words) in [
        ("y = 'X'", "[sweep]\nq = [1]", "no `q`"),
        ("y = 'X'", "[sweep]\nk = []", "a list of numbers"),
        ("y = 'X'", "[sweep]\nhorizon = [1, -1]", "at horizon = -1"),
        (
            "y = 'X'",
            "[sweep]\nk = { from = 0, to = 1, count = 200 }\na = { from = 0, to = 1, count = 200 }",
            "10000 points",
        ),
        ("y = 'X'", "[fit]\nparameters = { k = {} }", "`target`"),
        ("y = { of = 'X', target = 1 }", "[fit]\nparameters = { k = { low = 2 } }", "between them"),
        ("y = { of = 'X', target = [1, 2] }", "[fit]\nparameters = { k = {} }", "has 2 numbers"),
        ("y = { of = 'X', target = 1 }", "[fit]\nparameters = { k = {} }\n[sweep]\na = [1]", "only one of"),
    ] {
        let failure = Problem::parse(&file(RELAXING, outputs, task))
            .and_then(|problem| problem.run(&Controls::default()))
            .unwrap_err();
        assert!(failure.to_string().contains(words), "{words}: {failure}");
    }
}

#[test]
fn a_curve_of_volatilities_is_calibrated_to_quotes() {
    let quote = |maturity: f64, volatility: f64| {
        format!(
            "[[payoff]]\nkind = 'european'\nside = 'put'\nstrike = 95\nmaturity = {maturity}\ntarget_volatility = {volatility}\n"
        )
    };
    let answer = run(&format!(
        "[model]\nkind = 'gbm'\nspot = 100\nrate = {{ times = [1, 2], values = [0.01, 0.05] }}\nvolatility = {{ times = [1, 2], values = [0.3, 0.3] }}
         {}{}[fit]\nparameters = {{ 'volatility.values[1]' = {{ low = 0 }}, 'volatility.values[2]' = {{ low = 0 }} }}",
        quote(1.0, 0.2),
        quote(2.0, 0.25)
    ));
    assert_fitted(&answer, 0.001, &[0.2, f64::sqrt(2.0 * 0.0625 - 0.04)]);
}

#[test]
fn a_book_has_a_total_with_its_bucketed_risk_and_implied_volatilities() {
    let answer = run(&format!(
        "[model]\nkind = 'gbm'\nspot = 100\nrate = 0\nvolatility = {{ times = [0.5, 1, 2], values = [0.1, 0.3, 0.5] }}
         [[payoff]]\n{CALL}\nstrike = 100\nquantity = 3\nimplied_volatility = true\n[[payoff]]\n{CALL}\nstrike = 100\nquantity = -1
         [method]\neps = 0.005\nsensitivities = 'all'"
    ));
    let (json, volatility) = (answer.to_json(), f64::sqrt(0.05));
    let vega = 200.0 * norm_pdf(0.5 * volatility);
    let (total, greeks) = (&json["outputs"]["total"], &json["outputs"]["total"]["greeks"]);
    for (entry, exact) in [
        (total, 200.0 * (2.0 * norm_cdf(0.5 * volatility) - 1.0)),
        (&json["outputs"]["1"]["greeks"]["implied_volatility"], volatility),
        (&greeks["spot"], 2.0 * norm_cdf(0.5 * volatility)),
        (&greeks["rate"], 200.0 * norm_cdf(-0.5 * volatility)),
        (&greeks["volatility.values[1]"], vega * 0.05 / volatility),
        (&greeks["volatility.values[2]"], vega * 0.15 / volatility),
        (&greeks["volatility.values[3]"], 0.0),
    ] {
        assert!(
            (entry["value"].as_f64().unwrap() - exact).abs() <= ERRORS * entry["rmse"].as_f64().unwrap(),
            "not {exact}: {entry}"
        );
    }
    assert!(answer.is_converged());
}
