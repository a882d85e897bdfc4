use super::{Functional, Watch};
use sde_core::{Lanes, Vector};
use std::marker::PhantomData;

/// A function of the last state, with one output or a vector of them.
#[derive(Clone, Copy, Debug)]
pub struct Terminal<X, F> {
    payoff: F,
    state: PhantomData<fn(X)>,
}

impl<X: Vector, Y: Vector, F: Fn(X) -> Y> Terminal<X, F> {
    /// E `payoff`(X(T)). Give the type of the state, as in `|x: f64|`.
    pub fn new(payoff: F) -> Self {
        Self { payoff, state: PhantomData }
    }
}

impl<X: Vector, Y: Vector, F: Fn(X) -> Y + Sync> Functional for Terminal<X, F> {
    fn inputs(&self) -> usize {
        X::DIM
    }

    fn outputs(&self) -> usize {
        Y::DIM
    }

    fn watch(&self) -> Watch<'_> {
        Watch::End
    }

    fn finish(&self, _: f64, state: &[Lanes], _: &[Lanes], outputs: &mut [Lanes]) {
        Vector::set_lanes(
            outputs,
            #[inline(always)]
            move |lane| (self.payoff)(X::from_lane(state, lane)),
        );
    }
}
