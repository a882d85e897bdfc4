//! The part of a system that an output depends on.

use crate::system::bank::{MEMORY, PATH, STATE};
use crate::system::{Quantity, System};
use mlmc_formula::{Id, Node, Slot};
use std::collections::HashSet;

/// All that decides the law of one formula.
#[derive(Default)]
struct Reach {
    /// Whether any of it is noise, a jump or a draw.
    is_random: bool,
    /// The formula, and then the equations, starts and updates that it reads.
    formulas: Vec<Id>,
    /// The dates and the boundaries among them.
    numbers: Vec<f64>,
}

impl Reach {
    fn follow(&mut self, quantity: Quantity) {
        if let Quantity::At(_, date) = quantity {
            self.numbers.push(date);
        }
        self.formulas.extend(quantity.formula());
    }
}

impl System {
    /// Whether anything random reaches `formula`.
    pub(crate) fn is_random(&self, formula: Id) -> bool {
        // Noise is nearly always found at once, and following a long chain takes time.
        let is_driven = |slot: &Slot| slot.bank() == STATE && self.noises.drive(slot.row());
        if self.graph.inputs(&[formula]).iter().any(is_driven) {
            return true;
        }
        let is_known = |quantity| {
            matches!(quantity, Quantity::At(_, 0.0)) && self.draws == 0 && !self.has_random_events()
        };
        self.reach(formula, is_known).is_random
    }

    /// The states that `formula` depends on, and the rates of the jumps among what moves them.
    pub(crate) fn influences(&self, formula: Id) -> (Vec<usize>, Vec<Id>) {
        let formulas = self.reach(formula, |_| false).formulas;
        let slots = self.graph.inputs(&formulas).into_iter().filter(|slot| slot.bank() == STATE);
        let rates = self.jumps.iter().map(|jump| jump.rate).filter(|rate| formulas.contains(rate));
        (slots.map(Slot::row).collect(), rates.collect())
    }

    /// A quantity that `is_known` is not followed.
    fn reach(&self, formula: Id, is_known: impl Fn(Quantity) -> bool) -> Reach {
        let mut reach = Reach { formulas: vec![formula], ..Reach::default() };
        let mut stop = self.stop;
        let mut seen = HashSet::new();
        let mut followed = 0;
        while followed < reach.formulas.len() {
            let slots = self.graph.inputs(&reach.formulas[followed..]);
            let mut feels_the_stop = self.graph.reads_time(formula);
            followed = reach.formulas.len();
            for slot in slots.into_iter().filter(|&slot| seen.insert(slot)) {
                match slot.bank() {
                    PATH if is_known(self.quantities[slot.row()]) => continue,
                    PATH => reach.follow(self.quantities[slot.row()]),
                    STATE => self.follow_row(slot.row(), &mut reach),
                    MEMORY => {}
                    _ => reach.is_random = true,
                }
                feels_the_stop = true;
            }
            reach.formulas.extend(stop.take_if(|_| feels_the_stop));
        }
        let walls = self.walls.iter().filter(|wall| seen.contains(&Slot::new(STATE, wall.row)));
        reach.numbers.extend(walls.flat_map(|wall| wall.ends));
        reach
    }

    fn follow_row(&self, row: usize, reach: &mut Reach) {
        reach.formulas.extend([self.start[row], self.drift[row]]);
        for &(_, coefficient) in self.noises.terms.get(row).into_iter().flatten() {
            reach.is_random = true;
            reach.formulas.push(coefficient);
        }
        for event in &self.events {
            let updates = event.changes.iter().filter(|&&(changed, _)| changed == row);
            reach.formulas.extend(updates.map(|&(_, update)| update));
        }
        for rule in self.rules.iter().filter(|rule| rule.changes.iter().any(|&(changed, _)| changed == row)) {
            reach.formulas.extend(rule.formulas());
        }
        for feedback in self.feedbacks.iter().filter(|feedback| feedback.row == row) {
            reach.formulas.extend([feedback.source, feedback.history]);
            reach.numbers.extend(feedback.lag);
        }
        for jump in &self.jumps {
            for &(_, update) in jump.changes.iter().filter(|&&(changed, _)| changed == row) {
                reach.is_random = true;
                reach.formulas.extend([jump.rate, update]);
            }
        }
    }

    /// Whether `output` has the same law in the `other` system, which is this one with a parameter moved.
    pub(crate) fn has_same_law(&self, other: &Self, output: usize) -> bool {
        let written_out = |system: &Self| {
            let reach = system.reach(system.outputs[output].formula, |_| false);
            let (graph, roots) = system.graph.extract(&reach.formulas);
            let nodes: Vec<Node> = graph.parts(&roots).into_iter().map(|id| graph.node(id)).collect();
            let dates: Vec<_> = system.events.iter().map(|event| event.dates(system.horizon).ok()).collect();
            (nodes, roots, reach.numbers, dates, system.horizon, system.outputs[output].times.clone())
        };
        self.noises.correlation == other.noises.correlation && written_out(self) == written_out(other)
    }
}
