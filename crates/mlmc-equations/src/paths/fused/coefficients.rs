//! The formulas of a model, to be taken at other points of the same graph.

use crate::system::bank::{NOISE, STATE};
use mlmc_formula::{Binary, Graph, Id, Interval, Slot};
use std::collections::HashMap;

#[derive(Clone, Debug)]
pub(crate) struct Coefficients {
    pub(crate) graph: Graph,
    pub(crate) drift: Vec<Id>,
    /// b·dW.
    pub(crate) products: Vec<Id>,
    pub(crate) domains: Vec<(usize, Interval)>,
    pub(crate) noises: usize,
}

impl Coefficients {
    /// The state's, and then an overshoot for each domain.
    pub(super) fn rows(&self) -> usize {
        self.drift.len() + self.domains.len()
    }

    pub(super) fn inputs(&mut self, bank: u8, count: usize) -> Vec<Id> {
        (0..count).map(|row| self.graph.input(Slot::new(bank, row))).collect()
    }

    /// The state with its overshoots added.
    pub(super) fn joined(&mut self, rows: &[Id]) -> Vec<Id> {
        let (state, overshoots) = rows.split_at(self.drift.len());
        let mut free = state.to_vec();
        for (&(row, _), &overshoot) in self.domains.iter().zip(overshoots) {
            free[row] = self.graph.add(free[row], overshoot);
        }
        free
    }

    fn clamped(&mut self, free: &[Id]) -> Vec<Id> {
        let mut inside = free.to_vec();
        for &(row, [low, high]) in &self.domains {
            for (function, end) in [(Binary::Max, low), (Binary::Min, high)] {
                if end.is_finite() {
                    let end = self.graph.constant(end);
                    inside[row] = self.graph.binary(function, inside[row], end);
                }
            }
        }
        inside
    }

    /// The state inside its domains, and then the overshoots.
    pub(super) fn parted(&mut self, free: &[Id]) -> Vec<Id> {
        let inside = self.clamped(free);
        let overshoots = self.domains.iter().map(|&(row, _)| self.graph.sub(free[row], inside[row]));
        inside.iter().copied().chain(overshoots).collect()
    }

    /// a at `time`, at the point of the domain nearest to `free`.
    pub(super) fn drift_at(&mut self, time: Id, free: &[Id]) -> Vec<Id> {
        let values = self.point(time, free);
        self.graph.substitute(&self.drift, &values)
    }

    /// b·`dw` there.
    pub(super) fn diffusion_at(&mut self, time: Id, free: &[Id], dw: &[Id]) -> Vec<Id> {
        let mut values = self.point(time, free);
        values.extend(self.inputs(NOISE, dw.len()).into_iter().zip(dw.iter().copied()));
        self.graph.substitute(&self.products, &values)
    }

    fn point(&mut self, time: Id, free: &[Id]) -> HashMap<Id, Id> {
        let mut values = HashMap::from([(Id::TIME, time)]);
        values.extend(self.inputs(STATE, free.len()).into_iter().zip(self.clamped(free)));
        values
    }
}
