//! Bucketed risk: the derivative of each price by every number of the market.

use super::allowance::Allowance;
use super::{Origin, located};
use crate::file::{Item, Table};
use crate::{Answer, Controls, Failure, MethodOptions, Problem};
use mlmc_core::{Error, Estimate, Estimator, LevelSampler, ParameterError, Tolerance};
use mlmc_finance::Pricer;
use mlmc_outputs::differences::{Differences, MOVES};
use std::time::Instant;

/// The keys of a market that say where its numbers stand, or are no prices of anything.
const FIXED_KEYS: &[&str] = &["times", "prices", "weights"];
/// The first difference moves a number by this share of its size, which is at least that of a small rate.
const WIDTH: f64 = 0.04;
const LEAST_SIZE: f64 = 0.05;
/// A derivative is known well enough if a move of its number by this share of its size has the tolerance of the price.
const SCENARIO: f64 = 0.1;
/// Copies are compared on so many samples, to find the numbers that a payoff never feels.
const TRIAL_SAMPLES: u64 = 4096;
const UNSEEN_HITS: f64 = 3.0;
/// A width is narrowed by this factor while its error stands so many standard errors from 0.
const NARROWING: f64 = 3.0;
const SURE_ERRORS: f64 = 3.0;
const MOST_TRIALS: usize = 5;

/// One number of the market.
struct Number {
    /// Its name, and that of any entry which must stay equal to it.
    names: Vec<String>,
    value: f64,
    size: f64,
}

pub(crate) struct Risk {
    numbers: Vec<Number>,
}

fn collect(item: &Item<'_>, name: String, numbers: &mut Vec<Number>) {
    if let Some(value) = item.get::<f64>() {
        // A discount factor is near 1, and a move by its own size would be a rate of 100%.
        let size =
            if item.key() == "discount_factors" { LEAST_SIZE * value } else { value.abs().max(LEAST_SIZE) };
        return numbers.push(Number { names: vec![name], value, size });
    }
    for (own, place) in item.list().unwrap_or_default().iter().zip(1..) {
        collect(own, format!("{name}[{place}]"), numbers);
    }
    for own in item.table().iter().flat_map(Table::items).filter(|own| !FIXED_KEYS.contains(&own.key())) {
        collect(&own, format!("{name}.{}", own.key()), numbers);
    }
}

impl Number {
    /// It with its mirror if it is above the diagonal of a correlation matrix, and nothing if it is elsewhere in one.
    fn symmetric(mut self) -> Option<Self> {
        let indices = self.names[0]
            .strip_prefix("correlation[")
            .and_then(|rest| rest.trim_end_matches(']').split_once("]["));
        let Some((row, column)) = indices else { return Some(self) };
        let (mirror, is_above) =
            (format!("correlation[{column}][{row}]"), row.parse::<usize>().ok()? < column.parse().ok()?);
        self.names.push(mirror);
        is_above.then_some(self)
    }

    /// The tolerance of the derivative of a price that has the tolerance `eps`.
    fn tolerance(&self, eps: f64) -> f64 {
        (eps / (SCENARIO * self.size)).max(f64::MIN_POSITIVE)
    }

    /// A width whose error does not show on a few samples, and the derivative on those. Nothing if no width leaves a valid market.
    fn trial(
        &self,
        (trade, eps): (usize, f64),
        origin: &Origin,
        method: &MethodOptions,
        remaining: &impl Fn() -> Estimator,
    ) -> Result<Option<(f64, Estimate)>, Failure> {
        let mut found = None;
        for width in
            std::iter::successors(Some(WIDTH * self.size), |width| Some(width / NARROWING)).take(MOST_TRIALS)
        {
            let Ok(copies) = remaining().prepare(|| self.copies(width, trade, origin, method)) else {
                continue;
            };
            let trial = Differences::new(vec![(width, copies)])?;
            let counts = [TRIAL_SAMPLES, TRIAL_SAMPLES / 16];
            let counts = &counts[..=trial.hierarchy().depth.finest().min(1)];
            let estimates = remaining().taking(counts.iter().copied()).run_all(&trial)?;
            let is_too_wide = estimates[1].value.abs()
                > (SURE_ERRORS * estimates[1].std_error).max(0.5 * self.tolerance(eps));
            found = Some((width, estimates[0].clone()));
            if !is_too_wide {
                break;
            }
        }
        Ok(found)
    }

    /// The pricers of one `trade` at each move of this `width`.
    fn copies(
        &self,
        width: f64,
        trade: usize,
        origin: &Origin,
        method: &MethodOptions,
    ) -> Result<[Pricer; 4], Failure> {
        let copy = |share: f64| {
            let point: Vec<_> =
                self.names.iter().map(|name| (name.clone(), self.value + share * width)).collect();
            origin
                .at(&point, |_| true)
                .and_then(|one| one.kind.pricer_of(trade, method))
                .map_err(|failure| located(failure, &point))
        };
        Ok([copy(MOVES[0])?, copy(MOVES[1])?, copy(MOVES[2])?, copy(MOVES[3])?])
    }
}

impl Risk {
    pub(super) fn is_asked(root: &Table<'_>) -> bool {
        root.item("method").and_then(|method| method.table()?.item("sensitivities")?.text()) == Some("all")
    }

    pub(super) fn read(root: &Table<'_>) -> Result<Self, Failure> {
        if root.item("payoff").is_none() || root.item("outputs").is_some() {
            return Err(Failure::Input(
                "`sensitivities` are those of a contract's price; an output takes `derivative = \"all\"`"
                    .into(),
            ));
        }
        let mut numbers = Vec::new();
        for item in root.table("model")?.items().iter().filter(|item| !FIXED_KEYS.contains(&item.key())) {
            collect(item, item.key().into(), &mut numbers);
        }
        Ok(Self { numbers: numbers.into_iter().filter_map(Number::symmetric).collect() })
    }

    pub(super) fn run(
        &self,
        problem: &Problem,
        origin: &Origin,
        controls: &Controls,
    ) -> Result<Answer, Failure> {
        let mut allowance = Allowance::new(problem);
        let mut answer =
            allowance.solve(problem, &problem.method, &controls.clone().for_part("prices".into()))?;
        let prices: Vec<_> = if answer.outputs.is_empty() {
            vec![answer.estimate.clone()]
        } else {
            answer.trades().map(|own| own.estimates[0].clone()).collect()
        };
        let mut warnings = Vec::new();
        for (trade, price) in prices.iter().enumerate() {
            let mut method = allowance.method();
            // A shift that a pilot finds for each copy would part their paths.
            method.simulation = method.simulation.greeks([]).importance_sampling(false);
            let estimator = controls.clone().for_part(format!("risk {trade}")).checkpointed(
                &method,
                problem.identity(),
                true,
            )?;
            let greeks = self.of_a_trade((trade, price), origin, (&method, &estimator), &mut warnings)?;
            allowance.cost += greeks.iter().map(|(_, own)| own.cost).fold(0.0, f64::max);
            answer
                .outputs
                .get_mut(trade)
                .map_or(&mut answer.greeks, |output| &mut output.greeks)
                .extend(greeks);
        }
        let mut answer = problem.kind.with_total(answer);
        warnings.dedup();
        answer.estimate.warnings.extend(warnings);
        answer.estimate.cost = allowance.cost;
        Ok(answer)
    }

    fn of_a_trade(
        &self,
        (trade, price): (usize, &Estimate),
        origin: &Origin,
        (method, estimator): (&MethodOptions, &Estimator),
        warnings: &mut Vec<String>,
    ) -> Result<Vec<(String, Estimate)>, Failure> {
        let eps = method.tolerance.at(price.value.abs());
        let mut greeks = Vec::new();
        // The place of each that the payoff feels among the Greeks, with its number and its width.
        let mut felt = Vec::new();
        let start = Instant::now();
        let remaining = || {
            let mut remaining = estimator.clone();
            remaining.deduct(0.0, start.elapsed());
            remaining
        };
        for number in &self.numbers {
            let name = number.names[0].clone();
            let limit = remaining().spent_limit().or(Some(price.status).filter(|own| own.is_limit()));
            let trial = match limit {
                Some(limit) => Some((0.0, estimator.unfinished(limit))),
                None => number.trial((trade, eps), origin, method, &remaining)?,
            };
            let Some((width, mut first)) = trial else {
                warnings.push(format!("`{name}` is on the edge of its range, so it has no sensitivity"));
                continue;
            };
            if first.levels.iter().any(|level| level.mean != 0.0 || level.variance != 0.0) {
                felt.push((greeks.len(), number, width));
            } else if !first.status.is_limit() {
                // With none of the samples moved, the rule of three bounds what a rare path could add.
                let spread = price.levels.first().map_or(0.0, |own| own.fine_variance.sqrt());
                (first.status, first.warnings) = (price.status, Vec::new());
                first =
                    first.with_error(0.0, 0.0, UNSEEN_HITS * spread / (TRIAL_SAMPLES as f64 * number.size));
            }
            greeks.push((name, first));
        }
        let estimator = remaining();
        if let Some(limit) = estimator.spent_limit() {
            felt.drain(..).for_each(|(place, ..)| greeks[place].1 = estimator.unfinished(limit));
        }
        if felt.is_empty() {
            return Ok(greeks);
        }
        let tolerances: Vec<_> =
            felt.iter().map(|(_, number, _)| Tolerance::Absolute(number.tolerance(eps))).collect();
        let make = |narrowing: f64| {
            let of = |&(_, number, width): &(usize, &Number, f64)| {
                Ok((narrowing * width, number.copies(narrowing * width, trade, origin, method)?))
            };
            let copies = felt.iter().map(of).collect::<Result<_, Failure>>();
            let copies = copies.map_err(|failure| {
                ParameterError::new("sensitivities", failure, "of a market that can move")
            })?;
            Ok::<_, Error>((Differences::new(copies)?, String::new()))
        };
        for (&(place, ..), estimate) in felt.iter().zip(estimator.run_narrowing(&tolerances, make)?) {
            greeks[place].1 = estimate;
        }
        Ok(greeks)
    }
}
