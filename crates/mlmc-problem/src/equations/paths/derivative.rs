//! Derivatives of a mean, from copies of the paths whose equations have one parameter moved.

use super::coupling::Design;
use super::request::Request;
use super::{endless, jumps};
use crate::Failure;
use crate::equations::Equations;
use crate::equations::analysis::Model;
use crate::outputs::Bounded;
use crate::outputs::{Observed, Prepared};
use mlmc_core::ParameterError;
use mlmc_couplings::{Coupling, Derivative};
use std::cell::RefCell;

/// The mean is taken to bend over these shares of the parameter, or of 1 if that is 0. A wide difference has less variance,
/// so the next is tried only if one leaves the parameter's range. The coupling narrows it further if the mean is not smooth.
const SCALES: [f64; 4] = [1.0, 0.25, 0.03, 0.002];
/// The share by which a first copy is moved, to see what the parameter changes.
const TRIAL_MOVE: f64 = 1e-4;

impl Equations {
    /// The sampler of `request`, followed by the derivatives that `output` asks for.
    pub(in crate::equations) fn with_derivatives(
        &self,
        request: Request<'_>,
        output: usize,
    ) -> Result<Prepared, Failure> {
        let asked = &self.statement.outputs[output].derivative;
        let (Some((label, value)), Some(derivative)) = (&self.model.system.outputs[output].parameter, asked)
        else {
            return self.prepare(request, None);
        };
        let refuse = |reason: &str| {
            Err(derivative.parameter.place.error(format!("there is no derivative {reason}")).into())
        };
        if self.is_invariant() {
            return refuse("under an invariant measure; give a long finite horizon");
        }
        let size = if *value == 0.0 { 1.0 } else { value.abs() };
        let moved = |to: f64| Model::new(&self.statement, Some(&(label.clone(), to - value)));
        let nearby = moved(value + TRIAL_MOVE * size)?;
        if nearby.system.horizon != self.model.system.horizon {
            return refuse("with respect to the horizon");
        }
        let design = Design::new(&self.model, request, endless::span(&self.model, request)?);
        let jump_bound = jumps::bound_for_derivative(&self.model, &nearby, design.span.horizon)?;
        let (_, notes) = design.builder(self.model.clone(), jump_bound)?;
        if design.builder(nearby, jump_bound)?.1.landings != notes.landings {
            return refuse("with respect to a time at which something happens");
        }
        let (kind, technique): (fn(usize, f64) -> Derivative, _) =
            match (derivative.is_second, notes.is_continuous) {
                (true, _) => (Derivative::second, "common random numbers"),
                (false, true) => (Derivative::pathwise, "pathwise derivative"),
                (false, false) => (Derivative::difference, "common random numbers"),
            };

        // The coupling's closure can fail only with its own kind of error, so the real one is kept aside.
        let cause = RefCell::new(None);
        let make = |parameters: &[f64]| {
            let built = moved(parameters[0]).and_then(|model| design.builder(model, jump_bound));
            built.map(|(builder, _)| builder).map_err(|failure| {
                cause.replace(Some(failure));
                ParameterError::new("derivative", label, "a parameter that can move a little each way")
            })
        };
        let attempt = |share: f64| Coupling::differentiated_by(&[*value], &[kind(0, share * size)], make);
        let mut outcome = attempt(SCALES[0]);
        for &share in &SCALES[1..] {
            outcome = outcome.or_else(|_| attempt(share));
        }
        let coupling = outcome.map_err(|error| match cause.take() {
            Some(cause) => Failure::Input(format!("{error}: {cause}")),
            None => error.into(),
        })?;

        let mut description = design.describe(&coupling, &notes);
        description.techniques.push(technique.into());
        let of_derivatives = notes.widths.iter().map(|width| width.filter(|&width| width == 0.0));
        let widths = notes.widths.iter().copied().chain(of_derivatives).collect();
        Ok(Prepared {
            sampler: Box::new(Bounded { inner: coupling, widths, doubt: design.span.doubt }),
            description,
        })
    }
}
