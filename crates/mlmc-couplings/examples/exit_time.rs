//! The test case of Gobet and Menozzi (2010): a parabolic equation on a ball, with the solution u = xyz = 0.096096.

use mlmc_couplings::mlmc_core::{Error, Estimator};
use mlmc_couplings::sde_core::nalgebra::{Matrix3, Vector3};
use mlmc_couplings::sde_core::{Euler, MatrixSde};
use mlmc_couplings::{Ball, FeynmanKac};

fn main() -> Result<(), Error> {
    let scales =
        |p: Vector3<f64>| ((1.0 + p.z.abs()).sqrt(), (1.0 + p.x.abs()).sqrt(), (1.0 + p.y.abs()).sqrt());
    let mix = 0.75f64.sqrt();
    let diffusion = move |_, p| {
        let (a, b, c) = scales(p);
        Matrix3::new(a, 0.0, 0.0, 0.5 * b, mix * b, 0.0, 0.0, 0.5 * c, mix * c)
    };
    // Minus the generator applied to xyz.
    let source = move |_, p: Vector3<f64>| {
        let (a, b, c) = scales(p);
        -(p.y * p.y * p.z + p.z * p.z * p.x + p.x * p.x * p.y + 0.5 * a * b * p.z + 0.5 * mix * b * c * p.x)
    };
    let scheme = Euler::new(MatrixSde::new(|_, p| Vector3::new(p.y, p.z, p.x), diffusion));
    let problem =
        FeynmanKac::builder(scheme, Vector3::new(0.56, 0.52, 0.33), Ball::new(Vector3::zeros(), 2.0)?, 0.05);
    let sampler = problem.horizon(1.0).source(source).boundary_value(|_, p| p.x * p.y * p.z).build()?;
    println!("{}", Estimator::absolute(0.001).run(&sampler)?);
    Ok(())
}
