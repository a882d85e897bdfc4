//! The operations that all others are made of. Each passes a NaN on, so that no failure turns into a number.

use mlmc_math::{cos, exp, ln, norm_cdf, pow, sin};

/// Below this, the series of tanh is more accurate than its exponentials.
const SMALL_TANH: f64 = 0.02;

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
        }
    }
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
}

impl Binary {
    /// Its value at `a` and `b`.
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        let checked = |value: f64| if a.is_nan() | b.is_nan() { f64::NAN } else { value };
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Pow => checked(pow(a, b)),
            Self::Min => checked(if a < b { a } else { b }),
            Self::Max => checked(if a > b { a } else { b }),
            Self::Atan2 => libm::atan2(a, b),
            Self::Less => checked(f64::from(a < b)),
            Self::LessOrEqual => checked(f64::from(a <= b)),
            Self::Equal => checked(f64::from(a == b)),
        }
    }

    /// Whether it is a comparison.
    pub fn compares(self) -> bool {
        matches!(self, Self::Less | Self::LessOrEqual | Self::Equal)
    }
}

/// `chosen` if `condition` is not 0. A NaN in the branch that is not taken does no harm.
#[inline(always)]
pub(crate) fn select(condition: f64, chosen: f64, otherwise: f64) -> f64 {
    let value = if condition == 0.0 { otherwise } else { chosen };
    if condition.is_nan() { condition } else { value }
}
