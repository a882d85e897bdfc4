//! Midpoint tau-leaping (Gillespie, 2001): a step has the propensities of the state that the mean drift reaches halfway.
//!
//! A leap can take more of a species than there is. The path then has a count of 0 and a debt, which later gains pay off first,
//! so that what the reactions conserve stays conserved. That rule asks nothing of any other path, so the sum telescopes.

use super::{Path, implicit, lanes_of, lanes_where};
use crate::model::Model;
use mlmc_core::SampleError;
use mlmc_math::{LANES, Lanes, vectorize};

/// A stable leap overdraws by a few molecules, and an unstable one by more than this.
const DEEP_DEBT: f64 = 100.0;

/// Of beginning and ending a leap.
pub(crate) fn cost(model: &Model) -> f64 {
    let solving = model.stiff.as_ref().map_or(0.0, |stiff| implicit::cost(stiff, model.species.len()));
    0.3 + 1.5 * model.kinetics.scan_cost + solving
}

/// That is 0 for NaN too.
#[inline(always)]
pub(super) fn positive_part(x: f64) -> f64 {
    if x > 0.0 { x } else { 0.0 }
}

pub(super) fn blow_up(lane: usize) -> SampleError {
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

        match &self.model.stiff {
            Some(stiff) => self.begin_implicit_leap(stiff, middle, end - start),
            None => self.look_halfway(middle, half),
        }
        let rates = &mut self.rates;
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

    /// Replaces the propensities by those at the `middle` of the step, which the mean drift reaches in `half` of it.
    fn look_halfway(&mut self, middle: f64, half: f64) {
        let kinetics = &self.model.kinetics;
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
    }

    /// Once the firings of `step` have been added to the counts.
    pub(super) fn end_leap(&mut self, [start, end]: [f64; 2]) -> Result<(), SampleError> {
        let middle = f64::midpoint(start, end);
        if let Some(stiff) = &self.model.stiff {
            self.end_implicit_leap(stiff, middle, end - start)?;
        }
        for &species in &self.model.kinetics.consumed {
            let counts = &mut self.state[species];
            self.debts[species].set(|lane| positive_part(-counts[lane]));
            counts.update(|_, count| positive_part(count));
        }
        self.integrate(middle, None, &Lanes::splat(0.5 * (end - start)));
        self.settle(middle, &Lanes::splat(end)).map(drop)
    }
}
