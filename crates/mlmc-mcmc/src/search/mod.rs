//! How each statistic is made from the means of some probes.
//!
//! Most need to know roughly what they will find: a variance its centre, and a quantile its place. So a search begins from the pilot's
//! states, and closes in over rounds. Each round is several times as accurate as the last, so the early ones cost little.

mod density;
mod quantile;
mod spread;

use crate::Statistic;
use crate::probe::{Probe, Shape};
use density::Smoothing;
use mlmc_core::{Estimate, Moments, Status, Tolerance};
use quantile::Window;
use spread::Squares;

/// The pilot's states give a statistic to about this share of its scale.
const FIRST_ERROR: f64 = 0.15;
/// A round cuts the error by at most this factor, and the one before the last leaves so many tolerances.
const MOST_GAIN: f64 = 5.0;
const LAST_GAIN: f64 = 4.0;
/// After a round that should have been the last, the next aims at this share of its error.
const CAUTION: f64 = 0.85;
const MOST_ROUNDS: usize = 24;
/// A relative tolerance is at first of no less than this share of the scale.
const LEAST_SIZE: f64 = 0.1;
/// A value cannot be told from 0 if it is within so many errors of that, and they are this share of its scale.
const NEAR_ZERO: f64 = 4.0;
const FINE_ERROR: f64 = 0.01;
/// The standard deviations between the first and the last decile of a normal law.
const DECILES_APART: f64 = 2.563;

/// A statistic of the quantity with this number.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Asked {
    pub(crate) quantity: usize,
    pub(crate) statistic: Statistic,
    pub(crate) tolerance: Tolerance,
}

enum Way {
    /// It is a mean itself, so the driver meets its tolerance.
    Direct(Shape),
    Spread(Squares),
    Quantile(Window),
    Density(Smoothing),
}

pub(crate) struct Search {
    asked: Asked,
    way: Way,
    /// How large such a statistic of this quantity usually is, how large this one seems, and how well that is known.
    scale: f64,
    size: f64,
    error: f64,
    /// The share of the tolerance that a last round aims at.
    caution: f64,
    rounds: usize,
    /// The best so far.
    pub(crate) found: Option<Estimate>,
    pub(crate) is_over: bool,
}

/// About the standard deviation of the bulk of some `sorted` values. It is above 0 even if they are all equal.
fn bulk_spread(sorted: &[f64]) -> f64 {
    let decile = sorted.len() / 10;
    let bulk = (sorted[sorted.len() - 1 - decile] - sorted[decile]) / DECILES_APART;
    let spreads = [bulk, sorted[sorted.len() - 1] - sorted[0], sorted[0].abs()];
    spreads.into_iter().find(|&spread| spread > 0.0).unwrap_or(1.0)
}

impl Search {
    /// It starts from some `values` that the quantity had in the pilot.
    pub(crate) fn new(asked: Asked, mut values: Vec<f64>) -> Self {
        values.sort_by(f64::total_cmp);
        let (moments, spread) = (Moments::of(&values), bulk_spread(&values));
        let std_dev = if moments.std_dev() > 0.0 { moments.std_dev() } else { spread };
        let squares = |is_root| Way::Spread(Squares { centre: moments.mean(), std_dev, is_root });
        let (way, scale, guess) = match asked.statistic {
            Statistic::Mean => (Way::Direct(Shape::Plain), 0.0, 0.0),
            Statistic::Cdf(value) => (Way::Direct(Shape::AtMost(value)), 0.0, 0.0),
            Statistic::Variance => (squares(false), std_dev * std_dev, std_dev * std_dev),
            Statistic::Std => (squares(true), std_dev, std_dev),
            Statistic::Quantile(level) => {
                let window = Window::new(level, &values, spread);
                let (scale, guess) = (window.remoteness() * spread, window.middle());
                (Way::Quantile(window), scale, guess)
            }
            Statistic::Density(point) => {
                let scale = density::NORMAL_PEAK / spread;
                let smoothing = Smoothing::new(point, spread, asked.tolerance.at(scale));
                let guess = smoothing.guess(&values);
                (Way::Density(smoothing), scale, guess)
            }
        };
        let (size, error) = (guess.abs().max(LEAST_SIZE * scale), FIRST_ERROR * scale);
        Self { asked, way, scale, size, error, caution: 1.0, rounds: 0, found: None, is_over: false }
    }

    /// The error that its last round is for.
    pub(crate) fn goal(&self) -> f64 {
        self.caution * self.asked.tolerance.at(self.size)
    }

    /// Whether its next round may be that one.
    pub(crate) fn is_near(&self) -> bool {
        self.error <= MOST_GAIN * self.goal()
    }

    /// The error that its next round is for.
    pub(crate) fn aim(&self) -> f64 {
        if self.is_near() { self.goal() } else { (self.error / MOST_GAIN).max(LAST_GAIN * self.goal()) }
    }

    /// The means that would give it an error of `aim`. The first is the one that its error mostly comes from.
    pub(crate) fn requests(&self, aim: f64) -> Vec<(Probe, Tolerance)> {
        let shapes = match &self.way {
            Way::Direct(shape) => vec![(*shape, self.asked.tolerance)],
            Way::Spread(squares) => squares.requests(aim),
            Way::Quantile(window) => window.requests(aim, self.error),
            Way::Density(smoothing) => smoothing.requests(aim),
        };
        let quantity = self.asked.quantity;
        shapes.into_iter().map(|(shape, tolerance)| (Probe { quantity, shape }, tolerance)).collect()
    }

    /// Takes the `means` that it requested for its [`aim`](Self::aim).
    pub(crate) fn advance(&mut self, means: &[Estimate]) {
        let (aim, was_near) = (self.aim(), self.is_near());
        let estimate = match &mut self.way {
            Way::Direct(_) => return self.end(means[0].clone()),
            _ if means[0].value.is_nan() => return self.end(means[0].clone()),
            Way::Spread(squares) => squares.advance(means),
            Way::Quantile(window) => window.advance(means, aim, self.error),
            Way::Density(smoothing) => smoothing.advance(means, aim),
        };
        self.rounds += 1;
        let Estimate { value, rmse, .. } = estimate;
        if !estimate.is_complete() || rmse <= self.asked.tolerance.at(value.abs()) {
            return self.end(estimate);
        }
        let is_relative = matches!(self.asked.tolerance, Tolerance::Relative(_));
        if is_relative && value.abs() <= NEAR_ZERO * rmse && rmse <= FINE_ERROR * self.scale {
            let advice = "the value cannot be told from 0, so no relative tolerance can be met: give `eps`";
            return self.end(given_up(estimate, Status::ValueNearZero, advice));
        }
        if self.rounds == MOST_ROUNDS {
            let advice =
                "the statistic changed from round to round: ask for the `cdf`, or loosen the tolerance";
            return self.end(given_up(estimate, Status::Doubtful, advice));
        }
        if rmse.is_finite() {
            (self.size, self.error) = ((value.abs() - rmse).max(rmse), rmse);
            self.caution *= if was_near { CAUTION } else { 1.0 };
        } else {
            self.error *= MOST_GAIN;
        }
        self.found = Some(estimate);
    }

    /// Ends with `estimate`, or with an earlier one if a limit has left that better.
    pub(crate) fn end(&mut self, estimate: Estimate) {
        self.found = Some(self.found.iter().fold(estimate, Estimate::or_earlier));
        self.is_over = true;
    }
}

fn given_up(mut estimate: Estimate, status: Status, advice: &str) -> Estimate {
    estimate.status = status;
    estimate.warnings.push(advice.into());
    estimate
}
