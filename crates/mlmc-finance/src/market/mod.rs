//! Risk-neutral models of an underlying. Rates are continuously compounded, and times are in years.

mod basket;
mod gbm;
mod heston;
mod local_volatility;

pub use basket::Basket;
pub use gbm::Gbm;
pub use heston::Heston;
pub use local_volatility::LocalVolatility;

use crate::{ParameterError, Payoff, Pricer, Simulation};
use mlmc_math::Domain;

/// Volatilities above a hundred thousand percent overflow too easily to be worth allowing.
const VOLATILITY: Domain = Domain::Between(0.0, 1000.0);

/// A model that can price a [`Payoff`].
pub trait Market {
    /// The sampler of the discounted `payoff`, with the scheme and the techniques that suit it best.
    fn pricer(&self, payoff: &Payoff) -> Result<Pricer, ParameterError> {
        self.pricer_with(payoff, &Simulation::default())
    }

    /// The same, with some of the choices made by `simulation`.
    fn pricer_with(&self, payoff: &Payoff, simulation: &Simulation) -> Result<Pricer, ParameterError>;

    /// The price by a formula, where there is one.
    fn closed_form(&self, _payoff: &Payoff) -> Option<f64> {
        None
    }
}
