//! A quantile, from the distribution function at the ends of many equal cells about its likely place.
//!
//! Its error is how far it moves when those chances move by theirs (Woodruff, 1952). Nothing is smoothed, and a whole cell is counted as
//! the bias of interpolating, so neither needs the law to have a density.

use super::given_up;
use crate::probe::Shape;
use mlmc_core::{Estimate, Status, Tolerance};
use std::f64::consts::FRAC_2_PI;

/// The window has this many cells on each side of its middle, which span so many errors of the round before.
const HALF_CELLS: usize = 64;
const REACH: f64 = 4.5;
/// The chances are moved by so many of their errors: those of a 95% interval, and enough to be sure.
const SHIFTS: [f64; 2] = [1.96, 3.5];
/// The share of the tolerance that is left for the chances. The slope that they are divided by is noisy, which needs room.
const CHANCE_SHARE: f64 = 0.75;
/// Their error is at most this share of the chance of the nearer tail.
const LOOSEST: f64 = 0.1;
/// The middle has at most this allowance, so that some point always holds the run to its aim.
const MOST_ALLOWED: f64 = 1.5;
/// A round has stalled if it leaves this share of the error, though it aimed at under half of that. So many in a row end the search.
const STALLED: f64 = 0.7;
const MOST_STALLS: usize = 2;

pub(super) struct Window {
    level: f64,
    middle: f64,
    /// The chance for each unit of the quantity, about the quantile.
    slope: f64,
    /// Increasing points, each with about the chance below it.
    guide: Vec<[f64; 2]>,
    stalls: usize,
}

fn tail_mass(level: f64) -> f64 {
    level.min(1.0 - level)
}

/// Where `chances` first and last rise through `level`, in cells. Nothing unless they begin below it and end above.
fn crossings(chances: &[f64], level: f64) -> Option<[f64; 2]> {
    let first = chances.iter().position(|&chance| chance >= level)?.checked_sub(1)?;
    let last = chances.iter().rposition(|&chance| chance < level).filter(|last| last + 1 < chances.len())?;
    Some(
        [first, last].map(|cell| cell as f64 + (level - chances[cell]) / (chances[cell + 1] - chances[cell])),
    )
}

impl Window {
    /// From some `sorted` values of a law with about this `spread`.
    pub(super) fn new(level: f64, sorted: &[f64], spread: f64) -> Self {
        let count = sorted.len() as f64;
        let guide =
            sorted.iter().zip(0u32..).map(|(&x, rank)| [x, (f64::from(rank) + 0.5) / count]).collect();
        // About the density of a standard normal law over the chance of its tail.
        let hazard = (FRAC_2_PI - 1.5 * (2.0 * tail_mass(level)).ln()).sqrt();
        let (middle, slope) = (sorted[(level * count) as usize], hazard * tail_mass(level) / spread);
        Self { level, middle, slope, guide, stalls: 0 }
    }

    pub(super) fn middle(&self) -> f64 {
        self.middle
    }

    /// How many times less well than the median the pilot's states place it.
    pub(super) fn remoteness(&self) -> f64 {
        (0.5 / tail_mass(self.level).max(1.0 / self.guide.len() as f64)).powf(0.25)
    }

    /// How many times the error of the chance at the quantile the same chains leave at `point`. Without this allowance, the points
    /// towards the bulk would set the work.
    fn allowance(&self, point: f64) -> f64 {
        let next = self.guide.partition_point(|&[x, _]| x <= point);
        let variance = |chance: f64| chance * (1.0 - chance);
        let beside = |number: usize| variance(self.guide.get(number).map_or(0.5, |&[_, chance]| chance));
        (beside(next.wrapping_sub(1)).max(beside(next)) / variance(self.level)).max(1.0).sqrt()
    }

    /// The point with this `number`, between cells of this width.
    fn point(&self, number: f64, cell: f64) -> f64 {
        self.middle + (number - HALF_CELLS as f64) * cell
    }

    /// The width of a cell, in a round that is to take the `error` to the `aim`.
    fn cell(aim: f64, error: f64) -> f64 {
        REACH * error.max(aim) / HALF_CELLS as f64
    }

    /// The middle comes first, and then all the points in order.
    pub(super) fn requests(&self, aim: f64, error: f64) -> Vec<(Shape, Tolerance)> {
        let eps = (CHANCE_SHARE * aim * self.slope).min(LOOSEST * tail_mass(self.level));
        let request =
            |point: f64, allowance: f64| (Shape::AtMost(point), Tolerance::Absolute(allowance * eps));
        let mut requests = vec![request(self.middle, self.allowance(self.middle).min(MOST_ALLOWED))];
        let points = (0..=2 * HALF_CELLS).map(|number| self.point(number as f64, Self::cell(aim, error)));
        requests.extend(points.map(|point| request(point, self.allowance(point))));
        requests
    }

    /// The place of the quantile, its error, and the ends of where it surely is, all in cells. Nothing if it may be outside.
    fn locate(&self, chances: &[Estimate]) -> Option<(f64, f64, [f64; 2])> {
        let shifted = |errors: f64| {
            let chances: Vec<_> = chances.iter().map(|chance| chance.value + errors * chance.rmse).collect();
            crossings(&chances, self.level)
        };
        let [first, last] = shifted(0.0)?;
        let place = f64::midpoint(first, last);
        let (mut error, mut ends) = (0.0f64, [place; 2]);
        for errors in SHIFTS {
            ends = [shifted(errors)?[0], shifted(-errors)?[1]];
            error = error.max((place - ends[0]).max(ends[1] - place) / errors);
        }
        Some((place, error, ends))
    }

    pub(super) fn advance(&mut self, means: &[Estimate], aim: f64, error: f64) -> Estimate {
        let (chances, cell) = (&means[1..], Self::cell(aim, error));
        let guide =
            chances.iter().zip(0u32..).map(|(own, number)| [self.point(number.into(), cell), own.value]);
        self.guide = guide.collect();
        let Some((place, cells, [low, high])) = self.locate(chances) else {
            return means[0].clone().with_error(self.middle, f64::INFINITY, 0.0);
        };
        let nearest = &chances[place.round() as usize];
        let mut estimate = nearest.clone();
        // Only the chances that bound the quantile decide its status.
        if let Some(short) =
            chances[low as usize..=high.ceil() as usize].iter().find(|own| !own.is_complete())
        {
            (estimate.status, estimate.warnings) = (short.status, short.warnings.clone());
        }
        self.middle = self.point(place, cell);
        let (of_chances, mut of_bias) = (cells * cell, 0.0);
        if nearest.rmse > 0.0 && of_chances > 0.0 {
            (self.slope, of_bias) = (nearest.rmse / of_chances, nearest.bias / nearest.rmse);
        }
        let std_error = of_chances * (1.0 - of_bias * of_bias).max(0.0).sqrt();
        let estimate = estimate.with_error(self.middle, std_error, of_bias * of_chances + cell);
        let has_stalled = estimate.rmse > (STALLED * error).max(2.0 * aim);
        self.stalls = if has_stalled { self.stalls + 1 } else { 0 };
        if self.stalls == MOST_STALLS && estimate.is_complete() {
            let advice = "the chance stays too near the level to place the quantile: the posterior may have a gap there, \
                          which its `cdf` would show; move the level a little";
            return given_up(estimate, Status::Doubtful, advice);
        }
        estimate
    }
}
