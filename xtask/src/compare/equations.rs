//! Users' own equations from Python, against plain Monte Carlo in Numba and diffrax.
//! `equations/race.py` does the timing, and this draws its curves.

use super::with_our_package;
use crate::Result;
use crate::figures::save;
use mlmc_plot::{Figure, Panel, Series};
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};

const PACKAGES: [&str; 3] = ["numba==0.68.1", "diffrax==0.7.2", "jax==0.10.2"];
/// In the order of the columns of a curve.
const ENTRANTS: [&str; 3] =
    ["mlmc, with its pilots", "Euler in Numba, projected", "diffrax at its best, projected"];

pub(super) fn run(here: &Path) -> Result<()> {
    let mut python = Command::new(with_our_package(here, "compare-equations", &PACKAGES)?);
    python.arg("-B").args(["race.py", "problems.jsonl"]).current_dir(here.join("equations"));
    let mut race = python.stdout(Stdio::piped()).spawn()?;
    let mut points: Vec<Vec<f64>> = Vec::new();
    for line in BufReader::new(race.stdout.take().ok_or("no output")?).lines() {
        let line = line?;
        match line.strip_prefix("curve ") {
            Some(numbers) => {
                points.push(numbers.split(' ').map(str::parse).collect::<std::result::Result<_, _>>()?)
            }
            None => println!("{line}"),
        }
    }
    if !race.wait()?.success() {
        return Err("the race failed".into());
    }
    let curve = |(column, name): (usize, &str)| {
        Series::marked(name, points.iter().map(|point| (point[0], point[1 + column])))
    };
    let panel = Panel::new("root-mean-square error", "seconds on one thread").log_x().log_y();
    let panel = panel.title("E X(2)² in a double well").with_all(ENTRANTS.into_iter().enumerate().map(curve));
    save("time-to-accuracy", "", &Figure::new([panel])).map(drop)
}
