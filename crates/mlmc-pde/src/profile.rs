use crate::grid::place;
use crate::{Grid, Region};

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

    /// The integral of `integrand(x, value)`, by the midpoint rule.
    pub fn integral(&self, mut integrand: impl FnMut(&[f64], f64) -> f64) -> f64 {
        let terms =
            self.centres().zip(&self.values).map(|(x, &value)| integrand(&x[..self.grid.dimension()], value));
        terms.sum::<f64>() * self.region.volume() / self.values.len() as f64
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
