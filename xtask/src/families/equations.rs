//! Ordinary equations, written as a user would: closures or formulas, and no option set.

use super::problem::{Draw, Family, Problem};
use super::reference::{Kolmogorov, integrate};
use mlmc_couplings::{Barrier, Terminal, TimeAverage};
use mlmc_finance::{Heston, Market, Payoff, Side};
use mlmc_math::exp;
use sde_core::nalgebra::{Matrix2, Vector2};
use sde_core::{DiagonalSde, Euler, MatrixSde, Milstein, ScalarSde};
use std::f64::consts::TAU;

pub(crate) const FAMILIES: &[Family] = &[
    ("double well", double_well),
    ("stiff", stiff),
    ("forced", forced),
    ("square root", square_root),
    ("Landau", landau),
    ("Fisher", fisher),
    ("passage", passage),
    ("oscillator", oscillator),
    ("crossed", crossed),
    ("Heston", heston),
];

/// The least size that the tolerance of a probability is a share of.
const LEAST_PROBABILITY: f64 = 0.05;

fn double_well(draw: &mut Draw) -> Problem {
    let a = draw.uniform("a", 0.5, 2.0);
    let b = draw.uniform("b", 0.5, 4.0);
    let s = draw.uniform("s", 0.7, 1.6);
    let start = draw.uniform("X", -2.0, 2.0);
    let horizon = draw.one_of("T", &[1.0, 2.0, 5.0, 10.0]);
    let is_square = draw.one_of("square", &[0.0, 1.0]) == 1.0;
    let drift = move |x: f64| a * x - b * x * x * x;
    let payoff = move |x: f64| if is_square { x * x } else { f64::from(x > 0.5) };
    let truth = Kolmogorov { drift: &drift, volatility: s, payoff: &payoff, interval: [-5.5, 5.5] }
        .solve(start, horizon);
    let sde = ScalarSde::new(move |_, x| drift(x), move |_, _| s);

    Problem::equation(truth, (Euler::new, sde), start, horizon, Terminal::new(payoff))
        .at_least(LEAST_PROBABILITY)
        .written(
            &[format!("dX = ({a}*X - {b}*X^3)*dt + {s}*dW")],
            &format!("X = {start}"),
            horizon,
            if is_square { "X^2" } else { "X > 0.5" },
        )
}

fn stiff(draw: &mut Draw) -> Problem {
    let k = draw.log_uniform("k", 20.0, 1000.0);
    let s = draw.uniform("s", 1.0, 5.0);
    let horizon = draw.one_of("T", &[1.0, 5.0]);
    let memory = (-2.0 * k * horizon).exp();
    let sde = ScalarSde::new(move |_, x| -k * x, move |_, _| s);

    Problem::equation(
        k * memory + 0.5 * s * s * (1.0 - memory),
        (Euler::new, sde),
        1.0,
        horizon,
        Terminal::new(move |x: f64| k * x * x),
    )
    .written(&[format!("dX = -{k}*X*dt + {s}*dW")], "X = 1", horizon, &format!("{k}*X^2"))
}

fn forced(draw: &mut Draw) -> Problem {
    let k = draw.uniform("k", 0.5, 5.0);
    let amplitude = draw.uniform("A", 1.0, 10.0);
    let frequency = draw.one_of("f", &[1.0, 2.0, 4.0, 8.0, 16.0]);
    let start = draw.uniform("X", 0.0, 1.0);
    let drift = move |t: f64, x: f64| amplitude * (TAU * frequency * t).cos() - k * x;
    let [mean, variance] =
        integrate([start, 0.0], 1.0, |t, [mean, variance]| [drift(t, mean), 0.25 - 2.0 * k * variance]);
    let sde = ScalarSde::new(drift, |_, _| 0.5);

    Problem::equation(mean * mean + variance, (Euler::new, sde), start, 1.0, Terminal::new(|x: f64| x * x))
        .written(
            &[format!("dX = ({amplitude}*cos(2*pi*{frequency}*t) - {k}*X)*dt + 0.5*dW")],
            &format!("X = {start}"),
            1.0,
            "X^2",
        )
}

fn square_root(draw: &mut Draw) -> Problem {
    let k = draw.log_uniform("k", 0.2, 2.0);
    let m = draw.uniform("m", 0.02, 0.08);
    let s = draw.uniform("s", 0.05, 0.3);
    let start = draw.uniform("X", 0.01, 0.1);
    let horizon = draw.one_of("T", &[1.0, 5.0, 10.0]);
    // The bond's price is exp(−A − B·X), by its Riccati equations.
    let [a, b] = integrate([0.0; 2], horizon, |_, [_, b]| [k * m * b, 1.0 - k * b - 0.5 * s * s * b * b]);
    let sde = ScalarSde::new(move |_, x| k * (m - x), move |_, x: f64| s * x.max(0.0).sqrt());
    let loss = TimeAverage::new(move |mean, _| 1.0 - exp(-horizon * mean));
    Problem::equation(1.0 - (-a - b * start).exp(), (Euler::new, sde), start, horizon, loss).written(
        &[format!("dX = {k}*({m} - X)*dt + {s}*sqrt(X)*dW")],
        &format!("X = {start}"),
        horizon,
        "1 - exp(-integral(X))",
    )
}

fn landau(draw: &mut Draw) -> Problem {
    let a = draw.uniform("a", -0.5, 2.0);
    let s = draw.uniform("s", 0.3, 1.2);
    let start = draw.uniform("X", 0.5, 1.5);
    let horizon = draw.one_of("T", &[1.0, 3.0]);
    // The logarithm has constant noise.
    let drift = |y: f64| a - 0.5 * s * s - (2.0 * y).exp();
    let equation =
        Kolmogorov { drift: &drift, volatility: s, payoff: &|y| (2.0 * y).exp(), interval: [-7.0, 2.5] };
    let sde = ScalarSde::new(move |_, x| a * x - x * x * x, move |_, x| s * x);

    Problem::equation(
        equation.solve(start.ln(), horizon),
        (Milstein::new, sde),
        start,
        horizon,
        Terminal::new(|x: f64| x * x),
    )
    .written(&[format!("dX = ({a}*X - X^3)*dt + {s}*X*dW")], &format!("X = {start}"), horizon, "X^2")
}

fn fisher(draw: &mut Draw) -> Problem {
    let k = draw.uniform("k", 0.5, 2.0);
    let m = draw.uniform("m", 0.15, 0.6);
    let s = draw.uniform("s", 0.4, 1.4);
    let start = draw.uniform("X", 0.05, 0.95);
    let horizon = draw.one_of("T", &[1.0, 3.0]);
    let [mean, square] = integrate([start, start * start], horizon, |_, [mean, square]| {
        [k * (m - mean), 2.0 * k * (m * mean - square) + s * s * (mean - square)]
    });
    let sde = ScalarSde::new(move |_, x| k * (m - x), move |_, x: f64| s * (x * (1.0 - x)).max(0.0).sqrt());

    Problem::equation(
        2.0 * (mean - square),
        (Euler::new, sde),
        start,
        horizon,
        Terminal::new(|x: f64| 2.0 * x * (1.0 - x)),
    )
    .written(
        &[format!("dX = {k}*({m} - X)*dt + {s}*sqrt(X*(1 - X))*dW")],
        &format!("X = {start}"),
        horizon,
        "2*X*(1 - X)",
    )
}

fn passage(draw: &mut Draw) -> Problem {
    const HORIZON: f64 = 4.0;
    let k = draw.log_uniform("k", 0.3, 5.0);
    let s = draw.uniform("s", 0.5, 1.2);
    let spread = s / (2.0 * k).sqrt();
    let level = draw.uniform("level", 1.5 * spread, 2.6 * spread);
    let payoff = |x: f64| f64::from(x >= level);
    let equation =
        Kolmogorov { drift: &|x| -k * x, volatility: s, payoff: &payoff, interval: [-7.0 * spread, level] };
    let sde = ScalarSde::new(move |_, x| -k * x, move |_, _| s);

    Problem::equation(
        equation.solve(0.0, HORIZON),
        (Euler::new, sde),
        0.0,
        HORIZON,
        Barrier::up(level, |touched, _| touched),
    )
    .at_least(LEAST_PROBABILITY)
    .written(&[format!("dX = -{k}*X*dt + {s}*dW")], "X = 0", HORIZON, &format!("maximum(X) > {level}"))
}

fn oscillator(draw: &mut Draw) -> Problem {
    let w = draw.log_uniform("w", 1.0, 15.0);
    let c = draw.uniform("c", 0.1, 1.0);
    let s = draw.uniform("s", 0.2, 1.0);
    let horizon = draw.one_of("T", &[1.0, 10.0]);
    let [xx, _, vv] = integrate([1.0, 0.0, 0.0], horizon, |_, [xx, xv, vv]| {
        [2.0 * xv, vv - w * w * xx - c * xv, s * s - 2.0 * (w * w * xv + c * vv)]
    });
    let sde = DiagonalSde::new(move |_, [x, v]: [f64; 2]| [v, -(w * w * x + c * v)], move |_, _| [0.0, s]);
    let energy = Terminal::new(move |[x, v]: [f64; 2]| x * x + (v / w).powi(2));
    Problem::equation(xx + vv / (w * w), (Euler::new, sde), [1.0, 0.0], horizon, energy).written(
        &["dx = v*dt".into(), format!("dv = -({w}^2*x + {c}*v)*dt + {s}*dW")],
        "x = 1, v = 0",
        horizon,
        &format!("x^2 + (v/{w})^2"),
    )
}

fn crossed(draw: &mut Draw) -> Problem {
    let a = draw.uniform("a", 0.2, 0.8);
    let b = draw.uniform("b", 0.2, 0.8);
    let k = draw.uniform("k", 0.3, 1.0);
    let horizon = draw.one_of("T", &[1.0, 2.0]);
    let [xx, _] =
        integrate([1.0, 0.25], horizon, |_, [xx, yy]| [a * a * yy - 2.0 * k * xx, b * b * xx - 2.0 * k * yy]);
    let sde = DiagonalSde::new(move |_, [x, y]: [f64; 2]| [-k * x, -k * y], move |_, [x, y]| [a * y, b * x]);

    Problem::equation(xx, (Euler::new, sde), [1.0, 0.5], horizon, Terminal::new(|[x, _]: [f64; 2]| x * x))
        .written(
            &[format!("dX = -{k}*X*dt + {a}*Y*dW1"), format!("dY = -{k}*Y*dt + {b}*X*dW2")],
            "X = 1, Y = 0.5",
            horizon,
            "X^2",
        )
}

fn heston(draw: &mut Draw) -> Problem {
    const RATE: f64 = 0.03;
    let k = draw.uniform("k", 0.5, 4.0);
    let m = draw.uniform("m", 0.02, 0.08);
    let xi = draw.uniform("xi", 0.2, 0.9);
    let rho = draw.uniform("rho", -0.9, 0.0);
    let v0 = draw.uniform("v", 0.02, 0.08);
    let strike = draw.uniform("K", 80.0, 110.0);
    let horizon = draw.one_of("T", &[1.0, 3.0]);
    let by_fourier = || {
        Heston::new(100.0, RATE, v0, k, m, xi, rho)
            .ok()?
            .closed_form(&Payoff::european(Side::Call, strike, horizon).ok()?)
    };
    let apart = (1.0 - rho * rho).sqrt();
    let sde = MatrixSde::new(
        move |_, x: Vector2<f64>| Vector2::new(RATE * x[0], k * (m - x[1].max(0.0))),
        move |_, x| {
            let root = x[1].max(0.0).sqrt();
            Matrix2::new(root * x[0], 0.0, rho * xi * root, apart * xi * root)
        },
    );
    let discount = (-RATE * horizon).exp();
    let call = Terminal::new(move |x: Vector2<f64>| discount * (x[0] - strike).max(0.0));
    Problem::equation(
        by_fourier().unwrap_or(f64::NAN),
        (Euler::new, sde),
        Vector2::new(100.0, v0),
        horizon,
        call,
    )
    .written(
        &[
            format!("dS = {RATE}*S*dt + sqrt(v)*S*dW1"),
            format!("dv = {k}*({m} - v)*dt + {xi}*sqrt(v)*({rho}*dW1 + {apart}*dW2)"),
        ],
        &format!("S = 100, v = {v0}"),
        horizon,
        &format!("exp(-{RATE}*T)*max(S - {strike}, 0)"),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Values that were computed apart from this workspace.
    #[test]
    fn the_right_answers_are_right() {
        let check = |family: fn(&mut Draw) -> Problem, value: f64, parameters: &[(&'static str, f64)]| {
            let truth = family(&mut Draw::given(parameters)).truth;
            assert!((truth / value - 1.0).abs() < 2e-4, "{truth} {value}");
        };
        check(
            double_well,
            0.194_861_7,
            &[("a", 1.83), ("b", 3.23), ("s", 1.47), ("X", -1.65), ("T", 1.0), ("square", 0.0)],
        );
        check(
            double_well,
            0.678_720_7,
            &[("a", 0.849), ("b", 1.26), ("s", 1.01), ("X", 0.321), ("T", 2.0), ("square", 1.0)],
        );
        check(stiff, 1.361_25, &[("k", 103.0), ("s", 1.65), ("T", 5.0)]);
        check(forced, 0.061_367_75, &[("k", 2.12), ("A", 4.32), ("f", 2.0), ("X", 0.0619)]);
        check(
            square_root,
            0.129_223_3,
            &[("k", 0.358), ("m", 0.0298), ("s", 0.214), ("X", 0.0287), ("T", 5.0)],
        );
        check(landau, 0.077_965_4, &[("a", -0.188), ("s", 0.319), ("X", 1.42), ("T", 3.0)]);
        check(landau, 0.154_080_3, &[("a", 0.165), ("s", 0.815), ("X", 0.901), ("T", 3.0)]);
        check(fisher, 0.190_064_7, &[("k", 0.54), ("m", 0.546), ("s", 1.34), ("X", 0.0856), ("T", 3.0)]);
        check(passage, 0.060_204_13, &[("k", 0.363), ("s", 0.669), ("level", 1.79)]);
        check(oscillator, 0.849_820_3, &[("w", 12.9), ("c", 0.167), ("s", 0.202), ("T", 1.0)]);
        check(crossed, 0.326_492_5, &[("a", 0.247), ("b", 0.224), ("k", 0.568), ("T", 1.0)]);
        check(
            heston,
            15.179_26,
            &[
                ("k", 0.668),
                ("m", 0.0405),
                ("xi", 0.527),
                ("rho", -0.058),
                ("v", 0.0301),
                ("K", 89.4),
                ("T", 1.0),
            ],
        );
    }
}
