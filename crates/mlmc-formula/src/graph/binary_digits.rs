//! Takes numbers apart and puts them together, with no branch and no conversion that AVX2 lacks.

use std::f64::consts::FRAC_1_SQRT_2;

const MANTISSA_BITS: u32 = 52;
const MANTISSA_MASK: u64 = (1 << MANTISSA_BITS) - 1;
const EXPONENT_BIAS: f64 = 1023.0;
/// Adding this leaves a whole number in the low bits.
const SHIFT: f64 = (1u64 << MANTISSA_BITS) as f64;

/// A `whole` number from 0 to 2⁵², as an integer.
#[inline(always)]
pub(super) fn low_bits(whole: f64) -> u64 {
    (whole + SHIFT).to_bits() & MANTISSA_MASK
}

/// The m and the whole n of x = m·2ⁿ, with |m| in [1/√2, √2). For 0, infinity and NaN they are x and 0.
#[inline(always)]
pub(super) fn split(x: f64) -> (f64, f64) {
    let is_subnormal = x.abs() < f64::MIN_POSITIVE;
    let normal = x.abs() * if is_subnormal { SHIFT } else { 1.0 };
    let bias = if is_subnormal { EXPONENT_BIAS + f64::from(MANTISSA_BITS) } else { EXPONENT_BIAS };
    let bits = normal.to_bits().wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let twos = f64::from_bits(SHIFT.to_bits() | (bits >> MANTISSA_BITS)) - (SHIFT + bias);
    let mantissa = f64::from_bits((bits & MANTISSA_MASK) + FRAC_1_SQRT_2.to_bits()).copysign(x);
    if (x != 0.0) & (x.abs() < f64::INFINITY) { (mantissa, twos) } else { (x, 0.0) }
}

/// x·2ⁿ for a whole `n`, where |x| is between 2⁻⁹⁰⁰ and 2⁹⁰⁰, or 0, or infinite.
#[inline(always)]
pub(super) fn times_power_of_two(x: f64, n: f64) -> f64 {
    /// Beyond this every result is 0 or infinite.
    const LARGEST: f64 = 2000.0;
    let power_of_two = |n: f64| f64::from_bits(low_bits(n + EXPONENT_BIAS) << MANTISSA_BITS);
    let n = n.clamp(-LARGEST, LARGEST);
    // Two factors, because 2ⁿ itself may be out of range.
    let half = (0.5 * n).floor();
    x * power_of_two(half) * power_of_two(n - half)
}
