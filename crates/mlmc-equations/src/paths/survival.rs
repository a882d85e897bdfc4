//! A stop as a weight. A path goes on with the chance that its bridges have not crossed, and each step pays the output as it would be
//! on the boundary, times the chance that was lost in that step.
//!
//! A path that stops outright jumps as a parameter moves. This one does not, so it has a pathwise derivative (Glasserman and Staum,
//! 2001; Burgos and Giles, 2012).

use super::exits;
use super::layout::needed;
use crate::analysis::Analysed;
use crate::system::bank::{PATH, STATE};
use crate::system::{Quantity, System, at_medians};
use mlmc_formula::{Binary, Id, Node, Slot, Unary};
use std::collections::HashMap;

/// Each boundary copies the formula of the output.
const MOST_BOUNDARIES: usize = 8;

/// `formula` at time 0, in terms of the draws.
fn at_start(system: &mut System, formula: Id) -> Id {
    let mut start = HashMap::from([(Id::TIME, Id::ZERO)]);
    for slot in system.graph.inputs(&[formula]).into_iter().filter(|slot| slot.bank() == STATE) {
        start.insert(system.graph.input(slot), system.start[slot.row()]);
    }
    system.graph.substitute(&[formula], &start)[0]
}

/// Whether the stop of `model` can be a weight for `formula`. Noise must take the paths across smooth boundaries from inside, and the
/// output must not remember a part of the path that its survival depends on.
pub(super) fn suits(model: &Analysed, formula: Id) -> bool {
    let mut model = model.clone();
    let system = &mut model.system;
    let Some(distances) = system.stop.and_then(|stop| exits::distances(&mut system.graph, stop)) else {
        return false;
    };
    let is_forgetful = |number: usize| {
        matches!(system.quantities[number], Quantity::Integral(_) | Quantity::ExitTime | Quantity::Stopped)
    };
    let is_plain = system.changes().next().is_none() && distances.len() <= MOST_BOUNDARIES;
    if !is_plain || !needed(system, &[formula]).into_iter().all(is_forgetful) {
        return false;
    }
    distances.into_iter().all(|distance| {
        let system = &mut model.system;
        let graph = &system.graph;
        let has_kink = graph.parts(&[distance]).into_iter().any(|id| {
            matches!(graph.node(id), Node::Binary(Binary::Min | Binary::Max, ..) | Node::Unary(Unary::Abs, _))
        });
        let slots = graph.inputs(&[distance]);
        let is_driven = slots.iter().any(|slot| system.noises.drive(slot.row()));
        let is_smooth = !has_kink && !graph.may_jump(&[distance]);
        let first = at_start(system, distance);
        is_smooth && is_driven && model.start_range(first)[1] < 0.0
    })
}

/// Writes the absorbing wall of a lone state as a stop, if that is the same to this `output`.
pub(super) fn absorb_by_stopping(system: &mut System, output: usize) {
    let formula = system.outputs[output].formula;
    let ([wall], 1, None) = (&system.walls[..], system.states, system.stop) else { return };
    let reads_only_the_end =
        !system.graph.reads_time(formula) && system.graph.inputs_from(PATH, &[formula]).is_empty();
    if !wall.absorbs || !system.rules.is_empty() || !reads_only_the_end || !system.horizon.is_finite() {
        return;
    }
    let (graph, [low, high]) = (&mut system.graph, wall.ends);
    let state = graph.input(Slot::new(STATE, wall.row));
    let (mut stop, mut inside) = (None, state);
    for (level, limit) in
        [(low, Binary::Max), (high, Binary::Min)].into_iter().filter(|(level, _)| level.is_finite())
    {
        let level = graph.constant(level);
        let [lesser, greater] = if limit == Binary::Max { [state, level] } else { [level, state] };
        let is_beyond = graph.binary(Binary::LessOrEqual, lesser, greater);
        stop = Some(stop.map_or(is_beyond, |other| graph.or(other, is_beyond)));
        inside = graph.binary(limit, inside, level);
    }
    system.outputs[output].formula = graph.substitute(&[formula], &HashMap::from([(state, inside)]))[0];
    system.walls.clear();
    system.stop = stop;
}

/// How far the usual start is from each boundary that ends a path. The mean has a kink where one of them is 0.
pub(super) fn clearances(system: &System) -> Vec<f64> {
    let mut system = system.clone();
    let distances =
        system.stop.and_then(|stop| exits::distances(&mut system.graph, stop)).unwrap_or_default();
    let firsts: Vec<_> = distances.into_iter().map(|distance| at_start(&mut system, distance)).collect();
    let start = system.usual_start();
    let walls = system.walls.iter().filter(|wall| wall.absorbs);
    let of_walls = walls.flat_map(|wall| wall.ends.map(|end| end - start[wall.row]));
    at_medians(&system.graph, &firsts).into_iter().chain(of_walls).collect()
}
