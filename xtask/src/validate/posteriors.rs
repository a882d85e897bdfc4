//! Posterior means: of linear Gaussian problems, which are known exactly, and of a flow cell.

use super::{Case, Run};
use crate::Result;
use crate::figures::posteriors::race;
use crate::inverse::Linear;
use mlmc_core::{Estimator, Tolerance};
use mlmc_mcmc::Proposal;

/// Prints the race against one fine chain if it is wanted, and counts a lost one as a failure.
pub(super) fn flow_cell(is_wanted: &dyn Fn(&str) -> bool) -> Result<Option<usize>> {
    const NAME: &str = "posterior: flow cell";
    if !is_wanted(NAME) {
        return Ok(None);
    }
    let race = race()?;
    println!("{NAME}: {}\n\n{}", if race.is_won { "ok" } else { "FAILED" }, race.tables);
    Ok(Some(usize::from(!race.is_won)))
}

pub(super) fn cases() -> Vec<Case> {
    let case = |name: &str, eps: f64, run: Run| Case {
        name: format!("posterior: {name}"),
        truth: 0.0,
        tolerance: Tolerance::Absolute(eps),
        published_cost: None,
        prepare: Box::new(|| Ok(run)),
    };
    // The result is in posterior standard deviations from the exact mean, so each seed may have a problem of its own.
    let standardised = |proposal: Proposal, eps: f64, problem: fn(u64) -> Linear| -> Run {
        Box::new(move |seeded| {
            let problem = problem(seeded.seed);
            let [mean, std_dev] = problem.exact();
            let estimator = seeded.apply(Estimator::absolute(eps * std_dev));
            let mut estimate =
                problem.posterior()?.proposal(proposal).run(&estimator)?.estimates.swap_remove(0);
            estimate.value = (estimate.value - mean) / std_dev;
            estimate.interval = estimate.interval.map(|end| (end - mean) / std_dev);
            Ok(estimate)
        })
    };
    let fixed = |_| Linear::new(0, [10, 8], 3, 0.1);
    let drawn = |seed: u64| {
        let sizes = [1 + seed % 23, 1 + seed % 17].map(|size| size as usize);
        Linear::new(seed, sizes, 2 + (seed % 3) as i32, 0.03 * (seed % 11) as f64)
    };
    vec![
        case("linear, pcn", 0.01, standardised(Proposal::CrankNicolson, 0.01, fixed)),
        case("linear, random walk", 0.01, standardised(Proposal::RandomWalk, 0.01, fixed)),
        case("linear, loose", 0.05, standardised(Proposal::Auto, 0.05, fixed)),
        case("linear, tight", 0.003, standardised(Proposal::Auto, 0.003, fixed)),
        case("linear, drawn", 0.01, standardised(Proposal::Auto, 0.01, drawn)),
    ]
}
