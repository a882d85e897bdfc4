use crate::pin::Choices;
use crate::request::Request;
use crate::scale::Scale;
use crate::underlying::Underlying;
use crate::{Greek, ParameterError, SchemeKind};
use mlmc_core::{Batch, Hierarchy, Level, LevelSampler, Noise, SampleError};
use mlmc_couplings::Resumable;
use mlmc_outputs::Description;
use std::fmt;
use std::sync::{Arc, LazyLock};

/// The error of a mesh changes with where a strike or a boundary falls among its nodes, so its corrections may be small by accident.
const MESH_MARGIN: f64 = 3.0;

/// It is made only if a checkpoint asks for it.
type Earlier = LazyLock<Option<Pricer>, Box<dyn FnOnce() -> Option<Pricer> + Send>>;

/// Paths that inner ones can resume from, and what they are paths of.
#[derive(Clone)]
pub(crate) struct Branching {
    pub(crate) paths: Arc<dyn Resumable>,
    pub(crate) scale: Scale,
}

/// The level sampler of a discounted payoff, which a [`Market`](crate::Market) makes.
pub struct Pricer {
    pub(crate) sampler: Box<dyn LevelSampler + Send>,
    pub(crate) scheme: SchemeKind,
    pub(crate) steps: u64,
    pub(crate) techniques: Vec<&'static str>,
    pub(crate) greeks: Vec<Greek>,
    /// Of the outputs after the first.
    pub(crate) derivatives: Vec<String>,
    /// Those of them that are the same on every sample of a level.
    pub(crate) noiseless: Vec<String>,
    pub(crate) choices: Choices,
    /// The sampler's own, with what the market and the payoff add.
    pub(crate) hierarchy: Hierarchy,
    pub(crate) underlying: Underlying,
    pub(crate) branching: Option<Branching>,
    pub(crate) can_share_paths: bool,
    /// How the problem was sampled before, which its old checkpoints go on with.
    pub(crate) earlier: Option<Box<Earlier>>,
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

    /// The Greeks whose outputs follow that of the price. Its [`hierarchy`](LevelSampler::hierarchy) names every output,
    /// also those of each asset and of the model's parameters.
    pub fn greeks(&self) -> &[Greek] {
        &self.greeks
    }

    /// The names of the techniques that were chosen, such as `importance sampling`.
    pub fn techniques(&self) -> &[&'static str] {
        &self.techniques
    }

    /// Whether its payoff can be priced as well in a [book](crate::Payoff::book). That is not so if it has early exercise, needs a
    /// change of measure or parity to tame its tail, or needs no paths at all.
    pub fn can_share_paths(&self) -> bool {
        self.can_share_paths
    }

    /// Names the deltas and the gamma of `request` as its last outputs, and gives them their units.
    pub(crate) fn name_spot_greeks(
        &mut self,
        Request { payoff, wanted, .. }: &Request,
    ) -> Result<(), ParameterError> {
        self.hierarchy.scales.resize(1 + self.derivatives.len(), 1.0);
        for own in wanted.iter().filter(|own| own.is_of_spot()) {
            self.hierarchy.scales.push(own.derivative(wanted, &self.underlying, payoff, false)?.unit());
            self.derivatives.push(own.name.clone());
        }
        Ok(())
    }

    pub(crate) fn branching(&self) -> Result<Branching, ParameterError> {
        let refusal =
            || ParameterError::new("scheme", self.scheme, "auto, where inner paths must resume from others");
        self.branching.clone().ok_or_else(refusal)
    }

    /// Its scheme, steps and techniques.
    pub fn description(&self) -> Description {
        Description::new(self.scheme, self.steps, self.techniques.iter().map(ToString::to_string).collect())
    }

    /// How the same problem was sampled before, if that differs. Its checkpoints go on with that.
    pub fn earlier(&self) -> Option<&Self> {
        LazyLock::force(self.earlier.as_deref()?).as_ref()
    }

    /// This pricer as the revision that follows the one that `earlier` makes.
    pub(crate) fn succeeding(mut self, earlier: impl FnOnce() -> Option<Self> + Send + 'static) -> Self {
        self.hierarchy.revision = self.hierarchy.revision.max(1);
        Self { earlier: Some(Box::new(LazyLock::new(Box::new(earlier)))), ..self }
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
        let names = ["price".to_owned()].into_iter().chain(self.derivatives.iter().cloned());
        let hierarchy = self.hierarchy.clone().names(names);
        if self.noiseless.is_empty() {
            return hierarchy;
        }
        let bound = |(name, scale): (&String, &f64)| {
            if self.noiseless.contains(name) { Some(0.0) } else { hierarchy.bound.map(|bound| bound * scale) }
        };
        let bounds: Vec<_> = hierarchy.names.iter().zip(&hierarchy.scales).map(bound).collect();
        let margins: Vec<_> = hierarchy
            .names
            .iter()
            .map(|name| if self.noiseless.contains(name) { MESH_MARGIN } else { 1.0 })
            .collect();
        hierarchy.bounds(bounds).bias_margins(margins)
    }

    fn earlier_revision(&self) -> Option<&dyn LevelSampler> {
        self.earlier().map(|earlier| earlier as &dyn LevelSampler)
    }
}
