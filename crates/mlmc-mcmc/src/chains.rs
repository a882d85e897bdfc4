//! A Markov chain with one state for each level from the base up, whose stationary law is the product of their posteriors.
//!
//! The base moves by Metropolis–Hastings. A step of level l runs a subchain of level l − 1, whose state y is then offered in
//! place of its own x, and accepted with the chance a = min(1, w(y)/w(x)), where w = πₗ/πₗ₋₁. That is the step of Dodwell,
//! Ketelsen, Scheichl and Teckentrup (2015), but here the coarse chain goes on from x: the two swap. A swap keeps the product law,
//! so both means are exact however short the subchain.
//!
//! The correction is a·Qₗ(y) + (1 − a)·Qₗ(x) − Qₗ₋₁(y). Its variance falls as the square of the chance of a rejection, where with the
//! accepted state in place of the first two terms it would fall only as that chance.

use crate::probe::Probe;
use crate::proposal::Kernel;
use crate::stored::planned_fields;
use crate::target::{State, Target};
use mlmc_core::{Noise, SampleError};

/// All that decides how a coupled chain moves.
#[derive(Clone, Debug)]
pub(crate) struct Rules {
    /// The coarsest level of the chain. A `height` counts levels from it.
    pub(crate) base: usize,
    pub(crate) kernel: Kernel,
    /// The β or the s of the kernel.
    pub(crate) step: f64,
    /// The steps of each level for one of the next.
    pub(crate) subchains: Vec<usize>,
}

planned_fields!(Rules { base, kernel, step, subchains });

pub(crate) struct CoupledChain<'a> {
    target: &'a Target<'a>,
    /// The state of each level, from the base up.
    pub(crate) states: Vec<State>,
    candidate: State,
    pub(crate) noise: Noise,
    pub(crate) work: f64,
    /// Whether the base has ruled out a proposal altogether.
    pub(crate) has_ruled_out: bool,
}

/// One step of the top level.
pub(crate) struct Observation {
    /// The chance that its proposal had.
    pub(crate) acceptance: f64,
    /// Of each probe. On the base there are no coarse ones, and they stay 0.
    pub(crate) fine: Vec<f64>,
    pub(crate) coarse: Vec<f64>,
    /// The log of w at the state that was offered.
    pub(crate) log_ratio: f64,
}

impl Observation {
    pub(crate) fn new(probes: usize) -> Self {
        Self { acceptance: 0.0, fine: vec![0.0; probes], coarse: vec![0.0; probes], log_ratio: 0.0 }
    }
}

/// The chance of a move whose Metropolis–Hastings ratio has this logarithm. A state that is ruled out gives way to any.
fn chance(log_ratio: f64) -> f64 {
    if log_ratio < 0.0 { log_ratio.exp() } else { 1.0 }
}

fn log_ratio(state: &State, height: usize) -> f64 {
    state.fits[height].log_likelihood - state.fits[height - 1].log_likelihood
}

/// The chance that the level at `height` takes the `offered` state in place of the one that it has `held`.
pub(crate) fn swap_chance(height: usize, [offered, held]: [&State; 2]) -> f64 {
    chance(log_ratio(offered, height) - log_ratio(held, height))
}

/// The fine and the coarse side of the correction to `probe`, in a step that had this `acceptance`.
pub(crate) fn sides(probe: &Probe, height: usize, states: [&State; 2], acceptance: f64) -> [f64; 2] {
    let [offered, held] = states.map(|state| probe.of(&state.fits[height].quantities));
    [offered + (1.0 - acceptance) * (held - offered), probe.of(&states[0].fits[height - 1].quantities)]
}

impl<'a> CoupledChain<'a> {
    /// Each of `states` has its fits up to its own level.
    pub(crate) fn new(target: &'a Target<'a>, states: Vec<State>, noise: Noise) -> Self {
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

    /// Runs the subchain below `height`, and returns the chance of the state that it offers.
    fn offer(&mut self, rules: &Rules, height: usize) -> Result<f64, SampleError> {
        for _ in 0..rules.subchains[height - 1] {
            self.step(rules, height - 1)?;
        }
        // A state that came down from above, and has not moved since, has its fit.
        if self.states[height - 1].fits.len() == height {
            self.work += self.target.fit(rules.base + height, &mut self.states[height - 1])?;
        }
        Ok(swap_chance(height, [&self.states[height - 1], &self.states[height]]))
    }

    fn decide(&mut self, height: usize, acceptance: f64) {
        if self.noise.uniform() < acceptance {
            self.states.swap(height - 1, height);
        }
    }

    fn step(&mut self, rules: &Rules, height: usize) -> Result<(), SampleError> {
        if height == 0 {
            return self.move_base(rules.base, &rules.kernel, rules.step).map(drop);
        }
        let acceptance = self.offer(rules, height)?;
        self.decide(height, acceptance);
        Ok(())
    }

    /// Takes so many `steps` of the top level.
    pub(crate) fn skip(&mut self, rules: &Rules, steps: usize) -> Result<(), SampleError> {
        (0..steps).try_for_each(|_| self.step(rules, self.states.len() - 1))
    }

    /// Takes one, and writes what was `seen` of the `probes`.
    pub(crate) fn observe(
        &mut self,
        rules: &Rules,
        probes: &[Probe],
        seen: &mut Observation,
    ) -> Result<(), SampleError> {
        let height = self.states.len() - 1;
        if height == 0 {
            seen.acceptance = self.move_base(rules.base, &rules.kernel, rules.step)?;
            let quantities = &self.states[0].fits[0].quantities;
            seen.fine.iter_mut().zip(probes).for_each(|(fine, probe)| *fine = probe.of(quantities));
            return Ok(());
        }
        seen.acceptance = self.offer(rules, height)?;
        let (offered, held) = (&self.states[height - 1], &self.states[height]);
        for (probe, (fine, coarse)) in probes.iter().zip(seen.fine.iter_mut().zip(&mut seen.coarse)) {
            [*fine, *coarse] = sides(probe, height, [offered, held], seen.acceptance);
        }
        seen.log_ratio = log_ratio(offered, height);
        self.decide(height, seen.acceptance);
        Ok(())
    }
}
