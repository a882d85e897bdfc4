//! The single-term estimator of Rhee and Glynn (2015), with its levels stratified (Vihola, 2018).
//!
//! Level l gets nₗ samples on average, for every l, and their sum is divided by nₗ. The nₗ are in the optimal
//! proportions √(E Yₗ² / Cₗ). They come from a pilot with samples of its own, so nothing depends on the samples
//! that are summed. For the same reason there is one attempt: to redraw one whose error is large would bias the value.

use super::driver::drive;
use super::fixed::take;
use super::report::{Outcome, report};
use super::rounds::sample_round;
use super::run::Run;
use super::sampling::Sampling;
use crate::decide::{Assessment, Ending, Target, Terms, error_left, spread_error};
use crate::sampling::tally::Tally;
use crate::statistics::allocation::{MAX_SAMPLES, cheapest_counts};
use crate::{Depth, Error, Estimate, Level, LevelCost, Method, ParameterError};
use std::ops::RangeInclusive;

/// The pilot runs to this multiple of the tolerance.
const PILOT_TOLERANCE: f64 = 4.0;
/// Its levels are at least this many, so that β can be told from γ.
const PILOT_LEVELS: usize = 6;
const PILOT_RETRIES: usize = 4;
/// With β closer to γ than this, the variance or the cost is infinite or too near it.
const LEAST_GAP: f64 = 0.2;
/// The pilot goes on until it knows each standard deviation to this share,
const PILOT_PRECISION: f64 = 0.05;
/// or has this share of the samples that the level will get.
const PILOT_SHARE: f64 = 0.25;
/// The counts cannot be topped up, so they aim well under the tolerance,
const MARGIN: f64 = 0.9;
/// and allow for standard deviations this many standard errors above the pilot's.
const SPREAD_ERRORS: f64 = 2.0;
/// A level with fewer samples takes its moments from the pilot.
const ENOUGH: u64 = 64;

/// The pilot's view of one output on every level.
struct Model {
    std_devs: Vec<f64>,
    means: Vec<f64>,
    /// What lies beyond the last level that can be computed.
    bias: f64,
}

impl Model {
    fn new(state: &Assessment, terms: usize, is_exact: bool) -> Self {
        let last = state.terms.len() - 1;
        let beyond = |term: usize| term.saturating_sub(last);
        let std_dev =
            |term: usize| state.guarded[term.min(last)].std_dev() * state.decay.spread_factor(beyond(term));
        let mean = |term: usize| state.terms[term.min(last)].mean * state.decay.mean_factor(beyond(term));
        let (std_devs, means) = ((0..terms).map(std_dev).collect(), (0..terms).map(mean).collect());
        let left = if is_exact {
            0.0
        } else {
            (state.bias - state.fixed_bias) * state.decay.mean_factor(beyond(terms - 1))
        };
        Self { std_devs, means, bias: left + state.fixed_bias }
    }

    /// `doubts` are the relative errors of the pilot's standard deviations.
    fn expected_counts(&self, costs: &[f64], doubts: &[f64], std_error: f64) -> Vec<f64> {
        let size = |term: usize| {
            let std_dev = self.std_devs[term] * (1.0 + SPREAD_ERRORS * doubts[term.min(doubts.len() - 1)]);
            if term == 0 { std_dev } else { std_dev.hypot(self.means[term]) }
        };
        let levels: Vec<_> =
            costs.iter().enumerate().map(|(term, &cost)| LevelCost::from_std_dev(size(term), cost)).collect();
        // A level that the pilot found silent still needs a chance of being drawn.
        let floors: Vec<_> = costs.iter().map(|cost| 2.0 * (costs[0] / cost).powf(1.25)).collect();
        cheapest_counts(&levels, &floors, std_error)
    }
}

/// What the pilot says to do.
struct Design {
    /// These three for each output.
    states: Vec<Assessment>,
    models: Vec<Model>,
    tolerances: Vec<f64>,
    /// The mean count of each level.
    expected: Vec<f64>,
    work: f64,
}

impl Design {
    fn new(run: &Run<'_, '_>, pilot: &[Tally], terms: &[Level], target: &Target) -> Self {
        let is_exact = run.executor.hierarchy.depth == Depth::ExactAt(terms[terms.len() - 1].index());
        let states = Assessment::all(&run.evidence(), pilot);
        let models: Vec<_> = states.iter().map(|state| Model::new(state, terms.len(), is_exact)).collect();
        let tolerances = target.shares(&states);
        let costs: Vec<_> = terms.iter().map(|&level| run.executor.sampler.cost(level)).collect();
        let mut expected = vec![0.0f64; terms.len()];
        for (output, (model, &eps)) in
            models.iter().zip(&tolerances).enumerate().filter(|(_, (_, eps))| **eps > 0.0)
        {
            let doubts: Vec<_> =
                pilot.iter().map(|tally| spread_error(&tally.outputs[output].term)).collect();
            let std_error = error_left(MARGIN * eps, model.bias).unwrap_or(eps.max(model.bias / 10.0));
            for (most, count) in expected.iter_mut().zip(model.expected_counts(&costs, &doubts, std_error)) {
                *most = most.max(count);
            }
        }
        expected[0] = expected[0].ceil().max(2.0);
        let work = expected.iter().zip(&costs).map(|(count, cost)| count * cost).sum();
        Self { states, models, tolerances, expected, work }
    }

    /// The counts that the pilot needs next, if any of its standard deviations is still too rough.
    fn more_pilot(&self, pilot: &[Tally]) -> Option<Vec<f64>> {
        let wants_more = |(tally, expected): (&Tally, &f64)| {
            let is_rough = tally.outputs.iter().any(|output| spread_error(&output.term) > PILOT_PRECISION);
            is_rough && 2.0 * tally.samples() as f64 <= PILOT_SHARE * expected
        };
        let pairs = || pilot.iter().zip(&self.expected);
        let target =
            |pair: (&Tally, &f64)| pair.0.samples() as f64 * if wants_more(pair) { 2.0 } else { 1.0 };
        pairs().any(wants_more).then(|| pairs().map(target).collect())
    }

    /// The standard error of the value of `output`, when `tallies` were to have `counts`.
    fn std_error(&self, pilot: &[Tally], tallies: &[Tally], counts: &[u64], output: usize) -> f64 {
        let model = &self.models[output];
        let mut std_error = 0.0f64;
        for (term, &expected) in self.expected.iter().enumerate().filter(|(_, expected)| **expected > 0.0) {
            let own = tallies[term].outputs[output].term;
            let mut pooled = own;
            if let Some(pilot) = pilot.get(term) {
                pooled.merge(&pilot.outputs[output].term);
            }
            let (mean, std_dev) = if own.count() >= ENOUGH {
                (pooled.mean(), pooled.std_dev())
            } else {
                (model.means[term], model.std_devs[term])
            };
            // A limit may have left the level short.
            let taken = expected * (own.count() + 1) as f64 / (counts[term] + 1) as f64;
            let count_spread = (expected.fract() * (1.0 - expected.fract())).sqrt();
            std_error = std_error.hypot(std_dev / taken.sqrt()).hypot(mean * count_spread / expected);
        }
        std_error
    }
}

pub(super) fn estimate(
    run: &mut Run<'_, '_>,
    target: &Target,
    levels: RangeInclusive<usize>,
) -> Result<Vec<Estimate>, Error> {
    let sampling = Sampling::new(run, Terms::levels(levels.clone()));
    let mut pilot = drive(run, sampling, &target.scaled(PILOT_TOLERANCE), |_, _| {})?;
    let give_up = |run: &Run<'_, '_>, pilot: &Outcome| Ok(report(run, pilot, Method::Mlmc, |_, _| {}));
    if pilot.failed_as_pilot(PILOT_TOLERANCE) {
        return give_up(run, &pilot);
    }
    if pilot.endings.contains(&Ending::WithinBound) {
        // No sample has shown a variance, so there are no proportions to draw the levels in.
        let sampling = Sampling::new(run, Terms::levels(levels));
        let outcome = drive(run, sampling, target, |_, _| {})?;
        return Ok(report(run, &outcome, Method::Mlmc, |_, _| {}));
    }
    let base = pilot.tallies[0].level.index();
    let terms: Vec<_> = (0..=levels.end() - base).map(|term| Level::term(base, term)).collect();
    measure_rates(run, &mut pilot.tallies, &terms)?;
    let design = loop {
        let design = Design::new(run, &pilot.tallies, &terms, target);
        let projected_work = run.executor.account.work + design.work;
        if run.evidence().is_infeasible(projected_work) {
            pilot.endings.fill(Ending::Infeasible { projected_work });
            return give_up(run, &pilot);
        }
        run.executor.forecast.work = projected_work;
        match design.more_pilot(&pilot.tallies).filter(|_| run.executor.account.stopped.is_none()) {
            Some(targets) => sample_round(run, &mut pilot.tallies, &targets)?,
            None => break design,
        }
    };

    let mut noise = run.executor.next_stage();
    let counts: Vec<_> =
        design.expected.iter().map(|count| ((count + noise.uniform()) as u64).min(MAX_SAMPLES)).collect();
    let (tallies, limit) = take(run, &terms, &counts)?;
    if let Some(limit) = limit.filter(|_| tallies[0].samples() < pilot.tallies[0].samples()) {
        pilot.endings.fill(Ending::Stopped(limit));
        return give_up(run, &pilot);
    }
    let outputs = 0..design.models.len();
    let errors: Vec<_> =
        outputs.clone().map(|output| design.std_error(&pilot.tallies, &tallies, &counts, output)).collect();
    let ending = |output: usize| {
        let (bias, eps) = (design.models[output].bias, design.tolerances[output]);
        match limit {
            Some(limit) => Ending::Stopped(limit),
            None if !design.states[output].knows_bias => Ending::UnknownBias,
            None if errors[output].hypot(bias) <= eps => Ending::Converged,
            None if bias > MARGIN * eps => Ending::TooMuchBias,
            None => Ending::PilotMisled,
        }
    };
    let endings = outputs.map(ending).collect();

    let weighted = tallies.into_iter().zip(counts.iter().zip(&design.expected));
    let (tallies, weights): (Vec<_>, Vec<_>) = weighted
        .filter(|(tally, _)| tally.samples() > 0)
        .map(|(tally, (&count, expected))| (tally, count as f64 / expected))
        .unzip();
    let adjust = |output: usize, state: &mut Assessment| {
        let pilot = &design.states[output];
        *state = Assessment {
            value: state.terms.iter().zip(&weights).map(|(term, weight)| weight * term.mean).sum(),
            bias: design.models[output].bias,
            weights: weights.clone(),
            counts: vec![1.0],
            measured: vec![LevelCost::from_std_dev(errors[output], 1.0)],
            ..pilot.clone()
        };
    };
    Ok(report(
        run,
        &Outcome {
            notes: pilot.notes,
            tolerances: design.tolerances.clone(),
            ..Outcome::new(tallies, endings)
        },
        Method::Unbiased,
        adjust,
    ))
}

/// Extends the `pilot` until it shows β clearly above γ. Variances often rise before they fall, so a low β gets more
/// levels and samples before it is refused.
fn measure_rates(run: &mut Run<'_, '_>, pilot: &mut Vec<Tally>, terms: &[Level]) -> Result<(), Error> {
    let is_exact = run.executor.hierarchy.depth == Depth::ExactAt(terms[terms.len() - 1].index());
    for retries in 0.. {
        let more = terms.iter().take(PILOT_LEVELS + retries).skip(pilot.len());
        pilot.extend(more.map(|&level| run.executor.tally(level)));
        let mut floors = vec![
            f64::from(2 << retries) * run.evidence().first_pilot(Level::single(0));
            PILOT_LEVELS + retries
        ];
        floors.resize(pilot.len(), 0.0);
        sample_round(run, pilot, &floors)?;
        pilot.retain(|tally| tally.samples() > 0);
        if is_exact || run.executor.account.stopped.is_some() {
            break;
        }
        match Assessment::all(&run.evidence(), pilot).iter().try_for_each(check_rates) {
            Ok(()) => break,
            Err(error) if retries == PILOT_RETRIES => return Err(error.into()),
            Err(_) => {}
        }
    }
    Ok(())
}

fn check_rates(state: &Assessment) -> Result<(), ParameterError> {
    match (state.decay.fitted.beta, state.decay.fitted.gamma) {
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
