use super::Exactness;
use super::pointwise::Pointwise;
use crate::ExactTransition;

/// Steps a model by its [`ExactTransition`].
#[derive(Clone, Copy, Debug)]
pub struct Exact<M>(M);

impl<M: ExactTransition> Exact<M> {
    /// The scheme for `model`.
    pub fn new(model: M) -> Self {
        Self(model)
    }
}

impl<M: ExactTransition> Pointwise for Exact<M> {
    type Model = M;
    const EXACTNESS: Exactness = M::EXACTNESS;

    #[inline(always)]
    fn model(&self) -> &M {
        &self.0
    }

    #[inline(always)]
    fn advance(&self, t: f64, x: M::State, h: f64, dw: M::Noise) -> M::State {
        self.0.transition(t, x, h, dw)
    }
}
