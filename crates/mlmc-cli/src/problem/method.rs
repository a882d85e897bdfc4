//! The `[method]` table.

use super::table::{FromValue, Table, choose};
use crate::Failure;
use mlmc_core::{Construction, Estimator, Method, ParameterError, PointSet, Quasi, Tolerance};
use mlmc_finance::{Greek, SchemeKind, Simulation, Smoothing};
use std::time::Duration;
use toml::de::DeValue;

const KEYS: &[&str] = &[
    "eps",
    "rel_eps",
    "estimator",
    "scheme",
    "seed",
    "threads",
    "max_level",
    "max_seconds",
    "max_work",
    "steps",
    "refinement",
    "smoothing",
    "importance_sampling",
    "points",
    "construction",
    "greeks",
];

impl FromValue for Greek {
    fn from_value(value: &DeValue<'_>) -> Option<Self> {
        choose(value.as_str()?, Self::ALL).ok()
    }
}

pub(crate) fn seconds(name: &'static str, seconds: f64) -> Result<Duration, ParameterError> {
    let time = Duration::try_from_secs_f64(seconds).ok().filter(|_| seconds > 0.0);
    time.ok_or_else(|| ParameterError::new(name, format!("{seconds:?}"), "a number above 0 and below 1e19"))
}

/// The choices that flags may override.
#[derive(Clone, Debug)]
pub struct MethodOptions {
    /// What to reach.
    pub tolerance: Tolerance,
    /// With which estimator.
    pub estimator: Method,
    /// How the paths are made.
    pub simulation: Simulation,
    /// The points of quasi-Monte Carlo.
    pub quasi: Quasi,
    pub(crate) seed: u64,
    pub(crate) threads: Option<usize>,
    pub(crate) max_level: Option<usize>,
    pub(crate) max_seconds: Option<f64>,
    pub(crate) max_work: Option<f64>,
}

impl Default for MethodOptions {
    fn default() -> Self {
        let (tolerance, estimator, simulation) =
            (Tolerance::Relative(1e-3), Method::Auto, Simulation::default());
        Self {
            tolerance,
            estimator,
            simulation,
            quasi: Quasi::default(),
            seed: 0,
            threads: None,
            max_level: None,
            max_seconds: None,
            max_work: None,
        }
    }
}

impl MethodOptions {
    pub(super) fn read(table: &Table<'_>) -> Result<Self, Failure> {
        table.allow(KEYS)?;
        let default = Self::default();
        let tolerance = match (table.optional("eps")?, table.optional::<f64>("rel_eps")?) {
            (Some(_), Some(both)) => {
                return Err(table.reject(ParameterError::new(
                    "rel_eps",
                    both,
                    "left out when `eps` is given",
                )));
            }
            (eps, rel_eps) => eps.map(Tolerance::Absolute).or(rel_eps.map(Tolerance::Relative)),
        };
        let mut simulation = default.simulation;
        simulation = table
            .optional_choice("scheme", SchemeKind::ALL)?
            .into_iter()
            .fold(simulation, Simulation::scheme);
        simulation = table
            .optional_choice("smoothing", Smoothing::ALL)?
            .into_iter()
            .fold(simulation, Simulation::smoothing);
        simulation = table.optional("steps")?.into_iter().fold(simulation, Simulation::steps);
        simulation = table.optional("refinement")?.into_iter().fold(simulation, Simulation::refinement);
        simulation = table
            .optional("importance_sampling")?
            .into_iter()
            .fold(simulation, Simulation::importance_sampling);
        simulation = table.optional::<Vec<Greek>>("greeks")?.into_iter().fold(simulation, Simulation::greeks);
        let options = Self {
            tolerance: tolerance.unwrap_or(default.tolerance),
            estimator: table.optional_choice("estimator", Method::ALL)?.unwrap_or(default.estimator),
            simulation,
            quasi: Quasi::new(
                table.optional_choice("points", PointSet::ALL)?.unwrap_or_default(),
                table.optional_choice("construction", Construction::ALL)?.unwrap_or_default(),
            ),
            seed: table.optional("seed")?.unwrap_or(default.seed),
            threads: table.optional("threads")?,
            max_level: table.optional("max_level")?,
            max_seconds: table.optional("max_seconds")?,
            max_work: table.optional("max_work")?,
        };
        options.to_estimator().map(|_| options).map_err(|error| table.reject(error))
    }

    /// The estimator that these options describe, if they are valid.
    pub fn to_estimator(&self) -> Result<Estimator, ParameterError> {
        let mut estimator =
            Estimator::new(self.tolerance).method(self.estimator).quasi(self.quasi).seed(self.seed);
        estimator = self.threads.into_iter().fold(estimator, Estimator::threads);
        estimator = self.max_level.into_iter().fold(estimator, Estimator::max_level);
        estimator = self.max_work.into_iter().fold(estimator, Estimator::max_work);
        estimator = self
            .max_seconds
            .map(|time| seconds("max_seconds", time))
            .transpose()?
            .into_iter()
            .fold(estimator, Estimator::max_time);
        estimator.check().map(|()| estimator)
    }
}
