//! One estimate from the middle and the half-width of a bracket.

use super::number::Short;
use crate::{Estimate, Status, Tolerance};

/// The shares of the tolerance for the two outputs. With them, the margins of the bounds stay within it.
pub(crate) const SHARES: [f64; 2] = [0.2, 0.08];

/// Level 0 is a lower bound if the bracket `starts_below`.
pub(crate) fn combine(
    middle: &Estimate,
    half: &Estimate,
    tolerance: Option<Tolerance>,
    starts_below: bool,
) -> Estimate {
    let bias = middle.bias + half.value.max(0.0) + half.bias;
    let half_error = if half.std_error.is_finite() { half.std_error } else { 0.0 };
    let mut estimate = middle.clone().with_error(middle.value, middle.std_error.hypot(half_error), bias);
    let reach = bias + 3.0 * middle.std_error.hypot(2.0 * half_error);
    estimate.bounds = Some([middle.value - reach, middle.value + reach]);
    // A run that ended before the level of the upper bound knows at most the lower one.
    if half.levels.len() == 1 && half.value == 0.0 && !half.is_converged() && half.status != Status::RareEvent
    {
        estimate.bounds =
            Some([if starts_below { middle.value - reach } else { f64::NEG_INFINITY }, f64::INFINITY]);
    }
    let is_reached = tolerance.is_some_and(|tolerance| estimate.rmse <= tolerance.at(estimate.value.abs()));
    // Bounds that coincide on every sample are what a good policy gives, and no sign of a missed event.
    let is_settled = half.is_converged() || half.status == Status::RareEvent;
    if middle.is_converged() && !is_settled {
        (estimate.status, estimate.warnings) = (half.status, half.warnings.clone());
    } else if middle.is_converged() && !is_reached {
        estimate.status = Status::BiasLimit;
        estimate
            .warnings
            .push(format!("the bounds are too far apart for the tolerance, and samples cannot close them: ask for an error of {:.2} or more", Short(2.0 * estimate.rmse)));
    }
    estimate
}
