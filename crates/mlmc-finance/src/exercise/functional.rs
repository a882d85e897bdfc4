//! What a path earns by following the policy of its level, less the gains of that policy's hedge.
//!
//! The hedge holds the slopes of the continuation value in the price and the variance, which leaves a variance of O(h).
//! Where the variance of a step is known, it holds the gamma too. Its gains have the mean 0, as nearly as the scheme is right.
//! Heston's model has a closer one, in `hedge`.

use super::Factors;
use super::hedge;
use super::policy::{Policies, Policy};
use super::schedule::Stage;
use crate::Heston;
use crate::functional::LEAST_PRICE;
use crate::scale::Scale;
use mlmc_couplings::{Functional, Step, Watch, Watchlist};
use mlmc_math::ln;
use sde_core::{Lanes, Vector};
use std::sync::Arc;

/// The rows of memory. The last has the level, and the number of stages so far, in its first two lanes.
const EARNED: usize = 0;
const IS_EXERCISED: usize = 1;
const HEDGE: usize = 2;
const PROGRESS: usize = HEDGE + 1 + hedge::HOLDINGS;

pub(super) struct Follower {
    policies: Arc<Policies>,
    /// The model, if its hedge is of the second order.
    heston: Option<Heston>,
    list: Watchlist,
}

impl Follower {
    pub(super) fn new(policies: Arc<Policies>, heston: Option<Heston>) -> Self {
        Self { policies, heston, list: Watchlist::default().steps().stopping_on(IS_EXERCISED) }
    }

    /// The continuation value of `state` before `stage`. It writes the price to `hedge`, and then what to hold of the
    /// price's return, of the square of that, and of v.
    fn look(&self, policy: &Policy, stage: usize, state: &[Lanes], hedge: &mut [Lanes]) -> Lanes {
        let (Factors { scale, jumps, .. }, mut held) = (self.policies.induction.factors, Lanes::ZERO);
        hedge[0] = scale.prices(&state[0]);
        let Some(values) = policy.before(stage) else { return held };
        if self.heston.is_some() {
            return hedge::look(&policy.mesh, values, state, &mut hedge[1..]);
        }
        let [_, deltas, gammas, vegas, ..] = hedge else { return held };
        let floor = LEAST_PRICE * self.policies.induction.schedule.setting.spot();
        let mut log_prices = state[0];
        if scale == Scale::Price {
            log_prices.update(
                #[inline(always)]
                move |_, price| ln(price.max(floor)),
            );
        }
        let mut volatilities = Lanes::ZERO;
        if let Some(variances) = state.get(1) {
            volatilities.set(|lane| variances[lane].sqrt());
        }
        let gamma_share = if scale == Scale::Log && jumps.is_none() { 0.5 } else { 0.0 };
        [held, *deltas, *gammas, *vegas, ..] = policy.mesh.read(values, [&log_prices, &volatilities]);
        gammas.update(|lane, bend| gamma_share * (bend - deltas[lane]));
        let spacing = policy.mesh.volatility_spacing();
        vegas.update(|lane, by_volatility| by_volatility / (2.0 * volatilities[lane]).max(spacing));
        held
    }

    /// What the `hedge` gains over a `step` of this `stage`.
    fn gains(&self, stage: &Stage, step: &Step<'_>, hedge: &[Lanes]) -> Lanes {
        if let Some(model) = self.heston {
            return hedge::gains(model, stage, [step.from, step.to], &hedge[1..]);
        }
        let [before, delta, gamma, vega] = [&hedge[0], &hedge[1], &hedge[2], &hedge[3]];
        let [from, to] = [step.from, step.to].map(|state| state.get(1).unwrap_or(&Lanes::ZERO));
        let [inflow, decay] = self.policies.induction.reversion(stage);
        let mut gains = self.policies.induction.factors.scale.prices(&step.to[0]);
        gains.update(
            #[inline(always)]
            |lane, price| {
                let excess = price / (stage.growth * before[lane]) - 1.0;
                let mean_variance = inflow + decay * from[lane];
                let mean_square = stage.variance + 0.5 * stage.size * (from[lane] + mean_variance);
                let of_price = delta[lane] * excess + gamma[lane] * (excess * excess - mean_square);
                let of_variance = vega[lane] * (to[lane] - mean_variance);
                if (stage.size > 0.0) & (before[lane] > 0.0) { of_price + of_variance } else { 0.0 }
            },
        );
        gains
    }
}

impl Functional for Follower {
    fn inputs(&self) -> usize {
        self.policies.induction.dimension
    }

    fn outputs(&self) -> usize {
        1
    }

    fn watch(&self) -> Watch<'_> {
        Watch::All(&self.list)
    }

    fn memory(&self) -> usize {
        PROGRESS + 1
    }

    fn start(&self, _: &[Lanes], memory: &mut [Lanes]) {
        memory.fill(Lanes::ZERO);
    }

    fn update(&self, step: &Step<'_>, memory: &mut [Lanes]) {
        let (memory, progress) = memory.split_at_mut(PROGRESS);
        let (outcome, hedge) = memory.split_at_mut(HEDGE);
        let (progress, schedule) = (&mut progress[0], &self.policies.induction.schedule);
        let number = progress[1] as usize;
        if number == 0 {
            progress[0] = schedule.level_of(step.size(0)) as f64;
        }
        progress[1] += 1.0;
        let policy = self.policies.learned(progress[0] as usize);
        let Some((policy, stage)) = policy.and_then(|policy| Some((policy, policy.stages.get(number)?)))
        else {
            return outcome[EARNED] = Lanes::splat(f64::NAN);
        };
        if number == 0 {
            self.look(policy, 0, step.from, hedge);
        }
        let gains = self.gains(stage, step, hedge);
        let held = self.look(policy, number + 1, step.to, hedge);
        let prices = &hedge[0];
        Vector::update_lanes(
            outcome,
            #[inline(always)]
            |lane, [earned, _]: [f64; 2]| {
                let gains = gains[lane];
                let payment = stage.discount * schedule.gain(prices[lane]);
                let is_exercised = stage.is_open & (payment > 0.0) & (payment >= held[lane]);
                if is_exercised { [earned - gains + payment, 1.0] } else { [earned - gains, 0.0] }
            },
        );
    }

    fn finish(&self, _: f64, _: &[Lanes], memory: &[Lanes], outputs: &mut [Lanes]) {
        outputs[0] = memory[EARNED];
    }
}
