//! The sampler that goes from date to date in one step, and whose levels double the terms of an [`Expansion`].

use super::expansion::Expansion;
use crate::curves::Setting;
use crate::functional::AnyFunctional;
use crate::models::{Counts, Heston, LognormalJumps};
use mlmc_core::{Batch, Depth, Hierarchy, Level, LevelSampler, Noise, ParameterError, SampleError};
use mlmc_couplings::{Step, Watchlist};
use sde_core::{LANES, Lanes, Segment, TimeGrid, Vector};
use std::f64::consts::PI;
use std::slice::from_mut;

const MAX_TERMS: u64 = 1 << 20;

/// The way to one date.
struct Interval {
    segment: Segment,
    /// There is none for a date at time 0.
    expansion: Option<Expansion>,
    /// Of the forward's logarithm, less what the jumps add.
    growth: f64,
    jump_counts: Option<Counts>,
}

pub(super) struct Series {
    model: Heston,
    jumps: Option<LognormalJumps>,
    log_spot: f64,
    intervals: Vec<Interval>,
    first_terms: u64,
    /// Of ln S, or else of (mean of ln S, v, variance of ln S) at the end.
    functional: AnyFunctional,
}

/// The fine or the coarse path.
struct Path {
    /// As the functional has it.
    state: [Lanes; 3],
    memory: Vec<Lanes>,
}

impl Series {
    pub(super) fn new(
        (model, jumps): (Heston, Option<LognormalJumps>),
        setting: &Setting,
        horizon: f64,
        terms: Option<u64>,
        functional: AnyFunctional,
    ) -> Result<Self, ParameterError> {
        let grid = TimeGrid::through(horizon, 1, Watchlist::from(functional.watch()).watched_dates())?;
        let compensation = jumps.map_or(0.0, |jumps| jumps.compensation());
        let mut intervals = Vec::new();
        let mut longest: f64 = 0.0;
        for &segment in grid.segments() {
            let Segment { start, end, steps, .. } = segment;
            longest = longest.max(end - start);
            intervals.push(Interval {
                segment,
                expansion: (steps > 0)
                    .then(|| Expansion::new(model, end - start, start == 0.0))
                    .transpose()?,
                growth: setting.log_growth(0, end)
                    - setting.log_growth(0, start)
                    - compensation * (end - start),
                jump_counts: jumps.map(|jumps| Counts::new(jumps.rate * (end - start))),
            });
        }
        // The terms are all of one size up to about κT/2π, and only then fall.
        let first_terms = terms.unwrap_or(((model.kappa * longest / PI).ceil() as u64).max(1));
        ParameterError::check_count("steps", first_terms, 1..=MAX_TERMS / 4)?;
        Ok(Self { model, jumps, log_spot: setting.spot().ln(), intervals, first_terms, functional })
    }

    pub(super) fn terms(&self, level: usize) -> u64 {
        self.first_terms << level.min(20)
    }

    /// Takes `paths` across `interval`, the first with all of these `terms` and any second with half of them.
    fn cross(
        &self,
        interval: &Interval,
        terms: u64,
        paths: &mut [Path],
        noise: &mut Noise,
    ) -> Result<(), SampleError> {
        let Some(expansion) = &interval.expansion else { return Ok(()) };
        let Heston { kappa, theta, xi, rho, .. } = self.model;
        let (growth, time) = (interval.growth, interval.segment.end - interval.segment.start);
        let [jump_mean, jump_variance] = self.jumps.map_or([0.0; 2], |jumps| [jumps.mean, jumps.std.powi(2)]);
        let [mut jumps, mut normal] = [Lanes::ZERO; 2];
        if let Some(counts) = &interval.jump_counts {
            counts.draw(noise, &mut jumps);
        }
        let is_sampled = self.functional.inputs() == 1;
        if is_sampled {
            noise.normals(1.0, from_mut(&mut normal));
        }
        let (to, integrals) = expansion.draw(&paths[0].state[1], terms, noise)?;
        for (path, integral) in paths.iter_mut().zip(&integrals) {
            Vector::update_lanes(
                &mut path.state,
                #[inline(always)]
                |lane, [log_price, from, _]: [f64; 3]| {
                    let integral = integral[lane].max(0.0);
                    let shared = rho / xi * (to[lane] - from - kappa * (theta * time - integral));
                    let mean = log_price + growth - 0.5 * integral + shared + jumps[lane] * jump_mean;
                    let variance = (1.0 - rho * rho) * integral + jumps[lane] * jump_variance;
                    [mean + variance.sqrt() * normal[lane], to[lane], variance]
                },
            );
        }
        Ok(())
    }
}

impl LevelSampler for Series {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let (functional, inputs) = (&self.functional, self.functional.inputs());
        let start = [self.log_spot, self.model.v0, 0.0].map(Lanes::splat);
        let new_path = |_| Path { state: start, memory: vec![Lanes::ZERO; functional.memory()] };
        let mut paths: Vec<_> = (0..=usize::from(level.is_coupled())).map(new_path).collect();
        for first in (0..batch.len()).step_by(LANES) {
            noise.begin_paths(0, 0);
            for path in &mut paths {
                path.state = start;
                functional.start(&start[..inputs], &mut path.memory);
            }
            let mut horizon = 0.0;
            for (date, interval) in self.intervals.iter().enumerate() {
                self.cross(interval, self.terms(level.index()), &mut paths, noise)?;
                horizon = interval.segment.end;
                for path in paths.iter_mut().filter(|_| interval.segment.ends_on_date) {
                    functional.update(&Step::on_date(date, horizon, &path.state[..inputs]), &mut path.memory);
                }
            }
            let mut payoff = Lanes::ZERO;
            for (path, side) in paths.iter().zip([Batch::fine_mut, Batch::coarse_mut]) {
                functional.finish(horizon, &path.state[..inputs], &path.memory, from_mut(&mut payoff));
                payoff.store(&mut side(batch, 0)[first..]);
            }
        }
        Ok(())
    }

    /// The final variance and the payoff take about as long as a term.
    fn cost(&self, level: Level) -> f64 {
        (1.0 + self.terms(level.index()) as f64) * self.intervals.len() as f64
    }

    fn hierarchy(&self) -> Hierarchy {
        let deepest = (MAX_TERMS / self.first_terms).ilog2() as usize;
        Hierarchy::default().begins_paths().depth(Depth::UpTo(deepest)).weak_rate(3.0)
    }
}
