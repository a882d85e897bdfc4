//! The keys of `[method]` that override how the paths of a network are made.

use crate::Failure;
use crate::file::Table;
use mlmc_reactions::Scheme;

pub(crate) const KEYS: &[&str] = &["scheme", "steps", "refinement"];

/// What is not set is chosen.
#[derive(Clone, Debug, Default)]
pub(crate) struct NetworkOptions {
    pub(crate) scheme: Scheme,
    pub(super) steps: Option<u64>,
    pub(super) refinement: Option<u64>,
}

impl NetworkOptions {
    pub(crate) fn read(table: &Table<'_>) -> Result<Self, Failure> {
        Ok(Self {
            scheme: table.optional_choice("scheme", Scheme::ALL)?.unwrap_or_default(),
            steps: table.optional("steps")?,
            refinement: table.optional("refinement")?,
        })
    }
}
