//! Elliptic problems with random data.

use super::{by_level, level_slope, save, timed};
use crate::Result;
use crate::markdown::{header, rate, row, value};
use crate::problems::flow_cell;
use mlmc_core::{Estimator, IndexSet, LevelSampler, Method, Study};
use mlmc_pde::{Covariance, Elliptic, GaussianField, Grid, Output, Stop};
use mlmc_plot::{Figure, Panel, Series};

pub(super) fn rates() -> Result<String> {
    let pressure = |x: &[f64], z: &[f64]| {
        (1.0 + 0.2 * z[0]) * (2.0 * x[0] * x[0] - x[1] * x[1] - x[2] * x[2])
            + (1.0 + 0.1 * z[1]) * x[0].exp() * x[1].sin()
    };
    let boundary =
        Elliptic::new(3)?.inputs(2).boundary(pressure).sampler(Output::points(&[[0.25, 0.5, 0.5]])?)?;
    let mut table = header("problem | α | β | γ | theory");
    let mut panels = Vec::new();
    for (name, sampler, finest, samples, theory) in [
        ("2-D flow cell, expansion", flow_cell(2, GaussianField::karhunen_loeve)?, 5, 1000, [1, 2, 2]),
        ("2-D flow cell, embedding", flow_cell(2, GaussianField::circulant)?, 5, 1000, [1, 2, 2]),
        ("3-D, random boundary data", boundary, 4, 60, [2, 4, 3]),
    ] {
        let study = Study::new(finest, samples).run(&sampler)?;
        let [alpha, beta, gamma] = [study.rates.alpha, study.rates.beta, study.rates.gamma].map(rate);
        table += &row(&format!(
            "{name} | {alpha} | {beta} | {gamma} | {}, {}, {}",
            theory[0], theory[1], theory[2]
        ));
        let points = by_level(&study.levels[1..], |level| level.variance);
        let guide = level_slope(&format!("β = {}", theory[1]), &points, theory[1].into());
        let panel =
            Panel::new("level l, with 4·2ˡ cells a side", "variance of the correction").title(name).log_y();
        panels.push(panel.with(Series::marked("measured", points)).with(guide));
    }
    Ok(table + &save("pde-rates", "Level variances of three elliptic problems", &Figure::new(panels))?)
}

pub(super) fn saving() -> Result<String> {
    let field = GaussianField::karhunen_loeve(Covariance::exponential(1.0, 0.3)?);
    let study = Study::new(3, 4000)
        .tolerances([0.004, 0.002, 0.001, 0.0005])
        .run(&Elliptic::flow_cell(2)?.lognormal(field).sampler(Output::outflow())?)?;
    let mut table =
        header("ε | E k_eff | finest grid | unknowns solved for | plain Monte Carlo, projected | saving");
    for run in &study.costs {
        let cost = run.estimate.cost;
        let plain = run.single_level_cost;
        let cells = 2 << run.estimate.levels.len();
        table += &row(&format!(
            "{} | {} | {cells}² | {cost:.2e} | {plain:.2e} | {:.0}",
            run.eps,
            value(&run.estimate),
            plain / cost
        ));
    }
    Ok(table)
}

pub(super) fn multi_index() -> Result<String> {
    let sampler = flow_cell(3, GaussianField::karhunen_loeve)?;
    let mut table = header("estimator | ε | E log k_eff | terms | unknowns solved for | seconds");
    let mut panel = Panel::new("tolerance ε", "unknowns solved for").log_x().log_y();
    for (name, method, set) in [
        ("MLMC", Method::Mlmc, IndexSet::Full),
        ("MIMC, total degree", Method::Mimc, IndexSet::TotalDegree),
        ("MIMC, adaptive", Method::Mimc, IndexSet::Adaptive),
    ] {
        let mut points = Vec::new();
        for eps in [0.04, 0.02, 0.01] {
            let (estimate, seconds) =
                timed(|| Ok(Estimator::absolute(eps).method(method).index_set(set).run(&sampler)?))?;
            let status =
                if estimate.is_converged() { String::new() } else { format!(", {}", estimate.status) };
            table += &row(&format!(
                "{name} | {eps} | {}{status} | {} | {:.2e} | {seconds:.1}",
                value(&estimate),
                estimate.levels.len(),
                estimate.cost
            ));
            points.push((eps, estimate.cost));
        }
        let guide = (set == IndexSet::Adaptive)
            .then(|| Series::guide("∝ ε⁻²", [(0.04, 0.5 * points[0].1), (0.01, 8.0 * points[0].1)]));
        panel = panel.with(Series::marked(name, points)).with_all(guide);
    }
    Ok(table + &save("mimc", "Cost against tolerance in three dimensions", &Figure::new([panel]))?)
}

pub(super) fn other_levels() -> Result<String> {
    let grid = Grid::new(&[64, 64])?;
    let lognormal =
        Elliptic::flow_cell(2)?.lognormal(GaussianField::karhunen_loeve(Covariance::exponential(1.0, 0.3)?));
    let unfinished = |stops: &[Stop]| lognormal.clone().solver_levels(grid, stops, Output::outflow());
    let block =
        |term: usize, x: &[f64]| f64::from(term == usize::from(x[0] > 0.505) + 2 * usize::from(x[1] > 0.505));
    let reduced = Elliptic::flow_cell(2)?
        .inputs(4)
        .reduced_basis(grid, 4, block, |term, z| z[term].exp())
        .build(Output::outflow())?;
    let mut table = header("levels | ε | E k_eff | saving over whole solves");
    for (name, sampler, eps) in [
        (
            "1 and 2 iterations".to_owned(),
            &unfinished(&[Stop::Iterations(1), Stop::Iterations(2)])? as &dyn LevelSampler,
            0.005,
        ),
        (
            "tolerances 0.1 and 0.001".to_owned(),
            &unfinished(&[Stop::Tolerance(0.1), Stop::Tolerance(1e-3)])?,
            0.005,
        ),
        (format!("four blocks, bases of {:?}", reduced.sizes()), &reduced, 0.001),
    ] {
        let estimate = Estimator::absolute(eps).method(Method::Mlmc).run(&sampler)?;
        let plain = estimate.levels[0].variance / estimate.std_error.powi(2)
            * estimate.levels[estimate.levels.len() - 1].cost;
        table += &row(&format!("{name} | {eps} | {} | {:.1}", value(&estimate), plain / estimate.cost));
    }
    Ok(table)
}
