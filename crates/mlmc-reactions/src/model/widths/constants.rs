//! Finds the outputs that are the same on every path, by following all paths at once from date to date.
//!
//! The states that paths can be in lie in an affine subspace (Karr, 1976): each row is a `Form`. A reaction that can fire adds
//! its direction to that. So does an event that may or may not happen, while one that is sure to happen maps it.

use super::affine::{Algebra, Clock, Form};
use super::{ANYTHING, Process};
use crate::model::dates::{Date, is_dated_switch};
use crate::model::events::{Action, Rule};
use crate::model::names::Names;
use crate::model::names::looks::Kind;
use crate::model::{MEMORY, as_count};
use mlmc_formula::{Id, Interval, Slot};
use std::collections::{BTreeMap, HashMap, HashSet, VecDeque};

/// A cascade of sure events is followed this far.
const LONGEST_CASCADE: usize = 100;
/// An event whose repeats keep adding directions is then taken to set its targets to anything.
const MOST_WIDENINGS: usize = 16;

#[derive(Clone, Copy)]
pub(crate) struct Constant {
    pub(crate) value: f64,
    /// Whether a leaping path may have another value.
    pub(crate) needs_exact_paths: bool,
}

/// A rule whose condition has come to hold on every path.
struct Due {
    rule: usize,
    is_cancelled: bool,
    /// The values that it would have set then.
    at_trigger: Vec<Form>,
}

/// Rows, each with how far it moves.
type Direction = Vec<(usize, f64)>;

/// Of each row of the memory that is read at a set time. `sure` are the ranges of the state.
pub(super) fn constants(
    names: &mut Names<'_>,
    process: &Process<'_>,
    sure: &[Interval],
) -> Vec<Option<Constant>> {
    let (ranges, switches) = survey(names, process, sure);
    let initial = |kind: Kind| match kind {
        Kind::At(_) => None,
        Kind::Integral => Some(0.0),
        Kind::Maximum => Some(f64::NEG_INFINITY),
    };
    let rules = &process.events.rules;
    let mut paths = AllPaths {
        names,
        process,
        algebra: Algebra::new(&names.graph, ranges, switches),
        state: Vec::new(),
        memory: names.looks.iter().map(|look| initial(look.kind)).collect(),
        followed: (0..names.looks.len()).filter(|&row| initial(names.looks[row].kind).is_some()).collect(),
        directions: HashSet::new(),
        has_fired: vec![false; process.channels.len()],
        holding: rules.iter().map(|rule| Some(rule.held_before)).collect(),
        widenings: vec![0; rules.len()],
        constants: vec![None; names.looks.len()],
    };
    // If the work runs out, what was proven up to then still holds.
    paths.follow();
    let mut constants = paths.constants;
    for (look, constant) in names.looks.iter().zip(&mut constants).filter(|(_, constant)| constant.is_none())
    {
        if let (Kind::At(time), false) = (look.kind, names.graph.reads_inputs(look.of)) {
            let (graph, roots) = names.graph.extract(&[look.of]);
            let value = graph.evaluate(&roots, time, |_| 0.0)[0];
            *constant = value.is_finite().then_some(Constant { value, needs_exact_paths: false });
        }
    }
    constants
}

/// The range of every node, and those that switch on dates.
fn survey(
    names: &mut Names<'_>,
    process: &Process<'_>,
    sure: &[Interval],
) -> (HashMap<Id, Interval>, HashSet<Id>) {
    let is_followed = |kind: Kind| !matches!(kind, Kind::At(_));
    let mut roots: Vec<_> = process.channels.iter().map(|channel| channel.propensity).collect();
    roots.extend(process.events.rules.iter().map(|rule| rule.condition));
    roots.extend(names.looks.iter().filter(|look| is_followed(look.kind)).map(|look| look.of));
    let timed = names.graph.parts_where(&roots, |id| names.graph.reads_time(id));
    let switches = timed.into_iter().filter(|&id| is_dated_switch(&mut names.graph, id)).collect();

    roots.extend(names.looks.iter().map(|look| look.of));
    roots.extend(process.events.actions().flat_map(|action| &action.formulas));
    let nodes = names.graph.parts(&roots);
    let input = |slot: Slot| if slot.bank() == MEMORY { ANYTHING } else { sure[slot.row()] };
    let ranges = names.graph.bounds(&nodes, [0.0, process.horizon()], input);
    (nodes.into_iter().zip(ranges).collect(), switches)
}

/// Its methods mirror those of a path, and give nothing once the work has run out.
struct AllPaths<'a> {
    names: &'a Names<'a>,
    process: &'a Process<'a>,
    algebra: Algebra<'a>,
    state: Vec<Form>,
    /// Each row, while all paths agree on it.
    memory: Vec<Option<f64>>,
    /// The rows of the integrals and maxima on which they still do.
    followed: Vec<usize>,
    /// Some that the state is known to span, scaled to begin with 1.
    directions: HashSet<Vec<(usize, u64)>>,
    /// Whether it spans that of each reaction.
    has_fired: Vec<bool>,
    /// Whether the condition of each rule holds. A rule on which paths may have differed can happen at any time.
    holding: Vec<Option<bool>>,
    /// How often each rule has added directions.
    widenings: Vec<usize>,
    constants: Vec<Option<Constant>>,
}

impl AllPaths<'_> {
    fn follow(&mut self) -> Option<()> {
        let Process { starts, dates, .. } = *self.process;
        self.state = starts.iter().map(|_| self.algebra.anything()).collect();
        let starts = self.evaluate(starts, Clock::At(0.0))?;
        self.state = starts.into_iter().enumerate().map(|(row, start)| self.as_stored(row, start)).collect();
        for (number, date) in dates.iter().enumerate() {
            self.pause(date)?;
            if let Some(next) = dates.get(number + 1) {
                let middle = f64::midpoint(date.time, next.time);
                self.settle(middle, date.time)?;
                self.cross(middle, next.time - date.time)?;
            }
        }
        Some(())
    }

    fn evaluate(&mut self, formulas: &[Id], clock: Clock) -> Option<Vec<Form>> {
        self.algebra.evaluate(formulas, clock, &self.state, &self.memory)
    }

    fn form(&mut self, formula: Id, clock: Clock) -> Option<Form> {
        self.evaluate(&[formula], clock)?.pop()
    }

    /// A path keeps a count whole.
    fn as_stored(&self, row: usize, form: Form) -> Form {
        let count = form.value().and_then(as_count).filter(|_| row < self.names.network.species.len());
        count.map_or(form, Form::from)
    }

    /// Whether paths have not stopped, if they agree on that.
    fn is_running(&self) -> Option<bool> {
        self.names.stopping.map_or(Some(true), |stopping| Some(self.state[stopping.running].value()? != 0.0))
    }

    fn pause(&mut self, date: &Date) -> Option<()> {
        for &event in &date.events {
            self.watch_maxima(date.time)?;
            self.act(&self.process.events.dated[event].0, false, date.time)?;
        }
        self.settle(date.time, date.time)?;
        for &(row, _) in &date.readings {
            let form = self.form(self.names.looks[row].of, Clock::At(date.time))?;
            self.memory[row] = form.value().filter(|value| value.is_finite());
            let needs_exact_paths = self.algebra.needs_exact_paths && date.time > 0.0;
            self.constants[row] = self.memory[row].map(|value| Constant { value, needs_exact_paths });
        }
        Some(())
    }

    /// Lets the rules happen that are due at `time`, with their conditions as at `phase`.
    fn settle(&mut self, phase: f64, time: f64) -> Option<()> {
        let rules = &self.process.events.rules;
        self.watch_maxima(phase)?;
        let mut queue = VecDeque::new();
        if !self.queue_due(phase, time, &mut queue)? {
            let due: Vec<_> = queue.iter().map(|due| due.rule).collect();
            return self.settle_in_any_order(&due, phase, time);
        }
        for _ in 0..LONGEST_CASCADE {
            if queue.is_empty() {
                return Some(());
            }
            for _ in 0..queue.len() {
                let Due { rule, is_cancelled, at_trigger } = queue.pop_front()?;
                let Rule { action, takes_trigger_values, .. } = &rules[rule];
                match (is_cancelled, *takes_trigger_values) {
                    (true, _) => {}
                    (false, true) if action.present.is_empty() => self.assign(action, at_trigger),
                    (false, _) => self.act(action, self.may_be_stale(&rules[rule]), time)?,
                }
                let is_checked = queue.is_empty() || self.process.events.checks_after_each;
                if is_checked && !self.queue_due(phase, time, &mut queue)? {
                    queue.iter().for_each(|due| self.holding[due.rule] = None);
                    return self.settle_in_any_order(&[], phase, time);
                }
            }
            self.watch_maxima(phase)?;
        }
        None
    }

    /// Returns whether all paths agree on every condition, so that they all have this `queue`.
    fn queue_due(&mut self, phase: f64, time: f64, queue: &mut VecDeque<Due>) -> Option<bool> {
        let rules = &self.process.events.rules;
        for (number, rule) in rules.iter().enumerate() {
            let Some(held) = self.holding[number] else { continue };
            self.holding[number] = self.holds(rule, phase)?;
            if !held && self.holding[number] == Some(true) {
                let at_trigger = self.evaluate(&rule.action.formulas, Clock::At(time))?;
                queue.push_back(Due { rule: number, is_cancelled: false, at_trigger });
            }
        }
        for due in queue {
            due.is_cancelled |= !rules[due.rule].is_persistent && self.holding[due.rule] == Some(false);
        }
        Some(!self.holding.contains(&None))
    }

    /// Where paths differ in their rules. Of those that are `due`, only those on the clock are sure to happen, and just once.
    fn settle_in_any_order(&mut self, due: &[usize], phase: f64, time: f64) -> Option<()> {
        let rules = &self.process.events.rules;
        let (on_the_clock, others): (Vec<_>, Vec<_>) =
            due.iter().partition(|&&rule| rules[rule].moments.is_some());
        others.into_iter().for_each(|rule: usize| self.holding[rule] = None);
        for rule in on_the_clock {
            while self.widen_by_rules(phase)? {}
            self.act(&rules[rule].action, self.may_be_stale(&rules[rule]), time)?;
        }
        while self.widen_by_rules(phase)? {}
        self.watch_maxima(phase)
    }

    /// Goes through the segment between two dates.
    fn cross(&mut self, middle: f64, length: f64) -> Option<()> {
        while self.widen_by_reactions(middle)? | self.widen_by_rules(middle)? {}
        self.watch_maxima(middle)?;
        for row in self.followed.clone() {
            if let Kind::Integral = self.names.looks[row].kind {
                let mean = self.form(self.names.looks[row].of, Clock::Around(middle))?.mean_over_segment();
                self.memory[row] = self.memory[row].zip(mean).map(|(sum, mean)| sum + length * mean);
            }
        }
        self.followed.retain(|&row| self.memory[row].is_some());
        Some(())
    }

    fn watch_maxima(&mut self, phase: f64) -> Option<()> {
        for row in self.followed.clone() {
            let look = &self.names.looks[row];
            let (Kind::Maximum, Some(most)) = (look.kind, self.memory[row]) else { continue };
            self.memory[row] = match self.form(look.of, Clock::At(phase))?.value() {
                Some(value) => Some(most.max(value)),
                None if self.algebra.range(look.of)[1] <= most => {
                    self.algebra.needs_exact_paths = true;
                    Some(most)
                }
                None => None,
            };
        }
        Some(())
    }

    /// Whether the condition of `rule` holds, if all paths agree on that.
    fn holds(&mut self, rule: &Rule, phase: f64) -> Option<Option<bool>> {
        Some(self.form(rule.condition, Clock::At(phase))?.value().map(|value| value != 0.0))
    }

    /// Whether another event can change the state between the trigger of `rule`, whose values it takes, and its turn.
    fn may_be_stale(&self, rule: &Rule) -> bool {
        rule.takes_trigger_values && self.process.events.may_coincide
    }

    fn values(&mut self, action: &Action, may_be_stale: bool, clock: Clock) -> Option<Vec<Form>> {
        let mut values = self.evaluate(&action.formulas, clock)?;
        for (value, &formula) in values.iter_mut().zip(&action.formulas) {
            if may_be_stale && self.names.graph.reads_inputs(formula) {
                *value = self.algebra.anything();
            }
        }
        Some(values)
    }

    /// Does an `action` that every path does at `time`, unless it has stopped.
    fn act(&mut self, action: &Action, may_be_stale: bool, time: f64) -> Option<()> {
        let values = self.values(action, may_be_stale, Clock::At(time))?;
        self.assign(action, values);
        Some(())
    }

    fn assign(&mut self, action: &Action, values: Vec<Form>) {
        match self.is_running() {
            Some(true) => {}
            Some(false) => return,
            None => {
                self.widen_by_action(action, &values);
                return;
            }
        }
        for (&(row, _), value) in action.targets.iter().zip(values) {
            if value.slopes != self.state[row].slopes {
                self.directions.clear();
                self.has_fired.fill(false);
                self.widenings.fill(0);
            }
            self.state[row] = self.as_stored(row, value);
        }
    }

    /// This and the others that widen the state return whether anything changed.
    fn widen_by_reactions(&mut self, middle: f64) -> Option<bool> {
        let mut has_changed = false;
        for (number, channel) in self.process.channels.iter().enumerate() {
            if self.has_fired[number] || self.is_running() == Some(false) {
                continue;
            }
            if self.form(channel.propensity, Clock::Around(middle))?.value() != Some(0.0) {
                self.has_fired[number] = true;
                has_changed |= self.widen(channel.changes.clone());
            }
        }
        Some(has_changed)
    }

    /// By the rules on the state whose conditions may have changed.
    fn widen_by_rules(&mut self, phase: f64) -> Option<bool> {
        let mut has_changed = false;
        for (number, rule) in self.process.events.rules.iter().enumerate() {
            if self.holding[number].is_some() && self.holds(rule, phase)? == self.holding[number] {
                continue;
            }
            self.holding[number] = None;
            let mut values = self.values(&rule.action, self.may_be_stale(rule), Clock::Unknown)?;
            if self.widenings[number] > MOST_WIDENINGS {
                values.fill_with(|| self.algebra.anything());
            }
            if self.widen_by_action(&rule.action, &values) {
                self.widenings[number] += 1;
                has_changed = true;
            }
        }
        Some(has_changed)
    }

    /// So that it holds the states both before and after `action`, which sets these `values`.
    fn widen_by_action(&mut self, action: &Action, values: &[Form]) -> bool {
        // If an action sets a row twice, the last value counts.
        let targets: BTreeMap<_, _> = action.targets.iter().map(|&(row, _)| row).zip(values).collect();
        let mut directions: BTreeMap<Option<usize>, Direction> = BTreeMap::new();
        for (row, value) in targets {
            let change = Some(value.minus(&self.state[row])).filter(|change| change.offset.is_finite());
            let change = change.unwrap_or_else(|| self.algebra.anything());
            if change.offset != 0.0 {
                directions.entry(None).or_default().push((row, change.offset));
            }
            for (unknown, slope) in change.slopes {
                directions.entry(Some(unknown)).or_default().push((row, slope));
            }
        }
        let mut has_changed = false;
        for direction in directions.into_values() {
            has_changed |= self.widen(direction);
        }
        has_changed
    }

    fn widen(&mut self, direction: Direction) -> bool {
        let is_free = |&(row, _): &(usize, f64)| self.directions.contains(&[(row, 1f64.to_bits())][..]);
        let scaled = direction.iter().map(|&(row, step)| (row, (step / direction[0].1).to_bits()));
        if direction.iter().all(is_free) || !self.directions.insert(scaled.collect()) {
            return false;
        }
        let unknown = self.algebra.unknown();
        for (row, step) in direction {
            self.state[row].slopes.push((unknown, step));
        }
        true
    }
}
