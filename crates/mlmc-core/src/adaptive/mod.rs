//! The estimators, each a way of using the one loop in `driver`.
//!
//! A round of that loop passes through these, and each keeps its own rules with their reasons and constants:
//!
//! 1. `sum` takes the samples that are due, and leaves out levels that blow up.
//! 2. `settle` moves the base as `coarsest` advises, and adds the levels that `range` calls for. `weights` are fitted if they pay.
//! 3. `rules` decides for each output, from its `assessment`: stop, sample by the cheapest `plan`, or search.
//! 4. `scouts` look at far finer levels before a run stops.
//! 5. `report` turns the `ending` into a status, and `advice` into a message.

mod advice;
mod assessment;
mod automatic;
mod bias;
mod budget;
mod coarsest;
mod driver;
mod ending;
mod extrapolation;
mod fixed;
mod indices;
mod plan;
mod range;
mod report;
mod rounds;
mod rules;
mod scouts;
mod settle;
mod single_level;
mod sum;
mod target;
mod term;
mod terms;
mod unbiased;
mod weights;

pub(crate) use fixed::with_counts;
pub(crate) use target::Target;

use crate::execution::Executor;
use crate::{Depth, Error, Estimate, IndexSet, Method, ParameterError, Quasi};
use driver::drive;
use report::report;
use std::ops::RangeInclusive;
use sum::Sum;
use terms::{FIRST_TERMS, Terms};

/// The user's choices of method.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Options {
    pub(crate) method: Method,
    pub(crate) quasi: Quasi,
    pub(crate) index_set: IndexSet,
    pub(crate) max_level: usize,
}

pub(crate) fn to_tolerance(
    executor: &mut Executor<'_>,
    options: Options,
    target: &Target,
    levels: RangeInclusive<usize>,
) -> Result<Vec<Estimate>, Error> {
    executor.is_capped = options.max_level < executor.hierarchy.depth.finest();
    executor.quasi = options.method.is_quasi().then_some(options.quasi);
    let is_budget = matches!(target, Target::Budget);
    let is_exact = executor.hierarchy.depth == Depth::ExactAt(*levels.end());
    let (method, sum) = match options.method {
        Method::Mc | Method::Qmc if is_budget && is_exact => {
            (options.method, Sum::new(executor, Terms::levels(*levels.end()..=*levels.end())))
        }
        Method::Mc | Method::Qmc | Method::Unbiased if is_budget => {
            return Err(
                ParameterError::new("estimator", options.method, "a multilevel one for a budget").into()
            );
        }
        Method::Auto | Method::Weighted
            if options.method == Method::Weighted || executor.stops_after_pilot() =>
        {
            let mut sum = Sum::new(executor, Terms::levels(levels));
            sum.may_weigh = true;
            (Method::Mlmc, sum)
        }
        Method::Auto => {
            let (method, mut sum) = automatic::choose(executor, options.quasi, target, levels)?;
            if method.is_multi_index() {
                let terms = indices(executor, options, sum.terms.range.clone());
                sum.restart(executor, terms);
            }
            let hierarchy = &executor.hierarchy;
            let extrapolates = hierarchy.is_extrapolated && matches!(method, Method::Mlmc | Method::Mlqmc);
            sum.may_weigh = method == Method::Mlmc && !extrapolates;
            (if extrapolates && hierarchy.weak_rate.is_some() { Method::Ml2r } else { method }, sum)
        }
        Method::Unbiased => return unbiased::estimate(executor, target, levels),
        Method::Mc | Method::Qmc if levels.start() < levels.end() => {
            return single_level::estimate(executor, target, levels);
        }
        method if method.is_multi_index() && executor.hierarchy.directions > 1 => {
            let terms = indices(executor, options, levels);
            (method, Sum::new(executor, terms))
        }
        method => (method, Sum::new(executor, Terms::levels(levels))),
    };
    let adjust = extrapolation::for_method(method, &executor.hierarchy)?;
    let outcome = drive(executor, sum, target, adjust)?;
    let method = if outcome.weighting.is_some() { Method::Weighted } else { method };
    Ok(report(executor, &outcome, method, adjust))
}

/// The multi-indices that stand for `levels`.
fn indices(executor: &Executor<'_>, options: Options, levels: RangeInclusive<usize>) -> Terms {
    let hierarchy = &executor.hierarchy;
    let (coarsest, finest) = levels.into_inner();
    let deepest = match hierarchy.depth {
        Depth::ExactAt(_) => finest,
        _ => finest.max(hierarchy.depth_along.min(options.max_level)),
    };
    // A feature that is narrow in every direction shows on no axis, so the origin must see it.
    let origin = hierarchy.resolved_from.min(deepest.saturating_sub(FIRST_TERMS - 1)).max(coarsest);
    Terms { range: origin..=deepest, index_set: Some(options.index_set) }
}
