//! Some weighted points in an event, and the normal law that fits them.

use super::mixture::Shape;
use super::pool::Weighed;
use crate::statistics::cholesky::{Cholesky, Matrix};

pub(super) struct Elite<'a, 'p> {
    points: &'a [Weighed<'p>],
    /// The share of as many independent points that they are worth.
    independence: f64,
}

/// `values`, drawn towards their `targets` by as much as `noise` explains of the sum of their squared differences (James and Stein).
fn drawn_towards(values: &[f64], targets: &[f64], noise: f64) -> Vec<f64> {
    let squares: f64 = values.iter().zip(targets).map(|(value, target)| (value - target).powi(2)).sum();
    let kept = if squares > noise { 1.0 - noise / squares } else { 0.0 };
    values.iter().zip(targets).map(|(value, target)| target + kept * (value - target)).collect()
}

impl<'a, 'p> Elite<'a, 'p> {
    pub(super) fn of(points: &'a [Weighed<'p>]) -> Self {
        Self { points, independence: 1.0 }
    }

    pub(super) fn counting_as(self, independence: f64) -> Self {
        Self { independence, ..self }
    }

    /// The estimate of the chance of their region.
    pub(super) fn mass(&self) -> f64 {
        self.points.iter().map(|own| own.weight).sum()
    }

    /// How many equal points they count as.
    pub(super) fn effective(&self) -> f64 {
        let mass = self.mass();
        let squares: f64 = self.points.iter().map(|own| (own.weight / mass).powi(2)).sum();
        if mass > 0.0 { self.independence / squares } else { 0.0 }
    }

    fn mean_of(&self, figure: impl Fn(&[f64]) -> f64) -> f64 {
        self.points.iter().map(|own| own.weight * figure(own.point)).sum::<f64>() / self.mass()
    }

    /// Their mean, less what is only noise in its difference from an `earlier` one.
    pub(super) fn mean_from(&self, earlier: &[f64]) -> Vec<f64> {
        let mean: Vec<_> = (0..earlier.len()).map(|axis| self.mean_of(|point| point[axis])).collect();
        let spread =
            self.mean_of(|point| point.iter().zip(&mean).map(|(own, mean)| (own - mean).powi(2)).sum());
        drawn_towards(&mean, earlier, spread / (self.effective() - 1.0).max(1.0))
    }

    /// Their covariance about `mean`, with enough of a standard normal's that it cannot collapse.
    pub(super) fn covariance_about(&self, mean: &[f64]) -> Shape {
        let prior = mean.len() as f64 + 2.0;
        let standard = (prior / (self.effective() + prior)).powi(4);
        // Too small a variance costs far more than too large a one.
        let caution = 1.0 + prior / self.effective();
        let entry = |i: usize, j: usize| {
            let own = self.mean_of(|point| (point[i] - mean[i]) * (point[j] - mean[j]));
            caution * own + standard * f64::from(i == j)
        };
        let covariance: Matrix =
            (0..mean.len()).map(|i| (0..mean.len()).map(|j| entry(i, j)).collect()).collect();
        Shape::Full(Cholesky::new(&covariance).rows)
    }

    /// Their variances about `mean`, less what is only noise in their differences from each other.
    pub(super) fn variances_about(&self, mean: &[f64]) -> Shape {
        let (effective, count) = (self.effective(), mean.len() as f64);
        let variance = |axis: usize| {
            let own = self.mean_of(|point| (point[axis] - mean[axis]).powi(2));
            (effective * own + 1.0) / (effective + 1.0)
        };
        let variances: Vec<_> = (0..mean.len()).map(variance).collect();
        let common = variances.iter().sum::<f64>() / count;
        let logs: Vec<_> = variances.iter().map(|variance| variance.ln()).collect();
        let logs = drawn_towards(&logs, &vec![common.ln(); mean.len()], 2.0 * count / effective);
        Shape::Diagonal(logs.iter().map(|log| (0.5 * log).exp()).collect())
    }
}
