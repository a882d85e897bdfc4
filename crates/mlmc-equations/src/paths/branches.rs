//! The branches that a model takes by chance, such as `if(u < 0.001, …)`. A run must take enough samples to meet each of them.

use crate::analysis::Analysed;
use crate::system::bank::{DRAW, STATE};
use mlmc_couplings::mlmc_math::norm_cdf;
use mlmc_formula::{Graph, Id, Node, Slot};
use std::collections::{BTreeMap, HashMap};

/// A draw is a standard normal. Its switches are looked for this far out, which leaves a chance of 10⁻⁹, in so many cells.
const REACH: f64 = 6.0;
const CELLS: usize = 48;
const BISECTIONS: usize = 36;
/// A formula jumps at a switch if it changes by this share of itself.
const JUMP: f64 = 1e-6;
/// Only the first so many comparisons are followed.
const MOST_SWITCHES: usize = 64;
/// What an input is taken to be where 0 might hide a jump.
const SOME_VALUE: f64 = 0.7;

/// The chance that a path takes the rarest branch that its start or its parameters decide, among `formulas` and the equations.
pub(super) fn of_a_path(model: &Analysed, formulas: &[Id]) -> f64 {
    let system = &model.system;
    let mut of_events = 1.0f64;
    if system.has_random_events() {
        let changes = system
            .events
            .iter()
            .map(|event| &event.changes)
            .chain(system.rules.iter().map(|rule| &rule.changes));
        of_events = changes.map(|changes| of_a_jump(model, changes)).fold(1.0, f64::min);
    }
    if system.draws == 0 {
        return of_events;
    }
    let mut all = [formulas, &system.coefficients(), &system.start].concat();
    all.extend(system.quantities.iter().filter_map(|quantity| quantity.formula()));
    all.extend(system.events.iter().flat_map(|event| &event.changes).map(|&(_, value)| value));
    let mut graph = system.graph.clone();
    let parameters: HashMap<_, _> = (system.states..system.start.len())
        .map(|row| (graph.input(Slot::new(STATE, row)), system.start[row]))
        .collect();
    let all = graph.substitute(&all, &parameters);
    of_events.min(rarest(&graph, &all, &system.usual_start()))
}

/// The same for one jump, with these `changes`.
pub(super) fn of_a_jump(model: &Analysed, changes: &[(usize, Id)]) -> f64 {
    let values: Vec<_> = changes.iter().map(|&(_, value)| value).collect();
    rarest(&model.system.graph, &values, &model.system.usual_start())
}

/// The least chance of a stretch of one draw between the points at which any of `formulas` jumps.
fn rarest(graph: &Graph, formulas: &[Id], start: &[f64]) -> f64 {
    let (mut graph, formulas) = graph.extract(formulas);
    let all = graph.sum(&formulas);
    let all = graph.split_comparisons(all);
    let mut edges: BTreeMap<usize, Vec<f64>> = BTreeMap::new();
    let compares = |&id: &Id| matches!(graph.node(id), Node::Binary(function, ..) if function.compares());
    let of_one_draw = |switch: Id| match graph.inputs(&[switch])[..] {
        [draw] if draw.bank() == DRAW && !graph.reads_time(switch) => Some((switch, draw)),
        _ => None,
    };
    for (switch, draw) in
        graph.parts(&[all]).into_iter().filter(compares).filter_map(of_one_draw).take(MOST_SWITCHES)
    {
        let values_at = |z: f64| {
            graph.evaluate(&formulas, 0.0, |slot| match slot.bank() {
                DRAW => {
                    if slot == draw {
                        z
                    } else {
                        0.0
                    }
                }
                STATE => start.get(slot.row()).copied().filter(|&value| value != 0.0).unwrap_or(SOME_VALUE),
                _ => SOME_VALUE,
            })
        };
        for [low, high] in flips(&graph, switch) {
            let differs = |(before, after): (f64, f64)| {
                (after - before).abs() > JUMP * (1.0 + before.abs().min(after.abs()))
            };
            if values_at(low).into_iter().zip(values_at(high)).any(differs) {
                edges.entry(draw.row()).or_default().push(high);
            }
        }
    }
    edges.into_values().map(least_stretch).fold(1.0, f64::min)
}

/// Narrow brackets of the values of its one input at which `switch` changes.
fn flips(graph: &Graph, switch: Id) -> Vec<[f64; 2]> {
    let (graph, roots) = graph.extract(&[switch]);
    let holds = |z: f64| graph.evaluate(&roots, 0.0, |_| z)[0] == 1.0;
    let edge = |cell: usize| REACH * (2.0 * cell as f64 / CELLS as f64 - 1.0);
    let narrowed = |[mut low, mut high]: [f64; 2]| {
        let at_low = holds(low);
        for _ in 0..BISECTIONS {
            let middle = f64::midpoint(low, high);
            if holds(middle) == at_low { low = middle } else { high = middle }
        }
        [low, high]
    };
    let cells = (0..CELLS).map(|cell| [edge(cell), edge(cell + 1)]);
    cells.filter(|&[low, high]| holds(low) != holds(high)).map(narrowed).collect()
}

fn least_stretch(mut edges: Vec<f64>) -> f64 {
    /// Comparisons such as u < p and u ≥ p have one edge, but for rounding.
    const SAME_EDGE: f64 = 1e-9;
    edges.sort_by(f64::total_cmp);
    edges.dedup_by(|later, earlier| *later - *earlier < SAME_EDGE);
    let outer = [norm_cdf(edges[0]), norm_cdf(-edges[edges.len() - 1])];
    let inner = edges.windows(2).map(|pair| norm_cdf(pair[1]) - norm_cdf(pair[0]));
    inner.chain(outer).filter(|&chance| chance > 0.0).fold(1.0, f64::min)
}
