//! Prints the convergence figure of (1 + Z/n)ⁿ → exp Z, with n = 2ˡ.

use mlmc_core::{Study, from_fn};
use mlmc_plot::Figure;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let power = |z: f64, n: f64| (1.0 + z / n).powf(n);
    let sampler = from_fn(
        |level| f64::from(1 << level.index()),
        |level, noise| {
            let (z, n) = (noise.normal(), f64::from(1 << level.index()));
            (power(z, n), power(z, (n / 2.0).ceil()))
        },
    );
    let study = Study::new(8, 100_000).tolerances([0.02, 0.01, 0.005]).run(&sampler)?;
    println!("{}", Figure::convergence(&study).to_svg()?);
    Ok(())
}
