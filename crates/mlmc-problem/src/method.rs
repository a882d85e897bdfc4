//! The `[method]` table.

use crate::file::{FromValue, Table, choose};
use crate::{Failure, plans};
use mlmc_core::plan::Plan;
use mlmc_core::{
    Budget, Construction, Estimator, Method, ParameterError, PointSet, Precision, Quasi, Tolerance,
};
use mlmc_couplings::mlmc_math::Domain;
use mlmc_finance::{Greek, Parameter, SchemeKind, Simulation, Smoothing};
use mlmc_reactions::Scheme;
use std::time::Duration;
use toml::de::DeValue;

const KEYS: &[&str] = &[
    "eps",
    "rel_eps",
    "estimator",
    "precision",
    "seed",
    "threads",
    "max_level",
    "max_seconds",
    "max_work",
    "budget",
    "budget_seconds",
    "points",
    "construction",
    "plan",
];
pub(crate) const CONTRACT_KEYS: &[&str] =
    &["scheme", "steps", "refinement", "smoothing", "importance_sampling", "greeks", "sensitivities"];

impl FromValue for Greek {
    fn from_value(value: &DeValue<'_>) -> Option<Self> {
        choose(value.as_str()?, Self::KNOWN).ok()
    }
}

impl FromValue for Parameter {
    fn from_value(value: &DeValue<'_>) -> Option<Self> {
        choose(value.as_str()?, Self::ALL).ok()
    }
}

pub(crate) fn seconds(name: &'static str, seconds: f64) -> Result<Duration, ParameterError> {
    let time = Duration::try_from_secs_f64(seconds).ok().filter(|_| seconds > 0.0);
    time.ok_or_else(|| ParameterError::new(name, format!("{seconds:?}"), "a number above 0 and below 1e19"))
}

/// The `[method]` table, which a caller may override.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MethodOptions {
    /// What to reach.
    pub tolerance: Tolerance,
    /// With which estimator.
    pub estimator: Method,
    /// Whether in mixed precision.
    pub precision: Precision,
    /// How the paths of a contract are made.
    pub simulation: Simulation,
    /// The points of quasi-Monte Carlo.
    pub quasi: Quasi,
    /// The seed.
    pub seed: u64,
    /// How many threads to use, if not one for each core.
    pub threads: Option<usize>,
    /// The finest level allowed.
    pub max_level: Option<usize>,
    /// The time allowed.
    pub max_seconds: Option<f64>,
    /// The work allowed.
    pub max_work: Option<f64>,
    /// The work to spend for the least error. It outranks the tolerance.
    pub budget: Option<f64>,
    /// The same in time.
    pub budget_seconds: Option<f64>,
    /// Choices to take in place of their pilots, such as the [`plan`](crate::Answer::plan) of an earlier answer.
    pub plan: Plan,
    /// How the paths of an equation are made.
    pub(crate) paths: mlmc_equations::Options,
    pub(crate) network: NetworkOptions,
}

/// How the paths of a network are made. What is not set is chosen.
#[derive(Clone, Debug, Default)]
pub(crate) struct NetworkOptions {
    pub(crate) scheme: Scheme,
    pub(crate) steps: Option<u64>,
    pub(crate) refinement: Option<u64>,
}

impl Default for MethodOptions {
    fn default() -> Self {
        Self {
            tolerance: Tolerance::Relative(1e-3),
            estimator: Method::Auto,
            precision: Precision::Auto,
            simulation: Simulation::default(),
            quasi: Quasi::default(),
            seed: 0,
            threads: None,
            max_level: None,
            max_seconds: None,
            max_work: None,
            budget: None,
            budget_seconds: None,
            plan: Plan::default(),
            paths: mlmc_equations::Options::default(),
            network: NetworkOptions::default(),
        }
    }
}

/// The `eps` or the `rel_eps` of `table`.
pub(crate) fn read_tolerance(table: &Table<'_>) -> Result<Option<Tolerance>, Failure> {
    let tolerance = match (table.optional("eps")?, table.optional::<f64>("rel_eps")?) {
        (Some(_), Some(both)) => Err(ParameterError::new("rel_eps", both, "left out when `eps` is given")),
        (eps, rel_eps) => eps
            .map(Tolerance::Absolute)
            .or(rel_eps.map(Tolerance::Relative))
            .map(Tolerance::checked)
            .transpose(),
    };
    tolerance.map_err(|error| table.reject(error))
}

pub(crate) fn read_simulation(table: &Table<'_>) -> Result<Simulation, Failure> {
    let mut simulation = Simulation::default();
    if let Some(scheme) = table.optional_choice("scheme", SchemeKind::ALL)? {
        simulation = simulation.scheme(scheme);
    }
    if let Some(smoothing) = table.optional_choice("smoothing", Smoothing::ALL)? {
        simulation = simulation.smoothing(smoothing);
    }
    if let Some(steps) = table.optional("steps")? {
        simulation = simulation.steps(steps);
    }
    if let Some(refinement) = table.optional("refinement")? {
        simulation = simulation.refinement(refinement);
    }
    if let Some(is_on) = table.optional("importance_sampling")? {
        simulation = simulation.importance_sampling(is_on);
    }
    if let Some(greeks) = table.optional::<Vec<Greek>>("greeks")? {
        simulation = simulation.greeks(greeks);
    }
    if let Some(parameters) = table.optional::<Vec<Parameter>>("sensitivities")? {
        simulation = simulation.sensitivities(parameters);
    }
    Ok(simulation)
}

impl MethodOptions {
    /// The keys that every kind has. Its `own_keys` are allowed too, and are left to it.
    pub(crate) fn read(table: &Table<'_>, own_keys: &[&str]) -> Result<Self, Failure> {
        table.allow(&[KEYS, own_keys].concat())?;
        let default = Self::default();
        let options = Self {
            tolerance: read_tolerance(table)?.unwrap_or(default.tolerance),
            estimator: table.optional_choice("estimator", Method::KNOWN)?.unwrap_or(default.estimator),
            precision: table.optional_choice("precision", Precision::ALL)?.unwrap_or(default.precision),
            quasi: Quasi::new(
                table.optional_choice("points", PointSet::ALL)?.unwrap_or_default(),
                table.optional_choice("construction", Construction::ALL)?.unwrap_or_default(),
            ),
            seed: table.optional("seed")?.unwrap_or(default.seed),
            threads: table.optional("threads")?,
            max_level: table.optional("max_level")?,
            max_seconds: table.optional("max_seconds")?,
            max_work: table.optional("max_work")?,
            budget: table.optional("budget")?,
            budget_seconds: table.optional("budget_seconds")?,
            plan: plans::read(table)?,
            ..default
        };
        options.to_estimator().map(|_| options).map_err(|error| table.reject(error))
    }

    pub(crate) fn has_budget(&self) -> bool {
        self.budget.is_some() || self.budget_seconds.is_some()
    }

    /// The estimator that these options describe.
    ///
    /// # Errors
    ///
    /// If one is out of range.
    pub fn to_estimator(&self) -> Result<Estimator, ParameterError> {
        let goal = match (self.budget, self.budget_seconds) {
            (Some(_), Some(both)) => {
                return Err(ParameterError::new("budget_seconds", both, "left out when `budget` is given"));
            }
            (Some(work), None) => Estimator::budget(Budget::Work(Domain::Positive.check("budget", work)?)),
            (None, Some(time)) => Estimator::budget(Budget::Time(seconds("budget_seconds", time)?)),
            (None, None) => Estimator::new(self.tolerance),
        };
        let mut estimator = goal
            .method(self.estimator)
            .precision(self.precision)
            .quasi(self.quasi)
            .seed(self.seed)
            .following(self.plan.clone());
        if let Some(threads) = self.threads {
            estimator = estimator.threads(threads);
        }
        if let Some(level) = self.max_level {
            estimator = estimator.max_level(level);
        }
        if let Some(work) = self.max_work.filter(|&work| !self.budget.is_some_and(|budget| budget < work)) {
            estimator = estimator.max_work(work);
        }
        if let Some(time) =
            self.max_seconds.filter(|&time| !self.budget_seconds.is_some_and(|budget| budget < time))
        {
            estimator = estimator.max_time(seconds("max_seconds", time)?);
        }
        estimator.check()?;
        Ok(estimator)
    }
}
