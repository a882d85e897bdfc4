//! Decides which blocks a round takes, within the limits of a run.

use super::ahead::Job;
use super::blocks::{Block, Rounding, blocks};
use super::executor::Executor;
use super::failure::Failure;
use super::journal::{Mark, Series};
use super::wave::{Round, Site, Wave};
use crate::codec::Reader;
use crate::limits::Limit;
use crate::sampling::tally::Tally;
use crate::{Error, Level};

/// Results wait in memory until a wave of blocks is merged. This many sets of moments take under 1 MB.
const WAVE_OUTPUTS: usize = 1024;
/// A level's first samples are taken whatever the work limit, if they need no more time steps than this.
const TRIFLING_WORK: f64 = 65_536.0;

/// A run plans to use this share of a budget of time.
const TIME_SHARE: f64 = 0.97;
/// A round then multiplies the work by at most this, since stored samples make the speed seem higher than it is.
const MOST_GROWTH: f64 = 2.0;

impl Executor<'_> {
    /// Takes each tally to its target, unless a limit stops it earlier. A tally may then even stay empty.
    ///
    /// If a block fails, the tallies after its own have reached their targets, and the others are to be discarded.
    pub(crate) fn extend(
        &mut self,
        tallies: &mut [Tally],
        targets: &[u64],
        rounding: Rounding,
    ) -> Result<(), Failure> {
        let mut file = self.file.take();
        let series = tallies.iter().map(|tally| Series::of(tally, self.stage, self.quasi)).collect();
        let mut round = Round::new(tallies, file.as_mut().map(|file| (file, series)), self.account.work);
        let outcome = self.run_waves(&mut round, targets, rounding);

        // How far the tallies before a failed one had come depends on the threads, so their work is not counted.
        let failed_term = outcome.as_ref().err().and_then(|failure| failure.place).map(|place| place.term);
        self.account.work = round.work_from(failed_term.unwrap_or(0));
        let decided = match (&outcome, failed_term) {
            (Ok(None), _) => 0,
            (_, Some(term)) if self.account.stopped.is_none() => term + 1,
            _ => round.tallies.len(),
        };
        round.mark_from(decided, Mark::Decision);
        self.file = file;
        self.last_fault = outcome.as_ref().err().map(|failure| failure.fault);
        self.account.stopped = outcome?;
        self.pace()?;
        if let Some(tally) = tallies.iter().rfind(|tally| tally.samples() > 0) {
            self.account.charge_ratio = tally.cost() / self.sampler.cost(tally.level);
        }
        Ok(())
    }

    /// The blocks that take a tally to `target`, once it has taken what it can from the checkpoint.
    fn queue(
        &self,
        round: &mut Round<'_>,
        term: usize,
        (mut target, rounding): (u64, Rounding),
    ) -> Result<impl Iterator<Item = Block> + Clone + use<>, Error> {
        let blocks_to = |tally: &Tally, target| {
            blocks(self.sampler, &self.hierarchy, tally, target, rounding, self.stride(tally, target))
        };
        let is_enough =
            |tally: &Tally| blocks_to(tally, target).is_ok_and(|mut blocks| blocks.next().is_none());
        let tally = &mut round.tallies[term];
        if let Some((file, series)) = round.file.as_ref().filter(|_| !is_enough(tally))
            && let Some(known) = file.journal.best(series[term], tally, (target, rounding), is_enough)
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

    /// Returns the limit that has cut sampling short, now or before.
    fn run_waves(
        &self,
        round: &mut Round<'_>,
        targets: &[u64],
        rounding: Rounding,
    ) -> Result<Option<Limit>, Failure> {
        // The dearest blocks go first, so that the threads finish together.
        let mut queues = Vec::new();
        for (term, &target) in targets.iter().enumerate().take(round.tallies.len()).rev() {
            queues.push((term, self.queue(round, term, (target, rounding))?.peekable()));
        }
        let wave_size =
            (WAVE_OUTPUTS.max(64 * self.workers.count) / self.sampler.outputs()).max(4 * self.workers.count);
        let likely =
            if rounding == Rounding::Nearest { self.likely_jobs(round.tallies, targets) } else { Vec::new() };
        let mut stopped = self.account.stopped;
        loop {
            let mut wave = Vec::new();
            let mut work_left = self.account.max_work - round.work_from(0);
            for (term, queue) in &mut queues {
                let tally = &round.tallies[*term];
                let expected = self.account.charge_ratio * self.sampler.cost(tally.level);
                let cost = if tally.samples() > 0 { tally.cost() } else { expected };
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
            if let Some(file) = round.file.as_ref().map(|(file, _)| file) {
                file.check_writable()?;
            }
            if let Some(ahead) = &self.workers.ahead {
                // The next wave's blocks are likelier than any.
                let next = queues.iter().flat_map(|(_, queue)| queue.clone()).take(wave_size);
                let next = next.map(|block| Job { block, stage: self.stage, quasi: self.quasi });
                ahead.expect(wave.len(), next.chain(likely.iter().copied()));
            }
            stopped = stopped.or(Wave::new(self.site(), wave, round).run(round)?);
        }
    }

    /// Turns what is left of a budget of time into work, at the speed so far. Ranks must agree, so all take that of the first.
    fn pace(&mut self) -> Result<(), Error> {
        let Some(budget) = self.settings.max_time.filter(|_| self.settings.spends_time) else {
            return Ok(());
        };
        let mut growth = (TIME_SHARE * budget.div_duration_f64(self.start.elapsed())).min(MOST_GROWTH);
        if let Some(peers) = self.workers.peers {
            growth =
                Reader(&peers.exchange(&growth.to_le_bytes())?[0]).numbers().map_or(1.0, |[first]| first);
        }
        self.account.timely_work = growth * self.account.work;
        Ok(())
    }

    /// Whether the first block of `level` is too small for a work limit to refuse it.
    fn is_trifling(&self, level: Level) -> bool {
        self.sampler.cost(level) * self.hierarchy.lanes as f64 * self.hierarchy.work_unit <= TRIFLING_WORK
    }

    fn site(&self) -> Site<'_> {
        Site {
            sampler: self.sampler,
            hierarchy: &self.hierarchy,
            seed: self.seed(),
            stage: self.stage,
            quasi: self.quasi,
            threads: &self.workers.threads,
            ahead: self.workers.ahead.as_deref(),
            peers: self.workers.peers,
            alarm: &self.alarm,
            observer: self.settings.observer.as_ref(),
            projected_work: self.forecast.work,
        }
    }
}
