use super::closures::multiply;
use super::{CommutativeNoise, Diffusion, DiffusionDerivative, Drift};
use crate::{Correlation, ParameterError};
use nalgebra::SVector;

/// A model whose `N` Brownian motions are correlated.
#[derive(Clone, Copy, Debug)]
pub struct Correlated<M, const N: usize> {
    model: M,
    factor: [[f64; N]; N],
}

impl<M: Diffusion<Noise = SVector<f64, N>>, const N: usize> Correlated<M, N> {
    /// Drives `model` by motions with this `correlation`, which must be `N` × `N`.
    pub fn new(model: M, correlation: &Correlation) -> Result<Self, ParameterError> {
        correlation.check_size(N)?;
        Ok(Self { model, factor: correlation.factor().fixed_view::<N, N>(0, 0).into_owned().data.0 })
    }
}

impl<M: Drift, const N: usize> Drift for Correlated<M, N> {
    type State = M::State;

    #[inline(always)]
    fn drift(&self, t: f64, x: M::State) -> M::State {
        self.model.drift(t, x)
    }
}

impl<M: Diffusion, const N: usize> Diffusion for Correlated<M, N> {
    type Noise = M::Noise;

    #[inline(always)]
    fn diffusion(&self, t: f64, x: M::State, dw: M::Noise) -> M::State {
        self.model.diffusion(t, x, multiply(&self.factor, dw))
    }

    fn is_noiseless(&self) -> bool {
        self.model.is_noiseless()
    }
}

impl<M: DiffusionDerivative, const N: usize> DiffusionDerivative for Correlated<M, N> {
    #[inline(always)]
    fn diffusion_derivative(&self, t: f64, x: M::State, direction: M::State, dw: M::Noise) -> M::State {
        self.model.diffusion_derivative(t, x, direction, multiply(&self.factor, dw))
    }
}

impl<M: CommutativeNoise, const N: usize> CommutativeNoise for Correlated<M, N> {}
