//! How samples are made, and what they cost.

use super::Hierarchy;

impl Hierarchy {
    /// Sets how many samples are made together.
    pub fn lanes(self, lanes: usize) -> Self {
        Self { lanes, ..self }
    }

    /// States that the sampler makes paths in rows, and begins each set of lanes.
    pub fn begins_paths(self) -> Self {
        Self { begins_paths: true, lanes: mlmc_math::LANES, ..self }
    }

    /// Sets how many samples to make at once.
    pub fn concurrency(self, concurrency: usize) -> Self {
        Self { concurrency: Some(concurrency), ..self }
    }

    /// Sets how many time steps a unit of cost is worth.
    pub fn work_unit(self, work_unit: f64) -> Self {
        Self { work_unit, ..self }
    }

    /// States what share of its cost a sample has on approximate noise.
    pub fn approximate_cost(self, share: impl Into<Option<f64>>) -> Self {
        Self { approximate_cost: share.into(), ..self }
    }

    /// Sets how long to search for a rare event, as a multiple of the usual tenth of a second or so.
    pub fn patience(self, patience: f64) -> Self {
        Self { patience, ..self }
    }
}
