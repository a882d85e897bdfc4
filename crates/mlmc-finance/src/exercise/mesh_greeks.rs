//! Delta and gamma, read from the values on each level's mesh.
//!
//! Paths that start a little apart end far apart if only one of them stops, so their second differences are nearly all noise. A mesh
//! has no noise. It is refined with the level, so the corrections show its bias as they show that of the price.

use crate::request::Request;
use crate::{ParameterError, Pricer};
use mlmc_core::{Batch, Level, LevelSampler, Noise, SampleError};

struct WithGreeks<F> {
    paths: Box<dyn LevelSampler + Send>,
    /// Gives the delta and the gamma of a level.
    on_level: F,
    /// Whether each further output is the gamma.
    is_second: Vec<bool>,
}

impl<F: Fn(usize) -> Result<[f64; 2], SampleError> + Sync> LevelSampler for WithGreeks<F> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        self.paths.sample(level, noise, batch)?;
        let fine = (self.on_level)(level.index())?;
        let coarse = if level.is_coupled() { (self.on_level)(level.index() - 1)? } else { fine };
        for (output, &is_second) in (self.paths.outputs()..).zip(&self.is_second) {
            batch.fine_mut(output).fill(fine[usize::from(is_second)]);
            batch.coarse_mut(output).fill(coarse[usize::from(is_second)]);
        }
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        self.paths.cost(level)
    }

    fn outputs(&self) -> usize {
        self.paths.outputs() + self.is_second.len()
    }
}

/// `pricer`, followed by any delta and gamma that its `request` wants. `on_level` gives both.
pub(super) fn with_mesh_greeks(
    mut pricer: Pricer,
    request: &Request,
    on_level: impl Fn(usize) -> Result<[f64; 2], SampleError> + Send + Sync + 'static,
) -> Result<Pricer, ParameterError> {
    pricer.name_spot_greeks(request)?;
    let of_spot = request.wanted.iter().filter(|own| own.is_of_spot());
    let (names, is_second) = of_spot.map(|own| (own.name.clone(), own.is_second)).unzip();
    pricer.noiseless = names;
    pricer.techniques.push("delta and gamma from a mesh");
    Ok(Pricer { sampler: Box::new(WithGreeks { paths: pricer.sampler, on_level, is_second }), ..pricer })
}
