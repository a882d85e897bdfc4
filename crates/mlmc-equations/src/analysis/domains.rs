//! Keeps the roots in the coefficients real.
//!
//! A step can leave a domain that the solution never leaves. Where the noise vanishes at the edge of a root's domain and
//! the drift points inwards, the state is kept there by full truncation. Where the noise carries the state across, the root is
//! continued as 0. Any other edge is the user's to explain, with a boundary or a stop: without one a path that crosses it is an error.

use crate::system::System;
use mlmc_formula::{Binary, Graph, Id, Interval, Node, Unary};
use std::collections::{BTreeMap, HashSet};

/// An edge is looked for from this share of the start, doubling this many times.
const FIRST_STRIDE: f64 = 1e-3;
const DOUBLINGS: i32 = 50;
const BISECTIONS: usize = 100;
/// What a guarded root is given for a negative number. It is not 0, so that the root's derivative stays finite.
pub(super) const LEAST_RADICAND: f64 = 1e-300;
/// The noise vanishes at an edge if it falls to this share of its size further in, and the drift may point out by as much.
const VANISHING: f64 = 1e-6;

/// What `id` is the root or the fractional power of.
fn radicand(graph: &Graph, id: Id) -> Option<Id> {
    match graph.node(id) {
        Node::Unary(Unary::Sqrt, base) => Some(base),
        Node::Binary(Binary::Pow, base, exponent)
            if graph.value(exponent).is_none_or(|value| value.fract() != 0.0) =>
        {
            Some(base)
        }
        _ => None,
    }
    .filter(|&base| graph.reads_inputs(base))
}

fn factors(graph: &Graph, product: Id) -> Vec<Id> {
    let is_product = |id: Id| matches!(graph.node(id), Node::Binary(Binary::Mul | Binary::Div, ..));
    let mut factors = vec![product];
    factors.extend(
        graph.parts_where(&[product], is_product).into_iter().flat_map(|id| graph.node(id).operands()),
    );
    factors.retain(|&id| !is_product(id) && graph.reads_inputs(id));
    factors
}

/// The intervals that rows keep to. The other roots that need it are guarded.
pub(super) fn find(system: &mut System, is_stratonovich: bool) -> Vec<(usize, Interval)> {
    let start = system.usual_start();
    let walled: HashSet<_> = system.walls.iter().map(|wall| wall.row).collect();
    let in_noise: HashSet<_> =
        system.graph.parts(&system.noises.coefficients().collect::<Vec<_>>()).into_iter().collect();
    let mut domains: BTreeMap<usize, Interval> = BTreeMap::new();
    let mut guarded = HashSet::new();
    for root in system.graph.parts(&system.coefficients()) {
        let Some(base) = radicand(&system.graph, root) else { continue };
        // A step may pass a boundary before it is stopped, and Stratonovich's drift divides by the root.
        let mut needs_guard = system.stop.is_some() || is_stratonovich;
        for factor in factors(&system.graph, base) {
            let slots = system.graph.inputs(&[factor]);
            let row = slots[0].row();
            if slots.iter().any(|slot| walled.contains(&slot.row())) {
                needs_guard = true;
            } else if slots.len() > 1 || system.graph.reads_time(factor) {
                needs_guard |= in_noise.contains(&root);
            } else if row < system.states {
                let edges = edges(system, factor, row, &start);
                if !needs_guard && edges.contains(&Edge::Crossed) {
                    needs_guard = true;
                    system.crossing_roots.push(row);
                }
                let [low, high] = [(edges[0], -1.0), (edges[1], 1.0)]
                    .map(|(edge, side)| if let Edge::Natural(at) = edge { at } else { side * f64::INFINITY });
                if low.is_finite() || high.is_finite() {
                    let known = domains.entry(row).or_insert([low, high]);
                    *known = [known[0].max(low), known[1].min(high)];
                }
            }
        }
        if needs_guard {
            guarded.insert(root);
        }
    }
    guard(system, &guarded);
    domains.into_iter().collect()
}

/// How the equation of a state meets one end of the domain of a root.
#[derive(Clone, Copy, PartialEq)]
enum Edge {
    /// It keeps to this end.
    Natural(f64),
    /// Its noise goes on there.
    Crossed,
    /// There is no end, or the drift points beyond it.
    Other,
}

/// The ends of the interval around the start where `factor` is not negative, for the equation of `row`.
fn edges(system: &System, factor: Id, row: usize, start: &[f64]) -> [Edge; 2] {
    let (graph, roots) = system.graph.extract(&[factor]);
    let is_inside = |x: f64| graph.evaluate(&roots, 0.0, |_| x)[0] >= 0.0;
    [-1.0, 1.0].map(|side: f64| {
        edge(&is_inside, start[row], side)
            .map_or(Edge::Other, |edge| kind_of(system, (row, edge, side), start))
    })
}

/// The last point that `is_inside` on one `side` of `start`.
fn edge(is_inside: &dyn Fn(f64) -> bool, start: f64, side: f64) -> Option<f64> {
    let scale = if start == 0.0 { 1.0 } else { start.abs() };
    let strides = (0..DOUBLINGS).map(|doubling| start + side * FIRST_STRIDE * scale * 2f64.powi(doubling));
    let mut outside = strides.into_iter().find(|&x| !is_inside(x)).filter(|_| is_inside(start))?;
    let mut inside = start;
    // Most edges are at 0, which bisection would only creep up to.
    if inside * outside <= 0.0 && is_inside(0.0) && !is_inside(side * f64::MIN_POSITIVE.sqrt()) {
        return Some(0.0);
    }
    for _ in 0..BISECTIONS {
        let middle = f64::midpoint(inside, outside);
        if is_inside(middle) {
            inside = middle;
        } else {
            outside = middle;
        }
    }
    Some(inside)
}

fn kind_of(system: &System, (row, edge, side): (usize, f64, f64), start: &[f64]) -> Edge {
    let coefficients = system.noises.terms[row].iter().map(|&(_, coefficient)| coefficient);
    let (graph, roots) =
        system.graph.extract(&[system.drift[row]].into_iter().chain(coefficients).collect::<Vec<_>>());
    let at =
        |x: f64| graph.evaluate(&roots, 0.0, |slot| if slot.row() == row { x } else { start[slot.row()] });
    let [on_edge, further_in] = [edge, f64::midpoint(edge, start[row])].map(at);
    // Stratonovich's drift may be 0/0 on the edge itself.
    let is_outward = side * on_edge[0] > VANISHING * further_in[0].abs();
    let mut noises = on_edge.iter().zip(&further_in).skip(1);
    if noises.clone().any(|(there, inside)| there.is_finite() && there.abs() > VANISHING * inside.abs()) {
        Edge::Crossed
    } else if !is_outward && noises.all(|(there, _)| there.is_finite()) {
        Edge::Natural(edge)
    } else {
        Edge::Other
    }
}

fn guard(system: &mut System, roots: &HashSet<Id>) {
    if roots.is_empty() {
        return;
    }
    let coefficients = system.coefficients();
    let guarded = system.graph.rewrite(&coefficients, |graph, id| {
        let Some(base) = radicand(graph, id).filter(|_| roots.contains(&id)) else { return id };
        let least = graph.constant(LEAST_RADICAND);
        let raised = graph.binary(Binary::Max, base, least);
        match graph.node(id) {
            Node::Binary(_, _, exponent) => graph.binary(Binary::Pow, raised, exponent),
            _ => graph.unary(Unary::Sqrt, raised),
        }
    });
    let places = system
        .drift
        .iter_mut()
        .chain(system.noises.terms.iter_mut().flatten().map(|(_, coefficient)| coefficient));
    for (place, id) in places.zip(guarded) {
        *place = id;
    }
}
