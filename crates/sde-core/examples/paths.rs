//! One path of a noisy oscillator, and the same path with four times as many steps, as CSV.

use sde_core::nalgebra::Vector2;
use sde_core::{BrownianPath, Euler, Key, MatrixSde, Noise, ParameterError, Path, TimeGrid};

fn main() -> Result<(), ParameterError> {
    let scheme = Euler::new(MatrixSde::new(
        |_, x| Vector2::new(x[1], -x[0] - 0.3 * x[1]),
        |_, _| Vector2::new(0.0, 0.5),
    ));
    let mut noise = Noise::new(Key::new(0));
    let brownian = BrownianPath::sample(&TimeGrid::uniform(5.0, 25)?, 1, &mut noise)?;
    println!("steps,time,position");
    for brownian in [brownian.refine(4, &mut noise)?, brownian] {
        for (time, state) in Path::solve(&scheme, Vector2::new(1.0, 0.0), &brownian)?.points() {
            println!("{},{time:.2},{:.4}", brownian.times().len() - 1, state[0]);
        }
    }
    Ok(())
}
