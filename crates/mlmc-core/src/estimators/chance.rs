//! The chance of an event of some random inputs, however rare.

use super::estimator::Spending;
use super::trials::Trials;
use crate::rare::{Importance, Screen, Staged};
use crate::{
    Depth, Error, Estimate, Estimator, LevelSampler, Method, Models, ParameterError, Status, Tolerance, plan,
};
use std::time::Instant;

/// The samples of the first look, and the most that may be in the event if it is to count as rare.
const LOOK: usize = 64;
const MOST_HITS: usize = 6;
/// No search is made if plain samples reach an absolute tolerance with fewer than this.
const SEARCH_SAMPLES: f64 = 1000.0;
/// A hierarchy without end is searched on this level or one of the next, and checked on the level after those.
const FIRST_LEVEL: usize = 1;
const SEARCHED_LEVELS: usize = 3;
/// The blocks of the pilots' stream.
const BLOCK: u64 = 1;
const SUBSETS_BLOCK: u64 = 3;

impl Estimator {
    /// Estimates the chance that any output of `margins` is above 0, which may be as small as 10⁻²⁰.
    ///
    /// If a first look shows that it is rare, the cheapest model that is like the last is searched for its regions. The inputs are then
    /// drawn from a mixture of normals about those, and a dear model is evaluated mostly where a cheaper one is near its threshold. The search counts in the cost, and its evaluations are stored as any others are.
    ///
    /// ```
    /// use mlmc_core::{Estimator, Fidelity, Input, Models};
    ///
    /// // A load of mean 4 beyond a strength of mean 12, each with a standard deviation of 1.
    /// let inputs = [Input::normal(4.0, 1.0)?, Input::normal(12.0, 1.0)?].into_iter().collect();
    /// let excess = Models::new(inputs, 1, [Fidelity::new("beam", |x| Ok(vec![x[0] - x[1]])).cost(1.0)])?;
    /// let failure = Estimator::relative(0.1).chance(&excess)?;
    /// assert!((failure.value / 7.709e-9 - 1.0).abs() < 0.4 && failure.cost < 3000.0);
    /// # Ok::<(), mlmc_core::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As [`run`](Self::run).
    #[doc(alias("failure probability", "reliability", "rare event"))]
    pub fn chance(&self, margins: &Models) -> Result<Estimate, Error> {
        let expected = "one tolerance or a budget";
        let tolerance =
            self.tolerance().ok_or_else(|| ParameterError::new("goal", "of another kind", expected))?;
        self.check()?;
        let event = margins.then(1, |margins| {
            let is_finite = margins.iter().all(|margin| margin.is_finite());
            vec![if is_finite { f64::from(margins.iter().any(|&margin| margin > 0.0)) } else { f64::NAN }]
        });
        let mut rest = self.clone();
        let (importance, work) = rest.importance(margins, margins.inputs().len(), tolerance, true)?;
        let start = Instant::now();
        let mut estimate = match importance {
            Some(importance) => {
                let estimator = rest.clone().coarsest_level(importance.coarsest_level);
                estimator.run(&importance.applied_to(&event, margins))?
            }
            None => rest.run(&event)?,
        };
        if work > 0.0 {
            rest.deduct(estimate.cost, start.elapsed());
            estimate = rest.or_by_subsets(estimate, [&event, margins], margins.inputs().len())?.0;
        }
        estimate.cost += work;
        Ok(estimate)
    }

    /// An `earlier` estimate of the mean of `sampler`, unless it has failed for the rarity of its event and subset simulation of the
    /// last of these models does better. It comes with whether that is so, and its cost is that of both.
    ///
    /// # Errors
    ///
    /// As [`run`](Self::run).
    #[doc(hidden)]
    pub fn or_by_subsets(
        &self,
        mut earlier: Estimate,
        [sampler, margins]: [&dyn LevelSampler; 2],
        dimension: usize,
    ) -> Result<(Estimate, bool), Error> {
        let has_failed =
            matches!(earlier.status, Status::RareEvent | Status::ValueNearZero | Status::Doubtful);
        let mut rest = self.clone();
        let mut trials = Trials::new(&mut rest, margins, SUBSETS_BLOCK);
        let (hierarchy, last) = (&trials.hierarchy, trials.finest_level());
        let is_allowed =
            hierarchy.keeps_evaluations && hierarchy.shares_inputs && hierarchy.depth == Depth::ExactAt(last);
        if !(has_failed && is_allowed && self.samples_as_needed()) {
            return Ok((earlier, false));
        }
        let noise = &mut trials.fork();
        let staged =
            Staged::new([sampler, margins], (last, dimension), noise, &mut |points| trials.at(last, points));
        earlier.cost += trials.finish();
        let Some(staged) = staged else { return Ok((earlier, false)) };
        let mut estimate =
            rest.coarsest_level(0).method(Method::Mc).for_part("subset simulation")?.run(&staged)?;
        estimate.levels.iter_mut().for_each(|level| level.level = last);
        let cost = estimate.cost + earlier.cost;
        let is_better = estimate.is_converged() || estimate.rmse < earlier.rmse;
        Ok((Estimate { cost, ..if is_better { estimate } else { earlier } }, is_better))
    }

    /// How to sample the event that any output of `margins` is 0 or more, if it is rare, is found, and needs that for this `tolerance`.
    /// `dimension` is the count of that sampler's inputs, and the output `is_chance` if it is 1 all over the event. The work of the search comes with it, and has been taken from the limits.
    ///
    /// # Errors
    ///
    /// If a sample fails in the first look.
    #[doc(hidden)]
    pub fn importance(
        &mut self,
        margins: &dyn LevelSampler,
        dimension: usize,
        tolerance: Tolerance,
        is_chance: bool,
    ) -> Result<(Option<Importance>, f64), Error> {
        if dimension == 0 || matches!(self.spending, Spending::Repeat(_)) || self.prepare(plan::is_implied) {
            return Ok((None, 0.0));
        }
        let look = self.first_look(margins, LOOK)?;
        let hits = (0..look.values[0].len())
            .filter(|&sample| look.values.iter().any(|own| own[sample] >= 0.0))
            .count();
        let plain_samples = match tolerance {
            Tolerance::Absolute(eps) if !self.has_budget() => {
                (hits as f64 / LOOK as f64 / eps).max(3.0) / eps
            }
            _ => f64::INFINITY,
        };
        if look.values[0].len() < LOOK || hits > MOST_HITS || plain_samples < SEARCH_SAMPLES {
            return Ok((None, 0.0));
        }
        let (coarsest_level, has_budget) = (self.coarsest_level, self.has_budget());
        let mut trials = Trials::new(self, margins, BLOCK);
        let (first, finest) = (trials.first_level(FIRST_LEVEL), trials.finest_level());
        let hierarchy = trials.hierarchy.clone();
        let last = if hierarchy.keeps_evaluations { finest } else { finest.min(first + SEARCHED_LEVELS) };
        let Some(mut found) = trials.search(dimension, first..=last) else {
            return Ok((None, trials.finish()));
        };
        // A run that may stop short of the last model needs the true outputs of the others.
        let ends_at_the_last = hierarchy.depth == Depth::ExactAt(finest);
        let is_shifted = is_chance && ends_at_the_last;
        let may_screen = hierarchy.keeps_evaluations && hierarchy.shares_inputs && first < finest;
        let likenesses = may_screen.then(|| trials.likenesses(&mut found, is_shifted)).flatten();
        let chance = found.mixture.chance;
        let unlike = likenesses.iter().flatten().map(|likeness| !likeness.is_close(chance));
        let after_unlike = unlike.zip(1..).filter(|&(is_unlike, _)| is_unlike && ends_at_the_last).last();
        let coarsest_level = after_unlike.map_or(0, |(_, next)| next).max(coarsest_level);
        let tolerance = match tolerance {
            _ if has_budget => f64::INFINITY,
            Tolerance::Absolute(_) if !is_chance => f64::INFINITY,
            tolerance => tolerance.at(chance) / chance,
        };
        let screen = likenesses.map(|likenesses| Screen { likenesses, is_chance, is_shifted, tolerance });
        Ok((Some(Importance { mixture: found.mixture, screen, coarsest_level }), trials.finish()))
    }
}
