use crate::arguments::{Command, Diagnose, Run, Shared};
use crate::problem::nearest;
use crate::progress::Bar;
use crate::{Example, Failure, Problem};
use clap::Parser;
use mlmc_core::{Estimate, Level, LevelSampler, Study, Tolerance};
use mlmc_finance::{Pricer, SchemeKind};
use mlmc_plot::Figure;
use std::fmt::Display;
use std::io::{ErrorKind, Write};
use std::process::ExitCode;
use std::time::Instant;

const STOPPED_SHORT: u8 = 3;

/// Runs the program on its command line.
pub fn main() -> ExitCode {
    let outcome = match Command::parse() {
        Command::Run(arguments) => timed(|| run(&arguments)),
        Command::Diagnose(arguments) => timed(|| diagnose(&arguments)),
        Command::Example { name } => example(name.as_deref()),
    };
    ExitCode::from(outcome.unwrap_or_else(|failure| {
        note(format_args!("error: {failure}"));
        failure.exit_status()
    }))
}

/// Writes to standard error. If that is closed, there is nobody to tell.
fn note(message: impl Display) {
    _ = writeln!(std::io::stderr(), "{message}");
}

fn print(text: impl Display) -> Result<(), Failure> {
    match writeln!(std::io::stdout(), "{text}") {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::Other(format!("could not write the result: {error}")))
        }
        _ => Ok(()),
    }
}

fn timed(command: impl FnOnce() -> Result<u8, Failure>) -> Result<u8, Failure> {
    let start = Instant::now();
    command().inspect(|_| note(format_args!("elapsed {:.3} s", start.elapsed().as_secs_f64())))
}

fn load(shared: &Shared) -> Result<Problem, Failure> {
    let mut problem = Problem::read(&shared.file)?;
    problem.warnings.iter().for_each(|warning| note(format_args!("warning: {warning}")));
    problem.method.seed = shared.seed.unwrap_or(problem.method.seed);
    problem.method.threads = shared.threads.or(problem.method.threads);
    if let Some(scheme) = shared.scheme {
        problem.method.simulation = problem.method.simulation.scheme(scheme);
    }
    Ok(problem)
}

/// Prints a result, as text or as the JSON `value`, with how its paths were made.
fn report(
    shared: &Shared,
    pricer: &Pricer,
    text: impl Display,
    value: serde_json::Result<serde_json::Value>,
) -> Result<(), Failure> {
    if !shared.json {
        let unit = if pricer.scheme() == SchemeKind::Series { "term" } else { "step" };
        let steps =
            format!("{} {unit}{} on level 0", pricer.steps(), if pricer.steps() == 1 { "" } else { "s" });
        let details: Vec<_> =
            std::iter::once(steps.as_str()).chain(pricer.techniques().iter().copied()).collect();
        return print(format_args!("{text}\nscheme {}, {}", pricer.scheme(), details.join(", ")));
    }
    let mut value = value.map_err(|error| Failure::Other(error.to_string()))?;
    value["scheme"] = pricer.scheme().to_string().into();
    value["steps"] = pricer.steps().into();
    value["techniques"] = pricer.techniques().into();
    print(format_args!("{value:#}"))
}

fn run(arguments: &Run) -> Result<u8, Failure> {
    let mut problem = load(&arguments.shared)?;
    let method = &mut problem.method;
    let tolerance = arguments.eps.map(Tolerance::Absolute).or(arguments.rel_eps.map(Tolerance::Relative));
    method.tolerance = tolerance.unwrap_or(method.tolerance).checked()?;
    method.estimator = arguments.estimator.unwrap_or(method.estimator);
    method.max_level = arguments.max_level.or(method.max_level);
    method.max_seconds = arguments.max_seconds.or(method.max_seconds);
    method.max_work = arguments.max_work.or(method.max_work);
    if !arguments.greeks.is_empty() {
        method.simulation = method.simulation.greeks(arguments.greeks.iter().copied());
    }

    let (estimator, pricer) = (problem.method.to_estimator()?, problem.pricer()?);
    let bar = Bar::new();
    let mut greeks = estimator.observer(bar.observer()).run_all(&pricer)?;
    drop(bar);
    let mut estimate = greeks.remove(0);
    estimate.warnings.splice(0..0, problem.warnings);
    let (mut lines, mut by_name) = (String::new(), serde_json::Map::new());
    for (name, greek) in pricer.greeks().iter().zip(&greeks) {
        let news = greek.warnings.iter().filter(|&warning| !estimate.warnings.contains(warning));
        let news: Vec<_> = news.map(|warning| format!("{name}: {warning}")).collect();
        estimate.warnings.extend(news);
        estimate.status = if estimate.is_converged() { greek.status } else { estimate.status };
        lines += &format!("\n{name} {}", greek.brief());
        let Estimate { value, rmse, std_error, bias, interval, status, .. } = greek;
        let entry = serde_json::json!({
            "value": value, "rmse": rmse, "std_error": std_error, "bias": bias, "interval": interval, "status": status,
        });
        by_name.insert(name.to_string(), entry);
    }
    let json = serde_json::to_value(&estimate).map(|mut json| {
        if !by_name.is_empty() {
            json["greeks"] = by_name.into();
        }
        json
    });
    report(&arguments.shared, &pricer, format_args!("{estimate}{lines}"), json)?;
    Ok(if estimate.is_converged() { 0 } else { STOPPED_SHORT })
}

fn diagnose(arguments: &Diagnose) -> Result<u8, Failure> {
    let mut problem = load(&arguments.shared)?;
    problem.method.simulation = problem.method.simulation.multilevel().greeks([]);
    let pricer = problem.pricer()?;
    let (deepest, cost) = (pricer.hierarchy().depth.finest(), |level| pricer.cost(Level::new(level)));
    let mut levels = arguments
        .levels
        .unwrap_or_else(|| (0..=deepest).take_while(|&l| l < 3 || cost(l) <= 256.0 * cost(0)).count() - 1);
    if deepest == 0 && levels > 0 {
        problem.warnings.push("level 0 is exact, so there are no other levels".into());
        levels = 0;
    }
    let samples = arguments.samples.unwrap_or((1e8 / cost(levels.min(deepest))).clamp(2e3, 1e5) as u64);

    let bar = Bar::new();
    let study = Study::new(levels, samples).seed(problem.method.seed).observer(bar.observer());
    let study = problem.method.threads.into_iter().fold(study, Study::threads);
    let mut convergence = study.clone().tolerances(arguments.eps.clone()).run(&pricer)?;
    let spread = convergence.levels.last().map_or(0.0, |level| level.fine_variance.sqrt());
    if arguments.plot.is_some() && arguments.eps.is_empty() && spread.is_normal() {
        // The last two panels need runs, so make some quick ones, at round tolerances.
        let decade = spread.log10().round() - 3.0;
        let tolerances =
            [1, 2, 5, 10].into_iter().filter_map(|factor| format!("{factor}e{decade}").parse().ok());
        convergence = study.tolerances(tolerances).run(&pricer)?;
    }
    drop(bar);
    convergence.warnings.splice(0..0, problem.warnings);
    report(&arguments.shared, &pricer, &convergence, serde_json::to_value(&convergence))?;

    if let Some(path) = &arguments.plot {
        let file = &arguments.shared.file;
        if path.canonicalize().is_ok_and(|path| file.canonicalize().is_ok_and(|file| file == path)) {
            return Err(Failure::Input("`--plot` names the problem file, which would be lost".into()));
        }
        let name = file
            .file_stem()
            .filter(|&stem| stem != "-")
            .map_or_else(String::new, |stem| format!("{}: ", stem.display()));
        let svg =
            Figure::convergence(&convergence).title(format!("{name}{} scheme", pricer.scheme())).to_svg();
        let svg = svg.map_err(|error| Failure::Other(error.to_string()))?;
        std::fs::write(path, svg)
            .map_err(|error| Failure::Other(format!("could not write {path:?}: {error}")))?;
    }
    Ok(if convergence.costs.iter().all(|run| run.estimate.is_converged()) { 0 } else { STOPPED_SHORT })
}

fn example(name: Option<&str>) -> Result<u8, Failure> {
    let Some(name) = name else {
        let lines: Vec<_> = Example::ALL
            .iter()
            .map(|example| format!("{:<22} {}", example.name, example.summary()))
            .collect();
        return print(lines.join("\n")).map(|()| 0);
    };
    match Example::ALL.iter().find(|example| example.name.eq_ignore_ascii_case(name)) {
        Some(example) => print(example.text.trim_end()).map(|()| 0),
        None => {
            let nearest = nearest(name, Example::ALL.iter().map(|example| example.name));
            Err(Failure::Input(format!(
                "there is no example {name:?}; the nearest is `{nearest}`, and `mlmc example` lists them"
            )))
        }
    }
}
