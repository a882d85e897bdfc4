use super::{CommutativeNoise, Diffusion, DiffusionDerivative, Drift};
use crate::Vector;
use nalgebra::{SMatrix, SVector};
use std::marker::PhantomData;

/// dXᵢ = aᵢ(t, X) dt + bᵢ(t, X) dWᵢ, from closures for the vectors a and b.
#[derive(Clone, Copy, Debug)]
pub struct DiagonalSde<X, A, B, D = ()> {
    drift: A,
    diffusion: B,
    derivative: D,
    state: PhantomData<fn() -> X>,
}

/// dX = a(t, X) dt + b(t, X) dW in one dimension, from closures.
pub type ScalarSde<A, B, D = ()> = DiagonalSde<f64, A, B, D>;

/// The derivative given to [`DiagonalSde::with_derivative`].
#[derive(Clone, Copy, Debug)]
pub struct Given<D>(D);

impl<X: Vector, A: Fn(f64, X) -> X, B: Fn(f64, X) -> X> DiagonalSde<X, A, B> {
    /// Each closure takes `(t, x)`.
    pub fn new(drift: A, diffusion: B) -> Self {
        Self { drift, diffusion, derivative: (), state: PhantomData }
    }

    /// Gives the vector ∂bᵢ/∂xᵢ, which makes Milstein's scheme faster. Each bᵢ must depend on xᵢ alone.
    pub fn with_derivative<D: Fn(f64, X) -> X>(self, derivative: D) -> DiagonalSde<X, A, B, Given<D>> {
        DiagonalSde {
            drift: self.drift,
            diffusion: self.diffusion,
            derivative: Given(derivative),
            state: PhantomData,
        }
    }
}

impl<X: Vector, A: Fn(f64, X) -> X + Sync, B: Sync, D: Sync> Drift for DiagonalSde<X, A, B, D> {
    type State = X;

    #[inline(always)]
    fn drift(&self, t: f64, x: X) -> X {
        (self.drift)(t, x)
    }
}

#[inline(always)]
fn product<X: Vector>(a: X, b: X) -> X {
    X::from_fn(
        #[inline(always)]
        |i| a.component(i) * b.component(i),
    )
}

impl<X: Vector, A, B, D: Sync> Diffusion for DiagonalSde<X, A, B, D>
where
    A: Fn(f64, X) -> X + Sync,
    B: Fn(f64, X) -> X + Sync,
{
    type Noise = X;

    #[inline(always)]
    fn diffusion(&self, t: f64, x: X, dw: X) -> X {
        product((self.diffusion)(t, x), dw)
    }
}

impl<X, A, B> DiffusionDerivative for DiagonalSde<X, A, B> where Self: Diffusion {}

impl<X: Vector, A, B, D> DiffusionDerivative for DiagonalSde<X, A, B, Given<D>>
where
    A: Fn(f64, X) -> X + Sync,
    B: Fn(f64, X) -> X + Sync,
    D: Fn(f64, X) -> X + Sync,
{
    #[inline(always)]
    fn diffusion_derivative(&self, t: f64, x: X, direction: X, dw: X) -> X {
        product(product((self.derivative.0)(t, x), direction), dw)
    }

    #[inline(always)]
    fn stochastic_integral(&self, t: f64, x: X, h: f64, dw: X) -> X {
        let slope = (self.derivative.0)(t, x);
        let corrected = X::from_fn(
            #[inline(always)]
            |i| {
                let (half_slope, dw) = (0.5 * slope.component(i), dw.component(i));
                dw + half_slope * (dw * dw - h)
            },
        );
        product((self.diffusion)(t, x), corrected)
    }
}

impl<X, A, B, D> CommutativeNoise for DiagonalSde<X, A, B, D> where Self: DiffusionDerivative {}

/// dX = a(t, X) dt + b(t, X) dW, from closures for the vector a and the `N` × `M` matrix b, as types of
/// [`nalgebra`], which this crate re-exports.
///
/// Milstein's scheme accepts it only after [`commutative`](Self::commutative):
///
/// ```compile_fail,E0277
/// use sde_core::nalgebra::{Matrix2, Vector2};
/// use sde_core::{MatrixSde, Milstein};
///
/// let sde = MatrixSde::new(|_, _| Vector2::zeros(), |_, x| Matrix2::new(1.0, 0.0, 0.0, x[0]));
/// let scheme = Milstein::new(sde);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct MatrixSde<A, B, const N: usize, const M: usize, const COMMUTES: bool = false> {
    drift: A,
    diffusion: B,
}

impl<A, B, const N: usize, const M: usize> MatrixSde<A, B, N, M>
where
    A: Fn(f64, SVector<f64, N>) -> SVector<f64, N>,
    B: Fn(f64, SVector<f64, N>) -> SMatrix<f64, N, M>,
{
    /// Each closure takes `(t, x)`.
    pub fn new(drift: A, diffusion: B) -> Self {
        Self { drift, diffusion }
    }

    /// Claims [`CommutativeNoise`].
    pub fn commutative(self) -> MatrixSde<A, B, N, M, true> {
        MatrixSde { drift: self.drift, diffusion: self.diffusion }
    }
}

impl<A, B: Sync, const N: usize, const M: usize, const C: bool> Drift for MatrixSde<A, B, N, M, C>
where
    A: Fn(f64, SVector<f64, N>) -> SVector<f64, N> + Sync,
{
    type State = SVector<f64, N>;

    #[inline(always)]
    fn drift(&self, t: f64, x: Self::State) -> Self::State {
        (self.drift)(t, x)
    }
}

impl<A, B, const N: usize, const M: usize, const C: bool> Diffusion for MatrixSde<A, B, N, M, C>
where
    A: Fn(f64, SVector<f64, N>) -> SVector<f64, N> + Sync,
    B: Fn(f64, SVector<f64, N>) -> SMatrix<f64, N, M> + Sync,
{
    type Noise = SVector<f64, M>;

    #[inline(always)]
    fn diffusion(&self, t: f64, x: Self::State, dw: Self::Noise) -> Self::State {
        multiply(&(self.diffusion)(t, x).data.0, dw)
    }
}

/// The matrix with these columns times `w`. nalgebra's own product is not always inlined.
#[inline(always)]
pub(super) fn multiply<V: Vector, const N: usize, const M: usize>(
    columns: &[[f64; N]; M],
    w: impl Vector,
) -> V {
    V::from_fn(
        #[inline(always)]
        |i| {
            let mut sum = -0.0;
            for (j, column) in columns.iter().enumerate() {
                sum += column[i] * w.component(j);
            }
            sum
        },
    )
}

impl<A, B, const N: usize, const M: usize, const C: bool> DiffusionDerivative for MatrixSde<A, B, N, M, C> where
    Self: Diffusion
{
}

impl<A, B, const N: usize, const M: usize> CommutativeNoise for MatrixSde<A, B, N, M, true> where
    Self: Diffusion
{
}
