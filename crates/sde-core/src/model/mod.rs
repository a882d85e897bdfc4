//! Models are coefficients only. Each further ability is its own trait.

mod closures;
mod correlated;
mod drifted_brownian;

pub use closures::{DiagonalSde, MatrixSde, ScalarSde};
pub use correlated::Correlated;
pub use drifted_brownian::DriftedBrownian;

use crate::{Exactness, Vector};

/// The a in dX = a(t, X) dt + b(t, X) dW.
///
/// The methods of a model are written for one path and inlined into a loop over many. Mark them `#[inline]`,
/// and call `mlmc_math::exp` and `ln`, not the standard ones, to keep that loop on vector instructions.
pub trait Drift: Sync {
    /// The type of X.
    type State: Vector;

    /// a(t, x).
    fn drift(&self, t: f64, x: Self::State) -> Self::State;
}

/// The b in dX = a(t, X) dt + b(t, X) dW, in the sense of Itô.
pub trait Diffusion: Drift {
    /// The type of W, whose components are independent.
    type Noise: Vector;

    /// The product b(t, x)·`dw`.
    fn diffusion(&self, t: f64, x: Self::State, dw: Self::Noise) -> Self::State;

    /// Whether b is 0 everywhere, so that nothing need be drawn.
    fn is_noiseless(&self) -> bool {
        false
    }
}

/// The step of a finite difference, as a fraction of a move of the path.
const DIFFERENCE_STEP: f64 = 1.0 / 131_072.0;

#[inline(always)]
pub(crate) fn finite_difference<M: Diffusion + ?Sized>(
    model: &M,
    t: f64,
    x: M::State,
    direction: M::State,
    dw: M::Noise,
) -> M::State {
    let here = model.diffusion(t, x, dw);
    let ahead = model.diffusion(t, x.plus(DIFFERENCE_STEP, direction), dw);
    Vector::from_fn(
        #[inline(always)]
        |i| (ahead.component(i) - here.component(i)) * (1.0 / DIFFERENCE_STEP),
    )
}

/// A diffusion that is differentiable in the state, as [`Milstein`](crate::Milstein) needs.
///
/// An empty `impl` uses finite differences. Their error has mean zero in the scheme, so it adds no bias.
pub trait DiffusionDerivative: Diffusion {
    /// The derivative of b(t, x)·`dw` as x moves along `direction`.
    #[inline(always)]
    fn diffusion_derivative(
        &self,
        t: f64,
        x: Self::State,
        direction: Self::State,
        dw: Self::Noise,
    ) -> Self::State {
        finite_difference(self, t, x, direction, dw)
    }

    /// ∫ b dW over a step `h` to second order, Lévy areas aside: b ΔW + ½ Σⱼₖ (bⱼ·∇)bₖ (ΔWⱼΔWₖ − δⱼₖ h).
    /// Override it where structure makes it cheaper.
    #[inline(always)]
    fn stochastic_integral(&self, t: f64, x: Self::State, h: f64, dw: Self::Noise) -> Self::State {
        if Self::Noise::DIM == 1 {
            let (unit, dw) = (Vector::along(0, 1.0), dw.component(0));
            let (column, slope) = (self.diffusion(t, x, unit), quadratic(self, t, x, unit));
            return Vector::from_fn(
                #[inline(always)]
                |i| column.component(i) * dw + slope.component(i) * (0.5 * (dw * dw - h)),
            );
        }
        let mut integral = self.diffusion(t, x, dw).plus(0.5, quadratic(self, t, x, dw));
        for factor in 0..Self::Noise::DIM {
            integral = integral.plus(-0.5 * h, quadratic(self, t, x, Vector::along(factor, 1.0)));
        }
        integral
    }
}

/// Σⱼₖ (bⱼ·∇)bₖ wⱼ wₖ.
#[inline(always)]
fn quadratic<M: DiffusionDerivative + ?Sized>(model: &M, t: f64, x: M::State, w: M::Noise) -> M::State {
    model.diffusion_derivative(t, x, model.diffusion(t, x, w), w)
}

/// The claim that (bⱼ·∇)bₖ = (bₖ·∇)bⱼ for all columns j and k of b, so that Milstein's scheme has strong
/// order 1 with no Lévy areas. It holds for scalar noise, and for diagonal noise where bᵢ depends on xᵢ alone.
///
/// The claim is tested along some trial paths before it is used.
pub trait CommutativeNoise: DiffusionDerivative {}

/// A model that can be stepped without error.
pub trait ExactTransition: Diffusion {
    /// How exact the transition is: [`Exactness::AtSteps`] for a geometric Brownian motion, whose solution
    /// depends on the increment alone, and [`Exactness::BetweenSteps`] if a and b are constants.
    const EXACTNESS: Exactness = Exactness::InLaw;

    /// X(t + h) with its exact law given X(t) = `x`, from the Brownian increment `dw` of the step.
    fn transition(&self, t: f64, x: Self::State, h: f64, dw: Self::Noise) -> Self::State;
}
