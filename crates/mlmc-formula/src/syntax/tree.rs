use crate::{FormulaError, Graph, Id, Place};
use std::sync::Arc;

/// An operator between two operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Operator {
    Or,
    And,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    Unequal,
    Plus,
    Minus,
    Times,
    Over,
}

/// The form of an [`Expr`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Syntax {
    /// `1.5e-3`.
    Number(f64),
    /// `x`, or with indices `x[i + 1]`.
    Name(String, Vec<Expr>),
    /// `max(x, 0)`.
    Call(String, Vec<Expr>),
    /// `-x`.
    Negation(Box<Expr>),
    /// `not x`.
    Not(Box<Expr>),
    /// Operators of one precedence, as in `a - b + c`. A long sum thus needs no deep tree.
    Chain(Box<Expr>, Vec<(Operator, Expr)>),
    /// `x^y`.
    Power(Box<Expr>, Box<Expr>),
    /// `x[i] for i in 1..n`, which stands for several arguments of a call.
    Repeated(Box<Expr>, Vec<IndexRange>),
    /// A node of another graph, with a formula for each of its inputs in turn.
    #[doc(hidden)]
    Lowered(Arc<(Graph, Id)>, Vec<Expr>),
    /// Text that is no formula. Lowering it gives this error.
    Invalid(FormulaError),
}

/// A formula as it was written.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Expr {
    /// Its form.
    pub syntax: Syntax,
    /// Its text.
    pub place: Place,
}

/// The number, from no line.
impl From<f64> for Expr {
    fn from(value: f64) -> Self {
        Self::new(Syntax::Number(value), Place::of(&value.to_string(), 0))
    }
}

impl Expr {
    /// One that was written at `place` in some other notation. It should be nested no deeper than a few hundred levels.
    pub fn new(syntax: Syntax, place: Place) -> Self {
        Self { syntax, place }
    }

    /// Itself.
    ///
    /// # Errors
    ///
    /// If it was made [from](From) text that is no formula.
    pub fn checked(&self) -> Result<&Self, FormulaError> {
        if let Syntax::Invalid(error) = &self.syntax { Err(error.clone()) } else { Ok(self) }
    }

    /// The formulas that it is directly made of, without indices and ranges.
    pub fn operands(&self) -> Vec<&Self> {
        match &self.syntax {
            Syntax::Number(_) | Syntax::Name(..) | Syntax::Invalid(_) => Vec::new(),
            Syntax::Call(_, arguments) | Syntax::Lowered(_, arguments) => arguments.iter().collect(),
            Syntax::Negation(inner) | Syntax::Not(inner) | Syntax::Repeated(inner, _) => vec![inner],
            Syntax::Chain(first, rest) => {
                [&**first].into_iter().chain(rest.iter().map(|(_, next)| next)).collect()
            }
            Syntax::Power(base, exponent) => vec![base, exponent],
        }
    }
}

/// `for i in first..last`, with both ends included.
#[derive(Clone, Debug)]
pub struct IndexRange {
    pub(crate) name: String,
    pub(crate) first: Expr,
    pub(crate) last: Expr,
}

/// `left = right`, for each index in its ranges.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Equation {
    /// Before the `=`.
    pub left: Expr,
    /// After it.
    pub right: Expr,
    /// The `for` clauses at its end.
    pub ranges: Vec<IndexRange>,
}
