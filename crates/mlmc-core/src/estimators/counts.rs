//! The law of an output that is a whole number. It has no density, so its indicators are not smoothed.

use super::runs::Runs;
use super::sketch::Sketch;
use crate::{Error, Estimate, Family, LevelSampler, Tolerance};
use mlmc_math::{cos, sin};
use std::f64::consts::TAU;

const PILOT_SAMPLES: usize = 1024;
const MOST_PILOT_SAMPLES: usize = 1 << 16;
/// Periods are looked for up to this share of the width of the bulk, and up to this one. The checks of a kernel see longer ones.
const LONGEST_PERIOD: f64 = 0.1;
const MOST_PERIODS: u32 = 128;
/// The power of a period is exponential with the mean 1 if there is none, and for the period 2 it is the square of a normal.
const CLEAR_POWER: f64 = 11.0;
/// A law is as good as continuous if no value has over this share of a pilot.
const COMMONEST_SHARE: f64 = 0.012;

/// A value of one output, and the tolerance of its chance.
#[derive(Clone, Copy)]
pub(super) struct Point {
    pub(super) output: usize,
    pub(super) value: f64,
    pub(super) eps: f64,
}

/// The means of `holds(x, point)`, which is 0 or 1, for each of the `points`.
fn chances(
    runs: &mut Runs<'_>,
    sampler: &impl LevelSampler,
    (name, holds): (&str, impl Fn(f64, f64) -> bool + Sync),
    points: &[Point],
) -> Result<Vec<Estimate>, Error> {
    let (outputs, values): (Vec<_>, Vec<_>) = points.iter().map(|point| (point.output, point.value)).unzip();
    let function = format!("{name} {values:?}");
    let family = Family::of_outputs(sampler, outputs, values, |x, &value| f64::from(holds(x, value)))?;
    let tolerances = points.iter().map(|point| Tolerance::Absolute(point.eps)).collect();
    runs.run(&family.bounded(vec![1.0; points.len()]), &function, tolerances)
}

pub(super) fn cdf(
    runs: &mut Runs<'_>,
    sampler: &impl LevelSampler,
    points: &[Point],
) -> Result<Vec<Estimate>, Error> {
    chances(runs, sampler, ("at most", |x, point| x <= point), points)
}

/// The chance of each of `points` itself.
pub(super) fn masses(
    runs: &mut Runs<'_>,
    sampler: &impl LevelSampler,
    points: &[Point],
) -> Result<Vec<Estimate>, Error> {
    chances(runs, sampler, ("equal to", |x, point| x == point), points)
}

/// Whether the output is spread so evenly over so many neighbouring values that a kernel finds the chance of each, to `eps`.
pub(super) fn is_spread_out(
    runs: &mut Runs<'_>,
    sampler: &impl LevelSampler,
    eps: f64,
) -> Result<bool, Error> {
    let sketch = Sketch::of(runs, sampler, PILOT_SAMPLES)?;
    let values = &sketch.values;
    let commonest = values.chunk_by(|a, b| a == b).map(<[f64]>::len).max().unwrap_or(0);
    let has_neighbours = values.windows(2).any(|pair| pair[1] - pair[0] == 1.0);
    if !has_neighbours || commonest as f64 > COMMONEST_SHARE * PILOT_SAMPLES as f64 {
        return Ok(false);
    }
    let density = sketch.density_at(0.5)?;
    let samples = ((2.0 * density / eps).powi(2) as usize).clamp(PILOT_SAMPLES, MOST_PILOT_SAMPLES);
    Ok(!has_period(&Sketch::of(runs, sampler, samples)?.values, density))
}

/// Whether `values` favour some remainders, as a count does that mostly moves in pairs or in bursts. Their `density` is that of the bulk.
fn has_period(values: &[f64], density: f64) -> bool {
    let longest = ((LONGEST_PERIOD / density) as u32).clamp(2, MOST_PERIODS);
    (2..=longest).map(f64::from).any(|period| {
        let angles = values.iter().map(|value| TAU * (value / period).fract());
        let [cosines, sines] =
            angles.fold([0.0; 2], |[cosines, sines], angle| [cosines + cos(angle), sines + sin(angle)]);
        cosines * cosines + sines * sines > CLEAR_POWER * values.len() as f64
    })
}
