//! Adds nodes, in their simplest form.

use super::{Binary, Graph, Id, Node, Slot, Unary};

/// Whole and half powers up to this are products and roots, which are many times faster.
const LARGEST_PRODUCT_POWER: f64 = 16.0;

/// Constants are worth the last digit, which a vector power may lack unless it is whole.
pub(super) fn fold(function: Binary, a: f64, b: f64) -> f64 {
    if function == Binary::Pow && b.fract() != 0.0 { libm::pow(a, b) } else { function.apply(a, b) }
}

impl Graph {
    /// A number.
    pub fn constant(&mut self, value: f64) -> Id {
        // The sum turns −0 into 0.
        self.intern(Node::Constant((value + 0.0).to_bits()))
    }

    /// The input in `slot`.
    pub fn input(&mut self, slot: Slot) -> Id {
        self.intern(Node::Input(slot))
    }

    /// `function(a)`.
    pub fn unary(&mut self, function: Unary, a: Id) -> Id {
        match (function, self.node(a)) {
            (_, Node::Constant(bits)) => self.constant(function.apply(f64::from_bits(bits))),
            (Unary::Neg, Node::Unary(Unary::Neg, inner)) => inner,
            _ => self.intern(Node::Unary(function, a)),
        }
    }

    /// `function(a, b)`. A product with the constant 0 is 0, whatever the other factor.
    pub fn binary(&mut self, function: Binary, a: Id, b: Id) -> Id {
        if let (Some(a), Some(b)) = (self.value(a), self.value(b)) {
            return self.constant(fold(function, a, b));
        }
        let commutes =
            matches!(function, Binary::Add | Binary::Mul | Binary::Min | Binary::Max | Binary::Equal);
        let (a, b) = if commutes { (a.min(b), a.max(b)) } else { (a, b) };
        match (function, a, b) {
            (Binary::Add, Id::ZERO, other) | (Binary::Mul, Id::ONE, other) => other,
            (Binary::Sub, other, Id::ZERO) | (Binary::Div, other, Id::ONE) => other,
            (Binary::Mul | Binary::Div, Id::ZERO, _) => Id::ZERO,
            (Binary::Sub, Id::ZERO, other) => self.neg(other),
            // A power of parameters is left to be folded.
            (Binary::Pow, ..) if self.number(a).is_none() => {
                self.product_power(a, b).unwrap_or_else(|| self.intern(Node::Binary(function, a, b)))
            }
            _ => self.intern(Node::Binary(function, a, b)),
        }
    }

    fn product_power(&mut self, base: Id, exponent: Id) -> Option<Id> {
        let exponent = self.value(exponent)?;
        if exponent.abs() > LARGEST_PRODUCT_POWER || (2.0 * exponent).fract() != 0.0 {
            return None;
        }
        let mut power = if exponent.fract() == 0.0 { Id::ONE } else { self.unary(Unary::Sqrt, base) };
        let mut square = base;
        let mut bits = exponent.abs() as u32;
        while bits > 0 {
            if bits & 1 == 1 {
                power = self.mul(power, square);
            }
            square = self.mul(square, square);
            bits >>= 1;
        }
        Some(if exponent < 0.0 { self.div(Id::ONE, power) } else { power })
    }

    /// `chosen` where `condition` is not 0, and elsewhere `otherwise`.
    pub fn select(&mut self, condition: Id, chosen: Id, otherwise: Id) -> Id {
        match self.value(condition) {
            Some(value) if value.is_nan() => condition,
            Some(0.0) => otherwise,
            Some(_) => chosen,
            None if chosen == otherwise => chosen,
            None => self.intern(Node::Select(condition, chosen, otherwise)),
        }
    }

    /// The table with the number `table`, read `at` one variable and [`Id::ZERO`], or at two.
    pub fn lookup(&mut self, table: usize, at: [Id; 2]) -> Id {
        self.add_node(Node::Lookup { table, at, slopes: [false; 2] })
    }

    pub(super) fn add_node(&mut self, node: Node) -> Id {
        match node {
            Node::Constant(_) | Node::Time | Node::Input(_) | Node::Parameter { .. } => self.intern(node),
            Node::Unary(function, a) => self.unary(function, a),
            Node::Binary(function, a, b) => self.binary(function, a, b),
            Node::Select(condition, a, b) => self.select(condition, a, b),
            Node::Lookup { table, at, slopes } => match at.map(|id| self.value(id)) {
                [Some(x), Some(y)] => self.constant(self.tables[table].read([x, y], slopes)),
                _ => self.intern(node),
            },
        }
    }

    /// −a.
    pub fn neg(&mut self, a: Id) -> Id {
        self.unary(Unary::Neg, a)
    }

    /// a + b.
    pub fn add(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Add, a, b)
    }

    /// a − b.
    pub fn sub(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Sub, a, b)
    }

    /// a·b.
    pub fn mul(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Mul, a, b)
    }

    /// a/b.
    pub fn div(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Div, a, b)
    }

    /// `factor`·a.
    pub fn scale(&mut self, factor: f64, a: Id) -> Id {
        let factor = self.constant(factor);
        self.mul(factor, a)
    }

    /// 1 where `a` is 0, and elsewhere 0.
    pub fn not(&mut self, a: Id) -> Id {
        self.select(a, Id::ZERO, Id::ONE)
    }

    /// 1 where neither is 0. Where `a` is 0, `b` does not matter.
    pub fn and(&mut self, a: Id, b: Id) -> Id {
        let b = self.select(b, Id::ONE, Id::ZERO);
        self.select(a, b, Id::ZERO)
    }

    /// 1 where either is not 0. Where `a` is not, `b` does not matter.
    pub fn or(&mut self, a: Id, b: Id) -> Id {
        let b = self.select(b, Id::ONE, Id::ZERO);
        self.select(a, Id::ONE, b)
    }

    /// Joins `operands` by `function`, in a balanced tree. A derivative then visits few of a long sum's nodes.
    pub fn reduce(&mut self, function: Binary, operands: &[Id]) -> Option<Id> {
        if operands.len() < 2 {
            return operands.first().copied();
        }
        let (left, right) = operands.split_at(operands.len() / 2);
        let left = self.reduce(function, left)?;
        let right = self.reduce(function, right)?;
        Some(self.binary(function, left, right))
    }

    /// The sum of `terms`.
    pub fn sum(&mut self, terms: &[Id]) -> Id {
        self.reduce(Binary::Add, terms).unwrap_or(Id::ZERO)
    }
}
