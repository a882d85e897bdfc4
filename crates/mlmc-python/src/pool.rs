//! The threads that runs use. Rayon's global pool would hang in a forked process, which has none of its threads.

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

/// As much as a main thread has, for deeply nested formulas.
const STACK_BYTES: usize = 8 << 20;
const POLL_PERIOD: Duration = Duration::from_millis(20);

/// The pool that no run is using, with the process that made it. It is locked only under the GIL, so never during a fork.
static IDLE: Mutex<Option<(u32, ThreadPool)>> = Mutex::new(None);

fn take(_gil: Python<'_>) -> PyResult<ThreadPool> {
    match IDLE.lock().unwrap_or_else(PoisonError::into_inner).take() {
        Some((process, pool)) if process == std::process::id() => return Ok(pool),
        // To drop a parent's pool would signal threads that this process does not have.
        inherited => std::mem::forget(inherited),
    }
    let pool = ThreadPoolBuilder::new().stack_size(STACK_BYTES).build();
    pool.map_err(|error| PyRuntimeError::new_err(format!("could not start the worker threads: {error}")))
}

/// Runs `task` on a pool of its own, with the GIL released. This thread calls `poll` until it ends.
pub(crate) fn in_background<T: Send>(
    py: Python<'_>,
    task: impl FnOnce() -> T + Send,
    poll: impl Fn() + Sync,
) -> PyResult<T> {
    let pool = take(py)?;
    let result = py.detach(|| {
        let (sender, receiver) = channel();
        pool.in_place_scope(|scope| {
            scope.spawn(move |_| drop(sender.send(task())));
            loop {
                match receiver.recv_timeout(POLL_PERIOD) {
                    Err(RecvTimeoutError::Timeout) => poll(),
                    ended => return ended,
                }
            }
        })
    });
    *IDLE.lock().unwrap_or_else(PoisonError::into_inner) = Some((std::process::id(), pool));
    result.map_err(|_| PyRuntimeError::new_err("the run ended with no result"))
}
