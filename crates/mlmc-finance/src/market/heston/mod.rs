mod exact_variance;
mod model;
mod series;
mod truncated;

pub use model::Heston;

use super::Market;
use crate::assembly::Assembly;
use crate::functional::{AnyFunctional, Scale, Terms};
use crate::payoff::Style;
use crate::underlying::Bump;
use crate::{Payoff, Pricer, SchemeKind, Simulation};
use exact_variance::ExactVariance;
use mlmc_couplings::{Coupling, Terminal};

use mlmc_math::{ParameterError, exp, ln, norm_cdf};
use sde_core::{Euler, Milstein};
use series::Series;
use truncated::Truncated;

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
