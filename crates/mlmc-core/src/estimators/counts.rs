//! The law of an output that is a whole number. It has no density, so its indicators are not smoothed.

use super::runs::Runs;
use super::sketch::Sketch;
use crate::{Error, Estimate, Family, LevelSampler, Tolerance};

const PILOT_SAMPLES: usize = 1024;
/// A law is as good as continuous if no value has over this share of a pilot.
const COMMONEST_SHARE: f64 = 0.012;

/// The means of `holds(x, point)`, which is 0 or 1.
fn chances(
    runs: &mut Runs<'_>,
    sampler: &impl LevelSampler,
    (name, holds): (&str, fn(f64, f64) -> bool),
    points: &[f64],
    eps: f64,
) -> Result<Vec<Estimate>, Error> {
    let family = Family::new(sampler, points.to_vec(), |x, &point| f64::from(holds(x, point)))?
        .bounded(vec![1.0; points.len()]);
    runs.run(&family, &format!("{name} {points:?}"), vec![Tolerance::Absolute(eps); points.len()])
}

pub(super) fn cdf(
    runs: &mut Runs<'_>,
    sampler: &impl LevelSampler,
    points: &[f64],
    eps: f64,
) -> Result<Vec<Estimate>, Error> {
    chances(runs, sampler, ("at most", |x, point| x <= point), points, eps)
}

/// The chance of each of `points` itself.
pub(super) fn masses(
    runs: &mut Runs<'_>,
    sampler: &impl LevelSampler,
    points: &[f64],
    eps: f64,
) -> Result<Vec<Estimate>, Error> {
    chances(runs, sampler, ("equal to", |x, point| x == point), points, eps)
}

/// Whether the output is spread over so many neighbouring values that a kernel finds the chance of each.
pub(super) fn is_spread_out(runs: &mut Runs<'_>, sampler: &impl LevelSampler) -> Result<bool, Error> {
    let values = Sketch::of(runs, sampler, PILOT_SAMPLES)?.values;
    let commonest = values.chunk_by(|a, b| a == b).map(<[f64]>::len).max().unwrap_or(0);
    let has_neighbours = values.windows(2).any(|pair| pair[1] - pair[0] == 1.0);
    Ok(has_neighbours && commonest as f64 <= COMMONEST_SHARE * PILOT_SAMPLES as f64)
}
