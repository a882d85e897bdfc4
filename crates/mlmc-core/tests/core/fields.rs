//! What the docs say of each field of a result holds for every estimator.

use approx::relative_eq;
use mlmc_core::{
    Budget, Depth, Estimate, Estimator, Fidelity, Hierarchy, Input, LevelSampler, Method, Models, Status,
    from_fn,
};
use proptest::prelude::*;
use proptest::sample::select;

/// Level l is 1 + (1 + `stretch`·h)·Z + h·Z², with h = 2⁻ˡ. Weights pay when the stretch is large.
fn stretched(stretch: f64, depth: Depth) -> impl LevelSampler {
    let value = move |h: f64, z: f64| 1.0 + (1.0 + stretch * h) * z + h * z * z;
    from_fn(
        |level| f64::from(1 << level.index()),
        move |level, noise| {
            let (h, z) = (0.5f64.powi(level.index() as i32), noise.normal());
            (value(h, z), value(2.0 * h, z))
        },
    )
    .with_hierarchy(Hierarchy::default().weak_rate(1.0).depth(depth))
}

fn powers() -> Models {
    let power = |n: i32| Fidelity::new(format!("x^{n}"), move |x| Ok(vec![x[0].powi(n)])).cost(8f64.powi(n));
    Models::new([Input::uniform(0.0, 1.0).unwrap()].into_iter().collect(), 1, (1..=3).map(power)).unwrap()
}

#[track_caller]
fn assert_close(found: f64, expected: f64, what: &str, estimate: &Estimate) {
    let is_close = relative_eq!(found, expected, epsilon = 1e-12, max_relative = 1e-9);
    assert!(is_close, "{what} is {found}, and not {expected}:\n{estimate}");
}

/// `has_few_samples` is for a budget, which raises the standard error.
fn assert_documented(estimate: &Estimate, has_few_samples: bool) {
    let Estimate { value, rmse, std_error, bias, interval, cost, levels, estimator, .. } = estimate;
    assert_close(levels.iter().map(|level| level.weight * level.mean).sum(), *value, "the sum", estimate);
    assert_close(*rmse, std_error.hypot(*bias), "the error", estimate);
    let margin = 1.959_963_984_540_054 * std_error + bias;
    assert_close(interval[0], value - margin, "the low end", estimate);
    assert_close(interval[1], value + margin, "the high end", estimate);
    let work: f64 = levels.iter().map(|level| level.cost * level.samples as f64).sum();
    assert!(work <= cost * (1.0 + 1e-12), "{estimate}");
    assert_close(levels[0].mean, levels[0].fine_mean, "the first mean", estimate);
    assert!(estimate.is_complete() || !estimate.warnings.is_empty(), "{estimate}");

    if !matches!(estimator, Method::Unbiased | Method::Ml2r | Method::Weighted) {
        assert!(levels.iter().all(|level| level.weight == 1.0), "{estimate}");
    }
    if !matches!(estimator, Method::Qmc | Method::Mlqmc | Method::Miqmc) {
        for level in levels.iter().filter(|level| level.samples > 1) {
            let expected = (level.variance / level.samples as f64).sqrt();
            assert_close(level.std_error, expected, "a level's standard error", estimate);
        }
    }
    // The unbiased estimator's error also has that of the levels that it did not draw.
    if *estimator != Method::Unbiased && !has_few_samples {
        let of_levels = levels.iter().map(|level| level.weight * level.std_error).fold(0.0, f64::hypot);
        assert_close(*std_error, of_levels, "the standard error", estimate);
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(120))]
    #[test]
    fn the_fields_of_a_run_to_a_tolerance(
        method in select(Method::KNOWN),
        stretch in -0.9..4.0,
        eps in 0.01..0.05,
        max_work in prop_oneof![Just(1e9), 3e3..3e5],
        seed in any::<u64>(),
    ) {
        let depth = if method == Method::Blue { Depth::ExactAt(4) } else { Depth::UpTo(16) };
        let estimator = Estimator::absolute(eps).method(method).max_work(max_work).seed(seed);
        let estimate = estimator.run(&stretched(stretch, depth)).unwrap();
        prop_assert!(estimate.seed == seed && (estimate.status != Status::Converged || estimate.rmse <= eps));
        assert_documented(&estimate, false);
    }

    #[test]
    fn the_fields_of_a_run_on_models(
        method in select(&[Method::Auto, Method::Mlmc, Method::Weighted, Method::Blue][..]),
        budget in prop::option::of(2e4..1e5),
        seed in any::<u64>(),
    ) {
        let estimator = budget.map_or(Estimator::absolute(0.01), |work| Estimator::budget(Budget::Work(work)));
        assert_documented(&estimator.method(method).seed(seed).run(&powers()).unwrap(), budget.is_some());
    }
}

#[test]
fn the_rows_of_weighted_levels_sum_to_the_value() {
    let estimate =
        Estimator::absolute(0.005).method(Method::Weighted).run(&stretched(4.0, Depth::UpTo(16))).unwrap();
    assert!(estimate.estimator == Method::Weighted && estimate.levels[0].weight != 1.0, "{estimate}");
    assert!((estimate.value - 1.0).abs() < 4.0 * 0.005, "{estimate}");
    assert_documented(&estimate, false);
}
