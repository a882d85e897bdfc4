//! What a sampler is asked to give, and the form that it comes in.

use crate::answer::Description;
use crate::equations::analysis::Model;
use crate::equations::options::PathOptions;
use crate::equations::system::Quantity;
use mlmc_core::{Batch, Hierarchy, Level, LevelSampler, Noise, SampleError};
use mlmc_formula::{Binary, Id};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::equations) enum Source {
    /// The formula of the output with this number.
    Output(usize),
    State(usize),
}

/// One output of a sampler.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::equations) struct Column {
    pub(in crate::equations) source: Source,
    /// When it is taken, if not at the end.
    pub(in crate::equations) time: Option<f64>,
    /// A value, if what is wanted is whether the source is at most that.
    pub(in crate::equations) at_most: Option<f64>,
}

impl Column {
    /// Its formula, still without its time.
    pub(super) fn formula(&self, model: &mut Model) -> Id {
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
    pub(super) fn dated(&self, formula: Id, model: &mut Model) -> Id {
        self.time.map_or(formula, |time| model.system.quantity(Quantity::At(formula, time)))
    }
}

/// What a sampler is for.
#[derive(Clone, Copy)]
pub(in crate::equations) struct Request<'a> {
    pub(in crate::equations) columns: &'a [Column],
    /// Whether the outputs must have their laws, and not only their means.
    pub(in crate::equations) keeps_law: bool,
    pub(in crate::equations) options: &'a PathOptions,
}

pub(in crate::equations) struct Prepared {
    pub(in crate::equations) sampler: Box<dyn LevelSampler>,
    pub(in crate::equations) description: Description,
}

/// A sampler whose outputs are known to vary by no more than their `widths`.
pub(super) struct Bounded<S> {
    pub(super) inner: S,
    pub(super) widths: Vec<Option<f64>>,
    /// A reason to distrust it.
    pub(super) doubt: Option<&'static str>,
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
        let hierarchy = self.inner.hierarchy().bounds(self.widths.iter().copied());
        match self.doubt {
            Some(doubt) => hierarchy.doubt(doubt),
            None => hierarchy,
        }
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
