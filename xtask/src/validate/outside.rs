//! Cases that are not kept here: a file of problems with their values, and the stochastic part of the SBML Test Suite.

use super::{Case, Run};
use crate::Result;
use crate::markdown::{header, row};
use mlmc_core::Tolerance;
use mlmc_problem::{Controls, Problem};
use rayon::prelude::*;
use serde_json::Value;
use std::path::{Path, PathBuf};

/// Each curve of the suite is found to this share of its largest standard deviation.
const TOLERANCE: f64 = 0.01;
/// Among the suite's ten thousand values, none may be more errors out than this.
const MAX_WORST: f64 = 5.0;
/// A listed value has an error of its own, taken to be within this share of its `eps`. It cannot judge an interval narrower than that.
const LISTED_ACCURACY: f64 = 0.05;
/// The suite has five decimals.
const ROUNDING: f64 = 1e-5;

fn toml(value: &Value) -> String {
    match value {
        Value::Object(table) => {
            let entries: Vec<_> =
                table.iter().map(|(key, value)| format!("{key:?} = {}", toml(value))).collect();
            format!("{{ {} }}", entries.join(", "))
        }
        Value::Array(items) => format!("[{}]", items.iter().map(toml).collect::<Vec<_>>().join(", ")),
        other => other.to_string(),
    }
}

/// Each line of `file` is JSON with a `name`, a `value`, an `eps`, and the tables of a problem.
pub(super) fn listed(file: &Path) -> Result<Vec<Case>> {
    let case = |line: &str| {
        let case: Value = serde_json::from_str(line)?;
        let number = |key: &str| case[key].as_f64().ok_or_else(|| format!("a case has no `{key}`"));
        let eps = number("eps")?;
        let tolerance = Tolerance::Absolute(eps);
        let table = |key: &&str| Some(format!("{key} = {}\n", toml(case.get(key)?)));
        let text: String = ["model", "payoff", "outputs"].iter().filter_map(table).collect();
        let run: Run = Box::new(move |seeded| {
            let mut problem = Problem::parse(&text)?;
            problem.method.tolerance = tolerance;
            problem.method.seed = seeded.seed;
            problem.method.threads = Some(1);
            let mut estimate = problem.run(&Controls::default())?.estimate;
            let [below, above] =
                estimate.interval.map(|end| (end - estimate.value).hypot(LISTED_ACCURACY * eps));
            estimate.interval = [estimate.value - below, estimate.value + above];
            Ok(estimate)
        });
        let name = case["name"].as_str().unwrap_or_default().into();
        Ok(Case {
            name,
            truth: number("value")?,
            tolerance,
            published_cost: None,
            prepare: Box::new(|| Ok(run)),
        })
    };
    std::fs::read_to_string(file)?.lines().filter(|line| !line.trim().is_empty()).map(case).collect()
}

/// Each column of a CSV file, with its title.
fn columns(file: &Path) -> Result<Vec<(String, Vec<f64>)>> {
    let text = std::fs::read_to_string(file)?;
    let mut lines = text.lines().filter(|line| !line.trim().is_empty());
    let mut columns: Vec<_> = lines
        .next()
        .unwrap_or_default()
        .split(',')
        .map(|title| (title.trim().to_owned(), Vec::new()))
        .collect();
    for line in lines {
        for ((_, values), cell) in columns.iter_mut().zip(line.split(',')) {
            values.push(cell.trim().parse()?);
        }
    }
    Ok(columns)
}

/// For every mean and standard deviation of `model`, how many of its own errors it is out, and whether its interval holds.
fn departures(model: &Path, seed: u64) -> Result<Vec<(f64, bool)>> {
    let name = model.file_name().and_then(|name| name.to_str()).unwrap_or_default();
    let mut curves = columns(
        &model.with_file_name(format!("{}-results.csv", name.split('-').next().unwrap_or_default())),
    )?;
    let (_, times) = curves.remove(0);
    let mut text = format!(
        "model = {{ kind = 'sbml', file = {name:?}, horizon = {:?} }}\n[outputs]\n",
        times[times.len() - 1]
    );
    for (title, _) in &curves {
        let (species, statistic) = title.rsplit_once('-').ok_or("a column has no statistic")?;
        let (_, spreads) = curves
            .iter()
            .find(|(own, _)| *own == format!("{species}-sd"))
            .ok_or("a species has no spread")?;
        let eps = TOLERANCE * spreads.iter().copied().fold(TOLERANCE, f64::max);
        let statistic = if statistic == "sd" { "std" } else { statistic };
        text += &format!(
            "{title} = {{ of = '{species}', statistic = '{statistic}', times = {times:?}, eps = {eps} }}\n"
        );
    }
    let mut problem = Problem::parse_in(model.parent().unwrap_or(model), &text, &[])?;
    problem.method.seed = seed;
    problem.method.threads = Some(1);
    let answer = problem.run(&Controls::default())?;
    if !answer.is_converged() {
        return Err(format!("it did not converge:\n{answer}").into());
    }
    let pairs = answer
        .outputs
        .iter()
        .zip(&curves)
        .flat_map(|(output, (_, truths))| output.estimates.iter().zip(truths));
    let departure = |(estimate, truth): (&mlmc_core::Estimate, &f64)| {
        let holds = (estimate.interval[0] - ROUNDING..=estimate.interval[1] + ROUNDING).contains(truth);
        ((estimate.value - truth) / estimate.rmse.hypot(ROUNDING), holds)
    };
    Ok(pairs.map(departure).collect())
}

fn summary(name: &str, departures: &[(f64, bool)]) -> (String, bool) {
    let count = departures.len() as f64;
    let rms = (departures.iter().map(|(errors, _)| errors * errors).sum::<f64>() / count).sqrt();
    let worst = departures.iter().map(|(errors, _)| errors.abs()).fold(0.0, f64::max);
    let coverage = departures.iter().filter(|(_, holds)| *holds).count() as f64 / count;
    let verdict = if worst <= MAX_WORST { "ok" } else { "FAILED" };
    let text =
        row(&format!("{name} | {count} | {rms:.2} | {worst:.1} | {:.1}% | {verdict}", 100.0 * coverage));
    (text, rms <= super::MAX_ERROR && coverage >= super::MIN_COVERAGE)
}

/// Prints a row for each model in `folder`, and returns how many failed.
pub(super) fn sbml_suite(folder: &Path, seed: u64) -> Result<usize> {
    let mut models =
        std::fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<PathBuf>>>()?;
    models.retain(|path| path.extension().is_some_and(|extension| extension == "xml"));
    models.sort();
    let run = |(number, model): (usize, &PathBuf)| departures(model, seed << 32 | number as u64);
    let results: Vec<_> = models.par_iter().enumerate().with_max_len(1).map(run).collect();

    println!(
        "The SBML Test Suite. A model passes if it converges and no value is over {MAX_WORST} errors out.\n"
    );
    print!("{}", header("model | values | RMS departure / error | worst | coverage | result"));
    let mut failures = 0;
    let mut all = Vec::new();
    for (model, result) in models.iter().zip(results) {
        let name = model.file_stem().unwrap_or_default().to_string_lossy();
        let text = result
            .as_ref()
            .map_or_else(|error| row(&format!("{name} | FAILED: {error}")), |own| summary(&name, own).0);
        failures += usize::from(text.contains("FAILED"));
        all.extend(result.unwrap_or_default());
        print!("{text}");
    }
    // The values of one curve share their paths, so only all together can show their coverage.
    let (text, is_honest) = summary("all", &all);
    println!("{text}");
    Ok(failures + usize::from(!is_honest))
}
