//! Derivatives that bend over far less than the size of their parameter.

use super::restated::Scalar;
use crate::families::Family;
use crate::families::problem::{Draw, Problem};
use mlmc_math::{norm_cdf, norm_pdf};

pub(super) const FAMILIES: &[Family] = &[
    ("delta at a stop", delta_at_a_stop),
    ("default", default),
    ("discounted passage", discounted_passage),
    ("frequency", frequency),
    ("digital delta", digital_delta),
    ("gamma", gamma),
];

/// The derivative by `distance` of the chance that a Brownian motion with this `drift` goes so far up in a unit of time.
fn passage_slope(distance: f64, drift: f64) -> f64 {
    2.0 * drift * (2.0 * drift * distance).exp() * norm_cdf(-distance - drift)
        - 2.0 * norm_pdf(drift - distance)
}

fn delta_at_a_stop(draw: &mut Draw) -> Problem {
    let (distance, drift) = (draw.log_uniform("distance", 1e-3, 0.5), draw.uniform("drift", -0.5, 0.5));
    let level = draw.one_of("level", &[0.0, 1.0, 30.0]);
    let (by, sign) = draw.pick("by", &[("x0", -1.0), ("level", 1.0)]);
    let equation = Scalar::new(drift.to_string(), 1.0, level - distance, 1.0).with("level", level);
    let keys = format!("derivative = '{by}'");
    let equation = if draw.pick("as a stop", &[false, true]) {
        equation.stopping("X > level").statistic("stopped", &keys)
    } else {
        equation.statistic("maximum(X) > level", &keys)
    };
    equation.restated(sign * passage_slope(distance, drift), draw)
}

/// The chance that a firm's value falls to its debt, by that value.
fn default(draw: &mut Draw) -> Problem {
    let (start, volatility) =
        (100.0 + draw.log_uniform("margin", 0.2, 20.0), draw.uniform("sigma", 0.15, 0.5));
    let truth = passage_slope((start / 100.0).ln() / volatility, 0.5 * volatility) / (volatility * start);
    let equation = Scalar::new("0", format!("{volatility}*X"), start, 1.0).stopping("X < 100");
    equation.statistic("stopped", "derivative = 'x0'").restated(truth, draw)
}

/// E exp(−r τ) is cosh(x√(2r))/cosh(a√(2r)) for the exit of a Brownian motion from ±a.
fn discounted_passage(draw: &mut Draw) -> Problem {
    let (start, rate) = (1.0 - draw.log_uniform("distance", 0.01, 0.6), draw.log_uniform("rate", 0.3, 3.0));
    let root = (2.0 * rate).sqrt();
    let equation = Scalar::new("0", 1.0, start, f64::INFINITY).stopping("abs(X) > 1");
    let equation = equation.statistic(&format!("exp(-{rate}*tau/unit)"), "derivative = 'x0'");
    equation.restated(root * (root * start).sinh() / root.cosh(), draw).at_least(2.0)
}

/// The mean is sin(w)/w.
fn frequency(draw: &mut Draw) -> Problem {
    let speed = draw.log_uniform("w", 10.0, 400.0);
    let equation = Scalar::new("cos(w*s)", 0.3, 0.0, 1.0).with("w", speed).statistic("X", "derivative = 'w'");
    equation.restated((speed.cos() - speed.sin() / speed) / speed, draw).at_least(speed.recip())
}

/// The spread is far smaller than the start, or than 1 if that is 0.
fn digital_delta(draw: &mut Draw) -> Problem {
    let (spread, distance) = (draw.log_uniform("spread", 1e-3, 1.0), draw.uniform("distance", -1.0, 1.0));
    let start = draw.one_of("start", &[0.0, 100.0]);
    let event = format!("X > {}", start + distance * spread);
    let equation = Scalar::new("0", spread, start, 1.0).statistic(&event, "derivative = 'x0'");
    equation.restated(norm_pdf(distance) / spread, draw)
}

fn gamma(draw: &mut Draw) -> Problem {
    let (spread, distance) = (draw.log_uniform("spread", 1e-2, 10.0), draw.uniform("distance", -1.0, 1.0));
    let call = format!("max(X - {}, 0)", 100.0 + distance * spread);
    let equation = Scalar::new("0", spread, 100.0, 1.0).statistic(&call, "derivative = 'x0', order = 2");
    equation.restated(norm_pdf(distance) / spread, draw).at_least(0.5 / spread)
}
