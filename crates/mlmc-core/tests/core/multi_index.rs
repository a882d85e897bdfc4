//! Mixed differences and index sets.

use mlmc_core::{Depth, Estimator, Hierarchy, IndexSet, Level, LevelSampler, Method, Status, from_fn};

const SETS: [IndexSet; 3] = [IndexSet::Full, IndexSet::TotalDegree, IndexSet::Adaptive];

/// P = Π (1 + 2^(−rate·index)·(1 + Z)·size) + Z₀/10 over the directions, whose limit has mean 1.
fn product<const N: usize>(sizes: [f64; N], rate: f64, depth: Depth) -> impl LevelSampler {
    let cost = |level: Level| (0..N).map(|direction| level.along(direction) as f64).sum::<f64>().exp2();
    let sampler = from_fn(cost, move |level, noise| {
        let (common, normals) = (noise.normal(), sizes.map(|_| noise.normal()));
        level.split(|corner| {
            let factor =
                |d: usize| 1.0 + (-rate * corner.along(d) as f64).exp2() * (1.0 + normals[d]) * sizes[d];
            (0..N).map(factor).product::<f64>() + 0.1 * common
        })
    });
    sampler.with_hierarchy(Hierarchy::default().directions(N).depth(depth).weak_rate(rate))
}

#[test]
fn every_index_set_reaches_the_limit_with_streams_and_points_on_any_threads() {
    let sampler = product([0.3, -0.2], 1.0, Depth::UpTo(12));
    for (set, method) in SETS.into_iter().flat_map(|set| [(set, Method::Mimc), (set, Method::Miqmc)]) {
        let run = |threads| {
            Estimator::absolute(2e-3).method(method).index_set(set).threads(threads).run(&sampler).unwrap()
        };
        let estimate = run(1);
        assert!(
            estimate.is_converged() && estimate.warnings.is_empty() && (estimate.value - 1.0).abs() < 8e-3,
            "{estimate}"
        );
        assert_eq!(run(3), estimate);
        let indices: Vec<_> =
            estimate.levels.iter().map(|level| [0, 1].map(|d| level.indices.unwrap().along(d))).collect();
        let last = indices.iter().map(|index| index[0]).max().unwrap();
        match set {
            IndexSet::Full => assert_eq!(indices.len(), (last + 1) * (last + 1)),
            IndexSet::TotalDegree => assert_eq!(indices.len(), (last + 1) * (last + 2) / 2),
            _ => assert!(indices.iter().all(|&[a, b]| indices.contains(&[a.saturating_sub(1), b])
                && indices.contains(&[a, b.saturating_sub(1)]))),
        }
        for (level, [a, b]) in estimate.levels.iter().zip(indices).filter(|_| method == Method::Mimc) {
            let factor = |index: usize, size: f64| {
                if index == 0 { 1.0 + size } else { -size * 0.5f64.powi(index as i32) }
            };
            assert!(
                (level.mean - factor(a, 0.3) * factor(b, -0.2)).abs() < 8.0 * level.std_error,
                "{level:?}"
            );
        }
    }
}

#[test]
fn mixed_differences_beat_levels_when_the_cost_outgrows_the_variance() {
    let sampler = product([0.2; 3], 1.0, Depth::UpTo(12));
    let run = |method| Estimator::absolute(4e-3).method(method).run(&sampler).unwrap();
    let (levels, chosen) = (run(Method::Mlmc), run(Method::Auto));
    assert!(
        [&levels, &chosen]
            .iter()
            .all(|estimate| estimate.is_converged() && (estimate.value - 1.0).abs() < 0.016)
    );
    assert!(chosen.estimator == Method::Mimc && chosen.cost < levels.cost / 10.0, "{chosen}\n{levels}");
}

#[test]
fn the_adaptive_set_follows_the_direction_that_matters() {
    let estimate = Estimator::absolute(1e-3)
        .method(Method::Mimc)
        .run(&product([0.5, 1e-3], 1.0, Depth::UpTo(14)))
        .unwrap();
    let deepest = |d| estimate.levels.iter().map(|level| level.indices.unwrap().along(d)).max().unwrap();
    assert!(estimate.is_converged() && deepest(0) >= 9 && deepest(1) + 4 <= deepest(0), "{estimate}");
}

#[test]
fn limits_and_exact_ends_hold_in_every_direction() {
    for set in SETS {
        let estimator = || Estimator::absolute(2e-3).method(Method::Mimc).index_set(set);
        let exact = estimator().coarsest_level(1).run(&product([0.5, 0.5], 1.0, Depth::ExactAt(2))).unwrap();
        assert!(
            exact.is_converged() && exact.bias == 0.0 && (exact.value - 1.125 * 1.125).abs() < 8e-3,
            "{exact}"
        );
        let sampler = product([0.5, 0.5], 1.0, Depth::UpTo(12));
        assert_eq!(estimator().max_level(3).run(&sampler).unwrap().status, Status::LevelLimit);
        assert_eq!(estimator().max_work(1e4).run(&sampler).unwrap().status, Status::WorkLimit);
    }
}

#[test]
fn a_sampler_whose_corners_disagree_is_reported() {
    let sampler = from_fn(
        |_| 1.0,
        |level, noise| {
            let z = noise.normal();
            level.split(|corner| 0.01 * z + f64::from(level.index() == 2 && corner.index() == 0))
        },
    );
    let estimate = Estimator::absolute(0.01)
        .method(Method::Mimc)
        .max_level(2)
        .run(&sampler.with_hierarchy(Hierarchy::default().directions(2)));
    assert!(estimate.unwrap().warnings.iter().any(|warning| warning.contains("telescope")));
}

/// The limit is 1 + Z/10.
#[test]
fn a_variance_and_a_probability_take_no_function_of_a_mixed_difference() {
    let sampler = product([0.3, 0.3], 1.0, Depth::UpTo(12));
    let law = mlmc_core::Distribution::new(&sampler)
        .unwrap()
        .with_options(Estimator::absolute(1.0).method(Method::Mimc));
    for (estimate, known) in
        [(law.variance(1e-3).unwrap(), 0.01), (law.cdf(&[1.0], 0.02).unwrap().swap_remove(0), 0.5)]
    {
        assert!(
            estimate.is_converged() && (estimate.value - known).abs() < 4.0 * estimate.rmse,
            "{estimate}"
        );
    }
}
