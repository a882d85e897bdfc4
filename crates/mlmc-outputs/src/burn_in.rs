//! How long paths must run for their start to be forgotten, from how far their states at one time tell those at twice that time.

use crate::{Column, Failure, Source};
use mlmc_core::{Batch, Level, LevelSampler, Moments, Noise, check_limits, plan};

const PATHS: usize = 512;
/// The level of the trial paths, unless that is beyond the last.
const LEVEL: usize = 2;
/// Trial times grow by this factor, so that no oscillation is in step with two of them.
const GROWTH: f64 = 1.7;
/// A quantity has forgotten if its two values are correlated by under this, and their means agree to so many standard errors.
const FORGOTTEN: f64 = 0.2;
const ERRORS: f64 = 4.5;
/// Values that agree to this share are the same.
const ROUNDING: f64 = 1e-9;
/// The burn-in is this many times the time that has shown that. An exponential memory is then under 10⁻⁶ of a standard deviation.
const MARGIN: f64 = 6.0;
/// The search ends at paths of this cost, or after so many trials.
const MOST_COST: f64 = 1_048_576.0;
const MOST_TRIALS: usize = 64;

fn has_forgotten(early: &[f64], late: &[f64]) -> bool {
    if early.iter().zip(late).all(|(early, late)| (late - early).abs() <= ROUNDING * early.abs()) {
        return true;
    }
    let [first, second] = [early, late].map(Moments::of);
    let products =
        early.iter().zip(late).map(|(early, late)| (early - first.mean()) * (late - second.mean()));
    let covariance = products.sum::<f64>() / early.len() as f64;
    covariance.abs() < FORGOTTEN * first.std_dev() * second.std_dev()
        && (second.mean() - first.mean()).abs() < ERRORS * first.std_error().hypot(second.std_error())
}

/// Whether a jump with these integrals of its rate has either died out or become common. A rare one may lead to another regime.
fn is_exercised(early: &[f64], late: &[f64]) -> bool {
    let firings = Moments::of(late).mean() - Moments::of(early).mean();
    firings == 0.0 || firings >= 1.0
}

/// The burn-in of a model whose outputs are so many `quantities`, and then the integrals of so many `rates`. The trials begin at the time
/// `first`, and `sampler` gives that of some columns on paths with some horizon.
///
/// # Errors
///
/// If the model does not settle, or a sample fails.
pub fn find(
    first: f64,
    [quantities, rates]: [usize; 2],
    mut sampler: impl FnMut(&[Column], f64) -> Result<Box<dyn LevelSampler>, Failure>,
) -> Result<f64, Failure> {
    let mut trial = |time: f64| -> Result<(bool, f64), Failure> {
        let at_both =
            |output: usize| [time, 2.0 * time].map(|time| Column::of(Source::Output(output)).at(time));
        let columns: Vec<_> = (0..quantities + rates).flat_map(at_both).collect();
        let sampler = sampler(&columns, 2.0 * time)?;
        let level = Level::single(LEVEL.min(sampler.hierarchy().depth.finest()));
        let mut batch = Batch::new(level, PATHS, columns.len());
        sampler
            .sample(level, &mut Noise::new(plan::key(0)), &mut batch)
            .map_err(|error| error.locate(level, 0))?;
        let is_settled = |output: usize| {
            let test = if output < quantities { has_forgotten } else { is_exercised };
            test(batch.fine(2 * output), batch.fine(2 * output + 1))
        };
        let cost = batch.charged().map_or(sampler.cost(level), |work| work / PATHS as f64);
        Ok(((0..quantities + rates).all(is_settled), cost))
    };
    plan::try_find("burn_in", || {
        let mut was_settled = quantities == 0;
        for time in std::iter::successors(Some(first), |time| Some(GROWTH * time)).take(MOST_TRIALS) {
            let outcome = if quantities == 0 { Ok((true, 0.0)) } else { trial(time) };
            if check_limits(0.0).is_err() {
                return Err(Failure::Other("a limit ended the pilot that finds how long paths take to settle: raise it, or give a finite `horizon`".into()));
            }
            let (is_settled, cost) = outcome?;
            if is_settled && was_settled {
                return Ok(MARGIN * time);
            }
            if cost > MOST_COST {
                break;
            }
            was_settled = is_settled;
        }
        Err(Failure::Input("with no `stop`, `horizon = inf` means the invariant measure, but the paths do not settle; give a finite `horizon`".into()))
    })
}
