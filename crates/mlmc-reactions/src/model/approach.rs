//! What the paths of a network are read for when they are split.

use super::events::Events;
use super::kinetics::Channel;
use super::names::Names;
use super::names::looks::Kind;
use super::{Lowered, MEMORY, STATE};
use crate::Expr;
use mlmc_formula::{Bindings, Graph, Id, Program, Slot, Unary};
use mlmc_outputs::approach::{Approach, Motion, Stop};
use std::collections::HashMap;

pub(crate) struct Scores {
    /// From the state and the memory to the output so far, and each score.
    pub(crate) program: Program,
    pub(crate) ways: usize,
    pub(crate) is_absorbing: bool,
}

/// The chemical Langevin equation of these `channels`, from this `start` of the species.
fn motion_of(graph: &mut Graph, channels: &[Channel], start: &[f64]) -> Motion {
    let mut rates = vec![Vec::new(); start.len()];
    let mut noises = Vec::new();
    for channel in channels {
        let rate = graph.unary(Unary::Abs, channel.propensity);
        let root = graph.unary(Unary::Sqrt, rate);
        noises.push(channel.changes.iter().map(|&(row, change)| (row, graph.scale(change, root))).collect());
        channel
            .changes
            .iter()
            .for_each(|&(row, change)| rates[row].push(graph.scale(change, channel.propensity)));
    }
    let states = (0..start.len()).map(|row| Slot::new(STATE, row)).collect();
    Motion { states, start: start.to_vec(), drift: rates.iter().map(|own| graph.sum(own)).collect(), noises }
}

impl Scores {
    /// Those of the output in this `row` of the memory, if it is taken at the horizon and is 0 short of some threshold. The
    /// species have this `start`.
    pub(super) fn of(
        names: &mut Names<'_>,
        (channels, events): (&[Channel], &Events),
        start: &[f64],
        row: usize,
        given: Option<&Expr>,
    ) -> Lowered<Option<Self>> {
        let score = given.map(|score| names.present(score, &Bindings::default())).transpose()?;
        let horizon = names.horizon()?;
        if !matches!(names.looks[row].kind, Kind::At(time) if time == horizon) {
            return Ok(None);
        }
        let mut maxima = HashMap::new();
        for (row, look) in
            names.looks.iter().enumerate().filter(|(_, look)| matches!(look.kind, Kind::Maximum))
        {
            maxima.insert(names.graph.input(Slot::new(MEMORY, row)), look.of);
        }
        let stop = names.stopping.zip(events.rules.last()).map(|(stopping, rule)| {
            let [running, time] = [stopping.running, stopping.time].map(|row| names.input(row));
            let end = names.graph.constant(horizon);
            let unstopped = HashMap::from([(running, Id::ONE), (time, end), (Id::TIME, end)]);
            Stop { condition: rule.condition, has_stopped: names.graph.not(running), unstopped }
        });
        let (formula, graph) = (names.looks[row].of, &mut names.graph);
        Ok(Approach::of(graph, formula, &maxima, stop.as_ref(), score).map(|approach| {
            let motion = motion_of(graph, channels, start);
            let approach = approach.looking_ahead(graph, &motion, horizon).unwrap_or(approach);
            let formulas = approach.formulas(graph, formula);
            Self {
                program: Program::new(graph, &formulas),
                ways: formulas.len() - 1,
                is_absorbing: approach.is_absorbing(),
            }
        }))
    }
}
