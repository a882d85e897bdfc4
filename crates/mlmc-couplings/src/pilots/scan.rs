//! Finds how many steps it takes to see all that the coefficients do in time.
//!
//! The scheme takes one short step from fixed states at many times. A grid that steps over a pulse, or aliases a wave,
//! sees less of the total variation of those moves than the scan does.

use super::Coupling;
use crate::PILOT_STREAM;
use mlmc_core::check_limits;
use sde_core::{Driver, Key, LANES, Lanes, Noise, Scheme};

/// The times scanned, for all components together, and the fewest for any one.
const MOST_TIMES: usize = 16_384;
const LEAST_TIMES: usize = 1024;
/// The start and a state near it, each with noise and without.
const PROBES: usize = 4;
/// How far that state is from the start, relative to its size.
const OFFSET: f64 = 0.1;
/// A grid resolves the coefficients if it sees this share of their total variation, wherever it starts.
const SEEN: f64 = 0.9;
/// Variation under this share of a state is rounding.
const ROUNDING: f64 = 1e-11;

/// The coarsest level whose steps resolve the coefficients.
pub(super) fn first_resolving_level<S: Scheme, F>(coupling: &Coupling<S, F>) -> usize {
    let times = (MOST_TIMES / coupling.start.len()).next_power_of_two().max(LEAST_TIMES);
    let steps = scan(coupling, times).iter().map(|signal| steps_to_resolve(signal)).max().unwrap_or(1);
    let lengths = coupling
        .grid
        .segments()
        .iter()
        .map(|segment| (segment.end - segment.start) / segment.steps.max(1) as f64);
    let cuts = lengths.fold(0.0, f64::max) * steps as f64 / coupling.grid.horizon();
    (cuts.log(coupling.refinement as f64) - 1e-9).ceil().max(0.0) as usize
}

/// For each component and probe, the state after a step from each of `times` times.
fn scan<S: Scheme, F>(coupling: &Coupling<S, F>, times: usize) -> Vec<Vec<f64>> {
    let mut noise = Noise::new(Key::new(7).stream(PILOT_STREAM));
    let step = coupling.grid.horizon() / times as f64;
    let mut from: Vec<_> = coupling.start.iter().copied().map(Lanes::splat).collect();
    for row in &mut from {
        let offset = OFFSET * (0.5 + noise.uniform()) * if row[0] == 0.0 { 1.0 } else { -row[0] };
        row[PROBES / 2..PROBES].iter_mut().for_each(|state| *state += offset);
    }
    let mut increments = vec![Lanes::ZERO; coupling.driver.factors()];
    for row in &mut increments[..coupling.driver.brownian_factors()] {
        let increment = (0.5 + noise.uniform()) * step.sqrt();
        (1..PROBES).step_by(2).for_each(|probe| row[probe] = increment);
    }

    let mut to = from.clone();
    let mut signals = vec![Vec::with_capacity(times); from.len() * PROBES];
    for cell in 0..times {
        if check_limits(LANES as f64).is_err() {
            return Vec::new();
        }
        // A random time in each cell keeps the scan itself from aliasing.
        let time = step * (cell as f64 + 0.5 * noise.uniform());
        coupling.scheme.step(time, 0.5 * step, &from, &increments, &mut to);
        for (signals, row) in signals.chunks_exact_mut(PROBES).zip(&to) {
            signals.iter_mut().zip(row.iter()).for_each(|(signal, &value)| signal.push(value));
        }
    }
    signals
}

/// The fewest equal steps, a power of two, that see nearly all the variation of `signal`.
fn steps_to_resolve(signal: &[f64]) -> usize {
    let variation = |stride: usize, offset: usize| {
        let inner = signal[offset..].iter().step_by(stride);
        let (mut total, mut before) = (0.0, signal[0]);
        for &value in inner.chain(signal.last()) {
            total += (value - before).abs();
            before = value;
        }
        total
    };
    let whole = variation(1, 0);
    // A probe outside the model's domain says nothing.
    if !whole.is_finite() || whole <= ROUNDING * signal[0].abs() {
        return 1;
    }
    let mut steps = 1;
    while steps < signal.len() {
        let stride = signal.len() / steps;
        if [0, stride / 2].iter().all(|&offset| variation(stride, offset) >= SEEN * whole) {
            break;
        }
        steps *= 2;
    }
    steps
}
