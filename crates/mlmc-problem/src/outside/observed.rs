//! The statistics of `[outputs]`, from one set of evaluations.

use super::formulas::Formulas;
use crate::{Answer, Controls, Failure, MethodOptions};
use mlmc_core::{Estimate, Method, Models, plan};
use mlmc_outputs::{Column, Description, Measure, Need, Observed, Prepared, Source, Statistic};

pub(super) struct Simulated<'a> {
    /// Their outputs are the formulas.
    models: Models,
    formulas: &'a Formulas,
}

impl<'a> Simulated<'a> {
    pub(super) fn new(models: Models, formulas: &'a Formulas) -> Self {
        Self { models, formulas }
    }

    pub(super) fn answer(
        &self,
        input_count: usize,
        method: &MethodOptions,
        controls: &Controls,
    ) -> Result<Answer, Failure> {
        let mut estimator =
            controls.aimed(controls.estimator(method)?, &self.formulas.asked, method.tolerance);
        let statistics: Vec<_> = self.formulas.asked.iter().map(|output| output.measure).collect();
        if statistics.iter().any(|&statistic| statistic != Measure::Mean) && method.has_budget() {
            // The budget is spent once, on plain levels, whose samples serve every statistic.
            let has_sobol = statistics.iter().any(|statistic| statistic.is_sobol());
            let evaluations = if has_sobol { input_count + 2 } else { 1 };
            let mut method = method.clone();
            method.budget = method.budget.map(|work| work / evaluations as f64);
            method.budget_seconds = method.budget_seconds.map(|time| time / evaluations as f64);
            let spent = controls.estimator(&method)?.method(Method::Mlmc).run_all(&self.models)?.into_vec();
            if !spent[0].is_complete() {
                return Ok(self.cut_short(&spent[0]));
            }
            estimator = estimator.repeating(&spent[0]);
        }
        mlmc_outputs::estimate(self, &estimator).map(Answer::of_results)
    }

    /// No statistic has a value if the budget's own `run` did not end.
    fn cut_short(&self, run: &Estimate) -> Answer {
        let mut unknown = run.clone();
        unknown.value = f64::NAN;
        unknown.interval = [f64::NEG_INFINITY, f64::INFINITY];
        (unknown.rmse, unknown.std_error) = (f64::INFINITY, f64::INFINITY);
        let names: Vec<_> = self.formulas.asked.iter().map(|output| output.name.clone()).collect();
        Answer::of_sampler(vec![unknown; names.len()], &names)
    }
}

impl Observed for Simulated<'_> {
    fn statistics(&self) -> &[Statistic] {
        &self.formulas.asked
    }

    fn values(&self, output: usize) -> Option<&[f64]> {
        self.formulas.points[output].as_deref()
    }

    fn sampler(&self, columns: &[Column], _: Need) -> Result<Prepared, Failure> {
        let number = |column: &Column| match column.source {
            Source::Output(number) | Source::State(number) => number,
        };
        let function = self.formulas.function(&columns.iter().map(number).collect::<Vec<_>>());
        let own = columns.to_vec();
        let models = self.models.map(columns.len(), move |inputs, outputs| {
            own.iter().zip(function(inputs, outputs)).map(|(column, source)| column.value(source)).collect()
        });
        let widths = columns.iter().map(|column| column.width(self.formulas.width(number(column)))).collect();
        Ok(Prepared::new(models, Description::default()).within(widths, None))
    }

    fn can_favour(&self, output: usize) -> bool {
        !plan::is_implied() && self.formulas.margins(output).is_some()
    }

    fn margins(&self, column: Column) -> Result<Option<(Prepared, usize)>, Failure> {
        if let Some(margin) = column.margin() {
            return Ok(Some((self.sampler(&[margin], Need::LAWS)?, self.models.inputs().len())));
        }
        let (Source::Output(number) | Source::State(number)) = column.source;
        let margins = self.formulas.margins(number).map(|(count, function)| self.models.map(count, function));
        Ok(margins.map(|models| (Prepared::new(models, Description::default()), self.models.inputs().len())))
    }

    fn simulator(&self, output: usize) -> Option<Models> {
        Some(self.models.map(1, self.formulas.function(&[output])))
    }
}
