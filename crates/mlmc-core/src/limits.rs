//! The limits of a run, as seen from inside a sample or a pilot.
//!
//! They are bound to the thread that does the work, so they reach a path loop through any samplers that wrap it.

use crate::{Error, SampleError, Status};
use std::cell::{Cell, RefCell};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

/// How long work may go on after a limit or a signal, so that even a run with no time at all has its first samples.
const GRACE: Duration = Duration::from_millis(100);
/// About how often work under way reads the clock.
const CHECK_PERIOD: Duration = Duration::from_millis(1);

/// What cut a run short.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Limit {
    Work,
    Time,
    /// The observer, or the interrupt flag.
    Cancelled,
}

impl Limit {
    pub(crate) fn status(self) -> Status {
        match self {
            Self::Work => Status::WorkLimit,
            Self::Time => Status::TimeLimit,
            Self::Cancelled => Status::Cancelled,
        }
    }
}

impl From<Limit> for Error {
    fn from(limit: Limit) -> Self {
        Self::Stopped { status: limit.status() }
    }
}

/// The deadline and the signals of one run, shared by its threads.
#[derive(Debug)]
pub(crate) struct Alarm {
    deadline: Option<Instant>,
    interrupt: Option<Arc<AtomicBool>>,
    is_cancelled: AtomicBool,
    noticed_at: OnceLock<Instant>,
}

impl Alarm {
    /// One that rings after `time`, or when `interrupt` is set.
    pub(crate) fn new(time: Option<Duration>, interrupt: Option<Arc<AtomicBool>>) -> Arc<Self> {
        let deadline = time.and_then(|time| Instant::now().checked_add(time));
        Arc::new(Self { deadline, interrupt, is_cancelled: false.into(), noticed_at: OnceLock::new() })
    }

    pub(crate) fn cancel(&self) {
        self.is_cancelled.store(true, Ordering::Relaxed);
    }

    /// Why no further block should start.
    pub(crate) fn reason(&self) -> Option<Limit> {
        let is_set = |flag: &AtomicBool| flag.load(Ordering::Relaxed);
        if is_set(&self.is_cancelled) || self.interrupt.as_deref().is_some_and(is_set) {
            return Some(Limit::Cancelled);
        }
        self.deadline.filter(|&deadline| Instant::now() >= deadline).map(|_| Limit::Time)
    }

    /// Why even the work under way must end.
    pub(crate) fn overdue(&self) -> Option<Limit> {
        self.reason().filter(|_| self.noticed_at.get_or_init(Instant::now).elapsed() >= GRACE)
    }
}

/// How some work went under its limits.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Usage {
    /// The work that it reported.
    pub(crate) work: f64,
    /// The limit that it was told of.
    pub(crate) halted: Option<Limit>,
}

struct Scope {
    alarm: Arc<Alarm>,
    max_work: f64,
    usage: Usage,
    checked_at: Instant,
    /// What `CREDIT` was set to at the last check.
    granted: f64,
}

thread_local! {
    static SCOPE: RefCell<Option<Scope>> = const { RefCell::new(None) };
    /// The work that may be reported before the limits are looked at again.
    static CREDIT: Cell<f64> = const { Cell::new(f64::INFINITY) };
}

/// Tells the run on this thread that `work` more is about to be done, in the units of the sampler's cost.
///
/// A sampler whose batches or pilots can take over a tenth of a second should call it now and then. It takes about a
/// nanosecond, and does nothing outside [`Estimator::run`](crate::Estimator::run) and
/// [`Estimator::prepare`](crate::Estimator::prepare).
///
/// # Errors
///
/// When a limit or a signal has ended the run. Return the error: the batch is then discarded, and the run ends with
/// the samples that it has.
///
/// ```
/// use mlmc_core::{SampleError, check_limits};
///
/// fn decay(steps: u64) -> Result<f64, SampleError> {
///     let mut x = 1.0;
///     for _ in 0..steps {
///         check_limits(1.0)?;
///         x -= x / steps as f64;
///     }
///     Ok(x)
/// }
/// assert!((decay(100_000)? - f64::exp(-1.0)).abs() < 1e-5);
/// # Ok::<(), SampleError>(())
/// ```
#[inline]
pub fn check_limits(work: f64) -> Result<(), SampleError> {
    let credit = CREDIT.get() - work;
    CREDIT.set(credit);
    if credit >= 0.0 { Ok(()) } else { renew_credit() }
}

/// The same for a sampler that waits and does no work of its own. It looks at the clock and the signals every time.
#[doc(hidden)]
pub fn poll_limits() -> Result<(), SampleError> {
    renew_credit()
}

/// The limit that the work on this thread has been told of.
pub(crate) fn reached_limit() -> Option<Limit> {
    SCOPE.with_borrow(|scope| scope.as_ref()?.usage.halted)
}

/// The same as [`check_limits`] for a whole batch. That much work at once is no guide to the speed, so it earns the sampler no credit.
pub(crate) fn check_batch(work: f64) -> Result<(), SampleError> {
    check_limits(work)?;
    SCOPE.with_borrow_mut(|scope| {
        if let Some(scope) = scope {
            scope.usage.work += std::mem::take(&mut scope.granted) - CREDIT.replace(0.0);
        }
    });
    Ok(())
}

#[cold]
fn renew_credit() -> Result<(), SampleError> {
    SCOPE.with_borrow_mut(|scope| {
        let Some(scope) = scope else {
            CREDIT.set(f64::INFINITY);
            return Ok(());
        };
        let done = scope.granted - CREDIT.get();
        scope.usage.work += done;
        let work_left = scope.max_work - scope.usage.work;
        scope.usage.halted =
            scope.usage.halted.or(scope.alarm.overdue()).or((work_left < 0.0).then_some(Limit::Work));

        // The unit of work may be nanoseconds or hours, so the credit follows the speed that is seen.
        let elapsed = std::mem::replace(&mut scope.checked_at, Instant::now()).elapsed();
        let growth = CHECK_PERIOD.div_duration_f64(elapsed).min(4.0);
        scope.granted = if scope.usage.halted.is_some() { -1.0 } else { (growth * done).min(work_left) };
        CREDIT.set(scope.granted);
        match scope.usage.halted {
            Some(_) => Err(SampleError::new(0, "a limit or a signal ended the work")),
            None => Ok(()),
        }
    })
}

/// Runs `task` with [`check_limits`] bound to `alarm` and `max_work`.
pub(crate) fn bound<T>(alarm: &Arc<Alarm>, max_work: f64, task: impl FnOnce() -> T) -> (T, Usage) {
    /// Puts back the scope of an outer run, also on a panic.
    struct Outer(Option<Scope>, f64);

    impl Drop for Outer {
        fn drop(&mut self) {
            SCOPE.set(self.0.take());
            CREDIT.set(self.1);
        }
    }

    let scope = Scope {
        alarm: alarm.clone(),
        max_work,
        usage: Usage::default(),
        checked_at: Instant::now(),
        granted: 0.0,
    };
    let _outer = Outer(SCOPE.replace(Some(scope)), CREDIT.replace(0.0));
    let result = task();
    let usage = SCOPE.take().map_or_else(Usage::default, |scope| Usage {
        work: scope.usage.work + scope.granted - CREDIT.get(),
        ..scope.usage
    });
    (result, usage)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dear_batch_is_still_checked_as_it_goes() {
        let alarm = Alarm::new(None, None);
        let (is_halted, _) = bound(&alarm, f64::INFINITY, || {
            check_batch(1e12).unwrap();
            alarm.cancel();
            (0..1000).any(|_| {
                std::thread::sleep(CHECK_PERIOD);
                check_limits(1.0).is_err()
            })
        });
        assert!(is_halted);
    }
}
