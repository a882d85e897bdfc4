//! What changes with time in a market: its curves, and its cash dividends.

mod calendar;
mod curve;
mod piecewise;
mod setting;

pub use calendar::{Calendar, DayCount};
pub use curve::Curve;
pub(crate) use piecewise::Piecewise;
pub(crate) use setting::Setting;

use crate::ParameterError;
use mlmc_math::Domain;

/// Term structures that replace a market's constants, and dividends in cash, for
/// [`Market::with_curves`](crate::Market::with_curves).
///
/// ```
/// use mlmc_finance::{Curve, Curves, Gbm, Market, Payoff, Side};
///
/// let curves = Curves::default()
///     .rate(Curve::from_discount_factors(&[0.5, 1.0], &[0.985, 0.965])?)
///     .volatilities([Curve::from_implied_volatilities(&[0.25, 1.0], &[0.3, 0.24])?])
///     .cash_dividends(&[0.4, 0.9], &[1.5, 1.5])?;
/// let market = Gbm::new(100.0, 0.0, 0.0)?.with_curves(curves);
/// let pricer = market.pricer(&Payoff::european(Side::Call, 100.0, 1.0)?)?;
/// # Ok::<(), mlmc_finance::ParameterError>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Curves {
    rate: Option<Curve>,
    dividends: Vec<Curve>,
    volatilities: Vec<Curve>,
    /// Times and amounts.
    cash: Vec<(f64, f64)>,
}

impl Curves {
    /// Sets the interest rate.
    pub fn rate(self, rate: Curve) -> Self {
        Self { rate: Some(rate), ..self }
    }

    /// Sets the dividend yield: one curve for all the assets, or one for each.
    pub fn dividends(self, dividends: impl IntoIterator<Item = Curve>) -> Self {
        Self { dividends: dividends.into_iter().collect(), ..self }
    }

    /// The same for the volatility of a [`Gbm`](crate::Gbm), a [`Basket`](crate::Basket) or a [`Merton`](crate::Merton).
    pub fn volatilities(self, volatilities: impl IntoIterator<Item = Curve>) -> Self {
        Self { volatilities: volatilities.into_iter().collect(), ..self }
    }

    /// Drops the price of a single asset by each of `amounts` at its time, though not below 0. A payoff that looks at
    /// the same time sees the price after the drop.
    ///
    /// # Errors
    ///
    /// If the times are not positive and increasing, the lengths differ, or an amount is negative.
    pub fn cash_dividends(self, times: &[f64], amounts: &[f64]) -> Result<Self, ParameterError> {
        curve::check_times(times, "amounts", amounts)?;
        amounts.iter().try_for_each(|&amount| Domain::NonNegative.check("amounts", amount).map(drop))?;
        Ok(Self { cash: times.iter().copied().zip(amounts.iter().copied()).collect(), ..self })
    }
}
