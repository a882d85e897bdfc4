//! Finds what the coefficients do in time: where they jump, and how many steps it takes to see the rest.
//!
//! They are evaluated at fixed states and many times. A grid that steps over a pulse, or aliases a wave, sees less of
//! their total variation than the scan does.

use crate::engine::{Dynamics, Setup};
use crate::streams::Stream;
use mlmc_core::{check_limits, plan};
use sde_core::{LANES, Lanes, Noise, Segment};

/// The times scanned, for a model of one component, and the fewest for a larger one.
const MOST_TIMES: usize = 16_384;
const LEAST_TIMES: usize = 2048;
/// The drift and the diffusion, each at the start and at a state near it.
const SIGNALS: usize = 4;
/// How far that state is from the start, relative to its size.
const OFFSET: f64 = 0.1;
/// A grid resolves the coefficients if it sees this share of their total variation, wherever it starts.
const SEEN: f64 = 0.9;
/// Variation under this share of a coefficient is rounding.
const ROUNDING: f64 = 1e-9;
/// A change this many times that beside it may be a jump.
const SUDDEN: f64 = 16.0;
/// With more of those than this, the grid lands on none.
const MOST_JUMPS: usize = 1024;

/// The coefficients as a few functions of time.
struct Probe<'a> {
    dynamics: &'a dyn Dynamics,
    /// Of the components, to bring them to one size.
    weights: Vec<f64>,
    from: Vec<Lanes>,
    increments: Vec<Lanes>,
    to: Vec<Lanes>,
}

impl<'a> Probe<'a> {
    fn new(dynamics: &'a dyn Dynamics, horizon: f64, noise: &mut Noise) -> Self {
        let facts = dynamics.facts();
        let mut from = vec![Lanes::ZERO; facts.start.len() + facts.hidden_rows];
        let mut weights = Vec::new();
        for (row, &start) in from.iter_mut().zip(&facts.start) {
            let unit = if start == 0.0 { 1.0 } else { -start };
            *row = Lanes::splat(start);
            row[1] += OFFSET * (0.5 + noise.uniform()) * unit;
            weights.push((0.5 + noise.uniform()) / unit);
        }
        let mut increments = vec![Lanes::ZERO; facts.factors];
        for row in &mut increments[..facts.brownian_factors] {
            *row = Lanes::splat(OFFSET * (0.5 + noise.uniform()) * horizon.sqrt());
        }
        Self { dynamics, weights, to: from.clone(), from, increments }
    }

    fn at(&mut self, time: f64) -> [f64; SIGNALS] {
        let mut drift = Lanes::ZERO;
        self.dynamics.drift_of(&self.weights, time, &self.from, &mut drift);
        // A step of no length is the diffusion alone.
        self.dynamics.step(time, 0.0, &self.from, &self.increments, &mut self.to);
        let moved =
            |lane: usize| self.weights.iter().zip(&self.to).map(|(weight, row)| weight * row[lane]).sum();
        [drift[0], drift[1], moved(0), moved(1)]
    }

    /// The time between `low` and `high` at which `signal` jumps, and by how much, if most of its change is a jump.
    fn bisect(&mut self, signal: usize, [mut low, mut high]: [f64; 2]) -> Option<(f64, f64)> {
        let [mut before, mut after] = [low, high].map(|time| self.at(time)[signal]);
        let change = (after - before).abs();
        let resolution = f64::EPSILON * high;
        while high - low > resolution {
            let middle = f64::midpoint(low, high);
            let value = self.at(middle)[signal];
            if (value - before).abs() > (after - value).abs() {
                (high, after) = (middle, value);
            } else {
                (low, before) = (middle, value);
            }
        }
        ((after - before).abs() > 0.5 * change).then_some((high, after - before))
    }
}

pub(crate) struct Scan {
    /// Where a coefficient jumps, in any order, if that was asked for.
    pub(crate) jumps: Vec<f64>,
    /// The equal steps that resolve all else.
    steps: usize,
    /// Where each stretch of time in which anything else varies begins and ends, in order.
    varying: Vec<f64>,
}

impl Scan {
    pub(crate) fn new(dynamics: &dyn Dynamics, horizon: f64, finds_jumps: bool) -> Self {
        let (jumps, steps, varying) = plan::find("time_scan", || {
            let scan = Self::run(dynamics, horizon, finds_jumps);
            (scan.jumps, scan.steps, scan.varying)
        });
        Self { jumps, steps, varying }
    }

    fn run(dynamics: &dyn Dynamics, horizon: f64, finds_jumps: bool) -> Self {
        let mut noise = Stream::Scan.noise();
        let mut probe = Probe::new(dynamics, horizon, &mut noise);
        let count = (MOST_TIMES / probe.weights.len()).next_power_of_two().max(LEAST_TIMES);
        // A random time in each cell keeps the scan itself from aliasing.
        let times: Vec<_> =
            (0..count).map(|cell| horizon * (cell as f64 + 0.5 * noise.uniform()) / count as f64).collect();
        let values: Vec<_> = times
            .iter()
            .map_while(|&time| check_limits(LANES as f64).ok().map(|()| probe.at(time)))
            .collect();
        let mut scan = Self { jumps: Vec::new(), steps: 1, varying: Vec::new() };
        let mut varies = vec![false; count];
        for index in (0..SIGNALS).filter(|_| values.len() == count) {
            let mut signal: Vec<_> = values.iter().map(|values| values[index]).collect();
            let size = signal.iter().fold(0.0, |size: f64, value| size.max(value.abs()));
            if finds_jumps {
                scan.take_jumps(&mut probe, index, &times, &mut signal, ROUNDING * size);
            }
            scan.steps = scan.steps.max(steps_to_resolve(&signal, ROUNDING * size));
            for (varies, pair) in varies.iter_mut().zip(signal.windows(2)) {
                *varies |= pair[0] != pair[1];
            }
        }
        let begins_or_ends = |&cell: &usize| varies[cell] != (cell > 0 && varies[cell - 1]);
        scan.varying = (0..count).filter(begins_or_ends).map(|cell| times[cell]).collect();
        scan
    }

    /// Notes the jumps of `signal`, and takes them out of it.
    fn take_jumps(
        &mut self,
        probe: &mut Probe<'_>,
        index: usize,
        times: &[f64],
        signal: &mut [f64],
        rounding: f64,
    ) {
        let changes: Vec<_> = signal.windows(2).map(|pair| (pair[1] - pair[0]).abs()).collect();
        let is_sudden = |&cell: &usize| {
            let beside =
                [cell.wrapping_sub(1), cell + 1].into_iter().filter_map(|cell| changes.get(cell).copied());
            changes[cell] > SUDDEN * beside.fold(f64::INFINITY, f64::min) + rounding
        };
        let cells: Vec<_> = (0..changes.len()).filter(is_sudden).collect();
        if cells.len() > MOST_JUMPS {
            return;
        }
        for cell in cells {
            if let Some((time, size)) = probe.bisect(index, [times[cell], times[cell + 1]]) {
                self.jumps.push(time);
                signal[cell + 1..].iter_mut().for_each(|value| *value -= size);
            }
        }
    }

    /// The coarsest level of `setup` whose steps resolve the coefficients.
    pub(crate) fn first_resolving_level(&self, setup: &Setup) -> usize {
        let has_variation = |segment: &&Segment| {
            let [before, through] =
                [segment.start, segment.end].map(|end| self.varying.partition_point(|&own| own < end));
            before % 2 == 1 || through > before
        };
        let lengths = setup
            .grid
            .segments()
            .iter()
            .filter(has_variation)
            .map(|segment| (segment.end - segment.start) / segment.steps.max(1) as f64);
        let cuts = lengths.fold(0.0, f64::max) * self.steps as f64 / setup.grid.horizon();
        (cuts.log(setup.refinement as f64) - ROUNDING).ceil().max(0.0) as usize
    }
}

/// The fewest equal steps, a power of two, that see nearly all the variation of `signal`.
fn steps_to_resolve(signal: &[f64], rounding: f64) -> usize {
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
    if !whole.is_finite() || whole <= rounding {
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
