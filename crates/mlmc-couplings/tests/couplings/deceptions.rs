//! Equations whose first levels are unstable or blind, with no option set.

use crate::checks::assert_limit;
use mlmc_core::{Distribution, Estimator, LevelSampler, Method, Moments};
use mlmc_couplings::{Antithetic, Ball, ControlVariate, Coupling, DriftShift, FeynmanKac, Jumps, Terminal};
use mlmc_math::norm_cdf;
use sde_core::{DiagonalSde, Euler, ScalarSde};
use std::f64::consts::PI;

type Function = fn(f64, f64) -> f64;
type Builder =
    mlmc_couplings::CouplingBuilder<Euler<ScalarSde<Function, Function>>, Terminal<f64, fn(f64) -> f64>>;

/// One type serves every equation, which keeps the build short.
fn scalar(drift: Function, diffusion: Function, start: f64, horizon: f64, payoff: fn(f64) -> f64) -> Builder {
    Coupling::builder(Euler::new(ScalarSde::new(drift, diffusion)), start, horizon, Terminal::new(payoff))
}

#[test]
fn a_stiff_equation_is_right_whether_or_not_its_output_explodes() {
    let stiff = |start, payoff| scalar(|_, x| -200.0 * x, |_, _| 20.0, start, 1.0, payoff).build().unwrap();
    assert_limit(&stiff(0.0, |x| f64::from(x > 1.0)), norm_cdf(-1.0), 0.01);
    assert_limit(&stiff(1.0, |x| f64::from(x.abs() > 1.0)), 2.0 * norm_cdf(-1.0), 0.01);
    assert_limit(&stiff(0.0, |x| x * x), 1.0, 0.02);
    let quantile = Distribution::new(stiff(0.0, |x| x)).unwrap().quantile(norm_cdf(1.0), 0.05).unwrap();
    assert!(quantile.is_converged() && (quantile.value - 1.0).abs() < 0.2, "{quantile}");
}

#[test]
fn waves_and_pulses_between_the_steps_are_seen() {
    let forced = |drift, horizon| scalar(drift, |_, _| 0.5, 0.0, horizon, |x| x);
    let cases: [(Function, f64, f64); 4] = [
        (|t, x| (2.0 * PI * t).sin() - x, 10.0, -0.1552),
        (|t, x| 10.0 * (8.0 * PI * t).sin() - x, 1.0, -0.2511),
        (|t, x| 20.0 * f64::from(0.3 < t && t < 0.35) - x, 1.0, 0.5092),
        (|t, x| 2000.0 * f64::from(0.3 < t && t < 0.3005) - x, 1.0, 0.4967),
    ];
    for (drift, horizon, exact) in cases {
        assert_limit(&forced(drift, horizon).build().unwrap(), exact, 0.005);
    }
    // Without the scan, the scouts find all but the last.
    for (drift, horizon, exact) in &cases[..3] {
        assert_limit(&forced(*drift, *horizon).autonomous().build().unwrap(), *exact, 0.005);
    }
}

/// The values are from the backward Kolmogorov equation.
#[test]
fn drifts_that_grow_faster_than_linearly_get_their_answers() {
    assert_limit(
        &scalar(|_, x| x - x * x * x, |_, x| 0.5 * x, 1.0, 1.0, |x| x * x).build().unwrap(),
        0.92823,
        0.003,
    );
    let wild = scalar(|_, x| 2.0 * x - x * x * x, |_, x| 2.0 * x, 1.0, 3.0, |x| x * x);
    assert_limit(&wild.adaptive(|_, x| 1.0 / (1.0 + x * x)).build().unwrap(), 0.4687, 0.02);
    let duffing = DiagonalSde::new(|_, [x, v]: [f64; 2]| [v, x - x * x * x - 0.5 * v], |_, _| [0.0, 0.5]);
    let square = Terminal::new(|[x, _]: [f64; 2]| x * x);
    assert_limit(&Coupling::new(Euler::new(duffing), [1.0, 0.0], 5.0, square).unwrap(), 0.836, 0.01);
}

#[test]
fn an_exact_control_and_a_bounded_output_are_not_rare_events() {
    let pair = Terminal::new(|x: f64| [2.0 * x, x]);
    let brownian = Euler::new(ScalarSde::new(|_, _| 0.0, |_, _| 1.0));
    let exact =
        ControlVariate::with_known_mean(Coupling::new(brownian, 0.0, 1.0, pair).unwrap(), 0.0).unwrap();
    assert_limit(&exact, 0.0, 1e-3);
    assert_limit(
        &scalar(|_, x| -x, |_, _| 1.0, 0.0, 1.0, |x| f64::from(x > 20.0)).bounded(1.0).build().unwrap(),
        0.0,
        1e-4,
    );
}

#[test]
fn oversampled_jumps_keep_the_mean() {
    // Each jump multiplies by exp(2Z), whose mean is e².
    let jumps = Jumps::new(1e-4, |_, x: f64, z: f64| x * (2.0 * z).exp()).oversampled(0.5, 2.0);
    let sampler = scalar(|_, _| 0.0, |_, x| 0.1 * x, 1.0, 1.0, |x| x - 1.0).jumps(jumps).build().unwrap();
    crate::checks::assert_coupling(&sampler, ((1e-4 * 2f64.exp_m1()).exp_m1(), 5e-5), (5, 100_000), 1.0);
}

#[test]
fn weighted_and_averaged_outputs_have_no_distribution() {
    let plain = || scalar(|_, x| -x, |_, _| 1.0, 0.0, 1.0, |x| x);
    assert!(Distribution::new(plain().build().unwrap()).is_ok());
    assert!(Distribution::new(Antithetic::new(plain().build().unwrap())).is_err());
    for builder in
        [plain().reversed_twin(), plain().spring(1.0), plain().shift(DriftShift::constant(&[1.0]).unwrap())]
    {
        assert!(builder.build().unwrap().hierarchy().is_mean_only);
    }
}

#[test]
fn stopped_paths_have_an_honest_error_under_points() {
    const RUNS: u64 = 200;
    let brownian = Euler::new(DiagonalSde::new(|_, _| [0.0; 3], |_, _| [1.0; 3]));
    let sampler =
        FeynmanKac::exit_time(brownian, [0.0; 3], Ball::new([0.0; 3], 1.0).unwrap(), 0.05).build().unwrap();
    let run = |seed| Estimator::samples([4096]).method(Method::Qmc).seed(seed).run(&sampler).unwrap();
    let (values, errors): (Vec<_>, Vec<_>) = (0..RUNS).map(run).map(|run| (run.value, run.std_error)).unzip();
    // The stated error is widened by 7% for its 16 replicates.
    let ratio = 1.07 * Moments::of(&values).std_dev() / Moments::of(&errors).mean();
    assert!((ratio - 1.0).abs() < 4.0 / (2.0 * RUNS as f64).sqrt(), "{ratio}");
}
