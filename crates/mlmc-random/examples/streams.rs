//! Three blocks of one stream, each of which any thread can make without the others.

use mlmc_random::{Key, Noise};
use rand_distr::{Distribution, Poisson};

fn main() -> Result<(), rand_distr::PoissonError> {
    let arrivals = Poisson::new(4.0)?;
    for block in 0..3 {
        let mut noise = Noise::new(Key::new(2026).block(block));
        println!("block {block}: normal {:+.4}, Poisson {}", noise.normal(), arrivals.sample(noise.rng()));
    }
    Ok(())
}
