use std::ops::{Deref, DerefMut};

/// How many paths advance together: enough to hide the cost of a call, few enough to stay in cache.
pub const LANES: usize = 64;

/// Runs `kernel` compiled for the best vector instructions of this CPU.
///
/// Only inlined code benefits, so mark a long closure, and what it calls, `#[inline(always)]`.
#[inline(always)]
pub fn vectorize<R>(kernel: impl FnOnce() -> R) -> R {
    fearless_simd::dispatch!(fearless_simd::Level::new(), _ => kernel())
}

/// One number for each of [`LANES`] paths.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(align(64))]
pub struct Lanes([f64; LANES]);

impl Lanes {
    /// Zero in every lane.
    pub const ZERO: Self = Self::splat(0.0);

    /// `value` in every lane.
    pub const fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    /// Sets each lane to `value(lane)`, on vector instructions.
    #[inline(always)]
    pub fn set(&mut self, value: impl Fn(usize) -> f64) {
        self.update(
            #[inline(always)]
            move |lane, _| value(lane),
        );
    }

    /// The first lane that is NaN or infinite.
    pub fn first_not_finite(&self) -> Option<usize> {
        // x·0 is ±0 unless x is not finite, and this way the common case has no branch.
        let marks = vectorize(#[inline(always)] || self.iter().fold(0, |marks, x| marks | (x * 0.0).to_bits()));
        if marks << 1 == 0 { None } else { self.iter().position(|x| !x.is_finite()) }
    }

    /// Adds `scale` times `other`.
    pub fn add_scaled(&mut self, scale: f64, other: &Self) {
        self.update(#[inline(always)] move |lane, sum| sum + scale * other[lane]);
    }

    /// Replaces each lane by `value(lane, old)`, on vector instructions.
    #[inline(always)]
    pub fn update(&mut self, value: impl Fn(usize, f64) -> f64) {
        vectorize(
            #[inline(always)]
            move || {
                for lane in 0..LANES {
                    self.0[lane] = value(lane, self.0[lane]);
                }
            },
        );
    }
}

impl Deref for Lanes {
    type Target = [f64; LANES];

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl DerefMut for Lanes {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}
