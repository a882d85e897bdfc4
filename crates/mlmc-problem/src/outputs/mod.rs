//! The `[outputs]` table: time courses, statistics and derivatives, of any model that can give a sampler of its formulas.

mod asked;
mod bounded;
mod column;
mod sample_paths;
mod solve;
mod statistics;

pub(crate) use asked::{Output, Points, Statistic, read, read_with_fields, read_with_sobol};
pub(crate) use bounded::{ANYTHING, Bounded, width_anywhere};
pub(crate) use column::{Column, Prepared, Source};
pub(crate) use sample_paths::Dynamic;
pub use sample_paths::{PathRequest, SamplePaths};

use crate::answer::Description;
use crate::{Failure, MethodOptions};
use mlmc_core::{Estimate, Estimator, Models, Tolerance};

/// An estimate of each column, and how they were made.
pub(crate) type Solved = (Vec<Estimate>, Description);

/// What estimates derivatives to these tolerances, with all else from the estimator.
pub(crate) type Differencing<'a> = Box<dyn Fn(&Estimator, &[Tolerance]) -> Result<Solved, Failure> + 'a>;

/// How a model gives the derivatives of some columns.
pub(crate) enum Differentiated<'a> {
    /// As a sampler of the columns, followed by their derivatives.
    Sampled(Prepared),
    Estimated(Differencing<'a>),
}

/// A model with its outputs.
pub(crate) trait Observed {
    fn asked(&self) -> &[Output];

    /// Those of an `output` that is a time course.
    fn times(&self, output: usize) -> Option<&[f64]>;

    /// The points of an `output` that is a field, with the first coordinate changing fastest.
    fn places(&self, _output: usize) -> &[Vec<f64>] {
        &[]
    }

    /// How many samples may go into a first look at the size of the outputs.
    fn pilot_samples(&self) -> usize {
        2048
    }

    /// Where the distribution of `output` is wanted, if that was said.
    fn points(&self, output: usize) -> Option<&[f64]>;

    /// If it `keeps_law`, the columns have their laws and not only their means. Under an invariant measure, `eps` is the absolute
    /// tolerance that the horizon must suit.
    fn sampler(
        &self,
        columns: &[Column],
        keeps_law: bool,
        method: &MethodOptions,
        eps: Option<f64>,
    ) -> Result<Prepared, Failure>;

    /// The derivatives of `columns` that `output` asks for.
    fn differentiated(
        &self,
        columns: &[Column],
        output: usize,
        method: &MethodOptions,
    ) -> Result<Differentiated<'_>, Failure>;

    /// Those of some `means` that would gain from a run of their own.
    fn rare_means(
        &self,
        _means: &[usize],
        _method: &MethodOptions,
        _estimator: &mut Estimator,
    ) -> Result<Vec<usize>, Failure> {
        Ok(Vec::new())
    }

    /// The models whose one output is `output`, if it is a simulator.
    fn simulator(&self, _output: usize) -> Option<Models> {
        None
    }

    /// Whether its runs share their samples, so that together they cost as much as the dearest.
    fn keeps_evaluations(&self) -> bool {
        false
    }

    /// The run that a budget was spent on, if every other is to repeat its samples.
    fn spent(&self) -> Option<&Estimate> {
        None
    }

    /// Whether its outputs are under an invariant measure.
    fn is_invariant(&self) -> bool {
        false
    }

    /// Whether an output may be a whole number on every path.
    fn has_counts(&self) -> bool {
        false
    }

    /// Whether a lone run is known to its checkpoint as the whole, and not as a part.
    fn is_whole_if_alone(&self) -> bool {
        false
    }

    /// What to check if an output is not finite.
    fn advice(&self) -> &'static str {
        "check what its roots, logarithms and divisions are given"
    }
}
