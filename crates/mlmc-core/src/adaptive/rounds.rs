//! Takes the samples of one round, in whole blocks.

use super::run::Run;
use crate::execution::{Failure, Rounding};
use crate::sampling::tally::Tally;
use crate::statistics::allocation::MAX_SAMPLES;

/// Takes the first samples of `tally`, up to `target` if the work limit allows, and returns the target that it kept to.
pub(super) fn begin(run: &mut Run<'_, '_>, tally: &mut Tally, mut target: f64) -> Result<f64, Failure> {
    let tallies = std::slice::from_mut(tally);
    if run.executor.account.work_left().is_finite() {
        // The first block shows what the sampler really charges.
        run.executor.extend(tallies, &[1], Rounding::Up)?;
        let affordable = run.policy.limited_pilot_share * run.executor.account.work_left()
            / run.evidence().next_cost(&tallies[0]);
        target = target.min(affordable.floor().max(run.policy.least_samples));
    }
    run.executor.extend(tallies, &[target as u64], Rounding::Nearest)?;
    Ok(target)
}

/// Rounding every level up would overshoot by a few percent. So counts go to the nearest block, and if that
/// changes nothing, only the level that lacks the most work goes up.
pub(super) fn sample_round(
    run: &mut Run<'_, '_>,
    tallies: &mut [Tally],
    targets: &[f64],
) -> Result<(), Failure> {
    let counts: Vec<_> = targets.iter().map(|target| (target.ceil() as u64).min(MAX_SAMPLES)).collect();
    let samples = |tallies: &[Tally]| tallies.iter().map(Tally::samples).sum::<u64>();
    let before = samples(tallies);
    run.executor.extend(tallies, &counts, Rounding::Nearest)?;
    if samples(tallies) > before {
        return Ok(());
    }
    let lack = |term: usize| {
        counts[term].saturating_sub(tallies[term].samples()) as f64 * run.evidence().next_cost(&tallies[term])
    };
    let mut topped_up = vec![0; counts.len()];
    if let Some(neediest) = (0..counts.len()).max_by(|&a, &b| lack(a).total_cmp(&lack(b))) {
        topped_up[neediest] = counts[neediest];
    }
    run.executor.extend(tallies, &topped_up, Rounding::Up)
}
