//! Every function and operator by the standard library, or by `libm` where that has none.

use crate::routes::Route;
use std::f64::consts::{FRAC_1_SQRT_2, TAU};

/// How near to the reference a result must be.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Accuracy {
    /// It has the same bits, and its arguments are worked out just as they were written.
    Jump,
    /// It has the same bits, given the same arguments.
    Exact,
    /// It has the same bits below a jump. Elsewhere its terms may be regrouped.
    Arithmetic,
    /// Its relative error is at most this many units of rounding in double precision.
    Within(f64),
    /// It takes several operations, and its error is at most this many of their units.
    Steps(f64),
}

use Accuracy::{Arithmetic, Exact, Jump, Steps, Within};

/// A text, in which A, B and C stand for the arguments, and its value.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rule(pub(crate) &'static str, pub(crate) Accuracy, fn([f64; 3]) -> f64);

impl Rule {
    pub(crate) fn arity(self) -> usize {
        self.0.matches(['A', 'B', 'C']).count()
    }

    pub(crate) fn text(self, arguments: &[String]) -> String {
        let places = ["A", "B", "C"].into_iter().zip(arguments);
        places.fold(self.0.into(), |text, (place, argument)| text.replace(place, argument))
    }

    /// A NaN is passed on, unless it is in a branch that is not taken.
    pub(crate) fn value(self, arguments: [f64; 3]) -> f64 {
        let chooses = ["if", "where", " and ", " or "].iter().any(|word| self.0.contains(word));
        let read = &arguments[..if chooses { 1 } else { self.arity() }];
        if read.iter().any(|argument| argument.is_nan()) { f64::NAN } else { self.2(arguments) }
    }

    /// Whether the manual promises nothing at these arguments, or a result is only within rounding of an overflow.
    pub(crate) fn is_beyond_its_range(self, route: Route, [a, b, _]: [f64; 3]) -> bool {
        match self.0 {
            "sin(A)" | "cos(A)" | "tan(A)" => a.is_finite() && a.abs() > 1e6,
            "sinh(A)" | "cosh(A)" => {
                route.rounded(a.abs().exp()).is_infinite() && route.rounded(a.cosh()).is_finite()
            }
            // The cube underflows to a zero, whose sign is not kept.
            "(A^-3)" => a != 0.0 && route.rounded(a.powi(3)) == 0.0,
            // A root of a negative number has no value, however large that is.
            // That of −0 is a zero of either sign.
            "pow(A, B)" | "(A^B)" => {
                b.fract() != 0.0 && a.is_sign_negative() && (a.is_infinite() || a == 0.0)
            }
            _ => false,
        }
    }
}

fn truth(x: f64) -> f64 {
    if x.is_nan() { x } else { f64::from(x != 0.0) }
}

fn choice([condition, then, otherwise]: [f64; 3]) -> f64 {
    if condition == 0.0 { otherwise } else { then }
}

/// As Python's `%`.
pub(crate) fn remainder(x: f64, period: f64) -> f64 {
    if period > 0.0 { x.rem_euclid(period) } else { -(-x).rem_euclid(-period) }
}

fn half_up(x: f64) -> f64 {
    if x.fract() == -0.5 { x.trunc() } else { x.round() }
}

/// The error of exp(y ln x) grows with the exponent, which is at most 745.
const POWER: Accuracy = Steps(2000.0);
/// So does that of a Gaussian tail.
const TAIL: Accuracy = Steps(2000.0);
const USUAL: Accuracy = Within(4.0);

pub(crate) const RULES: &[Rule] = &[
    Rule("(-A)", Arithmetic, |[a, ..]| -a),
    Rule("(A + B)", Arithmetic, |[a, b, _]| a + b),
    Rule("(A - B)", Arithmetic, |[a, b, _]| a - b),
    Rule("(A*B)", Arithmetic, |[a, b, _]| a * b),
    Rule("(A/B)", Arithmetic, |[a, b, _]| a / b),
    Rule("sum(A, B)", Arithmetic, |[a, b, _]| a + b),
    Rule("prod(A, B)", Arithmetic, |[a, b, _]| a * b),
    Rule("mean(A, B)", Arithmetic, |[a, b, _]| (a + b) / 2.0),
    Rule("(A^2)", Arithmetic, |[a, ..]| a * a),
    Rule("(A^-3)", Steps(4.0), |[a, ..]| a.powf(-3.0)),
    Rule("(A^17)", Within(1.0), |[a, ..]| a.powf(17.0)),
    Rule("(A^B)", POWER, |[a, b, _]| a.powf(b)),
    Rule("pow(A, B)", POWER, |[a, b, _]| a.powf(b)),
    Rule("(A < B)", Jump, |[a, b, _]| f64::from(a < b)),
    Rule("(A <= B)", Jump, |[a, b, _]| f64::from(a <= b)),
    Rule("(A > B)", Jump, |[a, b, _]| f64::from(a > b)),
    Rule("(A >= B)", Jump, |[a, b, _]| f64::from(a >= b)),
    Rule("(A == B)", Jump, |[a, b, _]| f64::from(a == b)),
    Rule("(A != B)", Jump, |[a, b, _]| f64::from(a != b)),
    Rule("(not A)", Jump, |[a, ..]| f64::from(a == 0.0)),
    Rule("(A and B)", Jump, |[a, b, _]| choice([a, truth(b), 0.0])),
    Rule("(A or B)", Jump, |[a, b, _]| choice([a, 1.0, truth(b)])),
    Rule("if(A, B, C)", Exact, choice),
    Rule("where(A, B, C)", Exact, choice),
    Rule("(B if A else C)", Exact, choice),
    Rule("floor(A)", Jump, |[a, ..]| a.floor()),
    Rule("ceil(A)", Jump, |[a, ..]| a.ceil()),
    Rule("round(A)", Jump, |[a, ..]| half_up(a)),
    Rule("sign(A)", Jump, |[a, ..]| truth(a) * a.signum()),
    Rule("heaviside(A)", Jump, |[a, ..]| f64::from(a >= 0.0)),
    Rule("mod(A, B)", Jump, |[a, b, _]| remainder(a, b)),
    Rule("abs(A)", Exact, |[a, ..]| a.abs()),
    Rule("min(A, B)", Exact, |[a, b, _]| a.min(b)),
    Rule("max(A, B, C)", Exact, |[a, b, c]| a.max(b).max(c)),
    Rule("clip(A, B, C)", Exact, |[a, b, c]| a.max(b).min(c)),
    Rule("clamp(A, B, C)", Exact, |[a, b, c]| a.max(b).min(c)),
    Rule("sqrt(A)", Exact, |[a, ..]| a.sqrt()),
    Rule("cbrt(A)", USUAL, |[a, ..]| a.cbrt()),
    Rule("hypot(A, B)", USUAL, |[a, b, _]| a.hypot(b)),
    Rule("exp(A)", USUAL, |[a, ..]| a.exp()),
    Rule("expm1(A)", USUAL, |[a, ..]| a.exp_m1()),
    Rule("log(A)", USUAL, |[a, ..]| a.ln()),
    Rule("ln(A)", USUAL, |[a, ..]| a.ln()),
    Rule("log1p(A)", USUAL, |[a, ..]| a.ln_1p()),
    Rule("log2(A)", USUAL, |[a, ..]| a.log2()),
    Rule("log10(A)", USUAL, |[a, ..]| a.log10()),
    Rule("sin(A)", USUAL, |[a, ..]| a.sin()),
    Rule("cos(A)", USUAL, |[a, ..]| a.cos()),
    Rule("tan(A)", Steps(4.0), |[a, ..]| a.tan()),
    Rule("asin(A)", USUAL, |[a, ..]| a.asin()),
    Rule("arcsin(A)", USUAL, |[a, ..]| a.asin()),
    Rule("acos(A)", USUAL, |[a, ..]| a.acos()),
    Rule("arccos(A)", USUAL, |[a, ..]| a.acos()),
    Rule("atan(A)", USUAL, |[a, ..]| a.atan()),
    Rule("arctan(A)", USUAL, |[a, ..]| a.atan()),
    Rule("atan2(A, B)", USUAL, |[a, b, _]| a.atan2(b)),
    Rule("arctan2(A, B)", USUAL, |[a, b, _]| a.atan2(b)),
    Rule("sinh(A)", Steps(4.0), |[a, ..]| a.sinh()),
    Rule("cosh(A)", Steps(4.0), |[a, ..]| a.cosh()),
    Rule("tanh(A)", Within(64.0), |[a, ..]| a.tanh()),
    Rule("erf(A)", USUAL, |[a, ..]| libm::erf(a)),
    Rule("erfc(A)", TAIL, |[a, ..]| libm::erfc(a)),
    Rule("normcdf(A)", TAIL, |[a, ..]| 0.5 * libm::erfc(-a * FRAC_1_SQRT_2)),
    Rule("normpdf(A)", TAIL, |[a, ..]| (-0.5 * a * a).exp() / TAU.sqrt()),
];
