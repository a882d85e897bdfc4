//! How far a formula is from being other than 0.

use super::{Binary, Graph, Id, Node, Unary};

/// More ways than this are followed as one.
const MOST_WAYS: usize = 8;
/// No more nodes are looked at, since a formula that shares its parts can have exponentially many.
const MOST_VISITS: usize = 512;

impl Graph {
    /// A margin for each way in which `formula` can be other than 0. It is 0 wherever they are all negative. Nothing if its form shows none.
    ///
    /// So `x > 3 or abs(y) > 2` has x − 3, y − 2 and −y − 2, and `max(x − 1, 0) * y` has x − 1.
    pub fn margins(&mut self, formula: Id) -> Option<Vec<Id>> {
        if !self.may_jump(&[formula]) && !self.has_kink_at_zero(formula) {
            return None;
        }
        let formula = self.split_comparisons(formula);
        let mut margins = Reader { graph: self, visits: 0 }.margins(formula, true)?;
        margins.retain(|&margin| self.reads_inputs(margin));
        margins.sort();
        margins.dedup();
        if margins.len() > MOST_WAYS {
            margins = vec![self.reduce(Binary::Max, &margins)?];
        }
        (!margins.is_empty()).then_some(margins)
    }

    fn has_kink_at_zero(&self, formula: Id) -> bool {
        let is_kink = |id: Id| matches!(self.node(id), Node::Binary(Binary::Max | Binary::Min, a, b) if [a, b].contains(&Id::ZERO));
        self.parts(&[formula]).into_iter().any(is_kink)
    }
}

struct Reader<'a> {
    graph: &'a mut Graph,
    visits: usize,
}

impl Reader<'_> {
    /// Those of `id` being other than 0 if it `holds`, and otherwise of its being 0.
    fn margins(&mut self, id: Id, holds: bool) -> Option<Vec<Id>> {
        self.visits += 1;
        if self.visits > MOST_VISITS {
            return None;
        }
        if let Some(value) = self.graph.value(id) {
            return ((value != 0.0) != holds).then(Vec::new);
        }
        let signed =
            |graph: &mut Graph, margin: Id| Some(vec![if holds { margin } else { graph.neg(margin) }]);
        match self.graph.node(id) {
            Node::Binary(Binary::Less | Binary::LessOrEqual, low, high) => {
                let margin = self.graph.sub(high, low);
                signed(self.graph, margin)
            }
            Node::Binary(Binary::Equal, a, b) if holds => {
                let gap = self.graph.sub(a, b);
                let gap = self.graph.unary(Unary::Abs, gap);
                Some(vec![self.graph.neg(gap)])
            }
            Node::Select(condition, chosen, otherwise) => {
                let first = self.both((condition, true), (chosen, holds))?;
                // Where the condition alone is enough, its failing is no part of the other way.
                let second = match self.graph.value(chosen) {
                    Some(value) if (value != 0.0) == holds => self.margins(otherwise, holds)?,
                    _ => self.both((condition, false), (otherwise, holds))?,
                };
                Some([first, second].concat())
            }
            Node::Binary(Binary::Max, Id::ZERO, inner) | Node::Binary(Binary::Max, inner, Id::ZERO) => {
                signed(self.graph, inner)
            }
            Node::Binary(Binary::Min, Id::ZERO, inner) | Node::Binary(Binary::Min, inner, Id::ZERO) => {
                let margin = self.graph.neg(inner);
                signed(self.graph, margin)
            }
            _ if !holds => None,
            Node::Binary(Binary::Mul, a, b) => self.both((a, true), (b, true)),
            Node::Binary(Binary::Add | Binary::Sub, a, b) => {
                Some([self.margins(a, true)?, self.margins(b, true)?].concat())
            }
            Node::Binary(Binary::Div, inner, _)
            | Node::Unary(Unary::Neg | Unary::Abs | Unary::Sqrt, inner) => self.margins(inner, true),
            _ => None,
        }
    }

    /// Those of two things at once. One that has none may hold anywhere.
    fn both(&mut self, first: (Id, bool), second: (Id, bool)) -> Option<Vec<Id>> {
        match (self.margins(first.0, first.1), self.margins(second.0, second.1)) {
            (Some(first), Some(second)) => {
                let pairs =
                    first.iter().flat_map(|&a| second.iter().map(move |&b| (a, b))).take(MOST_VISITS + 1);
                let least: Vec<_> = pairs
                    .map(|(a, b)| if a == b { a } else { self.graph.binary(Binary::Min, a, b) })
                    .collect();
                (least.len() <= MOST_VISITS).then_some(least)
            }
            (first, second) => first.or(second),
        }
    }
}
