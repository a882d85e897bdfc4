//! The boundary that a `stop` describes.
//!
//! A path is held at the end of the step in which its bridge crossed, which is O(√h) from the boundary. Outputs see it
//! moved onto the boundary, and that leaves a bias of O(h) (Gobet, 2001).

use crate::analysis::Linear;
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
    let condition = graph.split_comparisons(condition);
    alternatives(graph, condition, 1.0, MOST_JOINS)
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
