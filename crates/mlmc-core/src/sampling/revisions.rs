//! The earlier revisions of a sampler that is a function of another, so that their checkpoints open too.

use crate::{Batch, Hierarchy, Level, LevelSampler, Noise, SampleError};
use std::sync::OnceLock;

type Source<'a> = Box<dyn LevelSampler + Send + 'a>;

/// A sampler whose outputs are functions of those of a source, and which can take them from any other.
pub(crate) trait Derived: LevelSampler {
    fn sample_from(
        &self,
        source: &dyn LevelSampler,
        level: Level,
        noise: &mut Noise,
        batch: &mut Batch,
    ) -> Result<(), SampleError>;
    fn hierarchy_from(&self, source: &dyn LevelSampler) -> Hierarchy;
}

/// `derived` on the revision of its `source` that has this `age`.
pub(crate) fn derived_revision<'a>(
    derived: &'a dyn Derived,
    source: &'a dyn LevelSampler,
    age: usize,
) -> Option<Source<'a>> {
    Some(Box::new(Rederived { derived, source: source.revised(age)? }))
}

struct Rederived<'a> {
    derived: &'a dyn Derived,
    source: Source<'a>,
}

impl LevelSampler for Rederived<'_> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        self.derived.sample_from(&self.source, level, noise, batch)
    }

    fn cost(&self, level: Level) -> f64 {
        self.source.cost(level)
    }

    fn outputs(&self) -> usize {
        self.derived.outputs()
    }

    fn hierarchy(&self) -> Hierarchy {
        self.derived.hierarchy_from(&self.source)
    }
}

/// One revision of a sampler. It makes and keeps the one before when that is first asked for.
pub(crate) struct Lineage<'a> {
    latest: &'a dyn LevelSampler,
    age: usize,
    own: Source<'a>,
    earlier: OnceLock<Option<Box<Self>>>,
}

impl<'a> Lineage<'a> {
    pub(crate) fn of(latest: &'a dyn LevelSampler) -> Self {
        Self { latest, age: 0, own: Box::new(latest), earlier: OnceLock::new() }
    }
}

impl LevelSampler for Lineage<'_> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        self.own.sample(level, noise, batch)
    }

    fn cost(&self, level: Level) -> f64 {
        self.own.cost(level)
    }

    fn outputs(&self) -> usize {
        self.own.outputs()
    }

    fn hierarchy(&self) -> Hierarchy {
        self.own.hierarchy()
    }

    fn earlier_revision(&self) -> Option<&dyn LevelSampler> {
        let (latest, age) = (self.latest, self.age + 1);
        let make =
            || Some(Box::new(Self { latest, age, own: latest.revised(age)?, earlier: OnceLock::new() }));
        Some(self.earlier.get_or_init(make).as_deref()?)
    }
}
