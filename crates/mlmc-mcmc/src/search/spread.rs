//! A variance, as E(X − c)² − (E X − c)² for a centre c near the mean.

use crate::probe::Shape;
use mlmc_core::{Estimate, Tolerance};

/// The share of the tolerance that is left for the mean square.
const SQUARE_SHARE: f64 = 0.85;
/// This many times the squared error of the mean is counted as bias.
const MEAN_SQUARES: f64 = 3.0;
/// That may take this share of the tolerance.
const MEAN_SHARE: f64 = 0.1;

pub(super) struct Squares {
    pub(super) centre: f64,
    /// A rough one, above 0.
    pub(super) std_dev: f64,
    /// Whether the standard deviation is wanted.
    pub(super) is_root: bool,
}

impl Squares {
    pub(super) fn requests(&self, aim: f64) -> Vec<(Shape, Tolerance)> {
        let aim = if self.is_root { aim * (2.0 * (self.std_dev - aim)).max(aim) } else { aim };
        vec![
            (Shape::Square(self.centre), Tolerance::Absolute(SQUARE_SHARE * aim)),
            (Shape::Plain, Tolerance::Absolute((MEAN_SHARE * aim / MEAN_SQUARES).sqrt())),
        ]
    }

    pub(super) fn advance(&mut self, means: &[Estimate]) -> Estimate {
        let (square, mean) = (&means[0], &means[1]);
        let offset = (mean.value - self.centre).abs();
        let variance = (square.value - offset * offset).max(0.0);
        // The two means share their chains, so their errors are added, which holds whatever their correlation.
        let std_error = square.std_error + 2.0 * offset * mean.std_error;
        let bias = square.bias + 2.0 * offset * mean.bias + MEAN_SQUARES * mean.rmse.powi(2);
        self.centre = mean.value;
        if variance > 0.0 {
            self.std_dev = variance.sqrt();
        }
        let mut estimate = square.clone();
        if square.is_complete() && !mean.is_complete() {
            (estimate.status, estimate.warnings) = (mean.status, mean.warnings.clone());
        }
        let value = if self.is_root { variance.sqrt() } else { variance };
        if !(std_error + bias).is_finite() {
            return estimate.with_error(value, f64::INFINITY, 0.0);
        }
        // The change of the root when the variance falls by an error, which holds near 0 too.
        let carried = |error: f64| {
            if self.is_root && error > 0.0 {
                error / (value + (variance - error).max(0.0).sqrt()).max(error.sqrt())
            } else {
                error
            }
        };
        estimate.with_error(value, carried(std_error), carried(bias))
    }
}
