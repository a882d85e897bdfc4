//! The samples of a task, pinned so that the same task at other parameters takes them again.
//!
//! An adaptive run is rough in its parameters, since its counts and levels jump. On pinned samples a result is as smooth as the
//! model is, which optimisers and finite differences need.

use crate::adaptive::{self, Run};
use crate::{Error, Estimate, Estimator, Method, Quasi};
use std::sync::{Arc, Mutex, PoisonError};

/// What one run took.
#[derive(Clone, Debug)]
struct Taken {
    is_quasi: bool,
    estimates: Vec<Estimate>,
}

/// The levels and the sample counts of each run of a task. Clones share them.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct Pins(Arc<Mutex<Vec<Taken>>>);

#[derive(Clone, Debug)]
pub(crate) enum Pinning {
    Recording(Pins),
    /// With the number of outputs of each run so far, by which a run finds its own among the pins.
    Repeating(Pins, Arc<Mutex<Vec<usize>>>),
}

impl Estimator {
    /// Notes in `pins` what its runs and those of its clones take.
    #[doc(hidden)]
    pub fn recording(mut self, pins: &Pins) -> Self {
        self.pinning = Some(Pinning::Recording(pins.clone()));
        self
    }

    /// Takes the samples of `pins` again. Only the values are new: errors and statuses are those that were recorded.
    #[doc(hidden)]
    pub fn pinned_to(mut self, pins: &Pins) -> Self {
        self.pinning = Some(Pinning::Repeating(pins.clone(), Arc::default()));
        self
    }
}

impl Pinning {
    pub(super) fn record(&self, estimates: &[Estimate], is_quasi: bool) {
        if let Self::Recording(Pins(runs)) = self {
            runs.lock()
                .unwrap_or_else(PoisonError::into_inner)
                .push(Taken { is_quasi, estimates: estimates.into() });
        }
    }

    /// The pinned run that the next one with so many `outputs` stands for. A task that has more runs than before repeats its last.
    fn next(&self, outputs: usize) -> Option<Taken> {
        let Self::Repeating(Pins(runs), done) = self else { return None };
        let mut done = done.lock().unwrap_or_else(PoisonError::into_inner);
        done.push(outputs);
        let number = done.iter().filter(|&&own| own == outputs).count();
        let runs = runs.lock().unwrap_or_else(PoisonError::into_inner);
        runs.iter().filter(|run| run.estimates.len() == outputs).take(number).last().cloned()
    }

    /// The estimates of `run` on pinned samples. Nothing if there are none, or they are not plain levels of its sampler.
    pub(super) fn repeat(&self, run: &mut Run<'_, '_>, quasi: Quasi) -> Result<Option<Vec<Estimate>>, Error> {
        let Some(Taken { is_quasi, estimates }) = self.next(run.executor.sampler.outputs()) else {
            return Ok(None);
        };
        let Estimate { levels, estimator, .. } = &estimates[0];
        let finest = run.executor.hierarchy.depth.finest();
        let is_plain = *estimator != Method::Unbiased && !estimator.is_multi_index();
        if !is_plain || levels.last().is_none_or(|last| last.level > finest) {
            return Ok(None);
        }
        let counts: Vec<_> = levels.iter().map(|level| level.samples).collect();
        let method = if is_quasi { Method::Mlqmc } else { Method::Mlmc };
        let fresh = adaptive::with_counts(run, (method, quasi), levels[0].level, &counts)?;
        let moved = |(fresh, recorded): (Estimate, Estimate)| {
            if fresh.status.is_limit() {
                return fresh;
            }
            let weighted = fresh.levels.iter().zip(&recorded.levels).map(|(new, old)| old.weight * new.mean);
            let value = if recorded.estimator == Method::Ml2r { weighted.sum() } else { fresh.value };
            let (std_error, bias) = (recorded.std_error, recorded.bias);
            Estimate { cost: fresh.cost, levels: fresh.levels, ..recorded.with_error(value, std_error, bias) }
        };
        Ok(Some(fresh.into_iter().zip(estimates).map(moved).collect()))
    }
}
