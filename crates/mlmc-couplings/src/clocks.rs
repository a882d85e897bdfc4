//! Paths that keep their own time, for adaptive steps and for stopped paths.
//!
//! Each lane has a clock and one or two legs, a fine and a coarse one, on the same Brownian path. A tick moves the
//! clock to the earlier end of their steps. A leg gathers its increment over the ticks of a step, and is always
//! known at the clock's time by its scheme applied to the part gathered.

use sde_core::{Lanes, Noise, Pointwise, Vector};

/// Times closer than this fraction of a step are taken as equal, so that rounding leaves no slivers.
const SLIVER: f64 = 1e-9;

/// A scheme's step with a start and a length for each lane: `(scheme, [starts, ends], from, increments, to)`.
pub(crate) type StepEach<S> = fn(&S, [&Lanes; 2], &[Lanes], &[Lanes], &mut [Lanes]);

pub(crate) fn step_each<S: Pointwise>(
    scheme: &S,
    [starts, ends]: [&Lanes; 2],
    from: &[Lanes],
    increments: &[Lanes],
    to: &mut [Lanes],
) {
    Vector::set_lanes(
        to,
        #[inline(always)]
        move |lane| {
            scheme.advance(
                starts[lane],
                Vector::from_lane(from, lane),
                ends[lane] - starts[lane],
                Vector::from_lane(increments, lane),
            )
        },
    );
}

/// A row entry with all bits set or none. Choosing by such a mask avoids masked stores, which some CPUs do slowly.
#[inline(always)]
pub(crate) fn mask(condition: bool) -> f64 {
    f64::from_bits(0u64.wrapping_sub(condition.into()))
}

#[inline(always)]
pub(crate) fn choose(mask: f64, if_set: f64, otherwise: f64) -> f64 {
    f64::from_bits(if_set.to_bits() & mask.to_bits() | otherwise.to_bits() & !mask.to_bits())
}

/// Copies `from` into the lanes of `row` that `mask` sets.
pub(crate) fn assign(mask: &Lanes, from: &Lanes, row: &mut Lanes) {
    row.update(
        #[inline(always)]
        move |lane, old| choose(mask[lane], from[lane], old),
    );
}

#[derive(Clone)]
pub(crate) struct Leg {
    /// The state at the clock's time.
    pub(crate) now: Vec<Lanes>,
    /// A mask of the lanes whose step has ended.
    pub(crate) due: Lanes,
    /// When the step ends.
    pub(crate) until: Lanes,
    /// When it began, and the state then.
    since: Lanes,
    anchor: Vec<Lanes>,
    gathered: Vec<Lanes>,
    /// A drift added to the Brownian motions during the step, or no rows for none.
    pub(crate) push: Vec<Lanes>,
    /// The logarithm of the likelihood ratio that undoes the pushes.
    pub(crate) log_weight: Lanes,
}

impl Leg {
    /// Everything that decides the leg's future, but for pushes.
    pub(crate) fn rows(&mut self) -> impl Iterator<Item = &mut Lanes> {
        let vectors = self.now.iter_mut().chain(&mut self.anchor).chain(&mut self.gathered);
        vectors.chain([&mut self.due, &mut self.until, &mut self.since])
    }

    /// Starts a step of these `sizes` in the lanes that are due. None goes past `end`, and a size of NaN goes there.
    pub(crate) fn begin_step(&mut self, time: &Lanes, sizes: &Lanes, end: f64) {
        let due = &self.due;
        self.anchor.iter_mut().zip(&self.now).for_each(|(anchor, now)| assign(due, now, anchor));
        self.gathered.iter_mut().for_each(|row| assign(due, &Lanes::ZERO, row));
        assign(due, time, &mut self.since);
        self.until.update(
            #[inline(always)]
            move |lane, until| {
                let next = time[lane] + sizes[lane];
                choose(due[lane], if end - next > SLIVER * sizes[lane] { next } else { end }, until)
            },
        );
    }
}

pub(crate) struct Clocks {
    pub(crate) time: Lanes,
    pub(crate) legs: Vec<Leg>,
    elapsed: Lanes,
    increments: Vec<Lanes>,
}

impl Clocks {
    pub(crate) fn new(legs: usize, dimension: usize, factors: usize, pushed: bool) -> Self {
        let (rows, zero) = (|count| vec![Lanes::ZERO; count], Lanes::ZERO);
        let leg = Leg {
            now: rows(dimension),
            due: Lanes::splat(mask(true)),
            until: zero,
            since: zero,
            anchor: rows(dimension),
            gathered: rows(factors),
            push: rows(if pushed { factors } else { 0 }),
            log_weight: zero,
        };
        Self { time: zero, legs: vec![leg; legs], elapsed: zero, increments: rows(factors) }
    }

    /// Moves every lane to the next end of a step. Without `noise` the Brownian motions stand still.
    pub(crate) fn tick<S>(&mut self, scheme: &S, step_each: StepEach<S>, noise: Option<&mut Noise>) {
        let Self { time, legs, elapsed, increments } = self;
        let (first, last) = (&legs[0].until, &legs[legs.len() - 1].until);
        elapsed.set(
            #[inline(always)]
            |lane| first[lane].min(last[lane]) - time[lane],
        );
        time.set(
            #[inline(always)]
            |lane| first[lane].min(last[lane]),
        );
        let (time, elapsed) = (&*time, &*elapsed);
        if let Some(noise) = noise {
            let mut root = Lanes::ZERO;
            root.set(
                #[inline(always)]
                |lane| elapsed[lane].sqrt(),
            );
            noise.normals(1.0, increments);
            increments.iter_mut().for_each(|row| {
                row.update(
                    #[inline(always)]
                    |lane, normal| root[lane] * normal,
                )
            });
        }
        for leg in legs {
            leg.gathered.iter_mut().zip(&*increments).for_each(|(sum, dw)| sum.add_scaled(1.0, dw));
            for ((sum, push), dw) in leg.gathered.iter_mut().zip(&leg.push).zip(&*increments) {
                sum.update(
                    #[inline(always)]
                    move |lane, sum| sum + push[lane] * elapsed[lane],
                );
                leg.log_weight.update(
                    #[inline(always)]
                    move |lane, log| log - push[lane] * (dw[lane] + 0.5 * push[lane] * elapsed[lane]),
                );
            }
            step_each(scheme, [&leg.since, time], &leg.anchor, &leg.gathered, &mut leg.now);
            let (since, until) = (&leg.since, &leg.until);
            leg.due.set(
                #[inline(always)]
                move |lane| mask(until[lane] - time[lane] <= SLIVER * (until[lane] - since[lane])),
            );
        }
    }
}
