//! One grid's steps, in the form of Douglas (1962): Π (I − θ Δt Aᵢ) δ = Δt (Σ Aᵢ u + f) + the noise, and then u += δ.
//!
//! With θ = ½ every mode has its exact stationary variance however long the step, which is what white noise needs. The first step has
//! θ = 1, to damp a rough start. So has every step under transport noise, which is otherwise unstable.

use super::flux::AxisFlux;
use super::{Forcing, Parabolic, Start};
use crate::Grid;
use crate::cuts::Extent;
use crate::evolution::Coefficient;
use crate::evolution::coefficient::Drawn;
use crate::grid::indices;
use mlmc_core::SampleError;
use mlmc_math::Lanes;

/// What the noises have moved by since the last step.
#[derive(Clone)]
pub(super) struct Increments {
    /// W in each cell, or once for all.
    pub(super) forcing: Vec<Lanes>,
    /// M.
    pub(super) transport: Lanes,
}

pub(super) struct Stepper<'a> {
    problem: &'a Parabolic,
    inputs: &'a Drawn,
    grid: Grid,
    /// The extent and the centre of each cell.
    cells: Vec<(Extent, [f64; 3])>,
    pub(super) solution: Vec<Lanes>,
    change: Vec<Lanes>,
    fluxes: Vec<AxisFlux>,
    /// f and g in each cell, or nothing if they are 0.
    sources: Vec<Lanes>,
    amplitudes: Vec<Lanes>,
    has_stepped: bool,
}

/// The share of a mass that goes to a cell whose centre is so many widths `away`. This spline keeps the mean, and adds the same
/// variance wherever the mass is, so the error falls smoothly from level to level.
fn spline(away: f64) -> f64 {
    if away.abs() < 0.5 { 0.75 - away * away } else { 0.5 * (1.5 - away.abs()).max(0.0).powi(2) }
}

fn unit_mass(problem: &Parabolic, grid: Grid, point: [f64; 3]) -> Vec<Lanes> {
    let region = problem.setting.region;
    let shares = region.shares(&point);
    let along = |index: [usize; 3], axis: usize| {
        let cells = grid.shape[axis] as f64;
        let position = shares[axis] * cells;
        let centre = index[axis] as f64 + 0.5;
        // A sealed wall reflects what falls beyond it. Any other has an image of the opposite sign.
        let [left, right] = problem.is_sealed[axis].map(|is_sealed| if is_sealed { 1.0 } else { -1.0 });
        spline(centre - position)
            + left * spline(centre + position)
            + right * spline(2.0 * cells - centre - position)
    };
    let height = grid.count() as f64 / region.volume();
    let value = |index| height * (0..grid.dimension()).map(|axis| along(index, axis)).product::<f64>();
    indices(grid.shape).map(value).map(Lanes::splat).collect()
}

impl<'a> Stepper<'a> {
    pub(super) fn new(problem: &'a Parabolic, grid: Grid, inputs: &'a Drawn) -> Self {
        let extents = indices(grid.shape).map(|index| grid.cell(index));
        let cells: Vec<_> = extents.zip(problem.setting.region.centres(grid)).collect();
        let solution = match &problem.start {
            Start::Function(start) => {
                let at = |point| start.at(&inputs.site(&Lanes::ZERO, point, &Lanes::ZERO));
                cells.iter().map(|&cell| problem.setting.mean(cell, at)).collect()
            }
            Start::UnitMass(point) => unit_mass(problem, grid, *point),
        };
        let room_for =
            |datum: &Coefficient| vec![Lanes::ZERO; if datum.is_zero() { 0 } else { grid.count() }];
        Self {
            problem,
            inputs,
            grid,
            cells,
            solution,
            change: vec![Lanes::ZERO; grid.count()],
            fluxes: (0..grid.dimension()).map(|axis| AxisFlux::new(grid, axis)).collect(),
            sources: room_for(&problem.source),
            amplitudes: room_for(&problem.amplitude),
            has_stepped: false,
        }
    }

    /// Works out, at `time`, all the data that may have changed.
    fn renew(&mut self, time: &Lanes) -> Result<(), SampleError> {
        let Self { problem, inputs, grid, has_stepped, .. } = *self;
        let is_stale = |datum: &Coefficient| !has_stepped || datum.varies();
        for (flux, velocity) in self.fluxes.iter_mut().zip(&problem.velocity) {
            if is_stale(&problem.diffusivity) || is_stale(velocity) {
                flux.assemble(problem, grid, inputs, time, &self.solution)?;
            } else if is_stale(&problem.boundary) {
                flux.renew_walls(problem, inputs, time, &self.solution);
            }
        }
        for (datum, values) in
            [(&problem.source, &mut self.sources), (&problem.amplitude, &mut self.amplitudes)]
        {
            for (cell, value) in values.iter_mut().enumerate().filter(|_| is_stale(datum)) {
                let at = |point| datum.at(&inputs.site(time, point, &self.solution[cell]));
                *value = problem.setting.mean(self.cells[cell], at);
            }
        }
        Ok(())
    }

    /// Takes a `step` from `time`.
    pub(super) fn step(&mut self, time: f64, step: f64, increments: &Increments) -> Result<(), SampleError> {
        let middle = Lanes::splat(time + 0.5 * step);
        self.renew(&middle)?;
        for (cell, change) in self.change.iter_mut().enumerate() {
            let source = self.sources.get(cell).unwrap_or(&Lanes::ZERO);
            let amplitude = self.amplitudes.get(cell).unwrap_or(&Lanes::ZERO);
            let forcing = increments.forcing.get(cell).unwrap_or(&increments.forcing[0]);
            change.set(|lane| step * source[lane] + amplitude[lane] * forcing[lane]);
        }
        if self.problem.forcing == Some(Forcing::Scalar) && self.problem.amplitude.reads_solution {
            self.add_milstein_term(&middle, step, &increments.forcing[0]);
        }
        let has_transport = self.problem.transport_noise != 0.0;
        if has_transport {
            self.add_transport(step, &increments.transport);
        }
        for flux in &self.fluxes {
            flux.apply(step, &self.solution, &mut self.change);
        }
        let theta = if has_transport || !self.has_stepped { 1.0 } else { 0.5 };
        for flux in &mut self.fluxes {
            flux.solve(theta * step, &mut self.change);
        }
        self.solution.iter_mut().zip(&self.change).for_each(|(u, change)| u.add_scaled(1.0, change));
        self.has_stepped = true;
        Ok(())
    }

    /// ½ g ∂g/∂u (ΔW² − Δt), with a difference for the derivative. The nudge is tiny, so that it stays where g has a value.
    fn add_milstein_term(&mut self, time: &Lanes, step: f64, increment: &Lanes) {
        const NUDGE: f64 = 1e-6;
        let nudge = NUDGE * step.sqrt();
        for (cell, (change, amplitude)) in self.change.iter_mut().zip(&self.amplitudes).enumerate() {
            let mut nudged = self.solution[cell];
            nudged.add_scaled(nudge, amplitude);
            let at = |point| self.problem.amplitude.at(&self.inputs.site(time, point, &nudged));
            let moved = self.problem.setting.mean(self.cells[cell], at);
            let scale = 0.5 / nudge;
            change.update(|lane, sum| {
                sum + scale * (moved[lane] - amplitude[lane]) * (increment[lane] * increment[lane] - step)
            });
        }
    }

    /// −c ΔM ∂u/∂x + ½ c² (ΔM² − Δt) ∂²u/∂x². The second term carries nothing through a wall, where u does not move with M.
    fn add_transport(&mut self, step: f64, increment: &Lanes) {
        let cells = self.grid.shape[0];
        let speed = self.problem.transport_noise * cells as f64 / self.problem.setting.region.sides()[0];
        let lines = self.solution.chunks_exact(cells).zip(self.change.chunks_exact_mut(cells));
        for ((line, changes), walls) in lines.zip(self.fluxes[0].walls.chunks_exact(2)) {
            let [left, right] = [&walls[0], &walls[1]].map(|wall| {
                let mut image = self.solution[wall.cell];
                image.update(|lane, inside| 2.0 * wall.value[lane] - inside);
                image
            });
            for (cell, change) in changes.iter_mut().enumerate() {
                let before = cell.checked_sub(1).map_or(&left, |before| &line[before]);
                let [own, after] = [&line[cell], line.get(cell + 1).unwrap_or(&right)];
                let [inner_before, inner_after] =
                    [&line[cell.saturating_sub(1)], &line[(cell + 1).min(cells - 1)]];
                change.update(|lane, sum| {
                    let shift = speed * increment[lane];
                    let curvature = inner_before[lane] - 2.0 * own[lane] + inner_after[lane];
                    sum - 0.5 * shift * (after[lane] - before[lane])
                        + 0.5 * (shift * shift - speed * speed * step) * curvature
                });
            }
        }
    }
}
