//! Problems of `kind = "sde"`. `docs/equations.md` has the language.
//!
//! The file is parsed to a [`Statement`], and lowered to a [`System`] in one graph. Its structure is analysed, each group of
//! outputs gets a sampler that suits it.

mod analysis;
mod observed;
mod options;
mod paths;
mod slips;
pub(crate) mod statement;
mod system;

pub(crate) use options::{KEYS as METHOD_KEYS, PathOptions};
pub(crate) use statement::KEYS;
pub(crate) use system::snap;

use crate::Failure;
use crate::file::Table;
use analysis::{Model, with_constants_folded};
use statement::Statement;
use system::System;

/// A user's equations and outputs, read and checked.
pub(crate) struct Equations {
    statement: Statement,
    model: Model,
}

impl Equations {
    pub(crate) fn read(model: &Table<'_>, outputs: &Table<'_>) -> Result<Self, Failure> {
        let statement = Statement::read(model, outputs)?;
        let system = with_constants_folded(System::new(&statement, None)?);
        Ok(Self { model: Model::new(system, &statement), statement })
    }

    /// About readings that may not be the ones that were meant.
    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        slips::horizon_as_coefficient(&self.statement).into_iter()
    }
}
