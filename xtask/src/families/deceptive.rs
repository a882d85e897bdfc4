//! Equations whose coarse levels agree with each other and are wrong.

use super::problem::{Draw, Family, Problem};
use super::reference::{Kolmogorov, integrate};
use mlmc_couplings::Terminal;
use mlmc_math::{exp, norm_cdf};
use sde_core::{Euler, ScalarSde};
use std::f64::consts::TAU;

pub(crate) const FAMILIES: &[Family] = &[
    ("pulse", pulse),
    ("alias", alias),
    ("burst of noise", burst),
    ("stiff event", stiff_event),
    ("ridge", ridge),
];

/// A dose that comes between the steps of the first levels.
fn pulse(draw: &mut Draw) -> Problem {
    let width = draw.log_uniform("width", 0.002, 0.1);
    let from = draw.uniform("from", 0.0, 0.9);
    let height = draw.uniform("dose", 0.1, 1.0) / width;
    let truth = height * (from - 1.0).exp() * width.exp_m1();
    let sde =
        ScalarSde::new(move |t, x| if from < t && t < from + width { height - x } else { -x }, |_, _| 0.5);

    Problem::equation(truth, (Euler::new, sde), 0.0, 1.0, Terminal::new(|x: f64| x)).at_least(0.5).written(
        &[format!("dX = ({height}*({from} < t < {from} + {width}) - X)*dt + 0.5*dW")],
        "X = 0",
        1.0,
        "X",
    )
}

/// A wave that is 0 on every step of the first levels.
fn alias(draw: &mut Draw) -> Problem {
    let periods = draw.one_of("periods", &[2.0, 4.0, 8.0, 10.0, 16.0, 32.0, 48.0, 64.0]);
    let horizon = draw.one_of("T", &[1.0, 4.0, 10.0]);
    let omega = TAU * periods / horizon;
    let amplitude = draw.uniform("response", 0.05, 0.5) * omega;
    let drift = move |t: f64, x: f64| amplitude * (omega * t).sin() - x;
    let [truth] = integrate([0.0], horizon, |t, [mean]| [drift(t, mean)]);
    let sde = ScalarSde::new(drift, |_, _| 0.5);

    Problem::equation(truth, (Euler::new, sde), 0.0, horizon, Terminal::new(|x: f64| x))
        .at_least(0.5)
        .written(&[format!("dX = ({amplitude}*sin({omega}*t) - X)*dt + 0.5*dW")], "X = 0", horizon, "X")
}

/// A volatility that is high for a moment, as on the day of an announcement.
fn burst(draw: &mut Draw) -> Problem {
    const CALM: f64 = 0.2;
    let width = draw.log_uniform("width", 0.004, 0.1);
    let from = draw.uniform("from", 0.0, 0.9);
    let added = draw.uniform("variance", 0.005, 0.05);
    let high = (CALM * CALM + added / width).sqrt();
    let sde =
        ScalarSde::new(|_, _| 0.0, move |t, x| x * if from < t && t < from + width { high } else { CALM });

    Problem::equation(
        2.0 * norm_cdf(0.5 * (CALM * CALM + added).sqrt()) - 1.0,
        (Euler::new, sde),
        1.0,
        1.0,
        Terminal::new(|x: f64| (x - 1.0).max(0.0)),
    )
    .written(
        &[format!("dX = X*if({from} < t < {from} + {width}, {high}, {CALM})*dW")],
        "X = 1",
        1.0,
        "max(X - 1, 0)",
    )
}

/// An indicator, which stays bounded while the paths of unstable levels explode.
fn stiff_event(draw: &mut Draw) -> Problem {
    let k = draw.log_uniform("k", 10.0, 500.0);
    let level = draw.uniform("level", 0.3, 1.5);
    let start = draw.one_of("X", &[0.0, 1.0]);
    let is_two_sided = draw.one_of("two sides", &[0.0, 1.0]) == 1.0;
    let (mean, spread) = (start * (-k).exp(), (-(-2.0 * k).exp_m1()).sqrt());
    let below = if is_two_sided { norm_cdf((-level - mean) / spread) } else { 0.0 };
    let sde = ScalarSde::new(move |_, x| -k * x, move |_, _| (2.0 * k).sqrt());
    let event = Terminal::new(move |x: f64| f64::from(if is_two_sided { x.abs() } else { x } > level));
    Problem::equation(norm_cdf((mean - level) / spread) + below, (Euler::new, sde), start, 1.0, event)
        .at_least(1.0)
        .written(
            &[format!("dX = -{k}*X*dt + sqrt(2*{k})*dW")],
            &format!("X = {start}"),
            1.0,
            &format!("{} > {level}", if is_two_sided { "abs(X)" } else { "X" }),
        )
}

/// A narrow ridge in the potential, which long steps jump over.
fn ridge(draw: &mut Draw) -> Problem {
    let width = draw.log_uniform("width", 0.05, 0.3);
    let height = draw.uniform("height", 0.3, 1.5);
    let place = draw.uniform("place", 0.4, 1.0);
    let drift = move |x: f64| {
        let distance = (x - place) / width;
        height * distance / width * exp(-0.5 * distance * distance) - x
    };
    let truth =
        Kolmogorov { drift: &drift, volatility: 1.0, payoff: &|x| x, interval: [-4.0, 4.0] }.solve(0.0, 1.0);
    let sde = ScalarSde::new(move |_, x| drift(x), |_, _| 1.0);

    Problem::equation(truth, (Euler::new, sde), 0.0, 1.0, Terminal::new(|x: f64| x)).at_least(1.0).written(
        &[format!("dX = ({height}*u/{width}*exp(-u^2/2) - X)*dt + dW"), format!("u = (X - {place})/{width}")],
        "X = 0",
        1.0,
        "X",
    )
}
