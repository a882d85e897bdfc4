//! One propensity in one lane, for networks so large that an event should touch only the reactions that it changes.

use super::STATE;
use mlmc_formula::{Binary, Graph, Id, Node};
use mlmc_math::Lanes;

/// A product of more factors than this is left as a formula.
const MOST_FACTORS: usize = 8;

/// A formula as a product over another.
pub(super) struct Factors {
    pub(super) above: Vec<Id>,
    pub(super) below: Vec<Id>,
}

pub(super) fn factors(graph: &Graph, root: Id) -> Factors {
    /// Parts are shared, so a small graph can be a vast product. What is left beyond this stays whole.
    const MOST_SPLITS: usize = 64;
    let mut found = Factors { above: Vec::new(), below: Vec::new() };
    let mut pending = vec![root];
    for _ in 0..MOST_SPLITS {
        let Some(id) = pending.pop() else { break };
        match graph.node(id) {
            Node::Binary(Binary::Mul, a, b) => pending.extend([a, b]),
            Node::Binary(Binary::Div, a, b) => {
                pending.push(a);
                found.below.push(b);
            }
            _ => found.above.push(id),
        }
    }
    found.above.extend(pending);
    found
}

#[derive(Clone)]
pub(crate) enum Scalar {
    /// A constant times rows of the state, each with an offset. Mass action is.
    Product(f64, Vec<(usize, f64)>),
    Formula(Box<Graph>, Id),
}

impl Scalar {
    pub(super) fn new(graph: &Graph, root: Id) -> Self {
        Self::product(graph, root).unwrap_or_else(|| {
            let (own, roots) = graph.extract(&[root]);
            Self::Formula(own.into(), roots[0])
        })
    }

    pub(super) fn product(graph: &Graph, root: Id) -> Option<Self> {
        let row = |id: Id| match graph.node(id) {
            Node::Input(slot) if slot.bank() == STATE => Some(slot.row()),
            _ => None,
        };
        let offset_row = |of_row: Id, of_offset: Id| row(of_row).zip(graph.value(of_offset));
        let mut scale = 1.0;
        let mut factors = Vec::new();
        let mut pending = vec![root];
        while let Some(id) = pending.pop() {
            match graph.node(id) {
                Node::Constant(_) => scale *= graph.value(id)?,
                Node::Binary(Binary::Mul, a, b) => pending.extend([a, b]),
                Node::Binary(Binary::Div, a, b) => {
                    scale /= graph.value(b)?;
                    pending.push(a);
                }
                Node::Binary(Binary::Add, a, b) => factors.push(offset_row(a, b).or(offset_row(b, a))?),
                Node::Binary(Binary::Sub, a, b) => {
                    factors.push(offset_row(a, b).map(|(row, offset)| (row, -offset))?)
                }
                _ => factors.push((row(id)?, 0.0)),
            }
            if factors.len() > MOST_FACTORS {
                return None;
            }
        }
        scale.is_finite().then_some(Self::Product(scale, factors))
    }

    /// From the state and the ranges of thinning. `room` is space to work in.
    #[inline(always)]
    pub(crate) fn value(
        &self,
        time: f64,
        [state, ranges]: [&[Lanes]; 2],
        lane: usize,
        room: &mut Vec<f64>,
    ) -> f64 {
        match self {
            Self::Product(scale, factors) => {
                factors.iter().fold(*scale, |product, &(row, offset)| product * (state[row][lane] + offset))
            }
            Self::Formula(graph, root) => graph.evaluate_in(
                room,
                *root,
                time,
                |slot| if slot.bank() == STATE { state } else { ranges }[slot.row()][lane],
            ),
        }
    }
}
