//! The instructions.

use crate::{Binary, Id, Slot, Unary};

/// A row of lanes to read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Row {
    Input(Slot),
    Times,
    Register(usize),
}

/// A number that is the same in all lanes. It is the value of a node that reads no row.
pub(super) type Scalar = Id;

/// scale·first·second + addend, which covers most of a polynomial in one pass.
#[derive(Clone, Copy, Debug)]
pub(super) struct Polynomial {
    pub(super) scale: Scalar,
    pub(super) first: Row,
    pub(super) second: Option<Row>,
    /// A scalar, which may multiply a row.
    pub(super) addend: (Scalar, Option<Row>),
}

#[derive(Clone, Debug)]
pub(super) enum Operation {
    Splat(Scalar),
    Polynomial(Polynomial),
    Quotient(Polynomial, Scalar),
    /// A scalar, and many rows that each have a weight, as in one row of a matrix product.
    Dot(Scalar, Vec<(Scalar, Row)>),
    Unary(Unary, Row),
    Binary(Binary, Row, Row),
    Select(Row, Row, Row),
    Lookup {
        table: usize,
        at: [Row; 2],
        slopes: [bool; 2],
    },
}

impl Operation {
    pub(super) fn rows_mut(&mut self) -> Vec<&mut Row> {
        match self {
            Self::Splat(_) => Vec::new(),
            Self::Polynomial(Polynomial { first, second, addend, .. })
            | Self::Quotient(Polynomial { first, second, addend, .. }, _) => {
                [first].into_iter().chain(second).chain(&mut addend.1).collect()
            }
            Self::Dot(_, terms) => terms.iter_mut().map(|(_, row)| row).collect(),
            Self::Unary(_, a) => vec![a],
            Self::Binary(_, a, b) | Self::Lookup { at: [a, b], .. } => vec![a, b],
            Self::Select(condition, a, b) => vec![condition, a, b],
        }
    }
}

/// A row to write. An instruction never reads the one that it writes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Target {
    Register(usize),
    Result(usize),
}

#[derive(Clone, Debug)]
pub(super) struct Code {
    /// Above 0, and shared only with its clones.
    pub(super) serial: u64,
    pub(super) instructions: Vec<(Operation, Target)>,
    pub(super) registers: usize,
    /// For each node of the graph that is a scalar, where its value is.
    pub(super) scalars: Vec<Source>,
    /// The scalars that depend on time or on a scalar input, each after its operands.
    pub(super) timed: Vec<Id>,
    /// The places of those that the caller gives, each with its row of the scalar bank, or nothing for the time.
    pub(super) arguments: Vec<(usize, Option<usize>)>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Source {
    Constant(f64),
    /// Its place among the timed ones.
    Timed(usize),
}
