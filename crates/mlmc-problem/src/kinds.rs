//! The kinds of `[model]`.

use crate::contracts::market;
use crate::file::{Kind, Reader, Table};
use crate::model::Model;
use crate::{Failure, equations, outside, pdes, reactions};

const EQUATIONS: (&str, Kind<Reader<Model>>) =
    ("sde", Kind { keys: equations::KEYS, read: |_| Ok(Model::Equations) });
const REACTIONS: (&str, Kind<Reader<Model>>) =
    ("reactions", Kind { keys: reactions::read::KEYS, read: |_| Ok(Model::Reactions) });
const SBML: (&str, Kind<Reader<Model>>) =
    ("sbml", Kind { keys: reactions::read::SBML_KEYS, read: |_| Ok(Model::Sbml) });
const OUTSIDE: (&str, Kind<Reader<Model>>) =
    ("umbridge", Kind { keys: outside::KEYS, read: |_| Ok(Model::Outside) });

pub(crate) fn read(table: &Table<'_>) -> Result<Model, Failure> {
    table.by_kind(&[&[EQUATIONS, REACTIONS, SBML], pdes::KINDS, market::KINDS, &[OUTSIDE]].concat())
}
