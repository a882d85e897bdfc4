//! A mixture of normal laws, from which the standard normals behind some inputs are drawn in place of their own law.

use crate::Noise;
use crate::plan::{Planned, Value};
use crate::statistics::cholesky::{Matrix, dot};

/// One normal law of a mixture.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Component {
    pub(super) share: f64,
    pub(super) mean: Vec<f64>,
    /// Its standard deviation in every direction, unless it has a `factor`.
    pub(super) scale: f64,
    /// The lower triangle of the root of its covariance, or nothing.
    pub(super) factor: Matrix,
}

impl Component {
    pub(super) fn round(share: f64, mean: Vec<f64>, scale: f64) -> Self {
        Self { share, mean, scale, factor: Matrix::new() }
    }

    /// The logarithm of its share times its density, without the constant of a standard normal.
    pub(super) fn log_density(&self, point: &[f64]) -> f64 {
        let offsets = point.iter().zip(&self.mean).map(|(own, mean)| own - mean);
        if self.factor.is_empty() {
            let squares: f64 = offsets.map(|offset| offset * offset).sum();
            return self.share.ln()
                - point.len() as f64 * self.scale.ln()
                - 0.5 * squares / self.scale.powi(2);
        }
        let (mut normals, mut volume) = (Vec::with_capacity(point.len()), 1.0);
        for (row, offset) in self.factor.iter().zip(offsets) {
            let pivot = row[normals.len()];
            normals.push((offset - dot(row, &normals)) / pivot);
            volume *= pivot;
        }
        (self.share / volume).ln() - 0.5 * dot(&normals, &normals)
    }

    fn draw(&self, noise: &mut Noise) -> Vec<f64> {
        let normals: Vec<_> = self.mean.iter().map(|_| noise.normal()).collect();
        let offset =
            |axis: usize| self.factor.get(axis).map_or(self.scale * normals[axis], |row| dot(row, &normals));
        self.mean.iter().enumerate().map(|(axis, mean)| mean + offset(axis)).collect()
    }
}

/// An importance distribution in normal space.
#[derive(Clone, Debug, PartialEq)]
pub struct Mixture {
    /// Their shares add up to 1.
    components: Vec<Component>,
    /// About the chance of the event that it was fitted to.
    pub(super) chance: f64,
}

impl Mixture {
    /// Of `components` whose shares need only be in the right proportions.
    pub(super) fn new(mut components: Vec<Component>) -> Self {
        let total: f64 = components.iter().map(|component| component.share).sum();
        components.iter_mut().for_each(|component| component.share /= total);
        Self { components, chance: f64::NAN }
    }

    pub(super) fn into_components(self) -> Vec<Component> {
        self.components
    }

    pub(crate) fn points(&self, count: usize, noise: &mut Noise) -> Vec<Vec<f64>> {
        (0..count).map(|_| self.draw(noise)).collect()
    }

    fn draw(&self, noise: &mut Noise) -> Vec<f64> {
        let mut left = noise.uniform();
        let is_picked = |component: &&Component| {
            left -= component.share;
            left < 0.0
        };
        self.components.iter().find(is_picked).unwrap_or(&self.components[0]).draw(noise)
    }

    /// Its density at `point` over that of standard normals.
    pub(super) fn density_ratio(&self, point: &[f64]) -> f64 {
        let standard = -0.5 * dot(point, point);
        self.components.iter().map(|component| (component.log_density(point) - standard).exp()).sum()
    }
}

type Listed = (f64, Vec<((f64, f64), Vec<f64>, Matrix)>);

impl Planned for Mixture {
    fn to_value(&self) -> Value {
        let listed = |own: &Component| ((own.share, own.scale), own.mean.clone(), own.factor.clone());
        let listed: Listed = (self.chance, self.components.iter().map(listed).collect());
        listed.to_value()
    }

    fn from_value(value: &Value) -> Option<Self> {
        let (chance, listed) = Listed::from_value(value)?;
        let components =
            listed.into_iter().map(|((share, scale), mean, factor)| Component { share, mean, scale, factor });
        Some(Self { components: components.collect(), chance })
    }
}
