//! The part A of ∇·(k∇u − b u) along one axis, and the solve with I − wA.
//!
//! The flux from a cell to the next, a width h on, is (b/2 + k/h)·u + (b/2 − k/h)·u′. Through a wall that holds u at g it is
//! b·g ± 2k(g − u)/h. A is tridiagonal along each line of cells, and its entries vanish between lines, so one pass solves them all.

use super::Parabolic;
use crate::Grid;
use crate::cuts::Row;
use crate::evolution::coefficient::Drawn;
use crate::grid::{indices, strides};
use mlmc_core::SampleError;
use mlmc_math::Lanes;

/// A face on which u is given.
pub(super) struct Wall {
    pub(super) cell: usize,
    point: [f64; 3],
    /// What g is multiplied by in A u.
    weight: Lanes,
    /// g.
    pub(super) value: Lanes,
}

pub(super) struct AxisFlux {
    axis: usize,
    stride: usize,
    /// The entries of A for the cell before, the cell itself and the cell after.
    lower: Vec<Lanes>,
    diagonal: Vec<Lanes>,
    upper: Vec<Lanes>,
    /// In the order of their cells.
    pub(super) walls: Vec<Wall>,
    /// Those of I − wA, and the w that they are for.
    inverse_pivots: Vec<Lanes>,
    factored_for: Option<f64>,
}

impl AxisFlux {
    pub(super) fn new(grid: Grid, axis: usize) -> Self {
        let zeros = || vec![Lanes::ZERO; grid.count()];
        Self {
            axis,
            stride: strides(grid.shape)[axis],
            lower: zeros(),
            diagonal: zeros(),
            upper: zeros(),
            walls: Vec::new(),
            inverse_pivots: zeros(),
            factored_for: None,
        }
    }

    /// Works out A at `time`, where the solution is `u`.
    pub(super) fn assemble(
        &mut self,
        problem: &Parabolic,
        grid: Grid,
        inputs: &Drawn,
        time: &Lanes,
        u: &[Lanes],
    ) -> Result<(), SampleError> {
        let Self { axis, stride, .. } = *self;
        let region = problem.setting.region;
        let inverse_width = grid.shape[axis] as f64 / region.sides()[axis];
        // They are k/h² and b/h.
        let on_face = |index: [usize; 3], end: usize, solution: &Lanes| {
            let point = region.face(grid, index, axis, end);
            let site = inputs.site(time, point, solution);
            let at = |point| {
                let values = problem.diffusivity.at(&inputs.site(time, point, solution));
                check_diffusivity(problem, &values, point).map(|()| values)
            };
            let mut diffusion = match problem.setting.cuts.rows(region, grid.link(index, axis, end), axis) {
                Some(rows) => in_series(&rows, at)?,
                None => at(point)?,
            };
            diffusion.update(|_, k| k * inverse_width * inverse_width);
            let mut advection = problem.velocity[axis].at(&site);
            advection.update(|_, b| b * inverse_width);
            Ok::<_, SampleError>((diffusion, advection))
        };
        self.diagonal.fill(Lanes::ZERO);
        self.walls.clear();
        self.factored_for = None;
        for (cell, index) in indices(grid.shape).enumerate() {
            let is_at_end = [index[axis] == 0, index[axis] + 1 == grid.shape[axis]];
            for end in (0..2).filter(|&end| is_at_end[end] && !problem.is_sealed[axis][end]) {
                let point = region.face(grid, index, axis, end);
                let value = problem.boundary.at(&inputs.site(time, point, &u[cell]));
                let (diffusion, mut weight) = on_face(index, end, &value)?;
                let inwards = if end == 0 { 1.0 } else { -1.0 };
                weight.update(|lane, advection| inwards * advection + 2.0 * diffusion[lane]);
                self.diagonal[cell].add_scaled(-2.0, &diffusion);
                self.walls.push(Wall { cell, point, weight, value });
            }
            if is_at_end[1] {
                continue;
            }
            let next = cell + stride;
            let mut between = u[cell];
            between.update(|lane, own| 0.5 * (own + u[next][lane]));
            let (diffusion, advection) = on_face(index, 1, &between)?;
            self.lower[next].set(|lane| diffusion[lane] + 0.5 * advection[lane]);
            self.upper[cell].set(|lane| diffusion[lane] - 0.5 * advection[lane]);
            self.diagonal[cell].add_scaled(-1.0, &self.lower[next]);
            self.diagonal[next].add_scaled(-1.0, &self.upper[cell]);
        }
        Ok(())
    }

    /// Works out only g again.
    pub(super) fn renew_walls(&mut self, problem: &Parabolic, inputs: &Drawn, time: &Lanes, u: &[Lanes]) {
        for wall in &mut self.walls {
            problem.boundary.fill(&inputs.site(time, wall.point, &u[wall.cell]), &mut wall.value);
        }
    }

    /// Adds `step`·A u to `change`.
    pub(super) fn apply(&self, step: f64, u: &[Lanes], change: &mut [Lanes]) {
        for (cell, change) in change.iter_mut().enumerate() {
            let [lower, diagonal, upper] = [&self.lower[cell], &self.diagonal[cell], &self.upper[cell]];
            let [before, own, after] =
                [cell.saturating_sub(self.stride), cell, (cell + self.stride).min(u.len() - 1)]
                    .map(|cell| &u[cell]);
            change.update(|lane, sum| {
                sum + step
                    * (lower[lane] * before[lane] + diagonal[lane] * own[lane] + upper[lane] * after[lane])
            });
        }
        for wall in &self.walls {
            change[wall.cell].update(|lane, sum| sum + step * wall.weight[lane] * wall.value[lane]);
        }
    }

    fn factor(&mut self, weight: f64) {
        for cell in 0..self.diagonal.len() {
            let before = cell.saturating_sub(self.stride);
            let [lower, diagonal, upper] = [&self.lower[cell], &self.diagonal[cell], &self.upper[before]];
            let earlier = self.inverse_pivots[before];
            self.inverse_pivots[cell].set(|lane| {
                1.0 / (1.0 - weight * (diagonal[lane] + weight * lower[lane] * upper[lane] * earlier[lane]))
            });
        }
        self.factored_for = Some(weight);
    }

    /// Replaces `values` by (I − `weight`·A)⁻¹ times them, by Thomas's algorithm.
    pub(super) fn solve(&mut self, weight: f64, values: &mut [Lanes]) {
        if self.factored_for != Some(weight) {
            self.factor(weight);
        }
        for cell in 0..values.len() {
            let (done, rest) = values.split_at_mut(cell);
            let before = cell.checked_sub(self.stride).map_or(&Lanes::ZERO, |before| &done[before]);
            let [lower, inverse] = [&self.lower[cell], &self.inverse_pivots[cell]];
            rest[0].update(|lane, value| (value + weight * lower[lane] * before[lane]) * inverse[lane]);
        }
        for cell in (0..values.len() - self.stride).rev() {
            let (rest, done) = values.split_at_mut(cell + self.stride);
            let [upper, inverse, after] = [&self.upper[cell], &self.inverse_pivots[cell], &done[0]];
            rest[cell].update(|lane, value| value + weight * upper[lane] * inverse[lane] * after[lane]);
        }
    }
}

/// The diffusivity of `rows` that lie side by side, each of pieces that follow one another.
fn in_series(
    rows: &[Row],
    at: impl Fn([f64; 3]) -> Result<Lanes, SampleError>,
) -> Result<Lanes, SampleError> {
    let mut diffusivity = Lanes::ZERO;
    for (area, pieces) in rows {
        let mut resistance = Lanes::ZERO;
        for &(point, share) in pieces {
            let own = at(point)?;
            resistance.update(|lane, sum| sum + share / own[lane]);
        }
        diffusivity.update(|lane, sum| sum + area / resistance[lane]);
    }
    Ok(diffusivity)
}

fn check_diffusivity(problem: &Parabolic, values: &Lanes, point: [f64; 3]) -> Result<(), SampleError> {
    /// So that c = √(2k) passes.
    const ROUNDING: f64 = 1e-12;
    let least = 0.5 * problem.transport_noise.powi(2);
    let Some(lane) = values.iter().position(|&value| value < (1.0 - ROUNDING) * least) else { return Ok(()) };
    let point = &point[..problem.setting.region.dimension()];
    let message = format!(
        "the diffusivity is {:?} at {point:?}, and below {least:?} the equation has no solution",
        values[lane]
    );
    // A coarse grid may overshoot into values of u that the true solution never has.
    Err(if problem.diffusivity.reads_solution {
        SampleError::unstable(lane, message)
    } else {
        SampleError::new(lane, message)
    })
}
