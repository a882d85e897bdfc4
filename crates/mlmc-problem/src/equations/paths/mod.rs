//! From a model and some of its outputs to a level sampler.

mod coupling;
mod dynamics;
mod endless;
mod exits;
mod functional;
mod jumps;
mod layout;
mod smoothing;
mod watcher;

use super::Equations;
use super::analysis::Model;
use super::options::PathOptions;
use super::system::Quantity;
use crate::Failure;
use crate::answer::Description;
use coupling::Design;
use mlmc_core::{Batch, Hierarchy, Level, LevelSampler, Noise, SampleError};
use mlmc_couplings::{Coupling, Derivative};
use mlmc_formula::{Binary, Id};
use std::cell::RefCell;

/// A derivative is taken to bend over this share of its parameter, or over this much if that is 0.
const PARAMETER_SCALE: f64 = 0.25;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Source {
    /// The formula of the output with this number.
    Output(usize),
    State(usize),
}

/// One output of a sampler.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Column {
    pub(super) source: Source,
    /// When it is taken, if not at the end.
    pub(super) time: Option<f64>,
    /// A value, if what is wanted is whether the source is at most that.
    pub(super) at_most: Option<f64>,
}

impl Column {
    /// Its formula, still without its time.
    fn formula(&self, model: &mut Model) -> Id {
        let system = &mut model.system;
        let formula = match self.source {
            Source::Output(output) => system.outputs[output].formula,
            Source::State(row) => system.state(row),
        };
        let Some(most) = self.at_most else { return formula };
        let most = system.graph.constant(most);
        system.graph.binary(Binary::LessOrEqual, formula, most)
    }

    /// `formula` at its time.
    fn dated(&self, formula: Id, model: &mut Model) -> Id {
        self.time.map_or(formula, |time| model.system.quantity(Quantity::At(formula, time)))
    }
}

/// What a sampler is for.
#[derive(Clone, Copy)]
pub(super) struct Request<'a> {
    pub(super) columns: &'a [Column],
    /// Whether the outputs must have their laws, and not only their means.
    pub(super) keeps_law: bool,
    pub(super) options: &'a PathOptions,
}

pub(super) struct Prepared {
    pub(super) sampler: Box<dyn LevelSampler>,
    pub(super) description: Description,
}

/// A sampler whose outputs are known to vary by no more than their `widths`.
struct Bounded<S> {
    inner: S,
    widths: Vec<Option<f64>>,
}

impl<S: LevelSampler> LevelSampler for Bounded<S> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        self.inner.sample(level, noise, batch)
    }

    fn cost(&self, level: Level) -> f64 {
        self.inner.cost(level)
    }

    fn outputs(&self) -> usize {
        self.inner.outputs()
    }

    fn hierarchy(&self) -> Hierarchy {
        self.inner.hierarchy().bounds(self.widths.iter().copied())
    }
}

/// The sampler of `request`, on paths that end.
pub(super) fn finite(model: &Model, request: Request<'_>) -> Result<Prepared, Failure> {
    let design = Design::new(model, request, endless::span(model, request)?);
    let (builder, notes) = design.builder(model.clone(), None)?;
    let coupling = builder.build()?;
    let description = design.describe(&coupling, &notes);
    Ok(Prepared { sampler: Box::new(Bounded { inner: coupling, widths: notes.widths }), description })
}

impl Equations {
    /// Whether the horizon is infinite, and nothing stops a path.
    pub(super) fn is_invariant(&self) -> bool {
        self.model.system.horizon == f64::INFINITY && self.model.system.stop.is_none()
    }

    /// The sampler of `request`. For an invariant measure, `eps` is the absolute tolerance that its horizon must suit.
    pub(super) fn sampler(&self, request: Request<'_>, eps: Option<f64>) -> Result<Prepared, Failure> {
        if self.is_invariant() {
            return endless::invariant(&self.model, request, eps);
        }
        finite(&self.model, request)
    }

    /// The sampler of `request`, followed by the derivatives that `output` asks for.
    pub(super) fn differentiated(&self, request: Request<'_>, output: usize) -> Result<Prepared, Failure> {
        let asked = &self.statement.outputs[output];
        let (Some((label, value)), Some(derivative)) =
            (&self.model.system.outputs[output].parameter, &asked.derivative)
        else {
            return self.sampler(request, None);
        };
        let refuse = |reason: &str| {
            Err(derivative.parameter.place.error(format!("there is no derivative {reason}")).into())
        };
        if self.is_invariant() {
            return refuse("under an invariant measure; give a long finite horizon");
        }
        let scale = PARAMETER_SCALE * if *value == 0.0 { 1.0 } else { value.abs() };
        let moved = |to: f64| Model::new(&self.statement, Some(&(label.clone(), to - value)));
        let nearby = moved(value + scale / 1024.0)?;
        if nearby.system.horizon != self.model.system.horizon {
            return refuse("with respect to the horizon");
        }
        let design = Design::new(&self.model, request, endless::span(&self.model, request)?);
        let jump_bound = jumps::bound_for_derivative(&self.model, &nearby, design.span.horizon)?;
        let (_, notes) = design.builder(self.model.clone(), jump_bound)?;
        if design.builder(nearby, jump_bound)?.1.landings != notes.landings {
            return refuse("with respect to a time at which something happens");
        }
        let wanted = match (derivative.is_second, notes.is_continuous) {
            (true, _) => Derivative::second(0, scale),
            (false, true) => Derivative::pathwise(0, scale),
            (false, false) => Derivative::difference(0, scale),
        };
        // The library's closure can fail only with its own kind of error, so the real one is kept aside.
        let failure = RefCell::new(None);
        let make = |parameters: &[f64]| {
            let built = moved(parameters[0]).and_then(|model| design.builder(model, jump_bound));
            built.map(|(builder, _)| builder).map_err(|error| {
                failure.replace(Some(error));
                mlmc_core::ParameterError::new(
                    "derivative",
                    label,
                    "a parameter that can move a little each way",
                )
            })
        };
        let coupling =
            Coupling::differentiated_by(&[*value], &[wanted], make).map_err(|error| {
                match failure.take() {
                    Some(cause) => Failure::Input(format!("{error}: {cause}")),
                    None => error.into(),
                }
            })?;
        let mut description = design.describe(&coupling, &notes);
        let is_pathwise = notes.is_continuous && !derivative.is_second;
        description
            .techniques
            .push(if is_pathwise { "pathwise derivative" } else { "common random numbers" }.into());
        let of_derivatives = notes.widths.iter().map(|width| width.filter(|&width| width == 0.0));
        let widths = notes.widths.iter().copied().chain(of_derivatives).collect();
        Ok(Prepared { sampler: Box::new(Bounded { inner: coupling, widths }), description })
    }
}

/// For the fingerprint of a checkpoint, so it must not change.
impl std::fmt::Display for Column {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.source {
            Source::Output(number) => write!(f, "output {number}")?,
            Source::State(row) => write!(f, "state {row}")?,
        }
        self.time.iter().try_for_each(|time| write!(f, " at {time:?}"))?;
        self.at_most.iter().try_for_each(|most| write!(f, " up to {most:?}"))
    }
}
