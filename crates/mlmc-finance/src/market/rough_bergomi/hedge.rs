use crate::curves::Setting;
use crate::functional::{AnyFunctional, Terms};
use mlmc_couplings::{Functional, Step, Watch};
use mlmc_math::{exp, ln, norm_cdf};
use sde_core::Lanes;

/// Black's formula for a European option, less the gains from hedging it at each step.
///
/// The forward given the path of the variance is a martingale of the scheme, so the gains have the mean 0. They take away
/// most of the noise that the price shares with its variance.
pub(super) struct Hedged {
    pub(super) black: AnyFunctional,
    pub(super) terms: Terms,
    pub(super) setting: Setting,
    pub(super) horizon: f64,
    pub(super) xi0: f64,
}

impl Functional for Hedged {
    fn inputs(&self) -> usize {
        3
    }

    fn outputs(&self) -> usize {
        1
    }

    fn watch(&self) -> Watch<'_> {
        Watch::Steps
    }

    fn memory(&self) -> usize {
        1
    }

    fn start(&self, _: &[Lanes], memory: &mut [Lanes]) {
        memory[0] = Lanes::ZERO;
    }

    fn update(&self, step: &Step<'_>, memory: &mut [Lanes]) {
        let (Terms { sign, strike, discount, .. }, Step { from, to, .. }) = (self.terms, *step);
        let start = step.end(0) - step.size(0);
        let to_come = |time: f64| self.setting.log_growth(0, self.horizon) - self.setting.log_growth(0, time);
        let [growth_before, growth_after] = [start, step.end(0)].map(to_come);
        let later_variance = self.xi0 * (self.horizon - start) + f64::MIN_POSITIVE;
        let log_strike = ln(strike);
        memory[0].update(
            #[inline(always)]
            move |lane, gains| {
                let before = from[0][lane] + 0.5 * from[2][lane] + growth_before;
                let after = to[0][lane] + 0.5 * to[2][lane] + growth_after;
                let variance = from[2][lane] + later_variance;
                let delta = sign * norm_cdf(sign * (before - log_strike + 0.5 * variance) / variance.sqrt());
                gains + discount * delta * (exp(after) - exp(before))
            },
        );
    }

    fn finish(&self, horizon: f64, state: &[Lanes], memory: &[Lanes], outputs: &mut [Lanes]) {
        self.black.finish(horizon, state, &[], outputs);
        outputs[0].add_scaled(-1.0, &memory[0]);
    }
}
