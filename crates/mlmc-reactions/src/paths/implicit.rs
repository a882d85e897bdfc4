//! Implicit leaps, for a network that is too stiff for any other (Rathinam, Petzold, Cao and Gillespie, 2003).
//!
//! The firings are drawn at the propensities of the start. Their mean is then replaced by the mean at the end of the step, which Newton's
//! method finds. Counts are no longer whole numbers, and what the reactions conserve stays conserved.

use super::leap::{blow_up, positive_part};
use super::{Path, lanes_of, lanes_where};
use crate::model::{OPERATION_COST, Stiff};
use mlmc_core::SampleError;
use mlmc_math::{Lanes, eliminate, with_scratch};

const MOST_ITERATIONS: usize = 40;
const USUAL_ITERATIONS: f64 = 2.5;
/// Newton's method has converged when its step is under this share of a count's fluctuation.
const CONVERGED: f64 = 0.05;
/// One of its steps leaves a count at least this share of itself, unless that is under one molecule.
const LEAST_SHARE: f64 = 0.1;

/// What they add to the cost of a leap, for so many `species`.
pub(super) fn cost(stiff: &Stiff, species: usize) -> f64 {
    let operations = stiff.drift.instructions() + species.pow(3) / 3 + 3 * species.pow(2) + 10 * species;
    2.0 * USUAL_ITERATIONS * OPERATION_COST * operations as f64
}

impl Path<'_> {
    /// Once the propensities of a step of this `size` are frozen. It keeps the start, and takes the mean firings out of the counts.
    pub(super) fn begin_implicit_leap(&mut self, stiff: &Stiff, time: f64, size: f64) {
        self.midway.copy_from_slice(&self.state);
        if self.is_pilot {
            with_scratch(self.rates.len(), |rows| {
                stiff.curvatures.run(time, &[&self.state], rows);
                self.curvatures
                    .iter_mut()
                    .zip(rows)
                    .for_each(|(sum, row)| *sum += size * row.iter().sum::<f64>());
            });
        }
        self.state.iter_mut().zip(&self.debts).for_each(|(counts, debts)| counts.add_scaled(-1.0, debts));
        self.rates.iter_mut().for_each(|rates| rates.update(|_, rate| positive_part(rate)));
        for (channel, rates) in self.model.kinetics.channels.iter().zip(&self.rates) {
            channel
                .changes
                .iter()
                .for_each(|&(species, change)| self.state[species].add_scaled(-size * change, rates));
        }
    }

    /// Once the firings have been added. It solves y = counts + `size`·drift(y), where a count below 0 acts as 0.
    pub(super) fn end_implicit_leap(
        &mut self,
        stiff: &Stiff,
        time: f64,
        size: f64,
    ) -> Result<(), SampleError> {
        let species = self.debts.len();
        let mut unsettled = 0;
        with_scratch(species * (species + 2), |rows| {
            let (ends, rows) = rows.split_at_mut(species);
            ends.copy_from_slice(&self.midway[..species]);
            for _ in 0..MOST_ITERATIONS {
                stiff.drift.run(time, &[&self.midway], rows);
                let (steps, matrix) = rows.split_at_mut(species);
                for (row, step) in steps.iter_mut().enumerate() {
                    let (known, end) = (&self.state[row], &ends[row]);
                    step.update(move |lane, drift| known[lane] + size * drift - end[lane]);
                }
                for (place, entry) in matrix.iter_mut().enumerate() {
                    let (identity, end) =
                        (f64::from(place / species == place % species), &ends[place % species]);
                    entry.update(
                        move |lane, slope| if end[lane] < 0.0 { identity } else { identity - size * slope },
                    );
                }
                eliminate(matrix, steps);
                unsettled = 0;
                for ((end, step), counts) in ends.iter_mut().zip(&*steps).zip(&mut self.midway) {
                    unsettled |= take_step(end, step);
                    counts.set(|lane| positive_part(end[lane]));
                }
                if unsettled == 0 {
                    break;
                }
            }
            self.state[..species].copy_from_slice(ends);
        });
        lanes_of(unsettled).next().map_or(Ok(()), |lane| Err(blow_up(lane)))
    }
}

/// Moves a count's `end` by Newton's `step`, and returns the lanes in which that was not yet small.
fn take_step(end: &mut Lanes, step: &Lanes) -> u64 {
    end.update(
        move |lane, end| if end > 1.0 { (end + step[lane]).max(LEAST_SHARE * end) } else { end + step[lane] },
    );
    !lanes_where(|lane| step[lane] * step[lane] <= CONVERGED * CONVERGED * (1.0 + end[lane].abs()))
}
