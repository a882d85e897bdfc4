//! Chances of failure of a simulator, against OpenTURNS' subset sampling. `equations/reliability.py` runs both.

use super::with_our_package;
use crate::Result;
use crate::markdown::{header, row};
use std::path::Path;
use std::process::{Command, Stdio};

const PACKAGES: [&str; 2] = ["openturns==1.28", "otbenchmark==0.2.1"];

pub(super) fn run(here: &Path) -> Result<()> {
    let mut python = Command::new(with_our_package(here, "compare-reliability", &PACKAGES)?);
    let output =
        python.arg("-B").arg(here.join("equations/reliability.py")).stderr(Stdio::inherit()).output()?;
    let columns = "problem | inputs | chance | converged | worst error | RMS error | evaluations | times as few as subset sampling";
    print!("\n{}", header(columns));
    let mut ratios = Vec::new();
    for line in String::from_utf8(output.stdout)?.lines() {
        let (name, numbers) = line.split_once('\t').ok_or(line)?;
        let numbers = numbers.split('\t').map(str::parse).collect::<std::result::Result<Vec<f64>, _>>()?;
        let &[inputs, chance, converged, worst, error, evaluations, their_error, theirs] = &numbers[..]
        else {
            return Err(line.into());
        };
        // The evaluations of subset sampling go as the inverse square of its error.
        let ratio = theirs * (their_error / error).powi(2) / evaluations;
        let [converged, worst, error] =
            [converged, worst, error].map(|share| format!("{:.0}%", 100.0 * share));
        print!(
            "{}",
            row(&format!(
                "{name} | {inputs} | {chance:.1e} | {converged} | {worst} | {error} | {evaluations:.0} | {ratio:.1}"
            ))
        );
        ratios.push(ratio);
    }
    let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
    let least = ratios.iter().copied().fold(f64::INFINITY, f64::min);
    println!(
        "\n{} problems: {mean:.1} times as few evaluations in geometric mean, and {least:.1} at worst",
        ratios.len()
    );
    if output.status.success() { Ok(()) } else { Err("the race failed".into()) }
}
