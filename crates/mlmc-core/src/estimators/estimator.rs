use super::pins::Pinning;
use crate::execution::Execution;
use crate::level::MAX_LEVEL;
use crate::results::estimate::NO_VALUE;
use crate::statistics::allocation::MAX_SAMPLES;
use crate::{
    Checkpoint, Error, Estimate, Hierarchy, IndexSet, Key, Method, PILOT_STREAM, ParameterError, Precision,
    Progress, Quasi, Status, Tolerance,
};
use std::fmt;
use std::ops::{ControlFlow, RangeInclusive};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

#[derive(Clone, Debug)]
pub(super) enum Goal {
    Every(Tolerance),
    Each(Vec<Tolerance>),
    Norm(Tolerance),
    Samples(Vec<u64>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Spending {
    /// Whatever the goal needs.
    AsNeeded,
    /// All that the limits allow.
    Budget,
    /// These counts, from the coarsest level up.
    Repeat(Vec<u64>),
}

/// What to reach and within which limits. [`run`](Self::run) applies it to a sampler.
///
/// One seed gives the same bits on any number of threads, unless a time limit or the observer ends the run.
/// With neither a work nor a time limit, a tolerance that needs more than 10¹³ units of work is refused as
/// [`Status::Infeasible`](crate::Status::Infeasible).
///
/// It estimates E P₀ + Σ E[Pₗ − Pₗ₋₁], with Nₗ ∝ √(Vₗ/Cₗ) samples of a term whose variance and cost are Vₗ and Cₗ. It adds levels and
/// samples until Σ Vₗ/Nₗ + bias² ≤ ε² (Giles, 2008 and 2015).
///
/// ```
/// use mlmc_core::{Estimator, from_fn};
///
/// // Level l is Z + 2⁻ˡZ², whose mean tends to 0.
/// let sampler = from_fn(
///     |level| f64::from(1 << level.index()),
///     |level, noise| {
///         let z = noise.normal();
///         let h = 0.5f64.powi(level.index() as i32);
///         (z + h * z * z, z + 2.0 * h * z * z)
///     },
/// );
/// let estimate = Estimator::absolute(0.01).seed(1).run(&sampler)?;
/// assert!(estimate.is_converged() && estimate.value.abs() < 0.04);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[doc(alias("MLMC", "multilevel Monte Carlo", "driver"))]
#[derive(Clone)]
#[must_use]
pub struct Estimator {
    pub(super) goal: Goal,
    pub(crate) spending: Spending,
    pub(crate) method: Method,
    pub(crate) quasi: Quasi,
    pub(super) precision: Precision,
    pub(crate) index_set: IndexSet,
    pub(crate) coarsest_level: usize,
    pub(crate) max_level: usize,
    pub(crate) execution: Execution,
    pub(super) pinning: Option<Pinning>,
}

impl Estimator {
    fn with_goal(goal: Goal) -> Self {
        Self {
            goal,
            spending: Spending::AsNeeded,
            method: Method::Auto,
            quasi: Quasi::default(),
            precision: Precision::Auto,
            index_set: IndexSet::default(),
            coarsest_level: 0,
            max_level: MAX_LEVEL,
            execution: Execution::default(),
            pinning: None,
        }
    }

    /// Aims at `tolerance` for every output.
    pub fn new(tolerance: Tolerance) -> Self {
        Self::with_goal(Goal::Every(tolerance))
    }

    /// Aims at a root-mean-square error of `eps`.
    pub fn absolute(eps: f64) -> Self {
        Self::new(Tolerance::Absolute(eps))
    }

    /// Aims at a root-mean-square error of `rel_eps` times the value.
    pub fn relative(rel_eps: f64) -> Self {
        Self::new(Tolerance::Relative(rel_eps))
    }

    /// Aims at one tolerance for each output.
    pub fn each(tolerances: impl IntoIterator<Item = Tolerance>) -> Self {
        Self::with_goal(Goal::Each(tolerances.into_iter().collect()))
    }

    /// Aims at `tolerance` for the Euclidean norm of the errors of all the outputs.
    pub fn norm(tolerance: Tolerance) -> Self {
        Self::with_goal(Goal::Norm(tolerance))
    }

    /// This estimator for one `part` of a task that takes several runs. Its checkpoint is then a file beside the one given,
    /// which holds only the fingerprint of the task.
    ///
    /// # Errors
    ///
    /// If that one is of another task, or cannot be written.
    pub fn for_part(mut self, part: &str) -> Result<Self, Error> {
        let plan = self.execution.recorded();
        if let Some(checkpoint) = &mut self.execution.checkpoint {
            let is_writer = self.execution.peers.as_ref().is_none_or(|peers| peers.place().0 == 0);
            *checkpoint = checkpoint.part(part, self.execution.seed, is_writer, plan)?;
        }
        Ok(self)
    }

    /// This estimator for a task of one run, whose sampler has made these `choices`. They join its checkpoint's fingerprint.
    pub fn for_choices(mut self, choices: &str) -> Self {
        self.execution.checkpoint = self.execution.checkpoint.map(|checkpoint| checkpoint.with_line(choices));
        self
    }

    /// Keeps its other options, and aims at one tolerance for each output. A budget outranks them.
    pub fn tolerances(self, tolerances: impl IntoIterator<Item = Tolerance>) -> Self {
        Self { goal: Goal::Each(tolerances.into_iter().collect()), ..self }
    }

    /// The same with one `tolerance` for every output.
    pub fn aiming_at(self, tolerance: Tolerance) -> Self {
        Self { goal: Goal::Every(tolerance), ..self }
    }

    /// The tolerance that it aims at, unless it has one for each output, a norm or counts of samples.
    pub fn tolerance(&self) -> Option<Tolerance> {
        if let Goal::Every(tolerance) = self.goal { Some(tolerance) } else { None }
    }

    /// Its tolerance for the `output` with this number, if it has one for each.
    #[doc(hidden)]
    pub fn tolerance_for(&self, output: usize) -> Option<Tolerance> {
        if let Goal::Each(tolerances) = &self.goal { tolerances.get(output).copied() } else { None }
    }

    pub(crate) fn has_budget(&self) -> bool {
        self.spending == Spending::Budget
    }

    /// Whether it takes whatever samples its goal needs, and neither spends a budget nor repeats the samples of one.
    #[doc(hidden)]
    pub fn samples_as_needed(&self) -> bool {
        self.spending == Spending::AsNeeded
    }

    /// Takes from its limits the `work` and the `time` that another part of the same task has spent.
    pub fn deduct(&mut self, work: f64, time: Duration) {
        self.execution.deduct(work, time);
    }

    /// Takes exactly these numbers of samples, from the coarsest level up: one count for plain Monte Carlo,
    /// two for the two-level estimator, and so on. Quasi-Monte Carlo is best with powers of two.
    pub fn samples(counts: impl IntoIterator<Item = u64>) -> Self {
        Self::with_goal(Goal::Samples(counts.into_iter().collect()))
    }

    /// Keeps its limits and its seed, and takes exactly these `counts` of samples, which no checkpoint keeps.
    #[doc(hidden)]
    pub fn taking(mut self, counts: impl IntoIterator<Item = u64>) -> Self {
        self.execution.checkpoint = None;
        Self {
            goal: Goal::Samples(counts.into_iter().collect()),
            spending: Spending::AsNeeded,
            method: Method::Mlmc,
            ..self
        }
    }

    /// Chooses the estimator. The default is [`Method::Auto`].
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Chooses the points and the path construction of quasi-Monte Carlo. The default is Sobol points and a bridge.
    pub fn quasi(self, quasi: Quasi) -> Self {
        Self { quasi, ..self }
    }

    /// Allows or forbids mixed precision. The default is [`Precision::Auto`].
    pub fn precision(self, precision: Precision) -> Self {
        Self { precision, ..self }
    }

    /// Chooses the index set of multi-index estimators. The default is the adaptive one.
    pub fn index_set(self, index_set: IndexSet) -> Self {
        Self { index_set, ..self }
    }

    /// Starts the telescoping sum at `level` and not at 0. A run to a tolerance moves on from there if the first levels
    /// are unstable, or cost more than they save.
    pub fn coarsest_level(self, level: usize) -> Self {
        Self { coarsest_level: level, ..self }
    }

    /// Adds no level above `level`. The sampler's [`Depth`](crate::Depth) is a limit too.
    pub fn max_level(self, level: usize) -> Self {
        Self { max_level: level, ..self }
    }

    /// Sets the seed. The default is 0.
    pub fn seed(mut self, seed: u64) -> Self {
        self.execution.seed = seed;
        self
    }

    /// Uses this many threads, and not rayon's current pool.
    pub fn threads(mut self, threads: usize) -> Self {
        self.execution.threads = Some(threads);
        self
    }

    /// Spends at most `work`, in the sampler's units, where it cuts the error most. Only a first block of a few
    /// microseconds, or a sample that charges more than it stated, can exceed it.
    pub fn max_work(mut self, work: f64) -> Self {
        self.execution.max_work = Some(work);
        self
    }

    /// Ends the run after `time`. Samples under way get a tenth of a second more, and are then cut off if the sampler
    /// calls [`check_limits`](crate::check_limits).
    pub fn max_time(mut self, time: Duration) -> Self {
        self.execution.max_time = Some(time);
        self
    }

    /// Calls `observer` as blocks finish, about ten times a second or more. If it breaks, the run ends with its best estimate.
    pub fn observer(
        mut self,
        observer: impl Fn(&Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        self.execution.observer = Some(Arc::new(observer));
        self
    }

    /// Ends the run with its best estimate once `flag` is set, as a time limit would.
    /// `signal_hook::flag::register` sets such a flag on SIGINT or SIGTERM.
    pub fn interrupt(mut self, flag: Arc<AtomicBool>) -> Self {
        self.execution.interrupt = Some(flag);
        self
    }

    /// Resumes from `checkpoint` if its file is there, and keeps the samples in it.
    pub fn checkpoint(mut self, checkpoint: Checkpoint) -> Self {
        self.execution.checkpoint = Some(checkpoint);
        self
    }

    /// Shares the blocks among the ranks of `cluster`. The result has the same bits as on one.
    #[cfg(feature = "mpi")]
    pub fn cluster(mut self, cluster: &crate::Cluster) -> Self {
        self.execution.peers = Some(cluster.0.clone());
        self
    }

    /// Runs `build`, which makes the sampler, within the limits and the interrupt of this estimator.
    ///
    /// Some samplers run pilots when they are built, to search for a drift shift or to fit an exercise policy. Those get
    /// half of each limit, and what they use is taken from it. A pilot that is cut short leaves a sampler that is right
    /// but slower, and the result says so.
    ///
    /// ```
    /// use mlmc_core::{Estimator, from_fn};
    /// use std::time::Duration;
    ///
    /// let mut estimator = Estimator::absolute(0.01).max_time(Duration::from_secs(60));
    /// let sampler = estimator.prepare(|| from_fn(|_| 1.0, |_, noise| [noise.uniform(); 2].into()));
    /// assert!(estimator.run(&sampler)?.is_converged());
    /// # Ok::<(), mlmc_core::Error>(())
    /// ```
    pub fn prepare<T>(&mut self, build: impl FnOnce() -> T) -> T {
        self.execution.prepare(build)
    }

    /// Does the `task` of a pilot on each of `items`, on the threads that a sampler with this `hierarchy` would get. The sampler
    /// cannot do without this pilot, so it may take all of the limits. Tasks report their work to [`check_limits`](crate::check_limits).
    ///
    /// # Errors
    ///
    /// That of the first item that fails, or if a limit comes first.
    pub fn prepare_each<T: Send>(
        &mut self,
        hierarchy: &Hierarchy,
        items: &mut [T],
        task: impl Fn(&mut T) -> Result<(), Error> + Sync,
    ) -> Result<(), Error> {
        self.execution.prepare_each(hierarchy, items, &task)
    }

    /// Whether its checkpoint has the samples of this `part`.
    ///
    /// # Errors
    ///
    /// If the checkpoint is refused.
    #[doc(hidden)]
    pub fn has_part(&self, part: &str) -> Result<bool, Error> {
        self.execution.has_part(part)
    }

    /// The key of noise that no run with this seed uses.
    pub fn pilot_key(&self) -> Key {
        Key::new(self.execution.seed).stream(PILOT_STREAM)
    }

    /// The levels that it may use.
    pub fn allowed_levels(&self) -> RangeInclusive<usize> {
        self.coarsest_level..=self.max_level
    }

    /// The result of a task that a limit, which has this `status`, ended before its first sample. Its value is NaN.
    pub fn unfinished(&self, status: Status) -> Estimate {
        let mut estimate = Estimate::unknown(status, self.method, self.execution.seed);
        estimate.warnings = status.limit_advice().into_iter().chain([NO_VALUE]).map(String::from).collect();
        estimate
    }

    /// Checks the options that do not depend on a sampler. A run does this too.
    pub fn check(&self) -> Result<(), ParameterError> {
        self.execution.check()?;
        ParameterError::check_count("max_level", self.max_level, 0..=MAX_LEVEL)?;
        match &self.goal {
            Goal::Every(tolerance) | Goal::Norm(tolerance) => tolerance.checked().map(drop),
            Goal::Each(tolerances) => {
                tolerances.iter().try_for_each(|tolerance| tolerance.checked().map(drop))
            }
            Goal::Samples(counts) => counts.iter().try_for_each(|&count| {
                ParameterError::check_count("samples", count, 1..=MAX_SAMPLES).map(drop)
            }),
        }
    }
}

impl fmt::Debug for Estimator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Estimator");
        fields.field("goal", &self.goal).field("method", &self.method).field("seed", &self.execution.seed);
        fields.finish_non_exhaustive()
    }
}
