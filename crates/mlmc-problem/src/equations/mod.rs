//! Problems of `kind = "sde"`. `docs/equations.md` has the language.
//!
//! The file is parsed to a [`Statement`], and lowered to a [`System`] in one graph. Its structure is analysed, each group of
//! outputs gets a sampler that suits it, and each statistic its estimator.

mod analysis;
mod options;
mod paths;
mod sample_paths;
mod solve;
mod statement;
mod statistics;
mod system;

pub(crate) use options::{KEYS as METHOD_KEYS, PathOptions};
pub use sample_paths::{PathRequest, SamplePaths};
pub(crate) use statement::KEYS;

use crate::Failure;
use crate::file::Table;
use analysis::Model;
use statement::{Points, Statement};

/// A user's equations and outputs, read and checked.
pub(crate) struct Equations {
    statement: Statement,
    model: Model,
}

impl Equations {
    pub(crate) fn read(model: &Table<'_>, outputs: &Table<'_>) -> Result<Self, Failure> {
        let statement = Statement::read(model, outputs)?;
        Ok(Self { model: Model::new(&statement, None)?, statement })
    }

    /// Whether any output is a time course or a distribution.
    pub(crate) fn has_curves(&self) -> bool {
        self.statement.outputs.iter().any(|output| {
            output.times.is_some()
                || (output.statistic.is_curve() && !matches!(output.at, Some(Points::One(_))))
        })
    }
}
