//! Runs that stop and resume.

use mlmc_core::{
    Checkpoint, CheckpointFault, Depth, Error, Estimator, Hierarchy, Level, LevelSampler, Method, Status,
    from_fn,
};
use proptest::prelude::*;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

fn fresh(name: &str) -> PathBuf {
    let path = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(name);
    _ = std::fs::remove_file(&path);
    path
}

/// Calls `count` for each sample.
fn sampler(mean: f64, count: impl Fn() + Sync) -> impl LevelSampler {
    let sampler = from_fn(
        |level: Level| 0.1 + (level.along(0) as f64).exp2(),
        move |level, noise| {
            count();
            let (z, w) = (noise.normal(), noise.normal());
            level.split(|corner| {
                mean + z
                    + (0.3 + w) * (-(corner.along(0) as f64)).exp2()
                    + 0.1 * (-(corner.along(1) as f64)).exp2()
            })
        },
    );
    sampler.with_hierarchy(Hierarchy::default().directions(2).depth(Depth::UpTo(16)).weak_rate(1.0))
}

#[test]
fn every_estimator_resumes_to_the_same_bits_and_repeats_nothing() {
    let to_tolerance = Method::ALL.iter().map(|&method| Estimator::absolute(0.01).method(method));
    for estimator in to_tolerance.chain([Estimator::samples([5001, 777, 50])]) {
        let (count, flag, stop_at) =
            (AtomicU64::new(0), Arc::new(AtomicBool::new(false)), AtomicU64::new(u64::MAX));
        let sampler =
            sampler(1.0, || flag.store(count.fetch_add(1, Relaxed) >= stop_at.load(Relaxed), Relaxed));
        let alone = estimator.run(&sampler).unwrap();
        let needed = count.swap(0, Relaxed);
        let resuming = estimator
            .clone()
            .checkpoint(Checkpoint::new(fresh("resumed"), "toy").probe(false))
            .interrupt(flag.clone());
        let mut stops = 0;
        let resumed = loop {
            stop_at.store(count.load(Relaxed) + needed / 9, Relaxed);
            flag.store(false, Relaxed);
            match resuming.clone().threads(1 + stops % 3).run(&sampler).unwrap() {
                estimate if estimate.status == Status::Cancelled => stops += 1,
                estimate => break estimate,
            }
        };
        // A run that is stopped in a pilot still takes two samples of each level of its result.
        assert!(
            resumed == alone && stops > 1 && count.load(Relaxed) <= needed + 60,
            "{estimator:?} {stops}\n{resumed}\n{alone}"
        );
    }
}

#[test]
fn a_tighter_tolerance_pays_only_for_its_new_samples() {
    for method in [Method::Mlmc, Method::Mlqmc] {
        let (count, checkpoint) = (AtomicU64::new(0), Checkpoint::new(fresh("tighter"), "toy").probe(false));
        let sampler = sampler(1.0, || _ = count.fetch_add(1, Relaxed));
        let run = |eps| {
            Estimator::absolute(eps).method(method).checkpoint(checkpoint.clone()).run(&sampler).unwrap()
        };
        let loose = run(0.01);
        let tight = run(0.006);
        assert!(tight.is_converged() && tight.rmse <= 0.006 && (tight.value - 1.0).abs() < 0.024);
        assert!(run(0.01) == loose && run(0.006) == tight);
        // Beyond those of the result, there are only the scouts: at most 64 on each of ten levels.
        let extra = count.load(Relaxed) - tight.levels.iter().map(|level| level.samples).sum::<u64>();
        assert!(extra <= 640 && loose.levels[0].samples > 640, "{extra}");
    }
}

#[test]
fn a_file_that_is_not_this_problems_is_refused_and_untouched() {
    let path = fresh("refused");
    let run = |problem: &str, seed, mean| {
        Estimator::absolute(0.1)
            .seed(seed)
            .checkpoint(Checkpoint::new(&path, problem))
            .run(&sampler(mean, || {}))
    };
    run("toy", 0, 1.0).unwrap();
    let good = std::fs::read(&path).unwrap();
    let fault = |bytes: &[u8], problem, seed, mean| {
        std::fs::write(&path, bytes).unwrap();
        let Err(Error::Checkpoint { fault, .. }) = run(problem, seed, mean) else { panic!("accepted") };
        assert_eq!(std::fs::read(&path).unwrap(), bytes);
        fault
    };
    for other in [fault(&good, "another", 0, 1.0), fault(&good, "toy", 1, 1.0), fault(&good, "toy", 0, 1.001)]
    {
        assert!(matches!(other, CheckpointFault::OtherProblem(_)));
    }
    let changed = |place: usize, byte: u8| [&good[..place], &[byte], &good[place + 1..]].concat();
    assert!(matches!(fault(&changed(8, 2), "toy", 0, 1.0), CheckpointFault::Newer(2)));
    for place in (0..good.len()).step_by(37) {
        assert!(matches!(fault(&good[..place], "toy", 0, 1.0), CheckpointFault::Damaged));
        assert!(matches!(fault(&changed(place, !good[place]), "toy", 0, 1.0), CheckpointFault::Damaged));
    }
    let nowhere = Estimator::absolute(0.1).checkpoint(Checkpoint::new(path.join("no/folder"), "toy"));
    assert!(matches!(
        nowhere.run(&sampler(1.0, || {})),
        Err(Error::Checkpoint { fault: CheckpointFault::Io(_), .. })
    ));
}

proptest! {
    // Each case waits for the disk.
    #![proptest_config(ProptestConfig::with_cases(64))]

    /// With its checksum mended, so that the damage reaches the reader.
    #[test]
    fn no_bytes_make_the_reader_panic(edits in prop::collection::vec((0.0..1.0f64, any::<u8>()), 1..4), is_quasi: bool) {
        let path = fresh("fuzzed");
        let method = if is_quasi { Method::Mlqmc } else { Method::Mlmc };
        let estimator = Estimator::absolute(0.2).method(method).threads(1).max_work(1e5).checkpoint(Checkpoint::new(&path, "toy"));
        estimator.run(&sampler(1.0, || {})).unwrap();
        let mut bytes = std::fs::read(&path).unwrap();
        let body = bytes.len() - 4;
        edits.into_iter().for_each(|(place, byte)| bytes[(place * body as f64) as usize] = byte);
        let checksum = crc32fast::hash(&bytes[..body]).to_le_bytes();
        std::fs::write(&path, [&bytes[..body], &checksum].concat()).unwrap();
        let outcome = estimator.run(&sampler(1.0, || {}));
        let is_clean = outcome.map_or_else(|error| matches!(error, Error::Checkpoint { .. }), |estimate| estimate.value.is_finite());
        prop_assert!(is_clean);
    }
}

#[test]
fn a_study_and_a_distribution_resume_with_the_same_bits_and_no_new_samples() {
    let count = AtomicU64::new(0);
    let sampler = sampler(1.0, || _ = count.fetch_add(1, Relaxed));
    let folder = fresh("parts");
    _ = std::fs::remove_dir_all(&folder);
    std::fs::create_dir(&folder).unwrap();
    let checkpoint = |problem: &str| Checkpoint::new(folder.join("run"), problem).probe(false);

    let study = mlmc_core::Study::new(3, 5000).tolerances([0.02, 0.01]);
    let alone = study.run(&sampler).unwrap();
    let stopped = study.clone().checkpoint(checkpoint("toy")).max_work(1e5).run(&sampler).unwrap();
    assert_eq!(stopped.status, Status::WorkLimit);
    assert_eq!(study.clone().checkpoint(checkpoint("toy")).run(&sampler).unwrap().levels, alone.levels);
    count.store(0, Relaxed);
    assert!(
        study.clone().checkpoint(checkpoint("toy")).run(&sampler).unwrap().costs[1].estimate.is_converged()
    );
    assert_eq!(count.load(Relaxed), 0);
    assert!(study.checkpoint(checkpoint("another")).run(&sampler).is_err());

    let law = mlmc_core::Distribution::new(&sampler).unwrap();
    let kept = mlmc_core::Distribution::new(&sampler)
        .unwrap()
        .with_options(Estimator::absolute(1.0).checkpoint(checkpoint("toy")));
    let alone = law.quantile(0.9, 0.01).unwrap();
    let needed = count.swap(0, Relaxed);
    assert!(kept.quantile(0.9, 0.01).unwrap() == alone && count.swap(0, Relaxed) == needed);
    // Only the pilot that finds the scale is repeated.
    assert!(kept.quantile(0.9, 0.01).unwrap() == alone && count.load(Relaxed) < 1000 && needed > 20_000);
}

/// Normals about a `mean` that tells which revision made them.
struct Revised {
    mean: f64,
    earlier: Option<Box<Self>>,
}

impl LevelSampler for Revised {
    fn sample(
        &self,
        _: Level,
        noise: &mut mlmc_core::Noise,
        batch: &mut mlmc_core::Batch,
    ) -> Result<(), mlmc_core::SampleError> {
        batch.fine_mut(0).fill_with(|| self.mean + noise.normal());
        Ok(())
    }

    fn cost(&self, _: Level) -> f64 {
        1.0
    }

    fn hierarchy(&self) -> Hierarchy {
        Hierarchy::default().depth(Depth::ExactAt(0)).revision(self.earlier.is_some().into())
    }

    fn earlier_revision(&self) -> Option<&dyn LevelSampler> {
        Some(self.earlier.as_deref()?)
    }
}

#[test]
fn a_function_of_a_revised_sampler_goes_on_with_the_revision_of_its_checkpoint() {
    let path = fresh("revised-family");
    let run = |sampler: &Revised, eps: f64| {
        let doubled =
            mlmc_core::Family::new(sampler, vec![2.0], |value, factor: &f64| factor * value).unwrap();
        Estimator::absolute(eps).checkpoint(Checkpoint::new(&path, "doubled")).run(&doubled).unwrap()
    };
    let old = Revised { mean: 1.0, earlier: None };
    let first = run(&old, 0.02);
    let second = run(&Revised { mean: 5.0, earlier: Some(old.into()) }, 0.01);
    assert!(
        second.levels[0].samples > first.levels[0].samples && (second.value - 2.0).abs() < 0.05,
        "{second}"
    );
}
