//! Pilots that find the cost of adaptive steps, and a spring's centres, stiffness and steps on level 0.

use crate::engine::{Dynamics, MAX_FINE_STEPS, Setup, Stiffness, Walk};
use crate::streams::{Stream, is_cut_short};
use mlmc_core::{Level, Moments, plan};
use sde_core::{LANES, ParameterError};

/// The steps of level 0 that each stiffness is tried with, over all its samples.
const SCAN_WORK: usize = 1 << 21;
/// The V₁/V₀ to aim at when steps must be added. With β = 2 the total cost is near its least there.
const TARGET_RATIO: f64 = 0.15;
/// Paths are together if their outputs differ by less than this share of the variance.
const TOGETHER: f64 = 0.25;
const CHECK_SAMPLES: usize = 512;
const CENTRE_SAMPLES: usize = CHECK_SAMPLES / 2;
/// With a log-weight variance above this, under a twentieth of the samples count.
const DEGENERATE: f64 = 3.0;
/// The search gives up where a pilot would take minutes.
pub(crate) const MAX_STEPS: u64 = MAX_FINE_STEPS / 32;
/// The largest product of the stiffness and a step of level 0 that a coarse path can bear.
const STIFFEST: f64 = 0.25;

/// Samples of level 1.
pub(crate) struct Pilot {
    /// For each output, its fine and its coarse values before any weight.
    outputs: Vec<[Vec<f64>; 2]>,
    log_weights: [Vec<f64>; 2],
}

impl Pilot {
    /// There is none if a path fails.
    fn run(dynamics: &dyn Dynamics, setup: &Setup, samples: usize) -> Option<Self> {
        let mut noise = Stream::Weights.noise();
        let mut walk = Walk::new(&[dynamics], setup, Level::new(1));
        let mut pilot = Self {
            outputs: vec![Default::default(); dynamics.functional().outputs()],
            log_weights: Default::default(),
        };
        for _ in 0..samples / LANES {
            walk.run(&mut noise).ok()?;
            if walk.failed_lane().is_some() {
                return None;
            }
            for (output, [fine, coarse]) in pilot.outputs.iter_mut().enumerate() {
                fine.extend(**walk.fine(output));
                coarse.extend(**walk.coarse(output));
            }
            pilot.log_weights.iter_mut().zip(walk.log_weights()).for_each(|(all, row)| all.extend(*row));
        }
        Some(pilot)
    }

    /// What a run of only so many `samples` would have given.
    fn truncated(mut self, samples: usize) -> Self {
        self.outputs
            .iter_mut()
            .flatten()
            .chain(&mut self.log_weights)
            .for_each(|values| values.truncate(samples));
        self
    }

    /// The variance of `term` of the first output's fine and coarse values and log-weights, over that output's.
    fn relative_variance(&self, term: impl Fn([f64; 4], &Moments) -> f64) -> f64 {
        let ([fine, coarse], [fine_log, coarse_log]) = (&self.outputs[0], &self.log_weights);
        let output = Moments::of(fine);
        let terms: Vec<_> = (0..fine.len())
            .map(|i| term([fine[i], coarse[i], fine_log[i], coarse_log[i]], &output))
            .collect();
        let spread = Moments::of(&terms).std_dev();
        if spread == 0.0 { 0.0 } else { (spread / output.std_dev()).powi(2).min(f64::MAX) }
    }

    /// V₁/V₀.
    fn measured(&self) -> f64 {
        self.relative_variance(|[fine, coarse, fine_log, coarse_log], output| {
            (fine - output.mean()) * fine_log.exp() - (coarse - output.mean()) * coarse_log.exp()
        })
    }

    /// V₁/V₀ to first order in the weights. It is steadier than the measured one, which even falls when the
    /// weights collapse.
    fn predicted(&self) -> f64 {
        self.parting()
            + self.relative_variance(|[.., fine_log, coarse_log], output| {
                (fine_log - coarse_log) * output.std_dev()
            })
    }

    /// V₁/V₀ without the weights.
    fn parting(&self) -> f64 {
        self.relative_variance(|[fine, coarse, ..], _| fine - coarse)
    }

    /// A normal log-weight's mean is minus half of its variance, which shows a collapse that the spread may not.
    fn log_weight_variance(&self) -> f64 {
        let logs = Moments::of(&self.log_weights.concat());
        if logs.mean().is_finite() {
            logs.variance().max(-2.0 * (logs.mean() + 3.0 * logs.std_error()))
        } else {
            f64::INFINITY
        }
    }
}

/// The mean steps of a path on level 0.
pub(crate) fn base_cost(dynamics: &dyn Dynamics, setup: &Setup) -> f64 {
    plan::find("path_cost", || {
        let mut walk = Walk::new(&[dynamics], setup, Level::new(0));
        // Paths that a limit cuts short still give a lower bound.
        _ = walk.run(&mut Stream::Weights.noise());
        walk.steps_taken().map_or(0.0, |steps| steps.iter().sum::<f64>() / LANES as f64)
    })
}

/// Sets the centres, unless one is given, and raises a doubt if the weights degenerate. It takes its samples from an `earlier`
/// pilot of the same `setup`, if there is one.
pub(crate) fn centre(dynamics: &dyn Dynamics, setup: &mut Setup, given: Option<f64>, earlier: Option<Pilot>) {
    let (means, variance) = plan::find("weights", || {
        let shared = earlier.map(|pilot| pilot.truncated(CENTRE_SAMPLES));
        let Some(pilot) = shared.or_else(|| Pilot::run(dynamics, setup, CENTRE_SAMPLES)) else {
            return (Vec::new(), 0.0);
        };
        let means = pilot.outputs.iter().map(|[fine, _]| Moments::of(fine).mean()).collect();
        (means, pilot.log_weight_variance())
    });
    let mean = |output: usize| means.get(output).copied().filter(|mean: &f64| mean.is_finite());
    setup.centres = (0..dynamics.functional().outputs())
        .map(|output| given.or_else(|| mean(output)).unwrap_or(0.0))
        .collect();

    if is_cut_short() && setup.spring.is_some() {
        let doubt = "a limit cut short the check of the spring's weights: allow more time or work";
        setup.doubt(doubt);
    }
    if variance > DEGENERATE {
        setup.doubt(format!(
            "the spring's weights degenerate: on level 1 their logarithm has a variance of {variance:.1}, so a few \
             samples outweigh the rest; take more steps on level 0 or another spring, or use `auto_spring`"
        ));
    }
}

/// The fewest steps of level 0 that can bear a spring of this `stiffness`.
pub(crate) fn steps_to_bear(stiffness: f64, horizon: f64) -> u64 {
    (stiffness * horizon / STIFFEST) as u64
}

/// A spring, with the steps of level 0 that suit it.
pub(crate) struct SpringChoice {
    pub(crate) stiffness: f64,
    pub(crate) steps: u64,
    /// The samples that showed it to suit, unless a limit ended the search.
    pub(crate) pilot: Option<Pilot>,
}

/// Raises the steps of level 0 from `steps` until V₀ > 2·V₁, with the `known` stiffness or else the best, which may be 0.
/// `setup` must have a spring.
pub(crate) fn choose_spring(
    dynamics: &dyn Dynamics,
    mut setup: Setup,
    mut steps: u64,
    mut known: Option<f64>,
) -> Result<SpringChoice, ParameterError> {
    while steps <= MAX_STEPS {
        if is_cut_short() {
            return Ok(SpringChoice { stiffness: known.unwrap_or(0.0), steps, pilot: None });
        }
        setup.use_steps(steps)?;
        let ratio = if let Some(stiffness) = known {
            set_stiffness(&mut setup, stiffness);
            let pilot = Pilot::run(dynamics, &setup, CHECK_SAMPLES);
            let ratio = pilot.as_ref().map_or(f64::INFINITY, |pilot| pilot.measured().max(pilot.predicted()));
            if ratio < 0.5 {
                return Ok(SpringChoice { stiffness, steps, pilot });
            }
            ratio
        } else if let Some((stiffness, ratio)) = choose_stiffness(dynamics, &mut setup) {
            known = Some(stiffness);
            ratio
        } else {
            f64::INFINITY
        };
        // While the paths stay together the ratio is proportional to h², and the best stiffness does not change.
        let factor = if ratio < 0.5 {
            1.0
        } else if ratio.is_finite() {
            // A scheme of higher order may gain much faster at first.
            (ratio / TARGET_RATIO).sqrt().min(if setup.weak_order > 1.0 { 1.5 } else { 64.0 })
        } else {
            2.0
        };
        steps = (steps as f64 * factor).ceil() as u64;
    }
    let expected =
        "enough for the paths to stay finite and together; try a shorter horizon or adaptive steps";
    Err(ParameterError::new("steps", format!("at most {MAX_STEPS} in the search for a spring"), expected))
}

/// The stiffness of least V₁/V₀ among those that keep the paths together, and that ratio.
fn choose_stiffness(dynamics: &dyn Dynamics, setup: &mut Setup) -> Option<(f64, f64)> {
    let (horizon, steps) = (setup.grid.horizon(), setup.grid.steps());
    let samples = (SCAN_WORK / steps as usize).clamp(LANES, CHECK_SAMPLES);
    let mut predict = |stiffness: f64| {
        set_stiffness(setup, stiffness);
        let pilot = Pilot::run(dynamics, setup, samples).filter(|pilot| pilot.parting() < TOGETHER);
        pilot.map_or(f64::INFINITY, |pilot| pilot.predicted())
    };
    // From the stiffest that a coarse step can bear, down to where the paths part or the spring no longer acts.
    let candidates =
        std::iter::successors(Some(STIFFEST * steps as f64 / horizon), |stiffness| Some(stiffness / 1.6));
    let scan: Vec<_> = (candidates.take_while(|stiffness| stiffness * horizon > 0.1))
        .map(|stiffness| (stiffness, predict(stiffness)))
        .take_while(|(_, ratio)| ratio.is_finite())
        .collect();
    // The minimum is flat and the ratios are noisy, so each is averaged with its neighbours.
    let smoothed = |index: usize| {
        let [stiffer, own, softer] =
            [index.saturating_sub(1), index, (index + 1).min(scan.len() - 1)].map(|index| scan[index].1);
        stiffer * own * own * softer
    };
    let (stiffness, ratio) = scan[(0..scan.len()).min_by(|&a, &b| smoothed(a).total_cmp(&smoothed(b)))?];
    // A spring costs little, and also tames partings too rare for a pilot to see, so it is dropped only if it hurts.
    let plain = predict(0.0);
    Some(if plain < 0.5 * ratio { (0.0, plain) } else { (stiffness, ratio) })
}

fn set_stiffness(setup: &mut Setup, stiffness: f64) {
    setup.spring.iter_mut().for_each(|spring| spring.stiffness = Stiffness::Constant(stiffness));
}
