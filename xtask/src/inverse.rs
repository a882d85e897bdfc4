//! Inverse problems that the report and the checks share.

#[path = "../../crates/mlmc-mcmc/tests/posteriors/linear.rs"]
mod linear;

pub(crate) use linear::Linear;

use crate::Result;
use mlmc_core::{Fidelity, Input, Key, Models, Noise, SampleError};
use mlmc_mcmc::Posterior;
use mlmc_pde::{Elliptic, Grid};
use std::f64::consts::PI;

/// The cells a side of each level of the flow cell.
pub(crate) const SIDES: [usize; 4] = [8, 16, 32, 64];
/// Its log conductivity is a sum of products of cosines, so many along each axis, less the constant.
const WAVES: usize = 5;
const MODES: usize = WAVES * WAVES - 1;
const WELLS: [f64; 3] = [0.25, 0.5, 0.75];
const NOISE: f64 = 0.02;

/// The pressures at nine wells and then the log of the outflow, from the amplitudes of the modes.
fn flow_cell(side: usize) -> Result<impl Fn(&[f64]) -> std::result::Result<Vec<f64>, SampleError> + use<>> {
    let (problem, grid) = (Elliptic::flow_cell(2)?, Grid::new(&[side; 2])?);
    let mode = |number: usize| {
        let [i, j] = [number % WAVES, number / WAVES].map(|waves| waves as f64);
        let size = 1.5 / (1.0 + i * i + j * j);
        grid.centres().map(|[x, y, _]| size * (PI * i * x).cos() * (PI * j * y).cos()).collect::<Vec<_>>()
    };
    let modes: Vec<_> = (1..=MODES).map(mode).collect();
    Ok(move |amplitudes: &[f64]| {
        let mut cells = vec![0.0; side * side];
        for (mode, amplitude) in modes.iter().zip(amplitudes) {
            cells.iter_mut().zip(mode).for_each(|(cell, value)| *cell += amplitude * value);
        }
        cells.iter_mut().for_each(|cell: &mut f64| *cell = cell.exp());
        let solution = problem.solve_given(grid, &cells, &[]).map_err(|error| SampleError::new(0, error))?;
        let pressures = WELLS.iter().flat_map(|&y| WELLS.map(|x| solution.at(&[x, y])));
        Ok(pressures.chain([solution.outflow().ln()]).collect())
    })
}

/// That of the flow cell on grids with these `sides`, given noisy pressures from one draw of its prior. A cell is a unit of cost.
pub(crate) fn flow_cell_posterior(sides: &[usize]) -> Result<Posterior> {
    let mut noise = Noise::new(Key::new(0));
    let truth = [(); MODES].map(|()| noise.normal());
    let mut data = flow_cell(SIDES[SIDES.len() - 1])?(&truth)?;
    data.pop();
    data.iter_mut().for_each(|pressure| *pressure += NOISE * noise.normal());
    let model =
        |&side: &usize| Ok(Fidelity::new(side.to_string(), flow_cell(side)?).cost((side * side) as f64));
    let prior = [Input::normal(0.0, 1.0)?; MODES].into_iter().collect();
    let models = Models::new(prior, data.len() + 1, sides.iter().map(model).collect::<Result<Vec<_>>>()?)?;
    Ok(Posterior::of_data(models, &data, &[NOISE])?)
}
