//! The times at which every path pauses: to be read, for an event, or because a formula of time switches.

use super::{STATE, UNUSED};
use mlmc_formula::{Graph, Id, Node, Program, Slot};
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

/// Times that differ by this share of the horizon are one, so that 3 × 0.1 is the date 0.3.
pub(super) const SAME_TIME: f64 = 1e-12;

#[derive(Default)]
pub(crate) struct Date {
    pub(crate) time: f64,
    /// The numbers of the events that happen then.
    pub(crate) events: Vec<usize>,
    /// Rows of the memory, each with what it is given.
    pub(crate) readings: Vec<(usize, Arc<Program>)>,
}

/// The dates from 0 to `horizon`, with nothing to do yet, that `times` fall on.
pub(super) fn calendar(mut times: Vec<f64>, horizon: f64) -> Vec<Date> {
    times.retain(|&time| time > SAME_TIME * horizon && time < horizon);
    times.extend([0.0, horizon]);
    // Of times that are one, the latest is kept, so that `t >= time` holds for them all.
    times.sort_by(|a, b| b.total_cmp(a));
    times.dedup_by(|earlier, later| {
        *later - *earlier <= SAME_TIME * horizon && (*earlier > 0.0 || *later == 0.0)
    });
    times.into_iter().rev().map(|time| Date { time, ..Date::default() }).collect()
}

/// The one of `dates` that `time` falls on, unless it is beyond them all.
pub(super) fn date_of(dates: &mut [Date], time: f64) -> Option<&mut Date> {
    let horizon = dates[dates.len() - 1].time;
    let place = dates.partition_point(|date| date.time < time - SAME_TIME * horizon);
    dates.get_mut(place)
}

/// Adds to `times` those at which `root` switches, and returns whether time does nothing else to it.
pub(super) fn is_stepwise(graph: &mut Graph, root: Id, times: &mut Vec<f64>) -> bool {
    let mut is_stepwise = true;
    let mut pending = vec![root];
    let mut seen = HashSet::new();
    while let Some(id) = pending.pop() {
        if !graph.reads_time(id) || !seen.insert(id) {
            continue;
        }
        match switches(graph, id) {
            Some(own) => times.extend(own),
            None if id == Id::TIME => is_stepwise = false,
            None => pending.extend(graph.node(id).operands()),
        }
    }
    is_stepwise
}

/// Whether `id` is a part whose switches [`is_stepwise`] finds.
pub(super) fn is_dated_switch(graph: &mut Graph, id: Id) -> bool {
    switches(graph, id).is_some()
}

/// When `id` switches, if it compares straight lines in time, or is a table of steps in time.
fn switches(graph: &mut Graph, id: Id) -> Option<Vec<f64>> {
    if graph.reads_inputs(id) || !graph.is_switch(id) {
        return None;
    }
    match graph.node(id) {
        Node::Lookup { table, at: [Id::TIME, Id::ZERO], .. } => Some(graph.table(table).knots()[0].to_vec()),
        Node::Binary(function, left, right) if function.compares() => {
            let gap = graph.sub(left, right);
            // Only an input can be differentiated by.
            let variable = graph.input(Slot::new(STATE, UNUSED));
            let [line, at_zero] = [variable, Id::ZERO]
                .map(|time| graph.substitute(&[gap], &HashMap::from([(Id::TIME, time)]))[0]);
            if !graph.is_affine(&[line]) {
                return None;
            }
            let slope = graph.derivative(line, Slot::new(STATE, UNUSED));
            Some(vec![-graph.value(at_zero)? / graph.value(slope)?])
        }
        _ => None,
    }
}
