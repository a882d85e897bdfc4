//! From text to a tree.

mod lexer;
mod parser;
mod rewriting;
mod tree;

pub use lexer::is_name;
pub use parser::{MAX_LENGTH, MAX_NESTING};
pub use tree::{Equation, Expr, IndexRange, Operator, Syntax};
