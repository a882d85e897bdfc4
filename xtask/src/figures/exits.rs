//! Exit problems with and without splitting.

use super::{by_level, level_slope, save};
use crate::markdown::{header, power_of_step, row};
use crate::{Result, stopped};
use mlmc_core::{LevelSampler, Study};
use mlmc_plot::{Figure, Panel, Series};

pub(super) fn exits() -> Result<String> {
    let mut table = header("problem | splitting | power of h in Vₗ | theory | power of 1/h in Cₗ");
    let mut panels = ["Exit time from a ball", "Gobet–Menozzi"].map(|name| (name, Vec::new()));
    for (splitting, label, theory) in [(true, "∝ h", 1.0), (false, "∝ √h", 0.5)] {
        let ball = stopped::ball_exit_time()?.splitting(splitting).build()?;
        let case = stopped::gobet_menozzi()?.splitting(splitting).build()?;
        for (sampler, (name, series)) in [&ball as &dyn LevelSampler, &case].into_iter().zip(&mut panels) {
            let study = Study::new(5, 20_000).run(&sampler)?;
            let (beta, gamma) = (power_of_step(study.rates.beta, 4), power_of_step(study.rates.gamma, 4));
            table += &row(&format!(
                "{name} | {} | {beta} | {theory} | {gamma}",
                if splitting { "yes" } else { "no" }
            ));
            let points = by_level(&study.levels[1..], |level| level.variance);
            series.extend([
                level_slope(label, &points, 2.0 * theory),
                Series::marked(if splitting { "split" } else { "not split" }, points),
            ]);
        }
    }
    let panel = |(name, series)| {
        Panel::new("level l, with h = 0.05 · 4⁻ˡ", "variance of the correction")
            .title(name)
            .log_y()
            .with_all(series)
    };
    Ok(table + &save("exits", "Level variances of two exit problems", &Figure::new(panels.map(panel)))?)
}
