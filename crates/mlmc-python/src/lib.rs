//! The module `mlmc_rs._native`. It converts between Python and `mlmc-problem`, and has no mathematics.
//!
//! `python/mlmc_rs/_native.pyi` gives its types, and `docs/python.md` the package around it.
#![cfg(feature = "python")]

mod commands;
mod models;
mod pinned;
mod pool;
mod report;
mod samplers;
mod watch;

#[pyo3::pymodule(name = "_native")]
mod native {
    #[pymodule_export]
    use super::commands::{diagnose, dry_run, export, main, paths, run};
    #[pymodule_export]
    use super::pinned::{Pinned, pin};
    #[pymodule_export]
    use super::report::Report;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
