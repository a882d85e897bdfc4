//! Numbers that can be changed after the formulas are lowered.
//!
//! A parameter is not folded, so one graph serves all its values. Binding copies the graph with numbers in their places, and folds
//! them as lowering would have. Where lowering had to read a value, as of an index, the graph keeps that as a condition.

use super::{Graph, Id, Node};

/// What a node must be, once it is bound, for the graph to be right.
#[derive(Clone, Copy, Debug)]
pub(super) enum Condition {
    Is(f64),
    /// It passes this test, unless it is no constant.
    Passes(fn(f64) -> bool),
}

impl Graph {
    /// A new parameter, which stands for `value` until the graph is [bound](Self::bind) to another.
    pub fn parameter(&mut self, value: f64) -> Id {
        self.parameters.push(value);
        self.intern(Node::Parameter { number: self.parameters.len() as u32 - 1, bits: value.to_bits() })
    }

    /// The value that each parameter was given, in the order in which they were made.
    pub fn parameters(&self) -> &[f64] {
        &self.parameters
    }

    /// The value of `id` at those, if it reads neither the time nor an input.
    pub(crate) fn number(&self, id: Id) -> Option<f64> {
        let dependence = self.nodes[id.index()].1;
        (!dependence.time && dependence.inputs.is_none()).then_some(dependence.number)
    }

    /// The value of `id`, if it is made of constants and parameters. The graph can then be bound only where it keeps that value.
    pub fn fix(&mut self, id: Id) -> Option<f64> {
        let value = self.number(id)?;
        if self.value(id).is_none() {
            self.conditions.push((id, Condition::Is(value)));
        }
        Some(value)
    }

    /// Keeps the graph from being bound where `id` is a constant that fails `test`.
    pub fn require(&mut self, id: Id, test: fn(f64) -> bool) {
        if !self.parameters.is_empty() {
            self.conditions.push((id, Condition::Passes(test)));
        }
    }

    /// This graph with `values` for its parameters. Each of `roots` is changed to its id there.
    ///
    /// Nothing if a value that was [fixed](Self::fix) changes, a [requirement](Self::require) fails, or a part becomes NaN. The
    /// formulas must then be lowered again, with constants for their parameters.
    ///
    /// ```
    /// use mlmc_formula::{Graph, Id};
    ///
    /// let mut graph = Graph::default();
    /// let rate = graph.parameter(2.0);
    /// let mut exponent = graph.mul(rate, Id::TIME);
    /// let bound = graph.bind(&[3.0], [&mut exponent]).unwrap();
    /// assert_eq!(bound.evaluate(&[exponent], 5.0, |_| 0.0), [15.0]);
    /// ```
    pub fn bind<'a>(&self, values: &[f64], roots: impl IntoIterator<Item = &'a mut Id>) -> Option<Self> {
        let mut bound = self.emptied(self.len());
        let mut ids: Vec<Id> = Vec::with_capacity(self.len());
        for &(node, _) in &self.nodes {
            let id = match node {
                Node::Parameter { number, .. } => bound.constant(*values.get(number as usize)?),
                node => bound.add_node(node.with_operands(|operand| ids[operand.index()])),
            };
            if bound.value(id).is_some_and(f64::is_nan) && !matches!(node, Node::Constant(_)) {
                return None;
            }
            ids.push(id);
        }
        let is_met = |&(id, condition): &(Id, Condition)| match (condition, bound.value(ids[id.index()])) {
            (Condition::Is(fixed), value) => value == Some(fixed),
            (Condition::Passes(test), value) => value.is_none_or(test),
        };
        if !self.conditions.iter().all(is_met) {
            return None;
        }
        for root in roots {
            *root = ids[root.index()];
        }
        Some(bound)
    }
}
