//! The parameters, and what is known of the model without a path.

use super::{Gbm, VOLATILITY};
use mlmc_math::{Domain, ParameterError};
use sde_core::Lanes;

/// (1 − e^(−κh))/κ, also for κ = 0.
pub(crate) fn decay_integral(kappa: f64, h: f64) -> f64 {
    if kappa * h == 0.0 { h } else { -(-kappa * h).exp_m1() / kappa }
}

/// Heston's model: dS = (r − q) S dt + √v S dW, and dv = κ(θ − v) dt + ξ √v dB, with dW·dB = ρ dt.
///
/// On dates the variance is drawn exactly, so nothing depends on the Feller condition 2κθ ≥ ξ², and a level
/// refines only its integral. European and digital options are valued by Black's formula given that integral, which
/// [`Series`](crate::SchemeKind::Series) draws. They also have a closed form, by a Fourier integral. Barriers, lookbacks,
/// early exercise and sensitivities take [Andersen's steps](crate::SchemeKind::QuadraticExponential).
///
/// See Heston (1993), Andersen (2008), and Glasserman and Kim (2011).
///
/// ```
/// use mlmc_finance::mlmc_core::Estimator;
/// use mlmc_finance::{Heston, Market, Payoff, Side};
///
/// let [v0, kappa, theta, xi, rho] = [0.04, 5.0, 0.04, 0.25, -0.5];
/// let market = Heston::new(100.0, 0.05, v0, kappa, theta, xi, rho)?;
/// let call = Payoff::european(Side::Call, 100.0, 1.0)?;
/// let price = Estimator::absolute(0.05).run(&market.pricer(&call)?)?;
/// assert!(market.closed_form(&call).is_some_and(|exact| (price.value - exact).abs() < 0.2));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[doc(alias("stochastic volatility"))]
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

    /// With the spot and the rates of `asset`.
    pub(crate) fn on(self, asset: Gbm) -> Self {
        Self { spot: asset.spot, rate: asset.rate, dividend: asset.dividend, ..self }
    }

    /// The change of ln S over a step `h` in which v goes `from` one value by a `change`, but for the price's own noise.
    /// That comes second, as a variance. `reverted` is the [`decay_integral`] of the step.
    #[inline(always)]
    pub(crate) fn log_return(&self, h: f64, reverted: f64, from: f64, change: f64) -> [f64; 2] {
        let Self { rate, dividend, kappa, theta, xi, rho, .. } = *self;
        // The trapezoid's h/2 becomes tanh(κh/2)/κ, which is exact for the mean reversion. Without that, the
        // error of the integral would be magnified by 1/ξ below.
        let weight = reverted / (2.0 - kappa * reverted);
        let leverage = if xi == 0.0 { 0.0 } else { rho / xi };
        let integral = (theta * (h - 2.0 * weight) + weight * (from + (from + change).max(0.0))).max(0.0);
        let shared = leverage * (change - kappa * (theta * h - integral));
        [(rate - dividend) * h - 0.5 * integral + shared, (1.0 - rho * rho) * integral]
    }

    /// All that the path of v depends on.
    pub(crate) fn variance_law(&self) -> [f64; 4] {
        [self.v0, self.kappa, self.theta, self.xi]
    }

    /// Writes the drift of `weight`·ln S at these `variances`.
    pub(crate) fn log_drift(&self, weight: f64, variances: &Lanes, drift: &mut Lanes) {
        drift.set(|lane| weight * (self.rate - self.dividend - 0.5 * variances[lane]));
    }

    /// The mean of v up to `time`.
    pub(crate) fn mean_variance(&self, time: f64) -> f64 {
        let memory = if time == 0.0 { 1.0 } else { decay_integral(self.kappa, time) / time };
        self.theta + (self.v0 - self.theta) * memory
    }

    /// When E Sᵖ becomes infinite (Andersen and Piterbarg, 2007).
    pub(crate) fn explosion_time(&self, p: f64) -> f64 {
        let growth = self.rho * self.xi * p - self.kappa;
        let discriminant = growth * growth - self.xi * self.xi * p * (p - 1.0);
        let root = discriminant.abs().sqrt();
        match (discriminant < 0.0, growth > 0.0) {
            (true, _) => 2.0 * root.atan2(growth) / root,
            (false, true) => (2.0 * root / (growth - root)).ln_1p() / root.max(f64::MIN_POSITIVE),
            (false, false) => f64::INFINITY,
        }
    }

    pub(crate) fn is_noiseless(&self) -> bool {
        self.v0 == 0.0 && self.kappa * self.theta == 0.0
    }
}
