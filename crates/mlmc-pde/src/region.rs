use crate::Grid;
use mlmc_core::ParameterError;
use mlmc_math::Domain;

/// A side gets at most 2⁶ times the cells of the shortest.
const MOST_DOUBLINGS: f64 = 6.0;
const COORDINATE: Domain = Domain::Between(-1e30, 1e30);
/// A side is at least this share of its coordinates, so that its cells stay apart, and at least this long.
const LEAST_SHARE: f64 = 1e-9;
const LEAST_SIDE: f64 = 1e-30;

/// An interval, a rectangle or a box.
#[derive(Clone, Copy, Debug, PartialEq)]
#[doc(alias = "domain")]
pub struct Region {
    /// Past the dimension they are 0 and 1.
    ends: [[f64; 2]; 3],
    dimension: usize,
}

/// One side of a [`Region`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// Where the first coordinate is least.
    Left,
    /// Where it is greatest.
    Right,
    /// Where the second is least.
    Bottom,
    /// Where it is greatest.
    Top,
    /// Where the third is least.
    Back,
    /// Where it is greatest.
    Front,
}

impl Side {
    pub(crate) fn axis(self) -> usize {
        self as usize / 2
    }

    pub(crate) fn end(self) -> usize {
        self as usize % 2
    }
}

impl Region {
    /// With these `ends` of each axis.
    ///
    /// # Errors
    ///
    /// If there are not one to three, or an axis does not go from a finite number to a greater one.
    pub fn new(ends: &[[f64; 2]]) -> Result<Self, ParameterError> {
        let dimension = ParameterError::check_count("dimension", ends.len(), 1..=3)?;
        for &[low, high] in ends {
            let size = COORDINATE.check("domain", low)?.abs().max(COORDINATE.check("domain", high)?.abs());
            if high - low < (LEAST_SHARE * size).max(LEAST_SIDE) {
                return Err(ParameterError::new(
                    "domain",
                    format!("{:?}", [low, high]),
                    "from a number to a clearly greater one",
                ));
            }
        }
        Ok(Self { ends: [0, 1, 2].map(|axis| ends.get(axis).copied().unwrap_or([0.0, 1.0])), dimension })
    }

    /// Those of each axis.
    pub fn ends(&self) -> &[[f64; 2]] {
        &self.ends[..self.dimension]
    }

    /// Its length, area or volume.
    pub fn volume(&self) -> f64 {
        self.sides().iter().product()
    }

    /// The centres of the cells of `grid`, stretched to fill it. Coordinates past the dimension are 0.
    pub fn centres(&self, grid: Grid) -> impl Iterator<Item = [f64; 3]> + use<> {
        let region = *self;
        grid.centres().map(move |shares| region.point(shares))
    }

    pub(crate) fn dimension(&self) -> usize {
        self.dimension
    }

    pub(crate) fn sides(&self) -> [f64; 3] {
        self.ends.map(|[low, high]| high - low)
    }

    /// The power of two that each side is nearest to, in units of the shortest.
    pub(crate) fn proportions(&self) -> [usize; 3] {
        let sides = self.sides();
        let shortest = sides[..self.dimension].iter().copied().fold(f64::MAX, f64::min);
        let doublings = |axis: usize| (sides[axis] / shortest).log2().round().min(MOST_DOUBLINGS) as u32;
        [0, 1, 2].map(|axis| if axis < self.dimension { 1 << doublings(axis) } else { 1 })
    }

    /// Of nearly square cells, with so many `cells` along the shortest side.
    pub(crate) fn grid(&self, cells: usize) -> Result<Grid, ParameterError> {
        Grid::new(&self.proportions().map(|proportion| cells.saturating_mul(proportion))[..self.dimension])
    }

    /// The point whose coordinates are these `shares` of the sides. It is exact at the ends.
    pub(crate) fn point(&self, shares: [f64; 3]) -> [f64; 3] {
        [0, 1, 2].map(|axis| (1.0 - shares[axis]) * self.ends[axis][0] + shares[axis] * self.ends[axis][1])
    }

    pub(crate) fn shares(&self, point: &[f64]) -> [f64; 3] {
        [0, 1, 2].map(|axis| (point.get(axis).unwrap_or(&0.0) - self.ends[axis][0]) / self.sides()[axis])
    }

    /// The middle of the face of `cell` at one `end` of an `axis`.
    pub(crate) fn face(&self, grid: Grid, cell: [usize; 3], axis: usize, end: usize) -> [f64; 3] {
        let mut shares = grid.point(cell, 0.5);
        shares[axis] = (cell[axis] + end) as f64 / grid.shape[axis] as f64;
        self.point(shares)
    }
}
