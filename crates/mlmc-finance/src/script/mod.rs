//! Payoffs that are written as formulas, with events.

mod compiled;
mod growth;
mod names;
mod triggers;

pub(crate) use compiled::{Code, Compiled, Party, Right};
pub(crate) use triggers::{Day, Law};

use crate::{Monitoring, ParameterError};
use mlmc_formula::{Expr, FormulaError};

/// What is wrong with a [`Script`].
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ScriptError {
    /// A formula, with a mark under the place.
    #[error(transparent)]
    Formula(#[from] FormulaError),
    /// A date, a name or the maturity.
    #[error(transparent)]
    Parameter(#[from] ParameterError),
}

/// What happens to a [`Script`] on some dates. All its formulas see the variables as they were before it.
#[derive(Clone, Debug)]
#[must_use]
pub struct Event {
    dates: Monitoring,
    pay: Option<Expr>,
    stop: Option<Expr>,
    set: Vec<(String, Expr)>,
    exercise: Option<Expr>,
    call: Option<Expr>,
}

impl Event {
    /// One that does nothing yet, on `dates` that are not continuous.
    pub fn on(dates: Monitoring) -> Self {
        Self { dates, pay: None, stop: None, set: Vec::new(), exercise: None, call: None }
    }

    /// Pays `amount` on the date.
    pub fn pay(self, amount: Expr) -> Self {
        Self { pay: Some(amount), ..self }
    }

    /// Ends the contract, after that payment, if `condition` is not 0.
    pub fn stop(self, condition: Expr) -> Self {
        Self { stop: Some(condition), ..self }
    }

    /// Lets the holder end the contract for this `amount`, after all the events of the date. At maturity it replaces the last payment.
    ///
    /// The price then comes with a lower and an upper bound, and has no Greeks.
    #[doc(alias("puttable", "convertible", "Bermudan"))]
    pub fn exercise(self, amount: Expr) -> Self {
        Self { exercise: Some(amount), ..self }
    }

    /// Lets the issuer end it in the same way, by paying this `amount`. A holder who may exercise on that date may still do so instead.
    #[doc(alias = "callable")]
    pub fn call(self, amount: Expr) -> Self {
        Self { call: Some(amount), ..self }
    }

    /// Gives the variable `name` a new `value`.
    pub fn set(mut self, name: &str, value: Expr) -> Self {
        self.set.push((name.into(), value));
        self
    }
}

/// A contract in formulas, for [`Payoff::formula`](crate::Payoff::formula). It can be priced in any market.
///
/// `S` is the underlying, `S[1]` the first asset of a basket, `t` the date and `T` the maturity. `maximum(S)`, `minimum(S)`,
/// `integral(f)`, `average(f)` and `at(f, time)` look along the path so far. Every payment is discounted from its date.
///
/// A trigger, which compares `S` with a level, is smoothed. Each date then lies inside a step, whose Brownian bridge gives
/// the chance of each side of the level. That needs a single asset with a Brownian part, and nothing that looks between
/// the dates.
///
/// ```
/// use mlmc_finance::{Event, Monitoring, Payoff, Script};
///
/// // An autocallable: it ends early, with a coupon for each year, once the price is back at its start.
/// let call = Event::on(Monitoring::Evenly(3)).pay("(S >= S0) * (100 + 8*t)".parse()?).stop("S >= S0".parse()?);
/// let script = Script::new(3.0)
///     .parameter("S0", "100".parse()?)
///     .event(call)
///     .pay("100 if S >= 0.6*S0 else 100*S/S0".parse()?);
/// let note = Payoff::formula(&script)?;
/// # Ok::<(), mlmc_finance::ScriptError>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "autocallable", alias = "cliquet")]
#[must_use]
pub struct Script {
    maturity: f64,
    parameters: Vec<(String, Expr)>,
    variables: Vec<(String, Expr)>,
    events: Vec<Event>,
    pay: Option<Expr>,
}

impl Script {
    /// One that pays nothing yet.
    pub fn new(maturity: f64) -> Self {
        Self { maturity, parameters: Vec::new(), variables: Vec::new(), events: Vec::new(), pay: None }
    }

    /// Lets `name` stand for `formula`, wherever it is used. Parameters may use each other, in any order.
    pub fn parameter(mut self, name: &str, formula: Expr) -> Self {
        self.parameters.push((name.into(), formula));
        self
    }

    /// Adds a variable that events can set. Its `start` may use today's `S`.
    pub fn variable(mut self, name: &str, start: Expr) -> Self {
        self.variables.push((name.into(), start));
        self
    }

    /// Adds `event`. Those on one date happen in the order in which they were added.
    pub fn event(mut self, event: Event) -> Self {
        self.events.push(event);
        self
    }

    /// Pays `amount` at maturity, after any events of that date, unless one has ended the contract.
    pub fn pay(self, amount: Expr) -> Self {
        Self { pay: Some(amount), ..self }
    }

    pub(crate) fn maturity(&self) -> f64 {
        self.maturity
    }
}
