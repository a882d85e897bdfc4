use crate::elementary::exp_of_sum;
use crate::normal::bulk_quantile;
use std::ops::{Deref, DerefMut};

/// How many paths advance together: enough to hide the cost of a call, few enough to stay in cache.
pub const LANES: usize = 64;

/// Runs `kernel` compiled for the best vector instructions of this CPU.
///
/// Only inlined code benefits, so mark a long closure, and what it calls, `#[inline(always)]`.
#[inline(always)]
pub fn vectorize<R>(kernel: impl FnOnce() -> R) -> R {
    // Other architectures have their vector instructions in the baseline. SSE4 adds too little to be worth a copy.
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    {
        use fearless_simd::{Level, Simd};
        match Level::new() {
            Level::Avx2(simd) => return simd.vectorize(kernel),
            Level::Avx512(simd) => return simd.vectorize(kernel),
            _ => {}
        }
    }
    portable(kernel)
}

/// On x86 only a CPU from before 2013 comes here, and to unroll this copy would take much of a user's build.
#[inline(never)]
#[cfg_attr(any(target_arch = "x86", target_arch = "x86_64"), cold)]
fn portable<R>(kernel: impl FnOnce() -> R) -> R {
    kernel()
}

/// Whether [`vectorize`] has an instruction for a·b + c.
#[inline]
fn can_fuse() -> bool {
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    return fearless_simd::Level::new().as_avx2().is_some();
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
    return cfg!(target_arch = "aarch64");
}

/// Replaces each lane of the first `N` rows of each of `sets` by `value(lane, old)`, on vector instructions.
#[inline(always)]
pub fn update_rows<const K: usize, const N: usize>(
    sets: [&mut [Lanes]; K],
    value: impl Fn(usize, [[f64; N]; K]) -> [[f64; N]; K],
) {
    // Results go to a local buffer first. The compiler cannot otherwise know that writing the rows leaves alone
    // what `value` reads, and a closure that captures references would stay scalar.
    const PART: usize = 16;
    vectorize(
        #[inline(always)]
        move || {
            for part in 0..LANES / PART {
                let mut results = [[[0.0; PART]; N]; K];
                for lane in part * PART..(part + 1) * PART {
                    let (offset, mut old) = (lane - part * PART, [[0.0; N]; K]);
                    for index in 0..K * N {
                        old[index / N][index % N] = sets[index / N][index % N].0[lane];
                    }
                    let new = value(lane, old);
                    for index in 0..K * N {
                        results[index / N][index % N][offset] = new[index / N][index % N];
                    }
                }
                for index in 0..K * N {
                    sets[index / N][index % N].0[part * PART..][..PART]
                        .copy_from_slice(&results[index / N][index % N]);
                }
            }
        },
    );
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

    /// The lanes that are NaN or infinite, as the set bits of a mask.
    #[inline]
    pub fn not_finite(&self) -> u64 {
        vectorize(
            #[inline(always)]
            || {
                // x·0 is ±0 unless x is not finite, which settles the common case in a few instructions.
                if self.iter().fold(0, |marks, x| marks | (x * 0.0).to_bits()) << 1 == 0 {
                    return 0;
                }
                self.iter().enumerate().fold(0, |mask, (lane, x)| mask | u64::from(!x.is_finite()) << lane)
            },
        )
    }

    /// Replaces each lane by its exponential. It is faster than a loop over [`exp`](crate::exp), as it fuses
    /// multiplications where the CPU can, so its last bit depends on the CPU.
    pub fn exponentiate(&mut self) {
        if can_fuse() {
            self.update(
                #[inline(always)]
                |_, x| exp_of_sum::<true>(x, -0.0),
            );
        } else {
            self.update(
                #[inline(always)]
                |_, x| exp_of_sum::<false>(x, -0.0),
            );
        }
    }

    /// Replaces each lane by its [`norm_quantile`](crate::norm_quantile). It is as accurate as a loop over that and
    /// much faster, but its last bits depend on the CPU.
    pub fn invert_norm_cdf(&mut self) {
        let uniforms = *self;
        if can_fuse() {
            self.update(
                #[inline(always)]
                |_, p| bulk_quantile::<true>(p),
            );
        } else {
            self.update(
                #[inline(always)]
                |_, p| bulk_quantile::<false>(p),
            );
        }
        let mut in_tails = self.not_finite();
        while in_tails != 0 {
            let lane = in_tails.trailing_zeros() as usize;
            self[lane] = crate::norm_quantile(uniforms[lane]);
            in_tails &= in_tails - 1;
        }
    }

    /// Copies as many lanes as fit into `values`.
    #[inline]
    pub fn store(&self, values: &mut [f64]) {
        match values.first_chunk_mut() {
            // In halves, which are copied in line and not by a call.
            Some::<&mut [f64; LANES]>(all) => vectorize(
                #[inline(always)]
                || {
                    all[..LANES / 2].copy_from_slice(&self[..LANES / 2]);
                    all[LANES / 2..].copy_from_slice(&self[LANES / 2..]);
                },
            ),
            None => values.copy_from_slice(&self[..values.len()]),
        }
    }

    /// Adds `scale` times `other`.
    pub fn add_scaled(&mut self, scale: f64, other: &Self) {
        self.update(
            #[inline(always)]
            move |lane, sum| sum + scale * other[lane],
        );
    }

    /// Replaces each lane by `value(lane, old)`, on vector instructions.
    #[inline(always)]
    pub fn update(&mut self, value: impl Fn(usize, f64) -> f64) {
        update_rows(
            [std::slice::from_mut(self)],
            #[inline(always)]
            move |lane, [[old]]| [[value(lane, old)]],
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
