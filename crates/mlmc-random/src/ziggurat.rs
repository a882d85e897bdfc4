//! The ziggurat of McFarland (2016), whose layers lie wholly under the density.
//!
//! A draw picks a layer and a point along it, with nothing to reject. The few layer numbers that are left over
//! stand for the slivers between the layers and the curve, which a scalar routine samples.

use crate::xoshiro::{WIDTH, Xoshiro, uniform};
use fearless_simd::{Level, dispatch, f64x8, prelude::*, u64x8};
use mlmc_math::{LANES, Lanes, exp, ln};
use rand::Rng;
use std::f64::consts::FRAC_PI_2;
use std::sync::LazyLock;

const LAYERS: usize = 2048;

pub(crate) static NORMAL: LazyLock<Ziggurat> = LazyLock::new(|| {
    let half = Density {
        at: |x| exp(-0.5 * x * x),
        inverse: |y| (-2.0 * ln(y)).sqrt(),
        decay: |x| x,
        area: FRAC_PI_2.sqrt(),
    };
    Ziggurat::new(half, true)
});

pub(crate) static EXPONENTIAL: LazyLock<Ziggurat> = LazyLock::new(|| {
    Ziggurat::new(Density { at: |x| exp(-x), inverse: |y| -ln(y), decay: |_| 1.0, area: 1.0 }, false)
});

/// A decreasing, log-concave function on x ≥ 0 that is 1 at 0, and whose curvature is at most 1 + x² times itself.
struct Density {
    at: fn(f64) -> f64,
    inverse: fn(f64) -> f64,
    /// Minus the slope of its logarithm.
    decay: fn(f64) -> f64,
    area: f64,
}

pub(crate) struct Ziggurat {
    /// The width of each layer from the bottom up, then NaN for each layer number that is left over.
    widths: [f64; LAYERS],
    /// Where the layers touch the curve, and then its peak.
    corners: Vec<(f64, f64)>,
    /// The running area of what covers the slivers: an exponential for the tail, then a box between each two corners.
    covers: Vec<f64>,
    /// For each of some equal parts of that area, the first cover that reaches it.
    guide: Vec<u16>,
    density: Density,
    symmetric: bool,
}

impl Ziggurat {
    fn new(density: Density, symmetric: bool) -> Self {
        let area = density.area / LAYERS as f64;
        // The widest layer of that area on a floor of height y: x falls to it, or becomes NaN or less than 0.
        let next_corner = |&(mut x, y): &(f64, f64)| loop {
            let narrower = (density.inverse)(y + area / x);
            if narrower >= x {
                return Some((x, y + area / x));
            }
            x = Some(narrower).filter(|&x| x > 0.0)?;
        };
        let mut corners: Vec<_> = std::iter::successors(Some((40.0, 0.0)), next_corner).skip(1).collect();
        let widths = std::array::from_fn(|layer| corners.get(layer).map_or(f64::NAN, |corner| corner.0));
        corners.push((0.0, 1.0));
        let mut covers = vec![corners[0].1 / (density.decay)(corners[0].0)];
        for pair in corners.windows(2) {
            covers.push(covers[covers.len() - 1] + (pair[0].0 - pair[1].0) * (pair[1].1 - pair[0].1));
        }
        let part = covers[covers.len() - 1] / LAYERS as f64;
        let guide =
            (0..LAYERS).map(|k| covers.partition_point(|&area| area < part * k as f64) as u16).collect();
        Self { widths, corners, covers, guide, density, symmetric }
    }

    /// Fills `rows` with draws times `scale`. The slivers take their numbers from `spare`.
    pub(crate) fn fill(&self, lanes: &mut Xoshiro, spare: &mut impl Rng, scale: f64, rows: &mut [Lanes]) {
        dispatch!(Level::new(), simd => {
            let mut raw = [[0; WIDTH]; LANES / WIDTH];
            for row in rows {
                lanes.row(simd, #[inline(always)] |chunk, bits| raw[chunk] = bits.to_array());
                if self.transform(simd, &raw, scale, row) {
                    self.patch(spare, scale, row);
                }
            }
        });
    }

    /// Turns raw bits into draws. Returns whether any fell in a sliver, and so is NaN.
    #[inline(always)]
    fn transform<S: Simd>(
        &self,
        simd: S,
        raw: &[[u64; WIDTH]; LANES / WIDTH],
        scale: f64,
        row: &mut Lanes,
    ) -> bool {
        // The low bits make a number in [2, 4) or [1, 2), which the offset takes to (−1, 1) or (0, 1).
        let (exponent, offset) = if self.symmetric { (2f64.to_bits(), 3.0) } else { (1f64.to_bits(), 1.0) };
        // The top bits pick the layer. Read again from memory they cost a load each, far less than out of a register.
        let again = std::hint::black_box(raw);
        let mut sum = f64x8::splat(simd, 0.0);
        for ((bits, again), out) in raw.iter().zip(again).zip(row.as_chunks_mut::<WIDTH>().0) {
            let widths =
                f64x8::from_fn(simd, |lane| self.widths[(again[lane] >> (64 - LAYERS.ilog2())) as usize]);
            let along = (u64x8::load_array_ref(simd, bits) & ((1 << 52) - 1)) | (exponent | 1);
            let draws = (along.bitcast::<f64x8<S>>() - offset) * scale * widths;
            draws.store_array(out);
            sum += draws;
        }
        sum.simd_eq(sum).any_false()
    }

    #[cold]
    fn patch(&self, rng: &mut impl Rng, scale: f64, row: &mut Lanes) {
        let mut missing = row.not_finite();
        while missing != 0 {
            let sign = (rng.next_u64() >> 63 & u64::from(self.symmetric)) << 63;
            row[missing.trailing_zeros() as usize] =
                scale * f64::from_bits(self.sliver(rng).to_bits() ^ sign);
            missing &= missing - 1;
        }
    }

    /// A draw from the density less its layers, by rejection from the covers.
    fn sliver(&self, rng: &mut impl Rng) -> f64 {
        let Density { at, decay, .. } = self.density;
        loop {
            let [choice, across, up] = [(); 3].map(|()| uniform(rng.next_u64()));
            let mut cover = usize::from(self.guide[(choice * LAYERS as f64) as usize]);
            while self.covers[cover] < choice * self.covers[self.covers.len() - 1] {
                cover += 1;
            }
            if cover == 0 {
                let (start, height) = self.corners[0];
                let x = start - ln(across) / decay(start);
                if height * across * up < at(x) {
                    return x;
                }
                continue;
            }
            // The curve is within `bulge` of the box's diagonal, so it seldom has to be evaluated.
            let ((right, bottom), (left, top)) = (self.corners[cover - 1], self.corners[cover]);
            let bulge = top * (1.0 + right * right) * (right - left).powi(2) / 8.0;
            let (x, above_diagonal) = (left + across * (right - left), (across + up - 1.0) * (top - bottom));
            if above_diagonal < -bulge || (above_diagonal < bulge && bottom + up * (top - bottom) < at(x)) {
                return x;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::SeedableRng;

    #[test]
    fn extreme_bits_give_finite_draws_on_every_instruction_set() {
        for bits in [0, u64::MAX] {
            let draw = |level| {
                let mut row = Lanes::ZERO;
                dispatch!(level, simd => NORMAL.transform(simd, &[[bits; WIDTH]; LANES / WIDTH], 1.0, &mut row));
                NORMAL.patch(&mut rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(0), 1.0, &mut row);
                row[0]
            };
            assert!(draw(Level::new()).is_finite() && draw(Level::new()) == draw(Level::baseline()));
            assert!(uniform(bits) > 0.0 && uniform(bits) < 1.0);
        }
    }

    /// The slivers are too small a part of the whole for a test of the whole to see a fault in them.
    #[test]
    fn the_slivers_have_the_law_that_the_layers_leave() {
        const DRAWS: usize = 400_000;
        let normal_tail: fn(f64) -> f64 = |x| libm::erfc(x / 2f64.sqrt());
        for (ziggurat, tail) in [(&*NORMAL, normal_tail), (&*EXPONENTIAL, |x| libm::exp(-x))] {
            let layers = &ziggurat.widths[..ziggurat.corners.len() - 1];
            let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(0);
            let draws: Vec<_> = (0..DRAWS).map(|_| ziggurat.sliver(&mut rng)).collect();
            for x in [0.05, 0.2, 0.5, 1.0, 2.0, 3.0, 4.0, 4.6] {
                let in_layers: f64 = layers.iter().map(|width| (1.0 - x / width).max(0.0)).sum();
                let chance = (LAYERS as f64 * tail(x) - in_layers) / (LAYERS - layers.len()) as f64;
                let share = draws.iter().filter(|&&draw| draw > x).count() as f64 / DRAWS as f64;
                assert!(
                    (share - chance).abs() < 5.0 * (chance * (1.0 - chance) / DRAWS as f64).sqrt(),
                    "{x}"
                );
            }
        }
    }
}
