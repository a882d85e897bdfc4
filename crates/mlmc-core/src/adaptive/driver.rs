//! The loop that every estimator runs: assess, decide, sample.

use super::Target;
use super::assessment::Assessment;
use super::decision::{Bounds, Decision, decide, projected_work};
use super::plan::Request;
use super::terms::Terms;
use crate::allocation::MAX_SAMPLES;
use crate::execution::Executor;
use crate::execution::Rounding;
use crate::tally::Tally;
use crate::{Error, Level, Status};

/// Where a run of the loop ended.
pub(super) struct Outcome {
    pub(super) tallies: Vec<Tally>,
    pub(super) statuses: Vec<Status>,
}

impl Outcome {
    /// Whether a pilot ended in a way that must end the whole run. If so, every output is given that ending.
    pub(super) fn failed_as_pilot(&mut self) -> bool {
        let is_usable =
            |status: &&Status| matches!(status, Status::Converged | Status::LevelLimit | Status::BiasLimit);
        let failure = self.statuses.iter().find(|status| !is_usable(status)).copied();
        failure.map(|failure| self.statuses.fill(failure)).is_some()
    }
}

/// The first samples of the first three levels, and of each later one.
pub(super) fn pilot_sizes(executor: &Executor<'_>) -> (f64, f64) {
    let lanes = executor.hierarchy.lanes as f64;
    if executor.quasi.is_some() {
        ((4.0 * lanes).max(32.0), lanes.max(32.0))
    } else {
        ((16.0 * lanes).max(32.0), (2.0 * lanes).max(16.0))
    }
}

/// The first samples of one of the first three levels. A dear one gets no more than a later level does.
pub(super) fn first_samples(executor: &Executor<'_>, level: Level) -> f64 {
    const CHEAP_PILOT: f64 = 2_097_152.0;
    let (first, later) = pilot_sizes(executor);
    let is_cheap = first * executor.sampler.cost(level) * executor.hierarchy.work_unit <= CHEAP_PILOT;
    if is_cheap || !level.is_coupled() { first } else { later }
}

/// Samples `terms`, going on from `tallies` and as far up as is needed, until every output has reached its tolerance or cannot.
///
/// `adjust` may change what an output's samples are taken to say.
pub(super) fn drive(
    executor: &mut Executor<'_>,
    terms: &Terms,
    mut tallies: Vec<Tally>,
    target: &Target,
    adjust: impl Fn(usize, &mut Assessment),
) -> Result<Outcome, Error> {
    let (_, pilot) = pilot_sizes(executor);
    let first = terms.first(executor);
    let mut targets: Vec<_> = first
        .iter()
        .map(
            |level| {
                if level.index() < first[0].index() + 3 { first_samples(executor, *level) } else { pilot }
            },
        )
        .collect();
    let mut added: Vec<_> = first.into_iter().skip(tallies.len()).collect();
    loop {
        tallies.extend(added.drain(..).map(|level| executor.tally(level)));
        sample_round(executor, &mut tallies, &targets)?;

        let present: Vec<_> = tallies.iter().map(|tally| tally.samples() as f64).collect();
        targets.clone_from(&present);
        executor.projected_work = 0.0;
        let mut statuses = Vec::new();
        let mut states = Assessment::all(&executor.hierarchy, &tallies);
        states.iter_mut().enumerate().for_each(|(output, state)| adjust(output, state));
        let any_resolved = states.iter().any(|state| state.resolved);
        for (state, tolerance) in target.apply(states) {
            let (next, room) = terms.next(executor, &tallies, &state);
            let bounds = Bounds {
                room,
                pilot,
                work_unit: executor.hierarchy.work_unit,
                limited: executor.is_limited(),
                any_resolved,
            };
            executor.projected_work = executor.projected_work.max(projected_work(&state, tolerance));
            statuses.push(match decide(&state, tolerance, bounds) {
                Decision::Stop(status) => Some(status),
                Decision::Continue(Request::Level) => {
                    for level in next {
                        added.extend((!added.contains(&level)).then_some(level));
                    }
                    None
                }
                Decision::Continue(Request::Samples(counts)) => {
                    targets.iter_mut().zip(counts).for_each(|(target, count)| *target = target.max(count));
                    None
                }
            });
        }
        // A norm has one status for all its outputs.
        statuses.resize(executor.sampler.outputs(), statuses[0]);
        if executor.quasi.is_some() {
            for (target, present) in targets.iter_mut().zip(&present) {
                *target = present * (*target / present).log2().ceil().exp2();
            }
        }
        let refusal = statuses.iter().flatten().find(|status| matches!(status, Status::Infeasible { .. }));
        let mut stop = executor.stopped.or(refusal.copied());
        if pilot * added.iter().map(|&level| executor.sampler.cost(level)).sum::<f64>() > executor.work_left()
        {
            added.clear();
        }
        if stop.is_none() && !fit_to_work_limit(executor, &tallies, &mut targets) && added.is_empty() {
            stop = Some(Status::WorkLimit);
        }
        added.sort_by_key(|level| level.index());
        targets.resize(tallies.len() + added.len(), pilot);
        if let Some(statuses) = statuses.into_iter().map(|status| status.or(stop)).collect() {
            return Ok(Outcome { tallies, statuses });
        }
    }
}

/// Rounding every level up would overshoot by a few percent. So counts go to the nearest block, and if that
/// changes nothing, only the level that lacks the most work goes up.
pub(super) fn sample_round(
    executor: &mut Executor<'_>,
    tallies: &mut [Tally],
    targets: &[f64],
) -> Result<(), Error> {
    let mut counts: Vec<_> = targets.iter().map(|target| (target.ceil() as u64).min(MAX_SAMPLES)).collect();
    let samples = |tallies: &[Tally]| tallies.iter().map(Tally::samples).sum::<u64>();
    let before = samples(tallies);
    counts.resize(tallies.len(), 0);
    executor.extend(tallies, &counts, Rounding::Nearest)?;
    if samples(tallies) > before {
        return Ok(());
    }
    let lack =
        |term: usize| counts[term].saturating_sub(tallies[term].samples()) as f64 * tallies[term].cost();
    let neediest = (0..counts.len()).max_by(|&a, &b| lack(a).total_cmp(&lack(b)));
    counts
        .iter_mut()
        .enumerate()
        .filter(|&(term, _)| Some(term) != neediest)
        .for_each(|(_, count)| *count = 0);
    executor.extend(tallies, &counts, Rounding::Up)
}

/// Scales a round down to the work that is left, keeping its proportions. Returns whether anything remains.
fn fit_to_work_limit(executor: &Executor<'_>, tallies: &[Tally], targets: &mut [f64]) -> bool {
    let left = executor.work_left();
    let extra = |(tally, target): (&Tally, &f64)| (target - tally.samples() as f64) * tally.cost();
    let wanted: f64 = tallies.iter().zip(targets.iter()).map(extra).sum();
    if wanted > left {
        for (tally, target) in tallies.iter().zip(targets.iter_mut()) {
            let present = tally.samples() as f64;
            *target = present + (*target - present) * left / wanted;
        }
    }
    left > 0.0 && wanted > 0.0
}
