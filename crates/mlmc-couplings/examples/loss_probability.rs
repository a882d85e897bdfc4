//! The chance that a written call loses more than 5 in a month, when it must be revalued by simulation.

use mlmc_couplings::Nested;
use mlmc_couplings::mlmc_core::{Error, Estimator};
use mlmc_couplings::mlmc_math::exp;

const PREMIUM: f64 = 10.4506;

/// A price after `time`, with this drift and a volatility of 0.2.
#[inline(always)]
fn grown(price: f64, drift: f64, time: f64, normal: f64) -> f64 {
    price * exp((drift - 0.02) * time + 0.2 * time.sqrt() * normal)
}

fn main() -> Result<(), Error> {
    let (month, rest) = (1.0 / 12.0, 11.0 / 12.0);
    let sampler = Nested::new(
        |z: f64| grown(100.0, 0.08, month, z),
        |price, w: f64| exp(-0.05 * rest) * (grown(price, 0.05, rest, w) - 100.0).max(0.0),
        |value| f64::from(value - PREMIUM > 5.0),
    );
    println!("{}", Estimator::absolute(5e-4).run(&sampler.inner_samples(16)?)?);
    Ok(())
}
