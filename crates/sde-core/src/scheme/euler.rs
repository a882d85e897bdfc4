use super::pointwise::Pointwise;
use crate::{Diffusion, Vector};

/// The Euler–Maruyama scheme, X + a h + b ΔW: weak order 1 and strong order ½, for any model.
///
/// See section 10.2 of Kloeden and Platen (1992).
///
/// ```
/// use sde_core::{Euler, Pointwise, ScalarSde};
///
/// let scheme = Euler::new(ScalarSde::new(|_t, x| -x, |_t, _x| 2.0));
/// assert_eq!(scheme.advance(0.0, 1.0, 0.25, 0.5), 1.75);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[doc(alias("Euler-Maruyama"))]
#[derive(Clone, Copy, Debug)]
pub struct Euler<M>(M);

impl<M: Diffusion> Euler<M> {
    /// The scheme for `model`.
    pub fn new(model: M) -> Self {
        Self(model)
    }
}

#[inline(always)]
pub(super) fn euler_step<M: Diffusion>(model: &M, t: f64, x: M::State, h: f64, dw: M::Noise) -> M::State {
    x.plus(h, model.drift(t, x)).plus(1.0, model.diffusion(t, x, dw))
}

impl<M: Diffusion> Pointwise for Euler<M> {
    type Model = M;

    #[inline(always)]
    fn model(&self) -> &M {
        &self.0
    }

    #[inline(always)]
    fn advance(&self, t: f64, x: M::State, h: f64, dw: M::Noise) -> M::State {
        euler_step(&self.0, t, x, h, dw)
    }
}
