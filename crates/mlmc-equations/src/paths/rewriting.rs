//! Samples the outputs from the simplest model that gives them the same laws.

use super::coupling::{Design, Span};
use super::endless::span;
use super::layout::needed;
use super::rare;
use super::request::{Request, formula_of};
use crate::analysis::Analysed;
use mlmc_core::plan;
use mlmc_outputs::{Column, Failure, Prepared, Source};
use std::borrow::Cow;

/// The sampler of `request`, on paths that end.
pub(crate) fn finite(model: &Analysed, request: Request<'_>) -> Result<Prepared, Failure> {
    let has_score = model.system.outputs.iter().any(|output| output.score.is_some());
    let may_rewrite = request.may_rewrite() && model.is_plain();
    let mut model = Cow::Borrowed(model);
    let mut rewrite = |change: &dyn Fn(&Analysed) -> Option<Analysed>| {
        if let Some(changed) = change(&model) {
            model = Cow::Owned(changed);
        }
    };
    if !plan::is_implied() {
        rewrite(&Analysed::with_time_for_clocks);
    }
    if may_rewrite {
        rewrite(&|model| lumped(model, request.columns));
        rewrite(&Analysed::in_logarithms);
    }
    // A score is of the states as they were written.
    if may_rewrite && !has_score {
        rewrite(&|model| model.with_roots_apart(model.system.horizon));
        rewrite(&|model| with_noise_added_up(model, request.columns));
    }
    let exact = request.may_rewrite().then(|| by_normals(&model, request)).flatten();
    let special = exact.or_else(|| rare::prepare(&model, request));
    special.unwrap_or_else(|| Design::new(&model, request, span(&model, request)?).graded().prepare())
}

fn lumped(model: &Analysed, columns: &[Column]) -> Option<Analysed> {
    let output =
        |column: &Column| if let Source::Output(output) = column.source { Some(output) } else { None };
    let mut outputs = columns.iter().map(output).collect::<Option<Vec<_>>>()?;
    outputs.dedup();
    let wanted = outputs.iter().map(|&output| &model.system.outputs[output]);
    let formulas: Vec<_> = wanted.flat_map(|own| own.score.into_iter().chain([own.formula])).collect();
    model.lumped(&outputs, &needed(&model.system, &formulas))
}

fn with_noise_added_up(model: &Analysed, columns: &[Column]) -> Option<Analysed> {
    let output = |column: &Column| match column.source {
        Source::Output(output) if column.at_most.is_none() && column.beyond.is_none() => Some(output),
        _ => None,
    };
    let mut outputs = columns.iter().map(output).collect::<Option<Vec<_>>>()?;
    outputs.dedup();
    let system = &model.system;
    let formulas: Vec<_> = outputs.iter().map(|&output| system.outputs[output].formula).collect();
    let quantities: Vec<_> =
        needed(system, &formulas).into_iter().map(|number| system.quantities[number]).collect();
    model.with_noise_added_up(&outputs, &quantities)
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
