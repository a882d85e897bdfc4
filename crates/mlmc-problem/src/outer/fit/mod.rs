//! Fits the parameters of a file. [`mlmc_outputs::fit`] has the method.

mod read;

use super::allowance::Allowance;
use super::{Origin, located};
use crate::{Answer, Controls, Failure, Problem};
use mlmc_core::plan::Plan;
use mlmc_core::{Estimate, Pins, Status, Tolerance};
use mlmc_outputs::fit::{Response, Target, Unknown, fit_to, minimise};

/// Sets the seeds of a fit's stages and replicates apart from those of users' other runs.
const SEED_STRIDE: u64 = 0x9e37_79b9_7f4a_7c15;
const MOST_REPLICATES: u64 = 64;

/// The targets of one output.
struct Data {
    name: String,
    line: usize,
    /// A missing one is NaN.
    values: Vec<f64>,
    /// Empty if they are not known.
    std_devs: Vec<f64>,
    /// The miss that counts as 1, if they are not.
    unit: f64,
}

pub(crate) struct Fit {
    unknowns: Vec<Unknown>,
    data: Vec<Data>,
    /// The output to minimise, in place of the data.
    least: Option<String>,
    /// Of all the outputs or payoffs.
    names: Vec<String>,
    /// Whether those are outputs, of which the search leaves out the ones that it does not need.
    has_outputs: bool,
}

/// The runs of a fit.
struct Runs<'a> {
    fit: &'a Fit,
    origin: &'a Origin,
    controls: &'a Controls,
    allowance: Allowance<'a>,
    stage: u64,
    /// Of the last stage.
    tolerances: Vec<Tolerance>,
    plan: Plan,
    pins: Pins,
    /// The answers of that stage, each with its values of the parameters.
    answers: Vec<(Vec<f64>, Answer)>,
    /// The limit that has cut a run short.
    stopped: Option<Status>,
}

impl Fit {
    /// The outputs that the search needs.
    fn needed(&self) -> Vec<&str> {
        self.data.iter().map(|data| &data.name).chain(&self.least).map(String::as_str).collect()
    }

    fn named(&self, values: &[f64]) -> Vec<(String, f64)> {
        self.unknowns.iter().zip(values).map(|(unknown, &value)| (unknown.name.clone(), value)).collect()
    }

    fn targets(&self) -> Vec<Target> {
        let mut targets = Vec::new();
        for (output, data) in self.data.iter().enumerate() {
            let present = data.values.iter().enumerate().filter(|(_, value)| !value.is_nan());
            targets.extend(present.map(|(point, &value)| Target {
                output,
                value,
                std_dev: data.std_devs.get(point).copied(),
                unit: data.unit,
            }));
        }
        targets
    }

    /// The estimates of `answer` that have targets, or the one to minimise.
    fn estimates(&self, answer: &Answer) -> Result<Vec<Estimate>, Failure> {
        let outputs = answer.flat_outputs();
        let of = |name: &str| {
            outputs.iter().find(|output| output.name == name).map_or(&[][..], |output| &output.estimates)
        };
        if let Some(name) = &self.least {
            let refusal =
                || Failure::Input("the output to `minimize` must be one number, and not a curve".into());
            return if of(name).len() == 1 { Ok(of(name).to_vec()) } else { Err(refusal()) };
        }
        let mut estimates = Vec::new();
        for Data { name, line, values, .. } in &self.data {
            if of(name).len() != values.len() {
                let message =
                    format!("`target` has {} numbers, where its output has {}", values.len(), of(name).len());
                return Err(Failure::at_line(*line, message));
            }
            estimates.extend(
                of(name).iter().zip(values).filter(|(_, value)| !value.is_nan()).map(|(own, _)| own.clone()),
            );
        }
        Ok(estimates)
    }

    pub(super) fn run(
        &self,
        problem: &Problem,
        origin: &Origin,
        controls: &Controls,
    ) -> Result<Answer, Failure> {
        if controls.has_checkpoint() || problem.method.has_budget() {
            return Err(Failure::Input(
                "a fit takes no checkpoint and no budget; limit it with `max_seconds` or `max_work`".into(),
            ));
        }
        let mut runs = Runs {
            fit: self,
            origin,
            controls,
            allowance: Allowance::new(problem),
            stage: 0,
            tolerances: Vec::new(),
            plan: Plan::default(),
            pins: Pins::default(),
            answers: Vec::new(),
            stopped: None,
        };
        let tolerance = problem.method.tolerance;
        let fitted = match self.least {
            Some(_) => minimise(&mut runs, &self.unknowns, tolerance)?,
            None => fit_to(&mut runs, &self.unknowns, &self.targets(), tolerance)?,
        };
        let mut answer =
            runs.last_answer(&fitted.iter().map(|own| own.estimate.value).collect::<Vec<_>>())?;
        for output in &mut answer.outputs {
            output.targets = self
                .data
                .iter()
                .find(|data| data.name == output.name)
                .map(|data| data.values.clone())
                .unwrap_or_default();
        }
        let Estimate { status, warnings, .. } = &fitted[0].estimate;
        answer.estimate.status = if *status == Status::Converged { answer.estimate.status } else { *status };
        answer.estimate.warnings.retain(|warning| !warnings.contains(warning));
        answer.estimate.warnings.splice(..0, warnings.iter().cloned());
        answer.estimate.cost = runs.allowance.cost;
        answer.fit = fitted;
        Ok(answer)
    }
}

impl Runs<'_> {
    /// One run of the search, on the pinned samples of any `replicate`.
    fn solve(&mut self, values: &[f64], replicate: Option<u64>) -> Result<Answer, Failure> {
        let (needed, point) = (self.fit.needed(), self.fit.named(values));
        let one = self.origin.at(&point, |name| needed.contains(&name))?;
        let names =
            self.fit.names.iter().filter(|name| !self.fit.has_outputs || needed.contains(&name.as_str()));
        let tolerance = |name: &String| {
            needed.iter().position(|own| own == name).map_or(Tolerance::ANY, |place| self.tolerances[place])
        };
        let controls = self.controls.clone().aiming_at(names.map(|name| Some(tolerance(name))).collect());
        let mut method = self.allowance.method();
        let stream = self.stage * MOST_REPLICATES + replicate.unwrap_or(0);
        method.seed = method.seed.wrapping_add(stream.wrapping_mul(SEED_STRIDE));
        if replicate.is_some() {
            method.plan = self.plan.clone();
        }
        let controls =
            if replicate.is_some() { controls.pinned_to(&self.pins) } else { controls.recording(&self.pins) };
        let answer =
            self.allowance.solve(&one, &method, &controls).map_err(|failure| located(failure, &point))?;
        self.stopped = self.stopped.or(Some(answer.estimate.status).filter(|status| status.is_limit()));
        Ok(answer)
    }

    /// That of all the outputs at the fitted `values`. After a limit it is the nearest that the search has.
    fn last_answer(&mut self, values: &[f64]) -> Result<Answer, Failure> {
        let needed = self.fit.needed();
        let is_whole = needed.len() == self.fit.names.len() && self.fit.least.is_none();
        let known = self.answers.iter().rposition(|(own, _)| own == values);
        let mut answer = match known.filter(|_| is_whole).or(self.limit().map(|_| known.unwrap_or(0))) {
            Some(place) => self.answers.swap_remove(place).1,
            None => {
                let tolerance = |name: &String| {
                    needed.iter().position(|own| own == name).map(|place| self.tolerances[place])
                };
                let controls =
                    self.controls.clone().aiming_at(self.fit.names.iter().map(tolerance).collect());
                let one = self.origin.at(&self.fit.named(values), |_| true)?;
                self.allowance.solve(&one, &self.allowance.method(), &controls)?
            }
        };
        answer.estimate.seed = self.allowance.method().seed;
        Ok(answer)
    }
}

impl Response for Runs<'_> {
    fn sample(&mut self, values: &[f64], tolerances: &[Tolerance]) -> Result<Vec<Estimate>, Failure> {
        (self.stage, self.pins, self.tolerances) = (self.stage + 1, Pins::default(), tolerances.into());
        let answer = self.solve(values, None)?;
        let estimates = match self.fit.estimates(&answer) {
            Err(_) if self.stopped.is_some() => {
                vec![answer.estimate.clone(); self.fit.targets().len().max(1)]
            }
            estimates => estimates?,
        };
        if self.stopped.is_none() || self.answers.is_empty() {
            self.plan = answer.plan.clone();
            self.answers = vec![(values.into(), answer)];
        }
        Ok(estimates)
    }

    fn repeat(&mut self, values: &[f64], replicate: u64) -> Option<Vec<f64>> {
        /// The search never ends on an older point.
        const MOST_KEPT: usize = 1024;
        self.limit().is_none().then_some(())?;
        let answer = self.solve(values, Some(replicate)).ok().filter(|_| self.stopped.is_none())?;
        let results: Vec<_> =
            self.fit.estimates(&answer).ok()?.iter().map(|estimate| estimate.value).collect();
        if replicate == 0 {
            self.answers.drain(..self.answers.len().saturating_sub(MOST_KEPT));
            self.answers.push((values.into(), answer));
        }
        results.iter().all(|value| value.is_finite()).then_some(results)
    }

    fn limit(&self) -> Option<Status> {
        self.stopped.or_else(|| self.allowance.limit())
    }
}
