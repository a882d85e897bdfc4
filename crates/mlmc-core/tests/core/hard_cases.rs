//! Samplers that make estimators fail silently.

use mlmc_core::{
    Batch, Depth, Error, Estimate, Estimator, Hierarchy, Level, LevelSampler, Method, Noise, SampleError,
    Status, Study, Tolerance, from_fn,
};
use std::ops::ControlFlow;
use std::time::Duration;

fn doubling(level: Level) -> f64 {
    f64::from(1 << level.index())
}

/// Pₗ = `mean(l)` + Z + 2⁻ˡ·W, all times `scale`.
fn hierarchy(scale: f64, mean: impl Fn(i32) -> f64 + Sync) -> impl LevelSampler {
    from_fn(doubling, move |level, noise| {
        let (z, w, l) = (noise.normal(), noise.normal(), level.index() as i32);
        let output = |l| scale * (mean(l) + z + 0.5f64.powi(l) * w);
        (output(l), output(l - 1))
    })
}

fn twice(value: f64) -> (f64, f64) {
    (value, value)
}

fn first_order(level: i32) -> f64 {
    1.0 + 0.5f64.powi(level)
}

#[track_caller]
fn assert_converged_to(estimate: &Estimate, truth: f64, eps: f64) {
    assert!(estimate.is_converged() && estimate.rmse <= eps, "{estimate}");
    assert!((estimate.value - truth).abs() < 4.0 * eps, "{estimate}");
}

#[test]
fn corrections_that_are_exactly_zero() {
    let sampler = from_fn(doubling, |_, noise| twice(noise.uniform()));
    let estimate = Estimator::absolute(1e-3).run(&sampler).unwrap();
    assert_converged_to(&estimate, 0.5, 1e-3);
    assert!(estimate.bias == 0.0 && !format!("{estimate} {estimate:?}").contains("NaN"));
}

#[test]
fn a_constant_has_no_variance_and_an_offset_costs_none() {
    let sampler = from_fn(doubling, |level, noise| {
        let z = noise.normal();
        let output = |l: i32| 0.1 + z * (1.0 - 0.5f64.powi(l));
        (output(level.index() as i32), output(level.index() as i32 - 1))
    });
    let estimate = Estimator::absolute(5e-3).run(&sampler).unwrap();
    assert_converged_to(&estimate, 0.1, 5e-3);
    assert_eq!((estimate.levels[0].mean, estimate.levels[0].variance), (0.1, 0.0));

    let offset = from_fn(doubling, |_, noise| (1e9 + noise.normal(), 0.0));
    let level = Estimator::samples([100_000]).run(&offset).unwrap().levels[0];
    assert!((level.variance - 1.0).abs() < 5.0 * (2e-5f64).sqrt() && (level.kurtosis - 3.0).abs() < 0.1);
}

#[test]
fn the_scale_of_the_outputs_changes_nothing() {
    let run = |scale: f64| Estimator::absolute(0.01 * scale).run(&hierarchy(scale, first_order)).unwrap();
    let plain = run(1.0);
    assert_converged_to(&plain, 1.0, 0.01);
    for scale in [1e-100, 1e100, 1e-250, 1e250] {
        let scaled = run(scale);
        assert!(scaled.levels.iter().map(|l| l.samples).eq(plain.levels.iter().map(|l| l.samples)));
        assert!((scaled.value / scale / plain.value - 1.0).abs() < 1e-12);
        assert!((scaled.rmse / scale / plain.rmse - 1.0).abs() < 1e-9);
    }
}

#[test]
fn corrections_that_never_shrink_stop_at_the_level_limit() {
    let noisy = from_fn(doubling, |_, noise| (1.0 + noise.normal(), 0.0));
    let exact = from_fn(doubling, |_, _| (1.0, 0.0));
    for sampler in [&hierarchy(1.0, f64::from) as &dyn LevelSampler, &noisy, &exact] {
        for estimator in
            [Estimator::absolute(0.01), Estimator::relative(0.01), Estimator::absolute(0.1).max_level(6)]
        {
            let estimate = estimator.run(&sampler).unwrap();
            assert_eq!(estimate.status, Status::LevelLimit, "{estimate}");
            assert!(estimate.warnings[0].contains("level limit") && estimate.bias > 1.0);
        }
    }
}

#[test]
fn a_correction_near_zero_does_not_end_the_run() {
    for crossing in 1..8 {
        // The correction on level `crossing` is exactly 0, and later ones have the other sign.
        let mean = move |l: i32| 8.0 * (0.5f64.powi(l) - 2f64.powi(crossing) / 3.0 * 0.25f64.powi(l));
        let estimate = Estimator::absolute(0.005).run(&hierarchy(1.0, mean)).unwrap();
        assert_converged_to(&estimate, 0.0, 0.005);
        assert!(mean(estimate.levels.len() as i32 - 1).abs() < 0.005, "{estimate}");
    }
}

#[test]
fn slow_convergence_is_not_taken_for_fast() {
    let mean = |l: i32| 0.2 * f64::exp2(-0.3 * f64::from(l));
    let estimate = Estimator::absolute(0.01).run(&hierarchy(1.0, mean)).unwrap();
    assert_converged_to(&estimate, 0.0, 0.01);
    assert!(mean(estimate.levels.len() as i32 - 1) < 0.01, "{estimate}");
}

#[test]
fn a_rare_event_is_found_or_owned_up_to() {
    let event = |chance: f64| {
        from_fn(doubling, move |_, noise| (f64::from(noise.uniform() < chance) / chance, 0.0))
            .with_hierarchy(Hierarchy::default().depth(Depth::ExactAt(0)))
    };
    for seed in 0..10 {
        assert_converged_to(&Estimator::absolute(0.2).seed(seed).run(&event(1e-5)).unwrap(), 1.0, 0.2);
    }
    for estimator in [Estimator::absolute(0.2), Estimator::relative(0.2)] {
        let estimate = estimator.run(&event(1e-14)).unwrap();
        assert_eq!((estimate.status, estimate.rmse), (Status::RareEvent, f64::INFINITY));
    }
}

#[test]
fn a_sampler_without_noise_converges_at_once() {
    let estimate = Estimator::relative(1e-3).run(&from_fn(doubling, |_, _| (0.0, 0.0))).unwrap();
    assert!(estimate.is_converged() && estimate.cost < 1e3);
    let ode = from_fn(doubling, |level, _| {
        (first_order(level.index() as i32), first_order(level.index() as i32 - 1))
    });
    let estimate = Estimator::absolute(1e-4).run(&ode).unwrap();
    assert!(estimate.is_converged() && (estimate.value - 1.0).abs() <= 1e-4);
}

#[test]
fn an_impossible_tolerance_is_refused_at_once() {
    let sampler = from_fn(doubling, |_, noise| twice(noise.normal()));
    let estimate = Estimator::absolute(1e-10).run(&sampler).unwrap();
    let Status::Infeasible { projected_work, .. } = estimate.status else { panic!("{estimate}") };
    assert!((2e19..5e20).contains(&projected_work) && estimate.cost < 1e3);
    assert!(estimate.warnings[0].contains("projected work"));
    for eps in [1e-200, 5e-324] {
        assert!(matches!(Estimator::absolute(eps).run(&sampler).unwrap().status, Status::Infeasible { .. }));
    }
}

#[test]
fn a_relative_tolerance_ends_when_the_value_is_zero() {
    // The search lasts for a given time, and a sample of these takes as long as about 16 steps.
    let timed = || Hierarchy::default().work_unit(16.0);
    let unbiased = from_fn(doubling, |_, noise| twice(noise.normal())).with_hierarchy(timed());
    let biased = from_fn(doubling, |level, noise| {
        let (z, w, h) = (noise.normal(), noise.normal(), doubling(level).recip());
        (z + h * (1.0 + w), z + 2.0 * h * (1.0 + w))
    });
    let biased = biased.with_hierarchy(timed());
    for rel_eps in [0.5, 1e-3] {
        assert_eq!(Estimator::relative(rel_eps).run(&unbiased).unwrap().status, Status::ValueNearZero);
        let estimate = Estimator::relative(rel_eps).run(&biased).unwrap();
        assert_eq!(estimate.status, Status::ValueNearZero, "{estimate}");
    }
    assert_converged_to(&Estimator::relative(0.01).run(&hierarchy(-50.0, first_order)).unwrap(), -50.0, 0.52);
}

/// (X, 1000X), but a level 1 sample above `limit` fails.
struct Pair {
    limit: f64,
}

impl LevelSampler for Pair {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        for sample in 0..batch.len() {
            let x = noise.uniform();
            if level.index() == 1 && x > self.limit {
                return Err(SampleError::new(sample, "the solver diverged"));
            }
            batch.set(sample, 0, x, x);
            batch.set(sample, 1, 1000.0 * x, 1000.0 * x);
        }
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        doubling(level)
    }

    fn outputs(&self) -> usize {
        2
    }
}

#[test]
fn each_output_meets_its_own_tolerance() {
    for eps in [[1e-3, 1.0], [1e-3, 100.0], [0.1, 1.0]] {
        let estimates = Estimator::each(eps.map(Tolerance::Absolute)).run_all(&Pair { limit: 1.0 }).unwrap();
        assert_converged_to(&estimates[0], 0.5, eps[0]);
        assert_converged_to(&estimates[1], 500.0, eps[1]);
        assert!(estimates[0].levels[0].samples < 110_000, "1/12 over 10⁻⁶ is 83 333");
    }
}

#[test]
fn a_bad_sample_is_named_the_same_on_any_number_of_threads() {
    let estimator = |threads| Estimator::samples([100, 50_000]).threads(threads);
    let failure = |threads| estimator(threads).run_all(&Pair { limit: 0.999 }).unwrap_err();
    let Error::Sampler { level, sample, .. } = failure(1) else { panic!() };
    assert_eq!(
        failure(4).to_string(),
        format!("sample {sample} on level {level} failed: the solver diverged")
    );
    assert!(Estimator::samples([100, sample]).run_all(&Pair { limit: 0.999 }).is_ok());

    for bad in [f64::NAN, f64::INFINITY, -f64::MAX] {
        let sampler = from_fn(doubling, |_, noise| (0.0, if noise.uniform() > 0.999 { bad } else { 0.0 }));
        let error = estimator(4).run(&sampler).unwrap_err();
        assert!(
            matches!(error, Error::NotFinite { level: l, sample: s, .. } if (l, s) == (level, sample)),
            "{error}"
        );
    }
}

#[test]
fn threads_do_not_change_a_bit() {
    let sampler = hierarchy(1.0, first_order);
    let estimators =
        [Estimator::samples([10, 3, 1]), Estimator::absolute(0.003), Estimator::absolute(1e-4).max_work(1e6)];
    for estimator in estimators {
        let run = |threads| estimator.clone().threads(threads).run(&sampler).unwrap();
        assert!([2, 4, 7].iter().all(|&threads| run(threads) == run(1)));
        assert!(run(1).rmse.is_finite());
    }
}

#[test]
fn limits_end_a_run_with_an_honest_estimate() {
    let sampler = hierarchy(1.0, first_order);
    let stop_early = |progress: &mlmc_core::Progress| {
        if progress.work > 1e5 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let tight = Estimator::absolute(1e-5);
    for (estimator, status) in [
        (tight.clone().max_work(1e6), Status::WorkLimit),
        (tight.clone().max_time(Duration::ZERO), Status::TimeLimit),
        (tight.clone().observer(stop_early), Status::Cancelled),
        (Estimator::absolute(0.01).max_level(3), Status::LevelLimit),
    ] {
        let estimate = estimator.run(&sampler).unwrap();
        assert_eq!(estimate.status, status);
        assert!(
            status == Status::TimeLimit || (estimate.value - 1.0).abs() < 4.0 * estimate.rmse,
            "{estimate}"
        );
        assert!(status != Status::WorkLimit || (0.9e6..=1e6).contains(&estimate.cost), "{estimate}");
    }
    assert_eq!(Estimator::absolute(0.1).max_level(0).run(&sampler).unwrap().status, Status::LevelLimit);
}

#[test]
fn what_a_sampler_knows_against_itself_is_reported() {
    let with = |hierarchy| {
        let sampler = from_fn(doubling, |_, noise| twice(noise.normal())).with_hierarchy(hierarchy);
        Estimator::absolute(0.01).run(&sampler).unwrap()
    };
    let truncated = with(Hierarchy::default().fixed_bias(0.008));
    assert!(
        truncated.is_converged() && truncated.bias == 0.008 && truncated.std_error < 0.006,
        "{truncated}"
    );
    let hopeless = with(Hierarchy::default().fixed_bias(0.02));
    assert!(hopeless.status == Status::BiasLimit && hopeless.levels.len() == 3, "{hopeless}");
    let doubted = with(Hierarchy::default().doubt("the mesh is tangled"));
    assert!(doubted.status == Status::Doubtful && doubted.warnings == ["the mesh is tangled"], "{doubted}");
}

#[test]
fn plain_monte_carlo_counts_its_bias() {
    let estimate = Estimator::absolute(0.01).method(Method::Mc).run(&hierarchy(1.0, first_order)).unwrap();
    assert_converged_to(&estimate, 1.0, 0.01);
    let [only] = estimate.levels[..] else { panic!("{estimate}") };
    let bias = 0.5f64.powi(only.level as i32);
    assert!(bias < 0.01 && bias > 0.001 && estimate.bias > bias / 2.0, "{estimate}");
}

#[test]
fn a_study_rejects_a_sampler_that_does_not_telescope() {
    let wrong = from_fn(doubling, |level, noise| {
        let z = noise.normal();
        (z + first_order(level.index() as i32), z + first_order(level.index() as i32 - 1) + 0.1)
    });
    assert!(Study::new(3, 20_000).run(&wrong).unwrap().warnings[0].contains("telescope"));
    assert!(Study::new(3, 20_000).run(&hierarchy(1.0, first_order)).unwrap().warnings.is_empty());
}

#[test]
fn bad_options_name_the_parameter() {
    let name = |estimator: Estimator, sampler: &dyn LevelSampler| match estimator.run(&sampler) {
        Err(Error::Parameter(error)) => error.name,
        other => panic!("{other:?}"),
    };
    let sampler = hierarchy(1.0, first_order);
    assert_eq!(name(Estimator::absolute(0.0), &sampler), "eps");
    assert_eq!(name(Estimator::relative(f64::NAN), &sampler), "rel_eps");
    assert_eq!(name(Estimator::absolute(1.0).threads(0), &sampler), "threads");
    assert_eq!(name(Estimator::absolute(1.0).coarsest_level(99), &sampler), "coarsest_level");
    assert_eq!(name(Estimator::samples([]), &sampler), "samples");
    assert_eq!(name(Estimator::samples([5, 0]), &sampler), "samples");
    assert_eq!(name(Estimator::each([]), &sampler), "tolerances");
    assert_eq!(name(Estimator::absolute(1.0), &Pair { limit: 1.0 }), "outputs");
    assert_eq!(name(Estimator::absolute(1.0), &from_fn(|_| 0.0, |_, _| (0.0, 0.0))), "cost");
}
