//! The loop that every estimator runs: sample, decide, and do as the decision says.

use super::report::Outcome;
use super::run::Run;
use super::sampling::Sampling;
use crate::Error;
use crate::decide::{self, Action, Assessment, Ending, Reading, Target, Verdict};
use crate::limits::Limit;

/// Samples a sum, as far up as is needed, until every output has reached its tolerance or cannot.
///
/// `adjust` may change what an output's samples are taken to say.
pub(super) fn drive(
    run: &mut Run<'_, '_>,
    mut sampling: Sampling,
    target: &Target,
    adjust: impl Fn(usize, &mut Assessment),
) -> Result<Outcome, Error> {
    while let Some(reading) = settle(run, &mut sampling, target)? {
        let (action, forecast) = decide::next_round(&run.evidence(), &sampling.sum, &reading, &adjust);
        run.executor.forecast = forecast;
        let Action::Stop(Verdict { endings, notes, has_given_up }) = action else {
            sampling.apply(run, action);
            continue;
        };
        // A run that ends short of its tolerance should at least have all the samples that are paid for.
        if has_given_up && run.executor.recall(&mut sampling.sum.tallies) {
            continue;
        }
        let decide::Sum { tallies, weighting, .. } = sampling.sum;
        return Ok(Outcome { tallies, endings, tolerances: reading.tolerances, notes, weighting });
    }
    let ending = Ending::Stopped(run.executor.account.stopped.unwrap_or(Limit::Work));
    Ok(Outcome::new(Vec::new(), vec![ending; run.executor.sampler.outputs()]))
}

/// Takes the samples that are due, and then moves the ends of the sum for as long as they call for it. Nothing if a limit left
/// it with no samples.
pub(super) fn settle(
    run: &mut Run<'_, '_>,
    sampling: &mut Sampling,
    target: &Target,
) -> Result<Option<Reading>, Error> {
    loop {
        sampling.sample(run)?;
        if sampling.sum.tallies.is_empty() {
            return Ok(None);
        }
        let evidence = run.evidence();
        let reading = Reading::new(&evidence, &sampling.sum, target);
        let Some(action) = decide::settle(&evidence, &sampling.sum, &reading) else {
            sampling.sum.has_settled = true;
            return Ok(Some(reading));
        };
        sampling.apply(run, action);
    }
}
