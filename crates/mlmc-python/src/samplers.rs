//! A Python function as a level sampler. `_samplers.py` is the other half.

use crate::watch::{Watch, wait_for_the_stop};
use mlmc_core::{Batch, Depth, Hierarchy, Level, LevelSampler, Noise, SampleError, check_limits};
use mlmc_math::{LANES, Lanes};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

/// The function gets at most this many inputs at a time, unless one set of lanes has more.
const MOST_INPUTS: usize = 1 << 21;
/// A unit of cost in a plain Python loop takes about as long as this many time steps.
const SCALAR_WORK_UNIT: f64 = 100.0;
/// NumPy's seeds have 32 bits.
const SEEDS: f64 = (1u64 << 32) as f64;

#[derive(FromPyObject)]
pub(crate) struct Specification {
    pub(crate) identity: String,
    /// `normal`, `uniform` or `brownian`; or `sums`, for a function that draws its own.
    law: String,
    names: Vec<String>,
    is_vectorized: bool,
    directions: usize,
    finest_level: usize,
    is_exact: bool,
    weak_rate: Option<f64>,
    /// From the indices of a level to its cost, and to the rows and columns of its inputs.
    plan: Py<PyAny>,
    evaluate: Py<PyAny>,
}

pub(crate) struct OwnSampler {
    specification: Specification,
    watch: Watch,
}

impl OwnSampler {
    pub(crate) fn new(specification: Specification, watch: Watch) -> Self {
        Self { specification, watch }
    }

    fn indices(&self, level: Level) -> Vec<usize> {
        (0..self.specification.directions).map(|direction| level.along(direction)).collect()
    }

    fn plan(&self, level: Level) -> PyResult<(f64, usize, usize)> {
        Python::attach(|py| self.specification.plan.call1(py, (self.indices(level),))?.extract(py))
    }

    /// The inputs of `samples`, input by input.
    fn draw(&self, noise: &mut Noise, samples: usize, steps: usize, factors: usize) -> Vec<f64> {
        let law = self.specification.law.as_str();
        let std_dev = if law == "brownian" { (steps as f64).sqrt().recip() } else { 1.0 };
        if !self.specification.is_vectorized {
            let draw = |_| if law == "uniform" { noise.uniform() } else { std_dev * noise.normal() };
            return (0..steps * factors).map(draw).collect();
        }
        let mut inputs = vec![0.0; steps * factors * samples];
        let mut rows = vec![Lanes::ZERO; steps * factors];
        for first in (0..samples).step_by(LANES) {
            noise.begin_paths(steps as u64, if law == "brownian" { factors } else { 0 });
            match law {
                "brownian" => noise.increments(std_dev, &mut rows),
                "uniform" => noise.uniforms(&mut rows),
                _ => noise.normals(std_dev, &mut rows),
            }
            let lanes = LANES.min(samples - first);
            for (input, row) in inputs.chunks_mut(samples).zip(&rows) {
                input[first..first + lanes].copy_from_slice(&row[..lanes]);
            }
        }
        inputs
    }

    /// The fine values of each output, and then the coarse ones.
    fn evaluate(&self, level: Level, samples: usize, inputs: &[f64]) -> PyResult<Vec<f64>> {
        let corners: Vec<_> = level.corners().map(|(corner, sign)| (self.indices(corner), sign)).collect();
        Python::attach(|py| {
            let bytes = PyByteArray::new_with(py, size_of_val(inputs), |bytes| {
                for (slot, input) in bytes.as_chunks_mut().0.iter_mut().zip(inputs) {
                    *slot = input.to_ne_bytes();
                }
                Ok(())
            })?;
            let values = self.specification.evaluate.call1(py, (corners, samples, bytes))?;
            let values: &[u8] = values.extract(py)?;
            if values.len() != 2 * self.outputs() * samples * size_of::<f64>() {
                return Err(PyValueError::new_err("the sampler gave the wrong number of values"));
            }
            Ok(values.as_chunks().0.iter().map(|&bytes| f64::from_ne_bytes(bytes)).collect())
        })
    }

    fn sample_inputs(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let (cost, steps, factors) = self.plan(level).map_err(|error| self.watch.fail(error))?;
        let sets = (MOST_INPUTS / (steps * factors * LANES)).max(1);
        let at_once = if self.specification.is_vectorized { sets * LANES } else { 1 };
        for first in (0..batch.len()).step_by(at_once) {
            let samples = at_once.min(batch.len() - first);
            check_limits(cost * samples as f64)?;
            let inputs = self.draw(noise, samples, steps, factors);
            let values = self.evaluate(level, samples, &inputs).map_err(|error| self.watch.fail(error))?;
            let (fine, coarse) = values.split_at(values.len() / 2);
            for (place, (&fine, &coarse)) in fine.iter().zip(coarse).enumerate() {
                batch.set(first + place % samples, place / samples, fine, coarse);
            }
        }
        Ok(())
    }

    fn sample_sums(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let seed = [(); 2].map(|()| (noise.uniform() * SEEDS) as u32);
        if noise.has_points() {
            let message = "a function that draws its own random numbers cannot use quasi-Monte Carlo";
            return Err(self.watch.fail(PyValueError::new_err(message)));
        }
        let called = Python::attach(|py| {
            let result = self.specification.evaluate.call1(py, (level.index(), batch.len(), seed))?;
            result.extract::<([f64; 6], f64)>(py)
        });
        let (sums, work) = called.map_err(|error| self.watch.fail(error))?;
        batch.set_sums(0, sums);
        batch.charge(work);
        Ok(())
    }
}

impl LevelSampler for OwnSampler {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        if self.watch.is_stopped() {
            return Err(wait_for_the_stop());
        }
        if self.specification.law == "sums" {
            self.sample_sums(level, noise, batch)
        } else {
            self.sample_inputs(level, noise, batch)
        }
    }

    fn cost(&self, level: Level) -> f64 {
        // After an exception the run is ending, so any cost will do.
        self.plan(level).map_err(|error| self.watch.stop(error)).map_or(1.0, |(cost, ..)| cost)
    }

    fn outputs(&self) -> usize {
        self.specification.names.len()
    }

    fn hierarchy(&self) -> Hierarchy {
        let Specification {
            law, names, is_vectorized, directions, finest_level, is_exact, weak_rate, ..
        } = &self.specification;
        let depth = if *is_exact { Depth::ExactAt(*finest_level) } else { Depth::UpTo(*finest_level) };
        let mut hierarchy = Hierarchy::default().depth(depth).directions(*directions).names(names);
        if let Some(alpha) = *weak_rate {
            hierarchy = hierarchy.weak_rate(alpha);
        }
        match (law.as_str(), is_vectorized) {
            ("sums", _) => hierarchy.lanes(LANES).mean_only(),
            (_, true) => hierarchy.lanes(LANES).begins_paths(),
            (_, false) => hierarchy.work_unit(SCALAR_WORK_UNIT),
        }
    }
}
