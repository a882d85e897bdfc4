//! What a sampler is asked to give.

use crate::analysis::Analysed;
use crate::options::Options;
use crate::system::Quantity;
use mlmc_formula::{Binary, Id};
use mlmc_outputs::{Column, Source};

/// The formula of `column`, still without its time.
pub(super) fn formula_of(column: &Column, model: &mut Analysed) -> Id {
    let system = &mut model.system;
    let formula = match column.source {
        Source::Output(output) => system.outputs[output].formula,
        Source::State(row) => system.state(row),
    };
    let Some(most) = column.at_most else { return formula };
    let most = system.graph.constant(most);
    system.graph.binary(Binary::LessOrEqual, formula, most)
}

/// `formula` at the time of `column`.
pub(super) fn at_time_of(column: &Column, formula: Id, model: &mut Analysed) -> Id {
    column.time.map_or(formula, |time| model.system.quantity(Quantity::At(formula, time)))
}

/// What a sampler is for.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub(crate) columns: &'a [Column],
    /// Whether the outputs must have their laws, and not only their means.
    pub(crate) keeps_law: bool,
    pub(crate) options: &'a Options,
}
