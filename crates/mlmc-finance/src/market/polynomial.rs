//! Euler's and Milstein's steps for geometric Brownian motion. Each multiplies the price by a polynomial in ΔW, in either precision.

use crate::{Gbm, SchemeKind};
use sde_core::{Drift, Lanes, Pointwise};

#[derive(Clone, Copy, Debug)]
pub(super) struct Polynomial {
    model: Gbm,
    /// What multiplies ΔW² − h: σ²/2 for Milstein's step, and 0 for Euler's.
    bend: f64,
}

impl Polynomial {
    pub(super) fn new(model: Gbm, kind: SchemeKind) -> Self {
        let bend = if kind == SchemeKind::Euler { 0.0 } else { 0.5 * model.volatility * model.volatility };
        Self { model, bend }
    }
}

impl Pointwise for Polynomial {
    type Model = Gbm;

    #[inline(always)]
    fn model(&self) -> &Gbm {
        &self.model
    }

    #[inline(always)]
    fn advance(&self, t: f64, price: f64, h: f64, dw: f64) -> f64 {
        let noise = price * (dw * (self.model.volatility + self.bend * dw) - self.bend * h);
        price + h * self.model.drift(t, price) + noise
    }

    #[inline(always)]
    fn curvature(&self, _: f64, price: f64) -> f64 {
        price * self.bend
    }

    fn advance_singles(&self, t: f64, h: f64, from: &[Lanes], dw: &[Lanes], to: &mut [Lanes]) -> bool {
        let constant = h * (self.model.drift(t, 1.0) - self.bend);
        let [constant, linear, quadratic] =
            [constant, self.model.volatility, self.bend].map(|term| term as f32);
        let (prices, dw) = (from[0].singles(), dw[0].singles());
        to[0].set_singles(
            #[inline(always)]
            move |lane| prices[lane] + prices[lane] * (constant + dw[lane] * (linear + quadratic * dw[lane])),
        );
        true
    }
}
