//! Gives a coarse path the increments that keep it closest to its fine one.
//!
//! By the end of two steps, the drift has left only a share d of the first one's push. So the fine path has felt d ΔW₁ + ΔW₂, and a coarse
//! step by the plain sum is off by O(h). It takes (ΔW₁, ΔW₂) rotated instead, so that their sum is a multiple of what the fine path felt.
//! The angle is known at the start of the step, so the rotated increments have the same law. With additive noise the strong order is then 3/2,
//! and the midpoint of a bridge is as close as its ends.

use crate::engine::stride::Timing;
use crate::engine::track::Track;
use mlmc_math::update_rows;
use sde_core::Lanes;
use std::slice::from_mut;

pub(super) struct Rotation {
    decays: Vec<Lanes>,
    rotated: Vec<Lanes>,
}

impl Rotation {
    pub(super) fn new(factors: usize) -> Self {
        Self { decays: vec![Lanes::ZERO; factors], rotated: vec![Lanes::ZERO; 2 * factors] }
    }

    /// The increments of the two halves of the step that `coarse` is about to take, given the `fine` ones.
    pub(super) fn of<'a>(
        &'a mut self,
        coarse: &Track<'_>,
        timing: Timing<'_>,
        fine: &'a [Lanes],
    ) -> &'a [Lanes] {
        if !coarse.dynamics.decays(timing.span.start, timing.part_size, &coarse.now.state, &mut self.decays) {
            return fine;
        }
        let factors = self.decays.len();
        let (firsts, seconds) = self.rotated.split_at_mut(factors);
        for (factor, decays) in self.decays.iter().enumerate() {
            let (early, late) = (&fine[factor], &fine[factors + factor]);
            update_rows(
                [from_mut(&mut firsts[factor]), from_mut(&mut seconds[factor])],
                #[inline(always)]
                move |lane, _| {
                    let decay = decays[lane];
                    let scale = (2.0 + 2.0 * decay * decay).sqrt().recip();
                    let (cosine, sine) = (scale * (1.0 + decay), scale * (1.0 - decay));
                    [[cosine * early[lane] + sine * late[lane]], [cosine * late[lane] - sine * early[lane]]]
                },
            );
        }
        &self.rotated
    }
}
