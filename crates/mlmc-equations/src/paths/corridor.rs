//! Two parallel boundaries with the path between them. One bridge serves both, so that fine and coarse paths agree on it.
//!
//! By the method of images, a Brownian bridge from x in (0, 1) to any y reaches 0 before 1 with the chance
//! Σₖ (φ(|y| + x + 2k) − φ(|y| − x + 2k + 2))/φ(y − x), over k from 0, where φ is the density of its free step (Anderson, 1960).

use crate::analysis::Linear;
use mlmc_couplings::mlmc_math::exp;
use mlmc_couplings::sde_core::Lanes;
use mlmc_formula::{Graph, Id};

/// Images are summed until they are below e to minus this power, or there are so many.
const NEGLIGIBLE_EXPONENT: f64 = 36.0;
const MOST_IMAGES: f64 = 1024.0;

/// If `upper` and `lower` are below 0 between two parallel boundaries, the distance between those in the unit of `upper`.
pub(super) fn width(graph: &mut Graph, upper: Id, lower: Id) -> Option<f64> {
    let (upper, lower) = (Linear::of(graph, upper)?, Linear::of(graph, lower)?);
    let ratio = lower.over(&upper).filter(|&ratio| ratio < 0.0)?;
    Some(lower.offset / ratio - upper.offset).filter(|&width| width > 0.0)
}

/// Adds a step between these `ends` to the chances of having `left` the unit interval at 0 and at 1.
pub(super) fn leave([from, to]: [&Lanes; 2], variances: &Lanes, left: &mut [Lanes]) {
    let mut inside = Lanes::ZERO;
    inside.set(|lane| (1.0 - left[0][lane] - left[1][lane]).max(0.0));
    let widest = variances.iter().copied().fold(0.0, f64::max);
    let images = (0.5 * NEGLIGIBLE_EXPONENT * widest).sqrt().min(MOST_IMAGES) as u32;
    let mut inverses = Lanes::ZERO;
    inverses.set(|lane| 0.5 / (variances[lane] + f64::MIN_POSITIVE.sqrt()));
    for (left, [edge, inwards]) in left.iter_mut().zip([[0.0, 1.0], [1.0, -1.0]]) {
        for shift in (0..=images).map(|image| 2.0 * f64::from(image)) {
            left.update(
                #[inline(always)]
                |lane, sum| {
                    let (x, y) =
                        ((inwards * (from[lane] - edge)).clamp(0.0, 1.0), inwards * (to[lane] - edge));
                    // The difference of two squares, as a product. It is exactly 0 for a step that ends beyond the edge.
                    let image = |beyond_x: f64| {
                        exp(-(y.abs() - y + 2.0 * x + beyond_x) * (y.abs() + y + beyond_x) * inverses[lane])
                    };
                    sum + inside[lane] * (image(shift) - image(shift + 2.0 - 2.0 * x))
                },
            );
        }
    }
}
