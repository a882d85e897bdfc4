use crate::grid::place;
use crate::solver::Wall;
use crate::{Grid, Profile};

/// The pressure p of one solve.
#[derive(Clone, Debug)]
pub struct Solution {
    pub(crate) profile: Profile,
    pub(crate) inputs: Vec<f64>,
    /// The open faces where the first coordinate is greatest, each with the pressure on it.
    pub(crate) outlets: Vec<(Wall, f64)>,
    /// In their place, if the flux there is given.
    pub(crate) given_outflow: Option<f64>,
    pub(crate) iterations: usize,
}

impl Solution {
    /// Its grid.
    pub fn grid(&self) -> Grid {
        self.profile.grid
    }

    /// The pressure, with its region.
    pub fn profile(&self) -> &Profile {
        &self.profile
    }

    /// The random inputs of its sample.
    pub fn inputs(&self) -> &[f64] {
        &self.inputs
    }

    /// The pressure at each of the grid's [`centres`](Grid::centres).
    pub fn pressures(&self) -> &[f64] {
        &self.profile.values
    }

    /// The pressure at `point`, linear in each coordinate between the nearest centres. Missing coordinates are 0.
    pub fn at(&self, point: &[f64]) -> f64 {
        self.profile.at(point)
    }

    /// The mean of the pressure over the region.
    pub fn mean(&self) -> f64 {
        self.pressures().iter().sum::<f64>() / self.pressures().len() as f64
    }

    /// The flux −∫ k ∂p/∂x₀ through the side where x₀ is greatest. In a unit flow cell it is the effective conductivity.
    pub fn outflow(&self) -> f64 {
        let flux = |(wall, given): &(Wall, f64)| {
            wall.conductance * (self.pressures()[place(wall.cell, self.grid().shape)] - given)
        };
        self.given_outflow.unwrap_or_else(|| self.outlets.iter().map(flux).sum())
    }

    /// How many iterations the solver took.
    pub fn iterations(&self) -> usize {
        self.iterations
    }
}
