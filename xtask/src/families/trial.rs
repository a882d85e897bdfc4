//! One run of one drawn problem, and what many such runs show together.

use super::problem::{Door, Draw, Family, Problem};
use crate::Result;
use mlmc_core::{Estimate, Estimator, Key, Noise, Status, Tolerance};
use std::fmt;
use std::time::{Duration, Instant};

/// What ends a run that has not converged.
#[derive(Clone, Copy)]
pub(crate) enum Limit {
    Time(Duration),
    /// In the sampler's units. The run is then the same on any machine.
    Work(f64),
}

/// How the problems of a family are run.
#[derive(Clone, Copy)]
pub(crate) struct Conditions {
    pub(crate) door: Door,
    /// What each drawn tolerance is multiplied by.
    pub(crate) looseness: f64,
    pub(crate) limit: Limit,
}

impl Conditions {
    /// The trials share the cores, so each takes one thread.
    fn solve(self, problem: &Problem, eps: f64, seed: u64) -> Result<Estimate> {
        let tolerance = if problem.is_relative {
            Tolerance::Relative(eps / problem.truth.abs())
        } else {
            Tolerance::Absolute(eps)
        };
        let file = match self.door {
            Door::File => problem.file.clone(),
            Door::EulerFile => format!("{}\nmethod = {{ scheme = 'euler', steps = 1 }}", problem.file),
            Door::Plain | Door::Choosing => {
                let estimator = Estimator::new(tolerance).method(problem.method).seed(seed).threads(1);
                let estimator = match self.limit {
                    Limit::Time(time) => estimator.max_time(time),
                    Limit::Work(work) => estimator.max_work(work),
                };
                return problem.solve(self.door, estimator);
            }
        };
        let mut parsed = mlmc_problem::Problem::parse(&file)?;
        parsed.method.tolerance = tolerance;
        parsed.method.estimator = problem.method;
        parsed.method.seed = seed;
        parsed.method.threads = Some(1);
        match self.limit {
            Limit::Time(time) => parsed.method.max_seconds = Some(time.as_secs_f64()),
            Limit::Work(work) => parsed.method.max_work = Some(work),
        }
        Ok(parsed.run(&mlmc_problem::Controls::default())?.estimate)
    }
}

pub(crate) struct Trial {
    pub(crate) family: &'static str,
    label: String,
    /// Empty unless it was run from one.
    file: String,
    truth: f64,
    eps: f64,
    may_be_declined: bool,
    result: Result<Estimate>,
    /// The time of the run, without that of its known value.
    pub(crate) seconds: f64,
}

impl Trial {
    /// Draws the problem that has this `number`, and runs it.
    pub(crate) fn new(family: &Family, conditions: Conditions, seed: u64, number: u64) -> Self {
        Self::runner(family, conditions, seed, number)()
    }

    /// Draws that problem once, and runs it at each call.
    pub(crate) fn runner(
        &(family, make): &Family,
        conditions: Conditions,
        seed: u64,
        number: u64,
    ) -> impl Fn() -> Self {
        let mut draw = Draw::new(Noise::new(Key::new(seed).stream(number)));
        let problem = make(&mut draw);
        let eps = draw.tolerance(conditions.looseness * problem.truth.abs().max(problem.least_size));
        move || {
            let start = Instant::now();
            let result = conditions.solve(&problem, eps, seed << 32 | number);
            let label = format!("{family} {number} ({})", draw.description());
            let Problem { truth, may_be_declined, .. } = problem;
            let file = if conditions.door == Door::File { problem.file.clone() } else { String::new() };
            Self {
                family,
                label,
                file,
                truth,
                eps,
                may_be_declined,
                result,
                seconds: start.elapsed().as_secs_f64(),
            }
        }
    }

    /// Its work, if it gave an answer.
    pub(crate) fn work(&self) -> Option<f64> {
        self.answer().map(|estimate| estimate.cost)
    }

    /// The estimate, if the run reached its tolerance or spent its budget.
    fn answer(&self) -> Option<&Estimate> {
        self.result.as_ref().ok().filter(|estimate| estimate.is_complete())
    }

    /// The error of an answer, in tolerances. A run on a budget has none, so it is held to the error that it claims.
    pub(crate) fn error(&self) -> Option<f64> {
        let estimate = self.answer()?;
        let unit = if estimate.status == Status::Completed { estimate.rmse } else { self.eps };
        Some((estimate.value - self.truth) / unit)
    }

    /// One line, if it stopped short.
    pub(crate) fn shortfall(&self) -> Option<String> {
        let estimate = self.result.as_ref().ok().filter(|estimate| !estimate.is_complete())?;
        Some(format!(
            "{}: {}, with an error of {:.2} ε",
            self.label,
            estimate.status,
            estimate.rmse / self.eps
        ))
    }

    /// The trial in full, if it failed or is more than `worst` tolerances out.
    pub(crate) fn fault(&self, worst: f64) -> Option<String> {
        let is_wrong = self.error().is_some_and(|error| error.is_nan() || error.abs() > worst);
        (is_wrong || self.result.is_err()).then(|| format!("{self}\n{}", self.file))
    }
}

impl fmt::Display for Trial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.result {
            Ok(estimate) => write!(f, "{}, whose value is {}:\n{estimate}", self.label, self.truth),
            Err(error) => write!(f, "{}: {error}", self.label),
        }
    }
}

/// The figures of some trials. Those of errors are over the runs that gave an answer, and in tolerances.
pub(crate) struct Summary {
    pub(crate) answers: usize,
    /// The share of the trials that gave an answer, or needed none.
    pub(crate) converged: f64,
    /// How many ended in an error.
    pub(crate) failed: usize,
    pub(crate) rms: f64,
    pub(crate) worst: f64,
    /// The share of the 95% intervals that hold the known value.
    pub(crate) coverage: f64,
    /// The geometric mean of the work.
    pub(crate) work: f64,
}

impl Summary {
    pub(crate) fn of(trials: &[&Trial]) -> Self {
        let errors: Vec<_> = trials.iter().filter_map(|trial| trial.error()).collect();
        let answers = || trials.iter().filter_map(|trial| Some((trial.answer()?, trial.truth)));
        let covered = answers()
            .filter(|(estimate, truth)| (estimate.interval[0]..=estimate.interval[1]).contains(truth));
        let count = errors.len() as f64;
        let is_settled = |trial: &&&Trial| trial.may_be_declined || trial.answer().is_some();
        Self {
            answers: errors.len(),
            converged: trials.iter().filter(is_settled).count() as f64 / trials.len() as f64,
            failed: trials.iter().filter(|trial| trial.result.is_err()).count(),
            rms: (errors.iter().map(|error| error * error).sum::<f64>() / count).sqrt(),
            worst: errors.iter().fold(0.0, |worst, error| error.abs().max(worst)),
            coverage: covered.count() as f64 / count,
            work: (answers().map(|(estimate, _)| estimate.cost.ln()).sum::<f64>() / count).exp(),
        }
    }
}
