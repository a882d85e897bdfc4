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
    if request.may_rewrite()
        && let Some(normals) = as_normals(model, request)
    {
        let columns: Vec<_> =
            (0..request.columns.len()).map(|column| Column::of(Source::Output(column))).collect();
        let mut prepared =
            Design::new(&normals, Request { columns: &columns, ..request }, Span::finite(1.0)).prepare()?;
        prepared.description.techniques.insert(0, "the normal law of linear equations".into());
        return Ok(prepared);
    }
    Design::new(model, request, span(model, request)?).graded().prepare()
}

fn as_normals(model: &Analysed, request: Request<'_>) -> Option<Analysed> {
    let system = &model.system;
    if !system.graph.is_affine(&system.drift) {
        return None;
    }
    let mut model = model.clone();
    let timed = |column: &Column| (formula_of(column, &mut model), column.time.unwrap_or(system.horizon));
    let formulas: Vec<_> = request.columns.iter().map(timed).collect();
    model.as_normals(&formulas)
}
