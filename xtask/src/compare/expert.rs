//! Users' own equations from Python, against an expert's script for each. `equations/expert.py` does the timing.

use super::{median, with_our_package};
use crate::Result;
use crate::figures::save;
use crate::markdown::{header, row};
use mlmc_plot::{Figure, Panel, Series};
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};

const PACKAGES: [&str; 2] = ["numba==0.68.1", "scipy==1.17.1"];
/// A race is short if the expert needs fewer seconds than this. It then measures our overhead, so it has no ratio.
const LONG: f64 = 0.02;

/// The seconds of each side on one problem.
#[derive(Clone, Copy)]
struct Race {
    expert: f64,
    ours: f64,
}

pub(super) fn run(here: &Path) -> Result<()> {
    let mut python = Command::new(with_our_package(here, "compare-expert", &PACKAGES)?);
    python.args(["-B", "expert.py", "problems.jsonl", "systems.jsonl"]).current_dir(here.join("equations"));
    let mut timer = python.env("OPENBLAS_NUM_THREADS", "1").stdout(Stdio::piped()).spawn()?;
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
    draw(&races)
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
