//! What each kind of problem gives to [`Problem`](crate::Problem).

use crate::file::{Spelling, Table, choose};
use crate::method::{CONTRACT_KEYS, read_simulation};
use crate::{Answer, Controls, Failure, Forecast, MethodOptions};
use mlmc_core::ParameterError;
use mlmc_finance::{Pricer, SchemeKind, Simulation};
use mlmc_outputs::{Dynamic, Observed, Prepared};
use std::path::{Path, PathBuf};

/// A problem file, as the reader of its kind sees it.
pub(crate) struct Reading<'a> {
    pub(crate) root: &'a Table<'a>,
    pub(crate) model: &'a Table<'a>,
    /// What the paths in it are relative to.
    pub(crate) folder: &'a Path,
    /// The keys that decide the samples. Old checkpoints depend on this text, so it must not change.
    pub(crate) identity: Vec<String>,
    /// The files of its tables.
    pub(crate) files: Vec<PathBuf>,
}

impl<'a> Reading<'a> {
    /// The `[outputs]` of a model that is made of formulas, whose spelling then counts in the identity.
    pub(crate) fn outputs_of_formulas(&mut self) -> Result<Table<'a>, Failure> {
        self.root.allow(&["model", "outputs", "method", "format"])?;
        let outputs = self.root.table("outputs")?;
        self.identity =
            self.model.canonical(Spelling::Formulas, |key| !["kind", "file", "draws"].contains(&key));
        self.identity.extend(outputs.canonical_in_order(|key| key != "eps" && key != "rel_eps"));
        Ok(outputs)
    }
}

pub(crate) type Read = Result<Box<dyn ProblemKind>, Failure>;

/// One run of a problem.
pub(crate) struct Job<'a> {
    pub(crate) method: &'a MethodOptions,
    pub(crate) controls: &'a Controls,
    /// What a checkpoint knows the problem by.
    pub(crate) identity: &'a str,
}

impl Job<'_> {
    /// Estimates the statistics of `model`.
    pub(crate) fn observe(&self, model: &dyn Observed) -> Result<Answer, Failure> {
        let estimator = self.controls.checkpointed(self.method, self.identity, true)?;
        let estimator = self.controls.aimed(estimator, model.statistics(), self.method.tolerance);
        mlmc_outputs::estimate(model, &estimator).map(Answer::of_results)
    }
}

/// A model with what is wanted of it, read and checked.
pub(crate) trait ProblemKind: Send + Sync {
    fn solve(&self, job: &Job<'_>) -> Result<Answer, Failure>;

    /// The sampler of its first output's mean.
    fn first_sampler(&self, method: &MethodOptions) -> Result<Prepared, Failure>;

    /// Why it cannot take the options of a contract, unless it can.
    fn refusal_of_greeks(&self) -> Option<&'static str>;

    /// Its own keys of `[method]`.
    fn method_keys(&self) -> &'static [&'static str] {
        CONTRACT_KEYS
    }

    /// Reads those from `table`.
    fn read_method(&self, table: &Table<'_>, method: &mut MethodOptions) -> Result<(), Failure> {
        read_simulation(table).map(|simulation| method.simulation = simulation)
    }

    /// It fails with the names that there are.
    fn set_scheme(&self, name: &str, method: &mut MethodOptions) -> Result<(), String> {
        choose(name, SchemeKind::ALL).map(|scheme| method.simulation = method.simulation.scheme(scheme))
    }

    /// About values that are valid, and yet look like slips.
    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }

    fn has_figure(&self) -> bool {
        false
    }

    /// Whether its samples are the dear evaluations of a simulator, which a store can keep.
    fn is_simulator(&self) -> bool {
        false
    }

    fn runs_programs(&self) -> bool {
        false
    }

    /// Whether its levels end in an exact one, which a convergence test should reach however dear it is.
    fn has_exact_level(&self) -> bool {
        false
    }

    fn closed_form(&self) -> Option<f64> {
        None
    }

    /// That of the payoff with this number.
    fn pricer_of(&self, _trade: usize, _method: &MethodOptions) -> Result<Pricer, Failure> {
        Err(Failure::Input("only a contract has a price".into()))
    }

    /// Black and Scholes's price of the payoff with this number, and its derivative by the `volatility`.
    fn price_at_volatility(&self, _trade: usize, _volatility: f64) -> Option<[f64; 2]> {
        None
    }

    /// `answer` with its total and its overall status worked out afresh.
    fn with_total(&self, answer: Answer) -> Answer {
        answer
    }

    fn forecast(&self, _job: &Job<'_>, _takes_pilot: bool) -> Result<Forecast, Failure> {
        Err(Failure::Input(
            "only a simulator has a dry run; `diagnose` gives the costs of other problems".into(),
        ))
    }

    fn dynamic(&self, _method: &MethodOptions) -> Result<Box<dyn Dynamic + '_>, Failure> {
        Err(Failure::Input("only equations and networks have paths to show".into()))
    }
}

impl dyn ProblemKind {
    pub(crate) fn method(&self, table: Option<Table<'_>>) -> Result<MethodOptions, Failure> {
        let Some(table) = table else { return Ok(MethodOptions::default()) };
        let mut method = MethodOptions::read(&table, self.method_keys())?;
        self.read_method(&table, &mut method)?;
        Ok(method)
    }

    pub(crate) fn choose_scheme(&self, name: &str, method: &mut MethodOptions) -> Result<(), ParameterError> {
        self.set_scheme(name, method)
            .map_err(|expected| ParameterError::new("scheme", format!("{name:?}"), expected))
    }

    /// Refuses options of a contract that were set for another kind.
    pub(crate) fn check(&self, method: &MethodOptions) -> Result<(), Failure> {
        let is_default = method.simulation.multilevel() == Simulation::default().multilevel();
        self.refusal_of_greeks()
            .filter(|_| !is_default)
            .map_or(Ok(()), |refusal| Err(Failure::Input(refusal.into())))
    }
}

/// That of equations and networks.
pub(crate) const ASK_FOR_A_DERIVATIVE: &str =
    "only a contract has Greeks; ask for an output such as `{ of = \"X\", derivative = \"k\" }`";
