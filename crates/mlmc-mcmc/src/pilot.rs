//! The pilot of each level: its subchain length, how fast it mixes, and states to start chains from.

use crate::chains::{CoupledChain, Observation, Rules, sides, swap_chance};
use crate::diagnostics::{Agreement, worst};
use crate::probe::{Probe, Shape};
use crate::stored::planned_fields;
use crate::target::{State, Target};
use crate::weights::Weights;
use mlmc_core::{Error, Estimator, Hierarchy, Level, Moments, Noise, SampleError};

/// Those of a pilot. So many all miss a mode whose basin has a quarter of the prior once in a hundred runs.
pub(crate) const CHAINS: usize = 16;
/// The states of each that later chains may start from.
pub(crate) const KEPT_STATES: usize = 16;
/// Above the base, a pilot's chain takes at least this many steps, and this many times the relaxation time.
const LEAST_STEPS: usize = 2 * KEPT_STATES;
const RELAXATIONS: f64 = 4.0;
/// A pool is taken to have missed this many states at which a probe is at its greatest.
const UNSEEN_STATES: f64 = 4.0;

/// What the pilot of one level has found. Times are in its own steps.
#[derive(Clone, Debug)]
pub(crate) struct LevelPilot {
    /// States from its posterior, and how many independent ones they are worth.
    pub(crate) pool: Vec<State>,
    pub(crate) pool_size: f64,
    /// With the subchains below it.
    pub(crate) step_cost: f64,
    /// The integrated autocorrelation time of the slowest function of the state.
    pub(crate) mixing_time: f64,
    /// The same for forgetting the start, which takes longer as all the levels' states must take their turn on the base.
    pub(crate) relaxation_time: f64,
    pub(crate) acceptance: f64,
    pub(crate) r_hat: f64,
    /// Of each quantity on the base, and above it of each correction.
    pub(crate) terms: Vec<Agreement>,
    /// Nothing on the base.
    pub(crate) weights: Option<Weights>,
}

planned_fields!(LevelPilot {
    pool,
    pool_size,
    step_cost,
    mixing_time,
    relaxation_time,
    acceptance,
    r_hat,
    terms,
    weights
});

impl LevelPilot {
    /// Those that the finest fit of each state of its pool gives a `quantity`.
    pub(crate) fn values(&self, quantity: usize) -> Vec<f64> {
        self.pool.iter().filter_map(|state| state.fits.last()).map(|fit| fit.quantities[quantity]).collect()
    }
}

/// What the pilot would have found of `probe`, on the level at `height` among `levels`. It is worked out from the pool.
pub(crate) fn term_of(levels: &[LevelPilot], height: usize, probe: &Probe) -> Agreement {
    let LevelPilot { pool, terms, mixing_time, .. } = &levels[height];
    if probe.shape == Shape::Plain {
        return terms[probe.quantity];
    }
    let term = |(number, state): (usize, &State)| {
        if height == 0 {
            return probe.of(&state.fits[0].quantities);
        }
        // A state of another chain stands for the one that is held.
        let states = [state, &pool[(number + pool.len() / 2) % pool.len()]];
        let [fine, coarse] = sides(probe, height, states, swap_chance(height, states));
        fine - coarse
    };
    let moments = Moments::of(&pool.iter().enumerate().map(term).collect::<Vec<_>>());
    // What the pool has missed is taken to fall from level to level as the quantity's own corrections do.
    let share = (terms[probe.quantity].std_dev() / levels[0].terms[probe.quantity].std_dev()).min(1.0);
    let unseen = UNSEEN_STATES * (share * probe.shape.height().unwrap_or(0.0)).powi(2) / pool.len() as f64;
    Agreement::expected(moments.mean(), moments.variance() + unseen, *mixing_time)
}

/// A state from the pool of each of `levels`.
pub(crate) fn starts(levels: &[LevelPilot], noise: &mut Noise) -> Vec<State> {
    levels
        .iter()
        .map(|measured| measured.pool[(noise.uniform() * measured.pool.len() as f64) as usize].clone())
        .collect()
}

/// What pilots share: the threads, the limits and the noise.
pub(crate) struct Pilot<'a> {
    pub(crate) target: &'a Target<'a>,
    pub(crate) estimator: Estimator,
    pub(crate) work: f64,
    hierarchy: Hierarchy,
    pub(crate) chains_begun: u64,
}

impl<'a> Pilot<'a> {
    pub(crate) fn new(target: &'a Target<'a>, estimator: Estimator) -> Self {
        Self { target, estimator, work: 0.0, hierarchy: target.hierarchy(), chains_begun: 0 }
    }

    /// One with noise of its own.
    pub(crate) fn chain(&mut self, states: Vec<State>) -> CoupledChain<'a> {
        self.chains_begun += 1;
        CoupledChain::new(
            self.target,
            states,
            Noise::new(self.estimator.pilot_key().block(self.chains_begun)),
        )
    }

    /// Does `task` on each of some `chains` of `level`.
    pub(crate) fn each<T: Send>(
        &mut self,
        level: usize,
        chains: &mut [T],
        task: impl Fn(&Target<'_>, &mut T) -> Result<(), SampleError> + Sync,
    ) -> Result<(), Error> {
        let target = self.target;
        let located =
            |chain: &mut T| task(target, chain).map_err(|error| error.locate(Level::single(level), 0));
        self.estimator.prepare_each(&self.hierarchy, chains, located)
    }

    /// The pilot of the level above `levels`. Its subchain length is added to the `rules`.
    pub(crate) fn next_level(
        &mut self,
        rules: &mut Rules,
        levels: &[LevelPilot],
    ) -> Result<LevelPilot, Error> {
        let below = &levels[levels.len() - 1];
        let level = rules.base + levels.len();
        let own_cost = self.target.cost(level);
        let subchain = best_subchain(below, own_cost);
        rules.subchains.push(subchain);
        let more_states = (levels.len() + 1) as f64 / levels.len() as f64;
        let turn_time = more_states * below.relaxation_time / subchain as f64;
        let steps = ((RELAXATIONS * turn_time) as usize).next_multiple_of(LEAST_STEPS).max(LEAST_STEPS);

        let mut trials: Vec<_> = (0..CHAINS).map(|_| Trial::new(self.chain(Vec::new()))).collect();
        self.each(level, &mut trials, |target, trial| trial.run(target, rules, levels, steps))?;
        self.work += trials.iter().map(|trial| trial.coupled.work).sum::<f64>();

        let seen = || trials.iter().flat_map(|trial| &trial.seen);
        let weights = Weights::of(seen().map(|seen| seen.log_ratio).collect());
        let holding_time = 2.0 * weights.mean_square.max(1.0) - 1.0;
        let mixing_time = holding_time * thinned_time(below.mixing_time, subchain);
        let relaxation_time = mixing_time.max(turn_time);
        let of_correction = |i: usize| {
            let series =
                |trial: &Trial<'_>| trial.seen.iter().map(|seen| seen.fine[i] - seen.coarse[i]).collect();
            Agreement::of(&trials.iter().map(series).collect::<Vec<_>>(), steps)
        };
        let terms: Vec<_> = (0..self.target.quantities()).map(of_correction).collect();
        Ok(LevelPilot {
            pool: trials.iter().flat_map(|trial| &trial.kept).cloned().collect(),
            pool_size: (0.5 * (CHAINS * steps) as f64 / relaxation_time)
                .max(CHAINS as f64)
                .min(below.pool_size),
            step_cost: own_cost + subchain as f64 * below.step_cost,
            mixing_time,
            relaxation_time,
            acceptance: seen().map(|seen| seen.acceptance).sum::<f64>() / (CHAINS * steps) as f64,
            r_hat: worst(&terms, Agreement::r_hat),
            terms,
            weights: Some(weights),
        })
    }
}

/// The autocorrelation time of every n-th state of a chain whose own is `time`, if its correlations fall exponentially.
fn thinned_time(time: f64, n: usize) -> f64 {
    let correlation = ((time - 1.0) / (time + 1.0)).powf(n as f64);
    (1.0 + correlation) / (1.0 - correlation)
}

/// The steps of the level `below` that give the least work for an independent state of a level with this `cost`.
fn best_subchain(below: &LevelPilot, cost: f64) -> usize {
    let work = |n: usize| (cost + n as f64 * below.step_cost) * thinned_time(below.mixing_time, n);
    let mut subchain = 1;
    while work(subchain + 1) < work(subchain) {
        subchain += 1;
    }
    subchain
}

/// One chain of a pilot above the base.
struct Trial<'a> {
    coupled: CoupledChain<'a>,
    seen: Vec<Observation>,
    /// From its second half.
    kept: Vec<State>,
}

impl<'a> Trial<'a> {
    fn new(coupled: CoupledChain<'a>) -> Self {
        Self { coupled, seen: Vec::new(), kept: Vec::new() }
    }

    fn run(
        &mut self,
        target: &Target<'_>,
        rules: &Rules,
        levels: &[LevelPilot],
        steps: usize,
    ) -> Result<(), SampleError> {
        let coupled = &mut self.coupled;
        coupled.states = starts(levels, &mut coupled.noise);
        let mut top = starts(&levels[levels.len() - 1..], &mut coupled.noise).swap_remove(0);
        coupled.work += target.fit(rules.base + levels.len(), &mut top)?;
        coupled.states.push(top);
        let probes = Probe::plain(target.quantities());
        for done in 1..=steps {
            let mut seen = Observation::new(probes.len());
            coupled.observe(rules, &probes, &mut seen)?;
            self.seen.push(seen);
            if 2 * done > steps && done % (steps / LEAST_STEPS) == 0 {
                self.kept.push(coupled.top().clone());
            }
        }
        Ok(())
    }
}
