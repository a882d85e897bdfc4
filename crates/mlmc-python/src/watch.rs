//! How Python reaches a run under way: its exceptions, its signals and its progress bar.

use mlmc_core::{Progress, SampleError, check_limits};
use mlmc_problem::Controls;
use pyo3::prelude::*;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// A shorter run shows no progress.
const QUIET_TIME: Duration = Duration::from_millis(500);
const REDRAW_PERIOD: Duration = Duration::from_millis(100);
/// A run notices that it is stopped well within this time.
const STOP_TIME: Duration = Duration::from_secs(1);

/// A run discards a batch only after `check_limits` has refused it. Any other error would be a failure.
pub(crate) fn wait_for_the_stop() -> SampleError {
    let start = Instant::now();
    let mut work = 1.0;
    while start.elapsed() < STOP_TIME {
        if let Err(error) = check_limits(work) {
            return error;
        }
        work *= 2.0;
        std::thread::sleep(Duration::from_millis(2));
    }
    SampleError::new(0, "an exception ended the run")
}

#[derive(Clone, Default)]
pub(crate) struct Watch {
    is_stopped: Arc<AtomicBool>,
    /// The first exception.
    raised: Arc<Mutex<Option<PyErr>>>,
}

impl Watch {
    /// Ends the run as a signal does, and keeps `error` to be raised then.
    pub(crate) fn stop(&self, error: PyErr) {
        self.raised.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error);
        self.is_stopped.store(true, Ordering::Relaxed);
    }

    /// The same for an exception in a sample. The samples that are finished are kept.
    pub(crate) fn fail(&self, error: PyErr) -> SampleError {
        self.stop(error);
        wait_for_the_stop()
    }

    pub(crate) fn is_stopped(&self) -> bool {
        self.is_stopped.load(Ordering::Relaxed)
    }

    pub(crate) fn take_exception(&self) -> Option<PyErr> {
        self.raised.lock().unwrap_or_else(PoisonError::into_inner).take()
    }

    /// Runs Python's signal handlers, which it does only on the main thread.
    pub(crate) fn check_signals(&self) {
        if let Err(error) = Python::attach(|py| py.check_signals()) {
            self.stop(error);
        }
    }

    /// `progress` is called with the share of the work that is done, and the finest level.
    pub(crate) fn controls(&self, progress: Option<Py<PyAny>>) -> Controls {
        let controls = Controls::default().interrupt(self.is_stopped.clone());
        let Some(progress) = progress else { return controls };
        let watch = self.clone();
        let next_draw = Mutex::new(Instant::now() + QUIET_TIME);
        controls.observer(move |state: &Progress| {
            let mut next_draw = next_draw.lock().unwrap_or_else(PoisonError::into_inner);
            if Instant::now() >= *next_draw {
                let share = state.work / state.projected_work.max(f64::MIN_POSITIVE);
                if let Err(error) =
                    Python::attach(|py| progress.call1(py, (share, state.finest_level)).map(drop))
                {
                    watch.stop(error);
                }
                *next_draw = Instant::now() + REDRAW_PERIOD;
            }
            ControlFlow::Continue(())
        })
    }
}
