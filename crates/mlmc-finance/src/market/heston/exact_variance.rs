//! Heston's model with exact steps of the variance, after Broadie and Kaya (2006).

use crate::models::{Heston, decay_integral};
use sde_core::{Driver, Lanes, Noise, Scheme, Vector};

/// The scheme and its driver. The state is (ln S, v, the variance of ln S that has not been sampled).
///
/// An increment is the change in v, after that of the price's own Brownian motion if it is `sampled`. Changes
/// add up, so a coarse path has the fine path's variance at its own times.
#[derive(Clone, Copy, Debug)]
pub(super) struct ExactVariance {
    model: Heston,
    sampled: bool,
}

impl ExactVariance {
    /// Makes paths of the price.
    pub(super) fn sampled(model: Heston) -> Self {
        Self { model, sampled: true }
    }

    /// Makes only the mean and the variance of ln S, given the path of v.
    pub(super) fn conditional(model: Heston) -> Self {
        Self { model, sampled: false }
    }

    /// The new state, for `own` times √(integrated variance) of sampled noise and the rest left `unsampled`.
    #[inline(always)]
    fn advance(
        &self,
        h: f64,
        from: &[Lanes],
        change: &Lanes,
        to: &mut [Lanes],
        noise: impl Fn(usize, f64) -> [f64; 2],
    ) {
        let (model, reverted) = (self.model, decay_integral(self.model.kappa, h));
        Vector::set_lanes(
            to,
            #[inline(always)]
            move |lane| {
                let [log_price, variance, unsampled] = <[f64; 3]>::from_lane(from, lane);
                let [shared, own_variance] = model.log_return(h, reverted, variance, change[lane]);
                let [moved, left] = noise(lane, own_variance);
                [log_price + shared + moved, (variance + change[lane]).max(0.0), unsampled + left]
            },
        );
    }
}

/// As drivers, two are equal if they draw alike, whatever their spots and rates.
impl PartialEq for ExactVariance {
    fn eq(&self, other: &Self) -> bool {
        (self.model.variance_law(), self.sampled) == (other.model.variance_law(), other.sampled)
    }
}

impl Driver for ExactVariance {
    fn factors(&self) -> usize {
        self.brownian_factors() + 1
    }

    fn brownian_factors(&self) -> usize {
        self.sampled.into()
    }

    fn start(&self) -> Vec<f64> {
        vec![self.model.v0]
    }

    fn draw(&self, size: f64, noise: &mut Noise, memory: &mut [Lanes], increments: &mut [Lanes]) {
        let Heston { kappa, theta, xi, .. } = self.model;
        let (reverted, variance) = (decay_integral(kappa, size), &mut memory[0]);
        let scale = 0.25 * xi * xi * reverted;
        for increment in increments.chunks_exact_mut(self.factors()) {
            let (own, change) = increment.split_at_mut(self.brownian_factors());
            let change = &mut change[0];
            noise.increments(size.sqrt(), own);
            if scale == 0.0 {
                change.set(|lane| kappa * reverted * (theta - variance[lane]));
                variance.add_scaled(1.0, change);
                continue;
            }
            let noncentrality = (-kappa * size).exp() / scale;
            let mut next = Lanes::ZERO;
            next.add_scaled(noncentrality, variance);
            noise.noncentral_chi_squares(4.0 * kappa * theta / (xi * xi), &mut next);
            change.set(|lane| scale * next[lane] - variance[lane]);
            variance.set(|lane| scale * next[lane]);
        }
    }
}

impl Scheme for ExactVariance {
    type State = [f64; 3];
    type Driver = Self;

    fn driver(&self) -> Self {
        *self
    }

    fn dimension(&self) -> usize {
        3
    }

    fn step(&self, _: f64, h: f64, from: &[Lanes], increments: &[Lanes], to: &mut [Lanes]) {
        if let [own, change] = increments {
            let per_time = if h > 0.0 { 1.0 / h } else { 0.0 };
            self.advance(
                h,
                from,
                change,
                to,
                #[inline(always)]
                move |lane, variance| [(variance * per_time).sqrt() * own[lane], 0.0],
            );
        } else {
            self.advance(
                h,
                from,
                &increments[0],
                to,
                #[inline(always)]
                |_, variance| [0.0, variance],
            );
        }
    }

    fn drift_of(&self, weights: &[f64], _: f64, x: &[Lanes], drift: &mut Lanes) {
        self.model.log_drift(weights[0], &x[1], drift);
    }

    /// The whole volatility is put on the price's own motion. The change in v is not normal, so a bridge that
    /// leant on it would not have the law of a bridge.
    fn loadings_of(&self, weights: &[f64], _: f64, x: &[Lanes], loadings: &mut [Lanes]) {
        let (weight, variance) = (weights[0], &x[1]);
        loadings.iter_mut().for_each(|loading| loading.set(move |lane| weight * variance[lane].sqrt()));
    }

    fn is_noiseless(&self) -> bool {
        self.model.is_noiseless()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use mlmc_core::Estimator;
    use mlmc_couplings::{Coupling, Terminal};

    #[test]
    fn far_from_the_feller_condition_the_variance_keeps_its_mean_and_the_price_its_sign() {
        let model = Heston::new(100.0, 0.0, 0.04, 0.5, 0.04, 1.0, -0.9).unwrap();
        let ends = Terminal::new(|[log_price, v, _]: [f64; 3]| {
            [v, v * v, f64::from(log_price.exp() > 0.0 && v >= 0.0)]
        });
        let sampler = Coupling::builder(ExactVariance::sampled(model), [100f64.ln(), 0.04, 0.0], 10.0, ends)
            .steps(8)
            .build()
            .unwrap();
        let estimates = Estimator::samples([1 << 20]).run_all(&sampler).unwrap();
        let second_moment = 0.04f64.powi(2) + 0.04 * (1.0 - f64::exp(-10.0));
        for (estimate, exact) in estimates.iter().zip([0.04, second_moment, 1.0]) {
            assert!((estimate.value - exact).abs() <= 4.0 * estimate.std_error, "{estimate}");
        }
    }
}
