//! Exact linear lumping (Li and Rabitz, 1989): the fewest linear combinations of the states that give the outputs, and that have
//! equations in themselves alone.
//!
//! States that no output feels are the simplest case. Others are the sums over a symmetric network, and modes that are written in other axes.

use super::Analysed;
use crate::system::bank::STATE;
use crate::system::{System, Wanted};
use mlmc_formula::{Graph, Id, Node};
use nalgebra::DMatrix;
use std::collections::{BTreeMap, BTreeSet, HashMap};

/// A sum is 0 if it is under this share of the sizes of its terms.
const ROUNDING: f64 = 1e-10;
/// Lumps have dense equations, so there are at most so many, and at most half as many as states.
const MOST_LUMPS: usize = 32;

/// Formulas or their parts, each with its weight.
type Sum = Vec<(Id, f64)>;

/// The weights of the states in each lump, in reduced row echelon form.
struct Basis {
    states: usize,
    rows: Vec<Vec<f64>>,
    /// For each row, the state that has the weight 1 in it and 0 in every other.
    pivots: Vec<usize>,
}

fn subtract(vector: &mut [f64], factor: f64, row: &[f64]) {
    for (own, other) in vector.iter_mut().zip(row) {
        let difference = *own - factor * other;
        *own = if difference.abs() <= ROUNDING * own.abs() { 0.0 } else { difference };
    }
}

impl Basis {
    /// What no combination of the rows gives of `vector`. Each state is judged by its own sizes, so its unit does not matter.
    fn residual(&self, vector: &[f64]) -> Vec<f64> {
        let left = |state: usize| {
            let parts = self.rows.iter().zip(&self.pivots).map(|(row, &pivot)| vector[pivot] * row[state]);
            let left = vector[state] - parts.clone().sum::<f64>();
            if left.abs() <= ROUNDING * parts.map(f64::abs).sum::<f64>() { 0.0 } else { left }
        };
        (0..self.states).map(left).collect()
    }

    /// Makes room for `vector`, and returns the row that this has added.
    fn take_in(&mut self, vector: &[f64]) -> Option<&[f64]> {
        let mut new = self.residual(vector);
        let pivot = (0..self.states).max_by(|&a, &b| new[a].abs().total_cmp(&new[b].abs()))?;
        let largest = Some(new[pivot]).filter(|&largest| largest != 0.0)?;
        new.iter_mut().for_each(|weight| *weight /= largest);
        for row in &mut self.rows {
            let factor = row[pivot];
            subtract(row, factor, &new);
        }
        self.pivots.push(pivot);
        self.rows.push(new);
        self.rows.last().map(Vec::as_slice)
    }

    /// The weight of each state in `sum`, and the terms that are left. Nothing if a state's weight is not finite.
    fn split(&self, graph: &Graph, sum: &[(Id, f64)]) -> Option<(Vec<f64>, Sum)> {
        let (mut vector, mut others) = (vec![0.0; self.states], Vec::new());
        for (part, weight) in graph.terms(sum, ROUNDING) {
            match graph.node(part) {
                Node::Input(slot) if slot.bank() == STATE && slot.row() < self.states => {
                    vector[slot.row()] = Some(weight).filter(|weight| weight.is_finite())?;
                }
                _ => others.push((part, weight)),
            }
        }
        Some((vector, others))
    }
}

/// The combination of `formulas` by a `row` of weights.
fn combined(formulas: &[Id], row: &[f64]) -> Sum {
    formulas.iter().copied().zip(row.iter().copied()).filter(|&(_, weight)| weight != 0.0).collect()
}

/// The coefficient of each Brownian motion in that combination of the states.
fn combined_noise(system: &System, row: &[f64]) -> BTreeMap<usize, Sum> {
    let mut sums: BTreeMap<usize, Sum> = BTreeMap::new();
    for (terms, &weight) in system.noises.terms.iter().zip(row).filter(|&(_, &weight)| weight != 0.0) {
        terms
            .iter()
            .for_each(|&(noise, coefficient)| sums.entry(noise).or_default().push((coefficient, weight)));
    }
    sums
}

/// The lumps that `formulas` need, and the parts of all their equations that are not linear. Nothing if they are too many.
fn closure(system: &System, formulas: &[Id]) -> Option<(Basis, BTreeSet<Id>)> {
    let graph = &system.graph;
    let mut basis = Basis { states: system.states, rows: Vec::new(), pivots: Vec::new() };
    let mut parts = BTreeSet::new();
    let mut pending: Vec<Sum> = formulas.iter().map(|&formula| vec![(formula, 1.0)]).collect();
    while let Some(sum) = pending.pop() {
        let (vector, others) = basis.split(graph, &sum)?;
        if let Some(row) = basis.take_in(&vector) {
            pending.push(combined(&system.drift, row));
            pending.extend(combined_noise(system, row).into_values());
        }
        if basis.rows.len() > MOST_LUMPS.min(system.states / 2) {
            return None;
        }
        for (part, _) in
            others.into_iter().filter(|&(part, _)| graph.reads_inputs(part) && parts.insert(part))
        {
            pending.extend(graph.node(part).operands().map(|operand| vec![(operand, 1.0)]));
        }
    }
    (!basis.rows.is_empty()).then_some((basis, parts))
}

/// Writes formulas of the states as formulas of the lumps.
struct Lumps {
    basis: Basis,
    system: System,
    /// What each part that is not linear has become.
    parts: HashMap<Id, Id>,
}

impl Lumps {
    fn new(system: &System, formulas: &[Id]) -> Option<Self> {
        let (basis, parts) = closure(system, formulas)?;
        let mut lumps = Self { basis, system: system.clone(), parts: HashMap::new() };
        // Operands come first.
        for part in parts {
            let new = match lumps.system.graph.node(part) {
                // A random parameter keeps its place after the states.
                Node::Input(slot) if slot.bank() == STATE => {
                    lumps.system.state(slot.row() - system.states + lumps.basis.rows.len())
                }
                node => {
                    let operands = node.operands().map(|operand| Some((operand, lumps.formula(operand)?)));
                    let operands = operands.collect::<Option<_>>()?;
                    lumps.system.graph.substitute(&[part], &operands)[0]
                }
            };
            lumps.parts.insert(part, new);
        }
        Some(lumps)
    }

    fn formula(&mut self, formula: Id) -> Option<Id> {
        if self.system.graph.reads_inputs(formula) { self.sum(&[(formula, 1.0)]) } else { Some(formula) }
    }

    /// Nothing if rounding has hidden a part of it from the closure.
    fn sum(&mut self, sum: &[(Id, f64)]) -> Option<Id> {
        let (vector, others) = self.basis.split(&self.system.graph, sum)?;
        self.basis.residual(&vector).iter().all(|&left| left == 0.0).then_some(())?;
        let mut terms = Sum::new();
        for (lump, &pivot) in self.basis.pivots.iter().enumerate().filter(|&(_, &pivot)| vector[pivot] != 0.0)
        {
            terms.push((self.system.state(lump), vector[pivot]));
        }
        for (part, weight) in others {
            let is_changed = self.system.graph.reads_inputs(part);
            terms.push((if is_changed { *self.parts.get(&part)? } else { part }, weight));
        }
        Some(self.system.graph.weighted_sum(&terms))
    }

    fn noise(&mut self, written: &System, row: &[f64]) -> Option<Vec<(usize, Id)>> {
        let terms =
            combined_noise(written, row).into_iter().map(|(noise, sum)| Some((noise, self.sum(&sum)?)));
        Some(terms.collect::<Option<Vec<_>>>()?.into_iter().filter(|&(_, own)| own != Id::ZERO).collect())
    }
}

/// Leaves `system` no more Brownian motions than it needs.
fn shrink_noise(system: &mut System) {
    let (graph, noises) = (&mut system.graph, &mut system.noises);
    if noises.count > system.states && noises.coefficients().all(|own| graph.value(own).is_some()) {
        let mut loadings = DMatrix::zeros(system.states, noises.count);
        for (row, terms) in noises.terms.iter().enumerate() {
            terms.iter().for_each(|&(noise, own)| loadings[(row, noise)] = graph.value(own).unwrap_or(0.0));
        }
        if let Some(correlation) = noises.correlation.take() {
            loadings *= correlation.factor();
        }
        // With Bᵀ = QR, the square matrix Rᵀ gives the same covariance as B.
        let square = loadings.transpose().qr().r();
        for (terms, column) in noises.terms.iter_mut().zip(square.column_iter()) {
            let felt = column.iter().enumerate().filter(|(_, own)| own.abs() > ROUNDING * column.amax());
            *terms = felt.map(|(noise, &own)| (noise, graph.constant(own))).collect();
        }
    }
    if noises.correlation.is_none() {
        let used: BTreeSet<_> = noises.terms.iter().flatten().map(|&(noise, _)| noise).collect();
        noises.terms.iter_mut().flatten().for_each(|(noise, _)| *noise = used.range(..*noise).count());
        noises.count = used.len();
    }
}

impl Analysed {
    /// The model of the lumps that these `outputs` need, with the `quantities` that have these numbers. Nothing if it is not much smaller.
    pub(crate) fn lumped(&self, outputs: &[usize], quantities: &BTreeSet<usize>) -> Option<Self> {
        let written = &self.system;
        let is_free = written.events.is_empty() && written.jumps.is_empty() && written.walls.is_empty();
        if !is_free
            || written.states < 2
            || !self.structure.domains.is_empty()
            || !written.crossing_roots.is_empty()
        {
            return None;
        }
        let mut formulas = Vec::from_iter(written.stop);
        for &output in outputs {
            formulas
                .extend(written.outputs[output].score.into_iter().chain([written.outputs[output].formula]));
        }
        formulas.extend(quantities.iter().filter_map(|&number| written.quantities[number].formula()));
        let mut lumps = Lumps::new(written, &formulas)?;
        let new = formulas.into_iter().map(|formula| Some((formula, lumps.formula(formula)?)));
        let new: HashMap<_, _> = new.collect::<Option<_>>()?;

        let rows = lumps.basis.rows.clone();
        let drift =
            rows.iter().map(|row| lumps.sum(&combined(&written.drift, row))).collect::<Option<Vec<_>>>()?;
        let terms = rows.iter().map(|row| lumps.noise(written, row)).collect::<Option<_>>()?;
        let Lumps { basis, mut system, .. } = lumps;
        let parameters = written.states..written.start.len();
        (system.states, system.drift, system.noises.terms) = (rows.len(), drift, terms);
        system.drift.extend(parameters.clone().map(|_| Id::ZERO));
        system.start =
            rows.iter().map(|row| system.graph.weighted_sum(&combined(&written.start, row))).collect();
        system.start.extend(&written.start[parameters.clone()]);
        system.labels =
            basis.pivots.into_iter().chain(parameters).map(|row| written.labels[row].clone()).collect();
        shrink_noise(&mut system);

        // What was not asked for has no formula in the lumps.
        let lumped = |formula: Id| new.get(&formula).copied().unwrap_or(Id::ZERO);
        system.stop = system.stop.map(lumped);
        system.quantities.iter_mut().filter_map(|own| own.formula_mut()).for_each(|own| *own = lumped(*own));
        for output in &mut system.outputs {
            let (formula, score) = (lumped(output.formula), output.score.map(lumped));
            *output = Wanted { formula, score, parameter: None, ..output.clone() };
        }
        Some(Self { is_lumped: true, ..self.rewritten(system) })
    }
}
