//! Chooses among the ways of stepping that a scheme offers, and the steps of level 0 for it.
//!
//! Each candidate runs a few coupled pairs on 1, 2, 4, … steps. With rₙ the mean square gap of a pair on n steps over the
//! variance of a path, a sum that starts on n steps has a work of about c·(w√n + Σ √(3·m·rₘ))², over m = n, 2n, …, where c
//! is the cost of a step and w the weight of the base. The least of those wins.

use crate::engine::{Dynamics, Setup, Tunable, Walk};
use crate::streams::{Stream, is_cut_short};
use mlmc_core::{Level, Moments, plan};
use sde_core::{Candidate, LANES, Lanes, ParameterError, Stepping};

/// A trial has this many sets of lanes, or fewer if they would take more steps than this.
const MOST_SETS: u64 = 4;
const TRIAL_STEPS: u64 = 256;
/// The gap of the state counts this much beside those of the outputs. It keeps outputs that happen to agree from deciding.
const STATE_WEIGHT: f64 = 0.25;
/// No trial has more steps than this over the dimension, or than the least.
const MOST_WORK: u64 = 1 << 15;
const LEAST_STEPS: u64 = 512;
/// Paths with a larger gap are not coupled, and cannot start a sum.
const COUPLED: f64 = 0.25;
/// A gap that is the same on every path costs only levels, and counts this much.
const BIAS_WEIGHT: f64 = 0.25;
/// A component that hardly varies is measured against this share of its size.
const LEAST_SPREAD: f64 = 0.1;
/// The base counts this much, since quasi-random points gain most there.
const BASE_WEIGHT: f64 = 0.25;
/// A sum is taken to have this many terms. Where they grow, as at a root's edge, a later start would only make it longer.
const TERMS: usize = 8;
/// A bias of order 2 is gone far sooner, above all once it is extrapolated.
const SECOND_ORDER_TERMS: usize = 5;
/// That holds only of a drift that is smooth over a step, whose terms fall by this ratio or faster.
const SMOOTH_RATIO: f64 = 0.87;
/// Beyond the trials each is within these multiples of the one before, those of strong orders 1 and 0.
const RATIOS: [f64; 2] = [0.7, 1.4];
/// A sum is judged by at least this many trials.
const LEAST_TRIALS: usize = 2;
/// What quasi-random points add to the cost of any step, beside the fused kernels of small models.
const POINTS_COST: f64 = 25.0;
/// The fall of the terms is judged over up to this many doublings too, since the last alone is noisy.
const TREND_DOUBLINGS: usize = 3;
/// What a twin multiplies the cost by.
const TWIN_COST: f64 = 1.6;
/// Paths are chaotic if they stay apart over this many doublings, while their spread changes by less than this factor.
const CHAOTIC_DOUBLINGS: usize = 5;
const STEADY: f64 = 1.5;

/// A candidate on some steps.
#[derive(Clone, Copy, Debug)]
struct Trial {
    steps: u64,
    /// The largest r of any component or output. It is infinite after a blow-up.
    gap: f64,
    /// The size of the states.
    size: f64,
}

impl Trial {
    fn run(dynamics: &dyn Dynamics, setup: &Setup) -> Self {
        let (steps, monitoring) = (setup.grid.steps(), &dynamics.facts().monitoring);
        // Paths that stop short of their ends stop at different times.
        let components = if monitoring.ends_at_laws { 0 } else { monitoring.dimension };
        let outputs = dynamics.functional().outputs();
        let mut moments = vec![[Moments::default(); 2]; components + outputs];
        let mut noise = Stream::Trials.noise();
        let mut walk = Walk::new(&[dynamics], setup, Level::new(1));
        let mut trial = Self { steps, gap: f64::INFINITY, size: f64::INFINITY };
        for _ in 0..(TRIAL_STEPS / steps).clamp(1, MOST_SETS) {
            if walk.run(&mut noise).is_err() || walk.failed_lane().is_some() {
                return trial;
            }
            walk.weigh();
            let ends = (0..components).map(|component| walk.ends(component));
            let pairs = ends.chain((0..outputs).map(|output| [*walk.fine(output), *walk.coarse(output)]));
            for ([fine, coarse], [of_fine, of_gaps]) in pairs.zip(&mut moments) {
                let mut gaps: Lanes = fine;
                gaps.add_scaled(-1.0, &coarse);
                of_fine.merge(&Moments::of(&fine[..LANES]));
                of_gaps.merge(&Moments::of(&gaps[..LANES]));
            }
        }
        (trial.gap, trial.size) = (0.0, 0.0);
        for (index, [fine, gaps]) in moments.into_iter().enumerate() {
            let weight = if index < components { STATE_WEIGHT } else { 1.0 };
            let spread = fine.std_dev().max(LEAST_SPREAD * fine.mean().abs());
            let gap = (gaps.std_dev() / spread).powi(2) + BIAS_WEIGHT * (gaps.mean() / spread).powi(2);
            // A quantity that is 0 on every path says nothing.
            if spread != 0.0 {
                trial.gap = trial.gap.max(if gap.is_nan() { f64::INFINITY } else { weight * gap });
                trial.size = trial.size.max(spread);
            }
        }
        trial
    }
}

/// A candidate with its trials so far, on ever more steps.
struct Series {
    candidate: Candidate,
    has_twin: bool,
    rotates: bool,
    /// What its noise adds to the cost of a step.
    noise_cost: f64,
    /// Those that its sum is taken to have.
    terms: usize,
    trials: Vec<Trial>,
}

impl Series {
    fn step_cost(&self) -> f64 {
        self.noise_cost + self.candidate.cost * if self.has_twin { TWIN_COST } else { 1.0 }
    }

    /// The least work of a sum that starts on one of the first `starts` trials, and the number of that trial.
    fn best(&self, starts: usize) -> Option<(f64, usize)> {
        let term = |trial: &Trial| (3.0 * trial.steps as f64 * trial.gap).sqrt();
        let [.., _, last] = &self.trials[..] else { return None };
        let mut ratio = RATIOS[0];
        for (doublings, earlier) in (1..).zip(self.trials.iter().rev().skip(1).take(TREND_DOUBLINGS)) {
            let fall = term(last) / (term(earlier) + f64::MIN_POSITIVE);
            ratio = ratio.max(fall.powf(f64::from(doublings).recip())).min(RATIOS[1]);
        }
        let count = if ratio <= SMOOTH_RATIO { self.terms } else { TERMS };
        let work = |first: usize| {
            let trials = &self.trials[first..];
            let unseen = (1..).map(|power| term(last) * ratio.powi(power));
            let terms: f64 = trials.iter().map(term).chain(unseen).take(count).sum();
            let root = BASE_WEIGHT * (trials[0].steps as f64).sqrt() + terms;
            trials.iter().all(|trial| trial.gap < COUPLED).then(|| (self.step_cost() * root * root, first))
        };
        (0..starts.min(self.trials.len() + 1 - LEAST_TRIALS))
            .filter_map(work)
            .min_by(|a, b| a.0.total_cmp(&b.0))
    }

    /// The first of its last trials, if those are stable and yet never coupled.
    fn chaotic_from(&self) -> Option<usize> {
        let first = self.trials.len().checked_sub(CHAOTIC_DOUBLINGS)?;
        let size = self.trials[first].size;
        let is_apart = |trial: &Trial| {
            (COUPLED..f64::INFINITY).contains(&trial.gap)
                && trial.size < STEADY * size
                && size < STEADY * trial.size
        };
        self.trials[first..].iter().all(is_apart).then_some(first)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Choice {
    pub(crate) candidate: Candidate,
    pub(crate) steps: u64,
    /// Whether the paths part however short the steps, so that they need a spring.
    pub(crate) is_chaotic: bool,
}

/// What the user has left open.
#[derive(Clone, Copy)]
pub(crate) struct Allowed {
    pub(crate) given_steps: Option<u64>,
    pub(crate) may_twin: bool,
    pub(crate) may_spring: bool,
    pub(crate) wants_close_pairs: bool,
}

impl Allowed {
    /// Whether `variant`, which has adopted `candidate`, gains by a twin, and whether by a rotation.
    pub(crate) fn pairing(self, variant: &dyn Tunable, candidate: &Candidate) -> (bool, bool) {
        let facts = variant.facts();
        let follows_steps = facts.monitoring.follows_steps();
        let is_smooth = variant.weak_order() >= 2.0 && !follows_steps && !facts.is_noiseless;
        let has_twin = self.may_twin && (candidate.wants_twin || (self.wants_close_pairs && is_smooth));
        // Long exponential steps are not coupled at all by a plain sum.
        let is_exponential = candidate.name == Stepping::Exponential.to_string();
        let state: Vec<_> = facts.start.iter().copied().map(Lanes::splat).collect();
        let has_decays = variant.decays(0.0, 0.0, &state, &mut vec![Lanes::ZERO; facts.factors]);
        let is_wanted = self.wants_close_pairs || (is_exponential && !follows_steps);
        (has_twin, is_wanted && has_decays && (is_exponential || !facts.is_noiseless))
    }
}

/// The fewest steps, up to `most_steps`, from which the pairs of `candidate` are closely coupled. It leaves `variant` with it.
pub(crate) fn first_coupled(
    variant: &mut dyn Tunable,
    candidate: Candidate,
    setup: &Setup,
    most_steps: u64,
) -> Result<Option<u64>, ParameterError> {
    /// A pair is closely coupled under this gap.
    const CLOSE: f64 = 0.1;
    variant.adopt(&candidate);
    let mut setup = setup.clone();
    let mut was_close = false;
    for steps in
        (0..=(2 * most_steps).ilog2()).map(|doublings| 1 << doublings).take_while(|_| !is_cut_short())
    {
        setup.use_steps(steps)?;
        let is_close = Trial::run(variant, &setup).gap < CLOSE;
        if is_close && was_close {
            return Ok(Some(steps / 2));
        }
        was_close = is_close;
    }
    Ok(None)
}

/// Tries `candidates`, of which there must be one or more. It leaves `variant` with any one of them.
pub(crate) fn choose(
    variant: &mut dyn Tunable,
    candidates: &[Candidate],
    setup: &Setup,
    allowed: Allowed,
) -> Result<Choice, ParameterError> {
    let dimension = variant.facts().start.len() as u64;
    // A checkpoint from before there were plans has the choice that counted noise where there was none.
    let noise_cost = if variant.facts().is_noiseless && !plan::is_implied() { 0.0 } else { POINTS_COST };
    let begin = |&candidate: &Candidate| {
        variant.adopt(&candidate);
        let (has_twin, rotates) = allowed.pairing(variant, &candidate);
        let is_second_order = variant.weak_order() >= 2.0 && !plan::is_implied();
        let terms = if is_second_order { SECOND_ORDER_TERMS } else { TERMS };
        Series {
            candidate,
            has_twin: setup.has_twin || has_twin,
            rotates,
            noise_cost,
            terms,
            trials: Vec::new(),
        }
    };
    let mut all: Vec<_> = candidates.iter().map(begin).collect();
    let first_steps = allowed.given_steps.unwrap_or(1);
    let choice = |series: &Series, trial: usize, is_chaotic: bool| Choice {
        candidate: series.candidate,
        steps: first_steps << trial,
        is_chaotic,
    };
    let (starts, last_steps) = match allowed.given_steps {
        Some(steps) => (1, (2 * steps).min(MOST_WORK)),
        None => (usize::MAX, (MOST_WORK / dimension).max(LEAST_STEPS)),
    };
    let winner = |all: &[Series]| {
        let scores = all.iter().enumerate().filter_map(|(place, series)| Some((series.best(starts)?, place)));
        scores.min_by(|a, b| a.0.0.total_cmp(&b.0.0))
    };

    let mut setup = setup.clone();
    let mut steps = first_steps;
    while steps <= last_steps && !is_cut_short() {
        setup.use_steps(steps)?;
        // A candidate is out once its base alone would be dearer than the best sum so far.
        let least = winner(&all).map_or(f64::INFINITY, |((work, _), _)| work);
        let mut is_open = false;
        for series in all.iter_mut().filter(|series| series.step_cost() * (steps as f64) < 2.0 * least) {
            (setup.has_twin, setup.rotates) = (series.has_twin, series.rotates);
            variant.adopt(&series.candidate);
            // Many dates give the same grid for several counts of steps.
            let same = series.trials.last().copied().filter(|last| last.steps == setup.grid.steps());
            series.trials.push(same.unwrap_or_else(|| Trial::run(variant, &setup)));
            is_open = true;
        }
        // The last candidate is the most accurate.
        let accurate = &all[all.len() - 1];
        if let Some(first) = accurate.chaotic_from().filter(|_| allowed.may_spring && winner(&all).is_none())
        {
            return Ok(choice(accurate, first, true));
        }
        if !is_open {
            break;
        }
        steps *= 2;
    }
    if let Some(((_, trial), place)) = winner(&all) {
        return Ok(choice(&all[place], trial, false));
    }
    // None is coupled yet. The run goes on from the stable one that is nearest to that, or of several the most accurate.
    let gap =
        |series: &Series| series.trials.last().map_or(f64::INFINITY, |trial| trial.gap.max(10.0 * COUPLED));
    let nearest = all.iter().rev().min_by(|a, b| gap(a).total_cmp(&gap(b))).unwrap_or(&all[0]);
    if gap(nearest).is_infinite() {
        // No scheme helps, so the fault is likely the model's own. The cheapest shows that soonest.
        return Ok(choice(&all[0], 0, false));
    }
    let stable_from =
        nearest.trials.iter().rposition(|trial| trial.gap.is_infinite()).map_or(0, |last| last + 1);
    Ok(choice(nearest, stable_from.min(starts - 1), false))
}
