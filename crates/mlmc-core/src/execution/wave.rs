//! Some blocks, run on threads and ranks and merged in a fixed order.

use super::blocks::Block;
use super::checkpoint::Keeper;
use super::codec::{Reader, Writer};
use super::journal::{Mark, Series};
use super::{Executor, Peers, Progress};
use crate::tally::Tally;
use crate::{Error, Status};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

/// How often finished blocks are merged, for the observer and the checkpoint.
const MERGE_PERIOD: Duration = Duration::from_millis(100);
/// Ranks must wait for each other to do that. So they go on this long, and for this many blocks on each thread.
const PASS_TIME: Duration = Duration::from_secs(1);
const PASS_BLOCKS: usize = 8;
const WISHES: [Option<Status>; 3] = [None, Some(Status::TimeLimit), Some(Status::Cancelled)];

/// What the blocks of a round are merged into.
pub(super) struct Ledger<'a> {
    pub(super) tallies: &'a mut [Tally],
    /// With the series of each tally.
    pub(super) keeper: Option<(&'a mut Keeper, Vec<Series>)>,
    /// The work of the run before the round, and that of each tally.
    pub(super) work_before: (f64, Vec<f64>),
    pub(super) merged_at: Instant,
}

impl Ledger<'_> {
    /// It does not depend on how the round was cut into waves, or on whether it was resumed.
    pub(super) fn work(&self) -> f64 {
        let (run, each) = &self.work_before;
        run + self.tallies.iter().zip(each).map(|(tally, before)| tally.work - before).sum::<f64>()
    }
}

pub(super) struct Wave<'a> {
    executor: &'a Executor<'a>,
    /// Each with the number of its tally.
    blocks: Vec<(usize, Block)>,
    results: Vec<OnceLock<Result<Tally, Error>>>,
}

impl<'a> Wave<'a> {
    pub(super) fn new(executor: &'a Executor<'a>, blocks: Vec<(usize, Block)>, ledger: &Ledger<'_>) -> Self {
        let known = |(term, block): &(usize, Block)| {
            let tally = ledger
                .keeper
                .as_ref()
                .and_then(|(keeper, series)| keeper.journal.loose(series[*term], block));
            tally.map_or_else(OnceLock::new, |tally| Ok(tally.clone()).into())
        };
        Self { executor, results: blocks.iter().map(known).collect(), blocks }
    }

    /// Runs and merges every block, or stops early and says why. Every rank comes to the same end.
    pub(super) fn run(mut self, ledger: &mut Ledger<'_>) -> Result<Option<Status>, Error> {
        let mut stopped = None;
        loop {
            let is_wanted = |index: &usize| {
                self.results[*index].get().is_none()
                    && (stopped.is_none() || self.blocks[*index].1.is_essential())
            };
            let missing: Vec<_> = (0..self.blocks.len()).filter(is_wanted).collect();
            let (rank, size) = self.executor.place();
            let own: Vec<_> = missing.iter().copied().skip(rank).step_by(size).collect();
            self.pass(&own, ledger);
            let wish = match &self.executor.settings.peers {
                Some(peers) => self.share(&**peers, &own),
                None => Ok(self.executor.wish()),
            };
            self.merge(ledger, true);
            if let Some(failed) = self.results.iter_mut().find(|result| matches!(result.get(), Some(Err(_))))
            {
                failed.take().transpose()?;
            }
            stopped = stopped.or(wish?);
            let is_done = |&index: &usize| {
                self.results[index].get().is_some()
                    || (stopped.is_some() && !self.blocks[index].1.is_essential())
            };
            if missing.iter().all(is_done) {
                return Ok(stopped);
            }
        }
    }

    /// Workers take blocks in order, so every block before a failed one has run, on any number of threads.
    fn pass(&self, own: &[usize], ledger: &mut Ledger<'_>) {
        let (executor, start, next, ledger) =
            (self.executor, Instant::now(), AtomicUsize::new(0), Mutex::new(ledger));
        let is_alone = executor.settings.peers.is_none();
        let take_turn = || {
            let turn = next.fetch_add(1, Ordering::Relaxed);
            let Some(&index) = own.get(turn) else { return false };
            let (block, is_over) = (
                &self.blocks[index].1,
                !is_alone && turn >= PASS_BLOCKS * executor.crew.size() && start.elapsed() > PASS_TIME,
            );
            if is_over || (executor.wish().is_some() && !block.is_essential()) {
                return true;
            }
            if self.results[index].get_or_init(|| executor.run(block)).is_err() {
                next.store(own.len(), Ordering::Relaxed);
            }
            let mut ledger = ledger.lock().unwrap_or_else(PoisonError::into_inner);
            if is_alone
                && (ledger.merged_at.elapsed() > MERGE_PERIOD
                    || ledger.keeper.as_ref().is_some_and(|(keeper, _)| keeper.is_due()))
            {
                self.merge(&mut ledger, false);
            }
            true
        };
        let work: f64 = own.iter().map(|&index| self.blocks[index].1.stated_work()).sum();
        executor.crew.share(own.len(), work * executor.hierarchy.work_unit, take_turn);
    }

    /// Sends the results of the blocks that were this rank's `own`, takes in those of the others, and returns any
    /// rank's wish to stop.
    fn share(&self, peers: &dyn Peers, own: &[usize]) -> Result<Option<Status>, Error> {
        let (mut writer, wish) = (Writer::default(), self.executor.wish());
        let finished = || own.iter().filter_map(|&index| Some((index, self.results[index].get()?)));
        writer.integers(&[WISHES.iter().position(|&known| known == wish).unwrap_or(0) as u64]);
        writer.text(
            &finished()
                .find_map(|(_, result)| result.as_ref().err())
                .map_or_else(String::new, Error::to_string),
        );
        for (index, tally) in finished().filter_map(|(index, result)| Some((index, result.as_ref().ok()?))) {
            writer.integers(&[index as u64]);
            tally.encode(&mut writer);
        }

        let mut outcome = Ok(None);
        for (rank, message) in peers.exchange(&writer.0)?.iter().enumerate() {
            let (wish, failure) =
                self.take_in(Reader(message)).unwrap_or((None, "it is running another problem"));
            outcome = outcome.and_then(|known: Option<Status>| {
                if failure.is_empty() {
                    Ok(known.or(wish))
                } else {
                    Err(Error::Rank { rank, message: failure.into() })
                }
            });
        }
        outcome
    }

    /// Keeps the results in one rank's message, and returns its wish and its failure.
    fn take_in<'m>(&self, mut reader: Reader<'m>) -> Option<(Option<Status>, &'m str)> {
        let (wish, failure) = (*WISHES.get(reader.integers::<1>()?[0] as usize)?, reader.text()?);
        while !reader.0.is_empty() {
            let index = reader.integers::<1>()?[0] as usize;
            let (_, block) = self.blocks.get(index)?;
            let tally = Tally::decode(
                &mut reader,
                block.level,
                self.executor.sampler.outputs(),
                self.executor.quasi.is_some(),
            );
            _ = self.results[index].set(Ok(tally.filter(|tally| tally.samples() == block.samples)?));
        }
        Some((wish, failure))
    }

    /// Merges the finished blocks that are next in their tallies, and tells the observer. The journal is brought up to
    /// date if it `is_pause` or a write is due.
    fn merge(&self, ledger: &mut Ledger<'_>, is_pause: bool) {
        let mut keeper = ledger.keeper.as_mut();
        let is_due = keeper.as_ref().is_some_and(|(keeper, _)| keeper.is_due());
        for ((term, block), result) in self.blocks.iter().zip(&self.results) {
            let (Some(Ok(result)), tally) = (result.get(), &mut ledger.tallies[*term]) else { continue };
            let is_next = tally.samples() == block.first_sample;
            match &mut keeper {
                Some((keeper, series)) if is_next && block.is_cut => {
                    keeper.journal.mark(series[*term], tally, Mark::Decision);
                    tally.merge(result);
                    keeper.journal.mark(series[*term], tally, Mark::Cut);
                }
                _ if is_next => tally.merge(result),
                Some((keeper, series)) if tally.samples() < block.first_sample && (is_pause || is_due) => {
                    keeper.journal.keep_loose(series[*term], block, result)
                }
                _ => {}
            }
        }
        if let Some((keeper, series)) = keeper.filter(|_| is_pause || is_due) {
            series
                .iter()
                .zip(&*ledger.tallies)
                .for_each(|(&series, tally)| keeper.journal.mark(series, tally, Mark::Passing));
            if is_due {
                keeper.save();
            }
        }
        let (work, finest_level) =
            (ledger.work(), ledger.tallies.last().map_or(0, |tally| tally.level.index()));
        self.executor.observe(&Progress {
            work,
            projected_work: self.executor.projected_work.max(work),
            finest_level,
        });
        ledger.merged_at = Instant::now();
    }
}
