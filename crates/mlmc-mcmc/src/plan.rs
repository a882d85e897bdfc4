//! The sampler whose samples are the averages of independent chains, and the choice of its levels and lengths.
//!
//! A chain starts from states of the pilot, so its burn-in has only to forget the pilot's own error. What may be left of that is
//! counted as a bias that no level removes.

use crate::chains::{CoupledChain, Observation, Rules};
use crate::diagnostics::Agreement;
use crate::pilot::{CHAINS, LevelPilot, Pilot, starts, term_of};
use crate::probe::{Probe, Shape};
use crate::proposal::Proposal;
use crate::search::{Asked, Search};
use crate::target::Target;
use crate::warm_up::warm_up;
use mlmc_core::{Batch, Depth, Error, Estimator, Hierarchy, Level, LevelSampler, Noise, SampleError, plan};

/// The burn-in and the length that a chain may have, in relaxation times. They are few, so that near tolerances share a checkpoint.
const SIZES: [Length<f64>; 4] = [
    Length { burn_in: 1.0, kept: 4.0 },
    Length { burn_in: 2.0, kept: 16.0 },
    Length { burn_in: 3.0, kept: 64.0 },
    Length { burn_in: 4.0, kept: 256.0 },
];
/// A level's steps are shared among at least this many chains, unless those are the shortest.
const LEAST_CHAINS: f64 = 64.0;
/// The base shows the variance of the output, so a correction may have as few as this.
const LEAST_CHAINS_ABOVE: f64 = 24.0;
/// The error of a level's pool may leave this share of the tolerance.
const POOL_SHARE: f64 = 0.06;
/// The pilot adds levels until those beyond seem to hold under this share of it, or only rounding, by each of so many corrections.
const LEVEL_SHARE: f64 = 0.15;
const BIAS_LEVELS: i32 = 3;
/// The rate at which corrections fall, unless the models state one.
const SLOWEST_RATE: f64 = 0.5;
const ROUNDING: f64 = 1e-12;
/// States that a chain has not found are supposed to lie this many standard deviations out,
const MISSED_REACH: f64 = 3.0;
/// and may take this share of the tolerance.
const MISSED_SHARE: f64 = 0.1;
/// The cheapest evaluation counts as this many time steps.
const CALL_WORK: f64 = 100.0;

/// Of one chain.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Length<T> {
    pub(crate) burn_in: T,
    pub(crate) kept: T,
}

#[derive(Clone)]
pub(crate) struct Plan<'a> {
    target: &'a Target<'a>,
    /// What its chains average. The `terms` of its levels are of these.
    probes: Vec<Probe>,
    pub(crate) rules: Rules,
    pub(crate) levels: Vec<LevelPilot>,
    /// Of each level's chains.
    sizes: Vec<Length<f64>>,
    /// The steps that each needs to find the tail of its posterior.
    search_times: Vec<f64>,
    pub(crate) has_agreed: bool,
    /// What a result should say of the levels that were left out.
    notes: Vec<String>,
}

/// How far a state that a chain has not found may move `probe`, over `MISSED_REACH`. `term` is that of the probe on the base.
fn far_spread(probe: &Probe, term: Agreement) -> f64 {
    let least = match probe.shape {
        Shape::Square(_) => MISSED_REACH * term.mean,
        shape => shape.height().unwrap_or(0.0) / MISSED_REACH,
    };
    term.std_dev().max(least)
}

impl<'a> Plan<'a> {
    /// Runs the `pilot` on levels up to `finest`, unless the plan of its estimator has the results already. It is for the
    /// statistics that are `asked` for, or else for the means. Its chains have no lengths until it is [`averaging`](Self::averaging).
    pub(crate) fn new(
        pilot: &mut Pilot<'a>,
        finest: usize,
        proposal: Proposal,
        asked: &[Asked],
    ) -> Result<Self, Error> {
        // The pilot keeps to the whole of the limits by itself, so this estimator only lends its plan.
        let mut planner = pilot.estimator.clone();
        let find = || {
            let Self { rules, levels, search_times, has_agreed, notes, .. } =
                Self::search(pilot, finest, proposal, asked)?;
            Ok::<_, Error>((
                (rules, levels, search_times),
                has_agreed,
                notes,
                (pilot.work, pilot.chains_begun),
            ))
        };
        let ((rules, levels, search_times), has_agreed, notes, spent) =
            planner.prepare(|| plan::try_find("chains", find))?;
        (pilot.work, pilot.chains_begun) = spent;
        let (target, probes) = (pilot.target, Probe::plain(pilot.target.quantities()));
        Ok(Self { target, probes, rules, levels, sizes: Vec::new(), search_times, has_agreed, notes })
    }

    /// The plan whose chains average `probes`, and are as long as suits the tolerances that `estimator` has for those.
    pub(crate) fn averaging(&self, probes: Vec<Probe>, estimator: &Estimator) -> Self {
        let mut plan = self.clone();
        for (height, measured) in plan.levels.iter_mut().enumerate() {
            measured.terms = probes.iter().map(|probe| term_of(&self.levels, height, probe)).collect();
        }
        plan.probes = probes;
        plan.choose_sizes(&plan.tolerances(estimator));
        plan
    }

    /// Starts from the coarsest level that is close enough to the next, as all the later ones are.
    fn search(
        pilot: &mut Pilot<'a>,
        finest: usize,
        proposal: Proposal,
        asked: &[Asked],
    ) -> Result<Self, Error> {
        let coarsest = *pilot.estimator.allowed_levels().start();
        let (mut base, mut hint) = (coarsest, None);
        let takes_hints = !pilot.estimator.prepare(plan::is_implied);
        loop {
            let found = warm_up(pilot, base, proposal, hint)?;
            hint = (takes_hints && found.has_agreed).then(|| (found.rules.clone(), found.steps));
            let mut plan = Self {
                target: pilot.target,
                probes: Probe::plain(pilot.target.quantities()),
                rules: found.rules,
                levels: vec![found.measured],
                sizes: Vec::new(),
                search_times: vec![0.0],
                has_agreed: found.has_agreed,
                notes: Vec::new(),
            };
            // A finer model might allow what this one rules out, and would never be offered it.
            let misfit = if found.has_ruled_out && base < finest {
                Some(base + 1)
            } else {
                plan.climb(pilot, finest, plan.accuracy(&pilot.estimator, asked))?
            };
            if let Some(level) = misfit {
                base = level;
                continue;
            }
            if base > coarsest {
                plan.notes.push(format!(
                    "the levels below {base} were left out, as too unlike it to propose its states"
                ));
            }
            return Ok(plan);
        }
    }

    fn tolerances(&self, estimator: &Estimator) -> Vec<f64> {
        let outputs: Vec<_> = self.levels[0].terms.iter().map(|term| [term.mean, term.std_dev()]).collect();
        estimator.rough_tolerances(&outputs)
    }

    /// The tightest tolerance of any mean that will be needed, as a share of the spread of what it is the mean of.
    fn accuracy(&self, estimator: &Estimator, asked: &[Asked]) -> f64 {
        if !asked.is_empty() {
            let last_request = |&own: &Asked| {
                let search = Search::new(own, self.levels[0].values(own.quantity));
                search.requests(search.goal())[0]
            };
            let (probes, tolerances): (Vec<_>, Vec<_>) = asked.iter().map(last_request).unzip();
            let estimator = estimator.clone().tolerances(tolerances);
            return self.averaging(probes, &estimator).accuracy(&estimator, &[]);
        }
        let spreads =
            self.probes.iter().zip(&self.levels[0].terms).map(|(probe, &term)| far_spread(probe, term));
        spreads.zip(self.tolerances(estimator)).map(|(spread, eps)| eps / spread).fold(1.0, f64::min)
    }

    /// Adds the levels up to `finest`, or returns the first level that the one below cannot serve. The `tolerance` is
    /// an [`accuracy`](Self::accuracy).
    fn climb(
        &mut self,
        pilot: &mut Pilot<'_>,
        finest: usize,
        tolerance: f64,
    ) -> Result<Option<usize>, Error> {
        let base = &self.levels[0];
        let plain_steps = base.mixing_time * tolerance.powi(-2).max(LEAST_CHAINS * SIZES[0].kept);
        let has_limit = matches!(self.target.hierarchy().depth, Depth::UpTo(_));
        for level in self.rules.base + 1..=finest {
            let measured = pilot.next_level(&mut self.rules, &self.levels)?;
            let Some(weights) = measured.weights.filter(|weights| weights.mean_square.is_finite()) else {
                return Ok(Some(level));
            };
            let is_stranded =
                measured.pool.iter().any(|state| !state.fits[self.levels.len()].log_likelihood.is_finite());
            let search_time = weights.steps_to(MISSED_SHARE * tolerance / MISSED_REACH).log2().ceil().exp2();
            let least_work = CHAINS as f64 * search_time * measured.step_cost;
            let pays = weights.is_light() && least_work < plain_steps * self.target.cost(level);
            if is_stranded || (self.has_agreed && !pays) {
                return Ok(Some(level));
            }
            let below = self.levels.len() - 1;
            let inherited = self.search_times[below] / self.rules.subchains[below] as f64;
            self.search_times.push(if self.has_agreed { search_time.max(inherited) } else { 0.0 });
            self.levels.push(measured);
            if has_limit && self.has_enough_levels(tolerance) {
                break;
            }
        }
        Ok(None)
    }

    /// Whether levels that tend to a limit have come near enough to it for this `tolerance`, which is an [`accuracy`](Self::accuracy).
    fn has_enough_levels(&self, tolerance: f64) -> bool {
        let [base, _, _, ..] = &self.levels[..] else { return false };
        // The run extrapolates its bias from each of the last few corrections, as this does.
        let fall = (-self.target.hierarchy().weak_rate.unwrap_or(SLOWEST_RATE)).exp2();
        let is_slight = |(measured, back): (&LevelPilot, i32)| {
            base.terms.iter().zip(&measured.terms).all(|(of_base, correction)| {
                let size = correction.mean.abs() + correction.std_dev() / measured.pool_size.sqrt();
                let bias = size * fall.powi(back + 1) / (1.0 - fall);
                bias <= (LEVEL_SHARE * tolerance * of_base.std_dev()).max(ROUNDING * of_base.mean.abs())
            })
        };
        !self.has_agreed || self.levels[1..].iter().rev().zip(0..BIAS_LEVELS).all(is_slight)
    }

    /// Raises the sizes of the corrections, whose pools are small. More chains would not cut the bias that those leave, and the run
    /// would have to make up for it with a smaller sampling error on every level.
    pub(crate) fn lengthen(&mut self, estimator: &Estimator) {
        let tolerances = self.tolerances(estimator);
        for height in (0..self.levels.len()).filter(|_| self.has_agreed) {
            let least_chains = if height == 0 { LEAST_CHAINS } else { LEAST_CHAINS_ABOVE };
            let longest =
                self.steps(height, &tolerances) / (least_chains * self.levels[height].relaxation_time);
            // Powers of two, so that near tolerances still share a checkpoint.
            let kept =
                longest.log2().floor().exp2().clamp(self.sizes[height].kept, SIZES[SIZES.len() - 1].kept);
            self.sizes[height] = Length { burn_in: SIZES[0].burn_in, kept };
            let is_too_biased = |plan: &Self| {
                tolerances
                    .iter()
                    .enumerate()
                    .any(|(output, eps)| plan.pool_bias(height, output) > POOL_SHARE * eps)
            };
            while self.sizes[height].burn_in < kept / 2.0 && is_too_biased(self) {
                self.sizes[height].burn_in += 1.0;
            }
        }
    }

    /// Those of the level at `height`, which are Nₗ = ε⁻² √(Vₗ/Cₗ) Σ √(VC) for the output that needs most.
    fn steps(&self, height: usize, tolerances: &[f64]) -> f64 {
        let root_work = |measured: &LevelPilot, output: usize| {
            (measured.terms[output].asymptotic_variance() * measured.step_cost).sqrt()
        };
        let measured = &self.levels[height];
        let steps_for = |(output, eps): (usize, &f64)| {
            let total: f64 = self.levels.iter().map(|measured| root_work(measured, output)).sum();
            root_work(measured, output) / measured.step_cost * total / (eps * eps)
        };
        tolerances.iter().enumerate().map(steps_for).fold(0.0, f64::max)
    }

    /// The longest chains that leave each level enough of them.
    fn choose_sizes(&mut self, tolerances: &[f64]) {
        let size = |height: usize| {
            let relaxations = self.steps(height, tolerances) / self.levels[height].relaxation_time;
            let fits = |size: &Length<f64>| self.has_agreed && LEAST_CHAINS * size.kept <= relaxations;
            SIZES.into_iter().rfind(fits).unwrap_or(SIZES[0])
        };
        self.sizes = (0..self.levels.len()).map(size).collect();
    }

    pub(crate) fn height_of(&self, level: Level) -> usize {
        level.index().saturating_sub(self.rules.base).min(self.levels.len() - 1)
    }

    /// In steps. A level that becomes the first of the sum needs the chains of a base.
    pub(crate) fn length(&self, level: Level) -> Length<usize> {
        let height = self.height_of(level);
        let size = self.sizes[if level.is_coupled() { height } else { 0 }];
        let relaxation_time = self.levels[height].relaxation_time;
        Length {
            burn_in: (size.burn_in * relaxation_time).max(0.5 * self.search_times[height]).ceil() as usize,
            kept: (size.kept * relaxation_time).max(2.0 * self.search_times[height]).ceil() as usize,
        }
    }

    /// What the error of the pool at `height` may leave in the mean of `output`. It is taken to fade half as fast as a correlation does.
    fn pool_bias(&self, height: usize, output: usize) -> f64 {
        let (measured, size) = (&self.levels[height], self.sizes[height]);
        measured.terms[output].std_dev() / measured.pool_size.sqrt() * (-size.burn_in).exp() / size.kept
    }

    /// What the starts of the chains may leave in the mean of `output`.
    fn burn_in_bias(&self, output: usize) -> f64 {
        let mut bias = 0.0;
        for (number, measured) in self.levels.iter().enumerate() {
            bias += self.pool_bias(number, output);
            let length = self.length(Level::new(self.rules.base + number));
            let age = (length.burn_in + length.kept / 4) as f64;
            let missed = measured.weights.map_or(0.0, |weights| weights.missed_in(age));
            bias += missed * MISSED_REACH * far_spread(&self.probes[output], self.levels[0].terms[output]);
        }
        bias
    }

    /// What decides its samples, for a checkpoint.
    pub(crate) fn identity(&self) -> String {
        let Rules { base, kernel, subchains, .. } = &self.rules;
        let length = |level: Level| {
            let Length { burn_in, kept } = self.length(level);
            [burn_in, kept]
        };
        let lengths: Vec<_> = (*base..base + self.levels.len())
            .map(|level| [Level::new(level), Level::single(level)].map(length))
            .collect();
        format!("{} chains from level {base}, subchains {subchains:?}, lengths {lengths:?}", kernel.kind())
    }

    /// A chain of `level` that has had its burn-in.
    pub(crate) fn burnt_in(&self, level: Level, mut noise: Noise) -> Result<CoupledChain<'a>, SampleError> {
        let states = starts(&self.levels[..=self.height_of(level)], &mut noise);
        let mut coupled = CoupledChain::new(self.target, states, noise);
        coupled.skip(&self.rules, self.length(level).burn_in)?;
        Ok(coupled)
    }
}

impl LevelSampler for Plan<'_> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let steps = self.length(level).kept;
        let mut seen = Observation::new(self.outputs());
        for sample in 0..batch.len() {
            let mut coupled = self.burnt_in(level, noise.fork())?;
            let mut sums = vec![[0.0; 2]; self.outputs()];
            for _ in 0..steps {
                coupled.observe(&self.rules, &self.probes, &mut seen)?;
                for (sum, (fine, coarse)) in sums.iter_mut().zip(seen.fine.iter().zip(&seen.coarse)) {
                    *sum = [sum[0] + fine, sum[1] + coarse];
                }
            }
            for (output, [fine, coarse]) in sums.into_iter().enumerate() {
                batch.set(sample, output, fine / steps as f64, coarse / steps as f64);
            }
            batch.charge(coupled.work);
        }
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        let length = self.length(level);
        (length.burn_in + length.kept) as f64 * self.levels[self.height_of(level)].step_cost
    }

    fn outputs(&self) -> usize {
        self.probes.len()
    }

    fn hierarchy(&self) -> Hierarchy {
        let of_models = self.target.hierarchy();
        let depth = match of_models.depth {
            Depth::UpTo(last) => Depth::UpTo(last.min(self.rules.base + self.levels.len() - 1)),
            exact => exact,
        };
        let mut hierarchy = Hierarchy::default()
            .depth(depth)
            .work_unit(CALL_WORK / self.levels[0].step_cost)
            .fixed_biases((0..self.outputs()).map(|output| self.burn_in_bias(output)))
            .without_scouts()
            .mean_only();
        // A visit that no chain has made yet would be diluted in the average of its chain.
        let share = SIZES[0].kept / self.sizes[0].kept;
        hierarchy = hierarchy
            .bounds(self.probes.iter().map(|probe| probe.shape.height().map(|height| share * height)));
        (hierarchy.concurrency, hierarchy.weak_rate) = (of_models.concurrency, of_models.weak_rate);
        hierarchy.notes.clone_from(&self.notes);
        hierarchy
    }
}
