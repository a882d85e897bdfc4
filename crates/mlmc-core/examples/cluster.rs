//! A run on every rank of an MPI job: `mpirun -n 4 cluster`. Given a rank as its argument, the sampler fails there.

use mlmc_core::{Cluster, Error, Estimator, from_fn};

fn main() -> Result<(), Error> {
    let cluster = Cluster::new()?;
    let is_broken = std::env::args().nth(1) == Some(cluster.rank().to_string());
    let sampler = from_fn(
        |level| (level.index() as f64).exp2(),
        |level, noise| {
            let z = if is_broken { f64::NAN } else { noise.normal() };
            level.split(|corner| (z * (1.0 - (-(corner.index() as f64)).exp2())).cos())
        },
    );
    let estimate = Estimator::absolute(1e-3).cluster(&cluster).run(&sampler)?;
    if cluster.rank() == 0 {
        println!("{estimate}");
    }
    Ok(())
}
