use crate::results::estimate::mismatch_warnings;
use crate::{
    Convergence, CostComparison, Error, Estimate, Estimator, LevelSampler, LevelSummary, Method,
    ParameterError, Progress, Status, Tolerance,
};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

/// The convergence study: the same number of samples on every level, then a run for each tolerance.
///
/// It shows whether a sampler telescopes, at what rates, and what the levels save.
///
/// These are the tests of section 3 of Giles (2015).
///
/// ```
/// use mlmc_core::{Study, from_fn};
///
/// let sampler = from_fn(
///     |level| f64::from(1 << level.index()),
///     |level, noise| {
///         let z = noise.normal();
///         let h = 0.5f64.powi(level.index() as i32);
///         (z + h * z * z, z + 2.0 * h * z * z)
///     },
/// );
/// let study = Study::new(5, 10_000).run(&sampler)?;
/// assert!(study.rates.beta.is_some_and(|beta| (beta.value - 2.0).abs() < 0.1));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[doc(alias("mlmc_test", "convergence test", "consistency check"))]
#[derive(Clone, Debug)]
#[must_use]
pub struct Study {
    finest_level: usize,
    samples: u64,
    tolerances: Vec<f64>,
    output: usize,
    template: Estimator,
}

impl Study {
    /// Takes `samples` samples on each of the levels 0 to `finest_level`.
    pub fn new(finest_level: usize, samples: u64) -> Self {
        let template = Estimator::samples([]).method(Method::Mlmc);
        Self { finest_level, samples, tolerances: Vec::new(), output: 0, template }
    }

    /// Adds a run to each of these absolute tolerances.
    pub fn tolerances(self, eps: impl IntoIterator<Item = f64>) -> Self {
        Self { tolerances: eps.into_iter().collect(), ..self }
    }

    /// Reports on this output of the sampler, and not on the first.
    pub fn output(self, output: usize) -> Self {
        Self { output, ..self }
    }

    /// As [`Estimator::seed`].
    pub fn seed(self, seed: u64) -> Self {
        Self { template: self.template.seed(seed), ..self }
    }

    /// As [`Estimator::threads`].
    pub fn threads(self, threads: usize) -> Self {
        Self { template: self.template.threads(threads), ..self }
    }

    /// As [`Estimator::cluster`].
    #[cfg(feature = "mpi")]
    pub fn cluster(self, cluster: &crate::Cluster) -> Self {
        Self { template: self.template.cluster(cluster), ..self }
    }

    /// As [`Estimator::observer`], for each run in turn.
    pub fn observer(self, observer: impl Fn(&Progress) -> ControlFlow<()> + Send + Sync + 'static) -> Self {
        Self { template: self.template.observer(observer), ..self }
    }

    /// As [`Estimator::max_work`], for the whole study.
    pub fn max_work(self, work: f64) -> Self {
        Self { template: self.template.max_work(work), ..self }
    }

    /// As [`Estimator::max_time`], for the whole study.
    pub fn max_time(self, time: Duration) -> Self {
        Self { template: self.template.max_time(time), ..self }
    }

    /// As [`Estimator::interrupt`].
    pub fn interrupt(self, flag: Arc<AtomicBool>) -> Self {
        Self { template: self.template.interrupt(flag), ..self }
    }

    /// As [`Estimator::checkpoint`]. The table and each tolerance have a file of their own beside it.
    pub fn checkpoint(self, checkpoint: crate::Checkpoint) -> Self {
        Self { template: self.template.checkpoint(checkpoint), ..self }
    }

    /// As [`Estimator::prepare`].
    pub fn prepare<T>(&mut self, build: impl FnOnce() -> T) -> T {
        self.template.prepare(build)
    }

    /// Makes the study. If a limit ends it, it has the samples and the runs that came before.
    ///
    /// # Errors
    ///
    /// If a level is beyond the hierarchy, or a sample fails.
    pub fn run(&self, sampler: &impl LevelSampler) -> Result<Convergence, Error> {
        let deepest = sampler.hierarchy().depth.finest().min(self.template.max_level);
        ParameterError::check_count("levels", self.finest_level, 0..=deepest)?;
        ParameterError::check_count("samples", self.samples, 2..=crate::statistics::allocation::MAX_SAMPLES)?;
        let results = if sampler.hierarchy().is_bracket { 1 } else { sampler.outputs() };
        ParameterError::check_count("output", self.output, 0..=results.saturating_sub(1))?;
        self.tolerances.iter().try_for_each(|&eps| Tolerance::Absolute(eps).checked().map(drop))?;
        let mut execution = self.template.execution.clone();
        let mut run = |mut estimator: Estimator, part: &str| -> Result<Estimate, Error> {
            let start = Instant::now();
            estimator.execution = execution.clone();
            estimator = estimator.for_part(part)?;
            let estimate =
                estimator.method(Method::Mlmc).run_all(sampler)?.into_vec().swap_remove(self.output);
            execution.deduct(estimate.cost, start.elapsed());
            Ok(estimate)
        };
        let table = run(Estimator::samples(vec![self.samples; self.finest_level + 1]), "the table")?;
        let Estimate { seed, rates, levels, mut status, .. } = table;

        let mut warnings = [sampler.hierarchy().doubts, sampler.hierarchy().notes].concat();
        if status != Status::Completed {
            warnings.extend(table.warnings.into_iter().take(1));
        }
        warnings.extend(mismatch_warnings(&levels, 4.0));
        if let Some(level) = levels.iter().rfind(|level| level.kurtosis > 0.05 * level.samples as f64) {
            warnings.push(format!(
                "level {} has a kurtosis of {:.0} in {} samples, so its variance is only a rough figure",
                level.level, level.kurtosis, level.samples
            ));
        }
        let mut costs = Vec::new();
        for &eps in &self.tolerances {
            if status != Status::Completed {
                break;
            }
            let estimate = run(Estimator::absolute(eps), &format!("the run to {eps:?}"))?;
            if let Some(advice) = estimate.warnings.first().filter(|_| !estimate.is_converged()) {
                warnings.push(format!("eps {eps:?}: {advice}"));
            }
            if estimate.status.is_limit() {
                status = estimate.status;
            }
            let single_level_cost = single_level_cost(sampler, &estimate, &levels, eps);
            costs.push(CostComparison { eps, estimate, single_level_cost });
        }
        Ok(Convergence { seed, rates, levels, costs, warnings, status })
    }
}

fn single_level_cost(
    sampler: &impl LevelSampler,
    estimate: &Estimate,
    table: &[LevelSummary],
    eps: f64,
) -> f64 {
    let cost = |level: usize, bias: f64| {
        let variance = table[level.min(table.len() - 1)].fine_variance;
        sampler.cost(crate::Level::single(level)) * variance / (eps * eps - bias * bias).max(0.0)
    };
    let mut missed = 0.0;
    let candidates = estimate.levels.iter().rev().map(|level| {
        let bias = f64::abs(missed) + estimate.bias;
        missed += level.mean;
        // A level whose bias is too large has no finite cost, and one without variance is no fair rival.
        Some(cost(level.level, bias)).filter(|&cost| cost > 0.0).unwrap_or(f64::INFINITY)
    });
    candidates.fold(f64::INFINITY, f64::min)
}
