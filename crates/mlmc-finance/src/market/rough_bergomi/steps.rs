//! Steps of the rough Bergomi model, at a cost that does not grow with the length of the past.
//!
//! The kernel of Y is a mixture of exponentials, t^(H − ½) = ∫ e^(−xt) x^(−H − ½) dx / Γ(½ − H), which the trapezoidal rule in
//! ln x sums to about five digits. So the past is a few Ornstein–Uhlenbeck modes, each of which takes a step's increment
//! as evenly spread. The newest step is drawn with the true kernel, as in the hybrid scheme of Bennedsen, Lunde and
//! Pakkanen (2017). Its own normal also restores the variance that even spreading loses, so the mean of v stays ξ₀.

use super::RoughBergomi;
use mlmc_math::exp;
use sde_core::{Brownian, Lanes, Scheme, Vector};
use std::slice::from_mut;

/// The rates of the modes, over the horizon, begin here and grow by e to this power.
const SLOWEST: f64 = 0.05;
const SPACING: f64 = 0.8;
/// Enough for the shortest step of any level.
const MODES: usize = 30;
/// A mode that decays by more than e to this power in a step is forgotten.
const FORGOTTEN: f64 = 20.0;
/// Below this exponent, 1 − e^(−x) would cancel.
const SLIGHT: f64 = 1e-5;
/// Older steps lose less than a millionth of the variance that the newest does.
const COUNTED_STEPS: u32 = 100;

/// The state is (ln S, v, the variance of ln S that has not been sampled), and the modes are hidden. The increments are
/// those of B, of the newest step's own noise, and of the price's own if that is sampled.
#[derive(Clone, Debug)]
pub(super) struct Steps {
    model: RoughBergomi,
    is_sampled: bool,
    /// The rate and the weight of each mode.
    modes: Vec<(f64, f64)>,
    /// In a step of 1, the mean of the kernel, and the standard deviation of what the increments of B leave of Y.
    mean_kernel: f64,
    remainder: f64,
}

impl Steps {
    pub(super) fn new(model: RoughBergomi, horizon: f64, is_sampled: bool) -> Self {
        let hurst = model.hurst;
        let power = 0.5 - hurst;
        let slowest = SLOWEST / horizon.max(f64::MIN_POSITIVE.sqrt());
        // This is γ times the weight of the rule, which stays finite as γ = ½ − H tends to 0.
        let weight =
            |rate: f64| (2.0 * hurst).sqrt() * SPACING * rate.powf(power) / libm::tgamma(1.0 + power);
        // All the slower modes are one, with their total weight and their mean rate.
        let growth = (power * SPACING).exp_m1();
        let slow_share = if power == 0.0 { 1.0 / SPACING } else { power / growth };
        let slow_rate = slowest * growth / ((1.0 + power) * SPACING).exp_m1();
        let mut modes = vec![(slow_rate, slow_share * weight(slowest))];
        let rates = (0..MODES - 1).map(|mode| slowest * (SPACING * mode as f64).exp());
        modes.extend(rates.map(|rate| (rate, power * weight(rate))));

        let mean_kernel = (2.0 * hurst).sqrt() / (hurst + 0.5);
        let lost = |age: u32| {
            let across = |power: f64| f64::from(age + 1).powf(power) - f64::from(age).powf(power);
            across(2.0 * hurst) - (mean_kernel * across(hurst + 0.5)).powi(2)
        };
        let remainder = (0..COUNTED_STEPS).map(lost).sum::<f64>().max(0.0).sqrt();
        Self { model, is_sampled, modes, mean_kernel, remainder }
    }

    /// Steps the modes, and returns Y at the end of the step.
    fn fractional(&self, h: f64, from: &[Lanes], increments: &[Lanes], to: &mut [Lanes]) -> Lanes {
        let scale = if h > 0.0 { h.powf(self.model.hurst - 0.5) } else { 0.0 };
        let (mut sum, db) = (Lanes::ZERO, &increments[0]);
        sum.add_scaled(scale * self.mean_kernel, db);
        sum.add_scaled(scale * self.remainder, &increments[1]);
        // A lane for each mode gives all their decays at once.
        let mut decays = Lanes::ZERO;
        decays.iter_mut().zip(&self.modes).for_each(|(decay, (rate, _))| *decay = -rate * h);
        decays.exponentiate();
        for (mode, &(rate, weight)) in self.modes.iter().enumerate() {
            let exponent = rate * h;
            let decay = decays[mode];
            let old = &from[mode];
            if exponent > FORGOTTEN {
                to[mode..].fill(Lanes::ZERO);
                break;
            }
            let gain = if exponent < SLIGHT { 1.0 - 0.5 * exponent } else { (1.0 - decay) / exponent };
            Vector::update_sets(
                [from_mut(&mut sum), &mut to[mode..]],
                #[inline(always)]
                move |lane, [sum, _]: [f64; 2]| {
                    [sum + weight * decay * old[lane], decay * old[lane] + gain * db[lane]]
                },
            );
        }
        sum
    }
}

impl Scheme for Steps {
    type State = [f64; 3];
    type Driver = Brownian;

    fn driver(&self) -> Brownian {
        Brownian::new(2 + usize::from(self.is_sampled))
    }

    fn dimension(&self) -> usize {
        3
    }

    fn hidden_rows(&self) -> usize {
        MODES
    }

    fn step(&self, t: f64, h: f64, from: &[Lanes], increments: &[Lanes], to: &mut [Lanes]) {
        let RoughBergomi { forward, xi0, eta, hurst, rho } = self.model;
        let (state, modes) = to.split_at_mut(3);
        let fractional = &self.fractional(h, &from[3..], increments, modes);
        let correction = 0.5 * eta * eta * (t + h).powf(2.0 * hurst);
        let own = increments.get(2).unwrap_or(&Lanes::ZERO);
        let own_share = 1.0 - rho * rho;
        let unsampled_share = if self.is_sampled { 0.0 } else { own_share };
        Vector::set_lanes(
            state,
            #[inline(always)]
            move |lane| {
                let [log_price, variance, unsampled] = <[f64; 3]>::from_lane(from, lane);
                let noise = rho * increments[0][lane] + own_share.sqrt() * own[lane];
                [
                    log_price
                        + (forward.rate - forward.dividend - 0.5 * variance) * h
                        + variance.sqrt() * noise,
                    xi0 * exp(eta * fractional[lane] - correction),
                    unsampled + unsampled_share * variance * h,
                ]
            },
        );
    }

    fn drift_of(&self, weights: &[f64], _: f64, x: &[Lanes], drift: &mut Lanes) {
        let growth = self.model.forward.rate - self.model.forward.dividend;
        drift.set(|lane| weights[0] * (growth - 0.5 * x[1][lane]));
    }

    fn loadings_of(&self, weights: &[f64], _: f64, x: &[Lanes], loadings: &mut [Lanes]) {
        let rho = self.model.rho;
        for (loading, share) in loadings.iter_mut().zip([rho, 0.0, (1.0 - rho * rho).sqrt()]) {
            loading.set(|lane| weights[0] * share * x[1][lane].sqrt());
        }
    }

    fn is_noiseless(&self) -> bool {
        self.model.xi0 == 0.0
    }

    /// After Gassiat (2023).
    fn weak_order(&self) -> f64 {
        (3.0 * self.model.hurst + 0.5).min(1.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_modes_add_up_to_the_kernel() {
        for hurst in [0.01, 0.07, 0.3, 0.5] {
            let steps = Steps::new(RoughBergomi::new(1.0, 0.0, 0.04, 1.0, hurst, 0.0).unwrap(), 2.0, true);
            for age in [2e-7, 1e-4, 0.03, 0.7, 2.0] {
                let sum: f64 = steps.modes.iter().map(|(rate, weight)| weight * (-rate * age).exp()).sum();
                let kernel = (2.0 * hurst).sqrt() * f64::powf(age, hurst - 0.5);
                assert!((sum / kernel - 1.0).abs() < 3e-5, "{hurst} {age}: {}", sum / kernel);
            }
        }
    }
}
