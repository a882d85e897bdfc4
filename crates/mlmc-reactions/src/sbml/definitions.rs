//! The functions of MathML and the distributions that formulas have no name for, written as formulas of `a` and `b`.

use super::xml::{Element, Read};
use crate::Expr;
use crate::error::excerpt;
use crate::network::hidden::{UNDEFINED, WITH};
use mlmc_formula::Syntax;
use std::f64::consts::PI;

/// A name, the number of its operands, and its formula.
type Definition = (&'static str, usize, &'static str);

const FUNCTIONS: &[Definition] = &[
    // 171! is beyond the largest `f64`.
    ("factorial", 1, "if(a >= 0 and a == floor(a), prod(if(i <= a, i, 1) for i in 2..171), undefined)"),
    // The quotient is rounded towards 0, so the remainder has the sign of `a`.
    ("rem", 2, "sign(a)*mod(abs(a), abs(b))"),
    ("quotient", 2, "round((a - sign(a)*mod(abs(a), abs(b)))/b)"),
    ("sec", 1, "1/cos(a)"),
    ("csc", 1, "1/sin(a)"),
    ("cot", 1, "1/tan(a)"),
    ("sech", 1, "1/cosh(a)"),
    ("csch", 1, "1/sinh(a)"),
    ("coth", 1, "1/tanh(a)"),
    ("arcsec", 1, "acos(1/a)"),
    ("arccsc", 1, "asin(1/a)"),
    ("arccot", 1, "if(a < 0, -1, 1)*atan2(1, abs(a))"),
    // These forms keep their digits where the result is near 0.
    ("arcsinh", 1, "sign(a)*log1p(abs(a) + a^2/(1 + hypot(1, a)))"),
    ("arccosh", 1, "log1p(a - 1 + sqrt(a - 1)*sqrt(a + 1))"),
    ("arctanh", 1, "(log1p(a) - log1p(-a))/2"),
    ("arcsech", 1, "log1p((1 - a + sqrt(1 - a)*sqrt(1 + a))/a)"),
    ("arccsch", 1, "sign(a)*log1p((1 + 1/(abs(a) + hypot(1, a)))/abs(a))"),
    ("arccoth", 1, "(log1p(1/a) - log1p(-1/a))/2"),
];

/// With the names and the parameters of the package `distrib`.
const DISTRIBUTIONS: &[Definition] = &[
    ("normal", 2, "normal(a, b)"),
    ("lognormal", 2, "lognormal(a, b)"),
    ("uniform", 2, "uniform(a, b)"),
    ("exponential", 1, "exponential(1/a)"),
    ("bernoulli", 1, "if(0 <= a <= 1, uniform(0, 1) < a, undefined)"),
    ("laplace", 2, "a + exponential(b) - exponential(b)"),
    ("cauchy", 2, "a + b*tan(pi*uniform(-0.5, 0.5))"),
    ("rayleigh", 1, "sqrt(exponential(2*a^2))"),
];

/// The addresses by which the annotations of libSBML and COPASI name those.
const ADDRESSES: &[(&str, &str)] = &[
    ("en.wikipedia.org/wiki/Normal_distribution", "normal"),
    ("en.wikipedia.org/wiki/Log-normal_distribution", "lognormal"),
    ("en.wikipedia.org/wiki/Uniform_distribution", "uniform"),
    ("en.wikipedia.org/wiki/Uniform_distribution_(continuous)", "uniform"),
    ("en.wikipedia.org/wiki/Exponential_distribution", "exponential"),
    ("en.wikipedia.org/wiki/Bernoulli_distribution", "bernoulli"),
    ("en.wikipedia.org/wiki/Laplace_distribution", "laplace"),
    ("en.wikipedia.org/wiki/Cauchy_distribution", "cauchy"),
    ("en.wikipedia.org/wiki/Rayleigh_distribution", "rayleigh"),
    ("www.uncertml.org/distributions/normal", "normal"),
    ("www.uncertml.org/distributions/uniform", "uniform"),
];

pub(super) fn is_function(name: &str) -> bool {
    FUNCTIONS.iter().any(|(own, ..)| *own == name)
}

/// The function that `head` names of these `operands`, if it takes so many.
pub(super) fn function(head: Element<'_>, operands: Vec<Expr>) -> Read<Option<Expr>> {
    apply(FUNCTIONS, head.name(), head, operands)
}

/// A draw from the distribution that has this `name`, or this address.
pub(super) fn draw(name: &str, at: Element<'_>, operands: Vec<Expr>) -> Read<Expr> {
    let address = name.split_once("://").map_or(name, |(_, rest)| rest);
    let name = ADDRESSES.iter().find(|(own, _)| *own == address).map_or(address, |&(_, name)| name);
    let count = operands.len();
    apply(DISTRIBUTIONS, name, at, operands)?.ok_or_else(|| {
        at.error(format!("the distribution `{}` with {count} parameters is not supported", excerpt(name)))
    })
}

fn apply(
    definitions: &[Definition],
    name: &str,
    at: Element<'_>,
    mut operands: Vec<Expr>,
) -> Read<Option<Expr>> {
    let Some((_, _, text)) =
        definitions.iter().find(|&&(own, count, _)| own == name && count == operands.len())
    else {
        return Ok(None);
    };
    operands.insert(0, placed(Expr::parse(text, 0)?, at));
    Ok(Some(at.call(WITH, operands)))
}

/// `formula` with names that the document cannot hide, and with its errors pointing `at` an element.
fn placed(formula: Expr, at: Element<'_>) -> Expr {
    let inner = |formula: Box<Expr>| Box::new(placed(*formula, at));
    at.formula(match formula.syntax {
        Syntax::Name(name, _) => match name.as_str() {
            "a" => return at.variable("#0"),
            "b" => return at.variable("#1"),
            "undefined" => return at.variable(UNDEFINED),
            "pi" => Syntax::Number(PI),
            _ => Syntax::Name(name, Vec::new()),
        },
        Syntax::Call(name, arguments) => {
            Syntax::Call(name, arguments.into_iter().map(|own| placed(own, at)).collect())
        }
        Syntax::Chain(first, rest) => Syntax::Chain(
            inner(first),
            rest.into_iter().map(|(operator, own)| (operator, placed(own, at))).collect(),
        ),
        Syntax::Negation(operand) => Syntax::Negation(inner(operand)),
        Syntax::Power(base, exponent) => Syntax::Power(inner(base), inner(exponent)),
        Syntax::Repeated(item, ranges) => Syntax::Repeated(inner(item), ranges),
        other => other,
    })
}
