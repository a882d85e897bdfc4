//! Risk-neutral models of an underlying. Rates are continuously compounded, and times are in years.

mod basket;
mod bates;
mod gbm;
mod heston;
mod levy;
mod local_volatility;
mod merton;
mod mixed;
mod polynomial;
mod rough_bergomi;
mod sabr;

pub use basket::Basket;
pub use bates::Bates;
pub use levy::ExponentialLevy;
pub use local_volatility::LocalVolatility;
pub use merton::Merton;
pub use mixed::{Asset, MixedBasket};
pub use rough_bergomi::RoughBergomi;
pub use sabr::Sabr;

use crate::payoff::Style;
use crate::{Curves, ParameterError, Payoff, Pricer, Side, Simulation, strikes};

/// A model that can price a [`Payoff`].
pub trait Market {
    /// The sampler of the discounted `payoff`, with the scheme and the techniques that suit it best.
    ///
    /// # Errors
    ///
    /// If this market cannot price the payoff. The error names what stands in the way.
    fn pricer(&self, payoff: &Payoff) -> Result<Pricer, ParameterError> {
        self.pricer_with(payoff, &Simulation::default())
    }

    /// The same, with some of the choices made by `simulation`.
    ///
    /// # Errors
    ///
    /// As [`pricer`](Self::pricer), or if the simulation does not suit the market or the payoff.
    fn pricer_with(&self, payoff: &Payoff, simulation: &Simulation) -> Result<Pricer, ParameterError>;

    /// The same, with `curves` in place of its constants. Every market of this crate has this.
    fn pricer_on(
        &self,
        _curves: &Curves,
        _payoff: &Payoff,
        _simulation: &Simulation,
    ) -> Result<Pricer, ParameterError> {
        Err(ParameterError::new("curves", "given", "left out for this market, or given only once"))
    }

    /// This market, with `curves` in place of its constants.
    fn with_curves(self, curves: Curves) -> OnCurves<Self>
    where
        Self: Sized,
    {
        OnCurves { market: self, curves }
    }

    /// The sampler of the price at `maturity`, for its [`Distribution`](mlmc_core::Distribution).
    fn final_price(&self, maturity: f64, simulation: &Simulation) -> Result<Pricer, ParameterError> {
        let payoff = Payoff { style: Style::Underlying, ..Payoff::european(Side::Call, 0.0, maturity)? };
        self.pricer_with(&payoff, &simulation.importance_sampling(false).greeks([]).sensitivities([]))
    }

    /// The sampler of European options at each of `strikes`, from the same paths. It has an output for each.
    fn ladder(
        &self,
        side: Side,
        strikes: &[f64],
        maturity: f64,
        simulation: &Simulation,
    ) -> Result<Pricer, ParameterError> {
        let payoffs = strikes.iter().map(|&strike| Payoff::european(side, strike, maturity));
        strikes::pricer(&payoffs.collect::<Result<Vec<_>, _>>()?, maturity, || {
            self.final_price(maturity, simulation)
        })
    }

    /// The price by a formula, where there is one.
    fn closed_form(&self, _payoff: &Payoff) -> Option<f64> {
        None
    }
}

/// A market with [`Curves`], which [`Market::with_curves`] makes.
#[derive(Clone, Debug, PartialEq)]
pub struct OnCurves<M> {
    market: M,
    curves: Curves,
}

impl<M: Market> Market for OnCurves<M> {
    fn pricer_with(&self, payoff: &Payoff, simulation: &Simulation) -> Result<Pricer, ParameterError> {
        self.market.pricer_on(&self.curves, payoff, simulation)
    }

    fn closed_form(&self, payoff: &Payoff) -> Option<f64> {
        self.market.closed_form(payoff).filter(|_| self.curves == Curves::default())
    }
}
