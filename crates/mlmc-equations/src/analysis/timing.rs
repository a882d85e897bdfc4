//! The time scales that the equations state. Levels whose steps are far longer can all agree on a wrong value.

use super::Analysed;
use crate::system::bank::STATE;
use mlmc_formula::{Id, Slot};
use mlmc_outputs::snap;

impl Analysed {
    /// The increasing times inside `horizon` at which any of `formulas` jumps, for the steps to land on. If there are too many, the
    /// rest are left to the scan that every coupling makes.
    pub(crate) fn switching_times(&self, formulas: &[Id], horizon: f64) -> Vec<f64> {
        let (times, _) = self.system.graph.switching_times(formulas, horizon);
        times.into_iter().map(|time| snap(time, horizon)).filter(|&time| time < horizon).collect()
    }

    /// The angular speed of the fastest periodic function in `formulas`. A state with no noise may be its phase.
    pub(crate) fn angular_speed(&self, formulas: &[Id], horizon: f64) -> f64 {
        let system = &self.system;
        // Most models have no such function, and never need these.
        let motion = std::cell::LazyCell::new(|| (system.usual_start(), self.at_start(&system.drift)));
        system.graph.angular_speed(formulas, horizon, |slot| {
            let (start, drift) = &*motion;
            match slot.row() {
                row if slot.bank() != STATE || row >= start.len() => [0.0; 2],
                row if system.noises.drive(row) => [start[row], 0.0],
                row => [start[row], drift[row]],
            }
        })
    }

    /// The fastest rate at which one of these `rows` relaxes at the start, if noise drives it. A Brownian bridge knows nothing of that
    /// pull, so over a longer step it wanders too far.
    pub(crate) fn relaxation_rate(&self, rows: impl Iterator<Item = usize>) -> f64 {
        let driven = rows.filter(|&row| self.system.noises.drive(row));
        let slopes: Vec<_> = driven.map(|row| self.slopes[row]).collect();
        fastest_decay(self.at_start(&slopes))
    }

    /// The fastest rate at which a state relaxes wherever it is.
    pub(crate) fn constant_rate(&self) -> f64 {
        fastest_decay(self.slopes.iter().filter_map(|&slope| self.system.graph.value(slope)))
    }

    fn at_start(&self, formulas: &[Id]) -> Vec<f64> {
        if formulas.is_empty() {
            return Vec::new();
        }
        let start = self.system.usual_start();
        self.system.graph.evaluate(formulas, 0.0, |slot: Slot| start.get(slot.row()).copied().unwrap_or(0.0))
    }
}

fn fastest_decay(slopes: impl IntoIterator<Item = f64>) -> f64 {
    slopes.into_iter().filter(|slope| slope.is_finite()).fold(0.0, |fastest, slope| fastest.max(-slope))
}
