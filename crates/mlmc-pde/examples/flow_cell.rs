//! E log k_eff for a lognormal flow cell on the unit square, which is 0 by Keller's duality.

use mlmc_pde::mlmc_core::{Error, Estimator};
use mlmc_pde::{Covariance, Elliptic, GaussianField, Output};

fn main() -> Result<(), Error> {
    let field = GaussianField::karhunen_loeve(Covariance::exponential(1.0, 0.3)?);
    let sampler =
        Elliptic::flow_cell(2)?.lognormal(field).sampler(Output::new(|solution| solution.outflow().ln()))?;
    println!("{}", Estimator::absolute(0.005).run(&sampler)?);
    Ok(())
}
