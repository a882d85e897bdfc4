//! Quasi-Monte Carlo, the unbiased and extrapolated estimators, the automatic choice, and vector outputs.

use mlmc_core::{
    Construction, Distribution, Error, Estimate, Estimator, Family, Hierarchy, Level, LevelSampler, Method,
    Moments, Parametric, PointSet, Quasi, Status, Tail, Tolerance, from_fn,
};
use mlmc_math::{norm_cdf, norm_pdf, norm_quantile};

fn doubling(level: Level) -> f64 {
    f64::from(1 << level.index())
}

/// Pₗ = Z + `bias(h)` + h^`strong`·W with h = 2⁻ˡ, so P is a standard normal.
fn hierarchy(strong: f64, bias: impl Fn(f64) -> f64 + Sync) -> impl LevelSampler {
    let sampler = from_fn(doubling, move |level, noise| {
        let (z, w, h) = (noise.normal(), noise.normal(), 1.0 / doubling(level));
        let output = |h: f64| z + bias(h) + 0.5 * h.powf(strong) * w;
        (output(h), output(2.0 * h))
    });
    sampler.with_hierarchy(Hierarchy::default().weak_rate(1.0))
}

#[track_caller]
fn assert_converged_to(estimate: &Estimate, truth: f64, eps: f64) {
    assert!(
        estimate.is_converged() && estimate.rmse <= eps && (estimate.value - truth).abs() < 4.0 * eps,
        "{truth}\n{estimate}"
    );
}

#[test]
fn every_method_is_right_and_the_same_on_any_number_of_threads() {
    let sampler = hierarchy(1.0, |h| h + h * h);
    for &method in Method::ALL {
        let run = |threads| Estimator::absolute(0.005).method(method).threads(threads).run(&sampler).unwrap();
        let estimate = run(1);
        assert_converged_to(&estimate, 0.0, 0.005);
        assert!(run(7) == estimate && (estimate.estimator == method || method == Method::Auto));
        assert!(
            (estimate.levels.iter().map(|level| level.weight * level.mean).sum::<f64>() - estimate.value)
                .abs()
                < 1e-12
        );
        let hopeless = Estimator::absolute(1e-30).method(method).run(&sampler).unwrap();
        assert!(matches!(hopeless.status, Status::Infeasible { .. }), "{hopeless}");
        assert_eq!(
            Estimator::absolute(1e-7).method(method).max_work(3e4).run(&sampler).unwrap().status,
            Status::WorkLimit
        );
    }
}

#[test]
fn points_beat_streams_on_a_sampler_that_knows_nothing_of_them() {
    let sampler = hierarchy(1.0, |h| 0.01 * h);
    let plain = Estimator::absolute(1e-3).method(Method::Mlmc).run(&sampler).unwrap();
    for &points in PointSet::ALL {
        let estimate = Estimator::absolute(1e-3)
            .method(Method::Mlqmc)
            .quasi(Quasi::new(points, Construction::Cholesky))
            .run(&sampler)
            .unwrap();
        assert_converged_to(&estimate, 0.0, 1e-3);
        assert!(
            estimate.cost < plain.cost / 30.0
                && estimate.levels.iter().all(|level| level.samples.is_power_of_two())
        );
    }
}

#[test]
fn the_error_of_points_holds_even_for_a_jump() {
    const RUNS: u64 = 400;
    // The jump lies near the edge of a cell, so the replicates often agree exactly.
    let edge = 0.25 + 1.0 / 4096.0;
    let sampler = from_fn(doubling, |_, noise| (f64::from(noise.uniform() < edge), 0.0));
    let run = |seed| Estimator::samples([1024]).method(Method::Qmc).seed(seed).run(&sampler).unwrap();
    let covered = (0..RUNS)
        .map(run)
        .filter(|estimate| (estimate.interval[0]..estimate.interval[1]).contains(&edge))
        .count();
    assert!(covered as f64 > 0.95 * RUNS as f64 - 4.0 * (0.05 * RUNS as f64).sqrt());
}

#[test]
fn the_unbiased_estimator_has_no_bias_where_mlmc_has() {
    let sampler = hierarchy(1.0, |h| 2.0 * h);
    let errors = |method| {
        let run =
            |seed| Estimator::absolute(0.1).method(method).seed(seed).threads(1).run(&sampler).unwrap().value;
        Moments::of(&(0..4000).map(run).collect::<Vec<_>>())
    };
    let (unbiased, biased) = (errors(Method::Unbiased), errors(Method::Mlmc));
    assert!(unbiased.mean().abs() < 4.0 * unbiased.std_error() && unbiased.std_dev() < 0.11, "{unbiased:?}");
    assert!(biased.mean() > 8.0 * biased.std_error());

    let error = Estimator::absolute(0.01).method(Method::Unbiased).run(&hierarchy(0.5, |h| h)).unwrap_err();
    assert!(
        matches!(&error, Error::Parameter(error) if error.expected.contains("β clearly above γ")),
        "{error}"
    );
}

#[test]
fn extrapolation_cancels_a_polynomial_bias_exactly() {
    let sampler = from_fn(doubling, |level, _| {
        [1.0, 2.0].map(|k| k / doubling(level)).map(|h| 7.0 + h - 3.0 * h * h + h * h * h).into()
    });
    let estimator = Estimator::samples([2; 4]).method(Method::Ml2r);
    assert!(estimator.run(&sampler).is_err(), "no weak rate is stated");
    assert!(
        (estimator.run(&sampler.with_hierarchy(Hierarchy::default().weak_rate(1.0))).unwrap().value - 7.0)
            .abs()
            < 1e-13
    );
}

#[test]
fn extrapolation_needs_fewer_levels_and_survives_a_bias_that_is_no_power_series() {
    let run =
        |sampler: &dyn LevelSampler, method| Estimator::absolute(0.005).method(method).run(&sampler).unwrap();
    let smooth = hierarchy(0.5, |h| h + h * h);
    assert!(run(&smooth, Method::Ml2r).levels.len() + 3 <= run(&smooth, Method::Mlmc).levels.len());
    assert_converged_to(&run(&hierarchy(1.0, |h| 0.5 * h.sqrt()), Method::Ml2r), 0.0, 0.005);
}

#[test]
fn coarse_levels_that_do_not_pay_are_left_out() {
    // Below level 3 an approximation has nothing to do with the next.
    let sampler = from_fn(doubling, |level, noise| {
        let (z, unrelated) = (noise.normal(), [noise.normal(), noise.normal()]);
        let output = |l: i32, unrelated: f64| 8.0 * 0.5f64.powi(l) + if l < 3 { unrelated } else { z };
        (output(level.index() as i32, unrelated[0]), output(level.index() as i32 - 1, unrelated[1]))
    });
    let run = |method| Estimator::absolute(0.01).method(method).run(&sampler).unwrap();
    // Levels 0 to 3 alone would cost (1 + √2·(√2 + 2 + √8))²/ε², which is 9.7e5.
    for chosen in [Method::Auto, Method::Mlmc].map(run) {
        assert_converged_to(&chosen, 0.0, 0.01);
        assert!(chosen.levels[0].level == 3 && chosen.cost < 9.7e5 / 3.0, "{chosen}");
    }
}

#[test]
fn a_norm_bounds_the_errors_of_all_outputs_together() {
    let normal = hierarchy(1.0, |h| 0.1 * h);
    let ladder = Family::new(&normal, (0..9).map(|k| 0.25 * f64::from(k) - 1.0).collect(), |x, strike| {
        (x - strike).max(0.0)
    })
    .unwrap();
    for method in [Method::Mlmc, Method::Mlqmc, Method::Unbiased, Method::Mc] {
        let estimates = Estimator::norm(Tolerance::Absolute(0.02)).method(method).run_all(&ladder).unwrap();
        let norm = estimates.iter().map(|estimate| estimate.rmse).fold(0.0, f64::hypot);
        assert!(
            norm <= 0.02 && norm > 0.005 && estimates.iter().all(Estimate::is_converged),
            "{method} {norm}"
        );
        for (k, estimate) in (0..).zip(&estimates) {
            let strike = 0.25 * f64::from(k) - 1.0;
            assert!(
                (estimate.value - norm_pdf(strike) + strike * norm_cdf(-strike)).abs() < 4.0 * estimate.rmse
            );
        }
    }
}

#[test]
fn parametric_integration_spends_little_on_fine_grids() {
    let curve =
        Parametric::new(0.0..=2.0, 6, |noise| noise.normal(), |x, lambda| (lambda * x).cos()).unwrap();
    let estimates = Estimator::absolute(2e-3).method(Method::Mlmc).run_all(&curve).unwrap();
    curve
        .grid()
        .zip(&estimates)
        .for_each(|(lambda, estimate)| assert_converged_to(estimate, (-lambda * lambda / 2.0).exp(), 2e-3));
    let plain = Estimator::absolute(2e-3).coarsest_level(6).run_all(&curve).unwrap();
    assert!(estimates[0].cost < plain[0].cost / 2.0);
}

#[test]
fn the_law_of_a_normal_output() {
    let sampler = hierarchy(1.0, |h| 0.2 * h);
    let law = Distribution::new(&sampler).unwrap();
    let points = [-2.0, 0.3, 1.0];
    for ((point, below), density) in
        points.iter().zip(law.cdf(&points, 1e-3).unwrap()).zip(law.density(&points, 3e-3).unwrap())
    {
        assert_converged_to(&below, norm_cdf(*point), 1e-3);
        assert_converged_to(&density, norm_pdf(*point), 3e-3);
    }
    for probability in [0.01, 0.5, 0.9] {
        let exact = norm_quantile(probability);
        assert_converged_to(&law.quantile(probability, 0.01).unwrap(), exact, 0.01);
        assert_converged_to(
            &law.shortfall(probability, Tail::Lower, 0.01).unwrap(),
            -norm_pdf(exact) / probability,
            0.01,
        );
        assert_converged_to(
            &law.shortfall(probability, Tail::Upper, 0.01).unwrap(),
            norm_pdf(exact) / (1.0 - probability),
            0.01,
        );
    }
    assert!(
        law.quantile(1.0, 0.01).is_err()
            && law.cdf(&[f64::NAN], 0.01).is_err()
            && law.cdf(&[], 0.01).is_err()
    );
}

#[test]
fn a_law_with_a_kink_narrows_its_kernel_and_an_atom_has_a_quantile_but_no_density() {
    let of =
        |transform: fn(f64) -> f64| from_fn(doubling, move |_, noise| [transform(noise.uniform()); 2].into());
    let exponential = of(|u| -u.ln());
    assert_converged_to(
        &Distribution::new(exponential).unwrap().cdf(&[0.05], 1e-3).unwrap()[0],
        -f64::exp_m1(-0.05),
        1e-3,
    );
    let with_atom = Distribution::new(of(|u| u.max(0.9))).unwrap();
    assert_eq!(with_atom.quantile(0.5, 0.01).unwrap().value, 0.9);
    assert!(with_atom.density(&[0.9], 0.01).is_err());
}

#[test]
fn variances_and_standard_deviations_have_honest_errors() {
    const RUNS: u64 = 200;
    let normal = hierarchy(1.0, |h| 0.2 * h);
    // The variance of exp(Z/2) is e^(1/4)·(e^(1/4) − 1), and an offset must cost nothing.
    let pair =
        Family::new(
            &normal,
            vec![false, true],
            |x, &is_skewed| if is_skewed { (0.5 * x).exp() } else { 1e6 + 3.0 * x },
        )
        .unwrap();
    let exact = [9.0, 0.25f64.exp() * 0.25f64.exp_m1()];
    let spread =
        |seed| mlmc_core::Spread::new(&pair).unwrap().with_options(Estimator::absolute(1.0).seed(seed));
    let mut squares = Vec::new();
    for seed in 0..RUNS {
        for (estimate, exact) in spread(seed).variances(Tolerance::Relative(0.05)).unwrap().iter().zip(exact)
        {
            assert!(estimate.is_converged() && estimate.rmse <= 0.05 * estimate.value, "{estimate}");
            squares.push(((estimate.value - exact) / estimate.rmse).powi(2));
        }
    }
    let squares = Moments::of(&squares);
    assert!(squares.mean() < 1.0 + 4.0 * squares.std_error(), "{squares:?}");
    for (estimate, exact) in spread(0).std_devs(Tolerance::Absolute(0.01)).unwrap().iter().zip(exact) {
        assert_converged_to(estimate, exact.sqrt(), 0.01);
    }
    assert_converged_to(&Distribution::new(&normal).unwrap().variance(0.01).unwrap(), 1.0, 0.01);
}
