//! Users' own equations from Python, against an expert's script for each. `equations/expert.py` does the timing.

use super::{median, with_our_package};
use crate::Result;
use crate::figures::save;
use crate::markdown::{header, row};
use mlmc_plot::{Figure, Panel, Series};
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};

const PACKAGES: [&str; 4] = ["numba==0.68.1", "scipy==1.17.1", "diffrax==0.7.2", "jax==0.10.2"];
/// A race is short if the expert needs fewer seconds than this. It then measures our overhead, so it has no ratio.
const LONG: f64 = 0.02;

/// The seconds of each side on one problem.
#[derive(Clone, Copy)]
struct Race {
    expert: f64,
    ours: f64,
}

pub(super) fn run(here: &Path) -> Result<()> {
    draw(&race(here, &["problems.jsonl", "systems.jsonl"])?)?;
    race(here, &["further.jsonl"]).map(drop)
}

/// Everyday jobs against plain scripts, which this `script` of `equations/` has.
pub(super) fn jobs(here: &Path, script: &str) -> Result<()> {
    let output = start(here, &[script])?.wait_with_output()?;
    print!("\n{}", header("job | the script's ms | ours | times as fast | gap between the two, over ε"));
    for line in String::from_utf8(output.stdout)?.lines() {
        let [name, theirs, ours, gap] = line.split('\t').collect::<Vec<_>>()[..] else {
            return Err(line.into());
        };
        let [theirs, ours, gap]: [f64; 3] = [theirs.parse()?, ours.parse()?, gap.parse()?];
        print!(
            "{}",
            row(&format!(
                "{name} | {:.1} | {:.1} | {:.2} | {gap:.1}",
                1e3 * theirs,
                1e3 * ours,
                theirs / ours
            ))
        );
    }
    if output.status.success() { Ok(()) } else { Err("the race failed".into()) }
}

/// Runs a `script` of `equations/` that prints its own table.
pub(super) fn table(here: &Path, script: &str) -> Result<()> {
    let output = start(here, &[script])?.wait_with_output()?;
    print!("\n{}", String::from_utf8(output.stdout)?);
    if output.status.success() { Ok(()) } else { Err(format!("{script} failed").into()) }
}

fn start(here: &Path, arguments: &[&str]) -> Result<Child> {
    let mut python = Command::new(with_our_package(here, "compare-expert", &PACKAGES)?);
    python.arg("-B").args(arguments).current_dir(here.join("equations"));
    Ok(python.env("OPENBLAS_NUM_THREADS", "1").stdout(Stdio::piped()).spawn()?)
}

/// On the problems in these `files`.
fn race(here: &Path, files: &[&str]) -> Result<Vec<Race>> {
    let mut timer = start(here, &[&["expert.py"], files].concat())?;
    print!("\n{}", header("problem | ε | the expert's method | its ms | our method | ms | times as fast"));
    let (mut races, mut errors) = (Vec::new(), Vec::new());
    for line in BufReader::new(timer.stdout.take().ok_or("no output")?).lines() {
        let line = line?;
        let fields: Vec<_> = line.split('\t').collect();
        let [name, theirs, own, numbers @ ..] = &fields[..] else { return Err(line.into()) };
        let numbers =
            numbers.iter().map(|number| number.parse()).collect::<std::result::Result<Vec<f64>, _>>()?;
        let &[eps, expert, ours, ref own_errors @ ..] = &numbers[..] else { return Err(line.into()) };
        let (their_ms, our_ms, ratio) = (1e3 * expert, 1e3 * ours, expert / ours);
        print!(
            "{}",
            row(&format!(
                "{name} | {eps:.1e} | {theirs} | {their_ms:.1} | {own} | {our_ms:.1} | {ratio:.2e}"
            ))
        );
        races.push(Race { expert, ours });
        errors.extend_from_slice(own_errors);
    }
    if !timer.wait()?.success() {
        return Err("the race failed".into());
    }
    summarise(&races, &errors);
    Ok(races)
}

fn summarise(races: &[Race], errors: &[f64]) {
    let (long, short): (Vec<Race>, Vec<Race>) = races.iter().partition(|race| race.expert >= LONG);
    let ratios: Vec<_> = long.iter().map(|race| race.expert / race.ours).collect();
    let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
    let least = ratios.iter().copied().fold(f64::INFINITY, f64::min);
    let lost = ratios.iter().filter(|&&ratio| ratio < 1.0).count();
    println!(
        "\n{} long races: {mean:.2} times as fast in geometric mean, {least:.1e} at worst, {lost} lost",
        long.len()
    );
    if !short.is_empty() {
        println!(
            "{} short races: {:.1} ms",
            short.len(),
            1e3 * median(short.iter().map(|race| race.ours).collect())
        );
    }
    let error = (errors.iter().map(|error| error * error).sum::<f64>() / errors.len() as f64).sqrt();
    println!("our RMS error: {error:.2} ε");
}

fn draw(races: &[Race]) -> Result<()> {
    let mut ratios: Vec<_> =
        races.iter().filter(|race| race.expert >= LONG).map(|race| race.expert / race.ours).collect();
    ratios.sort_by(f64::total_cmp);
    let level = Series::guide("as fast as the expert", [(1.0, 1.0), (ratios.len() as f64, 1.0)]);
    let ours = Series::marked("mlmc, with its pilots", (1..).map(f64::from).zip(ratios));
    let panel = Panel::new("problems, from our worst to our best", "times as fast as the expert").log_y();
    save(
        "expert",
        "",
        &Figure::new([panel.title("Against a script for each equation").with(ours).with(level)]),
    )
    .map(drop)
}
