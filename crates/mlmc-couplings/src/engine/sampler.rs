//! A coupling without its types, as a level sampler.

use super::setup::{MAX_FINE_STEPS, Setup};
use super::singles::Singles;
use super::step_rule::StepRule;
use super::variant::Dynamics;
use super::walk::Walk;
use crate::jumps::JumpLaw;
use mlmc_core::{Batch, Depth, Hierarchy, Level, LevelSampler, SampleError};
use sde_core::{LANES, Noise};

/// About what share of its time a path takes in single precision, and on approximate normals alone if its steps are light.
const SINGLES_COST: f64 = 0.5;
const APPROXIMATE_COST: f64 = 0.8;

#[derive(Clone, Copy)]
pub(crate) struct Engine<'a> {
    /// The coupling itself, and then the same with other parameters, which are walked on the same noise.
    pub(crate) variants: &'a [&'a dyn Dynamics],
    pub(crate) setup: &'a Setup,
}

impl Engine<'_> {
    fn jumps(&self) -> Option<&JumpLaw> {
        self.variants[0].facts().jumps.as_ref()
    }

    /// Whether the outputs are multiplied by a likelihood ratio.
    fn is_weighted(&self) -> bool {
        self.setup.shift.is_some()
            || self.setup.spring.is_some()
            || self.jumps().is_some_and(|law| law.has_weights() || law.is_oversampled())
    }

    /// Whether the outputs are weighted, averaged or smoothed, so that only their means are those of the functional.
    fn is_mean_only(&self) -> bool {
        self.is_weighted()
            || self.setup.control.is_some()
            || self.setup.has_twin
            || self.variants[0].facts().monitoring.is_smoothed()
    }

    /// Whether all lanes take the steps of the grid, and have no weights. Those would rest on the tails.
    fn is_plain(&self) -> bool {
        let Setup { shift, spring, step_rule, control, .. } = self.setup;
        control.is_none()
            && shift.is_none()
            && spring.is_none()
            && step_rule.is_none()
            && self.jumps().is_none()
    }

    /// Whether its paths can be paused and copied, with nothing but their tracks.
    pub(crate) fn can_pause(&self) -> bool {
        let Setup { step_rule, control, has_twin, .. } = self.setup;
        let is_alone = self.variants.len() == 1
            && !has_twin
            && control.is_none()
            && !self.has_ensembles()
            && self.variants[0].facts().feedbacks.lags.is_empty();
        is_alone
            && !self.is_weighted()
            && step_rule.is_none()
            && self.variants[0].facts().monitoring.laws.is_empty()
    }

    fn has_singles(&self) -> bool {
        self.setup.fits_singles && self.variants.len() == 1 && self.is_plain()
    }

    /// As [`Hierarchy::approximate_cost`].
    fn approximate_cost(&self) -> Option<f64> {
        if self.has_singles() {
            return Some(SINGLES_COST);
        }
        let facts = self.variants[0].facts();
        let is_light = !facts.monitoring.follows_steps() && self.setup.hierarchy.work_unit <= 1.0;
        let is_brownian = facts.factors == facts.brownian_factors;
        (self.is_plain() && self.variants.len() == 1 && is_light && is_brownian).then_some(APPROXIMATE_COST)
    }

    pub(super) fn path_cost(&self, level: Level) -> f64 {
        let setup = self.setup;
        let steps = setup.steps(level.index());
        let paths = if setup.has_twin && level.is_coupled() { 2.0 } else { 1.0 };
        let jumps = self.jumps().map_or(0.0, |law| law.rate * setup.grid.horizon());
        let own = paths * steps as f64 * (setup.base_cost / setup.grid.steps() as f64).max(1.0) + jumps;
        (own + self.variants[0].functional().extra_cost(steps)) * self.variants.len() as f64
    }

    pub(super) fn count_outputs(&self) -> usize {
        self.variants[0].functional().outputs() * (1 + self.setup.stencils.len())
    }

    /// Why `sample` of a finished `walk` is not finite. Shorter steps may mend all but a path that ran out of them.
    pub(super) fn failure(&self, walk: &mut Walk<'_>, sample: usize) -> SampleError {
        if let Some(fault) = walk.take_fault() {
            return fault;
        }
        let cause = if matches!(self.setup.step_rule, Some(StepRule::Given(_))) {
            "the path blew up, or its step rule gave no usable step; make the rule positive, and shorter where the drift \
             is large"
        } else if self.jumps().is_some_and(JumpLaw::is_thinned) {
            "the rate of jumps is negative or above its bound, the `max_rate`, or else the path blew up"
        } else {
            "the path blew up or left the model's domain; allow more steps, check that the solution exists, or state \
             the domain of what a root or a logarithm is given"
        };
        let suspects = self.variants[0].facts().advice.iter().map(String::as_str);
        let cause = suspects.chain([cause]).collect::<Vec<_>>().join(", or ");
        if walk.is_exhausted() || self.setup.is_exact {
            SampleError::new(sample, cause)
        } else {
            SampleError::unstable(sample, cause)
        }
    }
}

impl LevelSampler for Engine<'_> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        if self.has_ensembles() {
            return self.sample_ensembles(level, noise, batch);
        }
        // Singles are not rotated, and so would be far from the exact pairs that correct them.
        let is_rotated = self.setup.rotates && !self.setup.has_twin && level.is_coupled();
        let singles = (noise.is_approximate() && self.has_singles() && !is_rotated)
            .then(|| Singles::new(self.variants[0]));
        let (mut walk, sets_per_row) = match &singles {
            Some(singles) => (Walk::new(&[singles], self.setup, level), 2),
            None => (Walk::new(self.variants, self.setup, level), 1),
        };
        let outputs = self.outputs();
        for first in (0..batch.len()).step_by(sets_per_row * LANES) {
            let count = LANES.min(batch.len() - first);
            walk.run(noise)?;
            if singles.is_none()
                && let Some(lane) = walk.failed_lane().filter(|&lane| lane < count)
            {
                return Err(self.failure(&mut walk, first + lane));
            }
            walk.weigh();
            if let Some(steps) = walk.steps_taken() {
                batch.charge(
                    steps[..count].iter().map(|steps| steps.max(1.0)).sum::<f64>()
                        * self.variants.len() as f64,
                );
            }
            if self.variants[0].facts().monitoring.reacts {
                batch.charge(count as f64 * (self.path_cost(level) + walk.reacting_work()));
            }
            for (set, first) in (first..batch.len()).step_by(LANES).take(sets_per_row).enumerate() {
                for output in 0..outputs {
                    let row = set * outputs + output;
                    walk.fine(row).store(&mut batch.fine_mut(output)[first..]);
                    if level.is_coupled() {
                        walk.coarse(row).store(&mut batch.coarse_mut(output)[first..]);
                    }
                }
            }
        }
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        if self.has_ensembles() { self.ensemble_cost(level) } else { self.path_cost(level) }
    }

    fn outputs(&self) -> usize {
        self.count_outputs()
    }

    fn hierarchy(&self) -> Hierarchy {
        let setup = self.setup;
        let most_cuts = (MAX_FINE_STEPS / setup.grid.steps().max(setup.base_cost as u64)).max(1);
        let depth = if setup.is_exact {
            Depth::ExactAt(0)
        } else {
            Depth::UpTo(most_cuts.ilog(setup.refinement as u64) as usize)
        };
        let hierarchy =
            setup.hierarchy.clone().begins_paths().depth(depth).approximate_cost(self.approximate_cost());
        let hierarchy = hierarchy.weak_rate(setup.weak_order * (setup.refinement as f64).log2());
        let hierarchy = if self.has_ensembles() { self.of_ensembles(hierarchy) } else { hierarchy };
        if self.is_mean_only() { hierarchy.mean_only() } else { hierarchy }
    }
}
