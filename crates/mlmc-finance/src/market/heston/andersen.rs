//! Heston's model with quadratic-exponential steps of the variance (Andersen, 2008).
//!
//! They are not exact, but two Brownian motions drive them. So a bridge sees all of the price's noise, a step can end at a
//! jump, and a path moves steadily with the parameters.

use super::model::Heston;
use super::truncated::Truncated;
use crate::market::quadratic_exponential::quadratic_exponential;
use mlmc_math::exp;
use sde_core::{Diffusion, Drift, Pointwise};

/// Below this κh, a series gives (1 − e^(−κh))/κ without cancelling.
const SMALL_REVERSION: f64 = 1e-3;

/// The state is (ln S, v, the variance of ln S that has not been sampled).
#[derive(Clone, Copy, Debug)]
pub(super) struct Andersen {
    pub(super) model: Heston,
    /// Whether to sample the price's own noise, and not only add up its variance.
    pub(super) is_sampled: bool,
}

impl Drift for Andersen {
    type State = [f64; 3];

    #[inline(always)]
    fn drift(&self, t: f64, [log_price, variance, _]: [f64; 3]) -> [f64; 3] {
        let [of_price, of_variance] = Truncated(self.model).drift(t, [log_price, variance]);
        [of_price, of_variance, 0.0]
    }
}

impl Diffusion for Andersen {
    type Noise = [f64; 2];

    #[inline(always)]
    fn diffusion(&self, t: f64, [log_price, variance, _]: [f64; 3], [shared, own]: [f64; 2]) -> [f64; 3] {
        let [of_price, of_variance] =
            Truncated(self.model).diffusion(t, [log_price, variance], [own, shared]);
        [of_price, of_variance, 0.0]
    }

    fn is_noiseless(&self) -> bool {
        self.model.is_noiseless()
    }
}

impl Pointwise for Andersen {
    type Model = Self;

    #[inline(always)]
    fn model(&self) -> &Self {
        self
    }

    #[inline(always)]
    fn advance(
        &self,
        _: f64,
        [log_price, from, unsampled]: [f64; 3],
        h: f64,
        [shared, own]: [f64; 2],
    ) -> [f64; 3] {
        let Heston { kappa, theta, xi, .. } = self.model;
        let reversion = kappa * h;
        let decay = exp(-reversion);
        let by_series = h * (1.0 - reversion * (0.5 - reversion * (1.0 / 6.0 - reversion / 24.0)));
        let reverted = if reversion < SMALL_REVERSION { by_series } else { (1.0 - decay) / kappa };
        let inflow = kappa * theta * reverted;
        let spread = xi * xi * reverted * (from * decay + 0.5 * inflow);
        // A lane that waits for the jumps of others takes steps of no length.
        let per_root_time = if h > 0.0 { 1.0 / h.sqrt() } else { 0.0 };
        let to = quadratic_exponential(from * decay + inflow, spread, shared * per_root_time);
        let [change, own_variance] = self.model.log_return(h, reverted, from, to - from);
        if self.is_sampled {
            [log_price + change + own_variance.sqrt() * own * per_root_time, to, unsampled]
        } else {
            [log_price + change, to, unsampled + own_variance]
        }
    }
}
