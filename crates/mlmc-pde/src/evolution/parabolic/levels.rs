//! The corners of a level, on one noise. It is drawn for the finest steps, and each corner sums it over its own.

use super::stepper::{Increments, Stepper};
use super::{Forcing, Parabolic, Start};
use crate::evolution::coefficient::Drawn;
use crate::evolution::sampler::{Course, Scheme};
use crate::evolution::scan::{Scan, scan};
use crate::levels::scan::{OF_A_CONDUCTIVITY, OF_A_SOURCE, pilot_noise};
use crate::{FieldSampler, GaussianField, Grid};
use mlmc_core::{Hierarchy, Level, Noise, ParameterError, SampleError, check_limits, plan};
use mlmc_math::{LANES, Lanes};
use std::slice::from_mut;

/// Steps shrink as the square of the cells, which keeps the errors of the two alike.
const REFINEMENT: usize = 4;
/// By default level 0 has k Δt/h² at most this, within these counts of steps.
const MESH_RATIO: f64 = 2.0;
const FIRST_STEPS: [f64; 2] = [4.0, 64.0];
const MOST_STEPS: usize = 1 << 24;
/// A cell's step takes this many times as long with coloured noise.
const COLOURED_WORK: f64 = 20.0;

pub(super) struct Levels {
    problem: Parabolic,
    legs: Vec<Leg>,
    resolved_from: usize,
}

/// The way to a time that the steps land on, from the one before.
#[derive(PartialEq)]
struct Leg {
    end: f64,
    /// Those of level 0.
    steps: usize,
    is_read: bool,
}

/// The legs to the `times` of the readings and to the `switches` between them, for so many `steps` over the `horizon`.
fn legs(times: &[f64], switches: &[f64], (steps, horizon): (usize, f64)) -> Vec<Leg> {
    /// A leg that is longer than some steps only by rounding takes no more.
    const SLACK: f64 = 1e-9;
    let mut legs = Vec::new();
    let mut before = 0.0;
    let mut land = |end: f64, is_read: bool| {
        let steps = ((1.0 - SLACK) * steps as f64 * (end - before) / horizon).ceil() as usize;
        if is_read || end - before > SLACK * horizon {
            legs.push(Leg { end, steps, is_read });
            before = end;
        }
    };
    let mut switches = switches.iter().copied().peekable();
    for &time in times {
        while let Some(switch) = switches.next_if(|&switch| switch < time - SLACK * horizon) {
            land(switch, false);
        }
        land(time, true);
    }
    legs
}

/// The steps that suit the diffusion and the drift of a typical sample at the start.
fn suitable_steps(problem: &Parabolic) -> Result<usize, ParameterError> {
    let setting = &problem.setting;
    let grid = setting.region.grid(setting.cells)?;
    let inputs = Drawn::new(&setting.laws, &mut pilot_noise());
    let start = Stepper::new(problem, grid, &inputs).solution;
    let mut rate = 0.0f64;
    for (centre, solution) in setting.region.centres(grid).zip(&start) {
        let site = inputs.site(&Lanes::ZERO, centre, solution);
        let typical = |values: Lanes| values.iter().map(|value| value.abs()).sum::<f64>() / LANES as f64;
        for axis in 0..grid.dimension() {
            let width = setting.region.sides()[axis] / grid.shape[axis] as f64;
            rate = rate.max(typical(problem.diffusivity.at(&site)) / (MESH_RATIO * width * width));
            rate = rate.max(typical(problem.velocity[axis].at(&site)) / width);
        }
    }
    Ok((rate * setting.horizon).clamp(FIRST_STEPS[0], FIRST_STEPS[1]).ceil() as usize)
}

impl Levels {
    /// The levels that take the data at the centres of their cells and steps, and those that cut them if the data jump.
    pub(super) fn new(problem: &Parabolic, times: &[f64]) -> Result<(Self, Option<Self>), ParameterError> {
        let planned = || {
            plan::try_choose("steps", |steps| (1..=MOST_STEPS).contains(steps), || suitable_steps(problem))
        };
        let steps = problem.steps.map_or_else(planned, Ok)?;
        ParameterError::check_count("steps", steps, 1..=MOST_STEPS)?;
        let mut data = vec![(&problem.diffusivity, OF_A_CONDUCTIVITY)];
        let others =
            [&problem.source, &problem.amplitude, &problem.boundary].into_iter().chain(&problem.velocity);
        data.extend(others.map(|datum| (datum, OF_A_SOURCE)));
        if let Start::Function(start) = &problem.start {
            data.push((start, OF_A_SOURCE));
        }
        let Scan { resolved_from, cuts, switches } = scan(&problem.setting, &data, (steps, REFINEMENT))?;
        let legs = |switches: &[f64]| legs(times, switches, (steps, problem.setting.horizon));
        let uncut = Self { problem: problem.clone(), legs: legs(&[]), resolved_from };
        let mut cut = Self { problem: problem.clone(), legs: legs(&switches), resolved_from };
        let is_cut = !cuts.is_empty() || cut.legs != uncut.legs;
        cut.problem.setting.cuts = cuts;
        Ok((uncut, is_cut.then_some(cut)))
    }

    fn steps(&self, corner: Level) -> f64 {
        let first: usize = self.legs.iter().map(|leg| leg.steps).sum();
        first.max(1) as f64 * (REFINEMENT as f64).powi(corner.along(1) as i32)
    }

    /// How many Brownian motions make up all the noise, or 0 if some has a field.
    fn motions(&self) -> usize {
        let of_transport = usize::from(self.problem.transport_noise != 0.0);
        match self.problem.forcing {
            None => of_transport,
            Some(Forcing::Scalar) => 1 + of_transport,
            Some(_) => 0,
        }
    }
}

/// The increments of one finest step, on each grid.
struct Source<'a> {
    problem: &'a Parabolic,
    /// The finest first.
    grids: Vec<Grid>,
    field: Option<FieldSampler>,
    increments: Vec<Increments>,
}

impl<'a> Source<'a> {
    fn new(problem: &'a Parabolic, grids: Vec<Grid>) -> Result<Self, ParameterError> {
        let field = match problem.forcing {
            Some(Forcing::Coloured(covariance)) => Some(
                GaussianField::circulant(covariance)
                    .on_sides(problem.setting.region.sides())
                    .prepare(&grids, true)?,
            ),
            _ => None,
        };
        let is_uniform = matches!(problem.forcing, None | Some(Forcing::Scalar));
        let blank = |grid: &Grid| Increments {
            forcing: vec![Lanes::ZERO; if is_uniform { 1 } else { grid.count() }],
            transport: Lanes::ZERO,
        };
        Ok(Self { problem, increments: grids.iter().map(blank).collect(), grids, field })
    }

    fn draw(&mut self, step: f64, noise: &mut Noise) {
        let Some((fine, coarser)) = self.increments.split_first_mut() else { return };
        if self.problem.transport_noise != 0.0 {
            noise.increments(step.sqrt(), from_mut(&mut fine.transport));
            coarser.iter_mut().for_each(|coarse| coarse.transport = fine.transport);
        }
        match self.problem.forcing {
            Some(Forcing::Scalar) => {
                noise.increments(step.sqrt(), &mut fine.forcing);
                coarser.iter_mut().for_each(|coarse| coarse.forcing[0] = fine.forcing[0]);
            }
            Some(Forcing::White) => {
                let width = self.problem.setting.region.volume() / self.grids[0].count() as f64;
                noise.normals((step / width).sqrt(), &mut fine.forcing);
                for (mean, pair) in coarser
                    .iter_mut()
                    .flat_map(|coarse| coarse.forcing.iter_mut().zip(fine.forcing.chunks_exact(2)))
                {
                    mean.set(|lane| 0.5 * (pair[0][lane] + pair[1][lane]));
                }
            }
            Some(Forcing::Coloured(_)) | None => {}
        }
        let Some(field) = &self.field else { return };
        for lane in 0..LANES {
            for (increments, values) in self.increments.iter_mut().zip(field.draw(noise)) {
                increments
                    .forcing
                    .iter_mut()
                    .zip(values)
                    .for_each(|(cell, value)| cell[lane] = step.sqrt() * value);
            }
        }
    }
}

struct Corner<'a> {
    stepper: Stepper<'a>,
    /// Which of the source's grids it has.
    grid: usize,
    /// The finest steps in one of its own.
    stride: usize,
    sum: Increments,
    course: Course,
}

impl Corner<'_> {
    /// Takes in finest step `number` of a leg that began at `start`.
    fn advance(
        &mut self,
        source: &Source<'_>,
        start: f64,
        step: f64,
        number: usize,
    ) -> Result<(), SampleError> {
        let drawn = &source.increments[self.grid];
        let within = number % self.stride;
        let time = start + (number - within) as f64 * step;
        if self.stride == 1 {
            return self.stepper.step(time, step, drawn);
        }
        if within == 0 {
            self.sum.forcing.copy_from_slice(&drawn.forcing);
            self.sum.transport = drawn.transport;
        } else {
            self.sum
                .forcing
                .iter_mut()
                .zip(&drawn.forcing)
                .for_each(|(sum, increment)| sum.add_scaled(1.0, increment));
            self.sum.transport.add_scaled(1.0, &drawn.transport);
        }
        if within + 1 == self.stride {
            self.stepper.step(time, self.stride as f64 * step, &self.sum)
        } else {
            Ok(())
        }
    }
}

impl Scheme for Levels {
    fn solve(&self, level: Level, inputs: &Drawn, noise: &mut Noise) -> Result<Vec<Course>, SampleError> {
        let setting = &self.problem.setting;
        let mut grids =
            level.corners().map(|(corner, _)| setting.grid(corner)).collect::<Result<Vec<_>, _>>()?;
        grids.sort_by_key(|grid| std::cmp::Reverse(grid.count()));
        grids.dedup();
        let mut source = Source::new(&self.problem, grids).map_err(|error| SampleError::new(0, error))?;
        let corner = |(corner, _): (Level, f64)| {
            let number = level.along(0) - corner.along(0);
            let grid = source.grids[number];
            Corner {
                stepper: Stepper::new(&self.problem, grid, inputs),
                grid: number,
                stride: REFINEMENT.pow((level.along(1) - corner.along(1)) as u32),
                sum: source.increments[number].clone(),
                course: Course { grid, snapshots: Vec::new(), work: self.cost(corner) },
            }
        };
        let mut corners: Vec<_> = level.corners().map(corner).collect();
        if self.motions() > 0 {
            noise.begin_paths(self.steps(level) as u64, self.motions());
        }
        let mut start = 0.0;
        for &Leg { end, steps: first_steps, is_read } in &self.legs {
            let steps = first_steps.saturating_mul(REFINEMENT.saturating_pow(level.along(1) as u32));
            let step = (end - start) / steps as f64;
            for number in 0..steps {
                check_limits((LANES * source.grids[0].count()) as f64)?;
                source.draw(step, noise);
                corners.iter_mut().try_for_each(|corner| corner.advance(&source, start, step, number))?;
            }
            for corner in corners.iter_mut().filter(|_| is_read) {
                corner.course.snapshots.push(corner.stepper.solution.clone());
            }
            start = end;
        }
        Ok(corners.into_iter().map(|corner| corner.course).collect())
    }

    fn cost(&self, corner: Level) -> f64 {
        self.problem.setting.cell_count(corner) * self.steps(corner)
    }

    fn hierarchy(&self) -> Hierarchy {
        let hierarchy = Hierarchy::default().directions(2).resolved_from(self.resolved_from);
        match self.problem.forcing {
            Some(Forcing::White) => hierarchy.weak_rate(1.0),
            Some(Forcing::Coloured(covariance)) => {
                hierarchy.weak_rate(covariance.weak_order()).work_unit(COLOURED_WORK)
            }
            _ if self.motions() > 0 && self.problem.setting.laws.is_empty() => {
                hierarchy.weak_rate(2.0).begins_paths()
            }
            _ => hierarchy.weak_rate(2.0),
        }
    }
}
