//! Derivatives of any sampler's mean, as central differences of copies that take the same noise.

use mlmc_core::{Batch, Hierarchy, Level, LevelSampler, Noise, ParameterError, SampleError};

/// The moves of a parameter, in widths.
pub const MOVES: [f64; 4] = [-1.0, -0.5, 0.5, 1.0];
/// The weights of the wide and the narrow pair's gap: in the narrower difference, and in its error. That is a third of its change to the
/// wider one.
const WEIGHTS: [[f64; 2]; 2] = [[0.0, 1.0], [1.0 / 6.0, -1.0 / 3.0]];

/// For each parameter it gives the derivative and the error of that, as [`Estimator::run_narrowing`](mlmc_core::Estimator::run_narrowing)
/// takes them.
pub struct Differences<S> {
    /// For each parameter, its width and a copy for each of its moves.
    copies: Vec<(f64, [S; 4])>,
}

impl<S: LevelSampler> Differences<S> {
    /// Of the first output of these `copies`.
    ///
    /// # Errors
    ///
    /// If there are none, they have different levels, or they give bounds in place of a mean.
    pub fn new(copies: Vec<(f64, [S; 4])>) -> Result<Self, ParameterError> {
        let mut hierarchies = copies.iter().flat_map(|(_, own)| own).map(S::hierarchy);
        let first = hierarchies.next().filter(|first| !first.is_bracket);
        let is_exact = |own: &Hierarchy| matches!(own.depth, mlmc_core::Depth::ExactAt(_));
        if first.is_some_and(|first| hierarchies.all(|own| is_exact(&own) == is_exact(&first))) {
            return Ok(Self { copies });
        }
        Err(ParameterError::new(
            "sensitivities",
            "all",
            "a list for this payoff, which has early exercise or changes its method",
        ))
    }

    fn all(&self) -> impl Iterator<Item = &S> {
        self.copies.iter().flat_map(|(_, own)| own)
    }
}

impl<S: LevelSampler> LevelSampler for Differences<S> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let fresh = noise.clone();
        for (parameter, (width, copies)) in self.copies.iter().enumerate() {
            let mut batches = Vec::new();
            for copy in copies {
                let mut own = Batch::new(level, batch.len(), copy.outputs());
                *noise = fresh.clone();
                copy.sample(level, noise, &mut own)?;
                batch.add_counts(&own);
                batches.push(own);
            }
            for (output, weights) in (2 * parameter..).zip(WEIGHTS) {
                let combined = |values: [f64; 4]| {
                    (weights[0] * (values[3] - values[0]) + weights[1] * (values[2] - values[1])) / width
                };
                for sample in 0..batch.len() {
                    let fine = combined(std::array::from_fn(|copy| batches[copy].fine(0)[sample]));
                    let coarse = combined(std::array::from_fn(|copy| {
                        batches[copy].coarse(0).get(sample).copied().unwrap_or(0.0)
                    }));
                    batch.set(sample, output, fine, coarse);
                }
            }
        }
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        self.all().map(|copy| copy.cost(level)).sum()
    }

    fn outputs(&self) -> usize {
        2 * self.copies.len()
    }

    fn hierarchy(&self) -> Hierarchy {
        let own = self.copies[0].1[0].hierarchy();
        let mut hierarchy = Hierarchy::default().depth(own.depth).mean_only();
        (hierarchy.lanes, hierarchy.begins_paths, hierarchy.work_unit) =
            (own.lanes, own.begins_paths, own.work_unit);
        (hierarchy.weak_rate, hierarchy.resolved_from, hierarchy.doubts) =
            (own.weak_rate, own.resolved_from, own.doubts);
        (hierarchy.rarest_event, hierarchy.has_rare_corrections) =
            (own.rarest_event, own.has_rare_corrections);
        hierarchy
    }
}
