//! The one loop over time.

use super::clock::Clock;
use super::features::{ActiveShift, Ranges};
use super::paths::Paths;
use super::set::{Set, Side};
use super::setup::Setup;
use super::stride::{BaseStep, Span};
use super::variant::Dynamics;
use crate::mask::fill;
use mlmc_core::{Level, SampleError};
use sde_core::{Lanes, Noise, Segment};

/// The coupled paths of one level, for a set of lanes at a time.
pub(crate) struct Walk<'a> {
    setup: &'a Setup,
    dates: &'a [f64],
    brownian_factors: usize,
    fine_steps: u64,
    /// The count and the length of the fine steps of each segment, if there are several.
    runs: Vec<(u64, f64)>,
    pub(super) paths: Paths<'a>,
    clock: Clock<'a>,
    /// How far the paths were followed before all had stopped.
    pub(super) reached: f64,
    next_date: usize,
    /// Those of the fine outputs, and of the coarse ones.
    derivatives: [Vec<Lanes>; 2],
}

impl<'a> Walk<'a> {
    pub(crate) fn new(variants: &[&'a dyn Dynamics], setup: &'a Setup, level: Level) -> Self {
        let facts = variants[0].facts();
        let derivatives = vec![Lanes::ZERO; setup.stencils.len() * variants[0].functional().outputs()];
        let paths = Paths::new(variants, setup, level);
        let cuts = setup.steps(level.index()) / setup.grid.steps();
        let run = |segment: &Segment| {
            (segment.steps * cuts, (segment.end - segment.start) / (segment.steps * cuts).max(1) as f64)
        };
        let segments = setup.grid.segments();
        Self {
            runs: segments.iter().filter(|_| segments.len() > 1).map(run).collect(),
            setup,
            dates: &facts.monitoring.dates,
            brownian_factors: facts.brownian_factors,
            fine_steps: setup.steps(level.index()),
            clock: Clock::new(&paths, setup, level),
            paths,
            reached: 0.0,
            next_date: 0,
            derivatives: [derivatives.clone(), if level.is_coupled() { derivatives } else { Vec::new() }],
        }
    }

    /// Makes one set of paths, and their outputs before any weight. It fails if a limit ends the run.
    pub(crate) fn run(&mut self, noise: &mut Noise) -> Result<(), SampleError> {
        self.run_watching(noise, None)
    }

    /// The same, with the `ranges` widened to hold the fine paths at the start and after each step of level 0.
    pub(crate) fn run_watching(
        &mut self,
        noise: &mut Noise,
        mut ranges: Option<&mut Ranges>,
    ) -> Result<(), SampleError> {
        self.start(noise);
        let segments = self.setup.grid.segments();
        ranges.iter_mut().for_each(|ranges| ranges.take_in(&self.paths.sets[0].fine, self.setup.weak_order));
        for (number, segment) in segments.iter().enumerate() {
            for step in 0..segment.steps {
                // Smoothed outputs are written on the last step, so paths that have any go on to it.
                if self.paths.have_stopped() && self.paths.sets[0].fine.laws.is_empty() {
                    break;
                }
                self.cross(number, step, noise)?;
                ranges
                    .iter_mut()
                    .for_each(|ranges| ranges.take_in(&self.paths.sets[0].fine, self.setup.weak_order));
            }
            self.end_segment(segment);
        }
        self.finish(noise);
        Ok(())
    }

    #[inline]
    pub(super) fn start(&mut self, noise: &mut Noise) {
        self.place(noise);
        self.show_start();
    }

    #[inline]
    pub(super) fn show_start(&mut self) {
        for set in &mut self.paths.sets {
            set.each_track(
                #[inline(always)]
                |track| track.begin(),
            );
        }
    }

    /// Puts fresh paths at their start, which nothing has seen yet.
    #[inline]
    pub(super) fn place(&mut self, noise: &mut Noise) {
        noise.begin_uneven_paths(
            self.paths.scatter.len(),
            self.clock.drawn_steps(),
            &self.runs,
            self.brownian_factors,
        );
        self.paths.restart(noise);
        self.clock.restart();
        (self.reached, self.next_date) = (0.0, 0);
    }

    /// Goes on from `time`, whose dates have been shown.
    pub(super) fn resume_at(&mut self, time: f64) {
        (self.reached, self.next_date) = (time, self.dates.partition_point(|&date| date <= time));
    }

    /// Crosses this `step` of level 0, in the segment with this `number`.
    #[inline]
    pub(super) fn cross(&mut self, number: usize, step: u64, noise: &mut Noise) -> Result<(), SampleError> {
        self.cross_part(number, step, None, noise)
    }

    /// The same, or only the coarse step of it that is this `part`.
    #[inline]
    pub(super) fn cross_part(
        &mut self,
        number: usize,
        step: u64,
        part: Option<u64>,
        noise: &mut Noise,
    ) -> Result<(), SampleError> {
        let segments = self.setup.grid.segments();
        let is_last = number + 1 == segments.len() && step + 1 == segments[number].steps;
        let span =
            Span { start: segments[number].start, size: self.clock.base_size(number) }.later(step as usize);
        if let Some(shift) = &mut self.paths.shift {
            shift.enter(span.start + 0.5 * span.size);
        }
        self.clock.cross(BaseStep { segment: number, span, is_last, part }, &mut self.paths, noise)?;
        self.reached = span.end();
        Ok(())
    }

    #[inline]
    pub(super) fn end_segment(&mut self, segment: &Segment) {
        if segment.ends_on_date && self.dates.get(self.next_date) == Some(&segment.end) {
            for set in &mut self.paths.sets {
                set.each_track(|track| track.show_date(self.next_date, segment.end));
            }
            self.next_date += 1;
        }
    }

    #[inline]
    pub(super) fn finish(&mut self, noise: &mut Noise) {
        let horizon = self.setup.grid.horizon();
        let may_draw = self.paths.is_random && self.paths.sets[0].fine.facts.monitoring.ends_at_laws;
        // The other variants come first, and draw from copies of the noise.
        for (number, set) in self.paths.sets.iter_mut().enumerate().rev() {
            let is_finished = may_draw && {
                let mut copy = (number > 0).then(|| noise.clone());
                finish_jointly(set, self.fine_steps, copy.as_mut().unwrap_or(noise))
            };
            if !is_finished {
                set.each_track(
                    #[inline(always)]
                    |track| track.finish(horizon),
                );
            }
        }
    }

    /// The first lane whose state is not finite.
    #[inline]
    pub(crate) fn failed_lane(&mut self) -> Option<usize> {
        let mut failed = self.clock.failed_lanes();
        for set in &mut self.paths.sets {
            set.each_track(
                #[inline(always)]
                |track| failed |= track.failed_lanes(),
            );
        }
        (failed != 0).then(|| failed.trailing_zeros() as usize)
    }

    /// Applies the weights and takes the derivatives, which leaves the outputs to report.
    #[inline]
    pub(crate) fn weigh(&mut self) {
        self.paths.weigh(&self.setup.centres, self.reached);
        if !self.setup.stencils.is_empty() {
            self.differentiate();
        }
    }

    fn differentiate(&mut self) {
        let sets = &self.paths.sets;
        let count = sets[0].fine.outputs.len();
        for (side, derivatives) in Side::BOTH.into_iter().zip(&mut self.derivatives) {
            let bases = &sets[0].side(side).outputs;
            for (derivatives, stencil) in derivatives.chunks_exact_mut(count).zip(&self.setup.stencils) {
                derivatives.iter_mut().for_each(|derivative| fill(derivative, 0.0));
                for &(variant, weight) in stencil {
                    for ((derivative, base), moved) in
                        derivatives.iter_mut().zip(bases).zip(&sets[variant].side(side).outputs)
                    {
                        derivative.update(
                            #[inline(always)]
                            move |lane, sum| sum + weight * (moved[lane] - base[lane]),
                        );
                    }
                }
            }
        }
    }

    #[inline]
    pub(super) fn output(&self, side: Side, output: usize) -> &Lanes {
        let own = &self.paths.sets[0].side(side).outputs;
        own.get(output).unwrap_or_else(|| &self.derivatives[side as usize][output - own.len()])
    }

    #[inline]
    pub(crate) fn fine(&self, output: usize) -> &Lanes {
        self.output(Side::Fine, output)
    }

    #[inline]
    pub(crate) fn coarse(&self, output: usize) -> &Lanes {
        self.output(Side::Coarse, output)
    }

    /// The last states of the fine path, averaged with any twin's, and of the coarse one.
    pub(crate) fn ends(&self, component: usize) -> [Lanes; 2] {
        let set = &self.paths.sets[0];
        let mut fine = set.fine.state()[component];
        if let Some(twin) = &set.twin {
            fine.update(|lane, fine| 0.5 * (fine + twin.state()[component][lane]));
        }
        [fine, set.side(Side::Coarse).state()[component]]
    }

    /// The logarithms of a spring's weights for the fine and the coarse path.
    pub(crate) fn log_weights(&self) -> [Lanes; 2] {
        self.paths.spring_force.as_ref().map_or([Lanes::ZERO; 2], |spring_force| spring_force.log_weights)
    }

    pub(crate) fn shift(&self) -> Option<&ActiveShift<'a>> {
        self.paths.shift.as_ref()
    }

    /// The fine steps of each lane, if they are not those of the grid.
    pub(crate) fn steps_taken(&self) -> Option<&Lanes> {
        self.clock.own().map(|clock| &clock.steps)
    }

    /// The work of its functionals' reactions, in steps.
    pub(super) fn reacting_work(&self) -> f64 {
        self.paths.sets.iter().map(|set| set.fine.reacting_work).sum()
    }

    /// The fault that a functional has met, if one has.
    pub(super) fn take_fault(&mut self) -> Option<SampleError> {
        self.paths.sets.iter_mut().flat_map(Set::tracks_mut).find_map(|track| track.fault.take())
    }

    /// Whether a path has taken more adaptive steps than finer levels could afford.
    pub(crate) fn is_exhausted(&self) -> bool {
        self.clock.own().is_some_and(|clock| !clock.has_patience())
    }
}

/// Offers the functional the laws of all the tracks of `set`, and returns whether it wrote their outputs.
fn finish_jointly(set: &mut Set<'_>, steps: u64, noise: &mut Noise) -> bool {
    let (functional, count) = (set.fine.dynamics.functional(), set.fine.outputs.len());
    let tracks = set.tracks().count();
    if tracks == 1 {
        return functional.finish_jointly(&set.fine.laws, steps, noise, &mut set.fine.outputs);
    }
    mlmc_math::with_scratch(tracks * (3 + count), |rows| {
        let (laws, outputs) = rows.split_at_mut(3 * tracks);
        let laws = laws.as_chunks_mut().0;
        laws.iter_mut().zip(set.tracks()).for_each(|(law, track)| *law = track.laws[0]);
        let is_finished = functional.finish_jointly(laws, steps, noise, outputs);
        if is_finished {
            set.tracks_mut()
                .zip(outputs.chunks_exact(count))
                .for_each(|(track, own)| track.outputs.copy_from_slice(own));
        }
        is_finished
    })
}
