//! E max(E[Z + W | Z], 0) = 1/√(2π), where level l averages 2ˡ inner samples of W.

use mlmc_core::{Error, Estimator, Level, Noise, Study, from_fn};

fn sample(level: Level, noise: &mut Noise) -> (f64, f64) {
    let outer = noise.normal();
    let mut inner_mean =
        |count: u32| outer + (0..count).map(|_| noise.normal()).sum::<f64>() / f64::from(count);
    if level.index() == 0 {
        return (inner_mean(1).max(0.0), 0.0);
    }
    let (a, b) = (inner_mean(1 << (level.index() - 1)), inner_mean(1 << (level.index() - 1)));
    ((a + b).max(0.0) / 2.0, (a.max(0.0) + b.max(0.0)) / 2.0)
}

fn main() -> Result<(), Error> {
    let sampler = from_fn(|level| f64::from(1 << level.index()), sample)
        .with_hierarchy(mlmc_core::Hierarchy::default().weak_rate(1.0));
    println!("{}\n", Estimator::absolute(5e-4).run(&sampler)?);
    println!("{}", Study::new(8, 50_000).tolerances([2e-3, 1e-3]).run(&sampler)?);
    Ok(())
}
