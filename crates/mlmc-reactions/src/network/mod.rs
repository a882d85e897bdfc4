//! A network as it is stated. Its names have no meaning yet.

pub(crate) mod event;
mod import;
mod reaction;

pub use event::Event;
pub(crate) use event::Trigger;
pub(crate) use import::{Function, Import, hidden, missing_attribute};
pub use reaction::Reaction;
pub(crate) use reaction::{Reversible, Side, Term};

use crate::Expr;
use crate::error::excerpt;
use mlmc_core::ParameterError;
use mlmc_formula::{Equation, Table};
use std::sync::Arc;

/// Species and the reactions among them, from time 0 to a horizon. The crate's front page has an example.
///
/// Its counts are a Markov chain, X(t) = X(0) + Σ νᵣ Yᵣ(∫ aᵣ(X, s) ds), where reaction r has the propensity aᵣ, changes the
/// counts by νᵣ, and has a Poisson process Yᵣ of its own. Wherever it takes a formula, it takes an `f64` too.
#[derive(Clone, Debug)]
#[doc(alias = "chemical master equation", alias = "CRN", alias = "CTMC")]
#[must_use]
pub struct Network {
    pub(crate) horizon: Expr,
    /// Whether that stands for an infinite one.
    pub(crate) is_endless: bool,
    /// Each with its start.
    pub(crate) species: Vec<(String, Expr)>,
    pub(crate) parameters: Vec<(String, Expr)>,
    pub(crate) tables: Vec<(String, Arc<Table>)>,
    pub(crate) reactions: Vec<Reaction>,
    /// Those of continuous states, and of definitions.
    pub(crate) equations: Vec<Equation>,
    /// The parameters that rate rules change, each with its rate.
    pub(crate) flows: Vec<(String, Expr)>,
    pub(crate) events: Vec<Event>,
    pub(crate) stop: Option<Expr>,
    /// If it was read from SBML.
    pub(crate) import: Option<Import>,
    pub(crate) molecules_per_unit: Option<Expr>,
}

impl Network {
    /// An empty one. Formulas call its `horizon` `T`, and the time `t`.
    pub fn new(horizon: impl Into<Expr>) -> Self {
        Self {
            horizon: horizon.into(),
            is_endless: false,
            species: Vec::new(),
            parameters: Vec::new(),
            tables: Vec::new(),
            reactions: Vec::new(),
            equations: Vec::new(),
            flows: Vec::new(),
            events: Vec::new(),
            stop: None,
            import: None,
            molecules_per_unit: None,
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

    /// Adds the `equation` of a continuous state, such as `dY/dt = N - Y`, which may have noise. Its start is given as that of a
    /// [`species`](Self::species) is. Such a network is run by [`Simulation::observing`](crate::Simulation::observing).
    #[doc(alias = "hybrid", alias = "PDMP")]
    pub fn equation(mut self, equation: impl Into<Equation>) -> Self {
        self.equations.push(equation.into());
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
        if let Some(import) = &mut self.import {
            import.stated.remove(name);
            import.uncounted.remove(name);
        }
        Ok(())
    }

    /// Says that each unit of the amounts in its SBML is this `count` of molecules, whatever units the document names. It is a
    /// positive constant, which may use the model's parameters. Rate laws are scaled to match, and amounts are rounded to
    /// whole molecules. A network that was not read by [`from_sbml`](Self::from_sbml) is refused when it is simulated.
    #[doc(alias = "system size", alias = "Avogadro")]
    pub fn molecules_per_unit(self, count: impl Into<Expr>) -> Self {
        Self { molecules_per_unit: Some(count.into()), ..self }
    }

    /// The names of its species. Those of an SBML model that no reaction changes come last, and those that stand for nothing
    /// are left out.
    pub fn species_names(&self) -> impl Iterator<Item = &str> {
        let import = self.import.as_ref();
        let is_counted = move |name: &&String| import.is_none_or(|import| !import.uncounted.contains(*name));
        let boundary = import.into_iter().flat_map(|import| &import.boundary);
        self.species.iter().map(|(name, _)| name).filter(is_counted).chain(boundary).map(String::as_str)
    }

    pub(crate) fn is_converted(&self) -> bool {
        self.import.as_ref().is_some_and(|import| import.is_converted)
    }

    /// Whether the start of `species` is an amount that its SBML states.
    pub(crate) fn is_stated(&self, species: &str) -> bool {
        self.import.as_ref().is_some_and(|import| import.stated.contains(species))
    }

    pub(crate) fn is_placeholder(&self, species: &str) -> bool {
        self.import.as_ref().is_some_and(|import| import.placeholders.contains(species))
    }

    /// What a result should say of how its SBML was read.
    pub(crate) fn notes(&self) -> Vec<String> {
        let Some(import) = &self.import else { return Vec::new() };
        let on_units = import.note_on_units.iter().filter(|_| self.molecules_per_unit.is_none());
        on_units.chain(&import.notes).cloned().collect()
    }

    /// The same network up to another `horizon`.
    pub fn until(self, horizon: impl Into<Expr>) -> Self {
        Self { horizon: horizon.into(), ..self }
    }
}
