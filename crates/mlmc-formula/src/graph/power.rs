//! Powers that are exact wherever a user may expect it, so that `2^n >= 8` holds at n = 3.
//!
//! A power is exp(y ln x), whose last digit is uncertain, unless y is a multiple of a quarter. It is then a product of x or
//! of its root, worked out to twice the precision.

use super::binary_digits::{low_bits, split, times_power_of_two};
use mlmc_math::{exp, ln, pow};

/// No longer product can be exact, since the least number is 2⁻¹⁰⁷⁴.
const MOST_FACTORS: f64 = 1100.0;

/// `x` to the power `y`.
#[inline(always)]
pub(super) fn power(x: f64, y: f64) -> f64 {
    if is_fractional(y) {
        fractional_power(x, y)
    } else if is_product(y) {
        products([x], [y])[0]
    } else {
        pow(x, y)
    }
}

/// Whether `y` is no multiple of a quarter.
#[inline(always)]
pub(crate) fn is_fractional(y: f64) -> bool {
    (4.0 * y).floor() != 4.0 * y
}

/// The [`power`] for a `y` that [`is_fractional`].
#[inline(always)]
pub(crate) fn fractional_power(x: f64, y: f64) -> f64 {
    exp(y * ln(x))
}

/// The [`power`] in each lane, in loops that can be vectorised.
#[inline(always)]
pub(crate) fn powers<const N: usize>(x: [f64; N], y: [f64; N]) -> [f64; N] {
    let mut values = products(x, y);
    if !y.iter().fold(true, |all, &y| all & is_product(y)) {
        for lane in 0..N {
            let general = pow(x[lane], y[lane]);
            values[lane] = if is_product(y[lane]) { values[lane] } else { general };
        }
    }
    values
}

/// How many factors of x, of its square root or of its fourth root make x to the power ±`y`.
#[inline(always)]
fn factors(y: f64) -> f64 {
    let size = y.abs();
    let of_roots = if (2.0 * size).floor() == 2.0 * size { 2.0 * size } else { 4.0 * size };
    if size.floor() == size { size } else { of_roots }
}

#[inline(always)]
fn is_product(y: f64) -> bool {
    !is_fractional(y) & (factors(y) <= MOST_FACTORS)
}

/// The powers by repeated squaring, in the lanes where `y` [`is_product`].
#[inline(always)]
fn products<const N: usize>(x: [f64; N], y: [f64; N]) -> [f64; N] {
    let mut counts = [0; N];
    for lane in 0..N {
        counts[lane] = low_bits(if is_product(y[lane]) { factors(y[lane]) } else { 0.0 });
    }
    let bases = bases(x, y);
    // The powers of two are counted apart, so that no product overflows before the last.
    let (mut mantissas, mut twos) = ([0.0; N], [0.0; N]);
    for lane in 0..N {
        (mantissas[lane], twos[lane]) = split(bases[lane]);
    }

    // Each product so far, and what its roundings have lost.
    let (mut values, mut losses) = ([1.0_f64; N], [0.0_f64; N]);
    let bits = u64::BITS - counts.iter().fold(0, |all, count| all | count).leading_zeros();
    for bit in (0..bits).rev() {
        for lane in 0..N {
            let (value, loss) = (values[lane], losses[lane]);
            let square = value * value;
            let square_loss = (value + value).mul_add(loss, value.mul_add(value, -square));
            let factor = if counts[lane] & (1 << bit) == 0 { 1.0 } else { mantissas[lane] };
            values[lane] = square * factor;
            losses[lane] = square_loss.mul_add(factor, square.mul_add(factor, -values[lane]));
        }
    }

    for lane in 0..N {
        let (value, loss) = (values[lane], losses[lane]);
        let inverse = 1.0 / value;
        let inverse_loss = -inverse * inverse.mul_add(loss, inverse.mul_add(value, -1.0));
        let (value, loss) = if y[lane] < 0.0 { (inverse, inverse_loss) } else { (value, loss) };
        // The loss of a power of 0 or of infinity may be NaN.
        let rounded = if loss.is_nan() { value } else { value + loss };
        values[lane] = times_power_of_two(rounded, twos[lane] * factors(y[lane]).copysign(y[lane]));
    }
    values
}

/// What each power is a product of. Roots are slow, so they are taken only if some lane needs them.
#[inline(always)]
fn bases<const N: usize>(x: [f64; N], y: [f64; N]) -> [f64; N] {
    let mut bases = x;
    for parts in [1.0, 2.0] {
        let needs_root = |y: f64| (parts * y).floor() != parts * y;
        if y.iter().fold(false, |any, &y| any | needs_root(y)) {
            for lane in 0..N {
                // The sum turns −0 into 0.
                let root = (bases[lane] + 0.0).sqrt();
                bases[lane] = if needs_root(y[lane]) { root } else { bases[lane] };
            }
        }
    }
    bases
}
