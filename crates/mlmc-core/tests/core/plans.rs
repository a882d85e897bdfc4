//! Pilots are recorded, skipped when their results are known, and draw from the seed.

use mlmc_core::plan::{self, Plan};
use mlmc_core::{Checkpoint, Estimator, Noise, check_limits, from_fn};
use std::cell::Cell;
use std::path::PathBuf;
use std::time::Duration;

fn fresh(name: &str) -> PathBuf {
    let path = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(name);
    _ = std::fs::remove_file(&path);
    path
}

/// A choice and a finding, each a draw. `runs` counts the pilots.
fn build(runs: &Cell<u32>) -> (f64, Vec<f64>) {
    let draw = |number| {
        runs.set(runs.get() + 1);
        Noise::new(plan::key(number)).uniform()
    };
    (plan::choose("shift", || draw(0)), plan::find("policy", || vec![draw(1), f64::INFINITY]))
}

fn run(estimator: Estimator) {
    _ = estimator.run(&from_fn(|_| 1.0, |_, noise| [noise.uniform(); 2].into())).unwrap();
}

#[test]
fn a_resumed_run_repeats_no_pilot_unless_its_conditions_have_changed() {
    for in_parts in [false, true] {
        let (path, runs) = (fresh(&format!("planned-{in_parts}")), Cell::new(0));
        let prepared = |conditions: &str| {
            let estimator = Estimator::absolute(0.1).seed(7).checkpoint(Checkpoint::new(&path, "toy"));
            let mut estimator = estimator.planning("mean", conditions).unwrap();
            let built = estimator.prepare(|| build(&runs));
            assert_eq!(estimator.chosen().get("mean", "shift"), Some(built.0));
            run(if in_parts { estimator.for_part("mean").unwrap() } else { estimator });
            built
        };
        let first = prepared("k = 1");
        assert!(prepared("k = 1") == first && runs.get() == 2);
        assert!(prepared("k = 2") == first && runs.get() == 4);
        assert!(prepared("k = 1") == first && runs.get() == 4);
    }
}

#[test]
fn pilots_follow_the_seed_but_for_a_checkpoint_that_has_no_plan() {
    let built =
        |estimator: Estimator| estimator.planning("mean", "").unwrap().prepare(|| build(&Cell::new(0)));
    let seeded = |seed| Estimator::absolute(0.1).seed(seed);
    let unplanned = build(&Cell::new(0));
    assert!(
        built(seeded(0)) == unplanned
            && built(seeded(1)) != unplanned
            && built(seeded(1)) != built(seeded(2))
    );

    let old = seeded(1).checkpoint(Checkpoint::new(fresh("unplanned"), "toy"));
    run(old.clone());
    assert_eq!(built(old), unplanned);
}

#[test]
fn a_followed_plan_gives_choices_that_suit_and_never_findings() {
    let runs = Cell::new(0);
    let plan = Plan::default()
        .with("mean", "shift", 9.0)
        .with("mean", "policy", vec![9.0])
        .with("mean", "steps", 0u64);
    let mut estimator = Estimator::absolute(0.1).following(plan).planning("mean", "").unwrap();
    let ((shift, policy), steps) = estimator
        .prepare(|| (build(&runs), plan::try_choose("steps", |&steps| steps > 0, || Ok::<u64, ()>(4))));
    assert!(shift == 9.0 && policy[0] < 1.0 && runs.get() == 1 && steps == Ok(4));
    assert_eq!(estimator.chosen(), Plan::default().with("mean", "shift", 9.0).with("mean", "steps", 4u64));
}

#[test]
fn a_pilot_that_is_cut_short_or_inside_another_is_not_recorded() {
    let mut estimator = Estimator::absolute(0.1).max_time(Duration::ZERO).planning("mean", "").unwrap();
    estimator.prepare(|| {
        plan::choose("outer", || plan::choose("inner", || true));
        plan::choose("outer", || false);
        plan::choose("endless", || (0u64..).find(|_| check_limits(1.0).is_err()))
    });
    assert_eq!(
        estimator.chosen(),
        Plan::default().with("mean", "outer", true).with("mean", "outer_2", false)
    );
}
