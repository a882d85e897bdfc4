//! Inequalities on functions with kinks.

use super::{Binary, Graph, Id, Node, Unary};

impl Graph {
    /// `formula` with each inequality on |x|, max or min written as two on smooth functions.
    pub fn split_comparisons(&mut self, formula: Id) -> Id {
        let split = self.rewrite(&[formula], |graph, id| match graph.node(id) {
            Node::Binary(relation @ (Binary::Less | Binary::LessOrEqual), low, high) => {
                split(graph, relation, [low, high], MOST_SPLITS)
            }
            _ => id,
        });
        split[0]
    }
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
