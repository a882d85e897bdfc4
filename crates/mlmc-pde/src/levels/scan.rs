//! Finds the coarsest grid that sees all of the source, the given fluxes and the coefficient.
//!
//! Grids that all miss a narrow source or a thin layer agree with each other. So the data of one sample is measured on
//! ever finer grids, with no solve, until the measure settles. The same values show where the data jump.

use crate::cuts::edges_of;
use crate::grid::strides;
use crate::{Cuts, Elliptic, Grid, Region};
use mlmc_core::{Noise, ParameterError, check_limits, plan};

/// The cells along each axis of the finest grid scanned, in one, two and three dimensions.
const FINEST: [usize; 3] = [4096, 256, 64];
/// A grid sees the data if its measure is within this factor of the finest grid's.
const AGREEMENT: f64 = 1.5;
/// A measure under this share of the data is rounding.
const ROUNDING: f64 = 1e-9;

/// What the plan calls the result of a scan.
pub(crate) const RESOLVED_FROM: &str = "resolved_from";

/// A figure of the values on a grid, which tends to a limit as the grid is refined.
pub(crate) type Measure = fn(&[f64], Grid) -> f64;

/// What a source must settle in.
pub(crate) const OF_A_SOURCE: &[Measure] = &[variation];
/// A rough coefficient has no finite variation, and only its means matter: arithmetic along a layer, harmonic across.
pub(crate) const OF_A_CONDUCTIVITY: &[Measure] = &[deviation, inverse_deviation];

/// The first level to see the data, and the planes at which they jump.
pub(super) fn scan(problem: &Elliptic) -> Result<(usize, Cuts), ParameterError> {
    plan::try_find(RESOLVED_FROM, || {
        let grids = scanned_grids(problem.region, problem.cells)?;
        let (drawn, _) = problem.draw(None, &mut pilot_noise());
        let typical = problem.typical_inputs();
        let mut level = problem.first_to_see_layers(&drawn).max(problem.first_to_see_layers(&typical));
        let mut cuts = Cuts::default();
        let sources = problem.source.iter().chain(problem.inflows.iter().map(|(_, flux)| flux));
        let coefficients = problem.coefficients.iter().map(|datum| (datum, OF_A_CONDUCTIVITY));
        for (datum, measures) in sources.map(|datum| (datum, OF_A_SOURCE)).chain(coefficients) {
            let value = |inputs: &[f64], x: [f64; 3]| {
                check_limits(1.0).map_or(0.0, |()| datum(&x[..problem.dimension], inputs))
            };
            let on_grid = |&grid: &Grid| problem.region.centres(grid).map(|x| value(&drawn, x)).collect();
            let values: Vec<Vec<_>> = grids.iter().map(on_grid).collect();
            level = level.max(first_to_see(&grids, measures, &values));
            let finest = values.last().map_or(&[][..], Vec::as_slice);
            cuts.join(usual_edges(
                problem.region,
                &grids,
                finest,
                |x| value(&drawn, x),
                |x| value(&typical, x),
            ));
        }
        Ok((level, cuts))
    })
}

/// The edges of a datum that has these `values` on the last of `grids`, for the inputs that were `drawn`. An edge may move with those,
/// so its place is that for `typical` ones, unless they make the datum vanish.
pub(crate) fn usual_edges(
    region: Region,
    grids: &[Grid],
    values: &[f64],
    drawn: impl Fn([f64; 3]) -> f64,
    typical: impl Fn([f64; 3]) -> f64,
) -> Cuts {
    let (Some(&coarsest), Some(&finest)) = (grids.first(), grids.last()) else { return Cuts::default() };
    let edges = edges_of(region, finest, values, drawn).off(coarsest);
    if edges.is_empty() {
        return edges;
    }
    let usual = edges_of(region, finest, &region.centres(finest).map(&typical).collect::<Vec<_>>(), &typical);
    if usual.is_empty() { edges } else { usual.off(coarsest) }
}

pub(crate) fn pilot_noise() -> Noise {
    Noise::new(plan::key(8))
}

/// Those of the first levels, where level 0 has so many `cells` along the shortest side.
pub(crate) fn scanned_grids(region: Region, cells: usize) -> Result<Vec<Grid>, ParameterError> {
    let dimension = region.dimension() as u32;
    let most = FINEST[region.dimension() - 1].pow(dimension) / region.proportions().iter().product::<usize>();
    let sides = std::iter::successors(Some(cells), |cells| Some(2 * cells));
    sides
        .take_while(|cells| cells.saturating_pow(dimension) <= most)
        .map(|cells| region.grid(cells))
        .collect()
}

/// The first of `grids` from which the `measures` of their `values` agree with those on the last.
pub(crate) fn first_to_see(grids: &[Grid], measures: &[Measure], values: &[Vec<f64>]) -> usize {
    let figures = |measure: &Measure| {
        values.iter().zip(grids).map(|(values, &grid)| measure(values, grid)).collect::<Vec<_>>()
    };
    measures.iter().map(|measure| settled_from(&figures(measure))).max().unwrap_or(0)
}

/// The first of `figures` from which all agree with the last.
fn settled_from(figures: &[f64]) -> usize {
    let Some(&limit) = figures.last() else { return 0 };
    let differs = |&figure: &f64| figure > AGREEMENT * limit || limit > AGREEMENT * figure;
    figures.iter().rposition(differs).map_or(0, |level| level + 1)
}

/// About the integral of the size of the gradient.
fn variation(values: &[f64], grid: Grid) -> f64 {
    let cells = grid.shape[0];
    let mut total = 0.0;
    for (&stride, along) in strides(grid.shape).iter().zip(grid.cells()) {
        for block in values.chunks_exact(stride * along) {
            total += block.iter().zip(&block[stride..]).map(|(a, b)| (a - b).abs()).sum::<f64>();
        }
    }
    let mean_step = total / (values.len() - values.len() / cells).max(1) as f64;
    (mean_step * cells as f64) + ROUNDING * values[0].abs()
}

/// The mean distance from the mean, with a part of the mean so that slight ripples do not count.
fn deviation(values: &[f64], _: Grid) -> f64 {
    const SLIGHT: f64 = 0.02;
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    values.iter().map(|value| (value - mean).abs()).sum::<f64>() / values.len() as f64 + SLIGHT * mean
}

fn inverse_deviation(values: &[f64], grid: Grid) -> f64 {
    deviation(&values.iter().map(|value| value.recip()).collect::<Vec<_>>(), grid)
}
