//! The steps that only evaluate the drift. N stands for the integral of the noise.

use super::noise::{Terms, integrate};
use super::step::{Step, split};
use crate::Lanes;
use mlmc_math::{update_rows, with_scratch};
use std::slice::from_mut;

/// X + a h + N.
pub(super) fn euler(step: &Step<'_>, terms: Terms, to: &mut [Lanes]) {
    with_scratch(2 * to.len(), |rows| {
        let [drift, noise] = split(rows);
        step.drift(0.0, step.from, drift);
        integrate(step, terms, drift, noise);
        step.advance(1.0, drift, noise, to);
    });
}

/// X + a h/√(1 + |a h|²/(1 + |X|²)) + N.
///
/// A drift that grows faster than linearly makes Euler's steps overshoot ever further, so that their moments diverge
/// (Hutzenthaler, Jentzen and Kloeden, 2012). This bounds the move by the size of the state, and changes an ordinary one
/// only by O(h³).
pub(super) fn tamed(step: &Step<'_>, terms: Terms, to: &mut [Lanes]) {
    with_scratch(2 * to.len(), |rows| {
        let [drift, noise] = split(rows);
        step.drift(0.0, step.from, drift);
        integrate(step, terms, drift, noise);
        let (mut speed, mut factor) = (Lanes::ZERO, Lanes::splat(1.0));
        for (drift, from) in drift.iter().zip(step.from) {
            speed.update(|lane, sum| sum + drift[lane] * drift[lane]);
            factor.update(|lane, sum| sum + from[lane] * from[lane]);
        }
        let size = step.size;
        factor.update(|lane, extent| (extent / (extent + size[lane] * size[lane] * speed[lane])).sqrt());
        drift.iter_mut().for_each(|row| row.update(|lane, drift| drift * factor[lane]));
        step.advance(1.0, drift, noise, to);
    });
}

/// X + ½ (a(X) + a(Y)) h + N, where Y is Euler's step (Platen's scheme of weak order 2).
pub(super) fn second_order(step: &Step<'_>, terms: Terms, to: &mut [Lanes]) {
    with_scratch(3 * to.len(), |rows| {
        let [first, second, noise] = split(rows);
        step.drift(0.0, step.from, first);
        integrate(step, terms, first, noise);
        step.advance(1.0, first, noise, to);
        step.drift(1.0, to, second);
        first.iter_mut().zip(&*second).for_each(|(sum, second)| sum.add_scaled(1.0, second));
        step.advance(0.5, first, noise, to);
    });
}

/// The classical four stages, of which the last two have the noise.
///
/// Those carry half of the weight, so the drift sees N and N² each for half of the step, as weak order 2 asks. Noise that
/// came in evenly would give N² only a third.
pub(super) fn runge_kutta(step: &Step<'_>, terms: Terms, to: &mut [Lanes]) {
    with_scratch(3 * to.len(), |rows| {
        let [sum, slope, noise] = split(rows);
        step.drift(0.0, step.from, sum);
        integrate(step, terms, sum, noise);
        step.advance(0.5, sum, &[], to);
        step.drift(0.5, to, slope);
        for share in [0.5, 1.0] {
            for (index, (sum, to)) in sum.iter_mut().zip(&mut *to).enumerate() {
                let from = &step.from[index];
                let slope = &slope[index];
                let noise = &noise[index];
                let size = step.size;
                update_rows(
                    [from_mut(sum), from_mut(to)],
                    #[inline(always)]
                    move |lane, [[sum], _]| {
                        [
                            [sum + 2.0 * slope[lane]],
                            [from[lane] + share * size[lane] * slope[lane] + noise[lane]],
                        ]
                    },
                );
            }
            step.drift(share, to, slope);
        }
        for (index, to) in to.iter_mut().enumerate() {
            let from = &step.from[index];
            let sum = &sum[index];
            let slope = &slope[index];
            let noise = &noise[index];
            let size = step.size;
            to.set(
                #[inline(always)]
                move |lane| from[lane] + (1.0 / 6.0) * size[lane] * (sum[lane] + slope[lane]) + noise[lane],
            );
        }
    });
}
