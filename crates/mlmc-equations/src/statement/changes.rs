//! What moves a state besides its equation.

use mlmc_formula::Expr;

/// A state or a parameter, perhaps with indices, and its value.
pub(crate) type Assignment<T = Expr> = (Expr, T);

#[derive(Clone, Debug)]
pub(crate) enum Schedule {
    Listed(Vec<Expr>),
    Periodic { every: Box<Expr>, first: Option<Expr>, last: Option<Expr> },
}

/// A change of some states at set times, such as a dose.
#[derive(Clone, Debug)]
#[must_use]
pub struct Event {
    pub(crate) schedule: Schedule,
    pub(crate) set: Vec<Assignment>,
}

impl Event {
    /// One at each of these `times`.
    pub fn at(times: impl IntoIterator<Item: Into<Expr>>) -> Self {
        Self { schedule: Schedule::Listed(times.into_iter().map(Into::into).collect()), set: Vec::new() }
    }

    /// One in each `period`, from the time `first` to the time `last`. By default those are one period and the horizon.
    pub fn every(period: impl Into<Expr>, first: Option<Expr>, last: Option<Expr>) -> Self {
        Self { schedule: Schedule::Periodic { every: period.into().into(), first, last }, set: Vec::new() }
    }

    /// Gives `state` a new `value`, which is a formula of the states just before.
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
    /// One that comes at this `rate`, which may depend on the time and the states.
    pub fn at_rate(rate: impl Into<Expr>) -> Self {
        Self { rate: rate.into(), max_rate: None, set: Vec::new() }
    }

    /// States a `bound` on the rate, for one whose formula shows none.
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
