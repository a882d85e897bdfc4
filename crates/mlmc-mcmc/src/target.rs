//! The posterior of each level, in coordinates where the prior is a standard normal.

use crate::forward::Forward;
use crate::stored::planned_fields;
use mlmc_core::{Hierarchy, SampleError, check_limits};

#[derive(Clone, Debug)]
pub(crate) enum Likelihood {
    /// The first output is its logarithm.
    Given,
    /// The first outputs predict `data`, which has independent normal errors of standard deviation `noise`.
    Gaussian { data: Vec<f64>, noise: Vec<f64> },
}

impl Likelihood {
    /// How many of a model's outputs it takes.
    pub(crate) fn outputs(&self) -> usize {
        match self {
            Self::Given => 1,
            Self::Gaussian { data, .. } => data.len(),
        }
    }

    fn log_at(&self, outputs: &[f64]) -> f64 {
        let Self::Gaussian { data, noise } = self else { return outputs[0] };
        let misfits =
            outputs.iter().zip(data).zip(noise).map(|((output, datum), noise)| (output - datum) / noise);
        -0.5 * misfits.map(|misfit| misfit * misfit).sum::<f64>()
    }
}

/// What one model makes of a state.
#[derive(Clone, Debug)]
pub(crate) struct Fit {
    pub(crate) log_likelihood: f64,
    /// Those whose means are wanted.
    pub(crate) quantities: Vec<f64>,
}

planned_fields!(Fit { log_likelihood, quantities });

#[derive(Clone, Debug, Default)]
pub(crate) struct State {
    pub(crate) normals: Vec<f64>,
    pub(crate) parameters: Vec<f64>,
    /// The log of the prior density of `normals`, over that of a standard normal.
    pub(crate) log_weight: f64,
    /// From the base level up, as far as it has been evaluated.
    pub(crate) fits: Vec<Fit>,
}

planned_fields!(State { normals, parameters, log_weight, fits });

pub(crate) struct Target<'a> {
    pub(crate) forward: &'a dyn Forward,
    pub(crate) likelihood: &'a Likelihood,
}

impl Target<'_> {
    pub(crate) fn hierarchy(&self) -> Hierarchy {
        self.forward.levels().hierarchy()
    }

    pub(crate) fn dimension(&self) -> usize {
        self.forward.prior().len()
    }

    /// How many means are wanted.
    pub(crate) fn quantities(&self) -> usize {
        match self.forward.levels().outputs() - self.likelihood.outputs() {
            0 => self.dimension(),
            count => count,
        }
    }

    pub(crate) fn cost(&self, level: usize) -> f64 {
        self.forward.cost(level)
    }

    /// Brings `state` up to date after its normals have changed.
    pub(crate) fn locate(&self, state: &mut State) {
        state.parameters.clone_from(&state.normals);
        state.log_weight = self.forward.prior().transform_normals(&mut state.parameters);
        state.fits.clear();
    }

    /// Adds the fit of `level` to `state`, and returns the work.
    pub(crate) fn fit(&self, level: usize, state: &mut State) -> Result<f64, SampleError> {
        let cost = self.cost(level);
        check_limits(cost)?;
        let mut quantities = self.forward.at(level, &state.parameters)?;
        let log_likelihood = self.likelihood.log_at(&quantities);
        quantities.drain(..self.likelihood.outputs());
        if quantities.is_empty() {
            quantities.extend_from_slice(&state.parameters);
        }
        if log_likelihood == f64::NEG_INFINITY {
            // They only ever get the weight 0.
            quantities.fill(0.0);
        } else if !(log_likelihood.is_finite() && quantities.iter().all(|quantity| quantity.is_finite())) {
            let message = format!(
                "model {level} gave the log-likelihood {log_likelihood} and the quantities {quantities:?} at the parameters {:?}",
                state.parameters
            );
            return Err(SampleError::new(0, message));
        }
        state.fits.push(Fit { log_likelihood, quantities });
        Ok(cost)
    }
}
