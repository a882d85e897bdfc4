//! How far an output is moved by a threshold that its paths may seldom or never pass, in its own formula or in a propensity.

use super::kinetics::Channel;
use super::names::Names;
use super::names::looks::Kind;
use super::{MEMORY, STATE};
use mlmc_formula::{Id, Slot};
use std::collections::HashMap;

/// A path that strays beyond a threshold is taken to stay there for this share of the horizon.
const STAY: f64 = 0.1;

/// For the outputs in these `rows` of the memory, on paths from this `start` to this `horizon`.
pub(super) fn of_outputs(
    names: &mut Names<'_>,
    channels: &[Channel],
    rows: &[usize],
    (start, horizon): (&[f64], f64),
) -> Vec<f64> {
    // What each input would be on such a stay. A reaction that a switch lets in adds to what it makes.
    let mut stays = HashMap::new();
    for channel in
        channels.iter().filter(|channel| names.graph.may_jump(&[channel.propensity])).collect::<Vec<_>>()
    {
        let read = names.graph.inputs(&[channel.propensity]);
        for &(species, change) in &channel.changes {
            let slot = Slot::new(STATE, species);
            if !read.contains(&slot) {
                let count = names.graph.input(slot);
                let gain = names.graph.scale(STAY * horizon * change, channel.propensity);
                let sum = stays.entry(count).or_insert(count);
                *sum = names.graph.add(*sum, gain);
            }
        }
    }
    let mut known = HashMap::new();
    let mut snapshots = Vec::new();
    for (row, look) in names.looks.iter().enumerate() {
        let graph = &mut names.graph;
        let snapshot = *known.entry(look.of).or_insert_with(|| graph.substitute(&[look.of], &stays)[0]);
        let share = if matches!(look.kind, Kind::Integral) { STAY * horizon } else { 1.0 };
        snapshots.push(graph.scale(share, snapshot));
        stays.insert(graph.input(Slot::new(MEMORY, row)), snapshots[row]);
    }
    let start_of = |slot: Slot| start.get(slot.row()).copied().unwrap_or(0.0);
    let effect =
        |snapshot: Id| names.graph.branch_effect(snapshot, horizon, start_of, |slot| names.range_of(slot));
    let mut effects = HashMap::new();
    rows.iter().map(|&row| *effects.entry(snapshots[row]).or_insert_with(|| effect(snapshots[row]))).collect()
}
