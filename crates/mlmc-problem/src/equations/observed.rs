//! Equations as a model with outputs and paths.

use super::Equations;
use super::paths::{self, Request};
use crate::outputs::{Column, Differentiated, Dynamic, Observed, Output, Prepared, Source};
use crate::{Failure, MethodOptions};
use mlmc_core::{Estimator, Moments};

const PILOT_SAMPLES: usize = 1024;
/// An output with this kurtosis rests on about one path in as many, and may gain from importance sampling.
const RARE_KURTOSIS: f64 = 200.0;

impl Observed for Equations {
    fn asked(&self) -> &[Output] {
        &self.statement.outputs
    }

    fn times(&self, output: usize) -> Option<&[f64]> {
        self.model.system.outputs[output].times.as_deref()
    }

    fn points(&self, output: usize) -> Option<&[f64]> {
        self.model.system.outputs[output].at.as_deref()
    }

    fn sampler(
        &self,
        columns: &[Column],
        keeps_law: bool,
        method: &MethodOptions,
        eps: Option<f64>,
    ) -> Result<Prepared, Failure> {
        self.prepare(Request { columns, keeps_law, options: &method.paths }, eps)
    }

    fn differentiated(
        &self,
        columns: &[Column],
        output: usize,
        method: &MethodOptions,
    ) -> Result<Differentiated<'_>, Failure> {
        self.with_derivatives(Request { columns, keeps_law: false, options: &method.paths }, output)
            .map(Differentiated::Sampled)
    }

    fn rare_means(
        &self,
        means: &[usize],
        method: &MethodOptions,
        estimator: &mut Estimator,
    ) -> Result<Vec<usize>, Failure> {
        let system = &self.model.system;
        let can_shift = system.noises.count > 0
            && system.draws == 0
            && system.jumps.is_empty()
            && !method.paths.forbids_shift;
        let at_the_end: Vec<_> =
            means.iter().copied().filter(|&output| self.times(output).is_none()).collect();
        if !can_shift || means.len() < 2 || at_the_end.is_empty() {
            return Ok(Vec::new());
        }
        let column = |&output: &usize| Column {
            source: Source::Output(output),
            time: None,
            place: None,
            at_most: None,
        };
        let columns: Vec<_> = at_the_end.iter().map(column).collect();
        let prepared = estimator.prepare(|| self.sampler(&columns, true, method, None))?;
        // A pilot that fails leaves it to the run to say why.
        let pilot = estimator.pilot(&prepared.sampler, PILOT_SAMPLES).unwrap_or_default();
        let is_rare = |(output, values): &(usize, &Vec<f64>)| {
            let moments = Moments::of(values);
            let is_fixed = self.model.width(system.outputs[*output].formula, system.horizon) == Some(0.0);
            !is_fixed && (moments.variance() == 0.0 || moments.kurtosis() > RARE_KURTOSIS)
        };
        Ok(at_the_end.into_iter().zip(&pilot).filter(is_rare).map(|(output, _)| output).collect())
    }

    /// The horizon is infinite, and nothing stops a path.
    fn is_invariant(&self) -> bool {
        self.model.system.horizon == f64::INFINITY && self.model.system.stop.is_none()
    }

    fn is_whole_if_alone(&self) -> bool {
        self.model.system.horizon.is_finite()
    }

    fn advice(&self) -> &'static str {
        if self.model.system.horizon.is_infinite() && self.model.system.stop.is_some() {
            "if that is not from its formula, the path had not stopped, so give a finite `horizon`"
        } else {
            "check what its roots, logarithms and divisions are given"
        }
    }
}

impl Dynamic for Equations {
    fn last_time(&self, method: &MethodOptions) -> Result<f64, Failure> {
        if self.is_invariant() {
            let advice =
                "`horizon` is infinite and nothing stops a path, so give the last time to show as `until`";
            return Err(Failure::Input(advice.into()));
        }
        paths::last_time(&self.model, Request { columns: &[], keeps_law: true, options: &method.paths })
    }

    fn labels(&self) -> (Vec<String>, usize) {
        let system = &self.model.system;
        (system.labels.iter().map(ToString::to_string).collect(), system.states)
    }

    fn paths(&self, columns: &[Column], until: f64, method: &MethodOptions) -> Result<Prepared, Failure> {
        let mut model = self.model.clone();
        model.system.horizon = until;
        paths::finite(&model, Request { columns, keeps_law: true, options: &method.paths })
    }
}
