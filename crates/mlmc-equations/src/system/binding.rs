//! Puts numbers in the slots of a system.

use super::bank::DRAW;
use super::{Quantity, Rule, System, renumber_draws};
use mlmc_formula::{Id, Node, Unary};
use std::collections::HashSet;
use std::mem::discriminant;

impl System {
    /// This system with `values` for its graph's parameters. Nothing if they change its form or make it wrong, since only lowering it
    /// with them can tell which.
    pub(crate) fn bound(&self, values: &[f64]) -> Option<Self> {
        let mut system = Self {
            graph: mlmc_formula::Graph::default(),
            labels: self.labels.clone(),
            settable: self.settable.clone(),
            start: self.start.clone(),
            drift: self.drift.clone(),
            noises: self.noises.clone(),
            events: self.events.clone(),
            rules: self.rules.clone(),
            jumps: self.jumps.clone(),
            feedbacks: self.feedbacks.clone(),
            gapped_tables: self.gapped_tables.clone(),
            crossing_roots: self.crossing_roots.clone(),
            walls: self.walls.clone(),
            quantities: self.quantities.clone(),
            outputs: self.outputs.clone(),
            ..*self
        };
        system.graph = self.graph.bind(values, system.formulas_mut())?;
        for terms in &mut system.noises.terms {
            terms.retain(|&(_, coefficient)| coefficient != Id::ZERO);
        }
        if system.draws > 0 {
            (system.start, system.draws) = renumber_draws(&mut system.graph, &system.start);
        }
        system.keeps_its_form().then_some(system)
    }

    pub(crate) fn formulas_mut(&mut self) -> impl Iterator<Item = &mut Id> {
        let changes = self.events.iter_mut().flat_map(|event| &mut event.changes).map(|(_, value)| value);
        let jumps = self
            .jumps
            .iter_mut()
            .flat_map(|jump| jump.changes.iter_mut().map(|(_, value)| value).chain([&mut jump.rate]));
        let outputs = self.outputs.iter_mut().flat_map(|output| {
            output
                .parameter
                .iter_mut()
                .map(|(_, value)| value)
                .chain([&mut output.formula])
                .chain(&mut output.score)
        });
        (self.start.iter_mut().chain(&mut self.drift).chain(&mut self.stop))
            .chain(self.noises.terms.iter_mut().flatten().map(|(_, coefficient)| coefficient))
            .chain(self.quantities.iter_mut().filter_map(Quantity::formula_mut))
            .chain(changes)
            .chain(jumps)
            .chain(outputs)
            .chain(self.rules.iter_mut().flat_map(Rule::formulas_mut))
            .chain(self.feedbacks.iter_mut().flat_map(|own| [&mut own.source, &mut own.history]))
    }

    /// Whether lowering would have given it the same rows and quantities, and no error.
    fn keeps_its_form(&self) -> bool {
        let is_random = |start: &Id| !self.graph.inputs_from(DRAW, &[*start]).is_empty();
        let mut seen = HashSet::new();
        let mut is_its_own = |quantity: &Quantity| {
            let date = if let Quantity::At(_, date) = quantity { date.to_bits() } else { 0 };
            let has_two_sides = matches!(*quantity, Quantity::Maximum(inner)
                if matches!(self.graph.node(inner), Node::Unary(Unary::Abs, _)));
            !has_two_sides && seen.insert((discriminant(quantity), quantity.formula(), date))
        };
        self.start[self.states..].iter().all(is_random)
            && self.quantities.iter().all(&mut is_its_own)
            && self.usual_start().iter().all(|value| value.is_finite())
    }
}
