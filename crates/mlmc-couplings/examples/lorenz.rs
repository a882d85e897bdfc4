//! E‖X(20)‖ for the stochastic Lorenz system, which is chaotic.

use mlmc_couplings::mlmc_core::Estimator;
use mlmc_couplings::sde_core::{DiagonalSde, Stepper};
use mlmc_couplings::{Coupling, Terminal};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // Bounding x and y makes the drift Lipschitz, and changes nothing near the attractor.
    let bounded = |x: f64| x.clamp(-65.0, 65.0);
    let drift = move |_, [x, y, z]: [f64; 3]| {
        [10.0 * (bounded(y) - x), (28.0 - z) * bounded(x) - y, bounded(x) * y - 8.0 / 3.0 * z]
    };
    let scheme = Stepper::auto(DiagonalSde::new(drift, |_, _| [1.0; 3]));
    let norm = Terminal::new(|[x, y, z]: [f64; 3]| (x * x + y * y + z * z).sqrt());
    let sampler = Coupling::new(scheme, [0.0; 3], 20.0, norm)?;
    println!("{}", Estimator::absolute(0.02).run(&sampler)?);
    let (stepping, stiffness) = (sampler.scheme().stepping(), sampler.stiffness().unwrap_or(0.0));
    println!("{stepping}, spring {stiffness:.1}, {} steps on level 0", sampler.steps(0));
    Ok(())
}
