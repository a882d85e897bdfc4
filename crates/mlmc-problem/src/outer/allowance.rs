//! The limits that all the runs of a task share.

use crate::kind::Job;
use crate::{Answer, Controls, Failure, MethodOptions, Problem};
use mlmc_core::Status;
use std::time::Instant;

pub(super) struct Allowance<'a> {
    /// The whole problem.
    problem: &'a Problem,
    start: Instant,
    pub(super) cost: f64,
    is_cancelled: bool,
}

impl<'a> Allowance<'a> {
    pub(super) fn new(problem: &'a Problem) -> Self {
        Self { problem, start: Instant::now(), cost: 0.0, is_cancelled: false }
    }

    /// The problem's method, with what is left of its limits.
    pub(super) fn method(&self) -> MethodOptions {
        let mut method = self.problem.method.clone();
        method.max_seconds =
            method.max_seconds.map(|time| (time - self.start.elapsed().as_secs_f64()).max(1e-9));
        method.max_work = method.max_work.map(|work| (work - self.cost).max(f64::MIN_POSITIVE));
        method
    }

    /// The status of any limit that has been reached.
    pub(super) fn limit(&self) -> Option<Status> {
        let method = &self.problem.method;
        let limits = [
            (self.is_cancelled, Status::Cancelled),
            (
                method.max_seconds.is_some_and(|time| self.start.elapsed().as_secs_f64() >= time),
                Status::TimeLimit,
            ),
            (method.max_work.is_some_and(|work| self.cost >= work), Status::WorkLimit),
        ];
        limits.into_iter().find_map(|(is_reached, status)| is_reached.then_some(status))
    }

    /// Solves `one` of the task's problems.
    pub(super) fn solve(
        &mut self,
        one: &Problem,
        method: &MethodOptions,
        controls: &Controls,
    ) -> Result<Answer, Failure> {
        let answer = one.kind.solve(&Job { method, controls, identity: self.problem.identity() })?;
        self.cost += answer.estimate.cost;
        self.is_cancelled |= answer.estimate.status == Status::Cancelled;
        Ok(answer)
    }
}
