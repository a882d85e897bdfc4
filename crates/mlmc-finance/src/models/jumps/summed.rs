//! Steps that take the sum of their jumps at once, for payoffs that never look inside a step.

use super::{Counts, LognormalJumps};
use sde_core::{Brownian, Driver, Exactness, Lanes, Noise, ParameterError, Scheme};
use std::slice::from_mut;

/// A scheme whose first component is ln S, with any `jumps` added to that.
#[derive(Clone, Debug)]
pub(crate) struct Jumping<S> {
    pub(crate) diffusion: S,
    pub(crate) jumps: Option<LognormalJumps>,
}

/// Some Brownian motions, and then any sum of jumps.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct WithJumps {
    brownian: Brownian,
    jumps: Option<LognormalJumps>,
    /// For the step that it was prepared for.
    counts: Option<Counts>,
}

impl Driver for WithJumps {
    fn factors(&self) -> usize {
        self.brownian.factors() + usize::from(self.jumps.is_some())
    }

    fn brownian_factors(&self) -> usize {
        self.brownian.factors()
    }

    fn draw(&self, size: f64, noise: &mut Noise, memory: &mut [Lanes], increments: &mut [Lanes]) {
        let Some(LognormalJumps { mean, std, .. }) = self.jumps else {
            return self.brownian.draw(size, noise, memory, increments);
        };
        let Some(counts) = &self.counts else {
            return self.for_steps(size, size).draw(size, noise, memory, increments);
        };
        let mut count = Lanes::ZERO;
        for increment in increments.chunks_exact_mut(self.factors()) {
            let (brownian, sum) = increment.split_at_mut(self.brownian_factors());
            self.brownian.draw(size, noise, memory, brownian);
            counts.draw(noise, &mut count);
            noise.normals(std, from_mut(&mut sum[0]));
            sum[0].update(
                #[inline(always)]
                |lane, normal| count[lane] * mean + count[lane].sqrt() * normal,
            );
        }
    }

    fn for_steps(&self, size: f64, _: f64) -> Self {
        Self { counts: self.jumps.map(|jumps| Counts::new(jumps.rate * size)), ..*self }
    }
}

impl<S: Scheme<Driver = Brownian>> Scheme for Jumping<S> {
    type State = S::State;
    type Driver = WithJumps;

    fn driver(&self) -> WithJumps {
        WithJumps { brownian: self.diffusion.driver(), jumps: self.jumps, counts: None }
    }

    fn dimension(&self) -> usize {
        self.diffusion.dimension()
    }

    fn step(&self, t: f64, h: f64, from: &[Lanes], increments: &[Lanes], to: &mut [Lanes]) {
        let (brownian, sums) = increments.split_at(self.diffusion.driver().factors());
        self.diffusion.step(t, h, from, brownian, to);
        sums.iter().for_each(|sum| to[0].add_scaled(1.0, sum));
    }

    fn drift_of(&self, weights: &[f64], t: f64, x: &[Lanes], drift: &mut Lanes) {
        self.diffusion.drift_of(weights, t, x, drift);
    }

    fn loadings_of(&self, weights: &[f64], t: f64, x: &[Lanes], loadings: &mut [Lanes]) {
        self.diffusion.loadings_of(weights, t, x, loadings);
    }

    fn exactness(&self) -> Exactness {
        self.diffusion.exactness().min(Exactness::AtSteps)
    }

    fn is_noiseless(&self) -> bool {
        self.diffusion.is_noiseless() && self.jumps.is_none_or(|jumps| jumps.rate == 0.0)
    }

    fn check(&self, start: &[f64], horizon: f64) -> Result<(), ParameterError> {
        self.diffusion.check(start, horizon)
    }
}
