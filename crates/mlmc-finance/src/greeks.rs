use crate::payoff::Style;
use crate::underlying::Underlying;
use crate::{ParameterError, Payoff};
use mlmc_couplings::Derivative;
use std::fmt;

/// A derivative of a price, for [`Simulation::greeks`](crate::Simulation::greeks).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Greek {
    /// With respect to the spot. In a basket it is with respect to the basket's value, as all spots move in proportion.
    Delta,
    /// The second derivative with respect to the same.
    Gamma,
    /// With respect to the volatility, or to all of them together, for a change of 1 and not of 1%.
    Vega,
    /// With respect to the interest rate, for a change of 1.
    Rho,
}

impl Greek {
    /// Every Greek.
    pub const ALL: &[Self] = &[Self::Delta, Self::Gamma, Self::Vega, Self::Rho];

    /// As a derivative with respect to one of (spot, change of volatility, change of rate).
    pub(crate) fn derivative(
        self,
        underlying: &Underlying,
        payoff: &Payoff,
        is_continuous: bool,
    ) -> Result<Derivative, ParameterError> {
        let (spot, time) = (underlying.spot(), payoff.horizon());
        let spread = Some((underlying.smoothness * time).sqrt())
            .filter(|spread| *spread > 0.0)
            .unwrap_or(1e-3)
            .max(2e-5);
        // Far from the money, a price changes by a factor e in a fraction of a standard deviation.
        let widest = (underlying.variance * time).sqrt().max(1e-3);
        let remoteness = Some((payoff.strike / spot).ln().abs() / widest)
            .filter(|z| *z < 40.0)
            .map_or(1.0, |z| z.max(1.0));
        let log_scale = (spread / remoteness).min(1.0);
        let first = if is_continuous { Derivative::pathwise } else { Derivative::difference };
        let refuse = |expected: &str| Err(ParameterError::new("greeks", self, expected));
        Ok(match (self, underlying.volatility) {
            (Self::Delta | Self::Gamma, _) if !underlying.stays_positive() => {
                return refuse("vega or rho for a basket with a negative weight");
            }
            (Self::Delta | Self::Gamma, _) => {
                let scale = spot * log_scale.min(room(payoff, spot, underlying.smoothness)).max(2e-5);
                if self == Self::Gamma { Derivative::second(0, scale) } else { first(0, scale) }
            }
            (Self::Vega, None) => {
                return refuse("delta, gamma or rho for a model with no volatility of its own");
            }
            (Self::Vega, Some(0.0)) => Derivative::pathwise(1, 0.1),
            (Self::Vega, Some(volatility)) => {
                first(1, (volatility / remoteness.powi(2)).max(1e-9).min(4.0 * volatility))
            }
            (Self::Rho, _) => first(2, (log_scale / time).min(1.0)),
        })
    }
}

/// The largest relative scale of the spot whose differences stay clear of a level where the price has a kink.
fn room(payoff: &Payoff, spot: f64, variance: f64) -> f64 {
    let distance = |level: f64| (level / spot - 1.0).abs();
    match &payoff.style {
        Style::Barrier { level, dates: Some(dates), .. } if dates[0] > 0.0 => {
            distance(*level).max((variance * dates[0]).sqrt())
        }
        Style::Barrier { level, .. } => 6.0 * distance(*level),
        Style::FixedLookback if payoff.strike != spot => 6.0 * distance(payoff.strike),
        _ => f64::INFINITY,
    }
}

impl fmt::Display for Greek {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}
