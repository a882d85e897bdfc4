use super::{BridgeDraw, Functional, Step, Watch, pay, with_times};
use sde_core::{Lanes, Vector};

/// A function of the minimum or the maximum of a one-dimensional path, and of its end.
///
/// The extremum within each step is sampled from its Brownian bridge, as ½(a + b ∓ √((b − a)² + 2σ²hE)) with E
/// exponential. The bias is then O(h), not O(√h), and with Milstein's scheme the level variance is O(h²).
///
/// See section 6.4 of Glasserman (2004).
///
/// ```
/// use mlmc_couplings::mlmc_core::Estimator;
/// use mlmc_couplings::sde_core::{Euler, ScalarSde};
/// use mlmc_couplings::{Coupling, Extremum};
///
/// let brownian = Euler::new(ScalarSde::new(|_t, _x| 0.0, |_t, _x| 1.0));
/// let sampler = Coupling::new(brownian, 0.0, 1.0, Extremum::maximum(|highest, _end| highest))?;
/// let estimate = Estimator::absolute(0.01).run(&sampler)?;
/// assert!((estimate.value - 0.7979).abs() < 0.04);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[doc(alias("lookback", "running maximum"))]
#[derive(Clone, Copy, Debug)]
pub struct Extremum<F> {
    payoff: F,
    /// 1 for the maximum and −1 for the minimum, so that the memory is always a maximum.
    sign: f64,
}

impl<Y: Vector, F: Fn(f64, f64) -> Y> Extremum<F> {
    /// E `payoff(minimum, end)`.
    pub fn minimum(payoff: F) -> Self {
        Self { payoff, sign: -1.0 }
    }

    /// E `payoff(maximum, end)`.
    pub fn maximum(payoff: F) -> Self {
        Self { payoff, sign: 1.0 }
    }
}

fn raise(sign: f64, step: &Step<'_>, record: &mut Lanes) {
    let from = &step.from[0];
    let to = &step.to[0];
    let volatility = step.volatility;
    let draw = step.draw;
    with_times!(step, at => record.update(
        #[inline(always)]
        move |lane, record| {
            let rise = to[lane] - from[lane];
            let reach = (rise * rise + 2.0 * at(lane).1 * volatility[lane] * volatility[lane] * draw[lane]).sqrt();
            let peak = 0.5 * (sign * (from[lane] + to[lane]) + reach);
            if peak > record { peak } else { record }
        },
    ));
}

impl<Y: Vector, F: Fn(f64, f64) -> Y + Sync> Functional for Extremum<F> {
    fn inputs(&self) -> usize {
        1
    }

    fn outputs(&self) -> usize {
        Y::DIM
    }

    fn watch(&self) -> Watch<'_> {
        Watch::Bridge(BridgeDraw::Exponential)
    }

    fn memory(&self) -> usize {
        1
    }

    fn start(&self, state: &[Lanes], memory: &mut [Lanes]) {
        memory[0] = Lanes::ZERO;
        memory[0].add_scaled(self.sign, &state[0]);
    }

    fn update(&self, step: &Step<'_>, memory: &mut [Lanes]) {
        raise(self.sign, step, &mut memory[0]);
    }

    fn finish(&self, _: f64, state: &[Lanes], memory: &[Lanes], outputs: &mut [Lanes]) {
        pay(
            &memory[0],
            &state[0],
            outputs,
            #[inline(always)]
            |record, end| (self.payoff)(self.sign * record, end),
        );
    }
}
