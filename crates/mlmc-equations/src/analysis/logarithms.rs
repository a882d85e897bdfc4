//! Steps the logarithm of each state whose drift and noise are in proportion to it.
//!
//! By Itô's formula dX = X·(f dt + g dW) is d log X = (f − g²/2) dt + g dW. That noise is often additive, so a step has a higher order and a
//! bridge is closer. Geometric Brownian motion has no error at all.

use super::{Analysed, Linear};
use crate::system::bank::{PATH, STATE};
use crate::system::{Quantity, System};
use mlmc_formula::{Binary, Graph, Id, Node, Slot, Unary};
use std::collections::{BTreeMap, HashMap};

/// An input that is `sign`·exp(`sign`·z) for the input z that takes its place. The sign is −1 for the maximum of −X.
type Signs = BTreeMap<Slot, f64>;

/// The equation of one logarithm, still in terms of the states themselves.
struct Logarithm {
    row: usize,
    drift: Id,
    terms: Vec<(usize, Id)>,
}

impl Analysed {
    /// The same law in other coordinates, unless no state suits. Every formula but the drift and the noise means what it did.
    pub(crate) fn in_logarithms(&self) -> Option<Self> {
        let reads_its_state = |row: &usize| {
            let terms = &self.system.noises.terms[*row];
            !terms.is_empty()
                && terms.iter().all(|&(_, coefficient)| self.system.graph.reads_inputs(coefficient))
        };
        let candidates: Vec<_> = (0..self.system.states).filter(reads_its_state).collect();
        if candidates.is_empty() {
            return None;
        }
        let mut model = self.clone();
        let ranges = self.state_ranges();
        let is_free = |row: &usize| ranges[*row][0] <= 0.0 && ranges[*row][1] == f64::INFINITY;
        let logarithms: Vec<_> =
            candidates.into_iter().filter(is_free).filter_map(|row| model.logarithm(row)).collect();
        if logarithms.is_empty() {
            return None;
        }

        let Self { mut system, mut structure, .. } = model;
        let mut signs = Signs::new();
        for Logarithm { row, drift, terms } in logarithms {
            system.drift[row] = drift;
            system.noises.terms[row] = terms;
            system.start[row] = system.graph.unary(Unary::Ln, system.start[row]);
            signs.insert(Slot::new(STATE, row), 1.0);
        }
        let changes = system.events.iter_mut().flat_map(|event| &mut event.changes);
        for (row, value) in changes.chain(system.jumps.iter_mut().flat_map(|jump| &mut jump.changes)) {
            if signs.contains_key(&Slot::new(STATE, *row)) {
                *value = system.graph.unary(Unary::Ln, *value);
            }
        }
        let extremes = extremes(&mut system, &signs);
        signs.extend(extremes.iter().map(|&(number, sign, _)| (Slot::new(PATH, number), sign)));
        replace_inputs(&mut system, &signs);
        for (number, _, inner) in extremes {
            system.quantities[number] = Quantity::Maximum(inner);
        }
        structure.domains.retain(|&(row, _)| !signs.contains_key(&Slot::new(STATE, row)));
        let logged = signs.keys().filter(|slot| slot.bank() == STATE).map(|slot| slot.row()).collect();
        Some(Self {
            logged,
            written: Some(self.clone().into()),
            ..Self::with_domains(system, structure.domains)
        })
    }

    /// Nothing unless the state of this `row` must stay above 0.
    fn logarithm(&mut self, row: usize) -> Option<Logarithm> {
        let system = &self.system;
        let changes = system.events.iter().flat_map(|event| &event.changes);
        let changes = changes.chain(system.jumps.iter().flat_map(|jump| &jump.changes));
        let changes: Vec<_> = changes.filter(|(own, _)| *own == row).map(|&(_, value)| value).collect();
        let is_walled = system.walls.iter().any(|wall| wall.row == row);
        let has_one_variance = system.noises.correlation.is_none() || system.noises.terms[row].len() == 1;
        if is_walled || !has_one_variance || self.start_range(system.start[row])[0] <= 0.0 {
            return None;
        }
        let state = self.system.state(row);
        for change in changes {
            let factor = self.system.graph.without_factor(change, state)?;
            let is_exponential = matches!(self.system.graph.node(factor), Node::Unary(Unary::Exp, _));
            (is_exponential || self.range(factor, self.system.horizon)[0] > 0.0).then_some(())?;
        }
        let System { graph, drift, noises, .. } = &mut self.system;
        let mut drift = graph.without_factor(drift[row], state)?;
        let mut terms = Vec::new();
        for &(noise, coefficient) in &noises.terms[row] {
            let volatility = graph.without_factor(coefficient, state)?;
            // A volatility that grows with the state would be the worse for it.
            (!graph.inputs(&[volatility]).contains(&Slot::new(STATE, row))).then_some(())?;
            let variance = square(graph, volatility);
            let half = graph.scale(0.5, variance);
            drift = graph.sub(drift, half);
            terms.push((noise, volatility));
        }
        Some(Logarithm { row, drift, terms })
    }
}

/// `value`², with no root that the square would undo.
pub(super) fn square(graph: &mut Graph, value: Id) -> Id {
    match graph.node(value) {
        Node::Binary(Binary::Mul, a, b) if graph.value(a).or(graph.value(b)).is_some() => {
            let [a, b] = [a, b].map(|factor| square(graph, factor));
            graph.mul(a, b)
        }
        Node::Unary(Unary::Sqrt, radicand) => radicand,
        _ => graph.mul(value, value),
    }
}

/// Each maximum of one of those states or of its negative, with its number and its sign.
fn extremes(system: &mut System, signs: &Signs) -> Vec<(usize, f64, Id)> {
    let mut found = Vec::new();
    for (number, quantity) in system.quantities.clone().into_iter().enumerate() {
        let Quantity::Maximum(inner) = quantity else { continue };
        let Some(Linear { weights, offset: 0.0 }) = Linear::of(&mut system.graph, inner) else { continue };
        if let [(slot, sign @ (1.0 | -1.0))] = weights[..]
            && signs.contains_key(&slot)
        {
            found.push((number, sign, inner));
        }
    }
    found
}

/// Writes every formula in the new inputs. A threshold of one stays linear, and so stays fit for a bridge and for smoothing.
fn replace_inputs(system: &mut System, signs: &Signs) {
    let mut graph = std::mem::take(&mut system.graph);
    let mut formulas: Vec<_> = system.formulas_mut().map(|formula| *formula).collect();
    let mut replacements = HashMap::new();
    for (&slot, &sign) in signs {
        let input = graph.input(slot);
        let exponent = graph.scale(sign, input);
        let size = graph.unary(Unary::Exp, exponent);
        replacements.insert(input, graph.scale(sign, size));
    }
    for id in graph.parts(&formulas) {
        if let Some(threshold) = threshold(&mut graph, id, signs) {
            replacements.insert(id, threshold);
        }
    }
    formulas = graph.substitute(&formulas, &replacements);
    // log(exp(z)·f) is z + log f, which loses nothing where exp(z) underflows.
    formulas = graph.rewrite(&formulas, |graph, id| match graph.node(id) {
        Node::Unary(Unary::Ln, product) => logarithm_of(graph, product).unwrap_or(id),
        _ => id,
    });
    system.formulas_mut().zip(formulas).for_each(|(old, new)| *old = new);
    system.graph = graph;
}

fn logarithm_of(graph: &mut Graph, product: Id) -> Option<Id> {
    let exponent =
        |id: Id| if let Node::Unary(Unary::Exp, exponent) = graph.node(id) { Some(exponent) } else { None };
    let Node::Binary(Binary::Mul, a, b) = graph.node(product) else { return exponent(product) };
    let (exponent, factor) = exponent(a).map(|own| (own, b)).or(exponent(b).map(|own| (own, a)))?;
    let rest = match graph.node(factor) {
        Node::Unary(Unary::Exp, exponent) => exponent,
        _ => graph.unary(Unary::Ln, factor),
    };
    Some(graph.add(exponent, rest))
}

/// `inequality` in the new input, if it compares one of the old ones with a level that it can reach.
fn threshold(graph: &mut Graph, inequality: Id, signs: &Signs) -> Option<Id> {
    let Node::Binary(relation, ..) = graph.node(inequality) else { return None };
    let margin = Linear::margin(graph, inequality)?;
    let Linear { weights, offset } = Linear::of(graph, margin)?;
    let [(slot, weight)] = weights[..] else { return None };
    let sign = *signs.get(&slot)?;
    let size = Some(-sign * offset / weight).filter(|&size| size > 0.0)?;
    let [input, level] = [graph.input(slot), graph.constant(sign * size.ln())];
    Some(if weight > 0.0 {
        graph.binary(relation, level, input)
    } else {
        graph.binary(relation, input, level)
    })
}
