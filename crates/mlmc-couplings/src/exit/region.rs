use mlmc_math::Domain;
use sde_core::{Components, ParameterError, Vector};

/// A region that paths leave. Any closure from a state to its signed distance is one.
pub trait Region<X>: Sync {
    /// The distance from `x` to the boundary, negative inside. It need only be accurate near the boundary.
    fn signed_distance(&self, x: X) -> f64;
}

impl<X, F: Fn(X) -> f64 + Sync> Region<X> for F {
    #[inline(always)]
    fn signed_distance(&self, x: X) -> f64 {
        self(x)
    }
}

fn check_finite(name: &'static str, vector: impl Vector) -> Result<(), ParameterError> {
    vector.components().into_iter().try_for_each(|value| Domain::Finite.check(name, value).map(drop))
}

/// The points within a radius of a centre.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ball<X> {
    centre: X,
    radius: f64,
}

impl<X: Vector> Ball<X> {
    /// Takes a positive radius.
    pub fn new(centre: X, radius: f64) -> Result<Self, ParameterError> {
        check_finite("centre", centre)?;
        Ok(Self { centre, radius: Domain::Positive.check("radius", radius)? })
    }
}

impl<X: Vector> Region<X> for Ball<X> {
    #[inline(always)]
    fn signed_distance(&self, x: X) -> f64 {
        let offset = x.plus(-1.0, self.centre);
        offset.inner(offset).sqrt() - self.radius
    }
}

/// A box with its sides along the axes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cuboid<X> {
    lower: X,
    upper: X,
}

impl<X: Vector> Cuboid<X> {
    /// Takes corners with `lower` below `upper` on every axis. A bound may be infinite.
    pub fn new(lower: X, upper: X) -> Result<Self, ParameterError> {
        if (0..X::DIM).all(|axis| lower.component(axis) < upper.component(axis)) {
            return Ok(Self { lower, upper });
        }
        Err(ParameterError::new(
            "upper",
            format!("{:?}", upper.components()),
            format!("above {:?}", lower.components()),
        ))
    }
}

impl<X: Vector> Region<X> for Cuboid<X> {
    #[inline(always)]
    fn signed_distance(&self, x: X) -> f64 {
        let mut distance = f64::MIN;
        for axis in 0..X::DIM {
            let position = x.component(axis);
            distance = distance
                .max(self.lower.component(axis) - position)
                .max(position - self.upper.component(axis));
        }
        distance
    }
}

/// The points with `normal`·x < `offset`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct HalfSpace<X> {
    normal: X,
    offset: f64,
}

impl<X: Vector> HalfSpace<X> {
    /// Takes an outward normal of any length but 0.
    pub fn new(normal: X, offset: f64) -> Result<Self, ParameterError> {
        let length = Domain::Positive.check("length of the normal", normal.inner(normal).sqrt())?;
        Ok(Self {
            normal: X::from_fn(|axis| normal.component(axis) / length),
            offset: Domain::Finite.check("offset", offset)? / length,
        })
    }
}

impl<X: Vector> Region<X> for HalfSpace<X> {
    #[inline(always)]
    fn signed_distance(&self, x: X) -> f64 {
        self.normal.inner(x) - self.offset
    }
}
