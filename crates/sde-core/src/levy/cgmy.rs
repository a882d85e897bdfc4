use super::{Levy, check_moment, counted};
use crate::{Driver, Lanes, Noise, ParameterError, Vector};
use mlmc_math::{Domain, exp, ln};
use nalgebra::{Complex, ComplexField};
use std::fmt;
use std::slice::from_mut;

/// The mean number of small jumps that a step proposes. It ties the cut-off to the step, and so keeps the work of
/// a step constant.
const PROPOSALS: f64 = 4.0;
/// No jump is proposed that is tempered by more than e to minus this power.
const TEMPERED_AWAY: f64 = 45.0;

/// What stands in for the jumps below a cut-off.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SmallJumps {
    /// A normal with their mean and variance (Asmussen and Rosiński, 2001).
    #[default]
    Gaussian,
    /// Their mean alone.
    Dropped,
}

impl SmallJumps {
    /// Every treatment.
    pub const ALL: &[Self] = &[Self::Gaussian, Self::Dropped];
}

impl fmt::Display for SmallJumps {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(if *self == Self::Gaussian { "gaussian" } else { "dropped" })
    }
}

/// The process of Carr, Geman, Madan and Yor (2002), whose jumps have the density C·exp(−Mx)/x^(1+Y) upwards, and
/// the same with G downwards.
///
/// A step of h has the jumps above a cut-off that falls as h^(1/Y), and [`SmallJumps`] for the rest. An increment has
/// two rows: its own, and the same with the coarse step's cut-off. The level variance is O(h^((2 − Y)/Y)).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cgmy {
    c: f64,
    g: f64,
    m: f64,
    y: f64,
    small_jumps: SmallJumps,
    /// For the fine step and the coarse one.
    cuts: Option<[Cut; 2]>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Cut {
    /// The cut-off to the power −Y.
    height: f64,
    /// Of the jumps below it, over a unit of time.
    mean: f64,
    variance: f64,
}

impl Cgmy {
    /// Takes `c`, `g` and `m` from 10⁻⁶ to 10⁶, and `y` from 0.01 to 1.99. The limit Y = 0 is
    /// [`VarianceGamma`](crate::VarianceGamma).
    pub fn new(c: f64, g: f64, m: f64, y: f64) -> Result<Self, ParameterError> {
        let [c, g, m] =
            [("c", c), ("g", g), ("m", m)].map(|(name, value)| Domain::Between(1e-6, 1e6).check(name, value));
        let y = Domain::Between(0.01, 1.99).check("y", y)?;
        Ok(Self { c: c?, g: g?, m: m?, y, small_jumps: SmallJumps::default(), cuts: None })
    }

    /// Chooses what stands in for the small jumps.
    #[must_use]
    pub fn small_jumps(self, small_jumps: SmallJumps) -> Self {
        Self { small_jumps, ..self }
    }

    /// To the power −Y: the largest jump, and the size below which tempering matters little.
    fn heights(&self) -> [f64; 2] {
        [self.g.min(self.m) / TEMPERED_AWAY, self.g.max(self.m)].map(|inverse| inverse.powf(self.y))
    }

    /// The mean gap between the heights of a step's proposals, which are those of a symmetric stable process.
    fn spacing(&self, size: f64) -> f64 {
        self.y / (2.0 * self.c * size)
    }

    fn cut(&self, size: f64) -> Cut {
        let Self { c, g, m, y, .. } = *self;
        let height = self.heights()[1] + PROPOSALS * self.spacing(size);
        let cutoff = height.powf(-1.0 / y);
        // The power series of the tempering, whose argument is below 1.
        let mut mean = 0.0;
        let mut variance = 0.0;
        let mut up = 1.0;
        let mut down = 1.0;
        for k in (0..20).map(f64::from) {
            variance += (up + down) / (k + 2.0 - y);
            (up, down) = (up * -m / (k + 1.0), down * -g / (k + 1.0));
            mean += (up - down) / (k + 2.0 - y);
            (up, down) = (up * cutoff, down * cutoff);
        }
        let scale = c * cutoff.powf(2.0 - y);
        let variance = if self.small_jumps == SmallJumps::Gaussian { scale * variance } else { 0.0 };
        Cut { height, mean: scale * mean, variance }
    }
}

impl Driver for Cgmy {
    fn factors(&self) -> usize {
        2
    }

    fn brownian_factors(&self) -> usize {
        0
    }

    /// Proposes jumps from the largest down, and keeps each with the chance of its tempering (Rosiński, 2001).
    fn draw(&self, size: f64, noise: &mut Noise, _: &mut [Lanes], increments: &mut [Lanes]) {
        let cuts = self.cuts.unwrap_or_else(|| [self.cut(size); 2]);
        let (Self { g, m, y, .. }, spacing) = (*self, self.spacing(size));
        let mut draws = Lanes::ZERO;
        for increment in increments.chunks_exact_mut(2) {
            if self.small_jumps == SmallJumps::Gaussian {
                noise.normals(size.sqrt(), from_mut(&mut draws));
            }
            for (row, cut) in increment.iter_mut().zip(cuts) {
                row.set(
                    #[inline(always)]
                    |lane| size * cut.mean + cut.variance.sqrt() * draws[lane],
                );
            }
            let mut heights = Lanes::splat(self.heights()[0]);
            loop {
                noise.exponentials(from_mut(&mut draws));
                heights.add_scaled(spacing, &draws);
                if !heights.iter().any(|&height| height < cuts[0].height) {
                    break;
                }
                noise.uniforms(from_mut(&mut draws));
                Vector::update_lanes(
                    increment,
                    #[inline(always)]
                    |lane, [fine, coarse]: [f64; 2]| {
                        let (height, chance) = (heights[lane], 2.0 * draws[lane] - 1.0);
                        let length = exp(ln(height) * (-1.0 / y));
                        let is_kept = chance.abs() < exp(if chance > 0.0 { -m } else { -g } * length);
                        let jump = |cut: Cut| {
                            if is_kept & (height < cut.height) { length.copysign(chance) } else { 0.0 }
                        };
                        [fine + jump(cuts[0]), coarse + jump(cuts[1])]
                    },
                );
            }
        }
    }

    fn for_steps(&self, size: f64, coarse_size: f64) -> Self {
        Self { cuts: Some([self.cut(size), self.cut(coarse_size)]), ..*self }
    }

    fn coarsen(&self, summed: &mut [Lanes]) {
        summed[0] = summed[1];
    }

    fn weak_order(&self) -> Option<f64> {
        let first_missed_moment = if self.small_jumps == SmallJumps::Gaussian { 3.0 } else { 2.0 };
        Some(first_missed_moment / self.y - 1.0)
    }
}

impl Levy for Cgmy {
    fn parameters(&self) -> Vec<(&'static str, f64)> {
        vec![("c", self.c), ("g", self.g), ("m", self.m), ("y", self.y)]
    }

    fn with_parameters(&self, values: &[f64]) -> Result<Self, ParameterError> {
        let [c, g, m, y] = counted(values)?;
        Ok(Self::new(c, g, m, y)?.small_jumps(self.small_jumps))
    }

    /// CΓ(−Y)((M − z)^Y − M^Y + (G + z)^Y − G^Y), with its pole at Y = 1 divided out.
    fn cumulant(&self, z: Complex<f64>) -> Result<Complex<f64>, ParameterError> {
        let Self { c, g, m, y, .. } = *self;
        let term = |a: Complex<f64>| {
            let exponent = (y - 1.0) * a.ln();
            if exponent.modulus() < 1e-4 {
                a * a.ln() * (1.0 + exponent * (0.5 + exponent / 6.0))
            } else {
                a * (exponent.exp() - 1.0) / (y - 1.0)
            }
        };
        check_moment("m", m, [z.re, f64::INFINITY], z.re)?;
        check_moment("g", g, [-z.re, f64::INFINITY], z.re)?;
        Ok(c * libm::tgamma(2.0 - y) / y * (term(m - z) - term(m.into()) + term(g + z) - term(g.into())))
    }

    /// A longer step proposes more large jumps than small ones, so halving it would hardly move the cut-off.
    fn longest_step(&self) -> f64 {
        let [largest, knee] = self.heights();
        PROPOSALS * self.y / (2.0 * self.c * (knee - largest))
    }
}
