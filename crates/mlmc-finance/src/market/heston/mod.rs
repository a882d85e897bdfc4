mod exact_variance;
mod series;
mod truncated;

use super::{Market, VOLATILITY};
use crate::assembly::Assembly;
use crate::functional::{AnyFunctional, Scale, Terms};
use crate::payoff::Style;
use crate::underlying::{Bump, Underlying};
use crate::{Payoff, Pricer, SchemeKind, Simulation};
use exact_variance::ExactVariance;
use mlmc_couplings::{Coupling, Terminal};

use mlmc_math::{Domain, ParameterError, exp, ln, norm_cdf};
use sde_core::{Euler, Milstein};
use series::Series;
use truncated::Truncated;

/// Heston's model: dS = (r − q) S dt + √v S dW, and dv = κ(θ − v) dt + ξ √v dB, with dW·dB = ρ dt.
///
/// By default the variance is drawn exactly, so nothing depends on the Feller condition 2κθ ≥ ξ², and a level
/// refines only its integral. European and digital options are valued by Black's formula given that integral, which
/// [`SchemeKind::Series`] draws. They also have a closed form, by a Fourier integral.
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

    fn bumped(self, bump: Bump) -> Self {
        Self { spot: self.spot * bump.spot, rate: self.rate + bump.rate, ..self }
    }

    /// The mean of v up to `time`.
    pub(crate) fn mean_variance(&self, time: f64) -> f64 {
        let memory = if time == 0.0 { 1.0 } else { exact_variance::decay_integral(self.kappa, time) / time };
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

    fn underlying(&self, horizon: f64) -> Underlying {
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

    fn is_noiseless(&self) -> bool {
        self.v0 == 0.0 && self.kappa * self.theta == 0.0
    }
}

impl Market for Heston {
    fn pricer_with(&self, payoff: &Payoff, simulation: &Simulation) -> Result<Pricer, ParameterError> {
        let mut assembly = Assembly::new(self.underlying(payoff.horizon()), payoff, simulation)?;
        let terminal = assembly.payoff().filter(|payoff| payoff.is_terminal()).cloned();
        let series = || {
            let expected = "another one, unless the option is European or digital and has no Greeks";
            let payoff = terminal.as_ref().filter(|_| !simulation.has_greeks());
            let payoff = payoff.ok_or_else(|| ParameterError::new("scheme", "series", expected))?;
            Series::new(
                *self,
                payoff.maturity,
                simulation.steps,
                given_variance(payoff, assembly.terms(payoff, Bump::NONE)),
            )
        };
        let series = match simulation.scheme {
            SchemeKind::Series if assembly.payoff().is_some() => Some(series()?),
            SchemeKind::Auto => series().ok(),
            _ => None,
        };
        if let Some(series) = series {
            assembly.is_conditioned = true;
            assembly.techniques.push("Black's formula given the variance");
            return Ok(assembly.pricer(SchemeKind::Series, series.terms(0), series));
        }
        let kind = if simulation.scheme == SchemeKind::Auto { SchemeKind::Exact } else { simulation.scheme };
        // With ρ > 0, a long step gives the price an infinite variance.
        let speed = (if kind == SchemeKind::Exact { 0.4 } else { 1.0 } * self.kappa)
            .max((0.5 + 4.0 * self.rho.max(0.0)) * self.xi);
        assembly.stable_steps = assembly.stable_steps.max(speed * payoff.horizon());
        let (horizon, log_price) = (assembly.horizon, [1.0, 0.0]);
        let start = |bump: Bump| [ln(self.spot * bump.spot), self.v0];
        let exact_paths = |scheme: fn(Self) -> ExactVariance, bump, functional| {
            Coupling::builder(scheme(self.bumped(bump)), [start(bump)[0], self.v0, 0.0], horizon, functional)
        };
        match (kind, terminal) {
            (SchemeKind::Euler, _) => assembly.on_paths((kind, Scale::Log), |bump, functional| {
                let scheme = Euler::new(Truncated(self.bumped(bump)));
                Ok(Coupling::builder(scheme, start(bump), horizon, functional).observe(log_price))
            }),
            (SchemeKind::Milstein, _) => {
                // The mean of two twins has the right mean, but not the law of the price.
                let has_twin = payoff.style != Style::Underlying;
                assembly.techniques.push(if has_twin {
                    "antithetic twin in place of Lévy areas"
                } else {
                    "no Lévy areas, so strong order 1/2"
                });
                assembly.on_paths((kind, Scale::Log), |bump, functional| {
                    let scheme = Milstein::without_levy_areas(Truncated(self.bumped(bump)));
                    let builder =
                        Coupling::builder(scheme, start(bump), horizon, functional).observe(log_price);
                    Ok(if has_twin { builder.reversed_twin() } else { builder })
                })
            }
            (_, Some(payoff)) => {
                assembly.is_conditioned = true;
                assembly.techniques.push("Black's formula given the variance");
                let is_continuous = payoff.style == Style::European;
                assembly.with_functional(
                    (kind, &payoff, is_continuous),
                    |terms| Ok(given_variance(&payoff, terms)),
                    |bump, functional| Ok(exact_paths(ExactVariance::conditional, bump, functional)),
                )
            }
            _ => assembly.on_paths((kind, Scale::Log), |bump, functional| {
                Ok(exact_paths(ExactVariance::sampled, bump, functional).observe([1.0, 0.0, 0.0]))
            }),
        }
    }

    fn closed_form(&self, payoff: &Payoff) -> Option<f64> {
        crate::closed_form::heston(self, payoff)
    }
}

/// A terminal payoff's value when ln S is normal, with the mean and the variance that the state holds.
fn given_variance(payoff: &Payoff, terms: Terms) -> AnyFunctional {
    let Terms { sign, strike, discount, offset } = terms;
    let log_strike = ln(strike);
    if let Style::Digital { cash } = payoff.style {
        return Box::new(Terminal::new(
            #[inline(always)]
            move |[mean, _, variance]: [f64; 3]| {
                discount * cash * norm_cdf(sign * (mean - log_strike) / (variance.sqrt() + f64::MIN_POSITIVE))
            },
        ));
    }
    Box::new(Terminal::new(
        #[inline(always)]
        move |[mean, _, variance]: [f64; 3]| {
            let std_dev = variance.sqrt() + f64::MIN_POSITIVE;
            let d = (mean - log_strike) / std_dev;
            let value =
                exp(mean + 0.5 * variance) * norm_cdf(sign * (d + std_dev)) - strike * norm_cdf(sign * d);
            discount * sign * value + offset
        },
    ))
}
