//! Questions about random inputs: their posterior given data, their Sobol indices, and the rare events that they cause.

use super::problem::{Draw, Family, Problem};
use super::simulators::eps_of;
use mlmc_core::{Estimator, Fidelity, Input, Inputs, Models};
use mlmc_math::{norm_cdf, norm_pdf};
use std::f64::consts::PI;

pub(crate) const POSTERIORS: &[Family] = &[("growth rate", growth_rate), ("heat source", heat_source)];
pub(crate) const FAMILIES: &[Family] = &[
    ("Sobol index of a product", product_index),
    ("weakest link", weakest_link),
    ("hidden corner", hidden_corner),
    ("ball", ball),
    ("biased meshes", biased_meshes),
];

/// The mean and the standard deviation of `quantity`, of a standard normal that is given a `datum` of `predicted` with this `noise`.
fn posterior(
    predicted: impl Fn(f64) -> f64,
    [datum, noise]: [f64; 2],
    quantity: impl Fn(f64) -> f64,
) -> [f64; 2] {
    let moment = |power: i32| -> f64 {
        let normals = (-800..=800).map(|step| 0.01 * f64::from(step));
        normals
            .map(|z| norm_pdf(z) * norm_pdf((predicted(z) - datum) / noise) * quantity(z).powi(power))
            .sum()
    };
    let mean = moment(1) / moment(0);
    [mean, (moment(2) / moment(0) - mean * mean).sqrt()]
}

/// The tolerance is a share of the posterior's spread, so the output is counted from a round number near its mean.
fn of_posterior([mean, std_dev]: [f64; 2], model: &str, quantity: &str, measured: &str) -> Problem {
    let origin = std_dev * (mean / std_dev).round();
    let file = format!(
        "model = {{ {model} }}\noutputs = {{ y = '{quantity} - {origin}', measured = {{ {measured} }} }}"
    );
    Problem::of_file(mean - origin, file).at_least(std_dev)
}

/// Of a logistic equation, from one measurement.
fn growth_rate(draw: &mut Draw) -> Problem {
    let (spread, noise) = (draw.uniform("spread", 0.2, 0.5), draw.uniform("noise", 0.04, 0.15));
    let datum = draw.uniform("datum", 0.3, 0.7);
    let rate = |z: f64| (spread * z).exp();
    let moments = posterior(|z| 1.0 / (1.0 + 9.0 * (-2.0 * rate(z)).exp()), [datum, noise], rate);
    let model = format!(
        "kind = 'sde', equations = ['dX/dt = k*X*(1 - X)'], start = {{ X = 0.1 }}, horizon = 2, parameters = {{ k = 'lognormal(0, {spread})' }}"
    );
    of_posterior(moments, &model, "k", &format!("of = 'X', data = {datum}, noise = {noise}"))
}

/// The strength of a source in a rod, from the temperature of its middle.
fn heat_source(draw: &mut Draw) -> Problem {
    let (datum, noise) = (draw.uniform("datum", 0.6, 1.8), draw.uniform("noise", 0.2, 0.5));
    let strength = |z: f64| 0.5 + 1.5 * norm_cdf(z);
    let model = format!(
        "kind = 'elliptic', domain = [0, 1], source = 's*{}*sin(pi*x)', inputs = [{{ name = 's', kind = 'uniform', low = 0.5, high = 2 }}]",
        PI * PI
    );
    let measured = format!("of = 'at(u, 0.5)', data = {datum}, noise = {noise}");
    of_posterior(posterior(strength, [datum, noise], strength), &model, "s", &measured)
}

fn models(inputs: Inputs, function: impl Fn(&[f64]) -> f64 + Send + Sync + 'static) -> crate::Result<Models> {
    Ok(Models::new(inputs, 1, [Fidelity::new("only", move |x| Ok(vec![function(x)])).cost(1.0)])?)
}

fn normals(count: usize) -> Inputs {
    Input::normal(0.0, 1.0).into_iter().cycle().take(count).collect()
}

/// Each factor is 1 plus a multiple of a smooth, a kinked or a stepped function with the mean 0 and the variance 1.
fn product_index(draw: &mut Draw) -> Problem {
    let shapes: [fn(f64) -> f64; 3] = [
        |x| 2f64.sqrt() * (2.0 * PI * x).sin(),
        |x| 3f64.sqrt() * ((4.0 * x - 2.0).abs() - 1.0),
        |x| (x - 0.5).signum(),
    ];
    let (shape, first) = (draw.pick("shape", &shapes), draw.uniform("size", 0.3, 0.8));
    let sizes: Vec<_> = (1..=draw.pick("inputs", &[2, 3, 6])).map(|rank| first / f64::from(rank)).collect();
    let (input, is_total) = (draw.pick("input", &[0, 1]), draw.pick("total", &[false, true]));
    let square: f64 = sizes.iter().map(|size| 1.0 + size * size).product();
    let own = sizes[input].powi(2);
    let truth = own * if is_total { square / (1.0 + own) } else { 1.0 } / (square - 1.0);
    let solve = move |estimator: Estimator| {
        let (sizes, uniform) = (sizes.clone(), Input::uniform(0.0, 1.0)?);
        let inputs = sizes.iter().map(|_| uniform).collect();
        let product = move |x: &[f64]| x.iter().zip(&sizes).map(|(&x, size)| 1.0 + size * shape(x)).product();
        let indices = models(inputs, product)?.sobol(0, eps_of(&estimator)?, &estimator)?;
        Ok(if is_total { indices.total } else { indices.first_order }.swap_remove(input))
    };
    Problem::solved_by(truth, solve).at_least(0.25)
}

fn chance(
    truth: f64,
    count: usize,
    margin: impl Fn(&[f64]) -> f64 + Copy + Send + Sync + 'static,
) -> Problem {
    Problem::solved_by(truth, move |estimator| Ok(estimator.chance(&models(normals(count), margin)?)?))
        .relative()
}

/// Any one of many parts may fail, and the model gives only the worst.
fn weakest_link(draw: &mut Draw) -> Problem {
    let (count, depth) = (draw.uniform("parts", 3.0, 30.0).floor(), draw.uniform("depth", 4.0, 5.5));
    let truth = -(count * (-norm_cdf(-depth)).ln_1p()).exp_m1();
    chance(truth, count as usize, move |x| x.iter().copied().fold(f64::MIN, f64::max) - depth)
}

/// A steep corner, to which the margin does not lead, beside a half-space.
fn hidden_corner(draw: &mut Draw) -> Problem {
    let (depth, corner) = (draw.uniform("depth", 4.0, 4.8), draw.uniform("corner", 2.3, 2.9));
    let truth = norm_cdf(-depth) + norm_cdf(depth) * norm_cdf(-corner).powi(2);
    let count = draw.uniform("inputs", 3.0, 30.0) as usize;
    chance(truth, count, move |x| (x[0] - depth).max(20.0 * (x[1].min(x[2]) - corner)))
}

/// Its inside, which no wide law finds. The square of the radius of 2n normals is twice a sum of n exponentials.
fn ball(draw: &mut Draw) -> Problem {
    let pairs = draw.uniform("pairs", 6.0, 16.0) as u32;
    let half = f64::from(pairs) * draw.uniform("share", 0.15, 0.3);
    let terms = (1..100).scan((-half).exp(), |term, k| {
        *term *= half / f64::from(k);
        Some(*term)
    });
    let truth = terms.skip(pairs as usize - 1).sum();
    chance(truth, 2 * pairs as usize, move |x| 2.0 * half - x.iter().map(|x| x * x).sum::<f64>())
}

/// Three models, whose offsets and scatter fall by four from one to the next.
fn biased_meshes(draw: &mut Draw) -> Problem {
    let (depth, offset) = (draw.uniform("depth", 2.0, 5.0), draw.uniform("offset", -1.0, 1.0));
    let scatter = draw.log_uniform("scatter", 0.02, 0.5);
    let solve = move |estimator: Estimator| {
        let model = |(error, cost): (f64, f64)| {
            let margin = move |x: &[f64]| Ok(vec![x[0] - depth + error * (offset + scatter * x[1])]);
            Fidelity::new(error.to_string(), margin).cost(cost)
        };
        Ok(estimator.chance(&Models::new(
            normals(2),
            1,
            [(1.0, 1.0), (0.25, 8.0), (0.0, 64.0)].map(model),
        )?)?)
    };
    Problem::solved_by(norm_cdf(-depth), solve).relative()
}
