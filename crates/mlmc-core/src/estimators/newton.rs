//! A quantile of a law that has a density there, by Newton's method on the smoothed distribution function.

use super::kernels::{Kind, Request, Smoothed, Smoother, width};
use super::sketch::{Sketch, tail_mass};
use crate::{Error, Estimate, Level, LevelSampler, Status, plan};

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

/// A sample of a grid takes over this many time steps on level 0, and over this many times as long on the next. Its density may then be as rough as a travelling one, if
/// the tolerance leaves room to widen the error bar for that.
const SLOW_SAMPLE: f64 = 256.0;
const GRID_GROWTH: f64 = 3.0;

/// The search for the quantile of one output. Its tolerance tightens as it closes in.
pub(super) struct Search<'a> {
    output: usize,
    probability: f64,
    /// Gives the last tolerance from the density.
    eps: &'a dyn Fn(f64) -> f64,
    point: f64,
    density: f64,
    /// The error that the next round is for.
    aim: f64,
    /// Whether the evaluations are dear, and the last step was long.
    is_travelling: bool,
    /// Whether its samples are slow, and are not kept.
    is_slow: bool,
    /// The best so far, and whether it is the last.
    found: Option<Estimate>,
    is_over: bool,
}

impl<'a> Search<'a> {
    pub(super) fn new(
        (output, sketch): (usize, &Sketch),
        probability: f64,
        eps: &'a dyn Fn(f64) -> f64,
    ) -> Result<Self, Error> {
        let (point, density) = (sketch.quantile(probability), sketch.density_at(probability)?);
        let aim = 0.05 * tail_mass(probability) / density;
        Ok(Self {
            output,
            probability,
            eps,
            point,
            density,
            aim,
            is_travelling: false,
            is_slow: false,
            found: None,
            is_over: false,
        })
    }

    /// The distance over which the density changes much.
    fn scale(&self) -> f64 {
        tail_mass(self.probability) / self.density
    }

    /// The chance and the density at its point. The density only scales the steps and the error bar, so it is not worth many
    /// evaluations that `are_dear`. Nor need it be much closer than the chance is, unless an older checkpoint has it so.
    fn requests(&mut self, are_dear: bool, is_implied: bool) -> [Request; 2] {
        let Self { output, point, density, .. } = *self;
        let (scale, goal) = (self.scale(), (self.eps)(density));
        let density_error = match (are_dear, self.is_travelling) {
            (true, true) => TRAVELLING_DENSITY_ERROR,
            (true, false) => ROUGH_DENSITY_ERROR,
            _ if is_implied => DENSITY_ERROR,
            _ if self.is_slow => {
                (DENSITY_OVER_CHANCE * goal / scale).clamp(DENSITY_ERROR, TRAVELLING_DENSITY_ERROR)
            }
            _ => (DENSITY_OVER_CHANCE * goal / scale).clamp(DENSITY_ERROR, ROUGH_DENSITY_ERROR),
        };
        self.aim = self.aim.max(0.9 * goal / if self.is_slow { 1.0 + density_error } else { 1.0 });
        let widest = if are_dear || self.is_slow { WIDEST_IF_DEAR } else { WIDEST };
        let request = |kind, relative_error, eps| Request {
            kernel: Smoothed { kind, point, width: width(scale, relative_error, widest) },
            output,
            eps,
        };
        [
            request(Kind::Probability, self.aim / scale, self.aim * density),
            request(Kind::Density, density_error, density_error * density),
        ]
    }

    /// Takes the step of this `round`, from the chance `below` its point and the `slope` of that.
    fn advance(&mut self, below: Estimate, slope: &Estimate, round: usize) {
        let (scale, goal) = (self.scale(), (self.eps)(self.density));
        let earlier = self.found.take();
        let best = |estimate: Estimate| earlier.iter().fold(estimate, Estimate::or_earlier);
        if below.value.is_nan() {
            (self.found, self.is_over) = (Some(best(below.with_error(self.point, f64::INFINITY, 0.0))), true);
            return;
        }
        self.density = slope.value.clamp(self.density / 4.0, self.density * 4.0);
        let step = ((self.probability - below.value) / self.density).clamp(-scale, scale);
        self.point += step;
        let least_density = self.density / if self.is_slow { 1.0 + slope.rmse / self.density } else { 1.0 };
        let std_error = below.std_error.hypot(step * slope.rmse) / least_density;
        let bias = below.bias / least_density + step * step / scale;
        let mut estimate = best(below.with_error(self.point, std_error, bias));
        // With given samples, only the steps themselves can still cut the error.
        let is_moving =
            estimate.status == Status::Completed && step.abs() > 0.5 * std_error && round < GIVEN_ROUNDS;
        let is_found = estimate.rmse <= goal && !self.is_travelling;
        self.is_travelling &= step.abs() > LONG_STEP * scale;
        self.is_over = !is_moving && (!estimate.is_converged() || is_found);
        if !self.is_over && round == MAX_ROUNDS {
            let warning = "the search for the quantile did not settle: the output may have a gap there, which its `cdf` would show";
            estimate.warnings.push(warning.into());
            (estimate.status, self.is_over) = (Status::Doubtful, true);
        }
        self.aim = self.aim.min(estimate.rmse / 4.0).max(self.aim / 4.0);
        self.found = Some(estimate);
    }
}

/// Each quantile, with the density there. In each round, one set of samples serves all the `searches` that are not over.
pub(super) fn quantiles(
    smoother: &mut Smoother<'_, impl LevelSampler>,
    mut searches: Vec<Search<'_>>,
) -> Result<Vec<(Estimate, f64)>, Error> {
    let hierarchy = smoother.runs.prepare(|| smoother.sampler.hierarchy());
    let are_dear = hierarchy.keeps_evaluations;
    let is_implied = smoother.runs.prepare(plan::is_implied);
    let [first, second] = [0, 1].map(|level| {
        smoother.sampler.cost(Level::single(level.min(hierarchy.depth.finest()))) * hierarchy.work_unit
    });
    let is_slow = !are_dear && !is_implied && first > SLOW_SAMPLE && second > GRID_GROWTH * first;
    searches.iter_mut().for_each(|search| (search.is_travelling, search.is_slow) = (are_dear, is_slow));
    for round in 1.. {
        let mut open: Vec<_> = searches.iter_mut().filter(|search| !search.is_over).collect();
        if open.is_empty() {
            break;
        }
        let requests: Vec<_> =
            open.iter_mut().flat_map(|search| search.requests(are_dear, is_implied)).collect();
        for (search, pair) in open.into_iter().zip(smoother.estimate(&requests)?.chunks_exact(2)) {
            search.advance(pair[0].clone(), &pair[1], round);
        }
    }
    Ok(searches.into_iter().filter_map(|search| Some((search.found?, search.density))).collect())
}
