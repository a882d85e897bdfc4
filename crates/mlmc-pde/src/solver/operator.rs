//! The matrix of the scheme, as a network of conductances between cells.

use crate::grid::{indices, place, strides};
use mlmc_math::vectorize;

/// A face of a cell on which the pressure is given.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Wall {
    pub(crate) cell: [usize; 3],
    pub(crate) axis: usize,
    pub(crate) conductance: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Operator {
    pub(crate) shape: [usize; 3],
    /// For each axis, the conductance from each cell to the next: 0 from the last. There are none if it has one cell.
    pub(crate) links: [Vec<f64>; 3],
    pub(crate) walls: Vec<Wall>,
    pub(super) diagonal: Vec<f64>,
}

/// Adds `sign`·a·b to each sum.
#[inline(always)]
pub(super) fn add_products(sums: &mut [f64], sign: f64, a: &[f64], b: &[f64]) {
    for (sum, (a, b)) in sums.iter_mut().zip(a.iter().zip(b)) {
        *sum += sign * a * b;
    }
}

impl Operator {
    pub(crate) fn new(shape: [usize; 3], links: [Vec<f64>; 3], walls: Vec<Wall>) -> Self {
        let mut diagonal = vec![0.0; shape.iter().product()];
        for (links, stride) in links.iter().zip(strides(shape)).filter(|(links, _)| !links.is_empty()) {
            diagonal.iter_mut().zip(links).for_each(|(sum, link)| *sum += link);
            diagonal[stride..].iter_mut().zip(links).for_each(|(sum, link)| *sum += link);
        }
        walls.iter().for_each(|wall| diagonal[place(wall.cell, shape)] += wall.conductance);
        Self { shape, links, walls, diagonal }
    }

    /// The links of each axis that has any, with its stride.
    #[inline(always)]
    pub(super) fn axes(&self) -> impl Iterator<Item = (&[f64], usize)> {
        self.links.iter().map(Vec::as_slice).zip(strides(self.shape)).filter(|(links, _)| !links.is_empty())
    }

    /// Adds `sign` times the pull of their neighbours in `x` to `sums`, which are of the cells from `first` on. The
    /// first axis is left out before a cell or after it, as `along_row` says.
    #[inline(always)]
    pub(super) fn add_neighbours(
        &self,
        first: usize,
        x: &[f64],
        sign: f64,
        along_row: [bool; 2],
        sums: &mut [f64],
    ) {
        for (axis, (links, stride)) in
            self.links.iter().zip(strides(self.shape)).enumerate().filter(|(_, (links, _))| !links.is_empty())
        {
            let skipped = stride.saturating_sub(first).min(sums.len());
            if (axis > 0 || along_row[0]) && skipped < sums.len() {
                let from = first + skipped - stride;
                add_products(&mut sums[skipped..], sign, &links[from..], &x[from..]);
            }
            if axis > 0 || along_row[1] {
                add_products(sums, sign, &links[first..], x.get(first + stride..).unwrap_or_default());
            }
        }
    }

    /// Writes the product with `x`, for the cells from `first` on.
    #[inline(always)]
    pub(super) fn apply_from(&self, first: usize, x: &[f64], product: &mut [f64]) {
        for (product, (diagonal, x)) in product.iter_mut().zip(self.diagonal[first..].iter().zip(&x[first..]))
        {
            *product = diagonal * x;
        }
        self.add_neighbours(first, x, -1.0, [true; 2], product);
    }

    pub(crate) fn apply(&self, x: &[f64], product: &mut [f64]) {
        // In pieces that stay in the first cache.
        const PIECE: usize = 512;
        vectorize(
            #[inline(always)]
            || {
                for (index, piece) in product.chunks_mut(PIECE).enumerate() {
                    self.apply_from(index * PIECE, x, piece);
                }
            },
        );
    }

    /// The network with cells joined in pairs along the axes where `halved` is 1.
    ///
    /// Conductances side by side add up. Along a halved axis the centres are twice as far apart, which halves them.
    pub(super) fn coarsened(&self, halved: [usize; 3]) -> Self {
        let shape = std::array::from_fn(|axis| self.shape[axis].div_ceil(1 << halved[axis]));
        let parent = |cell: [usize; 3]| std::array::from_fn(|axis| cell[axis] >> halved[axis]);
        let share = halved.map(|halved| if halved == 1 { 0.5 } else { 1.0 });
        let links = std::array::from_fn(|axis| {
            let mut links = vec![0.0; if shape[axis] > 1 { shape.iter().product() } else { 0 }];
            let rows =
                self.links[axis].chunks_exact(self.shape[0]).zip(indices([1, self.shape[1], self.shape[2]]));
            for (row, cell) in rows.filter(|(_, cell)| {
                shape[axis] > 1 && (axis == 0 || cell[axis] & halved[axis] == halved[axis])
            }) {
                let (sums, inner) =
                    (&mut links[place(parent(cell), shape)..], if axis == 0 { halved[0] } else { 0 });
                row.iter()
                    .enumerate()
                    .skip(inner)
                    .step_by(1 + inner)
                    .for_each(|(i, link)| sums[i >> halved[0]] += share[axis] * link);
            }
            links
        });
        let wall = |wall: &Wall| Wall {
            cell: parent(wall.cell),
            conductance: share[wall.axis] * wall.conductance,
            ..*wall
        };
        Self::new(shape, links, self.walls.iter().map(wall).collect())
    }
}
