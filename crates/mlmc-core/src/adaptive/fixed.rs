//! Runs whose sample counts are given.

use super::report::{Outcome, report};
use super::run::Run;
use crate::decide::{Ending, extrapolation};
use crate::execution::Rounding;
use crate::limits::Limit;
use crate::sampling::tally::Tally;
use crate::{Error, Estimate, Level, Method, ParameterError, Quasi};

/// Under a limit the counts are reached in stages, each this many times the last, so that every level has its share
/// whenever the run ends.
const STAGE_GROWTH: u64 = 2;

/// Takes exactly `counts` samples of `levels`, and returns their tallies with the limit that left any short.
pub(super) fn take(
    run: &mut Run<'_, '_>,
    levels: &[Level],
    counts: &[u64],
) -> Result<(Vec<Tally>, Option<Limit>), Error> {
    let mut tallies: Vec<_> = levels.iter().map(|&level| run.executor.tally(level)).collect();
    if run.executor.account.is_limited {
        for term in (0..tallies.len())
            .filter(|&term| counts[term] >= run.executor.hierarchy.lanes as u64)
            .collect::<Vec<_>>()
        {
            run.executor.extend(&mut tallies[term..=term], &[1], Rounding::Up)?;
        }
        let most = counts.iter().copied().max().unwrap_or(0).max(1);
        // A count of at most half its end cannot be rounded past that end.
        for stage in (1..=most.ilog(STAGE_GROWTH)).rev() {
            let part: Vec<_> = counts.iter().map(|count| count / STAGE_GROWTH.pow(stage)).collect();
            run.executor.extend(&mut tallies, &part, Rounding::Nearest)?;
        }
    }
    run.executor.extend(&mut tallies, counts, Rounding::Exact)?;
    let is_complete = tallies.iter().map(Tally::samples).eq(counts.iter().copied());
    Ok((tallies, run.executor.account.stopped.filter(|_| !is_complete)))
}

pub(crate) fn with_counts(
    run: &mut Run<'_, '_>,
    (method, quasi): (Method, Quasi),
    coarsest: usize,
    counts: &[u64],
) -> Result<Vec<Estimate>, Error> {
    let levels: Vec<_> = (0..counts.len()).map(|term| Level::term(coarsest, term)).collect();
    let works =
        levels.iter().zip(counts).map(|(&level, &count)| run.executor.sampler.cost(level) * count as f64);
    run.executor.forecast.work = works.sum();
    if run.evidence().is_infeasible(run.executor.forecast.work) {
        let most_work = run.policy.infeasible_work / run.executor.hierarchy.work_unit;
        let value = format!("a work of {:.1e} in all", run.executor.forecast.work);
        let expected = format!("at most {most_work:.1e} without a work or time limit");
        return Err(ParameterError::new("samples", value, expected).into());
    }
    let method = match (method, counts.len()) {
        (Method::Unbiased | Method::Mimc | Method::Miqmc, _) => {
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
    run.executor.quasi = method.is_quasi().then_some(quasi);
    let adjust = extrapolation::for_method(method, &run.executor.hierarchy)?;
    let (mut tallies, limit) = take(run, &levels, counts)?;
    tallies.truncate(tallies.iter().take_while(|tally| tally.samples() > 0).count());
    let endings = vec![limit.map_or(Ending::Completed, Ending::Stopped); run.executor.sampler.outputs()];
    Ok(report(run, &Outcome::new(tallies, endings), method, adjust))
}
