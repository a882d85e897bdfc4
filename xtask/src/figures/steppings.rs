//! The orders of the steppings, and what they and the pilot that chooses among them can do.

use super::timed;
use crate::Result;
use crate::markdown::{header, rate, row, value};
use mlmc_core::{Estimator, LevelSampler, LevelSummary, Rate};
use mlmc_couplings::{Coupling, Field, OfState, Terminal};
use sde_core::{Lanes, RowModel, RowSde, ScalarSde, Stepper, Stepping};
use std::f64::consts::PI;

/// A time is the median of this many runs.
const TIMINGS: u64 = 9;

fn median_seconds(run: impl Fn(u64) -> Result<()>) -> Result<f64> {
    let mut times = (0..TIMINGS).map(|seed| Ok(timed(|| run(seed))?.1)).collect::<Result<Vec<_>>>()?;
    times.sort_by(f64::total_cmp);
    Ok(times[times.len() / 2])
}

pub(super) fn orders() -> Result<String> {
    const SAMPLES: u64 = 8_000_000;
    let sde = ScalarSde::new(|_, x: f64| -x - 0.5 * x / (1.0 + x * x), |_, x| 0.3 * (1.0 + x * x).sqrt());
    let mut table = header("stepping | weak order | β | correction from 16 to 32 steps | its variance");
    for &stepping in Stepping::ALL {
        let sampler = Coupling::new(Stepper::new(sde, stepping), 2.0, 1.0, Terminal::new(|x: f64| x * x))?;
        let levels =
            Estimator::samples([1, SAMPLES, SAMPLES, SAMPLES]).coarsest_level(2).run(&sampler)?.levels;
        let fit = |figure: fn(&LevelSummary) -> (f64, f64)| {
            let points = levels[1..].iter().map(|level| (level.level as f64, figure(level)));
            rate(Rate::fit(points.map(|(level, (size, error))| (level, size, error))))
        };
        let alpha = fit(|level| (level.mean, level.std_error));
        let beta = fit(|level| (level.variance, level.variance * (level.kurtosis / SAMPLES as f64).sqrt()));
        let last = &levels[3];
        table +=
            &row(&format!("`{stepping}` | {alpha} | {beta} | {:.1e} | {:.1e}", last.mean, last.variance));
    }
    Ok(table)
}

pub(super) fn stiffness() -> Result<String> {
    let mut table = header("k | chosen | steps on level 0 | E X(1)², which is 1 | ms");
    for k in [20.0, 200.0, 2000.0, 20_000.0] {
        let sde = ScalarSde::new(move |_, x| -k * x, move |_, _| f64::sqrt(2.0 * k));
        let solve = |seed| -> Result<_> {
            let sampler = Coupling::new(Stepper::auto(sde), 0.0, 1.0, Terminal::new(|x: f64| x * x))?;
            let estimate = Estimator::absolute(0.002).seed(seed).threads(1).run(&sampler)?;
            Ok((sampler, estimate))
        };
        let (sampler, estimate) = solve(0)?;
        table += &row(&format!(
            "{k} | `{}` | {} | {} | {:.1}",
            sampler.scheme().stepping(),
            sampler.steps(0),
            value(&estimate),
            1e3 * median_seconds(|seed| solve(seed).map(drop))?
        ));
    }
    let brownian = Stepper::auto(ScalarSde::new(|_, _| 0.0, |_, _| 1.0));
    let reflected = Coupling::builder(brownian, 0.0, 1.0, Terminal::new(|x: f64| x))
        .reflected(0, 0.0, f64::INFINITY)
        .build()?;
    Ok(format!(
        "{table}\nBrownian motion reflected at 0 has the mean {} at time 1, against √(2/π) = {:.5}.\n",
        value(&Estimator::absolute(2e-4).run(&reflected)?),
        (2.0 / PI).sqrt()
    ))
}

/// dXᵢ = (Xᵢ₋₁ − 2Xᵢ + Xᵢ₊₁) dt + dWᵢ.
fn chain(size: usize) -> impl RowModel<Start = Vec<f64>> {
    RowSde::new(
        size,
        size,
        |_, x, drift| {
            for (i, row) in drift.iter_mut().enumerate() {
                let [left, right] = [i.wrapping_sub(1), i + 1].map(|j| x.get(j).unwrap_or(&Lanes::ZERO));
                row.set(|lane| left[lane] - 2.0 * x[i][lane] + right[lane]);
            }
        },
        |_, _, dw, product| product.copy_from_slice(dw),
    )
}

/// The mean of the variances at time 1. The Lyapunov equation is diagonal in the sine modes.
fn lyapunov(size: usize) -> f64 {
    let decay = |mode: usize| 8.0 * (mode as f64 * PI / (2.0 * (size + 1) as f64)).sin().powi(2);
    (1..=size).map(|mode| -(-decay(mode)).exp_m1() / decay(mode)).sum::<f64>() / size as f64
}

pub(super) fn dimensions() -> Result<String> {
    const SAMPLES: u64 = 4096;
    const LEVEL: usize = 3;
    let mut table = header("components | estimate | Lyapunov equation | ns a step and non-zero coefficient");
    for size in [25, 50, 100, 200, 400] {
        let mean_square = Field::on_rows(move |_, state, mean| {
            mean.fill(0.0);
            for row in state {
                mean.update(|lane, sum| sum + row[lane] * row[lane] / size as f64);
            }
        });
        let scheme = Stepper::new(chain(size), Stepping::SecondOrder);
        let sampler = Coupling::builder(scheme, vec![0.0; size], 1.0, OfState::new(size, [mean_square]))
            .steps(4)
            .build()?;
        let estimate = Estimator::absolute(2e-4).run(&sampler)?;
        let one_level = Estimator::samples([SAMPLES]).coarsest_level(LEVEL).threads(1);
        let seconds = median_seconds(|_| Ok(one_level.run(&sampler).map(drop)?))?;
        let work = SAMPLES as f64 * sampler.cost(mlmc_core::Level::new(LEVEL)) * (4 * size - 2) as f64;
        table += &row(&format!(
            "{size} | {} | {:.5} | {:.2}",
            value(&estimate),
            lyapunov(size),
            1e9 * seconds / work
        ));
    }
    Ok(table)
}
