//! Partial differential equations with random data, against separation of variables and identities.

use super::problem::{Draw, Family, Problem};
use mlmc_core::Method;
use mlmc_math::norm_quantile;
use std::f64::consts::PI;

pub(crate) const FAMILIES: &[Family] = &[
    ("narrow source", narrow_source),
    ("membrane", membrane),
    ("loose quantile", loose_quantile),
    ("flow cell", flow_cell),
    ("scalar noise", scalar_noise),
    ("white noise", white_noise),
    ("shock", shock),
];

/// `model` is the inside of its table.
fn file(truth: f64, model: &str, output: &str) -> Problem {
    Problem::of_file(truth, format!("model = {{ {model} }}\noutputs = {{ y = '{output}' }}"))
}

/// The key of a uniform input k, and the mean of 1/k.
fn conductivity(draw: &mut Draw) -> (String, f64) {
    let high = draw.uniform("high", 1.5, 6.0);
    let key = format!("inputs = [{{ name = 'k', kind = 'uniform', low = 1, high = {high} }}]");
    (key, high.ln() / (high - 1.0))
}

/// A unit source at y adds y(1 − y)/2k to the integral of the solution.
fn narrow_source(draw: &mut Draw) -> Problem {
    let (inputs, inverse) = conductivity(draw);
    let place = draw.uniform("place", 0.3, 0.7);
    let width = draw.log_uniform("width", 0.002, 0.05);
    let source = format!("normpdf((x - {place})/{width})/{width}");
    let model =
        format!("kind = 'elliptic', domain = [0, 1], conductivity = 'k', source = '{source}', {inputs}");
    file(0.5 * inverse * (place * (1.0 - place) - width * width), &model, "integral(u)")
}

/// The source is an eigenfunction of the square.
fn membrane(draw: &mut Draw) -> Problem {
    let (inputs, inverse) = conductivity(draw);
    let waves = draw.one_of("waves", &[1.0, 3.0]);
    let model = format!(
        "kind = 'elliptic', domain = [[0, 1], [0, 1]], conductivity = 'k', source = 'sin({waves}*pi*x)*sin(pi*y)', {inputs}"
    );
    let truth = 4.0 * inverse / (waves * (1.0 + waves * waves) * PI.powi(4));
    file(truth, &model, "integral(u)").by(draw.pick("method", &[Method::Auto, Method::Mimc]))
}

/// The same membrane under a lognormal conductivity. Its tolerance is three times that of the others.
fn loose_quantile(draw: &mut Draw) -> Problem {
    let (spread, level) = (draw.uniform("spread", 0.2, 0.6), draw.uniform("level", 0.1, 0.9));
    let truth = 2.0 / PI.powi(4) * (spread * norm_quantile(level)).exp();
    let text = format!(
        "model = {{ kind = 'elliptic', domain = [[0, 1], [0, 1]], conductivity = 'k', source = 'sin(pi*x)*sin(pi*y)', \
         inputs = [{{ name = 'k', kind = 'lognormal', mean = 0, std = {spread} }}] }}
         outputs = {{ y = {{ of = 'integral(u)', statistic = 'quantile', level = {level} }} }}"
    );
    Problem::of_file(truth, text).at_least(3.0 * truth)
}

/// By Keller's duality the logarithm of the outflow has the mean 0.
fn flow_cell(draw: &mut Draw) -> Problem {
    let variance = draw.uniform("variance", 0.3, 1.0);
    let length = draw.uniform("length", 0.2, 0.5);
    let model = format!(
        "kind = 'elliptic', domain = [[0, 1], [0, 1]], \
         lognormal = {{ kind = 'exponential', variance = {variance}, length = {length} }}, \
         boundary = {{ left = 1, right = 0, bottom = 'sealed', top = 'sealed' }}"
    );
    file(0.0, &model, "log(outflow)").at_least(1.0)
}

/// The first mode is a geometric Brownian motion.
fn scalar_noise(draw: &mut Draw) -> Problem {
    const HORIZON: f64 = 0.5;
    let k = draw.uniform("k", 0.05, 0.4);
    let s = draw.uniform("s", 0.1, 0.6);
    let model = format!(
        "kind = 'parabolic', domain = [0, 1], horizon = {HORIZON}, diffusivity = {k}, start = 'sin(pi*x)', \
         noise = {{ kind = 'scalar', amplitude = '{s}*u' }}"
    );
    file(0.5 * ((s * s - 2.0 * k * PI * PI) * HORIZON).exp(), &model, "integral(u^2)")
}

/// Each sine mode is an Ornstein–Uhlenbeck process, and their invariant variances add up to 1/12.
fn white_noise(draw: &mut Draw) -> Problem {
    let horizon = draw.uniform("T", 0.05, 0.3);
    let lacking = |mode: u32| {
        let rate = 2.0 * (PI * f64::from(mode)).powi(2);
        (-rate * horizon).exp() / rate
    };
    let model = format!(
        "kind = 'parabolic', domain = [0, 1], horizon = {horizon}, noise = {{ kind = 'white', amplitude = 1 }}"
    );
    file(1.0 / 12.0 - (1..20).map(lacking).sum::<f64>(), &model, "integral(u^2)").at_least(0.1)
}

/// Burgers' shock starts from a uniform place and moves at the speed ½.
fn shock(draw: &mut Draw) -> Problem {
    let horizon = draw.uniform("T", 0.2, 0.6);
    let place = draw.uniform("place", -0.05, 0.3);
    let model = format!(
        "kind = 'conservation', domain = [-1, 1], horizon = {horizon}, flux = 'u^2/2', start = 'x < step', \
         inputs = [{{ name = 'step', kind = 'uniform', low = -0.5, high = 0.5 }}]"
    );
    file(0.5 + 0.5 * horizon - place, &model, &format!("at(u, {place})")).at_least(1.0)
}
