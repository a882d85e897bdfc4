//! Resets, lags, mean fields, conditions and hybrids.

use super::Family;
use super::problem::{Draw, Problem};
use mlmc_math::{norm_cdf, norm_pdf};

pub(crate) const FAMILIES: &[Family] = &[
    ("resets", resets),
    ("late switch", late_switch),
    ("lag", lag),
    ("mean field", mean_field),
    ("tail mean", tail_mean),
    ("correlation", correlation),
    ("bursts", bursts),
    ("counts and a flow", counts_and_a_flow),
];

fn problem(truth: f64, kind: &str, model: &str, output: &str) -> Problem {
    Problem::of_file(truth, format!("model = {{ kind = '{kind}', {model} }}\noutputs = {{ y = {output} }}"))
}

/// The chance that a Brownian motion with this `drift` passes `level` by `time`.
fn passing(drift: f64, level: f64, time: f64) -> f64 {
    let below = |end: f64| norm_cdf((end - level) / time.sqrt());
    below(drift * time) + (2.0 * drift * level).exp() * below(-drift * time)
}

/// The count is the whole number of thresholds that the free motion has passed.
fn resets(draw: &mut Draw) -> Problem {
    let [drift, threshold, horizon] =
        [draw.uniform("drift", -0.3, 2.0), draw.uniform("threshold", 0.4, 1.5), draw.uniform("T", 1.0, 4.0)];
    let model = format!(
        "equations = ['dV = {drift}*dt + dW', 'dn = 0'], start = {{ V = 0, n = 0 }}, horizon = {horizon}, \
         events = [{{ when = 'V > {threshold}', set = {{ V = 0, n = 'n + 1' }} }}]"
    );
    let count = (1..60).map(|number| passing(drift, f64::from(number) * threshold, horizon)).sum();
    problem(count, "sde", &model, "'n'")
}

fn late_switch(draw: &mut Draw) -> Problem {
    let [drift, level, delay] =
        [draw.uniform("drift", 0.0, 1.0), draw.uniform("level", 0.3, 1.0), draw.uniform("delay", 0.05, 1.0)];
    let model = format!(
        "equations = ['dX = {drift}*dt + dW', 'dY = 0'], start = {{ X = 0, Y = 0 }}, horizon = 2, \
         events = [{{ when = 'X > {level} and Y == 0', delay = {delay}, set = {{ Y = 1 }} }}]"
    );
    problem(passing(drift, level, 2.0 - delay), "sde", &model, "'Y'")
}

/// The response to an impulse is Σ (−k)ⁿ (t − nτ)ⁿ/n!, and the mean is that response one lag later.
fn lag(draw: &mut Draw) -> Problem {
    const CELLS: u32 = 20_000;
    let [rate, lag] = [draw.uniform("k", 0.3, 1.4), draw.uniform("lag", 0.3, 1.0)];
    let [volatility, horizon] = [draw.uniform("volatility", 0.2, 0.8), draw.uniform("T", 1.0, 4.0)];
    let response = |time: f64| -> f64 {
        let term = |n: u32| {
            (1..=n).map(|factor| -rate * (time - f64::from(n) * lag) / f64::from(factor)).product::<f64>()
        };
        (0..=(time / lag) as u32).map(term).sum()
    };
    let width = horizon / f64::from(CELLS);
    let energy: f64 = (0..CELLS).map(|cell| width * response(width * (f64::from(cell) + 0.5)).powi(2)).sum();
    let model = format!(
        "equations = ['dX = -{rate}*delay(X, {lag})*dt + {volatility}*dW'], start = {{ X = 1 }}, horizon = {horizon}"
    );
    problem(response(horizon + lag).powi(2) + volatility * volatility * energy, "sde", &model, "'X^2'")
}

/// The mean follows m' = −a m², and the deviation from it is an Ornstein–Uhlenbeck process.
fn mean_field(draw: &mut Draw) -> Problem {
    let [pull, decay] = [draw.uniform("pull", 0.3, 2.0), draw.uniform("decay", 0.2, 1.0)];
    let [volatility, horizon] = [draw.uniform("volatility", 0.3, 1.0), draw.uniform("T", 0.5, 2.0)];
    let model = format!(
        "equations = ['dX = ({pull}*(expect(X) - X) - {decay}*expect(X)^2)*dt + {volatility}*dW'], start = {{ X = 1 }}, \
         horizon = {horizon}"
    );
    let variance = -(volatility * volatility) * (-2.0 * pull * horizon).exp_m1() / (2.0 * pull);
    problem((1.0 + decay * horizon).powi(-2) + variance, "sde", &model, "'X^2'")
}

fn tail_mean(draw: &mut Draw) -> Problem {
    let [rate, deviations] = [draw.uniform("k", 0.3, 2.0), draw.uniform("level", -1.0, 2.0)];
    let spread = (-(-2.0 * rate).exp_m1() / (2.0 * rate)).sqrt();
    let model = format!("equations = ['dX = -{rate}*X*dt + dW'], start = {{ X = 0 }}, horizon = 1");
    let output = format!("{{ of = 'X', given = 'X > {}' }}", deviations * spread);
    problem(spread * norm_pdf(deviations) / norm_cdf(-deviations), "sde", &model, &output)
}

/// That of two lognormal prices.
fn correlation(draw: &mut Draw) -> Problem {
    let [a, b, rho] =
        [draw.uniform("a", 0.1, 0.5), draw.uniform("b", 0.1, 0.5), draw.uniform("rho", 0.3, 0.9)];
    let model = format!(
        "equations = ['dX = {a}*X*dW1', 'dY = {b}*Y*dW2'], start = {{ X = 1, Y = 1 }}, correlation = {rho}, horizon = 1"
    );
    let output =
        "'(expect(X*Y) - expect(X)*expect(Y))/sqrt((expect(X^2) - expect(X)^2)*(expect(Y^2) - expect(Y)^2))'";
    problem((rho * a * b).exp_m1() / ((a * a).exp_m1() * (b * b).exp_m1()).sqrt(), "sde", &model, output)
}

fn bursts(draw: &mut Draw) -> Problem {
    let [size, rate, horizon] =
        [draw.uniform("size", 2.0, 8.0), draw.uniform("rate", 1.0, 3.0), draw.uniform("T", 0.5, 2.0)];
    let model = format!(
        "reactions = ['-> (floor(exponential({size}))) P; {rate}', 'P ->; P'], start = {{ P = 0 }}, horizon = {horizon}"
    );
    problem(-rate * (-horizon).exp_m1() / size.recip().exp_m1(), "reactions", &model, "'P'")
}

fn counts_and_a_flow(draw: &mut Draw) -> Problem {
    let [birth, horizon] = [draw.uniform("birth", 0.5, 1.8), draw.uniform("T", 0.5, 2.0)];
    let model = format!(
        "reactions = ['N -> 2 N; {birth}*N', 'N ->; N'], equations = ['dY/dt = N - Y'], start = {{ N = 3, Y = 0 }}, \
         horizon = {horizon}"
    );
    problem(3.0 * (-horizon).exp() * (birth * horizon).exp_m1() / birth, "reactions", &model, "'Y'")
}
