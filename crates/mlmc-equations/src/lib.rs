#![doc = include_str!("../README.md")]

// Each module uses only those before it here: statement, system, analysis, compiled, options, paths, model.
mod analysis;
mod compiled;
mod model;
mod options;
mod paths;
mod statement;
mod system;

pub use analysis::Structure;
pub use mlmc_core::{self, Estimator, Tolerance};
pub use mlmc_couplings::sde_core::{NoiseShape, Stepping};
pub use mlmc_formula::{self, Expr, Given, Table};
pub use mlmc_outputs::{self, Failure, Measure, Results, Statistic};
pub use model::Model;
pub use options::{Options, Spring};
pub use statement::{Equations, Event, Jump};
