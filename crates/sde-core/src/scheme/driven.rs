use super::{Euler, Exactness, Scheme};
use crate::{Diffusion, DriftedBrownian, Driver, Lanes, ParameterError};

/// Euler's scheme for dX = a(t, X) dt + b(t, X) dL, where L is a [`Levy`](crate::Levy) process or another [`Driver`]
/// of one dimension.
#[derive(Clone, Copy, Debug)]
pub struct Driven<M, D> {
    euler: Euler<M>,
    driver: D,
    has_constant_coefficients: bool,
}

impl<M: Diffusion<Noise = f64>, D: Driver> Driven<M, D> {
    /// The scheme for `model`, with the first row of the increments of `driver` in place of dW.
    pub fn new(model: M, driver: D) -> Self {
        Self { euler: Euler::new(model), driver, has_constant_coefficients: false }
    }
}

impl<D: Driver> Driven<DriftedBrownian, D> {
    /// dX = `drift` dt + dL, for which the scheme is as exact as the driver.
    pub fn additive(drift: f64, driver: D) -> Result<Self, ParameterError> {
        Ok(Self { has_constant_coefficients: true, ..Self::new(DriftedBrownian::new(drift, 1.0)?, driver) })
    }
}

impl<M: Diffusion<Noise = f64>, D: Driver> Scheme for Driven<M, D> {
    type State = M::State;
    type Driver = D;

    fn driver(&self) -> D {
        self.driver.clone()
    }

    fn dimension(&self) -> usize {
        self.euler.dimension()
    }

    fn step(&self, t: f64, h: f64, from: &[Lanes], increments: &[Lanes], to: &mut [Lanes]) {
        self.euler.step(t, h, from, increments, to);
    }

    fn drift_of(&self, weights: &[f64], t: f64, x: &[Lanes], drift: &mut Lanes) {
        self.euler.drift_of(weights, t, x, drift);
    }

    fn loadings_of(&self, weights: &[f64], t: f64, x: &[Lanes], loadings: &mut [Lanes]) {
        if !loadings.is_empty() {
            self.euler.loadings_of(weights, t, x, loadings);
        }
    }

    fn exactness(&self) -> Exactness {
        let is_exact = self.has_constant_coefficients && self.driver.weak_order().is_none();
        if is_exact { Exactness::AtSteps } else { Exactness::Approximate }
    }
}
