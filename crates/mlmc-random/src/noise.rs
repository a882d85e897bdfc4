use crate::Key;
use crate::xoshiro::{WIDTH, Xoshiro, seed_bytes, uniform};
use crate::ziggurat::{EXPONENTIAL, NORMAL};
use fearless_simd::{Level, dispatch};
use mlmc_math::{LANES, Lanes};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// A source of random numbers.
///
/// A row holds the same input for each of [`LANES`] samples, so a sampler that advances paths together
/// draws one row for each input. A sampler that makes one sample at a time calls [`normal`](Self::normal),
/// [`uniform`](Self::uniform) or [`rng`](Self::rng) as often as it likes.
#[derive(Clone, Debug)]
pub struct Noise {
    lanes: Xoshiro,
    scalar: Xoshiro256PlusPlus,
    spare_normals: Lanes,
    spare_count: usize,
    mirrored: bool,
    used: bool,
}

impl Noise {
    /// The start of the stream that `key` names.
    pub fn new(key: Key) -> Self {
        Self {
            lanes: Xoshiro::new(key),
            scalar: Xoshiro256PlusPlus::from_seed(seed_bytes(key.state(WIDTH as u64))),
            spare_normals: Lanes::ZERO,
            spare_count: 0,
            mirrored: false,
            used: false,
        }
    }

    /// Fills `rows` with centred normals of standard deviation `std_dev`.
    #[inline]
    pub fn normals(&mut self, std_dev: f64, rows: &mut [Lanes]) {
        self.used |= !rows.is_empty();
        NORMAL.fill(&mut self.lanes, &mut self.scalar, if self.mirrored { -std_dev } else { std_dev }, rows);
    }

    /// Fills `rows` with uniforms on the open interval (0, 1).
    pub fn uniforms(&mut self, rows: &mut [Lanes]) {
        self.used |= !rows.is_empty();
        let (offset, sign) = if self.mirrored { (1.0, -1.0) } else { (0.0, 1.0) };
        dispatch!(Level::new(), simd => for row in rows {
            let chunks = row.as_chunks_mut::<WIDTH>().0;
            self.lanes.row(simd, #[inline(always)] |chunk, bits| {
                for (value, &bits) in chunks[chunk].iter_mut().zip(bits.iter()) {
                    *value = offset + sign * uniform(bits);
                }
            });
        });
    }

    /// Fills `rows` with exponentials of mean 1.
    pub fn exponentials(&mut self, rows: &mut [Lanes]) {
        self.used |= !rows.is_empty();
        EXPONENTIAL.fill(&mut self.lanes, &mut self.scalar, 1.0, rows);
    }

    /// One standard normal.
    #[inline]
    pub fn normal(&mut self) -> f64 {
        if self.spare_count == 0 {
            self.refill();
        }
        self.spare_count -= 1;
        self.spare_normals[self.spare_count]
    }

    #[cold]
    fn refill(&mut self) {
        let mut row = [Lanes::ZERO];
        self.normals(1.0, &mut row);
        (self.spare_normals, self.spare_count) = (row[0], LANES);
    }

    /// One uniform on the open interval (0, 1).
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        let u = uniform(self.rng().next_u64());
        if self.mirrored { 1.0 - u } else { u }
    }

    /// A generator for any other distribution, independent of the other draws.
    #[inline]
    pub fn rng(&mut self) -> &mut (impl Rng + use<>) {
        self.used = true;
        &mut self.scalar
    }

    /// Runs `first`, then `second` on the mirror image of its draws: −z for each normal z, and 1 − u for each
    /// uniform u. Their other draws are the same. Later draws are independent of them.
    pub fn mirror<E>(
        &mut self,
        first: impl FnOnce(&mut Self) -> Result<(), E>,
        second: impl FnOnce(&mut Self) -> Result<(), E>,
    ) -> Result<(), E> {
        let rng = &mut self.scalar;
        let key = Key::new(rng.next_u64()).stream(rng.next_u64()).block(rng.next_u64());
        let mut twins = [self.mirrored, !self.mirrored].map(|mirrored| Self { mirrored, ..Self::new(key) });
        let result = first(&mut twins[0]).and_then(|()| second(&mut twins[1]));
        self.used |= twins[0].used;
        result
    }

    /// Whether anything has been drawn. Outputs that never vary are exact only if nothing was.
    pub fn is_used(&self) -> bool {
        self.used
    }
}
