//! Times QMCPy, QuantLib, NumPy and Numba beside this workspace, each at the least effort that reaches the same error.

mod chains;
mod equations;
mod expert;
mod formulas;
mod networks;
mod reliability;

use crate::Result;
use crate::figures::timed;
use crate::markdown::{header, row};
use crate::problems::{example, multilevel};
use mlmc_core::{Estimate, Estimator, Method};
use mlmc_finance::SchemeKind;
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

const PACKAGES: [&str; 5] =
    ["libroadrunner==2.12.0", "qmcpy==2.4", "QuantLib==1.44", "numpy==2.4.6", "numba==0.68.1"];
/// Built-in problems, each with its tolerance.
const PROBLEMS: [(&str, f64); 5] =
    [("asian", 0.005), ("barrier", 0.005), ("heston", 0.01), ("heston-barrier", 0.02), ("american", 0.02)];
const SEEDS: u64 = 16;

/// It is given a function that sets the seed and the threads.
type Run = Box<dyn Fn(&dyn Fn(Estimator) -> Estimator) -> Result<Estimate>>;

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// 2¹⁷ coupled Milstein pairs of 64 steps.
fn kernel() -> Result<Run> {
    let pricer = multilevel("european", SchemeKind::Milstein)?.0.pricer()?;
    Ok(Box::new(move |set| Ok(set(Estimator::samples([1, 1 << 17]).coarsest_level(5)).run(&pricer)?)))
}

/// The error and the run of the loosest tolerance that reaches `eps`, if the next does too. It has the pilots in it.
fn ours(name: &str, eps: f64, method: Method) -> Result<(f64, Run)> {
    let mut passed = None;
    for effort in 0..16 {
        let (mut problem, exact) = example(name)?;
        problem.method.estimator = method;
        let estimator = Estimator::absolute(eps * (1.5 - 0.5 * f64::from(effort)).exp2()).method(method);
        let run: Run = Box::new(move |set| Ok(set(estimator.clone()).run(&problem.pricer()?)?));
        let values = (1..=SEEDS)
            .map(|seed| Ok(run(&|estimator| estimator.seed(seed))?.value))
            .collect::<Result<Vec<_>>>()?;
        let error = values.iter().map(|value| value - exact).fold(0.0, f64::hypot) / (SEEDS as f64).sqrt();
        if let Some(found) = passed.filter(|_| error <= eps) {
            return Ok(found);
        }
        passed = (error <= eps).then_some((error, run));
    }
    Err(format!("{name} never reached {eps}").into())
}

/// The seconds of a run on one thread, and on all. A first run wakes the CPU from its wait for the peer.
fn seconds(run: &Run, seed: u64) -> Result<[f64; 2]> {
    let on_one = || run(&|estimator| estimator.seed(seed).threads(1));
    on_one()?;
    Ok([timed(on_one)?.1, timed(|| run(&|estimator| estimator.seed(seed)))?.1])
}

fn succeed(command: &mut Command) -> Result<()> {
    if command.status()?.success() { Ok(()) } else { Err(format!("{command:?} failed").into()) }
}

/// The numbers that `command` prints.
fn printed(command: &mut Command) -> Result<Vec<f64>> {
    let output = command.stderr(Stdio::inherit()).output()?;
    if !output.status.success() {
        return Err(format!("{command:?} failed").into());
    }
    Ok(String::from_utf8(output.stdout)?
        .split_whitespace()
        .map(str::parse)
        .collect::<std::result::Result<_, _>>()?)
}

/// The folder of a Python environment with these `packages`, under `target/`.
fn environment(here: &Path, name: &str, packages: &[&str]) -> Result<PathBuf> {
    let folder = here.join("../target").join(name);
    succeed(Command::new("python3").args(["-m", "venv"]).arg(&folder))?;
    succeed(Command::new(folder.join("bin/pip")).args(["install", "--quiet"]).args(packages))?;
    Ok(folder)
}

/// The Python of such an environment, with this workspace's package built into it.
fn with_our_package(here: &Path, name: &str, packages: &[&str]) -> Result<PathBuf> {
    let tools = environment(here, name, packages)?.join("bin");
    succeed(
        Command::new(tools.join("pip")).args(["install", "--quiet"]).arg(here.join("../crates/mlmc-python")),
    )?;
    Ok(tools.join("python"))
}

/// What tells the peers of each problem that is wanted: its name, its value and its tolerance.
fn arguments(is_wanted: &dyn Fn(&str) -> bool) -> Result<Vec<String>> {
    let mut arguments = Vec::from_iter(is_wanted("kernel").then(|| "kernel nan nan".into()));
    for (name, eps) in PROBLEMS.into_iter().filter(|(name, _)| is_wanted(name)) {
        arguments.push(format!("{name} {} {eps}", example(name)?.1));
    }
    Ok(arguments)
}

pub(crate) fn run(names: &[String]) -> Result<()> {
    let is_wanted = |own: &str| names.is_empty() || names.iter().any(|name| name == own);
    let arguments = arguments(&is_wanted)?;
    if arguments.is_empty()
        && ![
            "adjoints",
            "networks",
            "chains",
            "precision",
            "strikes",
            "equations",
            "expert",
            "jobs",
            "laboratory",
            "levers",
            "outer",
            "reliability",
        ]
        .into_iter()
        .any(is_wanted)
    {
        return Err("no problem has such a name".into());
    }
    let here = Path::new(env!("CARGO_MANIFEST_DIR"));
    let peers = || environment(here, "compare", &PACKAGES);
    if !arguments.is_empty() {
        race_contracts(here, &peers()?, &arguments)?;
    }
    if is_wanted("networks") {
        networks::run(here, &peers()?)?;
    }
    if is_wanted("chains") {
        chains::run(here)?;
    }
    if is_wanted("precision") {
        formulas::precision()?;
    }
    if is_wanted("strikes") {
        formulas::strikes()?;
    }
    if is_wanted("equations") {
        equations::run(here)?;
    }
    if is_wanted("expert") {
        expert::run(here)?;
    }
    if is_wanted("jobs") {
        ["jobs.py", "desk.py"].into_iter().try_for_each(|script| expert::jobs(here, script))?;
    }
    for name in ["laboratory", "levers", "outer", "adjoints"].into_iter().filter(|name| is_wanted(name)) {
        expert::table(here, &format!("{name}.py"))?;
    }
    if is_wanted("reliability") {
        reliability::run(here)?;
    }
    Ok(())
}

fn race_contracts(here: &Path, environment: &Path, arguments: &[String]) -> Result<()> {
    let all = rayon::current_num_threads();
    let mut python = Command::new(environment.join("bin/python"));
    python.arg(here.join("peers.py")).arg(SEEDS.to_string()).args(arguments).env("OPENBLAS_NUM_THREADS", "1");
    let mut peers = python.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
    let mut lines = BufReader::new(peers.stdout.take().ok_or("no output")?).lines();
    println!("{}; {all} threads\n", lines.next().ok_or("the peers did not start")??);
    print!(
        "{}",
        header(
            "problem | peer, at its best | its error | its ms | ours | error | ms, one thread | ms, all | times as fast"
        )
    );
    let mut go_on = peers.stdin.take().ok_or("no input")?;
    while let Some(line) = lines.next().transpose()? {
        let [problem, peer, error] = line.split('\t').collect::<Vec<_>>()[..] else {
            return Err(line.into());
        };
        if error == "unreached" {
            print!("{}", row(&format!("{problem} | {peer} | does not reach the tolerance | | | | | |")));
            continue;
        }
        let method = if peer.starts_with("QMCPy, MLMC") { Method::Mlmc } else { Method::Auto };
        let (name, (own_error, run)) = match PROBLEMS.iter().find(|(name, _)| *name == problem) {
            Some(&(name, eps)) => (format!("`{method}`"), ours(name, eps, method)?),
            None => ("the same".into(), (f64::NAN, kernel()?)),
        };
        // The two sides take turns, so that they never run at once, and a drift in the machine's speed meets both.
        let mut rounds = Vec::new();
        for seed in 1..=SEEDS {
            writeln!(go_on)?;
            let theirs: f64 = lines.next().ok_or("the peers stopped")??.parse()?;
            let [one, many] = seconds(&run, seed)?;
            rounds.push([
                1e3 * theirs,
                1e3 * one,
                1e3 * many,
                theirs / if peer.contains("all threads") { many } else { one },
            ]);
        }
        writeln!(go_on)?;
        let [theirs, one, many, ratio] =
            [0, 1, 2, 3].map(|column| median(rounds.iter().map(|round| round[column]).collect()));
        let [error, own_error] = [error.parse()?, own_error]
            .map(|error: f64| if error.is_nan() { String::new() } else { format!("{error:.4}") });
        let cells = format!(
            "{problem} | {peer} | {error} | {theirs:.1} | {name} | {own_error} | {one:.2} | {many:.2} | {ratio:.1}"
        );
        print!("{}", row(&cells));
    }
    if peers.wait()?.success() { Ok(()) } else { Err("the peers failed".into()) }
}
