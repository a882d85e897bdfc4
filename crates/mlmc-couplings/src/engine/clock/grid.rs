//! The clock of paths that take the steps of the grid.

use super::coarse_step::CoarseStep;
use super::rotation::Rotation;
use super::rounds::Rounds;
use crate::engine::paths::Paths;
use crate::engine::set::{Set, Side};
use crate::engine::setup::Setup;
use crate::engine::stride::{BaseStep, BridgeNoise, Span, Stride, Timing, sum_steps};
use crate::engine::variant::Drivers;
use crate::mask::{ALL, fill, mask};
use mlmc_core::{Level, SampleError, check_limits};
use sde_core::{LANES, Lanes, Noise, Segment};

/// What becomes of the last step of the grid.
#[derive(Clone, Copy, PartialEq)]
enum Ending {
    Taken,
    /// The laws of its end are worked out, and then it is taken.
    LawsThenTaken,
    /// Those laws are all that is wanted.
    LawsOnly,
}

pub(super) struct GridClock<'a> {
    /// Fine steps in a coarse one, or 1 if there is no coarse path.
    parts: usize,
    factors: usize,
    /// Steps of the coarsest path in a step of level 0.
    per_base_step: u64,
    pub(super) drawn_steps: u64,
    /// For each segment of the grid, the length of a fine step and of a coarse one.
    sizes: Vec<[f64; 2]>,
    ending: Ending,
    /// How many of the first sets of paths take two fine steps and a coarse one together. None may if anything watches the steps.
    paired_sets: usize,
    drivers: Box<dyn Drivers + 'a>,
    driver_start: Vec<f64>,
    driver_memory: Vec<Lanes>,
    /// The increments of the fine steps of a coarse one, and their sum.
    fine: Vec<Lanes>,
    summed: Vec<Lanes>,
    bridge_noise: BridgeNoise,
    rounds: Rounds,
    rotation: Option<Rotation>,
}

impl<'a> GridClock<'a> {
    pub(super) fn new(paths: &Paths<'a>, setup: &Setup, level: Level) -> Self {
        let (dynamics, facts) = (paths.sets[0].fine.dynamics, paths.sets[0].fine.facts);
        let (monitoring, factors) = (&facts.monitoring, facts.factors);
        let parts = if level.is_coupled() { setup.refinement } else { 1 };
        let per_base_step = setup.steps(level.index() - usize::from(level.is_coupled())) / setup.grid.steps();
        let sizes = |segment: &Segment| {
            [per_base_step * parts as u64, per_base_step]
                .map(|cuts| (segment.end - segment.start) / (segment.steps as f64 * cuts as f64))
        };
        let sizes: Vec<_> = setup.grid.segments().iter().map(sizes).collect();
        let ending = match (monitoring.ends_at_laws, monitoring.laws.is_empty()) {
            (true, _) => Ending::LawsOnly,
            (false, false) => Ending::LawsThenTaken,
            (false, true) => Ending::Taken,
        };
        let skips_last = ending == Ending::LawsOnly && paths.arrivals.is_none();
        let is_pair = parts == 2 && !setup.has_twin;
        let rotates = is_pair && setup.rotates;
        let may_pair = is_pair && !rotates && !monitoring.follows_steps();
        let drivers = dynamics.drivers(&sizes);
        let driver_start = drivers.start();
        Self {
            parts,
            factors,
            per_base_step,
            drawn_steps: setup.steps(level.index()) - u64::from(skips_last),
            sizes,
            ending,
            paired_sets: if may_pair { paths.sets.len() } else { 0 },
            drivers,
            driver_memory: vec![Lanes::ZERO; driver_start.len()],
            driver_start,
            fine: vec![Lanes::ZERO; parts * factors],
            summed: vec![Lanes::ZERO; if level.is_coupled() { factors } else { 0 }],
            bridge_noise: BridgeNoise::new(monitoring, facts.brownian_factors, parts),
            rounds: if paths.arrivals.is_some() { Rounds::new(parts, factors) } else { Rounds::default() },
            rotation: rotates.then(|| Rotation::new(factors)),
        }
    }

    #[inline]
    pub(super) fn restart(&mut self) {
        self.driver_memory.iter_mut().zip(&self.driver_start).for_each(|(row, &value)| fill(row, value));
    }

    #[inline]
    pub(super) fn cross(
        &mut self,
        base: BaseStep,
        paths: &mut Paths<'_>,
        noise: &mut Noise,
    ) -> Result<(), SampleError> {
        let [part_size, size] = self.sizes[base.segment];
        let work = (LANES * self.parts) as f64;
        for index in base.part.map_or(0..self.per_base_step, |part| part..part + 1) {
            check_limits(work)?;
            let span = Span { size, ..base.span }.later(index as usize);
            let timing = Timing { span, parts: self.parts, part_size, bounds: None };
            let ending =
                if base.is_last && index + 1 == self.per_base_step { self.ending } else { Ending::Taken };
            if paths.is_random {
                let skips_last = ending == Ending::LawsOnly && paths.arrivals.is_none();
                self.draw(base.segment, self.parts - usize::from(skips_last), paths, noise);
            }
            if paths.arrivals.as_ref().is_some_and(|arrivals| arrivals.earliest < span.end()) {
                self.cross_jumps(timing, ending, paths, noise)?;
                continue;
            }
            if paths.control.is_some() {
                self.cross_with_control(timing, ending, paths);
                continue;
            }
            let done = if ending == Ending::Taken { self.take_short_cut(timing, paths) } else { 0 };
            if done < paths.sets.len() {
                let step = CoarseStep {
                    timing,
                    fine: &self.fine,
                    factors: self.factors,
                    bridge_noise: &self.bridge_noise,
                };
                let sets = &mut paths.sets[done..];
                match self.rotation.as_mut().filter(|_| ending == Ending::Taken) {
                    Some(rotation) => advance_rotated(&step, rotation, sets, &mut self.summed),
                    None => advance(&step, ending, sets, &*self.drivers, &mut self.summed),
                }
            }
        }
        Ok(())
    }

    /// Draws all that the first `count` fine steps of a coarse one need, in this `segment` of the grid.
    #[inline]
    fn draw(&mut self, segment: usize, count: usize, paths: &mut Paths<'_>, noise: &mut Noise) {
        let size = self.sizes[segment][0];
        let increments = &mut self.fine[..count * self.factors];
        self.drivers.draw(segment, size, noise, &mut self.driver_memory, increments);
        if let Some(shift) = &mut paths.shift {
            increments.chunks_exact_mut(self.factors).for_each(|increment| shift.apply(size, increment));
        }
        self.bridge_noise.draw(noise);
    }

    /// Takes the step by the spring's or the scheme's own coupling, and returns how many of the first sets have done so.
    #[inline]
    fn take_short_cut(&mut self, timing: Timing<'_>, paths: &mut Paths<'_>) -> usize {
        if let Some(spring_force) = &mut paths.spring_force {
            sum_steps(&self.fine, &mut self.summed);
            let step = CoarseStep {
                timing,
                fine: &self.fine,
                factors: self.factors,
                bridge_noise: &self.bridge_noise,
            };
            spring_force.advance(&mut paths.sets, &step.stride(&self.summed));
            return paths.sets.len();
        }
        // Moving a parameter off 0 can change the shape of the noise, so one set may have the short cut and the next not.
        let step_pair = |Set { fine, coarse, .. }: &mut Set<'_>| {
            coarse.as_mut().is_some_and(|coarse| {
                fine.dynamics.step_pair(
                    timing.span.start,
                    timing.part_size,
                    &self.fine,
                    &mut fine.now.state,
                    &mut coarse.now.state,
                )
            })
        };
        let sets = paths.sets[..self.paired_sets].iter_mut();
        self.paired_sets = sets.map(step_pair).take_while(|&has_stepped| has_stepped).count();
        self.paired_sets
    }

    /// The coarse path takes a plain step, as the control expects of it. Its parts would only add noise that the control cannot know.
    fn cross_with_control(&mut self, timing: Timing<'_>, ending: Ending, paths: &mut Paths<'_>) {
        let (Some(control), [set]) = (&mut paths.control, &mut paths.sets[..]) else { return };
        let mut step = |side: Side, span: Span, increment: &[Lanes], is_last: bool| {
            let (track, stride) = (set.side_mut(side), Stride::plain(span, increment, &self.bridge_noise));
            // A control is for one output, so one that is smoothed needs no last step.
            if is_last && ending != Ending::Taken {
                return track.find_whole_last_laws(span);
            }
            control.add(side, track, stride.timing, &increment[0]);
            track.advance(&stride);
        };
        for (part, increment) in self.fine.chunks_exact(self.factors).enumerate() {
            step(Side::Fine, timing.part(part).span, increment, part + 1 == self.parts);
        }
        if self.parts > 1 {
            sum_steps(&self.fine, &mut self.summed);
            step(Side::Coarse, timing.span, &self.summed, true);
        }
    }

    /// Crosses a coarse step in rounds, each up to a lane's next candidate for a jump.
    fn cross_jumps(
        &mut self,
        timing: Timing<'_>,
        ending: Ending,
        paths: &mut Paths<'_>,
        noise: &mut Noise,
    ) -> Result<(), SampleError> {
        let Some(arrivals) = &mut paths.arrivals else { return Ok(()) };
        let end = timing.span.end();
        self.rounds.begin(timing.span.start);
        loop {
            check_limits(LANES as f64)?;
            let is_last = arrivals.earliest >= end;
            self.rounds.share_out(timing, &arrivals.next, &mut self.fine, (!is_last).then_some(&mut *noise));
            let timing = Timing { bounds: Some(&self.rounds.bounds), ..timing };
            let step = CoarseStep {
                timing,
                fine: &self.rounds.pieces,
                factors: self.factors,
                bridge_noise: &self.bridge_noise,
            };
            advance(
                &step,
                if is_last { ending } else { Ending::Taken },
                &mut paths.sets,
                &*self.drivers,
                &mut self.summed,
            );
            if is_last {
                return Ok(());
            }
            let mut due = Lanes::ZERO;
            due.set(
                #[inline(always)]
                |lane| mask(arrivals.next[lane] < end),
            );
            arrivals.jump([&due, ALL], &self.rounds.bounds[self.parts], &mut paths.sets, noise);
            self.bridge_noise.draw(noise);
        }
    }
}

fn advance_rotated(
    step: &CoarseStep<'_>,
    rotation: &mut Rotation,
    sets: &mut [Set<'_>],
    summed: &mut [Lanes],
) {
    step.advance_fine(sets, 0, step.timing.parts);
    for coarse in sets.iter_mut().filter_map(|set| set.coarse.as_mut()) {
        let parts = rotation.of(coarse, step.timing, step.fine);
        sum_steps(parts, summed);
        coarse.advance(&Stride { parts, ..step.stride(summed) });
    }
}

#[inline(always)]
fn advance(
    step: &CoarseStep<'_>,
    ending: Ending,
    sets: &mut [Set<'_>],
    drivers: &dyn Drivers,
    summed: &mut [Lanes],
) {
    let parts = step.timing.parts;
    if ending == Ending::Taken {
        step.advance_fine(sets, 0, parts);
    } else {
        step.find_last_laws(sets, summed);
        if ending == Ending::LawsOnly {
            return;
        }
        step.advance_fine(sets, parts - 1, parts);
    }
    if parts > 1 {
        drivers.coarsen(step.fine, summed);
        step.advance_coarse(sets, summed);
    }
}
