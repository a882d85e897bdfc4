//! How many samples a round takes: the first of a level, and those that fit in a work limit.

use crate::Level;
use crate::execution::{Executor, Failure, Rounding};
use crate::sampling::tally::Tally;
use crate::statistics::allocation::MAX_SAMPLES;

/// A first level whose full pilot needs more time steps than this gets that of a later level.
const CHEAP_PILOT: f64 = 2_097_152.0;
/// Under a work limit, a pilot takes at most this share of what is left.
const PILOT_SHARE: f64 = 1.0 / 6.0;
/// It takes this many samples all the same, and the level is out of reach if they need over half of what is left.
pub(super) const LEAST_PILOT: f64 = 4.0;
/// The fewest first samples of one of the first levels, and of a later one. Points need as many as the first.
const FIRST_SAMPLES: f64 = 32.0;
const LATER_SAMPLES: f64 = 16.0;
/// Halvings that find the scale of a round to well within one sample.
const BISECTIONS: usize = 64;

/// The first samples of a level that is added during a run.
pub(super) fn later_pilot(executor: &Executor<'_>) -> f64 {
    let lanes = executor.hierarchy.lanes as f64;
    if executor.quasi.is_some() { lanes.max(FIRST_SAMPLES) } else { (2.0 * lanes).max(LATER_SAMPLES) }
}

/// The first samples of one of the first three levels.
pub(super) fn first_pilot(executor: &Executor<'_>, level: Level) -> f64 {
    let sets = if executor.quasi.is_some() { 4.0 } else { 16.0 };
    let samples = (sets * executor.hierarchy.lanes as f64).max(FIRST_SAMPLES);
    let is_cheap = samples * executor.sampler.cost(level) * executor.hierarchy.work_unit <= CHEAP_PILOT;
    if is_cheap || !level.is_coupled() { samples } else { later_pilot(executor) }
}

/// Whether the work limit leaves enough to begin `levels`.
pub(super) fn is_affordable(executor: &Executor<'_>, levels: &[Level]) -> bool {
    let samples = LEAST_PILOT.max(executor.hierarchy.lanes as f64);
    let cost: f64 = levels.iter().map(|&level| executor.expected_cost(level)).sum();
    samples * cost <= executor.work_left() / 2.0
}

/// Takes the first samples of `tally`, up to `target` if the work limit allows, and returns the target that it kept to.
pub(super) fn begin(executor: &mut Executor<'_>, tally: &mut Tally, mut target: f64) -> Result<f64, Failure> {
    let tallies = std::slice::from_mut(tally);
    if executor.work_left().is_finite() {
        // The first block shows what the sampler really charges.
        executor.extend(tallies, &[1], Rounding::Up)?;
        let affordable = PILOT_SHARE * executor.work_left() / executor.next_cost(&tallies[0]);
        target = target.min(affordable.floor().max(LEAST_PILOT));
    }
    executor.extend(tallies, &[target as u64], Rounding::Nearest)?;
    Ok(target)
}

/// Rounding every level up would overshoot by a few percent. So counts go to the nearest block, and if that
/// changes nothing, only the level that lacks the most work goes up.
pub(super) fn sample_round(
    executor: &mut Executor<'_>,
    tallies: &mut [Tally],
    targets: &[f64],
) -> Result<(), Failure> {
    let counts: Vec<_> = targets.iter().map(|target| (target.ceil() as u64).min(MAX_SAMPLES)).collect();
    let samples = |tallies: &[Tally]| tallies.iter().map(Tally::samples).sum::<u64>();
    let before = samples(tallies);
    executor.extend(tallies, &counts, Rounding::Nearest)?;
    if samples(tallies) > before {
        return Ok(());
    }
    let lack = |term: usize| {
        counts[term].saturating_sub(tallies[term].samples()) as f64 * executor.next_cost(&tallies[term])
    };
    let mut topped_up = vec![0; counts.len()];
    if let Some(neediest) = (0..counts.len()).max_by(|&a, &b| lack(a).total_cmp(&lack(b))) {
        topped_up[neediest] = counts[neediest];
    }
    executor.extend(tallies, &topped_up, Rounding::Up)
}

/// Scales the totals in `targets` down to the work that is left. The best proportions are kept, so the levels that have
/// least for their worth, usually the cheap ones, get all of it. Returns whether any sample remains to be taken.
pub(super) fn fit_to_work_limit(executor: &Executor<'_>, tallies: &[Tally], targets: &mut [f64]) -> bool {
    let scaled = |scale: f64, tally: &Tally, target: f64| (scale * target).max(tally.samples() as f64);
    let extra_work = |scale: f64, targets: &[f64]| -> f64 {
        let extra = |(tally, &target): (&Tally, &f64)| {
            (scaled(scale, tally, target) - tally.samples() as f64) * executor.next_cost(tally)
        };
        tallies.iter().zip(targets).map(extra).sum()
    };
    if extra_work(1.0, targets) > executor.work_left() {
        let (mut fits, mut exceeds) = (0.0, 1.0);
        for _ in 0..BISECTIONS {
            let middle = f64::midpoint(fits, exceeds);
            if extra_work(middle, targets) > executor.work_left() {
                exceeds = middle;
            } else {
                fits = middle;
            }
        }
        for (tally, target) in tallies.iter().zip(targets.iter_mut()) {
            *target = scaled(fits, tally, *target).floor();
        }
    }
    extra_work(1.0, targets) > 0.0
}
