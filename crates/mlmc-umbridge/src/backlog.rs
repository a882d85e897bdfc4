//! Tells a request that is slow from one that only waits behind a slow one.
//!
//! A server goes on with an evaluation that has timed out, and many work on one at a time. So a request that is given up on is
//! left open, to see when the server has finished it. Until then the time-outs of later requests do not run.

use std::collections::BTreeMap;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// A request holds up others for at most this many time-outs, or this long if that is more.
const PATIENCE: u32 = 10;
const LEAST_PATIENCE: Duration = Duration::from_secs(30);
/// A waiting request looks this many times in each time-out at whether it is held up.
const LOOKS: u32 = 8;

/// A request that the server has not answered.
struct Open {
    /// Tries of one input do not excuse each other.
    body: Arc<str>,
    /// The end of its first time-out.
    overdue_from: Instant,
    /// The same, put off for as long as it was held up itself.
    deadline: Instant,
}

#[derive(Default)]
struct Requests {
    /// In the order in which they were sent.
    open: BTreeMap<u64, Open>,
    count: u64,
}

pub(crate) struct Backlog {
    timeout: Duration,
    requests: Arc<Mutex<Requests>>,
}

fn lock(requests: &Mutex<Requests>) -> MutexGuard<'_, Requests> {
    requests.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Backlog {
    pub(crate) fn new(timeout: Duration) -> Self {
        Self { timeout, requests: Arc::default() }
    }

    fn patience(&self) -> Duration {
        (PATIENCE * self.timeout).max(LEAST_PATIENCE)
    }

    /// How long a request that has `tries` of another input before it may need to stay open.
    pub(crate) fn longest_wait(&self, tries: u32) -> Duration {
        (tries + 1) * (self.timeout + self.patience())
    }

    /// What `send` gives for `body`, or nothing if that takes longer than the time-out once the server is free.
    pub(crate) fn wait_for<T: Send + 'static>(
        &self,
        body: Arc<str>,
        send: impl FnOnce() -> T + Send + 'static,
    ) -> std::io::Result<Option<T>> {
        let sent = Instant::now();
        let number = self.enter(body, sent);
        let requests = self.requests.clone();
        let (sender, receiver) = channel();
        let spawned = std::thread::Builder::new().spawn(move || {
            let reply = send();
            // What was overdue before this was sent has been passed, so it holds up nothing.
            lock(&requests).open.retain(|&own, open| own != number && open.overdue_from > sent);
            _ = sender.send(reply);
        });
        spawned.inspect_err(|_| _ = lock(&self.requests).open.remove(&number))?;

        let mut deadline = sent + self.timeout;
        loop {
            let pause = (self.timeout / LOOKS).min(deadline.saturating_duration_since(Instant::now()));
            match receiver.recv_timeout(pause) {
                Err(RecvTimeoutError::Timeout) => {}
                reply => return Ok(reply.ok()),
            }
            deadline = self.later_deadline(number).unwrap_or(deadline);
            if Instant::now() >= deadline {
                return Ok(None);
            }
        }
    }

    fn enter(&self, body: Arc<str>, sent: Instant) -> u64 {
        let mut requests = lock(&self.requests);
        requests.count += 1;
        let (number, deadline) = (requests.count, sent + self.timeout);
        requests.open.insert(number, Open { body, overdue_from: deadline, deadline });
        number
    }

    /// Starts the time-out of the request with this `number` again, if an earlier one is overdue.
    fn later_deadline(&self, number: u64) -> Option<Instant> {
        let now = Instant::now();
        let mut requests = lock(&self.requests);
        let body = &requests.open.get(&number)?.body;
        let holds_it_up = |earlier: &Open| {
            earlier.body != *body && (earlier.overdue_from..earlier.deadline + self.patience()).contains(&now)
        };
        if !requests.open.range(..number).any(|(_, earlier)| holds_it_up(earlier)) {
            return None;
        }
        let own = requests.open.get_mut(&number)?;
        own.deadline = now + self.timeout;
        Some(own.deadline)
    }
}
