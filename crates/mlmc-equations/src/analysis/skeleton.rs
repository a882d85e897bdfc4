//! Where the drift takes a path that has no noise but for a first kick. The start may say nothing of the time scales there.

use super::Analysed;
use mlmc_formula::{Graph, Id, Slot};

/// A skeleton has at most this many trial steps, or fewer if they would work out more nodes than this.
const MOST_TRIALS: usize = 128;
const MOST_NODES: usize = 1 << 20;
/// The first step and the kick last this share of the horizon, or of the fastest time scale.
const FIRST_STEP: f64 = 0.01;
/// What a step is multiplied by after a success, and divided by after a failure.
const GROWTH: f64 = 2.5;
/// A step's error is held to this share of the way that its state has come.
const ACCURACY: f64 = 0.1;

/// The drift of each state, then its slope, and then the condition of any stop.
struct Field {
    graph: Graph,
    roots: Vec<Id>,
}

impl Field {
    fn at(&self, time: f64, state: &[f64]) -> Vec<f64> {
        self.graph.evaluate(&self.roots, time, |slot: Slot| state.get(slot.row()).copied().unwrap_or(0.0))
    }
}

impl Analysed {
    /// The last states that two skeletons have safely reached by `horizon`. Each is kicked to one side, so that it leaves a ridge.
    pub(super) fn settled_states(&self, horizon: f64) -> [Vec<f64>; 2] {
        let system = &self.system;
        let all = [&system.drift[..], &self.slopes, &[system.stop.unwrap_or(Id::ZERO)]].concat();
        let (graph, roots) = system.graph.extract(&all);
        let trials = (MOST_NODES / graph.parts(&roots).len()).min(MOST_TRIALS);
        let field = Field { graph, roots };
        let start = system.usual_start();
        let step = FIRST_STEP * horizon.min(self.structure.fastest_rate.recip());
        let coefficients = self.at(&start, &system.noises.coefficients().collect::<Vec<_>>());
        let mut coefficients = coefficients.into_iter();
        let mut kicks = vec![0.0; start.len()];
        for (kick, terms) in kicks.iter_mut().zip(&system.noises.terms) {
            *kick = step.sqrt() * coefficients.by_ref().take(terms.len()).fold(0.0, f64::hypot);
        }
        let ranges = self.state_ranges();
        let confined = |row: usize, value: f64| value.max(ranges[row][0]).min(ranges[row][1]);

        [-1.0, 1.0].map(|side| {
            let rows = 0..start.len();
            let mut state: Vec<_> =
                rows.clone().map(|row| confined(row, start[row] + side * kicks[row])).collect();
            let mut ways: Vec<_> = kicks.iter().map(|kick| kick.abs()).collect();
            let (mut time, mut step) = (0.0, step);
            let mut here = field.at(time, &state);
            for _ in 0..trials {
                // Each state's own slope is solved exactly, so a stiff one can take long steps.
                let (drift, slopes) = here.split_at(state.len());
                let span = |row: usize| {
                    if slopes[row].is_normal() { (slopes[row] * step).exp_m1() / slopes[row] } else { step }
                };
                let next: Vec<_> =
                    rows.clone().map(|row| confined(row, state[row] + drift[row] * span(row))).collect();
                let there = field.at(time + step, &next);
                let is_accurate = |row: usize| {
                    let moved = next[row] - state[row];
                    let linear = if slopes[row].is_finite() { slopes[row] * moved } else { 0.0 };
                    let error = 0.5 * span(row) * (there[row] - drift[row] - linear);
                    error.is_finite()
                        && (ways[row] == 0.0 || error.abs() <= ACCURACY * ways[row].max(moved.abs()))
                };
                if there[2 * state.len()] != 0.0 || !rows.clone().all(is_accurate) {
                    step /= GROWTH;
                    continue;
                }
                rows.clone().for_each(|row| ways[row] = ways[row].max((next[row] - start[row]).abs()));
                (state, here, time) = (next, there, time + step);
                step = (GROWTH * step).min(horizon - time);
                if step <= 0.0 {
                    break;
                }
            }
            state
        })
    }
}
