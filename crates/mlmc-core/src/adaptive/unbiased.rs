//! The single-term estimator of Rhee and Glynn (2015), with its levels stratified (Vihola, 2018).
//!
//! Level l gets nₗ samples on average, for every l, and their sum is divided by nₗ. The nₗ are in the optimal
//! proportions √(E Yₗ² / Cₗ). They come from a pilot with samples of its own, so nothing depends on the samples
//! that are summed.

use super::assessment::Assessment;
use super::decision::INFEASIBLE_WORK;
use super::driver::{Outcome, drive, pilot_sizes, sample_round};
use super::plan::error_left;
use super::report::report;
use super::terms::Terms;
use super::{Target, take};
use crate::allocation::{MAX_SAMPLES, cheapest_counts};
use crate::execution::Executor;
use crate::{Depth, Error, Estimate, Level, LevelCost, Method, ParameterError, Status};
use std::ops::RangeInclusive;

/// The pilot's levels are at least this many, so that β can be told from γ.
const PILOT_LEVELS: usize = 6;
const PILOT_RETRIES: usize = 4;
/// With β closer to γ than this, the variance or the cost is infinite or too near it.
const LEAST_GAP: f64 = 0.2;
/// The counts cannot be topped up, so they aim well under the tolerance.
const MARGIN: f64 = 0.9;
/// A level with fewer samples takes its moments from the pilot.
const ENOUGH: u64 = 64;
const ATTEMPTS: usize = 4;

/// The pilot's view of one output on every level.
struct Model {
    std_devs: Vec<f64>,
    means: Vec<f64>,
    /// What lies beyond the last level that can be computed.
    bias: f64,
}

impl Model {
    fn new(state: &Assessment, terms: usize, is_exact: bool) -> Self {
        let (known, beta) =
            (state.terms.len(), state.rates.beta.map_or(2.0 * state.alpha, |beta| beta.value));
        let beyond = |term: usize, rate: f64| (-rate * (term + 1).saturating_sub(known) as f64).exp2();
        let std_devs = (0..terms)
            .map(|term| state.guarded[term.min(known - 1)].std_dev() * beyond(term, beta / 2.0))
            .collect();
        let means = (0..terms)
            .map(|term| state.terms[term.min(known - 1)].mean * beyond(term, state.alpha))
            .collect();
        let left =
            if is_exact { 0.0 } else { (state.bias - state.fixed_bias) * beyond(terms - 1, state.alpha) };
        Self { std_devs, means, bias: left + state.fixed_bias }
    }

    fn expected_counts(&self, costs: &[f64], std_error: f64) -> Vec<f64> {
        let size = |term: usize| {
            if term == 0 { self.std_devs[0] } else { self.std_devs[term].hypot(self.means[term]) }
        };
        let levels: Vec<_> =
            costs.iter().enumerate().map(|(term, &cost)| LevelCost::from_std_dev(size(term), cost)).collect();
        // A level that the pilot found silent still needs a chance of being drawn.
        let floors: Vec<_> = costs.iter().map(|cost| 2.0 * (costs[0] / cost).powf(1.25)).collect();
        cheapest_counts(&levels, &floors, std_error)
    }
}

pub(super) fn estimate(
    executor: &mut Executor<'_>,
    target: &Target,
    levels: RangeInclusive<usize>,
) -> Result<Vec<Estimate>, Error> {
    let terms: Vec<_> =
        (0..=levels.end() - levels.start()).map(|term| Level::term(*levels.start(), term)).collect();
    let mut pilot =
        drive(executor, &Terms::Levels(levels.clone()), Vec::new(), &target.scaled(4.0), |_, _| {})?;
    if pilot.failed_as_pilot() {
        return Ok(report(executor, &pilot, Method::Mlmc, |_, _| {}));
    }
    let is_exact = executor.hierarchy.depth == Depth::ExactAt(*levels.end());
    // Variances often rise before they fall, so a low β gets more levels and samples before it is refused.
    let mut retries = 0;
    let states = loop {
        let more = terms.iter().take(PILOT_LEVELS + retries).skip(pilot.tallies.len());
        pilot.tallies.extend(more.map(|&level| executor.tally(level)));
        let floor = f64::from(2 << retries) * pilot_sizes(executor).0;
        let floors = vec![floor; pilot.tallies.len().min(PILOT_LEVELS + retries)];
        sample_round(executor, &mut pilot.tallies, &floors)?;
        let states = Assessment::all(&executor.hierarchy, &pilot.tallies);
        match states.iter().filter(|_| !is_exact).try_for_each(check_rates) {
            Ok(()) => break states,
            Err(error) if retries == PILOT_RETRIES || executor.stopped.is_some() => return Err(error.into()),
            Err(_) => retries += 1,
        }
    };

    let models: Vec<_> = states.iter().map(|state| Model::new(state, terms.len(), is_exact)).collect();
    let (tolerances, costs) =
        (target.shares(&states), terms.iter().map(|&level| executor.sampler.cost(level)).collect::<Vec<_>>());
    let mut expected = vec![0.0f64; terms.len()];
    for (model, &eps) in models.iter().zip(&tolerances).filter(|(_, eps)| **eps > 0.0) {
        let counts = model.expected_counts(
            &costs,
            error_left(MARGIN * eps, model.bias).unwrap_or(eps.max(model.bias / 10.0)),
        );
        expected.iter_mut().zip(counts).for_each(|(most, count)| *most = most.max(count));
    }
    let mut attempt = 0;
    loop {
        expected[0] = expected[0].ceil().max(2.0);
        let projected_work =
            executor.work + expected.iter().zip(&costs).map(|(count, cost)| count * cost).sum::<f64>();
        if projected_work * executor.hierarchy.work_unit > INFEASIBLE_WORK && !executor.is_limited() {
            pilot.statuses.fill(Status::Infeasible { projected_work });
            return Ok(report(executor, &pilot, Method::Mlmc, |_, _| {}));
        }
        executor.projected_work = projected_work;
        let mut noise = executor.next_stage();
        let counts: Vec<_> =
            expected.iter().map(|count| ((count + noise.uniform()) as u64).min(MAX_SAMPLES)).collect();
        let Outcome { mut tallies, statuses } = take(executor, terms.iter().copied(), &counts)?;

        let weights: Vec<_> = counts
            .iter()
            .zip(&expected)
            .map(|(&count, expected)| if count == 0 { 0.0 } else { count as f64 / expected })
            .collect();
        let summed = |(output, model): (usize, &Model)| {
            let (mut value, mut std_error) = (0.0, 0.0f64);
            for (term, tally) in tallies.iter().enumerate().filter(|&(term, _)| expected[term] > 0.0) {
                let moments = tally.outputs[output].term;
                let (mean, std_dev) = if moments.count() >= ENOUGH {
                    (moments.mean(), moments.std_dev())
                } else {
                    (model.means[term], model.std_devs[term])
                };
                let (taken, fraction) = (
                    expected[term] * (moments.count() + 1) as f64 / (counts[term] + 1) as f64,
                    expected[term].fract(),
                );
                value += weights[term] * moments.mean();
                std_error = std_error
                    .hypot(std_dev / taken.sqrt())
                    .hypot(mean * (fraction * (1.0 - fraction)).sqrt() / expected[term]);
            }
            (value, std_error)
        };
        let results: Vec<_> = models.iter().enumerate().map(summed).collect();
        let excesses: Vec<_> = (0..models.len())
            .map(|output| {
                results[output].1.hypot(models[output].bias) / (tolerances[output] + f64::MIN_POSITIVE)
            })
            .collect();
        let worst = excesses.iter().copied().fold(0.0, f64::max);
        let is_reachable = models.iter().zip(&tolerances).all(|(model, &eps)| model.bias <= MARGIN * eps);
        attempt += 1;
        if worst > 1.0 && is_reachable && executor.stopped.is_none() && attempt < ATTEMPTS {
            expected.iter_mut().for_each(|count| *count *= (worst / MARGIN).powi(2).min(100.0));
            continue;
        }

        let status = |output: usize| match statuses[output] {
            _ if excesses[output] <= 1.0 && states[output].knows_bias => Status::Converged,
            Status::Completed if is_reachable && states[output].knows_bias => Status::RareEvent,
            Status::Completed => Status::LevelLimit,
            stopped => stopped,
        };
        let statuses = (0..models.len()).map(status).collect();
        tallies.retain(|tally| tally.samples() > 0);
        let adjust = |output: usize, state: &mut Assessment| {
            *state = Assessment {
                weights: weights.iter().copied().filter(|&weight| weight > 0.0).collect(),
                ..states[output].clone()
            };
            (state.value, state.bias, state.counts) = (results[output].0, models[output].bias, vec![1.0]);
            state.measured = vec![LevelCost::from_std_dev(results[output].1, 1.0)];
        };
        return Ok(report(executor, &Outcome { tallies, statuses }, Method::Unbiased, adjust));
    }
}

fn check_rates(state: &Assessment) -> Result<(), ParameterError> {
    match (state.rates.beta, state.rates.gamma) {
        (Some(beta), Some(gamma)) if beta.value < gamma.value + LEAST_GAP => {
            let (beta, gamma) = (beta.value, gamma.value);
            let expected = format!(
                "mlmc or ml2r here: it needs β clearly above γ, and the pilot found {beta:.2} and {gamma:.2}"
            );
            Err(ParameterError::new("estimator", Method::Unbiased, expected))
        }
        _ => Ok(()),
    }
}
