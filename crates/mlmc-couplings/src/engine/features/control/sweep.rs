//! The coefficients of the control for each step of one level, from the last step back.

use super::grid::{Coordinates, POINTS, Ranges};
use crate::engine::setup::Setup;
use crate::engine::stride::{BridgeNoise, Span, Stride};
use crate::engine::track::Track;
use crate::engine::variant::Dynamics;
use sde_core::{LANES, Lanes};
use std::slice::from_ref;

/// The terms of the series, after its first.
pub(super) const ORDERS: usize = 4;
/// Gauss and Hermite's rule of six points for a standard normal: the positive nodes, with their weights.
const NODES: [[f64; 2]; 3] = [
    [0.616_706_590_192_594_2, 0.408_828_469_556_029_2],
    [1.889_175_877_753_710_8, 0.088_615_746_041_914_5],
    [3.324_257_433_552_119, 0.002_555_784_402_056_246],
];

/// Single precision is ample for a control, and halves what each lane must fetch.
#[derive(Debug)]
pub(super) struct Table {
    /// For each step, each line and each point, in this `unit`. One more point follows the last.
    coefficients: Vec<[f32; ORDERS]>,
    pub(super) unit: f64,
    row_length: usize,
}

impl Table {
    /// The points of one `line`, and one more that has no weight.
    pub(super) fn line(&self, step: usize, line: usize) -> &[[f32; ORDERS]] {
        &self.coefficients[step * self.row_length + line * POINTS..][..=POINTS]
    }
}

/// Heⱼ(z)/j! for j from 0.
fn projections(z: f64) -> [f64; 1 + ORDERS] {
    let square = z * z;
    [1.0, z, (square - 1.0) / 2.0, z * (square - 3.0) / 6.0, (square * (square - 6.0) + 3.0) / 24.0]
}

/// The cubic through each cell of a line of `values` and its two neighbours, in the share of the way along it.
fn cubics(values: &[f64]) -> [[f64; 4]; POINTS] {
    std::array::from_fn(|cell| {
        let cell = cell.min(POINTS - 2);
        let [here, next] = [values[cell], values[cell + 1]];
        let before = cell.checked_sub(1).map_or(2.0 * here - next, |before| values[before]);
        let after = values.get(cell + 2).copied().unwrap_or(2.0 * next - here);
        let (second, third) = (0.5 * (before + next) - here, (after - before) / 6.0 + 0.5 * (here - next));
        [here, next - here - second - third, second, third]
    })
}

/// The values at the states of `track`, of a function with these cubics on each line.
fn interpolate(ranges: &Ranges, lines: &[[[f64; 4]; POINTS]], track: &Track<'_>) -> Lanes {
    let coordinates = ranges.coordinates(track);
    let Coordinates { shares, weights, .. } = &coordinates;
    let mut values = Lanes::ZERO;
    for (line, weights) in lines.iter().zip(weights) {
        for lane in 0..LANES {
            let ([a, b, c, d], share) = (line[coordinates.cell(lane)], shares[lane]);
            values[lane] += weights[lane] * (a + share * (b + share * (c + share * d)));
        }
    }
    values
}

/// Puts the nearest value of each line in the place of any that is not finite, as where the output has no value.
fn mend(values: &mut [f64]) {
    for line in values.chunks_exact_mut(POINTS) {
        let mut nearest = line.iter().copied().find(|value| value.is_finite()).unwrap_or(0.0);
        for value in line {
            nearest = if value.is_finite() { *value } else { nearest };
            *value = nearest;
        }
    }
}

pub(super) fn table(dynamics: &dyn Dynamics, setup: &Setup, ranges: &Ranges, level: usize) -> Table {
    let cuts = setup.steps(level) / setup.grid.steps();
    let mut spans = Vec::new();
    for segment in setup.grid.segments() {
        let first = Span {
            start: segment.start,
            size: (segment.end - segment.start) / (segment.steps * cuts) as f64,
        };
        spans.extend((0..segment.steps * cuts).map(|step| first.later(step as usize)));
    }
    let facts = dynamics.facts();
    let smoothed = spans.pop_if(|_| !facts.monitoring.laws.is_empty());
    let row_length = ranges.lines() * POINTS;
    let sets =
        || (0..row_length / LANES).map(|set| (set * LANES, set * LANES / POINTS, set % (POINTS / LANES)));
    let mut coefficients = vec![[0.0; ORDERS]; spans.len() * row_length + 1];
    let mut track = Track::new(dynamics);

    let mut values = vec![0.0; row_length];
    for (first, line, set) in sets() {
        ranges.place(&mut track, line, set, smoothed.map_or(setup.grid.horizon(), |last| last.start));
        smoothed.into_iter().for_each(|last| track.find_whole_last_laws(last));
        track.finish(setup.grid.horizon());
        track.outputs[0].store(&mut values[first..]);
    }
    mend(&mut values);
    let unit = values.iter().fold(f64::MIN_POSITIVE, |size, value| size.max(value.abs()));

    let bridge_noise = BridgeNoise::new(&facts.monitoring, facts.brownian_factors, 1);
    for (span, row) in spans.into_iter().zip(coefficients.chunks_exact_mut(row_length)).rev() {
        let lines: Vec<_> = values.chunks_exact(POINTS).map(cubics).collect();
        for (first, line, set) in sets() {
            let mut sums = [Lanes::ZERO; 1 + ORDERS];
            ranges.place(&mut track, line, set, span.start);
            let start = track.saved();
            for [node, weight] in
                NODES.into_iter().flat_map(|[node, weight]| [[-node, weight], [node, weight]])
            {
                track.restore(&start);
                let increment = Lanes::splat(node * span.size.sqrt());
                track.advance(&Stride::plain(span, from_ref(&increment), &bridge_noise));
                let later = interpolate(ranges, &lines, &track);
                sums.iter_mut()
                    .zip(projections(node))
                    .for_each(|(sum, own)| sum.add_scaled(weight * own, &later));
            }
            sums[0].store(&mut values[first..]);
            for (lane, own) in row[first..first + LANES].iter_mut().enumerate() {
                *own = std::array::from_fn(|order| ((sums[1 + order][lane] / unit) as f32).clamp(-1.0, 1.0));
            }
        }
    }
    Table { coefficients, unit, row_length }
}
