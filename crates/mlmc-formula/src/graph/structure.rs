//! What the form of a formula shows of how it depends on its inputs.

use super::{Binary, Graph, Id, Node, Unary};
use foldhash::{HashMap, HashMapExt, HashSet, HashSetExt};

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
        self.parts_where(roots, |id| self.reads_inputs(id)).into_iter().all(|id| self.keeps_affine(id))
    }

    /// The parts of `roots` that read an input and are affine in that way.
    pub fn affine_parts(&self, roots: &[Id]) -> Vec<Id> {
        let mut affine = HashSet::new();
        let mut parts = self.parts_where(roots, |id| self.reads_inputs(id));
        parts.retain(|&id| {
            let mut operands = self.node(id).operands();
            self.keeps_affine(id)
                && operands.all(|own| !self.reads_inputs(own) || affine.contains(&own))
                && affine.insert(id)
        });
        parts
    }

    /// Whether `id` is affine if its operands are.
    fn keeps_affine(&self, id: Id) -> bool {
        match self.node(id) {
            Node::Input(_) | Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub, ..) => true,
            Node::Binary(Binary::Mul, a, b) => !self.reads_inputs(a) || !self.reads_inputs(b),
            Node::Binary(Binary::Div, _, fixed) | Node::Select(fixed, ..) => !self.reads_inputs(fixed),
            _ => false,
        }
    }

    /// `product` divided by `factor`, if that is a factor of each of its terms as they are written.
    pub fn without_factor(&mut self, product: Id, factor: Id) -> Option<Id> {
        let mut quotients: HashMap<Id, Id> = HashMap::from_iter([(Id::ZERO, Id::ZERO), (factor, Id::ONE)]);
        for id in self.parts_where(&[product], |id| self.reads_inputs(id) && id != factor) {
            let of = |id: Id| quotients.get(&id).copied();
            let quotient = match self.node(id) {
                Node::Unary(Unary::Neg, a) => of(a).map(|a| self.neg(a)),
                Node::Binary(function @ (Binary::Add | Binary::Sub), a, b) => {
                    of(a).zip(of(b)).map(|(a, b)| self.binary(function, a, b))
                }
                Node::Binary(Binary::Mul, a, b) => {
                    of(a).map(|a| [a, b]).or(of(b).map(|b| [a, b])).map(|[a, b]| self.mul(a, b))
                }
                Node::Binary(Binary::Div, a, b) => of(a).map(|a| self.div(a, b)),
                Node::Binary(Binary::Pow, base, exponent) if base == factor => {
                    let lower = self
                        .value(exponent)
                        .filter(|&exponent| exponent > 1.0)
                        .map(|own| self.constant(own - 1.0));
                    lower.map(|lower| self.binary(Binary::Pow, base, lower))
                }
                Node::Select(condition, a, b) => of(a).zip(of(b)).map(|(a, b)| self.select(condition, a, b)),
                _ => None,
            };
            quotients.extend(quotient.map(|quotient| (id, quotient)));
        }
        quotients.get(&product).copied()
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
