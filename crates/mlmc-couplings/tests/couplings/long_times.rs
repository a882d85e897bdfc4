//! Springs, adaptive steps and invariant measures.

use crate::checks::{assert_coupling, assert_limit, assert_rate, hyperbolic};
use mlmc_core::{Estimator, LevelSampler, LevelSummary, Status};
use mlmc_couplings::{Coupling, CouplingBuilder, Functional, Invariant, Terminal};
use sde_core::nalgebra::{Matrix2, Vector2};
use sde_core::{DiagonalSde, Diffusion, Euler, MatrixSde, Milstein, Pointwise, ScalarSde};

/// The Lorenz system with bounded products, and the outputs ‖X‖ and 1, on steps of 2⁻¹¹.
fn lorenz(
    horizon: u64,
) -> CouplingBuilder<
    impl Pointwise<Model: Diffusion<State = [f64; 3], Noise = [f64; 3]>> + Clone,
    impl Functional + Clone,
> {
    let bounded = |x: f64| x.clamp(-65.0, 65.0);
    let drift = move |_, [x, y, z]: [f64; 3]| {
        [10.0 * (bounded(y) - x), (28.0 - z) * bounded(x) - y, bounded(x) * y - 8.0 / 3.0 * z]
    };
    let outputs = Terminal::new(|[x, y, z]: [f64; 3]| [(x * x + y * y + z * z).sqrt(), 1.0]);
    Coupling::builder(Euler::new(DiagonalSde::new(drift, |_, _| [1.0; 3])), [0.0; 3], horizon as f64, outputs)
        .steps(horizon << 11)
}

fn level_one(sampler: &impl LevelSampler, samples: u64) -> Vec<LevelSummary> {
    Estimator::samples([2, samples])
        .run_all(sampler)
        .unwrap()
        .iter()
        .map(|estimate| estimate.levels[1])
        .collect()
}

#[test]
fn a_spring_changes_no_mean_with_any_noise_matrix_or_stepping() {
    // dX = X/2 dt + σ dW is repelling, and E X₁X₂ at time 1 is e·x₁x₂ + (e − 1)(σσᵀ)₁₂.
    let sde = MatrixSde::new(|_, x| 0.5 * x, |_, _| Matrix2::new(0.5, 0.25, -0.2, 0.8));
    let product = Terminal::new(|x: Vector2<f64>| x.x * x.y);
    let builder = Coupling::builder(Euler::new(sde), Vector2::new(0.5, 1.0), 1.0, product).steps(4);
    let exact = (0.5 * 1f64.exp() + 0.1 * 1f64.exp_m1(), 2e-3);
    assert_coupling(&builder.clone().spring(1.5).build().unwrap(), exact, (5, 30_000), 2.0);
    assert_coupling(
        &builder.clone().varying_spring(|t, x| t + 1.0 / (1.0 + x.x * x.x)).centre(-2.0).build().unwrap(),
        exact,
        (5, 30_000),
        2.0,
    );
    assert_coupling(
        &builder.clone().spring(1.5).refinement(3).build().unwrap(),
        exact,
        (4, 60_000),
        2.0 * 3f64.log2(),
    );
    assert_coupling(
        &builder.spring(1.5).adaptive(|_, x| 0.4 / (1.0 + x.x.abs())).build().unwrap(),
        exact,
        (5, 30_000),
        2.0,
    );
}

/// The variances are those of an independent implementation, from 2048 samples and so good to about 15%.
#[test]
fn on_lorenz_the_variances_are_the_known_ones_and_the_weights_have_mean_one() {
    const SAMPLES: u64 = 2048;
    let assert_variance = |level: LevelSummary, known: f64| {
        let std_error = known * (2.0 * (level.kurtosis - 1.0) / SAMPLES as f64).sqrt();
        assert!((level.variance - known).abs() < 4.0 * std_error, "{level:?}");
    };
    assert_variance(level_one(&lorenz(20).build().unwrap(), SAMPLES)[0], 151.0);
    assert_variance(level_one(&lorenz(20).spring(5.0).build().unwrap(), SAMPLES)[0], 31.0);
    let [norm, weight] = level_one(&lorenz(20).spring(5.0).centre(0.0).build().unwrap(), SAMPLES)[..] else {
        panic!()
    };
    assert_variance(norm, 318.0);
    let std_error = (weight.fine_variance / SAMPLES as f64).sqrt();
    assert!(
        (weight.fine_mean - 1.0).abs() < 4.0 * std_error
            && (weight.fine_mean - weight.mean - 1.0).abs() < 4.0 * std_error
    );
}

#[test]
fn on_lorenz_the_pilot_finds_a_spring_that_restores_the_rate() {
    let sampler = lorenz(12).steps(12 * 128).auto_spring().build().unwrap();
    let level = level_one(&sampler, 2048)[0];
    assert!(
        level.fine_variance > 2.0 * level.variance && level.fine_variance < 20.0 * level.variance,
        "{level:?}"
    );
    assert!((3.0..15.0).contains(&sampler.stiffness().unwrap()));
    let levels =
        Estimator::samples([2, 2, 1024, 1024]).run_all(&sampler).unwrap().into_vec().swap_remove(0).levels;
    let std_error = ((levels[2].kurtosis + levels[3].kurtosis - 2.0) / 1024.0).sqrt();
    assert!((levels[2].variance / levels[3].variance / 4.0).ln().abs() < 4.0 * std_error, "{levels:?}");
}

#[test]
fn degenerate_weights_are_never_reported_as_converged() {
    let estimate = Estimator::absolute(3.0)
        .max_work(1e8)
        .run_all(&lorenz(20).steps(20 * 128).spring(5.0).build().unwrap())
        .unwrap()
        .into_vec()
        .swap_remove(0);
    assert!(
        !estimate.is_converged() && estimate.warnings.iter().any(|warning| warning.contains("degenerate")),
        "{estimate}"
    );
}

#[test]
fn adaptive_steps_keep_each_schemes_rate() {
    let (cosh, exact) = (Terminal::new(|x: f64| f64::sqrt(1.0 + x * x)), (0.125f64.exp(), 3e-4));
    let rule = |t: f64, x: f64| (0.3 + 0.2 * t) / (1.0 + x.abs());
    assert_coupling(
        &Coupling::builder(Milstein::new(hyperbolic()), 0.0, 1.0, cosh).adaptive(rule).build().unwrap(),
        exact,
        (6, 50_000),
        2.0,
    );
    assert_rate(
        &Coupling::builder(Euler::new(hyperbolic()), 0.0, 1.0, cosh).adaptive(rule).build().unwrap(),
        (6, 100_000),
        1.0,
    );
}

#[test]
fn adaptive_steps_tame_a_cubic_drift_and_a_bad_rule_is_an_error() {
    let scheme = Euler::new(ScalarSde::new(|_, x: f64| -x - x.powi(3), |_, _| 1.0));
    let builder = Coupling::builder(scheme, 1e3, 8.0, Terminal::new(f64::abs)).steps(32);
    assert_limit(&builder.clone().adaptive(|_, x| 0.5 / (1.0 + x * x)).build().unwrap(), 0.441_145_64, 2e-3);
    for step in [1.0, 0.0, -1.0, f64::NAN, 1e-300] {
        let error = Estimator::absolute(0.01)
            .threads(1)
            .max_level(0)
            .run(&builder.clone().adaptive(move |_, _| step).build().unwrap())
            .unwrap_err();
        assert!(error.to_string().contains("step rule"), "{error}");
    }
}

#[test]
fn invariant_measures() {
    let well = Euler::new(ScalarSde::new(|_, x: f64| 2.0 * x - 0.5 * x.powi(3), |_, _| 1.0));
    let rule = |_, x: f64| 1.0 / (1.0 + x * x);
    assert_limit(
        &Invariant::new(well, 0.0, 0.125, f64::abs).adaptive(rule).sampler(2e-3).unwrap(),
        1.865_623_27,
        2e-3,
    );
    let squares = Invariant::new(well, 6.0, 0.125, |x| x * x).adaptive(rule);
    let (single, averaged) =
        (squares.clone().sampler(5e-3).unwrap(), squares.time_average(20.0).sampler(5e-3).unwrap());
    assert_limit(&averaged, 3.670_683_44, 5e-3);
    assert!(level_one(&averaged, 2000)[0].fine_variance < 0.2 * level_one(&single, 2000)[0].fine_variance);
}

#[test]
fn the_reported_bias_covers_the_finite_horizon() {
    for (rate, start, given) in
        [(1.0, 5.0, None), (0.05, 0.0, None), (30.0, 100.0, None), (1.0, 5.0, Some(1.0))]
    {
        // The mean is 1 + (start − 1)·exp(−rate·t).
        let scheme = Euler::new(ScalarSde::new(move |_, x| rate * (1.0 - x), |_, _| 1.0));
        let problem = given
            .into_iter()
            .fold(Invariant::new(scheme, start, 0.05 / f64::max(rate, 0.2), |x| x), Invariant::mixing_rate);
        let sampler = problem.sampler(0.01).unwrap();
        let (truncation, stated) =
            (f64::abs(start - 1.0) * (-rate * sampler.horizon()).exp(), sampler.hierarchy().fixed_bias);
        assert!(
            truncation <= stated && stated <= 1.001e-3 && truncation > 1e-7,
            "{rate}: {truncation} {stated}"
        );
        assert!(Estimator::absolute(0.01).run(&sampler).unwrap().bias >= stated);
    }
    let sampler = Invariant::new(Euler::new(ScalarSde::new(|_, x| -x, |_, _| 1.0)), 5.0, 0.25, |x| x)
        .sampler(0.2)
        .unwrap();
    assert_eq!(Estimator::absolute(1e-3).run(&sampler).unwrap().status, Status::BiasLimit);
}

#[test]
fn a_slow_well_is_not_taken_for_the_whole_measure() {
    // Paths start in one of two wells, and cross to the other about once in 12 units of time.
    let well = Euler::new(ScalarSde::new(|_, x: f64| 2.0 * x - 2.0 * x.powi(3), |_, _| 0.8));
    let sampler = Invariant::new(well, 1.0, 0.05, |x| x).sampler(0.02).unwrap();
    assert_limit(&sampler, 0.0, 0.02);
}

#[test]
fn what_a_spring_cannot_do_is_named() {
    let flat = Euler::new(DiagonalSde::new(|_, x: [f64; 2]| x, |_, _| [1.0, 0.0]));
    let name = Coupling::builder(flat, [0.0; 2], 1.0, Terminal::new(|x: [f64; 2]| x[0]))
        .spring(1.0)
        .build()
        .err()
        .unwrap()
        .name;
    assert_eq!(name, "noise");
    assert_eq!(lorenz(1).spring(-1.0).build().err().unwrap().name, "stiffness");
}
