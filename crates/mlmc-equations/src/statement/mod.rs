//! A model as its user states it. Names have no meaning yet.

mod changes;
mod slips;

pub use changes::{Event, Jump};

pub(crate) use changes::{Assignment, Schedule, Wall};
pub(crate) use slips::horizon_as_coefficient;

use mlmc_formula::{Equation, Expr, Given, Table};
use mlmc_outputs::Statistic;
use std::sync::Arc;

/// A system of stochastic differential equations, dX = a(t, X) dt + b(t, X) dW, and the statistics that are wanted of it.
///
/// Wherever it takes a formula, a number or text will do. Mistakes are reported when it is [compiled](Self::compile).
///
/// ```
/// use mlmc_equations::{Equations, Estimator, Event, Jump, Statistic};
///
/// // A drug is given every 8 hours to patients who clear it at different rates, and now and then lose half of it.
/// let model = Equations::new(24.0)
///     .equation("dC = -clearance*C*dt + 0.05*C*dW")
///     .start("C", 1.0)
///     .parameter("clearance", "lognormal(log(0.1), 0.3)")
///     .event(Event::every(8.0, None, None).set("C", "C + 1"))
///     .jump(Jump::at_rate(0.02).set("C", "C/2"))
///     .output("peak", "maximum(C)")
///     .output("low", Statistic::quantile("C", 0.05).at_times([7.9, 15.9]))
///     .compile()?;
/// println!("{}", model.run(&Estimator::absolute(0.01))?);
/// # Ok::<(), mlmc_equations::Failure>(())
/// ```
#[doc(alias("SDE", "builder"))]
#[derive(Clone, Debug)]
#[must_use]
pub struct Equations {
    pub(crate) equations: Vec<Equation>,
    pub(crate) start: Vec<Assignment<Given>>,
    pub(crate) history: Vec<Assignment>,
    /// The states that are given without an equation, each with its rate of change. A count has none.
    pub(crate) stated: Vec<Assignment<Option<Expr>>>,
    pub(crate) parameters: Vec<Assignment<Given>>,
    pub(crate) horizon: Expr,
    pub(crate) correlation: Option<Given>,
    pub(crate) is_stratonovich: bool,
    pub(crate) tables: Vec<(String, Arc<Table>)>,
    pub(crate) events: Vec<Event>,
    pub(crate) jumps: Vec<Jump>,
    pub(crate) walls: Vec<Wall>,
    pub(crate) stop: Option<Expr>,
    pub(crate) outputs: Vec<Statistic>,
}

impl Equations {
    /// A model that runs from time 0 to `horizon`. If that is infinite, paths run until they [stop](Self::stop), or else the outputs
    /// are under the invariant measure.
    pub fn new(horizon: impl Into<Expr>) -> Self {
        Self {
            equations: Vec::new(),
            start: Vec::new(),
            history: Vec::new(),
            stated: Vec::new(),
            parameters: Vec::new(),
            horizon: horizon.into(),
            correlation: None,
            is_stratonovich: false,
            tables: Vec::new(),
            events: Vec::new(),
            jumps: Vec::new(),
            walls: Vec::new(),
            stop: None,
            outputs: Vec::new(),
        }
    }

    /// Adds the equation of a state, such as `dX = -X*dt + dW`, or names a formula, as in `force = X - X^3`. With `for i in 1..n` at
    /// its end it stands for one at each index.
    pub fn equation(mut self, equation: impl Into<Equation>) -> Self {
        self.equations.push(equation.into());
        self
    }

    /// Gives a `state` its `value` at time 0, which may be random. An indexed state takes one formula for all its indices, or a list.
    pub fn start(mut self, state: impl Into<Expr>, value: impl Into<Given>) -> Self {
        self.start.push((state.into(), value.into()));
        self
    }

    /// Gives a `state` its `value` before time 0, as a formula of `t`, for `delay` to read. The default is its start.
    pub fn history(mut self, state: impl Into<Expr>, value: impl Into<Expr>) -> Self {
        self.history.push((state.into(), value.into()));
        self
    }

    /// Adds a `state` that changes at this `rate`, whatever other names there are. With no rate it is a count, which must stay a whole
    /// number of 0 or more.
    #[doc(hidden)]
    pub fn state(mut self, state: Expr, start: Expr, rate: Option<Expr>) -> Self {
        self.stated.push((state.clone(), rate));
        self.start(state, start)
    }

    /// Lets `name` stand for `value`: a number, a formula, or a list, which is indexed from 1. A random one is drawn once for each path.
    /// A formula that ends in `for i in 1..n` gives one for each index.
    pub fn parameter(mut self, name: impl Into<Expr>, value: impl Into<Given>) -> Self {
        self.parameters.push((name.into(), value.into()));
        self
    }

    /// Correlates the Brownian motions, by one number for every pair, or by a matrix in the order of their names.
    pub fn correlation(self, correlation: impl Into<Given>) -> Self {
        Self { correlation: Some(correlation.into()), ..self }
    }

    /// Reads the equations in Stratonovich's sense, and not in Itô's.
    pub fn stratonovich(self) -> Self {
        Self { is_stratonovich: true, ..self }
    }

    /// Makes `name` a function that reads `table`.
    pub fn table(mut self, name: &str, table: impl Into<Arc<Table>>) -> Self {
        self.tables.push((name.into(), table.into()));
        self
    }

    /// Adds an `event`. Those of one time happen in the order in which they were added.
    pub fn event(mut self, event: Event) -> Self {
        self.events.push(event);
        self
    }

    /// Adds a kind of `jump`.
    pub fn jump(mut self, jump: Jump) -> Self {
        self.jumps.push(jump);
        self
    }

    /// Reflects `state` at `low` and at `high`, either of which may be infinite.
    pub fn reflect(self, state: impl Into<Expr>, low: impl Into<Expr>, high: impl Into<Expr>) -> Self {
        self.wall(Wall { state: state.into(), ends: [low.into(), high.into()], absorbs: false })
    }

    /// Holds `state` at `low` or at `high` once it gets there.
    pub fn absorb(self, state: impl Into<Expr>, low: impl Into<Expr>, high: impl Into<Expr>) -> Self {
        self.wall(Wall { state: state.into(), ends: [low.into(), high.into()], absorbs: true })
    }

    fn wall(mut self, wall: Wall) -> Self {
        self.walls.push(wall);
        self
    }

    /// Ends a path when `condition` first holds. Outputs can then read `stopped` and the time `tau`.
    pub fn stop(self, condition: impl Into<Expr>) -> Self {
        Self { stop: Some(condition.into()), ..self }
    }

    /// Asks for a `statistic`, whose result will be called `name`. Text stands for the mean of that formula.
    pub fn output(mut self, name: &str, statistic: impl Into<Statistic>) -> Self {
        self.outputs.push(statistic.into().named(name));
        self
    }
}
