//! What happens along the paths of each level.

use crate::ParameterError;
use crate::assembly::Assembly;
use crate::curves::Setting;
use sde_core::TimeGrid;

/// Times closer than this share of the horizon are one, as they are to the path engine.
const SAME_TIME: f64 = 2e-12;
/// A policy has a mesh for each step, so level 0 can have no more than this.
const MOST_STEPS: u64 = 1 << 16;

/// A step, or the payment of a cash dividend.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stage {
    pub(super) start: f64,
    /// 0 for a payment.
    pub(super) size: f64,
    pub(super) dividend: f64,
    /// The mean of the price after a step, over that before.
    pub(super) growth: f64,
    /// The variance of the price after a step over its mean, if the market's curve gives its volatility.
    pub(super) variance: f64,
    /// The discount factor of its end.
    pub(super) discount: f64,
    /// Whether the option can be exercised after it.
    pub(super) is_open: bool,
}

pub(super) struct Schedule {
    pub(super) setting: Setting,
    pub(super) sign: f64,
    pub(super) strike: f64,
    pub(super) refinement: usize,
    /// Those of a Bermudan option.
    exercises: Option<Vec<f64>>,
    /// Of the steps of level 0.
    ends: Vec<f64>,
}

impl Schedule {
    /// With at least this many `steps` on level 0, unless the request pins them.
    pub(super) fn new(assembly: &Assembly<'_>, steps: u64) -> Result<Self, ParameterError> {
        let (request, horizon) = (assembly.request, assembly.horizon);
        let (setting, payoff) = (&request.setting, &request.payoff);
        ParameterError::check_count("steps", steps, 1..=MOST_STEPS)?;
        ParameterError::check_count("refinement", assembly.simulation.refinement, 2..=256)?;
        let payments = setting.cash.iter().map(|&(time, _)| time);
        let mut landings = setting.knots(horizon);
        landings.extend(payments.chain(payoff.dates().unwrap_or_default().iter().copied()).chain([horizon]));
        landings.retain(|&time| time > 0.0);
        landings.sort_by(f64::total_cmp);
        landings.dedup();
        let gaps = [0.0].iter().chain(&landings).zip(&landings);
        if let Some((first, second)) =
            gaps.into_iter().find(|(first, second)| *second - *first < SAME_TIME * horizon)
        {
            let expected = "the same or further apart, for early exercise";
            return Err(ParameterError::new("times", format!("{first:?} and {second:?}"), expected));
        }
        let ends = match &request.pin {
            Some(pin) => pin.times.clone(),
            None => TimeGrid::through(horizon, steps, &landings)?.times().skip(1).collect(),
        };
        Ok(Self {
            setting: setting.clone(),
            sign: payoff.side.sign(),
            strike: payoff.strike,
            refinement: assembly.simulation.refinement,
            exercises: payoff.dates().map(<[f64]>::to_vec),
            ends,
        })
    }

    pub(super) fn ends(&self) -> &[f64] {
        &self.ends
    }

    pub(super) fn horizon(&self) -> f64 {
        self.ends[self.ends.len() - 1]
    }

    /// How many steps of `level` make one of level 0.
    fn cuts(&self, level: usize) -> usize {
        self.refinement.saturating_pow(level as u32)
    }

    pub(super) fn steps(&self, level: usize) -> usize {
        self.cuts(level).saturating_mul(self.ends.len())
    }

    /// The level whose first step has this `size`.
    pub(super) fn level_of(&self, size: f64) -> usize {
        (self.ends[0] / size).log(self.refinement as f64).round() as usize
    }

    /// What exercise at `price` pays, before discounting.
    #[inline(always)]
    pub(super) fn gain(&self, price: f64) -> f64 {
        (self.sign * (price - self.strike)).max(0.0)
    }

    pub(super) fn stages(&self, level: usize) -> Vec<Stage> {
        let (setting, cuts) = (&self.setting, self.cuts(level));
        let is_american = self.exercises.is_none();
        let mut stages = Vec::new();
        for (&first, &last) in [0.0].iter().chain(&self.ends).zip(&self.ends) {
            let size = (last - first) / cuts as f64;
            let variance = (setting.at(0, first).volatility.powi(2) * size).exp_m1();
            for start in (0..cuts).map(|cut| first + cut as f64 * size) {
                let growth = (setting.log_growth(0, start + size) - setting.log_growth(0, start)).exp();
                let discount = setting.discount(start + size);
                stages.push(Stage {
                    start,
                    size,
                    dividend: 0.0,
                    growth,
                    variance,
                    discount,
                    is_open: is_american,
                });
            }
            if let Some(&(_, dividend)) = setting.cash.iter().find(|&&(time, _)| time == last) {
                let discount = setting.discount(last);
                stages.push(Stage {
                    start: last,
                    size: 0.0,
                    dividend,
                    growth: 1.0,
                    variance: 0.0,
                    discount,
                    is_open: is_american,
                });
            }
            let is_exercise_date = self.exercises.as_ref().is_some_and(|dates| dates.contains(&last));
            if let Some(stage) = stages.last_mut() {
                stage.is_open |= is_exercise_date;
            }
        }
        stages
    }
}
