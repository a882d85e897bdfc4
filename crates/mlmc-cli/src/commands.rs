use crate::arguments::{Command, Diagnose, Run, Shared};
use crate::job::Job;
use crate::problem::{Sampler, nearest, seconds};
use crate::progress::Bar;
use crate::{Example, Failure, Problem, report};
use clap::Parser;
use mlmc_core::{Checkpoint, Convergence, Level, Status, Study, Tolerance};
use mlmc_plot::Figure;
use signal_hook::consts::{SIGINT, SIGTERM};
use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

const STOPPED_SHORT: u8 = 3;

/// Runs the program on its command line.
pub fn main() -> ExitCode {
    let (command, start) = (Command::parse(), Instant::now());
    let (job, joined) = match Job::join() {
        Ok(job) => (job, Ok(())),
        Err(failure) => (Job::default(), Err(failure)),
    };
    let timed = |status| {
        job.note(format_args!("elapsed {:.3} s", start.elapsed().as_secs_f64()));
        status
    };
    let outcome = joined.and_then(|()| match command {
        Command::Run(arguments) => run(&job, &arguments).map(timed),
        Command::Diagnose(arguments) => diagnose(&job, &arguments).map(timed),
        Command::Example { name } => job.print(example(name.as_deref())?).map(|()| 0),
    });
    let status = outcome.unwrap_or_else(|failure| {
        job.pass_on(&failure);
        job.note(format_args!("error: {failure}"));
        failure.exit_status()
    });
    // A launcher returns the first status that is not 0, which should be that of the rank that says why.
    ExitCode::from(if job.speaks() { status } else { 0 })
}

fn load(job: &Job, shared: &Shared) -> Result<Problem, Failure> {
    let mut problem = Problem::read(&shared.file, job)?;
    problem.warnings.iter().for_each(|warning| job.note(format_args!("warning: {warning}")));
    problem.method.seed = shared.seed.unwrap_or(problem.method.seed);
    problem.method.threads = shared.threads.or(problem.method.threads);
    problem.method.max_seconds = shared.max_seconds.or(problem.method.max_seconds);
    problem.method.max_work = shared.max_work.or(problem.method.max_work);
    if let Some(scheme) = shared.scheme {
        problem.method.simulation = problem.method.simulation.scheme(scheme);
    }
    Ok(problem)
}

/// A flag that SIGINT or SIGTERM sets. A second signal ends the program at once.
fn interrupt() -> Result<Arc<AtomicBool>, Failure> {
    let flag = Arc::<AtomicBool>::default();
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_conditional_default(signal, flag.clone())
            .and_then(|_| signal_hook::flag::register(signal, flag.clone()))
            .map_err(|error| Failure::Other(format!("could not watch for signals: {error}")))?;
    }
    Ok(flag)
}

fn run(job: &Job, arguments: &Run) -> Result<u8, Failure> {
    let mut problem = load(job, &arguments.shared)?;
    let method = &mut problem.method;
    let tolerance = arguments.eps.map(Tolerance::Absolute).or(arguments.rel_eps.map(Tolerance::Relative));
    method.tolerance = tolerance.unwrap_or(method.tolerance).checked()?;
    method.estimator = arguments.estimator.unwrap_or(method.estimator);
    method.max_level = arguments.max_level.or(method.max_level);
    if !arguments.greeks.is_empty() {
        method.simulation = method.simulation.greeks(arguments.greeks.iter().copied());
    }
    let interval =
        arguments.checkpoint_seconds.map(|interval| seconds("checkpoint_seconds", interval)).transpose()?;

    let mut estimator = job.estimator(problem.method.to_estimator()?);
    if arguments.checkpoint.is_some() {
        estimator = estimator.interrupt(interrupt()?);
    }
    let sampler = estimator.prepare(|| problem.sampler())?;
    if let Some(path) = &arguments.checkpoint {
        // The text leaves no parameter out, so no samples need be spent on a probe.
        let checkpoint = Checkpoint::new(path, problem.fingerprint(&sampler)).probe(false);
        estimator = estimator.checkpoint(interval.into_iter().fold(checkpoint, Checkpoint::interval));
    }
    let bar = Bar::new(job.speaks());
    let estimates = estimator.observer(bar.observer()).run_all(&sampler.levels())?;
    drop(bar);
    let mut overall = report::overall(&sampler, &estimates);
    overall.warnings.splice(0..0, problem.warnings);
    job.print(report::estimate(&sampler, &overall, &estimates[1..], arguments.shared.json)?)?;
    Ok(if overall.is_converged() { 0 } else { STOPPED_SHORT })
}

fn diagnose(job: &Job, arguments: &Diagnose) -> Result<u8, Failure> {
    let mut problem = load(job, &arguments.shared)?;
    problem.method.simulation = problem.method.simulation.multilevel().greeks([]);
    let start = Instant::now();
    let sampler = problem.method.to_estimator()?.prepare(|| problem.sampler())?;
    let (levels, hierarchy, is_outside) =
        (sampler.levels(), sampler.levels().hierarchy(), matches!(sampler, Sampler::Outside(_)));
    let (deepest, cost) =
        (hierarchy.depth.finest(), |level| levels.cost(Level::new(level)) * hierarchy.work_unit);
    let is_cheap = |&level: &usize| is_outside || level < 3 || cost(level) <= 256.0 * cost(0);
    let mut finest = arguments.levels.unwrap_or_else(|| (0..=deepest).take_while(is_cheap).count() - 1);
    if deepest == 0 && finest > 0 {
        problem.warnings.push("level 0 is exact, so there are no other levels".into());
        finest = 0;
    }
    let samples = arguments.samples.unwrap_or(if is_outside {
        100
    } else {
        (1e8 / cost(finest.min(deepest))).clamp(2e3, 1e5) as u64
    });

    let bar = Bar::new(job.speaks());
    let study = job.study(Study::new(finest, samples)).seed(problem.method.seed).observer(bar.observer());
    let study = problem.method.threads.into_iter().fold(study, Study::threads);
    let time = problem.method.max_seconds.map(|time| seconds("max_seconds", time)).transpose()?;
    let limited = |work_done: f64| {
        let mut study = study.clone();
        if let Some(time) = time {
            study = study.max_time(time.saturating_sub(start.elapsed()));
        }
        if let Some(work) = problem.method.max_work {
            study = study.max_work((work - work_done).max(f64::MIN_POSITIVE));
        }
        study
    };
    let mut convergence = limited(0.0).tolerances(arguments.eps.clone()).run(&levels)?;
    let spread = convergence.levels.last().map_or(0.0, |level| level.fine_variance.sqrt());
    let is_complete = |convergence: &Convergence| convergence.status == Status::Completed;
    if arguments.plot.is_some()
        && is_complete(&convergence)
        && arguments.eps.is_empty()
        && spread.is_normal()
        && !is_outside
    {
        // The last two panels need runs, so make some quick ones, at round tolerances.
        let decade = spread.log10().round() - 3.0;
        let tolerances =
            [1, 2, 5, 10].into_iter().filter_map(|factor| format!("{factor}e{decade}").parse().ok());
        let work_done = convergence.levels.iter().map(|level| level.cost * level.samples as f64).sum();
        let with_runs = limited(work_done).tolerances(tolerances).run(&levels)?;
        if is_complete(&with_runs) {
            convergence = with_runs;
        }
    }
    drop(bar);
    convergence.warnings.splice(0..0, problem.warnings);
    job.print(report::convergence(&sampler, &convergence, arguments.shared.json)?)?;
    if let Some(path) = arguments.plot.as_ref().filter(|_| job.speaks()) {
        plot(path, &arguments.shared.file, &sampler, &convergence)?;
    }
    let has_converged = convergence.costs.iter().all(|run| run.estimate.is_converged());
    Ok(if is_complete(&convergence) && has_converged { 0 } else { STOPPED_SHORT })
}

fn plot(path: &Path, file: &Path, sampler: &Sampler, convergence: &Convergence) -> Result<(), Failure> {
    if path.canonicalize().is_ok_and(|path| file.canonicalize().is_ok_and(|file| file == path)) {
        return Err(Failure::Input("`--plot` names the problem file, which would be lost".into()));
    }
    let name = file
        .file_stem()
        .filter(|&stem| stem != "-")
        .map_or_else(String::new, |stem| format!("{}: ", stem.display()));
    let title = match sampler {
        Sampler::Price(pricer) => format!("{name}{} scheme", pricer.scheme()),
        Sampler::Outside(_) => format!("{name}outside simulator"),
    };
    let svg = Figure::convergence(convergence)
        .title(title)
        .to_svg()
        .map_err(|error| Failure::Other(error.to_string()))?;
    std::fs::write(path, svg).map_err(|error| Failure::Other(format!("could not write {path:?}: {error}")))
}

fn example(name: Option<&str>) -> Result<String, Failure> {
    let Some(name) = name else {
        let lines: Vec<_> = Example::ALL
            .iter()
            .map(|example| format!("{:<22} {}", example.name, example.summary()))
            .collect();
        return Ok(lines.join("\n"));
    };
    let found = Example::ALL.iter().find(|example| example.name.eq_ignore_ascii_case(name));
    found.map(|example| example.text.trim_end().into()).ok_or_else(|| {
        let nearest = nearest(name, Example::ALL.iter().map(|example| example.name));
        Failure::Input(format!(
            "there is no example {name:?}; the nearest is `{nearest}`, and `mlmc example` lists them"
        ))
    })
}
