//! What moves a state besides its equation.

use mlmc_formula::Expr;

/// A state or a parameter, perhaps with indices, and its value.
pub(crate) type Assignment<T = Expr> = (Expr, T);

#[derive(Clone, Debug)]
pub(crate) enum Schedule {
    Listed(Vec<Expr>),
    Periodic { every: Box<Expr>, first: Option<Expr>, last: Option<Expr> },
    When(Expr),
}

/// A change of some states at set times, such as a dose, or when a condition comes to hold, such as the reset of a neuron.
///
/// ```
/// use mlmc_equations::{Equations, Estimator, Event};
///
/// // A tank fills at a unit rate, and is emptied a quarter of a unit of time after it is full.
/// let model = Equations::new(3.0)
///     .equation("dX = dt")
///     .start("X", 0.0)
///     .event(Event::when("X > 1").delay(0.25).set("X", 0.0))
///     .output("level", "X")
///     .compile()?;
/// assert!((model.run(&Estimator::absolute(1e-3))?["level"].estimates[0].value - 0.5).abs() < 1e-3);
/// # Ok::<(), mlmc_equations::Failure>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Event {
    pub(crate) schedule: Schedule,
    pub(crate) set: Vec<Assignment>,
    pub(crate) delay: Option<Expr>,
    /// Whether its condition counts as having held before the start.
    pub(crate) held_before: bool,
    /// Whether it still happens if its condition fails while it waits.
    pub(crate) is_persistent: bool,
}

impl Event {
    fn new(schedule: Schedule) -> Self {
        Self { schedule, set: Vec::new(), delay: None, held_before: false, is_persistent: true }
    }

    /// One at each of these `times`, which may be random.
    pub fn at(times: impl IntoIterator<Item: Into<Expr>>) -> Self {
        Self::new(Schedule::Listed(times.into_iter().map(Into::into).collect()))
    }

    /// One in each `period`, from the time `first` to the time `last`. By default those are one period and the horizon. A random period
    /// is drawn afresh each time.
    pub fn every(period: impl Into<Expr>, first: Option<Expr>, last: Option<Expr>) -> Self {
        Self::new(Schedule::Periodic { every: period.into().into(), first, last })
    }

    /// One each time that `condition` comes to hold, in continuous time, and at the start if it holds there. With `for i in 1..n` at its
    /// end it stands for one event at each index.
    pub fn when(condition: impl Into<Expr>) -> Self {
        Self::new(Schedule::When(condition.into()))
    }

    /// Puts off what it sets by a `delay`, which may be random.
    pub fn delay(self, delay: impl Into<Expr>) -> Self {
        Self { delay: Some(delay.into()), ..self }
    }

    /// Sets what SBML calls the `initialValue` of its trigger, and whether that is `persistent`.
    #[doc(hidden)]
    pub fn with_trigger(self, held_before: bool, is_persistent: bool) -> Self {
        Self { held_before, is_persistent, ..self }
    }

    /// Gives `state` a new `value`, which is a formula of the states just before, and may draw random numbers.
    pub fn set(mut self, state: impl Into<Expr>, value: impl Into<Expr>) -> Self {
        self.set.push((state.into(), value.into()));
        self
    }
}

/// A change of some states at random times.
#[derive(Clone, Debug)]
#[must_use]
pub struct Jump {
    pub(crate) rate: Expr,
    pub(crate) max_rate: Option<Expr>,
    pub(crate) set: Vec<Assignment>,
}

impl Jump {
    /// One that comes at this `rate`, which may depend on the time and the states. With `for i in 1..n` at its end it stands for one kind
    /// at each index.
    pub fn at_rate(rate: impl Into<Expr>) -> Self {
        Self { rate: rate.into(), max_rate: None, set: Vec::new() }
    }

    /// States a `bound` on a rate whose formula shows none. The jumps can then be thinned, which is often faster.
    pub fn max_rate(self, bound: impl Into<Expr>) -> Self {
        Self { max_rate: Some(bound.into()), ..self }
    }

    /// Gives `state` a new `value`, which is a formula of the states just before, and may draw random numbers.
    pub fn set(mut self, state: impl Into<Expr>, value: impl Into<Expr>) -> Self {
        self.set.push((state.into(), value.into()));
        self
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Wall {
    pub(crate) state: Expr,
    pub(crate) ends: [Expr; 2],
    pub(crate) absorbs: bool,
}
