//! The events of a network, compiled. A condition to stop at is one more.

use super::Lowered;
use super::dates::{SAME_TIME, is_stepwise};
use super::names::Names;
use crate::error::excerpt;
use crate::network::Trigger;
use crate::{Event, Expr};
use mlmc_formula::{Graph, Id, Place, Program};

const MAX_DATES: f64 = 100_000.0;

/// What an event does.
pub(crate) struct Action {
    /// The rows that it sets, each with the place of its formula.
    pub(crate) targets: Vec<(usize, Place)>,
    pub(crate) values: Program,
    is_constant: bool,
}

/// An event on a condition. `Event` says what the switches mean.
pub(crate) struct Rule {
    pub(crate) action: Action,
    pub(crate) place: Place,
    pub(crate) held_before: bool,
    pub(crate) is_persistent: bool,
    pub(crate) takes_trigger_values: bool,
}

pub(crate) struct Events {
    /// Each with its times.
    pub(crate) dated: Vec<(Action, Vec<f64>)>,
    pub(crate) rules: Vec<Rule>,
    /// One for each rule.
    pub(crate) conditions: Program,
    /// Rows that the clock alone sets to a constant, each with a time at which it does.
    pub(super) resets: Vec<(usize, f64)>,
}

impl Events {
    /// The times at which anything may happen by the clock are added to `times`.
    pub(super) fn new(names: &mut Names<'_>, times: &mut Vec<f64>) -> Lowered<Self> {
        let network = names.network;
        let mut dated = Vec::new();
        let mut rules = Vec::new();
        let mut conditions = Vec::new();
        for event in &network.events {
            let action = action(names, event)?;
            let own = match &event.trigger {
                Trigger::Times(listed) => {
                    listed.iter().map(|time| not_negative(names, time)).collect::<Lowered<_>>()?
                }
                Trigger::Periodic { every, ends } => periodic(names, every, ends)?,
                Trigger::Condition(formula) => {
                    conditions.push(condition(names, formula, times)?);
                    let Event { held_before, is_persistent, takes_trigger_values, .. } = *event;
                    rules.push(Rule {
                        action,
                        place: formula.place.clone(),
                        held_before,
                        is_persistent,
                        takes_trigger_values,
                    });
                    continue;
                }
            };
            times.extend(&own);
            dated.push((action, own));
        }
        if let Some((formula, stopping)) = network.stop.as_ref().zip(names.stopping) {
            let place = formula.place.clone();
            let targets = vec![(stopping.running, place.clone()), (stopping.time, place.clone())];
            let action = Action {
                targets,
                values: Program::new(&names.graph, &[Id::ZERO, Id::TIME]),
                is_constant: false,
            };
            conditions.push(condition(names, formula, times)?);
            rules.push(Rule {
                action,
                place,
                held_before: false,
                is_persistent: true,
                takes_trigger_values: false,
            });
        }
        let resets = resets(&names.graph, &dated, &rules, &conditions, times);
        Ok(Self { resets, dated, rules, conditions: Program::new(&names.graph, &conditions) })
    }
}

/// Nothing unless every event is a constant one by the clock. The conditions switch only at some of `times`.
fn resets(
    graph: &Graph,
    dated: &[(Action, Vec<f64>)],
    rules: &[Rule],
    conditions: &[Id],
    times: &[f64],
) -> Vec<(usize, f64)> {
    /// A share of a time that takes it clear of its own switch.
    const JUST_BEFORE: f64 = 1.0 - 1e3 * SAME_TIME;
    let mut actions = dated.iter().map(|(action, _)| action).chain(rules.iter().map(|rule| &rule.action));
    if actions.any(|action| !action.is_constant) || conditions.iter().any(|&id| graph.reads_inputs(id)) {
        return Vec::new();
    }
    let mut moments: Vec<_> =
        dated.iter().flat_map(|(action, own)| own.iter().map(move |&time| (action, time))).collect();
    let (graph, conditions) = graph.extract(conditions);
    for &time in times.iter().take_while(|_| !rules.is_empty()) {
        let [before, then] =
            [JUST_BEFORE * time, time].map(|time| graph.evaluate(&conditions, time, |_| 0.0));
        let risen = (0..rules.len()).filter(|&rule| before[rule] == 0.0 && then[rule] != 0.0);
        moments.extend(risen.map(|rule| (&rules[rule].action, time)));
    }
    moments
        .into_iter()
        .flat_map(|(action, time)| action.targets.iter().map(move |&(row, _)| (row, time)))
        .collect()
}

fn action(names: &mut Names<'_>, event: &Event) -> Lowered<Action> {
    let running = names.while_running(Id::ONE);
    let mut targets = Vec::new();
    let mut values = Vec::new();
    for (name, formula) in &event.set {
        let unknown =
            || formula.place.error(format!("there is no species or parameter `{}` to set", excerpt(name)));
        let row = names.row_of(name).ok_or_else(unknown)?;
        let new = names.dynamics(formula)?;
        let old = names.input(row);
        targets.push((row, formula.place.clone()));
        values.push(names.graph.select(running, new, old));
    }
    let is_constant = values.iter().all(|&value| names.graph.value(value).is_some());
    Ok(Action { targets, values: Program::new(&names.graph, &values), is_constant })
}

fn condition(names: &mut Names<'_>, formula: &Expr, times: &mut Vec<f64>) -> Lowered {
    let id = names.dynamics(formula)?;
    if !is_stepwise(&mut names.graph, id, times) {
        return Err(formula
            .place
            .error("a condition may compare the time only with a constant, as in `t >= 25`"));
    }
    Ok(names.while_running(id))
}

fn not_negative(names: &mut Names<'_>, formula: &Expr) -> Lowered<f64> {
    let value = names.constant(formula)?;
    if value >= 0.0 { Ok(value) } else { Err(formula.place.error("this cannot be negative")) }
}

fn periodic(names: &mut Names<'_>, every: &Expr, [first, last]: &[Option<Expr>; 2]) -> Lowered<Vec<f64>> {
    let period = names.constant(every)?;
    if period <= 0.0 {
        return Err(every.place.error("`every` must be above 0"));
    }
    let horizon = names.horizon()?;
    let first = first.as_ref().map_or(Ok(period), |time| not_negative(names, time))?;
    let last = last.as_ref().map_or(Ok(horizon), |time| not_negative(names, time))?.min(horizon);
    let gaps = ((last - first + SAME_TIME * horizon) / period).floor();
    if gaps >= MAX_DATES {
        return Err(every.place.error(format!("this makes over {MAX_DATES} dates")));
    }
    Ok((0..=gaps as i64).map(|gap| first + gap as f64 * period).collect())
}
