//! The variance identities, and the optimality of the allocation.

use approx::{assert_relative_eq, relative_eq};
use mlmc_core::{Allocation, Complexity, Estimator, LevelCost, Moments, Rate, Regime, Study, from_fn};
use proptest::collection::vec;
use proptest::prelude::*;
use std::sync::Mutex;

fn central(values: &[f64], order: i32) -> f64 {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    values.iter().map(|value| (value - mean).powi(order)).sum::<f64>() / values.len() as f64
}

fn level_figures() -> impl Strategy<Value = Vec<(f64, f64)>> {
    vec((-8.0..3.0, 0.0..5.0), 1..8)
        .prop_map(|logs| logs.iter().map(|&(v, c)| (10f64.powf(v), 10f64.powf(c))).collect())
}

fn level_costs(figures: &[(f64, f64)]) -> Vec<LevelCost> {
    figures.iter().map(|&(variance, cost)| LevelCost::new(variance, cost).unwrap()).collect()
}

proptest! {
    #[test]
    fn merged_moments_equal_pooled_ones(parts in vec(vec(-5.0..9.0, 0..40), 2..6), decade in -140..140) {
        let pooled = parts.concat();
        prop_assume!(pooled.len() > 2);
        let scale = 10f64.powi(decade);
        let mut merged = Moments::default();
        for part in &parts {
            merged.merge(&Moments::of(&part.iter().map(|value| value * scale).collect::<Vec<_>>()));
        }
        let (n, m2) = (pooled.len() as f64, central(&pooled, 2));
        prop_assert_eq!(merged.count(), pooled.len() as u64);
        prop_assert!((merged.mean() / scale - pooled.iter().sum::<f64>() / n).abs() < 1e-12);
        prop_assert!(relative_eq!(merged.variance() / scale / scale, m2 * n / (n - 1.0), max_relative = 1e-12));
        prop_assert!((merged.skewness() - central(&pooled, 3) / m2.powf(1.5)).abs() < 1e-11);
        prop_assert!(relative_eq!(merged.kurtosis(), central(&pooled, 4) / (m2 * m2), max_relative = 1e-11));
    }

    #[test]
    fn a_run_reports_the_variance_identities(counts in vec(3u64..300, 2..5), seed: u64, mixing in -2.0..2.0) {
        let seen = Mutex::new(vec![Vec::new(); counts.len()]);
        let sampler = from_fn(|_| 1.0, |level, noise| {
            let fine = noise.normal();
            let coarse = if level.is_coupled() { mixing * fine + noise.uniform() } else { 0.0 };
            seen.lock().unwrap()[level.index()].push((fine, coarse));
            (fine, coarse)
        });
        let estimate = Estimator::samples(counts.clone()).seed(seed).run(&sampler).unwrap();
        let (mut value, mut variance) = (0.0, 0.0);
        for ((pairs, level), &count) in seen.into_inner().unwrap().iter().zip(&estimate.levels).zip(&counts) {
            prop_assert_eq!((pairs.len() as u64, level.samples), (count, count));
            let n = count as f64;
            let (f, c): (Vec<f64>, Vec<f64>) = pairs.iter().copied().unzip();
            let (mean_f, mean_c) = (f.iter().sum::<f64>() / n, c.iter().sum::<f64>() / n);
            let covariance = pairs.iter().map(|(f, c)| (f - mean_f) * (c - mean_c)).sum::<f64>() / n;
            let expected = (central(&f, 2) + central(&c, 2) - 2.0 * covariance) * n / (n - 1.0);
            prop_assert!(relative_eq!(level.variance, expected, max_relative = 1e-9));
            value += mean_f - mean_c;
            variance += expected / n;
        }
        prop_assert!((estimate.value - value).abs() < 1e-12);
        prop_assert!(relative_eq!(estimate.std_error.powi(2), variance, max_relative = 1e-9));
    }

    #[test]
    fn no_other_allocation_is_cheaper(figures in level_figures(), decade in -7.0..0.0, nudges in vec(0.5..2.0, 8)) {
        let target = 10f64.powf(decade);
        let best = Allocation::for_variance(&level_costs(&figures), target).unwrap();
        let variance_of = |counts: &[f64]| figures.iter().zip(counts).map(|((v, _), n)| v / n).sum::<f64>();
        let counts: Vec<_> = best.samples.iter().map(|&n| n as f64).collect();
        prop_assert!(variance_of(&counts) <= target * (1.0 + 1e-12));

        let nudged: Vec<_> = counts.iter().zip(&nudges).map(|(n, nudge)| n * nudge).collect();
        let stretch = variance_of(&nudged) / target;
        let rival: f64 = figures.iter().zip(&nudged).map(|((_, c), n)| c * (n * stretch).max(1.0)).sum();
        let rounding: f64 = figures.iter().map(|(_, cost)| cost).sum();
        prop_assert!(best.cost <= rival * (1.0 + 1e-12) + rounding);
    }

    #[test]
    fn a_budget_buys_what_the_same_variance_costs(figures in level_figures(), multiple in 1.0..1e6) {
        let levels = level_costs(&figures);
        let rounding: f64 = figures.iter().map(|(_, cost)| cost).sum();
        let bought = Allocation::for_budget(&levels, multiple * rounding).unwrap();
        prop_assert!(bought.cost <= multiple * rounding && bought.cost >= (multiple - 1.0) * rounding);
        let cheapest = Allocation::for_variance(&levels, bought.variance).unwrap();
        prop_assert!(cheapest.cost >= bought.cost - rounding);
    }

    #[test]
    fn a_fit_recovers_an_exact_rate(rate in -4.0..4.0f64, size in 1e-9..1e9, levels in 2..9) {
        let points = (0..levels).map(f64::from).map(|x| (x, size * f64::exp2(-rate * x), 0.0));
        let fit = Rate::fit(points).unwrap();
        prop_assert!((fit.value - rate).abs() < 1e-10 && fit.std_error < 1e-10);
    }
}

#[test]
fn a_study_recovers_planted_rates_within_its_standard_errors() {
    for (alpha, beta, gamma) in [(1.0, 2.0, 1.0), (0.5, 0.5, 1.0), (2.0, 4.0, 3.0)] {
        let sampler = from_fn(
            |level| f64::exp2(gamma * level.index() as f64),
            |level, noise| {
                let l = level.index() as f64;
                (f64::exp2(-alpha * l) + f64::exp2(-beta * l / 2.0) * noise.normal(), 0.0)
            },
        );
        let rates = Study::new(5, 20_000).run(&sampler).unwrap().rates;
        for (fit, planted) in [(rates.alpha, alpha), (rates.beta, beta), (rates.gamma, gamma)] {
            let fit = fit.unwrap();
            assert!(
                (fit.value - planted).abs() <= 4.0 * fit.std_error + 1e-12 && fit.std_error < 0.03,
                "{rates}"
            );
        }
    }
}

#[test]
fn the_theorem_has_its_three_cases() {
    let cases = [
        (2.0, Regime::CoarseDominated, 2.0),
        (1.0, Regime::Balanced, 2.0),
        (0.5, Regime::FineDominated, 2.5),
    ];
    for (beta, regime, exponent) in cases {
        let complexity = Complexity::new(1.0, beta, 1.0).unwrap();
        assert_eq!((complexity.regime(), complexity.exponent()), (regime, exponent));
    }
    let levels = level_costs(&[(16.0, 1.0), (1.0, 4.0)]);
    assert_relative_eq!(Complexity::predicted_cost(&levels, 0.5), 144.0);
    assert_relative_eq!(
        Complexity::predicted_saving(&levels, LevelCost::new(18.0, 4.0).unwrap()),
        2.0,
        epsilon = 1e-14
    );
    assert_relative_eq!(Allocation::for_variance(&levels, 0.25).unwrap().equivalent_evaluations(4.0), 36.0);
}

#[test]
fn impossible_allocations_are_errors() {
    let levels = level_costs(&[(1.0, 1.0), (0.0, 4.0)]);
    assert_eq!(Allocation::for_variance(&levels, 0.25).unwrap().samples, [4, 1]);
    assert_eq!(Allocation::for_variance(&levels, 1e-300).unwrap_err().name, "variance");
    assert_eq!(Allocation::for_budget(&levels, 4.0).unwrap_err().name, "budget");
    assert!(LevelCost::new(-1.0, 1.0).is_err() && Rate::fit([(1.0, 0.0, 0.0), (2.0, 1.0, 0.0)]).is_none());
}
