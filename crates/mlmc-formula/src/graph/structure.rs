//! What the form of a formula shows of how it depends on its inputs.

use super::{Binary, Graph, Id, Node, Unary};
use foldhash::{HashMap, HashMapExt};

impl Graph {
    /// Whether the operation of `id` itself can jump while its operands move continuously.
    pub fn is_switch(&self, id: Id) -> bool {
        match self.node(id) {
            Node::Unary(function, _) => matches!(function, Unary::Floor | Unary::Round),
            Node::Binary(function, ..) => {
                function.compares() || matches!(function, Binary::Atan2 | Binary::Mod)
            }
            Node::Lookup { table, slopes, .. } => self.tables[table].has_steps() || slopes.contains(&true),
            _ => false,
        }
    }

    /// Whether any of `roots` may jump as the inputs move.
    pub fn may_jump(&self, roots: &[Id]) -> bool {
        self.parts_where(roots, |id| self.reads_inputs(id)).into_iter().any(|id| self.is_switch(id))
    }

    /// Whether each of `roots` is a sum of inputs times functions of time, and a function of time.
    pub fn is_affine(&self, roots: &[Id]) -> bool {
        self.parts_where(roots, |id| self.reads_inputs(id)).into_iter().all(|id| match self.node(id) {
            Node::Input(_) | Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub, ..) => true,
            Node::Binary(Binary::Mul, a, b) => !self.reads_inputs(a) || !self.reads_inputs(b),
            Node::Binary(Binary::Div, _, fixed) | Node::Select(fixed, ..) => !self.reads_inputs(fixed),
            _ => false,
        })
    }

    /// The largest p for which any of `roots` seems to grow as the p-th power of the inputs. Poles and cancellations are
    /// not seen.
    pub fn growth(&self, roots: &[Id]) -> f64 {
        let mut degrees: HashMap<Id, f64> = HashMap::new();
        for id in self.parts(roots) {
            let degree = match self.node(id) {
                Node::Input(_) => 1.0,
                Node::Unary(Unary::Neg | Unary::Abs | Unary::Floor | Unary::Round, a) => degrees[&a],
                Node::Unary(Unary::Sqrt, a) => degrees[&a] / 2.0,
                Node::Unary(Unary::Cbrt, a) => degrees[&a] / 3.0,
                Node::Unary(Unary::Exp | Unary::Expm1, a) if degrees[&a] > 0.0 => f64::INFINITY,
                Node::Binary(Binary::Add | Binary::Sub | Binary::Min | Binary::Max, a, b)
                | Node::Binary(Binary::Mod | Binary::Hypot, a, b)
                | Node::Select(_, a, b) => degrees[&a].max(degrees[&b]),
                Node::Binary(Binary::Mul, a, b) => degrees[&a] + degrees[&b],
                Node::Binary(Binary::Div, a, b) => (degrees[&a] - degrees[&b]).max(0.0),
                Node::Binary(Binary::Pow, a, b) if self.reads_inputs(id) => {
                    self.value(b).map_or(f64::INFINITY, |exponent| (exponent * degrees[&a]).max(0.0))
                }
                _ => 0.0,
            };
            degrees.insert(id, degree);
        }
        roots.iter().map(|root| degrees[root]).fold(0.0, f64::max)
    }
}
