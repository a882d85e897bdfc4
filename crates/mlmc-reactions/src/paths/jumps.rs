//! Gillespie's direct method for several paths at once, some of which may be leaping.
//!
//! Each reaction proposes events at the greatest of the paths' propensities. An event has a uniform height under that, and fires
//! in the paths whose own propensity is above it. Each lane has its own clock, and waits for the others at the end of a step.

use super::tree::Trees;
use super::{Halt, Path, lanes_where, scan};
use crate::model::Model;
use mlmc_core::{Noise, SampleError, check_limits};
use mlmc_math::{LANES, Lanes};
use std::slice::from_mut;

/// Of an event's draws and its clock, for each lane.
const CLOCK_COST: f64 = 1.2;
/// If anything varies with time, no stretch is longer than the horizon over this. That keeps the bounds of thinning tight.
const STRETCHES: f64 = 32.0;
/// A pilot looks at so many of the first rounds, and then at one in so many. It is prime, so that no cycle of reactions is in step.
const SURVEYED: u64 = 17;

pub(super) struct Jumps {
    trees: Option<Trees>,
    pub(super) most_events: u64,
    /// Those of the busiest lane of each stretch, since the start.
    events: u64,
}

impl Jumps {
    pub(super) fn new(model: &Model, most_events: u64) -> Self {
        let trees = model.kinetics.sparse.as_ref().map(|_| Trees::new(model.kinetics.channels.len()));
        Self { trees, most_events, events: 0 }
    }

    pub(super) fn restart(&mut self) {
        self.events = 0;
    }

    /// Goes through a `step` in which the leaping paths are frozen, and returns the work.
    pub(super) fn run(
        &mut self,
        paths: &mut [Path<'_>],
        [start, end]: [f64; 2],
        noise: &mut Noise,
    ) -> Result<f64, Halt> {
        let model = paths[0].model;
        let varies_with_time = model.kinetics.thinning.is_some() || model.integrals.varies_with_time;
        let stretches = if varies_with_time {
            (STRETCHES * (end - start) / model.horizon()).ceil().max(1.0)
        } else {
            1.0
        };
        let time = |stretch: u32| start + (end - start) * f64::from(stretch) / stretches;
        let mut work = 0.0;
        for stretch in 0..stretches as u32 {
            work += self.stretch(paths, [time(stretch), time(stretch + 1)], noise)?;
        }
        Ok(work)
    }

    /// Adds a round's `waits` to the exposures of a pilot. After the first, one round stands for several, unless it `is_last`.
    fn survey(
        &self,
        path: &mut Path<'_>,
        phase: f64,
        (waits, is_last): (&Lanes, bool),
    ) -> Result<(), SampleError> {
        let stride = if is_last || self.events < SURVEYED { 1 } else { SURVEYED };
        if !path.is_pilot || !path.is_exact() || !self.events.is_multiple_of(stride) {
            return Ok(());
        }
        // The trees keep rates of their own.
        if self.trees.is_some() {
            path.update_rates(phase)?;
        }
        let mut durations = Lanes::ZERO;
        durations.add_scaled(stride as f64, waits);
        path.expose(&durations);
        Ok(())
    }

    fn stretch(
        &mut self,
        paths: &mut [Path<'_>],
        [start, end]: [f64; 2],
        noise: &mut Noise,
    ) -> Result<f64, Halt> {
        let model = paths[0].model;
        let phase = f64::midpoint(start, end);
        let scan_work = (LANES * paths.len()) as f64 * model.kinetics.scan_cost;
        for path in exact(paths) {
            if let Some((ceilings, _)) = &path.model.kinetics.thinning {
                path.ranges = ceilings.ranges([start, end]);
            }
        }
        let mut work = 0.0;
        let mut times = Lanes::splat(start);
        let [mut totals, mut waits, mut heights] = [Lanes::ZERO; 3];
        // The lanes whose propensities are not known.
        let mut stale = u64::MAX;
        loop {
            let mut round_work = LANES as f64 * CLOCK_COST;
            if stale != 0 {
                exact(paths).try_for_each(|path| path.update_rates(phase))?;
                round_work += scan_work;
            }
            match &mut self.trees {
                Some(trees) => trees.totals(paths, stale, &mut totals),
                None => scan::totals(paths, &mut totals),
            }
            noise.exponentials(from_mut(&mut waits));
            waits.update(|lane, wait| wait / totals[lane]);
            let firing = lanes_where(|lane| times[lane] + waits[lane] < end);
            waits.update(|lane, wait| if times[lane] + wait < end { wait } else { end - times[lane] });
            integrate(paths, phase, [&times, &waits], noise);
            self.survey(&mut paths[0], phase, (&waits, firing == 0))?;
            if firing == 0 {
                return Ok(work + round_work);
            }
            times.update(|lane, time| if firing >> lane & 1 == 1 { time + waits[lane] } else { end });
            noise.uniforms(from_mut(&mut heights));
            heights
                .update(|lane, uniform| if firing >> lane & 1 == 1 { uniform * totals[lane] } else { -1.0 });

            if let Some((trees, sparse)) = self.trees.as_mut().zip(model.kinetics.sparse.as_ref()) {
                trees.fire(paths, firing, phase, [&times, &heights])?;
                round_work += f64::from(firing.count_ones()) * paths.len() as f64 * sparse.cost;
                stale = 0;
            } else {
                scan::fire(paths, &times, &heights)?;
            }
            for path in exact(paths) {
                stale |= path.settle(phase, &times)?;
            }
            check_limits(round_work)?;
            work += round_work;
            self.events += 1;
            if self.events > self.most_events {
                return Err(Halt::TooManyEvents);
            }
        }
    }
}

fn exact<'a, 'b>(paths: &'a mut [Path<'b>]) -> impl Iterator<Item = &'a mut Path<'b>> {
    paths.iter_mut().filter(|path| path.is_exact())
}

/// Adds to the integrals of the exact paths for the `waits` that begin at `times`.
fn integrate(paths: &mut [Path<'_>], phase: f64, [times, waits]: [&Lanes; 2], noise: &mut Noise) {
    if !paths[0].model.integrals.varies_with_time {
        return exact(paths).for_each(|path| path.integrate(phase, None, waits));
    }
    // A uniform moment and its mirror image leave no bias, however the integrand varies.
    let [mut shares, mut halves, mut moments] = [Lanes::ZERO; 3];
    noise.uniforms(from_mut(&mut shares));
    halves.set(|lane| 0.5 * waits[lane]);
    for sign in [-1.0, 1.0] {
        moments.set(|lane| times[lane] + halves[lane] * (1.0 + sign * shares[lane]));
        exact(paths).for_each(|path| path.integrate(phase, Some(&moments), &halves));
    }
}

impl Path<'_> {
    /// Works out the propensities of an exact path, or their upper bounds.
    fn update_rates(&mut self, phase: f64) -> Result<(), SampleError> {
        let kinetics = &self.model.kinetics;
        let program = kinetics.thinning.as_ref().map_or(&kinetics.propensities, |(_, bounds)| bounds);
        program.run(phase, &[&self.state, &[], &self.ranges], &mut self.rates);
        match self.find_unsound(&self.rates) {
            Some((reaction, lane)) => Err(self.unsound_ceiling(reaction, lane, self.rates[reaction][lane])),
            None => Ok(()),
        }
    }

    pub(super) fn unsound_ceiling(&self, reaction: usize, lane: usize, ceiling: f64) -> SampleError {
        let is_own_fault = ceiling < 0.0 || self.thinned.is_empty();
        if is_own_fault { self.unsound(reaction, lane, ceiling) } else { self.unbounded(reaction, lane) }
    }
}
