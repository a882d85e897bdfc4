//! The built-in constants and functions, in terms of a graph's few operations.

use crate::{Binary, Graph, Id, Unary};
use std::f64::consts::{E, PI, SQRT_2, TAU};

pub(crate) const CONSTANTS: &[(&str, f64)] =
    &[("pi", PI), ("π", PI), ("e", E), ("inf", f64::INFINITY), ("nan", f64::NAN)];

#[derive(Clone, Copy)]
pub(crate) enum Function {
    Primitive(Unary),
    OfOne(fn(&mut Graph, Id) -> Id),
    OfTwo(fn(&mut Graph, Id, Id) -> Id),
    OfThree(fn(&mut Graph, Id, Id, Id) -> Id),
    /// Of two or more, or of a range. It gives nothing if it has no value for an empty one.
    OfMany(fn(&mut Graph, &[Id]) -> Option<Id>),
}

use Function::{OfMany, OfOne, OfThree, OfTwo, Primitive};

/// Each with all its names.
pub(crate) const FUNCTIONS: &[(&[&str], Function)] = &[
    (&["abs"], Primitive(Unary::Abs)),
    (&["floor"], Primitive(Unary::Floor)),
    (&["sqrt"], Primitive(Unary::Sqrt)),
    (&["cbrt"], Primitive(Unary::Cbrt)),
    (&["exp"], Primitive(Unary::Exp)),
    (&["expm1"], Primitive(Unary::Expm1)),
    (&["log", "ln"], Primitive(Unary::Ln)),
    (&["log1p"], Primitive(Unary::Ln1p)),
    (&["sin"], Primitive(Unary::Sin)),
    (&["cos"], Primitive(Unary::Cos)),
    (&["asin", "arcsin"], Primitive(Unary::Asin)),
    (&["tanh"], Primitive(Unary::Tanh)),
    (&["erf"], Primitive(Unary::Erf)),
    (&["normcdf"], Primitive(Unary::NormCdf)),
    (&["log2"], Primitive(Unary::Log2)),
    (&["log10"], Primitive(Unary::Log10)),
    (&["tan"], OfOne(tan)),
    (&["acos", "arccos"], Primitive(Unary::Acos)),
    (&["atan", "arctan"], OfOne(|graph, x| graph.binary(Binary::Atan2, x, Id::ONE))),
    (&["sinh"], OfOne(|graph, x| hyperbolic(graph, Binary::Sub, Unary::Expm1, x))),
    (&["cosh"], OfOne(|graph, x| hyperbolic(graph, Binary::Add, Unary::Exp, x))),
    (&["erfc"], OfOne(erfc)),
    (&["normpdf"], OfOne(normpdf)),
    (&["ceil"], OfOne(ceil)),
    (&["round"], Primitive(Unary::Round)),
    (&["sign"], OfOne(sign)),
    (&["heaviside"], OfOne(|graph, x| graph.binary(Binary::LessOrEqual, Id::ZERO, x))),
    (&["pow"], OfTwo(|graph, x, y| graph.binary(Binary::Pow, x, y))),
    (&["atan2", "arctan2"], OfTwo(|graph, y, x| graph.binary(Binary::Atan2, y, x))),
    (&["hypot"], OfTwo(|graph, x, y| graph.binary(Binary::Hypot, x, y))),
    (&["mod"], OfTwo(|graph, x, period| graph.binary(Binary::Mod, x, period))),
    (&["if", "where"], OfThree(Graph::select)),
    (&["clip", "clamp"], OfThree(clip)),
    (&["min"], OfMany(|graph, operands| graph.reduce(Binary::Min, operands))),
    (&["max"], OfMany(|graph, operands| graph.reduce(Binary::Max, operands))),
    (&["sum"], OfMany(|graph, terms| Some(graph.sum(terms)))),
    (&["prod"], OfMany(|graph, factors| graph.reduce(Binary::Mul, factors).or(Some(Id::ONE)))),
    (&["mean"], OfMany(mean)),
];

impl Function {
    pub(crate) fn named(name: &str) -> Option<Self> {
        FUNCTIONS.iter().find(|(names, _)| names.contains(&name)).map(|&(_, function)| function)
    }

    pub(crate) fn takes(self) -> &'static str {
        match self {
            Primitive(_) | OfOne(_) => "one argument",
            OfTwo(_) => "two arguments",
            OfThree(_) => "three arguments",
            OfMany(_) => "two or more arguments, or a range as in `x[i] for i in 1..n`",
        }
    }

    /// Nothing if it does not take so many `arguments`.
    pub(crate) fn apply(self, graph: &mut Graph, arguments: &[Id]) -> Option<Id> {
        match (self, arguments) {
            (Primitive(function), &[x]) => Some(graph.unary(function, x)),
            (OfOne(function), &[x]) => Some(function(graph, x)),
            (OfTwo(function), &[x, y]) => Some(function(graph, x, y)),
            (OfThree(function), &[x, y, z]) => Some(function(graph, x, y, z)),
            (OfMany(function), _) => function(graph, arguments),
            _ => None,
        }
    }
}

fn scaled(graph: &mut Graph, factor: f64, function: Unary, x: Id) -> Id {
    let value = graph.unary(function, x);
    graph.scale(factor, value)
}

fn tan(graph: &mut Graph, x: Id) -> Id {
    let [sine, cosine] = [Unary::Sin, Unary::Cos].map(|function| graph.unary(function, x));
    graph.div(sine, cosine)
}

fn hyperbolic(graph: &mut Graph, join: Binary, exponential: Unary, x: Id) -> Id {
    let [rising, falling] = [x, graph.neg(x)].map(|exponent| graph.unary(exponential, exponent));
    let twice = graph.binary(join, rising, falling);
    graph.scale(0.5, twice)
}

fn erfc(graph: &mut Graph, x: Id) -> Id {
    let deviate = graph.scale(-SQRT_2, x);
    scaled(graph, 2.0, Unary::NormCdf, deviate)
}

fn normpdf(graph: &mut Graph, x: Id) -> Id {
    let square = graph.mul(x, x);
    graph.gaussian(TAU.sqrt().recip(), -0.5, square)
}

fn ceil(graph: &mut Graph, x: Id) -> Id {
    let mirrored = graph.neg(x);
    scaled(graph, -1.0, Unary::Floor, mirrored)
}

fn sign(graph: &mut Graph, x: Id) -> Id {
    let is_positive = graph.binary(Binary::Less, Id::ZERO, x);
    let is_negative = graph.binary(Binary::Less, x, Id::ZERO);
    graph.sub(is_positive, is_negative)
}

fn clip(graph: &mut Graph, x: Id, low: Id, high: Id) -> Id {
    let raised = graph.binary(Binary::Max, x, low);
    graph.binary(Binary::Min, raised, high)
}

fn mean(graph: &mut Graph, terms: &[Id]) -> Option<Id> {
    let sum = graph.reduce(Binary::Add, terms)?;
    let count = graph.constant(terms.len() as f64);
    Some(graph.div(sum, count))
}
