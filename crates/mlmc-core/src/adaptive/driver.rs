//! The loop that every estimator runs: settle the levels, decide for each output, check with scouts, sample.

use super::assessment::Assessment;
use super::ending::Ending;
use super::plan::Request;
use super::range::Unsettled;
use super::report::Outcome;
use super::rounds::{fit_to_work_limit, is_affordable, later_pilot};
use super::rules::{Context, Decision, INFEASIBLE_WORK, decide, planned_counts, projected_work};
use super::scouts::{Claim, Finding};
use super::settle::{Settling, first_sign, settle};
use super::sum::Sum;
use super::target::Target;
use super::term::chains;
use crate::execution::Executor;
use crate::limits::Limit;
use crate::{Error, Level, Status};

/// Over this many time steps are not spent on levels that cannot settle, nor begun while one more level might show
/// that they are unstable,
const VAST_WORK: f64 = 1_073_741_824.0;
/// if that level takes under this share of them.
const CHECK_SHARE: f64 = 0.001;

/// What the outputs together ask of the next round.
#[derive(Default)]
struct Requests {
    /// Of each output, if it is finished.
    endings: Vec<Option<Ending>>,
    levels: Vec<Level>,
    is_searching: bool,
}

/// Samples `sum`, as far up as is needed, until every output has reached its tolerance or cannot.
///
/// `adjust` may change what an output's samples are taken to say.
pub(super) fn drive(
    executor: &mut Executor<'_>,
    mut sum: Sum,
    target: &Target,
    adjust: impl Fn(usize, &mut Assessment),
) -> Result<Outcome, Error> {
    loop {
        let Some(settling) = settle(executor, &mut sum, target)? else {
            let ending = Ending::Stopped(executor.stopped.unwrap_or(Limit::Work));
            return Ok(Outcome::new(Vec::new(), vec![ending; executor.sampler.outputs()]));
        };
        let mut states = settling.states.clone();
        states.iter_mut().enumerate().for_each(|(output, state)| adjust(output, state));
        let mut requests = gather(executor, &mut sum, &settling.target, states);
        if executor.stops_after_pilot() {
            return Ok(Outcome::new(sum.tallies, vec![Ending::Completed; requests.endings.len()]));
        }

        let is_finished = requests.endings.iter().all(Option::is_some);
        let has_converged =
            is_finished && requests.endings.iter().flatten().any(|ending| ending.is_converged());
        let refusal =
            requests.endings.iter().flatten().find(|ending| matches!(ending, Ending::Infeasible { .. }));
        let mut stop = refusal.copied();
        if executor.stopped.is_none() && (has_converged || requests.is_searching) {
            check_finer_levels(executor, &mut sum, &settling, has_converged, &mut requests);
        }
        if executor.stopped.is_none() && executor.projected_work * executor.hierarchy.work_unit > VAST_WORK {
            if let Some(next) = cheap_check(executor, &sum, &settling) {
                sum.targets.clone_from(&settling.states[0].counts);
                sum.add(executor, &[next]);
                continue;
            }
            stop = settling.unsettled.map(Ending::Unsettled).or(stop);
        }
        stop = executor.stopped.map(Ending::Stopped).or(stop);

        // A run that ends short of its tolerance should at least have all the samples that are paid for.
        let falls_short = is_finished && !has_converged && stop.is_none();
        if falls_short && executor.recall(&mut sum.tallies) {
            continue;
        }
        let has_samples_to_take = fit_to_work_limit(executor, &sum.tallies, &mut sum.targets);
        if stop.is_some() || (requests.levels.is_empty() && (is_finished || !has_samples_to_take)) {
            let stop = stop.unwrap_or(Ending::Stopped(Limit::Work));
            let endings = requests.endings.into_iter().map(|ending| ending.unwrap_or(stop)).collect();
            // A budget is meant to run out, so its end excuses no other fault.
            let limit = executor.stopped.filter(|_| !matches!(target, Target::Budget));
            let mut outcome = conclude(executor, sum, &settling, endings, limit);
            if matches!(target, Target::Budget) {
                outcome
                    .endings
                    .iter_mut()
                    .for_each(|ending| *ending = ending.under_a_budget(executor.spends_time()));
            }
            return Ok(outcome);
        }
        requests.levels.sort_by_key(|level| level.index());
        sum.add(executor, &requests.levels);
    }
}

/// Applies the rules to each output, and raises the targets of `sum` to the most that any asks for.
fn gather(executor: &mut Executor<'_>, sum: &mut Sum, target: &Target, states: Vec<Assessment>) -> Requests {
    let present = sum.levels();
    let any_resolved = states.iter().any(|state| state.resolved);
    let mut requests = Requests::default();
    executor.projected_work = 0.0;
    executor.planned = present.iter().map(|&level| (level, 0.0)).collect();
    sum.targets.clone_from(&states[0].counts);
    for (state, tolerance) in target.apply(states) {
        let (next, mut room) = sum.terms.next(executor, &present, &state.margin);
        if room > 0 && !is_affordable(executor, &next) {
            (room, sum.is_short_of_work) = (0, true);
        }
        let context = Context {
            room,
            pilot: later_pilot(executor),
            work_unit: executor.hierarchy.work_unit,
            is_limited: executor.is_limited(),
            work_left: Some(executor.hard_work_left()).filter(|left| left.is_finite()),
            any_resolved,
            patience: executor.hierarchy.patience,
            rarest_event: executor.hierarchy.rarest_event,
        };
        executor.projected_work = executor.projected_work.max(projected_work(&state, tolerance));
        executor
            .planned
            .iter_mut()
            .zip(planned_counts(&state, tolerance))
            .for_each(|((_, most), count)| *most = most.max(count));
        let decision = decide(&state, tolerance, context);
        requests.is_searching |= matches!(decision, Decision::Search(_));
        requests.endings.push(if let Decision::Stop(ending) = decision { Some(ending) } else { None });
        match decision {
            Decision::Stop(_) => {}
            Decision::Continue(Request::Level) => requests.levels.extend(next),
            Decision::Continue(Request::Samples(counts)) | Decision::Search(counts) => {
                sum.targets.iter_mut().zip(counts).for_each(|(target, count)| *target = target.max(count));
            }
        }
    }
    // A norm has one ending for all its outputs.
    requests.endings.resize(executor.sampler.outputs(), requests.endings[0]);
    if executor.quasi.is_some() {
        // Quasi-random points are at their best in powers of two.
        for (target, tally) in sum.targets.iter_mut().zip(&sum.tallies) {
            let present = tally.samples() as f64;
            *target = present * (*target / present).log2().ceil().exp2();
        }
    }
    requests
}

/// Before a run stops, or searches at length, asks for the finer levels that its last corrections or its scouts call for.
fn check_finer_levels(
    executor: &mut Executor<'_>,
    sum: &mut Sum,
    settling: &Settling,
    has_converged: bool,
    requests: &mut Requests,
) {
    let Settling { states, tolerances, .. } = settling;
    if has_converged
        && let Some((_, Some(next))) = first_sign(executor, sum, tolerances, |range| range.faint_sign())
    {
        return requests.levels.push(next);
    }
    for (direction, chain) in chains(&sum.tallies).iter().enumerate() {
        match sum.scouts.check(executor, &sum.terms, &Claim { chain, direction, states, tolerances }) {
            Finding::Nothing => {}
            Finding::Surprise(levels) if is_affordable(executor, &levels) => requests.levels.extend(levels),
            Finding::Surprise(_) => requests.overrule(Ending::Stopped(Limit::Work)),
            Finding::NotFinite(level) => requests.overrule(Ending::ScoutNotFinite(level)),
        }
    }
}

/// The next level, if the variances are not seen to fall and it costs little beside the work ahead.
fn cheap_check(executor: &Executor<'_>, sum: &Sum, settling: &Settling) -> Option<Level> {
    let is_out_of_reach = executor.projected_work * executor.hierarchy.work_unit > INFEASIBLE_WORK;
    let (_, next) = first_sign(executor, sum, &settling.tolerances, |range| {
        if is_out_of_reach { range.slightest_sign() } else { range.slight_sign() }
    })?;
    next.filter(|&next| {
        later_pilot(executor) * executor.expected_cost(next) < CHECK_SHARE * executor.projected_work
    })
}

impl Requests {
    /// Gives `ending` to the outputs that seemed to have converged.
    fn overrule(&mut self, ending: Ending) {
        for converged in self.endings.iter_mut().flatten().filter(|ending| ending.is_converged()) {
            *converged = ending;
        }
    }
}

/// Holds the `endings` against what is known of the levels, and names the cause that the user can mend. That is any `limit`
/// that has cut the sampling short, since the rules have then judged only part of a round.
fn conclude(
    executor: &Executor<'_>,
    sum: Sum,
    settling: &Settling,
    mut endings: Vec<Ending>,
    limit: Option<Limit>,
) -> Outcome {
    let unsettled: Option<Unsettled> =
        first_sign(executor, &sum, &settling.tolerances, |range| range.clear_sign()).map(|(sign, _)| sign);
    for ending in &mut endings {
        let rests_on_the_levels = ending.is_converged() || matches!(ending, Ending::Infeasible { .. });
        if let Some(unsettled) = unsettled.filter(|_| rests_on_the_levels) {
            *ending = Ending::Unsettled(unsettled);
        }
        if sum.is_short_of_work && ending.status() == Status::LevelLimit {
            *ending = Ending::Stopped(Limit::Work);
        }
        if let Some(limit) = limit.filter(|_| !ending.is_converged()) {
            *ending = Ending::Stopped(limit);
        }
    }
    let mut notes: Vec<_> = sum.note().into_iter().collect();
    if let Some(unsettled) = unsettled.filter(|_| matches!(endings[0], Ending::Stopped(_))) {
        notes.push(format!("the error may be far larger than shown, since {unsettled}"));
    }
    let tolerances = settling.tolerances.clone();
    Outcome { tallies: sum.tallies, endings, tolerances, notes, weighting: sum.weighting }
}
