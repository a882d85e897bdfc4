//! Begins a run with its threads, its ranks and its checkpoint, and ends it.

use super::executor::{Executor, Workers};
use super::mixing::Mixer;
use super::resume::{Opening, revisions};
use super::settings::Execution;
use crate::account::{Account, Forecast};
use crate::codec::{Reader, Writer};
use crate::limits::{Alarm, bound};
use crate::{Error, LevelSampler};
use std::time::Instant;

impl<'a> Executor<'a> {
    pub(crate) fn new(sampler: &'a dyn LevelSampler, settings: &'a Execution) -> Result<Self, Error> {
        settings.check()?;
        let alarm = Alarm::new(settings.max_time, settings.interrupt.clone());
        // A sampler may run a pilot to describe itself.
        let mut hierarchy =
            bound(&alarm, f64::INFINITY, || sampler.hierarchy()).0.checked(sampler.outputs())?;
        let allows_threads = settings.allows_threads();
        hierarchy.concurrency = hierarchy.concurrency.filter(|_| allows_threads);
        let threads = settings.start_threads(&hierarchy)?;
        let account = Account {
            max_work: settings.max_work.unwrap_or(f64::INFINITY),
            is_limited: settings.is_limited(),
            spends_time: settings.spends_time,
            ..Account::UNLIMITED
        };
        let mut executor = Self {
            sampler,
            hierarchy,
            settings,
            workers: Workers {
                count: threads.size(),
                threads,
                peers: settings.peers.as_deref(),
                ahead: None,
            },
            file: None,
            stage: settings.stage,
            quasi: None,
            mixer: Mixer::default(),
            alarm,
            start: Instant::now(),
            account,
            forecast: Forecast::default(),
            last_fault: None,
            warnings: Vec::new(),
        };
        if !allows_threads {
            executor.warnings.push("the MPI library grants no threads, so each rank ran on one".into());
        }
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
        let Some(peers) = self.workers.peers else { return Ok(is_cut) };
        let mut greeting = Writer::default();
        greeting.integers(&[self.workers.threads.size() as u64, is_cut.into()]);
        self.workers.count = 0;
        for greeting in peers.exchange(&greeting.0)? {
            let [workers, was_cut] = Reader(&greeting).integers().unwrap_or([1, 0]);
            self.workers.count += workers as usize;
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
        if self.workers.peers.take().is_some() {
            warning += "; each rank ran alone";
        }
        self.workers.count = self.workers.threads.size();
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
        let Some(resumed) = opening.open(self.workers.peers)? else {
            self.warnings
                .push("the run ended before the checkpoint was opened, and left it untouched".into());
            return Ok(());
        };
        self.file = Some(resumed.file);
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
        if let Some(file) = &mut self.file {
            file.save();
            self.warnings.extend(file.warnings());
        }
        self.warnings
    }
}
