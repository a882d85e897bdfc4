//! Midpoint tau-leaping (Gillespie, 2001): a step has the propensities of the state that the mean drift reaches halfway.
//!
//! A leap can take more of a species than there is. The path then has a count of 0 and a debt, which later gains pay off first,
//! so that what the reactions conserve stays conserved. That rule asks nothing of any other path, so the sum telescopes.

use super::{Path, lanes_of, lanes_where};
use crate::model::Model;
use mlmc_core::SampleError;
use mlmc_math::{LANES, Lanes, vectorize};

/// A stable leap overdraws by a few molecules, and an unstable one by more than this.
const DEEP_DEBT: f64 = 100.0;

/// Of beginning and ending a leap.
pub(crate) fn cost(model: &Model) -> f64 {
    0.3 + 1.5 * model.kinetics.scan_cost
}

/// That is 0 for NaN too.
#[inline(always)]
fn positive_part(x: f64) -> f64 {
    if x > 0.0 { x } else { 0.0 }
}

fn blow_up(lane: usize) -> SampleError {
    SampleError::unstable(lane, "a leap has blown up, so the network is stiff or its counts explode")
}

impl Path<'_> {
    /// Freezes the propensities for `step`, in which no reaction may expect over `most_firings`.
    pub(super) fn begin_leap(
        &mut self,
        [start, end]: [f64; 2],
        most_firings: f64,
    ) -> Result<(), SampleError> {
        let kinetics = &self.model.kinetics;
        let (middle, half) = (f64::midpoint(start, end), 0.5 * (end - start));
        self.integrate(middle, None, &Lanes::splat(half));
        kinetics.propensities.run(middle, &[&self.state], &mut self.rates);
        if self.is_pilot {
            let is_deep_in_debt = self.debts.iter().any(|debts| debts.iter().any(|&debt| debt > DEEP_DEBT));
            self.has_clipped |= is_deep_in_debt || self.find_unsound(&self.rates).is_some();
        }

        let Self { state, debts, midway, rates, .. } = self;
        vectorize(
            #[inline(always)]
            || {
                for (counts, debts) in state.iter_mut().zip(debts.iter()) {
                    let owed = *debts;
                    (0..LANES).for_each(|lane| counts[lane] -= owed[lane]);
                }
                midway.copy_from_slice(state);
                for (channel, rates) in kinetics.channels.iter().zip(rates.iter()) {
                    let firings = rates.map(|rate| half * positive_part(rate));
                    for &(species, change) in &channel.changes {
                        let counts = &mut midway[species];
                        (0..LANES).for_each(|lane| counts[lane] += change * firings[lane]);
                    }
                }
                for counts in &mut midway[..debts.len()] {
                    counts.iter_mut().for_each(|count| *count = positive_part(*count));
                }
            },
        );
        kinetics.propensities.run(middle, &[midway], rates);
        let fastest = vectorize(
            #[inline(always)]
            || {
                let mut fastest = Lanes::ZERO;
                for row in rates.iter_mut() {
                    for lane in 0..LANES {
                        row[lane] = positive_part(row[lane]);
                        fastest[lane] = if row[lane] > fastest[lane] { row[lane] } else { fastest[lane] };
                    }
                }
                fastest
            },
        );
        self.expose(&Lanes::splat(end - start));
        let too_fast = lanes_where(|lane| fastest[lane] * (end - start) > most_firings);
        lanes_of(too_fast).next().map_or(Ok(()), |lane| Err(blow_up(lane)))
    }

    /// Once the firings of `step` have been added to the counts.
    pub(super) fn end_leap(&mut self, [start, end]: [f64; 2]) -> Result<(), SampleError> {
        for &species in &self.model.kinetics.consumed {
            let counts = &mut self.state[species];
            self.debts[species].set(|lane| positive_part(-counts[lane]));
            counts.update(|_, count| positive_part(count));
        }
        let middle = f64::midpoint(start, end);
        self.integrate(middle, None, &Lanes::splat(0.5 * (end - start)));
        self.settle(middle, &Lanes::splat(end)).map(drop)
    }
}
