//! What is chosen from the form of the formulas, and its overrides.

use crate::{BROWNIAN, assert_says, check, check_levels, solve};
use mlmc_couplings::mlmc_math::norm_cdf;

const GBM: &str = "equations = ['dS = 0.05*S*dt + 0.2*S*dW']\nstart = { S = 100 }\nhorizon = 1";

fn below(strike: f64) -> f64 {
    norm_cdf(((strike / 100.0).ln() - 0.03) / 0.2)
}

#[test]
fn a_step_function_of_the_end_is_smoothed() {
    let band = "band = '3*(90 < S <= 110) + (abs(S - 100) > 30)'";
    let exact = 3.0 * (below(110.0) - below(90.0)) + below(70.0) + 1.0 - below(130.0);
    check(GBM, band, 0.002, &[exact]);
    let answer = solve(GBM, band, "eps = 0.002\nsteps = 1");
    assert!(
        answer.is_converged() && (answer.estimate.value - exact).abs() < crate::ERRORS * 0.002,
        "{answer}"
    );
    assert_says(&answer, &["conditional expectation", "diagonal noise", "linear drift"]);
    check_levels(GBM, "digital = 'S > 100'", "scheme = 'milstein'\nsteps = 4", 1.5);
    assert!(
        !solve(GBM, "digital = 'S > 100'", "eps = 0.01\nsmoothing = 'none'")
            .to_string()
            .contains("conditional")
    );
}

#[test]
fn a_barrier_gets_its_probabilities() {
    let call = "call = 'exp(-0.05*T)*max(S - 100, 0)*(minimum(S) > 85)'";
    assert_says(&check(GBM, call, 0.02, &[9.949_270]), &["barrier probabilities"]);
    check_levels(GBM, "touch = 'minimum(S) < 90'", "scheme = 'milstein'\nsteps = 4", 1.5);
    check_levels(GBM, "high = 'maximum(S)'", "scheme = 'milstein'\nsteps = 4", 2.0);
}

#[test]
fn a_rare_event_gets_a_shift_and_a_run_of_its_own() {
    let answer =
        solve(BROWNIAN, "usual = 'X^2'\nrare = 'maximum(X) > 6'\nboth = 'abs(X) > 6'", "rel_eps = 0.01");
    assert!(answer.is_converged(), "{answer}");
    for (output, exact) in answer.outputs.iter().zip([1.0, 2.0 * norm_cdf(-6.0), 2.0 * norm_cdf(-6.0)]) {
        assert!((output.estimates[0].value / exact - 1.0).abs() < 0.045, "{answer}");
    }
    assert_says(&answer, &["for rare:", "importance sampling"]);
}

#[test]
fn steps_land_on_pulses_however_short() {
    let model = "equations = ['dX = (1e6*(abs(t - 0.3) < 5e-7) + 1e3*(mod(t, 0.25) < 1e-4))*dt + 0.1*cos(X)*dW']\nstart = { X = 0 }\nhorizon = 1";
    assert_says(&check(model, "X = 'X'", 0.002, &[1.4]), &["land"]);
}

#[test]
fn stiff_and_explosive_drifts_are_named_and_solved() {
    // The sine keeps it from being solved exactly.
    let stiff = "equations = ['dX = (1e-6*sin(X) - 2e4*X)*dt + 200*dW']\nstart = { X = 1 }\nhorizon = 1";
    assert_says(&check(stiff, "over = 'X > 1'", 0.003, &[norm_cdf(-1.0)]), &["stiff drift", "exponential"]);
    let explosive = "equations = ['dX = (2*X - X^3)*dt + 2*X*dW']\nstart = { X = 1 }\nhorizon = 3";
    assert_says(&check(explosive, "square = 'X^2'", 0.01, &[0.4687]), &["superlinear drift"]);
}

#[test]
fn method_overrides_each_choice() {
    let area = "equations = ['dX = dW1', 'dY = X*dW2']\nstart = { X = 0, Y = 0 }\nhorizon = 1";
    for (method, words) in [
        (
            "scheme = 'milstein'\nsteps = 3\ntwin = true",
            &["milstein, 3 steps", "twin", "does not commute"][..],
        ),
        ("scheme = 'euler'\nadaptive = 0.1\nrefinement = 4", &["adaptive steps"]),
        ("landings = [0.3]", &["land"]),
    ] {
        let answer = solve(area, "y = 'cos(Y)'", &format!("eps = 0.005\n{method}"));
        assert!((answer.estimate.value - 1f64.cosh().sqrt().recip()).abs() < 0.02, "{answer}");
        assert_says(&answer, words);
    }
    assert_says(&solve(BROWNIAN, "y = 'X^2'", "eps = 0.05\nspring = 1"), &["spring of stiffness 1.000"]);
}

#[test]
fn an_event_that_cannot_happen_converges_to_0() {
    let answer = solve(GBM, "never = 'S < 1e-3 and S > 1'", "eps = 0.001\nsmoothing = 'none'");
    assert!(answer.is_converged() && answer.estimate.value == 0.0, "{answer}");
}

/// A model of over 32 states takes its steps part by part, and a smaller one in one kernel.
#[test]
fn idle_states_change_no_sample() {
    let levels = |scheme: &str, idle: usize| {
        let model = format!(
            "equations = ['dX = (1 + sin(3*t) - X*Y)*dt + 2*sqrt(X)*dW1', 'dY = (X - Y)*dt + cos(Y + t)*dW2', 'dZ[i] = 0 for i in 1..{idle}']
             start = {{ X = 0.1, Y = 1, Z = 0 }}
             horizon = 1"
        );
        let method = format!("scheme = '{scheme}'\nsteps = 4\nimportance_sampling = false");
        let sampler = crate::problem(&model, "y = 'X + Y^2'", &method).levels().unwrap();
        mlmc_core::Study::new(2, 256).run(&sampler).unwrap().levels
    };
    for scheme in ["euler", "milstein"] {
        for (small, large) in levels(scheme, 1).iter().zip(levels(scheme, 40)) {
            assert!(
                (small.mean - large.mean).abs() < 1e-6 && (small.variance - large.variance).abs() < 1e-6,
                "{small:?}\n{large:?}"
            );
        }
    }
}
