//! Corrections between models that spend the dearer one mostly where the cheaper one is near its threshold.
//!
//! Elsewhere the two nearly always agree. The dearer one is evaluated there only with some chance, and their difference is divided by
//! that, so every level keeps its mean however wrong the cheaper one is.

use super::likeness::{Likeness, is_hit};
use super::weighted::margins_at;
use crate::{Batch, Hierarchy, Level, LevelSampler, Noise, SampleError};

/// The least chance that the dearer model is evaluated.
const LEAST_CHANCE: f64 = 0.125;
/// It is evaluated in the event at least this many times over the relative tolerance. A part of the event that it alone lacks, and
/// that is worth two tolerances, then goes unseen once in fifty runs.
const LEAST_CHECKS: f64 = 2.0;
/// About this share of a mixture's draws is in the event.
const HIT_SHARE: f64 = 0.5;

/// What a pilot has found of some models.
#[derive(Clone, Debug)]
pub(crate) struct Screen {
    /// That of each model but the last to the last.
    pub(crate) likenesses: Vec<Likeness>,
    /// Whether the output is 1 all over the event.
    pub(crate) is_chance: bool,
    /// Whether each model but the last gives way to the event of its shifted margins, which is more like the last one's.
    pub(crate) is_shifted: bool,
    /// The relative tolerance, or infinity.
    pub(crate) tolerance: f64,
}

/// Models that are given their inputs, one sample at a time. The `margins` share the evaluations of the `sampler`.
pub(super) struct Screened<S, M> {
    pub(super) sampler: S,
    pub(super) margins: M,
    pub(super) screen: Screen,
}

impl<S: LevelSampler, M: LevelSampler> Screened<S, M> {
    /// Those of `model`, and the work. On a copy of the noise, it is the same evaluation whatever is made of it.
    fn margins(&self, model: usize, noise: &Noise) -> Result<(Vec<f64>, f64), SampleError> {
        let noise = &mut noise.clone();
        let point = Vec::from_iter(noise.take_given());
        let (mut margins, work) = margins_at(&self.margins, model, &point, noise)?;
        Ok((margins.swap_remove(0), work))
    }

    /// The output of `model`, and the work.
    fn value(&self, model: usize, noise: &Noise) -> Result<(f64, f64), SampleError> {
        if let Some(likeness) = self.screen.likenesses.get(model).filter(|_| self.screen.is_shifted) {
            let (margins, work) = self.margins(model, noise)?;
            return Ok((f64::from(is_hit(&likeness.shifted(&margins))), work));
        }
        let (level, mut batch) = (Level::single(model), Batch::new(Level::single(model), 1, 1));
        self.sampler.sample(level, &mut noise.clone(), &mut batch)?;
        Ok((batch.fine(0)[0], batch.charged().unwrap_or_else(|| self.sampler.cost(level))))
    }

    /// The chance that the model after `cheaper` is evaluated.
    fn chance_after(&self, cheaper: usize, noise: &Noise) -> Result<f64, SampleError> {
        let depth = self.screen.likenesses[cheaper].depth(&self.margins(cheaper, noise)?.0);
        let varies = depth > 0.0 && !self.screen.is_chance;
        Ok(if varies { 1.0 } else { depth.powi(-2).clamp(LEAST_CHANCE, 1.0) })
    }
}

impl<S: LevelSampler, M: LevelSampler> LevelSampler for Screened<S, M> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let lot = noise.fork().uniform();
        let first = level.index() - usize::from(level.is_coupled());
        let (coarse, work) = self.value(first, noise)?;
        batch.charge(work);
        let mut fine = coarse;
        let chance = if level.is_coupled() { self.chance_after(first, noise)? } else { 0.0 };
        if lot < chance {
            let (value, work) = self.value(level.index(), noise)?;
            batch.charge(work);
            fine += (value - coarse) / chance;
        }
        batch.set(0, 0, fine, coarse);
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        self.sampler.cost(level)
    }

    fn hierarchy(&self) -> Hierarchy {
        let least_on_corrections = (LEAST_CHECKS / (self.screen.tolerance * LEAST_CHANCE * HIT_SHARE)).ceil();
        Hierarchy { least_on_corrections, ..self.sampler.hierarchy() }
    }
}
