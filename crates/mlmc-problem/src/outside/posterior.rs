//! A simulator with data: its inputs are a prior, and its outputs are statistics of the posterior.

use super::INCIDENTAL_KEYS;
use super::formulas::Formulas;
use super::inputs::Named;
use crate::file::{OneOrEach, Spelling, Table};
use crate::{Answer, Controls, Failure, MethodOptions, outputs};
use mlmc_core::{Error, Estimate, Models};
use mlmc_formula::Expr;
use mlmc_mcmc::{Posterior, Proposal};
use mlmc_outputs::{Axis, Measure, Output, Points, Results, Statistic};

pub(super) const KEYS: &[&str] = &["data", "noise", "log_likelihood", "proposal", "draws"];
const PROPOSALS: &[Proposal] = &[Proposal::Auto, Proposal::CrankNicolson, Proposal::RandomWalk];

pub(super) struct Inverse {
    /// With the standard deviations of its errors. Nothing if the first formula is the log-likelihood.
    data: Option<(Vec<f64>, Vec<f64>)>,
    formulas: Formulas,
    proposal: Proposal,
    draws: usize,
    /// Those of the inputs.
    names: Vec<String>,
    /// What a checkpoint knows it by.
    identity: String,
}

/// What formulas call the input in this `row`.
fn input_name(row: usize, named: &[Named]) -> String {
    match named.iter().find(|named| named.places.contains(&row)) {
        Some(named) if named.places.len() == 1 => named.name.clone(),
        Some(named) => format!("{}[{}]", named.name, row - named.places.start),
        None => format!("x[{row}]"),
    }
}

/// The mean of each input, by its name.
fn parameters(names: &[String]) -> Result<Vec<Statistic>, Failure> {
    names.iter().map(|name| Ok(Statistic::mean(Expr::parse(name, 0)?).named(name))).collect()
}

/// Refuses what chains cannot give.
fn check(output: &Statistic) -> Result<(), Failure> {
    let message = if matches!(output.measure, Measure::Shortfall(..)) {
        "a posterior has no `shortfall`: ask for a `quantile`, and the mean beyond it"
    } else if output.given.is_some() || output.score.is_some() || output.second.is_some() {
        "a posterior has no `given`, `score` or joint density: ask for the means of comparisons, or for `draws`"
    } else if output.measure.is_curve() && output.at.is_none() {
        "the `cdf` or the `density` of a posterior needs its points, as `at`"
    } else {
        return Ok(());
    };
    Err(output.of.place.error(message).into())
}

/// One for each number of `output`, which is taken at these `points` if it is a distribution.
fn statistics(output: &Statistic, points: &[f64]) -> Vec<mlmc_mcmc::Statistic> {
    use mlmc_mcmc::Statistic::{Cdf, Density, Mean, Quantile, Std, Variance};
    match output.measure {
        Measure::Variance => vec![Variance],
        Measure::Std => vec![Std],
        Measure::Quantile(level) if output.levels.is_empty() => vec![Quantile(level)],
        Measure::Quantile(_) => output.levels.iter().copied().map(Quantile).collect(),
        Measure::Cdf => points.iter().copied().map(Cdf).collect(),
        Measure::Density => points.iter().copied().map(Density).collect(),
        _ => vec![Mean],
    }
}

/// The result of `output`, from the `estimates` of those.
fn result(output: &Statistic, points: &[f64], estimates: Vec<Estimate>) -> Output {
    let mut result = Output::single(output.name.clone(), estimates[0].clone());
    result.axis = match output.at {
        Some(Points::Listed(_)) => Some((Axis::Value, points.into())),
        _ => (!output.levels.is_empty()).then(|| (Axis::Level, output.levels.clone())),
    };
    (result.levels, result.estimates) = (output.levels.clone(), estimates);
    result
}

impl Inverse {
    pub(super) fn read(
        model: &Table<'_>,
        outputs: Option<&Table<'_>>,
        inputs: usize,
        named: &[Named],
    ) -> Result<Self, Failure> {
        if let Some(item) = model.item("output") {
            return Err(item.refuse("to be left out of a posterior, whose quantities go under [outputs]"));
        }
        if model.optional("tolerate_failures")? == Some(true) {
            return Err(
                model.fail("a posterior cannot replace failed samples; give those the log-likelihood -inf")
            );
        }
        let names: Vec<_> = (0..inputs).map(|row| input_name(row, named)).collect();
        let mut asked = outputs.map_or_else(|| parameters(&names), outputs::read)?;
        asked.iter().try_for_each(check)?;
        let data = if let Some(item) = model.item("log_likelihood") {
            if let Some(other) = model.item("data").or(model.item("noise")) {
                return Err(other.refuse("to be left out beside `log_likelihood`"));
            }
            asked.insert(0, Statistic::mean(item.formula()?));
            None
        } else {
            let data = model.required("data")?;
            match model.required("noise")? {
                OneOrEach::One(shared) => Some((data, vec![shared])),
                OneOrEach::Each(each) => Some((data, each)),
            }
        };
        let mut identity =
            model.canonical(Spelling::Formulas, |key| key != "draws" && !INCIDENTAL_KEYS.contains(&key));
        identity.extend(
            outputs.iter().flat_map(|table| table.canonical_in_order(|key| key != "eps" && key != "rel_eps")),
        );
        Ok(Self {
            data,
            formulas: Formulas::new(asked, inputs, named)?,
            proposal: model.optional_choice("proposal", PROPOSALS)?.unwrap_or_default(),
            draws: model.optional("draws")?.unwrap_or(0),
            names,
            identity: identity.join("\n"),
        })
    }

    fn predictions(&self) -> usize {
        self.data.as_ref().map_or(0, |(data, _)| data.len())
    }

    /// Each of `[outputs]`, with the points of its distribution. The log-likelihood is not among them.
    fn outputs(&self) -> impl Iterator<Item = (&Statistic, &[f64])> {
        let points = self.formulas.points.iter().map(|points| points.as_deref().unwrap_or_default());
        self.formulas.asked.iter().zip(points).skip(self.data.is_none().into())
    }

    pub(super) fn has_curves(&self) -> bool {
        self.formulas.asked.iter().any(Statistic::is_curve)
    }

    /// From the `estimates` of all the statistics of its outputs, in order.
    fn answer(&self, estimates: &[Estimate]) -> Answer {
        let mut results = Results::default();
        let mut rest = estimates.iter().cloned();
        for (output, points) in self.outputs() {
            let own = rest.by_ref().take(statistics(output, points).len()).collect();
            results.outputs.push(result(output, points, own));
        }
        results.runs.push(Default::default());
        results.cost = estimates[0].cost;
        Answer::of_results(results)
    }

    /// The last output of the simulator that it reads.
    pub(super) fn last_read(&self) -> usize {
        self.formulas.last_read().max(self.predictions().saturating_sub(1))
    }

    pub(super) fn solve(
        &self,
        models: &Models,
        method: &MethodOptions,
        controls: &Controls,
    ) -> Result<Answer, Failure> {
        if controls.has_store() {
            return Err(Failure::Input(
                "chains never repeat an evaluation, so a posterior has no store; use a checkpoint".into(),
            ));
        }
        let all: Vec<_> = (0..self.formulas.asked.len()).collect();
        let function = self.formulas.function(&all);
        let predictions = self.predictions();
        let models = models.map(predictions + all.len(), move |inputs, outputs| {
            outputs.iter().copied().take(predictions).chain(function(inputs, outputs)).collect()
        });
        let mut posterior = match &self.data {
            Some((data, noise)) => Posterior::of_data(models, data, noise)?,
            None => Posterior::new(models)?,
        };
        let (mut asked, mut tolerances) = (Vec::new(), Vec::new());
        for (quantity, (output, points)) in self.outputs().enumerate() {
            asked.extend(statistics(output, points).into_iter().map(|statistic| (quantity, statistic)));
            tolerances.resize(asked.len(), output.tolerance.unwrap_or(method.tolerance));
        }
        let count = asked.len();
        if self.outputs().any(|(output, _)| output.measure != Measure::Mean) {
            posterior = posterior.statistics(asked);
        }
        let estimator = controls.with_checkpoint(
            controls.estimator(method)?.tolerances(tolerances),
            &self.identity,
            true,
        )?;
        let estimator = estimator.planning("posterior", "")?;
        let inference = match posterior.proposal(self.proposal).draws(self.draws).run(&estimator) {
            Err(Error::Stopped { status, .. }) => {
                return Ok(self.answer(&vec![estimator.unfinished(status); count]));
            }
            inference => inference?,
        };
        let mut answer = self.answer(&inference.estimates);
        answer.drawn.clone_from(&self.names);
        answer.plan = estimator.chosen();
        answer.inference = Some(inference);
        Ok(answer)
    }
}
