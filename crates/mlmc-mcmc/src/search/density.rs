//! A density, as the mean of a kernel that is narrowed until its bias fits.
//!
//! The change from doubling the width is at least that bias, even at a kink. But two kernels can both be far wider than a peak, or lie
//! across an edge of the prior. So the same chains also check two far narrower kernels, and whether the two sides of the point agree.

use super::given_up;
use crate::probe::{Kernel, Shape};
use mlmc_core::{Estimate, Status, Tolerance};

/// The density at the centre of a standard normal law.
pub(super) const NORMAL_PEAK: f64 = 0.4;
/// The share of the tolerance that is left for sampling. The bias is measured with noise of its own, which needs room.
const SAMPLING_SHARE: f64 = 0.6;
/// The widest kernel, in standard deviations.
const WIDEST: f64 = 0.5;
/// For a normal law, doubling a width of w standard deviations changes the density by at most about w⁴ over this, in their units.
const FLATNESS: f64 = 10.0;
/// The widths of the narrower kernels, as shares.
const CHECKS: [f64; 2] = [1.0 / 4.0, 1.0 / 16.0];
/// A check counts if it is this many standard errors from 0.
const SURE: f64 = 3.0;
/// The width is halved at most so often.
const MOST_HALVINGS: usize = 7;

pub(super) struct Smoothing {
    kernel: Kernel,
    halvings: usize,
}

impl Smoothing {
    /// For a law with about this `spread`, and an error of `goal`.
    pub(super) fn new(point: f64, spread: f64, goal: f64) -> Self {
        let width = spread * (FLATNESS * goal * spread).powf(0.25).min(WIDEST);
        Self { kernel: Kernel { point, width }, halvings: 0 }
    }

    /// The density by some `values` of the quantity.
    pub(super) fn guess(&self, values: &[f64]) -> f64 {
        values.iter().map(|&x| Shape::Kernel(self.kernel).at(x)).sum::<f64>() / values.len() as f64
    }

    pub(super) fn requests(&self, aim: f64) -> Vec<(Shape, Tolerance)> {
        let kernel = self.kernel;
        let mut requests = vec![(Shape::Kernel(kernel), Tolerance::Absolute(SAMPLING_SHARE * aim))];
        requests.push((Shape::Change(kernel, 2.0), Tolerance::ANY));
        requests.push((Shape::Jump(kernel), Tolerance::ANY));
        requests.extend(CHECKS.map(|widths| (Shape::Change(kernel, widths), Tolerance::ANY)));
        requests
    }

    pub(super) fn advance(&mut self, means: &[Estimate], aim: f64) -> Estimate {
        let (density, doubling, checks) = (&means[0], &means[1], &means[2..]);
        let mut of_width = doubling.value.abs();
        for (check, widths) in checks.iter().zip([1.0].into_iter().chain(CHECKS)) {
            // A narrow kernel may have met no state by chance, and then understates its error.
            if check.value.abs() > SURE * check.std_error.max(density.std_error / widths.sqrt()) {
                of_width = of_width.max(check.value.abs());
            }
        }
        // The kernel dips below 0, which a density cannot.
        let estimate =
            density.clone().with_error(density.value.max(0.0), density.std_error, density.bias + of_width);
        if estimate.rmse <= aim || !estimate.is_complete() {
            return estimate;
        }
        if self.halvings == MOST_HALVINGS {
            let advice = "no kernel is narrow enough here: the density may jump, as at an end of the prior, or there may be none; \
                          move the point, or ask for the `cdf`";
            return given_up(estimate, Status::BiasLimit, advice);
        }
        self.kernel.width /= 2.0;
        self.halvings += 1;
        estimate
    }
}
