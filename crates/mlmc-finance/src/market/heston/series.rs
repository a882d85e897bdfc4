//! The integrated variance by the gamma expansion of Glasserman and Kim (2011).
//!
//! The final variance is a gamma variate with a Poisson count N in its shape. Given both, term n of the integral is a
//! noncentral χ² with 4κθ/ξ² + 4N degrees of freedom, so no Bessel variate is needed (Choi and Kwok, 2024). The terms
//! past a level's last are replaced by their mean, which leaves a bias and a level variance of O(terms⁻³).

use super::model::{Heston, decay_integral};
use crate::functional::AnyFunctional;
use mlmc_core::{Batch, Depth, Hierarchy, Level, LevelSampler, Noise, ParameterError, SampleError};
use sde_core::{LANES, Lanes, Vector};
use std::f64::consts::PI;
use std::slice::from_mut;

const MAX_TERMS: u64 = 1 << 20;
/// The table of N grows as the square root of its mean.
const MAX_MEAN_COUNT: f64 = 1e8;

pub(super) struct Series {
    model: Heston,
    maturity: f64,
    first_terms: u64,
    /// Of (mean of ln S, v, variance of ln S).
    functional: AnyFunctional,
    /// The final variance over its gamma variate.
    unit: f64,
    /// The least N that is drawn, and the distribution function from there.
    counts: (f64, Vec<f64>),
}

/// The Poisson law, within the counts whose chances an `f64` can add up.
fn poisson_table(mean: f64) -> (f64, Vec<f64>) {
    let reach = 9.0 * mean.sqrt() + 20.0;
    let first = (mean - reach).floor().max(0.0);
    let (mut chance, mut sum) = (1e-200, 0.0);
    let mut sums: Vec<_> = (1..=(2.0 * reach) as u32)
        .map(|offset| {
            sum += chance;
            chance *= mean / (first + f64::from(offset));
            sum
        })
        .collect();
    sums.iter_mut().for_each(|partial| *partial /= sum);
    (first, sums)
}

impl Series {
    pub(super) fn new(
        model: Heston,
        maturity: f64,
        terms: Option<u64>,
        functional: AnyFunctional,
    ) -> Result<Self, ParameterError> {
        let Heston { v0, kappa, theta, xi, .. } = model;
        let unit = 0.5 * xi * xi * decay_integral(kappa, maturity);
        let mean = v0 * (-kappa * maturity).exp() / unit;
        if unit == 0.0
            || model.is_noiseless()
            || mean > MAX_MEAN_COUNT
            || kappa * theta > MAX_MEAN_COUNT * xi * xi
        {
            return Err(ParameterError::new(
                "scheme",
                "series",
                "exact for a variance that is hardly random",
            ));
        }
        // The terms are all of one size up to about κT/2π, and only then fall.
        let first_terms = terms.unwrap_or(((kappa * maturity / PI).ceil() as u64).max(1));
        ParameterError::check_count("steps", first_terms, 1..=MAX_TERMS / 4)?;
        Ok(Self { model, maturity, first_terms, functional, unit, counts: poisson_table(mean) })
    }

    pub(super) fn terms(&self, level: usize) -> u64 {
        self.first_terms << level.min(20)
    }

    /// What multiplies the gamma variate of term `n`, and the mean of its Poisson count for each unit of v₀ + v.
    fn term(&self, n: u64) -> (f64, f64) {
        let (Heston { kappa, xi, .. }, time, frequency) =
            (self.model, self.maturity, (2.0 * PI * n as f64).powi(2));
        let total = (kappa * time).powi(2) + frequency;
        (2.0 * (xi * time).powi(2) / total, 4.0 * frequency / (xi * xi * time * total))
    }

    /// The sums over all terms of the first, and of the product of the two.
    fn totals(&self) -> [f64; 2] {
        let (time, a) = (self.maturity, 0.5 * self.model.kappa * self.maturity);
        let [of_shape, of_ends] = if a < 0.01 {
            [
                1.0 / 3.0 - a * a / 45.0 + 2.0 * a.powi(4) / 945.0,
                1.0 / 3.0 - 2.0 * a * a / 45.0 + 2.0 * a.powi(4) / 315.0,
            ]
        } else {
            [(a / a.tanh() - 1.0) / (a * a), (1.0 / a.tanh() - a / a.sinh().powi(2)) / (2.0 * a)]
        };
        [0.25 * (self.model.xi * time).powi(2) * of_shape, time * of_ends]
    }

    /// Writes the payoff given the final `variance` and its `integral` over time.
    fn pay(&self, variance: &Lanes, integral: &Lanes, values: &mut [f64]) {
        let (Heston { spot, rate, dividend, v0, kappa, theta, xi, rho }, time) = (self.model, self.maturity);
        let (mut state, mut payoff) = ([Lanes::ZERO; 3], Lanes::ZERO);
        let (forward, leverage) = (spot.ln() + (rate - dividend) * time, rho / xi);
        Vector::set_lanes(
            &mut state,
            #[inline(always)]
            move |lane| {
                let integral = integral[lane].max(0.0);
                let shared = leverage * (variance[lane] - v0 - kappa * (theta * time - integral));
                [forward - 0.5 * integral + shared, variance[lane], (1.0 - rho * rho) * integral]
            },
        );
        self.functional.finish(time, &state, &[], from_mut(&mut payoff));
        payoff.store(values);
    }
}

impl LevelSampler for Series {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let (Heston { v0, kappa, theta, xi, .. }, terms) = (self.model, self.terms(level.index()));
        let (base, [of_shape, of_ends]) = (2.0 * kappa * theta / (xi * xi), self.totals());
        // With a degree of freedom to spare, the noncentral part takes one normal.
        let spare = if base >= 0.5 { 0.5 } else { 0.0 };
        let [mut shapes, mut variance, mut integral, mut central, mut noncentral] = [Lanes::ZERO; 5];
        for first in (0..batch.len()).step_by(LANES) {
            noise.begin_paths(0, 0);
            noise.uniforms(from_mut(&mut shapes));
            let (least, table) = &self.counts;
            shapes.iter_mut().for_each(|u| *u = base + least + table.partition_point(|sum| sum < u) as f64);
            noise.gammas_of(&shapes, &mut variance);
            variance.update(move |_, gamma| self.unit * gamma);
            shapes.update(move |_, shape| 2.0 * shape - base - spare);
            // The integral starts at its mean, and each term adds its departure from its own.
            integral.set(
                #[inline(always)]
                |lane| of_shape * (shapes[lane] + spare) + of_ends * (v0 + variance[lane]),
            );
            for n in 1..=terms {
                mlmc_core::check_limits(LANES as f64)?;
                let (weight, intensity) = self.term(n);
                noncentral.set(
                    #[inline(always)]
                    |lane| 2.0 * intensity * (v0 + variance[lane]),
                );
                noise.noncentral_chi_squares(2.0 * spare, &mut noncentral);
                noise.gammas_of(&shapes, &mut central);
                integral.update(
                    #[inline(always)]
                    |lane, integral| {
                        let mean = shapes[lane] + spare + intensity * (v0 + variance[lane]);
                        integral + weight * (0.5 * noncentral[lane] + central[lane] - mean)
                    },
                );
                if level.is_coupled() && 2 * n == terms {
                    self.pay(&variance, &integral, &mut batch.coarse_mut(0)[first..]);
                }
            }
            self.pay(&variance, &integral, &mut batch.fine_mut(0)[first..]);
        }
        Ok(())
    }

    /// The final variance and the payoff take about as long as a term.
    fn cost(&self, level: Level) -> f64 {
        1.0 + self.terms(level.index()) as f64
    }

    fn hierarchy(&self) -> Hierarchy {
        let deepest = (MAX_TERMS / self.first_terms).ilog2() as usize;
        Hierarchy::default().begins_paths().depth(Depth::UpTo(deepest)).weak_rate(3.0)
    }
}
