//! Multilevel MCMC on a flow cell, against one chain on its finest grid.

use crate::Result;
use crate::inverse::{SIDES, flow_cell_posterior};
use crate::markdown::{header, row, value};
use mlmc_core::Estimator;
use mlmc_mcmc::Inference;

/// The pilot costs the same at each, so the saving grows as they tighten.
const TOLERANCES: [f64; 2] = [0.005, 0.002];
/// Tight enough for the fine chains to check the mean, and to measure their own variance.
const PLAIN_EPS: f64 = 0.004;

/// The steps of each level's chains, and what they are worth.
fn chains_table(inference: &Inference) -> String {
    let mut table = header(
        "grid | acceptance | subchain | burn-in | length | chains | variance of a step, with autocorrelation",
    );
    for (chains, level) in inference.chains.iter().zip(&inference.estimates[0].levels) {
        table += &row(&format!(
            "{}² | {:.2} | {} | {} | {} | {} | {:.1e}",
            SIDES[level.level],
            chains.acceptance,
            chains.subchain,
            chains.burn_in,
            chains.length,
            level.samples,
            level.variance * chains.length as f64
        ));
    }
    table
}

/// The posterior mean from chains on the finest grid alone.
pub(crate) fn fine_chains() -> Result<Inference> {
    Ok(flow_cell_posterior(&SIDES[SIDES.len() - 1..])?.run(&Estimator::absolute(PLAIN_EPS))?)
}

pub(super) fn flow_cell() -> Result<String> {
    let finest = SIDES[SIDES.len() - 1];
    let plain = fine_chains()?;
    let alone = &plain.estimates[0];
    // That of one long chain, whose tuning and burn-in are free.
    let work_at_unit_error =
        alone.levels[0].variance * plain.chains[0].length as f64 * (finest * finest) as f64;
    let mut savings =
        header("ε | posterior mean of log k_eff | R-hat | effective samples | unknowns solved for | saving");
    let mut chains = String::new();
    for eps in TOLERANCES {
        let inference = flow_cell_posterior(&SIDES)?.run(&Estimator::absolute(eps))?;
        let estimate = &inference.estimates[0];
        let saving = work_at_unit_error / estimate.rmse.powi(2) / estimate.cost;
        savings += &row(&format!(
            "{eps} | {} | {:.3} | {:.0} | {:.2e} | {saving:.1}",
            value(estimate),
            inference.r_hat,
            inference.effective_samples[0],
            estimate.cost
        ));
        chains = chains_table(&inference);
    }
    Ok(format!("{savings}\nFine chains alone give {}. At the last tolerance:\n\n{chains}", value(alone)))
}
