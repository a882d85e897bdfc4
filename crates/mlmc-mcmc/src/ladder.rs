//! A Markov chain with one state for each level from the base up, whose stationary law is the product of their posteriors.
//!
//! The base moves by Metropolis–Hastings. A step of level l runs a subchain of level l − 1, whose state y is then offered in
//! place of its own x, and accepted with the chance a = min(1, w(y)/w(x)), where w = πₗ/πₗ₋₁. That is the step of Dodwell,
//! Ketelsen, Scheichl and Teckentrup (2015), but here the coarse chain goes on from x: the two swap. A swap keeps the product law,
//! so both means are exact however short the subchain.
//!
//! The correction is a·Qₗ(y) + (1 − a)·Qₗ(x) − Qₗ₋₁(y). Its variance falls as the square of the chance of a rejection, where with the
//! accepted state in place of the first two terms it would fall only as that chance.

use crate::proposal::Kernel;
use crate::target::{State, Target};
use mlmc_core::{Noise, SampleError};

/// All that decides how a ladder moves.
#[derive(Clone, Debug)]
pub(crate) struct Rules {
    /// The level of rung 0.
    pub(crate) base: usize,
    pub(crate) kernel: Kernel,
    /// The β or the s of the kernel.
    pub(crate) step: f64,
    /// The steps of each rung for one of the next.
    pub(crate) subchains: Vec<usize>,
}

pub(crate) struct Ladder<'a> {
    target: &'a Target,
    /// That of each rung.
    pub(crate) states: Vec<State>,
    candidate: State,
    pub(crate) noise: Noise,
    pub(crate) work: f64,
    /// Whether the base has ruled out a proposal altogether.
    pub(crate) has_ruled_out: bool,
}

/// One step of the top rung.
pub(crate) struct Observation {
    /// The chance that its proposal had.
    pub(crate) acceptance: f64,
    /// Of each quantity. On the base there are no coarse ones, and they stay 0.
    pub(crate) fine: Vec<f64>,
    pub(crate) coarse: Vec<f64>,
    /// The log of w at the state that was offered.
    pub(crate) log_ratio: f64,
}

impl Observation {
    pub(crate) fn new(quantities: usize) -> Self {
        Self { acceptance: 0.0, fine: vec![0.0; quantities], coarse: vec![0.0; quantities], log_ratio: 0.0 }
    }
}

/// The chance of a move whose Metropolis–Hastings ratio has this logarithm. A state that is ruled out gives way to any.
fn chance(log_ratio: f64) -> f64 {
    if log_ratio < 0.0 { log_ratio.exp() } else { 1.0 }
}

fn log_ratio(state: &State, rung: usize) -> f64 {
    state.fits[rung].log_likelihood - state.fits[rung - 1].log_likelihood
}

impl<'a> Ladder<'a> {
    /// Each of `states` has its fits up to its own rung.
    pub(crate) fn new(target: &'a Target, states: Vec<State>, noise: Noise) -> Self {
        Self { target, states, candidate: State::default(), noise, work: 0.0, has_ruled_out: false }
    }

    pub(crate) fn top(&self) -> &State {
        &self.states[self.states.len() - 1]
    }

    /// Moves the base once, by a `kernel` with this `step`, and returns the chance that the proposal had.
    pub(crate) fn move_base(&mut self, base: usize, kernel: &Kernel, step: f64) -> Result<f64, SampleError> {
        let (state, candidate) = (&mut self.states[0], &mut self.candidate);
        let of_prior = kernel.propose(step, state, &mut candidate.normals, &mut self.noise);
        self.target.locate(candidate);
        self.work += self.target.fit(base, candidate)?;
        self.has_ruled_out |= candidate.fits[0].log_likelihood == f64::NEG_INFINITY;
        let log_density = |state: &State| state.fits[0].log_likelihood + state.log_weight;
        let acceptance = chance(of_prior + log_density(candidate) - log_density(state));
        if self.noise.uniform() < acceptance {
            std::mem::swap(state, candidate);
        }
        Ok(acceptance)
    }

    /// Runs the subchain below `rung`, and returns the chance of the state that it offers.
    fn offer(&mut self, rules: &Rules, rung: usize) -> Result<f64, SampleError> {
        for _ in 0..rules.subchains[rung - 1] {
            self.step(rules, rung - 1)?;
        }
        // A state that came down from above, and has not moved since, has its fit.
        if self.states[rung - 1].fits.len() == rung {
            self.work += self.target.fit(rules.base + rung, &mut self.states[rung - 1])?;
        }
        Ok(chance(log_ratio(&self.states[rung - 1], rung) - log_ratio(&self.states[rung], rung)))
    }

    fn decide(&mut self, rung: usize, acceptance: f64) {
        if self.noise.uniform() < acceptance {
            self.states.swap(rung - 1, rung);
        }
    }

    fn step(&mut self, rules: &Rules, rung: usize) -> Result<(), SampleError> {
        if rung == 0 {
            return self.move_base(rules.base, &rules.kernel, rules.step).map(drop);
        }
        let acceptance = self.offer(rules, rung)?;
        self.decide(rung, acceptance);
        Ok(())
    }

    /// Takes so many `steps` of the top rung.
    pub(crate) fn skip(&mut self, rules: &Rules, steps: usize) -> Result<(), SampleError> {
        (0..steps).try_for_each(|_| self.step(rules, self.states.len() - 1))
    }

    /// Takes one, and writes what was `seen`.
    pub(crate) fn observe(&mut self, rules: &Rules, seen: &mut Observation) -> Result<(), SampleError> {
        let rung = self.states.len() - 1;
        if rung == 0 {
            seen.acceptance = self.move_base(rules.base, &rules.kernel, rules.step)?;
            seen.fine.copy_from_slice(&self.states[0].fits[0].quantities);
            return Ok(());
        }
        seen.acceptance = self.offer(rules, rung)?;
        let (offered, held) = (&self.states[rung - 1], &self.states[rung]);
        let pairs = offered.fits[rung].quantities.iter().zip(&held.fits[rung].quantities);
        for (fine, (offered, held)) in seen.fine.iter_mut().zip(pairs) {
            *fine = offered + (1.0 - seen.acceptance) * (held - offered);
        }
        seen.coarse.copy_from_slice(&offered.fits[rung - 1].quantities);
        seen.log_ratio = log_ratio(offered, rung);
        self.decide(rung, seen.acceptance);
        Ok(())
    }
}
