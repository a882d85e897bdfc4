//! The executor's side of working ahead: its threads, and the blocks that they are given.

use super::ahead::{Ahead, Job};
use super::blocks::{Rounding, blocks};
use super::executor::Executor;
use crate::limits::bound;
use crate::sampling::tally::Tally;
use std::sync::Arc;

/// A level is worked on ahead up to this share of its planned samples, since the plan may yet shrink.
const PLANNED_SHARE: f64 = 0.8;
/// The cheapest may go on to this many times its target, or this many before there is a plan.
const CHEAPEST_REACH: f64 = 1.1;
const UNPLANNED_REACH: f64 = 4.0;
/// No more blocks than this for each worker are lined up on a level.
const MOST_LINED_UP: usize = 64;

/// Ends the threads that work ahead, also on a panic.
struct Closer(Arc<Ahead>);

impl Drop for Closer {
    fn drop(&mut self) {
        self.0.close();
    }
}

impl Executor<'_> {
    /// Calls `task`, during which a sampler that states its concurrency is worked on ahead.
    ///
    /// It is not under a work limit, which such blocks could exceed, nor where a checkpoint or another rank may have them.
    pub(crate) fn working_ahead<T>(&mut self, task: impl FnOnce(&mut Self) -> T) -> T {
        let is_allowed = self.settings.max_work.is_none()
            && self.file.is_none()
            && self.workers.peers.is_none()
            && !self.settings.stops_after_pilot;
        let Some(workers) = self.hierarchy.concurrency.filter(|&workers| workers > 1 && is_allowed) else {
            return task(self);
        };
        let ahead = Arc::new(Ahead::new(workers));
        self.workers.ahead = Some(ahead.clone());
        let sampler = self.sampler;
        let hierarchy = self.hierarchy.clone();
        let alarm = self.alarm.clone();
        let seed = self.seed();
        let run = |job: Job| {
            alarm.reason().is_none().then_some(())?;
            let (result, usage) = bound(&alarm, f64::INFINITY, || {
                job.block.run(sampler, &hierarchy, (seed, job.stage), job.quasi)
            });
            usage.halted.is_none().then_some(result)
        };
        std::thread::scope(|scope| {
            let _closer = Closer(ahead.clone());
            for _ in 1..workers {
                // With fewer threads, it only works ahead less.
                _ = std::thread::Builder::new().spawn_scoped(scope, || ahead.serve(run));
            }
            task(self)
        })
    }

    /// The blocks beyond the `targets` that later rounds are likely to ask for. Those of the plan come first, from the dearest.
    pub(super) fn likely_jobs(&self, tallies: &[Tally], targets: &[u64]) -> Vec<Job> {
        let Some(workers) =
            self.hierarchy.concurrency.filter(|_| self.workers.ahead.is_some() && !tallies.is_empty())
        else {
            return Vec::new();
        };
        let jobs = |term: usize, reach: f64| {
            let all =
                blocks(self.sampler, &self.hierarchy, &tallies[term], reach as u64, Rounding::Nearest, None)
                    .into_iter()
                    .flatten();
            let beyond =
                all.filter(move |block| block.first_sample >= targets[term]).take(MOST_LINED_UP * workers);
            beyond.map(|block| Job { block, stage: self.stage, quasi: self.quasi })
        };
        let planned = |term: usize| {
            self.forecast
                .counts
                .iter()
                .find(|(level, _)| *level == tallies[term].level)
                .map_or(0.0, |&(_, count)| count)
        };
        let terms = 0..tallies.len().min(targets.len());
        let of_plan = terms.rev().flat_map(|term| jobs(term, PLANNED_SHARE * planned(term)));
        let reach = if self.forecast.counts.is_empty() { UNPLANNED_REACH } else { CHEAPEST_REACH };
        let of_base =
            (!tallies[0].level.is_coupled()).then(|| jobs(0, reach * planned(0).max(targets[0] as f64)));
        of_plan.chain(of_base.into_iter().flatten()).collect()
    }
}
