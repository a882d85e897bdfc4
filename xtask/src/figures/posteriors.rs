//! Multilevel MCMC on a flow cell, against one chain on its finest grid.

use crate::Result;
use crate::inverse::{SIDES, flow_cell_posterior};
use crate::markdown::{header, row, value};
use mlmc_core::Estimator;

const EPS: f64 = 0.005;
/// The fine chains only have to show their mean and their variance.
const PLAIN_EPS: f64 = 0.02;
const ERRORS: f64 = 4.0;
const LEAST_SAVING: f64 = 5.0;

pub(crate) struct Race {
    pub(crate) tables: String,
    /// Whether the means agree, and the saving is enough.
    pub(crate) is_won: bool,
}

pub(crate) fn race() -> Result<Race> {
    let inference = flow_cell_posterior(&SIDES)?.run(&Estimator::absolute(EPS))?;
    let estimate = &inference.estimates[0];
    let mut tables = header(
        "grid | acceptance | subchain | burn-in | length | chains | variance of a step, with autocorrelation",
    );
    for (chains, level) in inference.chains.iter().zip(&estimate.levels) {
        tables += &row(&format!(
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
    let finest = SIDES[SIDES.len() - 1];
    let plain = flow_cell_posterior(&[finest])?.run(&Estimator::absolute(PLAIN_EPS))?;
    let alone = &plain.estimates[0];
    // One long chain, whose tuning and burn-in are free.
    let steps = alone.levels[0].variance * plain.chains[0].length as f64 / estimate.rmse.powi(2);
    let saving = steps * (finest * finest) as f64 / estimate.cost;
    tables += "\n";
    tables += &header(
        "posterior mean of log k_eff | R-hat | effective samples | unknowns solved for | by fine chains alone | saving",
    );
    tables += &row(&format!(
        "{} | {:.3} | {:.0} | {:.2e} | {} | {saving:.1}",
        value(estimate),
        inference.r_hat,
        inference.effective_samples[0],
        estimate.cost,
        value(alone)
    ));
    let agrees = (estimate.value - alone.value).abs() < ERRORS * estimate.rmse.hypot(alone.rmse);
    Ok(Race { tables, is_won: estimate.is_converged() && agrees && saving >= LEAST_SAVING })
}

pub(super) fn flow_cell() -> Result<String> {
    Ok(race()?.tables)
}
