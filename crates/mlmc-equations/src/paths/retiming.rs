//! Derivatives by times, such as the horizon, the time of a dose, or the end of an infusion.
//!
//! The copies of a path must take the same steps. So a copy whose moments have moved runs on a clock of its own, which is piecewise linear
//! in the common one and brings each moment back to its place. Its drift is multiplied by the pace of that clock, and its noise by the root.

use super::layout::needed;
use crate::system::{Quantity, System};
use mlmc_formula::{Id, Table, Unary};
use mlmc_outputs::snap;
use std::collections::HashMap;

/// The times at which a coefficient or an integrand of `output` jumps.
pub(super) fn switches(system: &System, output: usize) -> Vec<f64> {
    let quantities =
        needed(system, &[system.outputs[output].formula]).into_iter().map(|own| system.quantities[own]);
    let mut formulas = system.coefficients();
    formulas
        .extend(quantities.filter(|own| matches!(own, Quantity::Integral(_))).filter_map(Quantity::formula));
    let (times, _) = system.graph.switching_times(&formulas, system.horizon);
    times.into_iter().map(|time| snap(time, system.horizon)).filter(|&time| time < system.horizon).collect()
}

/// Every time that matters to `output`, in an order that does not depend on their values.
pub(super) fn moments(system: &System, output: usize) -> Vec<f64> {
    let mut moments = vec![0.0, system.horizon];
    if system.horizon.is_finite() {
        moments.extend(switches(system, output));
        moments
            .extend(system.events.iter().flat_map(|event| event.dates(system.horizon).unwrap_or_default()));
    }
    for number in needed(system, &[system.outputs[output].formula]) {
        moments.extend(if let Quantity::At(_, date) = system.quantities[number] { Some(date) } else { None });
    }
    moments.extend(system.outputs[output].times.iter().flatten());
    moments
}

/// Whether all that happens in `system` is at set times, and no output is itself a time.
pub(super) fn suits(system: &System, output: usize) -> bool {
    let is_a_time = |number: usize| matches!(system.quantities[number], Quantity::TimeOfMaximum(_));
    system.horizon.is_finite()
        && system.stop.is_none()
        && system.jumps.is_empty()
        && system.rules.is_empty()
        && system.feedbacks.is_empty()
        && !needed(system, &[system.outputs[output].formula]).into_iter().any(is_a_time)
}

/// The distinct moments of `common` in order, and those of `moved` that stand for them. Nothing if the move changes their order.
fn knots(common: &System, moved: &System, output: usize) -> Option<(Vec<f64>, Vec<f64>)> {
    let [common, moved] = [common, moved].map(|own| moments(own, output));
    let mut pairs: Vec<_> = (common.len() == moved.len()).then(|| common.into_iter().zip(moved).collect())?;
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    pairs.dedup();
    let is_rising = pairs.is_sorted_by(|a, b| a.0 < b.0 && a.1 < b.1);
    (is_rising && pairs.len() > 1).then(|| pairs.into_iter().unzip())
}

/// `moved`, with the same law of `output` and the moments of `common`.
pub(super) fn retimed(common: &System, mut moved: System, output: usize) -> Option<System> {
    let (places, times) = knots(common, &moved, output)?;
    let pace = |gap: usize| (times[gap] - times[gap - 1]) / (places[gap] - places[gap - 1]);
    // A table of steps has each value up to its knot.
    let paces: Vec<_> = (0..places.len()).map(|gap| pace(gap.max(1))).collect();
    let graph = &mut moved.graph;
    let [clock, pace] = if let [pace, _] = paces[..] {
        [graph.scale(pace, Id::TIME), graph.constant(pace)]
    } else {
        let tables = [Table::linear(places.clone(), times).ok()?, Table::steps(places, paces).ok()?];
        tables.map(|table| {
            let number = graph.add_table(table.into());
            graph.lookup(number, [Id::TIME, Id::ZERO])
        })
    };
    moved.substitute(&HashMap::from([(Id::TIME, clock)]));

    let System { graph, drift, noises, quantities, .. } = &mut moved;
    let root = graph.unary(Unary::Sqrt, pace);
    drift.iter_mut().for_each(|own| *own = graph.mul(pace, *own));
    noises.terms.iter_mut().flatten().for_each(|(_, own)| *own = graph.mul(root, *own));
    (quantities.len() == common.quantities.len()).then_some(())?;
    for (own, common) in quantities.iter_mut().zip(&common.quantities) {
        match (own, *common) {
            (Quantity::Integral(integrand), _) => *integrand = graph.mul(pace, *integrand),
            (Quantity::At(_, date), Quantity::At(_, place)) => *date = place,
            _ => {}
        }
    }
    let changes =
        std::mem::replace(&mut moved.events, common.events.clone()).into_iter().map(|own| own.changes);
    moved.events.iter_mut().zip(changes).for_each(|(event, changes)| event.changes = changes);
    moved.outputs[output].times.clone_from(&common.outputs[output].times);
    moved.horizon = common.horizon;
    Some(moved)
}
