//! Users' own samplers, which state nothing of themselves, and whose first levels mislead.

use super::problem::{Draw, Family, Problem};
use super::reference::runge_kutta;
use mlmc_core::{Level, from_fn};

pub(crate) const FAMILIES: &[Family] = &[
    ("own, rising", rising),
    ("own, changing sign", changing_sign),
    ("own, vanishing", vanishing),
    ("own, Runge–Kutta", unstable_solver),
];

fn doubling(level: Level) -> f64 {
    (level.index() as f64).exp2()
}

/// Pₗ = 1 + Z + size·`error(h, scale)` + noise·`strong(h, scale)`·W, where h is 2⁻ˡ and the asymptotic range begins below `scale`.
fn hierarchy(draw: &mut Draw, error: fn(f64, f64) -> f64, strong: fn(f64, f64) -> f64) -> Problem {
    let scale = draw.log_uniform("scale", 1.0 / 64.0, 0.5);
    let size = draw.log_uniform("size", 0.01, 0.5) * draw.one_of("sign", &[-1.0, 1.0]);
    let noise = draw.log_uniform("noise", 0.05, 1.0);
    Problem::new(1.0, move || {
        Ok(from_fn(doubling, move |level, draws| {
            let z = draws.normal();
            let w = draws.normal();
            let h = 1.0 / doubling(level);
            let output = |h: f64| 1.0 + z + size * error(h, scale) + noise * strong(h, scale) * w;
            (output(h), output(2.0 * h))
        }))
    })
}

fn rising(draw: &mut Draw) -> Problem {
    hierarchy(draw, |h, scale| h / (h + scale), |h, _| h)
}

fn changing_sign(draw: &mut Draw) -> Problem {
    hierarchy(draw, |h, scale| 4.0 * h * scale / (h + scale).powi(2), |h, _| h)
}

fn vanishing(draw: &mut Draw) -> Problem {
    hierarchy(draw, |h, scale| (h / scale).min(1.0), f64::min)
}

/// u(1) for u″ = −ω²u from (1, 0), with a uniform ω and 2ˡ steps.
fn unstable_solver(draw: &mut Draw) -> Problem {
    let centre = draw.log_uniform("omega", 3.0, 100.0);
    let half_width = draw.uniform("half width", 0.5, 2.5);
    Problem::new(centre.cos() * half_width.sin() / half_width, move || {
        Ok(from_fn(doubling, move |level, draws| {
            let omega = centre + half_width * (2.0 * draws.uniform() - 1.0);
            let solve = |steps| runge_kutta([1.0, 0.0], 1.0, steps, |_, [u, v]| [v, -omega * omega * u])[0];
            let steps = 1 << level.index();
            (solve(steps), if level.is_coupled() { solve(steps / 2) } else { 0.0 })
        }))
    })
    .at_least(0.5)
}
