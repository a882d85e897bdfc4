//! Conjugate gradients, preconditioned by multigrid.

mod band;
mod multigrid;
mod operator;

pub(crate) use operator::{Operator, Wall};

use mlmc_core::{ParameterError, check_limits};
use mlmc_math::vectorize;
use multigrid::Multigrid;

/// Why a problem was not solved.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SolveError {
    /// The data or the grid are out of range.
    #[error(transparent)]
    Parameter(#[from] ParameterError),
    /// The iteration did not reach its tolerance.
    #[error(
        "the solver still had a relative error of {error:.1e} after {iterations} iterations; allow more, or lower the contrast of the coefficient"
    )]
    #[non_exhaustive]
    NotConverged {
        /// How many it took.
        iterations: usize,
        /// Its estimate of the error that was left.
        error: f64,
    },
}

/// A solve in progress.
pub(crate) struct Iteration {
    multigrid: Multigrid,
    pub(crate) x: Vec<f64>,
    residual: Vec<f64>,
    direction: Vec<f64>,
    /// The preconditioned residual, and then the matrix times the direction.
    scratch: Vec<f64>,
    /// The product of the residual with the preconditioned one, which is about the error's energy: at first, and now.
    energies: [f64; 2],
    pub(crate) count: usize,
}

pub(crate) fn inner(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<16>(), b.as_chunks::<16>());
    let sums = vectorize(
        #[inline(always)]
        || {
            let mut sums = [0.0; 16];
            a.iter().zip(b).for_each(|(a, b)| operator::add_products(&mut sums, 1.0, a, b));
            sums
        },
    );
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

impl Iteration {
    /// Starts from `guess`.
    pub(crate) fn new(operator: &Operator, mut rhs: Vec<f64>, guess: Vec<f64>) -> Self {
        let (mut multigrid, mut scratch, mut direction) =
            (Multigrid::new(operator), vec![0.0; rhs.len()], vec![0.0; rhs.len()]);
        operator.apply(&guess, &mut scratch);
        rhs.iter_mut().zip(&scratch).for_each(|(rhs, product)| *rhs -= product);
        multigrid.improve(operator, &rhs, &mut direction, false);
        let energies = [inner(&rhs, &direction); 2];
        Self { multigrid, x: guess, residual: rhs, direction, scratch, energies, count: 0 }
    }

    /// The error in the energy norm, over that of the guess. It is NaN if the iteration has broken down.
    pub(crate) fn error(&self) -> f64 {
        if self.energies[1] == 0.0 { 0.0 } else { (self.energies[1] / self.energies[0]).sqrt() }
    }

    /// Goes on until the error is within `tolerance`, or there have been `most` iterations, or a limit ends the run.
    pub(crate) fn run(&mut self, operator: &Operator, tolerance: f64, most: usize) {
        while self.error() > tolerance && self.count < most && check_limits(self.x.len() as f64).is_ok() {
            let Self { multigrid, x, residual, direction, scratch, energies, count } = self;
            let length = energies[1] / operator.apply(direction, scratch);
            residual.iter_mut().zip(&*scratch).for_each(|(residual, product)| *residual -= length * product);
            multigrid.improve(operator, residual, scratch, false);
            let before = std::mem::replace(&mut energies[1], inner(residual, scratch));
            let turn = energies[1] / before;
            for ((x, direction), fresh) in x.iter_mut().zip(direction).zip(&*scratch) {
                (*x, *direction) = (*x + length * *direction, fresh + turn * *direction);
            }
            *count += 1;
        }
    }
}
