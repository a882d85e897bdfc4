//! Multiplies out weighted sums of formulas.

use super::{Binary, Graph, Id, Node, Unary};
use std::collections::BTreeMap;

impl Graph {
    /// The sum of these weighted `formulas`, as a weighted sum of parts that are neither sums nor multiples of anything. The constant is
    /// the weight of [`Id::ONE`]. A part is left out if its weights cancel to under this `share` of their sizes.
    #[doc(hidden)]
    pub fn terms(&self, formulas: &[(Id, f64)], share: f64) -> Vec<(Id, f64)> {
        // Each node has its weight and the sum of the sizes that went into that. Its operands have smaller ids, so they come later.
        let mut pending: BTreeMap<Id, [f64; 2]> = BTreeMap::new();
        let add = |pending: &mut BTreeMap<Id, [f64; 2]>, id: Id, factor: f64, [weight, size]: [f64; 2]| {
            let (id, factor) = self.value(id).map_or((id, factor), |value| (Id::ONE, factor * value));
            let sums = pending.entry(id).or_default();
            *sums = [sums[0] + factor * weight, sums[1] + factor.abs() * size];
        };
        formulas.iter().for_each(|&(id, weight)| add(&mut pending, id, weight, [1.0; 2]));
        let mut terms = Vec::new();
        while let Some((id, sums)) = pending.pop_last() {
            let [weight, size] = sums;
            if weight.is_finite() && weight.abs() <= share * size {
                continue;
            }
            let operands = self.linear_operands(id);
            if operands.is_empty() {
                terms.push((id, weight));
            }
            operands.into_iter().for_each(|(operand, factor)| add(&mut pending, operand, factor, sums));
        }
        terms
    }

    /// The sum of these `terms`, each times its weight.
    #[doc(hidden)]
    pub fn weighted_sum(&mut self, terms: &[(Id, f64)]) -> Id {
        let terms: Vec<_> = terms.iter().map(|&(part, weight)| self.scale(weight, part)).collect();
        self.sum(&terms)
    }

    /// Those of a sum or a multiple, each with its factor. Any other node has none.
    fn linear_operands(&self, id: Id) -> Vec<(Id, f64)> {
        match self.node(id) {
            Node::Unary(Unary::Neg, a) => vec![(a, -1.0)],
            Node::Binary(Binary::Add, a, b) => vec![(a, 1.0), (b, 1.0)],
            Node::Binary(Binary::Sub, a, b) => vec![(a, 1.0), (b, -1.0)],
            Node::Binary(Binary::Mul, a, b) => {
                let multiple = |factor: Id, other: Id| Some((other, self.value(factor)?));
                multiple(a, b).or(multiple(b, a)).into_iter().collect()
            }
            Node::Binary(Binary::Div, a, b) => {
                self.value(b).map(|divisor| (a, divisor.recip())).into_iter().collect()
            }
            _ => Vec::new(),
        }
    }
}
