//! Replaces the jumps of an output by conditional expectations, which fine and coarse paths agree on far better.

use super::corridor;
use crate::analysis::{Analysed, Linear};
use crate::system::Quantity;
use crate::system::bank::{PATH, STATE};
use mlmc_core::plan;
use mlmc_formula::{Graph, Id, Node, Slot};
use std::collections::HashMap;

/// Each barrier doubles the formula.
const MOST_BARRIERS: usize = 3;

fn comparisons(graph: &Graph, formula: Id) -> Vec<Id> {
    let mut parts = graph.parts_where(&[formula], |id| graph.reads_inputs(id));
    parts.retain(|&id| matches!(graph.node(id), Node::Binary(function, ..) if function.compares()));
    parts
}

/// Whether noise acts on `formula` directly, so that it has a density after each step.
fn is_driven(model: &Analysed, formula: Id) -> bool {
    let is_driven = |slot: &Slot| slot.bank() == STATE && model.system.noises.drive(slot.row());
    model.system.graph.inputs(&[formula]).iter().any(is_driven)
}

/// An inequality which says that a maximum is beyond a fixed level, or short of it.
struct Barrier {
    inequality: Id,
    /// That of the maximum.
    slot: Slot,
    /// It is below 0 short of the level.
    excess: Id,
    holds_if_touched: bool,
}

impl Barrier {
    fn of(model: &mut Analysed, inequality: Id, horizon: f64) -> Option<Self> {
        let margin = Linear::margin(&mut model.system.graph, inequality)?;
        let Linear { weights, offset } = Linear::of(&mut model.system.graph, margin)?;
        let [(slot, weight)] = weights[..] else { return None };
        let Quantity::Maximum(inner) =
            *model.system.quantities.get(slot.row()).filter(|_| slot.bank() == PATH)?
        else {
            return None;
        };
        let level = -offset / weight;
        // On the edge of the range, < and ≤ differ.
        if !is_driven(model, inner) || level >= model.range(inner, horizon)[1] {
            return None;
        }
        let level = model.system.graph.constant(level);
        let excess = model.system.graph.sub(inner, level);
        Some(Self { inequality, slot, excess, holds_if_touched: weight > 0.0 })
    }

    /// `formula` for a path that has not touched it, and for one that has. Nothing if it has another use for the maximum, which
    /// would not be independent of the barrier.
    fn cases(&self, graph: &mut Graph, formula: Id) -> Option<[Id; 2]> {
        let cases = [false, true].map(|has_touched| {
            let truth = if has_touched == self.holds_if_touched { Id::ONE } else { Id::ZERO };
            graph.substitute(&[formula], &HashMap::from([(self.inequality, truth)]))[0]
        });
        (!graph.inputs_from(PATH, &cases).contains(&self.slot)).then_some(cases)
    }
}

/// The value `unless` + p·(`if_so` − `unless`), for the chance p of `touch`.
fn expectation(model: &mut Analysed, touch: Quantity, [unless, if_so]: [Id; 2]) -> Id {
    let chance = model.system.quantity(touch);
    let graph = &mut model.system.graph;
    let gain = graph.sub(if_so, unless);
    let expected = graph.mul(chance, gain);
    graph.add(unless, expected)
}

/// The mean of `formula` given the steps, if it asks only whether the path has left the corridor between two barriers.
fn with_corridor(model: &mut Analysed, formula: Id, [upper, lower]: &[Barrier; 2]) -> Option<Id> {
    let graph = &mut model.system.graph;
    let width = corridor::width(graph, upper.excess, lower.excess)?;
    let [below_upper, above_upper] = upper.cases(graph, formula)?;
    let [inside, only_lower] = lower.cases(graph, below_upper)?;
    let is_alike = lower.cases(graph, above_upper)? == [only_lower; 2];
    is_alike.then(|| expectation(model, Quantity::Touch(upper.excess, width), [inside, only_lower]))
}

/// `formula` with g(barrier) as p·g(1) + (1 − p)·g(0), where p is the chance from the Brownian bridges (Giles, 2008).
pub(super) fn with_barriers(model: &mut Analysed, formula: Id, horizon: f64) -> Id {
    let graph = &model.system.graph;
    // A branch that has no value cannot be weighted by its chance, however small.
    let is_nan = |id: Id| graph.value(id).is_some_and(f64::is_nan);
    if graph.inputs_from(PATH, &[formula]).is_empty() || graph.parts(&[formula]).into_iter().any(is_nan) {
        return formula;
    }
    let mut formula = model.system.graph.split_comparisons(formula);
    let inequalities = comparisons(&model.system.graph, formula).into_iter();
    let barriers: Vec<_> = inequalities.filter_map(|own| Barrier::of(model, own, horizon)).collect();
    let pair = barriers[..].try_into().ok().filter(|_| !plan::is_implied());
    if let Some(expected) = pair.and_then(|pair| with_corridor(model, formula, pair)) {
        return expected;
    }
    let mut count = 0;
    for barrier in barriers {
        let cases = barrier.cases(&mut model.system.graph, formula).filter(|_| count < MOST_BARRIERS);
        if let Some(cases) = cases {
            formula = expectation(model, Quantity::Touch(barrier.excess, f64::INFINITY), cases);
            count += 1;
        }
    }
    formula
}

/// An output that is a step function of one linear function of the last state.
#[derive(Clone, Debug)]
pub(super) struct Thresholds {
    /// That function, without an offset.
    pub(super) observable: Linear,
    pub(super) lowest: f64,
    /// Each threshold, and the rise there.
    pub(super) rises: Vec<(f64, f64)>,
}

impl Thresholds {
    pub(super) fn of(model: &mut Analysed, formula: Id, horizon: f64) -> Option<Self> {
        let graph = &mut model.system.graph;
        if !graph.inputs_from(PATH, &[formula]).is_empty() {
            return None;
        }
        let end = graph.constant(horizon);
        let formula = graph.substitute(&[formula], &HashMap::from([(Id::TIME, end)]))[0];
        let formula = graph.split_comparisons(formula);

        let mut observable: Option<Linear> = None;
        // Each inequality, its threshold, and whether it holds above that.
        let mut cuts = Vec::new();
        for inequality in comparisons(graph, formula) {
            let margin = Linear::margin(&mut model.system.graph, inequality)?;
            let linear = Linear::of(&mut model.system.graph, margin)?;
            let [low, high] = model.range(margin, horizon);
            if !is_driven(model, margin) || low >= 0.0 || high <= 0.0 {
                return None;
            }
            let ratio =
                linear.over(observable.get_or_insert_with(|| Linear { offset: 0.0, ..linear.clone() }))?;
            cuts.push((inequality, -linear.offset / ratio, ratio > 0.0));
        }
        cuts.sort_by(|a, b| a.1.total_cmp(&b.1));

        let graph = &mut model.system.graph;
        let mut values = Vec::new();
        for passed in 0..=cuts.len() {
            let truth = |(place, &(inequality, _, holds_above)): (usize, &(Id, f64, bool))| {
                (inequality, if (place < passed) == holds_above { Id::ONE } else { Id::ZERO })
            };
            let value = graph.substitute(&[formula], &cuts.iter().enumerate().map(truth).collect())[0];
            values.push(graph.value(value).filter(|value| value.is_finite())?);
        }
        let rises = cuts
            .iter()
            .zip(values.windows(2))
            .map(|(&(_, threshold, _), pair)| (threshold, pair[1] - pair[0]))
            .collect();
        Some(Self { observable: observable?, lowest: values[0], rises })
    }
}
