//! The threads of one run, the caller's among them.

use crate::Error;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// Waking a thread can take as long as this many time steps, so the caller begins less work than that alone.
const SOLO_WORK: f64 = 65_536.0;
/// It then calls for help after this long.
const SOLO_TIME: Duration = Duration::from_micros(500);
/// If one of its turns takes this long, the stated work is no guide to time.
const SLOW_TIME: Duration = Duration::from_millis(20);

pub(super) struct Threads {
    size: usize,
    /// The helpers, unless they are those of rayon's present pool.
    pool: Option<rayon::ThreadPool>,
    is_slow: AtomicBool,
}

impl Threads {
    /// Of `threads`, or else as many as rayon has. If it `is_slow`, all of them take every piece of work.
    pub(super) fn new(threads: Option<usize>, is_slow: bool) -> Result<Self, Error> {
        let pool = (threads.filter(|&threads| threads > 1))
            .map(|threads| rayon::ThreadPoolBuilder::new().num_threads(threads - 1).build())
            .transpose()
            .map_err(|error| Error::Threads(error.to_string()))?;
        Ok(Self { size: threads.unwrap_or_else(rayon::current_num_threads), pool, is_slow: is_slow.into() })
    }

    pub(super) fn size(&self) -> usize {
        self.size
    }

    /// Has the threads call `take_turn` until it returns `false`. There are `turns`, of `work` time steps in all.
    pub(super) fn share(&self, mut turns: usize, work: f64, take_turn: impl Fn() -> bool + Sync) {
        if work < SOLO_WORK && !self.is_slow.load(Ordering::Relaxed) {
            let start = Instant::now();
            while turns > 0 && start.elapsed() < SOLO_TIME && take_turn() {
                turns -= 1;
            }
            self.is_slow.store(start.elapsed() > SLOW_TIME, Ordering::Relaxed);
        }
        let finish = &|| while take_turn() {};
        let helpers = self.size.min(turns).saturating_sub(1);
        match &self.pool {
            _ if helpers == 0 => finish(),
            Some(pool) => pool.in_place_scope(|scope| together(scope, helpers, finish)),
            None => rayon::in_place_scope(|scope| together(scope, helpers, finish)),
        }
    }
}

fn together<'a>(scope: &rayon::Scope<'a>, helpers: usize, work: &'a (impl Fn() + Sync)) {
    (0..helpers).for_each(|_| scope.spawn(move |_| work()));
    work();
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::atomic::AtomicUsize;

    /// Each turn waits for all the others, so they must be under way at once.
    #[test]
    fn every_thread_takes_part_in_large_or_slow_work() {
        for (work, is_slow) in [(SOLO_WORK, false), (1.0, true)] {
            let started = AtomicUsize::new(0);
            let met = AtomicUsize::new(0);
            let start = Instant::now();
            Threads::new(Some(5), is_slow).unwrap().share(5, work, || {
                started.fetch_add(1, Ordering::Relaxed);
                while started.load(Ordering::Relaxed) < 5 && start.elapsed() < Duration::from_secs(30) {
                    std::thread::yield_now();
                }
                met.fetch_add(usize::from(started.load(Ordering::Relaxed) == 5), Ordering::Relaxed);
                false
            });
            assert_eq!(met.into_inner(), 5);
        }
    }
}
