use super::{Market, heston};
use crate::models::{Gbm, Heston, LognormalJumps};
use crate::pricing::{Model, pricers};
use crate::request::Request;
use crate::{Parameter, ParameterError, Payoff, Pricer};

/// The model of Bates (1996): [`Heston`]'s, with the lognormal jumps of [`Merton`](crate::Merton)'s.
///
/// ```
/// use mlmc_finance::{Bates, Heston, Market, Payoff, Side};
///
/// let diffusion = Heston::new(100.0, 0.0319, 0.008836, 3.99, 0.014, 0.27, -0.79)?;
/// // A jump takes 12% off the price, on average.
/// let market = Bates::new(diffusion, 0.11, f64::ln(0.88) - 0.15 * 0.15 / 2.0, 0.15)?;
/// let price = market.closed_form(&Payoff::european(Side::Call, 100.0, 5.0)?);
/// assert!(price.is_some_and(|price| (price - 20.16416).abs() < 1e-5));
/// # Ok::<(), mlmc_finance::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bates {
    diffusion: Heston,
    jumps: LognormalJumps,
}

impl Bates {
    /// Adds `jump_rate` jumps a year to `diffusion`. The logarithm of a jump's factor has the mean `jump_mean` and
    /// the standard deviation `jump_std`.
    ///
    /// # Errors
    ///
    /// If one of those is out of range.
    pub fn new(
        diffusion: Heston,
        jump_rate: f64,
        jump_mean: f64,
        jump_std: f64,
    ) -> Result<Self, ParameterError> {
        Ok(Self { diffusion, jumps: LognormalJumps::new(jump_rate, jump_mean, jump_std)? })
    }
}

impl Model for Bates {
    fn assets(&self) -> Vec<Gbm> {
        self.diffusion.assets()
    }

    fn parameters(&self) -> Vec<(Parameter, f64)> {
        [self.diffusion.parameters(), self.jumps.parameters()].concat()
    }

    fn moved(&self, parameter: Parameter, shift: f64) -> Result<Self, ParameterError> {
        Ok(Self {
            diffusion: self.diffusion.moved(parameter, shift)?,
            jumps: self.jumps.moved(parameter, shift)?,
        })
    }

    fn assemble(&self, request: &Request) -> Result<Pricer, ParameterError> {
        heston::assemble(self.diffusion, Some(self.jumps), request)
    }
}

impl Market for Bates {
    pricers!();

    fn closed_form(&self, payoff: &Payoff) -> Option<f64> {
        crate::closed_form::heston(&self.diffusion, Some(self.jumps), payoff)
    }
}
