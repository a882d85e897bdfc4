//! One equation with its functional, and how the engine sees it without its types.

use super::monitoring::Monitoring;
use super::sharing::Sharing;
use super::stride::sum_steps;
use super::walls::Wall;
use crate::Functional;
use crate::feedback::Feedbacks;
use crate::jumps::JumpLaw;
use sde_core::{Candidate, Driver, Lanes, Noise, NoiseEntries, Scheme};
use std::fmt;
use std::sync::Arc;

/// [`Uneven::step_each`](sde_core::Uneven::step_each). It is kept as a pointer, so that only a coupling that needs it
/// compiles it.
pub(crate) type StepEach<S> = fn(&S, &Lanes, &Lanes, &[Lanes], &[Lanes], &mut [Lanes]);

/// `(normals, state)`.
type Scatter = dyn Fn(&[Lanes], &mut [Lanes]) + Send + Sync;

/// What makes the start random.
#[derive(Clone)]
pub(crate) struct RandomStart {
    pub(crate) normals: usize,
    pub(crate) scatter: Arc<Scatter>,
}

impl fmt::Debug for RandomStart {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RandomStart").field("normals", &self.normals).finish_non_exhaustive()
    }
}

/// All of a variant that has no type of the user's.
#[derive(Clone, Debug)]
pub(crate) struct Facts {
    pub(crate) start: Vec<f64>,
    pub(crate) random_start: Option<RandomStart>,
    /// The rows that the scheme keeps after those of the state.
    pub(crate) hidden_rows: usize,
    pub(crate) factors: usize,
    pub(crate) brownian_factors: usize,
    pub(crate) is_noiseless: bool,
    pub(crate) monitoring: Monitoring,
    pub(crate) sharing: Sharing,
    pub(crate) jumps: Option<JumpLaw>,
    pub(crate) walls: Vec<Wall>,
    pub(crate) feedbacks: Feedbacks,
    /// What else may have left a state with no value.
    pub(crate) advice: Vec<String>,
}

#[derive(Clone, Debug)]
pub(crate) struct Variant<S: Scheme, F> {
    pub(crate) scheme: S,
    pub(crate) driver: S::Driver,
    pub(crate) functional: F,
    pub(crate) step_each: Option<StepEach<S>>,
    pub(crate) facts: Facts,
}

/// A [`Variant`] without its types. Each call serves a whole set of lanes. The methods are those of [`Scheme`].
pub(crate) trait Dynamics: Sync {
    fn facts(&self) -> &Facts;
    fn functional(&self) -> &dyn Functional;
    /// A driver for each pair of a fine and a coarse step.
    fn drivers(&self, sizes: &[[f64; 2]]) -> Box<dyn Drivers + '_>;
    fn step(&self, t: f64, h: f64, from: &[Lanes], increments: &[Lanes], to: &mut [Lanes]);
    fn step_singles(&self, t: f64, h: f64, from: &[Lanes], increments: &[Lanes], to: &mut [Lanes]) -> bool;
    fn step_pair(
        &self,
        t: f64,
        h: f64,
        increments: &[Lanes],
        fine: &mut [Lanes],
        coarse: &mut [Lanes],
    ) -> bool;
    fn step_each(&self, starts: &Lanes, ends: &Lanes, from: &[Lanes], increments: &[Lanes], to: &mut [Lanes]);
    fn drift_of(&self, weights: &[f64], t: f64, x: &[Lanes], drift: &mut Lanes);
    fn loadings_of(&self, weights: &[f64], t: f64, x: &[Lanes], loadings: &mut [Lanes]);
    fn bridge_loadings(&self, weights: &[f64], t: f64, from: &[Lanes], to: &[Lanes], loadings: &mut [Lanes]);
    fn curvature_of(&self, weights: &[f64], t: f64, x: &[Lanes], curvature: &mut Lanes);
    fn noise_entries(&self) -> Option<&dyn NoiseEntries> {
        None
    }
    fn decays(&self, _t: f64, _h: f64, _x: &[Lanes], _decays: &mut [Lanes]) -> bool {
        false
    }
}

/// What the planning of a coupling needs of a [`Variant`] besides.
pub(crate) trait Tunable: Dynamics {
    /// As [`Scheme::candidates`].
    fn candidates(&mut self, horizon: f64) -> Vec<Candidate>;
    /// As [`Scheme::adopt`].
    fn adopt(&mut self, candidate: &Candidate);
    /// The lesser of those of the scheme and its driver.
    fn weak_order(&self) -> f64;
    /// Whether its lanes can take different steps.
    fn can_step_each(&self) -> bool;
}

impl<S: Scheme, F: Functional> Tunable for Variant<S, F> {
    fn candidates(&mut self, horizon: f64) -> Vec<Candidate> {
        self.scheme.candidates(&self.facts.start, horizon)
    }
    fn adopt(&mut self, candidate: &Candidate) {
        self.scheme.adopt(candidate);
    }
    fn weak_order(&self) -> f64 {
        self.scheme.weak_order().min(self.driver.weak_order().unwrap_or(f64::INFINITY))
    }
    fn can_step_each(&self) -> bool {
        self.step_each.is_some()
    }
}

/// A [`Driver`] for each segment of a grid.
pub(crate) trait Drivers {
    fn start(&self) -> Vec<f64>;
    fn draw(
        &self,
        segment: usize,
        size: f64,
        noise: &mut Noise,
        memory: &mut [Lanes],
        increments: &mut [Lanes],
    );
    /// Writes the increment of the coarse step whose fine ones have these `increments`.
    fn coarsen(&self, increments: &[Lanes], summed: &mut [Lanes]);
}

/// The driver as it was given, and as it is prepared for each segment.
impl<D: Driver> Drivers for (&D, Vec<D>) {
    fn start(&self) -> Vec<f64> {
        self.0.start()
    }
    fn draw(
        &self,
        segment: usize,
        size: f64,
        noise: &mut Noise,
        memory: &mut [Lanes],
        increments: &mut [Lanes],
    ) {
        self.1[segment].draw(size, noise, memory, increments);
    }
    fn coarsen(&self, increments: &[Lanes], summed: &mut [Lanes]) {
        sum_steps(increments, summed);
        self.0.coarsen(summed);
    }
}

impl<S: Scheme, F: Functional> Dynamics for Variant<S, F> {
    fn facts(&self) -> &Facts {
        &self.facts
    }
    fn functional(&self) -> &dyn Functional {
        &self.functional
    }
    fn drivers(&self, sizes: &[[f64; 2]]) -> Box<dyn Drivers + '_> {
        let prepared = sizes.iter().map(|&[fine, coarse]| self.driver.for_steps(fine, coarse));
        Box::new((&self.driver, prepared.collect::<Vec<_>>()))
    }
    fn step(&self, t: f64, h: f64, from: &[Lanes], increments: &[Lanes], to: &mut [Lanes]) {
        self.scheme.step(t, h, from, increments, to);
    }
    fn step_singles(&self, t: f64, h: f64, from: &[Lanes], increments: &[Lanes], to: &mut [Lanes]) -> bool {
        self.scheme.step_singles(t, h, from, increments, to)
    }
    fn step_pair(
        &self,
        t: f64,
        h: f64,
        increments: &[Lanes],
        fine: &mut [Lanes],
        coarse: &mut [Lanes],
    ) -> bool {
        self.scheme.step_pair(t, h, increments, fine, coarse)
    }
    fn step_each(
        &self,
        starts: &Lanes,
        ends: &Lanes,
        from: &[Lanes],
        increments: &[Lanes],
        to: &mut [Lanes],
    ) {
        match self.step_each {
            Some(step_each) => step_each(&self.scheme, starts, ends, from, increments, to),
            // Every option that needs uneven steps sets the pointer.
            None => to.fill(Lanes::splat(f64::NAN)),
        }
    }
    fn drift_of(&self, weights: &[f64], t: f64, x: &[Lanes], drift: &mut Lanes) {
        self.scheme.drift_of(weights, t, x, drift);
    }
    fn loadings_of(&self, weights: &[f64], t: f64, x: &[Lanes], loadings: &mut [Lanes]) {
        self.scheme.loadings_of(weights, t, x, loadings);
    }
    fn bridge_loadings(&self, weights: &[f64], t: f64, from: &[Lanes], to: &[Lanes], loadings: &mut [Lanes]) {
        self.scheme.bridge_loadings(weights, t, from, to, loadings);
    }
    fn curvature_of(&self, weights: &[f64], t: f64, x: &[Lanes], curvature: &mut Lanes) {
        self.scheme.curvature_of(weights, t, x, curvature);
    }
    fn noise_entries(&self) -> Option<&dyn NoiseEntries> {
        self.scheme.noise_entries()
    }
    fn decays(&self, t: f64, h: f64, x: &[Lanes], decays: &mut [Lanes]) -> bool {
        self.scheme.decays(t, h, x, decays)
    }
}
