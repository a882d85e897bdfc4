//! `cargo xtask`: the tasks that take too long for a test.

mod calibrate;
mod compare;
mod families;
mod figures;
mod inverse;
mod lattice;
mod markdown;
mod problems;
mod stopped;
mod validate;

use clap::Parser;
use std::path::PathBuf;
use std::process::ExitCode;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

#[derive(Parser)]
#[command(name = "cargo xtask")]
enum Task {
    /// Check the error, the coverage and the share that converges on quick random problems of every kind
    Calibrate {
        /// Only the families whose kind and name contain one of these. Each then has a row of its own
        names: Vec<String>,
        /// How many problems are drawn from each family
        #[arg(long, default_value_t = 8, value_parser = clap::value_parser!(u16).range(1..))]
        draws: u16,
        /// The seed of those problems and of their runs
        #[arg(long, default_value_t = 0)]
        seed: u64,
        /// Show what happens without each of these rules of the driver in turn, or without `all`
        #[arg(long, value_name = "RULE", value_delimiter = ',')]
        without: Vec<String>,
    },
    /// Regenerate the figures and tables of docs/report.md from real runs
    Figures {
        /// Only these sections
        names: Vec<String>,
    },
    /// Time hand-written scripts, QMCPy, QuantLib, NumPy, Numba, diffrax, rebop, libroadrunner, OpenTURNS and tinyDA beside this workspace, from a scratch environment
    Compare {
        /// Only these: expert, jobs, laboratory, reliability, kernel, networks, chains, precision, strikes, equations, or a built-in problem that is raced
        names: Vec<String>,
    },
    /// Search for the generating vector of the lattice, and write it into mlmc-random
    Lattice,
    /// Check over many seeds that errors are within tolerance and that intervals hold
    Validate {
        /// Only the cases whose names contain one of these
        names: Vec<String>,
        /// How many seeds each case is run with
        #[arg(long, default_value_t = 400, value_parser = clap::value_parser!(u64).range(1..))]
        seeds: u64,
        /// How many problems are drawn from the random families, whose names begin with "random"
        #[arg(long, default_value_t = 2400)]
        draws: u64,
        /// The seed of those problems and of their runs
        #[arg(long, default_value_t = 0)]
        seed: u64,
        /// Check only the cases in this file: on each line, JSON with a name, a value, an eps and a problem's tables
        #[arg(long, value_name = "FILE")]
        cases: Option<PathBuf>,
        /// Check only the stochastic cases of the SBML Test Suite, which are in this folder
        #[arg(long, value_name = "FOLDER", conflicts_with = "cases")]
        sbml: Option<PathBuf>,
    },
}

fn main() -> ExitCode {
    let outcome = match Task::parse() {
        Task::Calibrate { names, draws, seed, without } => calibrate::run(&names, draws, seed, &without),
        Task::Figures { names } => figures::run(&names),
        Task::Compare { names } => compare::run(&names),
        Task::Lattice => lattice::run(),
        Task::Validate { sbml: Some(folder), seed, .. } => validate::sbml_suite(&folder, seed),
        Task::Validate { cases: Some(file), seeds, .. } => validate::listed(&file, seeds),
        Task::Validate { names, seeds, draws, seed, .. } => validate::run(&names, seeds, (draws, seed)),
    };
    outcome.map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
