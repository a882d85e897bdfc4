//! Formulas and comparisons that are linear in their inputs.

use mlmc_formula::{Binary, Graph, Id, Node, Slot};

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

    /// Its weights over those of `unit`, if they are parallel.
    pub(crate) fn over(&self, unit: &Self) -> Option<f64> {
        /// The ratios must agree to this.
        const PARALLEL: f64 = 1e-12;
        let ratio = self.weights[0].1 / unit.weights[0].1;
        let agrees = |(own, other): (&(Slot, f64), &(Slot, f64))| {
            own.0 == other.0 && (own.1 - ratio * other.1).abs() <= PARALLEL * own.1.abs()
        };
        (self.weights.len() == unit.weights.len() && self.weights.iter().zip(&unit.weights).all(agrees))
            .then_some(ratio)
    }

    /// If `inequality` is one, the difference of its sides, which is positive where it holds.
    pub(crate) fn margin(graph: &mut Graph, inequality: Id) -> Option<Id> {
        match graph.node(inequality) {
            Node::Binary(Binary::Less | Binary::LessOrEqual, low, high) => Some(graph.sub(high, low)),
            _ => None,
        }
    }
}
