//! Approximate normals from 32 random bits, and the exact normals that they stand for (Giles and Sheridan-Methven, 2023).
//!
//! The bits pick one of 2³² equal cells of (0, 1). The exact normal is the quantile of a uniform in that cell. With x = 2u − 1 and
//! w = −log₂(1 − x²), the approximation is x·P(√(w + d)), where P is a cubic and the logarithm is read off the bits of an `f32`.
//! Its mean square error is 2·10⁻⁵, and it is within 0.07 out to 6 standard deviations, so that rare events keep their chances.

use crate::Key;
use crate::xoshiro::{WIDTH, Xoshiro, uniform};
use fearless_simd::{Level, dispatch, f32x16, i32x16, prelude::*};
use mlmc_math::{LANES, Lanes};

/// d, and the coefficients of P from the constant up, by least squares with extra weight on the tails.
const SHIFT: f32 = 0.01;
const CUBIC: [f32; 4] = [1.274_758, -0.136_243_77, 0.363_482_3, -0.032_149_26];
/// Half of the cells.
const HALF: f32 = (1u32 << 31) as f32;
/// The bits of a positive `f32` grow by this as it doubles.
const OCTAVE: f32 = (1u32 << 23) as f32;

/// Each word of a generator has two cells.
const CELLS: usize = 2 * WIDTH;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Accuracy {
    Approximate,
    Exact,
}

/// Sets of lanes take turns at two generators. A row in single precision is two sets, and so takes the cells of both.
#[derive(Clone, Debug)]
pub(crate) struct Twin {
    pub(crate) accuracy: Accuracy,
    generators: [Xoshiro; 2],
    turn: usize,
    /// Places the exact uniforms within their cells.
    fractions: Xoshiro,
}

/// Small positive cells are the lower tail and small negative ones the upper, where an `f32` has digits to spare.
#[inline(always)]
fn approximate<S: Simd>(simd: S, cells: i32x16<S>, std_dev: f32) -> f32x16<S> {
    let signed: f32x16<S> = (cells | 1).to_float();
    let tail = signed.abs();
    let room = tail * (f32x16::splat(simd, 2.0 * HALF) - tail);
    let bits: f32x16<S> = room.bitcast::<i32x16<S>>().to_float();
    let root = bits.mul_add(-OCTAVE.recip(), (HALF * HALF).to_bits() as f32 / OCTAVE + SHIFT).sqrt();
    let scale = std_dev / HALF;
    let slope = root.mul_add(scale * CUBIC[3], scale * CUBIC[2]);
    let slope = slope.mul_add(root, scale * CUBIC[1]).mul_add(root, scale * CUBIC[0]);
    (signed - f32x16::splat(simd, HALF).copysign(signed)) * slope
}

/// Calls `take(chunk, cells)` for each [`CELLS`] lanes of a set.
#[inline(always)]
fn each_chunk<S: Simd>(simd: S, generator: &mut Xoshiro, mut take: impl FnMut(usize, i32x16<S>)) {
    generator.chunks(
        simd,
        LANES / CELLS,
        #[inline(always)]
        |chunk, bits| take(chunk, bits.bitcast()),
    );
}

#[inline(always)]
fn fill_set<S: Simd>(simd: S, generator: &mut Xoshiro, std_dev: f64, normals: &mut [f32; LANES]) {
    let chunks = normals.as_chunks_mut::<CELLS>().0;
    each_chunk(
        simd,
        generator,
        #[inline(always)]
        |chunk, cells| approximate(simd, cells, std_dev as f32).store_array(&mut chunks[chunk]),
    );
}

impl Twin {
    pub(crate) fn new(keys: [Key; 3]) -> Self {
        let [first, second, fractions] = keys.map(Xoshiro::new);
        Self { accuracy: Accuracy::Approximate, generators: [first, second], turn: 1, fractions }
    }

    pub(crate) fn begin_paths(&mut self) {
        self.turn = 1 - self.turn;
    }

    pub(crate) fn fill(&mut self, std_dev: f64, rows: &mut [Lanes]) {
        match self.accuracy {
            Accuracy::Approximate => self.fill_approximately(std_dev, rows),
            Accuracy::Exact => rows.iter_mut().for_each(|row| self.fill_exactly(std_dev, row)),
        }
    }

    fn fill_approximately(&mut self, std_dev: f64, rows: &mut [Lanes]) {
        dispatch!(Level::new(), simd => {
            let mut normals = [0.0; LANES];
            for row in rows {
                fill_set(simd, &mut self.generators[self.turn], std_dev, &mut normals);
                for (wide, narrow) in row.iter_mut().zip(normals) {
                    *wide = narrow.into();
                }
            }
        });
    }

    fn fill_exactly(&mut self, std_dev: f64, row: &mut Lanes) {
        let mut upper = [[0; CELLS]; LANES / CELLS];
        let mut lower = upper;
        dispatch!(Level::new(), simd => {
            each_chunk(simd, &mut self.generators[self.turn], #[inline(always)] |chunk, cells| upper[chunk] = cells.to_array());
            each_chunk(simd, &mut self.fractions, #[inline(always)] |chunk, cells| lower[chunk] = cells.to_array());
        });
        let (upper, lower) = (upper.as_flattened(), lower.as_flattened());
        row.set(
            #[inline(always)]
            |lane| uniform(u64::from(upper[lane] as u32) << 32 | u64::from(lower[lane] as u32)),
        );
        row.invert_norm_cdf();
        row.update(move |_, normal| std_dev * normal);
    }

    pub(crate) fn fill_singles(&mut self, std_dev: f64, rows: &mut [Lanes]) {
        dispatch!(Level::new(), simd => {
            for row in rows {
                let sets = row.singles_mut().as_chunks_mut::<LANES>().0;
                for (set, generator) in sets.iter_mut().zip(&mut self.generators) {
                    fill_set(simd, generator, std_dev, set);
                }
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use mlmc_math::norm_quantile;

    #[test]
    fn the_tails_are_followed_to_six_deviations_on_every_instruction_set() {
        for level in [Level::baseline(), Level::new()] {
            let normal = |cell: i32| dispatch!(level, simd => f64::from(approximate(simd, i32x16::splat(simd, cell), 1.0)[0]));
            for power in 2..31 {
                let cell = (1 << power) + 1;
                let exact = norm_quantile(f64::from(cell) / 2f64.powi(32));
                assert!((normal(cell) - exact).abs() < 0.07 && normal(-cell) == -normal(cell), "{exact}");
            }
            assert!([0, -1, i32::MAX, i32::MIN].into_iter().all(|cell| normal(cell).is_finite()));
        }
    }
}
