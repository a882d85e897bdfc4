//! Four Euler levels with steps 4⁻² to 4⁻⁵, and their best allocation.

use super::{by_level, level_slope, save};
use crate::Result;
use crate::markdown::{header, row};
use mlmc_core::{Allocation, Estimate, Estimator, LevelCost};
use mlmc_couplings::{Coupling, Terminal};
use mlmc_finance::Gbm;
use mlmc_plot::{Figure, Panel, Series};
use sde_core::Euler;

/// Y(1) and the discounted call at strike 1.
fn run(samples: u64) -> Result<Vec<Estimate>> {
    let outputs = Terminal::new(|y: f64| [y, f64::exp(-0.05) * (y - 1.0).max(0.0)]);
    let sampler =
        Coupling::builder(Euler::new(Gbm::new(1.0, 0.05, 0.2)?), 1.0, 1.0, outputs).refinement(4).build()?;
    Ok(Estimator::samples([samples; 4]).coarsest_level(2).run_all(&sampler)?.into_vec())
}

pub(super) fn estimator() -> Result<String> {
    let mut table = header(
        "output | estimate | estimator's variance | exact | correlation of fine and coarse on levels 3, 4, 5",
    );
    let mut panels = [
        Panel::new("level l, with h = 4⁻ˡ", "variance of the term"),
        Panel::new("level l, with h = 4⁻ˡ", "|mean| of the term"),
    ];
    for (estimate, (name, exact)) in run(100_000)?.iter().zip([("Y(1)", 1.051_271_1), ("call", 0.104_505_8)])
    {
        // Var(f − c) = Var f + Var c − 2 Cov, and Var c is Var f to within the digits shown.
        let correlations = estimate.levels[1..]
            .iter()
            .map(|level| format!("{:.5}", 1.0 - level.variance / (2.0 * level.fine_variance)));
        let value = estimate.value;
        let error = estimate.std_error;
        let correlations = correlations.collect::<Vec<_>>().join(", ");
        table += &row(&format!(
            "{name} | {value:.5} ± {error:.5} | {:.2e} | {exact:.5} | {correlations}",
            error * error
        ));
        let points = [
            by_level(&estimate.levels, |level| level.variance),
            by_level(&estimate.levels, |level| level.mean.abs()),
        ];
        for (panel, points) in panels.iter_mut().zip(points) {
            let guide = (name == "call").then(|| level_slope("∝ h", &points, 2.0));
            *panel = panel.clone().log_y().with(Series::marked(name, points)).with_all(guide);
        }
    }
    Ok(table + &save("four-levels", "Variance and mean of each term", &Figure::new(panels))?)
}

pub(super) fn allocation() -> Result<String> {
    let levels = run(1_000_000)?.swap_remove(1).levels;
    let with_coarse_steps = levels
        .iter()
        .map(|level| LevelCost::new(level.variance, level.cost * if level.level == 2 { 1.0 } else { 1.25 }));
    let costs = with_coarse_steps.collect::<std::result::Result<Vec<_>, _>>()?;
    let best = Allocation::for_variance(&costs, 1e-8)?;
    let mut table = header("step | variance | samples for a variance of 10⁻⁸");
    for (level, samples) in levels.iter().zip(&best.samples) {
        table += &row(&format!("1/{} | {:.4e} | {samples}", level.cost, level.variance));
    }
    let finest = levels[3];
    let (evaluations, plain) = (best.equivalent_evaluations(finest.cost), finest.fine_variance / 1e-8);
    table += &format!(
        "\nThat is the work of {evaluations:.0} finest paths. Plain Monte Carlo needs {plain:.0}, or {:.0} times as many.\n",
        plain / evaluations
    );

    let variances = [1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9];
    let multilevel = variances.map(|variance| {
        Allocation::for_variance(&costs, variance)
            .map(|best| (best.equivalent_evaluations(finest.cost), variance))
    });
    let panel = (Panel::new("equivalent finest paths", "estimator's variance").log_x().log_y())
        .with(Series::marked(
            "plain Monte Carlo",
            variances.map(|variance| (finest.fine_variance / variance, variance)),
        ))
        .with(Series::marked(
            "four levels",
            multilevel.into_iter().collect::<std::result::Result<Vec<_>, _>>()?,
        ))
        .with(Series::guide("∝ 1/work", [(30.0, 1e-4), (3e6, 1e-9)]));
    Ok(table + &save("allocation", "Variance against work", &Figure::new([panel]))?)
}
