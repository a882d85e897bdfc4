//! Reflection, absorption, two barriers and many times, against the laws of Brownian motion.

use crate::checks::{assert_coupling, assert_limit, mismatch};
use mlmc_core::Estimator;
use mlmc_couplings::{AtTimes, Corridor, Coupling, Digital, Extremum, Terminal};
use mlmc_math::norm_cdf;
use sde_core::{Euler, Milstein, ScalarSde};
use std::f64::consts::PI;

const NONE: f64 = f64::INFINITY;

/// dX = −kX dt + dW.
fn reverting(k: f64) -> Euler<impl sde_core::Diffusion<State = f64, Noise = f64> + Copy> {
    Euler::new(ScalarSde::new(move |_, x| -k * x, |_, _| 1.0))
}

#[test]
fn a_reflected_motion_has_the_law_of_its_absolute_value() {
    let reflected = |k, high| {
        Coupling::builder(reverting(k), 0.0, 2.0, Terminal::new(|x: f64| x))
            .reflected(0, 0.0, high)
            .build()
            .unwrap()
    };
    assert_limit(&reflected(0.0, NONE), (2.0 * 2.0 / PI).sqrt(), 1e-3);
    assert_coupling(&reflected(1.0, NONE), ((-(-4f64).exp_m1() / PI).sqrt(), 1e-3), (7, 20_000), 2.0);
    // Between two walls it is soon uniform: the slowest mode is below 10⁻⁴.
    assert_limit(&reflected(0.0, 1.0), 0.5, 1e-3);
}

#[test]
fn an_absorbed_motion_is_caught_as_often_as_the_reflection_principle_says() {
    let is_caught = Terminal::new(|x: f64| f64::from(x == 0.0));
    let absorbed =
        |k| Coupling::builder(reverting(k), 1.0, 1.0, is_caught).absorbed(0, 0.0, NONE).build().unwrap();
    assert_limit(&absorbed(0.0), 2.0 * norm_cdf(-1.0), 1e-3);
    // A change of time makes the reverting motion a Brownian one.
    assert_coupling(&absorbed(1.0), (2.0 * norm_cdf(-(2.0 / 2f64.exp_m1()).sqrt()), 2e-3), (7, 100_000), 1.0);
    assert!(Coupling::builder(reverting(0.0), 1.0, 1.0, is_caught).absorbed(0, 2.0, NONE).build().is_err());
}

#[test]
fn a_corridor_is_left_as_its_eigenfunctions_say() {
    let stays = |time: f64| -> f64 {
        let term =
            |n: f64| 4.0 / (n * PI) * (0.25 * n * PI).sin() * (-(n * PI / 2.0).powi(2) * time / 2.0).exp();
        (0..200).map(|k| term(f64::from(2 * k + 1))).sum()
    };
    for time in [0.1, 1.0, 3.0] {
        let sampler =
            Coupling::new(reverting(0.0), 0.5, time, Corridor::new(0.0, 2.0, |left, _| 1.0 - left)).unwrap();
        assert_limit(&sampler, stays(time), 3e-4);
    }
    // ln S is a Brownian motion with no drift.
    let growth = Milstein::new(ScalarSde::new(|_, x| 0.125 * x, |_, x| 0.5 * x));
    let sampler =
        Coupling::new(growth, 0.25f64.exp(), 1.0, Corridor::new(1.0, 1f64.exp(), |left, _| 1.0 - left))
            .unwrap();
    assert_coupling(&sampler, (stays(1.0), 1e-3), (7, 50_000), 1.5);
}

#[test]
fn one_set_of_paths_gives_a_running_maximum_at_many_times() {
    let times = [0.0, 0.1, 0.5, 2.0];
    let sampler =
        Coupling::new(reverting(0.0), 0.0, 2.0, AtTimes::new(Extremum::maximum(|maximum, _| maximum), times))
            .unwrap();
    assert!(mismatch(&sampler) < 4.0);
    for (estimate, time) in Estimator::absolute(2e-3).run_all(&sampler).unwrap()[1..].iter().zip(&times[1..])
    {
        assert!(
            estimate.is_converged() && (estimate.value - (2.0 * time / PI).sqrt()).abs() < 8e-3,
            "{estimate}"
        );
    }
    assert!(
        Coupling::new(reverting(0.0), 0.0, 2.0, AtTimes::new(Digital::above(0.0, |chance| chance), times))
            .is_err()
    );
}
