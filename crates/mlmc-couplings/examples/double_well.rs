//! E|X| under the invariant measure of dX = (2X − X³/2) dt + dW, which is 1.865623.

use mlmc_couplings::Invariant;
use mlmc_couplings::mlmc_core::{Error, Estimator};
use mlmc_couplings::sde_core::{Euler, ScalarSde};

fn main() -> Result<(), Error> {
    let scheme = Euler::new(ScalarSde::new(|_, x| 2.0 * x - 0.5 * x * x * x, |_, _| 1.0));
    // The drift is cubic, so the step must shrink far out.
    let sampler =
        Invariant::new(scheme, 0.0, 0.125, f64::abs).adaptive(|_, x| 1.0 / (1.0 + x * x)).sampler(0.002)?;
    println!("{}", Estimator::absolute(0.002).run(&sampler)?);
    println!("horizon {:.2}, spring {:.2}", sampler.horizon(), sampler.stiffness().unwrap_or(0.0));
    Ok(())
}
