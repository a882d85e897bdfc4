//! The error bounds of the README, against libm.

use mlmc_math::{
    Domain, LANES, Lanes, cos, exp, ln, log2, log10, norm_cdf, norm_pdf, norm_quantile, pow, sin,
};
use proptest::prelude::*;
use std::f64::consts::{FRAC_1_SQRT_2, TAU};

fn relative_error(value: f64, exact: f64) -> f64 {
    if value == exact { 0.0 } else { (value / exact - 1.0).abs() }
}

fn sweep(low: f64, high: f64) -> impl Iterator<Item = f64> {
    (0..=200_000).map(move |k| low + (high - low) * f64::from(k) / 200_000.0)
}

/// Φ by erfc, with a first-order correction for the rounding of x/√2.
fn exact_cdf(x: f64) -> f64 {
    let argument = -x * FRAC_1_SQRT_2;
    let lost = libm::fma(-x, FRAC_1_SQRT_2, -argument) + x * 4.833_646_656_726_457e-17;
    0.5 * libm::erfc(argument) - lost * exact_pdf(x) / FRAC_1_SQRT_2
}

fn exact_pdf(x: f64) -> f64 {
    libm::exp(-0.5 * x * x) * (1.0 - 0.5 * libm::fma(x, x, -x * x)) / TAU.sqrt()
}

#[test]
fn exp_and_ln_match_libm() {
    for x in sweep(-708.0, 709.7).chain(sweep(-1.0, 1.0)) {
        assert!(relative_error(exp(x), libm::exp(x)) < 5e-16, "exp {x}");
        let mut row = Lanes::splat(x);
        row.exponentiate();
        assert!(relative_error(row[7], libm::exp(x)) < 5e-16, "exponentiate {x}");
    }
    for x in sweep(-744.0, 709.7).map(libm::exp).chain(sweep(0.5, 2.0)) {
        assert!(relative_error(ln(x), libm::log(x)) < 5e-16, "ln {x}");
        assert!(relative_error(log2(x), libm::log2(x)) < 5e-16, "log2 {x}");
        assert!(relative_error(log10(x), libm::log10(x)) < 5e-16, "log10 {x}");
    }
}

#[test]
fn density_and_distribution_match_libm() {
    for x in sweep(-37.0, 9.0) {
        assert!(relative_error(norm_pdf(x), exact_pdf(x)) < 2e-15, "pdf {x}");
        assert!(relative_error(norm_cdf(x), exact_cdf(x)) < 2e-15, "cdf {x}");
    }
}

#[test]
fn the_quantile_inverts_the_distribution() {
    for p in sweep(-700.0, -1.0).map(libm::exp).chain(sweep(0.001, 0.49)) {
        let mut row = Lanes::splat(p);
        row.invert_norm_cdf();
        for x in [norm_quantile(p), row[9]] {
            let error = (exact_cdf(x) - p) / exact_pdf(x);
            assert!((error / x).abs() < 1e-14, "quantile {p}: {error}");
        }
    }
    for k in 1..50 {
        let p = 0.5f64.powi(k);
        assert!(relative_error(norm_quantile(1.0 - p), -norm_quantile(p)) < 1e-15);
    }
}

#[test]
fn special_values() {
    let infinity = f64::INFINITY;
    assert_eq!([-infinity, -800.0, 0.0, 710.0, infinity].map(exp), [0.0, 0.0, 1.0, infinity, infinity]);
    assert_eq!(exp(-744.0), libm::exp(-744.0));
    assert_eq!([0.0, 1.0, infinity].map(ln), [-infinity, 0.0, infinity]);
    assert_eq!([-infinity, -40.0, 0.0, infinity].map(norm_cdf), [0.0, 0.0, 0.5, 1.0]);
    assert_eq!([0.0, 0.5, 1.0].map(norm_quantile), [-infinity, 0.0, infinity]);
    for function in [exp, ln, norm_pdf, norm_cdf, norm_quantile] {
        assert!(function(f64::NAN).is_nan());
    }
    assert!([ln(-1.0), norm_quantile(-0.1), norm_quantile(1.1)].iter().all(|x| x.is_nan()));
}

#[test]
fn an_error_names_parameter_value_and_range() {
    let error = Domain::Positive.check("eps", 0.0).unwrap_err();
    assert_eq!(error.to_string(), "`eps` is 0.0, but must be a finite number above 0");
    assert!(Domain::Finite.check("rate", f64::NAN).is_err());
    assert!(Domain::NonNegative.check("strike", f64::INFINITY).is_err());
}

proptest! {
    #[test]
    fn vector_and_scalar_give_the_same_bits(x in prop::collection::vec(-30.0..5.0, LANES)) {
        let mut input = Lanes::ZERO;
        input.copy_from_slice(&x);
        let mut vector = Lanes::ZERO;
        vector.set(#[inline(always)] |lane| ln(exp(norm_quantile(norm_cdf(input[lane])))));
        for lane in 0..LANES {
            let scalar = ln(exp(norm_quantile(norm_cdf(std::hint::black_box(x[lane])))));
            prop_assert_eq!(vector[lane].to_bits(), scalar.to_bits());
        }
    }
}

#[test]
fn sines_and_powers_match_libm() {
    for x in sweep(-7.0, 7.0).chain(sweep(-1e6, 1e6)) {
        assert!(
            relative_error(sin(x), libm::sin(x)) < 5e-16 && relative_error(cos(x), libm::cos(x)) < 5e-16,
            "{x}"
        );
    }
    assert!((sin(1e11) - libm::sin(1e11)).abs() < 1e-4 && sin(1e13).is_nan() && cos(f64::INFINITY).is_nan());
    for (x, y) in sweep(-30.0, 30.0).map(libm::exp).zip(sweep(-700.0, 900.0).map(|y| 10.0 * libm::sin(y))) {
        assert!(
            relative_error(pow(x, y), libm::pow(x, y)) < 5e-16 * (1.0 + (y * libm::log(x)).abs()),
            "{x} {y}"
        );
    }
    let corners = [
        (0.0, 0.0),
        (0.0, 2.5),
        (0.0, -1.0),
        (-1.0, 7.0),
        (-1.0, -4.0),
        (1.0, f64::INFINITY),
        (f64::INFINITY, -0.5),
    ];
    assert!(corners.iter().all(|&(x, y)| pow(x, y) == libm::pow(x, y)) && pow(-2.0, 0.5).is_nan());
    assert!(pow(-2.0, 5e-324).is_nan());
}
