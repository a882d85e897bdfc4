//! Statistics of a posterior, for a simulator or for a model in formulas. `docs/posteriors.md` has the keys.

pub(crate) mod measured;

use crate::file::{OneOrEach, Table};
use crate::{Answer, Controls, Failure, MethodOptions};
use mlmc_core::{Error, Estimate};
use mlmc_formula::Expr;
use mlmc_mcmc::{Forward, Posterior, Proposal};
use mlmc_outputs::{Axis, Measure, Output, Points, Results, Statistic};

const PROPOSALS: &[Proposal] = &[Proposal::Auto, Proposal::CrankNicolson, Proposal::RandomWalk];

/// The mean of the input with this `name`.
pub(crate) fn mean_of(name: &str) -> Result<Statistic, Failure> {
    Ok(Statistic::mean(Expr::parse(name, 0)?).named(name))
}

/// The numbers of `key`, which may be one alone.
pub(crate) fn numbers(table: &Table<'_>, key: &'static str) -> Result<Vec<f64>, Failure> {
    Ok(match table.required(key)? {
        OneOrEach::One(only) => vec![only],
        OneOrEach::Each(each) => each,
    })
}

/// Refuses what chains cannot give.
pub(crate) fn check(output: &Statistic) -> Result<(), Failure> {
    let message = if matches!(output.measure, Measure::Shortfall(..)) {
        "a posterior has no `shortfall`: ask for a `quantile`, and the mean beyond it"
    } else if output.given.is_some() || output.score.is_some() || output.second.is_some() {
        "a posterior has no `given`, `score` or joint density: ask for the means of comparisons, or for `draws`"
    } else if output.measure.is_sobol() || output.derivative.is_some() || output.has_means() {
        "a posterior has no Sobol indices, `derivative` or `expect`"
    } else if output.measure.is_curve() && output.at.is_none() {
        "the `cdf` or the `density` of a posterior needs its points, as `at`"
    } else {
        return Ok(());
    };
    Err(output.of.place.error(message).into())
}

/// One output, which is a statistic of one quantity, or of one for each of its times or places.
#[derive(Clone, Copy)]
pub(crate) struct Wanted<'a> {
    pub(crate) output: &'a Statistic,
    pub(crate) name: &'a str,
    /// Those of its distribution.
    pub(crate) points: &'a [f64],
    pub(crate) times: &'a [f64],
    pub(crate) places: &'a [Vec<f64>],
}

impl<'a> Wanted<'a> {
    pub(crate) fn single(output: &'a Statistic, points: &'a [f64]) -> Self {
        Self { output, name: &output.name, points, times: &[], places: &[] }
    }

    fn quantities(&self) -> usize {
        self.times.len().max(self.places.len()).max(1)
    }

    /// Those that it takes of each quantity.
    fn statistics(&self) -> Vec<mlmc_mcmc::Statistic> {
        use mlmc_mcmc::Statistic::{Cdf, Density, Mean, Quantile, Std, Variance};
        match self.output.measure {
            Measure::Variance => vec![Variance],
            Measure::Std => vec![Std],
            Measure::Quantile(level) if self.output.levels.is_empty() => vec![Quantile(level)],
            Measure::Quantile(_) => self.output.levels.iter().copied().map(Quantile).collect(),
            Measure::Cdf => self.points.iter().copied().map(Cdf).collect(),
            Measure::Density => self.points.iter().copied().map(Density).collect(),
            _ => vec![Mean],
        }
    }

    /// It takes its own from the front of `estimates`: those of all its quantities, for each statistic in turn.
    fn result(&self, estimates: &mut impl Iterator<Item = Estimate>) -> Output {
        let Self { output, name, points, times, places } = *self;
        let repeats = self.statistics().len();
        let estimates: Vec<_> = estimates.take(repeats * self.quantities()).collect();
        let mut result = Output::single(name.into(), estimates[0].clone());
        result.places = (0..repeats).flat_map(|_| places.iter().cloned()).collect();
        result.levels = output.levels.iter().flat_map(|&level| vec![level; self.quantities()]).collect();
        result.axis = match output.at {
            _ if !places.is_empty() => {
                Some((Axis::Place, result.places.iter().map(|place| place[0]).collect()))
            }
            _ if !times.is_empty() => Some((Axis::Time, times.repeat(repeats))),
            Some(Points::Listed(_)) => Some((Axis::Value, points.into())),
            _ => (!output.levels.is_empty()).then(|| (Axis::Level, output.levels.clone())),
        };
        result.estimates = estimates;
        result
    }
}

/// From the `estimates` of all the statistics that are `wanted`, in order.
fn answer(wanted: &[Wanted<'_>], estimates: &[Estimate]) -> Answer {
    let mut results = Results::default();
    let mut rest = estimates.iter().cloned();
    results.outputs = wanted.iter().map(|own| own.result(&mut rest)).collect();
    results.runs.push(Default::default());
    results.cost = estimates[0].cost;
    Answer::of_results(results)
}

/// The keys of `[model]` that steer the chains, and the names of the inputs that they draw.
pub(crate) struct Chains {
    proposal: Proposal,
    draws: usize,
    pub(crate) names: Vec<String>,
}

impl Chains {
    pub(crate) fn read(model: &Table<'_>, names: Vec<String>) -> Result<Self, Failure> {
        let proposal = model.optional_choice("proposal", PROPOSALS)?.unwrap_or_default();
        Ok(Self { proposal, draws: model.optional("draws")?.unwrap_or(0), names })
    }

    /// Estimates what is `wanted` of `posterior`, which has the quantities of each in turn. A checkpoint knows it by its `identity`.
    pub(crate) fn solve(
        &self,
        mut posterior: Posterior<impl Forward>,
        wanted: &[Wanted<'_>],
        (method, controls): (&MethodOptions, &Controls),
        identity: &str,
    ) -> Result<Answer, Failure> {
        if controls.has_store() {
            let message = "chains never repeat an evaluation, so a posterior has no store; use a checkpoint";
            return Err(Failure::Input(message.into()));
        }
        let (mut asked, mut tolerances, mut first) = (Vec::new(), Vec::new(), 0);
        for own in wanted {
            for statistic in own.statistics() {
                asked.extend((first..first + own.quantities()).map(|quantity| (quantity, statistic)));
            }
            tolerances.resize(asked.len(), own.output.tolerance.unwrap_or(method.tolerance));
            first += own.quantities();
        }
        let count = asked.len();
        if wanted.iter().any(|own| own.output.measure != Measure::Mean) {
            posterior = posterior.statistics(asked);
        }
        let estimator =
            controls.with_checkpoint(controls.estimator(method)?.tolerances(tolerances), identity, true)?;
        let estimator = estimator.planning("posterior", "")?;
        let inference = match posterior.proposal(self.proposal).draws(self.draws).run(&estimator) {
            Err(Error::Stopped { status, .. }) => {
                return Ok(answer(wanted, &vec![estimator.unfinished(status); count]));
            }
            inference => inference?,
        };
        let mut answer = answer(wanted, &inference.estimates);
        answer.drawn.clone_from(&self.names);
        answer.plan = estimator.chosen();
        answer.inference = Some(inference);
        Ok(answer)
    }
}
