use crate::engine::{Dynamics, Engine, Setup, Stiffness, Variant};
use crate::{DriftShift, Functional};
use mlmc_core::{Batch, Hierarchy, Level, LevelSampler, SampleError};
use sde_core::{Candidate, Noise, Scheme, TimeGrid};

/// The level sampler of a functional of an SDE.
///
/// Level l has `steps`·`refinement`ˡ steps, and its coarse path takes the sums of the fine path's increments
/// (Giles, 2008). The cost of a sample is its number of fine steps. If the scheme is exact in all that the functional sees,
/// level 0 is the only level. The crate's front page has an example.
#[doc(alias("multilevel path simulation"))]
#[derive(Clone, Debug)]
pub struct Coupling<S: Scheme, F> {
    /// The problem itself, and then the same with other parameters.
    pub(super) variants: Vec<Variant<S, F>>,
    pub(crate) setup: Setup,
    /// How the scheme steps, if it had a choice.
    pub(super) candidate: Option<Candidate>,
}

impl<S: Scheme, F: Functional> Coupling<S, F> {
    /// The scheme, as any pilot has left it.
    pub fn scheme(&self) -> &S {
        &self.variants[0].scheme
    }

    /// The number of fine steps on `level`, or with a step rule the least number.
    pub fn steps(&self, level: usize) -> u64 {
        self.setup.steps(level)
    }

    /// The steps of level 0.
    pub fn grid(&self) -> &TimeGrid {
        &self.setup.grid
    }

    /// The times that the steps land on: the functional's dates, and those at which a coefficient is known to jump.
    pub fn landings(&self) -> &[f64] {
        &self.setup.landings
    }

    /// Whether the fine path has a [reversed twin](crate::CouplingBuilder::reversed_twin), given or chosen.
    pub fn has_twin(&self) -> bool {
        self.setup.has_twin
    }

    /// Whether a pilot has found a [control variate](crate::CouplingBuilder::auto_control) that pays.
    pub fn has_control(&self) -> bool {
        self.setup.control.is_some()
    }

    /// The drift shift in use, given or found.
    pub fn shift(&self) -> Option<&DriftShift> {
        self.setup.shift.as_ref()
    }

    /// The stiffness of the spring, given or found, if there is one and it is constant.
    pub fn stiffness(&self) -> Option<f64> {
        match self.setup.spring.as_ref()?.stiffness {
            Stiffness::Constant(stiffness) => Some(stiffness),
            Stiffness::Varying(_) => None,
        }
    }

    /// The time at which the paths end.
    pub fn horizon(&self) -> f64 {
        self.setup.grid.horizon()
    }

    pub(super) fn with_engine<T>(&self, task: impl FnOnce(Engine<'_>) -> T) -> T {
        if let [only] = &self.variants[..] {
            return task(Engine { variants: &[only], setup: &self.setup });
        }
        let variants: Vec<_> = self.variants.iter().map(|variant| variant as &dyn Dynamics).collect();
        task(Engine { variants: &variants, setup: &self.setup })
    }
}

impl<S: Scheme, F: Functional> LevelSampler for Coupling<S, F> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        self.with_engine(|engine| engine.sample(level, noise, batch))
    }

    fn cost(&self, level: Level) -> f64 {
        self.with_engine(|engine| engine.cost(level))
    }

    fn outputs(&self) -> usize {
        self.with_engine(|engine| engine.outputs())
    }

    fn hierarchy(&self) -> Hierarchy {
        self.with_engine(|engine| engine.hierarchy())
    }
}
