//! From a model and some of its outputs to a level sampler.

mod coupling;
mod derivative;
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
use mlmc_formula::{Binary, Id};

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
