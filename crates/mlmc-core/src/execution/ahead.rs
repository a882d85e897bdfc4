//! Keeps slow samples under way across the end of a round.
//!
//! A round must wait for its last block. Meanwhile, workers that would be idle begin blocks that later rounds are likely to ask
//! for. A block counts only once a round does ask for it, so this changes no result.

use super::blocks::Block;
use super::failure::Failure;
use crate::sampling::tally::Tally;
use crate::{Level, Quasi};
use std::collections::{HashMap, VecDeque};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

/// Nothing if a limit cut the block off.
pub(super) type Outcome = Option<Result<Tally, Failure>>;
type Name = (u64, bool, Level, u64, u64);

/// A block, in one stage of a run.
#[derive(Clone, Copy)]
pub(super) struct Job {
    pub(super) block: Block,
    pub(super) stage: u64,
    pub(super) quasi: Option<Quasi>,
}

impl Job {
    fn name(&self) -> Name {
        (self.stage, self.quasi.is_some(), self.block.level, self.block.number, self.block.samples)
    }
}

#[derive(Default)]
struct State {
    /// The workers that have nothing under way.
    idle: usize,
    /// The blocks of the round that have not begun, which come first.
    due: usize,
    likely: VecDeque<Job>,
    /// What was begun early. It has nothing for a block that is under way.
    early: HashMap<Name, Option<Outcome>>,
    is_closed: bool,
}

pub(super) struct Ahead {
    state: Mutex<State>,
    /// For the threads of the round, and for those that work ahead.
    progress: Condvar,
    leisure: Condvar,
}

/// A worker's turn. It ends when this is dropped, also by a panic.
struct Turn<'a> {
    ahead: &'a Ahead,
    /// If it works ahead.
    early: Option<(Name, Outcome)>,
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let mut state = self.ahead.state();
        state.idle += 1;
        if let Some((name, outcome)) = self.early.take() {
            if !matches!(outcome, Some(Ok(_))) {
                state.likely.clear();
            }
            state.early.insert(name, Some(outcome));
        }
        self.ahead.announce(&state);
    }
}

impl Ahead {
    pub(super) fn new(workers: usize) -> Self {
        Self {
            state: Mutex::new(State { idle: workers, ..State::default() }),
            progress: Condvar::new(),
            leisure: Condvar::new(),
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn announce(&self, state: &State) {
        self.progress.notify_all();
        if state.is_closed || (state.due == 0 && state.idle > 0 && !state.likely.is_empty()) {
            self.leisure.notify_all();
        }
    }

    /// A round has so many blocks `due`, and those that are `likely` may begin when all of them have.
    pub(super) fn expect(&self, due: usize, likely: impl IntoIterator<Item = Job>) {
        let mut state = self.state();
        state.due = due;
        state.likely = likely.into_iter().collect();
    }

    /// The outcome of a `job` that is due, from `run` unless it was begun early.
    pub(super) fn take(&self, job: Job, run: impl FnOnce() -> Outcome) -> Outcome {
        let name = job.name();
        let mut state = self.state();
        let is_early = state.early.contains_key(&name);
        if !is_early {
            state = self
                .progress
                .wait_while(state, |state| state.idle == 0)
                .unwrap_or_else(PoisonError::into_inner);
            state.idle -= 1;
        }
        state.due = state.due.saturating_sub(1);
        self.announce(&state);
        if is_early {
            let is_under_way = |state: &mut State| matches!(state.early.get(&name), Some(None));
            state = self.progress.wait_while(state, is_under_way).unwrap_or_else(PoisonError::into_inner);
            return state.early.remove(&name).flatten().flatten();
        }
        drop(state);
        let _turn = Turn { ahead: self, early: None };
        let outcome = run();
        if !matches!(outcome, Some(Ok(_))) {
            self.state().likely.clear();
        }
        outcome
    }

    /// Runs likely blocks whenever a worker is free, until it is closed.
    pub(super) fn serve(&self, run: impl Fn(Job) -> Outcome) {
        loop {
            let has_nothing = |state: &mut State| {
                !state.is_closed && (state.due > 0 || state.idle == 0 || state.likely.is_empty())
            };
            let mut state =
                self.leisure.wait_while(self.state(), has_nothing).unwrap_or_else(PoisonError::into_inner);
            let Some(job) = state.likely.pop_front().filter(|_| !state.is_closed) else { return };
            if state.early.contains_key(&job.name()) {
                continue;
            }
            state.early.insert(job.name(), None);
            state.idle -= 1;
            drop(state);
            let mut turn = Turn { ahead: self, early: Some((job.name(), None)) };
            turn.early = Some((job.name(), run(job)));
            drop(turn);
        }
    }

    pub(super) fn close(&self) {
        let mut state = self.state();
        state.is_closed = true;
        self.announce(&state);
    }
}
