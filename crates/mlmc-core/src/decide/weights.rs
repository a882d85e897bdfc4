//! Weighted levels.
//!
//! Level l gives the mean of aₗ·fine − aₗ₋₁·coarse, where the finest level has a = 1. That telescopes for any weights, and the best ones
//! help where a coarse level is only loosely like its fine one. They are fitted once, to the samples so far, and only later samples
//! count in the value. So they cause no bias. The corrections themselves still show the bias of the levels.

use super::assessment::Assessment;
use super::policy::Policy;
use super::request::total_work;
use super::term::{Term, spread_error};
use crate::sampling::tally::{OutputMoments, Tally};
use crate::statistics::allocation::cheapest_counts;
use crate::{LevelCost, LevelSummary};

/// A level gets at least so many new samples at once, and at most this many times its old ones.
const LEAST_NEW: f64 = 16.0;
const MOST_NEW: f64 = 5.0;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Weighting {
    /// The samples that they were fitted to.
    fitted: Vec<Tally>,
    /// For each output, that of each of those levels.
    weights: Vec<Vec<f64>>,
}

/// That of a·fine − b·coarse.
fn std_dev(moments: &OutputMoments, [a, b]: [f64; 2]) -> f64 {
    let scale = moments.fine.std_dev().max(moments.coarse.std_dev()).max(f64::MIN_POSITIVE);
    let [term, fine, coarse] =
        [moments.term, moments.fine, moments.coarse].map(|own| (own.std_dev() / scale).powi(2));
    scale * (a * b * term + (a - b) * (a * fine - b * coarse)).max(0.0).sqrt()
}

/// What `mean` gives for the samples of `tally` that came after those of `fitted`.
fn later_mean(tally: &Tally, fitted: &Tally, mean: impl Fn(&Tally) -> f64) -> f64 {
    let [all, early] = [tally, fitted].map(|tally| tally.samples() as f64);
    mean(tally) + (mean(tally) - mean(fitted)) * early / (all - early)
}

/// The weights with the least work. Given the root R of the work for level l − 1 alone, that for level l is the least of
/// σ(fine − θ·coarse)√C + |θ|R, which has a closed form.
fn best_weights(tallies: &[Tally], output: usize) -> Vec<f64> {
    let mut root = tallies[0].outputs[output].fine.std_dev() * tallies[0].cost().sqrt();
    let mut ratios = Vec::new();
    for tally in &tallies[1..] {
        let moments = &tally.outputs[output];
        let [fine, coarse] = [moments.fine.std_dev(), moments.coarse.std_dev()];
        let correlation = (0.5
            * (fine / coarse + coarse / fine
                - (moments.term.std_dev() / fine) * (moments.term.std_dev() / coarse)))
            .clamp(-1.0, 1.0);
        let price = root / (coarse * tally.cost().sqrt());
        let ratio = if correlation.is_nan() {
            1.0
        } else if correlation.abs() <= price {
            0.0
        } else {
            (correlation.abs() - price * ((1.0 - correlation.powi(2)) / (1.0 - price.powi(2))).sqrt())
                .copysign(correlation)
                * fine
                / coarse
        };
        root = std_dev(moments, [1.0, ratio]) * tally.cost().sqrt() + ratio.abs() * root;
        ratios.push(ratio);
    }
    let mut weights = vec![1.0; tallies.len()];
    (0..ratios.len()).rev().for_each(|level| weights[level] = ratios[level] * weights[level + 1]);
    weights
}

/// Whether a level's coarse values differ in spread from the level below, by more than the policy allows and so many standard
/// `errors`. An outlier cancels in a plain correction but not in a weighted one, whose variance would then be far too low.
fn has_missed_a_tail(policy: &Policy, tallies: &[Tally], errors: f64) -> bool {
    let differs = |(below, own): (&OutputMoments, &OutputMoments)| {
        let allowed = policy.weights_mismatch + errors * spread_error(&own.coarse);
        (own.coarse.std_dev() - below.fine.std_dev()).abs() > allowed * below.fine.std_dev()
    };
    tallies.windows(2).any(|pair| pair[0].outputs.iter().zip(&pair[1].outputs).any(differs))
}

impl Weighting {
    /// Whether later samples have shown a tail that those of a weighted level lack.
    pub(super) fn is_refuted(&self, policy: &Policy, tallies: &[Tally]) -> bool {
        has_missed_a_tail(policy, &tallies[..self.fitted.len().min(tallies.len())], policy.clear_errors)
    }

    /// The weights and the samples that each term should then have, if they pay and it is time for them.
    pub(crate) fn consider(
        tallies: &[Tally],
        states: &[Assessment],
        tolerances: &[f64],
    ) -> Option<(Self, Vec<f64>)> {
        let policy = states[0].policy;
        if tallies.len() < 2 || has_missed_a_tail(policy, tallies, 0.0) {
            return None;
        }
        let weights: Vec<_> = (0..states.len()).map(|output| best_weights(tallies, output)).collect();
        // A level of no use is for the choice of the base to drop, or a sign that the levels are not coupled.
        if weights.iter().all(|weights| weights[0] == 0.0) {
            return None;
        }
        let mut weighting = Self { fitted: Vec::new(), weights };
        let present = &states[0].counts;
        let mut plain = present.clone();
        let mut fresh = vec![LEAST_NEW; tallies.len()];
        for (output, (state, &eps)) in
            states.iter().zip(tolerances).enumerate().filter(|(_, (_, eps))| **eps > 0.0)
        {
            let weighted = |(term, tally): (usize, &Tally)| {
                LevelCost::from_std_dev(
                    std_dev(&tally.outputs[output], weighting.of(output, term)),
                    tally.cost(),
                )
            };
            plain = cheapest_counts(&state.measured, &plain, eps);
            fresh =
                cheapest_counts(&tallies.iter().enumerate().map(weighted).collect::<Vec<_>>(), &fresh, eps);
        }
        let [spent, plain_work, fresh_work] =
            [present, &plain, &fresh].map(|counts| total_work(&states[0].measured, counts));
        let is_time = spent >= policy.weights_share * fresh_work
            || tallies.iter().all(|tally| tally.samples() >= policy.weights_samples);
        if !(is_time && spent + fresh_work < policy.weights_saving * plain_work) {
            return None;
        }
        weighting.fitted = tallies.into();
        let target =
            |(old, new): (&f64, f64)| old + (0.5 * new).clamp(LEAST_NEW, LEAST_NEW.max(MOST_NEW * old));
        Some((weighting, present.iter().zip(fresh).map(target).collect()))
    }

    /// Those of the fine and the coarse value of `term`.
    fn of(&self, output: usize, term: usize) -> [f64; 2] {
        let weights = &self.weights[output];
        [weights[term], term.checked_sub(1).map_or(0.0, |below| weights[below])]
    }

    /// The weighted term of each level that was fitted. Nothing while some have
    /// too few later samples, or if the sum has since left them out.
    fn terms(&self, tallies: &[Tally], output: usize) -> Option<Vec<Term>> {
        let weigh = |(term, fitted): (usize, &Tally)| {
            let tally = tallies
                .get(term)
                .filter(|tally| tally.level == fitted.level && tally.samples() >= fitted.samples() + 2)?;
            let [a, b] = self.of(output, term);
            let mean = |tally: &Tally| {
                a * tally.outputs[output].fine.mean() - b * tally.outputs[output].coarse.mean()
            };
            let spread = std_dev(&tally.outputs[output], [a, b]);
            let later_samples = (tally.samples() - fitted.samples()) as f64;
            Some(Term { mean: later_mean(tally, fitted, mean), error: spread / later_samples.sqrt() })
        };
        self.fitted.iter().enumerate().map(weigh).collect()
    }

    /// Makes the rows of `levels` those of the weighted sum, so that the value is the sum of each weight times its mean. The
    /// term of level l is then fine − (aₗ₋₁/aₗ)·coarse, on the samples that count.
    pub(crate) fn describe(&self, tallies: &[Tally], output: usize, levels: &mut [LevelSummary]) {
        for (number, term) in self.terms(tallies, output).into_iter().flatten().enumerate() {
            let (level, fitted) = (&mut levels[number], &self.fitted[number]);
            level.weight = self.weights[output][number];
            if level.weight == 0.0 {
                continue;
            }
            level.mean = term.mean / level.weight;
            level.std_error = term.error / level.weight.abs();
            level.variance = level.std_error.powi(2) * level.samples as f64;
            level.fine_mean = later_mean(&tallies[number], fitted, |tally| tally.outputs[output].fine.mean());
        }
    }

    pub(crate) fn apply(&self, tallies: &[Tally], output: usize, state: &mut Assessment) {
        for (number, term) in self.terms(tallies, output).into_iter().flatten().enumerate() {
            state.value += term.mean - state.terms[number].mean;
            state.set_aside.push(self.fitted[number].samples() as f64);
            let [measured, guarded] =
                [state.measured[number], state.guarded[number]].map(|level| level.std_dev());
            let unseen = (guarded - measured).max(0.0).sqrt() * (guarded + measured).sqrt();
            let [a, b] = self.of(output, number);
            let own = term.error * state.counts[number].sqrt();
            state.measured[number] = LevelCost::from_std_dev(own, tallies[number].cost());
            state.guarded[number] =
                LevelCost::from_std_dev(own.hypot(a.abs().max(b.abs()) * unseen), tallies[number].cost());
        }
    }
}
