//! The estimators. Each is a way of using the one loop in `driver`, which carries out what [`decide`](crate::decide) says.
//!
//! `report` then turns the ending into a status, and `advice` into a message.

mod advice;
mod automatic;
mod driver;
mod fixed;
mod report;
mod rounds;
mod run;
mod sampling;
mod single_level;
mod unbiased;

pub(crate) use fixed::with_counts;
pub(crate) use run::Run;

use crate::decide::{FIRST_TERMS, Target, Terms, extrapolation};
use crate::{Depth, Error, Estimate, IndexSet, Method, ParameterError, Quasi};
use driver::drive;
use report::report;
use sampling::Sampling;
use std::ops::RangeInclusive;

/// The user's choices of method.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Options {
    pub(crate) method: Method,
    pub(crate) quasi: Quasi,
    pub(crate) index_set: IndexSet,
    pub(crate) max_level: usize,
}

pub(crate) fn to_tolerance(
    run: &mut Run<'_, '_>,
    options: Options,
    target: &Target,
    levels: RangeInclusive<usize>,
) -> Result<Vec<Estimate>, Error> {
    run.executor.quasi = options.method.is_quasi().then_some(options.quasi);
    let is_budget = matches!(target, Target::Budget);
    let is_exact = run.executor.hierarchy.depth == Depth::ExactAt(*levels.end());
    let (method, sampling) = match options.method {
        Method::Mc | Method::Qmc if is_budget && is_exact => {
            (options.method, Sampling::new(run, Terms::levels(*levels.end()..=*levels.end())))
        }
        Method::Mc | Method::Qmc | Method::Unbiased if is_budget => {
            return Err(
                ParameterError::new("estimator", options.method, "a multilevel one for a budget").into()
            );
        }
        Method::Auto | Method::Weighted
            if options.method == Method::Weighted || run.executor.stops_after_pilot() =>
        {
            let mut sampling = Sampling::new(run, Terms::levels(levels));
            sampling.sum.may_weigh = true;
            (Method::Mlmc, sampling)
        }
        Method::Auto => {
            let (method, mut sampling) = automatic::choose(run, options.quasi, target, levels)?;
            if method.is_multi_index() {
                let terms = indices(run, options, sampling.sum.terms.range.clone());
                sampling.restart(run, terms);
            }
            let hierarchy = &run.executor.hierarchy;
            let extrapolates = hierarchy.is_extrapolated && matches!(method, Method::Mlmc | Method::Mlqmc);
            sampling.sum.may_weigh = method == Method::Mlmc && !extrapolates;
            (if extrapolates && hierarchy.weak_rate.is_some() { Method::Ml2r } else { method }, sampling)
        }
        Method::Unbiased => return unbiased::estimate(run, target, levels),
        Method::Mc | Method::Qmc if levels.start() < levels.end() => {
            return single_level::estimate(run, target, levels);
        }
        method if method.is_multi_index() && run.executor.hierarchy.directions > 1 => {
            let terms = indices(run, options, levels);
            (method, Sampling::new(run, terms))
        }
        method => (method, Sampling::new(run, Terms::levels(levels))),
    };
    let adjust = extrapolation::for_method(method, &run.executor.hierarchy)?;
    let outcome = drive(run, sampling, target, adjust)?;
    let method = if outcome.weighting.is_some() { Method::Weighted } else { method };
    Ok(report(run, &outcome, method, adjust))
}

/// The multi-indices that stand for `levels`.
fn indices(run: &Run<'_, '_>, options: Options, levels: RangeInclusive<usize>) -> Terms {
    let hierarchy = &run.executor.hierarchy;
    let (coarsest, finest) = levels.into_inner();
    let deepest = match hierarchy.depth {
        Depth::ExactAt(_) => finest,
        _ => finest.max(hierarchy.depth_along.min(options.max_level)),
    };
    // A feature that is narrow in every direction shows on no axis, so the origin must see it.
    let origin = hierarchy.resolved_from.min(deepest.saturating_sub(FIRST_TERMS - 1)).max(coarsest);
    Terms { range: origin..=deepest, index_set: Some(options.index_set) }
}
