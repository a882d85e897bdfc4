//! The boundary that a `stop` describes.
//!
//! A path is held at the end of the step in which its bridge crossed, which is O(√h) from the boundary. Outputs see it
//! moved onto the boundary, and that leaves a bias of O(h) (Gobet, 2001).

use crate::analysis::Linear;
use crate::system::bank::STATE;
use mlmc_formula::{Binary, Graph, Id, Node, Unary};
use std::collections::HashMap;

/// Newton's steps onto a curved boundary.
const NEWTON_STEPS: usize = 3;
/// The state is put beyond the boundary by this share of its distance, so that the condition holds there.
const BEYOND: f64 = 1e-9;
/// Conditions may be joined this deep.
const MOST_JOINS: usize = 64;

/// Functions of which one is positive where `condition` holds. Nothing unless it is made of inequalities.
pub(super) fn distances(graph: &mut Graph, condition: Id) -> Option<Vec<Id>> {
    gated_distances(graph, condition, &|_| true)
}

/// The same, where only some rows of the state are `moving`. A comparison of the others is a gate: it is open or shut for a whole step,
/// it may be an equality, and no bridge passes it.
pub(super) fn gated_distances(
    graph: &mut Graph,
    condition: Id,
    moving: &dyn Fn(usize) -> bool,
) -> Option<Vec<Id>> {
    let is_gate = |id: &Id| {
        let slots = graph.inputs(&[*id]);
        let is_still = slots.iter().all(|slot| slot.bank() == STATE && !moving(slot.row()));
        is_still && !slots.is_empty() && !graph.reads_time(*id)
    };
    let compares = |id: &Id| matches!(graph.node(*id), Node::Binary(function, ..) if function.compares());
    let gates: Vec<_> =
        graph.parts(&[condition]).into_iter().filter(compares).chain([condition]).filter(is_gate).collect();
    // A gate is as far as can be, so that it either settles a join or leaves that to the other part.
    let [open, shut] = [f64::MAX, f64::MIN].map(|far| graph.constant(far));
    let mut opened = HashMap::new();
    for &gate in &gates {
        let margin = graph.select(gate, open, shut);
        opened.insert(gate, graph.binary(Binary::Less, Id::ZERO, margin));
    }
    let condition = graph.substitute(&[condition], &opened)[0];
    let condition = graph.split_comparisons(condition);
    let distances = alternatives(graph, condition, 1.0, MOST_JOINS)?;
    let brought_near = |distance: Id| {
        let size = graph.unary(Unary::Abs, distance);
        let is_settled = graph.binary(Binary::Equal, size, open);
        let sign = graph.div(distance, size);
        graph.select(is_settled, sign, distance)
    };
    Some(if gates.is_empty() { distances } else { distances.into_iter().map(brought_near).collect() })
}

/// With a `sign` of −1 the condition is denied.
fn alternatives(graph: &mut Graph, condition: Id, sign: f64, joins_left: usize) -> Option<Vec<Id>> {
    if let Some(margin) = Linear::margin(graph, condition) {
        return Some(vec![graph.scale(sign, margin)]);
    }
    let joins_left = joins_left.checked_sub(1)?;
    let (first, second, is_or) = match graph.node(condition) {
        Node::Select(inner, Id::ONE, Id::ZERO) => return alternatives(graph, inner, sign, joins_left),
        Node::Select(inner, Id::ZERO, Id::ONE) => return alternatives(graph, inner, -sign, joins_left),
        Node::Select(first, Id::ONE, second) => (first, second, true),
        Node::Select(first, second, Id::ZERO) => (first, second, false),
        _ => return None,
    };
    let first = alternatives(graph, first, sign, joins_left)?;
    let second = alternatives(graph, second, sign, joins_left)?;
    if is_or == (sign > 0.0) {
        return Some([first, second].concat());
    }
    let [first, second] = [graph.reduce(Binary::Max, &first)?, graph.reduce(Binary::Max, &second)?];
    Some(vec![graph.binary(Binary::Min, first, second)])
}

/// For each state that `distance` reads, its value on the boundary where `has_crossed`. Rows from `states` on stay.
pub(super) fn projection(graph: &mut Graph, distance: Id, has_crossed: Id, states: usize) -> HashMap<Id, Id> {
    let slots: Vec<_> = graph.inputs(&[distance]).into_iter().filter(|slot| slot.row() < states).collect();
    let state: Vec<_> = slots.iter().map(|&slot| graph.input(slot)).collect();
    let gradient: Vec<_> = slots.iter().map(|&slot| graph.derivative(distance, slot)).collect();
    let size = graph.unary(Unary::Abs, distance);
    let aim = graph.scale(BEYOND, size);
    let mut moved: HashMap<_, _> = state.iter().map(|&x| (x, x)).collect();
    for _ in 0..if graph.is_affine(&[distance]) { 1 } else { NEWTON_STEPS } {
        let there = graph.substitute(&[&[distance], &gradient[..]].concat(), &moved);
        let mut squares: Vec<_> = there[1..].iter().map(|&slope| graph.mul(slope, slope)).collect();
        squares.push(graph.constant(f64::MIN_POSITIVE.sqrt()));
        let [excess, norm] = [graph.sub(there[0], aim), graph.sum(&squares)];
        let stride = graph.div(excess, norm);
        for (x, &slope) in state.iter().zip(&there[1..]) {
            let step = graph.mul(stride, slope);
            moved.insert(*x, graph.sub(moved[x], step));
        }
    }
    // Far from a curved boundary, as on a coarse level, Newton's method may throw a state anywhere.
    let left = graph.substitute(&[distance], &moved)[0];
    let left = graph.unary(Unary::Abs, left);
    let is_nearer = graph.binary(Binary::Less, left, size);
    let moves = graph.and(has_crossed, is_nearer);
    state.iter().map(|x| (*x, graph.select(moves, moved[x], *x))).collect()
}
