//! Equations with a time scale far shorter than the horizon.

use super::restated::Scalar;
use crate::families::Family;
use crate::families::problem::{Draw, Problem};
use crate::families::reference::Kolmogorov;
use mlmc_math::norm_cdf;
use std::f64::consts::{PI, SQRT_2, TAU};

pub(super) const FAMILIES: &[Family] = &[
    ("flood", flood),
    ("flood in a well", flood_in_a_well),
    ("boom", boom),
    ("fast clearance", fast_clearance),
    ("forcing in step", forcing_in_step),
    ("narrow pulse", narrow_pulse),
    ("noisy phase", noisy_phase),
    ("ringing", ringing),
];

/// The chance that `equation`, whose coefficients these are, passes `level`. It is asked as a maximum or as a stop.
fn passage(
    draw: &mut Draw,
    equation: Scalar,
    (drift, volatility): (&dyn Fn(f64) -> f64, f64),
    [floor, level]: [f64; 2],
) -> Problem {
    let payoff = |x: f64| f64::from(x >= level);
    let truth = Kolmogorov { drift, volatility, payoff: &payoff, interval: [floor, level] }
        .solve(equation.start, equation.horizon);
    let equation = if draw.pick("as a stop", &[false, true]) {
        equation.stopping(format!("X > {level}")).mean("stopped")
    } else {
        equation.mean(&format!("maximum(X) > {level}"))
    };
    equation.restated(truth, draw).at_least(1.5)
}

/// A level that a stationary process passes about once in its horizon.
fn flood(draw: &mut Draw) -> Problem {
    let horizon = draw.log_uniform("T", 10.0, 1000.0);
    let level = (2.0 * horizon.ln()).sqrt() + draw.uniform("excess", -0.1, 0.4);
    passage(draw, Scalar::new("-X", SQRT_2, 0.0, horizon), (&|x| -x, SQRT_2), [-6.5, level])
}

/// The same from the point where the drift has no slope, so that the start says nothing of the pull.
fn flood_in_a_well(draw: &mut Draw) -> Problem {
    const NOISE: f64 = 0.3;
    let horizon = draw.log_uniform("T", 10.0, 300.0);
    let level = 1.0 + 0.125 * (2.0 * (2.0 * horizon).ln()).sqrt() + draw.uniform("excess", -0.02, 0.04);
    let equation = Scalar::new("X - X^3", NOISE, 3f64.sqrt().recip(), horizon);
    passage(draw, equation, (&|x| x - x * x * x, NOISE), [-2.0, level])
}

/// A population that starts at half its capacity, where its growth has no slope. Its logarithm has additive noise.
fn boom(draw: &mut Draw) -> Problem {
    const NOISE: f64 = 0.05;
    let horizon = draw.log_uniform("T", 30.0, 3000.0);
    let level = NOISE / SQRT_2 * ((2.0 * horizon.ln()).sqrt() + draw.uniform("excess", -0.1, 0.3));
    let drift = |y: f64| -y.exp_m1() - 0.5 * NOISE * NOISE;
    let payoff = |y: f64| f64::from(y >= level);
    let truth = Kolmogorov { drift: &drift, volatility: NOISE, payoff: &payoff, interval: [-0.75, level] }
        .solve(0.5f64.ln(), horizon);
    let equation = Scalar::new("X*(1 - X/100)", format!("{NOISE}*X"), 50.0, horizon);
    equation.mean(&format!("maximum(X) > {}", 100.0 * level.exp())).restated(truth, draw).at_least(2.5)
}

/// The area under a dose that is gone long before the next step.
fn fast_clearance(draw: &mut Draw) -> Problem {
    const NOISE: f64 = 0.01;
    let (rate, time) = (draw.log_uniform("k", 30.0, 1e4), draw.uniform("time", 0.0, 0.7));
    let equation = Scalar { dose: Some((time, 1.0)), ..Scalar::new(format!("-{rate}*X"), NOISE, 0.0, 1.0) };
    let left = (-rate * (1.0 - time)).exp();
    if draw.pick("squared", &[false, true]) {
        let truth = 1.0 - left * left + NOISE * NOISE * (1.0 - 0.5 / rate);
        return equation.mean(&format!("2*{rate}*integral(X^2)/unit")).restated(truth, draw);
    }
    equation.mean(&format!("{rate}*integral(X)/unit")).restated(1.0 - left, draw)
}

/// A cycle that fits a whole number of times into the steps of many levels.
fn forcing_in_step(draw: &mut Draw) -> Problem {
    let periods = draw.one_of("periods", &[24.0, 64.0, 96.0, 256.0, 365.0, 512.0, 1024.0, 2048.0]);
    let shapes = [
        ("cos(2*pi*s)^2", 0.5),
        ("abs(sin(pi*s))", 2.0 / PI),
        ("4*(mod(s, 1) < 0.125)", 0.5),
        ("s - floor(s)", 0.5),
        ("2*max(cos(2*pi*s), 0)", 2.0 / PI),
    ];
    let (shape, mean) = draw.pick("shape", &shapes);
    Scalar::new(format!("({shape})/{periods}"), 0.3 / periods.sqrt(), 0.0, periods)
        .mean("X")
        .restated(mean, draw)
}

fn narrow_pulse(draw: &mut Draw) -> Problem {
    let (width, time) = (draw.log_uniform("width", 1e-4, 1e-2), draw.uniform("time", 0.1, 0.9));
    let (pulse, spreading) = if draw.pick("square", &[false, true]) {
        (format!("(abs(s - {time}) < {width})/(2*{width})"), width.sinh() / width)
    } else {
        (format!("normpdf((s - {time})/{width})/{width}"), (0.5 * width * width).exp())
    };
    Scalar::new(format!("{pulse} - X"), 0.3, 0.0, 1.0)
        .mean("X")
        .restated((time - 1.0).exp() * spreading, draw)
}

/// A phase that turns a whole number of times in many steps, and wanders a little.
fn noisy_phase(draw: &mut Draw) -> Problem {
    let periods = draw.one_of("periods", &[16.0, 64.0, 256.0, 1024.0]);
    let (speed, noise) = (TAU * periods, draw.log_uniform("noise", 0.01, 0.5));
    // The integral of exp(−a·s)·cos(b·s), where b is a multiple of 2π.
    let (a, b) = (2.0 * noise * noise, 2.0 * speed);
    let truth = 0.5 - 0.5 * a * (-a).exp_m1() / (a * a + b * b);
    Scalar::new(speed.to_string(), noise, 0.0, 1.0).mean("integral(cos(X)^2)/unit").restated(truth, draw)
}

/// The chance that a fast, lightly damped spring ends beyond a level. Neither state's own slope shows its speed.
fn ringing(draw: &mut Draw) -> Problem {
    const NOISE: f64 = 0.5;
    let (speed, level) = (draw.log_uniform("speed", 20.0, 1000.0), draw.uniform("level", -0.3, 0.3));
    let spread = NOISE * (-0.5 * (-2f64).exp_m1()).sqrt();
    let file = format!(
        "model = {{ kind = 'sde', start = {{ X = 1, Y = 0 }}, horizon = 1, equations = [
            'dX = ({speed}*Y - X)*dt + {NOISE}*dW1', 'dY = (-{speed}*X - Y)*dt + {NOISE}*dW2'] }}
         outputs = {{ y = 'X > {level}' }}"
    );
    Problem::of_file(norm_cdf((speed.cos() * (-1f64).exp() - level) / spread), file).at_least(1.0)
}
