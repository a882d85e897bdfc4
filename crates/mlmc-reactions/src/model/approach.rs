//! What the paths of a network are read for when they are split.

use super::events::Events;
use super::names::Names;
use super::names::looks::Kind;
use super::{Lowered, MEMORY};
use crate::Expr;
use mlmc_formula::{Bindings, Id, Program, Slot};
use mlmc_outputs::approach::{Approach, Stop};
use std::collections::HashMap;

pub(crate) struct Scores {
    /// From the state and the memory to the output so far, and each score.
    pub(crate) program: Program,
    pub(crate) ways: usize,
    pub(crate) is_absorbing: bool,
}

impl Scores {
    /// Those of the output in this `row` of the memory, if it is taken at the horizon and is 0 short of some threshold.
    pub(super) fn of(
        names: &mut Names<'_>,
        events: &Events,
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
            let formulas = approach.formulas(graph, formula);
            Self {
                program: Program::new(graph, &formulas),
                ways: formulas.len() - 1,
                is_absorbing: approach.is_absorbing(),
            }
        }))
    }
}
