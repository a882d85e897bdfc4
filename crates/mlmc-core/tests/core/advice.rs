//! A run that follows the advice of one that stopped short reaches its tolerance.

use mlmc_core::{Depth, Estimate, Estimator, Hierarchy, Level, LevelSampler, Status, from_fn};

fn doubling(level: Level) -> f64 {
    f64::from(1 << level.index())
}

/// The number that follows `words` in the advice, when the run has ended with `status`.
#[track_caller]
fn advised(estimate: &Estimate, status: Status, words: &str) -> f64 {
    assert_eq!(estimate.status, status, "{estimate}");
    let (_, rest) = estimate.warnings[0].split_once(words).unwrap_or_else(|| panic!("{estimate}"));
    rest.split(' ').next().unwrap().parse().unwrap()
}

#[track_caller]
fn assert_converges(estimator: Estimator, sampler: &impl LevelSampler, exact: f64) {
    let estimate = estimator.seed(1).run(sampler).unwrap();
    assert!(estimate.is_converged() && (estimate.value - exact).abs() <= 4.0 * estimate.rmse, "{estimate}");
}

/// Its limit has the mean 1.
fn biased(hierarchy: Hierarchy) -> impl LevelSampler {
    let sample = |level: Level, noise: &mut mlmc_core::Noise| {
        let (h, z) = (0.5f64.powi(level.index() as i32), noise.normal());
        (1.0 + z + h * z * z, 1.0 + z + 2.0 * h * z * z)
    };
    from_fn(doubling, sample).with_hierarchy(hierarchy.weak_rate(1.0))
}

#[test]
fn a_bias_out_of_reach_names_a_tolerance_within_it() {
    for (hierarchy, status) in [
        (Hierarchy::default().depth(Depth::UpTo(3)), Status::LevelLimit),
        (Hierarchy::default().fixed_bias(0.07), Status::BiasLimit),
    ] {
        let sampler = biased(hierarchy);
        for estimator in [Estimator::absolute, Estimator::relative] {
            let factor =
                advised(&estimator(0.01).run(&sampler).unwrap(), status, "multiply the tolerance by ");
            assert!(factor <= 30.0);
            assert_converges(estimator(0.01 * factor), &sampler, 1.0);
        }
    }
}

#[test]
fn an_event_that_never_shows_leads_to_an_answer_and_not_in_a_circle() {
    let never = |hierarchy: Hierarchy| {
        from_fn(|level| 1e4 * doubling(level), |_, noise| [f64::from(noise.normal() > 9.0); 2].into())
            .with_hierarchy(hierarchy)
    };
    let unbounded = Estimator::relative(0.1).run(&never(Hierarchy::default())).unwrap();
    assert!(
        unbounded.status == Status::RareEvent && unbounded.warnings[0].contains("`bound`"),
        "{unbounded}"
    );

    let bounded = never(Hierarchy::default().bound(1.0));
    let eps = advised(&Estimator::relative(0.1).run(&bounded).unwrap(), Status::ValueNearZero, "eps = ");
    assert_converges(Estimator::absolute(eps), &bounded, 0.0);
    let tight = Estimator::absolute(1e-12).run(&bounded).unwrap();
    let factor = advised(&tight, Status::RareEvent, "multiply the tolerance by ");
    assert_converges(Estimator::absolute(1e-12 * factor), &bounded, 0.0);
}

#[test]
fn a_named_event_is_sampled_once_the_work_limit_allows_it() {
    let sample =
        |_, noise: &mut mlmc_core::Noise| (noise.normal() + 1e4 * f64::from(noise.uniform() < 1e-4), 0.0);
    let hierarchy = Hierarchy::default().depth(Depth::ExactAt(0)).rarest_event(1e-4);
    let sampler = from_fn(|_| 1e4, sample).with_hierarchy(hierarchy);
    let work = advised(&Estimator::absolute(0.3).run(&sampler).unwrap(), Status::Doubtful, "max_work to ");
    assert_converges(Estimator::absolute(0.3).max_work(work), &sampler, 1.0);
}
