use super::construction::{Construction, Skeleton};
use super::layout::Run;
use super::points::{Points, REPLICATES};
use mlmc_math::{LANES, Lanes};
use std::ops::Range;

/// After a path's skeleton, this many more draws come from the points. Later ones would cost more than they gain.
const AFTER_SKELETON: usize = 16;
/// No more draws than this come before it.
const BEFORE_SKELETON: usize = 64;

/// A place in the points. Sample j is point j / 16 of replicate j mod 16, and each draw is its next coordinate.
#[derive(Clone, Debug)]
pub(crate) struct Source {
    cursor: Cursor,
    construction: Construction,
    skeleton: Skeleton,
    /// Whether rows take the points, or single draws do.
    by_rows: bool,
    has_begun: bool,
}

#[derive(Clone, Debug)]
struct Cursor {
    points: Points,
    sample: u64,
    dimension: usize,
    dimensions: usize,
    /// The coordinates that the skeleton has taken.
    taken: Range<usize>,
}

impl Cursor {
    fn next_dimension(&mut self) -> Option<usize> {
        if self.dimension == self.taken.start {
            self.dimension = self.taken.end;
        }
        let dimension = (self.dimension < self.dimensions).then_some(self.dimension)?;
        self.dimension += 1;
        Some(dimension)
    }

    fn uniforms(&mut self, row: &mut Lanes) -> bool {
        let Some(dimension) = self.next_dimension() else { return false };
        self.points.row(self.sample / REPLICATES as u64, dimension, row);
        true
    }
}

impl Source {
    pub(super) fn new(points: Points, construction: Construction, by_rows: bool) -> Self {
        let cursor = Cursor { dimensions: points.dimensions(), points, sample: 0, dimension: 0, taken: 0..0 };
        Self { cursor, construction, skeleton: Skeleton::default(), by_rows, has_begun: false }
    }

    pub(crate) fn seek(&mut self, sample: u64) {
        self.cursor.sample = sample;
        (self.cursor.dimension, self.cursor.taken) = (0, 0..0);
        self.cursor.dimensions = self.cursor.points.dimensions();
        self.has_begun = false;
        self.skeleton.end();
    }

    /// The first `draws` take the first coordinates. `pseudo_normal` fills a row, for a skeleton with more motions than there are dimensions.
    pub(crate) fn begin_paths(
        &mut self,
        draws: usize,
        steps: (u64, &[Run]),
        factors: usize,
        mut pseudo_normal: impl FnMut(&mut Lanes),
    ) {
        if !self.by_rows {
            return;
        }
        self.seek(self.cursor.sample + if self.has_begun { LANES as u64 } else { 0 });
        self.has_begun = true;
        let (cursor, first) = (&mut self.cursor, draws.min(BEFORE_SKELETON));
        cursor.dimension = first;
        self.skeleton.build(self.construction, steps, factors, |row| {
            if cursor.uniforms(row) { row.invert_norm_cdf() } else { pseudo_normal(row) }
        });
        if self.construction != Construction::Cholesky {
            cursor.dimensions = cursor.dimensions.min(cursor.dimension + AFTER_SKELETON);
        }
        cursor.taken = first..std::mem::take(&mut cursor.dimension);
    }

    /// Fills `row` from the next coordinate, if there is one for rows.
    pub(crate) fn uniforms(&mut self, row: &mut Lanes) -> bool {
        self.by_rows && self.cursor.uniforms(row)
    }

    /// The next coordinate, if there is one for single draws.
    pub(crate) fn uniform(&mut self) -> Option<f64> {
        let (cursor, replicates) = (Some(&mut self.cursor).filter(|_| !self.by_rows)?, REPLICATES as u64);
        let dimension = cursor.next_dimension()?;
        Some(cursor.points.coordinate(
            (cursor.sample % replicates) as usize,
            cursor.sample / replicates,
            dimension,
        ))
    }

    /// Fills `row` with `scale` times the next increment of the skeleton, if there is one.
    pub(crate) fn increments(
        &mut self,
        scale: f64,
        row: &mut Lanes,
        pseudo_normal: impl FnOnce(&mut Lanes),
    ) -> bool {
        let has_next = self.skeleton.has_next();
        if has_next {
            self.skeleton.next(scale, row, pseudo_normal);
        }
        has_next
    }
}
