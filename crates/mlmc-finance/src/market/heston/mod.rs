mod exact_variance;
mod truncated;

use super::{Market, VOLATILITY};
use crate::assembly::{Assembly, Underlying};
use crate::functional::{AnyFunctional, Scale, Terms};
use crate::payoff::Style;
use crate::{Payoff, Pricer, SchemeKind, Simulation};
use exact_variance::ExactVariance;
use mlmc_couplings::Terminal;
use mlmc_math::{Domain, ParameterError, exp, ln, norm_cdf};
use sde_core::{Euler, Milstein};
use std::convert::identity;
use truncated::Truncated;

/// Heston's model: dS = (r − q) S dt + √v S dW, and dv = κ(θ − v) dt + ξ √v dB, with dW·dB = ρ dt.
///
/// By default the variance takes exact steps, so nothing depends on the Feller condition 2κθ ≥ ξ², and a level
/// refines only its integral. European and digital options are then valued by Black's formula given the
/// variance's path, with a level variance of O(h²). They also have a closed form, by a Fourier integral.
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

    fn is_noiseless(&self) -> bool {
        self.v0 == 0.0 && self.kappa * self.theta == 0.0
    }
}

impl Market for Heston {
    fn pricer_with(&self, payoff: &Payoff, simulation: &Simulation) -> Result<Pricer, ParameterError> {
        let underlying = Underlying::single(self.spot, self.rate, self.dividend, self.v0.max(self.theta));
        let mut assembly = Assembly::new(&underlying, payoff, simulation)?;
        let kind = if simulation.scheme == SchemeKind::Auto { SchemeKind::Exact } else { simulation.scheme };
        // With ρ > 0, a long step gives the price an infinite variance.
        let speed = (if kind == SchemeKind::Exact { 0.4 } else { 1.0 } * self.kappa)
            .max((0.5 + 4.0 * self.rho.max(0.0)) * self.xi);
        assembly.stable_steps = assembly.stable_steps.max(speed * payoff.horizon());
        let (start, log_price) = ([ln(self.spot), self.v0], [1.0, 0.0]);
        match (kind, assembly.payoff()) {
            (SchemeKind::Euler, _) => {
                assembly.on_paths((kind, Scale::Log), Euler::new(Truncated(*self)), start, |builder| {
                    builder.observe(log_price)
                })
            }
            (SchemeKind::Milstein, _) => {
                // The mean of two twins has the right mean, but not the law of the price.
                let has_twin = payoff.style != Style::Underlying;
                assembly.techniques.push(if has_twin {
                    "antithetic twin in place of Lévy areas"
                } else {
                    "no Lévy areas, so strong order 1/2"
                });
                let scheme = Milstein::without_levy_areas(Truncated(*self));
                assembly.on_paths((kind, Scale::Log), scheme, start, |builder| {
                    let builder = builder.observe(log_price);
                    if has_twin { builder.reversed_twin() } else { builder }
                })
            }
            (_, Some(payoff)) if payoff.is_terminal() => {
                let functional = given_variance(payoff, assembly.terms);
                assembly.techniques.push("Black's formula given the variance");
                assembly.with_functional(
                    kind,
                    ExactVariance::conditional(*self),
                    [start[0], self.v0, 0.0],
                    functional,
                    identity,
                )
            }
            _ => assembly.on_paths(
                (kind, Scale::Log),
                ExactVariance::sampled(*self),
                [start[0], self.v0, 0.0],
                |builder| builder.observe([1.0, 0.0, 0.0]),
            ),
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
