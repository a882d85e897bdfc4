//! The matrix of the scheme, as a network of conductances between cells.

use crate::grid::{indices, place, strides};
use mlmc_math::vectorize;

/// Passes over the cells take this many at a time, which stay in the first cache.
pub(super) const PIECE: usize = 512;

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
    /// About how many times as long as the shortest each side of the region is.
    pub(super) proportions: [usize; 3],
}

/// Adds `sign`·a·b to each sum.
#[inline(always)]
pub(super) fn add_products(sums: &mut [f64], sign: f64, a: &[f64], b: &[f64]) {
    for (sum, (a, b)) in sums.iter_mut().zip(a.iter().zip(b)) {
        *sum += sign * a * b;
    }
}

impl Operator {
    pub(crate) fn new(
        shape: [usize; 3],
        proportions: [usize; 3],
        links: [Vec<f64>; 3],
        walls: Vec<Wall>,
    ) -> Self {
        let mut diagonal = vec![0.0; shape.iter().product()];
        for (links, stride) in links.iter().zip(strides(shape)).filter(|(links, _)| !links.is_empty()) {
            diagonal.iter_mut().zip(links).for_each(|(sum, link)| *sum += link);
            diagonal[stride..].iter_mut().zip(links).for_each(|(sum, link)| *sum += link);
        }
        walls.iter().for_each(|wall| diagonal[place(wall.cell, shape)] += wall.conductance);
        Self { shape, links, walls, diagonal, proportions }
    }

    /// The links of each axis that has any, with its stride.
    #[inline(always)]
    pub(super) fn axes(&self) -> impl Iterator<Item = (&[f64], usize)> {
        self.links.iter().map(Vec::as_slice).zip(strides(self.shape)).filter(|(links, _)| !links.is_empty())
    }

    /// Writes the product with `x`, for the cells from `first` on.
    pub(super) fn apply_from(&self, first: usize, x: &[f64], product: &mut [f64]) {
        vectorize(
            #[inline(always)]
            || {
                for (product, (diagonal, x)) in
                    product.iter_mut().zip(self.diagonal[first..].iter().zip(&x[first..]))
                {
                    *product = diagonal * x;
                }
                for (links, stride) in self.axes() {
                    let skipped = stride.saturating_sub(first).min(product.len());
                    let from = (first + skipped).saturating_sub(stride);
                    add_products(&mut product[skipped..], -1.0, &links[from..], &x[from..]);
                    add_products(product, -1.0, &links[first..], x.get(first + stride..).unwrap_or_default());
                }
            },
        );
    }

    /// Writes the product with `x`, and returns its inner product with `x`.
    pub(crate) fn apply(&self, x: &[f64], product: &mut [f64]) -> f64 {
        let pieces = product.chunks_mut(PIECE).zip(x.chunks(PIECE)).enumerate();
        pieces.fold(0.0, |sum, (index, (product, own))| {
            self.apply_from(index * PIECE, x, product);
            sum + super::inner(own, product)
        })
    }

    /// The network with cells joined in pairs along the axes where `halved` is 1, and the place in it of each cell.
    ///
    /// Conductances side by side add up. Along a halved axis the centres are twice as far apart, which halves them.
    pub(super) fn coarsened(&self, halved: [usize; 3]) -> (Self, Vec<u32>) {
        let shape = std::array::from_fn(|axis| self.shape[axis].div_ceil(1 << halved[axis]));
        let parent = |cell: [usize; 3]| std::array::from_fn(|axis| cell[axis] >> halved[axis]);
        let mut parents = Vec::with_capacity(self.diagonal.len());
        for first in indices([1, self.shape[1], self.shape[2]]).map(|row| place(parent(row), shape)) {
            parents.extend((0..self.shape[0]).map(|i| (first + (i >> halved[0])) as u32));
        }
        let share = halved.map(|halved| if halved == 1 { 0.5 } else { 1.0 });
        let links = std::array::from_fn(|axis| {
            let mut links = vec![0.0; if shape[axis] > 1 { shape.iter().product() } else { 0 }];
            let pairs = parents.iter().zip(&parents[strides(self.shape)[axis].min(parents.len())..]);
            for ((&own, &next), link) in
                pairs.zip(&self.links[axis]).take(if links.is_empty() { 0 } else { usize::MAX })
            {
                links[own as usize] += if own == next { 0.0 } else { share[axis] * link };
            }
            links
        });
        let wall = |wall: &Wall| Wall {
            cell: parent(wall.cell),
            conductance: share[wall.axis] * wall.conductance,
            ..*wall
        };
        (Self::new(shape, self.proportions, links, self.walls.iter().map(wall).collect()), parents)
    }
}
