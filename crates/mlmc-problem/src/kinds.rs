//! The kinds of `[model]`.

use crate::contracts::market;
use crate::file::{Kind, Reader, Table};
use crate::model::Model;
use crate::{Failure, equations, outside};

const EQUATIONS: (&str, Kind<Reader<Model>>) =
    ("sde", Kind { keys: equations::KEYS, read: |_| Ok(Model::Equations) });
const OUTSIDE: (&str, Kind<Reader<Model>>) =
    ("umbridge", Kind { keys: outside::KEYS, read: |table| outside::read(table).map(Model::Outside) });

pub(crate) fn read(table: &Table<'_>) -> Result<Model, Failure> {
    table.by_kind(&[&[EQUATIONS], market::KINDS, &[OUTSIDE]].concat())
}
