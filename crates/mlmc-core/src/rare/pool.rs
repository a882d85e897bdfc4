//! All the points that a search has drawn, each weighted as if it came from the mixture of all their laws (Cornuet, Marin, Mira and
//! Robert, 2012). So a point that one law has stumbled on counts for what it is worth once another has covered its place.

use super::mixture::{Component, Mixture};
use crate::Noise;
use crate::statistics::cholesky::{Cholesky, Matrix};

/// Gives the margin of each way at each of some points, or nothing if the search must end.
pub type Evaluate<'a> = dyn FnMut(&[Vec<f64>]) -> Option<Vec<Vec<f64>>> + 'a;

/// No model is asked for an input that is more standard deviations out than this, which leaves a chance of 10⁻²³.
const REACH: f64 = 10.0;

pub(super) fn is_within_reach(point: &[f64]) -> bool {
    point.iter().all(|normal| normal.abs() <= REACH)
}

struct Entry {
    point: Vec<f64>,
    margins: Vec<f64>,
    /// The inverse of its weight.
    density: f64,
}

#[derive(Default)]
pub(super) struct Pool {
    entries: Vec<Entry>,
    /// Each law, and how many points it gave.
    laws: Vec<(Mixture, f64)>,
}

/// Some points with their weights.
pub(super) struct Elite<'a>(pub(super) Vec<(&'a [f64], f64)>);

impl Pool {
    pub(super) fn extend(
        &mut self,
        law: Mixture,
        count: usize,
        noise: &mut Noise,
        evaluate: &mut Evaluate<'_>,
    ) -> Option<()> {
        let mut points = law.points(count, noise);
        points.retain(|point| is_within_reach(point));
        let margins = evaluate(&points)?;
        for entry in &mut self.entries {
            entry.density += count as f64 * law.density_ratio(&entry.point);
        }
        self.laws.push((law, count as f64));
        for (point, margins) in points.into_iter().zip(margins) {
            let density = self.laws.iter().map(|(law, count)| count * law.density_ratio(&point)).sum();
            self.entries.push(Entry { point, margins, density });
        }
        Some(())
    }

    pub(super) fn ways(&self) -> usize {
        self.entries.first().map_or(0, |entry| entry.margins.len())
    }

    /// The points in the event by this `way`, with their margins.
    pub(super) fn hits(&self, way: usize) -> impl Iterator<Item = (&[f64], f64)> {
        self.entries
            .iter()
            .map(move |entry| (&entry.point[..], entry.margins[way]))
            .filter(|(_, margin)| *margin >= 0.0)
    }

    /// Those points, and the next best until they count as `effective` equal ones.
    pub(super) fn elite(&self, way: usize, effective: f64) -> Elite<'_> {
        let mut ranked: Vec<_> = self.entries.iter().collect();
        ranked.sort_by(|a, b| b.margins[way].total_cmp(&a.margins[way]));
        let (mut points, mut level) = (Vec::new(), f64::INFINITY);
        let (mut sum, mut squares) = (0.0, 0.0);
        for entry in ranked {
            let margin = entry.margins[way];
            if margin < level.min(0.0) && (effective == 0.0 || sum * sum > effective * squares) {
                break;
            }
            let weight = entry.density.recip();
            (sum, squares, level) = (sum + weight, squares + weight * weight, margin);
            points.push((&entry.point[..], weight));
        }
        Elite(points)
    }
}

impl Elite<'_> {
    /// The estimate of the chance of their region.
    pub(super) fn mass(&self) -> f64 {
        self.0.iter().map(|(_, weight)| weight).sum()
    }

    /// How many equal points they count as.
    pub(super) fn effective(&self) -> f64 {
        self.mass().powi(2) / self.0.iter().map(|(_, weight)| weight * weight).sum::<f64>()
    }

    /// The part of each point that each of `components` accounts for, as in a step of the EM algorithm.
    pub(super) fn shared_among(&self, components: &[Component]) -> Vec<Self> {
        let mut parts: Vec<_> = components.iter().map(|_| Self(Vec::new())).collect();
        for &(point, weight) in &self.0 {
            let logs: Vec<_> = components.iter().map(|component| component.log_density(point)).collect();
            let largest = logs.iter().copied().fold(f64::MIN, f64::max);
            let total: f64 = logs.iter().map(|log| (log - largest).exp()).sum();
            for (part, log) in parts.iter_mut().zip(logs) {
                part.0.push((point, weight * (log - largest).exp() / total));
            }
        }
        parts
    }

    /// Their mean, drawn back towards an `earlier` one by as much as noise explains of the difference (James and Stein).
    pub(super) fn mean_from(&self, earlier: &[f64]) -> Vec<f64> {
        let mass = self.mass();
        let offset = |axis: usize| {
            self.0.iter().map(|(point, weight)| weight * (point[axis] - earlier[axis])).sum::<f64>()
        };
        let moves: Vec<_> = (0..earlier.len()).map(|axis| offset(axis) / mass).collect();
        let noise = (earlier.len() as f64 - 1.0) / self.effective();
        let share = 1.0 - noise / moves.iter().map(|own| own * own).sum::<f64>();
        earlier
            .iter()
            .zip(moves)
            .map(|(earlier, own)| if share > 0.0 { earlier + share * own } else { *earlier })
            .collect()
    }

    /// The root of their covariance about `mean`, pooled with that of a few standard normals so that it cannot collapse.
    pub(super) fn factor_about(&self, mean: &[f64]) -> Matrix {
        let (mass, effective, prior) = (self.mass(), self.effective(), mean.len() as f64 + 2.0);
        let entry = |i: usize, j: usize| {
            let products =
                self.0.iter().map(|(point, weight)| weight * (point[i] - mean[i]) * (point[j] - mean[j]));
            (effective * products.sum::<f64>() / mass + prior * f64::from(i == j)) / (effective + prior)
        };
        let covariance: Matrix =
            (0..mean.len()).map(|i| (0..mean.len()).map(|j| entry(i, j)).collect()).collect();
        Cholesky::new(&covariance).rows
    }
}
