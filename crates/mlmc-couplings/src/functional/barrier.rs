use super::{BridgeDraw, Functional, Step, Watch, pay, with_times};
use mlmc_math::Domain;
use sde_core::{Lanes, ParameterError, Vector};

/// A function of the probability that a one-dimensional path touches a barrier, and of its end.
///
/// Given its ends, a step's Brownian bridge survives with probability 1 − exp(−2 d₀ d₁ / σ²h), where d is
/// the distance to the barrier. The product of these is smooth where the event itself is not, so with
/// Milstein's scheme the level variance is O(h^(3/2)). The payoff should be linear in the probability.
///
/// The coupling is that of Giles (2008, *Improved multilevel Monte Carlo convergence using the Milstein scheme*).
///
/// ```
/// use mlmc_couplings::mlmc_core::Estimator;
/// use mlmc_couplings::sde_core::{Euler, ScalarSde};
/// use mlmc_couplings::{Barrier, Coupling};
///
/// let brownian = Euler::new(ScalarSde::new(|_t, _x| 0.0, |_t, _x| 1.0));
/// let sampler = Coupling::new(brownian, 0.0, 1.0, Barrier::up(1.0, |touched, _end| touched))?;
/// let estimate = Estimator::absolute(0.01).run(&sampler)?;
/// assert!((estimate.value - 0.3173).abs() < 0.04);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[doc(alias("first passage", "hitting probability", "knock-out"))]
#[derive(Clone, Copy, Debug)]
pub struct Barrier<F> {
    payoff: F,
    barrier: f64,
    /// 1 for a barrier below the path, and −1 for one above.
    sign: f64,
}

impl<Y: Vector, F: Fn(f64, f64) -> Y> Barrier<F> {
    /// E `payoff(probability of falling to barrier, end)`.
    pub fn down(barrier: f64, payoff: F) -> Self {
        Self { payoff, barrier, sign: 1.0 }
    }

    /// E `payoff(probability of rising to barrier, end)`.
    pub fn up(barrier: f64, payoff: F) -> Self {
        Self { payoff, barrier, sign: -1.0 }
    }
}

/// The probability of a touch is kept, and not of survival, so that a tiny one keeps its digits.
pub(super) fn risk(barrier: f64, sign: f64, step: &Step<'_>, touched: &mut Lanes) {
    let from = &step.from[0];
    let to = &step.to[0];
    let volatility = step.volatility;
    let mut chance = Lanes::ZERO;
    with_times!(step, at => chance.set(
        #[inline(always)]
        move |lane| {
            let (before, after) = (sign * (from[lane] - barrier), sign * (to[lane] - barrier));
            let exponent = before * after / (-0.5 * at(lane).1 * volatility[lane] * volatility[lane]);
            if (before > 0.0) & (after > 0.0) { exponent } else { 0.0 }
        },
    ));
    chance.exponentiate();
    let chance = &chance;
    touched.update(
        #[inline(always)]
        move |lane, touched| touched + (1.0 - touched) * chance[lane],
    );
}

impl<Y: Vector, F: Fn(f64, f64) -> Y + Sync> Functional for Barrier<F> {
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
        risk(self.barrier, self.sign, step, &mut memory[0]);
    }

    fn finish(&self, _: f64, state: &[Lanes], memory: &[Lanes], outputs: &mut [Lanes]) {
        pay(&memory[0], &state[0], outputs, &self.payoff);
    }

    fn check(&self) -> Result<(), ParameterError> {
        Domain::Finite.check("barrier", self.barrier).map(drop)
    }
}
