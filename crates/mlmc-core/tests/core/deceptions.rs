//! Samplers whose first levels mislead, and limits that must hold whatever the sampler does.

use mlmc_core::{
    Batch, Depth, Distribution, Error, Estimate, Estimator, Family, Hierarchy, Level, LevelSampler, Method,
    Moments, Noise, SampleError, Status, Study, check_limits, from_fn,
};
use rayon::prelude::*;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

fn doubling(level: Level) -> f64 {
    (level.index() as f64).exp2()
}

/// Pₗ = `output(l, Z, W)`, for two standard normals.
fn levels(output: impl Fn(i32, f64, f64) -> f64 + Sync) -> impl LevelSampler {
    from_fn(doubling, move |level, noise| {
        let (z, w, index) = (noise.normal(), noise.normal(), level.index() as i32);
        (output(index, z, w), if level.is_coupled() { output(index - 1, z, w) } else { 0.0 })
    })
}

/// Tends to 1 + Z at the usual rates.
fn healthy(level: i32, z: f64, w: f64) -> f64 {
    1.0 + z + 0.5f64.powi(level) * (0.2 + 0.3 * w)
}

#[track_caller]
fn assert_converged_to(estimate: &Estimate, truth: f64, eps: f64) {
    assert!(estimate.is_converged() && (estimate.value - truth).abs() < 4.0 * eps, "{estimate}");
}

#[test]
fn unstable_levels_are_left_out_by_every_estimator() {
    let blow_ups: [fn(f64) -> f64; 4] =
        [|w| 1e30 * w, |_| 1e40, |_| f64::NAN, |w| if w > 3.5 { f64::INFINITY } else { w }];
    for blow_up in blow_ups {
        let sampler =
            levels(
                |level, z, w| {
                    if level < 4 { blow_up(w) * f64::from(level + 1) } else { healthy(level, z, w) }
                },
            );
        for method in [Method::Auto, Method::Mc, Method::Mlmc, Method::Mlqmc, Method::Unbiased] {
            let run =
                |threads| Estimator::absolute(0.01).method(method).threads(threads).run(&sampler).unwrap();
            let estimate = run(1);
            assert_converged_to(&estimate, 1.0, 0.01);
            assert!(estimate.levels[0].level >= 4 && estimate == run(3), "{estimate}");
        }
    }
}

#[test]
fn a_slow_fall_of_the_variance_adds_no_level_before_vast_work() {
    // β = 0.4, and no level has a bias. Three levels take 2·10¹⁰ of work, and each further one nearly doubles that.
    let output = |level: usize, z: f64, w: [f64; 2]| z + 0.2 * (-0.2 * level as f64).exp2() * w[level % 2];
    let sampler = from_fn(
        |level| 1.6e4 * doubling(level),
        |level, noise| {
            let (z, w) = (noise.normal(), [noise.normal(), noise.normal()]);
            (output(level.index(), z, w), output(level.index().saturating_sub(1), z, w))
        },
    );
    let estimate = Estimator::absolute(2e-3).method(Method::Mlmc).max_work(1e11).run(&sampler).unwrap();
    assert_converged_to(&estimate, 0.0, 2e-3);
}

#[test]
fn an_unstable_runge_kutta_solver_gets_its_answer() {
    let solve = |omega: f64, steps: u32| {
        // A step multiplies u + iu′/ω by the Taylor polynomial of exp(−iωh).
        let x = omega / f64::from(steps);
        let (real, imaginary) = (1.0 - x * x / 2.0 + x.powi(4) / 24.0, x - x.powi(3) / 6.0);
        real.hypot(imaginary).powi(steps as i32) * (f64::from(steps) * imaginary.atan2(real)).cos()
    };
    let sampler = from_fn(doubling, |level, noise| {
        let (omega, steps) = (18.0 + 4.0 * noise.uniform(), 1 << level.index());
        (solve(omega, steps), solve(omega, (steps / 2).max(1)))
    });
    let estimate = Estimator::absolute(0.005).run(&sampler).unwrap();
    assert_converged_to(&estimate, (22f64.sin() - 18f64.sin()) / 4.0, 0.005);
    assert!(estimate.warnings[0].contains("left out as unstable"), "{estimate}");
}

#[test]
fn a_fault_of_the_model_stays_an_error() {
    let everywhere = levels(|level, z, w| if z > 3.0 { f64::NAN } else { healthy(level, z, w) });
    let on_fine_levels = levels(|level, z, w| if level > 3 { f64::NAN } else { healthy(level, z, w) });
    for sampler in [&everywhere as &dyn LevelSampler, &on_fine_levels] {
        let error = Estimator::absolute(0.002).run(&sampler).unwrap_err();
        assert!(matches!(error, Error::NotFinite { .. }), "{error}");
    }
}

#[test]
fn a_sampler_that_does_not_telescope_is_not_mended_by_leaving_levels_out() {
    let sampler = from_fn(doubling, |level, noise| {
        let (z, w, index) = (noise.normal(), noise.normal(), level.index() as i32);
        (healthy(index, z, w), healthy(index - 1, z, w) + if index == 1 { 5.0 + 3.0 * w } else { 0.0 })
    });
    let estimate = Estimator::absolute(0.02).run(&sampler).unwrap();
    assert!(estimate.status == Status::Doubtful && estimate.warnings[0].contains("telescope"), "{estimate}");
}

#[test]
fn a_feature_that_only_fine_levels_see_is_found_by_scouts_or_by_a_hint() {
    let hidden_until = |first: i32| move |level, z, w| healthy(level, z, w) - f64::from(level < first);
    for seed in 0..20 {
        assert_converged_to(
            &Estimator::absolute(0.01).seed(seed).run(&levels(hidden_until(8))).unwrap(),
            1.0,
            0.01,
        );
    }
    let hinted = from_fn(doubling, |level, noise| {
        let z = noise.normal();
        [0, 1].map(|down| hidden_until(15)(level.index() as i32 - down, z, 0.0)).into()
    })
    .with_hierarchy(Hierarchy::default().resolved_from(15));
    assert_converged_to(&Estimator::absolute(0.05).run(&hinted).unwrap(), 1.0, 0.05);
    let capped = Estimator::absolute(0.05).max_level(10).run(&hinted).unwrap();
    assert!(
        capped.status == Status::LevelLimit && capped.warnings[0].contains("raise max_level"),
        "{capped}"
    );
}

#[test]
fn levels_that_agree_in_mean_but_never_in_value_do_not_converge() {
    let sampler = from_fn(doubling, |_, noise| (noise.normal(), noise.normal()));
    let estimate = Estimator::absolute(0.1).run(&sampler).unwrap();
    assert!(
        estimate.status == Status::LevelLimit && estimate.warnings[0].contains("share their noise"),
        "{estimate}"
    );
}

#[test]
fn a_bounded_output_that_never_shows_is_zero_within_the_tolerance() {
    let event = |chance: f64| {
        from_fn(doubling, move |_, noise| [5.0 * f64::from(noise.uniform() < chance); 2].into())
            .with_hierarchy(Hierarchy::default().bound(5.0))
    };
    let never = Estimator::absolute(1e-3).run(&event(0.0)).unwrap();
    assert!(never.is_converged() && never.value == 0.0 && (1e-4..=1e-3).contains(&never.rmse), "{never}");
    for (seed, chance) in (0..40).zip([1e-4, 3e-4, 1e-3, 3e-3].into_iter().cycle()) {
        assert_converged_to(
            &Estimator::absolute(1e-3).seed(seed).run(&event(chance)).unwrap(),
            5.0 * chance,
            1e-3,
        );
    }
    assert_eq!(Estimator::relative(0.1).run(&event(0.0)).unwrap().status, Status::ValueNearZero);
}

#[test]
fn a_named_event_that_is_out_of_reach_makes_a_run_doubtful() {
    let sampler = from_fn(doubling, |_, noise| [noise.normal(); 2].into())
        .with_hierarchy(Hierarchy::default().rarest_event(1e-9));
    let estimate = Estimator::absolute(0.01).run(&sampler).unwrap();
    assert!(estimate.status == Status::Doubtful && estimate.warnings[0].contains("1.0e-9"), "{estimate}");
}

#[test]
fn the_unbiased_estimator_has_no_bias_on_a_skewed_output() {
    const EPS: f64 = 0.01;
    // The mean of 1{Z > 2}·exp(2Z − 2) is P(Z > 0).
    let payoff = |z: f64| if z > 2.0 { 0.05 * mlmc_math::exp(2.0 * z - 2.0) } else { 0.0 };
    let sampler = levels(|level, z, _| payoff(z) * (1.0 + 0.25f64.powi(level)));
    let run =
        |seed| Estimator::absolute(EPS).method(Method::Unbiased).seed(seed).threads(1).run(&sampler).unwrap();
    let errors =
        Moments::of(&(0..8000).into_par_iter().map(|seed| run(seed).value - 0.025).collect::<Vec<_>>());
    assert!(
        errors.mean().abs() < 4.0 * errors.std_error() && 4.0 * errors.std_error() < 0.05 * EPS,
        "{errors:?}"
    );
}

/// Three levels, the last exact, that state costs of 1, 2 and 4 and charge `charges`.
struct Simulator {
    charges: [f64; 3],
    evaluations: AtomicU64,
}

impl LevelSampler for Simulator {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        for sample in 0..batch.len() {
            let (z, w) = (noise.normal(), noise.normal());
            let (fine, coarse) = level.split(|corner| z + [0.1, 0.02, 0.0][corner.index()] * (1.0 + w));
            batch.set(sample, 0, fine, coarse);
            batch.charge(level.corners().map(|(corner, _)| self.charges[corner.index()]).sum());
            self.evaluations.fetch_add(1, Relaxed);
        }
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        level.corners().map(|(corner, _)| doubling(corner)).sum()
    }

    fn hierarchy(&self) -> Hierarchy {
        Hierarchy::default().depth(Depth::ExactAt(2)).work_unit(1e6)
    }
}

#[test]
fn a_work_limit_holds_in_the_unit_that_is_charged_and_is_spent_well() {
    let simulator = Simulator { charges: [1.0, 8.0, 64.0], evaluations: 0.into() };
    for budget in [20.0, 500.0, 1200.0, 1500.0, 20_000.0] {
        let estimate = Estimator::absolute(1e-3).max_work(budget).run(&simulator).unwrap();
        assert!(
            estimate.status == Status::WorkLimit && (0.8 * budget..=budget).contains(&estimate.cost),
            "{estimate}"
        );
        // The best allocation has an error of (1 + 0.08·3 + 0.02·√72)/√budget.
        assert!(budget < 1000.0 || estimate.std_error < 1.3 * 1.52 / budget.sqrt(), "{estimate}");
    }
    let evaluations = |eps| {
        let simulator = Simulator { evaluations: 0.into(), ..simulator };
        assert!(Estimator::absolute(eps).run(&simulator).unwrap().is_converged());
        simulator.evaluations.into_inner()
    };
    assert!(evaluations(100.0) <= evaluations(0.1));
}

/// Its samples never end, and it raises `flag` once one is under way.
struct Endless(Arc<AtomicBool>);

impl LevelSampler for Endless {
    fn sample(&self, _: Level, _: &mut Noise, _: &mut Batch) -> Result<(), SampleError> {
        loop {
            self.0.store(true, Relaxed);
            check_limits(1.0)?;
        }
    }

    fn cost(&self, level: Level) -> f64 {
        doubling(level)
    }
}

#[test]
fn a_signal_or_a_time_limit_ends_a_sample_that_would_never_end() {
    let flag = Arc::<AtomicBool>::default();
    let sampler = Endless(flag.clone());
    let estimate = Estimator::absolute(0.1).interrupt(flag).run(&sampler).unwrap();
    assert!(
        estimate.status == Status::Cancelled && estimate.value.is_nan() && estimate.rmse == f64::INFINITY
    );

    let time = std::time::Duration::from_millis(10);
    for &method in Method::ALL.iter().filter(|&&method| method != Method::Ml2r) {
        assert_eq!(
            Estimator::absolute(0.1).method(method).max_time(time).run(&sampler).unwrap().status,
            Status::TimeLimit
        );
    }
    assert_eq!(
        Study::new(3, 100).tolerances([0.1]).max_time(time).run(&sampler).unwrap().status,
        Status::TimeLimit
    );
    let law = Distribution::new(&sampler).unwrap().with_options(Estimator::absolute(1.0).max_time(time));
    assert!(law.quantile(0.5, 0.1).is_err());
}

#[test]
fn a_family_scales_a_fixed_bias_and_refuses_what_has_only_a_mean() {
    let normal =
        |hierarchy| from_fn(doubling, |_, noise| [noise.normal(); 2].into()).with_hierarchy(hierarchy);
    let family =
        Family::new(normal(Hierarchy::default().fixed_bias(0.001)), vec![0.1, 100.0], |x, slope| slope * x)
            .unwrap();
    let estimates = Estimator::samples([100, 10, 10]).run_all(&family).unwrap();
    assert!((estimates[0].bias - 1e-4).abs() < 1e-9 && (estimates[1].bias - 0.1).abs() < 1e-6);

    let weighted = normal(Hierarchy::default().mean_only());
    assert!(Family::new(&weighted, vec![()], |x, ()| x).is_err() && Distribution::new(&weighted).is_err());
}

#[test]
fn a_fixed_bias_of_each_output_is_carried_to_functions_and_variances() {
    let hierarchy = Hierarchy::default().fixed_biases([0.001]);
    let normal = from_fn(doubling, |_, noise| [3.0 * noise.normal(); 2].into()).with_hierarchy(hierarchy);
    let family = Family::new(&normal, vec![0.1, 100.0], |x, slope| slope * x).unwrap();
    let estimates = Estimator::samples([100, 10, 10]).run_all(&family).unwrap();
    assert!((estimates[0].bias - 1e-4).abs() < 1e-9 && (estimates[1].bias - 0.1).abs() < 1e-6);

    // The square moves by 2σ times the bias, and the error of the centre adds at most 6% of the tolerance.
    let variance = Distribution::new(&normal).unwrap().variance(0.05).unwrap();
    assert!(variance.is_converged() && (0.005..0.01).contains(&variance.bias), "{variance}");
    assert!((variance.value - 9.0).abs() < 4.0 * 0.05, "{variance}");
}
