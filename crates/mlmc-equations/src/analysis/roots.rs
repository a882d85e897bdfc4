//! Finds the states whose noise is the square root of a polynomial in themselves, as in the models of Cox, Ingersoll and Ross, of Heston,
//! and of Wright and Fisher. They have steps of their own, if no other state shares their noise.

use super::domains::LEAST_RADICAND;
use super::{Analysed, STIFF};
use crate::system::System;
use crate::system::bank::STATE;
use mlmc_couplings::sde_core::{Correlation, Root};
use mlmc_formula::{Binary, Graph, Id, Node, Slot, Unary};
use nalgebra::DVector;
use std::collections::{BTreeMap, HashMap, HashSet};

/// With more correlated noises than this, making them independent would cost more than the steps gain.
const MOST_CORRELATED: usize = 16;
/// Coefficients agree if they differ by under this share.
const ROUNDING: f64 = 1e-12;

/// A polynomial in one state, by its coefficients from the constant up.
type Quadratic = [f64; 3];

fn product(a: Quadratic, b: Quadratic) -> Option<Quadratic> {
    let has_higher_terms = a[1] * b[2] != 0.0 || a[2] * b[1] != 0.0 || a[2] * b[2] != 0.0;
    (!has_higher_terms)
        .then(|| [a[0] * b[0], a[0] * b[1] + a[1] * b[0], a[0] * b[2] + a[1] * b[1] + a[2] * b[0]])
}

/// `formula` as a polynomial in `state`. A guard that keeps it from falling below 0 is seen through.
fn polynomial(graph: &Graph, formula: Id, state: Id) -> Option<Quadratic> {
    let is_floor = |id: Id| graph.value(id).is_some_and(|floor| (0.0..=LEAST_RADICAND).contains(&floor));
    let mut known: HashMap<Id, Quadratic> = HashMap::new();
    for id in graph.parts(&[formula]) {
        let both =
            |a: Id, b: Id, sign: f64| std::array::from_fn(|power| known[&a][power] + sign * known[&b][power]);
        let own = match graph.node(id) {
            Node::Constant(bits) => [f64::from_bits(bits), 0.0, 0.0],
            _ if id == state => [0.0, 1.0, 0.0],
            Node::Unary(Unary::Neg, a) => known[&a].map(|own| -own),
            Node::Binary(Binary::Add, a, b) => both(a, b, 1.0),
            Node::Binary(Binary::Sub, a, b) => both(a, b, -1.0),
            Node::Binary(Binary::Mul, a, b) => product(known[&a], known[&b])?,
            Node::Binary(Binary::Div, a, b) => product(known[&a], [graph.value(b)?.recip(), 0.0, 0.0])?,
            Node::Binary(Binary::Max, a, b) if id == formula && is_floor(a) => known[&b],
            Node::Binary(Binary::Max, a, b) if id == formula && is_floor(b) => known[&a],
            _ => return None,
        };
        known.insert(id, own);
    }
    known.remove(&formula)
}

/// The sign and the square of `coefficient`, if it is a product of numbers and of roots of polynomials in `state`.
fn squared(graph: &Graph, coefficient: Id, state: Id) -> Option<(f64, Quadratic)> {
    /// Such a product has no more factors than this.
    const MOST_FACTORS: usize = 32;
    let (mut scale, mut square) = (1.0, [1.0, 0.0, 0.0]);
    let mut pending = vec![coefficient];
    for _ in 0..MOST_FACTORS {
        let Some(factor) = pending.pop() else {
            return Some((f64::signum(scale), square.map(|own: f64| scale * scale * own)));
        };
        match graph.node(factor) {
            Node::Constant(bits) => scale *= f64::from_bits(bits),
            Node::Unary(Unary::Sqrt, radicand) => {
                square = product(square, polynomial(graph, radicand, state)?)?
            }
            Node::Binary(Binary::Mul, a, b) => pending.extend([a, b]),
            Node::Unary(Unary::Neg, a) => {
                scale = -scale;
                pending.push(a);
            }
            Node::Binary(Binary::Div, a, b) => {
                scale /= graph.value(b)?;
                pending.push(a);
            }
            _ => return None,
        }
    }
    None
}

impl Analysed {
    /// The state of this `row` as a root, if the `edges` of its domain are where its noise vanishes.
    fn root(&mut self, row: usize, edges: [f64; 2]) -> Option<Root> {
        let state = self.system.state(row);
        let graph = &mut self.system.graph;
        let [(factor, coefficient)] = self.system.noises.terms[row][..] else { return None };
        let (sign, variance) = squared(graph, coefficient, state)?;
        let finite: Vec<_> = edges.into_iter().filter(|edge| edge.is_finite()).collect();
        let vanishes = |&edge: &f64| {
            let terms = [variance[0], variance[1] * edge, variance[2] * edge * edge];
            terms.iter().sum::<f64>().abs() <= ROUNDING * terms.iter().map(|term| term.abs()).sum::<f64>()
        };
        let degree = if variance[2] != 0.0 { 2 } else { usize::from(variance[1] != 0.0) };
        if finite.len() != degree || !finite.iter().all(vanishes) {
            return None;
        }
        let edge = *finite.first()?;
        let at_edge = HashMap::from([(state, graph.constant(edge))]);
        let inflow = graph.substitute(&[self.system.drift[row]], &at_edge)[0];
        let [inflow, slope] = [inflow, self.slopes[row]].map(|own| graph.value(own).unwrap_or(0.0));
        let drift = [inflow - slope * edge, slope];
        drift.iter().all(|own| own.is_finite()).then_some(Root {
            component: row,
            factor,
            sign,
            variance,
            edges,
            drift,
        })
    }

    /// One for each domain, or none at all.
    fn all_roots(&mut self) -> Vec<Root> {
        let domains = self.structure.domains.clone().into_iter();
        domains.map(|(row, edges)| self.root(row, edges)).collect::<Option<_>>().unwrap_or_default()
    }

    /// The roots, if their steps suit the whole model up to `horizon`. Each must have its noise to itself, the noise of any other state
    /// must read no state but them, and what is left of the drift must not be stiff.
    pub(crate) fn roots(&mut self, horizon: f64) -> Vec<Root> {
        let roots = self.all_roots();
        let System { graph, noises, states, .. } = &self.system;
        let of_row: HashMap<_, _> = roots.iter().map(|root| (root.component, root)).collect();
        let taken: HashSet<_> = roots.iter().map(|root| root.factor).collect();
        let others = (0..*states).filter(|row| !of_row.contains_key(row)).flat_map(|row| &noises.terms[row]);
        let (factors, coefficients): (Vec<_>, Vec<_>) = others.copied().unzip();
        let is_known = |slot: &Slot| slot.row() >= *states || of_row.contains_key(&slot.row());
        let is_apart = noises.correlation.is_none()
            && taken.len() == roots.len()
            && !factors.iter().any(|factor| taken.contains(factor));
        if roots.is_empty() || !is_apart || !graph.inputs(&coefficients).iter().all(is_known) {
            return Vec::new();
        }
        let slopes = self.at(&self.system.usual_start(), &self.slopes);
        let rest = |(row, slope): (usize, &f64)| slope - of_row.get(&row).map_or(0.0, |root| root.drift[1]);
        let is_stiff = slopes.iter().enumerate().map(rest).any(|rest| rest.abs() * horizon > STIFF);
        if is_stiff { Vec::new() } else { roots }
    }

    /// The same law in coordinates whose roots have their noise to themselves, if those are other ones.
    ///
    /// A state X that takes r times the noise of a root v becomes X − r·v, as the logarithm of Heston's price does.
    pub(crate) fn with_roots_apart(&self, horizon: f64) -> Option<Self> {
        let mut model = (!self.structure.domains.is_empty()).then(|| self.clone())?;
        if !model.roots(horizon).is_empty() {
            return None;
        }
        for &(row, _) in &self.structure.domains {
            merge_noises(&mut model.system, row);
        }
        let factors: Vec<_> = model.all_roots().iter().map(|root| root.factor).collect();
        if factors.is_empty() {
            return None;
        }
        make_independent(&mut model.system, &factors)?;
        let roots = model.all_roots();
        let mut system = model.system;
        let mut originals = HashMap::new();
        for row in (0..system.states).filter(|&row| roots.iter().all(|root| root.component != row)) {
            let state = system.state(row);
            let shares =
                roots.iter().map(|root| take_out(&mut system, row, root)).collect::<Option<Vec<_>>>()?;
            let shares = system.graph.sum(&shares);
            originals.insert(state, system.graph.add(state, shares));
        }
        system.substitute(&originals);
        let mut model = self.rewritten(system);
        (!model.roots(horizon).is_empty()).then_some(model)
    }
}

/// If the state of this `row` has a fixed mixture of independent noises, as in √v·(ρ dW₁ + √(1 − ρ²) dW₂), makes that mixture one of them.
fn merge_noises(system: &mut System, row: usize) -> Option<()> {
    let System { graph, noises, .. } = system;
    let is_mixed = (2..=MOST_CORRELATED).contains(&noises.terms[row].len()) && noises.correlation.is_none();
    let (mixed, coefficients): (Vec<_>, Vec<_>) =
        is_mixed.then(|| noises.terms[row].iter().copied().unzip())?;
    let multiple = |coefficient: Id| <[_; 1]>::try_from(graph.terms(&[(coefficient, 1.0)], ROUNDING)).ok();
    let multiples: Vec<_> = coefficients.into_iter().map(multiple).collect::<Option<_>>()?;
    multiples.iter().all(|[(part, _)]| *part == multiples[0][0].0).then_some(())?;
    // Householder's reflection takes the mixture to the first of its noises.
    let mut normal = DVector::from_iterator(mixed.len(), multiples.iter().map(|[(_, weight)]| *weight));
    normal[0] += normal.norm().copysign(normal[0]);
    normal.normalize_mut();
    for terms in &mut noises.terms {
        let place = |noise: usize| mixed.iter().position(|&own| own == noise);
        let old: Vec<_> = terms.iter().filter_map(|&(noise, own)| Some((place(noise)?, own))).collect();
        terms.retain(|&(noise, _)| place(noise).is_none());
        for (new, &noise) in mixed.iter().enumerate() {
            let reflected = |&(place, own): &(usize, Id)| {
                (own, f64::from(place == new) - 2.0 * normal[place] * normal[new])
            };
            let parts = graph.terms(&old.iter().map(reflected).collect::<Vec<_>>(), ROUNDING);
            terms.extend((!parts.is_empty()).then(|| (noise, graph.weighted_sum(&parts))));
        }
        terms.sort_by_key(|&(noise, _)| noise);
    }
    Some(())
}

/// Writes correlated noises in independent ones, of which these `first` ones are the first.
fn make_independent(system: &mut System, first: &[usize]) -> Option<()> {
    let Some(correlation) = system.noises.correlation.take() else { return Some(()) };
    let count = Some(system.noises.count).filter(|&count| count <= MOST_CORRELATED)?;
    let mut order: Vec<_> = (0..count).collect();
    order.sort_by_key(|noise| !first.contains(noise));
    let matrix = correlation.factor() * correlation.factor().transpose();
    let entry = |a: usize, b: usize| if a == b { 1.0 } else { matrix[(a.min(b), a.max(b))].clamp(-1.0, 1.0) };
    let rows: Vec<Vec<_>> = order.iter().map(|&a| order.iter().map(|&b| entry(a, b)).collect()).collect();
    let ordered = Correlation::new(&rows).ok()?;
    for terms in &mut system.noises.terms {
        let mut sums: BTreeMap<usize, Id> = BTreeMap::new();
        for &(noise, coefficient) in &*terms {
            let weights = ordered.factor().row(order.iter().position(|&own| own == noise)?);
            for (factor, &weight) in weights.iter().enumerate().filter(|(_, weight)| weight.abs() > ROUNDING)
            {
                let (term, sum) =
                    (system.graph.scale(weight, coefficient), sums.entry(factor).or_insert(Id::ZERO));
                *sum = system.graph.add(*sum, term);
            }
        }
        *terms = sums.into_iter().collect();
    }
    Some(())
}

/// Takes from the state of this `row` the multiple of `root` that has all its share of the root's noise, and returns that multiple.
fn take_out(system: &mut System, row: usize, root: &Root) -> Option<Id> {
    let terms = &mut system.noises.terms[row];
    let Some(place) = terms.iter().position(|&(noise, _)| noise == root.factor) else {
        return Some(Id::ZERO);
    };
    let graph = &mut system.graph;
    let state = graph.input(Slot::new(STATE, root.component));
    let (sign, square) = squared(graph, terms.remove(place).1, state)?;
    let largest =
        (0..square.len()).max_by(|&a, &b| root.variance[a].abs().total_cmp(&root.variance[b].abs()))?;
    let squared_ratio = square[largest] / root.variance[largest];
    let agrees = |(own, unit): (&f64, f64)| (own - squared_ratio * unit).abs() <= ROUNDING * own.abs();
    if !square.iter().zip(root.variance).all(agrees) || system.walls.iter().any(|wall| wall.row == row) {
        return None;
    }
    let ratio = sign * root.sign * squared_ratio.sqrt();
    let mut less = |own: Id, of_root: Id| {
        let share = graph.scale(ratio, of_root);
        graph.sub(own, share)
    };
    system.drift[row] = less(system.drift[row], system.drift[root.component]);
    system.start[row] = less(system.start[row], system.start[root.component]);
    let changes = system.events.iter_mut().flat_map(|event| &mut event.changes);
    for (changed, value) in changes.chain(system.jumps.iter_mut().flat_map(|jump| &mut jump.changes)) {
        (*changed != root.component).then_some(())?;
        if *changed == row {
            *value = less(*value, state);
        }
    }
    Some(graph.scale(ratio, state))
}
