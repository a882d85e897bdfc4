//! PDEs in time, and levels in the size of a cell.

use super::{by_level, save};
use crate::Result;
use crate::markdown::{header, rate, row, value};
use crate::problems::{GrowingCells, example, heat};
use mlmc_core::{Estimator, LevelSampler, Method, Study};
use mlmc_pde::{Covariance, Forcing};
use mlmc_plot::{Figure, Panel, Series};
use mlmc_problem::Controls;

pub(super) fn rates() -> Result<String> {
    let built_in = |name: &str| Ok::<_, Box<dyn std::error::Error + Send + Sync>>(example(name)?.0.levels()?);
    let coloured = Forcing::Coloured(Covariance::matern(1.0, 0.2, 1.5)?);
    let problems: [(&str, Box<dyn LevelSampler>, usize, f64); 6] = [
        ("heat, white noise", Box::new(heat(Forcing::White, 1.0)?), 4, 1e-4),
        ("heat, scalar noise", Box::new(heat(Forcing::Scalar, 10.0)?), 4, 2e-3),
        ("heat, Matérn noise", Box::new(heat(coloured, 1.0)?), 3, 1e-4),
        ("credit portfolio", built_in("credit")?, 5, 2e-5),
        ("Burgers", built_in("burgers")?, 5, 2e-3),
        ("homogenisation", Box::new(GrowingCells::default()), 4, 5e-3),
    ];
    let mut table = header("problem | α | β | γ | ε | value | saving");
    let mut panel = Panel::new("level", "relative variance of the correction").log_y();
    for (name, sampler, finest, eps) in problems {
        let study = Study::new(finest, 512).tolerances([eps]).run(&sampler)?;
        let [alpha, beta, gamma] = [study.rates.alpha, study.rates.beta, study.rates.gamma].map(rate);
        let run = &study.costs[0];
        let saving = run.single_level_cost / run.estimate.cost;
        table += &row(&format!(
            "{name} | {alpha} | {beta} | {gamma} | {eps} | {} | {saving:.2}",
            value(&run.estimate)
        ));
        panel = panel.with(Series::marked(
            name,
            by_level(&study.levels[1..], |level| level.variance / level.fine_variance),
        ));
    }
    table += "\n";
    table += &header("heat equation | ε | together: cost | apart: cost | apart: value");
    for (name, sampler, eps) in [
        ("white noise", heat(Forcing::White, 1.0)?, 1e-4),
        ("scalar noise", heat(Forcing::Scalar, 10.0)?, 4e-3),
    ] {
        let run = |method| Estimator::absolute(eps).method(method).run(&sampler);
        let (together, apart) = (run(Method::Mlmc)?, run(Method::Mimc)?);
        table +=
            &row(&format!("{name} | {eps} | {:.1e} | {:.1e} | {}", together.cost, apart.cost, value(&apart)));
    }
    Ok(table + &save("evolution-rates", "Level variances of six problems", &Figure::new([panel]))?)
}

pub(super) fn fields() -> Result<String> {
    let mut text = String::new();
    for (name, description) in [
        ("burgers", "The mean and the variance of a random shock"),
        ("aquifer", "The mean pressure in an aquifer"),
    ] {
        let figure = example(name)?.0.run(&Controls::default())?.figure().ok_or("there is no field")?;
        text += &save(name, description, &figure)?;
    }
    Ok(text)
}
