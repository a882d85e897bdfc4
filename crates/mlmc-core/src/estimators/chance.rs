//! The chance of an event of some random inputs, however rare.

use super::estimator::Spending;
use crate::rare::{Mixture, Weighted, margins_at, search};
use crate::{Error, Estimate, Estimator, Level, LevelSampler, Models, Noise, ParameterError, Tolerance};
use crate::{check_limits, plan};

/// The samples of the first look, and the most that may be in the event if it is to count as rare.
const LOOK: usize = 64;
const MOST_HITS: usize = 6;
/// No search is made if plain samples reach an absolute tolerance with fewer than this.
const SEARCH_SAMPLES: f64 = 1000.0;
/// The search may take this share of a limit on the work.
const SEARCH_SHARE: f64 = 0.5;
/// So many points of a mixture show whether the level that it was fitted on is like a finer one.
const CHECK_POINTS: usize = 24;
/// It is if they disagree on at most this share of them.
const DISAGREEMENT: f64 = 0.4;
/// A hierarchy without end is searched on this level or one of the next, and checked on the level after those.
const FIRST_LEVEL: usize = 1;
const SEARCHED_LEVELS: usize = 3;

/// The margins of an event, as a search asks for them.
struct Margins<'a> {
    estimator: &'a mut Estimator,
    sampler: &'a dyn LevelSampler,
    noise: Noise,
    work: f64,
    most_work: f64,
}

impl Margins<'_> {
    /// Those at some `points` on `level`, on as many threads as the sampler takes. Nothing if one fails, or the work is used up.
    fn at(&mut self, level: usize, points: &[Vec<f64>]) -> Option<Vec<Vec<f64>>> {
        let (sampler, hierarchy) = (self.sampler, self.sampler.hierarchy());
        let cost = sampler.cost(Level::single(level));
        if self.work + cost * points.len() as f64 > self.most_work {
            return None;
        }
        let mut sets: Vec<_> =
            points.chunks(hierarchy.lanes).map(|own| (own, self.noise.fork(), Vec::new(), 0.0)).collect();
        let outcome = self.estimator.prepare_each(&hierarchy, &mut sets, |(points, noise, margins, work)| {
            let sampled = check_limits(0.0).and_then(|()| margins_at(sampler, level, points, noise));
            (*margins, *work) = sampled.map_err(|error| error.locate(Level::single(level), 0))?;
            Ok(())
        });
        self.work += sets.iter().map(|(.., work)| work).sum::<f64>();
        outcome.is_ok().then(|| sets.into_iter().flat_map(|(_, _, margins, _)| margins).collect())
    }

    /// Searches on the first of some `levels` that is like the `finest`.
    fn search(&mut self, dimension: usize, levels: std::ops::RangeInclusive<usize>) -> Option<Mixture> {
        let finest = *levels.end();
        for level in levels {
            let noise = &mut self.noise.fork();
            let Some(mixture) = search(dimension, noise, &mut |points| self.at(level, points)) else {
                continue;
            };
            if level == finest {
                return Some(mixture);
            }
            let points = mixture.points(CHECK_POINTS, noise);
            let is_hit = |margins: &Vec<f64>| margins.iter().any(|&margin| margin >= 0.0);
            let (own, finer) = (self.at(level, &points)?, self.at(finest, &points)?);
            let differences =
                own.iter().zip(&finer).filter(|(own, finer)| is_hit(own) != is_hit(finer)).count();
            if differences as f64 <= DISAGREEMENT * CHECK_POINTS as f64 {
                return Some(mixture);
            }
        }
        None
    }
}

impl Estimator {
    /// Estimates the chance that any output of `margins` is above 0, which may be as small as 10⁻²⁰.
    ///
    /// If a first look shows that it is rare, the cheapest model that is like the last is searched for its regions. The inputs are then
    /// drawn from a mixture of normals about those. The search counts in the cost, and its evaluations are stored as any others are.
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
        let (mixture, work) = rest.importance(margins, margins.inputs().len(), tolerance)?;
        let mut estimate = match mixture {
            Some(mixture) => rest.run(&Weighted::new(event, mixture, &margins.hierarchy()))?,
            None => rest.run(&event)?,
        };
        estimate.cost += work;
        Ok(estimate)
    }

    /// A mixture for the event that any output of `margins` is 0 or more, if it is rare, is found, and needs one for this `tolerance`.
    /// `dimension` is the count of that sampler's inputs. The work of the search comes with it, and has been taken from the limits.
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
    ) -> Result<(Option<Mixture>, f64), Error> {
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
        let hierarchy = margins.hierarchy();
        let finest = hierarchy.depth.finest().min(self.max_level);
        let first = if hierarchy.keeps_evaluations { 0 } else { FIRST_LEVEL.max(hierarchy.resolved_from) };
        let first = first.max(self.coarsest_level).min(finest);
        let last = if hierarchy.keeps_evaluations { finest } else { finest.min(first + SEARCHED_LEVELS) };
        let limit = self.execution.max_work;
        let (noise, most_work) = (
            Noise::new(self.pilot_key().block(1)),
            limit.map_or(f64::INFINITY, |limit| SEARCH_SHARE * limit),
        );
        let mut search = Margins { estimator: self, sampler: margins, noise, work: 0.0, most_work };
        let mixture = search.search(dimension, first..=last);
        let work = search.work;
        self.execution.max_work = limit;
        self.deduct(work, std::time::Duration::ZERO);
        Ok((mixture, work))
    }
}
