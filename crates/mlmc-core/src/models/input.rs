//! The law of one input of a model.

use crate::{Noise, ParameterError};
use mlmc_math::{Domain, exp, norm_cdf, norm_quantile};
use rand_distr::{Beta, Distribution, Gamma};
use statrs::function::beta::beta_reg;
use statrs::function::gamma::{gamma_lr, gamma_ur};

/// Within it no draw overflows, which JSON could not carry.
const MODERATE: Domain = Domain::Between(-1e300, 1e300);
const SHAPE: Domain = Domain::Between(0.05, 1e12);
const SCALE: Domain = Domain::Between(1e-200, 1e200);

/// The law of one input of a model. Quasi-random points serve all but the beta and the gamma law.
///
/// Each constructor fails if a parameter is out of its range, or so large that a draw could overflow.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Input(Law);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Law {
    Normal {
        mean: f64,
        std: f64,
    },
    Lognormal {
        mean: f64,
        std: f64,
    },
    Uniform {
        low: f64,
        high: f64,
    },
    Triangular {
        low: f64,
        mode: f64,
        high: f64,
    },
    Beta {
        law: Beta<f64>,
        shapes: [f64; 2],
        low: f64,
        high: f64,
    },
    Gamma {
        law: Gamma<f64>,
        shape: f64,
        scale: f64,
    },
    Weibull {
        shape: f64,
        scale: f64,
    },
    Gumbel {
        location: f64,
        scale: f64,
    },
    /// The logarithms of its ends.
    LogUniform {
        low: f64,
        high: f64,
    },
    /// `mean + std·z` within `ends`, for a standard normal z whose distribution function lies between the `chances`.
    Truncated {
        mean: f64,
        std: f64,
        chances: [f64; 2],
        ends: [f64; 2],
    },
}

/// The least number up to `most` of which something `holds` that holds of all above it.
fn least_with(most: f64, holds: impl Fn(f64) -> bool) -> f64 {
    // Positive numbers are in the order of their bits.
    let (mut low, mut high) = (f64::MIN_POSITIVE.to_bits(), most.to_bits());
    while high - low > 1 {
        let middle = low.midpoint(high);
        if holds(f64::from_bits(middle)) { high = middle } else { low = middle }
    }
    f64::from_bits(high)
}

fn interval(low: f64, high: f64) -> Result<[f64; 2], ParameterError> {
    Ok([MODERATE.check("low", low)?, Domain::Between(low, 1e300).check("high", high)?])
}

impl Input {
    pub(super) const STANDARD: Self = Self(Law::Normal { mean: 0.0, std: 1.0 });

    /// A normal with this `mean` and a standard deviation `std` of 0 or more.
    pub fn normal(mean: f64, std: f64) -> Result<Self, ParameterError> {
        Ok(Self(Law::Normal {
            mean: MODERATE.check("mean", mean)?,
            std: Domain::Between(0.0, 1e300).check("std", std)?,
        }))
    }

    /// The exponential of such a normal.
    pub fn lognormal(mean: f64, std: f64) -> Result<Self, ParameterError> {
        Ok(Self(Law::Lognormal {
            mean: Domain::Between(-300.0, 300.0).check("mean", mean)?,
            std: Domain::Between(0.0, 10.0).check("std", std)?,
        }))
    }

    /// A uniform from `low` to `high`.
    pub fn uniform(low: f64, high: f64) -> Result<Self, ParameterError> {
        interval(low, high).map(|[low, high]| Self(Law::Uniform { low, high }))
    }

    /// A density that rises in a straight line from `low` to `mode`, and falls to `high`.
    pub fn triangular(low: f64, mode: f64, high: f64) -> Result<Self, ParameterError> {
        let [low, high] = interval(low, high)?;
        Ok(Self(Law::Triangular { low, mode: Domain::Between(low, high).check("mode", mode)?, high }))
    }

    /// The density x^(α − 1) (1 − x)^(β − 1), stretched from the unit interval to that from `low` to `high`.
    pub fn beta(alpha: f64, beta: f64, low: f64, high: f64) -> Result<Self, ParameterError> {
        let [low, high] = interval(low, high)?;
        let law = Beta::new(SHAPE.check("alpha", alpha)?, SHAPE.check("beta", beta)?);
        Ok(Self(Law::Beta {
            shapes: [alpha, beta],
            law: law.map_err(|_| ParameterError::new("alpha", alpha, "above 0"))?,
            low,
            high,
        }))
    }

    /// The density x^(shape − 1) exp(−x/scale).
    pub fn gamma(shape: f64, scale: f64) -> Result<Self, ParameterError> {
        let law = Gamma::new(SHAPE.check("shape", shape)?, SCALE.check("scale", scale)?);
        let law = law.map_err(|_| ParameterError::new("shape", shape, "above 0"))?;
        Ok(Self(Law::Gamma { law, shape, scale }))
    }

    /// The law with P(X > x) = exp(−(x/scale)^shape).
    pub fn weibull(shape: f64, scale: f64) -> Result<Self, ParameterError> {
        Ok(Self(Law::Weibull { shape: SHAPE.check("shape", shape)?, scale: SCALE.check("scale", scale)? }))
    }

    /// The law with P(X > x) = exp(−x/mean).
    pub fn exponential(mean: f64) -> Result<Self, ParameterError> {
        Self::weibull(1.0, SCALE.check("mean", mean)?)
    }

    /// The law of a maximum, with P(X ≤ x) = exp(−exp(−(x − location)/scale)).
    pub fn gumbel(location: f64, scale: f64) -> Result<Self, ParameterError> {
        Ok(Self(Law::Gumbel {
            location: MODERATE.check("location", location)?,
            scale: SCALE.check("scale", scale)?,
        }))
    }

    /// The law from `low` to `high`, both above 0, whose logarithm is uniform.
    pub fn log_uniform(low: f64, high: f64) -> Result<Self, ParameterError> {
        let [low, high] = interval(SCALE.check("low", low)?, high)?.map(f64::ln);
        Ok(Self(Law::LogUniform { low, high }))
    }

    /// A normal with this `mean` and `std`, given that it is from `low` to `high`. Either end may be infinite.
    pub fn truncated_normal(mean: f64, std: f64, low: f64, high: f64) -> Result<Self, ParameterError> {
        /// Under this, a share of the chance is no longer a normal `f64`.
        const LEAST_CHANCE: f64 = 1e-280;
        let (mean, std) = (MODERATE.check("mean", mean)?, SCALE.check("std", std)?);
        // Chances are precise only in the lower tail, so an upper one is mirrored.
        let std = if low > mean { -std } else { std };
        let chances = [low, high].map(|end| norm_cdf((end - mean) / std));
        if low < high && (chances[1] - chances[0]).abs() >= LEAST_CHANCE {
            return Ok(Self(Law::Truncated { mean, std, chances, ends: [low, high] }));
        }
        Err(ParameterError::new("high", format!("{high:?}"), "above `low`, with some chance between them"))
    }

    /// Its value at a standard normal `z`, if it is a function of one.
    pub(super) fn at_normal(self, z: f64) -> Option<f64> {
        match self.0 {
            Law::Normal { mean, std } => Some(mean + std * z),
            Law::Lognormal { mean, std } => Some(exp(mean + std * z)),
            _ => None,
        }
    }

    /// The value, or for a function of a normal that normal.
    pub(super) fn draw(self, noise: &mut Noise) -> f64 {
        match self.0 {
            Law::Normal { .. } | Law::Lognormal { .. } => noise.normal(),
            Law::Beta { law, low, high, .. } => low + (high - low) * law.sample(noise.rng()),
            Law::Gamma { law, .. } => law.sample(noise.rng()),
            _ => self.at_uniform(noise.uniform()),
        }
    }

    /// A value, and the standard normal that it is the [value at](Self::at_far_normal). Unless the law is beta or gamma, it takes the
    /// same noise as a plain draw.
    pub(super) fn draw_with_normal(self, noise: &mut Noise) -> (f64, f64) {
        if let Law::Normal { .. } | Law::Lognormal { .. } | Law::Beta { .. } | Law::Gamma { .. } = self.0 {
            let normal = noise.normal();
            return (self.at_normal(normal).unwrap_or_else(|| self.at_far_normal(normal)), normal);
        }
        let uniform = noise.uniform();
        (self.at_uniform(uniform), norm_quantile(uniform))
    }

    /// Its value at a standard normal `z`, and the log of the weight that gives that value this law, up to a constant.
    pub(super) fn weighted_at_normal(self, z: f64) -> (f64, f64) {
        match self.0 {
            Law::Normal { .. } | Law::Lognormal { .. } => (self.at_normal(z).unwrap_or(z), 0.0),
            // These two have no simple quantile, so `z` stands for a logit or a logarithm of about the right spread.
            Law::Beta { shapes: [alpha, beta], low, high, .. } => {
                let logit = (alpha / beta).ln() + z * (alpha.recip() + beta.recip()).sqrt();
                let log_density = -alpha * (-logit).exp().ln_1p() - beta * logit.exp().ln_1p();
                (low + (high - low) / (1.0 + (-logit).exp()), log_density + 0.5 * z * z)
            }
            Law::Gamma { shape, scale, .. } => {
                let log = z / shape.sqrt();
                (shape * scale * log.exp(), shape * (log - log.exp_m1()) + 0.5 * z * z)
            }
            _ => (self.at_uniform(norm_cdf(z).clamp(f64::MIN_POSITIVE, 1.0 - f64::EPSILON)), 0.0),
        }
    }

    /// Its value at a standard normal `z`, with all the digits that a far tail needs.
    pub(super) fn at_far_normal(self, z: f64) -> f64 {
        let (tail, is_upper) = (norm_cdf(-z.abs()), z > 0.0);
        match self.0 {
            Law::Beta { shapes: [alpha, beta], low, high, .. } => {
                let [near, far] = if is_upper { [beta, alpha] } else { [alpha, beta] };
                let gap = (high - low) * least_with(1.0, |x| beta_reg(near, far, x) >= tail);
                if is_upper { high - gap } else { low + gap }
            }
            Law::Gamma { shape, scale, .. } if is_upper => {
                scale * least_with(1e30, |x| gamma_ur(shape, x) <= tail)
            }
            Law::Gamma { shape, scale, .. } => scale * least_with(1e30, |x| gamma_lr(shape, x) >= tail),
            _ => self.weighted_at_normal(z).0,
        }
    }

    /// Its quantile at the chance of a standard normal `z`.
    pub(super) fn at_rank_of(self, z: f64) -> f64 {
        let falls = matches!(self.0, Law::Weibull { .. } | Law::Gumbel { .. });
        self.at_far_normal(if falls { -z } else { z })
    }

    /// Its value at a `uniform`. NaN for a law that is not drawn from one.
    fn at_uniform(self, uniform: f64) -> f64 {
        match self.0 {
            Law::Normal { .. } | Law::Lognormal { .. } | Law::Beta { .. } | Law::Gamma { .. } => f64::NAN,
            Law::Uniform { low, high } => low + (high - low) * uniform,
            Law::Triangular { low, mode, high } => {
                let width = high - low;
                if uniform * width <= mode - low {
                    low + (uniform * width).sqrt() * (mode - low).sqrt()
                } else {
                    high - ((1.0 - uniform) * width).sqrt() * (high - mode).sqrt()
                }
            }
            // A small uniform has the most digits, so it gives the upper tail.
            Law::Gumbel { location, scale } => location - scale * (-(-uniform).ln_1p()).ln(),
            Law::LogUniform { low, high } => (low + (high - low) * uniform).exp(),
            Law::Weibull { shape, scale } => scale * (-uniform.ln()).powf(shape.recip()),
            Law::Truncated { mean, std, chances: [first, last], ends: [low, high] } => {
                let chance = (first + (last - first) * uniform).clamp(f64::MIN_POSITIVE, 1.0 - f64::EPSILON);
                (mean + std * norm_quantile(chance)).clamp(low, high)
            }
        }
    }
}
