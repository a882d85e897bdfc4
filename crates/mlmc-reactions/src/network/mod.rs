//! A network as it is stated. Its names have no meaning yet.

mod event;
mod reaction;

pub use event::Event;
pub(crate) use event::Trigger;
pub use reaction::Reaction;

use crate::error::excerpt;
use crate::model::Names;
use crate::{Expr, FormulaError};
use mlmc_core::ParameterError;
use mlmc_formula::Table;
use std::sync::Arc;

/// Names that no formula can spell, so that none of an SBML model can hide them: the time,
pub(crate) const TIME: &str = "#time";
/// what has no value,
pub(crate) const UNDEFINED: &str = "#undefined";
/// and the function that takes its argument at the start.
pub(crate) const AT_START: &str = "#start";

/// A function of an SBML model. Its name is like `#f()`, and its body calls its arguments `#0`, `#1` and so on.
#[derive(Clone, Debug)]
pub(crate) struct Function {
    pub(crate) name: String,
    pub(crate) arguments: usize,
    pub(crate) body: Expr,
}

/// Species and the reactions among them, from time 0 to a horizon. The crate's front page has an example.
///
/// Its counts are a Markov chain, X(t) = X(0) + Σ νᵣ Yᵣ(∫ aᵣ(X, s) ds), where reaction r has the propensity aᵣ, changes the
/// counts by νᵣ, and has a Poisson process Yᵣ of its own. Wherever it takes a formula, it takes an `f64` too.
#[derive(Clone, Debug)]
#[doc(alias = "chemical master equation", alias = "CRN", alias = "CTMC")]
#[must_use]
pub struct Network {
    pub(crate) horizon: Expr,
    /// Each with its start.
    pub(crate) species: Vec<(String, Expr)>,
    pub(crate) parameters: Vec<(String, Expr)>,
    pub(crate) tables: Vec<(String, Arc<Table>)>,
    pub(crate) functions: Vec<Function>,
    pub(crate) reactions: Vec<Reaction>,
    pub(crate) events: Vec<Event>,
    pub(crate) stop: Option<Expr>,
    /// What a result should say.
    pub(crate) notes: Vec<String>,
    /// The species of an SBML model that no reaction changes, which are among the parameters.
    pub(crate) boundary: Vec<String>,
}

impl Network {
    /// An empty one. Formulas call its `horizon` `T`, and the time `t`.
    pub fn new(horizon: impl Into<Expr>) -> Self {
        Self {
            horizon: horizon.into(),
            species: Vec::new(),
            parameters: Vec::new(),
            tables: Vec::new(),
            functions: Vec::new(),
            reactions: Vec::new(),
            events: Vec::new(),
            stop: None,
            notes: Vec::new(),
            boundary: Vec::new(),
        }
    }

    /// Adds a species, whose count is a whole number from the `start`. That may draw at random, as `round(uniform(5, 9))` does.
    pub fn species(mut self, name: &str, start: impl Into<Expr>) -> Self {
        self.species.push((name.into(), start.into()));
        self
    }

    /// Lets `name` stand for `formula`, which may use counts, the time and other parameters. One that draws at random keeps
    /// its draw along the path. One that an [`Event`] sets has this as its start.
    pub fn parameter(mut self, name: &str, formula: impl Into<Expr>) -> Self {
        self.parameters.push((name.into(), formula.into()));
        self
    }

    /// Lets formulas call `table` by `name`.
    pub fn table(mut self, name: &str, table: impl Into<Arc<Table>>) -> Self {
        self.tables.push((name.into(), table.into()));
        self
    }

    /// Adds `reaction`.
    pub fn reaction(mut self, reaction: Reaction) -> Self {
        self.reactions.push(reaction);
        self
    }

    /// Adds `event`. Those that fall together happen in the order in which they were added.
    pub fn event(mut self, event: Event) -> Self {
        self.events.push(event);
        self
    }

    /// Ends a path once `condition` holds. Outputs can then use `stopped`, and the time `tau` of that or else the horizon.
    #[doc(alias = "first passage", alias = "extinction")]
    pub fn stop(self, condition: Expr) -> Self {
        Self { stop: Some(condition), ..self }
    }

    /// Gives the species or the parameter called `name` another start or formula.
    ///
    /// # Errors
    ///
    /// If there is none.
    pub fn set(&mut self, name: &str, formula: impl Into<Expr>) -> Result<(), ParameterError> {
        let Some((_, own)) = self.species.iter_mut().chain(&mut self.parameters).find(|(own, _)| own == name)
        else {
            return Err(ParameterError::new(
                "name",
                format!("{:?}", excerpt(name)),
                "that of a species or a parameter",
            ));
        };
        *own = formula.into();
        Ok(())
    }

    /// The names of its species. Those of an SBML model that no reaction changes come last.
    pub fn species_names(&self) -> impl Iterator<Item = &str> {
        self.species.iter().map(|(name, _)| name).chain(&self.boundary).map(String::as_str)
    }

    /// The same network up to another `horizon`.
    pub fn until(self, horizon: impl Into<Expr>) -> Self {
        Self { horizon: horizon.into(), ..self }
    }

    /// Its horizon.
    ///
    /// # Errors
    ///
    /// If that is not a finite constant of 0 or more.
    pub fn horizon(&self) -> Result<f64, FormulaError> {
        Names::declare(self, None)?.horizon()
    }

    /// The values of `formulas` of its parameters.
    ///
    /// # Errors
    ///
    /// If one is not a finite constant.
    pub fn constants(&self, formulas: &[Expr]) -> Result<Vec<f64>, FormulaError> {
        let mut names = Names::declare(self, None)?;
        formulas.iter().map(|formula| names.constant(formula)).collect()
    }
}
