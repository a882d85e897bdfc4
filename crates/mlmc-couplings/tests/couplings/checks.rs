use mlmc_core::{Estimator, LevelSampler, Rate, Study};
use sde_core::{CommutativeNoise, ScalarSde};

/// dX = 0.05 X dt + 0.2 X dW.
pub(crate) fn growth() -> impl CommutativeNoise<State = f64, Noise = f64> + Copy {
    ScalarSde::new(|_, x| 0.05 * x, |_, x| 0.2 * x)
}

/// dX = X/8 dt + ½√(1 + X²) dW, whose solution from 0 is sinh(W/2).
pub(crate) fn hyperbolic() -> impl CommutativeNoise<State = f64, Noise = f64> + Copy {
    ScalarSde::new(|_, x| 0.125 * x, |_, x| 0.5 * f64::sqrt(1.0 + x * x))
}

#[track_caller]
pub(crate) fn assert_limit(sampler: &impl LevelSampler, exact: f64, eps: f64) {
    let estimate = Estimator::absolute(eps).run(sampler).unwrap();
    assert!(estimate.is_converged() && (estimate.value - exact).abs() < 4.0 * eps, "{exact}\n{estimate}");
}

/// The largest number of standard errors between E fine on one level and E coarse on the next. The coarsest
/// levels are the test: a coarse path with the wrong law is furthest out there.
pub(crate) fn mismatch(sampler: &impl LevelSampler) -> f64 {
    Study::new(2, 1_000_000)
        .run(sampler)
        .unwrap()
        .levels
        .iter()
        .map(|level| level.mismatch)
        .fold(0.0, f64::max)
}

/// β over the last three levels up to `finest`.
pub(crate) fn variance_rate(sampler: &impl LevelSampler, finest: usize, samples: u64) -> Rate {
    let levels = Estimator::samples([1, samples, samples, samples])
        .coarsest_level(finest - 3)
        .run(sampler)
        .unwrap()
        .levels;
    let point = |level: &mlmc_core::LevelSummary| {
        (
            level.level as f64,
            level.variance,
            level.variance * ((level.kurtosis - 1.0) / samples as f64).sqrt(),
        )
    };
    Rate::fit(levels[1..].iter().map(point)).unwrap()
}

/// Allows four standard errors, and 5% because the levels are finite.
#[track_caller]
pub(crate) fn assert_rate(sampler: &impl LevelSampler, (finest, samples): (usize, u64), beta: f64) {
    let rate = variance_rate(sampler, finest, samples);
    assert!((rate.value - beta).abs() < 4.0 * rate.std_error + 0.05 * beta, "{rate:?}");
    assert!(rate.std_error < 0.06, "too few samples to tell: {rate:?}");
}

/// The three tests of a coupling.
#[track_caller]
pub(crate) fn assert_coupling(
    sampler: &impl LevelSampler,
    (exact, eps): (f64, f64),
    effort: (usize, u64),
    beta: f64,
) {
    assert_limit(sampler, exact, eps);
    assert!(mismatch(sampler) < 4.0);
    assert_rate(sampler, effort, beta);
}
