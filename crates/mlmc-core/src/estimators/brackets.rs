//! A quantile of a law that may have atoms or gaps, from points that are surely below it and surely above it.

use super::counts::{Point, cdf};
use super::runs::Runs;
use super::sketch::{Sketch, tail_mass};
use crate::results::estimate::Z_95;
use crate::{Error, Estimate, LevelSampler, Status};

/// The most even parts that a round cuts the bracket into.
const PARTS: f64 = 16.0;
/// It also cuts at the atoms inside, once they are no more than this.
const MOST_ATOMS: usize = 16;
/// A probability that is this many errors from the level is surely on that side.
const SURE: f64 = 3.5;
/// The first and the least error of the distribution function, as shares of the tail's chance.
const FIRST_ERROR: f64 = 0.04;
const LEAST_ERROR: f64 = 2e-4;
const MAX_ROUNDS: usize = 40;

/// The values that the output can have.
pub(super) enum Support {
    Whole,
    /// Any, and these with a chance of their own. Each is known to within the `blur`.
    Mixed {
        atoms: Vec<f64>,
        blur: f64,
        range: f64,
    },
}

/// The quantile is taken to be above the first, and at most the second.
type Bracket = [f64; 2];

impl Support {
    pub(super) fn of(sketch: &Sketch) -> Self {
        Self::Mixed { atoms: sketch.atoms(), blur: sketch.blur(), range: sketch.range() }
    }

    fn first_bracket(&self, sketch: &Sketch, probability: f64) -> Bracket {
        let ends = |near: &[f64]| [near[0], near[near.len() - 1]];
        match self {
            Self::Whole => {
                let [low, high] = ends(sketch.near_count(probability));
                [low.floor() - 1.0, high.ceil()]
            }
            Self::Mixed { blur, .. } => {
                let [low, high] = ends(sketch.near(probability));
                [low - blur, high + blur]
            }
        }
    }

    /// The least distance between two values.
    fn spacing(&self) -> f64 {
        if let Self::Whole = self { 1.0 } else { 0.0 }
    }

    /// How far an end moves out if the quantile may be beyond it.
    fn widening(&self, [low, high]: Bracket) -> f64 {
        match self {
            Self::Whole => high - low,
            Self::Mixed { range, .. } => (high - low).max(range / PARTS),
        }
    }

    /// Increasing points from one end to the other, or just beyond.
    fn points(&self, [low, high]: Bracket) -> Vec<f64> {
        let even = |stride: f64| {
            (0..=((high - low) / stride).ceil() as u32).map(move |part| low + f64::from(part) * stride)
        };
        let Self::Mixed { atoms, blur, .. } = self else {
            return even(((high - low) / PARTS).ceil()).collect();
        };
        let mut inside: Vec<_> = atoms.iter().filter(|atom| (low..=high).contains(atom)).collect();
        if inside.len() > MOST_ATOMS {
            inside.clear();
        }
        let is_clear = |point: &f64| inside.iter().all(|&atom| (point - atom).abs() > 2.0 * blur);
        let sides = inside.iter().flat_map(|&atom| [atom - blur, atom + blur]);
        let mut points: Vec<_> = even((high - low) / PARTS).filter(is_clear).chain(sides).collect();
        points.sort_by(f64::total_cmp);
        points
    }

    /// The value that stands for those in `part`.
    fn middle(&self, [low, high]: Bracket) -> f64 {
        match self {
            Self::Whole => high - ((high - low) / 2.0).floor(),
            Self::Mixed { atoms, blur, .. } => {
                let middle = f64::midpoint(low, high);
                atoms.iter().copied().find(|atom| (atom - middle).abs() < *blur).unwrap_or(middle)
            }
        }
    }
}

/// A quantile, and how far the chance below it may be from the level while it is in doubt.
pub(super) struct Bracketed {
    pub(super) estimate: Estimate,
    pub(super) chance_error: f64,
}

/// The search for the least x with P(X ≤ x) ≥ `probability`, for one output. Its bracket is narrowed until `is_enough`.
pub(super) struct Search<'a> {
    output: usize,
    support: Support,
    probability: f64,
    is_enough: &'a dyn Fn(&Bracketed) -> bool,
    /// The quantile of the pilot.
    guess: f64,
    bracket: Bracket,
    /// The tolerance of the chances in the next round.
    eps: f64,
    /// The best so far, and whether it is the last.
    found: Option<Bracketed>,
    is_over: bool,
}

impl<'a> Search<'a> {
    pub(super) fn new(
        (output, sketch): (usize, &Sketch),
        support: Support,
        probability: f64,
        is_enough: &'a dyn Fn(&Bracketed) -> bool,
    ) -> Self {
        let (guess, bracket) = (sketch.quantile(probability), support.first_bracket(sketch, probability));
        let eps = FIRST_ERROR * tail_mass(probability);
        Self { output, support, probability, is_enough, guess, bracket, eps, found: None, is_over: false }
    }

    fn points(&self) -> impl Iterator<Item = Point> + use<> {
        let Self { output, eps, .. } = *self;
        self.support.points(self.bracket).into_iter().map(move |value| Point { output, value, eps })
    }

    /// Narrows the bracket by the chances at its points in this `round`, which are the next of `estimates`.
    fn advance(&mut self, estimates: &mut impl Iterator<Item = Estimate>, round: usize) {
        let Self { ref support, probability, bracket: [mut low, mut high], .. } = *self;
        let (mass, spacing) = (tail_mass(probability), support.spacing());
        let (width, widening) = (high - low, support.widening([low, high]));
        let points = support.points([low, high]);
        let has_every_value = points[1] - points[0] <= spacing;
        let mut estimates: Vec<_> = estimates.take(points.len()).collect();
        let below = estimates.iter().rposition(|chance| chance.value + SURE * chance.rmse < probability);
        let above = estimates.iter().position(|chance| chance.value - SURE * chance.rmse >= probability);
        low = below.map_or(low - widening, |place| points[place]);
        high = above.map_or(high + widening, |place| points[place]).max(low + spacing).max(low.next_up());

        let likeliest =
            estimates.iter().position(|chance| chance.value >= probability).unwrap_or(points.len() - 1);
        let before = likeliest.checked_sub(1).map_or(2.0 * points[0] - points[1], |place| points[place]);
        let value = support.middle([before, points[likeliest]]).clamp(low + spacing, high);
        let unfinished = estimates.iter().position(|chance| !chance.is_converged());
        let is_bracketed = below.is_some() && above.is_some();
        let chance = estimates.swap_remove(unfinished.unwrap_or(likeliest));
        // The interval is to hold every value that is still possible.
        let mut estimate = if is_bracketed {
            chance.with_error(value, (high - value).max(value - low - spacing) / Z_95, 0.0)
        } else {
            chance.with_error(self.guess, f64::INFINITY, 0.0)
        };
        if let Some(earlier) = &self.found {
            estimate = estimate.or_earlier(&earlier.estimate);
        }
        let mut found =
            Bracketed { estimate, chance_error: if has_every_value { SURE * self.eps } else { mass } };
        self.is_over = unfinished.is_some() || (is_bracketed && (self.is_enough)(&found));
        if high - low > width / 2.0 || has_every_value {
            self.eps /= 2.0;
        }
        if !self.is_over && (self.eps < LEAST_ERROR * mass || round == MAX_ROUNDS) {
            found.estimate.warnings.push(format!(
                "the quantile is from {} to {high}, where the chance below is too near the level to tell: move the level a little",
                low + spacing
            ));
            (found.estimate.status, self.is_over) = (Status::Doubtful, true);
        }
        (self.bracket, self.found) = ([low, high], Some(found));
    }
}

/// In each round, one set of samples serves all the `searches` that are not over.
pub(super) fn quantiles(
    runs: &mut Runs<'_>,
    sampler: &impl LevelSampler,
    mut searches: Vec<Search<'_>>,
) -> Result<Vec<Bracketed>, Error> {
    for round in 1.. {
        let open: Vec<_> = searches.iter_mut().filter(|search| !search.is_over).collect();
        if open.is_empty() {
            break;
        }
        let points: Vec<_> = open.iter().flat_map(|search| search.points()).collect();
        let mut estimates = cdf(runs, sampler, &points)?.into_iter();
        open.into_iter().for_each(|search| search.advance(&mut estimates, round));
    }
    Ok(searches.into_iter().filter_map(|search| search.found).collect())
}
