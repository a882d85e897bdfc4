//! Takes the tracks of every set through one coarse step whose noise has been drawn.

use crate::engine::last_step::LastStep;
use crate::engine::set::Set;
use crate::engine::stride::{BridgeNoise, Stride, Timing, sum_steps};
use sde_core::Lanes;

pub(super) struct CoarseStep<'a> {
    pub(super) timing: Timing<'a>,
    /// The increments of the fine steps in turn.
    pub(super) fine: &'a [Lanes],
    pub(super) factors: usize,
    pub(super) bridge_noise: &'a BridgeNoise,
}

impl<'a> CoarseStep<'a> {
    /// Fine step `part`, on the noise of fine step `source`.
    #[inline]
    fn fine_stride(&self, part: usize, source: usize) -> Stride<'a> {
        let whole = &self.fine[source * self.factors..][..self.factors];
        Stride {
            timing: self.timing.part(part),
            whole,
            parts: whole,
            bridge_noise: self.bridge_noise,
            draw: source,
        }
    }

    /// The coarse step itself, whose increment is `summed`.
    #[inline]
    pub(super) fn stride(&self, summed: &'a [Lanes]) -> Stride<'a> {
        Stride {
            timing: self.timing,
            whole: summed,
            parts: self.fine,
            bridge_noise: self.bridge_noise,
            draw: 0,
        }
    }

    /// Takes the fine steps from `first` up to `end`, in reverse order of their noise for a twin.
    #[inline(always)]
    pub(super) fn advance_fine(&self, sets: &mut [Set<'_>], first: usize, end: usize) {
        for set in sets {
            for part in first..end {
                set.fine.advance(&self.fine_stride(part, part));
                if let Some(twin) = &mut set.twin {
                    twin.advance(&self.fine_stride(part, first + end - 1 - part));
                }
            }
        }
    }

    #[inline]
    pub(super) fn advance_coarse(&self, sets: &mut [Set<'_>], summed: &'a [Lanes]) {
        let stride = self.stride(summed);
        for coarse in sets.iter_mut().filter_map(|set| set.coarse.as_mut()) {
            coarse.advance(&stride);
        }
    }

    /// Stops one fine step short of the end, and has every track work out the laws of its end. `known` is room for the
    /// coarse increment so far.
    pub(super) fn find_last_laws(&self, sets: &mut [Set<'_>], known: &mut [Lanes]) {
        let last = self.timing.parts - 1;
        self.advance_fine(sets, 0, last);
        sum_steps(&self.fine[..last * known.len()], known);
        let timing = self.timing.part(last);
        let fine_size = timing.sizes();
        let mut spread = Lanes::splat(timing.span.size.sqrt());
        if timing.bounds.is_some() {
            spread.set(|lane| fine_size[lane].sqrt());
        }
        let fine = LastStep { time: timing.span.start, size: &fine_size, known: &[], spread: &spread };
        for set in sets {
            set.fine.find_last_laws(&fine);
            set.twin.iter_mut().for_each(|twin| twin.find_last_laws(&fine));
            if let Some(coarse) = &mut set.coarse {
                coarse.find_last_laws(&LastStep {
                    time: self.timing.span.start,
                    size: &self.timing.sizes(),
                    known,
                    ..fine
                });
            }
        }
    }
}
