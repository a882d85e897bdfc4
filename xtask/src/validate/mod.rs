//! Runs each case with many seeds, and compares the errors made with the errors claimed.

mod desk;
mod dynamics;
mod finance;
mod gallery;
mod greeks;
mod outside;
mod pde;
mod posteriors;
mod random;
mod simulators;

use crate::Result;
use crate::markdown::{header, row};
use mlmc_core::{Estimate, Estimator, Tolerance};
use rayon::prelude::*;
use std::path::Path;
use std::time::Instant;

const MAX_ERROR: f64 = 1.1;
const MIN_COVERAGE: f64 = 0.91;
const MIN_BRACKETED: f64 = 0.985;
const MAX_COST: f64 = 1.2;

type Run = Box<dyn Fn(Seeded) -> Result<Estimate> + Sync>;

/// What tells one run of a case from the others.
#[derive(Clone, Copy)]
struct Seeded {
    seed: u64,
}

impl Seeded {
    /// The runs share the cores, so each takes one thread.
    fn apply(self, estimator: Estimator) -> Estimator {
        estimator.seed(self.seed).threads(1)
    }
}

struct Case {
    name: String,
    truth: f64,
    tolerance: Tolerance,
    published_cost: Option<f64>,
    /// Makes the run, which may take a pilot, only if the case is selected.
    prepare: Box<dyn FnOnce() -> Result<Run>>,
}

impl Case {
    /// Prints the case's row, and returns whether it passed.
    fn check(self, seeds: u64) -> Result<bool> {
        let start = Instant::now();
        let run = (self.prepare)()?;
        let estimates = (0..seeds).into_par_iter().map(|seed| run(Seeded { seed }));
        let estimates = estimates.collect::<Result<Vec<_>>>()?;
        let mean =
            |figure: &dyn Fn(&Estimate) -> f64| estimates.iter().map(figure).sum::<f64>() / seeds as f64;
        let eps = match self.tolerance {
            Tolerance::Absolute(eps) => eps,
            Tolerance::Relative(eps) => eps * self.truth.abs(),
            _ => return Err("unknown kind of tolerance".into()),
        };
        let error = mean(&|estimate| ((estimate.value - self.truth) / eps).powi(2)).sqrt();
        let bias = mean(&|estimate| (estimate.value - self.truth) / eps);
        let coverage =
            mean(&|estimate| (estimate.interval[0]..=estimate.interval[1]).contains(&self.truth).into());
        let converged = mean(&|estimate| estimate.is_converged().into());
        let cost = mean(&|estimate| estimate.cost);
        let relative_cost = self.published_cost.map(|published| cost / published);
        let is_bracketed = |estimate: &Estimate| {
            estimate.bounds.is_none_or(|[low, high]| (low..=high).contains(&self.truth))
        };
        let passed = mean(&|estimate| is_bracketed(estimate).into()) >= MIN_BRACKETED
            && error <= MAX_ERROR
            && coverage >= MIN_COVERAGE
            && converged == 1.0
            && relative_cost.is_none_or(|ratio| ratio <= MAX_COST);
        let cells = format!(
            "{} | {eps:.1e} | {error:.2} | {bias:+.2} | {:.1}% | {:.1}% | {cost:.2e} | {} | {:.1} | {}",
            self.name,
            100.0 * coverage,
            100.0 * converged,
            relative_cost.map_or_else(String::new, |ratio| format!("{ratio:.2}")),
            start.elapsed().as_secs_f64(),
            if passed { "ok" } else { "FAILED" },
        );
        print!("{}", row(&cells));
        Ok(passed)
    }
}

pub(crate) fn run(names: &[String], seeds: u64, (draws, seed): (u64, u64)) -> Result<()> {
    let is_wanted = |own: &str| names.is_empty() || names.iter().any(|name| own.contains(name));
    let study_failures = [
        random::run(&is_wanted, draws, seed),
        simulators::studies(&is_wanted, seeds)?,
        posteriors::flow_cell(&is_wanted)?,
    ];
    let study_failures = study_failures.into_iter().flatten().reduce(|a, b| a + b);
    let mut cases = finance::cases()?;
    cases.extend(greeks::cases()?);
    cases.extend(desk::cases()?);
    cases.extend(dynamics::cases());
    cases.extend(gallery::cases()?);
    cases.extend(pde::cases());
    cases.extend(posteriors::cases());
    cases.extend(simulators::cases());
    cases.retain(|case| is_wanted(&case.name));
    let failures = match (study_failures, cases.is_empty()) {
        (None, true) => return Err("no case has such a name".into()),
        (failures, true) => failures.unwrap_or(0),
        (failures, false) => failures.unwrap_or(0) + check_all(cases, seeds),
    };
    verdict(failures)
}

pub(crate) fn listed(file: &Path, seeds: u64) -> Result<()> {
    verdict(check_all(outside::listed(file)?, seeds))
}

pub(crate) fn sbml_suite(folder: &Path, seed: u64) -> Result<()> {
    verdict(outside::sbml_suite(folder, seed)?)
}

fn verdict(failures: usize) -> Result<()> {
    if failures == 0 { Ok(()) } else { Err(format!("{failures} cases failed").into()) }
}

/// Prints the table of `cases`, and returns how many failed.
fn check_all(cases: Vec<Case>, seeds: u64) -> usize {
    println!(
        "{seeds} seeds. A case passes if every run converges, RMS error ≤ {MAX_ERROR} ε, coverage ≥ {MIN_COVERAGE}"
    );
    println!("and cost ≤ {MAX_COST} times any published one.\n");
    print!(
        "{}",
        header(
            "case | ε | RMS error / ε | mean error / ε | coverage | converged | cost | / published | seconds | result"
        )
    );
    let mut failures = 0;
    for case in cases {
        let name = case.name.clone();
        let passed =
            case.check(seeds).inspect_err(|error| print!("{}", row(&format!("{name} | FAILED: {error}"))));
        failures += usize::from(!passed.unwrap_or(false));
    }
    failures
}
