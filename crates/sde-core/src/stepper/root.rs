//! Heun's step for a model with square-root noise.
//!
//! A Taylor step of such a component often lands beyond its edge, and its bias then falls slowly. Here the noise and the linear drift of
//! each move it by a law that has their mean and variance, and keeps to the edge (Andersen, 2008). The rest of the drift takes half a step
//! before that and half after. The noise of the other components is taken at the mean of its two ends.

use super::step::Step;
use crate::explicit::{Arithmetic, add_rows, split};
use crate::{Lanes, Root, When, quadratic_exponential};
use mlmc_math::with_scratch;

/// An edge that is more standard deviations away than this is taken to be at that distance, which keeps the digits.
const FARTHEST_EDGE: f64 = 1e4;
/// Within so many of them the law ends at the edge itself.
const NEAR_EDGE: f64 = 2.0;

/// (e^(`rate`·h) − 1)/`rate` for the step h of each lane.
fn spans(step: &Step<'_>, rate: f64) -> Lanes {
    let span = |size: f64| if rate == 0.0 { size } else { (rate * size).exp_m1() / rate };
    match step.model.start {
        When::Same(_) => Lanes::splat(span(step.model.size[0])),
        When::Each(_) => {
            let mut spans = *step.model.size;
            spans.update(|_, size| span(size));
            spans
        }
    }
}

impl Root {
    /// Whether it fails Feller's condition at either edge, as far as its linear drift tells.
    pub fn may_touch_an_edge(&self) -> bool {
        let ([inflow, slope], [_, linear, quadratic]) = (self.drift, self.variance);
        let is_touched = |edge: f64| 2.0 * (inflow + slope * edge) / (linear + 2.0 * quadratic * edge) < 1.0;
        self.edges.into_iter().filter(|edge| edge.is_finite()).any(is_touched)
    }

    #[inline(always)]
    fn variance_at(&self, x: f64) -> f64 {
        let [constant, linear, quadratic] = self.variance;
        let x = x.max(self.edges[0]).min(self.edges[1]);
        (constant + x * (linear + x * quadratic)).max(0.0)
    }

    /// Takes its linear part out of the `drift` in this `state`.
    fn leave_the_rest(&self, state: &[Lanes], drift: &mut [Lanes]) {
        let ([constant, slope], [low, high], x) = (self.drift, self.edges, &state[self.component]);
        drift[self.component].update(|lane, drift| drift - (constant + slope * x[lane].max(low).min(high)));
    }

    /// How far its noise and its linear drift move it in `step`, from `start`.
    fn moves(&self, step: &Step<'_>, start: &Lanes) -> Lanes {
        let ([inflow, slope], [_, linear, quadratic]) = (self.drift, self.variance);
        let of_mean = spans(step, slope);
        let mut of_variance = of_mean;
        if quadratic == 0.0 {
            of_variance.update(|_, span| span * (1.0 + 0.5 * slope * span));
        } else {
            of_variance = spans(step, 2.0 * slope + quadratic);
        }
        let [_, inverse_root] = step.model.roots();
        let [mut means, mut variances, mut gaps, mut normals] = [Lanes::ZERO; 4];
        means.set(|lane| start[lane] + of_mean[lane] * (inflow + slope * start[lane]));
        // This trapezoid is exact for a linear q.
        variances.set(
            #[inline(always)]
            |lane| {
                let decay = 1.0 + slope * of_mean[lane];
                let sum = decay * self.variance_at(start[lane]) + self.variance_at(means[lane]);
                of_variance[lane] * sum / (1.0 + decay)
            },
        );
        // The gap is to the edge of the law. Far from its own edges that is the edge of the root whose q is the tangent at the mean, which
        // gives it Milstein's skew.
        let steepness = |lane: usize| linear + 2.0 * quadratic * means[lane];
        let [low, high] = self.edges;
        gaps.set(|lane| (means[lane] - low).min(high - means[lane]).max(0.0));
        if quadratic != 0.0 {
            gaps.update(
                #[inline(always)]
                |lane, own| {
                    let tangent = (self.variance_at(means[lane]) / steepness(lane).abs())
                        .min(FARTHEST_EDGE * variances[lane].sqrt());
                    let share = (1.0 - NEAR_EDGE * NEAR_EDGE * variances[lane] / (own * own)).max(0.0);
                    own + share * (tangent - own)
                },
            );
        }
        let side = |lane: usize| 1f64.copysign(steepness(lane));
        let increments = &step.dw[self.factor];
        normals.set(|lane| side(lane) * self.sign * inverse_root[lane] * increments[lane]);
        let mut ends = quadratic_exponential(&gaps, &variances, &normals);
        ends.update(|lane, beyond_edge| means[lane] + side(lane) * (beyond_edge - gaps[lane]) - start[lane]);
        ends
    }
}

pub(super) fn step(step: &Step<'_>, roots: &[Root], to: &mut [Lanes]) {
    with_scratch(3 * to.len() + roots.len(), |rows| {
        let (moves, rows) = rows.split_at_mut(roots.len());
        let [first, second, noise] = split(rows);
        let (size, from) = (step.model.size, step.from);
        step.model.drift(0.0, from, first);
        to.copy_from_slice(from);
        for (root, moves) in roots.iter().zip(&mut *moves) {
            root.leave_the_rest(from, first);
            let (own, rest) = (&mut to[root.component], &first[root.component]);
            own.update(|lane, x| x + 0.5 * size[lane] * rest[lane]);
            *moves = root.moves(step, own);
            own.add_scaled(0.5, moves);
        }
        if step.dw.len() > roots.len() {
            step.model.diffusion(0.5, to, step.dw, noise);
        } else {
            noise.fill(Lanes::ZERO);
        }
        roots.iter().zip(moves).for_each(|(root, moves)| noise[root.component] = *moves);
        step.advance(1.0, first, noise, to);
        step.model.drift(1.0, to, second);
        roots.iter().for_each(|root| root.leave_the_rest(to, second));
        add_rows(first, 1.0, second);
        step.advance(0.5, first, noise, to);
    });
}
