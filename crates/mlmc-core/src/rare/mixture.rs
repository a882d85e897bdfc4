//! A mixture of normal laws, from which the standard normals behind some inputs are drawn in place of their own law.

use crate::Noise;
use crate::plan::{Planned, Value};
use crate::statistics::cholesky::{Matrix, dot};

/// The root of a covariance.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Shape {
    /// The standard deviation in every direction.
    Round(f64),
    /// That along each axis.
    Diagonal(Vec<f64>),
    /// A lower triangle.
    Full(Matrix),
}

impl Shape {
    /// The standard deviation along `axis`, given the earlier axes.
    fn pivot(&self, axis: usize) -> f64 {
        match self {
            Self::Round(scale) => *scale,
            Self::Diagonal(scales) => scales[axis],
            Self::Full(rows) => rows[axis][axis],
        }
    }

    /// The root of its mean variance.
    pub(super) fn mean_scale(&self) -> f64 {
        match self {
            Self::Round(scale) => *scale,
            Self::Diagonal(scales) => (dot(scales, scales) / scales.len() as f64).sqrt(),
            Self::Full(rows) => {
                (rows.iter().map(|row| dot(row, row)).sum::<f64>() / rows.len() as f64).sqrt()
            }
        }
    }
}

/// One normal law of a mixture.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Component {
    share: f64,
    mean: Vec<f64>,
    shape: Shape,
    /// The logarithm of the determinant of its shape.
    log_volume: f64,
}

impl Component {
    pub(super) fn new(share: f64, mean: Vec<f64>, shape: Shape) -> Self {
        let log_volume = (0..mean.len()).map(|axis| shape.pivot(axis).ln()).sum();
        Self { share, mean, shape, log_volume }
    }

    /// The logarithm of its share times its density, without the constant of a standard normal.
    pub(super) fn log_density(&self, point: &[f64]) -> f64 {
        let offsets = point.iter().zip(&self.mean).map(|(own, mean)| own - mean);
        let squares = match &self.shape {
            Shape::Round(scale) => offsets.map(|offset| offset * offset).sum::<f64>() / (scale * scale),
            Shape::Diagonal(scales) => {
                offsets.zip(scales).map(|(offset, scale)| (offset / scale).powi(2)).sum()
            }
            Shape::Full(rows) => {
                let mut normals = Vec::with_capacity(point.len());
                for (row, offset) in rows.iter().zip(offsets) {
                    normals.push((offset - dot(row, &normals)) / row[normals.len()]);
                }
                dot(&normals, &normals)
            }
        };
        self.share.ln() - self.log_volume - 0.5 * squares
    }

    fn draw(&self, noise: &mut Noise) -> Vec<f64> {
        let normals: Vec<_> = self.mean.iter().map(|_| noise.normal()).collect();
        let offset = |axis: usize| match &self.shape {
            Shape::Full(rows) => dot(&rows[axis], &normals),
            shape => shape.pivot(axis) * normals[axis],
        };
        self.mean.iter().enumerate().map(|(axis, mean)| mean + offset(axis)).collect()
    }
}

/// An importance distribution in normal space.
#[derive(Clone, Debug, PartialEq)]
pub struct Mixture {
    /// Their shares add up to 1.
    components: Vec<Component>,
    /// About the chance of the event that it was fitted to.
    pub(crate) chance: f64,
}

impl Mixture {
    /// Of `components` whose shares need only be in the right proportions.
    pub(super) fn new(mut components: Vec<Component>) -> Self {
        let total: f64 = components.iter().map(|component| component.share).sum();
        components.iter_mut().for_each(|component| component.share /= total);
        Self { components, chance: f64::NAN }
    }

    /// One normal law about the origin, with this standard deviation in every direction.
    pub(crate) fn centred(dimension: usize, scale: f64) -> Self {
        Self::new(vec![Component::new(1.0, vec![0.0; dimension], Shape::Round(scale))])
    }

    /// Its components, as this `share` of a larger mixture.
    pub(super) fn into_components(self, share: f64) -> impl Iterator<Item = Component> {
        self.components.into_iter().map(move |own| Component { share: share * own.share, ..own })
    }

    /// How far from the origin a half-space with this `chance` would be, or one with a chance of a tenth if that is farther.
    pub(crate) fn depth(chance: f64) -> f64 {
        -mlmc_math::norm_quantile(chance.clamp(f64::MIN_POSITIVE, 0.1))
    }

    pub(crate) fn dimension(&self) -> usize {
        self.components[0].mean.len()
    }

    /// The round part of each region of a mixture that a search has found, which has no thin direction.
    pub(crate) fn rounded(&self) -> Self {
        let regions = &self.components[..self.components.len() - 1];
        Self::new(regions.iter().filter(|own| matches!(own.shape, Shape::Round(_))).cloned().collect())
    }

    /// The mean of each region of a mixture that a search has found. Its last component, the wide one, is of none.
    pub(super) fn centres(&self) -> Vec<&[f64]> {
        let regions = &self.components[..self.components.len() - 1];
        let mut means: Vec<_> = regions.iter().map(|component| &component.mean[..]).collect();
        means.dedup();
        means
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

/// A shape is a scale and some rows: none if it is round, and one long row if it is diagonal.
type Listed = (f64, Vec<((f64, f64), Vec<f64>, Matrix)>);

impl Planned for Mixture {
    fn to_value(&self) -> Value {
        let listed = |own: &Component| {
            let (scale, rows) = match &own.shape {
                Shape::Round(scale) => (*scale, Matrix::new()),
                Shape::Diagonal(scales) => (1.0, vec![scales.clone()]),
                Shape::Full(rows) => (1.0, rows.clone()),
            };
            ((own.share, scale), own.mean.clone(), rows)
        };
        let listed: Listed = (self.chance, self.components.iter().map(listed).collect());
        listed.to_value()
    }

    fn from_value(value: &Value) -> Option<Self> {
        let (chance, listed) = Listed::from_value(value)?;
        let component = |((share, scale), mean, mut rows): ((f64, f64), Vec<f64>, Matrix)| {
            let shape = match rows.len() {
                0 => Shape::Round(scale),
                1 if rows[0].len() == mean.len() => Shape::Diagonal(rows.swap_remove(0)),
                count if count == mean.len() && (0..count).all(|row| rows[row].len() > row) => {
                    Shape::Full(rows)
                }
                _ => return None,
            };
            Some(Component::new(share, mean, shape))
        };
        let components = listed.into_iter().map(component).collect::<Option<_>>()?;
        Some(Self { components, chance })
    }
}
