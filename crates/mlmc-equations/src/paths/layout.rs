//! Gives each quantity that the outputs need its place: an integral is one more state, and all else is memory.
//!
//! Memory has the maxima and the barriers, then the exits with the time and the flag of the stop, and last what is recorded
//! on dates. A stop holds all but those last, which go on recording the stopped path. A stop that is a weight, as in `survival`, has the
//! chance of each exit in their place, and what has been paid so far among the last.

use super::functional::{Date, Outputs};
use super::rules::{Draws, Observers, Rules, Stop};
use super::smoothing::Thresholds;
use super::watcher::{Duty, NEW_RECORD, Watcher, dense};
use super::{corridor, exits, jumps};
use crate::analysis::{Analysed, Linear};
use crate::system::bank::{MEMORY, PATH, STATE};
use crate::system::{Quantity, System};
use mlmc_core::plan;
use mlmc_couplings::{LastLaw, Watchlist};
use mlmc_formula::{Binary, Graph, Id, Node, Program, Slot};
use mlmc_outputs::Failure;
use std::collections::{BTreeMap, BTreeSet, HashMap};

/// A path with less chance than this of still running is stopped.
const LEAST_SURVIVAL: f64 = 1e-13;

/// The numbers of the quantities that `formulas` need, each after those inside it.
pub(super) fn needed(system: &System, formulas: &[Id]) -> BTreeSet<usize> {
    let mut needed = BTreeSet::new();
    let mut pending = formulas.to_vec();
    while !pending.is_empty() {
        for slot in system.graph.inputs_from(PATH, &std::mem::take(&mut pending)) {
            pending.extend(system.quantities[slot.row()].formula());
            needed.insert(slot.row());
        }
    }
    needed
}

pub(super) struct Layout<'a> {
    model: &'a mut Analysed,
    horizon: f64,
    /// With their inputs.
    quantities: Vec<(Id, Quantity)>,
    /// What stands for each of those inputs.
    places: HashMap<Id, Id>,
    pub(super) integrands: Vec<Id>,
    watchers: Vec<Watcher>,
    /// The first value of each row of memory so far.
    opening: Vec<Id>,
    /// What a formula's state and time are replaced by, in turn, so that it sees a stopped path where it stopped.
    stopping: Vec<HashMap<Id, Id>>,
    flag_row: Option<usize>,
    weights: Option<Weights>,
    /// Rows of memory, and what each becomes after a step.
    updates: Vec<(usize, Id)>,
    observers: Observers,
}

/// What an output needs of a stop that is a weight.
#[derive(Clone)]
struct Weights {
    /// For each boundary, the chance that the path has first crossed there in the last step, and what then stands for its state.
    exits: Vec<(Id, HashMap<Id, Id>)>,
    /// The chance that it has crossed none.
    survival: Id,
    /// What stands for the time and for the inputs of the stop, on a path that has just crossed and on one that has not.
    crossed: HashMap<Id, Id>,
    running: HashMap<Id, Id>,
}

impl<'a> Layout<'a> {
    pub(super) fn new(
        model: &'a mut Analysed,
        formulas: &[Id],
        horizon: f64,
        is_stop_a_weight: bool,
    ) -> Result<Self, Failure> {
        let numbers = needed(&model.system, formulas);
        let system = &mut model.system;
        let quantities = numbers
            .into_iter()
            .map(|number| (system.graph.input(Slot::new(PATH, number)), system.quantities[number]))
            .collect();
        let mut layout = Self {
            model,
            horizon,
            quantities,
            places: HashMap::new(),
            integrands: Vec::new(),
            watchers: Vec::new(),
            opening: Vec::new(),
            stopping: Vec::new(),
            flag_row: None,
            weights: None,
            updates: Vec::new(),
            observers: Observers::default(),
        };
        layout.place_clocks_and_slopes();
        layout.place_integrals();
        layout.place_extrema();
        match layout.distances()? {
            None => {}
            Some((_, distances)) if is_stop_a_weight => layout.place_weights(distances),
            Some((condition, distances)) => layout.place_exits(condition, distances),
        }
        Ok(layout)
    }

    pub(super) fn state_rows(&self) -> usize {
        self.model.system.start.len() + self.integrands.len()
    }

    fn is_in_memory(&self, id: Id) -> bool {
        matches!(self.model.system.graph.node(id), Node::Input(slot) if slot.bank() == MEMORY)
    }

    fn placed(&mut self, formula: Id) -> Id {
        self.model.system.graph.substitute(&[formula], &self.places)[0]
    }

    /// A new row of memory, which starts as `first`.
    fn remember(&mut self, first: Id) -> Id {
        self.opening.push(first);
        self.model.system.graph.input(Slot::new(MEMORY, self.opening.len() - 1))
    }

    fn watch(&mut self, duty: Duty, formula: Id, first: Id) -> Id {
        let rows = self.state_rows();
        self.watchers.push(Watcher::new(
            duty,
            self.opening.len(),
            &mut self.model.system.graph,
            formula,
            rows,
        ));
        self.remember(first)
    }

    /// The chances that `formula` has left the interval from minus `width` to 0 at its top, and at its bottom.
    fn watch_corridor(&mut self, formula: Id, width: f64) -> [Id; 2] {
        let graph = &mut self.model.system.graph;
        let bottom = graph.constant(-width);
        let [is_above, is_below] = [(Id::ZERO, formula), (formula, bottom)]
            .map(|(low, high)| graph.binary(Binary::LessOrEqual, low, high));
        [self.watch(Duty::Corridor(width), formula, is_above), self.remember(is_below)]
    }

    /// The `record` of the maximum of `inner`, which is `formula` once placed. Its bridge knows nothing of the path's boundaries.
    fn within_boundaries(&mut self, mut record: Id, inner: Id, formula: Id) -> Id {
        let mut greatest = self.model.range(inner, self.horizon)[1];
        if let Some(at_stop) = self.value_at_stop(inner).filter(|_| !plan::is_implied()) {
            // A stopped path is seen on its boundary.
            record = self.model.system.graph.binary(Binary::Max, record, formula);
            greatest = greatest.min(at_stop);
        }
        greatest = greatest.min(self.model.reset_level(inner).unwrap_or(f64::INFINITY));
        let graph = &mut self.model.system.graph;
        let limit = graph.constant(greatest);
        if greatest.is_finite() { graph.binary(Binary::Min, record, limit) } else { record }
    }

    /// The value of `formula` on a boundary of the stop that keeps it from rising further, if no path can start or land beyond that.
    fn value_at_stop(&mut self, formula: Id) -> Option<f64> {
        let system = &mut self.model.system;
        let stop = system.stop.filter(|_| system.changes().next().is_none() && system.draws == 0)?;
        let (start, own) = (system.usual_start(), Linear::of(&mut system.graph, formula)?);
        let first = own.weights.iter().map(|(slot, weight)| Some(weight * start.get(slot.row())?));
        let first = own.offset + first.sum::<Option<f64>>()?;
        let distances = exits::distances(&mut system.graph, stop)?;
        let on_boundary = |distance: Id| {
            let distance = Linear::of(&mut system.graph, distance)?;
            let ratio = own.over(&distance).filter(|&ratio| ratio > 0.0)?;
            Some(first.max(own.offset - ratio * distance.offset))
        };
        distances.into_iter().filter_map(on_boundary).reduce(f64::min)
    }

    /// The clocks of timed jumps, and a row for the slope of each feedback.
    fn place_clocks_and_slopes(&mut self) {
        if self.model.has_timed_jumps() {
            let first_row = self.state_rows();
            self.integrands = jumps::as_rules(&mut self.model.system, first_row);
        }
        for feedback in self.model.system.feedbacks.clone() {
            let slope = self.state_rows();
            self.model.system.drift[feedback.row] = self.model.system.state(slope);
            self.integrands.push(Id::ZERO);
        }
    }

    /// The row of the record of `inner`. If it `is_timed` the next row has the time of that.
    fn watch_maximum(&mut self, inner: Id, is_timed: bool) -> usize {
        let (formula, row) = (self.placed(inner), self.opening.len());
        self.watch(Duty::Maximum { is_timed }, formula, formula);
        self.observers.maxima.push((formula, row, is_timed));
        if is_timed {
            // The time is the middle of the whole step, which does not depend on how that is cut into parts.
            let step_start = self.model.system.graph.input(Slot::new(MEMORY, row + 2));
            self.carry(Id::ZERO, |graph, time| {
                let [mark, both_ends] = [graph.constant(NEW_RECORD), graph.add(step_start, Id::TIME)];
                let [is_new, middle] = [graph.binary(Binary::Equal, time, mark), graph.scale(0.5, both_ends)];
                graph.select(is_new, middle, time)
            });
            self.carry(Id::ZERO, |_, _| Id::TIME);
        }
        row
    }

    fn place_integrals(&mut self) {
        for (input, quantity) in self.quantities.clone() {
            let Quantity::Integral(integrand) = quantity else { continue };
            let row = Slot::new(STATE, self.state_rows());
            let integrand = self.placed(integrand);
            self.integrands.push(integrand);
            self.places.insert(input, self.model.system.graph.input(row));
        }
    }

    fn place_extrema(&mut self) {
        let mut timed = HashMap::new();
        for (input, quantity) in self.quantities.clone() {
            if let Quantity::TimeOfMaximum(inner) = quantity {
                let row = self.watch_maximum(inner, true);
                self.places.insert(input, self.model.system.graph.input(Slot::new(MEMORY, row + 1)));
                timed.insert(inner, row);
            }
        }
        for (input, quantity) in self.quantities.clone() {
            let place = match quantity {
                Quantity::Maximum(inner) => {
                    let formula = self.placed(inner);
                    let row = timed.get(&inner).copied().unwrap_or_else(|| self.watch_maximum(inner, false));
                    let record = self.model.system.graph.input(Slot::new(MEMORY, row));
                    self.within_boundaries(record, inner, formula)
                }
                Quantity::Touch(excess, f64::INFINITY) => {
                    let formula = self.placed(excess);
                    let has_touched = self.model.system.graph.binary(Binary::LessOrEqual, Id::ZERO, formula);
                    self.watch(Duty::Touch, formula, has_touched)
                }
                Quantity::Touch(excess, width) => {
                    let formula = self.placed(excess);
                    let [above, below] = self.watch_corridor(formula, width);
                    self.model.system.graph.add(above, below)
                }
                _ => continue,
            };
            self.places.insert(input, place);
        }
    }

    /// The condition of any stop, and its boundaries.
    fn distances(&mut self) -> Result<Option<(Id, Vec<Id>)>, Failure> {
        let Some(condition) = self.model.system.stop else { return Ok(None) };
        let system = &mut self.model.system;
        let moving: Vec<_> = (0..system.states).map(|row| !system.is_still(row)).collect();
        let moves = |row: usize| moving.get(row).copied().unwrap_or(true);
        let distances = exits::gated_distances(&mut system.graph, condition, &moves).ok_or_else(|| {
            Failure::Input(
                "`stop` must be inequalities in the states, joined by `and`, `or` and `not`".into(),
            )
        })?;
        Ok(Some((condition, distances)))
    }

    fn place_exits(&mut self, condition: Id, distances: Vec<Id>) {
        let time_row = self.opening.len() + distances.len();
        self.observers.stop = Some(Stop { condition, boundaries: self.opening.len()..time_row });
        for distance in distances {
            let has_crossed = self.watch(Duty::Exit(time_row), distance, Id::ZERO);
            let system = &mut self.model.system;
            self.stopping.push(exits::projection(&mut system.graph, distance, has_crossed, system.states));
        }
        let exit_time = self.remember(Id::ZERO);
        let flag = self.remember(condition);
        self.flag_row = Some(time_row + 1);
        let time = self.model.system.graph.select(flag, exit_time, Id::TIME);
        self.stopping.push(HashMap::from([(Id::TIME, time)]));
        for &(input, quantity) in &self.quantities {
            match quantity {
                Quantity::ExitTime => self.places.insert(input, Id::TIME),
                Quantity::Stopped => self.places.insert(input, flag),
                _ => None,
            };
        }
    }

    /// A new row of memory, which starts as `first` and after each step becomes what `next` makes of it.
    fn carry(&mut self, first: Id, next: impl FnOnce(&mut Graph, Id) -> Id) -> Id {
        let row = self.opening.len();
        let own = self.remember(first);
        self.updates.push((row, next(&mut self.model.system.graph, own)));
        own
    }

    fn place_weights(&mut self, distances: Vec<Id>) {
        let width = <[Id; 2]>::try_from(&distances[..])
            .ok()
            .and_then(|[upper, lower]| corridor::width(&mut self.model.system.graph, upper, lower));
        // Each group has the chances that its boundaries have been crossed first, of those in the group.
        let groups: Vec<Vec<Id>> = match width {
            Some(width) => vec![self.watch_corridor(distances[0], width).into()],
            None => {
                distances.iter().map(|&distance| vec![self.watch(Duty::Touch, distance, Id::ZERO)]).collect()
            }
        };
        // The groups are crossed in turn, so that the chances of the exits add up to what is lost.
        let mut chances = Vec::new();
        let mut survival = Id::ONE;
        for touched in groups {
            let before: Vec<_> = touched.iter().map(|&own| self.carry(Id::ZERO, |_, _| own)).collect();
            let graph = &mut self.model.system.graph;
            let [stays, stayed] = [&touched, &before].map(|own| {
                let left = graph.sum(own);
                graph.sub(Id::ONE, left)
            });
            chances.iter_mut().for_each(|chance| *chance = graph.mul(*chance, stayed));
            for (touched, before) in touched.into_iter().zip(before) {
                let lost = graph.sub(touched, before);
                chances.push(graph.mul(survival, lost));
            }
            survival = graph.mul(survival, stays);
        }
        let System { graph, states, .. } = &mut self.model.system;
        let projections =
            distances.iter().map(|&distance| exits::projection(graph, distance, Id::ONE, *states));
        let exits = chances.into_iter().zip(projections).collect();
        let step_start = self.carry(Id::ZERO, |_, _| Id::TIME);
        self.flag_row = Some(self.opening.len());
        let has_ended = self.carry(Id::ZERO, |graph, _| {
            let least = graph.constant(LEAST_SURVIVAL);
            graph.binary(Binary::Less, survival, least)
        });
        let graph = &mut self.model.system.graph;
        let both_ends = graph.add(step_start, Id::TIME);
        let midstep = graph.scale(0.5, both_ends);
        let mut weights = Weights {
            exits,
            survival: graph.select(has_ended, Id::ZERO, survival),
            crossed: HashMap::from([(Id::TIME, midstep)]),
            running: HashMap::new(),
        };
        for &(input, quantity) in &self.quantities {
            let [crossed, running] = match quantity {
                Quantity::ExitTime => [midstep, Id::TIME],
                Quantity::Stopped => [Id::ONE, Id::ZERO],
                _ => continue,
            };
            weights.crossed.insert(input, crossed);
            weights.running.insert(input, running);
        }
        self.weights = Some(weights);
    }

    /// The mean of `formula` over the ways that the path may have stopped so far, and the way that it may not.
    fn weighted(&mut self, formula: Id, weights: &Weights) -> Id {
        // An outcome with no chance may have no value.
        let times = |graph: &mut Graph, chance: Id, value: Id| {
            let product = graph.mul(chance, value);
            graph.select(chance, product, Id::ZERO)
        };
        let formula = self.placed(formula);
        let paid = self.carry(Id::ZERO, |graph, paid| {
            weights.exits.iter().fold(paid, |sum, (chance, projection)| {
                let on_boundary = graph.substitute(&[formula], &weights.crossed);
                let on_boundary = graph.substitute(&on_boundary, projection)[0];
                let payment = times(graph, *chance, on_boundary);
                graph.add(sum, payment)
            })
        });
        let graph = &mut self.model.system.graph;
        let running = graph.substitute(&[formula], &weights.running)[0];
        let unpaid = times(graph, weights.survival, running);
        graph.add(paid, unpaid)
    }

    /// `formulas` in the state and the memory.
    fn observed(&mut self, formulas: &[Id]) -> Vec<Id> {
        if let Some(weights) = self.weights.clone() {
            // What was recorded on a date has been weighted then.
            let weighted = |&formula: &Id| match self.places.get(&formula) {
                Some(&place) if self.is_in_memory(place) => place,
                _ => self.weighted(formula, &weights),
            };
            return formulas.iter().map(weighted).collect();
        }
        let graph = &mut self.model.system.graph;
        let mut formulas = graph.substitute(formulas, &self.places);
        for replacements in &self.stopping {
            formulas = graph.substitute(&formulas, replacements);
        }
        formulas
    }

    /// The rules, whose memory follows `key_row`, with a watcher for each boundary that noise can cross.
    fn place_rules(&mut self, key_row: usize) -> Result<Option<Rules>, Failure> {
        if self.model.system.rules.is_empty() {
            return Ok(None);
        }
        let (rules, bridged) =
            Rules::new(self.model, &self.integrands, std::mem::take(&mut self.observers), key_row)?;
        for (distance, row) in bridged {
            let rows = self.state_rows();
            self.watchers.push(Watcher::new(
                Duty::Trigger,
                row,
                &mut self.model.system.graph,
                distance,
                rows,
            ));
        }
        Ok(Some(rules))
    }

    /// The functional of `formulas`, of which those with `thresholds` are smoothed.
    pub(super) fn into_outputs(
        mut self,
        formulas: &[Id],
        thresholds: Vec<Option<Thresholds>>,
        are_bridges_apart: bool,
    ) -> Result<Outputs, Failure> {
        let held_rows = self.opening.len();
        // The bits of a time that is not negative sort as it does.
        let mut dates: BTreeMap<u64, Date> = BTreeMap::new();
        let mut events = Vec::new();
        for (number, event) in self.model.system.events.clone().iter().enumerate() {
            let (rows, values): (Vec<_>, Vec<_>) = event.changes.iter().copied().unzip();
            let (draws, values) = Draws::of(&mut self.model.system.graph, &values, number);
            events.push((Program::new(&self.model.system.graph, &values), draws, rows));
            for time in event.dates(self.horizon)? {
                dates.entry(time.to_bits()).or_default().events.push(number);
            }
        }
        let mut recorders = Vec::new();
        let mut recorder_of = HashMap::new();
        for (input, quantity) in self.quantities.clone() {
            let Quantity::At(formula, time) = quantity else { continue };
            let recorder = *recorder_of.entry(formula).or_insert_with(|| {
                let observed = self.observed(&[formula]);
                recorders.push(Program::new(&self.model.system.graph, &observed));
                recorders.len() - 1
            });
            dates.entry(time.to_bits()).or_default().records.push((recorder, self.opening.len()));
            let place = self.remember(Id::ZERO);
            self.places.insert(input, place);
        }
        let dates: Vec<_> =
            dates.into_iter().map(|(bits, date)| Date { time: f64::from_bits(bits), ..date }).collect();

        let closing = self.observed(formulas);
        let mut list = Watchlist::default().dates(dates.iter().map(|date| date.time));
        let key_row = self.opening.len();
        let rules = self.place_rules(key_row)?;
        let has_key = self.model.system.has_random_events();
        let memory_rows = rules.as_ref().map_or(key_row + usize::from(has_key), |rules| rules.end_row);
        list = if has_key { list.key_in(key_row) } else { list };
        list = if rules.is_some() { list.reacting() } else { list };
        for watcher in &self.watchers {
            list = list.bridge(watcher.observable.clone(), watcher.draw());
        }
        for thresholds in thresholds.iter().flatten() {
            list = list.last_step(dense(&thresholds.observable, self.state_rows()), LastLaw::Quadratic);
        }
        if let Some(row) = self.flag_row {
            list = list.stopping_on(row);
        } else if are_bridges_apart && rules.is_none() && self.watchers.len() > 1 {
            list = list.bridges_apart();
        }
        let graph = &self.model.system.graph;
        // A record is written before it is read.
        let opened = if self.updates.is_empty() { &self.opening[..held_rows] } else { &self.opening };
        let opening = Program::new(graph, opened);
        let (rows, values): (Vec<_>, Vec<_>) = self.updates.iter().copied().unzip();
        let updates = (!rows.is_empty()).then(|| (Program::new(graph, &values), rows));
        if updates.is_some() || self.model.system.feedbacks.iter().any(|own| own.lag.is_some()) {
            list = list.steps();
        }
        Ok(Outputs {
            state_rows: self.state_rows(),
            memory_rows,
            rules,
            key_row,
            closing: Program::new(&self.model.system.graph, &closing),
            watchers: self.watchers,
            list,
            opening,
            dates,
            events,
            recorders,
            updates,
            thresholds,
        })
    }
}
