//! Shares the outputs among runs. Means that can use the same paths do, and anything else has a run of its own.

use super::statistics::Run;
use super::{Column, Observed, Source, Statistic};
use crate::Failure;
use crate::answer::{Answer, Description, Output};
use crate::budget::Budget;
use crate::controls::Controls;
use crate::method::MethodOptions;
use mlmc_core::{Estimator, LevelSampler};

impl dyn Observed + '_ {
    /// One for each time or place of `output`.
    pub(crate) fn columns(&self, output: usize) -> Vec<Column> {
        let column = Column { source: Source::Output(output), time: None, place: None, at_most: None };
        match (self.times(output), self.places(output).len()) {
            (Some(times), _) => times.iter().map(|&time| Column { time: Some(time), ..column }).collect(),
            (None, 0) => vec![column],
            (None, places) => (0..places).map(|place| Column { place: Some(place), ..column }).collect(),
        }
    }

    /// Whether any output is a time course, a distribution or a field.
    pub(crate) fn has_curves(&self) -> bool {
        self.asked()
            .iter()
            .enumerate()
            .any(|(number, output)| output.is_curve() || !self.places(number).is_empty())
    }

    /// The outputs of each run.
    fn groups(&self, method: &MethodOptions, estimator: &mut Estimator) -> Result<Vec<Vec<usize>>, Failure> {
        let outputs = self.asked();
        let is_plain = |&output: &usize| {
            outputs[output].statistic == Statistic::Mean
                && outputs[output].derivative.is_none()
                && !self.is_invariant()
        };
        let (mut together, mut alone): (Vec<_>, Vec<_>) = (0..outputs.len()).partition(is_plain);
        let rare = self.rare_means(&together, method, estimator)?;
        together.retain(|output| !rare.contains(output));
        alone.extend(rare);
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
        let groups = self.groups(method, &mut budget.estimator(self.asked().len())?)?;
        let mut outputs: Vec<(usize, Output)> = Vec::new();
        let mut descriptions: Vec<(Vec<String>, Description)> = Vec::new();
        let mut dearest = 0.0;
        for (number, group) in groups.iter().enumerate() {
            let estimator = budget.estimator(groups.len() - 1 - number)?;
            let estimator = self.spent().into_iter().fold(estimator, Estimator::repeating);
            let is_whole = groups.len() == 1 && self.is_whole_if_alone();
            let run = Run { model: self, method, controls, identity, is_whole, estimator, work: 0.0 };
            let (results, description, work) = run.solve(group)?;
            if self.keeps_evaluations() {
                dearest = work.max(dearest);
            } else {
                budget.work += work;
            }
            descriptions.push((results.iter().map(|output| output.name.clone()).collect(), description));
            outputs.extend(group.iter().copied().zip(results));
        }
        outputs.sort_by_key(|&(number, _)| number);
        Ok(Answer::of_outputs(
            outputs.into_iter().map(|(_, output)| output).collect(),
            descriptions,
            budget.work + dearest,
        ))
    }

    /// The sampler of the mean of the first output's formula, at its last time.
    pub(crate) fn first_sampler(
        &self,
        method: &MethodOptions,
    ) -> Result<(Box<dyn LevelSampler>, Description), Failure> {
        let columns = self.columns(0);
        let prepared = self.sampler(&columns[columns.len() - 1..], false, method, None)?;
        Ok((prepared.sampler, prepared.description))
    }
}
