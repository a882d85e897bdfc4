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
const ERRORS: f64 = 4.0;
const LEAST_SAVING: f64 = 5.0;

pub(crate) struct Race {
    pub(crate) tables: String,
    /// Whether, at the last tolerance, the means agree and the saving is enough.
    pub(crate) is_won: bool,
}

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

pub(crate) fn race() -> Result<Race> {
    let finest = SIDES[SIDES.len() - 1];
    let plain = flow_cell_posterior(&[finest])?.run(&Estimator::absolute(PLAIN_EPS))?;
    let alone = &plain.estimates[0];
    // That of one long chain, whose tuning and burn-in are free.
    let work_at_unit_error =
        alone.levels[0].variance * plain.chains[0].length as f64 * (finest * finest) as f64;
    let mut savings =
        header("ε | posterior mean of log k_eff | R-hat | effective samples | unknowns solved for | saving");
    let (mut chains, mut is_won) = (String::new(), false);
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
        let agrees = (estimate.value - alone.value).abs() < ERRORS * estimate.rmse.hypot(alone.rmse);
        is_won = estimate.is_converged() && agrees && saving >= LEAST_SAVING;
        chains = chains_table(&inference);
    }
    let tables =
        format!("{savings}\nFine chains alone give {}. At the last tolerance:\n\n{chains}", value(alone));
    Ok(Race { tables, is_won })
}

pub(super) fn flow_cell() -> Result<String> {
    Ok(race()?.tables)
}
