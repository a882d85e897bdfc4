//! Sides through which the flux is given. To the matrix they are sealed, and what enters is a source in the cells beside them.

use crate::grid::{indices, place};
use crate::{Elliptic, Grid, Side};
use mlmc_core::ParameterError;
use mlmc_math::Domain;
use std::sync::Arc;

impl Elliptic {
    /// Lets `flux(x, inputs)` flow in through each unit of area of `side`, in place of giving p there. That is k ∂p/∂n for the outward
    /// normal n, so a negative flux flows out. Some other side must still give p.
    #[doc(alias("Neumann", "recharge"))]
    pub fn inflow(self, side: Side, flux: impl Fn(&[f64], &[f64]) -> f64 + Send + Sync + 'static) -> Self {
        let mut problem = self.sealed(side);
        let end = problem.region.point([side.end() as f64; 3])[side.axis()];
        // Any point stands for the one across from it on the side, so the flux can be scanned and cut as a source is.
        let on_side = move |x: &[f64], inputs: &[f64]| {
            let mut point = [0.0; 3];
            point[..x.len()].copy_from_slice(x);
            point[side.axis()] = end;
            flux(&point[..x.len()], inputs)
        };
        problem.inflows.push((side, Arc::new(on_side)));
        problem
    }

    /// Each cell beside `side` by its place, and all that flows into it there. There are none unless that side's flux is given.
    pub(crate) fn inlets(
        &self,
        side: Side,
        grid: Grid,
        inputs: &[f64],
    ) -> Result<Vec<(usize, f64)>, ParameterError> {
        let Some((_, flux)) = self.inflows.iter().find(|(own, _)| *own == side) else {
            return Ok(Vec::new());
        };
        let (axis, mut faces) = (side.axis(), grid.shape);
        faces[axis] = 1;
        let area = self.region.volume() / self.region.sides()[axis] / faces.iter().product::<usize>() as f64;
        let inlet = |mut cell: [usize; 3]| {
            cell[axis] = side.end() * (grid.shape[axis] - 1);
            let mean = self.cuts.mean(self.region, (grid, cell), |x| flux(&x[..self.dimension], inputs));
            Ok((place(cell, grid.shape), area * Domain::Finite.check("flux", mean)?))
        };
        indices(faces).map(inlet).collect()
    }
}
