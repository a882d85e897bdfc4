use crate::forward::Forward;
use crate::inference::{ChainSummary, Inference};
use crate::pilot::{CHAINS, Pilot};
use crate::plan::Plan;
use crate::proposal::Proposal;
use crate::rounds::{self, Outcome};
use crate::search::Asked;
use crate::statistic::Statistic;
use crate::target::{Likelihood, Target};
use mlmc_core::{Error, Estimator, Level, Models, ParameterError};

/// Draws may hold this many numbers in all.
const MOST_DRAWN: usize = 1 << 26;
/// The covariance of a random walk is a dense matrix.
const MOST_WALKED: usize = 2048;
/// A quantile takes over a hundred means, at every step of every chain.
const MOST_STATISTICS: usize = 1 << 12;

/// The law πₗ(θ) ∝ Lₗ(θ) p(θ) of some parameters θ, given data. Each of some [`Models`] gives a likelihood Lₗ, and their inputs are
/// the prior p. The crate's front page has an example.
///
/// The outputs that the likelihood does not take are the quantities whose means are wanted. If there are none, those are the
/// parameters. The means are those of the last model, or of the models' limit if they [estimate their bias](Models::estimate_bias).
/// Models with no stated cost are taken to double it.
#[derive(Clone, Debug)]
#[doc(alias = "Bayesian", alias = "inverse problem", alias = "MLDA", alias = "delayed acceptance")]
#[must_use]
pub struct Posterior<F = Models> {
    forward: F,
    likelihood: Likelihood,
    proposal: Proposal,
    draws: usize,
    statistics: Option<Vec<(usize, Statistic)>>,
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
        Self::of_forward(models, data, noise)
    }
}

impl<F: Forward> Posterior<F> {
    /// The same as [`of_data`](Posterior::of_data), for any forward models.
    #[doc(hidden)]
    pub fn of_forward(models: F, data: &[f64], noise: &[f64]) -> Result<Self, ParameterError> {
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

    fn with_likelihood(models: F, likelihood: Likelihood) -> Result<Self, ParameterError> {
        if models.prior().is_empty() {
            return Err(ParameterError::new("inputs", "empty", "the prior of one parameter or more"));
        }
        if models.levels().outputs() < likelihood.outputs() {
            let expected = format_args!("at least the {} that the likelihood takes", likelihood.outputs());
            return Err(ParameterError::new("outputs", models.levels().outputs(), expected));
        }
        Ok(Self { forward: models, likelihood, proposal: Proposal::Auto, draws: 0, statistics: None })
    }

    fn target(&self) -> Target<'_> {
        Target { forward: &self.forward, likelihood: &self.likelihood }
    }

    /// Chooses how the coarsest chains move.
    pub fn proposal(self, proposal: Proposal) -> Self {
        Self { proposal, ..self }
    }

    /// Also returns so many nearly independent draws of the parameters, from the finest level that is used. They take chains of their own.
    pub fn draws(self, draws: usize) -> Self {
        Self { draws, ..self }
    }

    /// Estimates these `statistics` in place of the means. Each comes with the number of its quantity, and all share one pilot.
    ///
    /// The estimator must have one tolerance, or one for each statistic. A relative one is of that statistic's own value.
    pub fn statistics(self, statistics: impl IntoIterator<Item = (usize, Statistic)>) -> Self {
        Self { statistics: Some(statistics.into_iter().collect()), ..self }
    }

    /// Estimates the means or the [`statistics`](Self::statistics), to the tolerance and within the limits of `estimator`. A run that resumes from a checkpoint repeats
    /// the pilot only if its tolerance or its levels have changed.
    ///
    /// # Errors
    ///
    /// If a statistic is out of range, a model fails or gives NaN, the likelihood is 0 all over the prior, or a limit ends the pilot or the draws.
    pub fn run(&self, estimator: &Estimator) -> Result<Inference, Error> {
        estimator.check()?;
        let target = self.target();
        let dimension = target.dimension();
        ParameterError::check_count("draws", self.draws, 0..=MOST_DRAWN / dimension)?;
        if self.proposal == Proposal::RandomWalk {
            ParameterError::check_count("inputs", dimension, 1..=MOST_WALKED)?;
        }
        let (coarsest, allowed) = estimator.allowed_levels().into_inner();
        let finest = allowed.min(target.hierarchy().depth.finest());
        ParameterError::check_count("coarsest_level", coarsest, 0..=finest)?;
        // A level that misses a feature of the problem would never propose the states that it leads to.
        let coarsest = coarsest.max(target.hierarchy().resolved_from).min(finest);
        let estimator = &estimator.clone().coarsest_level(coarsest);
        let asked = self.asked(estimator)?;
        let goal = if asked.is_empty() {
            // Two sizes of output tell an absolute tolerance from a relative one.
            let rough = |mean| estimator.rough_tolerances(&vec![[mean, 1.0]; target.quantities()]);
            format!("{:?}", [1.0, 2.0].map(rough))
        } else {
            format!("{asked:?}")
        };
        let conditions =
            format!("{dimension} parameters, levels {coarsest} to {finest}, {}, {goal}", self.proposal);
        let estimator = estimator.clone().planning("posterior", &conditions)?;
        // A checkpoint of another problem is refused before the pilot's work.
        _ = estimator.clone().for_part("")?;

        let mut pilot = Pilot::new(&target, estimator);
        let plan = Plan::new(&mut pilot, finest, self.proposal, &asked)?;
        let Outcome { mut estimates, effective_samples, plan, last } = if asked.is_empty() {
            rounds::means(&plan, &pilot.estimator)?
        } else {
            rounds::statistics(&plan, &pilot.estimator, &asked)?
        };
        pilot.estimator.deduct(estimates[0].cost, std::time::Duration::ZERO);
        let top = last.levels.last().map(|summary| Level::single(summary.level));
        let is_cut_short = estimates.iter().any(|estimate| estimate.status.is_limit());
        let draws_by_chain = match top.filter(|_| self.draws > 0 && !is_cut_short) {
            Some(level) => draw(&mut pilot, &plan, level, self.draws)?,
            None => Vec::new(),
        };
        estimates.iter_mut().for_each(|estimate| estimate.cost += pilot.work);
        Ok(Inference {
            r_hat: plan.levels[0].r_hat,
            effective_samples,
            proposal: plan.rules.kernel.kind(),
            chains: ChainSummary::of(&plan, &last),
            estimates,
            draws: draws_by_chain.iter().flatten().take(self.draws).cloned().collect(),
            draws_by_chain,
        })
    }

    /// Its statistics, each with its tolerance from `estimator`. There are none if only the means are wanted.
    fn asked(&self, estimator: &Estimator) -> Result<Vec<Asked>, ParameterError> {
        let Some(statistics) = &self.statistics else { return Ok(Vec::new()) };
        let count = ParameterError::check_count("statistics", statistics.len(), 1..=MOST_STATISTICS)?;
        let is_usable = estimator.samples_as_needed() && estimator.tolerance_for(count).is_none();
        let mut asked = Vec::new();
        for (number, &(quantity, statistic)) in statistics.iter().enumerate() {
            ParameterError::check_count("quantity", quantity, 0..=self.target().quantities() - 1)?;
            statistic.check()?;
            let tolerance = estimator.tolerance_for(number).or(estimator.tolerance()).filter(|_| is_usable);
            let expected =
                "one tolerance, or one for each statistic; only the means of a posterior can spend a budget";
            let tolerance =
                tolerance.ok_or_else(|| ParameterError::new("goal", "of another kind", expected))?;
            asked.push(Asked { quantity, statistic, tolerance });
        }
        Ok(asked)
    }
}

/// At least `count` states of `level`, a relaxation time apart, in chains of equal length.
fn draw<'a>(
    pilot: &mut Pilot<'a>,
    plan: &Plan<'a>,
    level: Level,
    count: usize,
) -> Result<Vec<Vec<Vec<f64>>>, Error> {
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
    Ok(chains.into_iter().map(|(_, draws)| draws).collect())
}
