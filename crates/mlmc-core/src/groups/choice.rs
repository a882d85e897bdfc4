//! Takes a pilot of all the models, and chooses between groups of them and plain levels.

use super::design::{Candidates, Covariance, DESIGNED_OUTPUTS, Design};
use super::pilot::{Pilot, Source};
use super::sampler::Grouped;
use super::tail_check::TailCheck;
use crate::execution::Execution;
use crate::{Depth, Error, Group, Hierarchy, LevelSampler, Method, ParameterError};

/// The first pilot has this many samples, or so many for each model. With half as many, the weights of large groups now and then fit
/// the pilot and not the law, and the error is many times what it seems.
const FIRST_PILOT: usize = 16;
const FOR_PAIRS: usize = 4;
const FOR_ANY_GROUPS: usize = 8;
/// Under a budget, this many show the costs. The first pilot may then take this share of it.
const COSTING_SAMPLES: usize = 4;
const BUDGET_SHARE: f64 = 0.3;
/// The pilot then grows to this share of the samples that its group will need anyway, or to this share of the work, up to so many,
const PILOT_SHARE: f64 = 0.5;
const PILOT_WORK: f64 = 0.05;
const LARGEST_PILOT: f64 = 256.0;
/// and at most this many times over at once.
const PILOT_GROWTH: f64 = 4.0;
/// Unless they are asked for, groups must cut the work of plain levels to this share.
const WORTHWHILE: f64 = 0.85;

/// Gives the error that each output is to have, from its mean and its standard deviation.
type RoughTolerances<'a> = Box<dyn Fn(&[[f64; 2]]) -> Vec<f64> + 'a>;

/// The options of an estimator that bear on the choice.
pub(crate) struct Request<'a> {
    pub(crate) execution: &'a Execution,
    pub(crate) method: Method,
    pub(crate) coarsest_level: usize,
    pub(crate) max_level: usize,
    pub(crate) has_budget: bool,
    pub(crate) rough_tolerances: RoughTolerances<'a>,
}

/// What the pilot has found.
pub(crate) struct Choice<'a> {
    /// Nothing if plain levels are as good, or there was no room for a pilot.
    pub(crate) grouped: Option<Grouped<'a>>,
    /// The pilot's work that the run will not count among its own samples.
    pub(crate) spent: f64,
}

/// Whether a run looks for groups of a sampler with this `hierarchy` without being asked to. A checkpoint holds the sums of
/// plain levels, and no pilot.
pub(crate) fn is_worth_a_look(request: &Request<'_>, hierarchy: &Hierarchy) -> bool {
    let has_room = |last: usize| last > 0 && request.coarsest_level == 0 && request.max_level >= last;
    matches!(request.method, Method::Auto | Method::Weighted)
        && matches!(hierarchy.depth, Depth::ExactAt(last) if has_room(last))
        && hierarchy.shares_inputs
        && request.execution.checkpoint.is_none()
}

pub(crate) fn choose<'a>(request: &Request<'_>, sampler: &'a dyn LevelSampler) -> Result<Choice<'a>, Error> {
    let source = Source::new(request.execution, sampler)?;
    let is_blue = request.method == Method::Blue;
    let last = match source.hierarchy.depth {
        Depth::ExactAt(last)
            if last <= request.max_level && request.coarsest_level == 0 && !source.hierarchy.is_bracket =>
        {
            last
        }
        _ => {
            return Err(ParameterError::new(
                "estimator",
                "blue",
                "another one, unless every level is allowed and the last is exact",
            )
            .into());
        }
    };
    let mut pilot = Pilot::new(Group::of(0..=last));
    // Plain levels would take the same samples of the last two models, and a store then has them.
    let reused = if source.hierarchy.keeps_evaluations {
        Group::of(last.saturating_sub(1)..=last)
    } else {
        Group::EMPTY
    };
    let mut tail_check = TailCheck::default();
    let plain = |pilot: &Pilot, tail_check: &TailCheck| {
        Ok(Choice { grouped: None, spent: pilot.work_outside(reused) + tail_check.work() })
    };
    let mut wanted = FIRST_PILOT.max((last + 1) * if is_blue { FOR_ANY_GROUPS } else { FOR_PAIRS }) as f64;
    let mut room = request.execution.max_work.unwrap_or(f64::INFINITY);
    if request.execution.is_limited() {
        let stated = wanted * source.cost(pilot.group);
        if last == 0
            || (stated > BUDGET_SHARE * room && !is_blue)
            || pilot.extend(&source, request.execution, COSTING_SAMPLES)?.is_limit()
        {
            return plain(&pilot, &tail_check);
        }
        room = room.min(pilot.work_within(request.execution.max_time));
        if wanted * pilot.costs().iter().sum::<f64>()
            > if is_blue { 2.0 * BUDGET_SHARE } else { BUDGET_SHARE } * room
        {
            return plain(&pilot, &tail_check);
        }
    }
    loop {
        if last == 0 || pilot.extend(&source, request.execution, wanted as usize)?.is_limit() {
            return plain(&pilot, &tail_check);
        }
        let covariances: Vec<_> =
            (0..sampler.outputs()).map(|output| Covariance::of(&pilot.values(output))).collect();
        let tolerances =
            (request.rough_tolerances)(&covariances.iter().map(Covariance::of_last).collect::<Vec<_>>());
        let varying: Vec<_> = covariances
            .iter()
            .zip(tolerances)
            .filter(|(covariance, _)| covariance.of_last()[1] > 0.0)
            .collect();
        if varying.is_empty() {
            return plain(&pilot, &tail_check);
        }
        let outputs: Vec<_> =
            varying.iter().copied().step_by(varying.len().div_ceil(DESIGNED_OUTPUTS)).collect();
        let costs = pilot.costs();
        let work = |design: &Design<'_>| if request.has_budget { room } else { design.work().min(room) };
        let candidates = if is_blue { Candidates::Any } else { Candidates::Pairs };
        let design = Design::best(&outputs, &costs, candidates, work);
        let plain_work =
            (0..=last).map(|base| Design::plain_work(&outputs, &costs, base)).fold(f64::INFINITY, f64::min);
        if request.method == Method::Auto && design.work() > WORTHWHILE * plain_work {
            return plain(&pilot, &tail_check);
        }
        if tail_check.shows_a_missed_tail(&source, request.execution, &pilot)? {
            wanted = 2.0 * pilot.samples() as f64;
            if wanted > LARGEST_PILOT || wanted * costs.iter().sum::<f64>() > 2.0 * BUDGET_SHARE * room {
                return plain(&pilot, &tail_check);
            }
            continue;
        }
        let affordable = PILOT_WORK * work(&design) / costs.iter().sum::<f64>();
        let needed = (PILOT_SHARE * design.count_of_top(work(&design))).max(affordable).min(LARGEST_PILOT);
        if needed < 2.0 * pilot.samples() as f64 || request.execution.stops_after_pilot {
            let grouped = Grouped::new(source, &design.allocation(), &pilot, &covariances);
            return Ok(Choice {
                spent: pilot.work_outside(grouped.top()) + tail_check.work(),
                grouped: Some(grouped),
            });
        }
        wanted = needed.min(PILOT_GROWTH * pilot.samples() as f64);
    }
}
