//! First looks at the size of an output. They turn a relative tolerance into the absolute ones that some statistics need.

use super::run::Run;
use crate::{Column, Failure, Measure, Need, Prepared};
use mlmc_core::plan::Planned;
use mlmc_core::{Moments, Status, Tolerance};

/// A relative tolerance takes no point of a course for less than this share of the course's largest value or spread.
pub(super) const LEAST_SHARE: f64 = 0.1;
/// A distribution is drawn at about this many points, between these quantiles.
const CURVE_POINTS: f64 = 40.0;
const CURVE_ENDS: [f64; 2] = [0.002, 0.998];
/// A count is taken to be spread this far, so that the window of its rough density holds a whole value.
const COUNT_SPREAD: f64 = 0.5 / LEAST_SHARE;
/// The horizon of an invariant measure is chosen for the mean, so for a law it is held to this share of the output's size.
const LAW_MARGIN: f64 = 1e-3;

/// The mean and the standard deviation of a column in a pilot.
pub(super) type Size = (f64, f64);

impl Run<'_> {
    /// Those of the outputs of `prepared`. Nothing if a limit ends the pilot, or if it fails in a way that the run may get round or
    /// will explain. A fault in the user's formulas is passed on, since a limit could hide it from the run.
    pub(super) fn sizes(
        &mut self,
        columns: &[Column],
        prepared: &Prepared,
    ) -> Result<Option<Vec<Size>>, Failure> {
        let size = |values: &Vec<f64>| {
            let moments = Moments::of(values);
            (moments.mean(), moments.std_dev())
        };
        let pilot = |run: &mut Self| match run
            .estimator
            .pilot(&prepared.sampler, run.model.pilot_samples())
            .map_err(Failure::from)
        {
            Ok(values) => Ok(Ok(values.iter().map(size).collect())),
            Err(fault @ Failure::Input(_)) => Err(fault),
            Err(Failure::Other(_)) => Ok(Err(())),
        };
        Ok(self.find(&format!("sizes by {}", prepared.description), columns, pilot)?.ok())
    }

    /// A `summary` of a sorted sample of `column`, and of whether it is all counts. The inner error is the limit that came before
    /// any value.
    fn look<T: Planned>(
        &mut self,
        finding: &str,
        column: Column,
        summary: impl FnOnce(&[f64], bool) -> T,
    ) -> Result<Result<T, Status>, Failure> {
        let pilot = |run: &mut Self| {
            let prepared = run.prepare(&[column], Need::LAWS)?;
            let pilot = run.estimator.first_look(&prepared.sampler, run.model.pilot_samples());
            let mut pilot = pilot.map_err(|error| run.explain(error, &[column]))?;
            let mut values = pilot.values.swap_remove(0);
            values.sort_by(f64::total_cmp);
            if values.is_empty() {
                return Ok(Err(Err(pilot.status)));
            }
            let are_counts = run.model.has_counts() && values.iter().all(|value| value.fract() == 0.0);
            let found = summary(&values, are_counts);
            Ok(if pilot.status.is_limit() { Err(Ok(found)) } else { Ok(found) })
        };
        Ok(self.find(finding, &[column], pilot)?.or_else(|short| short))
    }

    /// Round values across the bulk of `column`.
    pub(super) fn curve_values(&mut self, column: Column) -> Result<Result<Vec<f64>, Status>, Failure> {
        self.look("values", column, round_values)
    }

    /// Whether `column` is a count, and about how large the run's measure of it is, at most over `values`.
    pub(super) fn rough_law(
        &mut self,
        column: Column,
        values: &[f64],
    ) -> Result<Result<(bool, f64), Status>, Failure> {
        let measure = self.measure();
        self.look("law", column, |sorted, is_count| (is_count, rough_size(measure, sorted, values, is_count)))
    }

    /// A sampler of one `column`. Under an invariant measure its horizon suits `tolerance`, by way of a first rough one.
    pub(super) fn prepare_to(
        &mut self,
        column: Column,
        need: Need,
        tolerance: Tolerance,
    ) -> Result<Prepared, Failure> {
        if !self.model.is_invariant() {
            return self.prepare(&[column], need);
        }
        let eps = match tolerance {
            Tolerance::Absolute(eps) if !need.keeps_law => eps,
            _ => {
                let rough = self.prepare(&[column], Need::LAWS)?;
                let size = self.sizes(&[column], &rough)?.map_or(1.0, |sizes| scale(sizes[0]));
                let margin = if need.keeps_law { LAW_MARGIN * size } else { f64::INFINITY };
                absolute(tolerance, size).min(margin).max(f64::MIN_POSITIVE)
            }
        };
        self.prepare(&[column], Need { eps: Some(eps), ..need })
    }
}

pub(super) fn absolute(tolerance: Tolerance, size: f64) -> f64 {
    match tolerance {
        Tolerance::Relative(share) => share * size,
        Tolerance::Absolute(eps) => eps,
        _ => size,
    }
}

/// What a relative tolerance is taken of.
fn scale((mean, std_dev): Size) -> f64 {
    mean.abs().max(LEAST_SHARE * std_dev)
}

/// A curve may pass through 0, where no relative tolerance can be met. That of a distribution function is of its top.
pub(super) fn along_a_curve(share: f64, sizes: &[Size], is_cdf: bool) -> Vec<Tolerance> {
    let largest = |of: fn(Size) -> f64| sizes.iter().copied().map(of).fold(0.0, f64::max);
    let least = if is_cdf {
        largest(scale)
    } else {
        LEAST_SHARE * largest(|(mean, std_dev)| mean.abs().max(std_dev))
    };
    sizes.iter().map(|&(mean, _)| on_a_curve(share, mean, least)).collect()
}

/// That `share` of a point's `value`, or of the `least` size.
pub(super) fn on_a_curve(share: f64, value: f64, least: f64) -> Tolerance {
    if value.abs() > least || least == 0.0 {
        Tolerance::Relative(share)
    } else {
        Tolerance::Absolute(share * least)
    }
}

fn quantile(sorted: &[f64], level: f64) -> f64 {
    sorted[(level * sorted.len() as f64) as usize]
}

fn rough_size(measure: Measure, sorted: &[f64], values: &[f64], is_count: bool) -> f64 {
    let least_spread = if is_count { COUNT_SPREAD } else { f64::MIN_POSITIVE.sqrt() };
    let spread = (quantile(sorted, 0.9) - quantile(sorted, 0.1)).max(least_spread);
    let below = |x: f64| sorted.partition_point(|&value| value <= x) as f64 / sorted.len() as f64;
    let width = LEAST_SHARE * spread;
    match measure {
        Measure::Quantile(level) | Measure::Shortfall(level, _) => quantile(sorted, level).abs().max(width),
        Measure::Cdf => values.iter().map(|&x| below(x)).fold(LEAST_SHARE, f64::max),
        _ => values
            .iter()
            .map(|&x| (below(x + width) - below(x - width)) / (2.0 * width))
            .fold(LEAST_SHARE / spread, f64::max),
    }
}

fn round_values(sorted: &[f64], is_count: bool) -> Vec<f64> {
    let [low, high] = CURVE_ENDS.map(|level| quantile(sorted, level));
    let gap = ((high - low) / CURVE_POINTS).max(f64::from(is_count));
    if gap <= 1e-12 * low.abs() {
        return vec![low];
    }
    let decade = gap.log10().floor();
    let digit =
        [1.0, 2.0, 5.0].into_iter().find(|digit| 1.5 * digit * 10f64.powf(decade) >= gap).unwrap_or(10.0);
    let gap = digit * 10f64.powf(decade);
    let multiples = (low / gap).ceil() as i64..=(high / gap).floor() as i64;
    multiples.filter_map(|multiple| format!("{}e{decade}", multiple as f64 * digit).parse().ok()).collect()
}
