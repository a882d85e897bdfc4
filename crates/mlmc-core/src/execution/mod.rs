//! Decides which blocks a round takes, within the limits of a run.

mod blocks;
mod checkpoint;
#[cfg(feature = "mpi")]
mod cluster;
pub(crate) mod codec;
mod crew;
mod journal;
mod wave;

pub(crate) use blocks::Rounding;
pub use checkpoint::{Checkpoint, CheckpointFault};
#[cfg(feature = "mpi")]
pub use cluster::Cluster;

use crate::tally::Tally;
use crate::{Error, Hierarchy, Key, Level, LevelSampler, Noise, PILOT_STREAM, Quasi, Status};
use blocks::{Block, blocks};
use checkpoint::Keeper;
use codec::{Reader, Writer};
use crew::Crew;
use journal::Mark;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};
use wave::{Ledger, Wave};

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

/// The processes that run one estimator together.
pub(crate) trait Peers: Send + Sync {
    /// The number of this one, and how many there are.
    fn place(&self) -> (usize, usize);

    /// Gives every process the `bytes` of each.
    fn exchange(&self, bytes: &[u8]) -> Result<Vec<Vec<u8>>, Error>;
}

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
    pub(crate) interrupt: Option<Arc<AtomicBool>>,
    pub(crate) checkpoint: Option<Checkpoint>,
    pub(crate) peers: Option<Arc<dyn Peers>>,
}

pub(crate) struct Executor<'a> {
    pub(crate) sampler: &'a dyn LevelSampler,
    pub(crate) hierarchy: Hierarchy,
    settings: &'a Execution,
    crew: Crew,
    /// The threads of every rank.
    all_workers: usize,
    keeper: Option<Keeper>,
    is_cancelled: AtomicBool,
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
        let hierarchy = sampler.hierarchy().checked(sampler.outputs())?;
        let crew = Crew::new(hierarchy.concurrency.or(settings.threads), hierarchy.concurrency.is_some())?;
        let workers = crew.size();
        let mut executor = Self {
            sampler,
            hierarchy,
            settings,
            crew,
            all_workers: workers,
            keeper: None,
            is_cancelled: AtomicBool::new(false),
            deadline: settings.max_time.and_then(|time| Instant::now().checked_add(time)),
            stage: settings.stage,
            quasi: None,
            work: 0.0,
            projected_work: 0.0,
            stopped: None,
        };
        if let Some(peers) = &settings.peers {
            let counts = peers.exchange(&(workers as u64).to_le_bytes())?;
            executor.all_workers =
                counts.iter().map(|count| Reader(count).integers().map_or(1, |[count]| count as usize)).sum();
        }
        executor.keeper =
            settings.checkpoint.as_ref().map(|checkpoint| executor.open(checkpoint)).transpose()?;
        Ok(executor)
    }

    /// Rank 0 reads the file, and hands the others its bytes or its error.
    fn open(&self, checkpoint: &Checkpoint) -> Result<Keeper, Error> {
        let facts = format!("seed {}\noutputs {}", self.seed(), self.sampler.outputs());
        let open = |bytes: Option<&[u8]>, probe, writes| {
            Keeper::open(checkpoint, bytes, (&facts, probe, self.sampler.outputs()), writes)
                .map_err(|fault| checkpoint.error(fault))
        };
        let first = (self.place().0 == 0).then(|| {
            let bytes = checkpoint.read().map_err(|fault| checkpoint.error(fault))?;
            open(bytes.as_deref(), if checkpoint.probe { self.probe()? } else { [0.0; 2] }, true)
        });
        let mut message = Writer::default();
        match (&first, &self.settings.peers) {
            (Some(Ok(keeper)), Some(_)) => {
                message.text("");
                keeper.journal.encode(&mut message);
            }
            (Some(Err(error)), _) => message.text(&error.to_string()),
            _ => {}
        }
        let messages = self
            .settings
            .peers
            .as_ref()
            .map(|peers| peers.exchange(&message.0))
            .transpose()?
            .unwrap_or_default();
        first.unwrap_or_else(|| {
            let mut reader = Reader(&messages[0]);
            let failure = reader.text().unwrap_or("it has no checkpoint");
            let journal =
                journal::Journal::decode(reader, self.sampler.outputs()).filter(|_| failure.is_empty());
            let mut keeper = open(None, [0.0; 2], false)?;
            keeper.journal = journal.ok_or_else(|| Error::Rank { rank: 0, message: failure.into() })?;
            Ok(keeper)
        })
    }

    /// The mean and the standard deviation of a few outputs of level 0, on a stream of their own.
    fn probe(&self) -> Result<[f64; 2], Error> {
        let (level, outputs) = (Level::new(0), self.sampler.outputs());
        let mut batch = crate::Batch::new(level, self.hierarchy.lanes.max(4), outputs);
        let mut noise = Noise::new(Key::new(self.seed()).stream(PILOT_STREAM | 1));
        self.sampler.sample(level, &mut noise, &mut batch).map_err(|error| error.locate(level, 0))?;
        let values: Vec<_> = (0..outputs)
            .flat_map(|output| batch.fine(output))
            .copied()
            .filter(|value| value.abs() < 1e300)
            .collect();
        let moments = crate::Moments::of(&values);
        Ok([moments.mean(), moments.std_dev()])
    }

    /// Writes the checkpoint a last time, and returns a warning if that fails.
    pub(crate) fn finish(self) -> Option<String> {
        let mut keeper = self.keeper?;
        keeper.save();
        keeper.warning()
    }

    fn place(&self) -> (usize, usize) {
        self.settings.peers.as_ref().map_or((0, 1), |peers| peers.place())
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
        let mut keeper = self.keeper.take();
        let work_before = (self.work, tallies.iter().map(|tally| tally.work).collect());
        let with_series = keeper.as_mut().map(|keeper| {
            let series =
                tallies.iter().map(|tally| keeper.journal.series(tally, self.stage, self.quasi)).collect();
            (keeper, series)
        });
        let mut ledger = Ledger { tallies, keeper: with_series, work_before, merged_at: Instant::now() };
        let stopped = self.round(&mut ledger, targets, rounding);
        self.work = ledger.work();
        if let (Ok(None), Some((keeper, series))) = (&stopped, ledger.keeper) {
            series
                .into_iter()
                .zip(&*ledger.tallies)
                .for_each(|(series, tally)| keeper.journal.mark(series, tally, Mark::Decision));
        }
        self.keeper = keeper;
        self.stopped = stopped?;
        Ok(())
    }

    /// Returns the limit that has cut sampling short, now or before.
    fn round(
        &self,
        ledger: &mut Ledger<'_>,
        targets: &[u64],
        rounding: Rounding,
    ) -> Result<Option<Status>, Error> {
        // The dearest blocks go first, so that the threads finish together.
        let mut queues = Vec::new();
        for (term, (tally, &target)) in ledger.tallies.iter_mut().zip(targets).enumerate().rev() {
            let blocks_to =
                |tally: &Tally, target| blocks(self.sampler, &self.hierarchy, tally, target, rounding);
            let is_enough =
                |tally: &Tally| blocks_to(tally, target).is_ok_and(|mut blocks| blocks.next().is_none());
            let mut target = target;
            if let Some((keeper, series)) = ledger.keeper.as_ref().filter(|_| !is_enough(tally))
                && let Some(known) = keeper.journal.best(series[term], tally, (target, rounding), is_enough)
            {
                // Points are at their best in powers of two.
                if known.is_quasi()
                    && known.samples() > target
                    && !(known.samples() / self.hierarchy.lanes as u64).is_power_of_two()
                {
                    target = known.samples().next_power_of_two();
                }
                tally.clone_from(known);
            }
            queues.push((term, blocks_to(tally, target)?.peekable()));
        }
        let (wave_size, mut stopped) = (
            (WAVE_OUTPUTS.max(64 * self.all_workers) / self.sampler.outputs()).max(4 * self.all_workers),
            self.stopped,
        );
        loop {
            let (mut wave, mut work_left) =
                (Vec::new(), self.settings.max_work.map_or(f64::INFINITY, |limit| limit - ledger.work()));
            for (term, queue) in &mut queues {
                while wave.len() < wave_size {
                    let wanted = |block: &Block| {
                        block.is_essential() || (stopped.is_none() && block.stated_work() <= work_left)
                    };
                    let Some(block) = queue.next_if(wanted) else { break };
                    work_left -= block.stated_work();
                    wave.push((*term, block));
                }
            }
            if wave.is_empty() {
                return Ok(stopped.or(queues
                    .iter_mut()
                    .any(|(_, queue)| queue.peek().is_some())
                    .then_some(Status::WorkLimit)));
            }
            stopped = stopped.or(Wave::new(self, wave, ledger).run(ledger)?);
        }
    }

    fn run(&self, block: &Block) -> Result<Tally, Error> {
        block.run(self.sampler, &self.hierarchy, (self.seed(), self.stage), self.quasi)
    }

    /// Why this rank would stop.
    fn wish(&self) -> Option<Status> {
        let is_set = |flag: &AtomicBool| flag.load(Ordering::Relaxed);
        if is_set(&self.is_cancelled) || self.settings.interrupt.as_deref().is_some_and(is_set) {
            return Some(Status::Cancelled);
        }
        self.deadline.filter(|&deadline| Instant::now() >= deadline).map(|_| Status::TimeLimit)
    }

    fn observe(&self, progress: &Progress) {
        if self.settings.observer.as_ref().is_some_and(|observer| observer(progress).is_break()) {
            self.is_cancelled.store(true, Ordering::Relaxed);
        }
    }
}
