//! Derivatives of statistics that are not plain means: spreads, quantiles, shortfalls and functions of means.
//!
//! To first order, such a statistic moves as the mean of its influence function does. That is a formula with a few numbers in it, such as a
//! quantile and the density there. So its derivatives are those of a plain mean. What the error of each number does to them is measured too,
//! and counts as bias. The numbers are refined until that is small.

use super::super::look::LEAST_SHARE;
use super::super::run::{Run, Solved};
use super::delta_method::Case;
use super::plain;
use crate::{Description, Failure, Measure, Statistic};
use mlmc_core::{Estimate, Status, Tail, Tolerance};
use mlmc_formula::Expr;

/// The shares of the tolerance for the derivative of the mean, and for the errors of the numbers.
const MEAN_SHARE: f64 = 0.65;
const NUMBERS_SHARE: f64 = 0.35;
/// A round asks the numbers for between these shares of their last errors.
const TIGHTENING: [f64; 2] = [1.0 / 32.0, 0.7];
const MOST_ROUNDS: usize = 6;
/// The relative tolerance of a first density or chance, and that of a first quantile as a share of the output's spread.
const ROUGH: f64 = 0.1;

const UNSETTLED: &str = "the errors of the statistic itself leave this derivative short of its tolerance";

pub(super) struct Influence {
    pub(super) formula: Expr,
    /// Those in it, by which a checkpoint knows its runs.
    pub(super) numbers: Vec<f64>,
    /// What it changes by, as each of its numbers is moved by its error.
    pub(super) errors: Vec<Expr>,
}

/// What an influence function is made from, as far as that is known.
enum Numbers {
    Means(Box<Case>),
    /// The estimates of some other statistics.
    Statistics(Vec<Estimate>),
}

impl Run<'_> {
    /// The derivatives by each of `inputs` in turn, at each time.
    pub(super) fn gradient_by_influence(&mut self, inputs: &[String]) -> Result<Solved, Failure> {
        let mut by_time = Vec::new();
        let mut description = Description::default();
        for column in self.model.columns(self.first) {
            let estimates;
            (estimates, description) = self.slopes_at(inputs, column.time)?;
            by_time.push(estimates);
        }
        let by_input = (0..inputs.len()).flat_map(|input| by_time.iter().map(move |own| own[input].clone()));
        Ok((by_input.collect(), description))
    }

    fn slopes_at(&mut self, inputs: &[String], time: Option<f64>) -> Result<Solved, Failure> {
        let tolerance = self.tolerance(self.first);
        let values = self.model.values(self.first).unwrap_or_default();
        let mut numbers = match self.in_means(values, false).filter(|_| self.statistic().is_derived()) {
            Some(formulas) => {
                Numbers::Means(Case::new(&formulas[0], time, self.statistic().given.is_some()).into())
            }
            None => Numbers::Statistics(Vec::new()),
        };
        let slopes_of = |formula: &Expr, aim: Tolerance| {
            plain(Measure::Mean, formula.clone(), time, aim).gradient(inputs.iter().map(String::as_str))
        };
        let mut share = 1.0;
        let mut solved: Option<Solved> = None;
        for round in 1..=MOST_ROUNDS {
            let influence = match &mut numbers {
                Numbers::Means(case) => self.influence_of_means(case, share)?,
                Numbers::Statistics(known) => self.influence_of_a_law(known, time, share)?,
            };
            let Influence { formula, numbers, errors } = match influence {
                Ok(influence) => influence,
                Err(short) => return Ok((vec![short; inputs.len()], Description::default())),
            };
            let identity = format!("{time:?} {round} {numbers:?}");
            let wanted = [&formula].into_iter().chain(&errors).map(|own| slopes_of(own, Tolerance::ANY));
            let (rough, description) =
                self.ask_each(wanted.collect(), &format!("rough slopes {identity}"))?;
            let (rough, effects) = rough.split_at(inputs.len());
            let doubt =
                |input: usize| effects.iter().skip(input).step_by(inputs.len()).map(most).sum::<f64>();
            let doubts: Vec<_> = (0..inputs.len()).map(doubt).collect();
            let eps = tolerances(tolerance, solved.as_ref().map_or(rough, |(best, _)| best), most);
            let excess =
                doubts.iter().zip(eps).map(|(doubt, eps)| doubt / (NUMBERS_SHARE * eps)).fold(0.0, f64::max);
            share = (TIGHTENING[1] / excess).clamp(TIGHTENING[0], TIGHTENING[1]);
            let is_stopped = effects.iter().chain(rough).any(|own| own.status.is_limit());
            if excess > 1.0 && round < MOST_ROUNDS && !is_stopped {
                continue;
            }
            let (slopes, description) = match effects.iter().chain(rough).find(|own| own.status.is_limit()) {
                Some(short) => {
                    (rough.iter().map(|own| with_status_of(own.clone(), short)).collect(), description)
                }
                None => {
                    let wanted = slopes_of(&formula, tolerance.scaled(MEAN_SHARE));
                    self.ask_each(vec![wanted], &format!("slopes {identity}"))?
                }
            };
            let with_doubt = |(own, doubt): (Estimate, f64)| {
                let Estimate { value, std_error, bias, .. } = own;
                own.with_error(value, std_error, bias + doubt)
            };
            let slopes: Vec<_> = slopes.into_iter().zip(doubts).map(with_doubt).collect();
            let eps = tolerances(tolerance, &slopes, |own| own.value.abs());
            if slopes.iter().zip(eps).all(|(own, eps)| own.rmse <= eps)
                || slopes.iter().any(|own| !own.is_converged())
            {
                return Ok((slopes, description));
            }
            solved = Some((slopes, description));
        }
        let mut solved = solved.unwrap_or_default();
        for estimate in &mut solved.0 {
            estimate.status = Status::Doubtful;
            estimate.warnings.push(UNSETTLED.into());
        }
        Ok(solved)
    }

    /// That of a spread, a distribution function, a quantile or a shortfall. Its numbers get this `share` of the errors that are `known`.
    fn influence_of_a_law(
        &mut self,
        known: &mut Vec<Estimate>,
        time: Option<f64>,
        share: f64,
    ) -> Result<Result<Influence, Estimate>, Failure> {
        let Statistic { of, given, measure, .. } = self.statistic().clone();
        let condition = given.clone().unwrap_or_else(|| 1.0.into());
        let mut spread = 0.0;
        if let Measure::Quantile(_) | Measure::Shortfall(..) = measure {
            let look = match self.look_given(time)? {
                Ok(look) => look,
                Err(status) => return Ok(Err(self.without_value(status))),
            };
            if look.is_count && matches!(measure, Measure::Quantile(_)) {
                return Err(of
                    .place
                    .error("the quantile of a count moves in steps, and has no derivative")
                    .into());
            }
            spread = (look.quantile(0.9) - look.quantile(0.1)).max(f64::MIN_POSITIVE);
        }
        let under_it = |measure: Measure, aim: Tolerance| Statistic {
            given: given.clone(),
            ..plain(measure, of.clone(), time, aim)
        };
        let [in_spreads, relative] = [Tolerance::Absolute(ROUGH * spread), Tolerance::Relative(ROUGH)];
        let chance = given
            .as_ref()
            .map(|own| plain(Measure::Mean, Expr::filled("if(a, 1, 0)", &[own]), time, relative));
        // In a pattern, a is the output, b the condition, c a constant, and d, e and f the numbers.
        let (pattern, constant, mut wanted) = match measure {
            Measure::Variance => ("(a - d)^2", 0.0, vec![under_it(Measure::Mean, Tolerance::ANY)]),
            Measure::Std => (
                "(a - d)^2/(2*e)",
                0.0,
                [Measure::Mean, Measure::Std].map(|own| under_it(own, Tolerance::ANY)).into(),
            ),
            Measure::Quantile(level) => {
                let wanted = vec![under_it(measure, in_spreads), under_it(Measure::Density, relative)];
                (
                    if given.is_some() { "if(b, (a > d) - c, 0)/(e*f)" } else { "(a > d)/e" },
                    1.0 - level,
                    wanted,
                )
            }
            Measure::Shortfall(level, tail) => {
                let mut wanted = vec![under_it(Measure::Quantile(level), in_spreads)];
                wanted.extend(given.as_ref().map(|_| under_it(measure, in_spreads)));
                let pattern = match (tail, given.is_some()) {
                    (Tail::Lower, false) => "min(a - d, 0)/c",
                    (Tail::Lower, true) => "if(b, d + min(a - d, 0)/c - e, 0)/f",
                    (_, false) => "max(a - d, 0)/c",
                    (_, true) => "if(b, d + max(a - d, 0)/c - e, 0)/f",
                };
                (pattern, if tail == Tail::Lower { level } else { 1.0 - level }, wanted)
            }
            _ => ("a <= c", self.model.values(self.first).map_or(0.0, |values| values[0]), Vec::new()),
        };
        wanted.extend(chance);

        let earlier = std::mem::take(known);
        for (number, mut statistic) in wanted.into_iter().enumerate() {
            if let Some(earlier) = earlier.get(number).filter(|own| own.rmse > 0.0) {
                statistic.tolerance = Some(Tolerance::Absolute(share * earlier.rmse));
            }
            if statistic.measure == Measure::Density {
                statistic = statistic.at_value(known[0].value);
            }
            let identity = format!("number {number} {time:?} {:?}", known.first().map(|own| own.value));
            let estimate = self.ask_each(vec![statistic], &identity)?.0.swap_remove(0);
            if !estimate.is_converged() {
                return Ok(Err(with_status_of(self.without_value(estimate.status), &estimate)));
            }
            known.push(estimate);
        }
        // A deviation of 0 has no slope, unless the variance has none.
        let pattern = if measure == Measure::Std && known[1].value == 0.0 { "(a - d)^2" } else { pattern };
        let with_move = |moved: Option<usize>| {
            let number = |(own, estimate): (usize, &Estimate)| {
                estimate.value + if Some(own) == moved { estimate.rmse } else { 0.0 }
            };
            let numbers: Vec<Expr> =
                [constant].into_iter().chain(known.iter().enumerate().map(number)).map(Expr::from).collect();
            Expr::filled(pattern, &[&of, &condition].into_iter().chain(&numbers).collect::<Vec<_>>())
        };
        let formula = with_move(None);
        let inexact = (0..known.len()).filter(|&number| known[number].rmse > 0.0);
        let errors =
            inexact.map(|number| Expr::filled("a - b", &[&with_move(Some(number)), &formula])).collect();
        Ok(Ok(Influence { formula, numbers: known.iter().map(|own| own.value).collect(), errors }))
    }
}

/// About the most that the size of `estimate` can be.
fn most(estimate: &Estimate) -> f64 {
    estimate.value.abs() + estimate.rmse
}

/// The error that `tolerance` allows each of `slopes`, by its `size`. A relative one is never of less than a share of the largest.
fn tolerances(tolerance: Tolerance, slopes: &[Estimate], size: impl Fn(&Estimate) -> f64) -> Vec<f64> {
    let least = LEAST_SHARE * slopes.iter().map(&size).fold(0.0, f64::max);
    slopes.iter().map(|own| tolerance.at(size(own).max(least))).collect()
}

fn with_status_of(mut estimate: Estimate, short: &Estimate) -> Estimate {
    (estimate.status, estimate.warnings) = (short.status, short.warnings.clone());
    estimate
}
