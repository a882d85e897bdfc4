//! Quantiles, shortfalls and densities under a condition.
//!
//! The paths that fail it are given a value far from all others. What is left of the law is the conditional one times the chance of the
//! condition, which has a run of its own.

use super::super::look::Look;
use super::super::run::{Run, Solved};
use super::plain;
use crate::{Description, Failure, Measure};
use mlmc_core::{Estimate, Status, Tail, Tolerance};
use mlmc_formula::Expr;

/// What a first look gives a path that fails the condition.
const FAILED: f64 = -1e100;
/// A first look needs so many paths that meet it.
const LEAST_VALUES: usize = 32;
/// The shares of the tolerance for the chance of the condition, and for the law. Their errors are added, since they may share samples.
const CHANCE_SHARE: f64 = 0.3;
const LAW_SHARE: f64 = 0.65;
/// The chance has at most this relative error, so that its effect is linear.
const LOOSEST: f64 = 0.05;

impl Run<'_> {
    /// Its formula where its condition holds, and elsewhere `far`.
    fn where_given(&self, far: f64) -> Expr {
        let statistic = self.statistic();
        let condition = statistic.given.clone().unwrap_or_else(|| 1.0.into());
        Expr::filled("if(b, a, c)", &[&statistic.of, &condition, &far.into()])
    }

    /// A first look at its law under its condition, at any `time`. The inner error says why there is none.
    pub(in crate::estimate) fn look_given(
        &mut self,
        time: Option<f64>,
    ) -> Result<Result<Look, Status>, Failure> {
        Ok(self.sample(vec![self.where_given(FAILED)], time)?.and_then(|mut values| {
            values[0].retain(|&value| value != FAILED);
            let has_enough = values[0].len() >= LEAST_VALUES;
            if has_enough {
                Ok(Look::new(&values[0], self.model.has_counts()))
            } else {
                Err(Status::RareEvent)
            }
        }))
    }

    pub(super) fn law_given(&mut self, times: &[Option<f64>], values: &[f64]) -> Result<Solved, Failure> {
        let mut solved = Solved::default();
        for &time in times {
            let (estimates, description) = match self.look_given(time)? {
                Ok(look) => self.law_at(&look, time, values)?,
                Err(status) => {
                    (vec![self.without_value(status); values.len().max(1)], Description::default())
                }
            };
            solved.0.extend(estimates);
            solved.1 = description;
        }
        Ok(solved)
    }

    fn law_at(&mut self, look: &Look, time: Option<f64>, values: &[f64]) -> Result<Solved, Failure> {
        let measure = self.measure();
        let size = look.size(measure, values);
        let eps = self.tolerance(self.first).at(size);
        let (tail, mass) = match measure {
            Measure::Shortfall(level, Tail::Lower) => (Tail::Lower, level),
            Measure::Quantile(level) if level < 0.5 => (Tail::Lower, level),
            Measure::Quantile(level) | Measure::Shortfall(level, _) => (Tail::Upper, 1.0 - level),
            _ => (Tail::Upper, 1.0),
        };
        let level_of = |mass: f64| if tail == Tail::Upper { 1.0 - mass } else { mass };
        let quantile = |mass: f64| look.quantile(level_of(mass).clamp(0.0, 1.0 - f64::EPSILON));
        // How far the result moves with the logarithm of the chance.
        let response =
            if measure.is_curve() { size } else { (quantile(0.4 * mass) - quantile(1.2 * mass)).abs() };
        let condition =
            Expr::filled("if(a, 1, 0)", &[&self.statistic().given.clone().unwrap_or_else(|| 1.0.into())]);
        let aim = Tolerance::Relative((CHANCE_SHARE * eps / response).min(LOOSEST));
        let chance = self
            .ask_each(vec![plain(Measure::Mean, condition, time, aim)], &format!("chance {time:?}"))?
            .0
            .swap_remove(0);
        if !(chance.value > 0.0 && chance.rmse.is_finite()) {
            return Ok((
                vec![self.without_value(chance.status); values.len().max(1)],
                Description::default(),
            ));
        }
        let scale = if measure.is_curve() { chance.value } else { 1.0 };
        let level = level_of(mass * chance.value.min(1.0));
        let whole = match measure {
            Measure::Quantile(_) => Measure::Quantile(level),
            Measure::Shortfall(..) => Measure::Shortfall(level, tail),
            _ => measure,
        };
        let inner = values.iter().copied().fold(quantile(1.0), f64::min);
        let far = 2.0 * inner - quantile(0.0)
            + if tail == Tail::Upper { -1.0 } else { 1.0 } * f64::from(look.is_count);
        let mut wanted =
            plain(whole, self.where_given(far), time, Tolerance::Absolute(LAW_SHARE * eps * scale));
        wanted = match values {
            [] => wanted,
            &[value] => wanted.at_value(value),
            _ => wanted.at_values(values.iter().copied()),
        };
        let (estimates, description) =
            self.ask_each(vec![wanted], &format!("law {time:?} {level:?} {far:?} {values:?}"))?;
        let conditional = |mut estimate: Estimate| {
            let [value, std_error, bias] =
                [estimate.value, estimate.std_error, estimate.bias].map(|own| own / scale);
            let response = if measure.is_curve() { value.abs() } else { response } / chance.value;
            if estimate.is_converged() {
                estimate.status = chance.status;
            }
            estimate.warnings.extend(chance.warnings.iter().cloned());
            estimate.with_error(value, std_error + response * chance.std_error, bias + response * chance.bias)
        };
        Ok((estimates.into_iter().map(conditional).collect(), description))
    }
}
