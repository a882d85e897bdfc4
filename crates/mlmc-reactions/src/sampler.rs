use crate::ensemble::{Ensemble, MAX_EVENTS};
use crate::paths::{Halt, Stepping};
use crate::plan::{Choices, PAIR_COST, Plan};
use mlmc_core::{Batch, Depth, Hierarchy, Level, LevelSampler, Noise, SampleError};
use mlmc_math::LANES;
use std::collections::HashMap;
use std::fmt;

/// No path leaps more often than this.
const MAX_STEPS: u64 = 1 << 25;

/// A path is thousands of events, so a rare one takes this many times the usual work to show.
const PATIENCE: f64 = 32.0;

/// The levels of a network's outputs, for any estimator of `mlmc-core`. [`Simulation`](crate::Simulation) makes one.
///
/// Its unit of cost is about 2 ns. A sample fails, with a [`FormulaError`](crate::FormulaError) as its cause, if an exact path
/// meets a negative propensity or count. It also fails after 30 million events.
pub struct Sampler {
    pub(crate) ensemble: Ensemble,
    pub(crate) plan: Plan,
    /// Of each output, in the pilot.
    pub(crate) ranges: Vec<f64>,
}

impl Sampler {
    /// What its pilot chose.
    pub fn choices(&self) -> Choices {
        let steps = self.plan.stepping(0).rung().map(|rung| self.ensemble.grid.total(rung));
        Choices { steps, exact_level: self.plan.exact_level }
    }

    /// How far a rare event can move each output. A point of a time course, as before a species appears or after it has died
    /// out, is taken to move no further than the nearest ones that the pilot saw vary.
    fn bounds(&self) -> Vec<Option<f64>> {
        let readings = &self.ensemble.models[0].outputs;
        let stride = self.outputs() / readings.len();
        let mut nearest = vec![0.0; readings.len()];
        for order in [Vec::from_iter(0..readings.len()), Vec::from_iter((0..readings.len()).rev())] {
            let mut latest = HashMap::new();
            for number in order {
                let seen = latest.entry(readings[number].formula).or_insert(0.0);
                nearest[number] = f64::max(nearest[number], *seen);
                let own = self.ranges[stride * number];
                *seen = if own > 0.0 && own.is_finite() { own } else { *seen };
            }
        }
        let bound = |output: usize| {
            let number = output / stride;
            let known = readings[number].width.filter(|&width| stride == 1 || width == 0.0);
            let guessed = Some(nearest[number]).filter(|&range| range > 0.0);
            // Nothing waits for the error of a difference to show.
            if output.is_multiple_of(stride) { known.or(guessed) } else { Some(0.0) }
        };
        (0..self.outputs()).map(bound).collect()
    }

    fn steppings(&self, level: Level) -> Vec<Stepping> {
        level.corners().map(|(corner, _)| self.plan.stepping(corner.index())).collect()
    }
}

impl LevelSampler for Sampler {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        match self.ensemble.sample(&self.steppings(level), false, noise, batch) {
            Ok(_) => Ok(()),
            Err(Halt::Failed(error)) => Err(error),
            Err(Halt::TooManyEvents) => Err(SampleError::new(
                0,
                format!(
                    "a path has over {MAX_EVENTS} events, so the network explodes or is too stiff; try a shorter horizon"
                ),
            )),
        }
    }

    fn cost(&self, level: Level) -> f64 {
        let steppings = self.steppings(level);
        let rungs: Vec<_> = steppings.iter().filter_map(|stepping| stepping.rung()).collect();
        match (steppings[0], rungs.is_empty()) {
            (Stepping::Exact, true) => self.plan.exact_cost,
            (Stepping::Exact, false) => PAIR_COST * self.plan.exact_cost + self.ensemble.leaping_cost(&rungs),
            (Stepping::Leaps(_), _) => self.ensemble.leaping_cost(&rungs),
        }
    }

    fn outputs(&self) -> usize {
        self.ensemble.outputs()
    }

    fn hierarchy(&self) -> Hierarchy {
        let grid = &self.ensemble.grid;
        let hierarchy = Hierarchy::default().lanes(LANES).bounds(self.bounds()).patience(PATIENCE);
        let model = &self.ensemble.models[0];
        let hierarchy = model.notes.iter().fold(hierarchy, Hierarchy::note).revision(model.is_revised.into());
        match self.plan.exact_level {
            Some(0) => hierarchy.depth(Depth::ExactAt(0)),
            Some(level) => hierarchy.depth(Depth::ExactAt(level)).with_rare_corrections(),
            None => {
                let finer =
                    (1..).take_while(|level| grid.total(self.plan.first_rung + level) <= MAX_STEPS).count();
                hierarchy.depth(Depth::UpTo(finer)).weak_rate((grid.refinement as f64).log2())
            }
        }
    }
}

impl fmt::Debug for Sampler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sampler").field("choices", &self.choices()).finish_non_exhaustive()
    }
}
