//! Posterior means: of linear Gaussian problems, which are known exactly, and of a flow cell.

use super::{Case, Run};
use crate::Result;
use crate::figures::posteriors::fine_chains;
use crate::inverse::{Linear, SIDES, flow_cell_posterior};
use mlmc_core::{Estimator, Tolerance};
use mlmc_mcmc::Proposal;

const FLOW_CELL_EPS: f64 = 0.002;
const ERRORS: f64 = 4.0;

/// If it is wanted, checks multilevel chains against chains on the finest grid alone, and counts the failures.
pub(super) fn flow_cell(is_wanted: &dyn Fn(&str) -> bool) -> Result<Option<usize>> {
    const NAME: &str = "posterior: flow cell";
    if !is_wanted(NAME) {
        return Ok(None);
    }
    let fine = fine_chains()?.estimates.swap_remove(0);
    let estimator = Estimator::absolute(FLOW_CELL_EPS);
    let multilevel = flow_cell_posterior(&SIDES)?.run(&estimator)?.estimates.swap_remove(0);
    let agrees = (multilevel.value - fine.value).abs() < ERRORS * multilevel.rmse.hypot(fine.rmse);
    let passed = agrees && multilevel.is_converged() && fine.is_converged();
    let verdict = if passed { "ok" } else { "FAILED" };
    println!("{NAME}: {} by levels, and {} by fine chains: {verdict}\n", multilevel.brief(), fine.brief());
    Ok(Some(usize::from(!passed)))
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
