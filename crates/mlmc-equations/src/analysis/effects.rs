//! How far an output is moved by what its paths may seldom or never do. Samples that all miss such a branch look like any others.

use super::Analysed;
use crate::system::Quantity;
use crate::system::bank::{PATH, STATE};
use mlmc_formula::{Graph, Id, Slot};
use std::collections::HashMap;

/// A path that strays beyond a threshold is taken to stay there for this share of the horizon.
const STAY: f64 = 0.1;
/// The share by which an input is moved, to see whether it matters.
const NUDGE: f64 = 1e-6;

/// An output as a function of one state, with each function of the path replaced by what it would be on a stay there.
struct Snapshot<'a> {
    model: &'a Analysed,
    graph: &'a mut Graph,
    horizon: f64,
    start: Vec<f64>,
    /// The start of each maximum that is kept as an input of its own.
    maxima: HashMap<Slot, f64>,
}

impl Snapshot<'_> {
    fn of(&mut self, formula: Id) -> Id {
        let mut replacements = HashMap::new();
        for slot in self.graph.inputs(&[formula]) {
            let replacement = if slot.bank() == PATH { self.of_quantity(slot) } else { self.of_sum(slot) };
            replacements.extend(replacement.map(|replacement| (self.graph.input(slot), replacement)));
        }
        if replacements.is_empty() { formula } else { self.graph.substitute(&[formula], &replacements)[0] }
    }

    fn of_quantity(&mut self, slot: Slot) -> Option<Id> {
        let system = &self.model.system;
        let stop = system.stop.unwrap_or(Id::ZERO);
        Some(match system.quantities[slot.row()] {
            Quantity::Integral(inner) => {
                let inner = self.of(inner);
                self.graph.scale(STAY * self.horizon, inner)
            }
            Quantity::Maximum(inner) if !self.graph.may_jump(&[inner]) => {
                let inner = self.of(inner);
                self.maxima.insert(slot, self.at_start(inner));
                return None;
            }
            Quantity::Maximum(inner) | Quantity::At(inner, _) | Quantity::Touch(inner, _) => self.of(inner),
            Quantity::ExitTime => {
                let [early, late] = [0.5, 1.0].map(|share| self.graph.constant(share * self.horizon));
                self.graph.select(stop, early, late)
            }
            Quantity::TimeOfMaximum(_) => self.graph.constant(0.5 * self.horizon),
            Quantity::Stopped => stop,
        })
    }

    /// A state that only adds up what a switch lets in is an integral by another name.
    fn of_sum(&mut self, slot: Slot) -> Option<Id> {
        let drift = *self.model.system.drift.get(slot.row()).filter(|_| slot.bank() == STATE)?;
        if self.model.slopes[slot.row()] != Id::ZERO || !self.graph.may_jump(&[drift]) {
            return None;
        }
        let [state, gain] = [self.graph.input(slot), self.graph.scale(STAY * self.horizon, drift)];
        (!self.graph.inputs(&[drift]).contains(&slot)).then(|| self.graph.add(state, gain))
    }

    fn start_of(&self, slot: Slot) -> f64 {
        let known = if slot.bank() == STATE { self.start.get(slot.row()) } else { self.maxima.get(&slot) };
        known.copied().unwrap_or(0.0)
    }

    fn at_start(&self, formula: Id) -> f64 {
        let (graph, roots) = self.graph.extract(&[formula]);
        graph.evaluate(&roots, self.horizon, |slot| self.start_of(slot))[0]
    }

    /// Whether no input moves `snapshot` at the start, to one side at least.
    fn is_flat(&self, snapshot: Id) -> bool {
        let (graph, roots) = self.graph.extract(&[snapshot]);
        let nudged = |side: f64| {
            graph.evaluate(&roots, self.horizon, |slot| {
                // Each input has its own share, so that a difference of two moves too.
                let share = side * NUDGE * (1.0 + (slot.row() as f64 + f64::from(slot.bank()) / 7.0).sqrt());
                Some(self.start_of(slot))
                    .filter(|&start| start != 0.0)
                    .map_or(share, |start| start + share * start.abs())
            })[0]
        };
        [-1.0, 1.0].into_iter().any(|side| nudged(side) == nudged(0.0))
    }

    fn of_thresholds(&self, snapshot: Id) -> f64 {
        let range = |slot: Slot| match slot.bank() {
            STATE => self.model.state_range(slot.row()),
            _ => [self.start_of(slot), f64::INFINITY],
        };
        self.graph.branch_effect(snapshot, self.horizon, |slot| self.start_of(slot), range)
    }

    /// Of a jump at the start, among those whose rate depends on the state, or of an event on a condition. The chance of any other is known.
    fn of_jumps(&mut self, snapshot: Id) -> f64 {
        let mut largest = 0.0f64;
        let system = &self.model.system;
        let jumps =
            system.jumps.iter().filter(|jump| system.graph.reads_inputs(jump.rate)).map(|jump| &jump.changes);
        for changes in jumps.chain(system.rules.iter().map(|rule| &rule.changes)) {
            let landing = |&(row, value): &(usize, Id)| (self.graph.input(Slot::new(STATE, row)), value);
            let landings = changes.iter().map(landing).collect();
            let moved = self.graph.substitute(&[snapshot], &landings)[0];
            let effect = (self.at_start(moved) - self.at_start(snapshot)).abs();
            largest = if effect.is_finite() { largest.max(effect) } else { largest };
        }
        largest
    }
}

impl Analysed {
    /// For each of `formulas`, about how far it is moved by one of its thresholds, and by a jump.
    ///
    /// If the samples `are_weighted` towards a rare event, those that meet it are as small as it is rare. A formula that is nothing but
    /// such an event then has no effect to state.
    pub(crate) fn branch_effects(&self, formulas: &[Id], horizon: f64, are_weighted: bool) -> Vec<[f64; 2]> {
        let (mut graph, start) = (self.system.graph.clone(), self.system.usual_start());
        let mut view = Snapshot { model: self, graph: &mut graph, horizon, start, maxima: HashMap::new() };
        let mut known = HashMap::new();
        let mut effects = |formula: Id| {
            let snapshot = view.of(formula);
            if are_weighted && view.is_flat(snapshot) {
                [0.0; 2]
            } else {
                [view.of_thresholds(snapshot), view.of_jumps(snapshot)]
            }
        };
        formulas.iter().map(|&formula| *known.entry(formula).or_insert_with(|| effects(formula))).collect()
    }
}
