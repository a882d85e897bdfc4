//! Infers how fast a body cools, and how warm the room is, from five noisy readings. The models are Euler's method on finer and
//! finer steps, and the error bar counts the bias of the last one used.

use mlmc_mcmc::Posterior;
use mlmc_mcmc::mlmc_core::{Error, Estimator, Fidelity, Input, Models};

const START: f64 = 90.0;
/// One at the end of each unit of time.
const READINGS: [f64; 5] = [66.1, 51.9, 41.0, 34.6, 29.2];

fn main() -> Result<(), Error> {
    let euler = |level: i32| {
        let steps = 16 << (2 * level);
        let predict = move |parameters: &[f64]| {
            let [rate, room] = [parameters[0], parameters[1]];
            let mut temperature = START;
            let reading = |_| {
                (0..steps).for_each(|_| temperature -= rate * (temperature - room) / f64::from(steps));
                temperature
            };
            Ok(READINGS.map(reading).into())
        };
        Fidelity::new(format!("{steps} steps"), predict).cost(steps.into())
    };
    let prior = [Input::lognormal(-1.0, 1.0)?, Input::uniform(10.0, 30.0)?].into_iter().collect();
    let models = Models::new(prior, READINGS.len(), (0..5).map(euler))?.estimate_bias(true);
    println!("{}", Posterior::of_data(models, &READINGS, &[0.5])?.run(&Estimator::relative(1e-3))?);
    Ok(())
}
