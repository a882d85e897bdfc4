//! A caller's own sampler as a problem.

use crate::kind::{Job, ProblemKind};
use crate::{Answer, Failure, MethodOptions};
use mlmc_core::LevelSampler;
use mlmc_outputs::{Description, Prepared};
use std::sync::Arc;

pub(crate) struct OwnSampler(pub(crate) Arc<dyn LevelSampler + Send>);

impl ProblemKind for OwnSampler {
    fn solve(&self, job: &Job<'_>) -> Result<Answer, Failure> {
        let estimator = job.controls.checkpointed(job.method, job.identity, true)?;
        Ok(Answer::of_sampler(estimator.run_all(&self.0.as_ref())?.into_vec(), &self.0.hierarchy().names))
    }

    fn first_sampler(&self, _: &MethodOptions) -> Result<Prepared, Failure> {
        Ok(Prepared::new(self.0.clone(), Description::default()))
    }

    fn refusal_of_greeks(&self) -> Option<&'static str> {
        Some("your own sampler has no scheme, steps, smoothing or Greeks to choose")
    }
}
