//! Some blocks, run on threads and ranks and merged in a fixed order.

use super::ahead::{Ahead, Job};
use super::blocks::Block;
use super::checkpoint::CheckpointFile;
use super::failure::{Failure, Fault, Place};
use super::journal::{Mark, Series};
use super::settings::{Observer, Peers, Progress};
use super::threads::Threads;
use crate::codec::{Reader, Writer};
use crate::limits::{Alarm, Limit, bound};
use crate::sampling::tally::Tally;
use crate::{Error, Hierarchy, LevelSampler, Quasi};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

/// How often finished blocks are merged, for the observer and the checkpoint.
const MERGE_PERIOD: Duration = Duration::from_millis(100);
/// Ranks must wait for each other to do that. So they go on this long, and for this many blocks on each thread.
const PASS_TIME: Duration = Duration::from_secs(1);
const PASS_BLOCKS: usize = 8;
/// Why a rank may want to stop, in the order in which ranks number the reasons.
const REASONS: [Option<Limit>; 3] = [None, Some(Limit::Time), Some(Limit::Cancelled)];

/// Where and how the blocks of a wave are run.
pub(super) struct Site<'a> {
    pub(super) sampler: &'a dyn LevelSampler,
    pub(super) hierarchy: &'a Hierarchy,
    pub(super) seed: u64,
    pub(super) stage: u64,
    pub(super) quasi: Option<Quasi>,
    pub(super) threads: &'a Threads,
    pub(super) ahead: Option<&'a Ahead>,
    pub(super) peers: Option<&'a dyn Peers>,
    pub(super) alarm: &'a Arc<Alarm>,
    pub(super) observer: Option<&'a Observer>,
    pub(super) projected_work: f64,
}

/// What the blocks of a round are merged into.
pub(super) struct Round<'a> {
    pub(super) tallies: &'a mut [Tally],
    /// With the series of each tally.
    pub(super) file: Option<(&'a mut CheckpointFile, Vec<Series>)>,
    /// The work of the run before the round, and that of each tally.
    run_work: f64,
    tally_works: Vec<f64>,
    merged_at: Instant,
}

impl<'a> Round<'a> {
    pub(super) fn new(
        tallies: &'a mut [Tally],
        file: Option<(&'a mut CheckpointFile, Vec<Series>)>,
        run_work: f64,
    ) -> Self {
        let tally_works = tallies.iter().map(|tally| tally.work).collect();
        Self { tallies, file, run_work, tally_works, merged_at: Instant::now() }
    }

    /// The work of the run, with what the round has added to the tallies from `first` on. It does not depend on how
    /// the round was cut into waves, or on whether it was resumed.
    pub(super) fn work_from(&self, first: usize) -> f64 {
        let added = self.tallies.iter().zip(&self.tally_works).skip(first);
        self.run_work + added.map(|(tally, before)| tally.work - before).sum::<f64>()
    }

    /// Enters the tallies from `first` on in the journal.
    pub(super) fn mark_from(&mut self, first: usize, mark: Mark) {
        let Some((file, series)) = &mut self.file else { return };
        for (&series, tally) in series.iter().zip(&*self.tallies).skip(first) {
            file.journal.mark(series, tally, mark);
        }
    }
}

pub(super) struct Wave<'a> {
    site: Site<'a>,
    /// Each with the number of its tally.
    blocks: Vec<(usize, Block)>,
    /// Nothing for a block that has not run, or that a limit cut off.
    results: Vec<OnceLock<Result<Tally, Failure>>>,
}

impl<'a> Wave<'a> {
    pub(super) fn new(site: Site<'a>, blocks: Vec<(usize, Block)>, round: &Round<'_>) -> Self {
        let known = |(term, block): &(usize, Block)| {
            let tally =
                round.file.as_ref().and_then(|(file, series)| file.journal.loose(series[*term], block));
            tally.map_or_else(OnceLock::new, |tally| Ok(tally.clone()).into())
        };
        Self { site, results: blocks.iter().map(known).collect(), blocks }
    }

    /// Runs and merges every block, or stops early and says why. Every rank comes to the same end.
    ///
    /// A failure is that of the first block that fails, and every block before it has been merged.
    pub(super) fn run(mut self, round: &mut Round<'_>) -> Result<Option<Limit>, Failure> {
        let (rank, size) = self.site.peers.map_or((0, 1), Peers::place);
        let mut stopped = None;
        let mut missing = self.missing(false);
        loop {
            let own: Vec<_> = missing.iter().copied().skip(rank).step_by(size).collect();
            self.pass(&own, round);
            let reason = match self.site.peers {
                Some(peers) => self.share(peers, &own),
                None => Ok(self.site.alarm.reason()),
            };
            self.merge(round, true);
            // After a stop, the essential blocks get one more pass.
            let was_stopped = stopped.is_some();
            stopped = stopped.or(reason?);
            missing = self.missing(stopped.is_some());
            if missing.is_empty() || was_stopped {
                return self.take_failure().map_or(Ok(stopped), Err);
            }
        }
    }

    /// The blocks that are still to run, up to the first that failed.
    fn missing(&self, is_stopped: bool) -> Vec<usize> {
        let before_failure =
            (0..self.blocks.len()).take_while(|&index| !matches!(self.results[index].get(), Some(Err(_))));
        let is_wanted = |&index: &usize| {
            self.results[index].get().is_none() && (!is_stopped || self.blocks[index].1.is_essential())
        };
        before_failure.filter(is_wanted).collect()
    }

    fn take_failure(&mut self) -> Option<Failure> {
        let index = self.results.iter().position(|result| matches!(result.get(), Some(Err(_))))?;
        let (term, block) = self.blocks[index];
        let place = Place { term, level: block.level, sound_samples: block.first_sample };
        Some(Failure { place: Some(place), ..self.results[index].take()?.err()? })
    }

    /// Nothing if a limit cut the block off.
    fn run_block(&self, block: &Block) -> Option<Result<Tally, Failure>> {
        let Site { sampler, hierarchy, seed, stage, quasi, alarm, ahead, .. } = self.site;
        let run = || {
            let (result, usage) =
                bound(alarm, f64::INFINITY, || block.run(sampler, hierarchy, (seed, stage), quasi));
            usage.halted.is_none().then_some(result)
        };
        match ahead {
            Some(ahead) => ahead.take(Job { block: *block, stage, quasi }, run),
            None => run(),
        }
    }

    /// Workers take blocks in order, so every block before a failed one has run, on any number of threads.
    fn pass(&self, own: &[usize], round: &mut Round<'_>) {
        let Site { threads, alarm, hierarchy, peers, .. } = self.site;
        let start = Instant::now();
        let next = AtomicUsize::new(0);
        let interval = round.file.as_ref().map(|(file, _)| file.interval());
        // With a checkpoint, ranks meet as often as it is to be written.
        let (least_turns, least_time) = match interval {
            Some(interval) => (threads.size(), interval.min(PASS_TIME)),
            None => (PASS_BLOCKS * threads.size(), PASS_TIME),
        };
        let round = Mutex::new(round);
        let take_turn = || {
            let turn = next.fetch_add(1, Ordering::Relaxed);
            let Some(&index) = own.get(turn) else { return false };
            let block = &self.blocks[index].1;
            let is_time_to_share = peers.is_some() && turn >= least_turns && start.elapsed() > least_time;
            let stop = if block.is_essential() { alarm.overdue() } else { alarm.reason() };
            if is_time_to_share || stop.is_some() {
                return true;
            }
            let begun = Instant::now();
            let Some(result) = self.run_block(block) else { return true };
            if self.results[index].get_or_init(|| result).is_err() {
                next.store(own.len(), Ordering::Relaxed);
            }
            let mut round = round.lock().unwrap_or_else(PoisonError::into_inner);
            // The next write may be as far off as this block was long, so such a block is written at once.
            if let Some((file, _)) = round
                .file
                .as_mut()
                .filter(|_| interval.is_some_and(|interval| begun.elapsed() >= interval / 2))
            {
                file.hasten();
            }
            let is_due = round.file.as_ref().is_some_and(|(file, _)| file.is_due());
            if peers.is_none() && (is_due || round.merged_at.elapsed() > MERGE_PERIOD) {
                self.merge(&mut round, false);
            }
            true
        };
        let work: f64 = own.iter().map(|&index| self.blocks[index].1.stated_work()).sum();
        threads.share(own.len(), work * hierarchy.work_unit, take_turn);
    }

    /// Sends the results of the blocks that were this rank's `own`, takes in those of the others, and returns any
    /// rank's reason to stop.
    fn share(&self, peers: &dyn Peers, own: &[usize]) -> Result<Option<Limit>, Error> {
        let mut writer = Writer::default();
        let reason = self.site.alarm.reason();
        writer.integers(&[REASONS.iter().position(|&known| known == reason).unwrap_or(0) as u64]);
        for (index, result) in own.iter().filter_map(|&index| Some((index, self.results[index].get()?))) {
            // A tally is of kind 0, and the faults follow.
            let fault = result.as_ref().err().map(|failure| failure.fault);
            let kind = Fault::ALL.iter().position(|&known| Some(known) == fault).map_or(0, |place| place + 1);
            writer.integers(&[(index << 2 | kind) as u64]);
            match result {
                Ok(tally) => tally.encode(&mut writer),
                Err(failure) => writer.text(&failure.error.to_string()),
            }
        }

        let mut stop = None;
        for (rank, message) in peers.exchange(&writer.0)?.iter().enumerate() {
            let foreign = || Error::Rank { rank, message: "it is running another problem".into() };
            stop = stop.or(self.take_in(rank, Reader(message)).ok_or_else(foreign)?);
        }
        Ok(stop)
    }

    /// Keeps the results in the message of `rank`, and returns its reason to stop. Nothing if it cannot be read.
    fn take_in(&self, rank: usize, mut reader: Reader<'_>) -> Option<Option<Limit>> {
        let reason = *REASONS.get(reader.integers::<1>()?[0] as usize)?;
        while !reader.0.is_empty() {
            let head = reader.integers::<1>()?[0] as usize;
            let (index, kind) = (head >> 2, head & 3);
            let (_, block) = self.blocks.get(index)?;
            let result = if kind == 0 {
                let (outputs, is_quasi) = (self.site.sampler.outputs(), self.site.quasi.is_some());
                let tally = Tally::decode(&mut reader, block.level, outputs, is_quasi)?;
                Ok(Some(tally).filter(|tally| tally.samples() == block.samples)?)
            } else {
                let error = Error::Rank { rank, message: reader.text()?.into() };
                Err(Failure { error, fault: Fault::ALL[kind - 1], place: None })
            };
            _ = self.results[index].set(result);
        }
        Some(reason)
    }

    /// Merges the finished blocks that are next in their tallies, and tells the observer. The journal is brought up to
    /// date if it `is_pause` or a write is due.
    fn merge(&self, round: &mut Round<'_>, is_pause: bool) {
        let mut file = round.file.as_mut();
        let is_due = file.as_ref().is_some_and(|(file, _)| file.is_due());
        for ((term, block), result) in self.blocks.iter().zip(&self.results) {
            let (Some(Ok(result)), tally) = (result.get(), &mut round.tallies[*term]) else { continue };
            let is_next = tally.samples() == block.first_sample;
            match &mut file {
                Some((file, series)) if is_next && block.is_cut => {
                    file.journal.mark(series[*term], tally, Mark::Decision);
                    tally.merge(result);
                    file.journal.mark(series[*term], tally, Mark::Cut);
                }
                _ if is_next => tally.merge(result),
                Some((file, series)) if tally.samples() < block.first_sample && (is_pause || is_due) => {
                    file.journal.keep_loose(series[*term], block, result)
                }
                _ => {}
            }
        }
        if is_pause || is_due {
            round.mark_from(0, Mark::Passing);
        }
        if let Some((file, _)) = round.file.as_mut().filter(|_| is_due) {
            file.save();
        }
        let work = round.work_from(0);
        let finest_level = round.tallies.last().map_or(0, |tally| tally.level.index());
        let progress = Progress { work, projected_work: self.site.projected_work.max(work), finest_level };
        if self.site.observer.is_some_and(|observer| observer(&progress).is_break()) {
            self.site.alarm.cancel();
        }
        round.merged_at = Instant::now();
    }
}
