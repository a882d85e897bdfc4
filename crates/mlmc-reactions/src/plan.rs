//! A pilot that chooses the levels: where the leaps begin and end, or that exact paths alone are cheaper.
//!
//! It times exact paths, then couples each grid to the one below. A hierarchy's work goes as (Σ √(Vₗ Cₗ))², so grids
//! that are unstable or too fine rule themselves out.

use crate::ensemble::{DEAR_EVENTS, Ensemble, Purpose};
use crate::paths::{Halt, Stepping};
use crate::{FormulaError, Scheme};
use mlmc_core::{Batch, Error, Key, Level, Moments, Noise, PILOT_STREAM};
use std::fmt;

const EXACT_SAMPLES: usize = 128;
const LEAPING_SAMPLES: usize = 256;
/// A guess at the cost of an event, if no exact path was finished.
const EVENT_COST: f64 = 3.0;
/// No grid is tried whose paths cost over this share of an exact one,
const DEAREST_GRID: f64 = 0.3;
/// or over this share if those are too dear.
const DEAREST_GRID_ALONE: f64 = 0.03;
/// If leaps are asked for, this many grids are tried all the same.
const LEAST_GRIDS: usize = 4;
/// An exact path and its leaping partner cost this many times the exact one,
pub(crate) const PAIR_COST: f64 = 1.7;
/// and they differ by this many times the variance that a finer leap would.
const EXACT_VARIANCE: f64 = 1.3;
/// The variance of fine corrections falls about as this power of the step.
const VARIANCE_RATE: f64 = 0.6;
/// Levels must promise to cut the work to this share.
const WORTHWHILE: f64 = 0.7;
/// A grid is stable if it differs from the next by under this share of the outputs' variance.
const STABLE: f64 = 0.25;
/// Unstable grids can agree by all overdrawing to 0. Their outputs then have under this share of their variance.
const COLLAPSED: f64 = 0.05;

/// The levels that a pilot has chosen.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Choices {
    /// The steps of level 0, if it leaps.
    pub steps: Option<u64>,
    /// Which level is exact. There is none if a path has over a million events, and the bias is then estimated.
    pub exact_level: Option<usize>,
}

impl fmt::Display for Choices {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.steps, self.exact_level) {
            (None, _) => f.write_str("Gillespie's direct method"),
            (Some(_), Some(level)) => write!(f, "split propensities, exact on level {level}"),
            (Some(_), None) => f.write_str("split propensities, too many events for an exact level"),
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Plan {
    /// That of level 0, unless it is exact.
    pub(crate) first_grid: usize,
    pub(crate) exact_level: Option<usize>,
    /// Of an exact sample alone.
    pub(crate) exact_cost: f64,
}

/// What some samples showed.
struct Trial {
    /// Of each output, and of its difference from any coarse path.
    variances: Vec<f64>,
    differences: Vec<f64>,
    cost: f64,
    has_clipped: bool,
}

/// Why a pilot's exact paths did not reach the horizon.
enum Cut {
    TooManyEvents,
    Limit,
}

fn trial(
    ensemble: &Ensemble,
    steppings: &[Stepping],
    purpose: Purpose,
    samples: usize,
) -> Result<Trial, Halt> {
    let mut batch = Batch::new(Level::new(steppings.len() - 1), samples, ensemble.outputs());
    let has_clipped =
        ensemble.sample(steppings, purpose, &mut Noise::new(Key::new(0).stream(PILOT_STREAM)), &mut batch)?;
    let difference = |output: usize| {
        let values: Vec<_> =
            batch.fine(output).iter().zip(batch.coarse(output)).map(|(fine, coarse)| fine - coarse).collect();
        Moments::of(&values).variance()
    };
    Ok(Trial {
        variances: (0..ensemble.outputs()).map(|output| Moments::of(batch.fine(output)).variance()).collect(),
        differences: (0..ensemble.outputs()).map(difference).collect(),
        cost: batch.charged().unwrap_or_default() / samples as f64,
        has_clipped,
    })
}

/// The trial of exact paths, or why it was cut short. It fails if they met a fault of the model.
///
/// That cannot be left for the run to find again, since its limits may end it first.
fn exact_trial(ensemble: &Ensemble, purpose: Purpose) -> Result<Result<Trial, Cut>, Error> {
    match trial(ensemble, &[Stepping::Exact], purpose, EXACT_SAMPLES) {
        Ok(trial) => Ok(Ok(trial)),
        Err(Halt::TooManyEvents) => Ok(Err(Cut::TooManyEvents)),
        Err(Halt::Failed(error)) => match error.locate(Level::new(0), 0) {
            Error::Sampler { cause, .. } if !cause.is::<FormulaError>() => Ok(Err(Cut::Limit)),
            fault => Err(fault),
        },
    }
}

/// The mean of `variances` as shares of the `reference`, over the outputs that vary. It is infinite if that has no value.
fn share(variances: &[f64], reference: &[f64]) -> f64 {
    let shares: Vec<_> = variances
        .iter()
        .zip(reference)
        .filter(|(_, own)| **own > 0.0)
        .map(|(variance, own)| variance / own)
        .collect();
    let mean = shares.iter().sum::<f64>() / shares.len() as f64;
    if mean.is_nan() { f64::INFINITY } else { mean }
}

/// The trial of `grid` with the one below, or nothing if it blew up. It fails if the run should say why.
fn coupled(ensemble: &Ensemble, depth: usize) -> Result<Option<Trial>, Halt> {
    match trial(ensemble, &[depth, depth - 1].map(Stepping::Leaps), Purpose::Pilot, LEAPING_SAMPLES) {
        Err(Halt::Failed(error)) if error.is_unstable() => Ok(None),
        other => other.map(Some),
    }
}

impl Plan {
    /// The first grid is 0 if `is_base_given`. If a limit ends the pilot, the plan is exact paths.
    pub(crate) fn choose(ensemble: &Ensemble, scheme: Scheme, is_base_given: bool) -> Result<Self, Error> {
        let is_forced = scheme == Scheme::TauLeaping || is_base_given;
        if ensemble.is_constant() && !is_forced {
            // What was proven takes the model to be sound, so a few paths look for a fault in it.
            return exact_trial(ensemble, Purpose::Check).map(|_| Self {
                first_grid: 0,
                exact_level: Some(0),
                exact_cost: 1.0,
            });
        }
        let exact = exact_trial(ensemble, Purpose::Pilot)?;
        let exact_cost = exact.as_ref().map_or(EVENT_COST * DEAR_EVENTS as f64, |exact| exact.cost);
        let alone = Self { first_grid: 0, exact_level: Some(0), exact_cost };
        let with_leaps = match exact {
            _ if scheme == Scheme::Exact || ensemble.grid.total(0) == 0 => Ok(None),
            Ok(exact) => alone.ending_exact(ensemble, &exact, is_forced, is_base_given),
            Err(Cut::TooManyEvents) => alone.leaping_alone(ensemble, is_base_given),
            Err(Cut::Limit) => Ok(None),
        };
        Ok(with_leaps.ok().flatten().unwrap_or(alone))
    }

    /// The cheapest hierarchy of leaps and an exact level, if it pays or `is_forced`.
    fn ending_exact(
        self,
        ensemble: &Ensemble,
        exact: &Trial,
        is_forced: bool,
        is_base_given: bool,
    ) -> Result<Option<Self>, Halt> {
        // For each grid from 1, its variance and that of its correction, as shares of the outputs'.
        let mut shares = Vec::new();
        for depth in 1.. {
            if ensemble.leaping_cost(&[depth]) > DEAREST_GRID * exact.cost
                && !(is_forced && depth <= LEAST_GRIDS)
            {
                break;
            }
            let measure =
                |trial: Trial| [trial.variances, trial.differences].map(|own| share(&own, &exact.variances));
            let own = coupled(ensemble, depth)?.map(measure).filter(|&[variance, _]| variance > COLLAPSED);
            shares.push(own.unwrap_or([f64::INFINITY; 2]));
        }
        let root_work = |first: usize, last: usize| {
            let variance = first.checked_sub(1).map_or(1.0, |below| shares[below][0].max(1.0));
            let correction =
                |depth: usize| (shares[depth - 1][1] * ensemble.leaping_cost(&[depth, depth - 1])).sqrt();
            // A grid is as far from exact as from any finer one. Beyond the finest that was tried, the fall is carried on.
            let finer = shares[last..].iter().map(|[_, correction]| *correction).reduce(f64::max);
            let beyond = finer.unwrap_or_else(|| {
                shares[last - 1][1] / (ensemble.grid.refinement as f64).powf(VARIANCE_RATE)
            });
            (variance * ensemble.leaping_cost(&[first])).sqrt()
                + (first + 1..=last).map(correction).sum::<f64>()
                + (EXACT_VARIANCE * beyond * (PAIR_COST * exact.cost + ensemble.leaping_cost(&[last]))).sqrt()
        };
        let ranges = (0..=shares.len()).flat_map(|last| (0..=last).map(move |first| (first, last)));
        let allowed = ranges.filter(|&(first, _)| !shares.is_empty() && (first == 0 || !is_base_given));
        let best = allowed.min_by(|&(a, b), &(c, d)| root_work(a, b).total_cmp(&root_work(c, d)));
        let best = best
            .filter(|&(first, last)| is_forced || root_work(first, last).powi(2) < WORTHWHILE * exact.cost);
        Ok(best.map(|(first_grid, last)| Self {
            first_grid,
            exact_level: Some(last - first_grid + 1),
            ..self
        }))
    }

    /// Leaps from the first stable grid. With no exact path to find a fault in the model, there must be no sign of one.
    fn leaping_alone(self, ensemble: &Ensemble, is_base_given: bool) -> Result<Option<Self>, Halt> {
        if ensemble.models[0].kinetics.may_overdraw {
            return Ok(None);
        }
        for depth in
            (1..).take_while(|&depth| ensemble.leaping_cost(&[depth]) <= DEAREST_GRID_ALONE * self.exact_cost)
        {
            let is_stable =
                |trial: Trial| !trial.has_clipped && share(&trial.differences, &trial.variances) < STABLE;
            if coupled(ensemble, depth)?.is_some_and(is_stable) {
                return Ok(Some(Self {
                    first_grid: if is_base_given { 0 } else { depth - 1 },
                    exact_level: None,
                    ..self
                }));
            }
        }
        Ok(None)
    }

    pub(crate) fn stepping(self, level: usize) -> Stepping {
        if self.exact_level.is_some_and(|exact| level >= exact) {
            Stepping::Exact
        } else {
            Stepping::Leaps(self.first_grid + level)
        }
    }
}
