//! The result of a run, from its samples and the way that it ended.

use super::advice::{Situation, within_reach};
use super::run::Run;
use crate::decide::budget::cautious_error;
use crate::decide::{Assessment, Ending, FAILURE_REACH, Weighting, failure_bias};
use crate::limits::Limit;
use crate::results::estimate::{MISMATCH_LIMIT, NO_VALUE, mismatch_warnings};
use crate::results::number::Short;
use crate::results::table::summarise;
use crate::sampling::tally::Tally;
use crate::{Depth, Estimate, Hierarchy, LevelSummary, Method, Precision, Status};

/// Where a run of the loop ended.
pub(super) struct Outcome {
    /// None is empty. There are none if a limit came before any sample.
    pub(super) tallies: Vec<Tally>,
    /// Of each output.
    pub(super) endings: Vec<Ending>,
    /// The absolute tolerance of each output, unless the counts were given.
    pub(super) tolerances: Vec<f64>,
    /// What the result should say of its levels.
    pub(super) notes: Vec<String>,
    pub(super) weighting: Option<Weighting>,
}

impl Outcome {
    pub(super) fn new(tallies: Vec<Tally>, endings: Vec<Ending>) -> Self {
        Self { tallies, endings, tolerances: Vec::new(), notes: Vec::new(), weighting: None }
    }

    /// Whether a pilot, which ran to this multiple of the tolerance, ended in a way that must end the whole run. If so, every
    /// output is given that ending.
    pub(super) fn failed_as_pilot(&mut self, multiple: f64) -> bool {
        self.tolerances.iter_mut().for_each(|tolerance| *tolerance /= multiple);
        let is_usable = |ending: &&Ending| {
            ending.is_converged()
                || matches!(ending, Ending::TooMuchBias | Ending::UnknownBias | Ending::FixedBias)
        };
        let failure = self.endings.iter().find(|ending| !is_usable(ending)).copied();
        failure.map(|failure| self.endings.fill(failure)).is_some()
    }
}

/// The result for each output. `adjust` may change what its samples are taken to say.
pub(super) fn report(
    run: &Run<'_, '_>,
    outcome: &Outcome,
    method: Method,
    adjust: impl Fn(usize, &mut Assessment),
) -> Vec<Estimate> {
    let estimate = |(output, &ending): (usize, &Ending)| {
        let mut situation = Situation {
            is_capped: run.is_capped,
            is_listed: run.executor.hierarchy.keeps_evaluations,
            within_reach: None,
            tolerance: outcome.tolerances.get(output).copied(),
        };
        if outcome.tallies.is_empty() {
            let mut estimate = blank(run, ending, situation, method);
            estimate.status = if estimate.is_complete() { Status::WorkLimit } else { estimate.status };
            estimate.warnings.push(NO_VALUE.into());
            return estimate;
        }
        let mut state = Assessment::new(&run.evidence(), &outcome.tallies, output);
        adjust(output, &mut state);
        situation.within_reach = within_reach(&state);
        let mut estimate = blank(run, ending, situation, method);
        if outcome.tallies.iter().any(|tally| run.executor.is_mixed(tally)) {
            estimate.precision = Precision::Mixed;
        }
        estimate.rates = state.decay.fitted;
        estimate.levels = summarise(&outcome.tallies, output);
        estimate.levels.iter_mut().zip(&state.weights).for_each(|(level, &weight)| level.weight = weight);
        add_doubts(run, &mut estimate, situation.tolerance);
        if let Some(weighting) = &outcome.weighting {
            weighting.apply(&outcome.tallies, output, &mut state);
            weighting.describe(&outcome.tallies, output, &mut estimate.levels);
        }
        estimate.warnings.extend(what_is_estimated(&run.executor.hierarchy, &outcome.tallies));
        estimate.warnings.extend(run.executor.hierarchy.notes.iter().chain(&outcome.notes).cloned());
        if let Some(eps) = situation.tolerance.filter(|_| !estimate.is_complete()) {
            estimate.warnings.extend(unmet_branch(&run.executor.hierarchy, &state, eps));
        }
        add_caveats(&mut estimate, &state, failure_bias(&outcome.tallies, output));

        let has_no_correction = outcome.tallies.len() == 1 && !state.knows_bias;
        if has_no_correction && estimate.status.is_limit() && !outcome.tolerances.is_empty() {
            state.bias = f64::INFINITY;
        }
        // Samples that are all 0 put no bound on what a rare one might add, unless the sampler does.
        let std_error = if run.has_few_samples {
            cautious_error(&state, &outcome.tallies, output)
        } else {
            state.std_error()
        };
        let is_blind = !state.resolved && state.guarded_error() == 0.0;
        match state.unseen_bias().filter(|_| is_blind || ending == Ending::WithinBound) {
            Some(unseen) => estimate.with_error(state.value, std_error, state.bias + unseen),
            None if is_blind => estimate.with_error(state.value, f64::INFINITY, state.bias),
            None => estimate.with_error(state.value, std_error, state.bias),
        }
    };
    outcome.endings.iter().enumerate().map(estimate).collect()
}

/// An estimate with its status and the advice for that, but no figures.
fn blank(run: &Run<'_, '_>, ending: Ending, situation: Situation, method: Method) -> Estimate {
    // Part of a round may be enough by chance, but it has not been checked, and a resumed run would give other bits.
    let ending = match run.executor.account.stopped {
        Some(limit @ (Limit::Time | Limit::Cancelled)) if ending.is_converged() => Ending::Stopped(limit),
        _ => ending,
    };
    Estimate {
        cost: run.executor.account.work,
        warnings: situation.advice(ending).into_iter().collect(),
        ..Estimate::unknown(ending.status(), method, run.executor.seed())
    }
}

/// What a result should say of models that were listed, the last of which is taken as it is.
fn what_is_estimated(hierarchy: &Hierarchy, tallies: &[Tally]) -> Option<String> {
    let (Depth::ExactAt(last), true) = (hierarchy.depth, hierarchy.keeps_evaluations) else { return None };
    let finest = tallies.last()?.level.index();
    if finest < last {
        return Some(format!("this estimates level {finest}, and not level {last}, the finest listed"));
    }
    let last = hierarchy.last_group.map_or(last, |(model, _)| model);
    Some(format!(
        "this estimates level {last}, the finest listed: that level's own error is not in the error shown"
    ))
}

fn unmet_branch(hierarchy: &Hierarchy, state: &Assessment, eps: f64) -> Option<String> {
    let (branch, _) = state.unmet_branch(state.policy.margin * eps)?;
    Some(format!(
        "the error shown leaves out {}, which can move a sample by about {:.1}",
        hierarchy.branches[branch.number].name,
        Short(branch.effect)
    ))
}

/// The warnings that keep a run from counting as converged.
fn add_doubts(run: &Run<'_, '_>, estimate: &mut Estimate, tolerance: Option<f64>) {
    /// Levels that hardly vary show their rounding as a mismatch. It does not count under this share of the tolerance.
    const ROUNDING: f64 = 1e-2;
    let has_levels = run.executor.hierarchy.last_group.is_none();
    let is_rounding = |pair: &[LevelSummary]| {
        let gap = pair[1].fine_mean - pair[1].mean - pair[0].fine_mean;
        pair[1].indices.is_none() && tolerance.is_some_and(|eps| gap.abs() < ROUNDING * eps)
    };
    let suspects = estimate.levels.windows(2).filter(|pair| has_levels && !is_rounding(pair));
    let mut doubts: Vec<_> =
        suspects.flat_map(|pair| mismatch_warnings(&pair[1..], MISMATCH_LIMIT)).collect();
    doubts.extend(run.executor.hierarchy.doubts.iter().cloned());
    if (estimate.is_converged() || (estimate.is_complete() && run.has_few_samples)) && !doubts.is_empty() {
        estimate.status = Status::Doubtful;
    }
    estimate.warnings.extend(doubts);
}

/// The warnings about what the error bar rests on.
fn add_caveats(estimate: &mut Estimate, state: &Assessment, failure_bias: f64) {
    let failures: u64 = estimate.levels.iter().map(|level| level.failures).sum();
    if failures > 0 {
        estimate.warnings.push(format!(
            "{failures} samples failed and were replaced; had they lain {FAILURE_REACH} standard deviations out, the \
             value would be off by {:.2}, which is counted in the bias, and they may have lain further",
            Short(failure_bias)
        ));
    }
    if !state.knows_bias {
        estimate
            .warnings
            .push("fewer than three levels say little about the bias, so the error may be larger".into());
    }
    let is_unfound = !state.resolved && matches!(estimate.status, Status::ValueNearZero | Status::RareEvent);
    if let Some(unseen) = state.unseen_bias().filter(|_| is_unfound) {
        estimate.interval = [estimate.interval[0] - unseen, estimate.interval[1] + unseen];
        estimate.warnings.push(format!(
            "too few samples met the event that this rests on, so only an upper bound is known: its size is under {:.2}, with 95% confidence",
            Short(estimate.interval[0].abs().max(estimate.interval[1].abs()))
        ));
    }
    if !state.resolved && !matches!(estimate.status, Status::Converged | Status::RareEvent) {
        estimate.warnings.push("too few samples differ for the standard error to be trusted".into());
    }
}
