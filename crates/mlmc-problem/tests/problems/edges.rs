//! Answers that rest on an edge: a threshold that few paths pass, the end of a law, a boundary, or a jump in a PDE's data.

use crate::{BROWNIAN, ERRORS, assert_says, check, solve};
use mlmc_couplings::mlmc_math::{norm_cdf, norm_pdf};
use mlmc_problem::{Answer, Controls, Problem};
use std::f64::consts::PI;

#[track_caller]
fn check_file(model: &str, output: &str, eps: f64, exact: f64) -> Answer {
    let text = format!("[model]\n{model}\n[outputs]\ny = {output}\n[method]\neps = {eps}\nmax_work = 3e9");
    let answer = Problem::parse(&text).unwrap().run(&Controls::default()).unwrap();
    assert!(
        answer.is_converged() && (answer.estimate.value - exact).abs() < ERRORS * eps,
        "not {exact}:\n{answer}"
    );
    answer
}

#[test]
fn a_far_threshold_beside_a_smooth_part_is_met() {
    let chance = norm_cdf(-4.0);
    check(BROWNIAN, &format!("y = 'X + (X > 4)/{chance}'"), 0.1, &[1.0]);
}

#[test]
fn a_threshold_that_is_out_of_reach_is_named() {
    let model = "equations = ['dX = sin(X)*dt + dW', 'dY = dW2']\nstart = { X = 0, Y = 0 }\nhorizon = 1";
    let answer = solve(model, "y = 'Y + 1e15*(X^2 > 64)'", "eps = 0.05");
    assert!(!answer.is_converged(), "{answer}");
    assert_says(&answer, &["a threshold of this output", "1e15"]);
}

/// A tamed step moves by at most 1, so it is far out on the rare paths and right on all others.
#[test]
fn a_rare_parameter_is_met_in_the_corrections_too() {
    let model = "equations = ['dX = if(u < 2e-4, 50, 0)*dt + dW']\nparameters = { u = 'uniform(0, 1)' }\nstart = { X = 0 }\nhorizon = 1";
    let answer = solve(model, "y = 'X'", "eps = 0.001\nscheme = 'tamed'\nsteps = 1");
    assert!(answer.is_converged() && (answer.estimate.value - 0.01).abs() < ERRORS * 0.001, "{answer}");
}

#[test]
fn a_rare_reaction_with_a_large_effect_is_met() {
    let model =
        "kind = 'reactions'\nreactions = ['-> X; 10', '-> 20000 X; 1e-4']\nstart = { X = 0 }\nhorizon = 1";
    check_file(model, "'X'", 0.2, 12.0);
}

#[test]
fn leaps_land_on_the_windows_of_a_propensity() {
    for (rate, births) in [("1 + 50*(abs(t - 8.1) < 0.1)", 34.0), ("1 + 3*(mod(t, 1) < 0.37)", 24.0 * 2.11)] {
        let model = format!(
            "kind = 'reactions'\nreactions = ['-> X; 1e6*({rate})']\nstart = {{ X = 0 }}\nhorizon = 24"
        );
        check_file(&model, "'X/1e6'", 0.002, births);
    }
}

#[test]
fn leaps_alone_are_doubted_where_an_event_waits_for_one_count() {
    let text = "[model]\nkind = 'reactions'\nreactions = ['-> X; 1e7']\nstart = { X = 0, Y = 0 }\nhorizon = 1\n\
                events = [{ when = 'X == 5000000', set = { Y = 'Y + 1' } }]\n[outputs]\ny = 'X/1e7 + Y'\n[method]\neps = 0.01\nmax_work = 3e8";
    let answer = Problem::parse(text).unwrap().run(&Controls::default()).unwrap();
    assert!(!answer.is_converged(), "{answer}");
    assert_says(&answer, &["a leap can pass over"]);
}

#[test]
fn a_density_just_inside_the_edge_of_its_law_is_whole() {
    let outputs = "y = { of = 'abs(X)', statistic = 'density', at = 0.002 }";
    check(BROWNIAN, outputs, 0.02, &[2.0 * norm_pdf(0.002)]);
}

#[test]
fn a_skewed_density_is_right_on_its_steep_side() {
    let sigma = 1.6;
    for z in [-2.2, -2.0, -1.8, -1.6] {
        let point = f64::exp(sigma * z);
        let outputs = format!("y = {{ of = 'exp({sigma}*X)', statistic = 'density', at = {point} }}");
        check(BROWNIAN, &outputs, 0.02, &[norm_pdf(z) / (sigma * point)]);
    }
}

#[test]
fn a_ripple_in_a_density_is_not_smoothed_away() {
    // x + sin(40x)/80 rises everywhere, with the slope 3/2 at 0.
    let outputs = "y = { of = 'X + sin(40*X)/80', statistic = 'density', at = 0 }";
    check(BROWNIAN, outputs, 0.01, &[norm_pdf(0.0) / 1.5]);
}

#[test]
fn a_quantile_beside_an_atom_is_on_its_own_side() {
    let quantile =
        |level: f64| format!("y = {{ of = 'max(X, 0)', statistic = 'quantile', level = {level} }}");
    check(BROWNIAN, &quantile(0.45), 0.005, &[0.0]);
    check(BROWNIAN, &quantile(norm_cdf(0.1)), 0.005, &[0.1]);
}

/// A Brownian motion from x reaches 1 by time 1 with the chance 2Φ(x − 1).
#[test]
fn a_derivative_across_a_stop_is_right_however_near_the_start_is() {
    for start in [0.0, 0.99] {
        let model =
            format!("equations = ['dX = dW']\nstart = {{ X = {start} }}\nstop = 'X >= 1'\nhorizon = 1");
        check(&model, "y = { of = 'stopped', derivative = 'X' }", 0.005, &[2.0 * norm_pdf(start - 1.0)]);
    }
}

#[test]
fn a_short_pulse_gets_short_steps() {
    let model =
        "equations = ['dX = 1e5*normpdf(1e5*(t - 0.37))*dt + 0.1*cos(X)*dW']\nstart = { X = 0 }\nhorizon = 1";
    assert_says(&check(model, "y = 'X'", 0.002, &[1.0]), &["short steps"]);
}

#[test]
fn a_spike_of_any_shape_is_counted_whole() {
    for (spike, area) in [("max(0, 1 - 1e5*abs(t - 0.3337))*1e5", 1.0), ("1e6/cosh(1e6*(t - 0.71))^2", 2.0)] {
        for noise in ["0.01", "0.01*cos(X)"] {
            let model =
                format!("equations = ['dX = {spike}*dt + {noise}*dW']\nstart = {{ X = 0 }}\nhorizon = 1");
            let answer = check(&model, "y = 'X'", 0.002, &[area]);
            assert!(answer.outputs[0].estimates[0].cost < 2e7, "{answer}");
        }
    }
}

#[test]
fn a_pulse_is_seen_where_a_state_keeps_the_time() {
    let model = "equations = ['dC = dt', 'dX = normpdf((C - 0.408)/0.0066)/0.0066*dt + 0.1*cos(X)*dW']\nstart = { C = 0, X = 0 }\nhorizon = 1";
    check(model, "y = 'X'", 0.005, &[1.0]);
}

/// The flux through two layers in a row is the inverse of the sum of their resistances.
#[test]
fn a_layer_that_ends_beside_a_line_of_the_grid_has_its_own_width() {
    let model = "kind = 'elliptic'\ndomain = [0, 1]\nconductivity = 'a*if(x < 0.5004, 0.01, 1)'\nboundary = { left = 1, right = 0 }\n\
                 inputs = [{ name = 'a', kind = 'uniform', low = 0.9999, high = 1.0001 }]";
    check_file(model, "'outflow'", 1e-6, 1.0 / (50.04 + 0.4996));
}

/// With sealed sides the mass is all that the source has put in.
#[test]
fn a_source_that_is_on_for_a_moment_in_a_corner_is_counted_whole() {
    let model = "kind = 'parabolic'\ndomain = [0, 1]\nhorizon = 1\nboundary = 'sealed'\nsource = 'a*(x < 0.2503)*(t < 0.1252)'\n\
                 inputs = [{ name = 'a', kind = 'uniform', low = 0.9999, high = 1.0001 }]";
    check_file(model, "'integral(u)'", 2e-6, 0.2503 * 0.1252);
}

/// The chance that a Brownian motion from 0 stays within ±`level` for a unit of time, by its eigenfunctions.
fn stays_within(level: f64) -> f64 {
    let mode =
        |k: f64| (-1.0f64).powf(k) / (2.0 * k + 1.0) * (-((2.0 * k + 1.0) * PI / level).powi(2) / 8.0).exp();
    4.0 / PI * (0..20).map(|k| mode(k.into())).sum::<f64>()
}

#[test]
fn two_barriers_share_one_bridge() {
    for level in [0.7, 2.0] {
        let outputs = format!("y = 'maximum(abs(X)) < {level}'");
        assert_says(&check(BROWNIAN, &outputs, 3e-4, &[stays_within(level)]), &["exact"]);
    }
    let pulled = "equations = ['dX = -X*dt + dW']\nstart = { X = 0.2 }\nhorizon = 1";
    crate::check_levels(pulled, "y = 'maximum(X) < 1 and minimum(X) > -0.8'", "steps = 4", 1.5);
}

/// From x, a Brownian motion leaves ±a after a mean time of a² − x².
#[test]
fn an_exit_time_has_its_derivatives_beside_either_boundary() {
    for start in [0.0, -0.98] {
        let model = format!(
            "equations = ['dX = dW']\nstart = {{ X = {start} }}\nparameters = {{ a = 1 }}\nhorizon = inf\nstop = 'abs(X) > a'"
        );
        let outputs = "a = { of = 'tau', derivative = 'a' }\nx = { of = 'tau', derivative = 'X' }";
        check(&model, outputs, 0.03, &[2.0, -2.0 * start]);
    }
}

/// The maximum passes y before the path falls to −½ with the chance ½/(y + ½).
#[test]
fn a_maximum_ends_at_the_boundary_that_stops_its_path() {
    let model = "equations = ['dX = dW']\nstart = { X = 0 }\nhorizon = inf\nstop = 'X > 1 or X < -0.5'";
    check(model, "y = 'maximum(X)'", 0.005, &[0.5 * 3f64.ln()]);
}

/// Once the wells have mixed, the derivative by the tilt is Var X/D under Gibbs's density.
#[test]
fn a_double_well_has_its_derivative_long_after_its_paths_have_parted() {
    let model = "equations = ['dX = (X - X^3 + a)*dt + 0.7*dW']\nstart = { X = -1 }\nparameters = { a = 0 }\nhorizon = 60";
    let diffusion = 0.245;
    let moment = |power: i32| -> f64 {
        let points = (-400..=400).map(|step| f64::from(step) / 100.0);
        points.map(|x| x.powi(power) * ((x * x / 2.0 - x.powi(4) / 4.0) / diffusion).exp()).sum()
    };
    let answer =
        check(model, "y = { of = 'X', derivative = 'a' }", 0.05, &[moment(2) / moment(0) / diffusion]);
    assert_says(&answer, &["likelihood ratio"]);
}

#[test]
fn a_rare_jump_whose_rate_varies_is_oversampled() {
    let jumps = "jumps = [{ rate = '1e-5*(1 + tanh(X))', max_rate = 1, set = { X = 'X + 1e5' } }]";
    assert_says(&check(&format!("{BROWNIAN}\n{jumps}"), "y = 'X'", 0.02, &[1.0]), &["oversampled"]);
}
