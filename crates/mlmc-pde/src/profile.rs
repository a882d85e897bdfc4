use crate::grid::{indices, place};
use crate::{Cuts, Grid, Region};

/// A function on a region, by its value in each cell of a grid.
#[derive(Clone, Debug)]
pub struct Profile {
    pub(crate) grid: Grid,
    pub(crate) region: Region,
    pub(crate) values: Vec<f64>,
}

impl Profile {
    /// One for each of the [`centres`](Self::centres).
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// Its region.
    pub fn region(&self) -> Region {
        self.region
    }

    /// Those of the cells. Coordinates past the dimension are 0.
    pub fn centres(&self) -> impl Iterator<Item = [f64; 3]> + use<> {
        self.region.centres(self.grid)
    }

    /// Its value at `point`, linear in each coordinate between the nearest centres. Missing coordinates are 0.
    pub fn at(&self, point: &[f64]) -> f64 {
        self.at_shares(&self.region.shares(point))
    }

    /// The integral of `integrand(x, value)`, by the midpoint rule. A weight with an edge or a narrow peak needs
    /// [`integral_with`](Self::integral_with).
    pub fn integral(&self, mut integrand: impl FnMut(&[f64], f64) -> f64) -> f64 {
        let terms =
            self.centres().zip(&self.values).map(|(x, &value)| integrand(&x[..self.grid.dimension()], value));
        terms.sum::<f64>() * self.region.volume() / self.values.len() as f64
    }

    /// The integral of `integrand(x, read)`, by the midpoint rule on the pieces that `cuts` make of the cells. `read` gives the value
    /// at x of this profile, or of another on the same grid.
    pub fn integral_with(
        &self,
        cuts: &Cuts,
        integrand: impl Fn(&[f64], &dyn Fn(&Self) -> f64) -> f64,
    ) -> f64 {
        let dimension = self.grid.dimension();
        let in_cell =
            |(cell, index): (usize, [usize; 3])| match cuts.pieces(self.region, self.grid.cell(index)) {
                Some(pieces) => pieces
                    .map(|(x, share)| share * integrand(&x[..dimension], &|profile| profile.at(&x)))
                    .sum(),
                None => {
                    let centre = self.region.point(self.grid.point(index, 0.5));
                    integrand(&centre[..dimension], &|profile| {
                        profile.values.get(cell).copied().unwrap_or(f64::NAN)
                    })
                }
            };
        let sum: f64 = indices(self.grid.shape).enumerate().map(in_cell).sum();
        sum / self.values.len() as f64 * self.region.volume()
    }

    /// Its value where the coordinates are these shares of the sides.
    pub(crate) fn at_shares(&self, point: &[f64]) -> f64 {
        let neighbours = std::array::from_fn::<_, 3, _>(|axis| {
            let cells = self.grid.shape[axis];
            let position = point.get(axis).map_or(0.0, |x| x * cells as f64) - 0.5;
            let low = (position as usize).min(cells.saturating_sub(2));
            let share = if cells > 1 { position - low as f64 } else { 0.0 };
            [(low, 1.0 - share), ((low + 1).min(cells - 1), share)]
        });
        let term = |corner: usize| {
            let [(i, a), (j, b), (k, c)] = [0, 1, 2].map(|axis| neighbours[axis][corner >> axis & 1]);
            a * b * c * self.values[place([i, j, k], self.grid.shape)]
        };
        (0..1 << self.grid.dimension()).map(term).sum()
    }
}
