//! What a finished walk reports: its failures, weights and derivatives.

use super::Walk;
use crate::Functional;
use crate::coupling::track::{Track, fill};
use sde_core::{Lanes, Scheme};

impl<S: Scheme, F: Functional> Walk<'_, S, F> {
    /// The first lane whose state is not finite. A payoff such as max(x, 0) would turn its NaN into a number.
    pub(crate) fn failed_lane(&self) -> Option<usize> {
        let mut failed = 0;
        for rows in self.tracks.iter().map(Track::state).chain([self.laws.as_flattened()]) {
            rows.iter().for_each(|row| failed |= row.not_finite());
        }
        (failed != 0).then(|| failed.trailing_zeros() as usize)
    }

    /// Averages twins, applies the likelihood ratios and takes derivatives, which leaves the outputs to report.
    #[inline]
    pub(crate) fn weigh(&mut self) {
        let (count, centres) = (self.output_count, &self.coupling.centres);
        if self.paths == 3 {
            for set in self.outputs.chunks_exact_mut(3 * count) {
                let (fine, twin) = set.split_at_mut(count);
                for (fine, twin) in fine.iter_mut().zip(&*twin) {
                    fine.update(
                        #[inline(always)]
                        move |lane, fine| 0.5 * (fine + twin[lane]),
                    );
                }
            }
        }
        if self.coupling.spring.is_some() && self.level.is_coupled() {
            let mut weights = self.log_weights();
            weights.iter_mut().for_each(Lanes::exponentiate);
            weigh_departures(&weights, centres, &mut self.outputs);
        }
        if let Some(arrivals) = self.arrivals.as_ref().filter(|arrivals| !arrivals.weights.is_empty()) {
            weigh_departures(&arrivals.weights, centres, &mut self.outputs);
        }
        if let Some(arrivals) = &self.arrivals {
            arrivals.undo_oversampling(self.coupling.grid.horizon(), &mut self.outputs);
        }
        if let Some(tilt) = &self.tilt {
            tilt.weigh(&mut self.outputs);
        }
        if !self.derivatives.is_empty() {
            self.differentiate();
        }
    }

    fn differentiate(&mut self) {
        let (count, stencils) = (self.output_count, &self.coupling.stencils);
        for (index, derivative) in self.derivatives.iter_mut().enumerate() {
            let (side, stencil) = (index / count / stencils.len(), &stencils[index / count % stencils.len()]);
            let row = |set: usize| {
                &self.outputs[(set * self.paths + side * (self.paths - 1)) * count + index % count]
            };
            fill(derivative, 0.0);
            for &(variant, weight) in stencil {
                let (base, moved) = (row(0), row(1 + variant));
                derivative.update(
                    #[inline(always)]
                    move |lane, sum| sum + weight * (moved[lane] - base[lane]),
                );
            }
        }
    }

    /// The logarithms of a spring's weights for the fine and the coarse path.
    pub(crate) fn log_weights(&self) -> [Lanes; 2] {
        let factors = self.drawn.summed.len();
        [0, 1].map(|side| {
            let mut sum =
                self.crossing.as_ref().map_or(Lanes::ZERO, |crossing| crossing.clocks.legs[side].log_weight);
            self.log_weight_terms
                .iter()
                .skip(side * factors)
                .take(factors)
                .for_each(|term| sum.add_scaled(1.0, term));
            sum
        })
    }

    /// Whether a path has taken more adaptive steps than finer levels could afford.
    pub(crate) fn is_exhausted(&self) -> bool {
        self.crossing.as_ref().is_some_and(|crossing| !crossing.has_patience())
    }

    /// The fine steps of each lane, if they are not those of the grid.
    pub(crate) fn steps_taken(&self) -> Option<&Lanes> {
        self.crossing.as_ref().map(|crossing| &crossing.steps)
    }

    pub(crate) fn fine(&self, output: usize) -> &Lanes {
        output
            .checked_sub(self.output_count)
            .map_or_else(|| &self.outputs[output], |row| &self.derivatives[row])
    }

    pub(crate) fn coarse(&self, output: usize) -> &Lanes {
        match output.checked_sub(self.output_count) {
            Some(row) => &self.derivatives[self.derivatives.len() / 2 + row],
            None => &self.outputs[(self.paths - 1) * self.output_count + output],
        }
    }
}

/// Each track's weight has mean 1, so it need only multiply an output's departure from a constant.
fn weigh_departures(weights: &[Lanes], centres: &[f64], outputs: &mut [Lanes]) {
    for (weight, outputs) in weights.iter().zip(outputs.chunks_mut(centres.len())) {
        for (row, &centre) in outputs.iter_mut().zip(centres) {
            row.update(
                #[inline(always)]
                |lane, output| centre + (output - centre) * weight[lane],
            );
        }
    }
}
