//! Adds up the noise of a state that nothing reads until the end, such as the logarithm of a price under a random volatility.
//!
//! Given all else, ∫ b dW over a Brownian motion of the state's own is normal, with the variance I = ∫ b² dt. So it has the law of
//! √(I/t)·W(t). That is smooth in the steps, and takes one quasi-random coordinate where the integral would take them all.

use super::Analysed;
use super::logarithms::square;
use crate::system::bank::STATE;
use crate::system::{Quantity, System};
use mlmc_formula::{Binary, Id, Label, Unary};
use std::collections::{HashMap, HashSet};

impl Analysed {
    /// The model in which each of these `outputs` has the same law at any one time, with such noise added up. They need these
    /// `quantities`. Nothing if there is none, or if an output jumps, since a last step could then no longer smooth it.
    pub(crate) fn with_noise_added_up(&self, outputs: &[usize], quantities: &[Quantity]) -> Option<Self> {
        let System { graph, noises, events, jumps, .. } = &self.system;
        let is_plain = self.system.stop.is_none() && self.system.draws == 0 && noises.correlation.is_none();
        let formulas: Vec<_> = outputs.iter().map(|&output| self.system.outputs[output].formula).collect();
        if !is_plain || noises.count < 2 || graph.may_jump(&formulas) {
            return None;
        }
        let changes =
            events.iter().flat_map(|event| &event.changes).chain(jumps.iter().flat_map(|jump| &jump.changes));
        let (mut felt, mut along): (HashSet<_>, Vec<_>) = changes.copied().unzip();
        along.extend(self.system.coefficients());
        along.extend(
            jumps.iter().map(|jump| jump.rate).chain(quantities.iter().filter_map(|own| own.formula())),
        );
        felt.extend(graph.inputs(&along).iter().filter(|slot| slot.bank() == STATE).map(|slot| slot.row()));
        felt.extend(self.system.walls.iter().map(|wall| wall.row));
        let mut users = vec![0; noises.count];
        noises.terms.iter().flatten().for_each(|&(noise, _)| users[noise] += 1);
        let is_own =
            |&(noise, coefficient): &(usize, Id)| users[noise] == 1 && graph.reads_inputs(coefficient);
        let sinks = (0..self.system.states).filter(|row| !felt.contains(row));
        let sinks: Vec<_> =
            sinks.filter_map(|row| Some((row, noises.terms[row].iter().position(is_own)?))).collect();
        if sinks.is_empty() {
            return None;
        }

        let mut system = self.system.clone();
        let mut wholes = HashMap::new();
        for (row, place) in sinks {
            let (noise, coefficient) = system.noises.terms[row].remove(place);
            let (state, motion) =
                (system.state(row), system.add_state(Label::from("W"), vec![(noise, Id::ONE)]));
            let square = square(&mut system.graph, coefficient);
            let variance = system.quantity(Quantity::Integral(square));
            let graph = &mut system.graph;
            let least = graph.constant(f64::MIN_POSITIVE);
            let [variance, time] = [(variance, Id::ZERO), (Id::TIME, least)]
                .map(|(own, least)| graph.binary(Binary::Max, own, least));
            let mean_square = graph.div(variance, time);
            let volatility = graph.unary(Unary::Sqrt, mean_square);
            let noise = graph.mul(volatility, motion);
            wholes.insert(state, graph.add(state, noise));
        }
        for (&output, formula) in outputs.iter().zip(system.graph.substitute(&formulas, &wholes)) {
            system.outputs[output].formula = formula;
        }
        Some(Self { has_sums: true, ..self.rewritten(system) })
    }
}
