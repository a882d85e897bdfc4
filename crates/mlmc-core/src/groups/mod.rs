//! Estimators that evaluate groups of models on common inputs (Schaden and Ullmann, 2020).
//!
//! Each group g has its own samples, and gives the mean of βᵍ·Y, where Y are its models' outputs. If the weights β add up to 1 for
//! the last model and to 0 for each other, the sum of those means is unbiased. A pilot of all the models gives their covariance,
//! `design` picks the groups and the weights, and the usual driver then runs the groups as the terms of its sum. With groups of one or
//! two, this is multilevel Monte Carlo with weights and a choice of levels.

mod design;
mod pilot;
mod sampler;
mod witness;

pub(crate) use pilot::kept_values;
pub(crate) use sampler::Grouped;

use crate::{Depth, Error, Estimator, Hierarchy, LevelSampler, Method, ParameterError};
use design::{Candidates, Covariance, Design};
use pilot::{Pilot, Source};
use std::fmt;
use witness::Witness;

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
/// At most this many outputs have a say in the choice of groups.
const DESIGNED_OUTPUTS: usize = 8;

/// Some models, which are evaluated on the same inputs. As text it is their numbers, as in `2+4`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Group(u64);

impl Group {
    /// The numbers of its models, from the least.
    pub fn models(self) -> impl Iterator<Item = usize> {
        let mut rest = self.0;
        std::iter::from_fn(move || {
            let model = (rest != 0).then_some(rest.trailing_zeros() as usize)?;
            rest &= rest - 1;
            Some(model)
        })
    }

    fn of(models: impl IntoIterator<Item = usize>) -> Self {
        Self(models.into_iter().fold(0, |mask, model| mask | 1 << model))
    }

    fn has(self, model: usize) -> bool {
        self.0 >> model & 1 == 1
    }

    /// Its last model, whose random stream it takes.
    pub(crate) fn leader(self) -> usize {
        self.0.ilog2() as usize
    }
}

impl fmt::Display for Group {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.models().map(|model| model.to_string()).collect::<Vec<_>>().join("+"))
    }
}

/// As a list of its models.
#[cfg(feature = "serde")]
impl serde::Serialize for Group {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.models())
    }
}

/// What the pilot has found.
pub(crate) struct Choice<'a> {
    /// Nothing if plain levels are as good, or there was no room for a pilot.
    pub(crate) grouped: Option<Grouped<'a>>,
    /// The pilot's work that the run will not count among its own samples.
    pub(crate) spent: f64,
}

/// Whether `estimator` looks for groups of a sampler with this `hierarchy` without being asked to. A checkpoint holds the sums of
/// plain levels, and no pilot.
pub(crate) fn is_worth_a_look(estimator: &Estimator, hierarchy: &Hierarchy) -> bool {
    let has_room = |last: usize| last > 0 && estimator.coarsest_level == 0 && estimator.max_level >= last;
    matches!(estimator.method, Method::Auto | Method::Weighted)
        && matches!(hierarchy.depth, Depth::ExactAt(last) if has_room(last))
        && hierarchy.shares_inputs
        && estimator.execution.checkpoint.is_none()
}

pub(crate) fn choose<'a>(estimator: &Estimator, sampler: &'a dyn LevelSampler) -> Result<Choice<'a>, Error> {
    let source = Source::new(estimator, sampler)?;
    let is_blue = estimator.method == Method::Blue;
    let last = match source.hierarchy.depth {
        Depth::ExactAt(last)
            if last <= estimator.max_level
                && estimator.coarsest_level == 0
                && !source.hierarchy.is_bracket =>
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
    let reused =
        if source.hierarchy.keeps_evaluations { Group::of(last.saturating_sub(1)..=last) } else { Group(0) };
    let mut witness = Witness::default();
    let plain = |pilot: &Pilot, witness: &Witness| {
        Ok(Choice { grouped: None, spent: pilot.work_outside(reused) + witness.work() })
    };
    let mut wanted = FIRST_PILOT.max((last + 1) * if is_blue { FOR_ANY_GROUPS } else { FOR_PAIRS }) as f64;
    let mut room = estimator.execution.max_work.unwrap_or(f64::INFINITY);
    if estimator.execution.is_limited() {
        let stated = wanted * source.cost(pilot.group);
        if last == 0
            || (stated > BUDGET_SHARE * room && !is_blue)
            || pilot.extend(&source, estimator, COSTING_SAMPLES)?.is_limit()
        {
            return plain(&pilot, &witness);
        }
        room = room.min(pilot.work_within(estimator.execution.max_time));
        if wanted * pilot.costs().iter().sum::<f64>()
            > if is_blue { 2.0 * BUDGET_SHARE } else { BUDGET_SHARE } * room
        {
            return plain(&pilot, &witness);
        }
    }
    loop {
        if last == 0 || pilot.extend(&source, estimator, wanted as usize)?.is_limit() {
            return plain(&pilot, &witness);
        }
        let covariances: Vec<_> =
            (0..sampler.outputs()).map(|output| Covariance::of(&pilot.values(output))).collect();
        let tolerances =
            estimator.rough_tolerances(&covariances.iter().map(Covariance::of_last).collect::<Vec<_>>());
        let varying: Vec<_> = covariances
            .iter()
            .zip(tolerances)
            .filter(|(covariance, _)| covariance.of_last()[1] > 0.0)
            .collect();
        if varying.is_empty() {
            return plain(&pilot, &witness);
        }
        let outputs: Vec<_> =
            varying.iter().copied().step_by(varying.len().div_ceil(DESIGNED_OUTPUTS)).collect();
        let costs = pilot.costs();
        let work = |design: &Design<'_>| if estimator.has_budget() { room } else { design.work().min(room) };
        let candidates = if is_blue { Candidates::Any } else { Candidates::Pairs };
        let design = Design::best(&outputs, &costs, candidates, work);
        let plain_work =
            (0..=last).map(|base| Design::plain_work(&outputs, &costs, base)).fold(f64::INFINITY, f64::min);
        if estimator.method == Method::Auto && design.work() > WORTHWHILE * plain_work {
            return plain(&pilot, &witness);
        }
        if witness.shows_a_missed_tail(&source, estimator, &pilot)? {
            wanted = 2.0 * pilot.samples() as f64;
            if wanted > LARGEST_PILOT || wanted * costs.iter().sum::<f64>() > 2.0 * BUDGET_SHARE * room {
                return plain(&pilot, &witness);
            }
            continue;
        }
        let affordable = PILOT_WORK * work(&design) / costs.iter().sum::<f64>();
        let needed = (PILOT_SHARE * design.count_of_top(work(&design))).max(affordable).min(LARGEST_PILOT);
        if needed < 2.0 * pilot.samples() as f64 || estimator.execution.stops_after_pilot {
            let grouped = Grouped::new(source, &design.allocation(), &pilot, &covariances);
            return Ok(Choice {
                spent: pilot.work_outside(grouped.top()) + witness.work(),
                grouped: Some(grouped),
            });
        }
        wanted = needed.min(PILOT_GROWTH * pilot.samples() as f64);
    }
}
