//! Derivatives by several inputs.

use super::super::look::LEAST_SHARE;
use super::super::run::{Run, Solved};
use super::super::sizes::on_a_curve;
use crate::{Axis, Description, Failure, Measure, Need, Output};
use mlmc_core::{Estimate, Tolerance};
use mlmc_formula::{Expr, Label};

/// A rough derivative may be too large by so many of its errors.
const SURE_ERRORS: f64 = 3.0;

fn compact(formula: &Expr) -> String {
    formula.place.excerpt().replace(' ', "")
}

impl Run<'_> {
    /// The names of the inputs of its gradient, if it is one. With `all`, those that cannot move are left out.
    fn gradient_inputs(&self) -> Result<Option<Vec<String>>, Failure> {
        let Some(derivative) = &self.statistic().derivative else { return Ok(None) };
        let known: Vec<_> = self.model.inputs().iter().map(|name| Label::from(name.as_str())).collect();
        if !derivative.is_gradient(known.iter().map(|label| (&*label.name, label.indices.is_empty()))) {
            return Ok(None);
        }
        let mut inputs = Vec::new();
        for written in if derivative.listed.is_empty() {
            std::slice::from_ref(&derivative.parameter)
        } else {
            &derivative.listed
        } {
            let name = compact(written);
            let is_meant = |label: &Label| label.name == name || *label == Label::from(&*name);
            let count = inputs.len();
            if name == "all" && !known.iter().any(is_meant) {
                inputs.extend(self.model.movable_inputs());
            } else {
                inputs.extend(known.iter().filter(|label| is_meant(label)).map(Label::to_string));
            }
            if inputs.len() == count {
                let fault = if known.is_empty() {
                    "this model has no parameters for a gradient"
                } else {
                    "this is neither a parameter nor a state"
                };
                return Err(written.place.error(fault).into());
            }
        }
        let mut seen = std::collections::HashSet::new();
        inputs.retain(|input| seen.insert(input.clone()));
        Ok(Some(inputs))
    }

    /// Its output, if that is a gradient or the derivative of anything but a plain mean.
    pub(in crate::estimate) fn gradient(&mut self) -> Result<Option<(Output, Description)>, Failure> {
        let (inputs, statistic) = (self.gradient_inputs()?, self.statistic().clone());
        let is_a_mean = statistic.measure == Measure::Mean && !statistic.is_derived();
        let (estimates, description) = match (&inputs, &statistic.derivative) {
            (Some(inputs), _) if is_a_mean => self.gradient_of_a_mean(inputs)?,
            (Some(inputs), _) => self.gradient_by_influence(inputs)?,
            (None, Some(derivative)) if !is_a_mean => {
                self.gradient_by_influence(&[compact(&derivative.parameter)])?
            }
            _ => return Ok(None),
        };
        let mut output = Output { estimates, ..self.output(self.first, None, &mut std::iter::empty()) };
        if let Some(inputs) = inputs {
            let times = output.estimates.len() / inputs.len();
            output.axis = Some(match output.axis {
                Some((axis, points)) => (axis, points.repeat(inputs.len())),
                None => (Axis::Input, (0..inputs.len()).map(|input| input as f64).collect()),
            });
            output.inputs = inputs.into_iter().flat_map(|input| vec![input; times]).collect();
        }
        Ok(Some((output, description)))
    }

    /// The derivatives by each of `inputs` in turn, at each time. A relative tolerance is never of less than a share of the largest.
    fn gradient_of_a_mean(&mut self, inputs: &[String]) -> Result<Solved, Failure> {
        let (model, statistic) = (self.model, self.statistic().clone());
        let columns = model.columns(self.first);
        let count = inputs.len() * columns.len();
        let prepared = self.build(&columns, Need::MEANS, || model.gradient(&columns, inputs))?;
        let reach = |run: &mut Self, tolerances: Vec<Tolerance>| {
            let Some(prepared) = &prepared else {
                // Each has the method that suits it, and one tolerance for all its times.
                let by = |(input, own): (&String, &[Tolerance])| {
                    let tolerance = if own.len() > 1 && own[0] != Tolerance::ANY {
                        run.tolerance(run.first)
                    } else {
                        own[0]
                    };
                    statistic.clone().derivative(input.as_str()).tolerance(tolerance)
                };
                let wanted = inputs.iter().zip(tolerances.chunks(columns.len())).map(by).collect();
                return run.ask_each(wanted, &format!("gradient {inputs:?}"));
            };
            let all = std::iter::repeat_n(Tolerance::ANY, columns.len()).chain(tolerances);
            let estimator = run.estimator_for(&columns, &prepared.description)?.tolerances(all);
            let mut estimates = run.spend(&columns, columns.len() + count, || {
                Ok(estimator.run_all(&prepared.sampler)?.into_vec())
            })?;
            Ok((estimates.split_off(columns.len()), prepared.description.clone()))
        };
        let tolerance = self.tolerance(self.first);
        let Tolerance::Relative(share) = tolerance else { return reach(self, vec![tolerance; count]) };
        let (rough, _) = reach(self, vec![Tolerance::ANY; count])?;
        let sure_size = |own: &Estimate| (own.value.abs() - SURE_ERRORS * own.rmse).max(0.0);
        let least = LEAST_SHARE * rough.iter().map(sure_size).fold(0.0, f64::max);
        reach(self, rough.iter().map(|own| on_a_curve(share, sure_size(own), least)).collect())
    }
}
