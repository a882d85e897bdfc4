//! Runs the same problems on the same seeds, with one rule of the driver taken out at a time.

use super::ERRORS;
use crate::Result;
use crate::families::{Conditions, Family, Summary, Trial};
use crate::markdown::{header, row};
use mlmc_core::ablation;
use rayon::prelude::*;

/// A problem is named as dearer without a rule if its work grows by this.
const DEARER: f64 = 2.0;

/// Prints a row for each of `rules`, or for every rule if one of them is `all`.
pub(super) fn run(problems: &[(&Family, Conditions, u64)], seed: u64, rules: &[String]) -> Result<()> {
    let is_all = rules.iter().any(|rule| rule == "all");
    if let Some(unknown) = rules.iter().find(|rule| !is_all && !ablation::rules().any(|own| own == *rule)) {
        return Err(format!(
            "no rule is called {unknown}; there are {}",
            Vec::from_iter(ablation::rules()).join(", ")
        )
        .into());
    }
    let rules: Vec<_> =
        ablation::rules().filter(|own| is_all || rules.iter().any(|rule| rule == own)).collect();
    let trials = |&(family, conditions, number): &(&Family, Conditions, u64)| {
        let trial = Trial::runner(family, conditions, seed, number);
        (trial(), rules.iter().filter_map(|rule| ablation::without(rule, &trial)).collect())
    };
    let trials: Vec<(Trial, Vec<Trial>)> = problems.par_iter().with_max_len(1).map(trials).collect();

    print!(
        "{}",
        header(
            "without | changed | RMS error / ε | coverage | work | newly wrong | newly unanswered | dearer | cheaper or newly answered"
        )
    );
    compare("nothing", &trials.iter().map(|(standard, _)| [standard; 2]).collect::<Vec<_>>());
    for (place, rule) in rules.iter().enumerate() {
        compare(
            rule,
            &trials.iter().map(|(standard, ablated)| [standard, &ablated[place]]).collect::<Vec<_>>(),
        );
    }
    Ok(())
}

/// Each pair has a trial with the `rule`, and the same one without.
fn compare(rule: &str, pairs: &[[&Trial; 2]]) {
    let summary = Summary::of(&pairs.iter().map(|[_, without]| *without).collect::<Vec<_>>());
    let growth = |with: &Trial, without: &Trial| Some(without.work()? / with.work()?);
    let logs: Vec<_> =
        pairs.iter().filter_map(|[with, without]| growth(with, without)).map(f64::ln).collect();
    let is_wrong = |trial: &Trial| trial.error().is_some_and(|error| error.abs() > ERRORS);
    let is_dearer = |one: &Trial, other: &Trial| growth(one, other).is_some_and(|growth| growth > DEARER);
    let is_lost = |one: &Trial, other: &Trial| one.work().is_some() && other.work().is_none();
    // The count, and the first family that has one.
    let cases = |is_case: &dyn Fn(&Trial, &Trial) -> bool| {
        let found: Vec<_> = pairs.iter().filter(|[with, without]| is_case(with, without)).collect();
        found.first().map_or_else(String::new, |[first, _]| format!("{} ({})", found.len(), first.family))
    };
    let cells = format!(
        "{rule} | {} | {:.3} | {:.1}% | {:.3} | {} | {} | {} | {}",
        pairs
            .iter()
            .filter(|[with, without]| (with.error(), with.work()) != (without.error(), without.work()))
            .count(),
        summary.rms,
        100.0 * summary.coverage,
        (logs.iter().sum::<f64>() / logs.len() as f64).exp(),
        cases(&|with, without| is_wrong(without) && !is_wrong(with)),
        cases(&is_lost),
        cases(&is_dearer),
        cases(&|with, without| is_dearer(without, with) || is_lost(without, with)),
    );
    print!("{}", row(&cells));
}
