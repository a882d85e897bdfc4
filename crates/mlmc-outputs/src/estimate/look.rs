//! What a pilot's values say of the law of an output: about how large its statistics are, and where to draw it.

use crate::Measure;
use mlmc_core::Estimate;

/// A relative tolerance takes no point of a course for less than this share of the course's largest value or spread.
pub(super) const LEAST_SHARE: f64 = 0.1;
/// A distribution is drawn at about this many points, between these quantiles.
const CURVE_POINTS: f64 = 40.0;
const CURVE_ENDS: [f64; 2] = [0.002, 0.998];
/// A count is taken to be spread this far, so that the window of its rough density holds a whole value.
const COUNT_SPREAD: f64 = 0.5 / LEAST_SHARE;
/// A value with this share of the pilot has a chance of its own.
const ATOM_SHARE: f64 = 0.004;
/// A count is a peak if that is also this many times the mean chance between the points on either side.
const PEAK: f64 = 4.0;
/// A curve that misses this much of the mass says so.
const NOTABLE_MASS: f64 = 0.03;

#[derive(Clone)]
pub(super) struct Look {
    sorted: Vec<f64>,
    pub(super) is_count: bool,
}

impl Look {
    /// From some `values` of a pilot. Only some models `may_count`.
    pub(super) fn new(values: &[f64], may_count: bool) -> Self {
        let mut sorted = values.to_vec();
        sorted.sort_by(f64::total_cmp);
        Self { is_count: may_count && sorted.iter().all(|value| value.fract() == 0.0), sorted }
    }

    pub(super) fn quantile(&self, level: f64) -> f64 {
        self.sorted[(level * self.sorted.len() as f64) as usize]
    }

    /// The share of the values that are at most `x`.
    fn below(&self, x: f64) -> f64 {
        self.sorted.partition_point(|&value| value <= x) as f64 / self.sorted.len() as f64
    }

    /// Each value that has a chance of its own, and about that chance.
    fn atoms(&self) -> impl Iterator<Item = (f64, f64)> {
        let share = |equal: &[f64]| (equal[0], equal.len() as f64 / self.sorted.len() as f64);
        let repeated = self.sorted.chunk_by(|a, b| a == b).filter(|equal| equal.len() > 2);
        repeated.map(share).filter(|&(_, share)| share >= ATOM_SHARE)
    }

    /// About how large `measure` is, at most over `values`.
    pub(super) fn size(&self, measure: Measure, values: &[f64]) -> f64 {
        let least_spread = if self.is_count { COUNT_SPREAD } else { f64::MIN_POSITIVE.sqrt() };
        let bulk = self.quantile(0.9) - self.quantile(0.1);
        // An atom may hold all of the bulk.
        let spread = if bulk > 0.0 { bulk } else { self.sorted[self.sorted.len() - 1] - self.sorted[0] };
        let spread = spread.max(least_spread);
        let width = LEAST_SHARE * spread;
        match measure {
            Measure::Quantile(level) | Measure::Shortfall(level, _) => self.quantile(level).abs().max(width),
            Measure::Cdf => values.iter().map(|&x| self.below(x)).fold(LEAST_SHARE, f64::max),
            _ => values
                .iter()
                .map(|&x| (self.below(x + width) - self.below(x - width)) / (2.0 * width))
                .fold(LEAST_SHARE / spread, f64::max),
        }
    }

    /// Evenly spaced round values across the bulk.
    pub(super) fn round_values(&self) -> Vec<f64> {
        let [low, high] = CURVE_ENDS.map(|level| self.quantile(level));
        let gap = ((high - low) / CURVE_POINTS).max(f64::from(self.is_count));
        if gap <= 1e-12 * low.abs() {
            return vec![low];
        }
        let decade = gap.log10().floor();
        let digit =
            [1.0, 2.0, 5.0].into_iter().find(|digit| 1.5 * digit * 10f64.powf(decade) >= gap).unwrap_or(10.0);
        let gap = digit * 10f64.powf(decade);
        let multiples = (low / gap).ceil() as i64..=(high / gap).floor() as i64;
        multiples
            .filter_map(|multiple| format!("{}e{decade}", multiple as f64 * digit).parse().ok())
            .collect()
    }

    /// Those `even` values, as a density needs them. A count gains the peaks between them. Any other output loses its atoms, which
    /// have no density.
    pub(super) fn for_density(&self, even: Vec<f64>) -> Vec<f64> {
        let [first, second, ..] = even[..] else { return even };
        let gap = second - first;
        let mut values = even;
        if !self.is_count {
            // A kernel beside an atom must be narrower than its distance from it.
            values.retain(|value| self.atoms().all(|(atom, _)| (value - atom).abs() > 0.25 * gap));
            return if values.is_empty() { vec![first] } else { values };
        }
        let is_peak = |&(atom, share): &(f64, f64)| {
            share > PEAK * (self.below(atom + gap) - self.below(atom - gap)) / (2.0 * gap)
        };
        for (peak, _) in self.atoms().filter(is_peak) {
            let distances =
                (0..).map(|doublings| 2f64.powi(doublings)).take_while(|&distance| distance < gap);
            values.push(peak);
            values.extend(distances.flat_map(|distance| [peak - distance, peak + distance]));
        }
        values.retain(|&value| value >= self.sorted[0].min(first));
        values.sort_by(f64::total_cmp);
        values.dedup();
        values
    }

    /// What a density with these `estimates` at those `values` leaves out, if that is much.
    pub(super) fn hidden_mass(&self, values: &[f64], estimates: &[Estimate]) -> Option<String> {
        let area = |height: fn(&Estimate) -> f64| {
            let panels = values.windows(2).zip(estimates.windows(2));
            let inner: f64 = panels.map(|(x, y)| (x[1] - x[0]) * 0.5 * (height(&y[0]) + height(&y[1]))).sum();
            let ends = estimates.first().into_iter().chain(estimates.last()).map(height).sum::<f64>();
            inner + if self.is_count { 0.5 * ends } else { 0.0 }
        };
        let total = area(|estimate| estimate.value);
        let noise = area(|estimate| estimate.rmse) / (values.len() as f64).sqrt();
        let atom = self.atoms().max_by(|a, b| a.1.total_cmp(&b.1)).filter(|_| !self.is_count);
        match atom.filter(|&(_, share)| share > NOTABLE_MASS / 3.0) {
            Some((atom, share)) => Some(format!(
                "the output is exactly {atom} with a chance of about {share:.2}, which no density shows: its `cdf` has all the mass"
            )),
            None => ((total - 1.0).abs() > NOTABLE_MASS + 2.0 * noise).then(|| {
                format!(
                    "the area under these points is {total:.2}, so they miss a narrow peak or a long tail: give others as `at`, \
                     or ask for the `cdf`"
                )
            }),
        }
    }
}
