//! Formulas as one graph, in which equal parts are one node.

mod binary_digits;
mod branches;
mod build;
mod comparisons;
mod derivative;
mod interval;
mod margins;
mod onsets;
pub(crate) mod operations;
mod parameters;
pub(crate) mod power;
mod structure;
mod terms;
mod timing;
mod traversal;

pub use interval::Interval;
pub use operations::{Binary, Unary};

use crate::Table;
use foldhash::{HashMap, HashMapExt};
use parameters::Condition;
use std::sync::Arc;

/// A node of a [`Graph`]. Its operands have smaller ids.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Id(u32);

impl Id {
    /// The constant 0, in every graph.
    pub const ZERO: Self = Self(0);
    /// The constant 1.
    pub const ONE: Self = Self(1);
    /// The time.
    pub const TIME: Self = Self(2);

    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// Where an input is found: a [`Program`](crate::Program) is given several banks of rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Slot {
    bank: u8,
    row: u32,
}

impl Slot {
    /// That `row` of that `bank`.
    pub fn new(bank: u8, row: usize) -> Self {
        Self { bank, row: u32::try_from(row).unwrap_or(u32::MAX) }
    }

    /// Its bank.
    pub fn bank(self) -> u8 {
        self.bank
    }

    /// Its row.
    pub fn row(self) -> usize {
        self.row as usize
    }
}

/// One operation of a [`Graph`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Node {
    /// The number with these bits.
    Constant(u64),
    /// The one variable that is often the same in all lanes.
    Time,
    /// Any other variable.
    Input(Slot),
    /// A number that can be [bound](Graph::bind) to another value.
    #[non_exhaustive]
    Parameter {
        /// Its place among the graph's parameters.
        number: u32,
        /// Those of its present value.
        bits: u64,
    },
    /// A function of one node.
    Unary(Unary, Id),
    /// A function of two.
    Binary(Binary, Id, Id),
    /// The second if the first is not 0, and otherwise the third.
    Select(Id, Id, Id),
    /// A value from a table, or its slope.
    #[non_exhaustive]
    Lookup {
        /// The number of the table.
        table: usize,
        /// Where it is read. In one variable the second is 0.
        at: [Id; 2],
        /// In which variables it is differentiated.
        slopes: [bool; 2],
    },
}

impl Node {
    /// The nodes that it is a function of.
    pub fn operands(self) -> impl DoubleEndedIterator<Item = Id> {
        let (ids, count) = match self {
            Self::Constant(_) | Self::Time | Self::Input(_) | Self::Parameter { .. } => ([Id::ZERO; 3], 0),
            Self::Unary(_, a) => ([a; 3], 1),
            Self::Binary(_, a, b) | Self::Lookup { at: [a, b], .. } => ([a, b, b], 2),
            Self::Select(condition, a, b) => ([condition, a, b], 3),
        };
        ids.into_iter().take(count)
    }

    /// The same operation on other operands.
    fn with_operands(self, mut new: impl FnMut(Id) -> Id) -> Self {
        match self {
            Self::Constant(_) | Self::Time | Self::Input(_) | Self::Parameter { .. } => self,
            Self::Unary(function, a) => Self::Unary(function, new(a)),
            Self::Binary(function, a, b) => Self::Binary(function, new(a), new(b)),
            Self::Select(condition, a, b) => Self::Select(new(condition), new(a), new(b)),
            Self::Lookup { table, at, slopes } => Self::Lookup { table, at: at.map(new), slopes },
        }
    }
}

/// What a node depends on.
#[derive(Clone, Copy, Debug, Default)]
struct Dependence {
    time: bool,
    /// The first and the last of its inputs.
    inputs: Option<[Slot; 2]>,
    /// Its value at the present parameters, if it reads neither.
    number: f64,
}

impl Dependence {
    fn union(self, other: Self) -> Self {
        let inputs = match (self.inputs, other.inputs) {
            (Some(own), Some(other)) => Some([own[0].min(other[0]), own[1].max(other[1])]),
            (own, other) => own.or(other),
        };
        Self { time: self.time || other.time, inputs, ..self }
    }
}

/// Formulas in time and some inputs. Constants are folded as they are added, and equal parts are shared.
///
/// ```
/// use mlmc_formula::{Graph, Id, Slot};
///
/// let mut graph = Graph::default();
/// let x = graph.input(Slot::new(0, 0));
/// assert_eq!(graph.mul(x, Id::TIME), graph.mul(Id::TIME, x));
/// assert_eq!(graph.mul(x, Id::ONE), x);
/// ```
#[derive(Clone, Debug)]
pub struct Graph {
    nodes: Vec<(Node, Dependence)>,
    ids: HashMap<Node, Id>,
    tables: Vec<Arc<Table>>,
    parameters: Vec<f64>,
    conditions: Vec<(Id, Condition)>,
    /// How many parts of formulas have been lowered into it.
    pub(crate) parts_lowered: usize,
}

impl Default for Graph {
    fn default() -> Self {
        Self::with_tables(Vec::new(), 0)
    }
}

impl Graph {
    fn with_tables(tables: Vec<Arc<Table>>, capacity: usize) -> Self {
        let mut graph = Self {
            nodes: Vec::with_capacity(capacity),
            ids: HashMap::with_capacity(capacity),
            tables,
            parameters: Vec::new(),
            conditions: Vec::new(),
            parts_lowered: 0,
        };
        graph.constant(0.0);
        graph.constant(1.0);
        graph.intern(Node::Time);
        graph
    }

    /// A graph with the same tables, and room for so many `nodes`.
    fn emptied(&self, nodes: usize) -> Self {
        Self::with_tables(self.tables.clone(), nodes + Id::TIME.index() + 1)
    }

    fn intern(&mut self, node: Node) -> Id {
        let new = Id(self.nodes.len() as u32);
        let id = *self.ids.entry(node).or_insert(new);
        if id == new {
            self.nodes.push((node, self.dependence(node)));
        }
        id
    }

    fn dependence(&self, node: Node) -> Dependence {
        let own = Dependence {
            time: node == Node::Time,
            inputs: if let Node::Input(slot) = node { Some([slot; 2]) } else { None },
            number: f64::NAN,
        };
        let mut dependence =
            node.operands().fold(own, |sum, operand| sum.union(self.nodes[operand.index()].1));
        if !dependence.time && dependence.inputs.is_none() {
            let number = |operand: Id| self.nodes[operand.index()].1.number;
            dependence.number = match node {
                Node::Binary(function, a, b) => build::fold(function, number(a), number(b)),
                node => self.apply(node, f64::NAN, number),
            } + 0.0;
        }
        dependence
    }

    pub(crate) fn len(&self) -> usize {
        self.nodes.len()
    }

    /// The operation of `id`.
    pub fn node(&self, id: Id) -> Node {
        self.nodes[id.index()].0
    }

    /// The value of `id`, if it is a constant.
    pub fn value(&self, id: Id) -> Option<f64> {
        if let Node::Constant(bits) = self.node(id) { Some(f64::from_bits(bits)) } else { None }
    }

    /// Whether `id` depends on time.
    pub fn reads_time(&self, id: Id) -> bool {
        self.nodes[id.index()].1.time
    }

    /// Whether it depends on any input.
    pub fn reads_inputs(&self, id: Id) -> bool {
        self.nodes[id.index()].1.inputs.is_some()
    }

    /// Keeps `table`, and returns its number for [`lookup`](Self::lookup).
    pub fn add_table(&mut self, table: Arc<Table>) -> usize {
        self.tables.iter().position(|own| Arc::ptr_eq(own, &table)).unwrap_or_else(|| {
            self.tables.push(table);
            self.tables.len() - 1
        })
    }

    /// The table with this number.
    pub fn table(&self, number: usize) -> &Arc<Table> {
        &self.tables[number]
    }
}
