//! Whether one output is finished, and if not, what it needs next. The rules are tried in order, and the first that
//! applies decides. They take the levels to be stable: `coarsest` and `range` have seen to that.

use super::assessment::Assessment;
use super::ending::Ending;
use super::evidence::Evidence;
use super::policy::Policy;
use super::request::{Request, cheapest, error_left, total_work};
use crate::Tolerance;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Need {
    Stop(Ending),
    Continue(Request),
    /// Take these total counts, in search of an event that has not shown.
    Search(Vec<f64>),
}

/// What the run knows beyond one output.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub(super) evidence: &'a Evidence<'a>,
    /// How many more levels there can be.
    pub(super) room: usize,
    /// Whether the variance of any output is believed.
    pub(super) any_resolved: bool,
}

type Rule = fn(&Case<'_>) -> Option<Need>;

/// For an output whose error seems to be within its tolerance. If none applies, it has converged.
const BEFORE_STOPPING: [Rule; 6] = [
    see_the_named_event,
    meet_the_rare_branches,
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

pub(super) fn need(state: &Assessment, tolerance: Tolerance, context: Context<'_>) -> Need {
    let case = Case::new(state, tolerance, context);
    let first_of = |rules: &[Rule]| rules.iter().find_map(|rule| rule(&case));
    if !case.is_sign_unknown && case.error.hypot(state.bias) <= case.eps {
        first_of(&BEFORE_STOPPING).unwrap_or(Need::Stop(Ending::Converged))
    } else {
        first_of(&SHORT_OF_THE_TOLERANCE).unwrap_or_else(|| Need::Stop(out_of_levels(&case)))
    }
}

/// The least total work that the tolerance can take: that of the present levels, with no bias.
pub(super) fn projected_work(state: &Assessment, tolerance: Tolerance) -> f64 {
    let loosest = tolerance
        .at(state.value.abs() + state.policy.clear_errors * state.guarded_error() + state.bias)
        .max(state.fixed_bias);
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
    policy: &'a Policy,
    context: Context<'a>,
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
    fn new(state: &'a Assessment, tolerance: Tolerance, context: Context<'a>) -> Self {
        /// An error nearer than this to one that no level removes would take endless work.
        const ABOVE_FIXED_BIAS: f64 = 1.1;
        let policy = state.policy;
        let error = state.guarded_error();
        let wanted =
            policy.margin * tolerance.at((state.value.abs() - policy.likely_errors * error).max(0.0));
        let eps = wanted.max(ABOVE_FIXED_BIAS * state.fixed_bias);
        let is_sign_unknown = matches!(tolerance, Tolerance::Relative(_)) && !state.is_nonzero();
        Self { state, tolerance, policy, context, error, wanted, eps, is_sign_unknown }
    }

    /// The work of `counts`, in time steps.
    fn steps(&self, counts: &[f64]) -> f64 {
        self.context.evidence.steps(total_work(&self.state.measured, counts))
    }

    fn has_searched(&self) -> bool {
        let state = self.state;
        // Beside outputs that vary, one that is always the same number other than 0 is no reason for a long search.
        let is_constant = self.context.any_resolved && state.value != 0.0 && state.std_error() == 0.0;
        let search_work = self.context.evidence.hierarchy.patience * self.policy.search_work;
        let will_resolve = !state.resolved
            && (state.counts[0]..=self.policy.resolving_samples).contains(&state.resolving_count);
        (is_constant || self.steps(&state.counts) >= search_work)
            && state.counts[0] >= self.policy.search_samples
            && !will_resolve
    }

    /// Takes these total `counts`, unless that is far more than the user can have meant. `refusal` is given their work.
    fn sample_or(&self, counts: Vec<f64>, refusal: impl FnOnce(f64) -> Ending) -> Need {
        /// With no limit on the work, it may take as long as this many searches.
        const MOST_SEARCHES: f64 = 4.0;
        let evidence = self.context.evidence;
        let work = total_work(&self.state.measured, &counts);
        let extra_work = work - total_work(&self.state.measured, &self.state.counts);
        let is_allowed = (extra_work..f64::INFINITY).contains(&evidence.account.hard_work_left());
        let search_work = evidence.hierarchy.patience * self.policy.search_work;
        if is_allowed || evidence.steps(extra_work) <= MOST_SEARCHES * search_work {
            Need::Continue(Request::Samples(counts))
        } else {
            Need::Stop(refusal(work))
        }
    }

    fn projected_steps(&self) -> f64 {
        self.context.evidence.steps(projected_work(self.state, self.tolerance))
    }
}

/// An event that the sampler names, such as a jump, must have shown often enough to be in the variance, unless the
/// output's bound leaves it no effect.
fn see_the_named_event(case: &Case<'_>) -> Option<Need> {
    /// Each of the first two corrections must expect this share of the hits, since long steps may be far out on just those paths.
    const CORRECTION_SHARE: f64 = 0.08;
    let chance = case.context.evidence.hierarchy.rarest_event;
    let mut counts = case.state.counts.clone();
    let is_harmless =
        case.state.bound.is_some_and(|bound| chance * bound <= case.policy.negligible * case.wanted);
    let hits = [1.0, CORRECTION_SHARE, CORRECTION_SHARE].map(|share| share * case.policy.named_event_hits);
    let is_met = counts.iter().zip(hits).all(|(count, hits)| count * chance >= hits);
    if chance == 1.0 || is_harmless || is_met {
        return None;
    }
    for (count, hits) in counts.iter_mut().zip(hits).filter(|(count, hits)| **count * chance < *hits) {
        *count = (hits / chance).ceil() + 1.0;
    }
    Some(case.sample_or(counts, |work| Ending::EventOutOfReach { chance, work }))
}

/// The same for a branch whose effect is stated. It need not show at all, if enough samples miss it.
fn meet_the_rare_branches(case: &Case<'_>) -> Option<Need> {
    let (_, counts) = case.state.unmet_branch(case.eps)?;
    Some(case.sample_or(counts, |work| Ending::BranchOutOfReach { work }))
}

/// A bounded output needs no variance: enough samples put whatever they have missed within the tolerance.
fn bound_what_is_unseen(case: &Case<'_>) -> Option<Need> {
    /// It may take as long as this many searches.
    const MOST_SEARCHES: f64 = 64.0;
    /// The counts grow by at most this in a round, since the event may show first.
    const GROWTH: f64 = 4.0;
    /// An output whose error is under this share of the tolerance has shown nothing that matters.
    const SILENT: f64 = 0.01;
    let state = case.state;
    let unseen = state.unseen_bias().filter(|_| case.policy.uses_bounds && !state.resolved)?;
    let allowed = error_left(case.wanted, case.error)? - state.bias;
    if unseen <= allowed {
        return know_the_bias(case).or(Some(Need::Stop(Ending::WithinBound)));
    }
    let fewest = state.counts.iter().copied().fold(f64::INFINITY, f64::min);
    let at_least = |least: f64| state.counts.iter().map(|count| count.max(least)).collect::<Vec<_>>();
    let needed = fewest * unseen / allowed + 1.0;
    // An output that varies will soon show its variance, which is the cheaper way.
    let is_silent = state.std_error() <= SILENT * case.wanted || case.has_searched();
    let is_in_reach =
        allowed > 0.0 && case.steps(&at_least(needed)) <= MOST_SEARCHES * case.policy.search_work;
    (is_silent && is_in_reach).then(|| Need::Search(at_least(needed.min(GROWTH * fewest))))
}

/// A variance that rests on a few samples may be far too low, so the work is doubled until more show, or for a while.
fn search_for_a_rare_event(case: &Case<'_>) -> Option<Need> {
    /// The base goes this far past the count that seems enough.
    const LEAST_GROWTH: f64 = 1.2;
    let state = case.state;
    if state.resolved {
        return None;
    }
    if case.has_searched() {
        if state.value.abs() > case.policy.plain_errors * case.error {
            // A constant has no tail. Its error is only room for an event, which more samples shrink.
            let doubled = || Need::Search(state.counts.iter().map(|count| 2.0 * count).collect());
            let need = if state.std_error() == 0.0 { doubled() } else { Need::Stop(Ending::HeavyTail) };
            return (case.error > case.policy.heavy_tail_share * case.eps).then_some(need);
        }
        let is_small = state.bound.is_some() && matches!(case.tolerance, Tolerance::Relative(_));
        return Some(Need::Stop(if is_small { Ending::ValueNearZero } else { Ending::RareEvent }));
    }
    let mut counts = state.counts.clone();
    if state.measured[0].std_dev() > 0.0 {
        // The base shows the event, and is the cheapest place to see more of it.
        counts[0] = (LEAST_GROWTH * state.resolving_count.max(counts[0])).min(2.0 * counts[0]);
        return Some(Need::Search(counts));
    }
    let share = total_work(&state.measured, &counts) / counts.len() as f64;
    for (count, level) in counts.iter_mut().zip(&state.measured) {
        *count += share / level.cost();
    }
    Some(Need::Search(counts))
}

/// The run aimed above the tolerance, because no level removes some of the bias.
fn own_up_to_a_fixed_bias(case: &Case<'_>) -> Option<Need> {
    (case.error.hypot(case.state.bias) > case.wanted).then_some(Need::Stop(Ending::FixedBias))
}

/// Under three levels give no rate to extrapolate the bias by.
fn know_the_bias(case: &Case<'_>) -> Option<Need> {
    (!case.state.knows_bias).then_some(Need::Stop(Ending::UnknownBias))
}

/// A relative tolerance of a value that is 0 would take for ever.
fn give_up_on_a_value_near_zero(case: &Case<'_>) -> Option<Need> {
    let state = case.state;
    if !case.is_sign_unknown || !case.has_searched() {
        return None;
    }
    // A base that is plainly not 0 stands until the corrections are seen to change it.
    let base = state.terms[0];
    let base_stands = base.at_least(case.policy.sign_errors) > 0.0
        && (state.value - base.mean).abs() < case.policy.likely_errors * case.error
        && state.bias < case.error;
    let is_hopeless = case.projected_steps() > case.policy.infeasible_work
        || (case.context.evidence.steps(state.counts[0]) >= case.policy.search_work && !base_stands);
    let is_small = state.resolved || state.bound.is_some();
    is_hopeless.then_some(Need::Stop(if is_small { Ending::ValueNearZero } else { Ending::RareEvent }))
}

/// A tolerance that needs hours is more often a slip than a wish, unless the user has set a limit.
fn refuse_the_infeasible(case: &Case<'_>) -> Option<Need> {
    let evidence = case.context.evidence;
    let projected_work = projected_work(case.state, case.tolerance);
    if !evidence.is_infeasible(projected_work) {
        return None;
    }
    let is_near_zero =
        case.is_sign_unknown && !evidence.is_infeasible(projected_work / case.policy.search_samples);
    Some(Need::Stop(if is_near_zero { Ending::ValueNearZero } else { Ending::Infeasible { projected_work } }))
}

/// Plans for the bias that is beyond doubt, so that levels never chase noise. Only if that asks for nothing does the
/// likely bias count.
fn follow_the_cheapest_plan(case: &Case<'_>) -> Option<Need> {
    /// A cautious round cuts the error by at least this, so that it always asks for something.
    const LEAST_STRIDE: f64 = 1.01;
    let (state, Context { evidence, room, .. }) = (case.state, case.context);
    let plan = |aim: f64, bias: f64| {
        let (_, request) = cheapest(state, aim, bias, room, evidence.later_pilot())?;
        let asks_nothing = matches!(&request, Request::Samples(counts) if *counts == state.counts);
        (!asks_nothing).then_some(Need::Continue(request))
    };
    let next = case.error.hypot(state.least_bias) / case.policy.stride;
    let aim = if case.is_sign_unknown { next } else { case.eps.max(next) };
    let cautious_aim = aim.min(case.error.hypot(state.bias) / LEAST_STRIDE);
    plan(aim, state.least_bias).or_else(|| plan(cautious_aim, state.bias).map(|need| gradually(case, need)))
}

/// A likely bias just under the tolerance leaves nothing to the variance. Where that bias is mostly noise, a few more samples will
/// shrink it, so the counts at most double.
fn gradually(case: &Case<'_>, need: Need) -> Need {
    match need {
        Need::Continue(Request::Samples(counts)) if case.context.evidence.hierarchy.has_noisy_corrections => {
            let doubled =
                counts.iter().zip(&case.state.counts).map(|(wanted, taken)| wanted.min(2.0 * taken));
            Need::Continue(Request::Samples(doubled.collect()))
        }
        need => need,
    }
}

/// No level is left. Sampling goes on while it can still shrink the doubt about the bias, or the error.
fn shrink_the_doubt_about_the_bias(case: &Case<'_>) -> Option<Need> {
    /// A round must promise this gain.
    const LEAST_STRIDE: f64 = 1.05;
    /// Noisy corrections can make a bias look too large until the error is this share of the tolerance.
    const NOISY_SHARE: f64 = 0.25;
    let state = case.state;
    // If the bias is too large beyond doubt, an error far under the tolerance is pointless.
    let is_hopeless = state.least_bias >= case.eps;
    let share = if case.context.evidence.hierarchy.has_noisy_corrections {
        NOISY_SHARE
    } else {
        std::f64::consts::FRAC_1_SQRT_2
    };
    let floor = if is_hopeless { share * case.eps } else { 0.0 };
    let worthwhile = floor.max(case.policy.negligible * state.bias);
    let counts =
        state.allocate(&state.guarded, &state.counts, worthwhile.max(case.error / case.policy.stride));
    let is_worthwhile = case.error > LEAST_STRIDE * worthwhile && counts != state.counts;
    is_worthwhile.then(|| gradually(case, Need::Continue(Request::Samples(counts))))
}

fn out_of_levels(case: &Case<'_>) -> Ending {
    let is_hidden_by_bias = case.state.least_bias > case.policy.sign_errors * case.error;
    if case.is_sign_unknown && !is_hidden_by_bias { Ending::ValueNearZero } else { Ending::TooMuchBias }
}
