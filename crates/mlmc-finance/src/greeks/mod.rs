//! The derivatives of a price.

mod parameter;

pub use parameter::Parameter;

use std::fmt;

/// A derivative of a price, for [`Simulation::greeks`](crate::Simulation::greeks).
#[doc(alias("risk sensitivities"))]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Greek {
    /// With respect to the spot. In a basket it is with respect to the basket's value, as all spots move in proportion.
    Delta,
    /// The second derivative with respect to the same.
    Gamma,
    /// With respect to the volatility, or to all of them together, for a change of 1 and not of 1%.
    Vega,
    /// With respect to the interest rate, for a change of 1. A curve moves in parallel.
    Rho,
    /// With respect to today's date, for a year. The spot stays, and every date and curve draws nearer.
    Theta,
    /// With respect to each asset's spot. The outputs are `delta_1`, `delta_2` and so on.
    Deltas,
    /// With respect to each asset's volatility, as `vega_1` and so on.
    Vegas,
}

impl Greek {
    /// Delta, gamma, vega and rho.
    pub const ALL: &[Self] = &[Self::Delta, Self::Gamma, Self::Vega, Self::Rho];

    /// Every Greek.
    pub const KNOWN: &[Self] =
        &[Self::Delta, Self::Gamma, Self::Vega, Self::Rho, Self::Theta, Self::Deltas, Self::Vegas];
}

impl fmt::Display for Greek {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

/// What a price is differentiated by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Input {
    /// The underlying's value, as all spots move in proportion.
    Spot,
    SpotOf(usize),
    Volatility,
    VolatilityOf(usize),
    Rate,
    Time,
    Model(Parameter),
}

/// The values of `parameters`, with `shift` added to the one that is `moved`.
pub(crate) fn shifted<const N: usize>(
    parameters: &[(Parameter, f64)],
    moved: Parameter,
    shift: f64,
) -> [f64; N] {
    std::array::from_fn(|index| {
        let (parameter, value) = parameters[index];
        if parameter == moved { value + shift } else { value }
    })
}
