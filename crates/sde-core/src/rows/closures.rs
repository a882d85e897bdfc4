use super::{RowModel, When};
use crate::{LANES, Lanes};

/// dX = a(t, X) dt + b(t, X) dW in any dimension, from closures on rows of lanes.
///
/// ```
/// use sde_core::{Lanes, RowSde, Stepper};
///
/// // A chain of springs: dXᵢ = (Xᵢ₋₁ − 2Xᵢ + Xᵢ₊₁) dt + dWᵢ.
/// let size = 200;
/// let chain = RowSde::new(
///     size,
///     size,
///     |_t, x, drift| {
///         for (i, row) in drift.iter_mut().enumerate() {
///             let [left, right] = [i.wrapping_sub(1), i + 1].map(|j| x.get(j).unwrap_or(&Lanes::ZERO));
///             row.set(|lane| left[lane] - 2.0 * x[i][lane] + right[lane]);
///         }
///     },
///     |_t, _x, dw, product| product.copy_from_slice(dw),
/// );
/// let scheme = Stepper::auto(chain);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct RowSde<A, B> {
    dimension: usize,
    factors: usize,
    drift: A,
    diffusion: B,
}

impl<A, B> RowSde<A, B>
where
    A: Fn(When<'_>, &[Lanes], &mut [Lanes]),
    B: Fn(When<'_>, &[Lanes], &[Lanes], &mut [Lanes]),
{
    /// With `dimension` components and `factors` Brownian motions. `drift(t, x, a)` writes every row of a, and
    /// `diffusion(t, x, dw, product)` every row of b·dw.
    pub fn new(dimension: usize, factors: usize, drift: A, diffusion: B) -> Self {
        Self { dimension, factors, drift, diffusion }
    }
}

impl<A, B> RowModel for RowSde<A, B>
where
    A: Fn(When<'_>, &[Lanes], &mut [Lanes]) + Sync,
    B: Fn(When<'_>, &[Lanes], &[Lanes], &mut [Lanes]) + Sync,
{
    type Start = Vec<f64>;

    fn state_rows(&self) -> usize {
        self.dimension
    }

    fn noise_rows(&self) -> usize {
        self.factors
    }

    fn drift_rows(&self, t: When<'_>, x: &[Lanes], drift: &mut [Lanes]) {
        (self.drift)(t, x, drift);
    }

    fn diffusion_rows(&self, t: When<'_>, x: &[Lanes], dw: &[Lanes], product: &mut [Lanes]) {
        (self.diffusion)(t, x, dw, product);
    }
}

/// The same as [`RowSde`], from closures on the slices of one path. It is simpler, and several times slower, since it
/// runs one lane at a time.
///
/// ```
/// use sde_core::SliceSde;
///
/// // Particles that are drawn to their mean.
/// let swarm = SliceSde::new(
///     50,
///     50,
///     |_t, x, drift| {
///         let mean = x.iter().sum::<f64>() / x.len() as f64;
///         drift.iter_mut().zip(x).for_each(|(drift, x)| *drift = mean - x);
///     },
///     |_t, _x, dw, product| product.copy_from_slice(dw),
/// );
/// ```
#[derive(Clone, Copy, Debug)]
pub struct SliceSde<A, B>(RowSde<A, B>);

impl<A, B> SliceSde<A, B>
where
    A: Fn(f64, &[f64], &mut [f64]),
    B: Fn(f64, &[f64], &[f64], &mut [f64]),
{
    /// As [`RowSde::new`]. The slice to write comes as zeros.
    pub fn new(dimension: usize, factors: usize, drift: A, diffusion: B) -> Self {
        Self(RowSde { dimension, factors, drift, diffusion })
    }
}

impl<A, B> RowModel for SliceSde<A, B>
where
    A: Fn(f64, &[f64], &mut [f64]) + Sync,
    B: Fn(f64, &[f64], &[f64], &mut [f64]) + Sync,
{
    type Start = Vec<f64>;

    fn state_rows(&self) -> usize {
        self.0.dimension
    }

    fn noise_rows(&self) -> usize {
        self.0.factors
    }

    fn drift_rows(&self, t: When<'_>, x: &[Lanes], drift: &mut [Lanes]) {
        lane_by_lane(t, x, &[], drift, &|t, x, _, drift| (self.0.drift)(t, x, drift));
    }

    fn diffusion_rows(&self, t: When<'_>, x: &[Lanes], dw: &[Lanes], product: &mut [Lanes]) {
        lane_by_lane(t, x, dw, product, &self.0.diffusion);
    }
}

/// `(t, x, dw, values)`.
type OnSlices<'a> = &'a dyn Fn(f64, &[f64], &[f64], &mut [f64]);

fn lane_by_lane(t: When<'_>, x: &[Lanes], dw: &[Lanes], rows: &mut [Lanes], function: OnSlices<'_>) {
    let mut inputs = vec![0.0; x.len() + dw.len()];
    let mut values = vec![0.0; rows.len()];
    for lane in 0..LANES {
        inputs.iter_mut().zip(x.iter().chain(dw)).for_each(|(input, row)| *input = row[lane]);
        values.fill(0.0);
        let (state, increments) = inputs.split_at(x.len());
        function(t.at(lane), state, increments, &mut values);
        rows.iter_mut().zip(&values).for_each(|(row, &value)| row[lane] = value);
    }
}
