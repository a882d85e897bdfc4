//! Samples the outputs from the simplest model that gives them the same laws.

use super::coupling::{Design, Span};
use super::endless::span;
use super::request::{Request, formula_of};
use crate::analysis::Analysed;
use mlmc_core::plan;
use mlmc_outputs::{Column, Failure, Prepared, Source};

/// The sampler of `request`, on paths that end.
pub(crate) fn finite(model: &Analysed, request: Request<'_>) -> Result<Prepared, Failure> {
    let timed = (!plan::is_implied()).then(|| model.with_time_for_clocks()).flatten();
    let model = timed.as_ref().unwrap_or(model);
    let logged = request.may_rewrite().then(|| model.in_logarithms()).flatten();
    let model = logged.as_ref().unwrap_or(model);
    let exact = request.may_rewrite().then(|| by_normals(model, request)).flatten();
    exact.unwrap_or_else(|| Design::new(model, request, span(model, request)?).graded().prepare())
}

/// The same from the normal law of the states, if they have one.
pub(super) fn by_normals(model: &Analysed, request: Request<'_>) -> Option<Result<Prepared, Failure>> {
    let mut model = model.is_normal().then(|| model.clone())?;
    let horizon = model.system.horizon;
    let timed = |column: &Column| (formula_of(column, &mut model), column.time.unwrap_or(horizon));
    let formulas: Vec<_> = request.columns.iter().map(timed).collect();
    let normals = model.as_normals(&formulas)?;
    let columns: Vec<_> = (0..formulas.len()).map(|column| Column::of(Source::Output(column))).collect();
    let design = Design::new(&normals, Request { columns: &columns, ..request }, Span::finite(1.0));
    Some(design.prepare().map(|mut prepared| {
        prepared.description.techniques.insert(0, "the normal law of linear equations".into());
        prepared
    }))
}
