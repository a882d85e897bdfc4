//! The functional that gives the outputs of a chain, and walks back along the path for their gradients.

use super::chain::{Chain, spread};
use crate::paths::fused::{Coefficients, Rule, Step};
use crate::system::bank::{DRAW, NOISE, PATH, PROBE, STATE, STEP};
use crate::system::{Changes, at_time};
use mlmc_couplings::mlmc_math::with_scratch;
use mlmc_couplings::sde_core::Lanes;
use mlmc_couplings::{Change, Functional, Tape, Watch, Watchlist};
use mlmc_formula::{Graph, Id, Kernel, Program, Slot};
use std::collections::HashMap;

/// The bank of the derivatives of an output by the state after a map.
const ADJOINT: u8 = PATH;
/// A walk back costs about so many forward ones.
const COST_OF_A_WALK: f64 = 2.0;

/// The derivatives by the state before a map, and then what that map adds to those by the parameters.
struct Back {
    kernel: Kernel,
    /// What each of them reads.
    reads: Vec<Vec<Slot>>,
}

/// What one date does to the state, and to the adjoints.
struct Date {
    rows: Vec<usize>,
    values: Program,
    back: Back,
}

pub(super) struct Gradients {
    watchlist: Watchlist,
    rows: usize,
    parameters: usize,
    values: Program,
    /// For each output.
    ends: Vec<Back>,
    step: Back,
    dates: Vec<Date>,
    start: Back,
    draws: usize,
}

fn bank(graph: &mut Graph, bank: u8, count: usize) -> Vec<Id> {
    (0..count).map(|row| graph.input(Slot::new(bank, row))).collect()
}

impl Chain {
    /// The derivatives of `formula`.
    fn derivatives(&mut self, formula: Id) -> Back {
        let of_bank = |bank: u8, count: usize| (0..count).map(move |row| Slot::new(bank, row));
        let slots: Vec<_> = of_bank(STATE, self.rows()).chain(of_bank(PROBE, self.inputs)).collect();
        let (gradient, zeros) = (self.system.graph.gradient(formula, &slots), self.no_moves());
        let gradient = self.system.graph.substitute(&gradient, &zeros);
        let graph = &self.system.graph;
        Back {
            kernel: Kernel::new(graph, &gradient, STEP),
            reads: gradient.iter().map(|&own| graph.inputs(&[own])).collect(),
        }
    }

    /// What carries adjoints back through the map that ends in the state `after`.
    fn back_through(&mut self, after: &[Id]) -> Back {
        let graph = &mut self.system.graph;
        let adjoints = bank(graph, ADJOINT, after.len());
        let terms: Vec<_> =
            adjoints.into_iter().zip(after).map(|(adjoint, &row)| graph.mul(adjoint, row)).collect();
        let weighted = graph.sum(&terms);
        self.derivatives(weighted)
    }

    /// The state after a step by this `rule`, whose length and start are the first two rows of the bank `STEP`.
    fn after_a_step(&mut self, rule: Rule) -> Vec<Id> {
        let (rows, system) = (self.rows(), &mut self.system);
        let mut products = system.noises.products(&mut system.graph);
        products.resize(rows, Id::ZERO);
        let (drift, noises) = ([&system.drift[..], &self.integrands].concat(), system.noises.count);
        let mut graph = std::mem::take(&mut system.graph);
        let [from, dw, times] =
            [(STATE, rows), (NOISE, noises), (STEP, 2)].map(|(own, count)| bank(&mut graph, own, count));
        let mut model = Coefficients { graph, drift, products, domains: Vec::new(), noises };
        let after = Step { rule, size: times[0], start: times[1], from: &from, dw: &dw }.end(&mut model);
        system.graph = model.graph;
        after
    }

    fn date(&mut self, time: f64, all_changes: &[Changes]) -> Date {
        let (rows, zeros) = (self.rows(), self.no_moves());
        let graph = &mut self.system.graph;
        let before = bank(graph, STATE, rows);
        let mut after = before.clone();
        for changes in all_changes {
            let (changed, values): (Vec<_>, Vec<_>) = changes.iter().copied().unzip();
            let so_far: HashMap<_, _> = before.iter().copied().zip(after.iter().copied()).collect();
            let values = at_time(graph, &values, time);
            changed
                .into_iter()
                .zip(graph.substitute(&values, &so_far))
                .for_each(|(row, value)| after[row] = value);
        }
        let rows: Vec<_> = (0..rows).filter(|&row| after[row] != before[row]).collect();
        let values = graph.substitute(&rows.iter().map(|&row| after[row]).collect::<Vec<_>>(), &zeros);
        Date { rows, values: Program::new(graph, &values), back: self.back_through(&after) }
    }
}

impl Gradients {
    pub(super) fn new(chain: &mut Chain, rule: Rule) -> Self {
        let (dates, outputs, start) = (chain.dates.clone(), chain.outputs.clone(), chain.start.clone());
        let (after_a_step, zeros) = (chain.after_a_step(rule), chain.no_moves());
        let values = chain.system.graph.substitute(&outputs, &zeros);
        Self {
            watchlist: Watchlist::default().taped().dates(dates.iter().map(|&(time, _)| time)),
            rows: chain.rows(),
            parameters: chain.inputs,
            values: Program::new(&chain.system.graph, &values),
            ends: outputs.into_iter().map(|output| chain.derivatives(output)).collect(),
            step: chain.back_through(&after_a_step),
            dates: dates.iter().map(|(time, changes)| chain.date(*time, changes)).collect(),
            start: chain.back_through(&start),
            draws: chain.system.draws,
        }
    }

    /// For each parameter and each output of `chain` in turn, whether the derivative is the same on every path. No sample can show that.
    pub(super) fn are_fixed(&self, chain: &Chain) -> Vec<bool> {
        let random_rows = chain.random_rows();
        let is_random = |slot: &Slot| {
            matches!(slot.bank(), NOISE | DRAW) || (slot.bank() == STATE && random_rows[slot.row()])
        };
        let of_output = |end: &Back| {
            let maps =
                || [end, &self.step, &self.start].into_iter().chain(self.dates.iter().map(|date| &date.back));
            let reads: Vec<Vec<_>> = (0..end.reads.len())
                .map(|own| maps().flat_map(|map| &map.reads[own]).copied().collect())
                .collect();
            spread(&reads, ADJOINT, reads.iter().map(|slots| slots.iter().any(is_random)).collect())
        };
        let outputs: Vec<_> = self.ends.iter().map(of_output).zip(chain.causes()).collect();
        let by = |own: usize| {
            outputs.iter().map(move |(varies, causes)| {
                !varies[self.rows + own] || !causes.contains(&Slot::new(PROBE, own))
            })
        };
        (0..self.parameters).flat_map(by).collect()
    }

    /// Leaves the derivatives of the output that has this `end` in the last rows of `adjoints`.
    fn gradient(&self, end: &Back, tape: &Tape, last: &[Lanes], adjoints: &mut [Lanes], next: &mut [Lanes]) {
        end.kernel.run(&[], &[last], adjoints);
        let (by_state, by_inputs) = adjoints.split_at_mut(self.rows);
        let draws = &last[self.rows - self.draws..];
        let changes = tape.backwards().map(|(change, state, increments)| match change {
            Change::Step(start, size) => (&self.step, [size, start], state, increments),
            Change::Date(number) => (&self.dates[number].back, [0.0; 2], state, increments),
        });
        for (Back { kernel, .. }, times, state, increments) in
            changes.chain([(&self.start, [0.0; 2], last, &[][..])])
        {
            kernel.run(&times, &[state, &[], draws, by_state, increments], next);
            let (earlier, added) = next.split_at(self.rows);
            by_state.copy_from_slice(earlier);
            by_inputs.iter_mut().zip(added).for_each(|(sum, added)| sum.add_scaled(1.0, added));
        }
    }
}

impl Functional for Gradients {
    fn inputs(&self) -> usize {
        self.rows
    }

    fn outputs(&self) -> usize {
        self.ends.len() * (1 + self.parameters)
    }

    fn watch(&self) -> Watch<'_> {
        Watch::All(&self.watchlist)
    }

    fn intervene(&self, date: usize, state: &mut [Lanes], _memory: &mut [Lanes]) -> bool {
        let Date { rows, values, .. } = &self.dates[date];
        with_scratch(rows.len(), |results| {
            values.run(0.0, &[state], results);
            rows.iter().zip(results).for_each(|(&row, value)| state[row] = *value);
        });
        true
    }

    fn finish(&self, horizon: f64, state: &[Lanes], _memory: &[Lanes], outputs: &mut [Lanes]) {
        self.values.run(horizon, &[state], &mut outputs[..self.ends.len()]);
    }

    fn walk_back(&self, tape: &Tape, state: &[Lanes], outputs: &mut [Lanes]) {
        with_scratch(2 * (self.rows + self.parameters), |rows| {
            let (adjoints, next) = rows.split_at_mut(self.rows + self.parameters);
            for (column, end) in self.ends.iter().enumerate() {
                self.gradient(end, tape, state, adjoints, next);
                let own = outputs[column..].iter_mut().step_by(self.ends.len()).skip(1);
                own.zip(&adjoints[self.rows..]).for_each(|(output, derivative)| *output = *derivative);
            }
        });
    }

    fn extra_cost(&self, steps: u64) -> f64 {
        COST_OF_A_WALK * self.ends.len() as f64 * steps as f64
    }
}
