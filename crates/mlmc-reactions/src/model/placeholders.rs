//! Species of an SBML model that stand for nothing, such as the source in `Source -> X`.
//!
//! A species that nothing reads cannot change a result, so leaving it out is exact. It then needs no start, and cannot run short.

use super::events::Events;
use super::kinetics::Channel;
use super::names::{Names, refuse_missing};
use super::{Lowered, STATE};
use crate::error::excerpt;
use mlmc_formula::Id;
use std::collections::HashSet;

/// Takes them from the `channels`, and gives them `starts` of 0. Any other species must have a start.
pub(super) fn leave_out(
    names: &mut Names<'_>,
    events: &Events,
    starts: &mut [Id],
    channels: &mut [Channel],
) -> Lowered<()> {
    let mut formulas: Vec<_> = channels.iter().map(|channel| channel.propensity).collect();
    formulas.extend(events.rules.iter().map(|rule| rule.condition));
    formulas.extend(events.actions().flat_map(|action| &action.formulas));
    formulas.extend(names.looks.iter().map(|look| look.of));
    let slots = names.graph.inputs(&formulas);
    let read: HashSet<_> = slots.iter().filter(|slot| slot.bank() == STATE).map(|slot| slot.row()).collect();

    let network = names.network;
    let mut is_left_out = Vec::new();
    for (row, (name, start)) in network.species.iter().enumerate() {
        is_left_out.push(network.is_placeholder(name) && !read.contains(&row));
        if is_left_out[row] {
            starts[row] = Id::ZERO;
            names.roundings.retain(|rounding| rounding.start_of != Some(row));
        } else {
            refuse_missing(name, start, &start.place)?;
        }
    }
    let mut changes = channels.iter().flat_map(|channel| &channel.changes);
    if let Some(&(row, _)) = changes.find(|&&(row, change)| is_left_out[row] && change < 0.0) {
        names.note(&format!(
            "no rate depends on the reactant `{}`, so it was taken for a source that never runs out",
            excerpt(&network.species[row].0)
        ));
    }
    for channel in channels {
        channel.changes.retain(|&(row, _)| !is_left_out[row]);
    }
    Ok(())
}
