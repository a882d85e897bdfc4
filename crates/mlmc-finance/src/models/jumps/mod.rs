//! The lognormal jumps of Merton's and Bates's models.

mod counts;
mod summed;

pub(crate) use counts::Counts;
pub(crate) use summed::Jumping;

use crate::greeks::shifted;
use crate::scale::Scale;
use crate::{Parameter, ParameterError, Simulation};
use mlmc_couplings::Jumps;
use mlmc_math::{Domain, exp};
use nalgebra::Complex;
use sde_core::Vector;

/// A difference raises the rate by less than this share of its scale.
const MOST_MOVED: f64 = 0.15;

/// At Poisson times, ln S jumps by a normal amount.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct LognormalJumps {
    pub(crate) rate: f64,
    pub(crate) mean: f64,
    pub(crate) std: f64,
    /// Above every rate that a sensitivity moves to. They all thin the same candidates, which come at this rate.
    highest_rate: f64,
}

impl LognormalJumps {
    pub(crate) fn new(rate: f64, mean: f64, std: f64) -> Result<Self, ParameterError> {
        Ok(Self {
            rate: Domain::Between(0.0, 1e6).check("jump_rate", rate)?,
            mean: Domain::Between(-100.0, 5.0).check("jump_mean", mean)?,
            std: Domain::Between(0.0, 5.0).check("jump_std", std)?,
            highest_rate: rate + MOST_MOVED * Parameter::JumpRate.scale(rate),
        })
    }

    pub(crate) fn parameters(&self) -> Vec<(Parameter, f64)> {
        vec![
            (Parameter::JumpRate, self.rate),
            (Parameter::JumpMean, self.mean),
            (Parameter::JumpStd, self.std),
        ]
    }

    pub(crate) fn moved(&self, parameter: Parameter, shift: f64) -> Result<Self, ParameterError> {
        let [rate, mean, std] = shifted(&self.parameters(), parameter, shift);
        Ok(Self { highest_rate: self.highest_rate, ..Self::new(rate, mean, std)? })
    }

    /// Of the sum of a year's jumps.
    pub(crate) fn cumulant(&self, z: Complex<f64>) -> Complex<f64> {
        self.rate * ((z * (self.mean + 0.5 * self.std.powi(2) * z)).exp() - 1.0)
    }

    /// E Jᵖ, for the factor J of a jump.
    pub(crate) fn moment(&self, power: f64) -> f64 {
        (power * (self.mean + 0.5 * power * self.std.powi(2))).exp()
    }

    /// The yield that offsets the mean growth from the jumps.
    pub(crate) fn compensation(&self) -> f64 {
        self.rate * (self.mean + 0.5 * self.std * self.std).exp_m1()
    }

    /// The chance of a jump by `horizon`, or 1 if there is none to miss.
    pub(crate) fn chance(&self, horizon: f64) -> f64 {
        Some(self.rate * horizon).filter(|&jumps| jumps > 0.0).map_or(1.0, |jumps| jumps.min(1.0))
    }

    /// For steps that end at the jumps, of a state whose first component is the price on `scale`.
    pub(crate) fn at_their_times<X: Vector>(&self, scale: Scale, simulation: &Simulation) -> Jumps<X> {
        let Self { rate, mean, std, highest_rate } = *self;
        let is_thinned = simulation.wanted_parameters().any(|parameter| parameter == Parameter::JumpRate);
        let candidates = if is_thinned { highest_rate } else { rate };
        let jumps = match scale {
            Scale::Log => Jumps::new(
                candidates,
                #[inline(always)]
                move |_, x: X, z: f64| with_price(x, x.component(0) + mean + std * z),
            ),
            Scale::Price => Jumps::new(
                candidates,
                #[inline(always)]
                move |_, x: X, z: f64| with_price(x, x.component(0) * exp(mean + std * z)),
            ),
        };
        if is_thinned { jumps.thinned(move |_, _| rate).change_of_measure(false) } else { jumps }
    }
}

#[inline(always)]
fn with_price<X: Vector>(state: X, price: f64) -> X {
    X::from_fn(
        #[inline(always)]
        |index| if index == 0 { price } else { state.component(index) },
    )
}
