//! How a run is executed: its seed, threads, ranks, limits and checkpoint.

use super::checkpoint::Checkpoint;
use super::threads::Threads;
use crate::codec::{Reader, Writer};
use crate::limits::{Alarm, Limit, bound};
use crate::plan::{Part, Plan, Record, within};
use crate::sampling::hierarchy::MAX_THREADS;
use crate::{Error, Hierarchy, ParameterError};
use mlmc_math::Domain;
use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// The share of each limit that a sampler's pilots may take. The rest is for the samples.
const PILOT_SHARE: f64 = 0.5;
/// Pilots within this time and work are never cut short, so that a tight limit does not change the sampler.
const SMALL_PILOT_TIME: Duration = Duration::from_millis(50);
const SMALL_PILOT_WORK: f64 = 16_777_216.0;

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

pub(super) type Observer = Arc<dyn Fn(&Progress) -> ControlFlow<()> + Send + Sync>;

/// The processes that run one estimator together.
pub(crate) trait Peers: Send + Sync {
    /// The number of this one, and how many there are.
    fn place(&self) -> (usize, usize);

    /// Whether a process may have other threads beside the one that calls it.
    fn allows_threads(&self) -> bool {
        true
    }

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
    /// What the pilots of the task have given, once it has begun a plan.
    pub(crate) record: Option<Arc<Mutex<Record>>>,
    /// The part of that plan which is being built, and the choices that are given.
    pub(crate) part: Option<Part>,
    pub(crate) pinned: Arc<Plan>,
    /// The limit that cut the sampler's pilots short.
    pub(crate) pilots_cut_by: Option<Limit>,
    /// Whether `max_time` is a budget, which the run plans to use up.
    pub(crate) spends_time: bool,
    /// Whether the run ends with its first plan.
    pub(crate) stops_after_pilot: bool,
}

impl Execution {
    pub(crate) fn check(&self) -> Result<(), ParameterError> {
        if let Some(work) = self.max_work {
            Domain::Positive.check("max_work", work)?;
        }
        if let Some(threads) = self.threads {
            ParameterError::check_count("threads", threads, 1..=MAX_THREADS)?;
        }
        Ok(())
    }

    /// Runs the pilots in `build` within their share of the limits, and takes what they used from those.
    pub(crate) fn prepare<T>(&mut self, build: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let time = self.max_time.map(|limit| limit.mul_f64(PILOT_SHARE).max(SMALL_PILOT_TIME));
        let work = self.max_work.map_or(f64::INFINITY, |limit| PILOT_SHARE * limit + SMALL_PILOT_WORK);
        let planned = || match (&self.record, &self.part) {
            (Some(record), Some(part)) => within(record, part, &self.pinned, build),
            _ => build(),
        };
        let (built, usage) = bound(&Alarm::new(time, self.interrupt.clone()), work, planned);
        self.pilots_cut_by = self.pilots_cut_by.or(usage.halted);
        self.deduct((usage.work.min(work) - SMALL_PILOT_WORK).max(0.0), start.elapsed());
        built
    }

    /// Takes up the plan of the checkpoint, or starts one. Every rank gets that of the first.
    pub(crate) fn begin_plan(&mut self) -> Result<(), Error> {
        if self.record.is_some() {
            return Ok(());
        }
        let mut record = Record::new(self.seed);
        if let Some(checkpoint) = &self.checkpoint {
            record = checkpoint.stored_plan().unwrap_or(record);
            if let Some(peers) = &self.peers {
                let mut message = Writer::default();
                record.encode(&mut message);
                record = Record::decode(&mut Reader(&peers.exchange(&message.0)?[0])).unwrap_or(record);
            }
        }
        self.record = Some(Arc::new(Mutex::new(record)));
        Ok(())
    }

    /// Whether the checkpoint has a file for this `part`. Rank 0 answers for all.
    pub(crate) fn has_part(&self, part: &str) -> Result<bool, Error> {
        let Some(checkpoint) = &self.checkpoint else { return Ok(false) };
        let own = checkpoint.has_part(part, self.seed);
        self.peers.as_ref().map_or(Ok(own), |peers| Ok(peers.exchange(&[own.into()])?[0] == [1]))
    }

    pub(crate) fn recorded(&self) -> Option<Record> {
        Some(self.record.as_ref()?.lock().unwrap_or_else(PoisonError::into_inner).clone())
    }

    /// The threads for a sampler with this `hierarchy`.
    pub(super) fn start_threads(&self, hierarchy: &Hierarchy) -> Result<Threads, Error> {
        if !self.allows_threads() {
            return Threads::new(Some(1), false);
        }
        Threads::new(hierarchy.concurrency.or(self.threads), hierarchy.concurrency.is_some())
    }

    pub(super) fn allows_threads(&self) -> bool {
        self.peers.as_ref().is_none_or(|peers| peers.allows_threads())
    }

    /// Shares the `items` of a pilot among the threads, and the work limit evenly among the items.
    pub(crate) fn prepare_each<T: Send>(
        &mut self,
        hierarchy: &Hierarchy,
        items: &mut [T],
        task: &(dyn Fn(&mut T) -> Result<(), Error> + Sync),
    ) -> Result<(), Error> {
        let start = Instant::now();
        let alarm = Alarm::new(self.max_time, self.interrupt.clone());
        let count = items.len();
        let work_each = self.max_work.map_or(f64::INFINITY, |limit| limit / count as f64);
        let waiting = Mutex::new(items.iter_mut().enumerate());
        let finished = Mutex::new(BTreeMap::new());
        self.start_threads(hierarchy)?.share(count, f64::INFINITY, || {
            let next = waiting.lock().unwrap_or_else(PoisonError::into_inner).next();
            let Some((number, item)) = next else { return false };
            let (outcome, usage) = bound(&alarm, work_each, || task(item));
            let goes_on = outcome.is_ok();
            finished.lock().unwrap_or_else(PoisonError::into_inner).insert(number, (outcome, usage));
            goes_on
        });
        let mut work = 0.0;
        for (outcome, usage) in finished.into_inner().unwrap_or_else(PoisonError::into_inner).into_values() {
            if let Some(limit) = usage.halted {
                return Err(limit.into());
            }
            outcome?;
            work += usage.work;
        }
        self.deduct(work, start.elapsed());
        Ok(())
    }

    pub(crate) fn spent_limit(&self) -> Option<Limit> {
        let is_work_spent = self.max_work == Some(f64::MIN_POSITIVE);
        Alarm::new(self.max_time, self.interrupt.clone()).reason().or(is_work_spent.then_some(Limit::Work))
    }

    pub(crate) fn is_limited(&self) -> bool {
        self.max_work.is_some() || self.max_time.is_some()
    }

    /// For a pilot of given size that has run for some `time`. Its caller sees to the work, and no checkpoint holds it.
    pub(crate) fn for_a_pilot(&self, time: Duration) -> Self {
        let max_time = self.max_time.map(|limit| limit.saturating_sub(time));
        Self {
            max_work: None,
            max_time,
            checkpoint: None,
            spends_time: false,
            stops_after_pilot: true,
            ..self.clone()
        }
    }

    /// Leaves what remains of the limits after `work` and `time` have been spent.
    pub(crate) fn deduct(&mut self, work: f64, time: Duration) {
        // A limit that is not valid stays so, for the run to refuse.
        let left = |limit: f64| if limit > 0.0 { (limit - work).max(f64::MIN_POSITIVE) } else { limit };
        self.max_work = self.max_work.map(left);
        self.max_time = self.max_time.map(|limit| limit.saturating_sub(time));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Estimator, from_fn};

    struct WithoutThreads;

    impl Peers for WithoutThreads {
        fn place(&self) -> (usize, usize) {
            (0, 1)
        }

        fn allows_threads(&self) -> bool {
            false
        }

        fn exchange(&self, bytes: &[u8]) -> Result<Vec<Vec<u8>>, Error> {
            Ok(vec![bytes.into()])
        }
    }

    #[test]
    fn a_rank_that_is_granted_no_threads_starts_none() {
        let caller = std::thread::current().id();
        let sampler = from_fn(
            |_| 1e4,
            |_, noise| {
                assert_eq!(std::thread::current().id(), caller);
                [noise.normal(); 2].into()
            },
        );
        let mut estimator = Estimator::samples([200_000]).threads(4);
        estimator.execution.peers = Some(Arc::new(WithoutThreads));
        let warnings = estimator.run(&sampler).unwrap().warnings;
        assert!(warnings.iter().any(|warning| warning.contains("grants no threads")));
    }
}
