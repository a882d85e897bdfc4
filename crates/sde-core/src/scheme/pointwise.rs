//! Lifts a step that is written for one path to a [`Scheme`] on lanes.

use super::{Exactness, Scheme, check_start};
use crate::{Brownian, Diffusion, Drift, Lanes, ParameterError, Vector};

pub(super) type State<S> = <<S as Pointwise>::Model as Drift>::State;
pub(super) type Increment<S> = <<S as Pointwise>::Model as Diffusion>::Noise;

pub trait Pointwise: Sync {
    type Model: Diffusion;
    const EXACTNESS: Exactness = Exactness::Approximate;

    fn model(&self) -> &Self::Model;

    fn advance(&self, t: f64, x: State<Self>, h: f64, dw: Increment<Self>) -> State<Self>;

    fn check_model(&self, _start: State<Self>, _horizon: f64) -> Result<(), ParameterError> {
        Ok(())
    }
}

#[inline(always)]
fn dot<V: Vector>(a: V, b: V) -> f64 {
    let mut sum = -0.0;
    for index in 0..V::DIM {
        sum += a.component(index) * b.component(index);
    }
    sum
}

impl<S: Pointwise> Scheme for S {
    type State = State<S>;
    type Driver = Brownian;

    fn driver(&self) -> Brownian {
        Brownian::new(Increment::<S>::DIM)
    }

    fn dimension(&self) -> usize {
        State::<S>::DIM
    }

    fn step(&self, t: f64, h: f64, from: &[Lanes], increments: &[Lanes], to: &mut [Lanes]) {
        Vector::set_lanes(
            to,
            #[inline(always)]
            move |lane| {
                self.advance(t, Vector::from_lane(from, lane), h, Vector::from_lane(increments, lane))
            },
        );
    }

    fn step_pair(
        &self,
        t: f64,
        h: f64,
        increments: &[Lanes],
        fine: &mut [Lanes],
        coarse: &mut [Lanes],
    ) -> bool {
        let (first, second) = increments.split_at(Increment::<S>::DIM);
        Vector::update_sets(
            [fine, coarse],
            #[inline(always)]
            move |lane, [fine, coarse]| {
                let (first, second) =
                    (Increment::<S>::from_lane(first, lane), Vector::from_lane(second, lane));
                let fine = self.advance(t + h, self.advance(t, fine, h, first), h, second);
                [fine, self.advance(t, coarse, 2.0 * h, first.plus(1.0, second))]
            },
        );
        true
    }

    fn drift_of(&self, weights: &[f64], t: f64, x: &[Lanes], drift: &mut Lanes) {
        let weights = State::<S>::from_fn(|index| weights[index]);
        drift.set(
            #[inline(always)]
            move |lane| dot(weights, self.model().drift(t, Vector::from_lane(x, lane))),
        );
    }

    fn loadings_of(&self, weights: &[f64], t: f64, x: &[Lanes], loadings: &mut [Lanes]) {
        let weights = State::<S>::from_fn(|index| weights[index]);
        Vector::set_lanes(
            loadings,
            #[inline(always)]
            move |lane| {
                let x = Vector::from_lane(x, lane);
                Increment::<S>::from_fn(
                    #[inline(always)]
                    |factor| dot(weights, self.model().diffusion(t, x, Vector::along(factor, 1.0))),
                )
            },
        );
    }

    fn exactness(&self) -> Exactness {
        S::EXACTNESS
    }

    fn is_noiseless(&self) -> bool {
        self.model().is_noiseless()
    }

    fn check(&self, start: &[f64], horizon: f64) -> Result<(), ParameterError> {
        check_start(self.dimension(), start, horizon)?;
        self.check_model(Vector::from_fn(|index| start[index]), horizon)
    }
}
