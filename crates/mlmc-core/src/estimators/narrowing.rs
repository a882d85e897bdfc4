//! Estimates that need a width, as a kernel or a finite difference does. The width is narrowed until its error fits.

use super::runs::Runs;
use crate::{Error, Estimate, Estimator, LevelSampler, Status, Tolerance};

/// What the width is multiplied by from one round to the next.
const NARROWING: f64 = 0.6;
/// The share of a tolerance that is left for sampling.
pub(super) const SAMPLING_SHARE: f64 = 0.9;
const ROUNDS: usize = 12;

/// The first of a `pair`, with the second in its bias.
fn with_width_error(pair: &[Estimate]) -> Estimate {
    let (mut estimate, error) = (pair[0].clone(), &pair[1]);
    if estimate.is_complete() && error.status.is_limit() {
        estimate.status = error.status;
        estimate.warnings.clone_from(&error.warnings);
    }
    if estimate.value.is_nan() {
        return estimate;
    }
    estimate.with_error(pair[0].value, pair[0].std_error, pair[0].bias + error.value.abs())
}

/// Calls `run` with `narrowing`, at most `rounds` times, and each time narrower. It gives pairs of a value and its error
/// from the width. The values come back with that in their bias, and with the `warning` if they still miss their tolerance.
pub(super) fn narrow(
    narrowing: &mut f64,
    tolerances: &[Tolerance],
    (rounds, warning): (usize, &str),
    mut run: impl FnMut(f64) -> Result<Vec<Estimate>, Error>,
) -> Result<Vec<Estimate>, Error> {
    let mut earlier: Vec<Estimate> = Vec::new();
    let mut round = 0;
    loop {
        round += 1;
        let mut estimates: Vec<_> = run(*narrowing)?.chunks_exact(2).map(with_width_error).collect();
        for (estimate, earlier) in estimates.iter_mut().zip(&earlier) {
            *estimate = estimate.clone().or_earlier(earlier);
        }
        let mut too_wide = estimates
            .iter_mut()
            .zip(tolerances)
            .filter(|(estimate, tolerance)| {
                estimate.is_converged() && estimate.rmse > tolerance.at(estimate.value.abs())
            })
            .peekable();
        if too_wide.peek().is_some() && round < rounds {
            *narrowing *= NARROWING;
            earlier = estimates;
            continue;
        }
        for (estimate, _) in too_wide {
            estimate.status = Status::BiasLimit;
            estimate.warnings.push(warning.into());
        }
        return Ok(estimates);
    }
}

impl Estimator {
    /// Runs samplers that depend on a width, such as that of a finite difference, to one of `tolerances` for each value.
    ///
    /// `make` is given a factor for the width, which is 1 at first. The outputs of its sampler come in pairs: a value, and
    /// then something whose mean is as large as the error that the width causes in it. That counts in the value's bias. It
    /// also gives a text by which a checkpoint knows the sampler.
    ///
    /// # Errors
    ///
    /// As [`run`](Self::run), or those of `make`.
    pub fn run_narrowing<S: LevelSampler>(
        &self,
        tolerances: &[Tolerance],
        mut make: impl FnMut(f64) -> Result<(S, String), Error>,
    ) -> Result<Vec<Estimate>, Error> {
        let mut runs = Runs::new(self);
        let warning = "no difference is narrow enough here: the mean may have a kink or a jump, so move the parameter off it, or loosen the tolerance";
        narrow(&mut 1.0, tolerances, (ROUNDS, warning), |narrowing| {
            let (sampler, choices) = runs.prepare(|| make(narrowing))?;
            // An error comes from the same samples as its value, and is therefore known well enough.
            let pairs =
                tolerances.iter().flat_map(|tolerance| [tolerance.scaled(SAMPLING_SHARE), Tolerance::ANY]);
            runs.run(&sampler, &format!("width {narrowing:?}, {choices}"), pairs.collect())
        })
    }
}
