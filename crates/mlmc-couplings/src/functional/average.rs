use super::{BridgeDraw, Functional, Step, Watch, pay, with_times};
use sde_core::{Lanes, Vector};

/// A function of the time average of a one-dimensional path, and of its end.
///
/// The integral over a step is the trapezoid's plus that of a Brownian bridge, b·N(0, h³/12). With Milstein's
/// scheme the level variance is O(h²).
///
/// The coupling is that of Giles (2008, *Improved multilevel Monte Carlo convergence using the Milstein scheme*).
///
/// ```
/// use mlmc_couplings::mlmc_core::Estimator;
/// use mlmc_couplings::sde_core::{Euler, ScalarSde};
/// use mlmc_couplings::{Coupling, TimeAverage};
///
/// let brownian = Euler::new(ScalarSde::new(|_t, _x| 0.0, |_t, _x| 1.0));
/// let sampler = Coupling::new(brownian, 0.0, 1.0, TimeAverage::new(|average, _end| average * average))?;
/// let estimate = Estimator::absolute(0.01).run(&sampler)?;
/// assert!((estimate.value - 1.0 / 3.0).abs() < 0.04);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[doc(alias("Asian", "path integral"))]
#[derive(Clone, Copy, Debug)]
pub struct TimeAverage<F> {
    payoff: F,
    bridged: bool,
}

impl<Y: Vector, F: Fn(f64, f64) -> Y> TimeAverage<F> {
    /// E `payoff(average, end)`.
    pub fn new(payoff: F) -> Self {
        Self { payoff, bridged: true }
    }

    /// The same by the trapezoidal rule alone: half the random numbers, and a larger variance on fine levels.
    pub fn trapezoidal(payoff: F) -> Self {
        Self { payoff, bridged: false }
    }
}

fn integrate(step: &Step<'_>, integral: &mut Lanes) {
    let from = &step.from[0];
    let to = &step.to[0];
    let volatility = step.volatility;
    let draw = step.draw;
    with_times!(step, at => integral.update(
        #[inline(always)]
        move |lane, sum| {
            let (_, size) = at(lane);
            sum + 0.5 * size * (from[lane] + to[lane]) + size * (size / 12.0).sqrt() * volatility[lane] * draw[lane]
        },
    ));
}

impl<Y: Vector, F: Fn(f64, f64) -> Y + Sync> Functional for TimeAverage<F> {
    fn inputs(&self) -> usize {
        1
    }

    fn outputs(&self) -> usize {
        Y::DIM
    }

    fn watch(&self) -> Watch<'_> {
        if self.bridged { Watch::Bridge(BridgeDraw::Normal) } else { Watch::Steps }
    }

    fn memory(&self) -> usize {
        1
    }

    fn start(&self, _: &[Lanes], memory: &mut [Lanes]) {
        memory[0] = Lanes::ZERO;
    }

    fn update(&self, step: &Step<'_>, memory: &mut [Lanes]) {
        integrate(step, &mut memory[0]);
    }

    fn finish(&self, horizon: f64, state: &[Lanes], memory: &[Lanes], outputs: &mut [Lanes]) {
        // The average over no time is the state itself.
        let (integral, scale) = if horizon > 0.0 { (&memory[0], 1.0 / horizon) } else { (&state[0], 1.0) };
        pay(
            integral,
            &state[0],
            outputs,
            #[inline(always)]
            |integral, end| (self.payoff)(scale * integral, end),
        );
    }
}
