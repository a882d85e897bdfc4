//! What a sampler is asked to give.

use crate::analysis::Analysed;
use crate::options::Options;
use crate::system::Quantity;
use mlmc_core::plan;
use mlmc_formula::{Binary, Id, Node, Unary};
use mlmc_outputs::{Column, Exceedance, Need, Source};

/// The formula of `column`, still without its time.
pub(super) fn formula_of(column: &Column, model: &mut Analysed) -> Id {
    let system = &mut model.system;
    let formula = match column.source {
        Source::Output(output) => system.outputs[output].formula,
        Source::State(row) if model.logged.binary_search(&row).is_err() => system.state(row),
        Source::State(row) => {
            let logarithm = system.state(row);
            system.graph.unary(Unary::Exp, logarithm)
        }
    };
    if let Some(beyond) = column.beyond {
        let graph = &mut system.graph;
        let threshold = graph.constant(beyond.threshold);
        let [low, high] = beyond.sides(formula, threshold);
        let margin = graph.sub(high, low);
        return match beyond.taken {
            Exceedance::Chance => graph.binary(Binary::Less, low, high),
            Exceedance::Excess => graph.binary(Binary::Max, margin, Id::ZERO),
            Exceedance::Margin => margin,
        };
    }
    let Some(most) = column.at_most else { return formula };
    // A threshold of a logarithm is linear, and so can be smoothed.
    let (formula, most) = match system.graph.node(formula) {
        Node::Unary(Unary::Exp, exponent) if most > 0.0 && !model.logged.is_empty() => (exponent, most.ln()),
        _ => (formula, most),
    };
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
    /// Whether the levels must be those of the equations as they are written.
    pub(crate) keeps_levels: bool,
    /// What else is known of its purpose.
    pub(crate) need: Need,
    pub(crate) options: &'a Options,
}

impl Request<'_> {
    /// Whether the way of stepping is ours to choose. A scheme or steps that the user names are for the equations that were written, and a
    /// checkpoint from before there were plans has samples of those.
    pub(super) fn is_free(&self) -> bool {
        let Options { scheme, steps, adaptive, .. } = self.options;
        scheme.is_none() && steps.is_none() && adaptive.is_none() && !plan::is_implied()
    }

    /// Whether the equations may also be stepped in another form.
    pub(super) fn may_rewrite(&self) -> bool {
        self.is_free() && !self.keeps_levels
    }
}
