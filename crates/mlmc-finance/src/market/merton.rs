use super::{Gbm, Market};
use crate::assembly::Assembly;
use crate::functional::Scale;
use crate::payoff::Style;
use crate::underlying::{HEAVY_TAIL, Underlying};
use crate::{Payoff, Pricer, Simulation};
use mlmc_couplings::Jumps;
use mlmc_math::{Domain, ParameterError, exp};
use nalgebra::Complex;

/// Jumps are oversampled if a path has fewer than this on average.
const RARE_JUMPS: f64 = 1e-3;
/// An oversampled path has from this many jumps on average, to this many. More could overflow.
const LEAST_OVERSAMPLED: f64 = 0.05;
const MOST_OVERSAMPLED: f64 = 2.0;

/// Merton's jump diffusion: a [`Gbm`] that is multiplied by lognormal factors at Poisson times, with the drift that
/// keeps the discounted price a martingale.
///
/// Its steps end at its jumps, so every payoff but a continuous arithmetic Asian is exact on one level. Jumps that
/// are rare, or whose tail matters to a call, are oversampled.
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

impl Merton {
    /// E Jᵖ, for the factor J of a jump.
    fn jump_moment(&self, power: f64) -> f64 {
        (power * (self.jump_mean + 0.5 * power * self.jump_std.powi(2))).exp()
    }

    /// The rate and the shift of the marks at which to sample the jumps, if the true ones would rarely show what matters.
    fn oversampling(&self, assembly: &Assembly) -> Option<(f64, f64)> {
        let jumps = self.jump_rate * assembly.horizon;
        let is_price = assembly.payoff().is_none_or(|payoff| payoff.style == Style::Underlying);
        if jumps == 0.0 || is_price || !assembly.simulation.importance_sampling {
            return None;
        }
        // As `Underlying::tail`, for the jumps alone.
        let tail = jumps * (self.jump_moment(4.0) - 4.0 * self.jump_moment(1.0) + 3.0) / 6.0;
        let is_heavy = assembly.has_open_tail() && tail >= HEAVY_TAIL;
        // With the price as numeraire, the weight of a path cancels the growth from its jumps.
        let (tilted, shift) =
            if is_heavy { (jumps * self.jump_moment(1.0), self.jump_std) } else { (jumps, 0.0) };
        let is_useful = (is_heavy || jumps < RARE_JUMPS) && tilted <= MOST_OVERSAMPLED;
        is_useful.then(|| (tilted.max(LEAST_OVERSAMPLED) / assembly.horizon, shift))
    }

    fn assembly(&self, payoff: &Payoff, simulation: &Simulation) -> Result<Assembly, ParameterError> {
        let underlying = self.diffusion.underlying().shaped(payoff.horizon(), |z| Some(self.cumulant(z)));
        let mut assembly = Assembly::new(underlying, payoff, simulation)?;
        assembly.forbid_smoothing()?;
        assembly.stable_steps = assembly.stable_steps.max(4.0 * self.compensation().abs() * assembly.horizon);
        assembly.techniques.push("jump-adapted steps");
        Ok(assembly)
    }

    /// The yield that offsets the mean growth from the jumps.
    fn compensation(&self) -> f64 {
        self.jump_rate * (self.jump_mean + 0.5 * self.jump_std * self.jump_std).exp_m1()
    }

    fn assemble(
        &self,
        assembly: Assembly,
        oversampling: Option<(f64, f64)>,
    ) -> Result<Pricer, ParameterError> {
        let Self { diffusion, jump_rate, jump_mean, jump_std } = *self;
        Gbm { dividend: diffusion.dividend + self.compensation(), ..diffusion }.assemble(assembly, |scale| {
            let jumps = match scale {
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
            };
            Some(match oversampling {
                Some((rate, shift)) => jumps.oversampled(rate, shift),
                None => jumps,
            })
        })
    }
}

impl Market for Merton {
    fn pricer_with(&self, payoff: &Payoff, simulation: &Simulation) -> Result<Pricer, ParameterError> {
        let plain = self.assemble(self.assembly(payoff, simulation)?, None)?;
        let mut assembly = self.assembly(payoff, simulation)?;
        let Some(oversampling @ (_, shift)) = self.oversampling(&assembly) else { return Ok(plain) };
        assembly.techniques.push("oversampled jumps");
        // The tail of the jumps is dealt with, and that of the diffusion is left.
        if shift > 0.0 {
            let Underlying { tail, rarity, has_variance, .. } = self.diffusion.underlying();
            assembly.underlying = Underlying { tail, rarity, has_variance, ..assembly.underlying };
        }
        Ok(self.assemble(assembly, Some(oversampling))?.succeeding(plain))
    }

    fn closed_form(&self, payoff: &Payoff) -> Option<f64> {
        crate::closed_form::exponential_levy(&self.diffusion, payoff, |z| Some(self.cumulant(z)))
    }
}
