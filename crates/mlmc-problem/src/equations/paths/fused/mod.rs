//! Whole steps of Euler's and Milstein's schemes as one kernel each, since for a small model most of a step is otherwise
//! spent between its parts.
//!
//! They must be the steps of `sde_core::Stepper` but for rounding, because a path with jumps takes some of each.

use crate::equations::system::bank::{MEMORY, NOISE, STATE, STEP};
use mlmc_couplings::mlmc_math::with_scratch;
use mlmc_couplings::sde_core::{Lanes, NoiseShape, Stepping};
use mlmc_formula::{Binary, Graph, Id, Interval, Kernel, Slot, Unary};
use std::collections::HashMap;
use std::sync::OnceLock;

/// A larger model would gain too little for the time to compile it.
pub(super) const MOST_ROWS: usize = 32;
/// The bank of the coarse state.
const COARSE: u8 = MEMORY;

/// The formulas of a model.
#[derive(Clone, Debug)]
pub(super) struct Coefficients {
    pub(super) graph: Graph,
    pub(super) drift: Vec<Id>,
    /// b·dW.
    pub(super) products: Vec<Id>,
    pub(super) domains: Vec<(usize, Interval)>,
    pub(super) noises: usize,
}

/// Each kernel is compiled when it is first used: without Milstein's term, and with it.
#[derive(Debug)]
pub(super) struct Fused {
    coefficients: Coefficients,
    shape: Option<NoiseShape>,
    steps: [OnceLock<Kernel>; 2],
    pairs: [OnceLock<Kernel>; 2],
}

impl Fused {
    pub(super) fn new(coefficients: Coefficients, shape: Option<NoiseShape>) -> Self {
        Self { coefficients, shape, steps: Default::default(), pairs: Default::default() }
    }

    /// Whether the kernel of `stepping` has Milstein's term, if there is one for steps of `size` on so many `rows`.
    fn has_term(&self, stepping: Stepping, size: f64, rows: usize) -> Option<bool> {
        match (stepping, self.shape) {
            _ if size <= 0.0 || rows != self.coefficients.rows() => None,
            (Stepping::Euler, _) | (Stepping::Milstein, Some(NoiseShape::Additive)) => Some(false),
            (Stepping::Milstein, Some(NoiseShape::Diagonal)) => Some(true),
            _ => None,
        }
    }

    pub(super) fn step(
        &self,
        stepping: Stepping,
        (time, size): (f64, f64),
        from: &[Lanes],
        dw: &[Lanes],
        to: &mut [Lanes],
    ) -> bool {
        let Some(has_term) = self.has_term(stepping, size, from.len().min(to.len())) else { return false };
        let kernel =
            self.steps[usize::from(has_term)].get_or_init(|| self.coefficients.clone().step_kernel(has_term));
        kernel.run(&[size, time], &[from, &[], &[], &[], dw], to);
        true
    }

    pub(super) fn pair(
        &self,
        stepping: Stepping,
        (times, size): ([f64; 3], f64),
        dw: &[Lanes],
        fine: &mut [Lanes],
        coarse: &mut [Lanes],
    ) -> bool {
        let Some(has_term) = self.has_term(stepping, size, fine.len()) else { return false };
        let kernel =
            self.pairs[usize::from(has_term)].get_or_init(|| self.coefficients.clone().pair_kernel(has_term));
        with_scratch(2 * fine.len(), |ends| {
            kernel.run(&[size, times[0], times[1], times[2]], &[fine, coarse, &[], &[], dw], ends);
            let (fine_end, coarse_end) = ends.split_at(fine.len());
            fine.copy_from_slice(fine_end);
            coarse.copy_from_slice(coarse_end);
        });
        true
    }
}

impl Coefficients {
    /// The state's, and then an overshoot for each domain.
    fn rows(&self) -> usize {
        self.drift.len() + self.domains.len()
    }

    fn inputs(&mut self, bank: u8, count: usize) -> Vec<Id> {
        (0..count).map(|row| self.graph.input(Slot::new(bank, row))).collect()
    }

    fn step_kernel(mut self, has_term: bool) -> Kernel {
        let scalars = self.inputs(STEP, 2);
        let from = self.inputs(STATE, self.rows());
        let dw = self.inputs(NOISE, self.noises);
        let free = self.joined(&from);
        let free = self.step(has_term, (scalars[1], scalars[0]), &free, &dw);
        let to = self.parted(&free);
        Kernel::new(&self.graph, &to, STEP)
    }

    fn pair_kernel(mut self, has_term: bool) -> Kernel {
        let scalars = self.inputs(STEP, 4);
        let (size, times) = (scalars[0], &scalars[1..]);
        let dw = self.inputs(NOISE, 2 * self.noises);
        let (first, second) = dw.split_at(self.noises);

        let fine = self.inputs(STATE, self.rows());
        let fine = self.joined(&fine);
        let fine = self.step(has_term, (times[0], size), &fine, first);
        let fine = self.step(has_term, (times[1], size), &fine, second);

        let coarse = self.inputs(COARSE, self.rows());
        let coarse = self.joined(&coarse);
        let summed = self.each(first, second, Graph::add);
        let double = self.graph.scale(2.0, size);
        let coarse = self.step(has_term, (times[2], double), &coarse, &summed);

        let ends = [self.parted(&fine), self.parted(&coarse)].concat();
        Kernel::new(&self.graph, &ends, STEP)
    }

    fn each(&mut self, left: &[Id], right: &[Id], operation: fn(&mut Graph, Id, Id) -> Id) -> Vec<Id> {
        left.iter().zip(right).map(|(&left, &right)| operation(&mut self.graph, left, right)).collect()
    }

    /// The state with its overshoots added.
    fn joined(&mut self, rows: &[Id]) -> Vec<Id> {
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
    fn parted(&mut self, free: &[Id]) -> Vec<Id> {
        let inside = self.clamped(free);
        let overshoots = self.domains.iter().map(|&(row, _)| self.graph.sub(free[row], inside[row]));
        inside.iter().copied().chain(overshoots).collect()
    }

    /// `formulas` at `time`, at the point of the domain nearest to `free`, and with these increments.
    fn at(&mut self, formulas: &[Id], time: Id, free: &[Id], dw: &[Id]) -> Vec<Id> {
        let mut values = HashMap::from([(Id::TIME, time)]);
        values.extend(self.inputs(STATE, free.len()).into_iter().zip(self.clamped(free)));
        values.extend(self.inputs(NOISE, dw.len()).into_iter().zip(dw.iter().copied()));
        self.graph.substitute(formulas, &values)
    }

    fn step(&mut self, has_term: bool, (time, size): (Id, Id), free: &[Id], dw: &[Id]) -> Vec<Id> {
        let (drift, products) = (self.drift.clone(), self.products.clone());
        let rates = self.at(&drift, time, free, &[]);
        let moves = self.each(&rates, &vec![size; rates.len()], Graph::mul);
        let mut end = self.each(free, &moves, Graph::add);
        let mut at_start = dw.to_vec();
        if has_term {
            // The weights (ΔW² − h)/(2√h) move from b at the start to b at the support X + b√h.
            let root = self.graph.unary(Unary::Sqrt, size);
            let column = self.at(&products, time, free, &vec![root; dw.len()]);
            let support = self.each(free, &column, Graph::add);
            let twice_root = self.graph.scale(2.0, root);
            let squares = self.each(dw, dw, Graph::mul);
            let centred = self.each(&squares, &vec![size; dw.len()], Graph::sub);
            let weights = self.each(&centred, &vec![twice_root; dw.len()], Graph::div);
            let at_support = self.at(&products, time, &support, &weights);
            end = self.each(&end, &at_support, Graph::add);
            at_start = self.each(dw, &weights, Graph::sub);
        }
        let noise = self.at(&products, time, free, &at_start);
        self.each(&end, &noise, Graph::add)
    }
}
