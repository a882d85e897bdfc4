//! The spring coupling of Fang and Giles (2019).
//!
//! Each path gets the extra drift S·(other − own), which holds the two together where the dynamics would part
//! them. That is a push u = σ⁻¹·S·(other − own) on its Brownian motions, and the weight exp(−u·ΔW − |u|²h/2) for
//! each of its steps gives the path back its own law.

use crate::field::Field;
use sde_core::nalgebra::DMatrix;
use sde_core::{Diffusion, Lanes, ParameterError, Pointwise, Scheme, Vector};

/// `(scheme, σ⁻¹, t, h, stiffness, increments, [fine, coarse, fine log-weight, coarse log-weight])`.
pub(super) type SprungPair<S> = fn(&S, &[f64], f64, f64, &Lanes, &[Lanes], [&mut [Lanes]; 4]);

#[derive(Clone, Debug)]
pub(super) enum Stiffness {
    Constant(f64),
    Varying(Field),
}

#[derive(Clone, Debug)]
pub(super) struct Spring<S> {
    pub(super) stiffness: Stiffness,
    /// σ⁻¹ at the start, by rows.
    pub(super) inverse: Vec<f64>,

    pub(super) pair: SprungPair<S>,
}

impl<S: Scheme> Spring<S> {
    pub(super) fn new(
        scheme: &S,
        start: &[f64],
        stiffness: Stiffness,
        pair: SprungPair<S>,
    ) -> Result<Self, ParameterError> {
        let (size, state) = (start.len(), start.iter().copied().map(Lanes::splat).collect::<Vec<_>>());
        let (mut sigma, mut loadings) = (DMatrix::zeros(size, size), state.clone());
        for row in 0..size {
            let unit: Vec<_> = (0..size).map(|index| f64::from(index == row)).collect();
            scheme.loadings_of(&unit, 0.0, &state, &mut loadings);
            (0..size).for_each(|column| sigma[(row, column)] = loadings[column][0]);
        }
        let is_accurate =
            |inverse: &DMatrix<f64>| (inverse.abs() * sigma.abs()).iter().all(|entry| *entry < 1e10);
        let inverse = sigma.clone().try_inverse().filter(is_accurate);
        let inverse = inverse.ok_or_else(|| {
            ParameterError::new("noise", "singular at the start", "invertible for a spring")
        })?;
        Ok(Self { stiffness, inverse: inverse.transpose().as_slice().to_vec(), pair })
    }

    pub(super) fn stiffness_at(&self, times: &Lanes, states: &[Lanes], values: &mut Lanes) {
        match &self.stiffness {
            Stiffness::Constant(value) => super::track::fill(values, *value),
            Stiffness::Varying(field) => field.evaluate(times, states, values),
        }
    }

    /// Hands `take` the push on each Brownian motion of the path at `own`.
    pub(super) fn pushes(
        &self,
        times: &Lanes,
        own: &[Lanes],
        other: &[Lanes],
        mut take: impl FnMut(usize, &Lanes),
    ) {
        let mut stiffness = Lanes::ZERO;
        self.stiffness_at(times, own, &mut stiffness);
        for (factor, weights) in self.inverse.chunks_exact(own.len()).enumerate() {
            let mut push = Lanes::ZERO;
            for ((&weight, own), other) in
                weights.iter().zip(own).zip(other).filter(|((weight, _), _)| **weight != 0.0)
            {
                push.update(
                    #[inline(always)]
                    |lane, push| push + weight * stiffness[lane] * (other[lane] - own[lane]),
                );
            }
            take(factor, &push);
        }
    }
}

/// Two fine steps and a coarse one. Each log-weight is kept as one term for each Brownian motion.
pub(super) fn sprung_pair<S: Pointwise<Model: Diffusion<State = X, Noise = X>>, X: Vector>(
    scheme: &S,
    inverse: &[f64],
    t: f64,
    h: f64,
    stiffness: &Lanes,
    increments: &[Lanes],
    sets: [&mut [Lanes]; 4],
) {
    let (first, second) = increments.split_at(X::DIM);
    X::update_sets(
        sets,
        #[inline(always)]
        move |lane, [fine, coarse, fine_log, coarse_log]| {
            let (first, second) = (X::from_lane(first, lane), X::from_lane(second, lane));
            let both = first.plus(1.0, second);
            // The coarse path is pushed the opposite way, and keeps that push for its whole step.
            let early = push(inverse, stiffness[lane], fine, coarse);
            let fine_middle = scheme.advance(t, fine, h, first.plus(h, early));
            let coarse_middle = scheme.advance(t, coarse, h, first.plus(-h, early));
            let late = push(inverse, stiffness[lane], fine_middle, coarse_middle);
            [
                scheme.advance(t + h, fine_middle, h, second.plus(h, late)),
                scheme.advance(t, coarse, 2.0 * h, both.plus(-2.0 * h, early)),
                add_product(
                    add_product(fine_log, -1.0, early, first.plus(0.5 * h, early)),
                    -1.0,
                    late,
                    second.plus(0.5 * h, late),
                ),
                add_product(coarse_log, 1.0, early, both.plus(-h, early)),
            ]
        },
    );
}

#[inline(always)]
fn push<X: Vector>(inverse: &[f64], stiffness: f64, own: X, other: X) -> X {
    let gap = other.plus(-1.0, own);
    X::from_fn(
        #[inline(always)]
        |row| {
            let mut sum = -0.0;
            for column in 0..X::DIM {
                sum += inverse[row * X::DIM + column] * gap.component(column);
            }
            stiffness * sum
        },
    )
}

#[inline(always)]
fn add_product<X: Vector>(sum: X, sign: f64, a: X, b: X) -> X {
    sum.plus(
        sign,
        X::from_fn(
            #[inline(always)]
            |index| a.component(index) * b.component(index),
        ),
    )
}
