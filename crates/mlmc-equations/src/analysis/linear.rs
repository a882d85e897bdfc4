//! Formulas and comparisons that are linear in their inputs.

use mlmc_formula::{Binary, Graph, Id, Node, Slot, Unary};

/// `offset` + Σ weight·input.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Linear {
    /// None is 0.
    pub(crate) weights: Vec<(Slot, f64)>,
    pub(crate) offset: f64,
}

impl Linear {
    /// If `formula` is linear with constant weights, and reads an input.
    pub(crate) fn of(graph: &mut Graph, formula: Id) -> Option<Self> {
        if graph.reads_time(formula) || !graph.is_affine(&[formula]) {
            return None;
        }
        let mut weights = Vec::new();
        for slot in graph.inputs(&[formula]) {
            let slope = graph.derivative(formula, slot);
            let weight = graph.value(slope).filter(|weight| weight.is_finite())?;
            weights.extend((weight != 0.0).then_some((slot, weight)));
        }
        let (part, roots) = graph.extract(&[formula]);
        let offset = part.evaluate(&roots, 0.0, |_| 0.0)[0];
        (offset.is_finite() && !weights.is_empty()).then_some(Self { weights, offset })
    }

    /// If `inequality` is one, the difference of its sides, which is positive where it holds.
    pub(crate) fn margin(graph: &mut Graph, inequality: Id) -> Option<Id> {
        match graph.node(inequality) {
            Node::Binary(Binary::Less | Binary::LessOrEqual, low, high) => Some(graph.sub(high, low)),
            _ => None,
        }
    }
}

/// `formula` with each inequality on |x|, max or min written as two on smooth functions.
pub(crate) fn split_comparisons(graph: &mut Graph, formula: Id) -> Id {
    let split = graph.rewrite(&[formula], |graph, id| match graph.node(id) {
        Node::Binary(relation @ (Binary::Less | Binary::LessOrEqual), low, high) => {
            split(graph, relation, [low, high], MOST_SPLITS)
        }
        _ => id,
    });
    split[0]
}

/// Each split doubles the comparisons.
const MOST_SPLITS: usize = 3;

/// The two sides of a kink, and whether it takes the greater.
fn sides(graph: &mut Graph, id: Id) -> Option<([Id; 2], bool)> {
    match graph.node(id) {
        Node::Unary(Unary::Abs, inner) => Some(([inner, graph.neg(inner)], true)),
        Node::Binary(function @ (Binary::Max | Binary::Min), a, b) => Some(([a, b], function == Binary::Max)),
        _ => None,
    }
}

fn split(graph: &mut Graph, relation: Binary, [low, high]: [Id; 2], splits_left: usize) -> Id {
    let (pairs, needs_both) = match (sides(graph, low), sides(graph, high)) {
        (Some((parts, is_max)), _) if splits_left > 0 => (parts.map(|part| [part, high]), is_max),
        (_, Some((parts, is_max))) if splits_left > 0 => (parts.map(|part| [low, part]), !is_max),
        _ => return graph.binary(relation, low, high),
    };
    let [first, second] = pairs.map(|pair| split(graph, relation, pair, splits_left - 1));
    if needs_both { graph.and(first, second) } else { graph.or(first, second) }
}
