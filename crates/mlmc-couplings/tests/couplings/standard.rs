//! The standard coupling, its options, and what it refuses.

use crate::checks::{assert_coupling, assert_limit, growth, hyperbolic, mismatch, variance_rate};
use mlmc_core::{Batch, Depth, Error, Estimator, Level, LevelSampler, Noise, SampleError};
use mlmc_couplings::{Coupling, Fold, Terminal, TimeAverage};
use sde_core::nalgebra::Vector2;
use sde_core::{Correlated, Correlation, DiagonalSde, DriftedBrownian, Euler, Exact, Milstein, ScalarSde};

#[test]
fn euler_and_milstein_with_any_refinement_and_steps() {
    // E √(1 + X²) = E cosh(W/2).
    let (cosh, exact) = (Terminal::new(|x: f64| f64::sqrt(1.0 + x * x)), (0.125f64.exp(), 3e-4));
    assert_coupling(
        &Coupling::new(Euler::new(hyperbolic()), 0.0, 1.0, cosh).unwrap(),
        exact,
        (8, 500_000),
        1.0,
    );
    assert_coupling(
        &Coupling::new(Milstein::new(hyperbolic()), 0.0, 1.0, cosh).unwrap(),
        exact,
        (8, 100_000),
        2.0,
    );
    let thirds = Coupling::builder(Milstein::new(hyperbolic()), 0.0, 1.0, cosh)
        .steps(5)
        .refinement(3)
        .build()
        .unwrap();
    assert_eq!(thirds.cost(Level::new(2)), 45.0);
    assert_coupling(&thirds, exact, (4, 100_000), 2.0 * 3f64.log2());
}

#[test]
fn a_vector_state_with_correlated_noise_and_time_in_the_drift() {
    let sde = DiagonalSde::new(|t, x: Vector2<f64>| Vector2::new(0.2 * t * x.x, 0.0), |_, x| 0.3 * x);
    let scheme = Milstein::new(Correlated::new(sde, &Correlation::constant(2, -0.7).unwrap()).unwrap());
    let sampler =
        Coupling::new(scheme, Vector2::new(1.0, 2.0), 1.0, Terminal::new(|x: Vector2<f64>| x.x * x.y))
            .unwrap();
    assert_coupling(&sampler, (2.0 * f64::exp(0.1 - 0.7 * 0.09), 1e-3), (7, 50_000), 2.0);
}

#[test]
fn a_fold_sees_every_step_or_only_its_dates() {
    let energy =
        Fold::new(|_: f64| 0.0, |sum, step| sum + step.size * step.end * step.to.powi(2), |sum, _| sum);
    let brownian = Exact::new(DriftedBrownian::new(0.0, 1.0).unwrap());
    assert_coupling(&Coupling::new(brownian, 0.0, 1.0, energy).unwrap(), (1.0 / 3.0, 1e-3), (7, 50_000), 2.0);

    let dates = [0.0, 0.1, 0.75];
    let total = Fold::new(|_: f64| 0.0, |sum, date| sum + date.to, |sum, end| sum + end).on_dates(dates);
    let exact = dates.iter().chain(&[2.0]).map(|date| f64::exp(0.05 * date)).sum();
    assert_coupling(
        &Coupling::new(Milstein::new(growth()), 1.0, 2.0, total.clone()).unwrap(),
        (exact, 1e-3),
        (6, 50_000),
        2.0,
    );
    assert_eq!(Coupling::new(brownian, 0.0, 2.0, total).unwrap().hierarchy().depth, Depth::ExactAt(0));
}

#[test]
fn the_reversed_twin_makes_up_for_levy_areas() {
    let sde = DiagonalSde::new(|_, _| [0.0; 2], |_, [x, _]: [f64; 2]| [1.0, x]);
    let cosine = Terminal::new(|[_, y]: [f64; 2]| y.cos());
    let builder = Coupling::builder(Milstein::without_levy_areas(sde), [0.0; 2], 1.0, cosine);
    let exact = (1.0 / 1f64.cosh().sqrt(), 5e-4);
    assert_coupling(&builder.clone().build().unwrap(), exact, (7, 50_000), 1.0);
    assert_coupling(&builder.clone().reversed_twin().build().unwrap(), exact, (7, 50_000), 2.0);
    assert_coupling(&builder.reversed_twin().refinement(4).build().unwrap(), exact, (4, 50_000), 4.0);
    assert_eq!(Coupling::new(Milstein::new(sde), [0.0; 2], 1.0, cosine).err().unwrap().name, "noise");
}

/// Takes its fine outputs from one sampler and its coarse outputs from another, on the same noise or not.
struct Spliced<A, B> {
    fine: A,
    coarse: B,
    shares_noise: bool,
}

impl<A: LevelSampler, B: LevelSampler> LevelSampler for Spliced<A, B> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let (mut other, mut copy) = (batch.clone(), noise.clone());
        self.fine.sample(level, noise, batch)?;
        self.coarse.sample(level, if self.shares_noise { &mut copy } else { noise }, &mut other)?;
        batch.coarse_mut(0).copy_from_slice(other.coarse(0));
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        self.fine.cost(level)
    }
}

#[test]
fn the_checks_reject_wrong_samplers() {
    let call = Terminal::new(|x: f64| (x - 1.0).max(0.0));
    let milstein = || Coupling::new(Milstein::new(growth()), 1.0, 1.0, call).unwrap();
    let euler = Coupling::new(Euler::new(growth()), 1.0, 1.0, call).unwrap();
    assert!(mismatch(&Spliced { fine: milstein(), coarse: euler, shares_noise: true }) > 4.0);
    assert!(
        variance_rate(&Spliced { fine: milstein(), coarse: milstein(), shares_noise: false }, 5, 20_000)
            .value
            < 0.2
    );
}

#[test]
fn a_path_that_blows_up_is_an_error_even_if_the_payoff_hides_it() {
    let sde = ScalarSde::new(|_, x: f64| -x.powi(3), |_, _| 1.0);
    let builder = Coupling::builder(Euler::new(sde), 10.0, 4.0, Terminal::new(|x: f64| f64::from(x > 0.0)));
    let sampler = builder.steps(16).build().unwrap();
    let error = Estimator::absolute(0.01).max_level(2).run(&sampler).unwrap_err();
    assert!(matches!(error, Error::Sampler { .. }) && error.to_string().contains("blew up"), "{error}");
    assert_limit(&sampler, 0.5, 0.01);
}

#[test]
fn options_that_do_not_fit_are_named() {
    let plane = Euler::new(DiagonalSde::new(|_, x: [f64; 2]| x, |_, x| x));
    let builder = Coupling::builder(plane, [1.0; 2], 1.0, TimeAverage::new(|mean, _| mean));
    let observed = builder.clone().observe([1.0, 1.0]);
    assert!(observed.clone().build().is_ok());
    for (name, builder) in [
        ("functional", builder.clone()),
        ("weights", builder.observe([1.0])),
        ("steps", observed.clone().steps(0)),
        ("steps", observed.clone().steps(u64::MAX)),
        ("refinement", observed.refinement(1)),
    ] {
        assert_eq!(builder.build().err().unwrap().name, name);
    }
    let scalar = |start, horizon| {
        Coupling::new(Euler::new(growth()), start, horizon, Terminal::new(|x: f64| x)).err().unwrap().name
    };
    assert_eq!([scalar(f64::NAN, 1.0), scalar(1.0, -1.0)], ["start", "horizon"]);
}

#[test]
fn a_fold_on_dates_sees_the_moves_between_them() {
    use mlmc_couplings::{Fold, Move};
    let update = |[squares, area]: [f64; 2], step: Move<f64>| {
        [squares + (step.to - step.from).powi(2), area + step.size * (step.start + step.end)]
    };
    let realised = Fold::new(|_: f64| [0.0; 2], update, |sums, _| sums).on_dates([0.0, 0.25, 0.5, 1.5]);
    let brownian = sde_core::Exact::new(sde_core::DriftedBrownian::new(0.0, 1.0).unwrap());
    let estimates = mlmc_core::Estimator::samples([100_000])
        .run_all(&Coupling::new(brownian, 7.0, 2.0, realised).unwrap())
        .unwrap();
    assert!(
        (estimates[0].value - 1.5).abs() < 4.0 * estimates[0].std_error && estimates[1].value == 2.25,
        "{estimates}"
    );
}
