//! Shares the outputs among runs. Means that can use the same paths do, and anything else has a run of its own.

use super::Equations;
use super::paths::{Column, Request, Source};
use super::statement::Statistic;
use super::statistics::Run;
use crate::Failure;
use crate::answer::{Answer, Description, Output};
use crate::budget::Budget;
use crate::controls::Controls;
use crate::method::MethodOptions;
use mlmc_core::{Estimator, LevelSampler, Moments};

const PILOT_SAMPLES: usize = 1024;
/// An output with this kurtosis rests on about one path in as many, and may gain from importance sampling.
const RARE_KURTOSIS: f64 = 200.0;

impl Equations {
    /// One for each time of `output`.
    pub(super) fn columns(&self, output: usize) -> Vec<Column> {
        let column = |time| Column { source: Source::Output(output), time, at_most: None };
        match &self.model.system.outputs[output].times {
            Some(times) => times.iter().map(|&time| column(Some(time))).collect(),
            None => vec![column(None)],
        }
    }

    /// The outputs of each run.
    fn groups(&self, method: &MethodOptions, estimator: &mut Estimator) -> Result<Vec<Vec<usize>>, Failure> {
        let outputs = &self.statement.outputs;
        let is_plain = |&output: &usize| {
            outputs[output].statistic == Statistic::Mean
                && outputs[output].derivative.is_none()
                && !self.is_invariant()
        };
        let (mut together, mut alone): (Vec<_>, Vec<_>) = (0..outputs.len()).partition(is_plain);

        let system = &self.model.system;
        let can_shift = system.noises.count > 0
            && system.draws == 0
            && system.jumps.is_empty()
            && !method.paths.forbids_shift;
        let at_the_end: Vec<_> =
            together.iter().copied().filter(|&output| outputs[output].times.is_none()).collect();
        if can_shift && together.len() > 1 && !at_the_end.is_empty() {
            let columns: Vec<_> = at_the_end.iter().flat_map(|&output| self.columns(output)).collect();
            let prepared = estimator.prepare(|| {
                self.sampler(Request { columns: &columns, keeps_law: true, options: &method.paths }, None)
            })?;
            // A pilot that fails leaves it to the run to say why.
            let pilot = estimator.pilot(&prepared.sampler, PILOT_SAMPLES).unwrap_or_default();
            for (&output, values) in at_the_end.iter().zip(&pilot) {
                let moments = Moments::of(values);
                let is_fixed = self.model.width(system.outputs[output].formula, system.horizon) == Some(0.0);
                if !is_fixed && (moments.variance() == 0.0 || moments.kurtosis() > RARE_KURTOSIS) {
                    together.retain(|&other| other != output);
                    alone.push(output);
                }
            }
        }
        let mut groups: Vec<_> = alone
            .into_iter()
            .map(|output| vec![output])
            .chain([together])
            .filter(|group| !group.is_empty())
            .collect();
        groups.sort();
        Ok(groups)
    }

    /// `identity` is what a checkpoint knows the problem by.
    pub(crate) fn solve(
        &self,
        method: &MethodOptions,
        controls: &Controls,
        identity: &str,
    ) -> Result<Answer, Failure> {
        let mut budget = Budget::new(method, controls);
        let groups = self.groups(method, &mut budget.estimator(self.statement.outputs.len())?)?;
        let mut outputs: Vec<(usize, Output)> = Vec::new();
        let mut descriptions: Vec<(Vec<String>, Description)> = Vec::new();
        for (number, group) in groups.iter().enumerate() {
            let estimator = budget.estimator(groups.len() - 1 - number)?;
            let is_whole = groups.len() == 1 && self.model.system.horizon.is_finite();
            let run = Run { equations: self, method, controls, identity, is_whole, estimator, work: 0.0 };
            let (results, description, work) = run.solve(group)?;
            budget.work += work;
            descriptions.push((results.iter().map(|output| output.name.clone()).collect(), description));
            outputs.extend(group.iter().copied().zip(results));
        }
        outputs.sort_by_key(|&(number, _)| number);
        Ok(Answer::of_outputs(
            outputs.into_iter().map(|(_, output)| output).collect(),
            descriptions,
            budget.work,
        ))
    }

    /// The sampler of the mean of the first output's formula, at its last time.
    pub(crate) fn first_sampler(
        &self,
        method: &MethodOptions,
    ) -> Result<(Box<dyn LevelSampler>, Description), Failure> {
        let columns = self.columns(0);
        let prepared = self.sampler(
            Request { columns: &columns[columns.len() - 1..], keeps_law: false, options: &method.paths },
            None,
        )?;
        Ok((prepared.sampler, prepared.description))
    }
}
