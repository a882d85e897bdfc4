//! Reaction networks, against rebop and libroadrunner. A peer's time is that of a path, times its variance over ε².

use super::{median, printed, succeed};
use crate::Result;
use crate::figures::timed;
use crate::markdown::{header, row};
use mlmc_cli::Example;
use mlmc_core::{Estimate, Tolerance};
use mlmc_problem::{Controls, Problem};
use std::path::Path;
use std::process::Command;

const ROUNDS: u64 = 5;
/// The mean number of events on a path of a ring.
const RING_EVENTS: f64 = 20_000.0;
const ENZYME: &str = "reactions = ['E + S -> C; 0.0324*E*S', 'C -> E + S; 3*C', 'C -> E; C'], start = { E = 15, S = 150, C = 0 }, horizon = 15";
const OUTBREAK: &str =
    "reactions = ['S + I -> 2 I; 2.5*S*I/300', 'I ->; I'], start = { S = 297, I = 3 }, horizon = 3";
/// The peer's mean must be within this many standard errors of ours, or the two have run different models.
const AGREEMENT: f64 = 5.0;

fn file(model: &str, output: &str) -> String {
    format!("model = {{ kind = 'reactions', {model} }}\noutputs = {{ y = '{output}' }}")
}

/// Ten molecules for each species, which hop to the next at the rate 1.
fn ring(size: usize) -> String {
    let reactions: Vec<_> =
        (0..size).map(|from| format!("X{from} -> X{}; X{from}", (from + 1) % size)).collect();
    let start: Vec<_> = (0..size).map(|species| format!("X{species} = 10")).collect();
    let horizon = RING_EVENTS / (10 * size) as f64;
    file(&format!("reactions = {reactions:?}, start = {{ {} }}, horizon = {horizon}", start.join(", ")), "X0")
        + "\nmethod = { scheme = 'exact' }"
}

/// With its pilot, on one thread.
fn ours(text: &str, eps: f64, seed: u64) -> Result<(Estimate, f64)> {
    let mut problem = Problem::parse(text)?;
    problem.method.tolerance = Tolerance::Absolute(eps);
    problem.method.seed = seed;
    problem.method.threads = Some(1);
    timed(|| Ok(problem.run(&Controls::default())?.estimate))
}

/// One problem, and the program that runs so many `paths` of it.
struct Race<'a> {
    network: &'a str,
    text: &'a str,
    eps: f64,
    peer: &'a dyn Fn() -> Command,
    paths: u32,
}

impl Race<'_> {
    /// The medians of the seconds of the peer's path, of its whole run and of ours, and of the ratio; and our last estimate.
    fn run(&self) -> Result<([f64; 4], Estimate)> {
        let mut rounds = Vec::new();
        let mut last = None;
        for seed in 1..=ROUNDS {
            let figures =
                printed((self.peer)().args([self.network, &self.paths.to_string(), &seed.to_string()]))?;
            let [per_path, mean, variance] = figures[..] else {
                return Err("the peer gave no figures".into());
            };
            let (estimate, own) = ours(self.text, self.eps, seed)?;
            if (mean - estimate.value).abs()
                > AGREEMENT * (variance / f64::from(self.paths)).sqrt().hypot(estimate.rmse)
            {
                return Err(format!(
                    "on {}, the peer has {mean} and we have {}",
                    self.network, estimate.value
                )
                .into());
            }
            let theirs = per_path * variance / self.eps.powi(2);
            rounds.push([per_path, theirs, own, theirs / own]);
            last = Some(estimate);
        }
        Ok((
            [0, 1, 2, 3].map(|column| median(rounds.iter().map(|round| round[column]).collect())),
            last.ok_or("no rounds")?,
        ))
    }
}

pub(super) fn run(here: &Path, environment: &Path) -> Result<()> {
    let target = environment.join("rebop");
    let build = ["build", "--quiet", "--release", "--manifest-path"];
    succeed(
        Command::new(env!("CARGO"))
            .args(build)
            .arg(here.join("rebop/Cargo.toml"))
            .arg("--target-dir")
            .arg(&target),
    )?;
    let rebop = || Command::new(target.join("release/rebop-peer"));
    let roadrunner = || {
        let mut python = Command::new(environment.join("bin/python"));
        python
            .arg(here.join("roadrunner_peer.py"))
            .arg(here.join("../crates/mlmc-reactions/tests/data/dimerisation.xml"));
        python
    };
    let dimerisation = Race {
        network: "dimerisation",
        text: Example::NETWORKS[0].text,
        eps: 1.0,
        peer: &rebop,
        paths: 4000,
    };
    let [enzyme, outbreak] = [ENZYME, OUTBREAK].map(|model| file(model, "S"));
    print!(
        "\n{}",
        header(
            "network | ε | peer | its ms a path | its seconds, projected | ours | our seconds | times as fast"
        )
    );
    for (peer, race) in [
        ("rebop's macro", Race { ..dimerisation }),
        ("libroadrunner", Race { peer: &roadrunner, paths: 1000, ..dimerisation }),
        (
            "rebop at run time",
            Race { network: "enzyme", text: &enzyme, eps: 0.03, paths: 30_000, ..dimerisation },
        ),
        (
            "rebop at run time",
            Race { network: "outbreak", text: &outbreak, eps: 0.2, paths: 30_000, ..dimerisation },
        ),
    ] {
        let ([per_path, theirs, own, ratio], estimate) = race.run()?;
        let network = race.network;
        let eps = race.eps;
        let per_path = 1e3 * per_path;
        let method = estimate.estimator;
        print!(
            "{}",
            row(&format!(
                "{network} | {eps} | {peer} | {per_path:.4} | {theirs:.2} | `{method}` | {own:.2} | {ratio:.1}"
            ))
        );
    }

    print!("\n{}", header("reactions in a ring | rebop at run time, ns an event | ours"));
    for size in [10, 100, 1000] {
        let race = Race {
            network: &format!("ring of {size}"),
            text: &ring(size),
            eps: 0.1,
            paths: 20,
            ..dimerisation
        };
        let ([per_path, _, own, _], estimate) = race.run()?;
        let own_per_path = own / estimate.levels[0].samples as f64;
        let [theirs, own] = [per_path, own_per_path].map(|seconds| 1e9 * seconds / RING_EVENTS);
        print!("{}", row(&format!("{size} | {theirs:.0} | {own:.0}")));
    }
    Ok(())
}
