//! Evaluates formulas over rows of lanes. Each instruction does one operation on 64 lanes, so reading it costs little.

mod code;
mod machine;
mod real;
mod registers;
mod scalars;
mod selection;
mod sums;

use crate::{Graph, Id};
use code::Code;
use mlmc_math::Lanes;
use std::sync::OnceLock;

/// Some nodes of a graph, compiled. The crate's front page has an example.
#[derive(Clone, Debug)]
pub struct Program {
    graph: Graph,
    roots: Vec<Id>,
    /// For one time in all lanes.
    hoisted: Code,
    /// For a time in each lane, which few callers need.
    unhoisted: OnceLock<Code>,
}

impl Program {
    /// The program that writes a row for each of `roots`.
    pub fn new(graph: &Graph, roots: &[Id]) -> Self {
        let (mut graph, roots) = graph.extract(roots);
        let hoisted = selection::compile(&mut graph, &roots, true, None);
        Self { graph, roots, hoisted, unhoisted: OnceLock::new() }
    }

    /// How many operations on rows it takes, which is about its cost.
    pub fn instructions(&self) -> usize {
        self.hoisted.instructions.len()
    }

    /// Writes the `results` at `time`. `banks` has the rows that each [`Slot`](crate::Slot) refers to.
    ///
    /// # Panics
    ///
    /// If a row that it reads or writes is not there.
    pub fn run(&self, time: f64, banks: &[&[Lanes]], results: &mut [Lanes]) {
        machine::run::<f64>(&self.hoisted, &self.graph, (time, &[]), &[], banks, results);
    }

    /// The same on rows of [`Lanes::singles`].
    ///
    /// # Panics
    ///
    /// As [`run`](Self::run).
    pub fn run_singles(&self, time: f64, banks: &[&[Lanes]], results: &mut [Lanes]) {
        machine::run::<f32>(&self.hoisted, &self.graph, (time, &[]), &[], banks, results);
    }

    /// The same as [`run`](Self::run), with a time for each lane.
    ///
    /// # Panics
    ///
    /// As [`run`](Self::run).
    pub fn run_each(&self, times: &Lanes, banks: &[&[Lanes]], results: &mut [Lanes]) {
        if self.hoisted.timed.is_empty() {
            return self.run(0.0, banks, results);
        }
        let code = self
            .unhoisted
            .get_or_init(|| selection::compile(&mut self.graph.clone(), &self.roots, false, None));
        machine::run::<f64>(code, &self.graph, (0.0, std::slice::from_ref(times)), &[], banks, results);
    }
}

/// A [`Program`] with one bank of inputs that are the same in all lanes, such as the length of a step.
#[derive(Clone, Debug)]
pub struct Kernel {
    graph: Graph,
    code: Code,
}

impl Kernel {
    /// The kernel that writes a row for each of `roots`, which should not read the time.
    pub fn new(graph: &Graph, roots: &[Id], scalar_bank: u8) -> Self {
        let (mut graph, roots) = graph.extract(roots);
        let code = selection::compile(&mut graph, &roots, true, Some(scalar_bank));
        Self { graph, code }
    }

    /// As [`Program::run`], with a number in `scalars` for each row of the scalar bank.
    ///
    /// # Panics
    ///
    /// If an input or a result is not there.
    pub fn run(&self, scalars: &[f64], banks: &[&[Lanes]], results: &mut [Lanes]) {
        machine::run::<f64>(&self.code, &self.graph, (f64::NAN, &[]), scalars, banks, results);
    }

    /// The same on rows of [`Lanes::singles`]. What is the same in all lanes is still worked out in double precision.
    ///
    /// # Panics
    ///
    /// As [`run`](Self::run).
    pub fn run_singles(&self, scalars: &[f64], banks: &[&[Lanes]], results: &mut [Lanes]) {
        machine::run::<f32>(&self.code, &self.graph, (f64::NAN, &[]), scalars, banks, results);
    }
}
