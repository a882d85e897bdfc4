//! Finds the long weighted sums, such as the rows of a matrix product. Each is one instruction, whose total stays in registers.

use crate::{Binary, Graph, Id, Node};

/// A sum is long if it has this many weighted terms, and they are most of it.
const LEAST_TERMS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Part {
    None,
    /// A long sum.
    Whole,
    /// A sum that is only used inside one.
    Inner,
}

fn addends(graph: &Graph, id: Id) -> Option<[(Id, f64); 2]> {
    match graph.node(id) {
        Node::Binary(Binary::Add, a, b) => Some([(a, 1.0), (b, 1.0)]),
        Node::Binary(Binary::Sub, a, b) => Some([(a, 1.0), (b, -1.0)]),
        _ => None,
    }
}

/// The part that each node has in a long sum. The nodes come in `order`, each with its `uses`. Only one that `is_free` may be regrouped.
pub(super) fn parts(graph: &Graph, order: &[Id], uses: &[usize], is_free: impl Fn(Id) -> bool) -> Vec<Part> {
    let is_inner = |id: Id| uses[id.index()] == 1 && is_free(id) && addends(graph, id).is_some();
    // A term that is worked out for this sum alone would have to wait in a register of its own.
    let is_shared = |id: Id| uses[id.index()] > 1 || matches!(graph.node(id), Node::Input(_));
    let is_weighted = |id: Id| match graph.node(id) {
        Node::Binary(Binary::Mul, a, b) if graph.value(a).is_some() => is_shared(b),
        Node::Binary(Binary::Mul, a, b) => graph.value(b).is_some() && is_shared(a),
        _ => false,
    };
    // The weighted terms of each sum, and all its terms.
    let mut counts = vec![[0, 0]; graph.len()];
    for &id in order {
        for (addend, _) in addends(graph, id).into_iter().flatten() {
            let [weighted, all] =
                if is_inner(addend) { counts[addend.index()] } else { [usize::from(is_weighted(addend)), 1] };
            counts[id.index()] = [counts[id.index()][0] + weighted, counts[id.index()][1] + all];
        }
    }
    let mut parts = vec![Part::None; graph.len()];
    for &id in order.iter().rev() {
        let [weighted, all] = counts[id.index()];
        if parts[id.index()] == Part::None && is_free(id) && weighted >= LEAST_TERMS && 2 * weighted > all {
            parts[id.index()] = Part::Whole;
        }
        let is_long = parts[id.index()] != Part::None;
        for (addend, _) in
            addends(graph, id).into_iter().flatten().filter(|&(addend, _)| is_long && is_inner(addend))
        {
            parts[addend.index()] = Part::Inner;
        }
    }
    parts
}

/// The terms of the long sum `whole` from left to right, with their signs.
pub(super) fn terms(graph: &Graph, parts: &[Part], whole: Id) -> Vec<(Id, f64)> {
    let mut terms = Vec::new();
    let mut pending = vec![(whole, 1.0)];
    while let Some((id, sign)) = pending.pop() {
        match addends(graph, id).filter(|_| id == whole || parts[id.index()] == Part::Inner) {
            Some(both) => pending.extend(both.into_iter().rev().map(|(addend, own)| (addend, sign * own))),
            None => terms.push((id, sign)),
        }
    }
    terms
}
