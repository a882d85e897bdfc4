//! Turns the rules of a model into programs, and gives them their rows of memory.

use super::draws::Draws;
use super::firing::SAME_TIME;
use super::landing::{CAPTURED, HAS_CROSSED, Moment, REST, Rows};
use super::queue::Queue;
use super::{Action, Delayed, Observers, Rules, Source, Trigger, row};
use crate::analysis::Analysed;
use crate::paths::exits;
use crate::system::bank::{MEMORY, STEP};
use crate::system::{Cause, Rule};
use mlmc_formula::{Binary, Id, Program, Unary};
use mlmc_outputs::Failure;
use std::collections::HashMap;

/// A value that changes by under this share of itself has only been rounded.
const ROUNDING: f64 = 1e-9;

/// The rules that have one cause, in their order.
fn groups(rules: &[Rule]) -> Vec<Vec<&Rule>> {
    let mut groups: Vec<Vec<&Rule>> = Vec::new();
    let mut places = HashMap::new();
    for rule in rules {
        let fresh = groups.len();
        let place =
            rule.condition().map_or(fresh, |own| *places.entry((own, rule.held_before)).or_insert(fresh));
        groups.resize_with(fresh.max(place + 1), Vec::new);
        groups[place].push(rule);
    }
    groups
}

struct Compiler<'a> {
    rows: Rows<'a>,
    observers: &'a Observers,
    next_row: usize,
    next_stream: usize,
}

impl Compiler<'_> {
    fn take_rows(&mut self, count: usize) -> usize {
        self.next_row += count;
        self.next_row - count
    }

    fn program(&mut self, formulas: &[Id]) -> (Draws, Program) {
        self.next_stream += 1;
        let (draws, formulas) = Draws::of(self.rows.graph(), formulas, self.next_stream);
        (draws, Program::new(self.rows.graph(), &formulas))
    }

    /// A function that is positive where `condition` holds.
    fn distance(&mut self, condition: Id, rule: &Rule) -> Result<Id, Failure> {
        let moving: Vec<_> = (0..self.rows.count()).map(|row| self.rows.moves(row)).collect();
        let graph = self.rows.graph();
        let distances = exits::gated_distances(graph, condition, &|row| moving[row]);
        let distance = distances.and_then(|all| graph.reduce(Binary::Max, &all));
        let advice =
            "the time and a moving state must be compared by <, <=, > or >=, joined by `and`, `or` and `not`";
        distance.ok_or_else(|| rule.place.error(advice).into())
    }

    /// The action that ends in the state `after`. Its program gives the `further` formulas too, before all others.
    fn action(&mut self, after: &Moment, watched: &[usize], mut further: Vec<Id>) -> Action {
        let first_result = further.len();
        let ends = self.rows.ends(after, watched);
        further.extend(ends.iter().flat_map(|(_, formulas)| formulas));
        for &(formula, ..) in &self.observers.maxima {
            let [before, after] = [&after.before(), after].map(|moment| self.rows.at(moment, formula));
            further.push(self.rows.graph().binary(Binary::Max, before, after));
        }
        let stop = self.observers.stop.as_ref().map(|stop| stop.condition);
        let stop =
            stop.filter(|&stop| self.rows.rows_read(&[stop]).iter().any(|row| after.set.contains_key(row)));
        further.extend(stop.map(|stop| self.rows.at(after, stop)));
        let (draws, program) = self.program(&further);
        let rows = ends.iter().map(|&(row, _)| (row, self.rows.moves(row))).collect();
        Action { program, draws, results: further.len(), first_result, rows, may_stop: stop.is_some() }
    }

    fn delayed(&mut self, rule: &Rule) -> Delayed {
        let queue = Queue { row: self.next_row + 1, captures: rule.captures.len() };
        let count_row = self.take_rows(1 + queue.rows());
        let captured = (0..queue.captures)
            .map(|own| (self.rows.input(MEMORY, own), self.rows.input(STEP, CAPTURED + own)));
        let captured = captured.collect();
        let read = |&(row, value): &(usize, Id)| (row, self.rows.graph().substitute(&[value], &captured)[0]);
        let changes = rule.changes.iter().map(read).collect();
        let after = self.rows.after(&Moment::default(), &changes);
        Delayed {
            action: self.action(&after, &[], Vec::new()),
            count_row,
            queue,
            is_persistent: rule.is_persistent,
        }
    }

    /// Whether the state `after` an event is still on the boundary of this `distance`, and whether doing `rules` again would change it.
    fn lingering(&mut self, after: &Moment, distance: Id, rules: &[&Rule]) -> [Id; 2] {
        let [before, later] = [&after.before(), after].map(|moment| self.rows.at(moment, distance));
        if before != later && !after.is_noisy() {
            return [Id::ZERO; 2];
        }
        let again = rules.iter().fold(after.clone(), |moment, rule| self.rows.after(&moment, &rule.changes));
        let has_crossed = self.rows.input(STEP, HAS_CROSSED);
        let graph = self.rows.graph();
        let has_stayed = if before == later { Id::ONE } else { graph.binary(Binary::Equal, before, later) };
        let mut would_change = Id::ZERO;
        for (&once, &twice) in
            after.set.values().zip(again.set.values()).filter(|(once, twice)| once != twice)
        {
            let change = graph.sub(twice, once);
            let [change, size] = [change, once].map(|own| graph.unary(Unary::Abs, own));
            let rounding = graph.scale(ROUNDING, size);
            let differs = graph.binary(Binary::Less, rounding, change);
            would_change = graph.or(would_change, differs);
        }
        [graph.and(has_crossed, has_stayed), would_change]
    }

    /// `condition`, read just after each time. Rounding would otherwise decide whether `t >= 0.3` holds at the end of a step.
    fn a_moment_later(&mut self, condition: Id) -> Id {
        let graph = self.rows.graph();
        let later = graph.scale(1.0 + SAME_TIME, Id::TIME);
        graph.substitute(&[condition], &HashMap::from([(Id::TIME, later)]))[0]
    }

    /// `watched` is the condition of `rules` with its distance, unless they have a timer.
    fn source(&mut self, rules: &[&Rule], watched: Option<(Id, Id)>) -> Source {
        let distance = watched.map(|(_, distance)| distance);
        let (first, source_row) = (rules[0], self.take_rows(row::COUNT_OF_ROWS));
        let before = distance.map_or_else(Moment::default, |distance| self.rows.on_boundary(distance));
        let (waiting, prompt): (Vec<&Rule>, Vec<&Rule>) = rules.iter().partition(|rule| rule.delay.is_some());
        let after =
            prompt.iter().fold(before.clone(), |moment, rule| self.rows.after(&moment, &rule.changes));
        let (trigger, mut further) = match first.cause {
            Cause::Timer { first, every, last } => {
                let [every, last] = [every, last].map(|own| self.rows.at(&after, own));
                let next = self.rows.graph().add(Id::TIME, every);
                let [first, next] = [first, next].map(|time| self.until(time, last));
                let first = self.at_rest(first);
                let (draws, program) = self.program(&[first]);
                (Trigger::Timer(draws, program.into()), vec![next, Id::ZERO, Id::ZERO])
            }
            Cause::Condition(written) => {
                let (condition, distance) = watched.unwrap_or((written, Id::ZERO));
                let [was, is] = [&before, &after].map(|moment| self.rows.at(moment, distance));
                let holds = self.rows.at(&after, condition);
                // On the boundary itself, rounding would decide.
                let has_left = self.rows.graph().binary(Binary::Less, is, was);
                let holds = self.rows.graph().select(has_left, holds, Id::ONE);
                let [lingers, would_change] = self.lingering(&after, distance, &prompt);
                let trigger =
                    Trigger::Condition { held_before: first.held_before, is_noisy: before.is_noisy() };
                (trigger, vec![holds, lingers, would_change])
            }
        };
        for rule in &waiting {
            further.extend(rule.delay.iter().chain(&rule.captures).map(|&own| self.rows.at(&before, own)));
        }
        let watched = self.rows.rows_read(distance.as_slice());
        let action = self.action(&after, &watched, further);
        let delayed = waiting.into_iter().map(|rule| self.delayed(rule)).collect();
        Source { trigger, row: source_row, action, delayed, place: first.place.clone() }
    }

    /// `time`, or infinity if that is beyond the `last`.
    fn until(&mut self, time: Id, last: Id) -> Id {
        let graph = self.rows.graph();
        let [latest, never] = [graph.scale(1.0 + ROUNDING, last), graph.constant(f64::INFINITY)];
        let is_late = graph.binary(Binary::Less, latest, time);
        graph.select(is_late, never, time)
    }

    /// `formula` where nothing is left of a step.
    fn at_rest(&mut self, formula: Id) -> Id {
        let rest = self.rows.input(STEP, REST);
        self.rows.graph().substitute(&[formula], &HashMap::from([(rest, Id::ZERO)]))[0]
    }

    /// Whether `condition` holds at the end of the step, its `distance` there, and that where the rest of the step begins.
    fn check(&mut self, condition: Id, distance: Id) -> [Id; 3] {
        let earlier = self.rows.at(&Moment::default(), distance);
        let rest = self.rows.input(STEP, REST);
        let graph = self.rows.graph();
        let then = graph.sub(Id::TIME, rest);
        [condition, distance, graph.substitute(&[earlier], &HashMap::from([(Id::TIME, then)]))[0]]
    }
}

impl Rules {
    /// Those of `model`, whose paths also have these `integrands`. Their memory begins after `key_row`. Each distance that noise moves
    /// comes with the first row of its source, and needs a bridge.
    pub(crate) fn new(
        model: &mut Analysed,
        integrands: &[Id],
        observers: Observers,
        key_row: usize,
    ) -> Result<(Self, Vec<(Id, usize)>), Failure> {
        let rules = model.system.rules.clone();
        let (next_stream, has_noise) = (model.system.events.len(), model.system.noises.count > 0);
        let rows = Rows::new(model, integrands);
        let mut compiler = Compiler { rows, observers: &observers, next_row: key_row + 1, next_stream };
        let (mut sources, mut checks, mut bridged) = (Vec::new(), Vec::new(), Vec::new());
        for group in groups(&rules) {
            let condition = group[0].condition().map(|own| compiler.a_moment_later(own));
            let distance = condition.map(|condition| compiler.distance(condition, group[0])).transpose()?;
            let source = compiler.source(&group, condition.zip(distance));
            if let Some((condition, distance)) = condition.zip(distance) {
                checks.extend(compiler.check(condition, distance));
                bridged.extend(source.is_noisy().then_some((distance, source.row)));
            }
            sources.push(source);
        }
        let moving = (0..compiler.rows.count()).filter(|&row| compiler.rows.moves(row)).collect();
        let conditions: Vec<_> = checks.iter().copied().step_by(3).collect();
        let [conditions, checks] = [conditions, checks].map(|own| Program::new(compiler.rows.graph(), &own));
        let end_row = compiler.next_row;
        Ok((Self { sources, conditions, checks, moving, observers, has_noise, key_row, end_row }, bridged))
    }
}
