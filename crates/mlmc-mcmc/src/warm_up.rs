//! Tunes the proposal of the base level, and runs chains from all over the prior until they agree.
//!
//! Each round adapts the step, and then measures with a fixed one. If the chains do not yet agree, the next round is twice as long.

use crate::chains::{CoupledChain, Rules};
use crate::diagnostics::{Agreement, worst};
use crate::pilot::{CHAINS, KEPT_STATES, LevelPilot, Pilot};
use crate::proposal::{Kernel, Proposal};
use crate::target::{State, Target};
use mlmc_core::{Error, Moments, SampleError};

/// The measured steps of a chain in the first round, and in the last.
const FIRST_STEPS: usize = 64;
const MOST_STEPS: usize = 1 << 17;
/// A round records at most this many states of a chain.
const RECORDS: usize = 256;
/// Chains agree at this R-hat.
const AGREED: f64 = 1.05;
/// They never will if each agrees with itself, and this R-hat is left in two rounds running.
const APART: f64 = 1.3;
const BEST_ACCEPTANCE: f64 = 0.25;
/// The gain of the adaptation halves in three times this many steps.
const GAIN_STEPS: f64 = 8.0;
const FIRST_BETA: f64 = 0.5;
/// With a β this long, Crank–Nicolson is about as fast as any random walk.
const LONG_BETA: f64 = 0.7;
/// A covariance of more parameters than this takes too long to learn.
const MOST_WALKED: usize = 256;
/// A chain whose log-likelihood is this far below the best, and so much more for each parameter, is in a mode with no mass.
const HOPELESS_GAP: f64 = 20.0;
const GAP_PER_PARAMETER: f64 = 10.0;
/// No chain is given up before a round has this many steps.
const PATIENT_STEPS: usize = 1024;
/// The draws from the prior that a chain may take to find a state that is not ruled out.
const MOST_STARTS: usize = 10_000;

struct Chain<'a> {
    coupled: CoupledChain<'a>,
    step: f64,
    records: Vec<State>,
    acceptance: f64,
}

impl Chain<'_> {
    /// Robbins and Monro's iteration on the log of the step.
    fn adapt(&mut self, rules: &Rules, steps: usize) -> Result<(), SampleError> {
        self.step = rules.step;
        for done in 0..steps {
            let acceptance = self.coupled.move_base(rules.base, &rules.kernel, self.step)?;
            let gain = (1.0 + done as f64 / GAIN_STEPS).sqrt().recip();
            self.step =
                (self.step * (gain * (acceptance - BEST_ACCEPTANCE)).exp()).min(rules.kernel.longest_step());
        }
        Ok(())
    }

    /// Each chain keeps its own step, so that one in a narrow mode does not stand still.
    fn measure(&mut self, rules: &Rules, steps: usize) -> Result<(), SampleError> {
        self.records.clear();
        self.acceptance = 0.0;
        for done in 1..=steps {
            self.acceptance += self.coupled.move_base(rules.base, &rules.kernel, self.step)? / steps as f64;
            if done % steps.div_ceil(RECORDS) == 0 {
                self.records.push(self.coupled.top().clone());
            }
        }
        Ok(())
    }

    /// Those of its log-likelihood, in each half of the round.
    fn halves(&self) -> [Moments; 2] {
        let logs: Vec<_> = self.records.iter().map(|state| state.fits[0].log_likelihood).collect();
        let (first, second) = logs.split_at(logs.len() / 2);
        [first, second].map(Moments::of)
    }
}

fn start_from_the_prior(
    target: &Target<'_>,
    base: usize,
    coupled: &mut CoupledChain<'_>,
) -> Result<(), SampleError> {
    let mut state = State::default();
    for _ in 0..MOST_STARTS {
        state.normals = (0..target.dimension()).map(|_| coupled.noise.normal()).collect();
        target.locate(&mut state);
        coupled.work += target.fit(base, &mut state)?;
        if state.fits[0].log_likelihood.is_finite() {
            coupled.states.push(state);
            return Ok(());
        }
        coupled.has_ruled_out = true;
    }
    Err(SampleError::new(0, format!("the likelihood is 0 at all of {MOST_STARTS} draws from the prior")))
}

/// Moves to the best chain's state each that has come to rest far below it.
fn rescue(chains: &mut [Chain<'_>], dimension: usize) {
    let height = |chain: &Chain<'_>| chain.halves()[1].mean();
    let Some(best) = chains.iter().max_by(|a, b| height(a).total_cmp(&height(b))) else { return };
    let floor = height(best) - HOPELESS_GAP - GAP_PER_PARAMETER * dimension as f64;
    let refuge = best.coupled.top().clone();
    for chain in chains {
        let [first, second] = chain.halves();
        if second.mean() < floor && second.mean() - first.mean() <= second.std_dev() {
            chain.coupled.states[0] = refuge.clone();
        }
    }
}

fn agreement(chains: &[Chain<'_>], steps: usize, figure: impl Fn(&State) -> f64) -> Agreement {
    let series: Vec<_> = chains.iter().map(|chain| chain.records.iter().map(&figure).collect()).collect();
    Agreement::of(&series, steps)
}

/// What the warm-up has found.
pub(crate) struct WarmUp {
    pub(crate) rules: Rules,
    pub(crate) measured: LevelPilot,
    pub(crate) has_agreed: bool,
    /// Whether the likelihood was 0 anywhere.
    pub(crate) has_ruled_out: bool,
    /// The measured steps of a chain in the last round.
    pub(crate) steps: usize,
}

/// A `hint` has the proposal and the steps with which the chains of a coarser level have agreed. These still start from the prior.
pub(crate) fn warm_up(
    pilot: &mut Pilot<'_>,
    base: usize,
    proposal: Proposal,
    hint: Option<(Rules, usize)>,
) -> Result<WarmUp, Error> {
    let target = pilot.target;
    let dimension = target.dimension();
    let new_chain =
        |_| Chain { coupled: pilot.chain(Vec::new()), step: 0.0, records: Vec::new(), acceptance: 0.0 };
    let mut chains: Vec<_> = (0..CHAINS).map(new_chain).collect();
    pilot.each(base, &mut chains, |target, chain| start_from_the_prior(target, base, &mut chain.coupled))?;
    let (kernel, step, mut steps) = match hint {
        Some((Rules { kernel, step, .. }, steps)) => (kernel, step, steps),
        None => (Kernel::CrankNicolson, FIRST_BETA, FIRST_STEPS),
    };
    let mut rules = Rules { base, kernel, step, subchains: Vec::new() };
    let mut were_apart = false;
    loop {
        pilot.each(base, &mut chains, |_, chain| {
            chain.adapt(&rules, steps / 2)?;
            chain.measure(&rules, steps)
        })?;
        rules.step = (chains.iter().map(|chain| chain.step.ln()).sum::<f64>() / CHAINS as f64).exp();

        let mut of_state: Vec<_> =
            (0..dimension).map(|i| agreement(&chains, steps, |state| state.normals[i])).collect();
        of_state.push(agreement(&chains, steps, |state| state.fits[0].log_likelihood));
        let of_quantity = |i| agreement(&chains, steps, |state| state.fits[0].quantities[i]);
        let terms: Vec<_> = (0..target.quantities()).map(of_quantity).collect();
        let r_hat = worst(&of_state, Agreement::r_hat).max(worst(&terms, Agreement::r_hat));
        let are_apart =
            r_hat > APART && worst(&of_state, Agreement::own_r_hat) <= AGREED && steps > PATIENT_STEPS;
        let wants_walk = match proposal {
            Proposal::Auto => {
                dimension <= MOST_WALKED
                    && (rules.kernel.kind() == Proposal::RandomWalk || rules.step < LONG_BETA)
            }
            other => other == Proposal::RandomWalk,
        };
        let is_as_asked = proposal == Proposal::Auto || proposal == rules.kernel.kind();
        if (r_hat <= AGREED && is_as_asked) || (are_apart && were_apart) || steps == MOST_STEPS {
            pilot.work += chains.iter().map(|chain| chain.coupled.work).sum::<f64>();
            let time = worst(&of_state, Agreement::autocorrelation_time);
            let kept = chains
                .iter()
                .flat_map(|chain| chain.records.iter().step_by(chain.records.len() / KEPT_STATES));
            let measured = LevelPilot {
                pool: kept.cloned().collect(),
                pool_size: (CHAINS * steps) as f64 / time,
                step_cost: target.cost(base),
                mixing_time: time,
                relaxation_time: time,
                acceptance: chains.iter().map(|chain| chain.acceptance).sum::<f64>() / CHAINS as f64,
                r_hat,
                terms,
                weights: None,
            };
            let has_ruled_out = chains.iter().any(|chain| chain.coupled.has_ruled_out);
            return Ok(WarmUp { rules, measured, has_agreed: r_hat <= AGREED, has_ruled_out, steps });
        }

        // The first half of a round may still be on its way in.
        fn later_half<'a>(chain: &'a Chain<'_>) -> Vec<&'a [f64]> {
            chain.records[chain.records.len() / 2..].iter().map(|state| &state.normals[..]).collect()
        }
        if wants_walk
            && let Some(walk) = Kernel::fitted_walk(&chains.iter().map(later_half).collect::<Vec<_>>())
        {
            (rules.kernel, rules.step) = walk;
        }
        if steps >= PATIENT_STEPS {
            rescue(&mut chains, dimension);
        }
        were_apart = are_apart;
        steps *= 2;
    }
}
