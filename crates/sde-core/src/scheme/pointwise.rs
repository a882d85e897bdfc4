//! Lifts a step that is written for one path to a [`Scheme`] on lanes.

use super::{Exactness, Scheme, Uneven, check_start};
use crate::{Brownian, Diffusion, Drift, Lanes, ParameterError, Vector};

type State<S> = <<S as Pointwise>::Model as Drift>::State;
type Increment<S> = <<S as Pointwise>::Model as Diffusion>::Noise;

/// A scheme that is written for one path. It is a [`Scheme`] too, and can also take a different step in each lane.
pub trait Pointwise: Sync {
    /// The type of its model.
    type Model: Diffusion;

    /// As [`Scheme::exactness`].
    const EXACTNESS: Exactness = Exactness::Approximate;

    /// Its model.
    fn model(&self) -> &Self::Model;

    /// The state that `x` reaches at time `t + h`. Mark it `#[inline(always)]`.
    fn advance(&self, t: f64, x: State<Self>, h: f64, dw: Increment<Self>) -> State<Self>;

    /// As [`Scheme::curvature_of`], for each component.
    #[inline(always)]
    fn curvature(&self, _t: f64, _x: State<Self>) -> State<Self> {
        Vector::from_fn(|_| 0.0)
    }

    /// As [`Scheme::step_singles`].
    fn advance_singles(&self, _t: f64, _h: f64, _from: &[Lanes], _dw: &[Lanes], _to: &mut [Lanes]) -> bool {
        false
    }

    /// Its own part of [`Scheme::check`].
    fn check_model(&self, _start: State<Self>, _horizon: f64) -> Result<(), ParameterError> {
        Ok(())
    }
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
                let first = Increment::<S>::from_lane(first, lane);
                let second = Vector::from_lane(second, lane);
                let fine = self.advance(t + h, self.advance(t, fine, h, first), h, second);
                [fine, self.advance(t, coarse, 2.0 * h, first.plus(1.0, second))]
            },
        );
        true
    }

    fn step_singles(&self, t: f64, h: f64, from: &[Lanes], increments: &[Lanes], to: &mut [Lanes]) -> bool {
        self.advance_singles(t, h, from, increments, to)
    }

    fn drift_of(&self, weights: &[f64], t: f64, x: &[Lanes], drift: &mut Lanes) {
        let weights = State::<S>::from_fn(|index| weights[index]);
        drift.set(
            #[inline(always)]
            move |lane| weights.inner(self.model().drift(t, Vector::from_lane(x, lane))),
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
                    |factor| weights.inner(self.model().diffusion(t, x, Vector::along(factor, 1.0))),
                )
            },
        );
    }

    fn curvature_of(&self, weights: &[f64], t: f64, x: &[Lanes], curvature: &mut Lanes) {
        let weights = State::<S>::from_fn(|index| weights[index]);
        curvature.set(
            #[inline(always)]
            move |lane| weights.inner(self.curvature(t, Vector::from_lane(x, lane))),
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

impl<S: Pointwise> Uneven for S {
    fn step_each(
        &self,
        starts: &Lanes,
        ends: &Lanes,
        from: &[Lanes],
        increments: &[Lanes],
        to: &mut [Lanes],
    ) {
        Vector::set_lanes(
            to,
            #[inline(always)]
            move |lane| {
                let (x, dw) = (Vector::from_lane(from, lane), Vector::from_lane(increments, lane));
                self.advance(starts[lane], x, ends[lane] - starts[lane], dw)
            },
        );
    }
}
