//! What all the variants of a coupling share.

use super::features::{Control, Ranges, Spring};
use super::step_rule::StepRule;
use crate::DriftShift;
use mlmc_core::Hierarchy;
use sde_core::{ParameterError, TimeGrid};
use std::sync::Arc;

/// The hierarchy ends before a path has more steps than this.
pub(crate) const MAX_FINE_STEPS: u64 = 1 << 25;

#[derive(Clone, Debug)]
pub(crate) struct Setup {
    /// The steps of level 0.
    pub(crate) grid: TimeGrid,
    /// The times that they land on: the functional's dates, and where a coefficient jumps.
    pub(crate) landings: Vec<f64>,
    pub(crate) refinement: usize,
    /// How each lane chooses its own steps. Without one, all keep to the grid.
    pub(crate) step_rule: Option<StepRule>,
    pub(crate) has_twin: bool,
    /// Whether a coarse path with no twin beside it takes rotated increments.
    pub(crate) rotates: bool,
    pub(crate) shift: Option<DriftShift>,
    pub(crate) spring: Option<Spring>,
    pub(crate) control: Option<Arc<Control>>,
    /// What each output is measured from before a spring's or a jump's weight multiplies it.
    pub(crate) centres: Vec<f64>,
    /// For each derivative, the numbers of variants and the weights of their changes of the outputs.
    pub(crate) stencils: Vec<Vec<(usize, f64)>>,
    /// The mean steps of a path on level 0, which a step rule makes more than the grid has.
    pub(crate) base_cost: f64,
    /// Whether level 0 has no bias.
    pub(crate) is_exact: bool,
    /// Whether the first variant can be walked in single precision.
    pub(crate) fits_singles: bool,
    /// The power of the step in the bias.
    pub(crate) weak_order: f64,
    /// What the user has stated and pilots have found.
    pub(crate) hierarchy: Hierarchy,
}

impl Setup {
    /// The number of fine steps on `level`, or with a step rule the least number.
    pub(crate) fn steps(&self, level: usize) -> u64 {
        (self.refinement as u64).saturating_pow(level.min(64) as u32).saturating_mul(self.grid.steps())
    }

    /// Gives level 0 steps of at most the horizon over `steps`.
    pub(crate) fn use_steps(&mut self, steps: u64) -> Result<(), ParameterError> {
        ParameterError::check_count("steps", steps, 1..=MAX_FINE_STEPS)?;
        self.grid = TimeGrid::through(self.grid.horizon(), steps, &self.landings)?;
        Ok(())
    }

    /// Once the steps of level 0 are settled. The output may be one that `is_smoothed`.
    pub(crate) fn add_control(&mut self, ranges: Ranges, is_smoothed: bool) {
        self.control = Some(Control::new(ranges, self).into());
        let hierarchy = std::mem::take(&mut self.hierarchy);
        // A scout beyond the tables would take the lack of a control for a surprise, and the trial has looked that far. What is left of a
        // smooth output's variance is the error of the grid of states, which does not fall with the step.
        self.hierarchy = if is_smoothed {
            hierarchy.scout_work(0.0)
        } else {
            hierarchy.without_scouts().with_loose_coupling()
        };
    }

    pub(crate) fn doubt(&mut self, doubt: impl Into<String>) {
        self.hierarchy.doubts.push(doubt.into());
    }
}
