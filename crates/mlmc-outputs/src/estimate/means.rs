//! Means, and what is made of them: distribution functions and derivatives.

use super::look::LEAST_SHARE;
use super::run::{Run, Solved};
use super::sizes::{along_a_curve, on_a_curve};
use crate::{Column, Description, Differencing, Differentiated, Failure, Need};
use mlmc_core::Tolerance;
use std::time::Instant;

impl Run<'_> {
    /// The means of the columns of some outputs.
    pub(super) fn means(&mut self, outputs: Vec<(usize, Vec<Column>)>) -> Result<Solved, Failure> {
        let (model, first) = (self.model, self.first);
        let columns: Vec<_> = outputs.iter().flat_map(|(_, columns)| columns).copied().collect();
        let is_derivative = model.statistics()[first].derivative.is_some();
        let prepared = match columns[..] {
            _ if is_derivative => {
                match self.build(&columns, Need::MEANS, || model.differentiated(&columns, first))? {
                    Differentiated::Sampled(prepared) => prepared,
                    Differentiated::Estimated(estimate) => return self.differences(&columns, &estimate),
                }
            }
            [column] => return self.single_mean(column, self.tolerance(first)),
            _ => self.prepare(&columns, Need::MEANS)?,
        };
        let needs_sizes = |(output, columns): &(usize, Vec<Column>)| {
            columns.len() > 1 && matches!(self.tolerance(*output), Tolerance::Relative(_))
        };
        let sizes = if outputs.iter().any(needs_sizes) { self.sizes(&columns, &prepared)? } else { None };
        let unasked = if is_derivative { columns.len() } else { 0 };
        let mut tolerances = vec![Tolerance::ANY; unasked];
        for (output, columns) in &outputs {
            let own = sizes.as_ref().and_then(|sizes| sizes.get(tolerances.len()..)?.get(..columns.len()));
            let Column { time, place, at_most, .. } = columns[0];
            let is_cdf = at_most.is_some() && time.is_none() && place.is_none();
            match (self.tolerance(*output), own) {
                (Tolerance::Relative(share), Some(sizes @ [_, _, ..])) => {
                    tolerances.extend(along_a_curve(share, sizes, is_cdf));
                }
                (tolerance, _) => tolerances.extend(columns.iter().map(|_| tolerance)),
            }
        }
        let estimator = self.estimator_for(&columns, &prepared.description)?.tolerances(tolerances);
        let results = unasked + columns.len();
        let mut estimates =
            self.spend(&columns, results, || Ok(estimator.run_all(&prepared.sampler)?.into_vec()))?;
        Ok((estimates.split_off(unasked), prepared.description))
    }

    fn differences(&mut self, columns: &[Column], estimate: &Differencing<'_>) -> Result<Solved, Failure> {
        let tolerance = self.tolerance(self.first);
        let mut reach = |tolerances: &[Tolerance]| {
            let start = Instant::now();
            let (estimates, description) =
                estimate(&self.estimator_for(columns, &Description::default())?, tolerances)?;
            self.account(&estimates, start);
            Ok::<_, Failure>((estimates, description))
        };
        let mut tolerances = vec![tolerance; columns.len()];
        if let (Tolerance::Relative(share), 2..) = (tolerance, columns.len()) {
            let (rough, _) = reach(&vec![Tolerance::ANY; columns.len()])?;
            let least = LEAST_SHARE * rough.iter().map(|point| point.value.abs()).fold(0.0, f64::max);
            tolerances = rough.iter().map(|point| on_a_curve(share, point.value, least)).collect();
        }
        reach(&tolerances)
    }

    /// The means of indicators, which need no density.
    pub(super) fn cdf(&mut self, values: &[f64]) -> Result<Solved, Failure> {
        if self.model.is_invariant() {
            return self.of_the_law(values);
        }
        let at = |column: Column| values.iter().map(move |&value| Column { at_most: Some(value), ..column });
        self.means(vec![(self.first, self.model.columns(self.first).into_iter().flat_map(at).collect())])
    }
}
