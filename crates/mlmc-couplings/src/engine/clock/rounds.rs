//! A coarse step that jumps cut into rounds. Its increments are drawn as for any other step, and Brownian bridges share
//! them out. So quasi-random points and drift shifts still apply.

use crate::engine::stride::Timing;
use crate::mask::fill;
use mlmc_math::update_rows;
use sde_core::{Lanes, Noise};
use std::slice::from_mut;

#[derive(Default)]
pub(super) struct Rounds {
    /// Where each fine step of a round starts, and where the last one ends.
    pub(super) bounds: Vec<Lanes>,
    /// A round's share of the increments.
    pub(super) pieces: Vec<Lanes>,
}

impl Rounds {
    pub(super) fn new(parts: usize, factors: usize) -> Self {
        Self { bounds: vec![Lanes::ZERO; parts + 1], pieces: vec![Lanes::ZERO; parts * factors] }
    }

    pub(super) fn begin(&mut self, start: f64) {
        if let Some(reached) = self.bounds.last_mut() {
            fill(reached, start);
        }
    }

    /// Sets the bounds of the round that ends at each lane's `next` candidate, and takes its pieces out of what is `left`
    /// of the increments. The last round needs no `noise`, since it takes all of that.
    pub(super) fn share_out(
        &mut self,
        timing: Timing<'_>,
        next: &Lanes,
        left: &mut [Lanes],
        noise: Option<&mut Noise>,
    ) {
        let Self { bounds, pieces } = self;
        let factors = pieces.len() / timing.parts;
        bounds[0] = bounds[timing.parts];
        let is_last = noise.map(|noise| noise.normals(1.0, pieces)).is_none();
        for part in 0..timing.parts {
            let edge =
                if part + 1 == timing.parts { timing.span.end() } else { timing.part(part + 1).span.start };
            let (before, after) = bounds.split_at_mut(part + 1);
            let (starts, ends) = (&before[part], &mut after[0]);
            ends.set(
                #[inline(always)]
                |lane| next[lane].min(edge).max(starts[lane]),
            );
            let ends = &*ends;
            for (piece, left) in pieces.iter_mut().zip(&mut *left).skip(part * factors).take(factors) {
                if is_last {
                    *piece = *left;
                    continue;
                }
                update_rows(
                    [from_mut(piece), from_mut(left)],
                    #[inline(always)]
                    |lane, [[normal], [left]]| {
                        let (size, remaining) = (ends[lane] - starts[lane], edge - starts[lane]);
                        let share = if remaining > 0.0 { size / remaining } else { 0.0 };
                        let piece = share * left + (size * (1.0 - share)).sqrt() * normal;
                        [[piece], [left - piece]]
                    },
                );
            }
        }
    }
}
