//! How the margins of a cheap model foretell those of a dear one, from a few points at which both are known.

use super::mixture::Mixture;
use crate::Moments;

/// A line is fitted to this share of the points, those nearest to the dear model's threshold.
const NEAREST: f64 = 2.0 / 3.0;
/// A point at which the two disagree is within this many spreads of the threshold.
const REACH: f64 = 2.0;
/// A cheap model can stand for a dear one if it is wrong about the event at no more than this share of the points,
const MOST_DISAGREEMENT: f64 = 0.21;
/// and if the error of its margin changes the odds of the event by no more than this logarithm.
const MOST_ERROR: f64 = 0.6;
/// The median of the size of a standard normal.
const MEDIAN_SIZE: f64 = 0.6745;

pub(crate) fn is_hit(margins: &[f64]) -> bool {
    margins.iter().any(|&margin| margin >= 0.0)
}

/// Where the cheap model's margin of one way is when the dear model's is 0.
#[derive(Clone, Copy, Debug)]
struct Crossing {
    threshold: f64,
    spread: f64,
}

impl Crossing {
    /// From `pairs` of a cheap and a dear margin. Nothing unless they rise together.
    fn fitted(pairs: &[[f64; 2]]) -> Option<Self> {
        let [cheap, dear] =
            [0, 1].map(|side| Moments::of(&pairs.iter().map(|pair| pair[side]).collect::<Vec<_>>()));
        let products = pairs.iter().map(|[own, other]| (own - cheap.mean()) * (other - dear.mean()));
        let slope = products.sum::<f64>() / ((pairs.len() as f64 - 1.0) * dear.variance());
        let threshold = cheap.mean() - slope * dear.mean();
        let spread = (cheap.variance() - slope * slope * dear.variance()).max(0.0).sqrt();
        (slope > 0.0 && threshold.is_finite()).then_some(Self { threshold, spread })
    }

    /// That of a cheap margin which is taken as it is.
    fn at_zero(pairs: &[[f64; 2]]) -> Self {
        let squares: f64 = pairs.iter().map(|[cheap, dear]| (cheap - dear).powi(2)).sum();
        Self { threshold: 0.0, spread: (squares / pairs.len() as f64).sqrt() }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Likeness {
    crossings: Vec<Crossing>,
    /// Whether the two rise together on every way.
    pub(crate) is_monotone: bool,
    /// The share of the points at which it is wrong about the event.
    disagreement: f64,
    /// The largest spread of a way, in standard deviations of the inputs.
    error: f64,
}

impl Likeness {
    /// From the `cheap` and the `dear` margins at the same points, which are spread about the edge of the event by a standard deviation. Unless it `may_shift` them, its thresholds are 0.
    pub(crate) fn of(cheap: &[Vec<f64>], dear: &[Vec<f64>], may_shift: bool) -> Self {
        let mut likeness = Self { crossings: Vec::new(), is_monotone: true, disagreement: 0.0, error: 0.0 };
        for way in 0..cheap[0].len() {
            let mut pairs: Vec<_> =
                cheap.iter().zip(dear).map(|(cheap, dear)| [cheap[way], dear[way]]).collect();
            pairs.sort_by(|a, b| a[1].abs().total_cmp(&b[1].abs()));
            pairs.truncate((NEAREST * pairs.len() as f64) as usize);
            let fitted = Crossing::fitted(&pairs);
            likeness.is_monotone &= fitted.is_some();
            let crossing = fitted.filter(|_| may_shift).unwrap_or_else(|| Crossing::at_zero(&pairs));
            let mut sizes: Vec<_> = cheap.iter().map(|own| (own[way] - crossing.threshold).abs()).collect();
            sizes.sort_by(f64::total_cmp);
            likeness.error = likeness.error.max(crossing.spread * MEDIAN_SIZE / sizes[sizes.len() / 2]);
            likeness.crossings.push(crossing);
        }
        for (own, other) in cheap.iter().zip(dear) {
            let shifted = likeness.shifted(own);
            if is_hit(&shifted) == is_hit(other) {
                continue;
            }
            likeness.disagreement += 1.0 / cheap.len() as f64;
            let ways = likeness.crossings.iter_mut().zip(shifted.iter().zip(other));
            for (crossing, (own, _)) in ways.filter(|(_, (own, other))| (**own >= 0.0) != (**other >= 0.0)) {
                crossing.spread = crossing.spread.max(own.abs() / REACH);
            }
        }
        likeness
    }

    /// Whether the cheap model can stand for the dear one in an event of this `chance`.
    pub(crate) fn is_close(&self, chance: f64) -> bool {
        self.disagreement <= MOST_DISAGREEMENT && self.error * Mixture::depth(chance) <= MOST_ERROR
    }

    /// The `cheap` margins, counted from its thresholds.
    pub(crate) fn shifted(&self, cheap: &[f64]) -> Vec<f64> {
        cheap
            .iter()
            .zip(&self.crossings)
            .map(|(own, crossing)| (own - crossing.threshold).max(f64::MIN))
            .collect()
    }

    /// How far some `cheap` margins are beyond the threshold, in units of the reach within which the dear model may disagree.
    pub(super) fn depth(&self, cheap: &[f64]) -> f64 {
        let depths = self.shifted(cheap).into_iter().zip(&self.crossings);
        depths.map(|(own, crossing)| own / (REACH * crossing.spread)).fold(f64::MIN, f64::max)
    }
}
