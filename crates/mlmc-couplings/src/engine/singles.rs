//! A variant in single precision, for the same walk. Each row holds two sets of lanes, and only their ends are widened.

use super::variant::{Drivers, Dynamics, Facts};
use crate::mask::fill;
use crate::{Functional, Watch};
use mlmc_math::with_scratch;
use sde_core::{LANES, Lanes, Noise};

pub(super) struct Singles<'a> {
    double: &'a dyn Dynamics,
    facts: Facts,
}

/// Whether nothing but the scheme does arithmetic on the states of `dynamics` before their end, and it can in single precision.
pub(crate) fn fits_singles(dynamics: &dyn Dynamics) -> bool {
    let facts = dynamics.facts();
    let is_unwatched =
        !facts.monitoring.has_start && facts.monitoring.derived.is_empty() && facts.walls.is_empty();
    if !is_unwatched || facts.random_start.is_some() || facts.factors != facts.brownian_factors {
        return false;
    }
    let from = vec![Lanes::ZERO; facts.start.len() + facts.hidden_rows];
    dynamics.step_singles(0.0, 1.0, &from, &vec![Lanes::ZERO; facts.factors], &mut from.clone())
}

/// The bytes of two copies of `value` in single precision.
fn doubled(value: f64) -> f64 {
    let bits = u64::from((value as f32).to_bits());
    f64::from_bits(bits << 32 | bits)
}

impl<'a> Singles<'a> {
    pub(super) fn new(double: &'a dyn Dynamics) -> Self {
        let mut facts = double.facts().clone();
        facts.start.iter_mut().for_each(|value| *value = doubled(*value));
        Self { double, facts }
    }
}

/// The outputs of the first set of lanes, and then those of the second.
impl Functional for Singles<'_> {
    fn inputs(&self) -> usize {
        self.double.functional().inputs()
    }

    fn outputs(&self) -> usize {
        2 * self.double.functional().outputs()
    }

    fn watch(&self) -> Watch<'_> {
        Watch::End
    }

    fn memory(&self) -> usize {
        self.double.functional().memory()
    }

    fn finish(&self, horizon: f64, state: &[Lanes], memory: &[Lanes], outputs: &mut [Lanes]) {
        let functional = self.double.functional();
        let count = outputs.len() / 2;
        with_scratch(count.max(state.len()), |rows| {
            let is_finished = functional.finish_singles(horizon, state, &mut rows[..count]);
            for (set, outputs) in outputs.chunks_exact_mut(count).enumerate() {
                if is_finished {
                    widen(&rows[..count], set, outputs);
                } else {
                    widen(state, set, rows);
                    functional.finish(horizon, &rows[..state.len()], memory, outputs);
                }
            }
        });
        // A payoff could turn an overflow into a number.
        if !state.iter().all(Lanes::has_finite_singles) {
            fill(&mut outputs[0], f64::NAN);
        }
    }
}

/// Writes one of the two sets of lanes in `narrow`.
#[inline]
fn widen(narrow: &[Lanes], set: usize, wide: &mut [Lanes]) {
    for (wide, narrow) in wide.iter_mut().zip(narrow) {
        let narrow = &narrow.singles().as_chunks::<LANES>().0[set];
        wide.set(
            #[inline(always)]
            move |lane| narrow[lane].into(),
        );
    }
}

struct BrownianSingles;

impl Drivers for BrownianSingles {
    fn start(&self) -> Vec<f64> {
        Vec::new()
    }

    fn draw(&self, _: usize, size: f64, noise: &mut Noise, _: &mut [Lanes], increments: &mut [Lanes]) {
        noise.single_increments(size.sqrt(), increments);
    }

    fn coarsen(&self, increments: &[Lanes], summed: &mut [Lanes]) {
        let factors = summed.len();
        for (factor, sum) in summed.iter_mut().enumerate() {
            let first = increments[factor].singles();
            let second = increments[factor + factors].singles();
            sum.set_singles(
                #[inline(always)]
                move |lane| first[lane] + second[lane],
            );
            for later in increments[factor..].iter().step_by(factors).skip(2) {
                let before = *sum;
                sum.set_singles(
                    #[inline(always)]
                    |lane| before.singles()[lane] + later.singles()[lane],
                );
            }
        }
    }
}

/// Only bridges, laws and lanes' own clocks ask for more than a step, and [`fits_singles`] rules them out.
impl Dynamics for Singles<'_> {
    fn facts(&self) -> &Facts {
        &self.facts
    }
    fn functional(&self) -> &dyn Functional {
        self
    }
    fn drivers(&self, _: &[[f64; 2]]) -> Box<dyn Drivers + '_> {
        Box::new(BrownianSingles)
    }
    fn step(&self, t: f64, h: f64, from: &[Lanes], increments: &[Lanes], to: &mut [Lanes]) {
        if !self.double.step_singles(t, h, from, increments, to) {
            to.iter_mut().for_each(|row| row.singles_mut().fill(f32::NAN));
        }
    }
    fn step_singles(&self, _: f64, _: f64, _: &[Lanes], _: &[Lanes], _: &mut [Lanes]) -> bool {
        false
    }
    fn step_pair(&self, _: f64, _: f64, _: &[Lanes], _: &mut [Lanes], _: &mut [Lanes]) -> bool {
        false
    }
    fn step_each(&self, _: &Lanes, _: &Lanes, _: &[Lanes], _: &[Lanes], to: &mut [Lanes]) {
        to.fill(Lanes::splat(f64::NAN));
    }
    fn drift_of(&self, _: &[f64], _: f64, _: &[Lanes], drift: &mut Lanes) {
        fill(drift, f64::NAN);
    }
    fn loadings_of(&self, _: &[f64], _: f64, _: &[Lanes], loadings: &mut [Lanes]) {
        loadings.fill(Lanes::splat(f64::NAN));
    }
    fn bridge_loadings(&self, _: &[f64], _: f64, _: &[Lanes], _: &[Lanes], loadings: &mut [Lanes]) {
        loadings.fill(Lanes::splat(f64::NAN));
    }
    fn curvature_of(&self, _: &[f64], _: f64, _: &[Lanes], curvature: &mut Lanes) {
        fill(curvature, f64::NAN);
    }
}
