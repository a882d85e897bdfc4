use super::number::Short;
use crate::{Estimate, Group, Method};
use std::fmt;

/// What a run would do after its pilot, from [`Estimator::plan`](crate::Estimator::plan). As text it is a table.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Projection {
    /// The estimator.
    pub estimator: Method,
    /// The terms of its sum. A run may add finer ones, if the bias calls for them.
    pub levels: Vec<PlannedLevel>,
    /// The work of the pilot.
    pub pilot_cost: f64,
    /// The projected work in all, with the pilot's.
    pub cost: f64,
    /// The projected root-mean-square error of the first output.
    pub rmse: f64,
}

/// The earlier name of a [`Projection`]. What pilots choose is a [`plan::Plan`](crate::plan::Plan).
pub type Plan = Projection;

/// One term of a [`Projection`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct PlannedLevel {
    /// The level, or the last of its `models`.
    pub level: usize,
    /// Those that a sample evaluates, if the estimator has groups.
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    pub models: Option<Group>,
    /// The samples of the pilot.
    pub taken: u64,
    /// The samples in all.
    pub samples: u64,
    /// The work of one.
    pub cost: f64,
}

impl Projection {
    /// From the `pilot` of the first output, and the planned `counts` of its levels. A `budget` is spent in their proportions.
    pub(crate) fn new(pilot: &Estimate, mut counts: Vec<f64>, budget: Option<f64>) -> Self {
        let lacking: Vec<_> = pilot
            .levels
            .iter()
            .zip(&counts)
            .map(|(own, count)| (count - own.samples as f64).max(0.0))
            .collect();
        let work: f64 = pilot.levels.iter().zip(&lacking).map(|(own, count)| own.cost * count).sum();
        if let Some(budget) = budget.filter(|_| work > 0.0) {
            let scale = (budget - pilot.cost).max(0.0) / work;
            counts = pilot
                .levels
                .iter()
                .zip(lacking)
                .map(|(own, count)| own.samples as f64 + scale * count)
                .collect();
        }
        let mut projection = Self {
            estimator: pilot.estimator,
            levels: Vec::new(),
            pilot_cost: pilot.cost,
            cost: pilot.cost,
            rmse: pilot.bias,
        };
        for (own, count) in pilot.levels.iter().zip(counts) {
            let samples = (count as u64).max(own.samples);
            projection.cost += (samples - own.samples) as f64 * own.cost;
            projection.rmse = projection.rmse.hypot((own.variance / samples as f64).sqrt());
            projection.levels.push(PlannedLevel {
                level: own.level,
                models: own.models,
                taken: own.samples,
                samples,
                cost: own.cost,
            });
        }
        projection
    }
}

impl fmt::Display for Projection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "    level        pilot      samples       cost")?;
        for level in &self.levels {
            let name = level.models.map_or_else(|| level.level.to_string(), |models| models.to_string());
            write!(f, "\n{name:>9} {:>12} {:>12} {:>10.4}", level.taken, level.samples, Short(level.cost))?;
        }
        write!(
            f,
            "\nprojected cost {:.4}, of which the pilot's is {:.4}",
            Short(self.cost),
            Short(self.pilot_cost)
        )?;
        write!(f, "\nprojected error {:.2}, by the estimator {}", Short(self.rmse), self.estimator)
    }
}
