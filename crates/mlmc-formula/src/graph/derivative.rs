//! Symbolic derivatives, by the chain rule from the inputs up.

use super::{Binary, Graph, Id, Node, Slot, Unary};
use foldhash::{HashMap, HashMapExt, HashSet};
use std::f64::consts::{FRAC_2_SQRT_PI, LOG2_E, LOG10_E, TAU};

impl Graph {
    /// The derivative of `root` with respect to the input in `slot`. A jump counts for nothing, and at a kink it is that
    /// of one side.
    pub fn derivative(&mut self, root: Id, slot: Slot) -> Id {
        let may_read = |id: Id| {
            self.nodes[id.index()].1.inputs.is_some_and(|[first, last]| (first..=last).contains(&slot))
        };
        let mut slopes = HashMap::new();
        for id in self.parts_where(&[root], may_read) {
            let slope = self.chain_rule(id, |operand| slopes.get(&operand).copied().unwrap_or(Id::ZERO));
            slopes.insert(id, slope);
        }
        slopes.get(&root).copied().unwrap_or(Id::ZERO)
    }

    /// The derivatives of `root` by the inputs in all these `slots`, in one sweep from the root down. Together they have a small
    /// multiple of its size, however many they are.
    pub fn gradient(&mut self, root: Id, slots: &[Slot]) -> Vec<Id> {
        let inputs: Vec<_> = slots.iter().map(|&slot| self.input(slot)).collect();
        let parts = self.parts(&[root]);
        let mut moving: HashSet<_> = inputs.iter().copied().collect();
        for &id in &parts {
            if self.node(id).operands().any(|operand| moving.contains(&operand)) {
                moving.insert(id);
            }
        }
        let mut adjoints = HashMap::from_iter([(root, Id::ONE)]);
        // A branch that is not taken may have no value, which its adjoint of 0 must not spread.
        let mut in_a_branch = HashSet::default();
        for &id in parts.iter().rev() {
            let (Some(&adjoint), node) = (adjoints.get(&id), self.node(id)) else { continue };
            let mut operands: Vec<_> = node.operands().filter(|operand| moving.contains(operand)).collect();
            operands.sort_unstable();
            operands.dedup();
            for operand in operands {
                let mut term = self.chain_rule(id, |own| if own == operand { adjoint } else { Id::ZERO });
                if in_a_branch.contains(&id) {
                    term = self.select(adjoint, term, Id::ZERO);
                }
                if in_a_branch.contains(&id)
                    || matches!(node, Node::Select(..) | Node::Binary(Binary::Min | Binary::Max, ..))
                {
                    in_a_branch.insert(operand);
                }
                let sum = adjoints.entry(operand).or_insert(Id::ZERO);
                *sum = self.add(*sum, term);
            }
        }
        inputs.iter().map(|input| adjoints.get(input).copied().unwrap_or(Id::ZERO)).collect()
    }

    /// The derivative of `id` from the `slope` of each operand. Only the variable itself comes here as an input.
    fn chain_rule(&mut self, id: Id, slope: impl Fn(Id) -> Id) -> Id {
        let node = self.node(id);
        if !matches!(node, Node::Input(_)) && node.operands().all(|operand| slope(operand) == Id::ZERO) {
            return Id::ZERO;
        }
        match node {
            Node::Constant(_) | Node::Time | Node::Parameter { .. } => Id::ZERO,
            Node::Input(_) => Id::ONE,
            Node::Unary(Unary::Neg, a) => self.neg(slope(a)),
            Node::Unary(function, a) => {
                let outer = self.unary_slope(function, a, id);
                self.mul(outer, slope(a))
            }
            Node::Binary(function, a, b) => self.binary_slope(function, [a, b], [slope(a), slope(b)], id),
            Node::Select(condition, a, b) => self.select(condition, slope(a), slope(b)),
            Node::Lookup { table, at, slopes } => {
                let mut sum = Id::ZERO;
                // Each piece is linear in each variable, so a second derivative in one is 0.
                for axis in (0..2).filter(|&axis| !slopes[axis]) {
                    let mut slopes = slopes;
                    slopes[axis] = true;
                    let outer = self.add_node(Node::Lookup { table, at, slopes });
                    let term = self.mul(outer, slope(at[axis]));
                    sum = self.add(sum, term);
                }
                sum
            }
        }
    }

    /// f′(x), where `value` is f(x).
    fn unary_slope(&mut self, function: Unary, x: Id, value: Id) -> Id {
        let square = self.mul(x, x);
        match function {
            Unary::Neg => self.constant(-1.0),
            Unary::Abs => {
                let is_negative = self.binary(Binary::Less, x, Id::ZERO);
                let minus_one = self.constant(-1.0);
                self.select(is_negative, minus_one, Id::ONE)
            }
            Unary::Floor | Unary::Round => Id::ZERO,
            Unary::Sqrt => {
                let half = self.constant(0.5);
                self.div(half, value)
            }
            Unary::Cbrt => {
                let thrice = self.scale(3.0, x);
                self.div(value, thrice)
            }
            Unary::Exp => value,
            Unary::Expm1 => self.unary(Unary::Exp, x),
            Unary::Ln => self.div(Id::ONE, x),
            Unary::Log2 | Unary::Log10 => {
                let factor = self.constant(if function == Unary::Log2 { LOG2_E } else { LOG10_E });
                self.div(factor, x)
            }
            Unary::Ln1p => {
                let sum = self.add(Id::ONE, x);
                self.div(Id::ONE, sum)
            }
            Unary::Sin => self.unary(Unary::Cos, x),
            Unary::Cos => {
                let sine = self.unary(Unary::Sin, x);
                self.neg(sine)
            }
            Unary::Asin | Unary::Acos => {
                let sign = self.constant(if function == Unary::Asin { 1.0 } else { -1.0 });
                let rest = self.sub(Id::ONE, square);
                let root = self.unary(Unary::Sqrt, rest);
                self.div(sign, root)
            }
            Unary::Tanh => {
                let square = self.mul(value, value);
                self.sub(Id::ONE, square)
            }
            Unary::Erf => self.gaussian(FRAC_2_SQRT_PI, -1.0, square),
            Unary::NormCdf => self.gaussian(TAU.sqrt().recip(), -0.5, square),
        }
    }

    /// `height`·exp(`rate`·`square`).
    pub(crate) fn gaussian(&mut self, height: f64, rate: f64, square: Id) -> Id {
        let exponent = self.scale(rate, square);
        let bell = self.unary(Unary::Exp, exponent);
        self.scale(height, bell)
    }

    /// The derivative of `value`, which is f(a, b).
    fn binary_slope(&mut self, function: Binary, [a, b]: [Id; 2], [da, db]: [Id; 2], value: Id) -> Id {
        match function {
            Binary::Add | Binary::Sub => self.binary(function, da, db),
            Binary::Mul => {
                let terms = [self.mul(da, b), self.mul(a, db)];
                self.sum(&terms)
            }
            Binary::Div => {
                let loss = self.mul(value, db);
                let numerator = self.sub(da, loss);
                self.div(numerator, b)
            }
            Binary::Pow => {
                let lowered = self.sub(b, Id::ONE);
                let power = self.binary(Binary::Pow, a, lowered);
                let logarithm = self.unary(Unary::Ln, a);
                let by_base = self.mul(b, power);
                let by_exponent = self.mul(value, logarithm);
                let terms = [self.mul(by_base, da), self.mul(by_exponent, db)];
                self.sum(&terms)
            }
            Binary::Min | Binary::Max => {
                let is_less = self.binary(Binary::Less, a, b);
                if function == Binary::Min {
                    self.select(is_less, da, db)
                } else {
                    self.select(is_less, db, da)
                }
            }
            Binary::Atan2 => {
                let [gain, loss] = [self.mul(b, da), self.mul(a, db)];
                let squares = [self.mul(a, a), self.mul(b, b)];
                let numerator = self.sub(gain, loss);
                let denominator = self.sum(&squares);
                self.div(numerator, denominator)
            }
            Binary::Mod => {
                let passed = self.sub(a, value);
                let periods = self.div(passed, b);
                let whole = self.unary(Unary::Round, periods);
                let loss = self.mul(whole, db);
                self.sub(da, loss)
            }
            Binary::Hypot => {
                // At the origin it is 0, and not 0/0.
                let least = self.constant(f64::MIN_POSITIVE);
                let length = self.binary(Binary::Max, value, least);
                let terms = [self.mul(a, da), self.mul(b, db)];
                let numerator = self.sum(&terms);
                self.div(numerator, length)
            }
            Binary::Less | Binary::LessOrEqual | Binary::Equal => Id::ZERO,
        }
    }
}
