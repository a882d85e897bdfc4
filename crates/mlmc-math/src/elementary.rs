use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_PI, LOG2_E, LOG10_E};

/// ln 2 in two parts. The first has 32 bits, so its product with an exponent is exact.
const LN_2_HIGH: f64 = 2_977_044_471.0 / 4_294_967_296.0;
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
/// log₁₀ 2, likewise.
const LOG10_2_HIGH: f64 = 1_292_913_986.0 / 4_294_967_296.0;
const LOG10_2_LOW: f64 = 1.145_110_089_802_183_8e-10;

/// Adding this leaves a number's nearest integer in the low bits, with no 64-bit conversion, which AVX2 lacks.
const ROUNDER: f64 = (3u64 << 51) as f64;

const EXP: [f64; 10] = [
    0.5000000000000001,
    0.1666666666666664,
    0.041666666666624386,
    0.008333333333360084,
    0.0013888888917104204,
    0.00019841269772982644,
    2.4801521445661873e-05,
    2.7557368517088595e-06,
    2.7620024539571695e-07,
    2.5063341564076658e-08,
];
const ATANH: [f64; 7] = [
    0.666666666666667,
    0.3999999999989967,
    0.285714286259088,
    0.22222211144476184,
    0.18182888490204502,
    0.15331740796215299,
    0.14616232142260233,
];

/// a·b + c, with one rounding if `FUSED`.
#[inline(always)]
fn multiply_add<const FUSED: bool>(a: f64, b: f64, c: f64) -> f64 {
    if FUSED { a.mul_add(b, c) } else { a * b + c }
}

/// Horner's rule on the even and the odd terms apart, which halves the chain of dependent operations.
#[inline(always)]
pub(crate) fn split_horner<const FUSED: bool, const N: usize>(coefficients: &[f64; N], x: f64) -> f64 {
    let square = x * x;
    let mut chains = [0.0; 2];
    let mut k = N;
    while k > 0 {
        k -= 1;
        chains[k % 2] = if k + 2 >= N {
            coefficients[k]
        } else {
            multiply_add::<FUSED>(chains[k % 2], square, coefficients[k])
        };
    }
    multiply_add::<FUSED>(chains[1], x, chains[0])
}

#[inline(always)]
pub(crate) fn polynomial<const N: usize>(coefficients: &[f64; N], x: f64) -> f64 {
    split_horner::<false, N>(coefficients, x)
}

/// The exponential of `x + correction`, for a correction too small to be added to `x`.
#[inline(always)]
pub(crate) fn exp_of_sum<const FUSED: bool>(x: f64, correction: f64) -> f64 {
    let x = x.clamp(-746.0, 710.0);
    let rounded = multiply_add::<FUSED>(x, LOG2_E, ROUNDER);
    let n = rounded - ROUNDER;
    let r = multiply_add::<FUSED>(n, -LN_2_LOW, multiply_add::<FUSED>(n, -LN_2_HIGH, x)) + correction;
    let mantissa = 1.0 + multiply_add::<FUSED>(r * r, split_horner::<FUSED, 10>(&EXP, r), r);
    // Two factors, because 2ⁿ alone cannot reach the subnormal or the largest results.
    let biased = rounded.to_bits().wrapping_add(2 * 1023);
    let half = biased >> 1;
    mantissa * f64::from_bits(half << 52) * f64::from_bits(biased.wrapping_sub(half) << 52)
}

/// The exponential function, for every `f64`.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    exp_of_sum::<false>(x, -0.0)
}

/// The natural logarithm, for every `f64`: −∞ at 0 and NaN below.
#[inline(always)]
pub fn ln(x: f64) -> f64 {
    logarithm(
        x,
        #[inline(always)]
        |n, offset, excess| n * LN_2_HIGH + (offset + (n * LN_2_LOW - excess)),
    )
}

/// The logarithm to base 2, as [`ln`]. That of a power of 2 is exact.
#[inline(always)]
pub fn log2(x: f64) -> f64 {
    logarithm(
        x,
        #[inline(always)]
        |n, offset, excess| n + LOG2_E * (offset - excess),
    )
}

/// The logarithm to base 10, as [`ln`]. That of a power of 10 is exact, since only the last sum rounds by much.
#[inline(always)]
pub fn log10(x: f64) -> f64 {
    logarithm(
        x,
        #[inline(always)]
        |n, offset, excess| n * LOG10_2_HIGH + (n * LOG10_2_LOW + LOG10_E * (offset - excess)),
    )
}

/// A logarithm that `combine` makes from n, a and b, where ln x = n ln 2 + a − b.
#[inline(always)]
fn logarithm(x: f64, combine: impl Fn(f64, f64, f64) -> f64) -> f64 {
    let subnormal = x < f64::MIN_POSITIVE;
    let scaled = x * if subnormal { (1u64 << 54) as f64 } else { 1.0 };
    let bias = if subnormal { 1023.0 + 54.0 } else { 1023.0 };

    // x = 2ⁿ·m with m in [1/√2, √2), and ln m = 2 atanh((m − 1)/(m + 1)).
    let bits = scaled.to_bits().wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let n = f64::from_bits(ROUNDER.to_bits() | (bits >> 52)) - (ROUNDER + bias);
    let m = f64::from_bits((bits & ((1 << 52) - 1)) + FRAC_1_SQRT_2.to_bits());
    let offset = m - 1.0;
    let s = offset / (m + 1.0);
    let square = s * s;
    let regular = combine(n, offset, s * (offset - square * polynomial(&ATANH, square)));

    let special = if x == 0.0 {
        f64::NEG_INFINITY
    } else if x < 0.0 {
        f64::NAN
    } else {
        x
    };
    if (x > 0.0) & (x < f64::INFINITY) { regular } else { special }
}

/// π/2 in three parts. The first two have 33 bits, so their products with a count below 2²⁰ are exact.
const HALF_PI: [f64; 3] =
    [6_746_518_852.0 / 4_294_967_296.0, 6.077_100_506_303_966e-11, 2.022_266_248_795_950_6e-21];

/// Taylor's coefficients of (sin r − r)/r³ and of (cos r − 1)/r², which are exact to rounding for |r| ≤ π/4.
const SINE: [f64; 8] = taylor(3);
const COSINE: [f64; 8] = taylor(2);

/// −1/n!, 1/(n + 2)!, −1/(n + 4)!, …, for n of 2 or 3.
const fn taylor(n: usize) -> [f64; 8] {
    let mut terms = [if n == 2 { -0.5 } else { -1.0 / 6.0 }; 8];
    let mut k = 1;
    while k < terms.len() {
        terms[k] = -terms[k - 1] / ((n + 2 * k) * (n + 2 * k - 1)) as f64;
        k += 1;
    }
    terms
}

/// The sine of `x` plus this many quarter turns.
#[inline(always)]
fn turned_sine(x: f64, quarters: u64) -> f64 {
    let rounded = x * FRAC_2_PI + ROUNDER;
    let n = rounded - ROUNDER;
    let r = x - n * HALF_PI[0] - n * HALF_PI[1] - n * HALF_PI[2];
    let square = r * r;
    let sine = r + r * square * polynomial(&SINE, square);
    let cosine = 1.0 + square * polynomial(&COSINE, square);
    let quadrant = rounded.to_bits().wrapping_add(quarters);
    let value =
        f64::from_bits((if quadrant & 1 == 0 { sine } else { cosine }).to_bits() ^ (quadrant & 2) << 62);
    if x.abs() < LARGEST_ANGLE { value } else { f64::NAN }
}

/// Neighbouring numbers beyond this are a thousandth of a radian apart.
const LARGEST_ANGLE: f64 = 4.0e12;

/// The sine. Beyond 10⁶ its error grows to that of rounding `x`, and beyond 4·10¹² it is NaN.
#[inline(always)]
pub fn sin(x: f64) -> f64 {
    turned_sine(x, 0)
}

/// The cosine, as [`sin`].
#[inline(always)]
pub fn cos(x: f64) -> f64 {
    turned_sine(x, 1)
}

/// `x` to the power `y`, as exp(y ln |x|). It is NaN for a negative `x`, unless `y` is whole.
#[inline(always)]
pub fn pow(x: f64, y: f64) -> f64 {
    let size = if (y == 0.0) | (x.abs() == 1.0) { 1.0 } else { exp(y * ln(x.abs())) };
    let half = 0.5 * y;
    let sign = if y.floor() != y {
        f64::NAN
    } else if half.floor() == half {
        1.0
    } else {
        -1.0
    };
    if x < 0.0 { sign * size } else { size }
}
