use crate::Key;
use fearless_simd::{prelude::*, u64x8};
use mlmc_math::LANES;

/// How many generators run side by side. It is the same on every CPU, so that the streams are too.
pub(crate) const WIDTH: usize = 8;

/// The states of [`WIDTH`] xoshiro256+ generators, word by word.
#[derive(Clone, Debug)]
pub(crate) struct Xoshiro([[u64; WIDTH]; 4]);

impl Xoshiro {
    pub(crate) fn new(key: Key) -> Self {
        let states: [_; WIDTH] = std::array::from_fn(|generator| key.state(generator as u64));
        Self(std::array::from_fn(|word| states.map(|state| state[word])))
    }

    /// Calls `take(chunk, bits)` for each [`WIDTH`] lanes of a row.
    #[inline(always)]
    pub(crate) fn row<S: Simd>(&mut self, simd: S, take: impl FnMut(usize, u64x8<S>)) {
        self.chunks(simd, LANES / WIDTH, take);
    }

    /// The same for `count` chunks.
    #[inline(always)]
    pub(crate) fn chunks<S: Simd>(&mut self, simd: S, count: usize, mut take: impl FnMut(usize, u64x8<S>)) {
        let mut a = u64x8::load_array(simd, self.0[0]);
        let mut b = u64x8::load_array(simd, self.0[1]);
        let mut c = u64x8::load_array(simd, self.0[2]);
        let mut d = u64x8::load_array(simd, self.0[3]);
        for chunk in 0..count {
            take(chunk, a + d);
            let (ac, bd) = (a ^ c, b ^ d);
            (a, b, c, d) = (a ^ bd, b ^ ac, ac ^ (b << 17), (bd << 45) | (bd >> 19));
        }
        self.0 = [a.to_array(), b.to_array(), c.to_array(), d.to_array()];
    }
}

/// The midpoint of one of 2⁵² equal cells of (0, 1), chosen by the upper bits, so never 0 or 1.
#[inline(always)]
pub(crate) fn uniform(bits: u64) -> f64 {
    f64::from_bits(bits >> 12 | 1f64.to_bits()) - (1.0 - f64::EPSILON / 2.0)
}

/// `state` as the seed of a `rand_xoshiro` generator.
pub(crate) fn seed_bytes(state: [u64; 4]) -> [u8; 32] {
    std::array::from_fn(|byte| state[byte / 8].to_le_bytes()[byte % 8])
}

#[cfg(test)]
mod tests {
    use super::*;
    use fearless_simd::{Level, dispatch};
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256Plus;

    #[test]
    fn every_lane_is_xoshiro256_plus_on_every_instruction_set() {
        let key = Key::new(5).stream(2).block(9);
        for level in [Level::baseline(), Level::new()] {
            let (mut lanes, mut bits) = (Xoshiro::new(key), Vec::new());
            for _ in 0..3 {
                dispatch!(level, simd => lanes.row(simd, |_, vector| bits.extend(vector.to_array())));
            }
            for lane in 0..WIDTH {
                let mut reference = Xoshiro256Plus::from_seed(seed_bytes(key.state(lane as u64)));
                for value in bits.iter().skip(lane).step_by(WIDTH) {
                    assert_eq!(*value, reference.next_u64());
                }
            }
        }
    }
}
