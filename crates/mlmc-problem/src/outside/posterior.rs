//! A simulator with data: its inputs are a prior, and its outputs are statistics of the posterior.

use super::INCIDENTAL_KEYS;
use super::formulas::Formulas;
use super::inputs::Named;
use crate::file::{Spelling, Table};
use crate::posterior::{Chains, Wanted, check, mean_of, numbers};
use crate::{Answer, Controls, Failure, MethodOptions, outputs};
use mlmc_core::Models;
use mlmc_mcmc::Posterior;
use mlmc_outputs::Statistic;

pub(super) const KEYS: &[&str] = &["data", "noise", "log_likelihood", "proposal", "draws"];

pub(super) struct Inverse {
    /// With the standard deviations of its errors. Nothing if the first formula is the log-likelihood.
    data: Option<(Vec<f64>, Vec<f64>)>,
    formulas: Formulas,
    chains: Chains,
    /// What a checkpoint knows it by.
    identity: String,
}

/// What formulas call the input in this `row`.
pub(crate) fn input_name(row: usize, named: &[Named]) -> String {
    match named.iter().find(|named| named.places.contains(&row)) {
        Some(named) if named.places.len() == 1 => named.name.clone(),
        Some(named) => format!("{}[{}]", named.name, row - named.places.start),
        None => format!("x[{row}]"),
    }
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
        let mut asked =
            outputs.map_or_else(|| names.iter().map(|name| mean_of(name)).collect(), outputs::read)?;
        asked.iter().try_for_each(check)?;
        let data = if let Some(item) = model.item("log_likelihood") {
            if let Some(other) = model.item("data").or(model.item("noise")) {
                return Err(other.refuse("to be left out beside `log_likelihood`"));
            }
            asked.insert(0, Statistic::mean(item.formula()?));
            None
        } else {
            Some((model.required("data")?, numbers(model, "noise")?))
        };
        let mut identity =
            model.canonical(Spelling::Formulas, |key| key != "draws" && !INCIDENTAL_KEYS.contains(&key));
        identity.extend(
            outputs.iter().flat_map(|table| table.canonical_in_order(|key| key != "eps" && key != "rel_eps")),
        );
        Ok(Self {
            data,
            formulas: Formulas::new(asked, inputs, named)?,
            chains: Chains::read(model, names)?,
            identity: identity.join("\n"),
        })
    }

    fn predictions(&self) -> usize {
        self.data.as_ref().map_or(0, |(data, _)| data.len())
    }

    /// Each of `[outputs]`. The log-likelihood is not among them.
    fn wanted(&self) -> Vec<Wanted<'_>> {
        let points = self.formulas.points.iter().map(|points| points.as_deref().unwrap_or_default());
        let outputs = self.formulas.asked.iter().zip(points).skip(self.data.is_none().into());
        outputs.map(|(output, points)| Wanted::single(output, points)).collect()
    }

    pub(super) fn has_curves(&self) -> bool {
        self.formulas.asked.iter().any(Statistic::is_curve)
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
        let all: Vec<_> = (0..self.formulas.asked.len()).collect();
        let function = self.formulas.function(&all);
        let predictions = self.predictions();
        let models = models.map(predictions + all.len(), move |inputs, outputs| {
            outputs.iter().copied().take(predictions).chain(function(inputs, outputs)).collect()
        });
        let posterior = match &self.data {
            Some((data, noise)) => Posterior::of_data(models, data, noise)?,
            None => Posterior::new(models)?,
        };
        self.chains.solve(posterior, &self.wanted(), (method, controls), &self.identity)
    }
}
