//! What a scheme computes with.

use crate::{Lanes, NoiseShape, Stepping};
use std::ops::{Add, Div, Mul, Sub};

/// One path's value of something.
pub trait Number:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Mul<f64, Output = Self>
{
    /// The square root.
    #[must_use]
    fn sqrt(self) -> Self;
}

/// That value for a set of paths, which are numbered by lane.
pub trait Row: Copy {
    /// What each lane holds.
    type Number: Number;

    /// The value of one `lane`.
    fn at(&self, lane: usize) -> Self::Number;

    /// Gives each lane its `value`.
    fn set(&mut self, value: impl Fn(usize) -> Self::Number);

    /// The same from its present one.
    fn update(&mut self, value: impl Fn(usize, Self::Number) -> Self::Number);

    /// A state plus its moves by the drift and by the noise. The order of the sum decides the last bit, and a checkpoint knows the runs of
    /// a quantile by such bits. So each kind of row must keep its order.
    fn moved(from: Self::Number, by_drift: Self::Number, by_noise: Self::Number) -> Self::Number;
}

/// A model at the times of one step. A `share` is how far through the step it is evaluated.
pub trait Arithmetic {
    /// What it holds each component in.
    type Row: Row;

    /// The row that is 0 in every lane.
    fn zero(&self) -> &Self::Row;

    /// Lends `task` this many rows, which hold anything.
    fn with_scratch(&self, rows: usize, task: impl FnOnce(&mut [Self::Row]));

    /// The length h of the step.
    fn size(&self) -> &Self::Row;

    /// √h, and its inverse or 0.
    fn roots(&self) -> [Self::Row; 2];

    /// `start` plus the squares of `rows`, in an order that must be kept as that of [`Row::moved`] is.
    fn add_squares(&self, start: f64, rows: &[Self::Row]) -> Self::Row;

    /// Writes a(t, `x`).
    fn drift(&self, share: f64, x: &[Self::Row], drift: &mut [Self::Row]);

    /// Writes b(t, `x`)·`dw`.
    fn diffusion(&self, share: f64, x: &[Self::Row], dw: &[Self::Row], product: &mut [Self::Row]);
}

/// One step under way.
pub struct Step<'a, A: Arithmetic> {
    /// The model.
    pub model: &'a A,
    /// How it is stepped.
    pub stepping: Stepping,
    /// The shape of its noise.
    pub shape: NoiseShape,
    /// The state at the start.
    pub from: &'a [A::Row],
    /// The Brownian increments.
    pub dw: &'a [A::Row],
}

impl<A: Arithmetic> Step<'_, A> {
    /// Writes X + `noise` + `share`·h·`drift`. The noise may have no rows.
    pub(crate) fn advance(&self, share: f64, drift: &[A::Row], noise: &[A::Row], to: &mut [A::Row]) {
        let size = self.model.size();
        for (index, ((to, from), drift)) in to.iter_mut().zip(self.from).zip(drift).enumerate() {
            let noise = noise.get(index).unwrap_or(self.model.zero());
            to.set(
                #[inline(always)]
                move |lane| {
                    A::Row::moved(from.at(lane), size.at(lane) * share * drift.at(lane), noise.at(lane))
                },
            );
        }
    }
}

/// Adds `factor` times each of `rows` to the `sums`.
#[inline]
pub(crate) fn add_rows<R: Row>(sums: &mut [R], factor: f64, rows: &[R]) {
    for (sum, row) in sums.iter_mut().zip(rows) {
        sum.update(
            #[inline(always)]
            move |lane, sum| sum + row.at(lane) * factor,
        );
    }
}

/// `rows` in `N` equal parts.
#[inline]
pub(crate) fn split<R, const N: usize>(mut rows: &mut [R]) -> [&mut [R]; N] {
    let length = rows.len() / N;
    std::array::from_fn(|_| rows.split_off_mut(..length).unwrap_or_default())
}

impl Number for f64 {
    #[inline(always)]
    fn sqrt(self) -> Self {
        self.sqrt()
    }
}

impl Row for Lanes {
    type Number = f64;

    #[inline(always)]
    fn at(&self, lane: usize) -> f64 {
        self[lane]
    }

    #[inline(always)]
    fn set(&mut self, value: impl Fn(usize) -> f64) {
        self.set(value);
    }

    #[inline(always)]
    fn update(&mut self, value: impl Fn(usize, f64) -> f64) {
        self.update(value);
    }

    #[inline(always)]
    fn moved(from: f64, by_drift: f64, by_noise: f64) -> f64 {
        from + by_drift + by_noise
    }
}
