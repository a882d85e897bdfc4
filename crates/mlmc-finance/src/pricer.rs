use crate::underlying::Underlying;
use crate::{Greek, SchemeKind};
use mlmc_core::{Batch, Hierarchy, Level, LevelSampler, Noise, SampleError};
use std::fmt;

/// The level sampler of a discounted payoff, which a [`Market`](crate::Market) makes.
pub struct Pricer {
    pub(crate) sampler: Box<dyn LevelSampler + Send>,
    pub(crate) scheme: SchemeKind,
    pub(crate) steps: u64,
    pub(crate) techniques: Vec<&'static str>,
    pub(crate) greeks: Vec<Greek>,
    /// The sampler's own, with what the market and the payoff add.
    pub(crate) hierarchy: Hierarchy,
    pub(crate) underlying: Underlying,
    /// How the problem was sampled before, which its old checkpoints go on with.
    pub(crate) earlier: Option<Box<Self>>,
}

impl Pricer {
    /// The scheme in use, never [`SchemeKind::Auto`].
    pub fn scheme(&self) -> SchemeKind {
        self.scheme
    }

    /// The number of steps on level 0.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// The Greeks whose outputs follow that of the price.
    pub fn greeks(&self) -> &[Greek] {
        &self.greeks
    }

    /// The names of the techniques that were chosen, such as `importance sampling`.
    pub fn techniques(&self) -> &[&'static str] {
        &self.techniques
    }

    /// This pricer as the next revision of `earlier`.
    pub(crate) fn succeeding(mut self, earlier: Self) -> Self {
        self.hierarchy.revision = earlier.hierarchy.revision + 1;
        Self { earlier: Some(Box::new(earlier)), ..self }
    }
}

impl fmt::Debug for Pricer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Pricer");
        fields
            .field("scheme", &self.scheme)
            .field("steps", &self.steps)
            .field("techniques", &self.techniques);
        fields.finish_non_exhaustive()
    }
}

impl LevelSampler for Pricer {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        self.sampler.sample(level, noise, batch)
    }

    fn cost(&self, level: Level) -> f64 {
        self.sampler.cost(level)
    }

    fn outputs(&self) -> usize {
        self.sampler.outputs()
    }

    fn hierarchy(&self) -> Hierarchy {
        let names = ["price".to_owned()].into_iter().chain(self.greeks.iter().map(Greek::to_string));
        self.hierarchy.clone().names(names)
    }

    fn earlier_revision(&self) -> Option<&dyn LevelSampler> {
        self.earlier.as_deref().map(|earlier| earlier as &dyn LevelSampler)
    }
}
