use super::Market;
use crate::assembly::Assembly;
use crate::exercise::Factors;
use crate::models::{Gbm, Jumping, LognormalJumps};
use crate::payoff::Style;
use crate::pricing::{Model, pricers};
use crate::request::Request;
use crate::scale::Scale;
use crate::underlying::{HEAVY_TAIL, Underlying};
use crate::{Parameter, Payoff, Pricer, SchemeKind};
use mlmc_couplings::Coupling;
use mlmc_math::{ParameterError, ln};
use nalgebra::Complex;

/// Jumps are oversampled if a path has fewer than this on average.
const RARE_JUMPS: f64 = 1e-3;
/// An oversampled path has from this many jumps on average, to this many. More could overflow.
const LEAST_OVERSAMPLED: f64 = 0.05;
const MOST_OVERSAMPLED: f64 = 2.0;

/// Merton's jump diffusion: a [`Gbm`] that is multiplied by lognormal factors at Poisson times, with the drift that
/// keeps the discounted price a martingale.
///
/// A European or digital option takes the sum of the jumps at once. Other paths have steps that end at the jumps, so every
/// payoff but a continuous arithmetic Asian is exact on one level. Jumps that are rare, or whose tail matters to a call,
/// are oversampled.
///
/// See Merton (1976), and for the coupling Xia and Giles (2012).
///
/// ```
/// use mlmc_finance::mlmc_core::Estimator;
/// use mlmc_finance::{Gbm, Market, Merton, Payoff, Side};
///
/// let market = Merton::new(Gbm::new(100.0, 0.05, 0.2)?, 1.0, -0.1, 0.2)?;
/// let call = Payoff::european(Side::Call, 100.0, 1.0)?;
/// let price = Estimator::absolute(0.05).run(&market.pricer(&call)?)?;
/// assert!(market.closed_form(&call).is_some_and(|exact| (price.value - exact).abs() < 0.2));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[doc(alias("jump diffusion"))]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Merton {
    diffusion: Gbm,
    jumps: LognormalJumps,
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
        Ok(Self { diffusion, jumps: LognormalJumps::new(jump_rate, jump_mean, jump_std)? })
    }

    /// Of a year's change of ln S, drift aside, if the diffusion has this `variance`.
    fn cumulant(&self, variance: f64, z: Complex<f64>) -> Complex<f64> {
        0.5 * variance * z * z + self.jumps.cumulant(z)
    }

    /// The rate and the shift of the marks at which to sample the jumps, if the true ones would rarely show what matters.
    fn oversampling(&self, assembly: &Assembly<'_>) -> Option<(f64, f64)> {
        let jumps = self.jumps.rate * assembly.horizon;
        let is_price = assembly.payoff().is_none_or(|payoff| payoff.style == Style::Underlying);
        if jumps == 0.0
            || is_price
            || !assembly.simulation.importance_sampling
            || assembly.simulation.moves_model()
        {
            return None;
        }
        // As `Underlying::tail`, for the jumps alone.
        let tail = jumps * (self.jumps.moment(4.0) - 4.0 * self.jumps.moment(1.0) + 3.0) / 6.0;
        let is_heavy = assembly.has_open_tail() && tail >= HEAVY_TAIL;
        // With the price as numeraire, the weight of a path cancels the growth from its jumps.
        let (tilted, shift) =
            if is_heavy { (jumps * self.jumps.moment(1.0), self.jumps.std) } else { (jumps, 0.0) };
        let is_useful = (is_heavy || jumps < RARE_JUMPS) && tilted <= MOST_OVERSAMPLED;
        is_useful.then(|| (tilted.max(LEAST_OVERSAMPLED) / assembly.horizon, shift))
    }

    fn with_summed_jumps(&self, mut assembly: Assembly<'_>) -> Result<Pricer, ParameterError> {
        let (jumps, horizon) = (self.jumps, assembly.horizon);
        assembly.techniques.push("summed jumps");
        assembly.rarest_event = jumps.chance(horizon);
        assembly.on_paths((SchemeKind::Exact, Scale::Log), |setting, functional| {
            let scheme = setting.piecewise(horizon, |time| {
                let diffusion = setting.at(0, time).yielding(jumps.compensation()).logarithm()?;
                Ok(Jumping { diffusion, jumps: Some(jumps) })
            })?;
            Ok(Coupling::builder(scheme, ln(setting.spot()), horizon, functional))
        })
    }
}

impl Model for Merton {
    const HAS_VOLATILITY: bool = true;

    fn assets(&self) -> Vec<Gbm> {
        vec![self.diffusion]
    }

    fn parameters(&self) -> Vec<(Parameter, f64)> {
        self.jumps.parameters()
    }

    fn moved(&self, parameter: Parameter, shift: f64) -> Result<Self, ParameterError> {
        Ok(Self { jumps: self.jumps.moved(parameter, shift)?, ..*self })
    }

    fn assemble(&self, request: &Request) -> Result<Pricer, ParameterError> {
        let Request { setting, payoff, simulation, .. } = request;
        let diffusion = Underlying::on(setting, payoff.horizon());
        let Underlying { variance, tail, rarity, has_variance, .. } = diffusion;
        let underlying = diffusion.shaped(payoff.horizon(), |z| Some(self.cumulant(variance, z)));
        let mut assembly = Assembly::new(underlying, request)?;
        assembly.forbid_smoothing("for a model with jumps")?;
        let compensation = self.jumps.compensation();
        assembly.stable_steps = assembly.stable_steps.max(4.0 * compensation.abs() * assembly.horizon);
        if payoff.has_early_exercise() {
            return Gbm::on_policy(
                assembly,
                Factors { jumps: Some(self.jumps), ..Factors::of_price(Scale::Log, variance) },
            );
        }
        let oversampling = self.oversampling(&assembly);
        let is_one_exact_step =
            assembly.terminal().is_some() && assembly.scheme(|_| true)? == SchemeKind::Exact;
        if assembly.revises(1, is_one_exact_step && oversampling.is_none()) {
            return self.with_summed_jumps(assembly);
        }
        assembly.techniques.push("jump-adapted steps");
        let oversampling = oversampling.filter(|_| assembly.revises(1, true));
        if let Some((_, shift)) = oversampling {
            assembly.techniques.push("oversampled jumps");
            // The tail of the jumps is dealt with, and that of the diffusion is left.
            if shift > 0.0 {
                assembly.underlying = Underlying { tail, rarity, has_variance, ..assembly.underlying };
            }
        }
        Gbm::on_paths(assembly, compensation, &|scale| {
            let jumps = self.jumps.at_their_times(scale, simulation);
            Some(match oversampling {
                Some((rate, shift)) => jumps.oversampled(rate, shift),
                None => jumps,
            })
        })
    }
}

impl Market for Merton {
    pricers!();

    fn closed_form(&self, payoff: &Payoff) -> Option<f64> {
        let variance = self.diffusion.volatility.powi(2);
        crate::closed_form::exponential_levy(&self.diffusion, payoff, |z| Some(self.cumulant(variance, z)))
    }
}
