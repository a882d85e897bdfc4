//! The built-in problem files, and what has been published about them.

#[path = "../../crates/mlmc-pde/examples/homogenisation/cells.rs"]
mod cells;

pub(crate) use cells::GrowingCells;

use crate::Result;
use mlmc_cli::{Example, Problem};
use mlmc_core::{LevelSampler, Method};
use mlmc_couplings::{Coupling, Jumps, Terminal};
use mlmc_finance::{SchemeKind, Simulation};
use mlmc_pde::{
    Covariance, Elliptic, Forcing, GaussianField, GridLevels, Output, Parabolic, Readings, Region, TimeLevels,
};
use sde_core::{Milstein, ScalarSde};

/// Total fine steps with Milstein's scheme, from the manual of the R package mlmc: problem, tolerance, cost.
pub(crate) const PUBLISHED_COSTS: [(&str, f64, f64); 5] = [
    ("european", 0.005, 1.355e7),
    ("asian", 0.005, 4.736e6),
    ("lookback", 0.005, 2.198e7),
    ("barrier", 0.005, 1.928e7),
    ("digital", 0.01, 2.958e6),
];

/// A built-in problem and its reference value.
pub(crate) fn example(name: &str) -> Result<(Problem, f64)> {
    let example = Example::every().find(|example| example.name == name).ok_or("no such example")?;
    Ok((Problem::parse(example.text)?, example.reference().ok_or("no reference value")?))
}

/// The same by multilevel Monte Carlo with `scheme`.
pub(crate) fn multilevel(name: &str, scheme: SchemeKind) -> Result<(Problem, f64)> {
    let (mut problem, reference) = example(name)?;
    (problem.method.estimator, problem.method.simulation) =
        (Method::Mlmc, Simulation::default().scheme(scheme));
    Ok((problem, reference))
}

/// The published level variances of `payoff`, if there are any.
pub(crate) fn published_variances(scheme: SchemeKind, payoff: &str) -> Result<Option<Vec<f64>>> {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../crates/mlmc-finance/tests/data/level_tables.csv");
    let table = std::fs::read_to_string(path)?;
    let mut rows = table.lines().map(|line| line.split(',').collect::<Vec<_>>());
    let row = rows.find(|row| row[0] == scheme.to_string() && row[2] == payoff && row[4] == "variance");
    Ok(row.map(|row| row[5..].iter().map_while(|cell| cell.parse().ok()).collect()))
}

/// E X(1) = 1 for a martingale that jumps up by 30% at the rate 2/(1 + X²).
pub(crate) fn thinned(change_of_measure: bool) -> Result<impl LevelSampler> {
    let rate = |x: f64| 2.0 / (1.0 + x * x);
    let sde = ScalarSde::new(move |_, x| -0.3 * rate(x) * x, |_, x| 0.3 * x);
    let jumps = Jumps::new(2.0, |_, x: f64, _: f64| 1.3 * x).thinned(move |_, x| rate(x));
    let builder = Coupling::builder(Milstein::new(sde), 1.0, 1.0, Terminal::new(|x: f64| x));
    Ok(builder.jumps(jumps.change_of_measure(change_of_measure)).build()?)
}

/// The flow cell with σ² = 1 and an exponential covariance of length 0.3, with the log of its outflow if it is not a line.
pub(crate) fn flow_cell(dimension: usize, method: fn(Covariance) -> GaussianField) -> Result<GridLevels> {
    let output =
        if dimension == 1 { Output::outflow() } else { Output::new(|solution| solution.outflow().ln()) };
    Ok(Elliptic::flow_cell(dimension)?
        .lognormal(method(Covariance::exponential(1.0, 0.3)?))
        .sampler(output)?)
}

/// ‖u(¼)‖² for du = u_xx dt + `amplitude`·dW on the unit interval, from 0.
pub(crate) fn heat(forcing: Forcing, amplitude: f64) -> Result<TimeLevels> {
    let problem = Parabolic::new(Region::new(&[[0.0, 1.0]])?, 0.25)?.noise(forcing, amplitude);
    Ok(problem.sampler(Readings::new(|u| u.integral(|_, u| u * u)))?)
}
