//! The paths of one sample: a fine and a coarse one of each model.

use crate::model::{Constant, Model, Variation};
use crate::paths::{Grid, Halt, Path, Stepping, Walk, firing_cost, freezing_cost};
use mlmc_core::{Batch, Noise};
use mlmc_math::{LANES, Lanes};

/// A path with more events than this is too dear for the hundreds of exact samples that a last level needs.
pub(crate) const DEAR_EVENTS: u64 = 1 << 20;
/// One with more than this is taken to explode.
pub(crate) const MAX_EVENTS: u64 = 30_000_000;

/// A path that is taken only to find faults of the model ends after this many.
const CHECKED_EVENTS: u64 = 1 << 12;

/// What paths are taken for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Check,
    Pilot,
    Run,
}

/// The weight of each model's output in a finite difference, and in its error.
pub(crate) type Stencils = [Vec<f64>; 2];

/// What the paths of a pilot have shown beside their outputs.
pub(crate) struct Survey {
    /// Whether any leap clipped a value.
    pub(crate) has_clipped: bool,
    /// About how often each reaction fires on a path.
    pub(crate) firings: Vec<f64>,
    /// The largest share of any of those that the fluctuations of counts account for, if leaps are implicit.
    pub(crate) curvature: f64,
}

pub(crate) struct Ensemble {
    /// One, or one for each point of the stencils.
    pub(crate) models: Vec<Model>,
    pub(crate) stencils: Option<Stencils>,
    pub(crate) grid: Grid,
}

impl Ensemble {
    pub(crate) fn outputs(&self) -> usize {
        self.models[0].outputs.len() * self.stencils.as_ref().map_or(1, |stencils| stencils.len())
    }

    /// The cost of a sample whose paths leap on the grids with these `depths`.
    pub(crate) fn leaping_cost(&self, depths: &[usize]) -> f64 {
        let model = &self.models[0];
        let steps = || depths.iter().map(|&depth| self.grid.total(depth) as f64);
        let freezing = steps().sum::<f64>() * self.models.len() as f64 * freezing_cost(model);
        (freezing + steps().fold(0.0, f64::max) * firing_cost(model, depths.len() * self.models.len()))
            .max(1.0)
    }

    /// How far `output` can vary.
    pub(crate) fn variation(&self, output: usize) -> Variation {
        let Some(stencils) = &self.stencils else { return self.models[0].outputs[output].variation };
        let (output, stencil) = (output / stencils.len(), &stencils[output % stencils.len()]);
        let mut difference = Constant { value: 0.0, needs_exact_paths: false };
        let mut width = 0.0;
        let mut reference = None;
        for (model, weight) in self.models.iter().zip(stencil) {
            match model.outputs[output].variation {
                Variation::Constant(own) => {
                    difference.value += weight * (own.value - *reference.get_or_insert(own.value));
                    difference.needs_exact_paths |= own.needs_exact_paths;
                }
                Variation::Within(own) => width += weight.abs() * own,
                Variation::Unknown => return Variation::Unknown,
            }
        }
        match width {
            0.0 => Variation::Constant(difference),
            _ if width.is_finite() => Variation::Within(width),
            _ => Variation::Unknown,
        }
    }

    /// Whether no output can vary, so that no path is needed.
    pub(crate) fn is_constant(&self) -> bool {
        (0..self.outputs()).all(|output| matches!(self.variation(output), Variation::Constant(_)))
    }

    /// Fills `batch` from paths with these `steppings`, the fine one first.
    pub(crate) fn sample(
        &self,
        steppings: &[Stepping],
        purpose: Purpose,
        noise: &mut Noise,
        batch: &mut Batch,
    ) -> Result<Survey, Halt> {
        let is_pilot = purpose != Purpose::Run;
        let paths = steppings
            .iter()
            .flat_map(|&stepping| self.models.iter().map(move |model| Path::new(model, stepping, is_pilot)));
        let most_events = match purpose {
            Purpose::Check => CHECKED_EVENTS,
            Purpose::Pilot => DEAR_EVENTS,
            Purpose::Run => MAX_EVENTS,
        };
        let mut walk = Walk::new(paths.collect(), &self.grid, most_events);
        for first in (0..batch.len()).step_by(LANES) {
            walk.run(noise)?;
            let samples = first..batch.len().min(first + LANES);
            for output in 0..self.outputs() {
                let mut sides = walk.paths.chunks(self.models.len()).map(|paths| self.output(paths, output));
                sides.next().inspect(|fine| fine.store(&mut batch.fine_mut(output)[samples.clone()]));
                sides.next().inspect(|coarse| coarse.store(&mut batch.coarse_mut(output)[samples.clone()]));
            }
        }
        batch.charge(walk.work.max(batch.len() as f64));
        let paths = batch.len().next_multiple_of(LANES) as f64;
        let firings = walk.paths[0].exposures.iter().map(|exposure| exposure / paths).collect();
        let shares =
            walk.paths[0].curvatures.iter().zip(&walk.paths[0].exposures).map(|(own, whole)| own / whole);
        let curvature = shares.fold(0.0, f64::max);
        Ok(Survey { has_clipped: walk.paths.iter().any(|path| path.has_clipped), firings, curvature })
    }

    /// From one path of each model.
    fn output(&self, paths: &[Path<'_>], output: usize) -> Lanes {
        let Some(stencils) = &self.stencils else { return *paths[0].output(output) };
        let (output, stencil) = (output / stencils.len(), &stencils[output % stencils.len()]);
        // The weights add up to 0, and this way paths that agree give exactly that.
        let reference = paths[0].output(output);
        let mut sum = Lanes::ZERO;
        for (path, weight) in paths.iter().zip(stencil) {
            let values = path.output(output);
            sum.update(|lane, sum| sum + weight * (values[lane] - reference[lane]));
        }
        sum
    }
}
