//! A step of level 0, crossed in steps that each path chooses for itself.

use super::Coupling;
use super::track::{Span, Track};
use crate::Functional;
use crate::clocks::{Clocks, StepEach, assign, choose, mask};
use crate::field::Field;
use mlmc_core::{Level, SampleError, check_limits};
use sde_core::{Driver, LANES, Lanes, Noise, Scheme};

/// A path that needs more steps than this on level 0 is taken to have exploded.
const MAX_BASE_STEPS: f64 = 2_097_152.0;

#[derive(Clone, Debug)]
pub(super) struct StepRule<S> {
    /// The longest step that is safe on level 0. Without one, only the grid limits it.
    pub(super) rule: Option<Field>,
    pub(super) step_each: StepEach<S>,
}

pub(super) struct Crossing<'a, S: Scheme, F> {
    coupling: &'a Coupling<S, F>,
    rule: &'a StepRule<S>,
    pub(super) clocks: Clocks,
    /// What the rule's step is multiplied by, for the fine leg and the coarse one.
    scales: [f64; 2],
    /// NaN in the lanes whose rule has failed, and otherwise 0.
    failed: Lanes,
    ticks: f64,
    /// The fine steps of each lane.
    pub(super) steps: Lanes,
}

impl<'a, S: Scheme, F: Functional> Crossing<'a, S, F> {
    pub(super) fn new(coupling: &'a Coupling<S, F>, rule: &'a StepRule<S>, level: Level) -> Self {
        let (legs, pushed) =
            (1 + usize::from(level.is_coupled()), level.is_coupled() && coupling.spring.is_some());
        let clocks = Clocks::new(legs, coupling.start.len(), coupling.driver.factors(), pushed);
        let fine = (coupling.refinement as f64).powi(-(level.index() as i32));
        let scales = [fine, fine * coupling.refinement as f64];
        Self { coupling, rule, clocks, scales, failed: Lanes::ZERO, ticks: 0.0, steps: Lanes::ZERO }
    }

    pub(super) fn restart(&mut self) {
        (self.failed, self.ticks, self.steps) = (Lanes::ZERO, 0.0, Lanes::ZERO);
        self.clocks.legs.iter_mut().for_each(|leg| leg.log_weight = Lanes::ZERO);
    }

    /// Takes `tracks` through `span`. A lane whose rule fails ends as NaN.
    pub(super) fn cross(
        &mut self,
        span: Span,
        tracks: &mut [Track<'a, S, F>],
        mut noise: Option<&mut Noise>,
    ) -> Result<(), SampleError> {
        let end = span.start + span.size;
        self.clocks.time = Lanes::splat(span.start);
        for (leg, track) in self.clocks.legs.iter_mut().zip(&*tracks) {
            leg.now.copy_from_slice(track.state());
            leg.due = Lanes::splat(mask(true));
        }
        while self.clocks.time.iter().any(|&time| time < end) {
            check_limits(LANES as f64)?;
            self.ticks += 1.0;
            (0..tracks.len()).for_each(|leg| self.begin_step(leg, span.size, end));
            self.clocks.tick(&self.coupling.scheme, self.rule.step_each, noise.as_deref_mut());
        }
        for (leg, track) in self.clocks.legs.iter().zip(tracks) {
            track.state_mut().copy_from_slice(&leg.now);
            track.state_mut()[0].add_scaled(1.0, &self.failed);
        }
        Ok(())
    }

    pub(super) fn has_patience(&self) -> bool {
        self.ticks * self.scales[0] < MAX_BASE_STEPS
    }

    fn begin_step(&mut self, index: usize, longest: f64, end: f64) {
        let has_patience = self.has_patience();
        let Clocks { time, legs, .. } = &mut self.clocks;
        let (time, scale) = (&*time, self.scales[index]);
        let mut sizes = Lanes::splat(longest);
        if let Some(rule) = &self.rule.rule {
            rule.evaluate(time, &legs[index].now, &mut sizes);
        }
        sizes.update(
            #[inline(always)]
            move |lane, size| {
                let scaled = scale * if size > longest { longest } else { size };
                if has_patience & (time[lane] + scaled > time[lane]) { scaled } else { f64::NAN }
            },
        );
        let due = &legs[index].due;
        let begins = |lane: usize| choose(due[lane], mask(time[lane] < end), 0.0);
        self.failed.update(
            #[inline(always)]
            |lane, failed| failed + choose(begins(lane), 0.0 * sizes[lane], 0.0),
        );
        if index == 0 {
            self.steps.update(
                #[inline(always)]
                |lane, steps| steps + choose(begins(lane), 1.0, 0.0),
            );
        }
        if let (Some(spring), [fine, coarse]) = (&self.coupling.spring, &mut legs[..]) {
            let (own, other) = if index == 0 { (fine, coarse) } else { (coarse, fine) };
            spring.pushes(time, &own.now, &other.now, |factor, push| {
                assign(&own.due, push, &mut own.push[factor])
            });
        }
        legs[index].begin_step(time, &sizes, end);
    }
}
