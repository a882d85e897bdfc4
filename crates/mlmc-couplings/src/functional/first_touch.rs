//! A payment that is made when a path first touches a level.
//!
//! With the discount factor D and the rate r, integration by parts gives E D(τ)·1{τ ≤ T} = D(T)·P(τ ≤ T) + ∫ r D P(τ ≤ t) dt.
//! Each step samples its share of that integral at one random point of its bridge. That has no bias, and no jump.

use super::{BridgeDraw, Functional, Step, Times, Watch, barrier, corridor};
use mlmc_math::{exp, norm_quantile};
use sde_core::{Lanes, ParameterError, Vector};
use std::slice::from_ref;

/// The digits of a uniform beyond this many parts serve as a second one.
const SECOND_UNIFORM: f64 = 1024.0;

/// A function of the probability that a one-dimensional path leaves an interval, of the present value of 1 paid at that
/// moment, and of the path's end. It should be linear in the first two, and the path needs a Brownian part.
///
/// ```
/// use mlmc_couplings::FirstTouch;
///
/// let one_touch = FirstTouch::new(80.0, f64::INFINITY, |_time| 0.05, |_touched, paid, _end| paid);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct FirstTouch<R, F> {
    low: f64,
    high: f64,
    rate: R,
    payoff: F,
}

impl<Y: Vector, R: Fn(f64) -> f64, F: Fn(f64, f64, f64) -> Y> FirstTouch<R, F> {
    /// E `payoff(probability, present value, end)`. Either `low` or `high` may be infinite. The interest `rate(time)` is
    /// taken as constant over a step, so the steps should land where it changes.
    pub fn new(low: f64, high: f64, rate: R, payoff: F) -> Self {
        Self { low, high, rate, payoff }
    }

    fn risk(&self, step: &Step<'_>, touched: &mut Lanes) {
        match (self.low.is_finite(), self.high.is_finite()) {
            (true, true) => corridor::risk(self.low, self.high - self.low, step, touched),
            (true, false) => barrier::risk(self.low, 1.0, step, touched),
            (false, _) => barrier::risk(self.high, -1.0, step, touched),
        }
    }

    /// The time from the start of `step` to a random point of it, and the chance of having `touched` by then.
    fn midway(&self, step: &Step<'_>, sizes: &Lanes, mut touched: Lanes) -> (Lanes, Lanes) {
        let (from, to) = (&step.from[0], &step.to[0]);
        let mut point = [Lanes::ZERO; 2];
        Vector::set_lanes(
            &mut point,
            #[inline(always)]
            |lane| {
                let share = exp(-step.draw[lane]);
                let second = (SECOND_UNIFORM * share).fract().max(f64::MIN_POSITIVE);
                let spread = step.volatility[lane] * (sizes[lane] * share * (1.0 - share)).sqrt();
                let value = from[lane] + share * (to[lane] - from[lane]) + spread * norm_quantile(second);
                [share * sizes[lane], value]
            },
        );
        let [times, values] = point;
        let part = Times::Uneven { starts: &Lanes::ZERO, ends: &times };
        self.risk(&Step { times: part, to: from_ref(&values), ..*step }, &mut touched);
        (times, touched)
    }
}

impl<Y: Vector, R: Fn(f64) -> f64 + Sync, F: Fn(f64, f64, f64) -> Y + Sync> Functional for FirstTouch<R, F> {
    fn inputs(&self) -> usize {
        1
    }

    fn outputs(&self) -> usize {
        Y::DIM
    }

    fn watch(&self) -> Watch<'_> {
        Watch::Bridge(BridgeDraw::Exponential)
    }

    /// The chance of a touch so far, the discount factor, and the integral.
    fn memory(&self) -> usize {
        3
    }

    fn start(&self, _: &[Lanes], memory: &mut [Lanes]) {
        memory.copy_from_slice(&[Lanes::ZERO, Lanes::splat(1.0), Lanes::ZERO]);
    }

    fn update(&self, step: &Step<'_>, memory: &mut [Lanes]) {
        let [touched, discount, integral] = memory else { return };
        let sizes = step.sizes();
        if let Some(lane) = sizes.iter().position(|&size| size > 0.0) {
            let rate = (self.rate)(step.end(lane) - 0.5 * sizes[lane]);
            let (times, chance) = self.midway(step, &sizes, *touched);
            integral.update(
                #[inline(always)]
                |lane, sum| {
                    sum + sizes[lane] * rate * discount[lane] * exp(-rate * times[lane]) * chance[lane]
                },
            );
            discount.update(
                #[inline(always)]
                |lane, discount| discount * exp(-rate * sizes[lane]),
            );
        }
        self.risk(step, touched);
    }

    fn finish(&self, _: f64, state: &[Lanes], memory: &[Lanes], outputs: &mut [Lanes]) {
        Vector::set_lanes(
            outputs,
            #[inline(always)]
            |lane| {
                let [touched, discount, integral] = Vector::from_lane(memory, lane);
                (self.payoff)(touched, discount * touched + integral, state[0][lane])
            },
        );
    }

    fn check(&self) -> Result<(), ParameterError> {
        if self.low < self.high && (self.low.is_finite() || self.high.is_finite()) {
            return Ok(());
        }
        let levels = format!("{:?} and {:?}", self.low, self.high);
        Err(ParameterError::new("low and high", levels, "in order, with one or both finite"))
    }
}
