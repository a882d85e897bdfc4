//! Searches the cheapest level that can stand for the finest, for an importance distribution of some inputs.

use super::trials::Trials;
use crate::rare::{Likeness, Mixture, is_hit, is_within_reach, refit, search};
use std::ops::RangeInclusive;

/// So many points of a mixture show whether the level that it was fitted on is like the finest.
const CHECK_POINTS: usize = 24;
/// A level is searched at most so many times, each with the thresholds that the last check has shown.
const MOST_ATTEMPTS: usize = 3;
/// The finest level is looked at where the cheap one is farthest from the event, at one in so many wide points.
const FARTHEST_OF: usize = 4;

/// A mixture, with the points of its last check and the margins of the finest level at those, if it has had one.
pub(super) struct Found {
    pub(super) mixture: Mixture,
    check: Option<Check>,
}

struct Check {
    points: Vec<Vec<f64>>,
    finest: Vec<Vec<f64>>,
}

/// What a level has given.
enum Outcome {
    Fits(Found),
    /// The finest level has about the regions of this mixture, but not quite.
    Hints(Mixture),
    Misleads,
}

fn shifted(margins: Vec<Vec<f64>>, likeness: Option<&Likeness>) -> Vec<Vec<f64>> {
    likeness.map(|likeness| margins.iter().map(|own| likeness.shifted(own)).collect()).unwrap_or(margins)
}

impl Trials<'_> {
    /// So many draws of `law`, none of which is too far out for a model.
    fn points(&mut self, law: &Mixture, count: usize) -> Vec<Vec<f64>> {
        /// A wide law of many inputs is often beyond reach in one of them, which is then drawn again as it usually is.
        fn tame(normal: f64, noise: &mut crate::Noise) -> f64 {
            if is_within_reach(&[normal]) { normal } else { noise.normal() }
        }
        let noise = &mut self.fork();
        let points = law.points(count, noise);
        points.iter().map(|point| point.iter().map(|&normal| tame(normal, noise)).collect()).collect()
    }

    fn check(&mut self, mixture: &Mixture, finest: usize) -> Option<Check> {
        let points = self.points(&mixture.rounded(), CHECK_POINTS);
        Some(Check { finest: self.at(finest, &points)?, points })
    }

    /// Whether the `finest` level has a region where `level` is far from any. A region that is as likely as those of `mixture` is met by
    /// one wide point in six.
    fn has_other_region(
        &mut self,
        mixture: &Mixture,
        [level, finest]: [usize; 2],
        likeness: Option<&Likeness>,
    ) -> Option<bool> {
        let wide = Mixture::centred(mixture.dimension(), Mixture::depth(mixture.chance));
        let points = self.points(&wide, FARTHEST_OF * CHECK_POINTS);
        let nearest = |margins: &Vec<f64>| margins.iter().copied().fold(f64::MIN, f64::max);
        let margins = shifted(self.at(level, &points)?, likeness);
        let mut misses: Vec<_> =
            margins.iter().map(nearest).zip(points).filter(|(own, _)| *own < 0.0).collect();
        misses.sort_by(|(a, _), (b, _)| a.total_cmp(b));
        let farthest: Vec<_> = misses.into_iter().take(CHECK_POINTS).map(|(_, point)| point).collect();
        Some(self.at(finest, &farthest)?.iter().any(|margins| is_hit(margins)))
    }

    /// Searches a `level` short of the `finest`. A coarse model mostly errs by an offset, so its thresholds are moved to suit.
    fn search_below(&mut self, dimension: usize, [level, finest]: [usize; 2]) -> Option<Outcome> {
        let mut likeness = None;
        let mut outcome = Outcome::Misleads;
        for _ in 0..MOST_ATTEMPTS {
            let noise = &mut self.fork();
            let evaluate =
                &mut |points: &[Vec<f64>]| Some(shifted(self.at(level, points)?, likeness.as_ref()));
            let Some(mixture) = search(dimension, noise, evaluate) else { break };
            let check = self.check(&mixture, finest)?;
            let own = self.at(level, &check.points)?;
            let searched = Likeness::of(&shifted(own.clone(), likeness.as_ref()), &check.finest, false);
            let calibrated = Likeness::of(&own, &check.finest, true);
            if searched.is_close(mixture.chance) {
                outcome = Outcome::Fits(Found { mixture, check: Some(check) });
                break;
            }
            if !calibrated.is_monotone {
                return Some(Outcome::Misleads);
            }
            let may_fit = calibrated.is_close(mixture.chance);
            outcome = Outcome::Hints(mixture);
            if !may_fit {
                break;
            }
            likeness = Some(calibrated);
        }
        let (Outcome::Fits(Found { mixture, .. }) | Outcome::Hints(mixture)) = &outcome else {
            return Some(outcome);
        };
        Some(if self.has_other_region(mixture, [level, finest], likeness.as_ref())? {
            Outcome::Misleads
        } else {
            outcome
        })
    }

    /// Searches the first of some `levels` that is like the last. If none is, the last goes on from any hint of the others.
    pub(super) fn search(&mut self, dimension: usize, levels: RangeInclusive<usize>) -> Option<Found> {
        let (first, finest) = levels.into_inner();
        let mut hint = None;
        for level in first..finest {
            match self.search_below(dimension, [level, finest])? {
                Outcome::Fits(found) => return Some(found),
                Outcome::Hints(mixture) => hint = Some(mixture),
                Outcome::Misleads => {}
            }
        }
        let noise = &mut self.fork();
        let evaluate = &mut |points: &[Vec<f64>]| self.at(finest, points);
        let refitted = hint.and_then(|hint| refit(&hint, noise, evaluate));
        let mixture = refitted.or_else(|| search(dimension, noise, evaluate))?;
        Some(Found { mixture, check: None })
    }

    /// That of each level short of the finest to the finest, where the mixture that was `found` draws.
    pub(super) fn likenesses(&mut self, found: &mut Found, may_shift: bool) -> Option<Vec<Likeness>> {
        let finest = self.finest_level();
        let check = found.check.take().or_else(|| self.check(&found.mixture, finest))?;
        (0..finest)
            .map(|level| Some(Likeness::of(&self.at(level, &check.points)?, &check.finest, may_shift)))
            .collect()
    }
}
