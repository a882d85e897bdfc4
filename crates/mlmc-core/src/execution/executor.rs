//! The state of one run's sampling. `opening` begins and ends it, and `rounds` takes its samples.

use super::ahead::Ahead;
use super::blocks::Rounding;
use super::checkpoint::CheckpointFile;
use super::failure::Fault;
use super::journal::Series;
use super::mixing::Mixer;
use super::settings::{Execution, Peers};
use super::threads::Threads;
use crate::account::{Account, Forecast};
use crate::limits::Alarm;
use crate::sampling::tally::Tally;
use crate::{Hierarchy, Key, Level, LevelSampler, Noise, Quasi};
use std::sync::Arc;
use std::time::Instant;

pub(crate) struct Executor<'a> {
    pub(crate) sampler: &'a dyn LevelSampler,
    pub(crate) hierarchy: Hierarchy,
    pub(super) settings: &'a Execution,
    pub(super) workers: Workers<'a>,
    pub(super) file: Option<CheckpointFile>,
    /// Sets apart the streams of one run's independent parts.
    pub(super) stage: u64,
    /// The points of new tallies, if they have any.
    pub(crate) quasi: Option<Quasi>,
    pub(crate) mixer: Mixer,
    pub(super) alarm: Arc<Alarm>,
    pub(super) start: Instant,
    pub(crate) account: Account,
    pub(crate) forecast: Forecast,
    /// What was wrong with the last round, if it failed.
    pub(crate) last_fault: Option<Fault>,
    /// What the result should say about how the run was executed.
    pub(super) warnings: Vec<String>,
}

/// Who runs the blocks.
pub(super) struct Workers<'a> {
    pub(super) threads: Threads,
    pub(super) peers: Option<&'a dyn Peers>,
    /// The threads of every rank.
    pub(super) count: usize,
    pub(super) ahead: Option<Arc<Ahead>>,
}

impl Executor<'_> {
    pub(crate) fn seed(&self) -> u64 {
        self.settings.seed
    }

    /// Begins a tally of `level`.
    pub(crate) fn tally(&mut self, level: Level) -> Tally {
        let mut tally = Tally::new(level, self.sampler.outputs(), self.quasi.is_some());
        if let Some(file) = &mut self.file {
            let begun = file.generations.entry(Series::of(&tally, self.stage, self.quasi)).or_default();
            tally.generation = *begun;
            *begun += 1;
        }
        tally
    }

    /// Makes later samples independent of earlier ones, and returns noise that is independent of both.
    pub(crate) fn next_stage(&mut self) -> Noise {
        self.stage += 1;
        Noise::new(Key::new(self.seed()).stream(self.stage << 8 | 0xff))
    }

    pub(crate) fn stops_after_pilot(&self) -> bool {
        self.settings.stops_after_pilot
    }

    /// The work that the checkpoint holds of sums on streams, if any has begun.
    pub(crate) fn stored_stream_work(&self) -> f64 {
        self.file.as_ref().map_or(0.0, |file| file.journal.stream_work(self.stage))
    }

    /// Gives each tally all the samples that the checkpoint has of it, and returns whether any has gained.
    pub(crate) fn recall(&mut self, tallies: &mut [Tally]) -> bool {
        let Some(file) = &self.file else { return false };
        let mut has_gained = false;
        for tally in tallies {
            let series = Series::of(tally, self.stage, self.quasi);
            if let Some(known) = file.journal.best(series, tally, (u64::MAX, Rounding::Up), |_| false) {
                self.account.work += known.work - tally.work;
                tally.take_over(known);
                has_gained = true;
            }
        }
        has_gained
    }

    /// Whether `tally` has come to blocks in mixed precision.
    pub(crate) fn is_mixed(&self, tally: &Tally) -> bool {
        self.stride(tally, tally.samples()).is_some()
    }

    pub(super) fn stride(&self, tally: &Tally, target: u64) -> Option<usize> {
        self.mixer.stride((self.sampler, &self.hierarchy), self.seed(), tally, target)
    }
}
