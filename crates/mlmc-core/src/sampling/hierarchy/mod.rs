//! What a sampler states of itself. Its fields are public, so they stay in one struct, and each module has the methods of one job.

mod caveats;
mod levels;
mod outputs;
mod work;

use crate::ParameterError;
use crate::level::MAX_DIRECTIONS;
use caveats::Branch;
use mlmc_math::Domain;

pub(crate) const MAX_THREADS: usize = 1024;

/// Where a hierarchy of approximations ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Depth {
    /// The approximations tend to the quantity of interest, and this is the last that can be computed.
    UpTo(usize),
    /// This approximation is the quantity of interest, so it has no bias. Unless a weak rate says how the others near
    /// it, every run goes up to it.
    ExactAt(usize),
}

impl Depth {
    /// The last level.
    pub fn finest(self) -> usize {
        match self {
            Self::UpTo(level) | Self::ExactAt(level) => level,
        }
    }
}

/// What a sampler knows of itself that its samples cannot show. Each field has a method that sets it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[must_use]
pub struct Hierarchy {
    /// Where it ends. The default is level 20.
    pub depth: Depth,
    /// How many things can be refined apart, up to 6. A multi-index may have as high a sum as the last level has.
    pub directions: usize,
    /// The last index in any one direction, if that is beyond the last level.
    pub depth_along: usize,
    /// How many samples are made together at no extra cost. Adaptive runs ask for multiples of it.
    pub lanes: usize,
    /// Whether the sampler calls [`Noise::begin_paths`](crate::Noise::begin_paths) for each set of lanes. If not,
    /// quasi-Monte Carlo asks for one set at a time.
    pub begins_paths: bool,
    /// How many samples to make at once, in place of the count of threads, for a sampler that waits and does not compute.
    pub concurrency: Option<usize>,
    /// About how many time steps, of a few nanoseconds each, take as long as a unit of its cost. It sets the size of
    /// blocks, and how much work is taken for a mistake. The default is 1.
    pub work_unit: f64,
    /// The α in |E P − E Pₗ| ∝ 2^(−αl), if theory gives it. The bias is never extrapolated faster than this, and
    /// more slowly where the samples say so.
    pub weak_rate: Option<f64>,
    /// A bound on an error that no level removes, such as that of a finite horizon. It counts in the bias.
    pub fixed_bias: f64,
    /// The chance of an event that may be rare and yet matter, such as a jump. The first level gets 50 times its
    /// inverse in samples, or if that is out of reach the run ends as doubtful. The default is 1.
    pub rarest_event: f64,
    /// Reasons to distrust the samples. They become warnings, and keep a run from counting as converged.
    pub doubts: Vec<String>,
    /// What else a result should say. They become warnings too, and change no status.
    pub notes: Vec<String>,
    /// What the first outputs are called, for [`Estimates`](crate::Estimates).
    pub names: Vec<String>,
    /// The units of the outputs, if they differ. One tolerance is then met by the first, and by each other in
    /// proportion to its scale, so a relative tolerance can serve outputs that are 0.
    pub scales: Vec<f64>,
    /// How accurately the outputs after the first are computed, as a fraction of its value in their units. It counts
    /// in their bias, as the error of a finite difference must.
    pub resolution: f64,
    /// Whether the quantity is known only to lie within the mean of output 1 of the mean of output 0. The two then
    /// give one [`Estimate`](crate::Estimate), with `bounds`.
    pub is_bracket: bool,
    /// The coarsest level that sees every feature of the problem's data, such as a pulse in time or a narrow source. No
    /// run converges before it has a finer one. The default is 0.
    pub resolved_from: usize,
    /// Work that may go into checking far finer levels, if that is more than the usual share of the run. The default is 0.
    pub scout_work: f64,
    /// How far the first output can lie from its usual value, on average over any rare event. An event that N samples
    /// have not shown then adds at most 3/N of that, so a payoff that is always 0 converges to 0. A bound of 0 says that
    /// the output cannot vary, so its first samples settle it and all its statistics.
    pub bound: Option<f64>,
    /// Whether the outputs have the mean of the quantity but not its law, as when they are weighted, smoothed or averaged
    /// with a twin. [`Family`](crate::Family) and [`Distribution`](crate::Distribution) refuse such a sampler.
    pub is_mean_only: bool,
    /// Counts the changes to how the same problem is sampled, so that no checkpoint mixes the samples of two. The
    /// default is 0.
    pub revision: u64,
    /// Whether [`Method::Auto`](crate::Method::Auto) extrapolates the last two levels by `weak_rate`, as suits a slow
    /// bias where corrections are nearly as noisy as the quantity.
    pub is_extrapolated: bool,
    /// Whether levels that the bias does not call for are tried, as checks or as a better base. By default they are.
    pub has_scouts: bool,
    /// Whether a fine and a coarse sample now and then part altogether, as paths of a jump process do. Every correction is
    /// then sampled as if it had missed one such pair.
    pub has_rare_corrections: bool,
    /// What the usual work of the search for a rare event is multiplied by, before a run doubts its variance. The default is 1.
    pub patience: f64,
    /// What a sample costs on [approximate](crate::Noise::is_approximate) noise, as a share of its usual cost. Only a sampler that states
    /// it is run in mixed [`Precision`](crate::Precision).
    pub approximate_cost: Option<f64>,
    /// Whether a sample that is asked for again costs nothing, as with [`Models`](crate::Models).
    pub(crate) keeps_evaluations: bool,
    /// Whether its levels alone, on equal noise, have equal inputs.
    pub(crate) shares_inputs: bool,
    /// If its levels stand for groups of models: the last model, and the samples that the last group has already.
    pub(crate) last_group: Option<(usize, u64)>,
    /// The fewest samples of the first level of a sum, and of each later one.
    pub(crate) least_on_base: f64,
    pub(crate) least_on_corrections: f64,
    /// The `bound` of each output, where they differ.
    pub(crate) bounds: Vec<Option<f64>>,
    /// The `fixed_bias` of each output, where they differ.
    pub(crate) fixed_biases: Vec<f64>,
    /// What the estimated bias of each output is multiplied by, where that is not 1.
    pub(crate) bias_margins: Vec<f64>,
    /// The share of each value that its arithmetic may have lost.
    pub(crate) rounding: f64,
    pub(crate) branches: Vec<Branch>,
    /// Whether its means converge although its pairs draw together only slowly.
    pub(crate) is_loosely_coupled: bool,
    /// Whether the means of its corrections are seldom far above their sampling error.
    pub(crate) has_noisy_corrections: bool,
    /// Whether level 0 of its bracket is a lower bound.
    pub(crate) starts_below: bool,
}

impl Default for Hierarchy {
    fn default() -> Self {
        Self {
            depth: Depth::UpTo(20),
            directions: 1,
            depth_along: 0,
            lanes: 1,
            begins_paths: false,
            weak_rate: None,
            fixed_bias: 0.0,
            rarest_event: 1.0,
            doubts: Vec::new(),
            notes: Vec::new(),
            concurrency: None,
            work_unit: 1.0,
            names: Vec::new(),
            scales: Vec::new(),
            resolution: 0.0,
            is_bracket: false,
            resolved_from: 0,
            scout_work: 0.0,
            bound: None,
            bounds: Vec::new(),
            is_mean_only: false,
            revision: 0,
            is_extrapolated: false,
            has_scouts: true,
            keeps_evaluations: false,
            shares_inputs: false,
            last_group: None,
            least_on_base: 0.0,
            least_on_corrections: 0.0,
            patience: 1.0,
            approximate_cost: None,
            has_rare_corrections: false,
            fixed_biases: Vec::new(),
            bias_margins: Vec::new(),
            rounding: 0.0,
            branches: Vec::new(),
            is_loosely_coupled: false,
            has_noisy_corrections: false,
            starts_below: true,
        }
    }
}

impl Hierarchy {
    pub(crate) fn checked(self, outputs: usize) -> Result<Self, ParameterError> {
        if self.is_bracket {
            ParameterError::check_count("outputs", outputs, 2..=2)?;
        }
        if !self.scales.is_empty() {
            ParameterError::check_length("scales", self.scales.len(), outputs)?;
        }
        for &bias in &self.fixed_biases {
            Domain::NonNegative.check("fixed_bias", bias.min(f64::MAX))?;
        }
        self.scales.iter().try_for_each(|&scale| Domain::Positive.check("scales", scale).map(drop))?;
        ParameterError::check_count("directions", self.directions, 1..=MAX_DIRECTIONS)?;
        self.concurrency
            .map(|count| ParameterError::check_count("concurrency", count, 1..=MAX_THREADS))
            .transpose()?;
        Domain::Between(0.0, 1.0).check("rarest_event", self.rarest_event)?;
        for branch in &self.branches {
            Domain::Between(0.0, 1.0).check("chance", branch.chance)?;
            branch
                .effects
                .iter()
                .try_for_each(|&effect| Domain::NonNegative.check("effects", effect).map(drop))?;
        }
        Domain::Positive.check("patience", self.patience)?;
        self.approximate_cost.map(|share| Domain::Positive.check("approximate_cost", share)).transpose()?;
        Domain::Positive.check("work_unit", self.work_unit)?;
        ParameterError::check_count("lanes", self.lanes, 1..=1 << 16)?;
        self.weak_rate.map(|alpha| Domain::Positive.check("weak_rate", alpha)).transpose()?;
        Domain::NonNegative.check("resolution", self.resolution)?;
        Domain::NonNegative.check("scout_work", self.scout_work)?;
        self.bounds
            .iter()
            .chain([&self.bound])
            .flatten()
            .try_for_each(|&bound| Domain::NonNegative.check("bound", bound).map(drop))?;
        Domain::NonNegative.check("fixed_bias", self.fixed_bias).map(|_| self)
    }
}
