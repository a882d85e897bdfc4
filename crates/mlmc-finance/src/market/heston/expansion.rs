//! The variance and its integral over one interval, by the gamma expansion of Glasserman and Kim (2011).
//!
//! The final variance is a gamma variate with a Poisson count N in its shape. Given both, term n of the integral is a
//! noncentral χ² with 4κθ/ξ² + 4N degrees of freedom, so no Bessel variate is needed (Choi and Kwok, 2024). The terms
//! past a level's last are replaced by their mean, which leaves a bias and a level variance of O(terms⁻³).

use crate::models::{Counts, Heston, decay_integral};
use mlmc_core::{Noise, ParameterError, SampleError, check_limits};
use rand_distr::{Distribution, Poisson};
use sde_core::{LANES, Lanes};
use std::f64::consts::PI;

/// The table of N grows as the square root of its mean.
const MAX_MEAN_COUNT: f64 = 1e8;

pub(super) struct Expansion {
    model: Heston,
    length: f64,
    /// The final variance over its gamma variate.
    unit: f64,
    /// The mean of N for each unit of the first variance.
    count_rate: f64,
    /// The law of N, if that variance is v₀.
    counts: Option<Counts>,
}

impl Expansion {
    /// For an interval of this `length`, which `is_first` or not.
    pub(super) fn new(model: Heston, length: f64, is_first: bool) -> Result<Self, ParameterError> {
        let Heston { v0, kappa, theta, xi, .. } = model;
        let unit = 0.5 * xi * xi * decay_integral(kappa, length);
        let decay = (-kappa * length).exp();
        let mean = v0 * decay / unit;
        if unit == 0.0
            || model.is_noiseless()
            || mean > MAX_MEAN_COUNT
            || kappa * theta > MAX_MEAN_COUNT * xi * xi
        {
            return Err(ParameterError::new(
                "scheme",
                "series",
                "another one for a variance that is hardly random",
            ));
        }
        Ok(Self {
            model,
            length,
            unit,
            count_rate: decay / unit,
            counts: is_first.then(|| Counts::new(mean)),
        })
    }

    /// What multiplies the gamma variate of term `n`, and the mean of its Poisson count for each unit of v₀ + v.
    fn term(&self, n: u64) -> (f64, f64) {
        let (Heston { kappa, xi, .. }, time) = (self.model, self.length);
        let frequency = (2.0 * PI * n as f64).powi(2);
        let total = (kappa * time).powi(2) + frequency;
        (2.0 * (xi * time).powi(2) / total, 4.0 * frequency / (xi * xi * time * total))
    }

    /// The sums over all terms of the first, and of the product of the two.
    fn totals(&self) -> [f64; 2] {
        let (time, a) = (self.length, 0.5 * self.model.kappa * self.length);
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

    fn draw_counts(&self, from: &Lanes, noise: &mut Noise, counts: &mut Lanes) {
        if let Some(law) = &self.counts {
            return law.draw(noise, counts);
        }
        for (count, variance) in counts.iter_mut().zip(from.iter()) {
            // Only a mean of 0 has no law.
            *count = Poisson::new(self.count_rate * variance).map_or(0.0, |law| law.sample(noise.rng()));
        }
    }

    /// The variance that comes `from` this one, and its integral with all of these `terms` and with half of them.
    pub(super) fn draw(
        &self,
        from: &Lanes,
        terms: u64,
        noise: &mut Noise,
    ) -> Result<(Lanes, [Lanes; 2]), SampleError> {
        let Heston { kappa, theta, xi, .. } = self.model;
        let base = 2.0 * kappa * theta / (xi * xi);
        let [of_shape, of_ends] = self.totals();
        // With a degree of freedom to spare, the noncentral part takes one normal.
        let spare = if base >= 0.5 { 0.5 } else { 0.0 };
        let [mut shapes, mut to, mut integral, mut central, mut noncentral] = [Lanes::ZERO; 5];
        self.draw_counts(from, noise, &mut shapes);
        shapes.update(move |_, count| base + count);
        noise.gammas_of(&shapes, &mut to);
        to.update(move |_, gamma| self.unit * gamma);
        shapes.update(move |_, shape| 2.0 * shape - base - spare);
        // The integral starts at its mean, and each term adds its departure from its own.
        integral.set(
            #[inline(always)]
            |lane| of_shape * (shapes[lane] + spare) + of_ends * (from[lane] + to[lane]),
        );
        let mut halfway = integral;
        for n in 1..=terms {
            check_limits(LANES as f64)?;
            let (weight, intensity) = self.term(n);
            noncentral.set(
                #[inline(always)]
                |lane| 2.0 * intensity * (from[lane] + to[lane]),
            );
            noise.noncentral_chi_squares(2.0 * spare, &mut noncentral);
            noise.gammas_of(&shapes, &mut central);
            integral.update(
                #[inline(always)]
                |lane, integral| {
                    let mean = shapes[lane] + spare + intensity * (from[lane] + to[lane]);
                    integral + weight * (0.5 * noncentral[lane] + central[lane] - mean)
                },
            );
            if 2 * n == terms {
                halfway = integral;
            }
        }
        Ok((to, [integral, halfway]))
    }
}
