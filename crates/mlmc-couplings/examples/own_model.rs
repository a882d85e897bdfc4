//! The chance that a mean-reverting rate ever passes 8% in two years.

use mlmc_couplings::mlmc_core::Estimator;
use mlmc_couplings::sde_core::{ScalarSde, Stepper};
use mlmc_couplings::{Barrier, Coupling};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let sde = ScalarSde::new(|_t, rate| 0.8 * (0.04 - rate), |_t, rate| 0.3 * rate);
    let touched = Barrier::up(0.08, |chance, _end| chance);
    let sampler = Coupling::new(Stepper::auto(sde), 0.04, 2.0, touched)?;
    println!("{}", Estimator::relative(0.005).run(&sampler)?);
    Ok(())
}
