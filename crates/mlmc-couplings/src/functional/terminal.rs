use super::{Functional, Watch};
use crate::Field;
use sde_core::{Lanes, Vector, When};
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

/// Functions of the last state and of its time, in any dimension.
#[derive(Clone, Debug)]
pub struct OfState {
    dimension: usize,
    outputs: Vec<Field>,
}

impl OfState {
    /// One output for each of `outputs`, of a state with `dimension` components.
    pub fn new(dimension: usize, outputs: impl IntoIterator<Item = Field>) -> Self {
        Self { dimension, outputs: outputs.into_iter().collect() }
    }
}

impl Functional for OfState {
    fn inputs(&self) -> usize {
        self.dimension
    }

    fn outputs(&self) -> usize {
        self.outputs.len()
    }

    fn watch(&self) -> Watch<'_> {
        Watch::End
    }

    fn finish(&self, horizon: f64, state: &[Lanes], _: &[Lanes], outputs: &mut [Lanes]) {
        self.outputs
            .iter()
            .zip(outputs)
            .for_each(|(field, row)| field.evaluate(When::Same(horizon), state, row));
    }
}
