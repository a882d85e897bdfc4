use super::tables::{LATTICE, SOBOL_DIMENSIONS, sobol_directions};
use crate::Key;
use crate::key::scramble;
use crate::xoshiro::uniform;
use mlmc_math::{LANES, Lanes, vectorize};
use std::fmt;

/// How many independent randomisations are interleaved. Their spread gives the error.
pub const REPLICATES: usize = 16;

/// A sequence whose first 2ᵐ points, for every m, cover the unit cube evenly.
#[doc(alias("Sobol sequence", "lattice rule", "low discrepancy"))]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum PointSet {
    /// Sobol's, with the direction numbers of Joe and Kuo, under a hashed form of Owen's nested scrambling.
    #[default]
    Sobol,
    /// An extensible rank-1 lattice in base 2, tuned for up to 2²⁰ points, under a random shift.
    Lattice,
}

impl PointSet {
    /// Every point set.
    pub const ALL: &[Self] = &[Self::Sobol, Self::Lattice];

    /// How many dimensions are tabled. Later ones are pseudo-random.
    pub fn dimensions(self) -> usize {
        if self == Self::Sobol { SOBOL_DIMENSIONS } else { LATTICE.len() }
    }

    /// A coordinate of a point before it is randomised, if the dimension is tabled.
    pub fn plain(self, index: u32, dimension: usize) -> Option<f64> {
        let digits = (dimension < self.dimensions()).then(|| self.digits(index, dimension))?;
        Some(f64::from(if self == Self::Sobol { digits.reverse_bits() } else { digits }) / 4_294_967_296.0)
    }

    /// A tabled coordinate as an integer. Sobol's has its bits reversed, ready to be scrambled.
    fn digits(self, index: u32, dimension: usize) -> u32 {
        if self == Self::Lattice {
            return index.reverse_bits().wrapping_mul(LATTICE[dimension]);
        }
        let directions = sobol_directions(dimension);
        let mut rest = index;
        let mut sum = 0;
        while rest != 0 {
            sum ^= directions[rest.trailing_zeros() as usize];
            rest &= rest - 1;
        }
        sum
    }
}

impl fmt::Display for PointSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(if *self == Self::Sobol { "sobol" } else { "lattice" })
    }
}

/// The random constants of one dimension, for each replicate.
type Seeds = [[u32; REPLICATES]; 8];

/// [`REPLICATES`] independent randomisations of a point set, addressable by index.
///
/// Every coordinate is uniform on (0, 1) with 52 bits. Each run of 2³² indices is randomised afresh, so all
/// indices are valid.
///
/// ```
/// use mlmc_random::{Key, PointSet, Points};
///
/// let mut points = Points::new(PointSet::Sobol, Key::new(1));
/// let mean = (0..1024).map(|index| points.coordinate(0, index, 7)).sum::<f64>() / 1024.0;
/// assert!((mean - 0.5).abs() < 1e-4);
/// ```
#[derive(Clone, Debug)]
pub struct Points {
    set: PointSet,
    key: u64,
    seeds: Vec<Seeds>,
}

/// Each step lets a digit change only the digits after it, which is what keeps a net a net.
#[inline(always)]
fn randomised(set: PointSet, digits: u32, seeds: &Seeds, replicate: usize) -> f64 {
    let seed = |index: usize| seeds[index][replicate];
    let mut x = digits.wrapping_add(seed(0));
    let mut fine = seed(7);
    if set == PointSet::Sobol {
        for round in 0..3 {
            x ^= x.wrapping_mul(seed(1 + round) << 1);
            x = x.wrapping_mul(seed(4 + round) | 1).wrapping_add(seed(1 + round).rotate_left(13));
        }
        x = x.reverse_bits();
        fine = fine.wrapping_add((x ^ x >> 16).wrapping_mul(seed(4) | 1));
    }
    uniform(u64::from(x) << 32 | u64::from(fine))
}

impl Points {
    /// The randomisations of `set` that `key` names.
    pub fn new(set: PointSet, key: Key) -> Self {
        Self { set, key: key.state(u64::MAX)[0], seeds: Vec::new() }
    }

    /// Coordinate `dimension` of point `index` of a replicate. Replicates are counted modulo their number.
    pub fn coordinate(&mut self, replicate: usize, index: u64, dimension: usize) -> f64 {
        let replicate = replicate % REPLICATES;
        if dimension >= self.set.dimensions() {
            return uniform(
                [replicate as u64, dimension as u64, index]
                    .iter()
                    .fold(self.key, |hash, word| scramble(hash ^ word)),
            );
        }
        let (set, digits) = (self.set, self.digits(index, dimension));
        randomised(set, digits, self.seeds(dimension), replicate)
    }

    pub(super) fn dimensions(&self) -> usize {
        self.set.dimensions()
    }

    /// A tabled coordinate of the points from `first` on, with the replicates side by side.
    pub(super) fn row(&mut self, first: u64, dimension: usize, row: &mut Lanes) {
        const POINTS: usize = LANES / REPLICATES;
        let digits: [_; POINTS] =
            if self.set == PointSet::Sobol && first.is_multiple_of(POINTS as u64) && first >> 32 == 0 {
                // The points differ only in the last two bits of their indices.
                let (shared, &[odd, upper, ..]) =
                    (self.digits(first, dimension), sobol_directions(dimension));
                [0, odd, upper, odd ^ upper].map(|own| shared ^ own)
            } else {
                std::array::from_fn(|point| self.digits(first + point as u64, dimension))
            };
        let (set, seeds) = (self.set, self.seeds(dimension));
        vectorize(
            #[inline(always)]
            || {
                for (values, digits) in row.chunks_exact_mut(REPLICATES).zip(digits) {
                    let mut point = [0.0; REPLICATES];
                    for (replicate, value) in point.iter_mut().enumerate() {
                        *value = randomised(set, digits, seeds, replicate);
                    }
                    values.copy_from_slice(&point);
                }
            },
        );
    }

    fn digits(&self, index: u64, dimension: usize) -> u32 {
        let digits = self.set.digits(index as u32, dimension);
        match index >> 32 {
            0 => digits,
            run => digits.wrapping_add(scramble(scramble(self.key ^ run) ^ dimension as u64) as u32),
        }
    }

    fn seeds(&mut self, dimension: usize) -> &Seeds {
        while self.seeds.len() <= dimension {
            let base = scramble(self.key ^ self.seeds.len() as u64);
            let seeds = vectorize(
                #[inline(always)]
                || {
                    let mut seeds = [[0; REPLICATES]; 8];
                    for (index, pair) in seeds.as_flattened_mut().as_chunks_mut().0.iter_mut().enumerate() {
                        let bits = scramble(base ^ index as u64);
                        *pair = [bits as u32, (bits >> 32) as u32];
                    }
                    seeds
                },
            );
            self.seeds.push(seeds);
        }
        &self.seeds[dimension]
    }
}
