use crate::{Grid, Solution};
use mlmc_core::ParameterError;
use mlmc_math::Domain;
use std::sync::Arc;

type Measure = dyn Fn(&Solution, &mut [f64]) + Send + Sync;

/// What is taken from each [`Solution`], for its expectation.
#[derive(Clone)]
pub struct Output {
    pub(crate) count: usize,
    measure: Arc<Measure>,
    /// That of the points it looks at, if it has any.
    dimension: Option<usize>,
}

impl Output {
    /// One number.
    pub fn new(measure: impl Fn(&Solution) -> f64 + Send + Sync + 'static) -> Self {
        Self::several(1, move |solution, values| values[0] = measure(solution))
    }

    /// `count` numbers, which `measure` writes.
    pub fn several(count: usize, measure: impl Fn(&Solution, &mut [f64]) + Send + Sync + 'static) -> Self {
        Self { count, measure: Arc::new(measure), dimension: None }
    }

    /// [`Solution::outflow`].
    pub fn outflow() -> Self {
        Self::new(Solution::outflow)
    }

    /// The pressure at each of `points`, whose coordinates are shares of the sides, from 0 to 1.
    pub fn points<const N: usize>(points: &[[f64; N]]) -> Result<Self, ParameterError> {
        points.iter().flatten().try_for_each(|&x| Domain::Between(0.0, 1.0).check("points", x).map(drop))?;
        let points = points.to_vec();
        let output = Self::several(points.len(), move |solution, values| {
            values
                .iter_mut()
                .zip(&points)
                .for_each(|(value, point)| *value = solution.profile.at_shares(point));
        });
        Ok(Self { dimension: Some(N), ..output })
    }

    /// The pressure at every centre of `grid`, for the whole mean field.
    pub fn field(grid: Grid) -> Self {
        let output = Self::several(grid.count(), move |solution, values| {
            values
                .iter_mut()
                .zip(grid.centres())
                .for_each(|(value, point)| *value = solution.profile.at_shares(&point));
        });
        Self { dimension: Some(grid.dimension()), ..output }
    }

    pub(crate) fn check(&self, dimension: usize) -> Result<(), ParameterError> {
        ParameterError::check_count(
            "dimension of the output",
            self.dimension.unwrap_or(dimension),
            dimension..=dimension,
        )?;
        ParameterError::check_count("outputs", self.count, 1..=crate::grid::MAX_CELLS).map(drop)
    }

    /// A value that is never written stays NaN, which is an error.
    pub(crate) fn of(&self, solution: &Solution) -> Vec<f64> {
        let mut values = vec![f64::NAN; self.count];
        (self.measure)(solution, &mut values);
        values
    }
}

impl std::fmt::Debug for Output {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Output").field("count", &self.count).finish_non_exhaustive()
    }
}
