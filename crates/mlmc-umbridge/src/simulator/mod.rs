mod builder;
mod connect;

pub use builder::{Model, SimulatorBuilder};
pub use connect::ConnectError;

use mlmc_core::{Batch, Hierarchy, Level, LevelSampler, Models, Noise, SampleError};

/// The sampler of a server's models. The crate's front page has an example.
#[derive(Debug)]
pub struct Simulator {
    models: Models,
}

impl Simulator {
    /// The same as [`Models`], which take a store, formulas of the outputs and Sobol indices.
    pub fn into_models(self) -> Models {
        self.models
    }
}

impl LevelSampler for Simulator {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        self.models.sample(level, noise, batch)
    }

    fn cost(&self, level: Level) -> f64 {
        self.models.cost(level)
    }

    fn outputs(&self) -> usize {
        self.models.outputs()
    }

    fn hierarchy(&self) -> Hierarchy {
        self.models.hierarchy()
    }
}
