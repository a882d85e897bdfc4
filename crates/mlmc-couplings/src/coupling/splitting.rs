//! A coupling as paths that can be split. Its first output is the one that is wanted, and the others are the scores.

use super::Coupling;
use crate::Functional;
use crate::engine::Paused;
use mlmc_core::rare::{Particles, Splittable};
use mlmc_core::{Hierarchy, Level, LevelSampler};
use sde_core::Scheme;

impl<S: Scheme, F: Functional> Splittable for Coupling<S, F> {
    fn particles(&self, level: Level) -> Box<dyn Particles + '_> {
        Box::new(Paused::new(&self.variants[0], &self.setup, level))
    }

    fn stages(&self) -> usize {
        self.setup.grid.steps() as usize
    }

    fn use_stages(&mut self, stages: usize) -> bool {
        if !self.with_engine(|engine| engine.can_pause()) || self.outputs() < 2 {
            return false;
        }
        let before = self.setup.grid.steps();
        let is_done = stages as u64 <= before || self.setup.use_steps(stages as u64).is_ok();
        let levels_gained = (self.setup.grid.steps() / before).max(1).ilog(self.setup.refinement as u64);
        self.setup.hierarchy.resolved_from =
            self.setup.hierarchy.resolved_from.saturating_sub(levels_gained as usize);
        is_done
    }

    fn ways(&self) -> usize {
        self.outputs() - 1
    }

    fn path_cost(&self, level: Level) -> f64 {
        self.cost(level)
    }

    fn path_hierarchy(&self) -> Hierarchy {
        self.hierarchy()
    }
}
