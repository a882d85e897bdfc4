use super::assessment::Assessment;
use super::bias::{FAILURE_REACH, failure_bias};
use super::driver::Outcome;
use crate::estimate::mismatch_warnings;
use crate::execution::Executor;
use crate::tally::summarise;
use crate::text::Short;
use crate::{Estimate, Method, Status};

/// The result for each output. `adjust` may change what its samples are taken to say.
pub(super) fn report(
    executor: &Executor<'_>,
    outcome: &Outcome,
    method: Method,
    adjust: impl Fn(usize, &mut Assessment),
) -> Vec<Estimate> {
    let doubts = &executor.hierarchy.doubts;
    let estimate = |(output, &status): (usize, &Status)| {
        let mut state = Assessment::new(&executor.hierarchy, &outcome.tallies, output);
        adjust(output, &mut state);
        let mut levels = summarise(&outcome.tallies, output);
        levels.iter_mut().zip(&state.weights).for_each(|(level, &weight)| level.weight = weight);
        let mut warnings: Vec<_> =
            status.advice().into_iter().chain(mismatch_warnings(&levels, 6.0)).collect();
        warnings.extend(doubts.iter().chain(&executor.hierarchy.notes).cloned());
        let failures: u64 = levels.iter().map(|level| level.failures).sum();
        if failures > 0 {
            warnings.push(format!(
                "{failures} samples failed and were replaced; had they lain {FAILURE_REACH} standard deviations out, the \
                 value would be off by {:.2}, which is counted in the bias, and they may have lain further",
                Short(failure_bias(&outcome.tallies, output))
            ));
        }
        if !state.knows_bias {
            warnings
                .push("fewer than three levels say little about the bias, so the error may be larger".into());
        }
        if !state.resolved && !matches!(status, Status::Converged | Status::RareEvent) {
            warnings.push("too few samples differ for the standard error to be trusted".into());
        }
        let status =
            if status == Status::Converged && !doubts.is_empty() { Status::Doubtful } else { status };
        let (seed, cost, rates) = (executor.seed(), executor.work, state.rates);
        let blank = Estimate {
            value: 0.0,
            rmse: 0.0,
            std_error: 0.0,
            bias: 0.0,
            interval: [0.0; 2],
            bounds: None,
            status,
            estimator: method,
            seed,
            cost,
            rates,
            levels,
            warnings,
        };
        // Samples that are all 0 put no bound on what a rare one might add.
        let is_blind = !state.resolved && state.guarded_error() == 0.0;
        blank.with_error(state.value, if is_blind { f64::INFINITY } else { state.std_error() }, state.bias)
    };
    outcome.statuses.iter().enumerate().map(estimate).collect()
}
