//! A call on a call, refined in two directions: the time steps of the inner paths, and their number.

use mlmc_core::{Error, Estimator, Hierarchy, Level, Method, Noise, from_fn};

const HALF_YEAR: f64 = 0.5;

fn milstein(price: f64, h: f64, dw: f64) -> f64 {
    price * (1.0 + 0.05 * h + 0.2 * dw + 0.02 * (dw * dw - h))
}

/// The right to pay 8 in half a year for a call that then has half a year left.
fn sample(level: Level, noise: &mut Noise) -> (f64, f64) {
    let (steps, paths, discount) = (1 << level.along(0), 4 << level.along(1), f64::exp(-0.05 * HALF_YEAR));
    let (h, scenario) = (
        HALF_YEAR / steps as f64,
        100.0 * (0.03 * HALF_YEAR + 0.2 * HALF_YEAR.sqrt() * noise.normal()).exp(),
    );
    // The inner call's payoffs by fine and by coarse steps, summed over each half of the paths.
    let mut sums = [[0.0; 2]; 2];
    for path in 0..paths {
        let (mut fine, mut coarse, mut pending) = (scenario, scenario, 0.0);
        for step in 0..steps {
            let dw = h.sqrt() * noise.normal();
            (fine, pending) = (milstein(fine, h, dw), pending + dw);
            if step % 2 == 1 {
                (coarse, pending) = (milstein(coarse, 2.0 * h, pending), 0.0);
            }
        }
        for (sum, price) in sums.iter_mut().zip([fine, coarse]) {
            sum[path % 2] += discount * (price - 100.0).max(0.0) * 2.0 / paths as f64;
        }
    }
    let outer = |inner: f64| discount * (inner - 8.0).max(0.0);
    level.split(|corner| {
        let [a, b] = sums[level.along(0) - corner.along(0)];
        if corner.along(1) == level.along(1) { outer(0.5 * (a + b)) } else { 0.5 * (outer(a) + outer(b)) }
    })
}

fn main() -> Result<(), Error> {
    let cost = |level: Level| f64::from(4 << (level.along(0) + level.along(1)));
    let hierarchy = Hierarchy::default().directions(2).depth(mlmc_core::Depth::UpTo(12)).weak_rate(1.0);
    let sampler = from_fn(cost, sample).with_hierarchy(hierarchy);
    println!("{}", Estimator::absolute(0.002).method(Method::Mimc).run(&sampler)?);
    Ok(())
}
