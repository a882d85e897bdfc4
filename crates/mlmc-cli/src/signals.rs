use mlmc_problem::Failure;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag::{register, register_conditional_default};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

/// Signals this close count as one: GNU `timeout` signals its child, and then the child's group.
const ECHO_TIME: Duration = Duration::from_millis(500);
const POLL_PERIOD: Duration = Duration::from_millis(50);

/// A flag that SIGINT or SIGTERM sets. A later signal ends the program at once.
pub(crate) fn interrupt() -> Result<Arc<AtomicBool>, Failure> {
    let failed = |error| Failure::Other(format!("could not watch for signals: {error}"));
    let is_asked = Arc::<AtomicBool>::default();
    let is_impatient = Arc::<AtomicBool>::default();
    for signal in [SIGINT, SIGTERM] {
        register_conditional_default(signal, is_impatient.clone()).map_err(failed)?;
        register(signal, is_asked.clone()).map_err(failed)?;
    }
    let flag = is_asked.clone();
    let watch = move || {
        while !is_asked.load(Ordering::Relaxed) {
            std::thread::sleep(POLL_PERIOD);
        }
        std::thread::sleep(ECHO_TIME);
        is_impatient.store(true, Ordering::Relaxed);
    };
    std::thread::Builder::new().spawn(watch).map_err(failed)?;
    Ok(flag)
}
