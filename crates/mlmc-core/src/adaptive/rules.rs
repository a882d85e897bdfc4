//! Whether one output is finished, and if not, what it needs next. The rules are tried in order, and the first that
//! applies decides. They take the levels to be stable: `coarsest` and `range` have seen to that.

use super::assessment::Assessment;
use super::ending::Ending;
use super::plan::{Request, error_left, plan, total_work};
use crate::Tolerance;

/// Runs aim this far under the tolerance, because the variance and the bias are themselves estimates.
const MARGIN: f64 = 0.96;
/// Each round cuts the error by at most this factor, so that a poor early variance cannot waste much.
const STRIDE: f64 = 2.5;
/// Hours of time steps on one core. More is taken for a mistake, unless the user has set a limit.
pub(super) const INFEASIBLE_WORK: f64 = 1e13;
/// How long to look for a rare event, or for the sign of a value, before saying that none was found.
const SEARCH_WORK: f64 = 67_108_864.0;
const SEARCH_SAMPLES: f64 = 1024.0;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Decision {
    Stop(Ending),
    Continue(Request),
    /// Take these total counts, in search of an event that has not shown.
    Search(Vec<f64>),
}

/// What the run allows, and what it knows beyond one output.
#[derive(Clone, Copy, Debug)]
pub(super) struct Context {
    /// How many more levels there can be.
    pub(super) room: usize,
    /// The samples that a new level starts with.
    pub(super) pilot: f64,
    /// The time steps that a unit of work is worth.
    pub(super) work_unit: f64,
    /// Whether the user has limited the work or the time.
    pub(super) is_limited: bool,
    /// What a work limit leaves, if there is one.
    pub(super) work_left: Option<f64>,
    /// Whether the variance of any output is believed.
    pub(super) any_resolved: bool,
    /// The chance of the rarest event that the sampler names.
    pub(super) rarest_event: f64,
    /// What the work of a search is multiplied by.
    pub(super) patience: f64,
}

type Rule = fn(&Case<'_>) -> Option<Decision>;

/// For an output whose error seems to be within its tolerance. If none applies, it has converged.
const BEFORE_STOPPING: [Rule; 5] = [
    see_the_named_event,
    bound_what_is_unseen,
    search_for_a_rare_event,
    own_up_to_a_fixed_bias,
    know_the_bias,
];

/// For one whose error is not. If none applies, the levels have run out.
const SHORT_OF_THE_TOLERANCE: [Rule; 4] = [
    give_up_on_a_value_near_zero,
    refuse_the_infeasible,
    follow_the_cheapest_plan,
    shrink_the_doubt_about_the_bias,
];

pub(super) fn decide(state: &Assessment, tolerance: Tolerance, context: Context) -> Decision {
    let case = Case::new(state, tolerance, context);
    let first_of = |rules: &[Rule]| rules.iter().find_map(|rule| rule(&case));
    if !case.is_sign_unknown && case.error.hypot(state.bias) <= case.eps {
        first_of(&BEFORE_STOPPING).unwrap_or(Decision::Stop(Ending::Converged))
    } else {
        first_of(&SHORT_OF_THE_TOLERANCE).unwrap_or_else(|| Decision::Stop(out_of_levels(&case)))
    }
}

/// The least total work that the tolerance can take: that of the present levels, with no bias.
pub(super) fn projected_work(state: &Assessment, tolerance: Tolerance) -> f64 {
    let loosest =
        tolerance.at(state.value.abs() + 3.0 * state.guarded_error() + state.bias).max(state.fixed_bias);
    total_work(&state.measured, &state.allocate(&state.measured, &state.counts, loosest))
}

/// The samples that the present levels are likely to have in the end.
pub(super) fn planned_counts(state: &Assessment, tolerance: Tolerance) -> Vec<f64> {
    let eps = tolerance.at(state.value.abs() + state.guarded_error()).max(f64::MIN_POSITIVE);
    let std_error = error_left(eps, state.least_bias).unwrap_or(0.0).max(eps / 2f64.sqrt());
    state.allocate(&state.measured, &state.counts, std_error)
}

/// One output, with the figures that several rules use.
struct Case<'a> {
    state: &'a Assessment,
    tolerance: Tolerance,
    context: Context,
    /// The sampling error, with room for an event that has not shown.
    error: f64,
    /// The error that the tolerance asks for.
    wanted: f64,
    /// The error to aim at, which is larger if a fixed bias puts `wanted` out of reach.
    eps: f64,
    /// Whether the tolerance is relative and the value may be 0.
    is_sign_unknown: bool,
}

impl<'a> Case<'a> {
    fn new(state: &'a Assessment, tolerance: Tolerance, context: Context) -> Self {
        /// An error nearer than this to one that no level removes would take endless work.
        const ABOVE_FIXED_BIAS: f64 = 1.1;
        let error = state.guarded_error();
        let wanted = MARGIN * tolerance.at((state.value.abs() - 2.0 * error).max(0.0));
        let eps = wanted.max(ABOVE_FIXED_BIAS * state.fixed_bias);
        let is_sign_unknown = matches!(tolerance, Tolerance::Relative(_)) && !state.is_nonzero();
        Self { state, tolerance, context, error, wanted, eps, is_sign_unknown }
    }

    /// The work of `counts`, in time steps.
    fn steps(&self, counts: &[f64]) -> f64 {
        total_work(&self.state.measured, counts) * self.context.work_unit
    }

    fn has_searched(&self) -> bool {
        let state = self.state;
        // Beside outputs that vary, one that is always the same number other than 0 is no reason for a long search.
        let is_constant = self.context.any_resolved && state.value != 0.0 && state.std_error() == 0.0;
        (is_constant || self.steps(&state.counts) >= self.context.patience * SEARCH_WORK)
            && state.counts[0] >= SEARCH_SAMPLES
    }

    fn projected_steps(&self) -> f64 {
        projected_work(self.state, self.tolerance) * self.context.work_unit
    }
}

/// An event that the sampler names, such as a jump, must have shown often enough to be in the variance.
fn see_the_named_event(case: &Case<'_>) -> Option<Decision> {
    const SIGHTINGS: f64 = 50.0;
    const MOST_WORK: f64 = 4.0 * SEARCH_WORK;
    let chance = case.context.rarest_event;
    let mut counts = case.state.counts.clone();
    if chance == 1.0 || counts[0] * chance >= SIGHTINGS {
        return None;
    }
    counts[0] = (SIGHTINGS / chance).ceil() + 1.0;
    let work = total_work(&case.state.measured, &counts);
    let extra_work = work - total_work(&case.state.measured, &case.state.counts);
    let is_allowed = case.context.work_left.is_some_and(|left| extra_work <= left);
    Some(if is_allowed || extra_work * case.context.work_unit <= MOST_WORK {
        Decision::Continue(Request::Samples(counts))
    } else {
        Decision::Stop(Ending::EventOutOfReach { chance, work })
    })
}

/// A bounded output needs no variance: enough samples put whatever they have missed within the tolerance.
fn bound_what_is_unseen(case: &Case<'_>) -> Option<Decision> {
    const MOST_WORK: f64 = 64.0 * SEARCH_WORK;
    /// The counts grow by at most this in a round, since the event may show first.
    const GROWTH: f64 = 4.0;
    /// An output whose error is under this share of the tolerance has shown nothing that matters.
    const SILENT: f64 = 0.01;
    let state = case.state;
    let unseen = state.unseen_bias().filter(|_| !state.resolved)?;
    let allowed = error_left(case.wanted, case.error)? - state.bias;
    if unseen <= allowed {
        return know_the_bias(case).or(Some(Decision::Stop(Ending::WithinBound)));
    }
    let fewest = state.counts.iter().copied().fold(f64::INFINITY, f64::min);
    let at_least = |least: f64| state.counts.iter().map(|count| count.max(least)).collect::<Vec<_>>();
    let needed = fewest * unseen / allowed + 1.0;
    // An output that varies will soon show its variance, which is the cheaper way.
    let is_silent = state.std_error() <= SILENT * case.wanted || case.has_searched();
    let is_in_reach = allowed > 0.0 && case.steps(&at_least(needed)) <= MOST_WORK;
    (is_silent && is_in_reach).then(|| Decision::Search(at_least(needed.min(GROWTH * fewest))))
}

/// A variance that rests on a few samples may be far too low, so the work is doubled until more show, or for a while.
fn search_for_a_rare_event(case: &Case<'_>) -> Option<Decision> {
    /// A value that is this many errors from 0 plainly comes from the common samples.
    const PLAIN: f64 = 10.0;
    /// Its error must also be under this share of the tolerance, to leave room for a variance that is too low.
    const SAFE_SHARE: f64 = 0.5;
    /// The base goes this far past the count that seems enough.
    const LEAST_GROWTH: f64 = 1.2;
    let state = case.state;
    if state.resolved {
        return None;
    }
    if case.has_searched() {
        if state.value.abs() > PLAIN * case.error {
            return (case.error > SAFE_SHARE * case.eps).then_some(Decision::Stop(Ending::HeavyTail));
        }
        let is_small = state.bound.is_some() && matches!(case.tolerance, Tolerance::Relative(_));
        return Some(Decision::Stop(if is_small { Ending::ValueNearZero } else { Ending::RareEvent }));
    }
    let mut counts = state.counts.clone();
    if state.measured[0].std_dev() > 0.0 {
        // The base shows the event, and is the cheapest place to see more of it.
        counts[0] = (LEAST_GROWTH * state.resolving_count.max(counts[0])).min(2.0 * counts[0]);
        return Some(Decision::Search(counts));
    }
    let share = total_work(&state.measured, &counts) / counts.len() as f64;
    for (count, level) in counts.iter_mut().zip(&state.measured) {
        *count += share / level.cost();
    }
    Some(Decision::Search(counts))
}

/// The run aimed above the tolerance, because no level removes some of the bias.
fn own_up_to_a_fixed_bias(case: &Case<'_>) -> Option<Decision> {
    (case.error.hypot(case.state.bias) > case.wanted).then_some(Decision::Stop(Ending::FixedBias))
}

/// Under three levels give no rate to extrapolate the bias by.
fn know_the_bias(case: &Case<'_>) -> Option<Decision> {
    (!case.state.knows_bias).then_some(Decision::Stop(Ending::UnknownBias))
}

/// A relative tolerance of a value that is 0 would take for ever.
fn give_up_on_a_value_near_zero(case: &Case<'_>) -> Option<Decision> {
    let state = case.state;
    if !case.is_sign_unknown || !case.has_searched() {
        return None;
    }
    let is_hopeless =
        case.projected_steps() > INFEASIBLE_WORK || state.counts[0] * case.context.work_unit >= SEARCH_WORK;
    let is_small = state.resolved || state.bound.is_some();
    is_hopeless.then_some(Decision::Stop(if is_small { Ending::ValueNearZero } else { Ending::RareEvent }))
}

/// A tolerance that needs hours is more often a slip than a wish, unless the user has set a limit.
fn refuse_the_infeasible(case: &Case<'_>) -> Option<Decision> {
    let steps = case.projected_steps();
    if steps <= INFEASIBLE_WORK || case.context.is_limited {
        return None;
    }
    Some(Decision::Stop(if case.is_sign_unknown && steps < INFEASIBLE_WORK * SEARCH_SAMPLES {
        Ending::ValueNearZero
    } else {
        Ending::Infeasible { projected_work: steps / case.context.work_unit }
    }))
}

/// Plans for the bias that is beyond doubt, so that levels never chase noise. Only if that asks for nothing does the
/// likely bias count.
fn follow_the_cheapest_plan(case: &Case<'_>) -> Option<Decision> {
    /// A cautious round cuts the error by at least this, so that it always asks for something.
    const LEAST_STRIDE: f64 = 1.01;
    let (state, Context { room, pilot, .. }) = (case.state, case.context);
    let next = case.error.hypot(state.least_bias) / STRIDE;
    let aim = if case.is_sign_unknown { next } else { case.eps.max(next) };
    let asks_more =
        |request: &Request| !matches!(request, Request::Samples(counts) if *counts == state.counts);
    let hopeful = plan(state, aim, state.least_bias, room, pilot).filter(asks_more);
    let request = hopeful.or_else(|| {
        let aim = aim.min(case.error.hypot(state.bias) / LEAST_STRIDE);
        plan(state, aim, state.bias, room, pilot).filter(asks_more)
    });
    request.map(Decision::Continue)
}

/// No level is left. Sampling goes on while it can still shrink the doubt about the bias, or the error.
fn shrink_the_doubt_about_the_bias(case: &Case<'_>) -> Option<Decision> {
    /// The sampling error is cut to this share of a bias that may yet prove small enough,
    const HOPEFUL_SHARE: f64 = 1.0 / 30.0;
    /// and to this share of one that cannot.
    const HOPELESS_SHARE: f64 = 0.1;
    /// A round must promise this gain.
    const LEAST_STRIDE: f64 = 1.05;
    let state = case.state;
    let worthwhile = match error_left(case.eps, state.least_bias) {
        Some(_) => HOPEFUL_SHARE * state.bias,
        None => (HOPELESS_SHARE * state.bias).max(case.eps / 2f64.sqrt()),
    };
    let counts = state.allocate(&state.guarded, &state.counts, worthwhile.max(case.error / STRIDE));
    let is_worthwhile = case.error > LEAST_STRIDE * worthwhile && counts != state.counts;
    is_worthwhile.then_some(Decision::Continue(Request::Samples(counts)))
}

fn out_of_levels(case: &Case<'_>) -> Ending {
    /// A bias of this many errors, and not the noise, is what hides the sign of a value.
    const HIDING: f64 = 4.0;
    let is_hidden_by_bias = case.state.least_bias > HIDING * case.error;
    if case.is_sign_unknown && !is_hidden_by_bias { Ending::ValueNearZero } else { Ending::TooMuchBias }
}
