//! What a sampler is asked to give.

use crate::equations::analysis::Model;
use crate::equations::options::PathOptions;
use crate::equations::system::Quantity;
use crate::outputs::{Column, Source};
use mlmc_formula::{Binary, Id};

impl Column {
    /// Its formula, still without its time.
    pub(super) fn formula(&self, model: &mut Model) -> Id {
        let system = &mut model.system;
        let formula = match self.source {
            Source::Output(output) => system.outputs[output].formula,
            Source::State(row) => system.state(row),
        };
        let Some(most) = self.at_most else { return formula };
        let most = system.graph.constant(most);
        system.graph.binary(Binary::LessOrEqual, formula, most)
    }

    /// `formula` at its time.
    pub(super) fn dated(&self, formula: Id, model: &mut Model) -> Id {
        self.time.map_or(formula, |time| model.system.quantity(Quantity::At(formula, time)))
    }
}

/// What a sampler is for.
#[derive(Clone, Copy)]
pub(in crate::equations) struct Request<'a> {
    pub(in crate::equations) columns: &'a [Column],
    /// Whether the outputs must have their laws, and not only their means.
    pub(in crate::equations) keeps_law: bool,
    pub(in crate::equations) options: &'a PathOptions,
}
