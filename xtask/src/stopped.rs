//! Exit problems with known answers.

use mlmc_couplings::{Ball, FeynmanKac, FeynmanKacBuilder};
use sde_core::nalgebra::{Matrix3, Vector3};
use sde_core::{DiagonalSde, Diffusion, Euler, MatrixSde, ParameterError, Pointwise};

type Point = Vector3<f64>;
type Problem<S> = Result<FeynmanKacBuilder<S, Ball<Point>>, ParameterError>;

pub(crate) const BALL_EXIT_TIME: f64 = 1.0 / 3.0;
pub(crate) const GOBET_MENOZZI: f64 = 0.56 * 0.52 * 0.33;

/// The mean time that a Brownian motion takes to leave the unit ball from its centre.
pub(crate) fn ball_exit_time() -> Problem<impl Pointwise<Model: Diffusion<State = Point>> + Clone> {
    let brownian = Euler::new(DiagonalSde::new(|_, _| Point::zeros(), |_, _| Point::new(1.0, 1.0, 1.0)));
    Ok(FeynmanKac::exit_time(brownian, Point::zeros(), Ball::new(Point::zeros(), 1.0)?, 0.05))
}

/// The test case of Gobet and Menozzi (2010), whose solution is xyz.
pub(crate) fn gobet_menozzi() -> Problem<impl Pointwise<Model: Diffusion<State = Point>> + Clone> {
    let scales = |p: Point| [p.z, p.x, p.y].map(|coordinate| (1.0 + coordinate.abs()).sqrt());
    let mix = 0.75f64.sqrt();
    let sde = MatrixSde::new(
        |_, p: Point| Point::new(p.y, p.z, p.x),
        move |_, p| {
            let [a, b, c] = scales(p);
            Matrix3::new(a, 0.0, 0.0, 0.5 * b, mix * b, 0.0, 0.0, 0.5 * c, mix * c)
        },
    );
    let problem = FeynmanKac::builder(
        Euler::new(sde),
        Point::new(0.56, 0.52, 0.33),
        Ball::new(Point::zeros(), 2.0)?,
        0.05,
    );
    Ok(problem.horizon(1.0).boundary_value(|_, p| p.x * p.y * p.z).source(move |_, p| {
        let [a, b, c] = scales(p);
        -(p.y * p.y * p.z + p.z * p.z * p.x + p.x * p.x * p.y + 0.5 * a * b * p.z + 0.5 * mix * b * c * p.x)
    }))
}
