//! The times at which a coefficient jumps, for the steps to land on.
//!
//! Each comparison or floor of time alone is followed by itself, so a pulse is found however short it is. Inner ones come
//! first, and the outer ones are then also tried on each side of their jumps.

use super::{Analysed, split_comparisons};
use mlmc_formula::{Binary, Graph, Id, Node, Unary};
use mlmc_outputs::snap;

const TRIAL_TIMES: usize = 1024;
/// Beyond these, the rest are left to the scan that every coupling makes.
const MOST_SWITCHES: usize = 256;
const MOST_LANDINGS: usize = 4096;
/// A jump is located to this share of the horizon.
const RESOLUTION: f64 = 1e-15;
/// Its sides are this share of the horizon away.
const SIDE: f64 = 1e-11;

impl Analysed {
    /// The increasing times inside `horizon` at which any of `formulas` jumps, or a table of time has a knot.
    pub(crate) fn switching_times(&self, formulas: &[Id], horizon: f64) -> Vec<f64> {
        if !formulas.iter().any(|&formula| self.system.graph.reads_time(formula)) {
            return Vec::new();
        }
        let (mut graph, roots) = self.system.graph.extract(formulas);
        let all = graph.sum(&roots);
        let all = split_comparisons(&mut graph, all);
        let mut times = Vec::new();
        let mut switches = Vec::new();
        for id in graph.parts_where(&[all], |id| graph.reads_time(id)) {
            match graph.node(id) {
                Node::Lookup { table, at, .. } if at.contains(&Id::TIME) => {
                    times.extend(graph.table(table).knots()[usize::from(at[0] != Id::TIME)]);
                }
                Node::Binary(Binary::Atan2, ..) => {}
                // A remainder moves between its jumps, but the count of periods does not.
                Node::Binary(Binary::Mod, dividend, period) if !graph.reads_inputs(id) => {
                    let periods = graph.div(dividend, period);
                    switches.push(graph.unary(Unary::Floor, periods));
                }
                _ if graph.is_switch(id) && !graph.reads_inputs(id) => switches.push(id),
                _ => {}
            }
        }
        for &switch in switches.iter().take(MOST_SWITCHES) {
            let found = jumps_of(&graph, switch, &times, horizon);
            if times.len() + found.len() <= MOST_LANDINGS {
                times.extend(found);
            }
        }
        let mut times: Vec<_> = times.into_iter().map(|time| snap(time, horizon)).collect();
        times.retain(|&time| time > SIDE * horizon && time < horizon);
        times.sort_by(f64::total_cmp);
        times.dedup_by(|later, earlier| *later - *earlier < SIDE * horizon);
        if times.len() > MOST_LANDINGS { Vec::new() } else { times }
    }
}

/// It gives up once it has more than can be landed on.
fn jumps_of(graph: &Graph, switch: Id, known: &[f64], horizon: f64) -> Vec<f64> {
    let (graph, roots) = graph.extract(&[switch]);
    let value = |time: f64| graph.evaluate(&roots, time, |_| 0.0)[0].to_bits();
    let mut trials: Vec<_> =
        (0..=TRIAL_TIMES).map(|trial| horizon * trial as f64 / TRIAL_TIMES as f64).collect();
    trials.extend(
        known
            .iter()
            .flat_map(|time| [time - SIDE * horizon, time + SIDE * horizon])
            .filter(|time| (0.0..horizon).contains(time)),
    );
    trials.sort_by(f64::total_cmp);
    let trials: Vec<_> = trials.into_iter().map(|time| (time, value(time))).collect();

    let mut jumps = Vec::new();
    let mut brackets: Vec<_> = trials.windows(2).map(|pair| [pair[0], pair[1]]).collect();
    while let Some([early, late]) = brackets.pop().filter(|_| jumps.len() <= MOST_LANDINGS) {
        if early.1 == late.1 {
            continue;
        }
        let time = f64::midpoint(early.0, late.0);
        if late.0 - early.0 <= RESOLUTION * horizon {
            jumps.push(time);
        } else {
            let middle = (time, value(time));
            brackets.extend([[early, middle], [middle, late]]);
        }
    }
    jumps
}
