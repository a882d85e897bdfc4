//! The events of a network, compiled. A condition to stop at is one more.

use super::dates::{SAME_TIME, calendar, is_stepwise};
use super::names::{DRAWN_ONCE, Names, Purpose};
use super::{Lowered, PRESENT, STATE};
use crate::error::excerpt;
use crate::network::Trigger;
use crate::{Event, Expr};
use mlmc_formula::{Binary, Bindings, Graph, Id, Node, Place, Program};
use std::collections::HashSet;

const MAX_DATES: f64 = 100_000.0;

/// What an event does.
pub(crate) struct Action {
    /// The rows that it sets, each with the place of its formula.
    pub(crate) targets: Vec<(usize, Place)>,
    /// From the state that it takes its values from, and the present one.
    pub(crate) values: Program,
    /// The same in the model's graph, where those are one state and the path has not stopped.
    pub(super) formulas: Vec<Id>,
    /// The rows that its formulas read from the present state.
    pub(super) present: Vec<usize>,
}

/// An event on a condition. `Event` says what the switches mean.
pub(crate) struct Rule {
    pub(crate) action: Action,
    pub(crate) place: Place,
    pub(crate) held_before: bool,
    pub(crate) is_persistent: bool,
    pub(crate) takes_trigger_values: bool,
    /// In the model's graph, while the path has not stopped.
    pub(super) condition: Id,
    /// The times at which it happens, if the clock alone decides.
    pub(super) moments: Option<Vec<f64>>,
}

pub(crate) struct Events {
    /// Each with its times.
    pub(crate) dated: Vec<(Action, Vec<f64>)>,
    /// A condition to stop at is the last.
    pub(crate) rules: Vec<Rule>,
    /// One for each rule.
    pub(crate) conditions: Program,
    /// Whether the conditions are looked at after each event, as SBML asks, or only once all that were due have happened.
    pub(crate) checks_after_each: bool,
    /// Whether two rules can be due at once, other than that to stop.
    pub(super) may_coincide: bool,
    /// The first rule whose condition waits for one count other than 0, which a leap can pass over.
    pub(crate) on_one_count: Option<usize>,
}

impl Events {
    /// The times at which anything may happen by the clock are added to `times`.
    pub(super) fn new(names: &mut Names<'_>, times: &mut Vec<f64>) -> Lowered<Self> {
        let network = names.network;
        let mut dated = Vec::new();
        let mut rules = Vec::new();
        for event in &network.events {
            refuse_delay(names, event)?;
            let draws = names.draws.len();
            let action = action(names, event)?;
            let own = match &event.trigger {
                Trigger::Times(listed) => {
                    listed.iter().map(|time| not_negative(names, time)).collect::<Lowered<_>>()?
                }
                Trigger::Periodic { every, ends } => periodic(names, every, ends)?,
                Trigger::Condition(formula) => {
                    let rule = Rule::new(names, formula, event, action, times)?;
                    refuse_repeated_draws(names, draws, rule.moments.as_deref(), event)?;
                    rules.push(rule);
                    continue;
                }
            };
            refuse_repeated_draws(names, draws, Some(&own), event)?;
            times.extend(&own);
            dated.push((action, own));
        }
        let horizon = names.horizon()?;
        let may_coincide = may_coincide(&names.graph, &rules, !dated.is_empty(), horizon);
        if let Some((formula, stopping)) = network.stop.as_ref().zip(names.stopping) {
            let targets = [stopping.running, stopping.time].map(|row| (row, formula.place.clone())).into();
            let formulas = vec![Id::ZERO, Id::TIME];
            let action = Action {
                targets,
                values: Program::new(&names.graph, &formulas),
                formulas,
                present: Vec::new(),
            };
            rules.push(Rule::new(names, formula, &Event::when(formula.clone()), action, times)?);
        }
        let conditions: Vec<_> = rules.iter().map(|rule| names.while_running(rule.condition)).collect();
        let conditions = Program::new(&names.graph, &conditions);
        let on_one_count = rules.iter().position(|rule| waits_for_one_count(names, rule.condition));
        Ok(Self {
            dated,
            rules,
            conditions,
            checks_after_each: network.import.is_some(),
            may_coincide,
            on_one_count,
        })
    }

    pub(super) fn actions(&self) -> impl Iterator<Item = &Action> {
        self.dated.iter().map(|(action, _)| action).chain(self.rules.iter().map(|rule| &rule.action))
    }

    /// Whether release 0.1 could carry them out otherwise. It did not look at conditions or compartments between the events
    /// of one moment.
    pub(super) fn are_revised(&self, graph: &Graph, stops: bool) -> bool {
        let conditions: Vec<_> = self.rules.iter().map(|rule| rule.condition).collect();
        let mut watched: HashSet<_> = graph.inputs(&conditions).iter().map(|slot| slot.row()).collect();
        let rules = &self.rules[..self.rules.len() - usize::from(stops)];
        watched.extend(rules.iter().flat_map(|rule| &rule.action.present));
        let mut targets = rules.iter().flat_map(|rule| &rule.action.targets);
        self.checks_after_each && self.may_coincide && targets.any(|(row, _)| watched.contains(row))
    }
}

fn waits_for_one_count(names: &Names<'_>, condition: Id) -> bool {
    let graph = &names.graph;
    let reads_counts =
        |id: Id| graph.inputs(&[id]).iter().any(|slot| slot.row() < names.network.species.len());
    graph.parts(&[condition]).into_iter().any(|id| {
        matches!(graph.node(id), Node::Binary(Binary::Equal, a, b) if a != Id::ZERO && b != Id::ZERO)
            && reads_counts(id)
    })
}

impl Rule {
    fn new(
        names: &mut Names<'_>,
        formula: &Expr,
        event: &Event,
        action: Action,
        times: &mut Vec<f64>,
    ) -> Lowered<Self> {
        let condition = names.dynamics(formula)?;
        let mut switches = Vec::new();
        if !is_stepwise(&mut names.graph, condition, &mut switches) {
            return Err(formula
                .place
                .error("a condition may compare the time only with a constant, as in `t >= 25`"));
        }
        times.extend(&switches);
        let Event { held_before, is_persistent, takes_trigger_values, .. } = *event;
        let horizon = names.horizon()?;
        let graph = &names.graph;
        let moments = (!graph.reads_inputs(condition))
            .then(|| moments(graph, condition, held_before, switches, horizon));
        let place = formula.place.clone();
        Ok(Self { action, place, held_before, is_persistent, takes_trigger_values, condition, moments })
    }
}

/// When a `condition` on the time alone comes to hold. It changes only at its `switches`, or just after them.
fn moments(graph: &Graph, condition: Id, held_before: bool, switches: Vec<f64>, horizon: f64) -> Vec<f64> {
    let (graph, roots) = graph.extract(&[condition]);
    let dates = calendar(switches, horizon);
    let mut moments = Vec::new();
    let mut held = held_before;
    for (number, date) in dates.iter().enumerate() {
        let just_after = dates.get(number + 1).map(|next| f64::midpoint(date.time, next.time));
        for phase in [date.time].into_iter().chain(just_after) {
            let holds = graph.evaluate(&roots, phase, |_| 0.0)[0] != 0.0;
            moments.extend((holds && !held).then_some(date.time));
            held = holds;
        }
    }
    moments
}

fn may_coincide(graph: &Graph, rules: &[Rule], has_dated: bool, horizon: f64) -> bool {
    let mut moments: Vec<_> =
        rules.iter().filter_map(|rule| rule.moments.as_ref()).flatten().copied().collect();
    moments.sort_by(f64::total_cmp);
    let share_a_time = moments.windows(2).any(|pair| pair[1] - pair[0] <= SAME_TIME * horizon);
    let on_the_state: Vec<_> = rules.iter().filter(|rule| rule.moments.is_none()).collect();
    match (&on_the_state[..], moments.first()) {
        ([], _) | ([_], None) => share_a_time,
        // No reaction fires on a date, so something else must make this one due then.
        ([rule], Some(&first)) => {
            share_a_time
                || has_dated
                || graph.reads_time(rule.condition)
                || (first == 0.0 && !rule.held_before)
        }
        _ => true,
    }
}

fn action(names: &mut Names<'_>, event: &Event) -> Lowered<Action> {
    let running = names.while_running(Id::ONE);
    let running = names.read_from(PRESENT, running);
    let (mut targets, mut values, mut formulas, mut present) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (name, formula) in &event.set {
        let unknown =
            || formula.place.error(format!("there is no species or parameter `{}` to set", excerpt(name)));
        let row = names.row_of(name).ok_or_else(unknown)?;
        let draws = names.draws.len();
        let mut new = names.lower(formula, Purpose::Value, &Bindings::default())?;
        if event.sets_amounts && row < names.network.species.len() {
            new = names.count_of(new, None, names.draws.len() > draws);
        }
        let old = names.input(row);
        let old = names.read_from(PRESENT, old);
        targets.push((row, formula.place.clone()));
        values.push(names.graph.select(running, new, old));
        formulas.push(names.read_from(STATE, new));
        present.extend(names.graph.inputs_from(PRESENT, &[new]).iter().map(|slot| slot.row()));
    }
    Ok(Action { targets, values: Program::new(&names.graph, &values), formulas, present })
}

fn refuse_delay(names: &mut Names<'_>, event: &Event) -> Lowered<()> {
    match &event.delay {
        Some(delay) if names.dynamics(delay)? != Id::ZERO => Err(delay
            .place
            .error("a network with a delay other than 0 must be run by `Simulation::observing`")),
        _ => Ok(()),
    }
}

/// A path makes all its draws at its start. If `event` has added to the `earlier` ones, it can use them at only one of its `times`.
fn refuse_repeated_draws(
    names: &Names<'_>,
    earlier: usize,
    times: Option<&[f64]>,
    event: &Event,
) -> Lowered<()> {
    let may_repeat = times.is_none_or(|times| times.len() > 1);
    match event.set.first() {
        Some((_, formula)) if may_repeat && names.draws.len() > earlier => {
            Err(formula.place.error(format!("this event draws, and may happen more than once: {DRAWN_ONCE}")))
        }
        _ => Ok(()),
    }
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
