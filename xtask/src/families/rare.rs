//! Rare events, with chances from 10⁻⁴ to 10⁻¹⁰. Each has a relative tolerance.

use super::Family;
use super::problem::{Draw, Problem};
use super::reference::{DAMPED_STEPS, Kolmogorov, advance};
use mlmc_math::{norm_cdf, norm_quantile};

pub(crate) const FAMILIES: &[Family] = &[
    ("escape", escape),
    ("either side", either_side),
    ("escape time", escape_time),
    ("full buffer", full_buffer),
    ("extinction", extinction),
    ("two tails", two_tails),
    ("far quantile", far_quantile),
];

fn problem(truth: f64, model: &str, output: &str) -> Problem {
    Problem::of_file(truth, format!("model = {{ {model} }}\noutputs = {{ y = {output} }}")).relative()
}

/// A double well of some stiffness, and the diffusion that makes its barrier so many times the energy of its noise.
fn well(draw: &mut Draw, [low, high]: [f64; 2]) -> (f64, f64, String) {
    let stiffness = draw.log_uniform("stiffness", 0.3, 3.0);
    let diffusion = 0.25 * stiffness / draw.uniform("barrier", low, high);
    let model = format!(
        "kind = 'sde', equations = ['dX = {stiffness}*(X - X^3)*dt + sqrt(2*{diffusion})*dW'], start = {{ X = -1 }}"
    );
    (stiffness, diffusion, model)
}

fn escape(draw: &mut Draw) -> Problem {
    let (stiffness, diffusion, model) = well(draw, [11.0, 18.0]);
    let (horizon, level) = (draw.log_uniform("T", 15.0, 80.0) / stiffness, draw.uniform("level", -0.1, 0.6));
    let equation = Kolmogorov {
        drift: &|x| stiffness * (x - x.powi(3)),
        volatility: (2.0 * diffusion).sqrt(),
        payoff: &|x| f64::from(x >= level),
        interval: [-1.7, level],
    };
    let (stop, output) = if draw.pick("as a stop", &[false, true]) {
        (format!(", stop = 'X > {level}'"), "'stopped'".into())
    } else {
        (String::new(), format!("'maximum(X) > {level}'"))
    };
    problem(equation.solve(-1.0, horizon), &format!("{model}, horizon = {horizon}{stop}"), &output)
}

/// Two ways, of which one is the likelier by a random factor.
fn either_side(draw: &mut Draw) -> Problem {
    let [low, high] = [-draw.uniform("low", 4.7, 5.7), draw.uniform("high", 4.7, 5.7)];
    let horizon = draw.log_uniform("T", 5.0, 30.0);
    let payoff = |x: f64| f64::from(x <= low || x >= high);
    let equation =
        Kolmogorov { drift: &|x| -x, volatility: 2f64.sqrt(), payoff: &payoff, interval: [low, high] };
    let model = format!(
        "kind = 'sde', equations = ['dX = -X*dt + sqrt(2)*dW'], start = {{ X = 0 }}, horizon = {horizon}"
    );
    problem(equation.solve(0.0, horizon), &model, &format!("'maximum(X) > {high} or minimum(X) < {low}'"))
}

/// The mean time is ∫ exp(U(y)/D) ∫ exp(−U(x)/D) dx dy / D, over y from the start and x below y.
fn escape_time(draw: &mut Draw) -> Problem {
    const CELLS: u32 = 25_000;
    const RANGE: [f64; 2] = [-2.0, 0.5];
    let (stiffness, diffusion, model) = well(draw, [6.0, 13.0]);
    let width = (RANGE[1] - RANGE[0]) / f64::from(CELLS);
    let (mut below, mut time) = (0.0, 0.0);
    for x in (0..CELLS).map(|cell| RANGE[0] + width * (f64::from(cell) + 0.5)) {
        let density = (-0.25 * stiffness * (x * x - 1.0).powi(2) / diffusion).exp();
        time += f64::from(x > -1.0) * (below + 0.5 * density * width) * width / (density * diffusion);
        below += density * width;
    }
    problem(time, &format!("{model}, horizon = inf, stop = 'X > {}'", RANGE[1]), "'tau'")
}

/// The chance that a count which moves down and up at these `rates` is at `target` at the horizon.
fn of_a_chain(rates: &[[f64; 2]], start: usize, target: usize, horizon: f64) -> f64 {
    const STEPS: usize = 4000;
    let mut chances = vec![0.0; rates.len()];
    chances[target] = 1.0;
    for step in 0..STEPS {
        advance(&mut chances, rates, horizon / STEPS as f64, if step < DAMPED_STEPS { 1.0 } else { 0.5 });
    }
    chances[start]
}

fn full_buffer(draw: &mut Draw) -> Problem {
    let (mean, horizon) = (draw.uniform("mean", 3.0, 20.0), draw.log_uniform("T", 5.0, 40.0));
    let (start, size) = (mean as usize, (mean + draw.uniform("z", 6.0, 8.0) * mean.sqrt() + 2.0) as usize);
    let rates: Vec<_> =
        (0..=size).map(|count| if count == size { [0.0; 2] } else { [count as f64, mean] }).collect();
    let model = format!(
        "kind = 'reactions', reactions = ['-> X; {mean}', 'X ->; X'], start = {{ X = {start} }}, horizon = {horizon}"
    );
    problem(of_a_chain(&rates, start, size, horizon), &model, &format!("'maximum(X) >= {size}'"))
}

/// Of an endemic infection.
fn extinction(draw: &mut Draw) -> Problem {
    let (people, horizon) = (draw.uniform("people", 60.0, 90.0).floor(), draw.log_uniform("T", 15.0, 40.0));
    let contact = draw.uniform("contact", 1.9, 2.2) / people;
    let rates: Vec<_> =
        (0..=people as u32).map(f64::from).map(|ill| [ill, contact * ill * (people - ill)]).collect();
    let model = format!(
        "kind = 'reactions', reactions = ['S + I -> 2 I; {contact}*S*I', 'I -> S; I'], start = {{ S = {}, I = 30 }}, horizon = {horizon}, stop = 'I == 0'",
        people - 30.0
    );
    problem(of_a_chain(&rates, 30, 0, horizon), &model, "'stopped'")
}

/// The formula shows one way, but the square of a sum of random rates has two.
fn two_tails(draw: &mut Draw) -> Problem {
    let (count, depth, offset) = (
        draw.one_of("inputs", &[1.0, 2.0, 5.0, 12.0]),
        draw.uniform("depth", 4.0, 6.0),
        draw.uniform("offset", 0.0, 0.3),
    );
    let names: Vec<_> = (0..count as usize).map(|number| format!("a{number}")).collect();
    let parameters: Vec<_> = names.iter().map(|name| format!("{name} = 'normal(0, 1)'")).collect();
    let model = format!(
        "kind = 'sde', equations = ['dX/dt = (({})/sqrt({count}) + {offset})^2 - X'], start = {{ X = 0 }}, horizon = 1, parameters = {{ {} }}",
        names.join(" + "),
        parameters.join(", ")
    );
    let level = depth * depth * (1.0 - (-1f64).exp());
    problem(norm_cdf(offset - depth) + norm_cdf(-offset - depth), &model, &format!("'X > {level}'"))
}

fn far_quantile(draw: &mut Draw) -> Problem {
    let (spread, level) = (draw.uniform("spread", 0.3, 1.0), draw.log_uniform("level", 1e-10, 3e-6));
    let model = format!(
        "kind = 'sde', equations = ['dX/dt = k*(1 - X)'], start = {{ X = 0 }}, horizon = 1, parameters = {{ k = 'lognormal(0, {spread})' }}"
    );
    let truth = -(-(spread * norm_quantile(level)).exp()).exp_m1();
    problem(truth, &model, &format!("{{ of = 'X', statistic = 'quantile', level = {level} }}"))
}
