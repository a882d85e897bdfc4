//! Grids, Brownian paths and correlations.

use proptest::prelude::*;
use sde_core::nalgebra::DMatrix;
use sde_core::{BrownianPath, Correlation, Key, Noise, TimeGrid};

#[test]
fn a_step_that_divides_the_horizon_adds_no_sliver() {
    for steps in 1..2000 {
        for horizon in [0.3, 1.0, 7.0] {
            let grid = TimeGrid::with_step(horizon, horizon / steps as f64).unwrap();
            assert_eq!((grid.steps(), grid.times().last()), (steps, Some(horizon)));
        }
    }
    assert_eq!(TimeGrid::with_step(1.0, 0.1).unwrap().steps(), 10);
    assert_eq!(TimeGrid::with_step(1.0, 0.3).unwrap().steps(), 4);
    assert!(TimeGrid::with_step(1.0, 1e-300).is_err() && TimeGrid::uniform(-1.0, 1).is_err());
}

#[test]
fn a_grid_lands_on_its_dates() {
    let grid = TimeGrid::through(1.0, 2, &[0.0, 0.25]).unwrap();
    assert_eq!(grid.times().collect::<Vec<_>>(), [0.0, 0.25, 0.625, 1.0]);
    assert!(TimeGrid::through(1.0, 1, &[0.5, 0.5]).is_err() && TimeGrid::through(1.0, 1, &[1.5]).is_err());
}

#[test]
fn a_refined_path_has_the_covariance_min_s_t() {
    const PATHS: usize = 100_000;
    let mut noise = Noise::new(Key::new(0));
    let grid = TimeGrid::through(2.0, 1, &[0.5]).unwrap();
    let mut draw = || BrownianPath::sample(&grid, 2, &mut noise).unwrap().refine(3, &mut noise).unwrap();
    let paths: Vec<_> = (0..PATHS).map(|_| draw()).collect();
    let times = paths[0].times();
    for (i, &s) in times.iter().enumerate() {
        for (j, &t) in times.iter().enumerate() {
            for (factor, expected) in [(0, s.min(t)), (1, 0.0)] {
                let sum: f64 = paths.iter().map(|path| path.state(i)[0] * path.state(j)[factor]).sum();
                let std_error = ((s * t + expected * expected) / PATHS as f64).sqrt();
                assert!((sum / PATHS as f64 - expected).abs() <= 4.5 * std_error, "{s} {t}");
            }
        }
    }
}

#[test]
fn singular_correlations_work_and_indefinite_ones_do_not() {
    assert_eq!(Correlation::constant(3, 1.0).unwrap().factor().column(0).sum(), 3.0);
    assert!(Correlation::constant(3, -0.5).is_ok() && Correlation::constant(3, -0.6).is_err());
    for rows in [
        [[1.0, 0.9, -0.9], [0.9, 1.0, 0.9], [-0.9, 0.9, 1.0]],
        [[1.0, 1.0, 0.0], [1.0, 1.0, 0.5], [0.0, 0.5, 1.0]],
    ] {
        assert_eq!(Correlation::new(&rows).unwrap_err().expected, "positive semi-definite");
    }
    assert!(Correlation::new(&[[1.0, 0.5], [0.4, 1.0]]).is_err() && Correlation::new(&[[1.0, 0.5]]).is_err());
}

proptest! {
    #[test]
    fn coarsening_keeps_the_path(steps in 1u64..20, factor in 1usize..9, factors in 1usize..4, seed: u64) {
        let mut noise = Noise::new(Key::new(seed));
        let coarse = BrownianPath::sample(&TimeGrid::uniform(1.5, steps).unwrap(), factors, &mut noise).unwrap();
        let fine = coarse.refine(factor, &mut noise).unwrap();
        prop_assert_eq!(fine.times().len(), steps as usize * factor + 1);
        prop_assert_eq!(fine.coarsen(factor).unwrap(), coarse);
        prop_assert!(fine.coarsen(fine.times().len()).is_err());
    }

    #[test]
    fn the_factor_reproduces_a_matrix_of_any_rank(size in 1usize..8, rank in 1usize..8, seed: u64) {
        let mut noise = Noise::new(Key::new(seed));
        let mut directions = DMatrix::from_fn(size, rank, |_, _| noise.normal());
        directions.row_iter_mut().for_each(|mut row| { row.normalize_mut(); });
        let matrix = (&directions * directions.transpose()).map(|entry| entry.clamp(-1.0, 1.0));
        let rows: Vec<Vec<f64>> = matrix.row_iter().map(|row| row.iter().copied().collect()).collect();
        let correlation = Correlation::new(&rows).unwrap();
        prop_assert!((correlation.factor() * correlation.factor().transpose() - matrix).amax() < 1e-6);
    }
}
