//! Point sets and path constructions.

use mlmc_random::{Construction, Key, LANES, Lanes, Noise, PointSet, Points, Quasi, REPLICATES};
use std::collections::HashSet;

#[test]
fn sobol_points_are_those_of_another_implementation() {
    let reference = sobol::Sobol::<u32>::new(1000, &sobol::params::JoeKuoD6::standard());
    for (position, point) in
        (0u32..).zip(reference).take(20_000).filter(|(position, _)| position % 37 == 0 || *position < 64)
    {
        // The other counts in Gray code.
        let ours =
            (0..1000).map(|dimension| PointSet::Sobol.plain(position ^ position >> 1, dimension).unwrap());
        assert!(ours.eq(point.into_iter().map(|digits| f64::from(digits) / 4_294_967_296.0)));
    }
    assert!(PointSet::Sobol.plain(0, 1000).is_none());
}

#[test]
fn sixteen_sobol_points_fill_a_grid_scrambled_or_not() {
    let cells = |coordinate: &mut dyn FnMut(u64, usize) -> f64| {
        (0..16)
            .map(|index| [0, 1].map(|dimension| (4.0 * coordinate(index, dimension)) as u8))
            .collect::<HashSet<_>>()
            .len()
    };
    assert_eq!(cells(&mut |index, dimension| PointSet::Sobol.plain(index as u32, dimension).unwrap()), 16);
    for seed in 0..20 {
        let mut points = Points::new(PointSet::Sobol, Key::new(seed));
        for first in [0, 16, 1 << 32, u64::MAX - 15] {
            assert_eq!(
                cells(&mut |index, dimension| points.coordinate(seed as usize, first + index, dimension)),
                16
            );
        }
    }
}

#[test]
fn randomisations_differ_and_each_coordinate_is_uniform() {
    const SEEDS: u64 = 2000;
    for &set in PointSet::ALL {
        for (index, dimension) in [(0, 0), (5, 3), (1 << 32, 1), (7, 5000)] {
            let of_seed = |seed| {
                let mut points = Points::new(set, Key::new(seed));
                (0..REPLICATES).map(move |replicate| points.coordinate(replicate, index, dimension))
            };
            let mut values: Vec<_> = (0..SEEDS).flat_map(of_seed).collect();
            values.sort_by(f64::total_cmp);
            let count = values.len() as f64;
            let distance = values
                .iter()
                .enumerate()
                .map(|(rank, u)| (u - rank as f64 / count).abs())
                .fold(0.0, f64::max);
            // Kolmogorov's statistic passes 2.5 with a chance of 10⁻⁵.
            assert!(distance * count.sqrt() < 2.5 && values.windows(2).all(|pair| pair[0] < pair[1]));
        }
        let mut points = Points::new(set, Key::new(0));
        assert!((points.coordinate(0, 3, 0) - points.coordinate(0, 3 + (1 << 32), 0)).abs() > 1e-6);
    }
}

#[test]
fn a_smooth_integral_converges_faster_than_by_chance() {
    // Owen's scrambling gives a smooth function the rate 3/2, and a shifted lattice gives it 1.
    for (set, rate) in [(PointSet::Sobol, 1.5), (PointSet::Lattice, 1.0)] {
        let error = |count: u64| {
            let squares = (0..8 * REPLICATES).map(|run| {
                let mut points = Points::new(set, Key::new(run as u64));
                let mut term = |index| {
                    (0..3)
                        .map(|d| 1.0 + (points.coordinate(run, index, d) - 0.5) / f64::powi(4.0, d as i32))
                        .product::<f64>()
                };
                ((0..count).map(&mut term).sum::<f64>() / count as f64 - 1.0).powi(2)
            });
            squares.sum::<f64>().sqrt()
        };
        let measured = (error(1 << 6) / error(1 << 14)).log2() / 8.0;
        assert!((measured - rate).abs() < 0.15, "{set}: {measured}");
    }
}

#[test]
fn rows_and_single_draws_are_the_addressed_points() {
    for &set in PointSet::ALL {
        let noise = |by_rows| {
            Noise::new(Key::new(0)).with_points(Quasi::new(set, Construction::Cholesky), Key::new(9), by_rows)
        };
        let (mut by_rows, mut singly, mut points) =
            (noise(true), noise(false), Points::new(set, Key::new(9)));
        let mut rows = vec![Lanes::ZERO; 1100];
        by_rows.seek(640);
        by_rows.uniforms(&mut rows);
        for lane in 0..LANES {
            singly.seek(640 + lane as u64);
            for (dimension, row) in rows.iter().enumerate().take(set.dimensions()) {
                let expected = points.coordinate(lane, (640 + lane as u64) / 16, dimension);
                assert_eq!([row[lane], singly.uniform()], [expected; 2]);
            }
        }
        assert!(rows.iter().flat_map(|row| **row).all(|u| u > 0.0 && u < 1.0));
    }
}

/// Paths as `[step × factors + factor][sample]`.
fn increments(
    construction: Construction,
    steps: usize,
    factors: usize,
    sets: usize,
    seed: u64,
) -> Vec<Vec<f64>> {
    let mut noise = Noise::new(Key::new(seed)).with_points(
        Quasi::new(PointSet::Sobol, construction),
        Key::new(seed).stream(1),
        true,
    );
    let (mut rows, mut paths) = (vec![Lanes::ZERO; steps * factors], vec![Vec::new(); steps * factors]);
    for _ in 0..sets {
        noise.begin_paths(steps as u64, factors);
        rows.chunks_mut(factors).for_each(|step| noise.increments(1.0, step));
        paths.iter_mut().zip(&rows).for_each(|(all, row)| all.extend(**row));
    }
    paths
}

#[test]
fn every_construction_gives_independent_increments() {
    for &construction in Construction::ALL {
        for (steps, factors) in [(1, 1), (7, 2), (45, 1), (3, 50)] {
            // Two coordinates of one set can be far more alike than chance, so each set of lanes is randomised
            // afresh. It has 4 points of each replicate, which bounds the variance by 4 times that of streams.
            let mut paths = vec![Vec::new(); steps * factors];
            for seed in 0..1024 {
                let set = increments(construction, steps, factors, 1, seed);
                paths.iter_mut().zip(set).for_each(|(all, more)| all.extend(more));
            }
            let count = paths[0].len() as f64;
            for (i, a) in paths.iter().enumerate() {
                for (j, b) in paths[..=i].iter().enumerate() {
                    let covariance = a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>() / count;
                    assert!(
                        (covariance - f64::from(i == j)).abs() < 5.0 * (8.0 / count).sqrt(),
                        "{construction} {i} {j}"
                    );
                }
            }
        }
    }
}

#[test]
fn the_first_coordinate_decides_what_each_construction_says() {
    const STEPS: usize = 24;
    let mut points = Points::new(PointSet::Sobol, Key::new(0).stream(1));
    let first = mlmc_math::norm_quantile(points.coordinate(0, 0, 0));
    let eigenvector = |time: usize| (std::f64::consts::PI * (time + 1) as f64 / (2 * STEPS + 1) as f64).sin();
    let directions: [(_, &dyn Fn(usize) -> f64); 3] = [
        (Construction::Cholesky, &|step| f64::from(step == 0)),
        (Construction::BrownianBridge, &|_| 1.0),
        (Construction::Pca, &|step| (step..STEPS).map(eigenvector).sum()),
    ];
    for (construction, direction) in directions {
        let path = increments(construction, STEPS, 1, 1, 0);
        let length = (0..STEPS).map(|step| direction(step).powi(2)).sum::<f64>().sqrt();
        assert!(
            ((0..STEPS).map(|step| direction(step) * path[step][0]).sum::<f64>() / length - first).abs()
                < 1e-12
        );
    }
}
