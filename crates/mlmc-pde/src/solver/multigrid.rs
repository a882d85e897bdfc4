//! The preconditioner: one cycle of multigrid, with symmetric Gauss–Seidel smoothing and cells joined in pairs.
//!
//! Only the axes with the narrowest cells are halved, so stretched cells become square before they grow. Where two or more
//! are halved the coarse problem is visited twice, which keeps the count of iterations from growing with the grid.

use super::band::Band;
use super::operator::{Operator, PIECE};
use std::cell::Cell;
use std::ops::Range;

/// Up to this bandwidth a direct solve costs less than the cycles would.
const DIRECT_WIDTH: usize = 16;
/// Cycles solve on their coarsest grid many times over, so there it is narrower.
const COARSEST_WIDTH: usize = 4;
/// On the finest grid. They follow each other a row apart, so they nearly halve the iterations with no more trips to memory.
const FINEST_SWEEPS: usize = 3;

pub(super) enum Multigrid {
    Direct(Band),
    Cycle(Box<Cycle>),
}

pub(super) struct Cycle {
    inverse_diagonal: Vec<f64>,
    /// The coarse cell of each cell.
    parents: Vec<u32>,
    visits: usize,
    sweeps: usize,
    coarse: Operator,
    below: Multigrid,
    /// The coarse right-hand side and solution.
    residual: Vec<f64>,
    correction: Vec<f64>,
}

impl Multigrid {
    pub(super) fn new(operator: &Operator) -> Self {
        Self::down_to(operator, DIRECT_WIDTH, FINEST_SWEEPS)
    }

    fn down_to(operator: &Operator, width: usize, sweeps: usize) -> Self {
        if Band::width(operator) <= width {
            return Self::Direct(Band::new(operator));
        }
        let fineness = [0, 1, 2].map(|axis| match operator.shape[axis] {
            1 => 0.0,
            cells => cells as f64 / operator.proportions[axis] as f64,
        });
        let most = fineness.into_iter().fold(0.0, f64::max);
        let halved = fineness.map(|own| usize::from(3.0 * own > 2.0 * most));
        let ((coarse, parents), visits) = (operator.coarsened(halved), halved.iter().sum::<usize>().min(2));
        let (below, zeros) = (Self::down_to(&coarse, COARSEST_WIDTH, 1), vec![0.0; coarse.diagonal.len()]);
        let inverse_diagonal = operator.diagonal.iter().map(|diagonal| 1.0 / diagonal).collect();

        Self::Cycle(Box::new(Cycle {
            inverse_diagonal,
            parents,
            visits,
            sweeps,
            coarse,
            below,
            residual: zeros.clone(),
            correction: zeros,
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
            Self::Cycle(cycle) if operator.axes().count() == 2 => cycle.run::<2>(operator, rhs, x, goes_on),
            Self::Cycle(cycle) => cycle.run::<3>(operator, rhs, x, goes_on),
        }
    }
}

impl Cycle {
    /// For an operator with links along `N` axes. Each transfer keeps as close to its sweep as it can, for the cache.
    fn run<const N: usize>(&mut self, operator: &Operator, rhs: &[f64], x: &mut [f64], goes_on: bool) {
        let mut axes = operator.axes();
        let count = x.len();
        let lag = Band::width(operator);
        let sweep = Sweep::<N> {
            axes: std::array::from_fn(|_| axes.next().unwrap_or_default()),
            inverse: &self.inverse_diagonal,
            rhs,
        };
        let pieces = || (0..count + self.sweeps * lag).step_by(PIECE).map(|start| start..start + PIECE);
        let within = |cells: &Range<usize>, lag: usize| {
            cells.start.saturating_sub(lag).min(count)..cells.end.saturating_sub(lag).min(count)
        };

        self.residual.fill(0.0);
        let mut products = [0.0; PIECE];
        for piece in pieces() {
            if goes_on {
                sweep.relax::<true, true>(within(&piece, 0), x)
            } else {
                sweep.relax::<true, false>(within(&piece, 0), x)
            }
            (1..self.sweeps).for_each(|later| sweep.relax::<true, true>(within(&piece, later * lag), x));
            let behind = within(&piece, self.sweeps * lag);
            operator.apply_from(behind.start, x, &mut products[..behind.len()]);
            for ((&parent, rhs), product) in
                self.parents[behind.clone()].iter().zip(&rhs[behind]).zip(&products)
            {
                self.residual[parent as usize] += rhs - product;
            }
        }
        for visit in 0..self.visits {
            self.below.improve(&self.coarse, &self.residual, &mut self.correction, visit > 0);
        }
        for piece in pieces().rev() {
            let ahead = within(&piece, self.sweeps * lag);
            x[ahead.clone()]
                .iter_mut()
                .zip(&self.parents[ahead])
                .for_each(|(x, &parent)| *x += self.correction[parent as usize]);
            (0..self.sweeps)
                .rev()
                .for_each(|later| sweep.relax::<false, true>(within(&piece, later * lag), x));
        }
    }
}

/// What Gauss–Seidel needs: the links and the stride of each axis, the first stride being 1.
struct Sweep<'a, const N: usize> {
    axes: [(&'a [f64], usize); N],
    inverse: &'a [f64],
    rhs: &'a [f64],
}

impl<const N: usize> Sweep<'_, N> {
    /// Relaxes `cells`, forwards or backwards. Unless they are `KNOWN`, the values still to come are taken as 0.
    fn relax<const FORWARD: bool, const KNOWN: bool>(&self, cells: Range<usize>, x: &mut [f64]) {
        let (x, reach) = (Cell::from_mut(x).as_slice_of_cells(), self.axes[N - 1].1);
        let at_edge = |i: usize| {
            let pull = |&(links, stride): &(&[f64], usize)| {
                let before = i.checked_sub(stride).map_or(0.0, |before| links[before] * x[before].get());
                before + x.get(i + stride).filter(|_| KNOWN).map_or(0.0, |after| links[i] * after.get())
            };
            x[i].set(self.inverse[i] * (self.rhs[i] + self.axes.iter().map(pull).sum::<f64>()));
        };
        let start = reach.clamp(cells.start, cells.end);
        let end = (x.len() - reach).clamp(start, cells.end);
        if FORWARD {
            (cells.start..start).for_each(at_edge)
        } else {
            (end..cells.end).rev().for_each(at_edge)
        }
        if start < end {
            self.relax_inside::<FORWARD, KNOWN>(start, end - start, x);
        }
        if FORWARD {
            (end..cells.end).for_each(at_edge)
        } else {
            (cells.start..start).rev().for_each(at_edge)
        }
    }

    /// The same where every neighbour is within the list. At the end of a row its link is 0.
    #[inline(always)]
    fn relax_inside<const FORWARD: bool, const KNOWN: bool>(
        &self,
        start: usize,
        count: usize,
        x: &[Cell<f64>],
    ) {
        let own = &x[start..][..count];
        let inverse = &self.inverse[start..][..count];
        let rhs = &self.rhs[start..][..count];
        // For each axis, the links and the values on the side that the sweep has passed, and on the other.
        let mut sides = [[(rhs, own); 2]; N];
        for (sides, &(links, stride)) in sides.iter_mut().zip(&self.axes) {
            let before = (&links[start - stride..][..count], &x[start - stride..][..count]);
            let after = (&links[start..][..count], &x[start + stride..][..count]);
            *sides = if FORWARD { [before, after] } else { [after, before] };
        }
        let mut last = sides[0][0].1[if FORWARD { 0 } else { count - 1 }].get();
        for step in 0..count {
            let (i, mut sum) = (if FORWARD { step } else { count - 1 - step }, -0.0);
            for (axis, [passed, coming]) in sides.iter().enumerate().rev() {
                sum += if KNOWN { coming.0[i] * coming.1[i].get() } else { -0.0 };
                sum += if axis > 0 { passed.0[i] * passed.1[i].get() } else { rhs[i] };
            }
            // Only one product and one sum wait for the cell before.
            last = sum * inverse[i] + sides[0][0].0[i] * inverse[i] * last;
            own[i].set(last);
        }
    }
}
