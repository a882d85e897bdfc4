//! The cost of a Markov chain beside its model, here and in tinyDA.

use super::{environment, median, printed};
use crate::Result;
use crate::figures::timed;
use crate::markdown::{header, row};
use mlmc_core::{Estimator, Fidelity, Input, Models};
use mlmc_mcmc::{Posterior, Proposal};
use std::path::Path;
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// They need an older NumPy than the other peers.
const PACKAGES: [&str; 3] = ["matplotlib==3.9.4", "tinyda==0.9.21", "ray==2.61.0"];
const PARAMETERS: usize = 20;
const PEER_STEPS: usize = 2000;
const ROUNDS: u64 = 5;

/// Of a whole run on one thread, with the problem of `tinyda_peer.py`.
fn seconds_a_call(proposal: Proposal, seed: u64) -> Result<f64> {
    let calls = Arc::new(AtomicU64::new(0));
    let model = |(scale, cost): (f64, f64)| {
        let calls = calls.clone();
        let predict = move |parameters: &[f64]| {
            calls.fetch_add(1, Ordering::Relaxed);
            Ok(vec![scale * parameters[0], scale * parameters[1]])
        };
        Fidelity::new(scale.to_string(), predict).cost(cost)
    };
    let prior = [Input::normal(0.0, 1.0)?; PARAMETERS].into_iter().collect();
    let models = Models::new(prior, 2, [(1.02, 1.0), (1.0, 16.0)].map(model))?;
    let posterior = Posterior::of_data(models, &[0.5, -0.5], &[0.2])?.proposal(proposal);
    let (_, seconds) = timed(|| Ok(posterior.run(&Estimator::absolute(0.01).seed(seed).threads(1))?))?;
    Ok(seconds / calls.load(Ordering::Relaxed) as f64)
}

pub(super) fn run(here: &Path) -> Result<()> {
    let python = environment(here, "compare-chains", &PACKAGES)?.join("bin/python");
    let mut rounds = Vec::new();
    for seed in 0..ROUNDS {
        let mut peer = Command::new(&python);
        peer.arg(here.join("tinyda_peer.py")).args([PARAMETERS, PEER_STEPS].map(|count| count.to_string()));
        let theirs = printed(peer.env("OPENBLAS_NUM_THREADS", "1"))?[0];
        rounds.push([
            theirs,
            seconds_a_call(Proposal::CrankNicolson, seed)?,
            seconds_a_call(Proposal::RandomWalk, seed)?,
        ]);
    }
    print!("\n{}", header("two levels, 20 parameters | µs a model call"));
    for (column, name) in ["tinyDA, pCN", "ours, pCN", "ours, random walk"].into_iter().enumerate() {
        print!(
            "{}",
            row(&format!("{name} | {:.2}", 1e6 * median(rounds.iter().map(|round| round[column]).collect())))
        );
    }
    Ok(())
}
