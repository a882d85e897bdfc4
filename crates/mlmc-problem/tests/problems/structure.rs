//! Equations that are sampled in another form than they are written in: as normals, in logarithms, or with a control.

use crate::{assert_says, check, check_levels, solve};
use mlmc_couplings::mlmc_math::{norm_cdf, norm_pdf, norm_quantile};
use mlmc_problem::Answer;
use std::f64::consts::PI;

/// The variance at time 1 of dX = −kX dt + dW.
fn variance(k: f64) -> f64 {
    -(-2.0 * k).exp_m1() / (2.0 * k)
}

#[test]
fn a_linear_equation_is_exact_however_stiff_it_is() {
    for k in [0.3, 40.0, 1e7] {
        let model = format!("equations = ['dX = -{k}*X*dt + dW']\nstart = {{ X = 1 }}\nhorizon = 1");
        let (mean, spread) = (f64::exp(-k), variance(k).sqrt());
        let outputs = format!("a = '(X/{spread})^2'\nb = 'X > {spread}'");
        let answer =
            check(&model, &outputs, 1e-3, &[1.0 + (mean / spread).powi(2), norm_cdf(mean / spread - 1.0)]);
        assert_says(&answer, &["the normal law of linear equations"]);
    }
}

/// Without damping the noise adds s²/2 to the energy in each unit of time.
#[test]
fn a_fast_oscillator_gains_the_energy_of_its_noise() {
    let model = "equations = ['dQ = P*dt', 'dP = -1e6*Q*dt + 2*dW']\nstart = { Q = 0, P = 1 }\nhorizon = 3";
    check(model, "y = '(P^2 + 1e6*Q^2)/2'", 2e-3, &[0.5 + 2.0 * 3.0]);
}

#[test]
fn a_forcing_an_integral_and_earlier_times_keep_their_laws() {
    let model = "equations = ['dX = cos(41*pi*t/2)*dt + dW']\nstart = { X = 0 }\nhorizon = 1";
    let w = 20.5 * PI;
    let area = (1.0 - w.cos()) / (w * w);
    check(model, &format!("y = '(integral(X) - {area})^2'"), 2e-4, &[1.0 / 3.0]);
    let squares = [0.25, 1.0].map(|t| t + ((w * t).sin() / w).powi(2));
    check(model, "y = { of = 'X^2', times = [0.25, 1] }", 2e-4, &squares);
}

/// By the reflection principle for log S, whose drift is −1/2.
#[test]
fn a_barrier_on_geometric_brownian_motion_has_no_bias() {
    let model = "equations = ['dS = S*dW']\nstart = { S = 1 }\nhorizon = 1";
    let level = 2.0_f64.ln();
    let answer =
        check(model, "y = 'maximum(S) > 2'", 1e-3, &[norm_cdf(-level - 0.5) + 0.5 * norm_cdf(0.5 - level)]);
    assert_says(&answer, &["logarithm"]);
}

/// 1/X has linear equations, with the mean 1 at every time.
#[test]
fn a_logistic_equation_in_logarithms_has_its_limit_and_its_rate() {
    let model = "equations = ['dX = X*(1.25 - X)*dt + 0.5*X*dW']\nstart = { X = 1 }\nhorizon = 2";
    check(model, "y = '1/X'", 2e-4, &[1.0]);
    check_levels(model, "y = '1/X'", "", 2.0);
}

const CUBIC: &str = "equations = ['dX = -X^3*dt + dW']\nstart = { X = 1 }\nhorizon = 1";
/// By Itô's formula this has the mean 2.
const BALANCE: &str = "y = 'X^2 + 2*integral(X^4)'";

#[test]
fn a_control_keeps_the_mean_and_takes_most_of_the_variance() {
    assert_says(&check(CUBIC, BALANCE, 1e-4, &[2.0]), &["control variate"]);
    let method =
        |control: bool| format!("eps = 0.003\nestimator = 'mlmc'\nplan.y = {{ control = {control} }}");
    let [with, without] = [true, false].map(|control| solve(CUBIC, BALANCE, &method(control)).estimate.cost);
    assert!(10.0 * with < without, "{with} {without}");
}

/// By symmetry the path ends above its start half of the time.
#[test]
fn a_control_serves_a_threshold_but_no_barrier() {
    let centred = "equations = ['dX = -(X - 2)^3*dt + dW']\nstart = { X = 2 }\nhorizon = 1";
    assert_says(&check(centred, "y = 'X > 2'", 3e-4, &[0.5]), &["control variate"]);
    let answer = solve(CUBIC, "y = 'maximum(X) > 1.5'", "eps = 0.01");
    assert!(answer.is_converged() && !answer.to_string().contains("control"), "{answer}");
}

#[test]
fn a_density_of_a_linear_equation_keeps_its_law() {
    let model = "equations = ['dX = -2*X*dt + dW']\nstart = { X = 0 }\nhorizon = 1";
    let spread = variance(2.0).sqrt();
    check(
        model,
        "y = { of = 'X', statistic = 'density', at = 0.3 }",
        5e-3,
        &[norm_pdf(0.3 / spread) / spread],
    );
}

#[test]
fn a_slow_linear_equation_has_its_invariant_law() {
    let model = "equations = ['dX = (Y - X)*dt + dW', 'dY = 1e-6*(3 - Y)*dt']\nstart = { X = 0, Y = 0 }\nhorizon = inf";
    assert_says(&check(model, "y = 'X^2'", 1e-3, &[9.5]), &["the normal law"]);
}

#[test]
fn a_second_order_bias_is_extrapolated() {
    let answer = check(CUBIC, BALANCE, 2e-5, &[2.0]);
    assert_eq!(answer.estimate.estimator, mlmc_core::Method::Ml2r, "{answer}");
}

#[test]
fn a_model_with_no_noise_takes_one_path_on_each_level() {
    let model = "equations = ['dX/dt = X*(1 - X)']\nstart = { X = 0.01 }\nhorizon = 20\nstop = 'X > 0.9'";
    let answer = check(model, "y = 'tau'", 1e-4, &[(9.0f64 * 99.0).ln()]);
    assert!(answer.estimate.levels.iter().all(|level| level.samples <= 2), "{answer}");
}

/// X is lognormal at each time, so its quantile is that of the rate.
#[test]
fn the_quantiles_of_a_course_share_their_paths() {
    let model =
        "equations = ['dX/dt = k*X']\nstart = { X = 1 }\nparameters = { k = 'normal(0, 0.3)' }\nhorizon = 2";
    let quantiles =
        |times: &str| format!("y = {{ of = 'X', statistic = 'quantile', level = 0.9, times = {times} }}");
    let times: Vec<_> = (0..=20).map(|tenths| f64::from(tenths) / 10.0).collect();
    let exact: Vec<_> = times.iter().map(|time| (0.3 * norm_quantile(0.9) * time).exp()).collect();
    let cost = |answer: Answer| answer.outputs[0].estimates.last().unwrap().cost;
    let all = cost(check(model, &quantiles(&format!("{times:?}")), 0.005, &exact));
    let last = cost(check(model, &quantiles("[0.1, 2]"), 0.005, &[exact[1], exact[20]]));
    assert!(all < 15.0 * last, "{all} {last}");
}

/// Cameron and Martin's formula.
#[test]
fn a_control_follows_a_discount() {
    let answer = check(crate::BROWNIAN, "y = 'exp(-2*integral(X^2))'", 1e-4, &[2f64.cosh().sqrt().recip()]);
    assert_says(&answer, &["control variate"]);
}
