//! Problems whose parameters are drawn from the seed, so that the check is never of what was tuned for.

mod contracts;
mod deceptive;
mod equations;
mod networks;
mod pricing;
mod problem;
mod reference;
mod samplers;

use crate::Result;
use crate::markdown::{header, row};
use mlmc_core::{Estimate, Estimator, Key, Noise, Tolerance};
use problem::{Door, Draw, Family, Problem};
use rayon::prelude::*;
use std::time::{Duration, Instant};

/// On one thread, with the building of the sampler.
const TIME_LIMIT: Duration = Duration::from_secs(3);
/// No converged run may be more tolerances out than this.
const MAX_WORST: f64 = 4.5;
const MAX_RMS: f64 = 1.0;
const MIN_COVERAGE: f64 = 0.94;
/// Each way of stating the problems, what its families' names begin with, the share that must converge, and the families.
const DOORS: [(Door, &str, f64, &[&[Family]]); 5] = [
    (Door::Plain, "random plain", 0.9, &[equations::FAMILIES, deceptive::FAMILIES, samplers::FAMILIES]),
    (Door::Choosing, "random choosing", 0.98, &[equations::FAMILIES, deceptive::FAMILIES]),
    (Door::File, "random files", 0.98, &[equations::FAMILIES, deceptive::FAMILIES]),
    (Door::File, "random contracts", 0.98, &[contracts::FAMILIES]),
    (Door::File, "random networks", 0.98, &[networks::FAMILIES]),
];
/// With this few draws, each run that stops short or is this many tolerances out is shown in full.
const DETAILED_DRAWS: u64 = 100;
const NOTABLE_ERROR: f64 = 2.5;

/// One run of one problem.
struct Trial {
    family: &'static str,
    label: String,
    truth: f64,
    eps: f64,
    result: Result<Estimate>,
    seconds: f64,
}

impl Trial {
    fn new(&(family, make): &Family, door: Door, seed: u64, number: u64) -> Self {
        let mut draw = Draw::new(Noise::new(Key::new(seed).stream(number)));
        let problem = make(&mut draw);
        let eps = draw.tolerance(problem.truth.abs().max(problem.least_size));
        let start = Instant::now();
        let run_seed = seed << 32 | number;
        let result = match door {
            Door::File => Self::solve_file(&problem.file, eps, run_seed),
            _ => Self::solve(&problem, door, Estimator::absolute(eps).seed(run_seed)),
        };
        let label = format!("{family} {number} ({})", draw.description());
        Self { family, label, truth: problem.truth, eps, result, seconds: start.elapsed().as_secs_f64() }
    }

    fn solve(problem: &Problem, door: Door, estimator: Estimator) -> Result<Estimate> {
        let mut estimator = estimator.threads(1).max_time(TIME_LIMIT);
        let sampler = estimator.prepare(|| problem.sampler(door))?;
        Ok(estimator.run(&sampler)?)
    }

    fn solve_file(file: &str, eps: f64, seed: u64) -> Result<Estimate> {
        let mut problem = mlmc_problem::Problem::parse(file)?;
        problem.method.tolerance = Tolerance::Absolute(eps);
        problem.method.seed = seed;
        problem.method.threads = Some(1);
        problem.method.max_seconds = Some(TIME_LIMIT.as_secs_f64());
        Ok(problem.run(&mlmc_problem::Controls::default())?.estimate)
    }

    fn converged(&self) -> Option<&Estimate> {
        self.result.as_ref().ok().filter(|estimate| estimate.is_converged())
    }

    /// In tolerances, if it converged.
    fn error(&self) -> Option<f64> {
        self.converged().map(|estimate| (estimate.value - self.truth) / self.eps)
    }

    /// What is wrong with it, if it alone fails the check.
    fn fault(&self) -> Option<String> {
        match (&self.result, self.error()) {
            (Err(error), _) => Some(format!("{}: {error}", self.label)),
            (Ok(estimate), Some(error)) if error.abs() > MAX_WORST => {
                Some(format!("{}: {error:.1} ε from {}\n{estimate}", self.label, self.truth))
            }
            _ => None,
        }
    }
}

/// Prints the row of `trials`, and returns whether they pass together.
fn summarise(name: &str, trials: &[&Trial], min_converged: f64) -> bool {
    let errors: Vec<_> = trials.iter().filter_map(|trial| trial.error()).collect();
    let is_covered = |trial: &&&Trial| {
        trial
            .converged()
            .is_some_and(|estimate| (estimate.interval[0]..=estimate.interval[1]).contains(&trial.truth))
    };
    let count = errors.len() as f64;
    let converged = count / trials.len() as f64;
    let coverage = trials.iter().filter(is_covered).count() as f64 / count;
    let rms = (errors.iter().map(|error| error * error).sum::<f64>() / count).sqrt();
    let worst = errors.iter().fold(0.0, |worst, error| error.abs().max(worst));
    let failed = trials.iter().filter(|trial| trial.result.is_err()).count();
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
    let trial = |number: usize| Trial::new(families[number % families.len()], door, seed, number as u64);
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
    trials.iter().filter_map(Trial::fault).for_each(|fault| println!("\n{fault}"));
    if draws <= DETAILED_DRAWS {
        for trial in
            trials.iter().filter(|trial| trial.error().is_none_or(|error| error.abs() > NOTABLE_ERROR))
        {
            trial
                .result
                .iter()
                .for_each(|estimate| println!("\n{}: {}\n{estimate}", trial.label, trial.truth));
        }
    }
    println!("\n{}\n", if passed { "ok" } else { "FAILED" });
    passed
}
