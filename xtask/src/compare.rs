//! Times QMCPy, QuantLib, NumPy and Numba beside this workspace, each at the least effort that reaches the same error.

use crate::Result;
use crate::figures::timed;
use crate::markdown::{header, row};
use crate::problems::{example, multilevel};
use mlmc_core::{Estimator, Method};
use mlmc_finance::SchemeKind;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};

const PACKAGES: [&str; 4] = ["qmcpy==2.4", "QuantLib==1.44", "numpy==2.4.6", "numba==0.68.1"];
const PROBLEMS: [(&str, f64); 3] = [("asian", 0.005), ("barrier", 0.005), ("heston", 0.01)];
const SEEDS: u64 = 12;

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The seconds for 2¹⁷ coupled Milstein pairs of 64 steps.
fn kernel(threads: usize) -> Result<f64> {
    let pricer = multilevel("european", SchemeKind::Milstein)?.0.pricer()?;
    let estimator = Estimator::samples([1, 1 << 17]).coarsest_level(5).threads(threads);
    Ok(median((0..15).map(|_| Ok(timed(|| Ok(estimator.run(&pricer)?))?.1)).collect::<Result<_>>()?))
}

/// The error and the median seconds of the loosest tolerance that reaches `eps`, if the next does too. The time has the
/// pilots in it.
fn ours(name: &str, eps: f64, method: Method, threads: usize) -> Result<(f64, f64)> {
    let ((mut problem, exact), mut passed) = (example(name)?, None);
    problem.method.estimator = method;
    for effort in 0..16 {
        let estimator = Estimator::absolute(eps * (1.5 - 0.5 * f64::from(effort)).exp2()).method(method);
        let estimator = if threads == 1 { estimator.threads(1) } else { estimator };
        let run = |seed| timed(|| Ok(estimator.clone().seed(seed).run(&problem.pricer()?)?.value));
        let (values, seconds): (Vec<_>, Vec<_>) = (1..=SEEDS).map(run).collect::<Result<_>>()?;
        let error = values.iter().map(|value| value - exact).fold(0.0, f64::hypot) / (SEEDS as f64).sqrt();
        if let Some(found) = passed.filter(|_| error <= eps) {
            return Ok(found);
        }
        passed = (error <= eps).then(|| (error, median(seconds)));
    }
    Err(format!("{name} never reached {eps}").into())
}

fn succeed(command: &mut Command) -> Result<()> {
    if command.status()?.success() { Ok(()) } else { Err(format!("{command:?} failed").into()) }
}

pub(crate) fn run() -> Result<()> {
    let (here, all) = (Path::new(env!("CARGO_MANIFEST_DIR")), rayon::current_num_threads());
    let environment = here.join("../target/compare");
    succeed(Command::new("python3").args(["-m", "venv"]).arg(&environment))?;
    succeed(Command::new(environment.join("bin/pip")).args(["install", "--quiet"]).args(PACKAGES))?;
    let values = PROBLEMS.iter().map(|(name, _)| Ok(example(name)?.1)).collect::<Result<Vec<_>>>()?;
    let numbers = [SEEDS as f64].into_iter().chain(values).chain(PROBLEMS.map(|(_, eps)| eps));
    let mut python = Command::new(environment.join("bin/python"));
    python
        .arg(here.join("peers.py"))
        .args(numbers.map(|number| number.to_string()))
        .env("OPENBLAS_NUM_THREADS", "1");
    let mut peers = python.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
    let mut lines = BufReader::new(peers.stdout.take().ok_or("no output")?).lines();
    println!("{}; {all} threads\n", lines.next().ok_or("the peers did not start")??);
    print!(
        "{}",
        header(
            "problem | peer, at its best | its error | its ms | ours | error | ms, one thread | ms, all | times as fast"
        )
    );
    for line in lines {
        let line = line?;
        let [problem, peer, error, seconds] = line.split('\t').collect::<Vec<_>>()[..] else {
            return Err(line.into());
        };
        let (error, seconds): (f64, f64) = (error.parse()?, seconds.parse()?);
        let shown = |error: f64| if error.is_nan() { String::new() } else { format!("{error:.4}") };
        let method = if peer.starts_with("QMCPy, MLMC") { Method::Mlmc } else { Method::Auto };
        let (name, [(own_error, one), (_, many)]) = match PROBLEMS.iter().find(|(name, _)| *name == problem) {
            Some(&(name, eps)) => {
                (format!("`{method}`"), [ours(name, eps, method, 1)?, ours(name, eps, method, all)?])
            }
            None => ("the same".into(), [(f64::NAN, kernel(1)?), (f64::NAN, kernel(all)?)]),
        };
        let ratio = seconds / if peer.contains("all threads") { many } else { one };
        let [seconds, one, many] = [seconds, one, many].map(|seconds| 1e3 * seconds);
        print!(
            "{}",
            row(&format!(
                "{problem} | {peer} | {} | {seconds:.1} | {name} | {} | {one:.2} | {many:.2} | {ratio:.1}",
                shown(error),
                shown(own_error)
            ))
        );
        // The peers wait for this, so that the two sides never run at once.
        std::io::Write::write_all(peers.stdin.as_mut().ok_or("no input")?, b"\n")?;
    }
    if peers.wait()?.success() { Ok(()) } else { Err("the peers failed".into()) }
}
