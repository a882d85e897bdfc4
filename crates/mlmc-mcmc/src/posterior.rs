use crate::inference::{ChainSummary, Inference};
use crate::pilot::{CHAINS, Pilot};
use crate::plan::Plan;
use crate::proposal::Proposal;
use crate::target::{Likelihood, Target};
use mlmc_core::{Error, Estimate, Estimator, Level, LevelSampler, Models, ParameterError, Status, Tolerance};

/// Draws may hold this many numbers in all.
const MOST_DRAWN: usize = 1 << 26;
/// The covariance of a random walk is a dense matrix.
const MOST_WALKED: usize = 2048;
/// The run's chains may vary this many times as much as the pilot's autocorrelation time allows.
const MOST_SLOWDOWN: f64 = 4.0;
/// More chains would not mend those that disagree, so such a run takes the fewest.
const ANY_ERROR: Tolerance = Tolerance::Absolute(1e100);

/// The law πₗ(θ) ∝ Lₗ(θ) p(θ) of some parameters θ, given data. Each of some [`Models`] gives a likelihood Lₗ, and their inputs are
/// the prior p. The crate's front page has an example.
///
/// The outputs that the likelihood does not take are the quantities whose means are wanted. If there are none, those are the
/// parameters. The means are those of the last model, or of the models' limit if they [estimate their bias](Models::estimate_bias).
/// Models with no stated cost are taken to double it.
#[derive(Clone, Debug)]
#[doc(alias = "Bayesian", alias = "inverse problem", alias = "MLDA", alias = "delayed acceptance")]
#[must_use]
pub struct Posterior {
    target: Target,
    proposal: Proposal,
    draws: usize,
}

impl Posterior {
    /// The first output of `models` is the log-likelihood. It is −∞ at parameters that are ruled out.
    ///
    /// # Errors
    ///
    /// If they have no inputs or no outputs.
    pub fn new(models: Models) -> Result<Self, ParameterError> {
        Self::with_likelihood(models, Likelihood::Given)
    }

    /// The first outputs of `models` predict the `data`, which has independent normal errors. `noise` is their standard deviation:
    /// one for all, or one for each.
    ///
    /// # Errors
    ///
    /// If the lengths differ, a datum is not finite, or a standard deviation is not positive.
    pub fn of_data(models: Models, data: &[f64], noise: &[f64]) -> Result<Self, ParameterError> {
        if data.is_empty() || data.iter().any(|datum| !datum.is_finite()) {
            return Err(ParameterError::new("data", format!("{data:?}"), "one finite number or more"));
        }
        let noise = if let [shared] = *noise { vec![shared; data.len()] } else { noise.into() };
        ParameterError::check_length("noise", noise.len(), data.len())?;
        if let Some(wrong) = noise.iter().find(|noise| !(noise.is_finite() && **noise > 0.0)) {
            return Err(ParameterError::new("noise", format!("{wrong:?}"), "a number above 0"));
        }
        Self::with_likelihood(models, Likelihood::Gaussian { data: data.into(), noise })
    }

    fn with_likelihood(models: Models, likelihood: Likelihood) -> Result<Self, ParameterError> {
        if models.inputs().is_empty() {
            return Err(ParameterError::new("inputs", "empty", "the prior of one parameter or more"));
        }
        if models.outputs() < likelihood.outputs() {
            let expected = format_args!("at least the {} that the likelihood takes", likelihood.outputs());
            return Err(ParameterError::new("outputs", models.outputs(), expected));
        }
        Ok(Self { target: Target { models, likelihood }, proposal: Proposal::Auto, draws: 0 })
    }

    /// Chooses how the coarsest chains move.
    pub fn proposal(self, proposal: Proposal) -> Self {
        Self { proposal, ..self }
    }

    /// Also returns so many nearly independent draws of the parameters, from the finest level that is used. They take chains of their own.
    pub fn draws(self, draws: usize) -> Self {
        Self { draws, ..self }
    }

    /// Estimates the means, to the tolerance and within the limits of `estimator`. A run that resumes from a checkpoint repeats
    /// the pilot only if its tolerance or its levels have changed.
    ///
    /// # Errors
    ///
    /// If a model fails or gives NaN, the likelihood is 0 all over the prior, or a limit ends the pilot or the draws.
    pub fn run(&self, estimator: &Estimator) -> Result<Inference, Error> {
        estimator.check()?;
        let dimension = self.target.dimension();
        ParameterError::check_count("draws", self.draws, 0..=MOST_DRAWN / dimension)?;
        if self.proposal == Proposal::RandomWalk {
            ParameterError::check_count("inputs", dimension, 1..=MOST_WALKED)?;
        }
        let (coarsest, allowed) = estimator.allowed_levels().into_inner();
        let finest = allowed.min(self.target.models.hierarchy().depth.finest());
        ParameterError::check_count("coarsest_level", coarsest, 0..=finest)?;
        // Two sizes of output tell an absolute tolerance from a relative one.
        let tolerances =
            [1.0, 2.0].map(|mean| estimator.rough_tolerances(&vec![[mean, 1.0]; self.target.quantities()]));
        let conditions = format!(
            "{dimension} parameters, levels {coarsest} to {finest}, {}, {tolerances:?}",
            self.proposal
        );
        let estimator = estimator.clone().planning("posterior", &conditions)?;
        // A checkpoint of another problem is refused before the pilot's work.
        _ = estimator.clone().for_part("")?;

        let mut pilot = Pilot::new(&self.target, estimator);
        let plan = Plan::new(&mut pilot, finest, self.proposal)?;
        let mut options =
            pilot.estimator.clone().coarsest_level(plan.rules.base).for_part(&plan.identity())?;
        if !plan.has_agreed {
            options = options.tolerances(vec![ANY_ERROR; plan.outputs()]);
        }
        let mut estimates = options.run_all(&plan)?.into_vec();
        pilot.estimator.deduct(estimates[0].cost, std::time::Duration::ZERO);
        let top = estimates[0].levels.last().map(|summary| Level::single(summary.level));
        let draws = match top.filter(|_| self.draws > 0 && estimates.iter().all(has_run_its_course)) {
            Some(level) => draw(&mut pilot, &plan, level, self.draws)?,
            None => Vec::new(),
        };
        for (output, estimate) in estimates.iter_mut().enumerate() {
            estimate.cost += pilot.work;
            if let Some(doubt) = doubt(&plan, output, estimate) {
                if has_run_its_course(estimate) {
                    estimate.status = Status::Doubtful;
                }
                estimate.warnings.insert(0, doubt);
            }
        }
        Ok(Inference {
            r_hat: plan.levels[0].r_hat,
            effective_samples: estimates
                .iter()
                .zip(&plan.levels[0].terms)
                .map(|(estimate, term)| (term.std_dev() / estimate.std_error).powi(2))
                .collect(),
            proposal: plan.rules.kernel.kind(),
            chains: ChainSummary::of(&plan, &estimates[0]),
            estimates,
            draws,
        })
    }
}

fn has_run_its_course(estimate: &Estimate) -> bool {
    !matches!(estimate.status, Status::WorkLimit | Status::TimeLimit | Status::Cancelled)
}

/// Why the chains of `output` may not have the posterior's mean.
fn doubt(plan: &Plan<'_>, output: usize, estimate: &Estimate) -> Option<String> {
    let base = &plan.levels[0];
    if !plan.has_agreed {
        return Some(format!(
            "chains from different starts disagree (R-hat {:.2}), so the error may be far larger: the posterior may have several \
             modes; narrow the prior to one of them",
            base.r_hat
        ));
    }
    let first = estimate
        .levels
        .first()
        .filter(|first| first.level == plan.rules.base && first.samples >= CHAINS as u64)?;
    let kept = plan.length(Level::single(first.level)).kept as f64;
    let allowed = MOST_SLOWDOWN * base.terms[output].std_dev().powi(2) * base.mixing_time / kept;
    // An event that the pilot has hardly seen varies more than it showed, and is no sign of slow chains.
    let is_plain = first.kurtosis < MOST_SLOWDOWN;
    (first.variance > allowed && is_plain).then(|| {
        "the chains mix far more slowly than their pilot did, so their burn-in may be too short".into()
    })
}

/// `count` states of `level`, a relaxation time apart.
fn draw<'a>(
    pilot: &mut Pilot<'a>,
    plan: &Plan<'a>,
    level: Level,
    count: usize,
) -> Result<Vec<Vec<f64>>, Error> {
    let gap = plan.levels[plan.height_of(level)].relaxation_time.ceil() as usize;
    let mut chains: Vec<_> = (0..CHAINS.min(count)).map(|_| (pilot.chain(Vec::new()), Vec::new())).collect();
    pilot.each(level.index(), &mut chains, |_, (coupled, draws)| {
        *coupled = plan.burnt_in(level, coupled.noise.fork())?;
        for _ in 0..count.div_ceil(CHAINS) {
            coupled.skip(&plan.rules, gap)?;
            draws.push(coupled.top().parameters.clone());
        }
        Ok(())
    })?;
    pilot.work += chains.iter().map(|(coupled, _)| coupled.work).sum::<f64>();
    Ok(chains.into_iter().flat_map(|(_, draws)| draws).take(count).collect())
}
