use super::{Functional, Step, Times, Watch, with_times};
use sde_core::{Lanes, Vector};
use std::marker::PhantomData;

/// One step of one path, as a [`Fold`] sees it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Move<X> {
    /// When it starts.
    pub start: f64,
    /// When it ends.
    pub end: f64,
    /// How long it is: 0 for a jump, or for a wait for the jumps of other paths.
    pub size: f64,
    /// The state before it.
    pub from: X,
    /// The state after it.
    pub to: X,
}

/// Any function of the points of a path, from three closures.
///
/// ```
/// use mlmc_couplings::Fold;
///
/// // The integral of X², by the trapezoidal rule.
/// let energy = Fold::new(
///     |_start: f64| 0.0,
///     |sum, step| sum + step.size * (step.from.powi(2) + step.to.powi(2)) / 2.0,
///     |sum, _end| sum,
/// );
/// ```
#[derive(Clone, Debug)]
pub struct Fold<X, M, A, B, C> {
    start: A,
    update: B,
    finish: C,
    dates: Option<Vec<f64>>,
    types: PhantomData<fn(X, M)>,
}

impl<X: Vector, M: Vector, Y: Vector, A, B, C> Fold<X, M, A, B, C>
where
    A: Fn(X) -> M,
    B: Fn(M, Move<X>) -> M,
    C: Fn(M, X) -> Y,
{
    /// `start` makes a memory from the first state, `update` takes in each step, and `finish` gives the outputs
    /// from the memory and the last state. Give the type of the state in `start`, as in `|x: f64|`. The memory is a
    /// number or an array.
    pub fn new(start: A, update: B, finish: C) -> Self {
        Self { start, update, finish, dates: None, types: PhantomData }
    }

    /// Calls `update` only on these increasing dates, with the move from the date before, or from time 0.
    #[must_use]
    pub fn on_dates(self, dates: impl IntoIterator<Item = f64>) -> Self {
        Self { dates: Some(dates.into_iter().collect()), ..self }
    }
}

impl<X: Vector, M: Vector, Y: Vector, A, B, C> Functional for Fold<X, M, A, B, C>
where
    A: Fn(X) -> M + Sync,
    B: Fn(M, Move<X>) -> M + Sync,
    C: Fn(M, X) -> Y + Sync,
{
    fn inputs(&self) -> usize {
        X::DIM
    }

    fn outputs(&self) -> usize {
        Y::DIM
    }

    fn watch(&self) -> Watch<'_> {
        self.dates.as_deref().map_or(Watch::Steps, Watch::Dates)
    }

    /// On dates, the state and the time of the last one follow the user's memory.
    fn memory(&self) -> usize {
        M::DIM + if self.dates.is_some() { X::DIM + 1 } else { 0 }
    }

    fn start(&self, state: &[Lanes], memory: &mut [Lanes]) {
        Vector::set_lanes(
            memory,
            #[inline(always)]
            move |lane| (self.start)(X::from_lane(state, lane)),
        );
        if let Some((time, before)) = memory[M::DIM..].split_last_mut() {
            before.copy_from_slice(state);
            time[0] = 0.0;
        }
    }

    fn update(&self, step: &Step<'_>, memory: &mut [Lanes]) {
        let ((memory, kept), reached) = (memory.split_at_mut(M::DIM), step.to);
        let step = match kept.split_last() {
            Some((time, from)) => {
                Step { times: Times::Even { end: step.end(0), size: step.end(0) - time[0] }, from, ..*step }
            }
            None => *step,
        };
        let (Step { from, to, .. }, end) = (step, step.end(0));
        with_times!(step, at => Vector::update_lanes(
            memory,
            #[inline(always)]
            move |lane, old| {
                let ((end, size), from, to) = (at(lane), X::from_lane(from, lane), X::from_lane(to, lane));
                (self.update)(old, Move { start: end - size, end, size, from, to })
            },
        ));
        if let Some((time, before)) = kept.split_last_mut() {
            before.copy_from_slice(reached);
            time[0] = end;
        }
    }

    fn finish(&self, _: f64, state: &[Lanes], memory: &[Lanes], outputs: &mut [Lanes]) {
        Vector::set_lanes(
            outputs,
            #[inline(always)]
            move |lane| (self.finish)(M::from_lane(memory, lane), X::from_lane(state, lane)),
        );
    }
}
