//! The law of an output that is a whole number. It has no density, so its indicators are not smoothed.

use super::runs::Runs;
use crate::results::estimate::Z_95;
use crate::{Error, Estimate, Family, LevelSampler, Status, Tolerance};

/// The pilot of a quantile has this many samples in its tail,
const TAIL_SAMPLES: f64 = 64.0;
/// and brackets it by those that are this many places away.
const BRACKET_RANKS: usize = 32;
/// The most gaps that a round cuts the bracket into.
const GAPS: f64 = 16.0;
/// A probability that is this many errors from the level is surely on that side.
const SURE: f64 = 3.5;
/// The first and the least error of the distribution function, as shares of the tail's chance.
const FIRST_ERROR: f64 = 0.04;
const LEAST_ERROR: f64 = 2e-4;
const MAX_ROUNDS: usize = 40;
const PILOT_SAMPLES: usize = 1024;
/// A law is as good as continuous if no value has over this share of a pilot.
const COMMONEST_SHARE: f64 = 0.012;

/// A quantile, and how far the chance below it may be from the level while it is in doubt.
pub(super) struct Bracketed {
    pub(super) estimate: Estimate,
    pub(super) chance_error: f64,
}

/// The means of `holds(x, point)`, which is 0 or 1.
fn chances(
    runs: &mut Runs<'_>,
    sampler: &impl LevelSampler,
    (name, holds): (&str, fn(f64, f64) -> bool),
    points: &[f64],
    eps: f64,
) -> Result<Vec<Estimate>, Error> {
    let family = Family::new(sampler, points.to_vec(), |x, &point| f64::from(holds(x, point)))?.bounded(1.0);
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
    let mut values = runs.pilot(sampler, PILOT_SAMPLES)?.swap_remove(0);
    values.sort_by(f64::total_cmp);
    let commonest = values.chunk_by(|a, b| a == b).map(<[f64]>::len).max().unwrap_or(0);
    let has_neighbours = values.windows(2).any(|pair| pair[1] - pair[0] == 1.0);
    Ok(has_neighbours && commonest as f64 <= COMMONEST_SHARE * PILOT_SAMPLES as f64)
}

/// The least k with P(X ≤ k) ≥ `probability`. Its bracket is narrowed until `is_enough`.
pub(super) fn quantile(
    runs: &mut Runs<'_>,
    sampler: &impl LevelSampler,
    probability: f64,
    is_enough: impl Fn(&Bracketed) -> bool,
) -> Result<Bracketed, Error> {
    let mass = probability.min(1.0 - probability);
    let mut values = runs.pilot(sampler, (TAIL_SAMPLES / mass) as usize)?.swap_remove(0);
    values.sort_by(f64::total_cmp);
    let rank = (probability * values.len() as f64) as usize;
    // The quantile is taken to be above `low`, and at most `high`.
    let mut low = values[rank.saturating_sub(BRACKET_RANKS)].floor() - 1.0;
    let mut high = values[(rank + BRACKET_RANKS).min(values.len() - 1)].ceil();
    let mut earlier: Option<Estimate> = None;
    let mut eps = FIRST_ERROR * mass;
    let mut round = 0;
    loop {
        round += 1;
        let width = high - low;
        let stride = (width / GAPS).ceil();
        let points: Vec<_> =
            (0..=(width / stride).ceil() as u32).map(|gap| low + f64::from(gap) * stride).collect();
        let mut estimates = cdf(runs, sampler, &points, eps)?;
        let below = estimates.iter().rposition(|chance| chance.value + SURE * chance.rmse < probability);
        let above = estimates.iter().position(|chance| chance.value - SURE * chance.rmse >= probability);
        low = below.map_or(low - width, |place| points[place]);
        high = above.map_or(high + width, |place| points[place]).max(low + 1.0);

        let likeliest =
            estimates.iter().position(|chance| chance.value >= probability).unwrap_or(points.len() - 1);
        let value = (points[likeliest] - (stride / 2.0).floor()).clamp(low + 1.0, high);
        let unfinished = estimates.iter().position(|chance| !chance.is_converged());
        let is_bracketed = below.is_some() && above.is_some();
        let chance = estimates.swap_remove(unfinished.unwrap_or(likeliest));
        // The interval is to hold every value that is still possible.
        let mut estimate = if is_bracketed {
            chance.with_error(value, (high - value).max(value - low - 1.0) / Z_95, 0.0)
        } else {
            chance.with_error(values[rank], f64::INFINITY, 0.0)
        };
        if let Some(earlier) = &earlier {
            estimate = estimate.or_earlier(earlier);
        }
        earlier = Some(estimate.clone());
        let chance_error = if stride == 1.0 { SURE * eps } else { mass };
        let mut found = Bracketed { estimate, chance_error };
        if unfinished.is_some() || (is_bracketed && is_enough(&found)) {
            return Ok(found);
        }
        if high - low > width / 2.0 || stride == 1.0 {
            eps /= 2.0;
        }
        if eps < LEAST_ERROR * mass || round == MAX_ROUNDS {
            found.estimate.status = Status::Doubtful;
            let warning = format!(
                "the quantile is from {} to {high}, where the chance below is too near the level to tell: move the level a little",
                low + 1.0
            );
            found.estimate.warnings.push(warning);
            return Ok(found);
        }
    }
}
