//! Parabolic equations with noise. `stepper` has the scheme on one grid, and `levels` couples grids by their noise.

mod flux;
mod levels;
mod stepper;

use super::sampler::Setting;
use super::{Coefficient, Readings, TimeLevels};
use crate::{Covariance, Region, Side};
use levels::Levels;
use mlmc_core::{Inputs, ParameterError};
use mlmc_math::Domain;

/// The cells along the shortest side on level 0, in one, two and three dimensions.
const FIRST_CELLS: [usize; 3] = [8, 8, 4];

/// How a noise W, which is white in time, varies in space.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Forcing {
    /// One Brownian motion for all points.
    Scalar,
    /// dW has this covariance times dt.
    #[doc(alias = "Q-Wiener")]
    Coloured(Covariance),
    /// Space-time white noise, in one dimension only.
    White,
}

#[derive(Clone, Debug)]
enum Start {
    Function(Coefficient),
    UnitMass([f64; 3]),
}

/// The Itô equation du = (∇·(k∇u − b u) + f) dt + g dW − c ∂u/∂x₀ dM on a region, up to a horizon.
///
/// W is a [`noise`](Self::noise) and M a Brownian motion. By default k is 1 and all else 0, as u is at the start and on the boundary.
///
/// Cells are finite volumes, of second order. Steps follow Crank and Nicolson, axis by axis as in Douglas's method, with f and g
/// explicit. Each level has twice the cells along each axis and four times the steps. For multi-index estimators, space is the first
/// direction and time the second.
///
/// ```
/// use mlmc_pde::mlmc_core::Estimator;
/// use mlmc_pde::{Forcing, Parabolic, Readings, Region};
///
/// let heat = Parabolic::new(Region::new(&[[0.0, 1.0]])?, 0.25)?.noise(Forcing::White, 1.0);
/// let energy = heat.sampler(Readings::new(|u| u.integral(|_, u| u * u)))?;
/// assert!((Estimator::absolute(1e-3).run(&energy)?.value - 0.082969).abs() < 4e-3);
/// # Ok::<(), mlmc_pde::mlmc_core::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "SPDE", alias = "heat equation", alias = "reaction-diffusion")]
#[must_use]
pub struct Parabolic {
    setting: Setting,
    steps: Option<usize>,
    diffusivity: Coefficient,
    velocity: [Coefficient; 3],
    source: Coefficient,
    forcing: Option<Forcing>,
    amplitude: Coefficient,
    transport_noise: f64,
    start: Start,
    boundary: Coefficient,
    is_sealed: [[bool; 2]; 3],
}

impl Parabolic {
    /// The heat equation on `region`.
    ///
    /// # Errors
    ///
    /// If the `horizon` is not positive.
    pub fn new(region: Region, horizon: f64) -> Result<Self, ParameterError> {
        Ok(Self {
            setting: Setting::new(region, horizon, FIRST_CELLS[region.dimension() - 1])?,
            steps: None,
            diffusivity: 1.0.into(),
            velocity: [0.0; 3].map(Coefficient::from),
            source: 0.0.into(),
            forcing: None,
            amplitude: 0.0.into(),
            transport_noise: 0.0,
            start: Start::Function(0.0.into()),
            boundary: 0.0.into(),
            is_sealed: [[false; 2]; 3],
        })
    }

    /// Gives the coefficients inputs with these `laws`.
    pub fn random(mut self, laws: Inputs) -> Self {
        self.setting.laws = laws;
        self
    }

    /// Sets k, which must not be negative.
    pub fn diffusivity(self, diffusivity: impl Into<Coefficient>) -> Self {
        Self { diffusivity: diffusivity.into(), ..self }
    }

    /// Sets b, by its first components.
    pub fn velocity(mut self, components: impl IntoIterator<Item: Into<Coefficient>>) -> Self {
        self.velocity.iter_mut().zip(components).for_each(|(own, component)| *own = component.into());
        self
    }

    /// Sets f, which may be a reaction.
    pub fn source(self, source: impl Into<Coefficient>) -> Self {
        Self { source: source.into(), ..self }
    }

    /// Sets W and g. A scalar noise whose g reads u gets Milstein's term.
    pub fn noise(self, forcing: Forcing, amplitude: impl Into<Coefficient>) -> Self {
        Self { forcing: Some(forcing), amplitude: amplitude.into(), ..self }
    }

    /// Sets c, as in the credit portfolio equation of Giles and Reisinger (2012). c² must be at most 2k. Steps are then implicit, with
    /// Milstein's term.
    pub fn transport_noise(self, transport_noise: f64) -> Self {
        Self { transport_noise, ..self }
    }

    /// Sets u at time 0.
    pub fn start(self, start: impl Into<Coefficient>) -> Self {
        Self { start: Start::Function(start.into()), ..self }
    }

    /// Starts from a unit mass at `point`.
    pub fn unit_mass_at(self, point: &[f64]) -> Self {
        Self { start: Start::UnitMass([0, 1, 2].map(|axis| point.get(axis).copied().unwrap_or(0.0))), ..self }
    }

    /// Sets u on the sides that are not sealed. It is given the u of the cell beside the wall.
    pub fn boundary(self, boundary: impl Into<Coefficient>) -> Self {
        Self { boundary: boundary.into(), ..self }
    }

    /// Lets nothing flow through `side`.
    pub fn sealed(mut self, side: Side) -> Self {
        self.is_sealed[side.axis()][side.end()] = true;
        self
    }

    /// Sets the cells along the shortest side on level 0. The default is 8, or in three dimensions 4.
    pub fn cells(mut self, cells: usize) -> Self {
        self.setting.cells = cells;
        self
    }

    /// Sets the steps to the horizon on level 0. By default they suit k and b.
    pub fn steps(self, steps: usize) -> Self {
        Self { steps: Some(steps), ..self }
    }

    /// The sampler of `readings`.
    ///
    /// # Errors
    ///
    /// If a count or a time is out of range, a unit mass is not inside the region, white noise has more than one dimension, or
    /// transport noise meets a sealed side.
    pub fn sampler(self, readings: Readings) -> Result<TimeLevels, ParameterError> {
        let times = self.setting.times(&readings)?;
        let region = self.setting.region;
        if self.forcing == Some(Forcing::White) && region.dimension() > 1 {
            return Err(ParameterError::new(
                "noise",
                "white",
                "coloured beyond one dimension, where white noise has no solution",
            ));
        }
        if Domain::Finite.check("transport_noise", self.transport_noise)? != 0.0
            && self.is_sealed[0].contains(&true)
        {
            return Err(ParameterError::new(
                "transport_noise",
                self.transport_noise,
                "0 if the left or the right side is sealed",
            ));
        }
        if let Start::UnitMass(point) = self.start
            && !region.ends().iter().zip(point).all(|(&[low, high], x)| low < x && x < high)
        {
            return Err(ParameterError::new(
                "unit_mass_at",
                format!("{:?}", &point[..region.dimension()]),
                "inside the domain",
            ));
        }
        let (uncut, cut) = Levels::new(&self, &times)?;
        Ok(TimeLevels::new(&self.setting, readings, uncut, cut))
    }
}
