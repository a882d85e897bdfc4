//! Chooses the instructions. A sum or a product is held back as a polynomial for as long as the next one can join it.

use super::code::{Code, Operation, Polynomial, Row, Scalar, Source, Target};
use super::registers;
use super::sums::{self, Part};
use crate::{Binary, Graph, Id, Node, Unary};
use std::sync::atomic::{AtomicU64, Ordering};

static NEXT_SERIAL: AtomicU64 = AtomicU64::new(1);

const NO_ADDEND: (Scalar, Option<Row>) = (Id::ZERO, None);

impl Polynomial {
    fn of(row: Row) -> Self {
        Self { scale: Id::ONE, first: row, second: None, addend: NO_ADDEND }
    }

    fn is_monomial(&self) -> bool {
        self.addend == NO_ADDEND
    }

    fn is_multiple(&self) -> bool {
        self.is_monomial() && self.second.is_none()
    }
}

#[derive(Clone, Copy)]
enum Value {
    Scalar(Scalar),
    Rows(Polynomial),
}

struct Selection<'a> {
    /// Products of scalars are added to it.
    graph: &'a mut Graph,
    /// The register of each is its own number.
    instructions: Vec<(Operation, Target)>,
    values: Vec<Value>,
}

/// Code for `roots`, in a `graph` that has little else. If it `hoists`, time is a scalar. So are the inputs of `scalar_bank`.
pub(super) fn compile(graph: &mut Graph, roots: &[Id], hoists: bool, scalar_bank: Option<u8>) -> Code {
    let order = graph.parts(roots);
    let mut has_lanes = vec![false; graph.len()];
    for &id in &order {
        has_lanes[id.index()] = match graph.node(id) {
            Node::Time => !hoists,
            Node::Input(slot) => Some(slot.bank()) != scalar_bank,
            node => node.operands().any(|operand| has_lanes[operand.index()]),
        };
    }
    let mut uses = vec![0; graph.len()];
    let mut is_sensitive = vec![false; graph.len()];
    let mut results = vec![Vec::new(); graph.len()];
    for (result, root) in roots.iter().enumerate() {
        uses[root.index()] += 1;
        results[root.index()].push(result);
    }
    for &id in order.iter().rev() {
        for operand in graph.node(id).operands() {
            uses[operand.index()] += 1;
            is_sensitive[operand.index()] |= is_sensitive[id.index()] || minds_rounding(graph, id);
        }
    }

    let parts = sums::parts(graph, &order, &uses, |id| has_lanes[id.index()] && !is_sensitive[id.index()]);
    let values = graph.ids().map(Value::Scalar).collect();
    let mut selection = Selection { graph, instructions: Vec::new(), values };
    for id in order {
        let index = id.index();
        if has_lanes[index] && parts[index] != Part::Inner {
            let mut polynomial = match parts[index] {
                Part::Whole => selection.dot(sums::terms(selection.graph, &parts, id)),
                _ => selection.rows(id, is_sensitive[index]),
            };
            if is_sensitive[index] || (uses[index] > 1 && !polynomial.is_multiple()) {
                polynomial = Polynomial::of(selection.row(Value::Rows(polynomial)));
            }
            selection.values[index] = Value::Rows(polynomial);
        }
        for &result in &results[index] {
            selection.write(id, result, uses[index] == 1);
        }
    }

    let mut instructions = selection.instructions;
    let registers = registers::allocate(&mut instructions);
    let reads_time = roots.iter().any(|&root| graph.reads_time(root));
    let mut timed = Vec::new();
    let mut scalars = Vec::new();
    for id in graph.ids() {
        // The nodes that selection has added are all scalars.
        let is_scalar = !has_lanes.get(id.index()).is_some_and(|&has_lanes| has_lanes);
        let is_timed =
            is_scalar && (graph.reads_inputs(id) || (hoists && graph.reads_time(id) && reads_time));
        scalars.push(if is_timed {
            Source::Timed(timed.len())
        } else {
            Source::Constant(graph.number(id).unwrap_or(f64::NAN))
        });
        timed.extend(is_timed.then_some(id));
    }
    let argument = |(place, &id): (usize, &Id)| match graph.node(id) {
        Node::Input(slot) => Some((place, Some(slot.row()))),
        Node::Time => Some((place, None)),
        _ => None,
    };
    let arguments = timed.iter().enumerate().filter_map(argument).collect();
    let serial = NEXT_SERIAL.fetch_add(1, Ordering::Relaxed);
    Code { serial, instructions, registers, scalars, timed, arguments }
}

/// Whether the last bit of an operand can decide `id`, at a jump or at the edge of its domain. Such an operand is worked
/// out just as it was written.
fn minds_rounding(graph: &Graph, id: Id) -> bool {
    let has_edge = matches!(
        graph.node(id),
        Node::Unary(Unary::Sqrt | Unary::Ln | Unary::Log2 | Unary::Log10 | Unary::Asin | Unary::Acos, _)
            | Node::Binary(Binary::Pow, ..)
    );
    has_edge
        || graph.is_switch(id)
        || matches!(graph.node(id), Node::Select(condition, ..) if !graph.is_switch(condition))
}

impl Selection<'_> {
    fn emit(&mut self, operation: Operation) -> Row {
        let register = self.instructions.len();
        self.instructions.push((operation, Target::Register(register)));
        Row::Register(register)
    }

    /// A row that holds `value`.
    fn row(&mut self, value: Value) -> Row {
        match value {
            Value::Scalar(scalar) => self.emit(Operation::Splat(scalar)),
            Value::Rows(polynomial) if polynomial.is_multiple() && polynomial.scale == Id::ONE => {
                polynomial.first
            }
            Value::Rows(polynomial) => self.emit(Operation::Polynomial(polynomial)),
        }
    }

    fn row_of(&mut self, id: Id) -> Row {
        self.row(self.values[id.index()])
    }

    /// Writes `id` to a result. If that `is_only_use`, the instruction that has just made it can do so.
    fn write(&mut self, id: Id, result: usize, is_only_use: bool) {
        let operation = match self.values[id.index()] {
            Value::Scalar(scalar) => Operation::Splat(scalar),
            Value::Rows(polynomial) => self.quotient(id).unwrap_or(Operation::Polynomial(polynomial)),
        };
        let is_arithmetic = matches!(
            self.graph.node(id),
            Node::Unary(Unary::Neg, _)
                | Node::Binary(Binary::Add | Binary::Sub | Binary::Mul | Binary::Div, ..)
        );
        let is_own_instruction = !is_arithmetic
            && matches!(operation, Operation::Polynomial(Polynomial { first: Row::Register(_), .. }));
        match self.instructions.last_mut() {
            Some((_, target)) if is_only_use && is_own_instruction => *target = Target::Result(result),
            _ => self.instructions.push((operation, Target::Result(result))),
        }
    }

    /// A true division, if `id` is linear in rows and divided by a scalar. A result such as x/10 may be compared later, and
    /// 3 × 0.1 is not 0.3.
    fn quotient(&self, id: Id) -> Option<Operation> {
        let Node::Binary(Binary::Div, a, b) = self.graph.node(id) else { return None };
        match [a, b].map(|operand| self.values[operand.index()]) {
            [Value::Rows(rows), Value::Scalar(divisor)] if rows.second.is_none() => {
                Some(Operation::Quotient(rows, divisor))
            }
            _ => None,
        }
    }

    /// The sum of these `terms`, each with its sign.
    fn dot(&mut self, terms: Vec<(Id, f64)>) -> Polynomial {
        let (mut constant, mut weighted) = (Id::ZERO, Vec::new());
        for (term, sign) in terms {
            match self.values[term.index()] {
                Value::Scalar(scalar) => {
                    let signed = self.graph.scale(sign, scalar);
                    constant = self.graph.add(constant, signed);
                }
                Value::Rows(rows) => {
                    let Polynomial { scale, first, .. } = self.reduced(rows, Polynomial::is_multiple);
                    weighted.push((self.graph.scale(sign, scale), first));
                }
            }
        }
        Polynomial::of(self.emit(Operation::Dot(constant, weighted)))
    }

    /// The value of a node that differs from lane to lane.
    fn rows(&mut self, id: Id, is_sensitive: bool) -> Polynomial {
        let node = self.graph.node(id);
        if let Some(polynomial) = self.arithmetic(node, is_sensitive) {
            return polynomial;
        }
        let operation = match node {
            Node::Input(slot) => return Polynomial::of(Row::Input(slot)),
            Node::Time => return Polynomial::of(Row::Times),
            Node::Constant(_) | Node::Parameter { .. } => Operation::Splat(id),
            Node::Unary(function, a) => Operation::Unary(function, self.row_of(a)),
            Node::Binary(function, a, b) => Operation::Binary(function, self.row_of(a), self.row_of(b)),
            Node::Select(condition, a, b) => {
                Operation::Select(self.row_of(condition), self.row_of(a), self.row_of(b))
            }
            Node::Lookup { table, at, slopes } => {
                Operation::Lookup { table, at: at.map(|id| self.row_of(id)), slopes }
            }
        };
        Polynomial::of(self.emit(operation))
    }

    fn arithmetic(&mut self, node: Node, is_sensitive: bool) -> Option<Polynomial> {
        let minus_one = self.graph.constant(-1.0);
        let (function, a, mut b) = match node {
            Node::Unary(Unary::Neg, a) => (Binary::Mul, self.values[a.index()], Value::Scalar(minus_one)),
            Node::Binary(function, a, b) => (function, self.values[a.index()], self.values[b.index()]),
            _ => return None,
        };
        if function == Binary::Sub {
            b = match b {
                Value::Scalar(scalar) => Value::Scalar(self.graph.neg(scalar)),
                Value::Rows(rows) => Value::Rows(self.scaled(rows, minus_one)),
            };
        }
        Some(match (function, a, b) {
            (Binary::Add | Binary::Sub, Value::Rows(rows), other)
            | (Binary::Add | Binary::Sub, other, Value::Rows(rows)) => self.sum(rows, other),
            (Binary::Mul, Value::Rows(a), Value::Rows(b)) => {
                let [a, b] = [a, b].map(|factor| self.reduced(factor, Polynomial::is_multiple));
                Polynomial { scale: self.graph.mul(a.scale, b.scale), second: Some(b.first), ..a }
            }
            (Binary::Mul, Value::Rows(rows), Value::Scalar(factor))
            | (Binary::Mul, Value::Scalar(factor), Value::Rows(rows)) => self.scaled(rows, factor),
            (Binary::Div, Value::Rows(rows), Value::Scalar(divisor)) if !is_sensitive => {
                let factor = self.graph.div(Id::ONE, divisor);
                self.scaled(rows, factor)
            }
            _ => return None,
        })
    }

    /// `polynomial` if it `is_simple`, and otherwise a row that holds it.
    fn reduced(&mut self, polynomial: Polynomial, is_simple: fn(&Polynomial) -> bool) -> Polynomial {
        if is_simple(&polynomial) { polynomial } else { Polynomial::of(self.row(Value::Rows(polynomial))) }
    }

    fn scaled(&mut self, polynomial: Polynomial, factor: Scalar) -> Polynomial {
        let (addend, row) = polynomial.addend;
        let scale = self.graph.mul(factor, polynomial.scale);
        Polynomial { scale, addend: (self.graph.mul(factor, addend), row), ..polynomial }
    }

    fn sum(&mut self, rows: Polynomial, other: Value) -> Polynomial {
        let (head, addend) = match other {
            Value::Scalar(scalar) => (rows, (scalar, None)),
            Value::Rows(other) => {
                let swaps = !other.is_multiple() && (rows.is_multiple() || !rows.is_monomial());
                let (head, tail) = if swaps { (other, rows) } else { (rows, other) };
                let tail = self.reduced(tail, Polynomial::is_multiple);
                (head, (tail.scale, Some(tail.first)))
            }
        };
        Polynomial { addend, ..self.reduced(head, Polynomial::is_monomial) }
    }
}
