//! The outputs, compiled, as a functional of the path.

use super::dynamics::run;
use super::rules::{Draws, Rules};
use super::smoothing::Thresholds;
use super::watcher::{Duty, Watcher};
use mlmc_core::SampleError;
use mlmc_couplings::mlmc_math::with_scratch;
use mlmc_couplings::sde_core::Lanes;
use mlmc_couplings::{Digital, Functional, Step, StepKind, Watch, Watchlist};
use mlmc_formula::Program;
use std::convert::identity;
use std::slice::from_mut;

/// What happens on one date.
#[derive(Clone, Debug, Default)]
pub(super) struct Date {
    pub(super) time: f64,
    /// The numbers of its events.
    pub(super) events: Vec<usize>,
    /// The number of a recorder, and the row of memory that keeps its value.
    pub(super) records: Vec<(usize, usize)>,
}

#[derive(Debug)]
pub(super) struct Outputs {
    pub(super) state_rows: usize,
    pub(super) memory_rows: usize,
    pub(super) list: Watchlist,
    /// Writes the first rows of memory from the start.
    pub(super) opening: Program,
    /// In the order of the list's bridges.
    pub(super) watchers: Vec<Watcher>,
    pub(super) dates: Vec<Date>,
    /// Each with its draws, and the rows that it changes.
    pub(super) events: Vec<(Program, Draws, Vec<usize>)>,
    pub(super) rules: Option<Rules>,
    /// The row of memory that the draws of events come from, if they have any.
    pub(super) key_row: usize,
    pub(super) recorders: Vec<Program>,
    /// What some rows of memory become after each step, with their numbers.
    pub(super) updates: Option<(Program, Vec<usize>)>,
    /// Writes the outputs that are not smoothed.
    pub(super) closing: Program,
    /// For each output, how it is smoothed. Those that are have the list's laws in turn.
    pub(super) thresholds: Vec<Option<Thresholds>>,
}

impl Outputs {
    /// Whether all that it watches between the steps is linear in the state, and needs no time.
    pub(super) fn is_linear(&self) -> bool {
        self.watchers
            .iter()
            .all(|watcher| watcher.is_linear && watcher.duty != Duty::Maximum { is_timed: true })
    }

    fn is_smoothed(&self) -> bool {
        self.thresholds.iter().any(Option::is_some)
    }
}

impl Functional for Outputs {
    fn inputs(&self) -> usize {
        self.state_rows
    }

    fn outputs(&self) -> usize {
        self.thresholds.len()
    }

    fn watch(&self) -> Watch<'_> {
        if self.list == Watchlist::default() { Watch::End } else { Watch::All(&self.list) }
    }

    fn memory(&self) -> usize {
        self.memory_rows
    }

    fn start(&self, state: &[Lanes], memory: &mut [Lanes]) {
        self.opening.run(0.0, &[state], memory);
        self.rules.iter().for_each(|rules| rules.start(state, memory));
    }

    fn react(&self, step: &Step<'_>, state: &mut [Lanes], memory: &mut [Lanes]) -> Result<f64, SampleError> {
        self.rules.as_ref().map_or(Ok(0.0), |rules| rules.react(step, state, memory))
    }

    fn update(&self, step: &Step<'_>, memory: &mut [Lanes]) {
        match step.kind() {
            StepKind::Bridge(number) => self.watchers[number].see(step, memory),
            StepKind::Date(number) => {
                let date = &self.dates[number];
                let mut value = Lanes::ZERO;
                for &(recorder, row) in &date.records {
                    self.recorders[recorder].run(date.time, &[step.to, memory], from_mut(&mut value));
                    memory[row] = value;
                }
            }
            StepKind::Whole => {
                let Some((program, rows)) = &self.updates else { return };
                with_scratch(rows.len(), |values| {
                    run(program, step.ends(), &[step.to, memory], values);
                    rows.iter().zip(values).for_each(|(&row, value)| memory[row] = *value);
                });
            }
            _ => {}
        }
    }

    fn intervene(&self, number: usize, state: &mut [Lanes], memory: &mut [Lanes]) -> bool {
        let date = &self.dates[number];
        for (place, &event) in date.events.iter().enumerate() {
            let (program, draws, rows) = &self.events[event];
            with_scratch(rows.len() + draws.rows(), |values| {
                let (values, drawn) = values.split_at_mut(rows.len());
                if !drawn.is_empty() {
                    // An event may be listed twice for one date.
                    let turn = place * self.dates.len() + number;
                    draws.draw(&memory[self.key_row], &Lanes::splat(turn as f64), drawn);
                }
                program.run(date.time, &[state, &[], drawn], values);
                for (&row, value) in rows.iter().zip(values) {
                    state[row] = *value;
                }
            });
        }
        !date.events.is_empty()
    }

    fn finish(&self, horizon: f64, state: &[Lanes], memory: &[Lanes], outputs: &mut [Lanes]) {
        if !self.is_smoothed() {
            return self.closing.run(horizon, &[state, memory], outputs);
        }
        with_scratch(outputs.len(), |values| {
            self.closing.run(horizon, &[state, memory], values);
            for ((output, value), thresholds) in outputs.iter_mut().zip(values).zip(&self.thresholds) {
                if thresholds.is_none() {
                    *output = *value;
                }
            }
        });
    }

    fn finish_singles(&self, horizon: f64, state: &[Lanes], outputs: &mut [Lanes]) -> bool {
        let reads_only_the_end = self.memory_rows == 0 && !self.is_smoothed();
        if reads_only_the_end {
            self.closing.run_singles(horizon, &[state], outputs);
        }
        reads_only_the_end
    }

    fn finish_smoothed(&self, laws: &[[Lanes; 3]], _: &[Lanes], _: &[Lanes], outputs: &mut [Lanes]) {
        let smoothed = outputs
            .iter_mut()
            .zip(&self.thresholds)
            .filter_map(|(output, thresholds)| Some((output, thresholds.as_ref()?)));
        let mut chance = Lanes::ZERO;
        for ((output, thresholds), law) in smoothed.zip(laws) {
            // Counted from the smaller end, a rare event keeps its digits.
            let highest = thresholds.lowest + thresholds.rises.iter().map(|(_, rise)| rise).sum::<f64>();
            let counts_up = thresholds.lowest.abs() <= highest.abs();
            *output = Lanes::splat(if counts_up { thresholds.lowest } else { highest });
            for &(threshold, rise) in &thresholds.rises {
                let digital = if counts_up {
                    Digital::above(threshold, identity)
                } else {
                    Digital::below(threshold, identity)
                };
                digital.finish(0.0, law, &[], from_mut(&mut chance));
                output.add_scaled(if counts_up { rise } else { -rise }, &chance);
            }
        }
    }
}
