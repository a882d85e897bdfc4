//! Paths that keep their own time, for adaptive steps and for stopped paths.
//!
//! Each lane has a clock and one or two legs, a fine and a coarse one, on the same Brownian path. A tick moves the
//! clock to the earlier end of their steps. A leg gathers its increment over the ticks of a step, so its scheme applied
//! to the part gathered gives its state at the clock's time.

use crate::mask::{ALL, assign, choose, mask};
use sde_core::{Lanes, Noise};

/// Times closer than this fraction of a step are taken as equal, so that rounding leaves no slivers.
const SLIVER: f64 = 1e-9;

#[derive(Clone)]
pub(crate) struct Leg {
    /// A mask of the lanes whose step has ended.
    pub(crate) due: Lanes,
    /// When the step began, and when it ends.
    pub(crate) since: Lanes,
    pub(crate) until: Lanes,
    /// The increment since it began.
    pub(crate) gathered: Vec<Lanes>,
}

impl Leg {
    /// Everything that it knows.
    pub(crate) fn rows(&mut self) -> impl Iterator<Item = &mut Lanes> {
        self.gathered.iter_mut().chain([&mut self.due, &mut self.until, &mut self.since])
    }

    /// Starts a step of these `sizes` in the lanes that are due. None goes past `ends`, and a size of NaN goes there.
    pub(crate) fn begin_step(&mut self, time: &Lanes, sizes: &Lanes, ends: &Lanes) {
        let due = &self.due;
        self.gathered.iter_mut().for_each(|row| assign(due, &Lanes::ZERO, row));
        assign(due, time, &mut self.since);
        self.until.update(
            #[inline(always)]
            move |lane, until| {
                let next = time[lane] + sizes[lane];
                choose(
                    due[lane],
                    if ends[lane] - next > SLIVER * sizes[lane] { next } else { ends[lane] },
                    until,
                )
            },
        );
    }
}

pub(crate) struct Clocks {
    pub(crate) time: Lanes,
    pub(crate) legs: Vec<Leg>,
    /// The length of the last tick, and the Brownian increments over it.
    pub(crate) elapsed: Lanes,
    pub(crate) increments: Vec<Lanes>,
}

impl Clocks {
    pub(crate) fn new(legs: usize, factors: usize) -> Self {
        let leg =
            Leg { due: *ALL, since: Lanes::ZERO, until: Lanes::ZERO, gathered: vec![Lanes::ZERO; factors] };
        Self {
            time: Lanes::ZERO,
            legs: vec![leg; legs],
            elapsed: Lanes::ZERO,
            increments: vec![Lanes::ZERO; factors],
        }
    }

    /// Moves every lane to the next end of a step, but for those that are `waiting`, and draws the increments. Without
    /// `noise` the Brownian motions stand still.
    pub(crate) fn tick(&mut self, waiting: &Lanes, noise: Option<&mut Noise>) {
        let Self { time, legs, elapsed, increments } = self;
        let (first, last) = (&legs[0].until, &legs[legs.len() - 1].until);
        *elapsed = *time;
        time.update(
            #[inline(always)]
            |lane, time| choose(waiting[lane], time, first[lane].min(last[lane])),
        );
        elapsed.update(
            #[inline(always)]
            |lane, before| time[lane] - before,
        );
        let Some(noise) = noise else { return };
        let mut root = Lanes::ZERO;
        root.set(
            #[inline(always)]
            |lane| elapsed[lane].sqrt(),
        );
        noise.normals(1.0, increments);
        for row in increments {
            row.update(
                #[inline(always)]
                |lane, normal| root[lane] * normal,
            );
        }
    }

    /// Adds the increments of the tick to each leg, and marks the steps that it has ended.
    pub(crate) fn gather(&mut self) {
        let time = &self.time;
        for Leg { due, since, until, gathered } in &mut self.legs {
            gathered.iter_mut().zip(&self.increments).for_each(|(sum, dw)| sum.add_scaled(1.0, dw));
            let (since, until) = (&*since, &*until);
            due.set(
                #[inline(always)]
                move |lane| mask(until[lane] - time[lane] <= SLIVER * (until[lane] - since[lane])),
            );
        }
    }
}
