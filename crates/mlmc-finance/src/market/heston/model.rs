//! The parameters, and what is known of the model without a path.

use crate::market::VOLATILITY;
use crate::underlying::{Bump, Underlying};
use mlmc_math::{Domain, ParameterError};

/// (1 − e^(−κh))/κ, also for κ = 0.
pub(super) fn decay_integral(kappa: f64, h: f64) -> f64 {
    if kappa * h == 0.0 { h } else { -(-kappa * h).exp_m1() / kappa }
}

/// Heston's model: dS = (r − q) S dt + √v S dW, and dv = κ(θ − v) dt + ξ √v dB, with dW·dB = ρ dt.
///
/// By default the variance is drawn exactly, so nothing depends on the Feller condition 2κθ ≥ ξ², and a level
/// refines only its integral. European and digital options are valued by Black's formula given that integral, which
/// [`Series`](crate::SchemeKind::Series) draws. They also have a closed form, by a Fourier integral.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Heston {
    pub(crate) spot: f64,
    pub(crate) rate: f64,
    pub(crate) dividend: f64,
    pub(crate) v0: f64,
    pub(crate) kappa: f64,
    pub(crate) theta: f64,
    pub(crate) xi: f64,
    pub(crate) rho: f64,
}

impl Heston {
    /// Takes a positive spot, any rate, `v0`, `kappa`, `theta` and `xi` of 0 or more, and `rho` from −1 to 1.
    pub fn new(
        spot: f64,
        rate: f64,
        v0: f64,
        kappa: f64,
        theta: f64,
        xi: f64,
        rho: f64,
    ) -> Result<Self, ParameterError> {
        // Below this, dividing by ξ would lose more than leaving it out does.
        let is_steady = VOLATILITY.check("xi", xi)? < 1e-6;
        Domain::Between(-1.0, 1.0).check("rho", rho)?;
        Ok(Self {
            spot: Domain::Positive.check("spot", spot)?,
            rate: Domain::Finite.check("rate", rate)?,
            dividend: 0.0,
            v0: VOLATILITY.check("v0", v0)?,
            kappa: Domain::Between(0.0, 1e4).check("kappa", kappa)?,
            theta: VOLATILITY.check("theta", theta)?,
            xi: if is_steady { 0.0 } else { xi },
            rho: if is_steady { 0.0 } else { rho },
        })
    }

    /// Sets the continuous dividend yield q.
    pub fn with_dividend(self, dividend: f64) -> Result<Self, ParameterError> {
        Ok(Self { dividend: Domain::Finite.check("dividend", dividend)?, ..self })
    }

    pub(super) fn bumped(self, bump: Bump) -> Self {
        Self { spot: self.spot * bump.spot, rate: self.rate + bump.rate, ..self }
    }

    /// The mean of v up to `time`.
    pub(crate) fn mean_variance(&self, time: f64) -> f64 {
        let memory = if time == 0.0 { 1.0 } else { decay_integral(self.kappa, time) / time };
        self.theta + (self.v0 - self.theta) * memory
    }

    /// When E Sᵖ becomes infinite (Andersen and Piterbarg, 2007).
    fn explosion_time(&self, p: f64) -> f64 {
        let growth = self.rho * self.xi * p - self.kappa;
        let discriminant = growth * growth - self.xi * self.xi * p * (p - 1.0);
        let root = discriminant.abs().sqrt();
        match (discriminant < 0.0, growth > 0.0) {
            (true, _) => 2.0 * root.atan2(growth) / root,
            (false, true) => (2.0 * root / (growth - root)).ln_1p() / root.max(f64::MIN_POSITIVE),
            (false, false) => f64::INFINITY,
        }
    }

    pub(super) fn underlying(&self, horizon: f64) -> Underlying {
        let typical =
            Underlying::lognormal(self.spot, self.rate, self.dividend, self.v0.max(self.theta).sqrt());
        let feller = (2.0 * self.kappa * self.theta / (self.xi * self.xi)).min(1.0);
        Underlying {
            tail: if horizon < self.explosion_time(4.0) { typical.tail } else { f64::INFINITY },
            has_variance: horizon < self.explosion_time(2.0),
            // Without the Feller condition the variance is often near 0, and the law of the price has a peak.
            smoothness: self.mean_variance(horizon) * feller.max(0.05),
            volatility: None,
            is_diffusion: typical.is_diffusion && feller >= 1.0,
            ..typical
        }
    }

    pub(super) fn is_noiseless(&self) -> bool {
        self.v0 == 0.0 && self.kappa * self.theta == 0.0
    }
}
