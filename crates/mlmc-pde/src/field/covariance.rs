use mlmc_core::ParameterError;
use mlmc_math::Domain;
use std::f64::consts::PI;

/// The covariance of a stationary field.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Covariance {
    pub(super) variance: f64,
    pub(super) length: f64,
    /// Matérn's ν, or nothing for the exponential.
    pub(super) smoothness: Option<f64>,
}

impl Covariance {
    /// σ²·exp(−‖x − y‖₁/λ), for a `variance` of 0 or more and a correlation `length` from 10⁻⁶ to 10⁶.
    pub fn exponential(variance: f64, length: f64) -> Result<Self, ParameterError> {
        let variance = Domain::NonNegative.check("variance", variance)?;
        let length = Domain::Between(1e-6, 1e6).check("length", length)?;
        Ok(Self { variance, length, smoothness: None })
    }

    /// Matérn's, σ²·2^(1−ν)/Γ(ν)·sᵛ·Kᵥ(s) with s = √(2ν)·‖x − y‖₂/λ, for a `smoothness` ν from 0.1 to 20.
    pub fn matern(variance: f64, length: f64, smoothness: f64) -> Result<Self, ParameterError> {
        Ok(Self {
            smoothness: Some(Domain::Between(0.1, 20.0).check("smoothness", smoothness)?),
            ..Self::exponential(variance, length)?
        })
    }

    /// Its value for two points that are `offset` apart.
    pub fn at(&self, offset: &[f64]) -> f64 {
        self.variance * self.correlation(offset)
    }

    pub(super) fn correlation(&self, offset: &[f64]) -> f64 {
        match self.smoothness {
            None => (-offset.iter().map(|x| x.abs()).sum::<f64>() / self.length).exp(),
            Some(nu) => {
                matern(nu, (2.0 * nu * offset.iter().map(|x| x * x).sum::<f64>()).sqrt() / self.length)
            }
        }
    }

    /// The Fourier transform of Matérn's correlation in `dimension` dimensions, as a function of |ω|².
    pub(super) fn matern_spectrum(&self, nu: f64, dimension: usize) -> impl Fn(f64) -> f64 + use<> {
        let (half, kappa_squared) = (0.5 * dimension as f64, 2.0 * nu / (self.length * self.length));
        let scale = (4.0 * PI / kappa_squared).powf(half) * libm::tgamma(nu + half) / libm::tgamma(nu);
        move |squared| scale * (1.0 + squared / kappa_squared).powf(-nu - half)
    }

    /// The power of the mesh width in the bias of a solve.
    pub(crate) fn weak_order(&self) -> f64 {
        self.smoothness.map_or(1.0, |nu| (2.0 * nu).min(2.0))
    }
}

fn matern(nu: f64, s: f64) -> f64 {
    match nu {
        _ if s < 1e-100 => 1.0,
        _ if s > 800.0 || s.is_nan() => 0.0 * s.min(1.0),
        0.5 => (-s).exp(),
        1.5 => (1.0 + s) * (-s).exp(),
        2.5 => (1.0 + s + s * s / 3.0) * (-s).exp(),
        _ => {
            // Kᵥ(s) is the integral of exp(−s·cosh t)·cosh(νt) from 0, for which the trapezoidal rule is all but exact.
            let (step, scale) = (0.25f64.min(0.6 / (s + nu).sqrt()), nu * (0.5 * s).ln() - libm::lgamma(nu));
            let mut sum = (scale - s).exp();
            for t in (1..).map(|k| step * f64::from(k)) {
                let term = (scale - s * t.cosh() + nu * t).exp() * (1.0 + (-2.0 * nu * t).exp());
                sum += term;
                if s * t.sinh() > nu && term <= 1e-17 * sum {
                    break;
                }
            }
            step * sum
        }
    }
}
