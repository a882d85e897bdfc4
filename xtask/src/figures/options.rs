//! European, Asian and digital calls by plain, two-level and adaptive estimators.

use super::{by_level, level_slope, save};
use crate::Result;
use crate::markdown::{header, rate, row, value};
use crate::problems::multilevel;
use mlmc_core::{Allocation, Estimator, LevelCost, Method, Study};
use mlmc_finance::{Average, Gbm, Market, Monitoring, Payoff, SchemeKind, Side, Simulation};
use mlmc_plot::{Figure, Panel, Series};

pub(super) fn two_levels() -> Result<String> {
    let (market, call) = (Gbm::new(1.0, 0.05, 0.2)?, Payoff::european(Side::Call, 1.0, 1.0)?);
    let pricer = market.pricer_with(&call, &Simulation::default().scheme(SchemeKind::Euler).steps(5))?;
    let exact = market.closed_form(&call).ok_or("no closed form")?;
    let pilot = Estimator::samples([10_000; 2]).seed(100).run(&pricer)?;
    let costs: Vec<_> = pilot.levels.iter().map(LevelCost::from).collect();

    let mut table = header(
        "plain samples | plain estimate | its variance | two-level samples | two-level estimate | its variance",
    );
    let (mut values, mut variances) = ([Vec::new(), Vec::new()], [Vec::new(), Vec::new()]);
    for samples in (1..=5).map(|k| k * 10_000) {
        let counts = Allocation::for_budget(&costs, 10.0 * samples as f64)?.samples;
        let plain = Estimator::samples([samples]).coarsest_level(1).seed(samples).run(&pricer)?;
        let paired = Estimator::samples(counts.clone()).seed(samples).run(&pricer)?;
        let cells = [&plain, &paired]
            .map(|estimate| format!("{:.5} | {:.2e}", estimate.value, estimate.std_error.powi(2)));
        table += &row(&format!("{samples} | {} | {} + {} | {}", cells[0], counts[0], counts[1], cells[1]));
        for (index, estimate) in [plain, paired].iter().enumerate() {
            values[index].push((samples as f64, estimate.value));
            variances[index].push((samples as f64, estimate.std_error.powi(2)));
        }
    }
    let precise = Estimator::samples([400_000_000, 20_000_000]).run(&pricer)?;
    table += &format!(
        "\nBoth have the bias of h = 0.1, which is {:.6} ± {:.6} against the exact {exact:.6}.\n",
        precise.value - exact,
        precise.std_error
    );
    let panel = |quantity: &str, [plain, paired]: [Vec<(f64, f64)>; 2]| {
        Panel::new("work, in plain samples", quantity)
            .with(Series::marked("plain", plain))
            .with(Series::marked("two levels", paired))
    };
    let estimates = panel("estimate", values).with(Series::guide("exact", [(1e4, exact), (5e4, exact)]));
    let spread = panel("estimator's variance", variances)
        .log_x()
        .log_y()
        .with(Series::guide("∝ 1/work", [(1e4, 9e-7), (5e4, 1.8e-7)]));
    Ok(table
        + &save(
            "two-levels",
            "Plain and two-level estimates at equal work",
            &Figure::new([estimates, spread]),
        )?)
}

pub(super) fn adaptive() -> Result<String> {
    let market = Gbm::new(1.0, 0.05, 0.2)?;
    let calls = [
        ("European", Payoff::european(Side::Call, 1.0, 1.0)?, 0.104_505_8, [1e-3, 5e-4], ("∝ h", 1.0)),
        (
            "Asian",
            Payoff::asian(Side::Call, 1.0, 1.0, Average::Arithmetic, Monitoring::Continuous)?,
            0.057_630_9,
            [1e-3, 5e-4],
            ("∝ h", 1.0),
        ),
        ("digital", Payoff::digital(Side::Call, 1.0, 1.0, 1.0)?, 0.532_324_8, [5e-3, 1e-3], ("∝ √h", 0.5)),
    ];
    let mut table = header("call | exact | α | β | ε | estimate | finest level | fine steps");
    let mut panels = Vec::new();
    for (name, payoff, exact, tolerances, (label, slope)) in calls {
        let pricer = market.pricer_with(&payoff, &Simulation::default().scheme(SchemeKind::Euler))?;
        let study = Study::new(7, 4_000_000).run(&pricer)?;
        let variances = by_level(&study.levels, |level| level.variance);
        let decay = Panel::new("level", "variance of the term")
            .title(name)
            .log_y()
            .with(level_slope(label, &variances, slope));
        let mut work = Panel::new("level", "fine steps spent").title(name).log_y();
        for eps in tolerances {
            let estimate = Estimator::absolute(eps).method(Method::Mlmc).run(&pricer)?;
            let alpha = rate(study.rates.alpha);
            let beta = rate(study.rates.beta);
            let finest = estimate.levels.len() - 1;
            table += &row(&format!(
                "{name} | {exact:.5} | {alpha} | {beta} | {eps} | {} | {finest} | {:.2e}",
                value(&estimate),
                estimate.cost
            ));
            work = work.with(Series::marked(
                format!("ε = {eps}"),
                by_level(&estimate.levels, |level| level.samples as f64 * level.cost),
            ));
        }
        panels.extend([decay.with(Series::marked("", variances)), work]);
    }
    Ok(table + &save("adaptive", "Variance and work by level", &Figure::new(panels))?)
}

pub(super) fn convergence() -> Result<String> {
    let pricer = multilevel("european", SchemeKind::Milstein)?.0.pricer()?;
    let study = Study::new(8, 200_000).tolerances([0.002, 0.005, 0.01, 0.02, 0.05]).run(&pricer)?;
    let mut table = header("ε | estimate | fine steps | plain Monte Carlo, projected | saving");
    for run in &study.costs {
        let (cost, plain) = (run.estimate.cost, run.single_level_cost);
        table += &row(&format!(
            "{} | {} | {cost:.2e} | {plain:.2e} | {:.0}",
            run.eps,
            value(&run.estimate),
            plain / cost
        ));
    }
    Ok(save("convergence", "The six-panel convergence figure", &Figure::convergence(&study))? + &table)
}
