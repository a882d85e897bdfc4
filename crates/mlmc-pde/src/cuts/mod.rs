//! Planes that cut the cells where the data jump.
//!
//! An edge just beside a line of the grid lies on the same side of every centre, level after level. Those levels agree with each
//! other, and are all wrong. So a cell that a plane passes through takes the mean over its pieces.

mod search;

pub(crate) use search::{edges_of, jumps_along};

use crate::grid::indices;
use crate::{Grid, Region};
use mlmc_core::plan::{Planned, Value};

/// A box, by the shares of the sides at which it begins and ends.
pub(crate) type Extent = [[f64; 2]; 3];
/// A point, and the share of a whole that it stands for.
pub(crate) type Piece = ([f64; 3], f64);
/// The share of a face, and the pieces that lie behind it.
pub(crate) type Row = (f64, Vec<Piece>);

/// The planes at which an integral over a [`Profile`](crate::Profile) cuts its cells, so that the edges and the narrow parts of its
/// weight are summed accurately on every grid.
///
/// ```
/// use mlmc_pde::mlmc_core::{Key, Noise};
/// use mlmc_pde::{Cuts, Elliptic, Grid, Region};
///
/// let inside = |x: &[f64]| f64::from(x[0] < 0.503);
/// let cuts = Cuts::for_weight(Region::new(&[[0.0, 1.0]])?, inside)?;
/// let level = Elliptic::new(1)?.boundary(|_, _| 1.0).solve(Grid::new(&[4])?, &mut Noise::new(Key::new(0)))?;
/// let integral = level.profile().integral_with(&cuts, |x, u| inside(x) * u(level.profile()));
/// assert!((integral - 0.503).abs() < 1e-9);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cuts {
    /// For each axis, increasing shares of its side.
    planes: [Vec<f64>; 3],
}

impl Planned for Cuts {
    fn to_value(&self) -> Value {
        self.planes.to_vec().to_value()
    }

    fn from_value(value: &Value) -> Option<Self> {
        Some(Self { planes: Vec::from_value(value)?.try_into().ok()? })
    }
}

impl Grid {
    pub(crate) fn cell(&self, index: [usize; 3]) -> Extent {
        [0, 1, 2].map(|axis| [0, 1].map(|end| (index[axis] + end) as f64 / self.shape[axis] as f64))
    }

    /// What lies between the centres on either side of the face at one `end` of a cell's `axis`, or between its centre and a wall.
    pub(crate) fn link(&self, index: [usize; 3], axis: usize, end: usize) -> Extent {
        let mut extent = self.cell(index);
        let (face, half) = (extent[axis][end], 0.5 / self.shape[axis] as f64);
        extent[axis] = [(face - half).max(0.0), (face + half).min(1.0)];
        extent
    }
}

impl Cuts {
    pub(crate) fn is_empty(&self) -> bool {
        self.planes.iter().all(Vec::is_empty)
    }

    pub(crate) fn join(&mut self, other: Self) {
        for (own, others) in self.planes.iter_mut().zip(other.planes) {
            own.extend(others);
            own.sort_by(f64::total_cmp);
            own.dedup_by(|later, earlier| *later - *earlier < search::SAME_PLACE);
        }
    }

    /// Without the planes that are lines of `grid`, and so of every finer one.
    pub(crate) fn off(mut self, grid: Grid) -> Self {
        for (planes, &cells) in self.planes.iter_mut().zip(&grid.shape) {
            planes.retain(|plane| {
                (plane - (plane * cells as f64).round() / cells as f64).abs() > search::SAME_PLACE
            });
        }
        self
    }

    fn inside(&self, axis: usize, [low, high]: [f64; 2]) -> &[f64] {
        let planes = &self.planes[axis];
        let first = planes.partition_point(|&plane| plane <= low + search::SAME_PLACE);
        let last = planes.partition_point(|&plane| plane < high - search::SAME_PLACE);
        &planes[first..last.max(first)]
    }

    /// The middle and the share of each piece of one `axis` of a box.
    fn along(&self, axis: usize, [low, high]: [f64; 2]) -> Vec<[f64; 2]> {
        let ends = [&[low], self.inside(axis, [low, high]), &[high]].concat();
        ends.windows(2)
            .map(|pair| [f64::midpoint(pair[0], pair[1]), (pair[1] - pair[0]) / (high - low)])
            .collect()
    }

    /// The pieces of a box in rows along `axis`. Nothing if no plane cuts the box.
    #[inline]
    pub(crate) fn rows(&self, region: Region, extent: Extent, axis: usize) -> Option<Vec<Row>> {
        if self.is_empty() || (0..3).all(|own| self.inside(own, extent[own]).is_empty()) {
            return None;
        }
        let parts = [0, 1, 2].map(|own| self.along(own, extent[own]));
        let row = |index: [usize; 3]| {
            let mut shares =
                [0, 1, 2].map(|own| if own < region.dimension() { parts[own][index[own]][0] } else { 0.0 });
            let piece = |&[middle, share]: &[f64; 2]| {
                shares[axis] = middle;
                (region.point(shares), share)
            };
            let face = (0..3).filter(|&own| own != axis).map(|own| parts[own][index[own]][1]).product();
            (face, parts[axis].iter().map(piece).collect())
        };
        Some(indices([0, 1, 2].map(|own| if own == axis { 1 } else { parts[own].len() })).map(row).collect())
    }

    /// The same pieces, each with its share of the box.
    pub(crate) fn pieces(
        &self,
        region: Region,
        extent: Extent,
    ) -> Option<impl Iterator<Item = Piece> + use<>> {
        let rows = self.rows(region, extent, 0)?.into_iter();
        Some(rows.flat_map(|(face, row)| row.into_iter().map(move |(point, share)| (point, face * share))))
    }

    /// The mean of `datum` over a cell of `grid`.
    pub(crate) fn mean(
        &self,
        region: Region,
        (grid, index): (Grid, [usize; 3]),
        datum: impl Fn([f64; 3]) -> f64,
    ) -> f64 {
        match self.pieces(region, grid.cell(index)) {
            Some(pieces) => pieces.map(|(point, share)| share * datum(point)).sum(),
            None => datum(region.point(grid.point(index, 0.5))),
        }
    }
}
