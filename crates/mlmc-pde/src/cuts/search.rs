//! Finds the planes, from the values that a scan has taken at the centres of a fine grid.

use super::Cuts;
use crate::grid::{indices, strides};
use crate::levels::scan::{OF_A_SOURCE, first_to_see, scanned_grids};
use crate::{Grid, Region};
use mlmc_core::ParameterError;

/// Planes within this share of a side are one.
pub(super) const SAME_PLACE: f64 = 1e-12;
/// A change this many times that beside it may be a jump.
const SUDDEN: f64 = 16.0;
/// A change under this share of the largest value is rounding.
const ROUNDING: f64 = 1e-9;
/// With more jumps than this along an axis, none is cut at.
const MOST_JUMPS: usize = 256;
/// The cells along the shortest side of the coarsest grid that a weight is scanned on.
const FIRST_CELLS: usize = 4;
/// A weight is narrow unless this level sees it. It is then cut as finely as the grid that is so many levels beyond the first to do so,
const ALWAYS_SEEN: usize = 1;
const FINER_LEVELS: usize = 2;
/// wherever it bends by this share of the most that it does.
const BENT: f64 = 1e-6;

/// Where `function` jumps, as shares of a line whose equal cells have these `changes` between their centres. It is given the number of a
/// change and a share. Its values are up to this `size`.
pub(crate) fn jumps_along(changes: &[f64], size: f64, function: impl Fn(usize, f64) -> f64) -> Vec<f64> {
    let is_sudden = |&face: &usize| {
        let beside =
            [face.wrapping_sub(1), face + 1].into_iter().filter_map(|face| changes.get(face).copied());
        changes[face] > SUDDEN * beside.fold(f64::INFINITY, f64::min) + ROUNDING * size
    };
    let faces: Vec<_> = (0..changes.len()).filter(is_sudden).collect();
    if faces.len() > MOST_JUMPS {
        return Vec::new();
    }
    let centre = |cell: usize| (cell as f64 + 0.5) / (changes.len() + 1) as f64;
    faces
        .into_iter()
        .filter_map(|face| jump_between([centre(face), centre(face + 1)], |at| function(face, at)))
        .collect()
}

/// Where `function` jumps, if most of its change between the ends is a jump.
fn jump_between([mut low, mut high]: [f64; 2], function: impl Fn(f64) -> f64) -> Option<f64> {
    let [mut before, mut after] = [low, high].map(&function);
    let change = (after - before).abs();
    while high - low > SAME_PLACE / 16.0 {
        let middle = f64::midpoint(low, high);
        let value = function(middle);
        if (value - before).abs() > (after - value).abs() {
            (high, after) = (middle, value);
        } else {
            (low, before) = (middle, value);
        }
    }
    ((after - before).abs() > 0.5 * change).then_some(f64::midpoint(low, high))
}

/// The planes across which `datum` jumps. It has these `values` on `grid`. A slanted edge has none, and needs none: its errors cancel.
pub(crate) fn edges_of(region: Region, grid: Grid, values: &[f64], datum: impl Fn([f64; 3]) -> f64) -> Cuts {
    let size = values.iter().fold(0.0, |size: f64, value| size.max(value.abs()));
    let mut cuts = Cuts::default();
    for (axis, &stride) in strides(grid.shape).iter().enumerate().take(grid.dimension()) {
        let faces = grid.shape[axis] - 1;
        let mut changes = vec![0.0; faces];
        // For each plane of faces, the largest change across it, and the cell before that.
        let mut largest = vec![(0.0, [0; 3]); faces];
        for (cell, index) in indices(grid.shape).enumerate().filter(|(_, index)| index[axis] < faces) {
            let change = (values[cell + stride] - values[cell]).abs();
            changes[index[axis]] += change;
            if change > largest[index[axis]].0 {
                largest[index[axis]] = (change, index);
            }
        }
        cuts.planes[axis] = jumps_along(&changes, size, |face, at| {
            let mut shares = grid.point(largest[face].1, 0.5);
            shares[axis] = at;
            datum(region.point(shares))
        });
    }
    cuts
}

/// The lines of `grid` near which `values` bend.
fn bends(grid: Grid, values: &[f64]) -> Cuts {
    let mut cuts = Cuts::default();
    for (axis, &stride) in strides(grid.shape).iter().enumerate().take(grid.dimension()) {
        let cells = grid.shape[axis];
        let mut bends = vec![0.0; cells];
        for (cell, index) in
            indices(grid.shape).enumerate().filter(|(_, index)| (1..cells - 1).contains(&index[axis]))
        {
            bends[index[axis]] += (values[cell - stride] - 2.0 * values[cell] + values[cell + stride]).abs();
        }
        let least = BENT * bends.iter().copied().fold(0.0, f64::max);
        let is_bent = |&line: &usize| {
            bends[line.saturating_sub(2)..(line + 2).min(cells)].iter().any(|&bend| bend > least)
        };
        cuts.planes[axis] = (1..cells).filter(is_bent).map(|line| line as f64 / cells as f64).collect();
    }
    cuts
}

impl Cuts {
    /// Those for an integral over `region` with about this `weight`. It is scanned at 4096, 256² or 64³ points.
    ///
    /// # Errors
    ///
    /// If a grid of the region would be too large.
    pub fn for_weight(region: Region, weight: impl Fn(&[f64]) -> f64) -> Result<Self, ParameterError> {
        let weight = |point: [f64; 3]| weight(&point[..region.dimension()]);
        let grids = scanned_grids(region, FIRST_CELLS)?;
        let values: Vec<Vec<_>> =
            grids.iter().map(|&grid| region.centres(grid).map(weight).collect()).collect();
        let Some(last) = grids.len().checked_sub(1) else { return Ok(Self::default()) };
        let mut cuts = edges_of(region, grids[last], &values[last], weight).off(grids[0]);
        let first = first_to_see(&grids, OF_A_SOURCE, &values);
        if first > ALWAYS_SEEN {
            let level = (first + FINER_LEVELS).min(last);
            cuts.join(bends(grids[level], &values[level]));
        }
        Ok(cuts)
    }
}
