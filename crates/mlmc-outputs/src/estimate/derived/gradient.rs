//! Derivatives by several inputs, and those of a variance or a standard deviation.

use super::super::look::LEAST_SHARE;
use super::super::run::{Run, Solved};
use super::super::sizes::on_a_curve;
use super::plain;
use crate::{Axis, Description, Failure, Measure, Need, Output, Statistic};
use mlmc_core::{Estimate, Status, Tolerance};
use mlmc_formula::{Expr, Label};

/// The shares of the tolerance of a spread's derivative: for that of the mean square, and for each of the two values that it rests on.
const SLOPE_SHARE: f64 = 0.7;
const VALUE_SHARE: f64 = 0.12;
const MOST_RUNS: usize = 3;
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

    /// Its output, if that is a gradient or the derivative of a spread.
    pub(in crate::estimate) fn gradient(&mut self) -> Result<Option<(Output, Description)>, Failure> {
        let (inputs, statistic) = (self.gradient_inputs()?, self.statistic().clone());
        let (estimates, description) = match (&inputs, &statistic.derivative, statistic.measure) {
            (Some(inputs), _, Measure::Mean) => self.gradient_of_a_mean(inputs)?,
            (Some(inputs), ..) => self.gradient_of_a_spread(inputs)?,
            (None, Some(derivative), Measure::Variance | Measure::Std) => {
                self.gradient_of_a_spread(&[compact(&derivative.parameter)])?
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

    fn gradient_of_a_spread(&mut self, inputs: &[String]) -> Result<Solved, Failure> {
        let mut by_time = Vec::new();
        let mut description = Description::default();
        for column in self.model.columns(self.first) {
            let estimates;
            (estimates, description) = self.slopes_of_a_spread(inputs, column.time)?;
            by_time.push(estimates);
        }
        Ok((
            (0..inputs.len()).flat_map(|input| by_time.iter().map(move |own| own[input].clone())).collect(),
            description,
        ))
    }

    /// For any centre c, the derivative of the variance is that of E(X − c)², less 2(EX − c) times that of EX. With an estimate of the mean as
    /// c, the second part is bounded by its error. The derivative of a standard deviation is that over twice the deviation.
    fn slopes_of_a_spread(&mut self, inputs: &[String], time: Option<f64>) -> Result<Solved, Failure> {
        let (of, is_std) = (self.statistic().of.clone(), self.measure() == Measure::Std);
        let tolerance = self.tolerance(self.first);
        let slopes_of = |formula: &Expr, aim: Tolerance| -> Statistic {
            plain(Measure::Mean, formula.clone(), time, aim).gradient(inputs.iter().map(String::as_str))
        };
        let (drifts, _) = self.ask_each(vec![slopes_of(&of, Tolerance::ANY)], &format!("drifts {time:?}"))?;
        let drifts: Vec<_> = drifts.iter().map(|own| 2.0 * (own.value.abs() + own.rmse)).collect();
        let mut aims = [Tolerance::ANY; 3];
        let mut solved = Solved::default();
        for _ in 0..=MOST_RUNS {
            let wanted = vec![
                plain(Measure::Mean, of.clone(), time, aims[0]),
                plain(Measure::Std, of.clone(), time, aims[1]),
            ];
            let (moments, _) = self.ask_each(
                wanted.into_iter().take(1 + usize::from(is_std)).collect(),
                &format!("moments {time:?}"),
            )?;
            let (mean, spread) = (&moments[0], moments.get(1).filter(|own| own.value != 0.0));
            if let Some(short) = moments.iter().find(|own| !own.value.is_finite()) {
                return Ok((vec![short.clone(); inputs.len()], solved.1));
            }
            let square = Expr::filled("(a - b)^2", &[&of, &mean.value.into()]);
            let (slopes, description) = self
                .ask_each(vec![slopes_of(&square, aims[2])], &format!("slopes {time:?} {:?}", mean.value))?;
            let (scale, doubt) = spread.map_or((1.0, 0.0), |own| (0.5 / own.value, own.rmse / own.value));
            let whole = |(mut slope, drift): (Estimate, &f64)| {
                slope.status = moments
                    .iter()
                    .map(|own| own.status)
                    .find(|&own| own != Status::Converged)
                    .unwrap_or(slope.status);
                let [value, std_error, bias] =
                    [slope.value, slope.std_error, slope.bias].map(|own| scale * own);
                slope.with_error(value, std_error, bias + scale * drift * mean.rmse + value.abs() * doubt)
            };
            solved = (slopes.into_iter().zip(&drifts).map(whole).collect(), description);
            let largest = solved.0.iter().map(|own| own.value.abs()).fold(0.0, f64::max);
            let eps_of = |own: &Estimate| tolerance.at(own.value.abs().max(LEAST_SHARE * largest));
            if solved.0.iter().all(|own| own.rmse <= eps_of(own))
                || solved.0.iter().any(|own| !own.is_converged())
            {
                return Ok(solved);
            }
            let eps = solved.0.iter().map(eps_of).fold(f64::INFINITY, f64::min);
            let steepest = drifts.iter().copied().fold(0.0, f64::max);
            let of_spread = spread.map_or(1.0, |own| own.value / largest);
            let wanted = [VALUE_SHARE / (scale * steepest), VALUE_SHARE * of_spread, SLOPE_SHARE / scale];
            aims = wanted.map(|factor| Tolerance::Absolute((factor * eps).clamp(f64::MIN_POSITIVE, 1e100)));
        }
        for estimate in &mut solved.0 {
            estimate.status = Status::Doubtful;
            estimate.warnings.push(
                "the errors of the mean and the spread leave this derivative short of its tolerance".into(),
            );
        }
        Ok(solved)
    }
}
