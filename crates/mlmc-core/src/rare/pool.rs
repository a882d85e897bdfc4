//! All the points that a search has drawn, each weighted as if it came from the mixture of all their laws (Cornuet, Marin, Mira and
//! Robert, 2012). So a point that one law has stumbled on counts for what it is worth once another has covered its place.

use super::mixture::Mixture;
use crate::Noise;

/// Gives the margin of each way at each of some points, or nothing if the search must end.
pub type Evaluate<'a> = dyn FnMut(&[Vec<f64>]) -> Option<Vec<Vec<f64>>> + 'a;

/// No model is asked for an input that is more standard deviations out than this, which leaves a chance of 10⁻²³.
const REACH: f64 = 10.0;

pub(crate) fn is_within_reach(point: &[f64]) -> bool {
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

/// A point with its weight, and its margin on one way.
#[derive(Clone, Copy)]
pub(super) struct Weighed<'a> {
    pub(super) point: &'a [f64],
    pub(super) weight: f64,
    pub(super) margin: f64,
}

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

    /// Its points in the event by this `way`.
    pub(super) fn hits(&self, way: usize) -> Vec<Weighed<'_>> {
        self.ranked(way).into_iter().take_while(|own| own.margin >= 0.0).collect()
    }

    /// All its points, from the largest margin on this `way` down.
    pub(super) fn ranked(&self, way: usize) -> Vec<Weighed<'_>> {
        let weighed = self.entries.iter().map(|entry| Weighed {
            point: &entry.point,
            weight: entry.density.recip(),
            margin: entry.margins[way],
        });
        let mut ranked: Vec<_> = weighed.collect();
        ranked.sort_by(|a, b| b.margin.total_cmp(&a.margin));
        ranked
    }
}
