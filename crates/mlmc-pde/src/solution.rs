use crate::Grid;
use crate::grid::place;
use crate::solver::Wall;

/// The pressure p of one solve.
#[derive(Clone, Debug)]
pub struct Solution {
    pub(crate) grid: Grid,
    pub(crate) pressures: Vec<f64>,
    /// The faces where the first coordinate is 1, each with the pressure on it.
    pub(crate) outlets: Vec<(Wall, f64)>,
    pub(crate) iterations: usize,
}

impl Solution {
    /// Its grid.
    pub fn grid(&self) -> Grid {
        self.grid
    }

    /// The pressure at each of the grid's [`centres`](Grid::centres).
    pub fn pressures(&self) -> &[f64] {
        &self.pressures
    }

    /// The pressure at `point`, linear in each coordinate between the nearest centres. Missing coordinates are 0.
    pub fn at(&self, point: &[f64]) -> f64 {
        let neighbours = std::array::from_fn::<_, 3, _>(|axis| {
            let cells = self.grid.shape[axis];
            let position = point.get(axis).map_or(0.0, |x| x * cells as f64) - 0.5;
            let low = (position as usize).min(cells.saturating_sub(2));
            let share = if cells > 1 { position - low as f64 } else { 0.0 };
            [(low, 1.0 - share), ((low + 1).min(cells - 1), share)]
        });
        let term = |corner: usize| {
            let [(i, a), (j, b), (k, c)] = [0, 1, 2].map(|axis| neighbours[axis][corner >> axis & 1]);
            a * b * c * self.pressures[place([i, j, k], self.grid.shape)]
        };
        (0..1 << self.grid.dimension()).map(term).sum()
    }

    /// The integral of the pressure.
    pub fn mean(&self) -> f64 {
        self.pressures.iter().sum::<f64>() / self.pressures.len() as f64
    }

    /// The flux −∫ k ∂p/∂x₀ through the side where x₀ = 1. In a flow cell it is the effective conductivity.
    pub fn outflow(&self) -> f64 {
        let flux = |(wall, given): &(Wall, f64)| {
            wall.conductance * (self.pressures[place(wall.cell, self.grid.shape)] - given)
        };
        self.outlets.iter().map(flux).sum()
    }

    /// How many iterations the solver took.
    pub fn iterations(&self) -> usize {
        self.iterations
    }
}
