//! Numerical homogenisation. In two dimensions the effective conductivity of an isotropic lognormal medium tends to its
//! geometric mean, which here is 1 (Matheron, 1967).

mod cells;

use mlmc_pde::mlmc_core::{Error, Estimator};

fn main() -> Result<(), Error> {
    println!("{}", Estimator::absolute(0.005).run(&cells::GrowingCells::default())?);
    Ok(())
}
