//! What gives the outputs of each level at some parameters.

use mlmc_core::{Batch, Input, Inputs, Key, Level, LevelSampler, Models, Noise, SampleError};

/// Where a level is unstable, up to so many finer ones stand in for it.
const STAND_INS: usize = 8;

/// The forward models of a [`Posterior`](crate::Posterior), which are [`Models`] or a [`Sampled`].
#[doc(hidden)]
pub trait Forward: Sync {
    /// The prior.
    fn prior(&self) -> &Inputs;
    /// What states their outputs, costs and levels.
    fn levels(&self) -> &dyn LevelSampler;
    /// The outputs of `level` at some `parameters`.
    fn at(&self, level: usize, parameters: &[f64]) -> Result<Vec<f64>, SampleError>;
    /// The work of that.
    fn cost(&self, level: usize) -> f64 {
        self.levels().cost(Level::single(level))
    }
}

impl Forward for Models {
    fn prior(&self) -> &Inputs {
        self.inputs()
    }

    fn levels(&self) -> &dyn LevelSampler {
        self
    }

    fn at(&self, level: usize, parameters: &[f64]) -> Result<Vec<f64>, SampleError> {
        self.call(level, parameters)
    }
}

/// A sampler whose outputs are decided by the standard normals behind its inputs. Those normals are the parameters.
#[doc(hidden)]
pub struct Sampled<S> {
    sampler: S,
    normals: Inputs,
    finest: usize,
    lanes: usize,
}

impl<S: LevelSampler> Sampled<S> {
    /// Of a `sampler` that can be given so many `normals`, and draws nothing else.
    pub fn new(sampler: S, normals: usize) -> Self {
        let normals = Input::normal(0.0, 1.0).into_iter().cycle().take(normals).collect();
        let hierarchy = sampler.hierarchy();
        Self { sampler, normals, finest: hierarchy.depth.finest(), lanes: hierarchy.lanes }
    }

    fn on_level(&self, level: usize, normals: &[f64]) -> Result<Vec<f64>, SampleError> {
        let (level, outputs) = (Level::single(level), self.sampler.outputs());
        let (mut noise, mut batch) = (Noise::new(Key::new(0)), Batch::new(level, 1, outputs));
        noise.give_columns(normals.into(), 1);
        self.sampler.sample(level, &mut noise, &mut batch)?;
        Ok((0..outputs).map(|output| batch.fine(output)[0]).collect())
    }
}

impl<S: LevelSampler> Forward for Sampled<S> {
    fn prior(&self) -> &Inputs {
        &self.normals
    }

    fn levels(&self) -> &dyn LevelSampler {
        &self.sampler
    }

    /// One path takes as long as a whole set of lanes.
    fn cost(&self, level: usize) -> f64 {
        self.lanes as f64 * self.sampler.cost(Level::single(level))
    }

    /// Chains start from all over the prior, where long steps may blow up. Any fixed rule for such points is as good a coarse model.
    fn at(&self, level: usize, parameters: &[f64]) -> Result<Vec<f64>, SampleError> {
        let mut outputs = self.on_level(level, parameters);
        for finer in (level + 1..=self.finest).take(STAND_INS) {
            if outputs.as_ref().is_err_and(SampleError::is_unstable) {
                outputs = self.on_level(finer, parameters);
            }
        }
        outputs
    }
}
