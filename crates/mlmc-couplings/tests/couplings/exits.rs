//! Exit times and Feynman–Kac functionals, against solutions of their PDEs.

use crate::checks::{assert_coupling, assert_limit};
use mlmc_core::{Estimator, LevelSampler};
use mlmc_couplings::{Ball, Cuboid, FeynmanKac, HalfSpace};
use mlmc_math::norm_cdf;
use sde_core::{DiagonalSde, Diffusion, Euler, Pointwise, ScalarSde};

fn brownian<const N: usize>() -> impl Pointwise<Model: Diffusion<State = [f64; N]>> + Copy {
    Euler::new(DiagonalSde::new(|_, _| [0.0; N], |_, _| [1.0; N]))
}

#[test]
fn splitting_doubles_the_rate() {
    let problem = FeynmanKac::exit_time(brownian::<3>(), [0.0; 3], Ball::new([0.0; 3], 1.0).unwrap(), 0.2);
    // Each level quarters the step, so V ∝ h is a rate of 2.
    assert_coupling(&problem.clone().build().unwrap(), (1.0 / 3.0, 1e-3), (5, 20_000), 2.0);
    assert_coupling(&problem.splitting(false).build().unwrap(), (1.0 / 3.0, 1e-3), (5, 100_000), 1.0);
}

#[test]
fn the_boundary_shift_removes_most_of_the_bias() {
    let problem = FeynmanKac::exit_time(brownian::<1>(), [0.5], Cuboid::new([-1.0], [1.0]).unwrap(), 0.01);
    let bias = |sampler: &dyn LevelSampler| Estimator::samples([400_000]).run(&sampler).unwrap().value - 0.75;
    let unshifted = problem.clone().boundary_shift(false).build().unwrap();
    assert!(bias(&problem.build().unwrap()).abs() < 0.1 * bias(&unshifted));
    assert_limit(&unshifted, 0.75, 0.01);
}

#[test]
fn a_start_near_the_boundary_is_not_taken_for_an_exit() {
    let sampler = FeynmanKac::exit_time(brownian::<2>(), [0.98, 0.0], Ball::new([0.0; 2], 1.0).unwrap(), 0.1)
        .build()
        .unwrap();
    assert_limit(&sampler, (1.0 - 0.98 * 0.98) / 2.0, 5e-4);
}

#[test]
fn killing_boundary_values_and_a_users_region() {
    // E exp(−τ) for the interval (−1, 1), with the noise scaled so that the shift must follow it.
    let scheme = Euler::new(ScalarSde::new(|_, _| 0.0, |_, _| 2.0));
    let problem = FeynmanKac::builder(scheme, 0.3, |x: f64| x.abs() - 1.0, 0.02).killing_rate(|_, _| 1.0);
    let exact = f64::cosh(0.3 / 2f64.sqrt()) / f64::cosh(0.5f64.sqrt());
    assert_limit(&problem.clone().boundary_value(|_, _| 1.0).build().unwrap(), exact, 5e-4);
    assert_limit(&problem.source(|_, _| 1.0).build().unwrap(), 1.0 - exact, 5e-4);
}

#[test]
fn a_half_space_with_a_horizon_that_is_no_multiple_of_the_step() {
    // The chance of not reaching a line at distance 1 by time 0.9.
    let region = HalfSpace::new([3.0, 4.0], 5.0).unwrap();
    let problem = FeynmanKac::builder(brownian::<2>(), [0.0; 2], region, 0.07).horizon(0.9);
    let survived = problem.boundary_value(|t, [x, y]| f64::from(t == 0.9 && 0.6 * x + 0.8 * y < 1.0));
    assert_limit(&survived.build().unwrap(), 2.0 * norm_cdf(1.0 / 0.9f64.sqrt()) - 1.0, 2e-3);
}

#[test]
fn paths_that_cannot_be_run_are_errors() {
    let error = |drift: f64, volatility: f64, start: f64| {
        let scheme = Euler::new(ScalarSde::new(move |_, x: f64| drift * x.powi(3), move |_, _| volatility));
        let sampler = FeynmanKac::exit_time(scheme, start, HalfSpace::new(1.0, 1.0).unwrap(), 0.5).build();
        sampler.and_then(|sampler| mlmc_core::Estimator::absolute(0.1).run(&sampler)).unwrap_err().to_string()
    };
    assert!(error(0.0, 1.0, 2.0).contains("inside the region"));
    assert!(error(0.0, 0.0, 0.0).contains("give a horizon"));
    assert!(error(1.0, 0.0, -3.0).contains("blew up"));
    assert!(
        Ball::new(0.0, 0.0).is_err() && Cuboid::new(1.0, 1.0).is_err() && HalfSpace::new(0.0, 1.0).is_err()
    );
}
