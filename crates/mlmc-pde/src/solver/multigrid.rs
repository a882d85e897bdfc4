//! The preconditioner: one cycle of multigrid, with symmetric Gauss–Seidel smoothing and cells joined in pairs.
//!
//! Only the axes with the most cells are halved, so stretched cells become square before they grow. Where two or more
//! are halved the coarse problem is visited twice, which keeps the count of iterations from growing with the grid.

use super::band::Band;
use super::operator::Operator;
use crate::grid::{indices, place};
use mlmc_math::vectorize;

/// Up to this bandwidth a direct solve costs less than the cycles would.
const DIRECT_WIDTH: usize = 16;
/// Cycles solve on their coarsest grid many times over, so there it is narrower.
const COARSEST_WIDTH: usize = 4;

pub(super) enum Multigrid {
    Direct(Band),
    Cycle(Box<Cycle>),
}

pub(super) struct Cycle {
    inverse_diagonal: Vec<f64>,
    halved: [usize; 3],
    coarse: Operator,
    below: Multigrid,
    /// The coarse right-hand side and solution.
    residual: Vec<f64>,
    correction: Vec<f64>,
    row: Vec<f64>,
}

impl Multigrid {
    pub(super) fn new(operator: &Operator) -> Self {
        Self::down_to(operator, DIRECT_WIDTH)
    }

    fn down_to(operator: &Operator, width: usize) -> Self {
        if Band::width(operator) <= width {
            return Self::Direct(Band::new(operator));
        }
        let most = operator.shape.into_iter().max().unwrap_or(1);
        let halved = operator.shape.map(|cells| usize::from(3 * cells > 2 * most));
        let coarse = operator.coarsened(halved);
        let (below, zeros) = (Self::down_to(&coarse, COARSEST_WIDTH), vec![0.0; coarse.diagonal.len()]);
        let inverse_diagonal = operator.diagonal.iter().map(|diagonal| 1.0 / diagonal).collect();
        let row = vec![0.0; operator.shape[0]];
        Self::Cycle(Box::new(Cycle {
            inverse_diagonal,
            halved,
            coarse,
            below,
            residual: zeros.clone(),
            correction: zeros,
            row,
        }))
    }

    /// Takes `x` towards the solution for `rhs`, from 0 or, if it `goes_on`, from where it is.
    pub(super) fn improve(&mut self, operator: &Operator, rhs: &[f64], x: &mut [f64], goes_on: bool) {
        match self {
            Self::Direct(_) if goes_on => {}
            Self::Direct(band) => {
                x.copy_from_slice(rhs);
                band.solve(x);
            }
            Self::Cycle(cycle) => {
                if !goes_on {
                    x.fill(0.0);
                }
                vectorize(
                    #[inline(always)]
                    || cycle.descend(operator, rhs, x),
                );
                let Cycle { halved, coarse, below, residual, correction, .. } = &mut **cycle;
                for visit in 0..halved.iter().sum::<usize>().min(2) {
                    below.improve(coarse, residual, correction, visit > 0);
                }
                vectorize(
                    #[inline(always)]
                    || cycle.ascend(operator, rhs, x),
                );
            }
        }
    }
}

impl Cycle {
    /// Relaxes the row of cells from `first` on, forwards or backwards.
    #[inline(always)]
    fn relax<const FORWARD: bool>(&mut self, operator: &Operator, first: usize, rhs: &[f64], x: &mut [f64]) {
        let length = self.row.len();
        self.row.copy_from_slice(&rhs[first..][..length]);
        operator.add_neighbours(first, x, 1.0, [!FORWARD, FORWARD], &mut self.row);
        let (x, inverse, row) =
            (&mut x[first..][..length], &self.inverse_diagonal[first..][..length], &self.row[..length]);
        let links = operator.links[0].get(first..first + length).unwrap_or(&[0.0]);
        // Only one product and one sum wait for the cell before.
        let mut before = 0.0;
        for step in 0..length {
            let i = if FORWARD { step } else { length - 1 - step };
            let link = if FORWARD { links[i.saturating_sub(1)] } else { links[i] };
            before = row[i] * inverse[i] + link * inverse[i] * before;
            x[i] = before;
        }
    }

    #[inline(always)]
    fn parent_row(&self, [_, j, k]: [usize; 3]) -> usize {
        place([0, j >> self.halved[1], k >> self.halved[2]], self.coarse.shape)
    }

    /// Smooths, and sums the residual into the coarse cells. That follows as close behind as it can, for the cache.
    #[inline(always)]
    fn descend(&mut self, operator: &Operator, rhs: &[f64], x: &mut [f64]) {
        let ([length, rows, planes], mut behind) =
            (operator.shape, indices([1, operator.shape[1], operator.shape[2]]));
        let lag = if planes > 1 { rows } else { 1 };
        self.residual.fill(0.0);
        for row in 0..rows * planes + lag {
            if row < rows * planes {
                self.relax::<true>(operator, row * length, rhs, x);
            }
            let Some((first, cell)) =
                row.checked_sub(lag).and_then(|row| Some((row * length, behind.next()?)))
            else {
                continue;
            };
            operator.apply_from(first, x, &mut self.row);
            self.row.iter_mut().zip(&rhs[first..]).for_each(|(product, rhs)| *product = rhs - *product);
            let parent = self.parent_row(cell);
            let sums = &mut self.residual[parent..];
            if self.halved[0] == 1 {
                let (pairs, odd) = self.row.as_chunks::<2>();
                sums.iter_mut().zip(pairs).for_each(|(sum, [a, b])| *sum += a + b);
                odd.iter().for_each(|last| sums[pairs.len()] += last);
            } else {
                sums.iter_mut().zip(&self.row).for_each(|(sum, own)| *sum += own);
            }
        }
    }

    /// Adds the correction, and smooths the other way.
    #[inline(always)]
    fn ascend(&mut self, operator: &Operator, rhs: &[f64], x: &mut [f64]) {
        let [length, rows, planes] = operator.shape;
        let lag = if planes > 1 { rows } else { 1 };
        for step in (0..rows * planes + lag).rev() {
            if let Some(row) = step.checked_sub(lag) {
                let (own, correction) = (
                    &mut x[row * length..][..length],
                    &self.correction[self.parent_row([0, row % rows, row / rows])..],
                );
                if self.halved[0] == 1 {
                    let (pairs, odd) = own.as_chunks_mut::<2>();
                    pairs
                        .iter_mut()
                        .zip(correction)
                        .for_each(|([a, b], more)| (*a, *b) = (*a + more, *b + more));
                    odd.iter_mut().for_each(|last| *last += correction[length / 2]);
                } else {
                    own.iter_mut().zip(correction).for_each(|(own, more)| *own += more);
                }
            }
            if step < rows * planes {
                self.relax::<false>(operator, step * length, rhs, x);
            }
        }
    }
}
