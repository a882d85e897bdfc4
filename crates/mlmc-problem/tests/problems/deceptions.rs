//! Problems on which the first levels, or the first samples, all agree on a wrong value.

use crate::{BROWNIAN, ERRORS, check, solve};
use mlmc_core::Status;
use mlmc_couplings::mlmc_math::norm_pdf;
use mlmc_problem::{Controls, Problem};
use std::f64::consts::{PI, TAU};

/// Over a long time the crossings of a high level are a Poisson process, whose rate is the inverse of the mean time to reach it.
#[test]
fn a_bridge_is_believed_only_on_steps_shorter_than_the_relaxation() {
    const LEVEL: f64 = 4.2;
    const HORIZON: f64 = 3000.0;
    // That mean time is ∫ Φ(y)/φ(y) dy from 0.
    let slice = |k: u32| LEVEL * (f64::from(k) + 0.5) / 4000.0;
    let ratio = |y: f64| mlmc_couplings::mlmc_math::norm_cdf(y) / norm_pdf(y);
    let mean_time: f64 = (0..4000).map(|k| ratio(slice(k)) * LEVEL / 4000.0).sum();
    let model = "equations = ['dY = -1e6*Y*dt + sqrt(2e6)*dW']\nstart = { Y = 0 }\nhorizon = 3e-3";
    check(model, &format!("y = 'maximum(Y) > {LEVEL}'"), 0.04, &[1.0 - (-HORIZON / mean_time).exp()]);
}

#[test]
fn a_wave_that_is_in_step_with_the_first_levels_is_resolved() {
    let phase =
        "equations = ['dC = 2*pi*dt', 'dX = cos(C)^2*dt + 0.3*dW']\nstart = { X = 0, C = 0 }\nhorizon = 1024";
    check(phase, "y = 'X/1024'", 0.005, &[0.5]);
    check(BROWNIAN, "y = 'integral((1 + X/4)*cos(2*pi*16384*t)^2)'", 0.02, &[0.5]);
}

#[test]
fn leaps_resolve_the_waves_and_the_windows_of_their_propensities() {
    for (rate, horizon, exact) in [("1 + cos(2*pi*t)", 108, 108.0), ("1 + 50*(abs(t - 8.1) < 0.1)", 24, 34.0)]
    {
        let text = format!(
            "[model]\nkind = 'reactions'\nreactions = ['-> X; 1e6*({rate})']\nstart = {{ X = 0 }}\nhorizon = {horizon}\n\
             [outputs]\ny = 'X/1e6'\n[method]\neps = 0.2"
        );
        let answer = Problem::parse(&text).unwrap().run(&Controls::default()).unwrap();
        assert!(answer.is_converged() && (answer.estimate.value - exact).abs() < ERRORS * 0.2, "{answer}");
    }
}

#[test]
fn tamed_steps_are_not_believed_while_they_are_far_longer_than_a_decay() {
    let model = "equations = ['dX = -1e4*X*dt + 0.01*dW']\nstart = { X = 0 }\nhorizon = 1\nevents = [{ times = [0.5], set = { X = 'X + 1' } }]";
    let answer = solve(model, "y = '1e4*integral(X)'", "eps = 0.01\nscheme = 'tamed'");
    assert!(answer.is_converged() && (answer.estimate.value - 1.0).abs() < ERRORS * 0.01, "{answer}");
}

#[test]
fn a_rare_branch_of_a_parameter_or_of_a_jump_is_sampled() {
    let with = |more: &str| format!("{BROWNIAN}\n{more}");
    check(
        &with("jumps = [{ rate = 1, set = { X = 'X + 3000*(uniform(0, 1) < 1/3000)' } }]"),
        "y = 'X'",
        0.1,
        &[1.0],
    );
    check(
        &with("jumps = [{ rate = 1, set = { X = 'X' } }, { rate = 5e-4, set = { X = 'X + 2000' } }]"),
        "y = 'X'",
        0.1,
        &[1.0],
    );
    check(&with("parameters = { u = 'uniform(0, 1)' }"), "y = 'X + 5000*(0.3 < u < 0.3002)'", 0.1, &[1.0]);
}

#[test]
fn a_branch_that_is_too_rare_to_sample_is_named_unless_it_cannot_matter() {
    let model = format!("{BROWNIAN}\nparameters = {{ u = 'uniform(0, 1)' }}");
    let run = |output: &str| crate::problem(&model, output, "eps = 0.01").run(&Controls::default()).unwrap();
    let answer = run("y = 'X + 1e8*(u < 1e-8)'");
    assert!(answer.estimate.status == Status::Doubtful && answer.to_string().contains("1.0e-8"), "{answer}");
    // The first is bounded, and the second does not jump.
    for output in ["y = 'cos(X) + (u < 1e-8)'", "y = 'X + if(u < 1e-8, 1e-8, u)'"] {
        assert!(run(output).is_converged(), "{output}");
    }
}

#[test]
fn a_difference_is_narrowed_until_it_sees_a_wave_or_a_small_unit() {
    let noise = |parameter: &str, equation: &str| {
        format!(
            "equations = ['{equation}']\nstart = {{ X = 0 }}\nhorizon = 1\nparameters = {{ p = {parameter} }}"
        )
    };
    // The first width is two whole periods.
    let phase = noise(&format!("{:?}", 64.0 * PI), "dX = 0.3*dW");
    check(&phase, "y = { of = 'cos(p + X)', derivative = 'p', order = 2 }", 0.005, &[-f64::exp(-0.045)]);
    let small = noise("0", "dX = p*dt + 1e-7*dW");
    check(&small, "y = { of = '1e-7*(X > 0)', derivative = 'p' }", 0.004, &[TAU.sqrt().recip()]);
}
