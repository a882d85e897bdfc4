//! Decides which blocks a round takes, within the limits of a run.

use super::ahead::{Ahead, Job};
use super::blocks::{Block, Rounding, blocks};
use super::checkpoint::Keeper;
use super::crew::Crew;
use super::failure::{Failure, Fault};
use super::journal::{Mark, Series};
use super::mixing::{FIRST_MIXED_SAMPLE, choose_stride};
use super::resume::{Opening, revisions};
use super::settings::{Execution, Peers};
use super::wave::{Ledger, Site, Wave};
use crate::codec::{Reader, Writer};
use crate::limits::{Alarm, Limit, bound};
use crate::sampling::tally::Tally;
use crate::{Error, Hierarchy, Key, Level, LevelSampler, Noise, Quasi};
use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Instant;

/// Results wait in memory until a wave of blocks is merged. This many sets of moments take under 1 MB.
const WAVE_OUTPUTS: usize = 1024;
/// A level's first samples are taken whatever the work limit, if they need no more time steps than this.
const TRIFLING_WORK: f64 = 65_536.0;

/// A run plans to use this share of a budget of time.
const TIME_SHARE: f64 = 0.97;
/// A round then multiplies the work by at most this, since stored samples make the speed seem higher than it is.
const MOST_GROWTH: f64 = 2.0;

pub(crate) struct Executor<'a> {
    pub(crate) sampler: &'a dyn LevelSampler,
    pub(crate) hierarchy: Hierarchy,
    pub(super) settings: &'a Execution,
    pub(super) peers: Option<&'a dyn Peers>,
    crew: Crew,
    /// The threads of every rank.
    all_workers: usize,
    pub(super) keeper: Option<Keeper>,
    pub(super) alarm: Arc<Alarm>,
    pub(super) stage: u64,
    pub(super) ahead: Option<Arc<Ahead>>,
    start: Instant,
    /// Under a budget of time, the work that the next round may take it to.
    timely_work: f64,
    /// The samples that each term is likely to have in the end.
    pub(crate) planned: Vec<(Level, f64)>,
    /// Whether no tolerance sees to it that each level has enough samples to know its variance.
    pub(crate) has_few_samples: bool,
    /// How many tallies of the same samples have been begun.
    generations: BTreeMap<Series, u64>,
    /// The work that the sampler last charged, over what it had stated.
    charge_ratio: f64,
    /// The points of new tallies, if they have any.
    pub(crate) quasi: Option<Quasi>,
    /// Whether levels may be sampled in mixed precision, and the stride that each pilot of that has found.
    pub(crate) may_mix: bool,
    strides: RefCell<HashMap<Level, Option<usize>>>,
    /// All the work done so far.
    pub(crate) work: f64,
    /// What the observer is told to expect.
    pub(crate) projected_work: f64,
    /// The limit that has cut sampling short.
    pub(crate) stopped: Option<Limit>,
    /// What was wrong with the last round, if it failed.
    pub(crate) last_fault: Option<Fault>,
    /// Whether the user's `max_level`, and not the sampler, sets the finest level.
    pub(crate) is_capped: bool,
    /// What the result should say about how the run was executed.
    warnings: Vec<String>,
}

impl<'a> Executor<'a> {
    pub(crate) fn new(sampler: &'a dyn LevelSampler, settings: &'a Execution) -> Result<Self, Error> {
        settings.check()?;
        let alarm = Alarm::new(settings.max_time, settings.interrupt.clone());
        // A sampler may run a pilot to describe itself.
        let mut hierarchy =
            bound(&alarm, f64::INFINITY, || sampler.hierarchy()).0.checked(sampler.outputs())?;
        let allows_threads = settings.allows_threads();
        hierarchy.concurrency = hierarchy.concurrency.filter(|_| allows_threads);
        let crew = settings.crew(&hierarchy)?;
        let mut executor = Self {
            sampler,
            hierarchy,
            settings,
            peers: settings.peers.as_deref(),
            all_workers: crew.size(),
            crew,
            keeper: None,
            alarm,
            stage: settings.stage,
            ahead: None,
            start: Instant::now(),
            timely_work: f64::INFINITY,
            planned: Vec::new(),
            has_few_samples: false,
            generations: BTreeMap::new(),
            charge_ratio: 1.0,
            quasi: None,
            may_mix: false,
            strides: RefCell::default(),
            work: 0.0,
            projected_work: 0.0,
            stopped: None,
            last_fault: None,
            is_capped: false,
            warnings: Vec::from_iter(
                (!allows_threads)
                    .then(|| "the MPI library grants no threads, so each rank ran on one".into()),
            ),
        };
        if executor.greet_peers()? {
            executor.go_on_alone();
        } else {
            executor.open_checkpoint()?;
        }
        Ok(executor)
    }

    /// Counts the threads of all ranks, and returns whether the pilots of any were cut short.
    fn greet_peers(&mut self) -> Result<bool, Error> {
        let mut is_cut = self.settings.pilots_cut_by.is_some();
        let Some(peers) = self.peers else { return Ok(is_cut) };
        let mut greeting = Writer::default();
        greeting.integers(&[self.crew.size() as u64, is_cut.into()]);
        self.all_workers = 0;
        for greeting in peers.exchange(&greeting.0)? {
            let [workers, was_cut] = Reader(&greeting).integers().unwrap_or([1, 0]);
            self.all_workers += workers as usize;
            is_cut |= was_cut != 0;
        }
        Ok(is_cut)
    }

    /// A sampler whose pilots were cut short is not the one that other ranks or other runs have, so their samples
    /// must not meet.
    fn go_on_alone(&mut self) {
        let mut warning =
            "a limit cut short the pilots that tune the sampler, so this run may need far more \
                           samples than one with a wider limit"
                .to_owned();
        if self.settings.checkpoint.is_some() {
            warning += "; it neither read nor wrote the checkpoint";
        }
        if self.peers.take().is_some() {
            warning += "; each rank ran alone";
        }
        self.all_workers = self.crew.size();
        self.warnings.push(warning);
    }

    fn open_checkpoint(&mut self) -> Result<(), Error> {
        let Some(checkpoint) = &self.settings.checkpoint else { return Ok(()) };
        let opening = Opening {
            checkpoint,
            sampler: self.sampler,
            seed: self.seed(),
            plan: self.settings.recorded(),
            alarm: &self.alarm,
        };
        let Some(resumed) = opening.open(self.peers)? else {
            self.warnings
                .push("the run ended before the checkpoint was opened, and left it untouched".into());
            return Ok(());
        };
        self.keeper = Some(resumed.keeper);
        if let Some(earlier) = revisions(self.sampler).nth(resumed.age).filter(|_| resumed.age > 0) {
            self.sampler = earlier;
            self.hierarchy = earlier.hierarchy().checked(earlier.outputs())?;
            self.warnings.push(
                "the checkpoint was begun with an earlier way of sampling this problem, which this run kept to; \
                 a new checkpoint gets the better one"
                    .into(),
            );
        }
        Ok(())
    }

    /// Writes the checkpoint a last time, and returns the warnings about the run's execution.
    pub(crate) fn finish(mut self) -> Vec<String> {
        if let Some(keeper) = &mut self.keeper {
            keeper.save();
            self.warnings.extend(keeper.warnings());
        }
        self.warnings
    }

    pub(crate) fn seed(&self) -> u64 {
        self.settings.seed
    }

    /// Begins a tally of `level`.
    pub(crate) fn tally(&mut self, level: Level) -> Tally {
        let mut tally = Tally::new(level, self.sampler.outputs(), self.quasi.is_some());
        if self.keeper.is_some() {
            let begun = self.generations.entry(Series::of(&tally, self.stage, self.quasi)).or_default();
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

    /// What the next round may plan to spend.
    pub(crate) fn work_left(&self) -> f64 {
        self.hard_work_left().min(self.timely_work - self.work)
    }

    /// What the work limit leaves.
    pub(crate) fn hard_work_left(&self) -> f64 {
        self.settings.max_work.map_or(f64::INFINITY, |limit| limit - self.work)
    }

    /// Whether the user has said how long the run may go on.
    pub(crate) fn is_limited(&self) -> bool {
        self.settings.is_limited()
    }

    pub(crate) fn stops_after_pilot(&self) -> bool {
        self.settings.stops_after_pilot
    }

    pub(crate) fn spends_time(&self) -> bool {
        self.settings.spends_time
    }

    /// Turns what is left of a budget of time into work, at the speed so far. Ranks must agree, so all take that of the first.
    fn pace(&mut self) -> Result<(), Error> {
        let Some(budget) = self.settings.max_time.filter(|_| self.settings.spends_time) else {
            return Ok(());
        };
        let mut growth = (TIME_SHARE * budget.div_duration_f64(self.start.elapsed())).min(MOST_GROWTH);
        if let Some(peers) = self.peers {
            growth =
                Reader(&peers.exchange(&growth.to_le_bytes())?[0]).numbers().map_or(1.0, |[first]| first);
        }
        self.timely_work = growth * self.work;
        Ok(())
    }

    /// What a sample of `level` is likely to be charged, before it has any.
    pub(crate) fn expected_cost(&self, level: Level) -> f64 {
        self.charge_ratio * self.sampler.cost(level)
    }

    /// What the next sample of `tally` is likely to be charged.
    pub(crate) fn next_cost(&self, tally: &Tally) -> f64 {
        if tally.samples() > 0 { tally.cost() } else { self.expected_cost(tally.level) }
    }

    /// Whether the first block of `level` is too small for a work limit to refuse it.
    pub(crate) fn is_trifling(&self, level: Level) -> bool {
        self.sampler.cost(level) * self.hierarchy.lanes as f64 * self.hierarchy.work_unit <= TRIFLING_WORK
    }

    /// The work that the checkpoint holds of sums on streams, if any has begun.
    pub(crate) fn stored_stream_work(&self) -> f64 {
        self.keeper.as_ref().map_or(0.0, |keeper| keeper.journal.stream_work(self.stage))
    }

    /// Gives each tally all the samples that the checkpoint has of it, and returns whether any has gained.
    pub(crate) fn recall(&mut self, tallies: &mut [Tally]) -> bool {
        let Some(keeper) = &self.keeper else { return false };
        let mut has_gained = false;
        for tally in tallies {
            let series = Series::of(tally, self.stage, self.quasi);
            if let Some(known) = keeper.journal.best(series, tally, (u64::MAX, Rounding::Up), |_| false) {
                self.work += known.work - tally.work;
                tally.take_over(known);
                has_gained = true;
            }
        }
        has_gained
    }

    /// Takes each tally to its target, unless a limit stops it earlier. A tally may then even stay empty.
    ///
    /// If a block fails, the tallies after its own have reached their targets, and the others are to be discarded.
    pub(crate) fn extend(
        &mut self,
        tallies: &mut [Tally],
        targets: &[u64],
        rounding: Rounding,
    ) -> Result<(), Failure> {
        let mut keeper = self.keeper.take();
        let series = tallies.iter().map(|tally| Series::of(tally, self.stage, self.quasi)).collect();
        let mut ledger = Ledger::new(tallies, keeper.as_mut().map(|keeper| (keeper, series)), self.work);
        let outcome = self.round(&mut ledger, targets, rounding);

        // How far the tallies before a failed one had come depends on the threads, so their work is not counted.
        let failed_term = outcome.as_ref().err().and_then(|failure| failure.place).map(|place| place.term);
        self.work = ledger.work_from(failed_term.unwrap_or(0));
        let decided = match (&outcome, failed_term) {
            (Ok(None), _) => 0,
            (_, Some(term)) if self.stopped.is_none() => term + 1,
            _ => ledger.tallies.len(),
        };
        ledger.mark_from(decided, Mark::Decision);
        self.keeper = keeper;
        self.last_fault = outcome.as_ref().err().map(|failure| failure.fault);
        self.stopped = outcome?;
        self.pace()?;
        if let Some(tally) = tallies.iter().rfind(|tally| tally.samples() > 0) {
            self.charge_ratio = tally.cost() / self.sampler.cost(tally.level);
        }
        Ok(())
    }

    /// The blocks that take a tally to `target`, once it has taken what it can from the checkpoint.
    fn queue(
        &self,
        ledger: &mut Ledger<'_>,
        term: usize,
        (mut target, rounding): (u64, Rounding),
    ) -> Result<impl Iterator<Item = Block> + Clone + use<>, Error> {
        let blocks_to = |tally: &Tally, target| {
            blocks(self.sampler, &self.hierarchy, tally, target, rounding, self.stride(tally, target))
        };
        let is_enough =
            |tally: &Tally| blocks_to(tally, target).is_ok_and(|mut blocks| blocks.next().is_none());
        let tally = &mut ledger.tallies[term];
        if let Some((keeper, series)) = ledger.keeper.as_ref().filter(|_| !is_enough(tally))
            && let Some(known) = keeper.journal.best(series[term], tally, (target, rounding), is_enough)
        {
            // Points are at their best in powers of two.
            let sets = known.samples() / self.hierarchy.lanes as u64;
            if known.is_quasi() && known.samples() > target && !sets.is_power_of_two() {
                target = known.samples().next_power_of_two();
            }
            tally.take_over(known);
        }
        blocks_to(tally, target)
    }

    /// How many of the later samples of `tally`, up to `target`, share one correction, if they are in mixed precision. Points are never, since
    /// the correction would gain nothing from them.
    fn stride(&self, tally: &Tally, target: u64) -> Option<usize> {
        if !self.may_mix || tally.is_quasi() || target <= FIRST_MIXED_SAMPLE {
            return None;
        }
        let pilot = || choose_stride(self.sampler, &self.hierarchy, tally.level, self.seed());
        *self.strides.borrow_mut().entry(tally.level).or_insert_with(pilot)
    }

    /// Whether `tally` has come to blocks in mixed precision.
    pub(crate) fn is_mixed(&self, tally: &Tally) -> bool {
        self.stride(tally, tally.samples()).is_some()
    }

    /// Returns the limit that has cut sampling short, now or before.
    fn round(
        &self,
        ledger: &mut Ledger<'_>,
        targets: &[u64],
        rounding: Rounding,
    ) -> Result<Option<Limit>, Failure> {
        // The dearest blocks go first, so that the threads finish together.
        let mut queues = Vec::new();
        for (term, &target) in targets.iter().enumerate().take(ledger.tallies.len()).rev() {
            queues.push((term, self.queue(ledger, term, (target, rounding))?.peekable()));
        }
        let wave_size =
            (WAVE_OUTPUTS.max(64 * self.all_workers) / self.sampler.outputs()).max(4 * self.all_workers);
        let likely = if rounding == Rounding::Nearest {
            self.likely_jobs(ledger.tallies, targets)
        } else {
            Vec::new()
        };
        let mut stopped = self.stopped;
        loop {
            let mut wave = Vec::new();
            let mut work_left =
                self.settings.max_work.map_or(f64::INFINITY, |limit| limit - ledger.work_from(0));
            for (term, queue) in &mut queues {
                let cost = self.next_cost(&ledger.tallies[*term]);
                while wave.len() < wave_size {
                    let is_wanted = |block: &Block| {
                        let fits = cost * block.samples as f64 <= work_left;
                        if block.is_essential() {
                            fits || self.is_trifling(block.level)
                        } else {
                            fits && stopped.is_none()
                        }
                    };
                    let Some(block) = queue.next_if(is_wanted) else { break };
                    work_left -= cost * block.samples as f64;
                    wave.push((*term, block));
                }
            }
            if wave.is_empty() {
                let is_unfinished = queues.iter_mut().any(|(_, queue)| queue.peek().is_some());
                return Ok(stopped.or(is_unfinished.then_some(Limit::Work)));
            }
            if let Some(keeper) = ledger.keeper.as_ref().map(|(keeper, _)| keeper) {
                keeper.check_writable()?;
            }
            if let Some(ahead) = &self.ahead {
                // The next wave's blocks are likelier than any.
                let next = queues.iter().flat_map(|(_, queue)| queue.clone()).take(wave_size);
                let next = next.map(|block| Job { block, stage: self.stage, quasi: self.quasi });
                ahead.expect(wave.len(), next.chain(likely.iter().copied()));
            }
            stopped = stopped.or(Wave::new(self.site(), wave, ledger).run(ledger)?);
        }
    }

    fn site(&self) -> Site<'_> {
        Site {
            sampler: self.sampler,
            hierarchy: &self.hierarchy,
            seed: self.seed(),
            stage: self.stage,
            quasi: self.quasi,
            crew: &self.crew,
            ahead: self.ahead.as_deref(),
            peers: self.peers,
            alarm: &self.alarm,
            observer: self.settings.observer.as_ref(),
            projected_work: self.projected_work,
        }
    }
}
