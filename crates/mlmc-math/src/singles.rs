//! A row in single precision holds twice as many paths in the same bytes. So whatever only stores and moves rows serves both.

use crate::{LANES, Lanes, vectorize};

/// How many paths a row holds in single precision.
pub const SINGLES: usize = 2 * LANES;

impl Lanes {
    /// The same bytes as numbers in single precision.
    #[inline(always)]
    pub fn singles(&self) -> &[f32; SINGLES] {
        bytemuck::cast_ref::<[f64; LANES], _>(self)
    }

    /// The same, to be written.
    #[inline(always)]
    pub fn singles_mut(&mut self) -> &mut [f32; SINGLES] {
        bytemuck::cast_mut::<[f64; LANES], _>(self)
    }

    /// Whether all of its [`singles`](Self::singles) are finite.
    #[inline]
    pub fn has_finite_singles(&self) -> bool {
        // x·0 is ±0 unless x is not finite.
        vectorize(
            #[inline(always)]
            || self.singles().iter().fold(0, |marks, x| marks | (x * 0.0).to_bits()) << 1 == 0,
        )
    }

    /// Sets each of its [`singles`](Self::singles) to `value(lane)`, on vector instructions.
    #[inline(always)]
    pub fn set_singles(&mut self, value: impl Fn(usize) -> f32) {
        const PART: usize = 32;
        vectorize(
            #[inline(always)]
            move || {
                for part in 0..SINGLES / PART {
                    // As in `update_rows`, the buffer shows that the row is not what `value` reads.
                    let mut buffer = [0.0; PART];
                    for (offset, result) in buffer.iter_mut().enumerate() {
                        *result = value(part * PART + offset);
                    }
                    self.singles_mut()[part * PART..][..PART].copy_from_slice(&buffer);
                }
            },
        );
    }
}
