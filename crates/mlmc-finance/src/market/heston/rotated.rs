//! Andersen's steps, coupled so that half of the Lévy area no longer parts the fine path from the coarse one.
//!
//! Given the variance, the price's own noise over a coarse step is Σ wᵢZᵢ, where wᵢ² is the share of fine step i in the
//! integrated variance (Zheng, 2017). The coarse path has Σ uᵢZᵢ, with equal uᵢ. So the fine path takes the normals RZ, for
//! the rotation R that takes u to w in their plane. They are still independent, and the two sums then agree, which halves
//! the level variance. The coarse path's bridge is still cut by Z.

use super::andersen::Andersen;
use sde_core::{Driver, Lanes, Noise, Scheme, Vector};

/// Rows of an increment: of the variance's motion, of the price's own, and of that as the path takes it.
const SHARED: usize = 0;
const OWN: usize = 1;
const TAKEN: usize = 2;

/// The scheme and its driver, which remembers the fine path's variance.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rotated(pub(super) Andersen);

/// As drivers, two are equal if they draw alike, whatever their spots and rates.
impl PartialEq for Rotated {
    fn eq(&self, other: &Self) -> bool {
        self.0.model.variance_law() == other.0.model.variance_law()
    }
}

impl Driver for Rotated {
    fn factors(&self) -> usize {
        3
    }

    fn brownian_factors(&self) -> usize {
        2
    }

    fn start(&self) -> Vec<f64> {
        vec![self.0.model.v0]
    }

    /// It is asked for the fine steps of one coarse step, or on a level that has no coarse path for one step.
    fn draw(&self, size: f64, noise: &mut Noise, memory: &mut [Lanes], increments: &mut [Lanes]) {
        let steps = increments.as_chunks_mut::<3>().0;
        steps.iter_mut().for_each(|step| noise.increments(size.sqrt(), &mut step[..TAKEN]));
        if let [only] = steps {
            return self.coarsen(only);
        }
        // With w not yet scaled: |w|², u·w, w·Z and u·Z.
        let mut sums = [Lanes::ZERO; 4];
        let even = (steps.len() as f64).sqrt().recip();
        for [shared, own, weight] in steps.iter_mut() {
            let next = self.0.next_variances(size, &memory[0], shared);
            weight.set(
                #[inline(always)]
                |lane| (memory[0][lane] + next[lane] + f64::MIN_POSITIVE.sqrt()).sqrt(),
            );
            Vector::update_lanes(
                &mut sums,
                #[inline(always)]
                |lane, sums: [f64; 4]| {
                    let (w, z) = (weight[lane], own[lane]);
                    sums.plus(1.0, [w * w, even * w, w * z, even * z])
                },
            );
            memory[0] = next;
        }
        // RZ = Z − a(u + w) + 2(u·Z)w, with a = (u + w)·Z / (1 + u·w). These become what multiplies u, and the unscaled w.
        Vector::update_lanes(
            &mut sums,
            #[inline(always)]
            |_, [square, overlap, weighted, plain]: [f64; 4]| {
                let scale = 1.0 / square.sqrt();
                let along = (plain + scale * weighted) / (1.0 + scale * overlap);
                [-along, scale * (2.0 * plain - along), 0.0, 0.0]
            },
        );
        for [_, own, taken] in steps.iter_mut() {
            taken.update(
                #[inline(always)]
                |lane, weight| own[lane] + even * sums[0][lane] + weight * sums[1][lane],
            );
        }
    }

    fn coarsen(&self, summed: &mut [Lanes]) {
        summed[TAKEN] = summed[OWN];
    }
}

impl Scheme for Rotated {
    type State = [f64; 3];
    type Driver = Self;

    fn driver(&self) -> Self {
        *self
    }

    fn dimension(&self) -> usize {
        3
    }

    fn step(&self, _: f64, h: f64, from: &[Lanes], increments: &[Lanes], to: &mut [Lanes]) {
        self.0.step_by(h, from, [&increments[SHARED], &increments[TAKEN]], to);
    }

    fn drift_of(&self, weights: &[f64], t: f64, x: &[Lanes], drift: &mut Lanes) {
        self.0.drift_of(weights, t, x, drift);
    }

    fn loadings_of(&self, weights: &[f64], t: f64, x: &[Lanes], loadings: &mut [Lanes]) {
        self.0.loadings_of(weights, t, x, loadings);
    }

    fn bridge_loadings(&self, weights: &[f64], t: f64, from: &[Lanes], to: &[Lanes], loadings: &mut [Lanes]) {
        self.0.bridge_loadings(weights, t, from, to, loadings);
    }

    fn is_noiseless(&self) -> bool {
        self.0.is_noiseless()
    }
}
