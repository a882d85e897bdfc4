//! A check of the pilot against many samples of a cheap model.
//!
//! Weights that are fitted to a pilot which has missed a tail fit that pilot well, so its own samples show nothing amiss.

use super::design::DESIGNED_OUTPUTS;
use super::pilot::{Pilot, Source};
use crate::execution::Execution;
use crate::{Error, Group, Moments};

/// The check takes the dearest model with at most this share of the cost of them all.
const COST_SHARE: f64 = 1.0 / 16.0;
/// It has this many times the samples of the first pilot.
const MORE_SAMPLES: usize = 8;
/// The pilot must show this share of its standard deviation.
const LEAST_SPREAD: f64 = 0.75;

#[derive(Default)]
pub(super) struct TailCheck {
    wide: Option<Pilot>,
}

impl TailCheck {
    pub(super) fn work(&self) -> f64 {
        self.wide.as_ref().map_or(0.0, |wide| wide.work_outside(Group::EMPTY))
    }

    /// False if no model is cheap enough to tell.
    pub(super) fn shows_a_missed_tail(
        &mut self,
        source: &Source<'_>,
        execution: &Execution,
        pilot: &Pilot,
    ) -> Result<bool, Error> {
        if self.wide.is_none() {
            let costs = pilot.costs();
            let most = COST_SHARE * costs.iter().sum::<f64>();
            // The last model's stream is the pilot's own.
            let cheap = (0..costs.len() - 1).filter(|&model| costs[model] <= most);
            let Some(model) = cheap.max_by(|&a, &b| costs[a].total_cmp(&costs[b])) else { return Ok(false) };
            let wide = self.wide.insert(Pilot::new(Group::of([model])));
            wide.extend(source, execution, MORE_SAMPLES * pilot.samples())?;
        }
        let Some(wide) = self.wide.as_ref().filter(|wide| wide.samples() > pilot.samples()) else {
            return Ok(false);
        };
        let is_narrow = |output: usize| {
            let own: Vec<_> = pilot.values(output).iter().map(|sample| sample[wide.group.leader()]).collect();
            Moments::of(&own).std_dev() < LEAST_SPREAD * Moments::of(&wide.values(output).concat()).std_dev()
        };
        let outputs = source.sampler.outputs();
        Ok((0..outputs).step_by(outputs.div_ceil(DESIGNED_OUTPUTS)).any(is_narrow))
    }
}
