//! What a path earns by following the policy of its level, less the gains of that policy's hedge.
//!
//! The hedge holds the slopes of the continuation value in the price and the variance. Its gains have the mean 0, as
//! nearly as the scheme is right, and leave a variance of O(h).

use super::policy::{Policies, Policy};
use crate::functional::{LEAST_PRICE, Scale};
use mlmc_couplings::{Functional, Step, Watch, Watchlist};
use mlmc_math::ln;
use sde_core::{Lanes, Vector};
use std::sync::Arc;

/// The rows of memory. The last has the level, and the number of stages so far, in its first two lanes.
const EARNED: usize = 0;
const IS_EXERCISED: usize = 1;
const HEDGE: usize = 2;
const PROGRESS: usize = 5;

pub(super) struct Follower {
    policies: Arc<Policies>,
    list: Watchlist,
}

impl Follower {
    pub(super) fn new(policies: Arc<Policies>) -> Self {
        Self { policies, list: Watchlist::default().steps().stopping_on(IS_EXERCISED) }
    }

    /// The continuation value of `state` before `stage`. It writes the price, and the slopes in that and in v, to `hedge`.
    fn look(&self, policy: &Policy, stage: usize, state: &[Lanes], hedge: &mut [Lanes]) -> Lanes {
        let scale = self.policies.factors.scale;
        let prices = scale.prices(&state[0]);
        let Some(values) = policy.before(stage) else {
            hedge[0] = prices;
            return Lanes::ZERO;
        };
        let floor = LEAST_PRICE * self.policies.schedule.setting.spot();
        let mut points = [state[0], *state.get(1).unwrap_or(&Lanes::ZERO)];
        if scale == Scale::Price {
            points[0].update(
                #[inline(always)]
                move |_, price| ln(price.max(floor)),
            );
        }
        points[1].update(|_, variance| variance.sqrt());
        let [held, by_log_price, by_volatility] = policy.mesh.read::<true>(values, &points);
        let spacing = policy.mesh.volatility_spacing();
        Vector::set_lanes(
            hedge,
            #[inline(always)]
            |lane| {
                // Beyond the mesh the slope is that of its edge, and a delta is never far from the range of ±1.
                let delta = (by_log_price[lane] / prices[lane].max(floor)).clamp(-2.0, 2.0);
                [prices[lane], delta, by_volatility[lane] / (2.0 * points[1][lane]).max(spacing)]
            },
        );
        held
    }
}

impl Functional for Follower {
    fn inputs(&self) -> usize {
        self.policies.dimension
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
        let (progress, schedule) = (&mut progress[0], &self.policies.schedule);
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
        let [before, delta, vega] = [hedge[0], hedge[1], hedge[2]];
        let held = self.look(policy, number + 1, step.to, hedge);
        let prices = &hedge[0];
        let [from, to] = [step.from, step.to].map(|state| state.get(1).unwrap_or(&Lanes::ZERO));
        let [inflow, decay] = self.policies.reversion(stage);
        let (is_hedged, shrinkage) = (stage.size > 0.0, 1.0 / stage.growth);
        Vector::update_lanes(
            outcome,
            #[inline(always)]
            |lane, [earned, _]: [f64; 2]| {
                let of_price = delta[lane] * (prices[lane] * shrinkage - before[lane]);
                let of_variance = vega[lane] * (to[lane] - inflow - decay * from[lane]);
                let gains = if is_hedged { of_price + of_variance } else { 0.0 };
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
