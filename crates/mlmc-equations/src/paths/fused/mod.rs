//! Whole explicit steps as one kernel each, in either precision. For a small model most of a step is otherwise spent between its parts.

mod coefficients;
mod steps;

pub(super) use coefficients::Coefficients;
pub(super) use steps::Step;

use crate::system::bank::{MEMORY, NOISE, STATE, STEP};
use mlmc_couplings::mlmc_math::with_scratch;
use mlmc_couplings::sde_core::{Lanes, NoiseShape, Stepping};
use mlmc_formula::{Id, Kernel};
use std::sync::OnceLock;

/// A larger model would gain too little for the time to compile it.
pub(super) const MOST_ROWS: usize = 32;
/// Nor would one with more Brownian motions, if each must be followed apart.
const MOST_DIRECTIONS: usize = 4;
const STEPPINGS: [Stepping; 5] =
    [Stepping::Euler, Stepping::Milstein, Stepping::Tamed, Stepping::SecondOrder, Stepping::RungeKutta];
/// These are so short that it pays to take two fine steps and their coarse one together.
const PAIRED: [Stepping; 2] = [Stepping::Euler, Stepping::Milstein];
const SHAPES: [NoiseShape; 4] =
    [NoiseShape::Additive, NoiseShape::Diagonal, NoiseShape::Commutative, NoiseShape::General];
/// The bank of the coarse state.
const COARSE: u8 = MEMORY;

/// All that decides the formula of a step.
pub(super) type Rule = (Stepping, NoiseShape);

/// Each kernel is compiled when it is first used.
#[derive(Debug)]
pub(super) struct Fused {
    coefficients: Coefficients,
    steps: [OnceLock<Box<Kernel>>; STEPPINGS.len() * SHAPES.len()],
    pairs: [OnceLock<Box<Kernel>>; STEPPINGS.len() * SHAPES.len()],
}

impl Fused {
    pub(super) fn new(coefficients: Coefficients) -> Self {
        Self { coefficients, steps: Default::default(), pairs: Default::default() }
    }

    /// The place of a rule among the kernels, if there is one for steps of `size` on so many `rows`.
    fn place(&self, (stepping, shape): Rule, size: f64, rows: usize) -> Option<usize> {
        let has_few_directions = matches!(shape, NoiseShape::Additive | NoiseShape::Diagonal)
            || self.coefficients.noises <= MOST_DIRECTIONS;
        let fits = size > 0.0 && rows == self.coefficients.rows();
        let place = STEPPINGS.iter().position(|&own| own == stepping)? * SHAPES.len()
            + SHAPES.iter().position(|&own| own == shape)?;
        (fits && (stepping == Stepping::Euler || has_few_directions)).then_some(place)
    }

    /// The kernel of one step. Its scalars are the size and the time.
    pub(super) fn step(&self, rule: Rule, size: f64, rows: usize) -> Option<&Kernel> {
        let place = self.place(rule, size, rows)?;
        Some(self.steps[place].get_or_init(|| step_kernel(self.coefficients.clone(), rule).into()))
    }

    pub(super) fn pair(
        &self,
        rule: Rule,
        (time, size): (f64, f64),
        dw: &[Lanes],
        fine: &mut [Lanes],
        coarse: &mut [Lanes],
    ) -> bool {
        let place = self.place(rule, size, fine.len());
        let Some(place) = place.filter(|_| PAIRED.contains(&rule.0)) else { return false };
        let kernel = self.pairs[place].get_or_init(|| pair_kernel(self.coefficients.clone(), rule).into());
        with_scratch(2 * fine.len(), |ends| {
            kernel.run(&[size, time], &[fine, coarse, &[], &[], dw], ends);
            let (fine_end, coarse_end) = ends.split_at(fine.len());
            fine.copy_from_slice(fine_end);
            coarse.copy_from_slice(coarse_end);
        });
        true
    }
}

/// The state in `bank`, with its overshoots added.
fn free_state(model: &mut Coefficients, bank: u8) -> Vec<Id> {
    let rows = model.inputs(bank, model.rows());
    model.joined(&rows)
}

fn step_kernel(mut model: Coefficients, rule: Rule) -> Kernel {
    let scalars = model.inputs(STEP, 2);
    let from = free_state(&mut model, STATE);
    let dw = model.inputs(NOISE, model.noises);
    let end = Step { rule, start: scalars[1], size: scalars[0], from: &from, dw: &dw }.end(&mut model);
    let to = model.parted(&end);
    Kernel::new(&model.graph, &to, STEP)
}

fn pair_kernel(mut model: Coefficients, rule: Rule) -> Kernel {
    let scalars = model.inputs(STEP, 2);
    let (size, start) = (scalars[0], scalars[1]);
    let dw = model.inputs(NOISE, 2 * model.noises);
    let (first, second) = dw.split_at(model.noises);

    let fine = free_state(&mut model, STATE);
    let fine = Step { rule, start, size, from: &fine, dw: first }.end(&mut model);
    let middle = model.graph.add(start, size);
    let fine = Step { rule, start: middle, size, from: &fine, dw: second }.end(&mut model);

    let coarse = free_state(&mut model, COARSE);
    let summed: Vec<_> =
        first.iter().zip(second).map(|(&first, &second)| model.graph.add(first, second)).collect();
    let double = model.graph.scale(2.0, size);
    let coarse = Step { rule, start, size: double, from: &coarse, dw: &summed }.end(&mut model);

    let ends = [model.parted(&fine), model.parted(&coarse)].concat();
    Kernel::new(&model.graph, &ends, STEP)
}
