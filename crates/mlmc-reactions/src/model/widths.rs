//! How far each output can vary. One that never shows, or never varies, can then converge.

use super::MEMORY;
use super::dates::SAME_TIME;
use super::events::Events;
use super::looks::Kind;
use super::names::Names;
use mlmc_formula::{Interval, Slot};

/// Of each row of the memory, where that is known.
pub(super) fn widths(names: &Names<'_>, events: &Events, horizon: f64) -> Vec<Option<f64>> {
    let mut ranges: Vec<Interval> = Vec::new();
    let mut widths = Vec::new();
    for look in &names.looks {
        let input =
            |slot: Slot| if slot.bank() == MEMORY { ranges[slot.row()] } else { names.range_of(slot) };
        let when = if let Kind::At(time) = look.kind { [time; 2] } else { [0.0, horizon] };
        let [low, high] = names.graph.bounds(&[look.of], when, input)[0];
        let integral = [(low * horizon).min(0.0), (high * horizon).max(0.0)];
        let range = if matches!(look.kind, Kind::Integral) { integral } else { [low, high] };
        let is_sure = match look.kind {
            Kind::At(0.0) => names.draws.is_empty(),
            Kind::At(time) => {
                let is_reset = |slot: &Slot| {
                    let is_then = |&(row, date): &(usize, f64)| {
                        row == slot.row() && (date - time).abs() <= SAME_TIME * horizon
                    };
                    slot.bank() != MEMORY && resets(names, events).iter().any(is_then)
                };
                names.graph.inputs(&[look.of]).iter().all(is_reset)
            }
            _ => false,
        };
        widths.push(Some(if is_sure { 0.0 } else { range[1] - range[0] }).filter(|width| width.is_finite()));
        ranges.push(range);
    }
    widths
}

/// Rows that the clock alone sets to a constant, each with a time at which it does. Nothing unless every event is such a one.
fn resets(names: &Names<'_>, events: &Events) -> Vec<(usize, f64)> {
    let are_constant =
        events.actions().flat_map(|action| &action.formulas).all(|&id| names.graph.value(id).is_some());
    if !are_constant || events.rules.iter().any(|rule| rule.moments.is_none()) {
        return Vec::new();
    }
    let mut resets = Vec::new();
    for (action, times) in &events.dated {
        resets.extend(times.iter().flat_map(|&time| action.targets.iter().map(move |&(row, _)| (row, time))));
    }
    for rule in &events.rules {
        let holds = |&&time: &&f64| names.graph.evaluate(&[rule.condition], time, |_| 0.0)[0] != 0.0;
        let times = rule.moments.iter().flatten().filter(holds);
        resets.extend(times.flat_map(|&time| rule.action.targets.iter().map(move |&(row, _)| (row, time))));
    }
    resets
}
