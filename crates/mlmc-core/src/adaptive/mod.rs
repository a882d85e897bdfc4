//! The estimators, each a way of using the one loop in `driver`.

mod assessment;
mod automatic;
mod bias;
mod decision;
mod driver;
mod extrapolation;
mod indices;
mod plan;
mod report;
mod single_level;
mod terms;
mod unbiased;

use crate::execution::Executor;
use crate::execution::Rounding;
use crate::tally::Tally;
use crate::{Depth, Error, Estimate, Estimator, Level, Method, ParameterError, Status, Tolerance};
use assessment::Assessment;
use decision::INFEASIBLE_WORK;
use driver::{Outcome, drive};
use report::report;
use std::ops::RangeInclusive;
use terms::Terms;

/// What a run must reach.
#[derive(Clone, Debug)]
pub(crate) enum Target {
    /// A tolerance for each output.
    Each(Vec<Tolerance>),
    /// One for the Euclidean norm of the errors of this many outputs.
    Norm(Tolerance, usize),
    /// One for the first output, and for each output a multiple of the error that this allows.
    Scaled(Tolerance, Vec<f64>),
}

impl Target {
    fn scaled(&self, factor: f64) -> Self {
        match self {
            Self::Scaled(tolerance, factors) => Self::Scaled(tolerance.scaled(factor), factors.clone()),
            Self::Each(tolerances) => {
                Self::Each(tolerances.iter().map(|tolerance| tolerance.scaled(factor)).collect())
            }
            Self::Norm(tolerance, outputs) => Self::Norm(tolerance.scaled(factor), *outputs),
        }
    }

    /// Each state that must meet a tolerance, with that tolerance.
    fn apply(&self, states: Vec<Assessment>) -> Vec<(Assessment, Tolerance)> {
        match self {
            Self::Each(tolerances) => states.into_iter().zip(tolerances.iter().copied()).collect(),
            Self::Scaled(tolerance, factors) => {
                // While the first value may be 0, the others must not chase a tolerance of 0.
                let first = &states[0];
                let unclear = matches!(tolerance, Tolerance::Relative(_)) && !first.is_nonzero();
                let eps = if unclear { f64::MAX } else { tolerance.at(first.value.abs()) };
                let others = factors[1..].iter().map(|factor| Tolerance::Absolute((factor * eps).min(1e300)));
                states.into_iter().zip([tolerance.scaled(factors[0])].into_iter().chain(others)).collect()
            }
            Self::Norm(tolerance, _) => states
                .into_iter()
                .reduce(Assessment::pooled)
                .map(|norm| (norm, *tolerance))
                .into_iter()
                .collect(),
        }
    }

    /// An absolute tolerance for each output, which together meet the target.
    fn shares(&self, states: &[Assessment]) -> Vec<f64> {
        let each =
            self.apply(states.to_vec()).into_iter().map(|(state, tolerance)| tolerance.at(state.value.abs()));
        match self {
            Self::Each(_) | Self::Scaled(..) => each.collect(),
            Self::Norm(_, outputs) => {
                each.flat_map(|eps| vec![eps / (*outputs as f64).sqrt(); *outputs]).collect()
            }
        }
    }
}

/// Takes exactly `counts` samples of `levels`.
fn take(
    executor: &mut Executor<'_>,
    levels: impl Iterator<Item = Level> + Clone,
    counts: &[u64],
) -> Result<Outcome, Error> {
    let mut tallies: Vec<_> = levels.map(|level| executor.tally(level)).collect();
    executor.extend(&mut tallies, counts, Rounding::Exact)?;
    let complete = tallies.iter().map(Tally::samples).eq(counts.iter().copied());
    let status = executor.stopped.filter(|_| !complete).unwrap_or(Status::Completed);
    Ok(Outcome { tallies, statuses: vec![status; executor.sampler.outputs()] })
}

pub(crate) fn with_counts(
    options: &Estimator,
    executor: &mut Executor<'_>,
    counts: &[u64],
) -> Result<Vec<Estimate>, Error> {
    let levels = (0..counts.len()).map(|term| Level::term(options.coarsest_level, term));
    let works = levels.clone().zip(counts).map(|(level, &count)| executor.sampler.cost(level) * count as f64);
    executor.projected_work = works.sum();
    let most_work = INFEASIBLE_WORK / executor.hierarchy.work_unit;
    if executor.projected_work > most_work && !executor.is_limited() {
        let value = format!("a work of {:.1e} in all", executor.projected_work);
        return Err(ParameterError::new(
            "samples",
            value,
            format!("at most {most_work:.1e} without a work or time limit"),
        )
        .into());
    }
    let method = match (options.method, counts.len()) {
        (method @ (Method::Unbiased | Method::Mimc | Method::Miqmc), _) => {
            return Err(
                ParameterError::new("estimator", method, "another one for given sample counts").into()
            );
        }
        (Method::Qmc | Method::Mlqmc, 1) => Method::Qmc,
        (Method::Qmc | Method::Mlqmc, _) => Method::Mlqmc,
        (_, 1) => Method::Mc,
        (Method::Ml2r, _) => Method::Ml2r,
        _ => Method::Mlmc,
    };
    executor.quasi = method.is_quasi().then_some(options.quasi);
    let adjust = extrapolation::for_method(method, &executor.hierarchy)?;
    let outcome = take(executor, levels, counts)?;
    Ok(report(executor, &outcome, method, adjust))
}

pub(crate) fn to_tolerance(
    options: &Estimator,
    executor: &mut Executor<'_>,
    target: &Target,
    levels: RangeInclusive<usize>,
) -> Result<Vec<Estimate>, Error> {
    executor.quasi = options.method.is_quasi().then_some(options.quasi);
    let (method, levels, pilot) = match options.method {
        Method::Auto => automatic::choose(options, executor, target, levels)?,
        Method::Unbiased => return unbiased::estimate(executor, target, levels),
        Method::Mc | Method::Qmc if levels.start() < levels.end() => {
            return single_level::estimate(executor, target, levels);
        }
        method => (method, levels, Vec::new()),
    };
    let adjust = extrapolation::for_method(method, &executor.hierarchy)?;
    let terms = if method.is_multi_index() && executor.hierarchy.directions > 1 {
        let is_exact = matches!(executor.hierarchy.depth, Depth::ExactAt(_));
        let deepest = executor.hierarchy.depth_along.min(options.max_level) * usize::from(!is_exact);
        Terms::Indices(options.index_set, *levels.start()..=deepest.max(*levels.end()))
    } else {
        Terms::Levels(levels)
    };
    let outcome = drive(executor, &terms, pilot, target, adjust)?;
    Ok(report(executor, &outcome, method, adjust))
}
