//! The operations that all others are made of. Each passes a NaN on, so that no failure turns into a number.

use super::power::power;
use mlmc_math::{cos, exp, ln, log2, log10, norm_cdf, sin};

/// Below this, the series of tanh is more accurate than its exponentials.
const SMALL_TANH: f64 = 0.02;
/// From here on, neighbouring numbers are 1 or more apart.
const LEAST_WITHOUT_FRACTION: f64 = (1u64 << 52) as f64;

/// A function of one number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Unary {
    Neg,
    Abs,
    Floor,
    Sqrt,
    Cbrt,
    Exp,
    Expm1,
    Ln,
    Ln1p,
    Sin,
    Cos,
    Asin,
    Tanh,
    Erf,
    NormCdf,
    /// To the nearest whole number, and from a half upwards.
    Round,
    Log2,
    Log10,
    Acos,
}

impl Unary {
    /// Its value at `x`.
    #[inline(always)]
    pub fn apply(self, x: f64) -> f64 {
        match self {
            Self::Neg => -x,
            Self::Abs => x.abs(),
            Self::Floor => x.floor(),
            Self::Sqrt => x.sqrt(),
            Self::Cbrt => libm::cbrt(x),
            Self::Exp => exp(x),
            Self::Expm1 => libm::expm1(x),
            Self::Ln => ln(x),
            Self::Ln1p => libm::log1p(x),
            Self::Sin => sin(x),
            Self::Cos => cos(x),
            Self::Asin => libm::asin(x),
            Self::Tanh => tanh(x),
            Self::Erf => libm::erf(x),
            Self::NormCdf => norm_cdf(x),
            Self::Round => round(x),
            Self::Log2 => log2(x),
            Self::Log10 => log10(x),
            Self::Acos => libm::acos(x),
        }
    }
}

/// It is not floor(x + ½), whose sum may be rounded up to a whole number.
#[inline(always)]
fn round(x: f64) -> f64 {
    let below = x.floor();
    if x - below >= 0.5 { below + 1.0 } else { below }
}

#[inline(always)]
fn tanh(x: f64) -> f64 {
    let square = x * x;
    let series = x * (1.0 - square * (1.0 / 3.0 - square * (2.0 / 15.0 - square * (17.0 / 315.0))));
    let exponentials = (1.0 - 2.0 / (exp(2.0 * x.abs()) + 1.0)).copysign(x);
    if x.abs() < SMALL_TANH { series } else { exponentials }
}

/// A function of two numbers. A comparison is 1 or 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    Min,
    Max,
    Atan2,
    Less,
    LessOrEqual,
    Equal,
    /// The exact remainder, with the sign of the divisor.
    Mod,
    Hypot,
}

impl Binary {
    /// Its value at `a` and `b`.
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Pow => checked(a, b, power(a, b)),
            Self::Min => checked(a, b, if a < b { a } else { b }),
            Self::Max => checked(a, b, if a > b { a } else { b }),
            Self::Atan2 => libm::atan2(a, b),
            Self::Less => checked(a, b, f64::from(a < b)),
            Self::LessOrEqual => checked(a, b, f64::from(a <= b)),
            Self::Equal => checked(a, b, f64::from(a == b)),
            Self::Mod => modulo(a, b),
            Self::Hypot => hypot(a, b),
        }
    }

    /// Whether it is a comparison.
    pub fn compares(self) -> bool {
        matches!(self, Self::Less | Self::LessOrEqual | Self::Equal)
    }
}

/// The `value` of a function of `a` and `b`, unless either is NaN.
#[inline(always)]
pub(crate) fn checked(a: f64, b: f64, value: f64) -> f64 {
    if a.is_nan() | b.is_nan() { f64::NAN } else { value }
}

#[inline(always)]
fn modulo(x: f64, period: f64) -> f64 {
    // The sum turns −0 into 0.
    with_sign_of(period, x % period + 0.0)
}

/// The same on vector instructions. It is NaN if the `period` is infinite, or there are too many of them to count.
#[inline(always)]
pub(crate) fn quick_modulo(x: f64, period: f64) -> f64 {
    // The quotient may be rounded up to a whole number, and the remainder then has the wrong sign.
    let periods = (x / period).floor();
    let remainder = with_sign_of(period, periods.mul_add(-period, x) + 0.0);
    if periods.abs() < LEAST_WITHOUT_FRACTION { remainder } else { f64::NAN }
}

#[inline(always)]
fn with_sign_of(period: f64, remainder: f64) -> f64 {
    if (remainder != 0.0) & ((remainder < 0.0) != (period < 0.0)) { remainder + period } else { remainder }
}

#[inline(always)]
fn hypot(x: f64, y: f64) -> f64 {
    /// A size beyond this or below its inverse is scaled, so that its square stays in range,
    const LARGE: f64 = 1e140;
    /// by 2⁶⁰⁰, which loses nothing.
    const SCALE: f64 = f64::from_bits((1023 + 600) << 52);
    let size = x.abs() + y.abs();
    let (scale, inverse) = if size > LARGE {
        (1.0 / SCALE, SCALE)
    } else if size < 1.0 / LARGE {
        (SCALE, 1.0 / SCALE)
    } else {
        (1.0, 1.0)
    };
    let (x, y) = (scale * x, scale * y);
    inverse * (x * x + y * y).sqrt()
}

/// `chosen` if `condition` is not 0. A NaN in the branch that is not taken does no harm.
#[inline(always)]
pub(crate) fn select(condition: f64, chosen: f64, otherwise: f64) -> f64 {
    let value = if condition == 0.0 { otherwise } else { chosen };
    if condition.is_nan() { condition } else { value }
}
