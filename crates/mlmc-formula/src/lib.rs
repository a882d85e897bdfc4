#![doc = include_str!("../README.md")]

mod error;
mod extras;
mod functions;
mod graph;
mod lower;
mod names;
mod program;
mod syntax;
mod table;

pub use error::{FormulaError, Place};
pub use extras::LAWS;
pub use graph::{Binary, Graph, Id, Interval, Node, Slot, Unary};
pub use lower::{Bindings, Scope};
pub use names::{Definitions, Given, Label, Variables, Vocabulary};
pub use program::{Kernel, Program};
pub use syntax::{Equation, Expr, IndexRange, MAX_LENGTH, MAX_NESTING, Operator, Syntax, is_name};
pub use table::Table;
