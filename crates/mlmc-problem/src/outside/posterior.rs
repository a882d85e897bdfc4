//! A simulator with data: its inputs are a prior, and its outputs are posterior means.

use super::INCIDENTAL_KEYS;
use super::formulas::Formulas;
use super::inputs::Named;
use crate::file::{OneOrEach, Spelling, Table};
use crate::{Answer, Controls, Failure, MethodOptions, outputs};
use mlmc_core::{Error, Models};
use mlmc_formula::Expr;
use mlmc_mcmc::{Posterior, Proposal};
use mlmc_outputs::{Measure, Statistic};

pub(super) const KEYS: &[&str] = &["data", "noise", "log_likelihood", "proposal", "draws"];
const PROPOSALS: &[Proposal] = &[Proposal::Auto, Proposal::CrankNicolson, Proposal::RandomWalk];

pub(super) struct Inverse {
    /// With the standard deviations of its errors. Nothing if the first formula is the log-likelihood.
    data: Option<(Vec<f64>, Vec<f64>)>,
    formulas: Formulas,
    proposal: Proposal,
    draws: usize,
    /// What a checkpoint knows it by.
    identity: String,
}

/// Each input, by its name.
fn parameters(count: usize, named: &[Named]) -> Result<Vec<Statistic>, Failure> {
    let parameter = |row: usize| {
        let name = match named.iter().find(|named| named.places.contains(&row)) {
            Some(named) if named.places.len() == 1 => named.name.clone(),
            Some(named) => format!("{}[{}]", named.name, row - named.places.start),
            None => format!("x[{row}]"),
        };
        let formula = Expr::parse(&name, 0)?;
        Ok(Statistic::mean(formula).named(name))
    };
    (0..count).map(parameter).collect()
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
        let mut asked = outputs.map_or_else(|| parameters(inputs, named), outputs::read)?;
        if let Some(output) = asked.iter().find(|output| output.measure != Measure::Mean) {
            let message =
                "a posterior gives means only: ask for that of a square or a comparison, or for `draws`";
            return Err(output.of.place.error(message).into());
        }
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
            identity: identity.join("\n"),
        })
    }

    fn predictions(&self) -> usize {
        self.data.as_ref().map_or(0, |(data, _)| data.len())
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
        let (posterior, asked) = match &self.data {
            Some((data, noise)) => (Posterior::of_data(models, data, noise)?, &self.formulas.asked[..]),
            None => (Posterior::new(models)?, &self.formulas.asked[1..]),
        };
        let tolerances = asked.iter().map(|output| output.tolerance.unwrap_or(method.tolerance));
        let estimator = controls.with_checkpoint(
            controls.estimator(method)?.tolerances(tolerances),
            &self.identity,
            true,
        )?;
        let estimator = estimator.planning("posterior", "")?;
        let names: Vec<_> = asked.iter().map(|output| output.name.clone()).collect();
        let inference = match posterior.proposal(self.proposal).draws(self.draws).run(&estimator) {
            Err(Error::Stopped { status, .. }) => {
                return Ok(Answer::of_sampler(vec![estimator.unfinished(status); names.len()], &names));
            }
            inference => inference?,
        };
        let mut answer = Answer::of_sampler(inference.estimates.clone(), &names);
        answer.plan = estimator.chosen();
        answer.inference = Some(inference);
        Ok(answer)
    }
}
