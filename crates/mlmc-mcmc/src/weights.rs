//! The upper tail of the ratio w = πₗ/πₗ₋₁, scaled to a mean of 1 under πₗ₋₁.
//!
//! A chain takes about w steps to find a state with the ratio w, and as many to leave it. Where the coarse posterior is too narrow
//! that can be very long, though nearly every proposal is accepted. So the tail is fitted by a Pareto law, as in Vehtari, Simpson,
//! Gelman, Yao and Gabry (2024), which tells how much of πₗ a chain of some length will miss.

use crate::stored::planned_fields;

/// The tail has this times the root of the number of states.
const TAIL_SIZE: f64 = 3.0;
/// From this shape on, w has no variance.
const HEAVIEST: f64 = 0.5;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Weights {
    /// The mean of w², which is about how long a state is held.
    pub(crate) mean_square: f64,
    /// The chance of the tail, and the w where it starts.
    chance: f64,
    threshold: f64,
    /// The k in P(w > W) ∝ W^(−1/k).
    shape: f64,
}

planned_fields!(Weights { mean_square, chance, threshold, shape });

impl Weights {
    /// From the logs of w at some hundreds of coarse states, up to a constant.
    pub(crate) fn of(mut logs: Vec<f64>) -> Self {
        logs.sort_by(|a, b| b.total_cmp(a));
        let count = logs.len() as f64;
        let log_mean = logs[0] + (logs.iter().map(|log| (log - logs[0]).exp()).sum::<f64>() / count).ln();
        let tail = (TAIL_SIZE * count.sqrt()) as usize;
        Self {
            mean_square: logs.iter().map(|log| (2.0 * (log - log_mean)).exp()).sum::<f64>() / count,
            chance: tail as f64 / count,
            threshold: (logs[tail] - log_mean).exp(),
            shape: logs[..tail].iter().map(|log| log - logs[tail]).sum::<f64>() / tail as f64,
        }
    }

    pub(crate) fn is_light(self) -> bool {
        self.shape < HEAVIEST
    }

    /// The mass of πₗ in the whole tail, and the power of W by which that beyond W falls.
    fn tail(self) -> (f64, f64) {
        let shape = self.shape.min(HEAVIEST);
        (self.chance * self.threshold / (1.0 - shape), shape.recip() - 1.0)
    }

    /// The mass of πₗ that a chain of so many `steps` may not have found.
    pub(crate) fn missed_in(self, steps: f64) -> f64 {
        let (mass, power) = self.tail();
        mass * (self.threshold / steps).min(1.0).powf(power)
    }

    /// The steps after which at most that mass is `missed`.
    pub(crate) fn steps_to(self, missed: f64) -> f64 {
        let (mass, power) = self.tail();
        self.threshold * (mass / missed).max(1.0).powf(power.recip())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// With w = (1 − k)·u^(−k) for a uniform u, the mass beyond W is (W/(1 − k))^(1 − 1/k).
    #[test]
    fn a_pareto_tail_has_its_known_mass() {
        let (shape, count) = (0.3, 100_000);
        let logs = (0..count).map(|i| -shape * ((f64::from(i) + 0.5) / f64::from(count)).ln());
        let weights = Weights::of(logs.collect());
        let known = (50.0 / (1.0 - shape)).powf(1.0 - shape.recip());
        assert!((weights.missed_in(50.0) / known - 1.0).abs() < 0.02);
        assert!((weights.steps_to(known) / 50.0 - 1.0).abs() < 0.02);
    }
}
