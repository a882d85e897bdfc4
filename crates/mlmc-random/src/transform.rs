//! From raw bits to distributions, in place. The arguments have known ranges, so these kernels skip the
//! special cases of `mlmc_math::ln`, and they fuse multiplications where the CPU can.

use crate::xoshiro::WIDTH;
use fearless_simd::{f64x8, prelude::*, u64x8};
use mlmc_math::{LANES, Lanes};
use std::f64::consts::{FRAC_1_SQRT_2, LN_2};

const ONE: u64 = 1f64.to_bits();
const TWO_52: f64 = (1u64 << 52) as f64;

const ATANH: [f64; 7] = [
    0.666666666666667,
    0.3999999999989967,
    0.285714286259088,
    0.22222211144476184,
    0.18182888490204502,
    0.15331740796215299,
    0.14616232142260233,
];
/// √2 sin(πa/2)/a and √2 cos(πa/2), in a² ≤ ¼.
const SINE: [f64; 7] = [
    2.221441469079183,
    -0.913531187499427,
    0.11270239285827917,
    -0.006621000189569152,
    0.00022689805069810856,
    -5.089247950206283e-06,
    7.967281335680389e-08,
];
const COSINE: [f64; 7] = [
    std::f64::consts::SQRT_2,
    -1.7447160499096903,
    0.35874285843233916,
    -0.029505417410990817,
    0.0013000298681655677,
    -3.563830048770004e-05,
    6.582619858669394e-07,
];

#[inline(always)]
fn horner<S: Simd>(coefficients: &[f64; 7], x: f64x8<S>) -> f64x8<S> {
    let mut sum = f64x8::splat(x.token(), coefficients[6]);
    for &coefficient in coefficients[..6].iter().rev() {
        sum = sum.mul_add(x, coefficient);
    }
    sum
}

/// The upper 52 bits as a number in [1, 2).
#[inline(always)]
fn one_to_two<S: Simd>(raw: f64x8<S>) -> f64x8<S> {
    ((raw.bitcast::<u64x8<S>>() >> 12) | ONE).bitcast()
}

/// The midpoint of one of 2⁵² equal cells of (0, 1), so never 0 or 1.
#[inline(always)]
fn uniform<S: Simd>(raw: f64x8<S>) -> f64x8<S> {
    one_to_two(raw) - (1.0 - f64::EPSILON / 2.0)
}

/// −ln u, for a normal u below 1.
#[inline(always)]
fn minus_ln<S: Simd>(u: f64x8<S>) -> f64x8<S> {
    let bits = u.bitcast::<u64x8<S>>() + (ONE - FRAC_1_SQRT_2.to_bits());
    let exponent = ((bits >> 52) | TWO_52.to_bits()).bitcast::<f64x8<S>>() - (TWO_52 + 1023.0);
    let mantissa: f64x8<S> = ((bits & ((1 << 52) - 1)) + FRAC_1_SQRT_2.to_bits()).bitcast();
    let s = (f64x8::splat(u.token(), 1.0) - mantissa) / (mantissa + 1.0);
    let square = s * s;
    s.mul_add(horner(&ATANH, square).mul_add(square, 2.0), exponent * -LN_2)
}

#[inline(always)]
pub(crate) fn uniforms<S: Simd>(simd: S, row: &mut Lanes) {
    for chunk in row.chunks_exact_mut(WIDTH) {
        uniform(f64x8::from_slice(simd, chunk)).store_slice(chunk);
    }
}

#[inline(always)]
pub(crate) fn exponentials<S: Simd>(simd: S, values: &mut [f64]) {
    for chunk in values.chunks_exact_mut(WIDTH) {
        minus_ln(uniform(f64x8::from_slice(simd, chunk))).store_slice(chunk);
    }
}

/// Box–Muller: the first half of the row gives the radii and the second the angles.
#[inline(always)]
pub(crate) fn normals<S: Simd>(simd: S, std_dev: f64, row: &mut Lanes) {
    let (radii, angles) = row.split_at_mut(LANES / 2);
    exponentials(simd, radii);
    for (first, second) in radii.chunks_exact_mut(WIDTH).zip(angles.chunks_exact_mut(WIDTH)) {
        // Doubling an angle within ±45° covers half the circle, and a spare bit picks the half.
        let raw = f64x8::from_slice(simd, second);
        let sign = (raw.bitcast::<u64x8<S>>() << 52) & (1 << 63);
        let scale: f64x8<S> = (sign ^ (std_dev * std::f64::consts::SQRT_2).to_bits()).bitcast();
        let radius = f64x8::from_slice(simd, first).sqrt() * scale;
        let angle = one_to_two(raw) - 1.5;
        let square = angle * angle;
        let sine = horner(&SINE, square) * angle;
        let scaled_sine = radius * sine;
        (-scaled_sine).mul_add(sine, radius).store_slice(first);
        (scaled_sine * horner(&COSINE, square)).store_slice(second);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use fearless_simd::{Level, dispatch};
    use proptest::prelude::*;

    fn transformed(level: Level, radius: u64, angle: u64) -> [f64; 2] {
        let mut row = Lanes::splat(f64::from_bits(angle));
        row[..LANES / 2].fill(f64::from_bits(radius));
        dispatch!(level, simd => normals(simd, 1.0, &mut row));
        [row[0], row[LANES / 2]]
    }

    fn assert_matches_libm(radius: u64, angle: u64) {
        let length = (-2.0 * libm::log(((radius >> 12) as f64 + 0.5) / TWO_52)).sqrt();
        let half_turns = (angle >> 12) as f64 / TWO_52 - 0.5 + (angle >> 11 & 1) as f64;
        let (sine, cosine) = libm::sincos(half_turns * std::f64::consts::PI);
        for level in [Level::baseline(), Level::new()] {
            let [x, y] = transformed(level, radius, angle);
            assert!((x - length * cosine).abs() < 2e-15 * length, "{radius} {angle}");
            assert!((y - length * sine).abs() < 2e-15 * length, "{radius} {angle}");
        }
    }

    #[test]
    fn extreme_bits_give_finite_normals() {
        for radius in [0, u64::MAX] {
            for angle in [0, 1 << 63, u64::MAX] {
                assert_matches_libm(radius, angle);
            }
        }
        assert!(transformed(Level::new(), 0, 1 << 63)[0] > 8.5);
    }

    proptest! {
        #[test]
        fn normals_match_scalar_box_muller(radius: u64, shift in 0..52, angle: u64) {
            assert_matches_libm(radius >> shift, angle);
        }
    }
}
