use mlmc_math::ln;
use sde_core::Lanes;

/// What a model's paths are paths of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scale {
    Price,
    Log,
}

impl Scale {
    /// Where `price` is on it.
    pub(crate) fn of(self, price: f64) -> f64 {
        if self == Self::Log { ln(price) } else { price }
    }

    /// The prices at these points of it.
    pub(crate) fn prices(self, points: &Lanes) -> Lanes {
        let mut prices = *points;
        if self == Self::Log {
            prices.exponentiate();
        }
        prices
    }
}
