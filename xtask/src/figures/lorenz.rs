//! The stochastic Lorenz system, with its products bounded so that the drift is Lipschitz.

use mlmc_couplings::{Coupling, CouplingBuilder, Functional, Terminal};
use sde_core::{DiagonalSde, Diffusion, Euler, Pointwise, RowModel, Stepper};

pub(crate) type State = [f64; 3];

/// Euler's scheme for the system, under a name that signatures can use.
pub(crate) trait Scheme: Pointwise<Model: Diffusion<State = State, Noise = State>> + Clone {}

impl<S: Pointwise<Model: Diffusion<State = State, Noise = State>> + Clone> Scheme for S {}

fn model() -> impl Diffusion<State = State, Noise = State> + Clone {
    let bounded = |x: f64| x.clamp(-65.0, 65.0);
    let drift = move |_, [x, y, z]: State| {
        [10.0 * (bounded(y) - x), (28.0 - z) * bounded(x) - y, bounded(x) * y - 8.0 / 3.0 * z]
    };
    DiagonalSde::new(drift, |_, _| [1.0; 3])
}

fn distance() -> impl Functional + Clone {
    Terminal::new(|[x, y, z]: State| (x * x + y * y + z * z).sqrt())
}

/// Paths from 0 with steps of 2⁻¹¹ on level 0.
pub(crate) fn paths<F: Functional>(horizon: f64, functional: F) -> CouplingBuilder<impl Scheme, F> {
    Coupling::builder(Euler::new(model()), [0.0; 3], horizon, functional)
        .steps((horizon * 2048.0).round() as u64)
}

/// E‖X(T)‖.
pub(crate) fn norm(horizon: f64) -> CouplingBuilder<impl Scheme, impl Functional + Clone> {
    paths(horizon, distance())
}

/// The same, with the spring and the steps left to the pilot.
pub(crate) fn tuned(horizon: f64) -> CouplingBuilder<impl Scheme, impl Functional + Clone> {
    norm(horizon).steps((horizon * 128.0) as u64).auto_spring()
}

/// The same, with the scheme left to it too.
pub(crate) fn chosen(horizon: f64) -> CouplingBuilder<Stepper<impl RowModel>, impl Functional> {
    Coupling::builder(Stepper::auto(model()), [0.0; 3], horizon, distance())
}
