use crate::Example;
use crate::arguments::{Command, Diagnose, Paths, Run, Shared};
use crate::job::Job;
use crate::progress::Bar;
use crate::signals::interrupt;
use crate::targets::{self, write};
use clap::Parser;
use mlmc_core::Tolerance;
use mlmc_plot::Figure;
use mlmc_problem::{
    DiagnosisRequest, Failure, PathRequest, Problem, nearest, plan_from_json, read_text, store_to_csv,
};
use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;

const FAILED: u8 = 1;
const BAD_INPUT: u8 = 2;
const STOPPED_SHORT: u8 = 3;

/// Runs the program on its command line.
pub fn main() -> ExitCode {
    ExitCode::from(main_with(std::env::args_os()))
}

/// Runs it on `arguments`, of which the first is its name, and returns the exit status.
pub fn main_with(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let command = Command::parse_from(arguments);
    let start = Instant::now();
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
        Command::Paths(arguments) => paths(&job, &arguments),
        Command::Export { store } => job.print(store_to_csv(&store)?.trim_end()).map(|()| 0),
        Command::Example { name } => job.print(example(name.as_deref())?).map(|()| 0),
    });
    let status = outcome.unwrap_or_else(|failure| {
        job.pass_on(&failure);
        job.note(format_args!("error: {failure}"));
        if matches!(failure, Failure::Input(_)) { BAD_INPUT } else { FAILED }
    });
    // A launcher returns the first status that is not 0, which should be that of the rank that says why.
    if job.speaks() { status } else { 0 }
}

fn load(job: &Job, shared: &Shared) -> Result<Problem, Failure> {
    let path = &shared.file;
    let name = if path == Path::new("-") { "standard input".into() } else { format!("{path:?}") };
    let named = |failure| Failure::Input(format!("{name}: {failure}"));
    let text = job.share(|| read_text(path).map_err(named))?;
    let settings: Vec<_> =
        shared.settings.iter().map(|(name, value)| (name.as_str(), value.as_str())).collect();
    let mut problem = Problem::parse_in(path.parent().unwrap_or(path), &text, &settings).map_err(named)?;
    for warning in problem.warnings() {
        job.note(format_args!("warning: {warning}"));
    }
    let method = &mut problem.method;
    method.seed = shared.seed.unwrap_or(method.seed);
    method.threads = shared.threads.or(method.threads);
    method.max_seconds = shared.max_seconds.or(method.max_seconds);
    method.max_work = shared.max_work.or(method.max_work);
    if let Some(scheme) = &shared.scheme {
        problem.set_scheme(scheme)?;
    }
    Ok(problem)
}

fn run(job: &Job, arguments: &Run) -> Result<u8, Failure> {
    let mut problem = load(job, &arguments.shared)?;
    let method = &mut problem.method;
    let tolerance = arguments.eps.map(Tolerance::Absolute).or(arguments.rel_eps.map(Tolerance::Relative));
    method.tolerance = tolerance.unwrap_or(method.tolerance).checked()?;
    if tolerance.is_some() || arguments.budget.is_some() || arguments.budget_seconds.is_some() {
        method.budget = arguments.budget;
        method.budget_seconds = arguments.budget_seconds;
    }
    method.estimator = arguments.estimator.unwrap_or(method.estimator);
    method.precision = arguments.precision.unwrap_or(method.precision);
    method.max_level = arguments.max_level.or(method.max_level);
    if let Some(path) = &arguments.plan {
        let named = |failure| Failure::Input(format!("{path:?}: {failure}"));
        method.plan = plan_from_json(&job.share(|| read_text(path).map_err(named))?).map_err(named)?;
    }
    if !arguments.greeks.is_empty() {
        method.simulation = method.simulation.greeks(arguments.greeks.iter().copied());
    }
    if !arguments.sensitivities.is_empty() {
        method.simulation = method.simulation.sensitivities(arguments.sensitivities.iter().copied());
    }
    if arguments.plot.is_some() && !problem.has_figure() {
        return Err(Failure::Input(
            "`--plot` needs a sweep, a fit, an output with `times`, a field, or a `cdf` or a `density` at several points"
                .into(),
        ));
    }
    targets::check(
        &arguments.shared.file,
        &problem,
        &[
            ("--plan", &arguments.plan),
            ("--checkpoint", &arguments.checkpoint),
            ("--store", &arguments.store),
            ("--plot", &arguments.plot),
            ("--csv", &arguments.csv),
        ],
    )?;

    let bar = Bar::new(job.speaks());
    let mut controls = job.controls().observer(bar.observer());
    if let Some(path) = &arguments.checkpoint {
        controls = controls.checkpoint(path);
    }
    if let Some(path) = &arguments.store {
        controls = controls.store(path);
    }
    if arguments.checkpoint.is_some() || arguments.store.is_some() || problem.runs_programs() {
        controls = controls.interrupt(interrupt()?);
    }
    if let Some(interval) = arguments.checkpoint_seconds {
        controls = controls.checkpoint_seconds(interval)?;
    }
    if arguments.dry_run || arguments.pilot {
        let forecast = problem.dry_run(&controls, arguments.pilot)?;
        drop(bar);
        job.print(if arguments.json { format!("{:#}", forecast.to_json()) } else { forecast.to_string() })?;
        return Ok(0);
    }
    let answer = problem.run(&controls)?;
    drop(bar);
    job.print(if arguments.json { format!("{:#}", answer.to_json()) } else { answer.to_string() })?;
    if let Some(path) = &arguments.csv {
        write(job, path, &answer.to_csv())?;
    }
    if let (Some(path), Some(figure)) = (&arguments.plot, answer.figure()) {
        draw(job, path, &figure)?;
    }
    Ok(if answer.is_complete() { 0 } else { STOPPED_SHORT })
}

fn diagnose(job: &Job, arguments: &Diagnose) -> Result<u8, Failure> {
    let problem = load(job, &arguments.shared)?;
    targets::check(&arguments.shared.file, &problem, &[("--plot", &arguments.plot)])?;
    let mut request = DiagnosisRequest::default();
    request.levels = arguments.levels;
    request.samples = arguments.samples;
    request.tolerances.clone_from(&arguments.eps);
    request.is_for_figure = arguments.plot.is_some();

    let bar = Bar::new(job.speaks());
    let mut controls = job.controls().observer(bar.observer());
    if problem.runs_programs() {
        controls = controls.interrupt(interrupt()?);
    }
    let diagnosis = problem.diagnose(&request, &controls)?;
    drop(bar);
    job.print(if arguments.json { format!("{:#}", diagnosis.to_json()) } else { diagnosis.to_string() })?;
    if let Some(path) = &arguments.plot {
        let stem = arguments.shared.file.file_stem().filter(|&stem| stem != "-");
        draw(
            job,
            path,
            &diagnosis.figure(&stem.map_or_else(String::new, |stem| format!("{}: ", stem.display()))),
        )?;
    }
    Ok(if diagnosis.is_complete() { 0 } else { STOPPED_SHORT })
}

fn paths(job: &Job, arguments: &Paths) -> Result<u8, Failure> {
    let problem = load(job, &arguments.shared)?;
    targets::check(
        &arguments.shared.file,
        &problem,
        &[("--plot", &arguments.plot), ("--csv", &arguments.csv)],
    )?;
    let mut request = PathRequest::default();
    request.count = arguments.count.unwrap_or(request.count);
    request.times = arguments.times.unwrap_or(request.times);
    request.states.clone_from(&arguments.of);
    request.until = arguments.until;

    let paths = problem.paths(&request, &job.controls())?;
    if let Some(path) = &arguments.plot {
        draw(job, path, &paths.figure())?;
    }
    match &arguments.csv {
        Some(path) => write(job, path, &paths.to_csv())?,
        None if arguments.plot.is_none() => job.print(paths.to_csv().trim_end())?,
        None => {}
    }
    if !paths.status.is_limit() {
        return Ok(0);
    }
    let finished = paths.states[0].1.len();
    job.note(format_args!("status {}: {finished} of {} paths were finished", paths.status, request.count));
    Ok(STOPPED_SHORT)
}

fn draw(job: &Job, path: &Path, figure: &Figure) -> Result<(), Failure> {
    write(job, path, &figure.to_svg().map_err(|error| Failure::Other(error.to_string()))?)
}

fn example(name: Option<&str>) -> Result<String, Failure> {
    let Some(name) = name else {
        let lines: Vec<_> =
            Example::every().map(|example| format!("{:<22} {}", example.name, example.summary())).collect();
        return Ok(lines.join("\n"));
    };
    let found = Example::every().find(|example| example.name.eq_ignore_ascii_case(name));
    found.map(|example| example.text.trim_end().into()).ok_or_else(|| {
        let nearest = nearest(name, Example::every().map(|example| example.name));
        Failure::Input(format!(
            "there is no example {name:?}; the nearest is `{nearest}`, and `mlmc example` lists them"
        ))
    })
}
