//! How far a formula can move where its inputs have not been: beyond a threshold, round a kink, or into a narrow bell.

use super::{Binary, Graph, Id, Interval, Node, Slot, Unary};
use std::collections::HashMap;

/// Only the first so many branches are followed, each along the first so many inputs that decide it.
const MOST_BRANCHES: usize = 32;
const MOST_INPUTS: usize = 4;
/// The bank of the inputs that stand for switches and bells.
const FREED: u8 = u8::MAX;
/// An input that crosses an edge is taken to go this share of its way there beyond it.
const OVERSHOOT: f64 = 0.1;
/// A branch counts if it moves the formula this many times as far as the way to its edge does. Any other is a part of the tail.
const SUDDEN: f64 = 4.0;
/// A bell is out of sight where it is under this share of its height.
const FAINT: f64 = 1e-3;
/// An edge is looked for at these powers of `STRIDE` times the size of the input.
const STRIDE: f64 = 16.0;
const STRIDES: std::ops::RangeInclusive<i32> = -16..=16;
const BISECTIONS: usize = 48;

impl Graph {
    /// About the largest move of `formula` by a branch that it does not take at the `start` of its inputs, or 0 if there is none. An
    /// input stays within its `range`.
    ///
    /// A formula that is nothing but one comparison has none, since samples that all agree on it give themselves away.
    pub fn branch_effect(
        &self,
        formula: Id,
        time: f64,
        start: impl Fn(Slot) -> f64,
        range: impl Fn(Slot) -> Interval,
    ) -> f64 {
        let may_branch = |id: &Id| {
            let is_unary = matches!(self.node(*id), Node::Unary(Unary::Abs | Unary::Exp, _));
            is_unary
                || self.is_switch(*id)
                || matches!(self.node(*id), Node::Binary(Binary::Min | Binary::Max, ..))
        };
        if !self.parts_where(&[formula], |id| self.reads_inputs(id)).iter().any(may_branch) {
            return 0.0;
        }
        let (mut graph, roots) = self.extract(&[formula]);
        let time = graph.constant(time);
        let formula = graph.substitute(&roots, &HashMap::from([(Id::TIME, time)]))[0];
        let formula = graph.split_comparisons(formula);
        let parts = graph.parts_where(&[formula], |id| graph.reads_inputs(id));
        let at_start = graph.evaluate(&parts, 0.0, &start);

        let mut margins = Vec::new();
        let mut freed = HashMap::new();
        let mut frozen = Vec::new();
        for (&id, value) in parts.iter().zip(at_start) {
            let Some((margin, is_switch)) = graph.margin_of(id, value) else { continue };
            margins.push(margin);
            if is_switch {
                freed.insert(id, graph.input(Slot::new(FREED, frozen.len())));
                frozen.push(value);
            }
        }
        let free = graph.substitute(&[formula], &freed);
        if margins.len() == 1 && graph.inputs(&free).iter().all(|slot| slot.bank() == FREED) {
            return 0.0;
        }
        let (free_graph, free) = graph.extract(&free);
        let bounds = |moved: Slot, to: f64, is_frozen: bool| {
            let input = |slot: Slot| match slot.bank() {
                FREED if is_frozen => [frozen[slot.row()]; 2],
                FREED => [0.0, 1.0],
                _ => [if slot == moved { to } else { start(slot) }; 2],
            };
            if is_frozen {
                return [free_graph.evaluate(&free, 0.0, |slot| input(slot)[0])[0]; 2];
            }
            free_graph.bounds(&free, [0.0; 2], input)[0]
        };
        let effect = |&margin: &Id| {
            let (slot, edge) = graph.edge_of(margin, &start, &range)?;
            let [usual, near] = [start(slot), edge].map(|to| bounds(slot, to, true)[0]);
            let [low, high] = bounds(slot, edge + OVERSHOOT * (edge - start(slot)), false);
            let effect = (high - near).max(near - low);
            (effect.is_finite() && effect > SUDDEN * (near - usual).abs()).then_some(effect)
        };
        margins.iter().take(MOST_BRANCHES).filter_map(effect).fold(0.0, f64::max)
    }

    /// If `id` branches, what changes sign there, and whether it goes between 0 and 1. It has this `value` at the start.
    fn margin_of(&mut self, id: Id, value: f64) -> Option<(Id, bool)> {
        match self.node(id) {
            Node::Binary(function, a, b) if function.compares() => Some((self.sub(a, b), true)),
            Node::Binary(Binary::Min | Binary::Max, a, b) => Some((self.sub(a, b), false)),
            Node::Unary(Unary::Abs, a) => Some((a, false)),
            Node::Unary(Unary::Exp, _) if value < FAINT => self.bell_root(id).map(|root| (root, true)),
            _ => None,
        }
    }

    /// If `id` is exp(−c·u²), that u.
    pub(super) fn bell_root(&self, id: Id) -> Option<Id> {
        const ANYTHING: Interval = [f64::NEG_INFINITY, f64::INFINITY];
        let Node::Unary(Unary::Exp, exponent) = self.node(id) else { return None };
        let root = |id: Id| match self.node(id) {
            Node::Binary(Binary::Mul, a, b) if a == b => Some(a),
            _ => None,
        };
        let root = self.parts(&[exponent]).into_iter().rev().find_map(root)?;
        (self.bounds(&[exponent], ANYTHING, |_| ANYTHING)[0][1] == 0.0).then_some(root)
    }

    /// An input, and the nearest value of it at which `margin` is 0 while the others stay at their start.
    fn edge_of(
        &self,
        margin: Id,
        start: impl Fn(Slot) -> f64,
        range: impl Fn(Slot) -> Interval,
    ) -> Option<(Slot, f64)> {
        let (graph, roots) = self.extract(&[margin]);
        let mut values = Vec::new();
        graph.inputs(&roots).into_iter().take(MOST_INPUTS).find_map(|moved| {
            let mut at =
                |to: f64| {
                    graph.evaluate_in(&mut values, roots[0], 0.0, |slot| {
                        if slot == moved { to } else { start(slot) }
                    })
                };
            let (from, [least, most]) = (start(moved), range(moved));
            let sign = Some(at(from)).filter(|margin| margin.is_normal())?.signum();
            let unit = if from == 0.0 { 1.0 } else { from.abs() };
            let trials =
                STRIDES.flat_map(|power| [-1.0, 1.0].map(|side| from + side * unit * STRIDE.powi(power)));
            let mut far = trials.map(|to| to.max(least).min(most)).find(|&to| sign * at(to) <= 0.0)?;
            let mut near = from;
            for _ in 0..BISECTIONS {
                let middle = f64::midpoint(near, far);
                if sign * at(middle) <= 0.0 { far = middle } else { near = middle }
            }
            Some((moved, near))
        })
    }
}
