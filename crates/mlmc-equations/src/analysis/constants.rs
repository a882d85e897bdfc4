//! Finds what the equations keep constant: states that rest where they start, and sums of states that are conserved.
//!
//! Outputs read the constant in their place. Sampled, it would be a constant plus rounding, which no run can tell from a rare event.

use crate::system::bank::STATE;
use crate::system::{Quantity, System};
use mlmc_formula::{Binary, Graph, Id, Node, Unary};
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

/// A state at rest is set moving by its neighbours. If that is still spreading after this many rounds, none is taken to rest.
const MOST_ROUNDS: usize = 8;
/// A formula whose shared parts write out to more than this is not expanded.
const MOST_PARTS: usize = 1 << 20;
/// Terms cancel if their sum is under this share of their sizes, as 0.3·x and 0.1·3·x do.
const ROUNDING: f64 = 8.0 * f64::EPSILON;

/// The factors of a product, each with its power, and without its constant.
type Monomial = BTreeMap<Id, i32>;

/// The sum of each formula times its weight, with like terms collected and those that cancel left out.
fn expand(graph: &Graph, mut pending: Vec<(Id, f64)>) -> Option<BTreeMap<Monomial, f64>> {
    // Each coefficient, and the sum of the sizes of its parts.
    let mut terms: BTreeMap<Monomial, [f64; 2]> = BTreeMap::new();
    let mut parts_left = MOST_PARTS;
    while let Some((id, weight)) = pending.pop() {
        parts_left = parts_left.checked_sub(1)?;
        match graph.node(id) {
            Node::Binary(Binary::Add, a, b) => pending.extend([(a, weight), (b, weight)]),
            Node::Binary(Binary::Sub, a, b) => pending.extend([(a, weight), (b, -weight)]),
            _ => {
                let (constant, monomial) = factorise(graph, id, &mut parts_left)?;
                let coefficient = weight * constant;
                match monomial.first_key_value() {
                    Some((&sum, 1)) if monomial.len() == 1 && is_sum(graph, sum) => {
                        pending.push((sum, coefficient))
                    }
                    _ => {
                        let [total, size] = terms.entry(monomial).or_default();
                        *total += coefficient;
                        *size += coefficient.abs();
                    }
                }
            }
        }
    }
    if terms.values().any(|[_, size]| !size.is_finite()) {
        return None;
    }
    terms.retain(|_, [total, size]| total.abs() > ROUNDING * *size);
    Some(terms.into_iter().map(|(monomial, [total, _])| (monomial, total)).collect())
}

fn factorise(graph: &Graph, product: Id, parts_left: &mut usize) -> Option<(f64, Monomial)> {
    let mut constant = 1.0;
    let mut monomial = Monomial::new();
    let mut pending = vec![(product, 1)];
    while let Some((id, power)) = pending.pop() {
        *parts_left = parts_left.checked_sub(1)?;
        match graph.node(id) {
            Node::Constant(bits) => constant *= f64::from_bits(bits).powi(power),
            Node::Unary(Unary::Neg, a) => {
                constant = -constant;
                pending.push((a, power));
            }
            Node::Binary(Binary::Mul, a, b) => pending.extend([(a, power), (b, power)]),
            Node::Binary(Binary::Div, a, b) => pending.extend([(a, power), (b, -power)]),
            _ => *monomial.entry(id).or_default() += power,
        }
    }
    Some((constant, monomial))
}

fn is_sum(graph: &Graph, id: Id) -> bool {
    matches!(graph.node(id), Node::Binary(Binary::Add | Binary::Sub, ..))
}

/// The value of a weighted sum of formulas, if all but a constant cancels.
fn constant_of(graph: &Graph, terms: Vec<(Id, f64)>) -> Option<f64> {
    let mut terms = expand(graph, terms)?;
    let constant = terms.remove(&Monomial::new()).unwrap_or(0.0);
    terms.is_empty().then_some(constant)
}

/// The rows that an event, a jump or a boundary can change.
fn disturbed_rows(system: &System) -> HashSet<usize> {
    system.changes().map(|(row, _)| row).chain(system.walls.iter().map(|wall| wall.row)).collect()
}

/// The start of each state whose drift and noise vanish while all such states are at their starts.
fn resting_states(system: &mut System, disturbed: &HashSet<usize>) -> HashMap<Id, Id> {
    let may_rest = |row: &usize| !disturbed.contains(row) && system.graph.value(system.start[*row]).is_some();
    let mut rows: Vec<_> = (0..system.states).filter(may_rest).collect();
    for _ in 0..MOST_ROUNDS {
        let starts: HashMap<_, _> = rows.iter().map(|&row| (system.state(row), system.start[row])).collect();
        let noises = |row: usize| system.noises.terms[row].iter().map(|&(_, coefficient)| coefficient);
        let (owners, coefficients): (Vec<_>, Vec<_>) = rows
            .iter()
            .flat_map(|&row| noises(row).chain([system.drift[row]]).map(move |id| (row, id)))
            .unzip();
        let at_rest = system.graph.substitute(&coefficients, &starts);
        let moving: HashSet<_> =
            owners.into_iter().zip(at_rest).filter(|&(_, id)| id != Id::ZERO).map(|(row, _)| row).collect();
        if moving.is_empty() {
            return starts;
        }
        rows.retain(|row| !moving.contains(row));
    }
    HashMap::new()
}

/// The value of `sum`, if it is a weighted sum of states whose differentials cancel, and whose start is not random.
fn conserved(system: &System, sum: Id, disturbed: &HashSet<usize>) -> Option<f64> {
    let graph = &system.graph;
    let mut terms = expand(graph, vec![(sum, 1.0)])?;
    let mut start = vec![(Id::ONE, terms.remove(&Monomial::new()).unwrap_or(0.0))];
    let mut drift = Vec::new();
    let mut noises: BTreeMap<usize, Vec<(Id, f64)>> = BTreeMap::new();
    for (monomial, weight) in terms {
        let row = match monomial.first_key_value().map(|(&id, &power)| (graph.node(id), power)) {
            Some((Node::Input(slot), 1)) if monomial.len() == 1 && slot.bank() == STATE => slot.row(),
            _ => return None,
        };
        if disturbed.contains(&row) {
            return None;
        }
        start.push((*system.start.get(row)?, weight));
        drift.push((system.drift[row], weight));
        for &(noise, coefficient) in system.noises.terms.get(row).into_iter().flatten() {
            noises.entry(noise).or_default().push((coefficient, weight));
        }
    }
    let cancels = |terms: Vec<(Id, f64)>| constant_of(graph, terms) == Some(0.0);
    (noises.into_values().all(cancels) && cancels(drift)).then(|| constant_of(graph, start))?
}

/// The sums among the parts of `roots` that are not just a part of a longer sum.
fn whole_sums(graph: &Graph, roots: &[Id]) -> BTreeSet<Id> {
    let others = graph.parts(roots).into_iter().filter(|&id| !is_sum(graph, id));
    let operands = others.flat_map(|id| graph.node(id).operands());
    roots.iter().copied().chain(operands).filter(|&id| is_sum(graph, id)).collect()
}

/// `system` with the constants put into its outputs, and into what they follow along the path.
pub(crate) fn with_constants_folded(mut system: System) -> System {
    let disturbed = disturbed_rows(&system);
    let mut constants = resting_states(&mut system, &disturbed);
    let inner = system.quantities.iter().filter_map(|quantity| quantity.formula());
    let roots: Vec<_> = system.outputs.iter().map(|output| output.formula).chain(inner).collect();
    let (sums, values): (Vec<_>, Vec<_>) = whole_sums(&system.graph, &roots)
        .into_iter()
        .filter_map(|sum| Some((sum, conserved(&system, sum, &disturbed)?)))
        .unzip();
    let starts = (0..system.states).map(|row| (system.state(row), system.start[row])).collect();
    let at_start = system.graph.substitute(&sums, &starts);
    for ((sum, value), first) in sums.into_iter().zip(values).zip(at_start) {
        // Collecting terms takes a small difference of large starts for rounding, so plain arithmetic goes first.
        let value = system.graph.value(first).unwrap_or(value);
        constants.insert(sum, system.graph.constant(value));
    }

    let folded = system.graph.substitute(&roots, &constants);
    let inner = system.quantities.iter_mut().filter_map(Quantity::formula_mut);
    for (place, id) in system.outputs.iter_mut().map(|output| &mut output.formula).chain(inner).zip(folded) {
        *place = id;
    }
    system
}
