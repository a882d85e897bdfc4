//! Time averages, extrema and barriers. The hyperbolic model is a monotone function of a Brownian motion, so
//! the reflection principle gives its exact values.

use crate::checks::{assert_coupling, assert_limit, growth, hyperbolic};
use mlmc_core::{Depth, LevelSampler};
use mlmc_couplings::{Barrier, Coupling, Extremum, TimeAverage};
use mlmc_math::norm_cdf;
use sde_core::{Correlation, DriftedBrownian, Euler, Exact, Milstein, Stack};

#[test]
fn the_time_average() {
    // E (∫X)² for a geometric Brownian motion from 1, with a = μ and b = μ + σ².
    let (a, b) = (0.05f64, 0.09f64);
    let exact = (2.0 / b * ((a + b).exp_m1() / (a + b) - a.exp_m1() / a), 2e-4);
    let square = |mean: f64, _| mean * mean;
    for (average, refinement) in
        [(TimeAverage::new(square), 2), (TimeAverage::new(square), 3), (TimeAverage::trapezoidal(square), 2)]
    {
        let sampler = Coupling::builder(Milstein::new(growth()), 1.0, 1.0, average)
            .refinement(refinement)
            .build()
            .unwrap();
        assert_coupling(
            &sampler,
            exact,
            (if refinement == 2 { 9 } else { 6 }, 20_000),
            2.0 * (refinement as f64).log2(),
        );
    }
}

#[test]
fn the_minimum_and_the_maximum() {
    // E sinh(|W|/2).
    let exact = f64::exp(0.125) * (norm_cdf(0.5) - norm_cdf(-0.5));
    let maximum = Extremum::maximum(|peak, _| peak);
    assert_coupling(
        &Coupling::new(Milstein::new(hyperbolic()), 0.0, 1.0, maximum).unwrap(),
        (exact, 3e-4),
        (8, 50_000),
        2.0,
    );
    assert_coupling(
        &Coupling::new(Euler::new(hyperbolic()), 0.0, 1.0, maximum).unwrap(),
        (exact, 5e-4),
        (8, 50_000),
        1.0,
    );
    let builder =
        Coupling::builder(Milstein::new(hyperbolic()), 0.0, 1.0, Extremum::minimum(|trough, _| trough));
    assert_coupling(&builder.refinement(3).build().unwrap(), (-exact, 3e-4), (6, 30_000), 2.0 * 3f64.log2());
}

#[test]
fn the_barrier() {
    let (level, exact) = (0.5f64.sinh(), (2.0 * norm_cdf(-1.0), 5e-4));
    let up = Barrier::up(level, |touched, _| touched);
    assert_coupling(
        &Coupling::new(Milstein::new(hyperbolic()), 0.0, 1.0, up).unwrap(),
        exact,
        (10, 250_000),
        1.5,
    );
    let down = Barrier::down(-level, |touched, _| touched);
    assert_coupling(
        &Coupling::new(Euler::new(hyperbolic()), 0.0, 1.0, down).unwrap(),
        exact,
        (10, 100_000),
        0.5,
    );
}

#[test]
fn one_step_is_exact_for_a_sum_of_correlated_brownian_motions() {
    let parts = [1.0, 2.0].map(|volatility| Exact::new(DriftedBrownian::new(0.0, volatility).unwrap()));
    let stack = Stack::new(parts.into(), Correlation::constant(2, 0.5).unwrap()).unwrap();
    let builder = Coupling::builder(stack, vec![0.0; 2], 1.0, Extremum::maximum(|peak, _| peak));
    let sampler = builder.observe([1.0, -1.0]).build().unwrap();
    assert_eq!(sampler.hierarchy().depth, Depth::ExactAt(0));
    assert_limit(&sampler, (3.0 * 2.0 / std::f64::consts::PI).sqrt(), 1e-3);
}
