use super::{BridgeDraw, Functional, Step, Watch, pay, with_times};
use mlmc_math::{Domain, exp};
use sde_core::{Lanes, ParameterError, Vector};

/// Images are summed until they are below e to minus this power.
const NEGLIGIBLE_EXPONENT: f64 = 36.0;
/// A step whose variance is over this many squared widths cannot stay inside, to that accuracy.
const WIDEST_STEP: f64 = 8.0;

/// A function of the probability that a one-dimensional path leaves an interval, and of its end.
///
/// By the method of images, a Brownian bridge from a to b with variance v stays in (0, w) with probability
/// Σₖ exp(−2kw(kw + b − a)/v) − exp(−2(kw + a)(kw + b)/v), over all integers k (Anderson, 1960). As for a
/// [`Barrier`](crate::Barrier), the payoff should be linear in the probability.
///
/// ```
/// use mlmc_couplings::Corridor;
///
/// let no_touch = Corridor::new(80.0, 125.0, |left, _end| 1.0 - left);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Corridor<F> {
    payoff: F,
    low: f64,
    high: f64,
}

impl<Y: Vector, F: Fn(f64, f64) -> Y> Corridor<F> {
    /// E `payoff(probability of touching low or high, end)`.
    pub fn new(low: f64, high: f64, payoff: F) -> Self {
        Self { payoff, low, high }
    }
}

/// Adds the chance that `step` leaves the interval to that of having `left` it.
pub(super) fn risk(low: f64, width: f64, step: &Step<'_>, left: &mut Lanes) {
    let from = &step.from[0];
    let to = &step.to[0];
    let volatility = step.volatility;
    // All lengths are in widths.
    let mut variance = Lanes::ZERO;
    with_times!(step, at => variance.set(|lane| at(lane).1 * (volatility[lane] / width).powi(2)));
    let largest = variance.iter().fold(0.0, |largest: f64, &variance| largest.max(variance.min(WIDEST_STEP)));
    let images = (0.5 * NEGLIGIBLE_EXPONENT * largest).sqrt().ceil() as u32;

    let mut chance = Lanes::ZERO;
    for image in 0..=images {
        let k = f64::from(image);
        chance.update(
            #[inline(always)]
            |lane, sum| {
                let (a, b) = ((from[lane] - low) / width, (to[lane] - low) / width);
                let term = |product: f64| exp(-2.0 * product / variance[lane]);
                let reflected = term((k + a) * (k + b)) + term((k + 1.0 - a) * (k + 1.0 - b));
                sum + reflected - term((k + 1.0) * (k + 1.0 + b - a)) - term((k + 1.0) * (k + 1.0 + a - b))
            },
        );
    }
    left.update(
        #[inline(always)]
        |lane, left| {
            let is_inside = |x: f64| (x > low) & (x < low + width);
            let may_stay = is_inside(from[lane]) & is_inside(to[lane]) & (variance[lane] < WIDEST_STEP);
            left + (1.0 - left) * if may_stay { chance[lane].min(1.0) } else { 1.0 }
        },
    );
}

impl<Y: Vector, F: Fn(f64, f64) -> Y + Sync> Functional for Corridor<F> {
    fn inputs(&self) -> usize {
        1
    }

    fn outputs(&self) -> usize {
        Y::DIM
    }

    fn watch(&self) -> Watch<'_> {
        Watch::Bridge(BridgeDraw::None)
    }

    fn memory(&self) -> usize {
        1
    }

    fn start(&self, _: &[Lanes], memory: &mut [Lanes]) {
        memory[0] = Lanes::ZERO;
    }

    fn update(&self, step: &Step<'_>, memory: &mut [Lanes]) {
        risk(self.low, self.high - self.low, step, &mut memory[0]);
    }

    fn finish(&self, _: f64, state: &[Lanes], memory: &[Lanes], outputs: &mut [Lanes]) {
        pay(&memory[0], &state[0], outputs, &self.payoff);
    }

    fn check(&self) -> Result<(), ParameterError> {
        Domain::Finite.check("low", self.low)?;
        Domain::Positive.check("high − low", self.high - self.low).map(drop)
    }
}
