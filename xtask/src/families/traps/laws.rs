//! Densities with edges and narrow peaks, and laws with atoms.

use super::restated::Scalar;
use crate::families::Family;
use crate::families::problem::{Draw, Problem};
use mlmc_math::{norm_cdf, norm_pdf, norm_quantile};

pub(super) const FAMILIES: &[Family] = &[
    ("skewed density", skewed_density),
    ("density at an edge", density_at_an_edge),
    ("comb", comb),
    ("survivors", survivors),
    ("quantile by an atom", quantile_by_an_atom),
    ("shortfall with an atom", shortfall_with_an_atom),
];

fn density(equation: Scalar, formula: &str, point: f64) -> Scalar {
    equation.statistic(formula, &format!("statistic = 'density', at = {point:?}"))
}

/// A lognormal law, whose peak is far narrower than its bulk.
fn skewed_density(draw: &mut Draw) -> Problem {
    let (spread, normal) = (draw.uniform("sigma", 0.7, 2.2), draw.uniform("z", -2.2, 0.0));
    let point = (spread * normal).exp();
    let truth = norm_pdf(normal) / (spread * point);
    density(Scalar::new("0", spread, 0.0, 1.0), "exp(X)", point).restated(truth, draw).at_least(2.0 * truth)
}

fn density_at_an_edge(draw: &mut Draw) -> Problem {
    let point = draw.log_uniform("point", 0.003, 0.3);
    let formula = draw.pick("formula", &["abs(X)", "maximum(X)"]);
    density(Scalar::new("0", 1.0, 0.0, 1.0), formula, point)
        .restated(2.0 * norm_pdf(point), draw)
        .at_least(1.5)
}

/// A count of jumps, a little blurred.
fn comb(draw: &mut Draw) -> Problem {
    let (rate, blur) = (draw.uniform("rate", 5.0, 30.0), draw.uniform("blur", 0.08, 0.4));
    let point = rate.round() + draw.uniform("offset", -0.5, 0.5);
    let (mut chance, mut truth) = ((-rate).exp(), 0.0);
    for count in (0..100).map(f64::from) {
        truth += chance * norm_pdf((point - count) / blur) / blur;
        chance *= rate / (count + 1.0);
    }
    let equation = Scalar { jumps: Some((rate.to_string(), "1".into())), ..Scalar::new("0", blur, 0.0, 1.0) };
    density(equation, "X", point).restated(truth, draw).at_least(0.3 / (blur * rate.sqrt()))
}

/// The time of a stop that many paths or most never come to.
fn survivors(draw: &mut Draw) -> Problem {
    let (level, time) = (draw.uniform("level", 0.4, 1.5), draw.uniform("time", 0.2, 0.9));
    let truth = level * time.powf(-1.5) * norm_pdf(level / time.sqrt());
    let equation = Scalar::new("0", 1.0, 0.0, 1.0).stopping(format!("X > {level}"));
    density(equation, "tau/unit", time).restated(truth, draw).at_least(1.5)
}

/// A call's payoff, which is 0 with a chance just under the level or over it.
fn quantile_by_an_atom(draw: &mut Draw) -> Problem {
    let level = draw.uniform("level", 0.3, 0.95);
    let distance = draw.log_uniform("distance", 0.03, 0.5) * draw.one_of("side", &[-1.0, 1.0]);
    let payoff = format!("max(X - ({}), 0)", norm_quantile(level) - distance);
    let equation = Scalar::new("0", 1.0, 0.0, 1.0)
        .statistic(&payoff, &format!("statistic = 'quantile', level = {level}"));
    equation.restated(distance.max(0.0), draw).at_least(1.0)
}

/// The same payoff, where the tail holds a part of the atom.
fn shortfall_with_an_atom(draw: &mut Draw) -> Problem {
    let level = draw.uniform("level", 0.6, 0.95);
    let strike = norm_quantile(level) + draw.uniform("distance", 0.1, 0.6);
    let truth = (norm_pdf(strike) - strike * norm_cdf(-strike)) / (1.0 - level);
    let keys = format!("statistic = 'shortfall', level = {level}");
    Scalar::new("0", 1.0, 0.0, 1.0)
        .statistic(&format!("max(X - {strike}, 0)"), &keys)
        .restated(truth, draw)
        .at_least(1.0)
}
