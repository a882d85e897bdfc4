//! The derivative by a parameter of the drift, as a likelihood ratio.
//!
//! By Girsanov's theorem it is E[(f − c)·L], where dL = (∂a/∂θ)/b dW and c is any constant (Fournié and others, 1999). The paths do not
//! move with the parameter, so f may jump, and it does no harm that nearby paths part. L is written as one more state.

use crate::system::bank::STEP;
use crate::system::{System, Wanted};
use mlmc_formula::{Id, Label, Slot};
use std::collections::HashMap;

/// Gives `system` two outputs: its `output`, and one whose mean is the derivative of that by `parameter`. `centre` is about the mean of
/// the first. Nothing unless the parameter is only in the drifts of states that each have a noise of their own.
pub(super) fn add_score(system: &mut System, parameter: Id, output: usize, centre: f64) -> Option<()> {
    let wanted = system.outputs[output].clone();
    if system.draws > 0 || system.has_mean_field() || system.noises.correlation.is_some() {
        return None;
    }
    // No formula of a system reads this bank.
    let probe = Slot::new(STEP, 0);
    let input = system.graph.input(probe);
    let drift = std::mem::take(&mut system.drift);
    system.outputs = vec![Wanted { parameter: None, ..wanted.clone() }];
    let others: Vec<_> = system.formulas_mut().map(|formula| *formula).collect();
    let System { graph, noises, .. } = system;
    let moving = graph.substitute(&drift, &HashMap::from([(parameter, input)]));
    let jumps_with_it = |&id: &Id| graph.is_switch(id) && graph.inputs_from(STEP, &[id]).contains(&probe);
    if graph.parts(&others).contains(&parameter) || graph.parts(&moving).iter().any(jumps_with_it) {
        return None;
    }

    let mut terms = Vec::new();
    for (row, own) in moving.into_iter().enumerate() {
        let slope = graph.derivative(own, probe);
        if slope == Id::ZERO {
            continue;
        }
        let [(noise, coefficient)] = noises.terms[row][..] else { return None };
        let is_its_own = noises.terms.iter().flatten().filter(|(other, _)| *other == noise).count() == 1;
        let slope = graph.substitute(&[slope], &HashMap::from([(input, parameter)]))[0];
        terms.push((noise, is_its_own.then(|| graph.div(slope, coefficient))?));
    }

    system.drift = drift;
    let [score, centre] = [system.add_state(Label::from("score"), terms), system.graph.constant(centre)];
    let departure = system.graph.sub(wanted.formula, centre);
    let formula = system.graph.mul(departure, score);
    system.outputs.push(Wanted { formula, parameter: None, ..wanted });
    Some(())
}

/// Whether the score, which is the last state of `system`, is finite: no noise that it is divided by can vanish.
pub(super) fn is_finite(system: &System) -> bool {
    const ANYTHING: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
    let Some((own, others)) = system.noises.terms.split_last() else { return false };
    let is_divisor = |(noise, _): &&(usize, Id)| own.iter().any(|(own, _)| own == noise);
    let divisors: Vec<_> = others.iter().flatten().filter(is_divisor).map(|&(_, divisor)| divisor).collect();
    let bounds = system.graph.bounds(&divisors, [0.0, system.horizon], |_| ANYTHING);
    divisors.len() == own.len() && !own.is_empty() && bounds.iter().all(|[low, high]| low * high > 0.0)
}
