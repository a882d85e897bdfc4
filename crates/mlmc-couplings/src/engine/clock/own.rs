//! The clock of paths that choose their own steps (Fang and Giles, 2020).

use super::follower::Follower;
use crate::clocks::Clocks;
use crate::engine::last_step::LastStep;
use crate::engine::paths::Paths;
use crate::engine::set::Side;
use crate::engine::setup::Setup;
use crate::engine::step_rule::StepRule;
use crate::engine::stride::{BaseStep, BridgeNoise};
use crate::mask::{ALL, bits, choose, mask};
use mlmc_core::{Level, SampleError, check_limits};
use sde_core::{LANES, Lanes, Noise};

/// A path that needs more steps than this on level 0 is taken to have exploded.
const MAX_BASE_STEPS: f64 = 2_097_152.0;

pub(in crate::engine) struct OwnClock<'a> {
    rule: &'a StepRule,
    horizon: f64,
    clocks: Clocks,
    sides: &'static [Side],
    /// For each side, one for each set.
    followers: Vec<Vec<Follower>>,
    /// What the rule's step is multiplied by, for each side.
    scales: [f64; 2],
    bridge_noise: BridgeNoise,
    /// Whether anything but its scheme moves a track or must know where it is between two steps.
    must_rejoin: bool,
    ticks: f64,
    /// NaN in the lanes whose rule has failed, and otherwise 0.
    pub(super) failed: Lanes,
    /// The fine steps of each lane.
    pub(in crate::engine) steps: Lanes,
}

impl<'a> OwnClock<'a> {
    pub(super) fn new(paths: &Paths<'_>, setup: &Setup, rule: &'a StepRule, level: Level) -> Self {
        let facts = paths.sets[0].fine.facts;
        let sides = &Side::BOTH[..1 + usize::from(level.is_coupled())];
        let followers = |&side: &Side| paths.sets.iter().map(|set| Follower::new(set.side(side))).collect();
        let fine = (setup.refinement as f64).powi(-(level.index() as i32));
        Self {
            rule,
            horizon: setup.grid.horizon(),
            clocks: Clocks::new(sides.len(), facts.factors),
            sides,
            followers: sides.iter().map(followers).collect(),
            scales: [fine, fine * setup.refinement as f64],
            bridge_noise: BridgeNoise::new(&facts.monitoring, facts.brownian_factors, 1),
            must_rejoin: facts.monitoring.follows_steps() || facts.jumps.is_some(),
            ticks: 0.0,
            failed: Lanes::ZERO,
            steps: Lanes::ZERO,
        }
    }

    pub(super) fn restart(&mut self) {
        self.ticks = 0.0;
        self.failed = Lanes::ZERO;
        self.steps = Lanes::ZERO;
    }

    pub(in crate::engine) fn has_patience(&self) -> bool {
        self.ticks * self.scales[0] < MAX_BASE_STEPS
    }

    pub(super) fn cross(
        &mut self,
        base: BaseStep,
        paths: &mut Paths<'_>,
        noise: &mut Noise,
    ) -> Result<(), SampleError> {
        let end = base.span.end();
        let monitoring = &paths.sets[0].fine.facts.monitoring;
        let mut needs_laws = base.is_last && !monitoring.laws.is_empty();
        self.clocks.time = Lanes::splat(base.span.start);
        self.clocks.legs.iter_mut().for_each(|leg| leg.due = *ALL);
        self.rejoin(paths);
        while needs_laws || self.clocks.time.iter().any(|&time| time < end) {
            check_limits(LANES as f64)?;
            self.ticks += 1.0;
            self.sides.iter().for_each(|&side| self.begin_step(side, base.span.size, end, paths));

            // Lanes whose legs are both on their last step wait for the rest, so that all work out the laws of their ends together.
            let mut waiting = Lanes::ZERO;
            if needs_laws {
                let (first, last) = (&self.clocks.legs[0], &self.clocks.legs[self.sides.len() - 1]);
                waiting.set(|lane| mask(first.until[lane].min(last.until[lane]) >= end));
                if bits(&waiting) == u64::MAX {
                    self.find_last_laws(paths, end);
                    (needs_laws, waiting) = (false, Lanes::ZERO);
                }
            }
            self.tick(&waiting, paths, noise);
            self.jump(end, paths, noise);
            if self.must_rejoin {
                self.rejoin(paths);
            }
        }
        paths.shift.iter_mut().for_each(|shift| shift.add_time(base.span.size));
        Ok(())
    }

    fn rejoin(&mut self, paths: &Paths<'_>) {
        for ((&side, followers), leg) in self.sides.iter().zip(&mut self.followers).zip(&self.clocks.legs) {
            followers
                .iter_mut()
                .zip(&paths.sets)
                .for_each(|(follower, set)| follower.join(set.side(side), &leg.due));
        }
    }

    /// Starts a step in the lanes of `side` that are due, of at most `longest` on level 0, and not past `end` or a jump.
    fn begin_step(&mut self, side: Side, longest: f64, end: f64, paths: &mut Paths<'_>) {
        let (has_patience, scale) = (self.has_patience(), self.scales[side as usize]);
        let (time, track) = (&self.clocks.time, paths.sets[0].side(side));
        let mut sizes = Lanes::splat(longest);
        self.rule.apply(track, time, self.horizon, &mut sizes);
        sizes.update(
            #[inline(always)]
            move |lane, size| {
                let scaled = scale * if size > longest { longest } else { size };
                if has_patience & (time[lane] + scaled > time[lane]) { scaled } else { f64::NAN }
            },
        );
        let due = &self.clocks.legs[side as usize].due;
        let begins = |lane: usize| choose(due[lane], mask(time[lane] < end), 0.0);
        self.failed.update(
            #[inline(always)]
            |lane, failed| failed + choose(begins(lane), 0.0 * sizes[lane], 0.0),
        );
        if side == Side::Fine {
            self.steps.update(
                #[inline(always)]
                |lane, steps| steps + choose(begins(lane), 1.0, 0.0),
            );
        }
        if let Some(spring_force) = &mut paths.spring_force {
            let other = &self.followers[1 - side as usize][0].reached.state;
            spring_force.begin_step(&self.clocks, side, track.state(), other);
        }
        let mut ends = Lanes::splat(end);
        if let Some(arrivals) = &paths.arrivals {
            ends.update(|lane, end| end.min(arrivals.next[lane]));
        }
        self.clocks.legs[side as usize].begin_step(&self.clocks.time, &sizes, &ends);
    }

    fn tick(&mut self, waiting: &Lanes, paths: &mut Paths<'_>, noise: &mut Noise) {
        let clocks = &mut self.clocks;
        clocks.tick(waiting, paths.is_random.then_some(&mut *noise));
        if paths.is_random {
            self.bridge_noise.draw(noise);
        }
        if let Some(shift) = &mut paths.shift {
            shift.apply_each(&clocks.elapsed, &mut clocks.increments);
        }
        clocks.gather();
        if let Some(spring_force) = &mut paths.spring_force {
            spring_force.push(clocks);
        }
        for ((&side, followers), leg) in self.sides.iter().zip(&mut self.followers).zip(&clocks.legs) {
            for (follower, set) in followers.iter_mut().zip(&mut paths.sets) {
                follower.follow(set.side_mut(side), clocks, leg, &self.bridge_noise);
            }
        }
    }

    /// Offers the candidates that the lanes have reached. Both legs end a step there.
    fn jump(&mut self, end: f64, paths: &mut Paths<'_>, noise: &mut Noise) {
        let Some(arrivals) = paths.arrivals.as_mut().filter(|arrivals| arrivals.earliest < end) else {
            return;
        };
        let time = &self.clocks.time;
        let mut due = Lanes::ZERO;
        due.set(|lane| mask((arrivals.next[lane] <= time[lane]) & (arrivals.next[lane] < end)));
        if bits(&due) != 0 {
            arrivals.jump([&due, &due], time, &mut paths.sets, noise);
        }
    }

    /// The lanes began their last steps at different times, so all take the coefficients at the `end`.
    fn find_last_laws(&self, paths: &mut Paths<'_>, end: f64) {
        let [mut spread, mut size] = [Lanes::ZERO; 2];
        spread.set(|lane| (end - self.clocks.time[lane]).sqrt());
        for (&side, leg) in self.sides.iter().zip(&self.clocks.legs) {
            size.set(|lane| end - leg.since[lane]);
            let last = LastStep { time: end, size: &size, known: &leg.gathered, spread: &spread };
            paths.sets.iter_mut().for_each(|set| set.side_mut(side).find_last_laws(&last));
        }
    }
}
