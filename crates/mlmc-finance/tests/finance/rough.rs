//! Rough Bergomi, against paths with the exact covariance.

use crate::{european, price};
use mlmc_core::{Estimator, Key, Noise, Study};
use mlmc_finance::{Gbm, Market, RoughBergomi, Side, Simulation};
use sde_core::nalgebra::{DMatrix, DVector};

const XI0: f64 = 0.235 * 0.235;
const ETA: f64 = 1.9;
const HURST: f64 = 0.07;
const RHO: f64 = -0.9;

/// The covariance of Y at two times, which is 2H ∫ ((s − u)(t − u))^(H − ½) du. Putting s − u = s·x^(1/(H + ½)) removes the pole.
fn covariance(early: f64, late: f64) -> f64 {
    const POINTS: u32 = 2000;
    if early == late {
        return late.powf(2.0 * HURST);
    }
    let power = HURST + 0.5;
    let at = |point: u32| {
        let back = early * ((f64::from(point) + 0.5) / f64::from(POINTS)).powf(1.0 / power);
        (late - early + back).powf(HURST - 0.5)
    };
    2.0 * HURST * early.powf(power) / power * (0..POINTS).map(at).sum::<f64>() / f64::from(POINTS)
}

/// The mean and the standard error of the call at the money, with the variance frozen over each of `steps`.
fn by_cholesky(steps: usize, paths: usize) -> (f64, f64) {
    let time = |index: usize| (index % steps + 1) as f64 / steps as f64;
    // The first half is Y, and the second its Brownian motion.
    let entry = |row: usize, column: usize| {
        let (first, second) = (row.min(column), row.max(column));
        let (s, t) = (time(first), time(second));
        match (first < steps, second < steps) {
            (true, true) => covariance(s, t),
            (true, false) => {
                (2.0 * HURST).sqrt() / (HURST + 0.5)
                    * (s.powf(HURST + 0.5) - (s - s.min(t)).powf(HURST + 0.5))
            }
            _ => s,
        }
    };
    let factor = DMatrix::from_fn(2 * steps, 2 * steps, entry).cholesky().unwrap().unpack();
    let mut noise = Noise::new(Key::new(0));
    let mut call = || {
        let path = &factor * DVector::from_fn(2 * steps, |_, _| noise.normal());
        let (mut variance, mut motion, mut integral, mut log_price) = (XI0, 0.0, 0.0, 0.0);
        for step in 0..steps {
            integral += variance / steps as f64;
            log_price += RHO * variance.sqrt() * (path[steps + step] - motion);
            motion = path[steps + step];
            variance = XI0 * (ETA * path[step] - 0.5 * ETA * ETA * time(step).powf(2.0 * HURST)).exp();
        }
        let spot = (log_price - 0.5 * RHO * RHO * integral).exp();
        let given = Gbm::new(spot, 0.0, ((1.0 - RHO * RHO) * integral).sqrt()).unwrap();
        // The call, less half of a forward that is worth 0, has the least variance.
        given.closed_form(&european(Side::Call, 1.0, 1.0)).unwrap() - 0.5 * (spot - 1.0)
    };
    let values: Vec<_> = (0..paths).map(|_| call()).collect();
    let values = DVector::from_vec(values);
    (values.mean(), (values.variance() / paths as f64).sqrt())
}

#[test]
fn its_steps_have_the_law_of_exact_paths() {
    let market = RoughBergomi::new(1.0, 0.0, XI0, ETA, HURST, RHO).unwrap();
    let pricer = market.pricer(&european(Side::Call, 1.0, 1.0)).unwrap();
    let ours = Estimator::samples([200_000]).run(&pricer).unwrap();
    let (exact, error) = by_cholesky(pricer.steps() as usize, 300_000);
    assert!(
        error < 2e-4 && (ours.value - exact).abs() < 4.0 * error.hypot(ours.std_error),
        "{exact}\n{ours}"
    );

    let study = Study::new(3, 20_000).run(&pricer).unwrap();
    assert!(study.levels.iter().all(|level| level.mismatch < 4.0), "{study}");
    // A coarse path misses the roughness of its steps, so the level variance falls only as h^2H, or a little faster.
    assert!(
        study
            .rates
            .beta
            .is_some_and(|beta| beta.value + 4.0 * beta.std_error > 2.0 * HURST && beta.value < 1.0),
        "{study}"
    );
}

#[test]
fn with_a_still_variance_it_is_lognormal() {
    let call = european(Side::Call, 1.1, 2.0);
    let still = RoughBergomi::new(1.0, 0.03, 0.04, 0.0, HURST, RHO).unwrap();
    let exact = Gbm::new(1.0, 0.03, 0.2).unwrap().closed_form(&call).unwrap();
    assert!((price(&still, &call, Simulation::default(), 2e-4).value - exact).abs() < 8e-4);
}
