//! What the outputs of a model demand of its paths: bridges, boundaries, continuity and steps.

use super::exits;
use super::layout::needed;
use crate::analysis::Analysed;
use crate::system::bank::PATH;
use crate::system::{Quantity, Rule, System};
use mlmc_formula::Id;

/// What is followed between the steps, for `formulas` or for the stop.
pub(super) fn watched(model: &Analysed, formulas: &[Id]) -> Vec<Id> {
    let system = &model.system;
    let bridged = |number: usize| match system.quantities[number] {
        Quantity::Maximum(inner) | Quantity::TimeOfMaximum(inner) | Quantity::Touch(inner, _) => Some(inner),
        _ => None,
    };
    let conditions = system.rules.iter().filter_map(Rule::condition);
    needed(system, formulas).into_iter().filter_map(bridged).chain(system.stop).chain(conditions).collect()
}

/// The functions whose zeros are a barrier of `formulas`, or the stop.
pub(super) fn boundaries(model: &mut Analysed, formulas: &[Id]) -> Vec<Id> {
    let system = &mut model.system;
    let barrier = |number: usize| {
        if let Quantity::Touch(excess, _) = system.quantities[number] { Some(excess) } else { None }
    };
    let mut boundaries: Vec<_> = needed(system, formulas).into_iter().filter_map(barrier).collect();
    boundaries
        .extend(system.stop.and_then(|stop| exits::distances(&mut system.graph, stop)).into_iter().flatten());
    boundaries
}

/// How many bridges `formula` depends on.
pub(super) fn bridges(model: &Analysed, formula: Id) -> usize {
    let is_bridge = |&number: &usize| {
        matches!(
            model.system.quantities[number],
            Quantity::Maximum(_) | Quantity::TimeOfMaximum(_) | Quantity::Touch(..)
        )
    };
    needed(&model.system, &[formula]).into_iter().filter(is_bridge).count()
}

pub(super) fn is_continuous(model: &Analysed, formulas: &[Id]) -> bool {
    let system = &model.system;
    let mut all = [formulas, &system.coefficients(), &system.start].concat();
    all.extend(needed(system, formulas).into_iter().filter_map(|number| system.quantities[number].formula()));
    all.extend(system.changes().map(|(_, value)| value));
    let is_timed = |number: usize| matches!(system.quantities[number], Quantity::TimeOfMaximum(_));
    if !system.rules.is_empty() || needed(system, formulas).into_iter().any(is_timed) {
        return false;
    }
    let has_plain_jumps = system.jumps.len() <= 1
        && !model.has_timed_jumps()
        && system.jumps.iter().all(|jump| system.graph.value(jump.rate).is_some());
    let is_unbounded = model.structure.domains.is_empty() && !system.walls.iter().any(|wall| wall.absorbs);
    has_plain_jumps && is_unbounded && !system.graph.may_jump(&all)
}

/// Whether nothing that `formulas` depend on changes but at events, so that the steps do not matter.
pub(super) fn is_stepwise(model: &Analysed, formulas: &[Id]) -> bool {
    let system = &model.system;
    let followed = |number: usize| {
        Some(system.quantities[number]).filter(|own| !matches!(own, Quantity::At(..)))?.formula()
    };
    let mut along: Vec<_> = needed(system, formulas).into_iter().filter_map(followed).collect();
    along.extend(watched(model, formulas).into_iter().chain(system.jumps.iter().map(|jump| jump.rate)));
    !model.is_plain()
        && (system.jumps.is_empty() || model.has_timed_jumps())
        && system.walls.is_empty()
        && (0..system.states).all(|row| system.is_still(row))
        && !along.iter().any(|&own| system.graph.reads_time(own))
        && system.graph.inputs_from(PATH, &along).is_empty()
}

/// What may leave a state of `system` with no value, besides a blow-up.
pub(super) fn suspects(system: &System, has_timed_jumps: bool) -> Vec<String> {
    let of_table =
        |name: &String| format!("a path has entered a cell of the table `{name}` whose value is missing");
    let mut suspects: Vec<_> = system.gapped_tables.iter().map(of_table).collect();
    suspects.extend(has_timed_jumps.then(|| "the rate of a jump or a reaction is negative".into()));
    suspects.extend(system.has_counts.then(|| "a count has become negative or no whole number".into()));
    suspects
}

/// The time until which every path of `system` rests at its start, as an amount does before its first dose.
pub(super) fn resting_until(system: &System, horizon: f64) -> f64 {
    let coefficients = system.coefficients();
    let is_left_alone = system.draws == 0
        && system.jumps.is_empty()
        && system.rules.is_empty()
        && system.feedbacks.is_empty();
    if system.events.is_empty()
        || !is_left_alone
        || coefficients.iter().any(|&own| system.graph.reads_time(own))
    {
        return 0.0;
    }
    let start = system.usual_start();
    let at_start =
        system.graph.evaluate(&coefficients, 0.0, |slot| start.get(slot.row()).copied().unwrap_or(f64::NAN));
    let dates = system.events.iter().flat_map(|event| event.dates(horizon).unwrap_or_else(|_| vec![0.0]));
    if at_start.iter().all(|&value| value == 0.0) { dates.fold(horizon, f64::min) } else { 0.0 }
}
