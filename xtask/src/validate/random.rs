//! Thousands of problems from the random families, at tight tolerances and within a time limit.

use crate::families::{
    Conditions, Door, Family, Limit, Summary, Trial, contracts, deceptive, equations, language, networks,
    rare, samplers, structure, traps,
};
use crate::markdown::{header, row};
use rayon::prelude::*;
use std::time::Duration;

/// On one thread, with the building of the sampler.
const TIME_LIMIT: Duration = Duration::from_secs(3);
/// No converged run may be more tolerances out than this.
const MAX_WORST: f64 = 4.5;
const MAX_RMS: f64 = 1.0;
const MIN_COVERAGE: f64 = 0.94;
/// Deceptive problems are dearer than others, and are asked for at twice the tolerance.
const TRAPS: &str = "random traps";
/// Rare events are asked for at ten times the tolerance, which is 3% to 9%.
const RARE: &str = "random rare";
/// Each way of stating the problems, what its families' names begin with, the share that must converge, and the families.
const DOORS: [(Door, &str, f64, &[&[Family]]); 9] = [
    (Door::Plain, "random plain", 0.9, &[equations::FAMILIES, deceptive::FAMILIES, samplers::FAMILIES]),
    (Door::Choosing, "random choosing", 0.98, &[equations::FAMILIES, deceptive::FAMILIES]),
    (Door::File, "random files", 0.98, &[equations::FAMILIES, deceptive::FAMILIES]),
    (Door::File, "random contracts", 0.98, &[contracts::FAMILIES]),
    (Door::File, "random networks", 0.98, &[networks::FAMILIES]),
    (Door::File, "random language", 0.9, &[language::FAMILIES]),
    (Door::File, "random structure", 0.9, &[structure::FAMILIES]),
    (Door::File, TRAPS, 0.9, traps::FAMILIES),
    (Door::File, RARE, 0.9, &[rare::FAMILIES]),
];
/// With this few draws, each run that stops short or is this many tolerances out is shown in full.
const DETAILED_DRAWS: u64 = 100;
const NOTABLE_ERROR: f64 = 2.5;

/// Prints the row of `trials`, and returns whether they pass together.
fn summarise(name: &str, trials: &[&Trial], min_converged: f64) -> bool {
    let Summary { converged, failed, rms, worst, coverage, .. } = Summary::of(trials);
    let mut seconds: Vec<_> = trials.iter().map(|trial| trial.seconds).collect();
    seconds.sort_by(f64::total_cmp);
    let cells = format!(
        "{name} | {} | {:.1}% | {failed} | {rms:.2} | {worst:.1} | {:.1}% | {:.3} | {:.2}",
        trials.len(),
        100.0 * converged,
        100.0 * coverage,
        seconds[seconds.len() / 2],
        seconds[seconds.len() - 1],
    );
    print!("{}", row(&cells));
    failed == 0
        && worst <= MAX_WORST
        && rms <= MAX_RMS
        && coverage >= MIN_COVERAGE
        && converged >= min_converged
}

/// Shares `draws` among the families that are wanted. Returns how many tables failed, or nothing if none is wanted.
pub(super) fn run(is_wanted: &dyn Fn(&str) -> bool, draws: u64, seed: u64) -> Option<usize> {
    let mut failures = None;
    for (door, title, min_converged, groups) in DOORS {
        let all = groups.iter().copied().flatten();
        let families: Vec<_> = all.filter(|(name, _)| is_wanted(&format!("{title} {name}"))).collect();
        if !families.is_empty() {
            *failures.get_or_insert(0) +=
                usize::from(!check(&families, (door, title, min_converged), draws, seed));
        }
    }
    failures
}

/// Prints the table of one door, and returns whether it passed.
fn check(
    families: &[&Family],
    (door, title, min_converged): (Door, &str, f64),
    draws: u64,
    seed: u64,
) -> bool {
    let conditions = Conditions {
        door,
        looseness: match title {
            TRAPS => 2.0,
            RARE => 10.0,
            _ => 1.0,
        },
        limit: Limit::Time(TIME_LIMIT),
    };
    let trial =
        |number: usize| Trial::new(families[number % families.len()], conditions, seed, number as u64);
    let trials: Vec<_> =
        (0..families.len().max(draws as usize)).into_par_iter().with_max_len(1).map(trial).collect();

    println!(
        "{title}: problems of seed {seed}, each with {} s on one thread. They pass if none fails, none that",
        TIME_LIMIT.as_secs()
    );
    println!(
        "converges is over {MAX_WORST} ε out, RMS error ≤ {MAX_RMS} ε, coverage ≥ {MIN_COVERAGE} and {min_converged} converge.\n"
    );
    print!(
        "{}",
        header(
            "family | draws | converged | errors | RMS error / ε | worst / ε | coverage | median s | most s"
        )
    );
    for (name, _) in families {
        summarise(
            name,
            &trials.iter().filter(|trial| trial.family == *name).collect::<Vec<_>>(),
            min_converged,
        );
    }
    let passed = summarise("all", &trials.iter().collect::<Vec<_>>(), min_converged);
    trials.iter().filter_map(|trial| trial.fault(MAX_WORST)).for_each(|fault| println!("\n{fault}"));
    println!();
    trials.iter().filter_map(|trial| trial.shortfall()).for_each(|shortfall| println!("{shortfall}"));
    if draws <= DETAILED_DRAWS {
        let is_notable = |trial: &&Trial| trial.error().is_none_or(|error| error.abs() > NOTABLE_ERROR);
        trials.iter().filter(is_notable).for_each(|trial| println!("\n{trial}"));
    }
    println!("\n{}\n", if passed { "ok" } else { "FAILED" });
    passed
}
