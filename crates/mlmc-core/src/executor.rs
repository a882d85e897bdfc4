//! Runs blocks on threads and merges them in a fixed order, within the limits of a run.

use crate::blocks::{Block, Rounding, blocks};
use crate::tally::Tally;
use crate::{Error, Hierarchy, Key, Level, LevelSampler, Noise, Quasi, Status};
use rayon::prelude::*;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

/// Results wait in memory until a wave of blocks is merged. This many sets of moments take under 1 MB.
const WAVE_OUTPUTS: usize = 1024;

/// How far a run has come.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The work done, in the sampler's units.
    pub work: f64,
    /// The total work expected at present.
    pub projected_work: f64,
    /// The finest level in use.
    pub finest_level: usize,
}

pub(crate) type Observer = Arc<dyn Fn(&Progress) -> ControlFlow<()> + Send + Sync>;

/// How blocks are run. Only the seed and the limits can change a result.
#[derive(Clone, Default)]
pub(crate) struct Execution {
    pub(crate) seed: u64,
    /// Sets apart the streams of runs that make one answer together.
    pub(crate) stage: u64,
    pub(crate) threads: Option<usize>,
    pub(crate) max_work: Option<f64>,
    pub(crate) max_time: Option<Duration>,
    pub(crate) observer: Option<Observer>,
}

pub(crate) struct Executor<'a> {
    pub(crate) sampler: &'a dyn LevelSampler,
    pub(crate) hierarchy: Hierarchy,
    settings: &'a Execution,
    pool: Option<rayon::ThreadPool>,
    workers: usize,
    deadline: Option<Instant>,
    stage: u64,
    /// The points of new tallies, if they have any.
    pub(crate) quasi: Option<Quasi>,
    /// All the work done so far.
    pub(crate) work: f64,
    /// What the observer is told to expect.
    pub(crate) projected_work: f64,
    /// The limit that has cut sampling short.
    pub(crate) stopped: Option<Status>,
}

impl<'a> Executor<'a> {
    pub(crate) fn new(sampler: &'a dyn LevelSampler, settings: &'a Execution) -> Result<Self, Error> {
        let workers = settings.threads.unwrap_or_else(rayon::current_num_threads);
        let pool = (settings.threads.is_some() && workers > 1)
            .then(|| rayon::ThreadPoolBuilder::new().num_threads(workers).build())
            .transpose()
            .map_err(|error| Error::Threads(error.to_string()))?;
        let deadline = settings.max_time.and_then(|time| Instant::now().checked_add(time));
        Ok(Self {
            sampler,
            hierarchy: sampler.hierarchy().checked(sampler.outputs())?,
            settings,
            pool,
            workers,
            deadline,
            stage: settings.stage,
            quasi: None,
            work: 0.0,
            projected_work: 0.0,
            stopped: None,
        })
    }

    pub(crate) fn seed(&self) -> u64 {
        self.settings.seed
    }

    pub(crate) fn tally(&self, level: Level) -> Tally {
        Tally::new(level, self.sampler.outputs(), self.quasi.is_some())
    }

    /// Makes later samples independent of earlier ones, and returns noise that is independent of both.
    pub(crate) fn next_stage(&mut self) -> Noise {
        self.stage += 1;
        Noise::new(Key::new(self.seed()).stream(self.stage << 8 | 0xff))
    }

    pub(crate) fn work_left(&self) -> f64 {
        self.settings.max_work.map_or(f64::INFINITY, |limit| limit - self.work)
    }

    /// Whether the user has said how long the run may go on.
    pub(crate) fn is_limited(&self) -> bool {
        self.settings.max_work.is_some() || self.settings.max_time.is_some()
    }

    /// Takes each tally to its target. A limit may stop it earlier, but never before every level has the
    /// two samples that a variance needs.
    pub(crate) fn extend(
        &mut self,
        tallies: &mut [Tally],
        targets: &[u64],
        rounding: Rounding,
    ) -> Result<(), Error> {
        // The dearest blocks go first, so that the threads finish together.
        let mut queues = Vec::new();
        for (term, (tally, &target)) in tallies.iter().zip(targets).enumerate().rev() {
            queues.push((
                term,
                blocks(self.sampler, self.hierarchy.lanes, tally, target, rounding)?.peekable(),
            ));
        }
        let wave_size = (WAVE_OUTPUTS / self.sampler.outputs()).max(4 * self.workers);
        loop {
            let mut wave = Vec::new();
            let mut work_left = self.work_left();
            for (term, queue) in &mut queues {
                while wave.len() < wave_size {
                    let wanted = |block: &Block| {
                        is_essential(block) || (self.stopped.is_none() && block.stated_work() <= work_left)
                    };
                    let Some(block) = queue.next_if(wanted) else { break };
                    work_left -= block.stated_work();
                    wave.push((*term, block));
                }
            }
            if wave.is_empty() {
                if queues.iter_mut().any(|(_, queue)| queue.peek().is_some()) {
                    self.stopped.get_or_insert(Status::WorkLimit);
                }
                return Ok(());
            }
            let results = self.run(&wave);
            self.merge(tallies, &wave, results)?;
        }
    }

    fn is_late(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    /// Workers take blocks in order, so every block before a failed one has run, on any number of threads.
    fn run(&self, wave: &[(usize, Block)]) -> Vec<OnceLock<Result<Tally, Error>>> {
        let results: Vec<_> = wave.iter().map(|_| OnceLock::new()).collect();
        let next = AtomicUsize::new(0);
        let work = |_| loop {
            let index = next.fetch_add(1, Ordering::Relaxed);
            let Some((_, block)) = wave.get(index) else { break };
            if (is_essential(block) || !self.is_late())
                && results[index]
                    .get_or_init(|| {
                        block.run(self.sampler, &self.hierarchy, (self.seed(), self.stage), self.quasi)
                    })
                    .is_err()
            {
                next.store(wave.len(), Ordering::Relaxed);
            }
        };
        let workers = self.workers.min(wave.len());
        let in_parallel = || (0..workers).into_par_iter().with_max_len(1).for_each(work);
        match &self.pool {
            _ if workers == 1 => work(0),
            Some(pool) => pool.install(in_parallel),
            None => in_parallel(),
        }
        results
    }

    fn merge(
        &mut self,
        tallies: &mut [Tally],
        wave: &[(usize, Block)],
        results: Vec<OnceLock<Result<Tally, Error>>>,
    ) -> Result<(), Error> {
        for ((term, block), result) in wave.iter().zip(results) {
            match result.into_inner().transpose()? {
                Some(tally) if tallies[*term].samples() == block.first_sample => {
                    self.work += tally.work;
                    tallies[*term].merge(&tally);
                }
                _ => self.stopped = Some(Status::TimeLimit),
            }
        }
        let progress = Progress {
            work: self.work,
            projected_work: self.projected_work.max(self.work),
            finest_level: tallies.last().map_or(0, |tally| tally.level.index()),
        };
        if self.settings.observer.as_ref().is_some_and(|observer| observer(&progress).is_break()) {
            self.stopped = Some(Status::Cancelled);
        } else if self.is_late() {
            self.stopped = Some(Status::TimeLimit);
        }
        Ok(())
    }
}

fn is_essential(block: &Block) -> bool {
    block.first_sample < 2
}
