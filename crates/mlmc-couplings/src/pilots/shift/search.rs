//! Finds a drift shift by the cross-entropy method, which needs no derivatives and so suits any functional.
//!
//! Rays in each direction find paths that pay. From each, the shift moves to the mean of the Brownian paths,
//! weighted by payoff times likelihood ratio, until it settles. The distinct places it settles at are mixed.

use super::mixture::{Mixture, distance, resample};
use crate::engine::{Dynamics, Engine, Setup, Walk};
use crate::streams::{Stream, is_cut_short};
use crate::{BridgeDraw, DriftShift};
use mlmc_core::{Batch, Level, LevelSampler, Moments};
use sde_core::{LANES, Noise, ParameterError};

const PILOT_SAMPLES: usize = 2048;
/// An output counts as rare when its variance is this many times its squared mean.
const RARE: f64 = 30.0;
/// No `f64` can hold the probability of a path more standard deviations out than this.
const FARTHEST: f64 = 40.0;
const MAX_ROUNDS: usize = 60;
pub(super) const MAX_PIECES: usize = 32;
const MAX_UNKNOWNS: usize = 128;
const MAX_STEPS: u64 = 2048;

/// A shift, and the logarithm of the expectation that it accounts for.
#[derive(Clone)]
struct Candidate {
    drift: Vec<f64>,
    log_mass: f64,
}

struct Search<'a> {
    dynamics: &'a dyn Dynamics,
    setup: Setup,
    noise: Noise,
    factors: usize,
    pieces: usize,
}

/// If the first output is rare and a shift helps, that shift with the steps that it needs.
pub(super) type Outcome = Option<(Mixture, u64)>;

/// Searches from `setup`, which was asked for `steps` steps.
pub(super) fn search(dynamics: &dyn Dynamics, setup: &Setup, steps: u64) -> Result<Outcome, ParameterError> {
    let factors = dynamics.facts().brownian_factors;
    let mut search =
        Search { dynamics, setup: setup.clone(), noise: Stream::Shift.noise(), factors, pieces: 1 };
    // One step may be too crude to show what is rare: with a smoothed last step it is not even random.
    let mut steps = if setup.is_exact { steps } else { steps.max(4) };
    search.use_steps(steps)?;
    let plain = search.relative_variance();
    if plain <= RARE || plain.is_nan() {
        return Ok(None);
    }
    let mut modes = search.explore();
    while !modes.is_empty() && !is_cut_short() && steps < MAX_STEPS && search.is_too_coarse(&modes) {
        let pieces = search.pieces;
        steps *= 2;
        search.use_steps(steps)?;
        modes =
            search.settle(modes.iter().map(|mode| resample(&mode.drift, [pieces, search.pieces])).collect());
    }
    if modes.is_empty() {
        return Ok(None);
    }
    let mixture = search.mix(&modes);
    let helps = search.relative_variance() < plain / 4.0;
    Ok(helps.then_some((mixture, steps)))
}

impl Search<'_> {
    fn use_steps(&mut self, steps: u64) -> Result<(), ParameterError> {
        self.setup.use_steps(steps)?;
        self.pieces =
            (self.setup.grid.steps() as usize).min(MAX_PIECES).min(MAX_UNKNOWNS / self.factors).max(1);
        Ok(())
    }

    /// The moments of the fine outputs and of the corrections. A failure is left for the run to report.
    fn pilot(&mut self, level: Level) -> [Moments; 2] {
        let engine = Engine { variants: &[self.dynamics], setup: &self.setup };
        let mut batch = Batch::new(level, PILOT_SAMPLES, engine.outputs());
        if engine.sample(level, &mut self.noise, &mut batch).is_err() {
            return Default::default();
        }
        let corrections: Vec<_> =
            batch.fine(0).iter().zip(batch.coarse(0)).map(|(fine, coarse)| fine - coarse).collect();
        [Moments::of(batch.fine(0)), Moments::of(&corrections)]
    }

    fn relative_variance(&mut self) -> f64 {
        let [outputs, _] = self.pilot(Level::new(0));
        if outputs.mean() == 0.0 { f64::INFINITY } else { (outputs.std_dev() / outputs.mean()).powi(2) }
    }

    /// Whether level 0 misses so much of the shifted paths that it is not worth having.
    fn is_too_coarse(&mut self, modes: &[Candidate]) -> bool {
        self.mix(modes);
        if self.setup.is_exact {
            // A bridge's own draws are not shifted, so with long steps they may still be what is rare.
            let has_draws =
                self.dynamics.facts().monitoring.bridges.iter().any(|bridge| bridge.draw != BridgeDraw::None);
            return has_draws
                && self.setup.grid.steps() < MAX_PIECES as u64
                && self.relative_variance() > RARE;
        }
        let [outputs, corrections] = self.pilot(Level::new(1));
        corrections.std_dev().hypot(corrections.mean()) > outputs.std_dev() / 3.0
    }

    fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        distance(a, b, self.setup.grid.horizon() / self.pieces as f64)
    }

    /// Makes the mixture of `modes` the shift of the paths.
    fn mix(&mut self, modes: &[Candidate]) -> Mixture {
        let total = log_sum(modes.iter().map(|mode| mode.log_mass));
        // Part of the probability is spread evenly, in case a mass was underestimated.
        let share = |mode: &Candidate| 0.7 * (mode.log_mass - total).exp() + 0.3 / modes.len() as f64;
        let mixture = Mixture {
            pieces: self.pieces,
            parts: modes.iter().map(|mode| (share(mode), mode.drift.clone())).collect(),
        };
        self.setup.shift = Some(mixture.to_shift());
        mixture
    }

    /// Paths under `drift`. For each that pays: the logarithm of payoff times ratio, and its own mean drifts.
    fn trial(&mut self, drift: &[f64], samples: usize) -> Vec<(f64, Vec<f64>)> {
        if is_cut_short() {
            return Vec::new();
        }
        self.setup.shift = Some(DriftShift::single(self.pieces, drift.to_vec()));
        let mut walk = Walk::new(&[self.dynamics], &self.setup, Level::new(0));
        let mut paths = Vec::new();
        for _ in 0..samples.div_ceil(LANES) {
            if walk.run(&mut self.noise).is_err() {
                return Vec::new();
            }
            let Some(shift) = walk.shift() else { break };
            let log_ratio = shift.log_ratio();
            for lane in 0..LANES {
                let log_weight = walk.fine(0)[lane].abs().ln() + log_ratio[lane];
                let velocity = |(row, &theta): (usize, &f64)| match shift.durations[row / self.factors] {
                    0.0 => theta,
                    duration => shift.moves[row][lane] / duration,
                };
                if log_weight.is_finite() {
                    paths.push((log_weight, drift.iter().enumerate().map(velocity).collect()));
                }
            }
        }
        paths
    }

    /// The best point of the ray along `direction`, if any path near it pays.
    fn follow_ray(&mut self, direction: &[f64]) -> Option<Vec<f64>> {
        let length = self.distance(direction, &vec![0.0; direction.len()]);
        let radii = std::iter::successors(Some(1.0), |radius| Some(1.1 * radius + 0.5))
            .take_while(|&radius| radius < FARTHEST);
        let points = radii.map(|radius| {
            let drift: Vec<_> = direction.iter().map(|theta| theta * radius / length).collect();
            let paths = self.trial(&drift, LANES);
            // The median is steady where the sum would follow one lucky path.
            let mut log_weights: Vec<_> = paths.iter().map(|path| path.0).collect();
            log_weights.sort_by(f64::total_cmp);
            let rank = if paths.len() >= LANES / 4 { 1 } else { 0 };
            log_weights.get(paths.len() / 2).map(|&median| (rank, median, drift))
        });
        points.flatten().max_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1))).map(|(_, _, drift)| drift)
    }

    fn explore(&mut self) -> Vec<Candidate> {
        let (factors, pieces) = (self.factors, self.pieces);
        let axes = (0..factors).map(Some).chain((factors > 1).then_some(None));
        let mut starts = Vec::new();
        // Straight rays, then ones that turn back half way, for a payoff that needs a fall and then a rise.
        for turn in [pieces, pieces / 2] {
            if turn == 0 || (factors > 1 && !starts.is_empty()) {
                break;
            }
            for (axis, sign) in
                axes.clone().flat_map(|axis| [(axis, 1.0), (axis, -1.0)]).take_while(|_| !is_cut_short())
            {
                let component = |row: usize| match axis {
                    Some(axis) if axis != row % factors => 0.0,
                    _ if row / factors < turn => sign,
                    _ => -2.0 * sign,
                };
                starts.extend(self.follow_ray(&(0..pieces * factors).map(component).collect::<Vec<_>>()));
            }
        }
        self.settle(starts)
    }

    /// Climbs from each start, and keeps the distinct ends that matter.
    fn settle(&mut self, starts: Vec<Vec<f64>>) -> Vec<Candidate> {
        let mut modes: Vec<Candidate> = Vec::new();
        for start in starts {
            if let Some(mode) = self.climb(start, &modes) {
                modes.push(mode);
            }
        }
        let total = log_sum(modes.iter().map(|mode| mode.log_mass));
        modes.retain(|mode| mode.log_mass > total - 12.0);
        modes
    }

    /// Where the shift settles, unless that is near a `known` place or no path pays.
    fn climb(&mut self, mut drift: Vec<f64>, known: &[Candidate]) -> Option<Candidate> {
        let samples = 1024 + 32 * drift.len();
        let (mut log_mass, mut settled) = (f64::NEG_INFINITY, 0);
        for _ in 0..MAX_ROUNDS {
            let paths = self.trial(&drift, samples);
            if paths.is_empty() {
                return None;
            }
            log_mass = log_sum(paths.iter().map(|path| path.0)) - (samples as f64).ln();
            let weights = tempered(&paths, (samples as f64 / 10.0).min(paths.len() as f64 / 2.0));
            let mean =
                |row: usize| paths.iter().zip(&weights).map(|((_, own), weight)| weight * own[row]).sum();
            let next: Vec<_> = (0..drift.len()).map(mean).collect();
            // Sampling alone moves the mean by about the square root of unknowns over effective samples.
            let noise =
                (drift.len() as f64 * weights.iter().map(|weight| weight * weight).sum::<f64>()).sqrt();
            settled = if self.distance(&drift, &next) < 0.1 + 2.0 * noise.min(0.4) { settled + 1 } else { 0 };
            drift = next;
            if known.iter().any(|mode| self.distance(&mode.drift, &drift) < 1.0) {
                return None;
            }
            if settled == 3 {
                break;
            }
        }
        Some(Candidate { drift, log_mass })
    }
}

fn log_sum(logs: impl Iterator<Item = f64> + Clone) -> f64 {
    let largest = logs.clone().fold(f64::NEG_INFINITY, f64::max);
    largest + logs.map(|log| (log - largest).exp()).sum::<f64>().ln()
}

/// The weights of `paths`, summing to 1, and raised to a power small enough for `effective` of them to count.
fn tempered(paths: &[(f64, Vec<f64>)], effective: f64) -> Vec<f64> {
    let mut power = 1.0;
    loop {
        let total = log_sum(paths.iter().map(|path| power * path.0));
        let weights: Vec<_> = paths.iter().map(|path| (power * path.0 - total).exp()).collect();
        if weights.iter().map(|weight| weight * weight).sum::<f64>() * effective <= 1.0 {
            return weights;
        }
        power *= 0.7;
    }
}
