//! The credit portfolio of Giles and Reisinger (2012): its expected loss, and the fair spread of a tranche.
//!
//! v is the density of the firms' distances to default, and the loss is the mass that has left through 0.

use mlmc_pde::mlmc_core::{Error, Estimator};
use mlmc_pde::{Parabolic, Profile, Readings, Region};

const RATE: f64 = 0.042;
const VOLATILITY: f64 = 0.22;
const CORRELATION: f64 = 0.2;
const RECOVERY: f64 = 0.4;
/// The tranche bears the losses up to this share of the portfolio.
const DETACHMENT: f64 = 0.03;
const QUARTER: f64 = 0.25;

fn main() -> Result<(), Error> {
    let dates: Vec<_> = (1..=20).map(|quarter| QUARTER * f64::from(quarter)).collect();
    let discounts: Vec<_> = dates.iter().map(|date| (-RATE * date).exp()).collect();
    let legs = move |densities: &[Profile], _: &[f64], values: &mut [f64]| {
        let [mut defaulted, mut protection, mut annuity] = [0.0; 3];
        let mut notional = 1.0;
        for (density, discount) in densities.iter().zip(&discounts) {
            defaulted = 1.0 - density.integral(|_, v| v);
            let left = (1.0 - (1.0 - RECOVERY) * defaulted / DETACHMENT).max(0.0);
            protection += discount * (notional - left);
            annuity += discount * QUARTER * left;
            notional = left;
        }
        values.copy_from_slice(&[defaulted, protection, annuity]);
    };
    let portfolio = Parabolic::new(Region::new(&[[0.0, 16.0]])?, 5.0)?
        .diffusivity(0.5)
        .velocity([(RATE - 0.5 * VOLATILITY * VOLATILITY) / VOLATILITY])
        .transport_noise(CORRELATION.sqrt())
        .unit_mass_at(&[5.0]);
    let means =
        Estimator::relative(2e-3).run_all(&portfolio.sampler(Readings::at_times(&dates, 3, legs))?)?;
    let [loss, protection, annuity] = [&means[0], &means[1], &means[2]];
    let spread = 1e4 * protection.value / annuity.value;
    let error = spread * (protection.rmse / protection.value + annuity.rmse / annuity.value);
    println!("{loss}\nthe 0 to 3% tranche has a spread of {spread:.1} ± {error:.1} basis points");
    Ok(())
}
