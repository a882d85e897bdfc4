//! Replaces the jumps of an output by conditional expectations, which fine and coarse paths agree on far better.

use crate::analysis::{Analysed, Linear};
use crate::system::Quantity;
use crate::system::bank::{PATH, STATE};
use mlmc_formula::{Graph, Id, Node, Slot};
use std::collections::HashMap;

/// Each barrier doubles the formula.
const MOST_BARRIERS: usize = 3;
/// Two sets of weights are parallel if their ratios agree to this.
const PARALLEL: f64 = 1e-12;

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

/// If `inequality` says that a maximum is beyond a fixed level or short of it, its slot and the chance that it holds.
fn barrier(model: &mut Analysed, inequality: Id, horizon: f64) -> Option<(Slot, Id)> {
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
    let touched = model.system.quantity(Quantity::Touch(excess));
    Some((slot, if weight > 0.0 { touched } else { model.system.graph.sub(Id::ONE, touched) }))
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
    let mut count = 0;
    for inequality in comparisons(&model.system.graph, formula) {
        let Some((slot, chance)) = barrier(model, inequality, horizon).filter(|_| count < MOST_BARRIERS)
        else {
            continue;
        };
        let graph = &mut model.system.graph;
        let [fails, holds] = [Id::ZERO, Id::ONE]
            .map(|truth| graph.substitute(&[formula], &HashMap::from([(inequality, truth)]))[0]);
        // Another use of the maximum would not be independent of the barrier.
        if !graph.inputs_from(PATH, &[fails, holds]).contains(&slot) {
            let gain = graph.sub(holds, fails);
            let expected = graph.mul(chance, gain);
            formula = graph.add(fails, expected);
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
                ratio(&linear, observable.get_or_insert_with(|| Linear { offset: 0.0, ..linear.clone() }))?;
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

/// The weights of `linear` over those of `unit`, if they are parallel.
fn ratio(linear: &Linear, unit: &Linear) -> Option<f64> {
    let ratio = linear.weights[0].1 / unit.weights[0].1;
    let agrees = |(own, other): (&(Slot, f64), &(Slot, f64))| {
        own.0 == other.0 && (own.1 - ratio * other.1).abs() <= PARALLEL * own.1.abs()
    };
    (linear.weights.len() == unit.weights.len() && linear.weights.iter().zip(&unit.weights).all(agrees))
        .then_some(ratio)
}
