//! The kinds of `[model]`.

use crate::contracts::market;
use crate::file::{Kind, Table};
use crate::{Failure, equations, outside};
use mlmc_finance::Market;
use mlmc_umbridge::SimulatorBuilder;

/// What a `[model]` table describes.
pub(crate) enum Model {
    /// They are read together with their outputs.
    Equations,
    Market(Box<dyn Market + Sync>),
    Outside(SimulatorBuilder),
}

const EQUATIONS: (&str, Kind<Model>) =
    ("sde", Kind { keys: equations::KEYS, read: |_| Ok(Model::Equations) });
const OUTSIDE: (&str, Kind<Model>) =
    ("umbridge", Kind { keys: outside::KEYS, read: |table| outside::read(table).map(Model::Outside) });

pub(crate) fn read(table: &Table<'_>) -> Result<Model, Failure> {
    table.by_kind(&[&[EQUATIONS], market::KINDS, &[OUTSIDE]].concat())
}
