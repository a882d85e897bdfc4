//! Brownian motions on a random clock, whose increments can be drawn exactly.

use super::{Levy, check_moment, counted};
use crate::{Driver, Lanes, Noise, ParameterError};
use mlmc_math::Domain;
use nalgebra::Complex;
use std::slice::from_mut;

/// Fills each row with `drift`·T + `volatility`·√T·Z, for the times T that `clock` draws.
fn on_clock(
    [drift, volatility]: [f64; 2],
    noise: &mut Noise,
    increments: &mut [Lanes],
    clock: impl Fn(&mut Noise, &mut Lanes),
) {
    let mut times = Lanes::ZERO;
    for row in increments {
        noise.normals(volatility, from_mut(row));
        clock(noise, &mut times);
        row.update(
            #[inline(always)]
            |lane, normal| drift * times[lane] + times[lane].sqrt() * normal,
        );
    }
}

/// The variance gamma process θG + σW(G), for a gamma process G of mean t and variance νt (Madan, Carr and
/// Chang, 1998).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct VarianceGamma {
    sigma: f64,
    nu: f64,
    theta: f64,
}

impl VarianceGamma {
    /// Takes a `sigma` of 0 or more, a `nu` from 10⁻⁸ to 1000, and any `theta`.
    pub fn new(sigma: f64, nu: f64, theta: f64) -> Result<Self, ParameterError> {
        Ok(Self {
            sigma: Domain::NonNegative.check("sigma", sigma)?,
            nu: Domain::Between(1e-8, 1e3).check("nu", nu)?,
            theta: Domain::Finite.check("theta", theta)?,
        })
    }
}

impl Driver for VarianceGamma {
    fn factors(&self) -> usize {
        1
    }

    fn brownian_factors(&self) -> usize {
        0
    }

    fn draw(&self, size: f64, noise: &mut Noise, _: &mut [Lanes], increments: &mut [Lanes]) {
        let Self { sigma, nu, theta } = *self;
        on_clock([theta * nu, sigma * nu.sqrt()], noise, increments, |noise, times| {
            noise.gammas(size / nu, times)
        });
    }
}

impl Levy for VarianceGamma {
    fn parameters(&self) -> Vec<(&'static str, f64)> {
        vec![("sigma", self.sigma), ("nu", self.nu), ("theta", self.theta)]
    }

    fn with_parameters(&self, values: &[f64]) -> Result<Self, ParameterError> {
        let [sigma, nu, theta] = counted(values)?;
        Self::new(sigma, nu, theta)
    }

    fn cumulant(&self, z: Complex<f64>) -> Result<Complex<f64>, ParameterError> {
        let Self { sigma, nu, theta } = *self;
        let edge = 1.0 / (nu * z.re) - 0.5 * sigma * sigma * z.re;
        let range = if z.re.is_sign_positive() { [f64::NEG_INFINITY, edge] } else { [edge, f64::INFINITY] };
        check_moment("theta", theta, range, z.re)?;
        Ok(-(1.0 - nu * z * (theta + 0.5 * sigma * sigma * z)).ln() / nu)
    }
}

/// The normal inverse Gaussian process βI + W(I), for an inverse Gaussian process I (Barndorff-Nielsen, 1997).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NormalInverseGaussian {
    alpha: f64,
    beta: f64,
    delta: f64,
}

impl NormalInverseGaussian {
    /// Takes the decay `alpha` of the tails, the skew `beta`, smaller in size than `alpha`, and the scale `delta`.
    pub fn new(alpha: f64, beta: f64, delta: f64) -> Result<Self, ParameterError> {
        Domain::Between(1e-12, 1e12).check("alpha", alpha)?;
        if Domain::Finite.check("beta", beta)?.abs() >= alpha {
            return Err(ParameterError::new(
                "beta",
                format!("{beta:?}"),
                format!("smaller in size than `alpha`, {alpha:?}"),
            ));
        }
        Ok(Self { alpha, beta, delta: Domain::Between(1e-12, 1e12).check("delta", delta)? })
    }

    fn gamma(&self) -> f64 {
        ((self.alpha - self.beta) * (self.alpha + self.beta)).sqrt()
    }
}

impl Driver for NormalInverseGaussian {
    fn factors(&self) -> usize {
        1
    }

    fn brownian_factors(&self) -> usize {
        0
    }

    fn draw(&self, size: f64, noise: &mut Noise, _: &mut [Lanes], increments: &mut [Lanes]) {
        let mean = self.delta * size / self.gamma();
        let shape = (self.delta * size * self.gamma()).max(1e-150);
        on_clock([self.beta * mean, mean.sqrt()], noise, increments, |noise, times| {
            noise.inverse_gaussians(shape, times)
        });
    }
}

impl Levy for NormalInverseGaussian {
    fn parameters(&self) -> Vec<(&'static str, f64)> {
        vec![("alpha", self.alpha), ("beta", self.beta), ("delta", self.delta)]
    }

    fn with_parameters(&self, values: &[f64]) -> Result<Self, ParameterError> {
        let [alpha, beta, delta] = counted(values)?;
        Self::new(alpha, beta, delta)
    }

    fn cumulant(&self, z: Complex<f64>) -> Result<Complex<f64>, ParameterError> {
        let Self { alpha, beta, delta } = *self;
        // δ(γ − √(α² − (β + z)²)), in a form that does not cancel when α is large.
        let root = ((alpha - beta - z) * (alpha + beta + z)).sqrt();
        check_moment("beta", beta, [-alpha - z.re, alpha - z.re], z.re)?;
        Ok(delta * z * (2.0 * beta + z) / (self.gamma() + root))
    }
}
