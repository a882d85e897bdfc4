//! The Lorenz system with and without a spring.

use super::lorenz::{self, State};
use super::{save, timed};
use crate::Result;
use crate::markdown::{header, rate, row, value};
use mlmc_core::{
    Batch, Complexity, Estimator, Key, Level, LevelCost, LevelSampler, LevelSummary, Method, Noise, Rate,
};
use mlmc_couplings::Terminal;
use mlmc_plot::{Figure, Panel, Series};
use rayon::prelude::*;

type Side = fn(&Batch, usize) -> &[f64];

/// The correction on `level`, for each output.
fn correction(sampler: &impl LevelSampler, level: usize, samples: u64) -> Result<Vec<LevelSummary>> {
    let estimates = Estimator::samples([1, samples]).coarsest_level(level - 1).run_all(sampler)?;
    Ok(estimates.iter().map(|estimate| estimate.levels[1]).collect())
}

pub(super) fn paths() -> Result<String> {
    let outputs = Terminal::new(|[x, y, z]: State| [x, y, z, 1.0]);
    let mut panels = Vec::new();
    let mut weights = Panel::new("time", "weight").title("Spring: the two weights");
    let mut columns = Vec::new();
    for is_sprung in [false, true] {
        // The same key gives the same Brownian path, so each horizon adds a point. The last output is the weight.
        let point = |tick: u32| -> Result<(f64, Batch)> {
            let (time, level) = (f64::from(tick) / 32.0, Level::new(1));
            let mut batch = Batch::new(level, 1, 4);
            let builder = lorenz::paths(time, outputs);
            let sampler = if is_sprung { builder.spring(5.0).centre(0.0) } else { builder }.build()?;
            sampler.sample(level, &mut Noise::new(Key::new(0)), &mut batch)?;
            Ok((time, batch))
        };
        columns.push((1..=640).into_par_iter().map(point).collect::<Result<Vec<_>>>()?);
    }
    let sides = [("fine", Batch::fine as Side), ("coarse", Batch::coarse)];
    for (component, name) in ["x₁", "x₂", "x₃"].iter().enumerate() {
        for (points, title) in columns.iter().zip(["No spring", "Spring, S = 5"]) {
            let line = |(label, side): (&str, Side)| {
                Series::line(
                    label,
                    points.iter().map(|(time, batch)| (*time, side(batch, component)[0] / side(batch, 3)[0])),
                )
            };
            panels.push(Panel::new("time", *name).title(title).with_all(sides.map(line)));
        }
    }
    weights = weights.with_all(sides.map(|(label, side)| {
        Series::line(label, columns[1].iter().map(|(time, batch)| (*time, side(batch, 3)[0])))
    }));

    let level = correction(&lorenz::paths(20.0, outputs).spring(5.0).centre(0.0).build()?, 1, 8192)?[3];
    let error = (level.fine_variance / 8192.0).sqrt();
    let means = format!(
        "Over 8192 pairs the weights have the means {:.4} and {:.4}, each ± {error:.4}.\n",
        level.fine_mean,
        level.fine_mean - level.mean
    );
    Ok(save("lorenz-paths", "A fine and a coarse Lorenz path", &Figure::new(panels))?
        + &means
        + &save("lorenz-weights", "The weights of that pair", &Figure::new([weights]))?)
}

pub(super) fn variances() -> Result<String> {
    const HORIZONS: [f64; 10] = [1.0, 2.0, 3.0, 4.0, 5.0, 6.5, 8.0, 10.0, 15.0, 20.0];
    let mut panels = Vec::new();
    let mut table = header("coupling | power of h at T = 5 | at T = 10 | at T = 20");
    for (name, is_sprung) in [("No spring", false), ("Spring, S = 5, centred", true)] {
        let mut levels = Vec::new();
        for horizon in HORIZONS {
            let sampler =
                if is_sprung { lorenz::norm(horizon).spring(5.0) } else { lorenz::norm(horizon) }.build()?;
            levels.push(
                (1..=3).map(|level| Ok(correction(&sampler, level, 1024)?[0])).collect::<Result<Vec<_>>>()?,
            );
        }
        let in_time = |level: usize| {
            Series::marked(
                format!("h = 2^−{}", 12 + level),
                HORIZONS.iter().zip(&levels).map(|(&t, row)| (t, row[level].variance)),
            )
        };
        let by_horizon =
            Panel::new("horizon T", "variance of the correction").title(name).with_all((0..3).map(in_time));
        let mut by_step = Panel::new("fine step h", "variance of the correction").title(name).log_x().log_y();
        let mut powers = Vec::new();
        for (horizon, row) in
            HORIZONS.iter().zip(&levels).filter(|(horizon, _)| [5.0, 10.0, 20.0].contains(horizon))
        {
            by_step = by_step.with(Series::marked(
                format!("T = {horizon}"),
                row.iter().map(|level| (horizon / level.cost, level.variance)),
            ));
            let point = |level: &LevelSummary| {
                (
                    level.level as f64,
                    level.variance,
                    level.variance * ((level.kurtosis - 1.0) / 1024.0).sqrt(),
                )
            };
            powers.push(rate(Rate::fit(row.iter().map(point))));
        }
        table += &row(&format!("{name} | {}", powers.join(" | ")));
        let lowest = 0.4 * levels[4][0].variance;
        let by_step =
            by_step.with(Series::guide("∝ h²", [(1.0 / 4096.0, lowest), (1.0 / 16_384.0, lowest / 16.0)]));
        let linear =
            Series::guide("linear", [4, 9].map(|index| (HORIZONS[index], levels[index][0].variance)));
        panels.extend([if is_sprung { by_horizon.with(linear) } else { by_horizon.log_y() }, by_step]);
    }
    Ok(save("lorenz-variances", "Level variances against the horizon and the step", &Figure::new(panels))?
        + &table)
}

pub(super) fn costs() -> Result<String> {
    let (plain, sprung) = (lorenz::norm(5.0).steps(5 * 512).build()?, lorenz::tuned(12.0).build()?);
    let runs: [(&str, &dyn LevelSampler, &[f64]); 2] = [
        ("no spring, T = 5", &plain, &[0.05, 0.025, 0.0125, 0.006]),
        ("spring, T = 12", &sprung, &[0.2, 0.14, 0.1, 0.05]),
    ];
    let mut panel = Panel::new("tolerance ε", "fine steps").log_x().log_y();
    let mut table = header("coupling | cost ∝ ε^−p, with p");
    for (name, sampler, tolerances) in runs {
        let points = tolerances
            .iter()
            .map(|&eps| Ok((eps, Estimator::absolute(eps).method(Method::Mlmc).run(&sampler)?.cost)))
            .collect::<Result<Vec<_>>>()?;
        table += &row(&format!(
            "{name} | {}",
            rate(Rate::fit(points.iter().map(|&(eps, cost)| (eps.log2(), cost, 0.0))))
        ));
        let (eps, cost) = points[3];
        let guide =
            Series::guide("∝ ε⁻²", [1.0, 4.0].map(|factor| (eps * factor, 0.5 * cost / (factor * factor))));
        panel = panel.with(Series::marked(name, points)).with(guide);
    }
    Ok(table + &save("lorenz-costs", "Cost against tolerance", &Figure::new([panel]))?)
}

/// The row of the scheme that chooses.
fn chosen(eps: f64) -> Result<String> {
    let ((sampler, estimate), seconds) = timed(|| {
        let sampler = lorenz::chosen(20.0).build()?;
        let estimate = Estimator::absolute(eps).run(&sampler)?;
        Ok((sampler, estimate))
    })?;
    Ok(format!(
        "the default: `{}`, S = {:.1}, centred, {} steps on level 0 | | {seconds:.0} | {}, up to {} steps",
        sampler.scheme().stepping(),
        sampler.stiffness().unwrap_or(0.0),
        sampler.steps(0),
        value(&estimate),
        sampler.steps(estimate.levels.last().map_or(0, |level| level.level))
    ))
}

pub(super) fn race() -> Result<String> {
    const EPS: f64 = 0.02;
    const SAMPLES: u64 = 8192;
    let ((sampler, estimate), seconds) = timed(|| {
        let sampler = lorenz::tuned(20.0).build()?;
        let estimate = Estimator::absolute(EPS).run(&sampler)?;
        Ok((sampler, estimate))
    })?;
    let stiffness = sampler.stiffness().unwrap_or(0.0);
    let steps = sampler.steps(0);
    let finest = sampler.steps(estimate.levels.len() - 1);
    let mut table = header("method | level variance at h = 2⁻¹² | seconds to ε = 0.02 | result");
    table += &row(&chosen(EPS)?);
    let ours = correction(&lorenz::norm(20.0).spring(stiffness).build()?, 1, SAMPLES)?[0].variance;
    table += &row(&format!(
        "Euler: S = {stiffness:.1}, centred, {steps} steps on level 0 | {ours:.1} | {seconds:.0} | {}, up to {finest} steps",
        value(&estimate)
    ));

    // The others are given that run's finest step and its sampling error.
    let levels = (finest as f64 / 40_960.0).log2().round() as i32;
    let source = lorenz::norm(20.0).spring(5.0).centre(0.0).build()?;
    let rivals: [(&str, &dyn LevelSampler, f64); 2] = [
        ("S = 5, not centred, h₀ = 2⁻¹¹", &source, 0.25),
        ("no spring, h₀ = 2⁻¹¹", &lorenz::norm(20.0).build()?, 1.0),
    ];
    for (name, sampler, decay) in rivals {
        let (first, seconds) = timed(|| Ok(correction(&sampler, 1, SAMPLES)?[0]))?;
        let cost = seconds / SAMPLES as f64;
        let corrections = (0..levels)
            .map(|level| LevelCost::new(first.variance * f64::powi(decay, level), cost * 2f64.powi(level)));
        let costs = corrections
            .chain([LevelCost::new(first.fine_variance, cost / 2.0)])
            .collect::<std::result::Result<Vec<_>, _>>()?;
        table += &row(&format!(
            "{name} | {:.1} | {:.0}, projected | ",
            first.variance,
            Complexity::predicted_cost(&costs, estimate.std_error)
        ));
    }
    for (name, steps) in [("Euler's finest step", finest), ("its coarsest, with the bias unknown", steps)] {
        let single = lorenz::norm(20.0).steps(steps).build()?;
        let samples = (1 << 29) / steps / 128 * 128 + 128;
        let (_, seconds) = timed(|| Ok(Estimator::samples([samples]).run(&single)?))?;
        let needed = estimate.levels[0].variance / estimate.std_error.powi(2);
        table += &row(&format!(
            "plain Monte Carlo at {name} | | {:.0}, projected | ",
            seconds * needed / samples as f64
        ));
    }
    let total = estimate.levels[1..].iter().fold((0.0, 0.0), |(sum, variance), level| {
        (sum + level.mean, variance + level.variance / level.samples as f64)
    });
    Ok(table
        + &format!(
            "\nEuler's corrections add up to {:.3} ± {:.3}, which is the bias of its coarsest step.\n",
            total.0,
            f64::sqrt(total.1)
        ))
}
