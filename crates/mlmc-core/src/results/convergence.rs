//! The result of a convergence study.

use crate::{Estimate, LevelSummary, Rates, Status};

/// What a [`Study`](crate::Study) found. As text it is a table of the levels and one of the costs.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Convergence {
    /// The seed.
    pub seed: u64,
    /// The fitted α, β and γ.
    pub rates: Rates,
    /// Each level's moments and telescoping check.
    pub levels: Vec<LevelSummary>,
    /// One run for each tolerance.
    pub costs: Vec<CostComparison>,
    /// Failed checks.
    pub warnings: Vec<String>,
    /// [`Status::Completed`], or the limit that ended the study.
    pub status: Status,
}

/// A multilevel run beside plain Monte Carlo.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct CostComparison {
    /// The tolerance.
    pub eps: f64,
    /// The multilevel run.
    pub estimate: Estimate,
    /// The projected cost of plain Monte Carlo to the same tolerance, on the level that is cheapest for it.
    pub single_level_cost: f64,
}
