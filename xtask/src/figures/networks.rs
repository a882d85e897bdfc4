//! The levels of the dimerisation network, and what they save.

use super::{by_level, save};
use crate::Result;
use crate::markdown::{header, row};
use crate::problems::example;
use mlmc_core::{Estimator, Level, LevelSampler, Study};
use mlmc_plot::{Figure, Panel, Series};

const SAMPLES: u64 = 20_000;
const TOLERANCES: [f64; 5] = [16.0, 8.0, 4.0, 2.0, 1.0];

pub(super) fn networks() -> Result<String> {
    let sampler = example("dimerisation")?.0.levels()?;
    let exact = sampler.hierarchy().depth.finest();
    let study = Study::new(exact, SAMPLES).run(&sampler)?;
    let mut levels = header("level | mean | variance | kurtosis | cost of a sample");
    for level in &study.levels {
        let name = if level.level == exact { format!("{exact}, exact") } else { level.level.to_string() };
        levels += &row(&format!(
            "{name} | {:.1} | {:.0} | {:.0} | {:.0}",
            level.mean, level.variance, level.kurtosis, level.cost
        ));
    }

    let of_exact_paths = study.levels[exact].fine_variance * sampler.cost(Level::single(exact));
    let mut savings = header("ε | E D(1) | work | of exact paths alone | saving");
    let mut costs = Vec::new();
    for eps in TOLERANCES {
        let estimate = Estimator::absolute(eps).run(&sampler)?;
        let value = estimate.value;
        let rmse = estimate.rmse;
        let cost = estimate.cost;
        let alone = of_exact_paths / (eps * eps);
        savings +=
            &row(&format!("{eps} | {value:.1} ± {rmse:.1} | {cost:.1e} | {alone:.1e} | {:.0}", alone / cost));
        costs.push((eps, cost));
    }
    let variances = Panel::new("level (the last is exact)", "variance").log_y().with_all([
        Series::marked("dimers", by_level(&study.levels, |level| level.fine_variance)),
        Series::marked("correction", by_level(&study.levels[1..], |level| level.variance)),
    ]);
    let work = Panel::new("ε", "work").log_x().log_y().with_all([
        Series::marked("exact paths alone", TOLERANCES.map(|eps| (eps, of_exact_paths / (eps * eps)))),
        Series::marked("leaps and an exact level", costs),
    ]);
    Ok(levels
        + &save(
            "networks",
            "Level variances and work of the dimerisation network",
            &Figure::new([variances, work]),
        )?
        + &savings)
}
