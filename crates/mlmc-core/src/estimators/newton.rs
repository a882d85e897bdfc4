//! A quantile of a law that has a density there, by Newton's method on the smoothed distribution function.

use super::kernels::{Kind, Smoothed, Smoother, width};
use super::sketch::{Sketch, tail_mass};
use crate::{Error, Estimate, LevelSampler, Status, plan};

const MAX_ROUNDS: usize = 40;
/// The most rounds on samples that are given.
const GIVEN_ROUNDS: usize = 8;
/// The relative error of the density at a quantile.
const DENSITY_ERROR: f64 = 0.03;
const ROUGH_DENSITY_ERROR: f64 = 0.15;
/// Between those it is this many times the relative error of the chance of the tail.
const DENSITY_OVER_CHANCE: f64 = 4.0;
/// With dear evaluations it is only this while the last step was over this share of the scale, since the next point is far off.
const TRAVELLING_DENSITY_ERROR: f64 = 0.4;
const LONG_STEP: f64 = 0.25;
/// The widest kernel, as a share of the distance over which the density changes much. The corrections of a narrow one are noisy, so
/// dear evaluations start wider, at the risk of another round.
pub(super) const WIDEST: f64 = 0.5;
const WIDEST_IF_DEAR: f64 = 1.1;

/// The tolerance tightens as the search closes in. `eps` gives the last one from the density, which is returned too.
pub(super) fn quantile(
    smoother: &mut Smoother<'_, impl LevelSampler>,
    sketch: &Sketch,
    probability: f64,
    eps: impl Fn(f64) -> f64,
) -> Result<(Estimate, f64), Error> {
    let (mut point, mut density) = (sketch.quantile(probability), sketch.density_at(probability)?);
    let mass = tail_mass(probability);
    // The density only scales the steps and the error bar, which is not worth many dear evaluations.
    let is_dear = smoother.runs.prepare(|| smoother.sampler.hierarchy()).keeps_evaluations;
    // Nor need it be much closer than the chance is, unless a checkpoint from before there were plans has it so.
    let is_loose = !smoother.runs.prepare(plan::is_implied);
    let needed = if is_loose { DENSITY_OVER_CHANCE * eps(density) * density / mass } else { 0.0 };
    let final_error =
        if is_dear { ROUGH_DENSITY_ERROR } else { needed.clamp(DENSITY_ERROR, ROUGH_DENSITY_ERROR) };
    let mut is_travelling = is_dear;
    let widest = if is_dear { WIDEST_IF_DEAR } else { WIDEST };
    let mut aim = 0.05 * mass / density;
    let mut earlier: Option<Estimate> = None;
    let mut round = 0;
    loop {
        // The distance over which the density changes much.
        let (scale, goal) = (mass / density, eps(density));
        aim = aim.max(0.9 * goal);
        let density_error = if is_travelling { TRAVELLING_DENSITY_ERROR } else { final_error };
        let kernel =
            |kind, relative_error| Smoothed { kind, point, width: width(scale, relative_error, widest) };
        let requests = [
            (kernel(Kind::Probability, aim / scale), aim * density),
            (kernel(Kind::Density, density_error), density_error * density),
        ];
        let mut estimates = smoother.estimate(&requests)?;
        let (slope, below) = (estimates.swap_remove(1), estimates.swap_remove(0));
        let best = |estimate: Estimate| earlier.iter().fold(estimate, Estimate::or_earlier);
        if below.value.is_nan() {
            return Ok((best(below.with_error(point, f64::INFINITY, 0.0)), density));
        }
        density = slope.value.clamp(density / 4.0, density * 4.0);
        let step = ((probability - below.value) / density).clamp(-scale, scale);
        point += step;
        let std_error = below.std_error.hypot(step * slope.rmse) / density;
        let bias = below.bias / density + step * step / scale;
        let mut estimate = best(below.with_error(point, std_error, bias));
        round += 1;
        // With given samples, only the steps themselves can still cut the error.
        let is_moving =
            estimate.status == Status::Completed && step.abs() > 0.5 * std_error && round < GIVEN_ROUNDS;
        let is_found = estimate.rmse <= goal && !is_travelling;
        is_travelling &= step.abs() > LONG_STEP * scale;
        if !is_moving && (!estimate.is_converged() || is_found) {
            return Ok((estimate, density));
        }
        if round == MAX_ROUNDS {
            estimate.status = Status::Doubtful;
            estimate.warnings.push(
                    "the search for the quantile did not settle: the output may have a gap there, which its `cdf` would show".into(),
                );
            return Ok((estimate, density));
        }
        aim = aim.min(estimate.rmse / 4.0).max(aim / 4.0);
        earlier = Some(estimate);
    }
}
