//! Control variates and mirrored twins.

use crate::checks::{assert_coupling, assert_limit, growth, hyperbolic, mismatch};
use mlmc_core::{Estimator, LevelSampler, LevelSummary};
use mlmc_couplings::{Antithetic, ControlVariate, Coupling, Extremum, Terminal};
use proptest::prelude::*;
use sde_core::{DiagonalSde, DriftedBrownian, Euler, Exact, Milstein, Stepper, Stepping};

/// E (X(1) − 1)⁺ for `growth`: the Black–Scholes price, not discounted.
const CALL: f64 = 0.104_505_836 * 1.051_271_096;

fn levels(sampler: &impl LevelSampler, count: usize, seed: u64) -> Vec<LevelSummary> {
    Estimator::samples(vec![40_000; count])
        .seed(seed)
        .run_all(sampler)
        .unwrap()
        .into_vec()
        .swap_remove(0)
        .levels
}

#[test]
fn a_control_with_a_known_mean() {
    let pair =
        Coupling::new(Milstein::new(growth()), 1.0, 1.0, Terminal::new(|x: f64| [(x - 1.0).max(0.0), x]))
            .unwrap();
    let controlled = ControlVariate::with_known_mean(&pair, 0.05f64.exp()).unwrap();
    assert_coupling(&controlled, (CALL, 5e-5), (8, 200_000), 2.0);
    assert!(levels(&controlled, 1, 0)[0].variance < 0.2 * levels(&pair, 1, 0)[0].variance);
}

#[test]
fn a_control_with_zero_mean_on_every_level() {
    // X is a martingale under Euler's scheme too, and its corrections follow those of a call in the money.
    let sde = sde_core::ScalarSde::new(|_, _| 0.0, |_, x| 0.2 * x);
    let pair =
        Coupling::new(Euler::new(sde), 1.0, 1.0, Terminal::new(|x: f64| [(x - 0.8).max(0.0), x - 1.0]))
            .unwrap();
    let controlled = ControlVariate::zero_mean(&pair).unwrap();
    assert_coupling(&controlled, (0.211_859_295, 5e-5), (8, 100_000), 1.0);
    assert!(levels(&controlled, 5, 0)[4].variance < 0.15 * levels(&pair, 5, 0)[4].variance);
}

#[test]
fn a_crude_coefficient_adds_no_bias() {
    // With λ fitted to the samples themselves, the mean of these runs would be far off.
    let brownian = Exact::new(DriftedBrownian::new(0.0, 1.0).unwrap());
    let pair = Coupling::new(brownian, 0.0, 1.0, Terminal::new(|x: f64| [x * x, x])).unwrap();
    let controlled = ControlVariate::with_known_mean(pair, 0.0).unwrap().pilot_samples(4).unwrap();
    let values: Vec<_> =
        (0..5000).map(|seed| Estimator::samples([4]).seed(seed).run(&controlled).unwrap().value).collect();
    let moments = mlmc_core::Moments::of(&values);
    assert!((moments.mean() - 1.0).abs() < 4.0 * moments.std_error());
}

#[test]
fn mirrored_twins() {
    let maximum =
        Coupling::new(Milstein::new(hyperbolic()), 0.0, 1.0, Extremum::maximum(|peak, _| peak)).unwrap();
    assert_coupling(&Antithetic::new(&maximum), (0.433_910_7, 3e-4), (8, 30_000), 2.0);
    assert!(levels(&Antithetic::new(&maximum), 1, 0)[0].variance < 0.5 * levels(&maximum, 1, 0)[0].variance);
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(24))]

    #[test]
    fn a_control_cuts_the_variance_by_one_less_the_squared_correlation(rho in -0.99..0.99f64, seed: u64) {
        let plane = Euler::new(DiagonalSde::new(|_, _| [0.0; 2], |_, _| [1.0; 2]));
        let outputs = Terminal::new(move |[a, b]: [f64; 2]| [rho * a + (1.0 - rho * rho).sqrt() * b, 7.0 + 3.0 * a]);
        let controlled = ControlVariate::with_known_mean(Coupling::new(plane, [0.0; 2], 1.0, outputs).unwrap(), 7.0).unwrap();
        let level = levels(&controlled.pilot_samples(10_000).unwrap(), 1, seed)[0];
        prop_assert!((level.variance / (1.0 - rho * rho) - 1.0).abs() < 5.0 * (2.0f64 / 40_000.0).sqrt());
    }

    #[test]
    fn twins_have_the_same_law(threshold in -1.0..1.0, refinement in 2usize..5, seed: u64) {
        // A twin with another law would move the mean of the pair's distribution function.
        let sde = DiagonalSde::new(|_, [x, _]: [f64; 2]| [0.5, x], |_, [x, _]| [1.0, x]);
        let below = Terminal::new(move |[_, y]: [f64; 2]| f64::from(y < threshold));
        let builder = Coupling::builder(Euler::new(sde), [0.0; 2], 1.0, below).refinement(refinement);
        let single = builder.clone().build().unwrap();
        let alone = levels(&single, 2, !seed)[1];
        for paired in [levels(&builder.reversed_twin().build().unwrap(), 2, seed)[1], levels(&Antithetic::new(&single), 2, seed)[1]] {
            let std_error = ((alone.fine_variance + paired.fine_variance) / 40_000.0).sqrt();
            prop_assert!((alone.fine_mean - paired.fine_mean).abs() < 5.0 * std_error);
        }
    }
}

/// What is left of a correction's variance is the error of the grid of states, so it has no rate. The work goes as the square of Σ√(V C).
#[test]
fn a_control_from_the_backward_equation_has_its_limit_telescopes_and_saves_work() {
    let builder = || {
        let scheme = Stepper::new(hyperbolic(), Stepping::SecondOrder);
        Coupling::builder(scheme, 0.0, 1.0, Terminal::new(|x: f64| x * x)).steps(4)
    };
    let (plain, controlled) = (builder().build().unwrap(), builder().auto_control().build().unwrap());
    assert!(controlled.has_control() && !plain.has_control());
    assert_limit(&controlled, 0.5 * 0.5f64.exp_m1(), 2e-5);
    assert!(mismatch(&controlled) < 4.0);
    let [with, without] = [&controlled, &plain].map(|sampler| levels(sampler, 4, 0));
    assert!(with[0].variance < without[0].variance / 25.0);
    let root_work = |levels: &[LevelSummary]| {
        levels.iter().map(|own| (own.variance * f64::exp2(own.level as f64)).sqrt()).sum::<f64>()
    };
    assert!(root_work(&with) < root_work(&without) / 5.0);
}
