//! Exact paths that pause at even times between their dates, so that they can be split.

use super::jumps::Jumps;
use super::{Path, Stepping, lanes_where};
use crate::ensemble::MAX_EVENTS;
use crate::model::{Model, Scores};
use mlmc_core::rare::{Particles, Splittable};
use mlmc_core::{Depth, Hierarchy, Level, Noise, SampleError};
use mlmc_math::Lanes;

const MOST_STAGES: usize = 1 << 20;

/// A stretch of time, and the number of the date that it ends on if it does.
type Stage = ([f64; 2], Option<usize>);

pub(crate) struct SplitPaths {
    model: Model,
    scores: Scores,
    stages: Vec<Stage>,
    /// Those of a path that is not split.
    cost: f64,
    hierarchy: Hierarchy,
}

impl SplitPaths {
    /// Those of `model`, if it has scores. A random input would be drawn by too few of them to show its own tail.
    pub(crate) fn new(mut model: Model, cost: f64, hierarchy: Hierarchy) -> Option<Self> {
        let scores = model.scores.take().filter(|_| model.draws.is_empty() && model.dates.len() > 1)?;
        Some(Self { model, scores, stages: Vec::new(), cost, hierarchy })
    }

    pub(crate) fn is_absorbing(&self) -> bool {
        self.scores.is_absorbing
    }
}

impl Splittable for SplitPaths {
    fn particles(&self, _: Level) -> Box<dyn Particles + '_> {
        Box::new(Paused {
            paths: self,
            path: [Path::new(&self.model, Stepping::Exact, false)],
            jumps: Jumps::new(&self.model, MAX_EVENTS),
            time: 0.0,
            readings: vec![Lanes::ZERO; 1 + self.scores.ways],
        })
    }

    fn stages(&self) -> usize {
        self.stages.len()
    }

    fn use_stages(&mut self, stages: usize) -> bool {
        self.stages.clear();
        for (number, pair) in self.model.dates.windows(2).enumerate() {
            let (start, end) = (pair[0].time, pair[1].time);
            let count = ((end - start) / self.model.horizon() * stages.min(MOST_STAGES) as f64)
                .ceil()
                .max(1.0) as usize;
            let time = |stage: usize| {
                if stage == count { end } else { start + (end - start) * stage as f64 / count as f64 }
            };
            self.stages.extend(
                (1..=count)
                    .map(|stage| ([time(stage - 1), time(stage)], (stage == count).then_some(number + 1))),
            );
        }
        stages <= MOST_STAGES
    }

    fn ways(&self) -> usize {
        self.scores.ways
    }

    fn path_cost(&self, _: Level) -> f64 {
        // Each stage ends with a round in which nothing fires.
        self.cost + self.stages.len() as f64 * (1.0 + self.model.kinetics.scan_cost)
    }

    fn path_hierarchy(&self) -> Hierarchy {
        self.hierarchy.clone().depth(Depth::ExactAt(0))
    }
}

struct Paused<'a> {
    paths: &'a SplitPaths,
    path: [Path<'a>; 1],
    jumps: Jumps,
    time: f64,
    readings: Vec<Lanes>,
}

impl Paused<'_> {
    fn pause(&mut self, date: usize) -> Result<(), SampleError> {
        let dates = &self.paths.model.dates;
        self.path[0].pause(&dates[date], dates.get(date + 1).map(|next| next.time))
    }
}

impl Particles for Paused<'_> {
    fn start(&mut self, _: &mut Noise) -> Result<(), SampleError> {
        self.path[0].restart(&[])?;
        self.pause(0)
    }

    fn advance(&mut self, stage: usize, noise: &mut Noise) -> Result<f64, SampleError> {
        let (stretch, date) = self.paths.stages[stage];
        let work = self.jumps.run(&mut self.path, stretch, noise)?;
        self.time = stretch[1];
        date.map_or(Ok(()), |date| self.pause(date))?;
        Ok(work)
    }

    fn read(&mut self, _: usize) -> &[Lanes] {
        let Path { state, memory, .. } = &self.path[0];
        self.paths.scores.program.run(self.time, &[state, memory], &mut self.readings);
        &self.readings
    }

    fn visit_rows(&mut self, visit: &mut dyn FnMut(&mut Lanes)) {
        let Path { state, memory, holding, .. } = &mut self.path[0];
        state.iter_mut().chain(memory).for_each(&mut *visit);
        for lanes in holding {
            let mut row = Lanes::ZERO;
            row.set(|lane| (*lanes >> lane & 1) as f64);
            visit(&mut row);
            *lanes = lanes_where(|lane| row[lane] != 0.0);
        }
    }
}
