//! Each section of `docs/report.md` that stands between `<!-- begin NAME -->` and `<!-- end -->`.

mod chaos;
mod estimators;
mod evolution;
mod exits;
mod four_levels;
mod hard_payoffs;
mod lorenz;
mod more_finance;
mod networks;
mod options;
mod paths;
mod pde;
pub(crate) mod posteriors;
mod steppings;

use crate::Result;
use mlmc_core::LevelSummary;
use mlmc_plot::{Figure, Series};
use std::path::{Path, PathBuf};
use std::time::Instant;

type Section = fn() -> Result<String>;

const SECTIONS: &[(&str, Section)] = &[
    ("paths", paths::paths),
    ("four-levels", four_levels::estimator),
    ("allocation", four_levels::allocation),
    ("two-levels", options::two_levels),
    ("adaptive", options::adaptive),
    ("convergence", options::convergence),
    ("variance-rates", hard_payoffs::variance_rates),
    ("costs", hard_payoffs::costs),
    ("orders", steppings::orders),
    ("stiffness", steppings::stiffness),
    ("dimensions", steppings::dimensions),
    ("levy-areas", hard_payoffs::levy_areas),
    ("far-strikes", hard_payoffs::far_strikes),
    ("lorenz-paths", chaos::paths),
    ("lorenz-variances", chaos::variances),
    ("lorenz-costs", chaos::costs),
    ("lorenz-race", chaos::race),
    ("exits", exits::exits),
    ("bridge", estimators::bridge),
    ("mlqmc", estimators::mlqmc),
    ("ml2r", estimators::ml2r),
    ("auto", estimators::auto),
    ("distributions", estimators::distributions),
    ("greeks", more_finance::greeks),
    ("jumps", more_finance::jumps),
    ("nesting", more_finance::nesting),
    ("bermudan", more_finance::bermudan),
    ("networks", networks::networks),
    ("pde-rates", pde::rates),
    ("pde-saving", pde::saving),
    ("mimc", pde::multi_index),
    ("pde-levels", pde::other_levels),
    ("evolution", evolution::rates),
    ("fields", evolution::fields),
    ("posterior", posteriors::flow_cell),
];

fn docs() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs")
}

pub(crate) fn run(names: &[String]) -> Result<()> {
    if let Some(unknown) = names.iter().find(|name| SECTIONS.iter().all(|(known, _)| known != name)) {
        let known: Vec<_> = SECTIONS.iter().map(|(name, _)| *name).collect();
        return Err(format!("there is no section {unknown:?}, only {}", known.join(", ")).into());
    }
    let path = docs().join("report.md");
    for (name, section) in
        SECTIONS.iter().filter(|(name, _)| names.is_empty() || names.iter().any(|wanted| wanted == name))
    {
        let start = Instant::now();
        let body = section()?;
        let report = std::fs::read_to_string(&path)?;
        let begin = format!("<!-- begin {name} -->");
        let missing = || format!("the report has no section {name}");
        let (before, rest) = report.split_once(&begin).ok_or_else(missing)?;
        let (_, after) = rest.split_once("<!-- end -->").ok_or_else(missing)?;
        std::fs::write(&path, format!("{before}{begin}\n{}\n<!-- end -->{after}", body.trim_end()))?;
        eprintln!("{name}: {:.1} s", start.elapsed().as_secs_f64());
    }
    Ok(())
}

/// Writes the figure, and returns the Markdown that shows it.
pub(crate) fn save(name: &str, description: &str, figure: &Figure) -> Result<String> {
    std::fs::write(docs().join(format!("figures/{name}.svg")), figure.to_svg()?)?;
    Ok(format!("\n![{description}](figures/{name}.svg)\n\n"))
}

fn by_level(levels: &[LevelSummary], figure: impl Fn(&LevelSummary) -> f64) -> Vec<(f64, f64)> {
    levels.iter().map(|level| (level.level as f64, figure(level))).collect()
}

/// A guide that falls by 2^−`rate` a level, drawn a little under the end of `points`.
fn level_slope(label: &str, points: &[(f64, f64)], rate: f64) -> Series {
    let &(last, size) = points.last().unwrap_or(&(0.0, 0.0));
    Series::guide(
        label,
        [(last / 2.0).floor().max(1.0), last]
            .map(|level| (level, 0.5 * size * (rate * (last - level)).exp2())),
    )
}

pub(crate) fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, f64)> {
    let start = Instant::now();
    Ok((work()?, start.elapsed().as_secs_f64()))
}
