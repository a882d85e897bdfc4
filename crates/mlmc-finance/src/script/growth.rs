//! Whether a script's payments share the tail of the price. A capped return does not, and nor does a logarithm.

use super::names::{PRICES, VARIABLES};
use mlmc_formula::{Binary, Graph, Id, Node, Slot, Unary};
use std::collections::HashSet;

/// Whether any of `payments` may grow as a power of a price. `values` has each formula that a variable's row can take.
pub(super) fn grows_with_price(
    graph: &Graph,
    payments: &[Id],
    values: &[(usize, Id)],
    maturity: f64,
) -> bool {
    let roots: Vec<_> = payments.iter().copied().chain(values.iter().map(|&(_, value)| value)).collect();
    let parts = graph.parts(&roots);
    let range = |slot: Slot| [if slot.bank() == PRICES { 0.0 } else { f64::NEG_INFINITY }, f64::INFINITY];
    let bounds = graph.bounds(&parts, [0.0, maturity], range);
    let is_tame = |id: Id, [low, high]: [f64; 2]| {
        (high - low).is_finite()
            || matches!(graph.node(id), Node::Unary(Unary::Ln | Unary::Ln1p | Unary::Log2 | Unary::Log10, _))
    };
    let tame: HashSet<_> =
        parts.iter().zip(bounds).filter(|&(&id, ends)| is_tame(id, ends)).map(|(&id, _)| id).collect();

    let mut pending = payments.to_vec();
    let mut seen = HashSet::new();
    while let Some(id) = pending.pop() {
        if tame.contains(&id) || !seen.insert(id) {
            continue;
        }
        match graph.node(id) {
            Node::Input(slot) if slot.bank() == VARIABLES => {
                pending.extend(values.iter().filter(|(row, _)| *row == slot.row()).map(|&(_, value)| value));
            }
            // An exponential can undo a logarithm.
            Node::Input(_) | Node::Unary(Unary::Exp | Unary::Expm1, _) | Node::Binary(Binary::Pow, ..) => {
                return true;
            }
            node => pending.extend(node.operands()),
        }
    }
    false
}
