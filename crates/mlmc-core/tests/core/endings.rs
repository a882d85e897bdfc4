//! Wherever a limit falls, the run ends with that limit's status and an error bar that holds.

use mlmc_core::{
    Depth, Distribution, Error, Estimate, Estimator, Hierarchy, Level, LevelSampler, Noise, Status, Tail,
    from_fn,
};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

/// Longer than the grace that work under way is given.
const PAUSE: Duration = Duration::from_millis(120);

/// Level 0 is 50 too high, and the others are standard normal. After so many `calls` it sets the `flag`, and is then slow.
fn interrupting(calls: u64, flag: Arc<AtomicBool>) -> impl LevelSampler {
    let count = AtomicU64::new(0);
    let sample = move |level: Level, noise: &mut Noise| {
        if count.fetch_add(1, Ordering::Relaxed) >= calls {
            flag.store(true, Ordering::Relaxed);
            std::thread::sleep(PAUSE / 2);
        }
        let z = noise.normal();
        (z + 50.0 * f64::from(level.index() == 0), z + 50.0 * f64::from(level.index() == 1))
    };
    from_fn(|level| 1e6 * f64::from(1 << level.index()), sample)
        .with_hierarchy(Hierarchy::default().depth(Depth::ExactAt(3)).weak_rate(1.0))
}

#[track_caller]
fn assert_stopped(estimate: &Estimate, status: Status, exact: f64) {
    assert!(estimate.status == status && !estimate.warnings.is_empty(), "{estimate}");
    assert!(
        estimate.rmse == f64::INFINITY || (estimate.value - exact).abs() < 5.0 * estimate.rmse,
        "{estimate}"
    );
}

#[test]
fn a_signal_before_any_correction_leaves_the_bias_unknown() {
    let flag = Arc::<AtomicBool>::default();
    let estimator = Estimator::absolute(1.0).threads(1).interrupt(flag.clone());
    let estimate = estimator.run(&interrupting(31, flag)).unwrap();
    assert_stopped(&estimate, Status::Cancelled, 0.0);
    assert!(estimate.value.is_finite(), "{estimate}");
}

#[test]
fn a_work_limit_anywhere_in_a_statistic_gives_its_status() {
    let sampler = interrupting(u64::MAX, Arc::default());
    let whole = from_fn(|_| 1e6, |_, noise| ((10.0 * noise.uniform()).floor(), 0.0))
        .with_hierarchy(Hierarchy::default().depth(Depth::ExactAt(0)));
    let mut with_values = 0;
    for doublings in (18..40).step_by(2) {
        let options = Estimator::absolute(1.0).coarsest_level(1).max_work(2f64.powi(doublings));
        let law = Distribution::new(&sampler).unwrap().with_options(options.clone());
        let counts = Distribution::new(&whole).unwrap().of_counts().with_options(options.coarsest_level(0));
        let estimates = [
            (law.quantile(0.5, 1e-4), 0.0),
            (law.shortfall(0.5, Tail::Upper, 1e-4), (2.0 / std::f64::consts::PI).sqrt()),
            (law.std_dev(1e-4), 1.0),
            (law.density(&[0.0], 1e-4).map(|mut found| found.swap_remove(0)), 0.398_942),
            (counts.quantile(0.399_99, 1e-4), 3.0),
        ];
        for (estimate, exact) in estimates {
            if let Err(Error::Stopped { status: Status::WorkLimit, .. }) = estimate {
                continue;
            }
            let estimate = estimate.unwrap();
            assert_stopped(&estimate, Status::WorkLimit, exact);
            with_values += usize::from(estimate.rmse.is_finite());
        }
    }
    assert!(with_values >= 10, "{with_values}");
}
