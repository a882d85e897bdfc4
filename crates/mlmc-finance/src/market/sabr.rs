use super::Market;
use crate::assembly::Assembly;
use crate::greeks::shifted;
use crate::models::{Gbm, VOLATILITY};
use crate::pricing::{Model, pricers};
use crate::request::Request;
use crate::scale::Scale;
use crate::underlying::Underlying;
use crate::{Parameter, ParameterError, Pricer, SchemeKind};
use mlmc_couplings::Coupling;
use mlmc_math::{Domain, exp, ln};
use sde_core::quadratic_exponential;
use sde_core::{Brownian, Lanes, Scheme, Vector};
use std::f64::consts::FRAC_1_SQRT_2;

/// A step whose variance is under this share of the squared price is nearly six standard deviations from 0.
const FAR_FROM_ZERO: f64 = 0.03;
/// The largest ν²h on level 0.
const CRUDE_STEP: f64 = 0.26;

/// The SABR model of Hagan, Kumar, Lesniewski and Woodward (2002): dS = (r − q) S dt + α S^β dW, and dα = ν α dB, with
/// dW·dB = ρ dt. A price that reaches 0 stays there. For a forward, give a dividend equal to the rate.
///
/// α takes exact steps, and S takes Milstein's. Near 0 it takes Andersen's quadratic-exponential step instead, which keeps
/// its mean and can end on 0.
///
/// ```
/// use mlmc_finance::mlmc_core::Estimator;
/// use mlmc_finance::{Market, Payoff, Sabr, Side};
///
/// let market = Sabr::new(0.5, 0.0, 0.5, 0.5, 0.4, 0.0)?;
/// let estimate = Estimator::absolute(5e-4).run(&market.pricer(&Payoff::european(Side::Call, 0.5, 2.0)?)?)?;
/// assert!((estimate.value - 0.193837).abs() < 2e-3);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sabr {
    /// The model with no noise.
    forward: Gbm,
    alpha: f64,
    beta: f64,
    nu: f64,
    rho: f64,
}

impl Sabr {
    /// Takes a positive spot, any rate, `alpha` and `nu` of 0 or more, `beta` from 0 to 1, and `rho` from −1 to 1.
    ///
    /// # Errors
    ///
    /// If one is out of range. With β = 1 and ρ > 0 the discounted price is no martingale, so that is refused too.
    pub fn new(
        spot: f64,
        rate: f64,
        alpha: f64,
        beta: f64,
        nu: f64,
        rho: f64,
    ) -> Result<Self, ParameterError> {
        if beta == 1.0 && rho > 0.0 && nu > 0.0 {
            let expected = "0 or less if `beta` is 1, or the discounted price is no martingale";
            return Err(ParameterError::new("rho", format!("{rho:?}"), expected));
        }
        Ok(Self {
            forward: Gbm::new(spot, rate, 0.0)?,
            alpha: Domain::NonNegative.check("alpha", alpha)?,
            beta: Domain::Between(0.0, 1.0).check("beta", beta)?,
            nu: VOLATILITY.check("nu", nu)?,
            rho: Domain::Between(-1.0, 1.0).check("rho", rho)?,
        })
    }

    /// Sets the continuous dividend yield q.
    pub fn with_dividend(self, dividend: f64) -> Result<Self, ParameterError> {
        Ok(Self { forward: self.forward.with_dividend(dividend)?, ..self })
    }
}

impl Model for Sabr {
    fn assets(&self) -> Vec<Gbm> {
        vec![self.forward]
    }

    fn parameters(&self) -> Vec<(Parameter, f64)> {
        use Parameter::{Alpha, Beta, Nu, Rho};
        vec![(Alpha, self.alpha), (Beta, self.beta), (Nu, self.nu), (Rho, self.rho)]
    }

    fn moved(&self, parameter: Parameter, shift: f64) -> Result<Self, ParameterError> {
        let [alpha, beta, nu, rho] = shifted(&self.parameters(), parameter, shift);
        Self::new(self.forward.spot, self.forward.rate, alpha, beta, nu, rho)
    }

    fn assemble(&self, request: &Request) -> Result<Pricer, ParameterError> {
        let Request { setting, payoff, .. } = request;
        let volatility = VOLATILITY.check("alpha", self.alpha * setting.spot().powf(self.beta - 1.0))?;
        let typical = Underlying::lognormal(setting, volatility);
        // The rare paths that carry the tail are those on which α grows.
        let wander = self.nu * self.nu * payoff.horizon();
        let underlying = Underlying {
            tail: typical.tail * (2.0 * wander).exp(),
            has_variance: self.beta < 1.0 || self.nu == 0.0 || self.rho < -FRAC_1_SQRT_2,
            rarity: typical.rarity.min(1.0) + 2.0 * self.nu * self.nu,
            is_diffusion: false,
            volatility: None,
            ..typical
        };
        let mut assembly = Assembly::new(underlying, request)?;
        let kind = assembly.only_scheme(SchemeKind::Milstein)?;
        assembly.forbid_smoothing("for a price that can be absorbed")?;
        assembly.stable_steps = assembly.stable_steps.max(wander / CRUDE_STEP);
        // A path jumps a little where its kind of step changes.
        assembly.are_paths_continuous = false;
        let has_twin = !assembly.leans_on_bridges() && assembly.allows_twin();
        assembly.techniques.push("quadratic-exponential steps near 0");
        assembly.techniques.extend(has_twin.then_some("antithetic twin in place of Lévy areas"));
        let horizon = assembly.horizon;
        assembly.on_paths((kind, Scale::Price), |setting, functional| {
            let scheme = setting
                .piecewise(horizon, |time| Ok(Steps(Self { forward: setting.at(0, time), ..*self })))?;
            let builder = Coupling::builder(scheme, [setting.spot(), self.alpha], horizon, functional)
                .observe([1.0, 0.0]);
            Ok(if has_twin { builder.reversed_twin() } else { builder })
        })
    }
}

impl Market for Sabr {
    pricers!();
}

/// The scheme for (S, α). The increments are those of the price's own motion, and of B.
#[derive(Clone, Copy, Debug)]
struct Steps(Sabr);

impl Steps {
    /// S^β, which is 0 once the price is.
    fn powers(&self, prices: &Lanes) -> Lanes {
        let (beta, mut powers) = (self.0.beta, *prices);
        if beta == 0.5 {
            powers.update(|_, price| price.sqrt());
        } else if beta < 1.0 {
            powers.update(
                #[inline(always)]
                move |_, price| if price > 0.0 { beta * ln(price) } else { f64::MIN },
            );
            powers.exponentiate();
        }
        powers
    }

    fn own_share(&self) -> f64 {
        (1.0 - self.0.rho * self.0.rho).sqrt()
    }
}

impl Scheme for Steps {
    type State = [f64; 2];
    type Driver = Brownian;

    fn driver(&self) -> Brownian {
        Brownian::new(2)
    }

    fn dimension(&self) -> usize {
        2
    }

    fn step(&self, _: f64, h: f64, from: &[Lanes], increments: &[Lanes], to: &mut [Lanes]) {
        let Sabr { forward, beta, nu, rho, .. } = self.0;
        let prices = &from[0];
        let alphas = &from[1];
        let db = &increments[1];
        let (powers, own_share) = (&self.powers(prices), self.own_share());
        let per_root = 1.0 / (h.sqrt() + f64::MIN_POSITIVE);
        let mut rows = [Lanes::ZERO; 3];
        Vector::set_lanes(
            &mut rows,
            #[inline(always)]
            move |lane| {
                let dw = own_share * increments[0][lane] + rho * db[lane];
                let spread = alphas[lane] * powers[lane];
                let own_bend = beta * spread / (prices[lane] + f64::MIN_POSITIVE) * (dw * dw - h);
                let far = prices[lane] + spread * (dw + 0.5 * (own_bend + nu * (dw * db[lane] - rho * h)));
                [far.max(0.0), spread * spread * h, dw * per_root]
            },
        );
        let [far, variances, normals] = &rows;
        let near = &quadratic_exponential(prices, variances, normals);
        let growth = exp((forward.rate - forward.dividend) * h);
        to[0].set(
            #[inline(always)]
            move |lane| {
                let is_far = variances[lane] < FAR_FROM_ZERO * prices[lane] * prices[lane];
                growth * if is_far { far[lane] } else { near[lane] }
            },
        );
        to[1].set(move |lane| nu * (db[lane] - 0.5 * nu * h));
        to[1].exponentiate();
        to[1].update(move |lane, factor| factor * alphas[lane]);
    }

    fn drift_of(&self, weights: &[f64], _: f64, x: &[Lanes], drift: &mut Lanes) {
        drift.set(|lane| weights[0] * (self.0.forward.rate - self.0.forward.dividend) * x[0][lane]);
    }

    /// Those of S, which is all that a payoff watches.
    fn loadings_of(&self, weights: &[f64], _: f64, x: &[Lanes], loadings: &mut [Lanes]) {
        let powers = self.powers(&x[0]);
        for (loading, share) in loadings.iter_mut().zip([self.own_share(), self.0.rho]) {
            loading.set(|lane| weights[0] * share * x[1][lane] * powers[lane]);
        }
    }

    fn is_noiseless(&self) -> bool {
        self.0.alpha == 0.0
    }
}
