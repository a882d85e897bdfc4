//! A model and its outputs as maps of one state. Integrals, values on dates and the draws of the start are further rows of it.

use crate::paths::layout::needed;
use crate::system::bank::{DRAW, PATH, PROBE, STATE};
use crate::system::{Changes, Quantity, System, at_time};
use mlmc_formula::{Id, Slot};
use mlmc_outputs::{Column, Failure, Source};
use std::collections::{HashMap, HashSet};

/// Each of its formulas reads the move of each parameter, from the bank `PROBE`.
pub(super) struct Chain {
    pub(super) system: System,
    pub(super) inputs: usize,
    /// The drifts of the further rows.
    pub(super) integrands: Vec<Id>,
    /// Of every row, in the draws. Those are the last rows.
    pub(super) start: Vec<Id>,
    /// In order of time, each with the changes that are made in turn.
    pub(super) dates: Vec<(f64, Vec<Changes>)>,
    pub(super) outputs: Vec<Id>,
}

impl Chain {
    /// Nothing if a column looks at more of the path than integrals and dates.
    pub(super) fn of(mut system: System, columns: &[Column], inputs: usize) -> Result<Option<Self>, Failure> {
        let mut outputs = Vec::new();
        for column in columns {
            let Source::Output(output) = column.source else { return Ok(None) };
            let formula = system.outputs[output].formula;
            outputs.push(column.time.map_or(formula, |time| system.quantity(Quantity::At(formula, time))));
        }
        let mut happenings = Vec::new();
        for event in &system.events {
            happenings
                .extend(event.dates(system.horizon)?.into_iter().map(|time| (time, event.changes.clone())));
        }
        let (mut places, mut integrands) = (HashMap::new(), Vec::new());
        for number in needed(&system, &outputs) {
            let row = system.start.len() + integrands.len();
            let placed = |formula: Id, system: &mut System| system.graph.substitute(&[formula], &places)[0];
            match system.quantities[number] {
                Quantity::Integral(inner) => integrands.push(placed(inner, &mut system)),
                Quantity::At(inner, time) => {
                    happenings.push((time, vec![(row, placed(inner, &mut system))]));
                    integrands.push(Id::ZERO);
                }
                _ => return Ok(None),
            }
            places.insert(system.graph.input(Slot::new(PATH, number)), system.state(row));
        }
        let outputs = system.graph.substitute(&outputs, &places);
        let outputs = at_time(&mut system.graph, &outputs, system.horizon);

        let mut start = system.start.clone();
        start.resize(start.len() + integrands.len(), Id::ZERO);
        start.extend((0..system.draws).map(|draw| system.graph.input(Slot::new(DRAW, draw))));
        integrands.resize(integrands.len() + system.draws, Id::ZERO);
        // Events come before what is read on their date, and the sort keeps that order.
        happenings.sort_by(|a, b| a.0.total_cmp(&b.0));
        let of_one_date =
            |own: &[(f64, Changes)]| (own[0].0, own.iter().map(|(_, changes)| changes.clone()).collect());
        let dates = happenings.chunk_by(|a, b| a.0 == b.0).map(of_one_date).collect();
        Ok(Some(Self { system, inputs, integrands, start, dates, outputs }))
    }

    pub(super) fn rows(&self) -> usize {
        self.start.len()
    }

    /// What replaces each parameter's move by 0.
    pub(super) fn no_moves(&mut self) -> HashMap<Id, Id> {
        (0..self.inputs).map(|input| (self.system.graph.input(Slot::new(PROBE, input)), Id::ZERO)).collect()
    }

    /// Its system, its integrands and its start, where no parameter is moved.
    pub(super) fn unmoved(&mut self) -> (System, Vec<Id>, Vec<Id>) {
        let (zeros, mut system) = (self.no_moves(), self.system.clone());
        system.substitute(&zeros);
        let [integrands, start] =
            [&self.integrands, &self.start].map(|own| system.graph.substitute(own, &zeros));
        (system, integrands, start)
    }

    /// For each row, the formulas that decide it.
    fn movers(&self) -> Vec<Vec<Id>> {
        let drift = self.system.drift.iter().chain(&self.integrands);
        let mut movers: Vec<_> = drift.zip(&self.start).map(|(&drift, &start)| vec![drift, start]).collect();
        for (own, terms) in movers.iter_mut().zip(&self.system.noises.terms) {
            own.extend(terms.iter().map(|&(_, coefficient)| coefficient));
        }
        for &(row, value) in self.dates.iter().flat_map(|(_, changes)| changes).flatten() {
            movers[row].push(value);
        }
        movers
    }

    /// For each output, every input that can reach it through the state.
    pub(super) fn causes(&self) -> Vec<HashSet<Slot>> {
        let movers = self.movers();
        let of_output = |&output: &Id| {
            let (mut seen, mut pending) = (HashSet::new(), vec![output]);
            while !pending.is_empty() {
                let slots = self.system.graph.inputs(&std::mem::take(&mut pending));
                for slot in slots.into_iter().filter(|&slot| seen.insert(slot) && slot.bank() == STATE) {
                    pending.extend(&movers[slot.row()]);
                }
            }
            seen
        };
        self.outputs.iter().map(of_output).collect()
    }

    /// Whether each row differs from path to path.
    pub(super) fn random_rows(&self) -> Vec<bool> {
        let reads: Vec<_> = self.movers().iter().map(|own| self.system.graph.inputs(own)).collect();
        let is_source =
            |row: usize| self.system.noises.drive(row) || reads[row].iter().any(|slot| slot.bank() == DRAW);
        spread(&reads, STATE, (0..reads.len()).map(is_source).collect())
    }
}

/// The rows that are `marked`, and all that come to read one of them. Each row `reads` some slots, of which those in `bank` are rows.
pub(super) fn spread(reads: &[Vec<Slot>], bank: u8, mut marked: Vec<bool>) -> Vec<bool> {
    let mut readers = vec![Vec::new(); reads.len()];
    for (reader, slots) in reads.iter().enumerate() {
        slots.iter().filter(|slot| slot.bank() == bank).for_each(|slot| readers[slot.row()].push(reader));
    }
    let mut pending: Vec<_> = (0..reads.len()).filter(|&row| marked[row]).collect();
    while let Some(row) = pending.pop() {
        pending.extend(
            readers[row].iter().copied().filter(|&reader| !std::mem::replace(&mut marked[reader], true)),
        );
    }
    marked
}
