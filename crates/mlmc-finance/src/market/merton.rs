use super::{Gbm, Market};
use crate::assembly::Assembly;
use crate::functional::Scale;
use crate::{Payoff, Pricer, Simulation};
use mlmc_couplings::Jumps;
use mlmc_math::{Domain, ParameterError, exp};
use nalgebra::Complex;

/// Merton's jump diffusion: a [`Gbm`] that is multiplied by lognormal factors at Poisson times, with the drift that
/// keeps the discounted price a martingale.
///
/// Its steps end at its jumps, so every payoff but a continuous arithmetic Asian is exact on one level.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Merton {
    diffusion: Gbm,
    jump_rate: f64,
    jump_mean: f64,
    jump_std: f64,
}

impl Merton {
    /// Adds `jump_rate` jumps a year to `diffusion`. The logarithm of a jump's factor has the mean `jump_mean` and
    /// the standard deviation `jump_std`.
    pub fn new(
        diffusion: Gbm,
        jump_rate: f64,
        jump_mean: f64,
        jump_std: f64,
    ) -> Result<Self, ParameterError> {
        Ok(Self {
            diffusion,
            jump_rate: Domain::Between(0.0, 1e6).check("jump_rate", jump_rate)?,
            jump_mean: Domain::Between(-100.0, 5.0).check("jump_mean", jump_mean)?,
            jump_std: Domain::Between(0.0, 5.0).check("jump_std", jump_std)?,
        })
    }

    /// Of a year's change of ln S, drift aside.
    fn cumulant(&self, z: Complex<f64>) -> Complex<f64> {
        let jump = (z * (self.jump_mean + 0.5 * self.jump_std.powi(2) * z)).exp();
        0.5 * self.diffusion.volatility.powi(2) * z * z + self.jump_rate * (jump - 1.0)
    }
}

impl Market for Merton {
    fn pricer_with(&self, payoff: &Payoff, simulation: &Simulation) -> Result<Pricer, ParameterError> {
        let Self { diffusion, jump_rate, jump_mean, jump_std } = *self;
        let underlying = diffusion.underlying().shaped(payoff.horizon(), |z| Some(self.cumulant(z)));
        let mut assembly = Assembly::new(underlying, payoff, simulation)?;
        let compensation = jump_rate * (jump_mean + 0.5 * jump_std * jump_std).exp_m1();
        assembly.forbid_smoothing()?;
        assembly.stable_steps = assembly.stable_steps.max(4.0 * compensation.abs() * assembly.horizon);
        assembly.techniques.push("jump-adapted steps");
        Gbm { dividend: diffusion.dividend + compensation, ..diffusion }.assemble(assembly, |scale| {
            Some(match scale {
                Scale::Log => Jumps::new(
                    jump_rate,
                    #[inline(always)]
                    move |_, x, z: f64| x + jump_mean + jump_std * z,
                ),
                Scale::Price => Jumps::new(
                    jump_rate,
                    #[inline(always)]
                    move |_, x, z: f64| x * exp(jump_mean + jump_std * z),
                ),
            })
        })
    }

    fn closed_form(&self, payoff: &Payoff) -> Option<f64> {
        crate::closed_form::exponential_levy(&self.diffusion, payoff, |z| Some(self.cumulant(z)))
    }
}
