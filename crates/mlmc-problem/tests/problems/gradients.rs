//! Derivatives by several inputs at once.

use crate::{ERRORS, assert_says, check, estimates, refusal, solve};
use mlmc_core::{Key, Noise, Study};
use mlmc_couplings::mlmc_math::{norm_cdf, norm_pdf, norm_quantile};
use mlmc_equations::Equations;
use mlmc_outputs::{Column, Observed};

const RELAXING: &str = "equations = ['dX = k*(a - X)*dt + s*dW']\nstart = { X = 1 }\nparameters = { k = 1, a = 0.5, s = 0.4, idle = 3 }\nhorizon = 2";

/// The mean and the variance of that model at its end.
fn moments([x, a, k, s]: [f64; 4]) -> [f64; 2] {
    [a + (x - a) * (-2.0 * k).exp(), -s * s * (-4.0 * k).exp_m1() / (2.0 * k)]
}

fn slopes(function: impl Fn([f64; 4]) -> f64) -> [f64; 4] {
    let moved = |input: usize, step: f64| {
        function(std::array::from_fn(|own| [1.0, 0.5, 1.0, 0.4][own] + step * f64::from(own == input)))
    };
    std::array::from_fn(|input| (moved(input, 1e-6) - moved(input, -1e-6)) / 2e-6)
}

#[test]
fn one_walk_back_gives_every_derivative() {
    let [x, a, k, s] = slopes(|point| moments(point)[0].powi(2) + moments(point)[1]);
    let answer = check(RELAXING, "y = { of = 'X^2', derivative = 'all' }", 0.002, &[x, a, 0.0, k, s]);
    assert_says(&answer, &["adjoint"]);
    let json = answer.to_json();
    assert_eq!(
        (0..5).map(|entry| json["outputs"]["y"][entry]["input"].as_str().unwrap()).collect::<Vec<_>>(),
        ["X", "a", "idle", "k", "s"]
    );
}

#[test]
fn a_derivative_that_is_the_same_on_every_path_converges() {
    let by_level = |time: f64| time + (-time).exp_m1();
    check(
        RELAXING,
        "y = { of = 'integral(X)', derivative = ['a'], times = 2 }",
        0.001,
        &[by_level(1.0), by_level(2.0)],
    );
}

#[test]
fn spreads_have_derivatives() {
    let [_, _, k, s] = slopes(|point| moments(point)[1].sqrt());
    let outputs = "std = { of = 'X', statistic = 'std', derivative = ['k', 's'] }\nvariance = { of = 'X', statistic = 'variance', derivative = 's' }";
    check(RELAXING, outputs, 0.002, &[k, s, slopes(|point| moments(point)[1])[3]]);
}

#[test]
fn a_threshold_takes_the_method_of_a_single_derivative() {
    let chance = |point| norm_cdf((moments(point)[0] - 0.6) / moments(point)[1].sqrt());
    let [_, a, _, s] = slopes(chance);
    check(RELAXING, "y = { of = 'X > 0.6', derivative = ['a', 's'] }", 0.01, &[a, s]);
}

#[test]
fn adjoints_pass_through_doses_random_parameters_and_branches() {
    let model = "equations = ['dA/dt = -k*A']\nstart = { A = 0 }\nhorizon = 2\nparameters = { high = 2, k = 'uniform(0, high)', dose = 3 }
                 events = [{ times = [1], set = { A = 'A + dose' } }]";
    let kept = -0.5 * (-2f64).exp_m1();
    let outputs = "y = { of = 'A', derivative = ['dose', 'high'] }";
    assert_says(&check(model, outputs, 0.001, &[kept, 1.5 * ((-2f64).exp() - kept)]), &["adjoint"]);
    // The branch that is not taken has no value, and no derivative.
    let outputs =
        "y = { of = 'max(X, 0)^1.5', derivative = ['X'] }\nz = { of = 'max(X, 0)^1.5', derivative = 'X' }";
    let answer = solve(crate::BROWNIAN, outputs, "eps = 0.003");
    assert!((estimates(&answer)[0].value - estimates(&answer)[1].value).abs() < ERRORS * 0.005, "{answer}");
}

#[test]
fn on_random_models_adjoints_agree_with_copies_of_the_paths() {
    let mut noise = Noise::new(Key::new(7));
    for _ in 0..4 {
        let [a, b, c, rho] = [(); 4].map(|()| 0.2 + 0.6 * noise.uniform());
        let model = format!(
            "equations = ['dx = (w[1]*sin(y) - x*t)*dt + w[2]*x*dW1', 'dy = (tanh(x) - w[3]*y^3)*dt + w[2]*dW2']
             start = {{ x = 1, y = 0.3 }}\nparameters = {{ w = [{a}, {b}, {c}] }}\ncorrelation = {rho}\nhorizon = 1"
        );
        let of = "of = 'at(x, 0.4)*y + integral(w[1]*y^2)'";
        let singles = (1..=3)
            .map(|index| format!("by{index} = {{ {of}, derivative = 'w[{index}]' }}\n"))
            .collect::<String>();
        let answer = solve(&model, &format!("all = {{ {of}, derivative = 'w' }}\n{singles}"), "eps = 0.005");
        assert_says(&answer, &["adjoint"]);
        let all = estimates(&answer);
        assert!(
            (0..3).all(|own| (all[own].value - all[3 + own].value).abs()
                < ERRORS * all[own].rmse.hypot(all[3 + own].rmse)),
            "{answer}"
        );
    }
}

#[test]
fn the_levels_of_a_gradient_couple() {
    let equations = Equations::new(1.0)
        .equation("dX = k*sin(X)*dt + dW")
        .start("X", 1.0)
        .parameter("k", 1.0)
        .output("y", "X^2");
    let prepared = equations.compile().unwrap().gradient(&[Column::FIRST], &["k".into()]).unwrap().unwrap();
    let study = Study::new(5, 10_000).output(1).run(&prepared.sampler).unwrap();
    let rate = study.rates.beta.unwrap();
    assert!(
        study.levels.iter().all(|level| level.mismatch < ERRORS)
            && (rate.value - 2.0).abs() < 0.2 + 4.0 * rate.std_error,
        "{study}"
    );
}

#[test]
fn an_unknown_input_is_named() {
    assert!(
        refusal(RELAXING, "y = { of = 'X', derivative = ['k', 'q'] }")
            .contains("neither a parameter nor a state")
    );
}

#[test]
fn the_time_of_a_switch_has_no_derivative_of_zero() {
    let model = "equations = ['dX = if(t < end, a, 0)*dt + dW']\nstart = { X = 0 }\nparameters = { a = 1, end = 0.4 }\nhorizon = 1";
    check(model, "y = { of = 'X^2', derivative = 'all' }", 0.005, &[0.8, 0.32]);
    check(model, "y = { of = 'X^2', derivative = ['a', 'end'] }", 0.005, &[0.32, 0.8]);
    let model =
        "equations = ['dX/dt = if(X < c, 1, 2)']\nstart = { X = 0 }\nparameters = { c = 0.37 }\nhorizon = 1";
    assert!(!solve(model, "y = { of = 'X', derivative = 'c' }", "eps = 0.01").is_converged());
}

#[test]
fn times_have_derivatives() {
    let model = "equations = ['dA = -A*dt + dW']\nstart = { A = 0 }\nparameters = { end = 2, given = 0.5, seen = 1 }\nhorizon = 'end'
                 events = [{ times = ['given'], set = { A = 'A + 3' } }]";
    // E A² is 9 e^(−2(t − given)) + (1 − e^(−2t))/2.
    let [dosed, noisy] = [9.0 * f64::exp(-3.0), f64::exp(-4.0)];
    let outputs =
        "a = { of = 'A^2', derivative = ['end', 'given'] }\nb = { of = 'at(A, seen)', derivative = 'seen' }
                   c = { of = 'integral(A)', derivative = 'end' }";
    check(
        model,
        outputs,
        0.002,
        &[noisy - 2.0 * dosed, 2.0 * dosed, -3.0 * f64::exp(-0.5), 3.0 * f64::exp(-1.5)],
    );
    assert!(
        refusal(model, "y = { of = 'at(A, 0.5)', derivative = 'given' }")
            .contains("something else happens too")
    );
    let growing = "equations = ['dS = 0.1*S*dt + 0.3*S*dW']\nstart = { S = 1 }\nparameters = { end = 2 }\nhorizon = 'end'";
    check(growing, "y = { of = 'S^2', derivative = 'end' }", 0.002, &[0.29 * f64::exp(0.58)]);
}

#[test]
fn the_entries_of_a_table_have_derivatives() {
    let model = "equations = ['dX = u(t)*dt + dW']\nstart = { X = 0 }\nhorizon = 2\ntables.u = { x = [0, 1, 2], values = [1, 2, 0] }";
    // The mean is the area under the table, which is 2.5.
    assert_says(
        &check(model, "y = { of = 'X^2', derivative = 'u' }", 0.005, &[2.5, 5.0, 2.5]),
        &["adjoint", "u[3]"],
    );
    let density = norm_pdf(0.5 / 2f64.sqrt()) / 2f64.sqrt();
    check(model, "y = { of = 'X > 2', derivative = 'u[2]' }", 0.003, &[density]);
}

#[test]
fn quantiles_and_shortfalls_have_derivatives() {
    let z = norm_quantile(0.9);
    let beyond = |deviations: f64| slopes(|point| moments(point)[0] + deviations * moments(point)[1].sqrt());
    let ([_, a, _, s], [.., of_the_tail]) = (beyond(z), beyond(norm_pdf(z) / 0.1));
    let outputs = "q = { of = 'X', statistic = 'quantile', level = 0.9, derivative = ['a', 's'] }
                   e = { of = 'X', statistic = 'shortfall', level = 0.9, derivative = 's' }";
    check(RELAXING, outputs, 0.03, &[a, s, of_the_tail]);
}

#[test]
fn functions_of_means_and_conditions_have_derivatives() {
    let [_, a, k, _] = slopes(|point| point[2] * moments(point)[1] / moments(point)[0]);
    let ratio = "y = { of = 'k*expect((X - expect(X))^2)/expect(X)', derivative = ['a', 'k'] }";
    check(RELAXING, ratio, 0.002, &[a, k]);
    let [_, a, _, _] = slopes(|point| {
        let [mean, spread] = [moments(point)[0], moments(point)[1].sqrt()];
        mean + spread * norm_pdf((mean - 0.6) / spread) / norm_cdf((mean - 0.6) / spread)
    });
    check(RELAXING, "y = { of = 'X', given = 'X > 0.6', derivative = 'a' }", 0.02, &[a]);
}

#[test]
fn one_set_of_paths_gives_the_derivatives_by_all_rate_constants() {
    let text = "[model]\nkind = 'reactions'\nreactions = ['-> X; b', 'X ->; d*X']\nstart = { X = 0 }\nhorizon = 1
                parameters = { b = 6, d = 2 }\n[outputs]\ny = { of = 'X', derivative = 'all' }\n[method]\neps = 0.005";
    let answer = mlmc_problem::Problem::parse(text).unwrap().run(&Default::default()).unwrap();
    assert_says(&answer, &["likelihood ratios", "converged"]);
    let left = f64::exp(-2.0);
    for (estimate, exact) in
        estimates(&answer).into_iter().zip([(1.0 - left) / 2.0, 3.0 * left - 1.5 * (1.0 - left)])
    {
        assert!((estimate.value - exact).abs() < ERRORS * estimate.rmse, "{answer}");
    }
}
