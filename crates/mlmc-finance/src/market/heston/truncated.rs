use crate::models::Heston;
use sde_core::{Diffusion, DiffusionDerivative, Drift};

/// Heston's equations for (ln S, v), with v⁺ in the coefficients: the full truncation of Lord, Koekkoek and
/// van Dijk (2010).
#[derive(Clone, Copy, Debug)]
pub(super) struct Truncated(pub(super) Heston);

impl Truncated {
    /// The diffusion over √v.
    #[inline(always)]
    fn direction(&self, scale: f64, [own, shared]: [f64; 2]) -> [f64; 2] {
        let Heston { xi, rho, .. } = self.0;
        [scale * ((1.0 - rho * rho).sqrt() * own + rho * shared), scale * xi * shared]
    }
}

impl Drift for Truncated {
    type State = [f64; 2];

    #[inline(always)]
    fn drift(&self, _: f64, [_, variance]: [f64; 2]) -> [f64; 2] {
        let (Heston { rate, dividend, kappa, theta, .. }, variance) = (self.0, variance.max(0.0));
        [rate - dividend - 0.5 * variance, kappa * (theta - variance)]
    }
}

impl Diffusion for Truncated {
    type Noise = [f64; 2];

    #[inline(always)]
    fn diffusion(&self, _: f64, [_, variance]: [f64; 2], dw: [f64; 2]) -> [f64; 2] {
        self.direction(variance.max(0.0).sqrt(), dw)
    }

    fn is_noiseless(&self) -> bool {
        self.0.is_noiseless()
    }
}

impl DiffusionDerivative for Truncated {
    #[inline(always)]
    fn diffusion_derivative(
        &self,
        _: f64,
        [_, variance]: [f64; 2],
        direction: [f64; 2],
        dw: [f64; 2],
    ) -> [f64; 2] {
        self.direction(if variance > 0.0 { 0.5 * direction[1] / variance.sqrt() } else { 0.0 }, dw)
    }
}
