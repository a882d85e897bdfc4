//! A pilot that chooses the levels: where the leaps begin and end, or that exact paths alone are cheaper.
//!
//! It times exact paths, then couples each grid to the one below. A hierarchy's work goes as (Σ √(Vₗ Cₗ))², so grids
//! that are unstable or too fine rule themselves out.
//!
//! Any levels that end with an exact one give the right answer, so their `steps` and their `exact_level` are choices of the plan.
//! That leaps alone are stable holds only of the problem that was tried, so it is a finding.

use crate::ensemble::{DEAR_EVENTS, Ensemble, Purpose, Survey};
use crate::paths::{Halt, Stepping};
use crate::{FormulaError, Scheme};
use mlmc_core::{Batch, Error, Level, Moments, Noise, plan};
use mlmc_math::LANES;
use std::convert::Infallible;
use std::fmt;

/// No path leaps more often than this.
pub(crate) const MAX_STEPS: u64 = 1 << 25;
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
    /// The depth of the grid of level 0, unless that is exact.
    pub(crate) first_grid: usize,
    pub(crate) exact_level: Option<usize>,
    /// Of an exact sample alone.
    pub(crate) exact_cost: f64,
    /// Whether that has too many events for a pilot.
    pub(crate) is_dear: bool,
    /// The share of each value that implicit leaps may lose with the fluctuations that they damp.
    pub(crate) damped_share: f64,
}

/// What some samples showed.
struct Trial {
    /// Of each output, and of its difference from any coarse path.
    variances: Vec<f64>,
    differences: Vec<f64>,
    cost: f64,
    survey: Survey,
}

/// The cost of an exact sample, the variance of each output, and the firings of each reaction.
type Exact = (f64, Vec<f64>, Vec<f64>);

fn trial(
    ensemble: &Ensemble,
    steppings: &[Stepping],
    purpose: Purpose,
    samples: usize,
) -> Result<Trial, Halt> {
    let mut batch = Batch::new(Level::new(steppings.len() - 1), samples, ensemble.outputs());
    let survey = ensemble.sample(steppings, purpose, &mut Noise::new(plan::key(0)), &mut batch)?;
    let difference = |output: usize| {
        let values: Vec<_> =
            batch.fine(output).iter().zip(batch.coarse(output)).map(|(fine, coarse)| fine - coarse).collect();
        Moments::of(&values).variance()
    };
    Ok(Trial {
        variances: (0..ensemble.outputs()).map(|output| Moments::of(batch.fine(output)).variance()).collect(),
        differences: (0..ensemble.outputs()).map(difference).collect(),
        cost: batch.charged().unwrap_or_default() / samples as f64,
        survey,
    })
}

/// What exact paths show, or nothing if they have too many events. It fails if they meet a fault of the model, or a limit.
fn exact_trial(ensemble: &Ensemble, purpose: Purpose) -> Result<Option<Exact>, Error> {
    plan::try_find("exact_paths", || match trial(ensemble, &[Stepping::Exact], purpose, EXACT_SAMPLES) {
        Ok(trial) => Ok(Some((trial.cost, trial.variances, trial.survey.firings))),
        Err(Halt::TooManyEvents) => Ok(None),
        Err(Halt::Failed(error)) => Err(error.locate(Level::new(0), 0)),
    })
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

/// The trial of the grid of this `depth` with the one before, or nothing if it blew up. It fails if the run should say why.
fn coupled(ensemble: &Ensemble, depth: usize) -> Result<Option<Trial>, Halt> {
    match trial(ensemble, &[depth, depth - 1].map(Stepping::Leaps), Purpose::Pilot, LEAPING_SAMPLES) {
        Err(Halt::Failed(error)) if error.is_unstable() => Ok(None),
        other => other.map(Some),
    }
}

/// The depths of the first and the last grid in the cheapest hierarchy of leaps and an exact level, if that pays or `is_forced`.
/// The first may be `given`.
fn cheapest_grids(
    ensemble: &Ensemble,
    (exact_cost, exact_variances, _): &Exact,
    is_forced: bool,
    given: Option<usize>,
) -> Option<(usize, usize)> {
    let least_depth = if is_forced { LEAST_GRIDS.max(given.unwrap_or(0)) } else { 0 };
    let is_tried =
        |&depth: &usize| depth <= least_depth || ensemble.leaping_cost(&[depth]) <= DEAREST_GRID * exact_cost;
    // For each grid from 1, its variance and that of its correction, as shares of the outputs'.
    let mut shares = Vec::new();
    for depth in (1..).take_while(is_tried) {
        let measure =
            |trial: Trial| [trial.variances, trial.differences].map(|own| share(&own, exact_variances));
        let own = coupled(ensemble, depth).ok()?.map(measure).filter(|&[variance, _]| variance > COLLAPSED);
        shares.push(own.unwrap_or([f64::INFINITY; 2]));
    }
    let root_work = |first: usize, last: usize| {
        let variance = first.checked_sub(1).map_or(1.0, |below| shares[below][0].max(1.0));
        let correction =
            |depth: usize| (shares[depth - 1][1] * ensemble.leaping_cost(&[depth, depth - 1])).sqrt();
        // A grid is as far from exact as from any finer one. Beyond the finest that was tried, the fall is carried on.
        let finer = shares[last..].iter().map(|[_, correction]| *correction).reduce(f64::max);
        let beyond = finer
            .unwrap_or_else(|| shares[last - 1][1] / (ensemble.grid.refinement as f64).powf(VARIANCE_RATE));
        (variance * ensemble.leaping_cost(&[first])).sqrt()
            + (first + 1..=last).map(correction).sum::<f64>()
            + (EXACT_VARIANCE * beyond * (PAIR_COST * exact_cost + ensemble.leaping_cost(&[last]))).sqrt()
    };
    let ranges = (0..=shares.len()).flat_map(|last| (0..=last).map(move |first| (first, last)));
    let allowed = ranges.filter(|&(first, _)| !shares.is_empty() && given.is_none_or(|given| first == given));
    let best = allowed.min_by(|&(a, b), &(c, d)| root_work(a, b).total_cmp(&root_work(c, d)));
    best.filter(|&(first, last)| is_forced || root_work(first, last).powi(2) < WORTHWHILE * exact_cost)
}

/// The depth of the first stable grid, and the firings on the next. With no exact path to find a fault in the model, there must be no sign of one.
fn first_stable_grid(ensemble: &Ensemble, exact_cost: f64) -> Option<(usize, Vec<f64>)> {
    if ensemble.models[0].kinetics.may_overdraw {
        return None;
    }
    let is_stable =
        |trial: &Trial| !trial.survey.has_clipped && share(&trial.differences, &trial.variances) < STABLE;
    for depth in (1..).take_while(|&depth| ensemble.leaping_cost(&[depth]) <= DEAREST_GRID_ALONE * exact_cost)
    {
        if let Some(trial) = coupled(ensemble, depth).ok()?.filter(is_stable) {
            return Some((depth - 1, trial.survey.firings));
        }
    }
    None
}

/// The depth of the first grid of implicit leaps, the share of a value that they may lose, and the firings on the finest that was tried.
///
/// Long steps are stable, but damp an oscillation away and then agree with each other. So the search comes down from a grid that costs
/// about as much as an exact path, for as long as the outputs stay near their values there.
fn first_implicit_grid(ensemble: &Ensemble, exact_cost: f64) -> Option<(usize, f64, Vec<f64>)> {
    /// An output is near within this share of its size, and this many standard errors.
    const NEAR: f64 = 0.1;
    const ERRORS: f64 = 5.0;
    /// Beyond this share, the counts are too small for their fluctuations to be left out.
    const MOST_DAMPED: f64 = 2e-3;
    let on = |depth: usize| {
        let mut batch = Batch::new(Level::new(0), LANES, ensemble.outputs());
        let survey = ensemble.sample(
            &[Stepping::Leaps(depth)],
            Purpose::Pilot,
            &mut Noise::new(plan::key(0)),
            &mut batch,
        );
        let moments: Vec<_> = (0..ensemble.outputs()).map(|output| Moments::of(batch.fine(output))).collect();
        Some((survey.ok()?, moments))
    };
    let finest = (0..).take_while(|&depth| ensemble.leaping_cost(&[depth]) <= exact_cost).last()?;
    let (survey, reference) =
        on(finest).filter(|(survey, _)| survey.curvature <= MOST_DAMPED && !survey.has_clipped)?;
    let largest = reference.iter().map(|own| own.mean().abs()).fold(0.0, f64::max);
    let is_near = |(own, reference): (&Moments, &Moments)| {
        let size = reference.mean().abs().max(NEAR * largest);
        (own.mean() - reference.mean()).abs()
            <= NEAR * size + ERRORS * own.std_error().hypot(reference.std_error())
    };
    let agrees =
        |&depth: &usize| on(depth).is_some_and(|(_, moments)| moments.iter().zip(&reference).all(is_near));
    let first = (0..finest).rev().take_while(agrees).last()?;
    Some((first, survey.curvature, survey.firings))
}

impl Plan {
    /// The first grid is 0 if `is_base_given`. If a limit ends the pilot, the plan is exact paths. It comes with the firings of each
    /// reaction on a path, if the pilot has found them.
    pub(crate) fn choose(
        ensemble: &Ensemble,
        scheme: Scheme,
        is_base_given: bool,
    ) -> Result<(Self, Vec<f64>), Error> {
        let is_forced = scheme == Scheme::TauLeaping || is_base_given;
        // What was proven of constant outputs takes the model to be sound, so a few paths still look for a fault in it.
        let is_constant = ensemble.is_constant() && !is_forced;
        let exact_cost = if is_constant { 1.0 } else { EVENT_COST * DEAR_EVENTS as f64 };
        let alone =
            Self { first_grid: 0, exact_level: Some(0), exact_cost, is_dear: false, damped_share: 0.0 };
        let exact = match exact_trial(ensemble, if is_constant { Purpose::Check } else { Purpose::Pilot }) {
            Err(Error::Sampler { cause, .. }) if !cause.is::<FormulaError>() => {
                return Ok((alone, Vec::new()));
            }
            // A fault cannot be left for the run to find again, since its limits may end it first.
            exact => exact?,
        };
        if is_constant {
            return Ok((alone, Vec::new()));
        }
        let may_leap = scheme != Scheme::Exact && ensemble.grid.total(0) > 0;
        if let Some(exact) = exact {
            let alone = Self { exact_cost: exact.0, ..alone };
            let with_leaps = may_leap.then(|| alone.ending_exact(ensemble, &exact, is_forced, is_base_given));
            return Ok((with_leaps.flatten().unwrap_or(alone), exact.2));
        }
        let alone = Self { is_dear: true, ..alone };
        let stable = may_leap.then(|| plan::find("stable_grid", || first_stable_grid(ensemble, exact_cost)));
        Ok(stable.flatten().map_or((alone, Vec::new()), |(depth, firings)| {
            (Self { first_grid: if is_base_given { 0 } else { depth }, exact_level: None, ..alone }, firings)
        }))
    }

    /// Implicit leaps of `ensemble` in place of this plan's dear exact paths, with the firings of each reaction, if they suit it.
    pub(crate) fn implicit(self, ensemble: &Ensemble) -> Option<(Self, Vec<f64>)> {
        let (first_grid, damped_share, firings) =
            plan::find("implicit_grid", || first_implicit_grid(ensemble, self.exact_cost))?;
        Some((Self { first_grid, exact_level: None, damped_share, ..self }, firings))
    }

    /// The plan's leaps before an exact level, if it has any. Its `steps` stand for the first grid that has at least so many.
    fn ending_exact(
        self,
        ensemble: &Ensemble,
        exact: &Exact,
        is_forced: bool,
        is_base_given: bool,
    ) -> Option<Self> {
        let grid = &ensemble.grid;
        let depths = (0..).take_while(|&depth| grid.total(depth) <= MAX_STEPS).count().max(1);
        let depth_of = |steps: u64| (0..depths).find(|&depth| grid.total(depth) >= steps);
        let is_allowed = |steps: u64| depth_of(steps).is_some_and(|depth| depth == 0 || !is_base_given);
        let mut cheapest = None;
        let Ok(steps) = plan::try_choose(
            "steps",
            |steps: &Option<u64>| steps.map_or(!is_forced, is_allowed),
            || {
                cheapest = cheapest_grids(ensemble, exact, is_forced, is_base_given.then_some(0));
                Ok::<_, Infallible>(cheapest.map(|(first, _)| grid.total(first)))
            },
        );
        let first_grid = depth_of(steps?)?;
        let Ok(exact_level) = plan::try_choose(
            "exact_level",
            |level: &usize| (1..=depths - first_grid).contains(level),
            || {
                let cheapest = cheapest.or_else(|| cheapest_grids(ensemble, exact, true, Some(first_grid)));
                Ok::<_, Infallible>(cheapest.map_or(1, |(first, last)| last - first + 1))
            },
        );
        Some(Self { first_grid, exact_level: Some(exact_level), ..self })
    }

    pub(crate) fn stepping(self, level: usize) -> Stepping {
        if self.exact_level.is_some_and(|exact| level >= exact) {
            Stepping::Exact
        } else {
            Stepping::Leaps(self.first_grid + level)
        }
    }
}
