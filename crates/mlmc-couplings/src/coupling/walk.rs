//! The path loop: every option of a [`Coupling`] runs through it.

use super::Coupling;
use super::adaptive::Crossing;
use super::track::{NONE, Span, Track, fill};
use crate::shift::Tilt;
use crate::{BridgeDraw, Functional, Watch};
use mlmc_core::Level;
use sde_core::{Driver, Lanes, Noise, Scheme, Segment};

/// The coupled paths of one level, for a set of lanes, and the buffers they reuse.
pub(crate) struct Walk<'a, S: Scheme, F> {
    coupling: &'a Coupling<S, F>,
    level: Level,
    is_random: bool,
    /// The fine steps whose increments the driver draws.
    drawn_steps: u64,
    output_count: usize,
    watch: Watch<'a>,
    /// Fine steps in a coarse one, or 1 if there is no coarse path.
    parts: usize,
    /// Steps of the coarsest path in a step of level 0.
    per_base_step: u64,
    /// For each segment of the grid, the length of a step of level 0, of the coarsest path and of the fine one.
    sizes: Vec<[f64; 3]>,
    /// The fine path, its twin if any, and the coarse path if any.
    tracks: Vec<Track<'a, S, F>>,
    driver_start: Vec<f64>,
    driver_memory: Vec<Lanes>,
    increments: Vec<Lanes>,
    summed: Vec<Lanes>,
    draws: Vec<Lanes>,
    laws: Vec<[Lanes; 3]>,
    /// The outputs of each track in turn.
    outputs: Vec<Lanes>,
    pub(crate) tilt: Option<Tilt<'a>>,
    /// For a spring on equal steps: the terms of the fine path's log-weight, then those of the coarse path's.
    log_weight_terms: Vec<Lanes>,
    crossing: Option<Crossing<'a, S, F>>,
}

impl<'a, S: Scheme, F: Functional> Walk<'a, S, F> {
    pub(crate) fn new(coupling: &'a Coupling<S, F>, level: Level) -> Self {
        let rows = |count: usize| vec![Lanes::ZERO; count];
        let (parts, paths) =
            if level.is_coupled() { (coupling.refinement, 2 + usize::from(coupling.twin)) } else { (1, 1) };
        let (watch, factors, driver_start) =
            (coupling.functional.watch(), coupling.driver.factors(), coupling.driver.start());
        let per_base_step =
            coupling.steps(level.index() - usize::from(level.is_coupled())) / coupling.grid.steps();
        let sizes = |segment: &Segment| {
            [1, per_base_step, per_base_step * parts as u64]
                .map(|cuts| (segment.end - segment.start) / (segment.steps as f64 * cuts as f64))
        };
        let has_draws = matches!(watch, Watch::Bridge(draw) if draw != BridgeDraw::None);
        let crossing = coupling.step_rule.as_ref().map(|rule| Crossing::new(coupling, rule, level));
        let is_sprung = coupling.spring.is_some() && level.is_coupled() && crossing.is_none();
        Self {
            log_weight_terms: rows(if is_sprung { 2 * factors } else { 0 }),
            drawn_steps: if crossing.is_some() {
                0
            } else {
                coupling.steps(level.index()) - u64::from(matches!(watch, Watch::LastStep(_)))
            },
            crossing,
            output_count: coupling.functional.outputs(),
            coupling,
            level,
            is_random: coupling.is_random(),
            watch,
            parts,
            per_base_step,
            sizes: coupling.grid.segments().iter().map(sizes).collect(),
            tracks: (0..paths).map(|_| Track::new(coupling)).collect(),
            driver_memory: rows(driver_start.len()),
            driver_start,
            increments: rows(parts * factors),
            summed: rows(if level.is_coupled() { factors } else { 0 }),
            draws: rows(if has_draws { parts } else { 0 }),
            laws: vec![[Lanes::ZERO; 3]; if matches!(watch, Watch::LastStep(_)) { paths } else { 0 }],
            outputs: rows(paths * coupling.functional.outputs()),
            tilt: (coupling.shift.as_ref().filter(|_| coupling.is_random()))
                .map(|shift| Tilt::new(shift, coupling.grid.horizon())),
        }
    }

    /// Makes one set of paths, and their outputs before any weight.
    pub(crate) fn run(&mut self, noise: &mut Noise) {
        noise.begin_paths(self.drawn_steps, self.coupling.driver.brownian_factors());
        self.tracks.iter_mut().for_each(Track::restart);
        self.driver_memory.iter_mut().zip(&self.driver_start).for_each(|(row, &value)| fill(row, value));
        if let Some(tilt) = &mut self.tilt {
            tilt.restart(noise);
        }
        self.log_weight_terms.iter_mut().for_each(|row| fill(row, 0.0));
        self.crossing.iter_mut().for_each(Crossing::restart);
        let (grid, per_base_step) = (&self.coupling.grid, self.per_base_step);
        for (index, segment) in grid.segments().iter().enumerate() {
            let [base_size, size, fine_size] = self.sizes[index];
            for base in 0..segment.steps {
                let base_start = segment.start + base_size * f64::from(base as u32);
                if let Some(tilt) = &mut self.tilt {
                    tilt.enter(base_start + 0.5 * base_size);
                }
                if let Some(crossing) = &mut self.crossing {
                    let span = Span { start: base_start, size: base_size };
                    crossing.cross(span, &mut self.tracks, self.is_random.then_some(&mut *noise));
                    continue;
                }
                for index in 0..per_base_step {
                    let span = Span { start: base_start, size }.later(index as usize);
                    let fine = Span { size: fine_size, ..span };
                    // A functional that watches the last step has no dates, so this is the only segment.
                    if !self.laws.is_empty() && base + 1 == segment.steps && index + 1 == per_base_step {
                        return self.finish_by_laws(span, fine, noise);
                    }
                    self.draw(fine.size, self.parts, noise);
                    self.advance(span, fine);
                }
            }
            if segment.ends_on_date {
                self.tracks.iter_mut().for_each(|track| track.show_date(segment.end));
            }
        }
        for (index, track) in self.tracks.iter_mut().enumerate() {
            track.finish(&mut self.outputs[index * self.output_count..][..self.output_count]);
        }
    }

    /// Draws all that the first `count` fine steps of a coarse one need.
    #[inline(always)]
    fn draw(&mut self, size: f64, count: usize, noise: &mut Noise) {
        let driver = &self.coupling.driver;
        if !self.is_random {
            return;
        }
        let factors = driver.factors();
        let increments = &mut self.increments[..count * factors];
        driver.draw(size, noise, &mut self.driver_memory, increments);
        if let Some(tilt) = &mut self.tilt {
            increments.chunks_exact_mut(factors).for_each(|increment| tilt.apply(size, increment));
        }
        match self.watch {
            Watch::Bridge(BridgeDraw::Normal) => noise.normals(1.0, &mut self.draws),
            Watch::Bridge(BridgeDraw::Exponential) => noise.exponentials(&mut self.draws),
            _ => {}
        }
    }

    /// Takes every path through the coarse step `span`, whose first fine step is `fine`.
    #[inline(always)]
    fn advance(&mut self, span: Span, fine: Span) {
        if let (Some(spring), [fine_track, coarse]) = (&self.coupling.spring, &mut self.tracks[..]) {
            let mut stiffness = Lanes::ZERO;
            spring.stiffness_at(&Lanes::splat(span.start), fine_track.state(), &mut stiffness);
            let (fine_terms, coarse_terms) = self.log_weight_terms.split_at_mut(self.summed.len());
            let sets = [fine_track.state_mut(), coarse.state_mut(), fine_terms, coarse_terms];
            return (spring.pair)(
                &self.coupling.scheme,
                &spring.inverse,
                fine.start,
                fine.size,
                &stiffness,
                &self.increments,
                sets,
            );
        }
        if let ([fine_track, coarse], 2, Watch::End | Watch::Dates(_) | Watch::LastStep(_)) =
            (&mut self.tracks[..], self.parts, self.watch)
            && self.coupling.scheme.step_pair(
                fine.start,
                fine.size,
                &self.increments,
                fine_track.state_mut(),
                coarse.state_mut(),
            )
        {
            return;
        }
        self.advance_fine(fine, self.parts);
        if let [_, .., coarse] = &mut self.tracks[..] {
            sum_steps(&self.increments, &mut self.summed);
            coarse.advance(span, &self.summed, &self.increments, &self.draws);
        }
    }

    /// Takes `count` fine steps from `first` on, in reverse order of increments for a twin.
    #[inline(always)]
    fn advance_fine(&mut self, first: Span, count: usize) {
        let factors = self.coupling.driver.factors();
        let fine_tracks = (self.tracks.len() - 1).max(1);
        for (is_twin, track) in self.tracks[..fine_tracks].iter_mut().enumerate() {
            for index in 0..count {
                let source = if is_twin == 1 { count - 1 - index } else { index };
                let increment = &self.increments[source * factors..][..factors];
                let draws = self.draws.get(source..).unwrap_or_default();
                track.advance(first.later(index), increment, increment, draws);
            }
        }
    }

    /// Stops one fine step short, and hands the functional the law of each path's end.
    fn finish_by_laws(&mut self, span: Span, fine: Span, noise: &mut Noise) {
        let Coupling { functional, grid, .. } = self.coupling;
        self.draw(fine.size, self.parts - 1, noise);
        self.advance_fine(fine, self.parts - 1);
        sum_steps(&self.increments[..(self.parts - 1) * self.summed.len()], &mut self.summed);
        let last = fine.later(self.parts - 1);
        let coarse = self.level.is_coupled().then(|| self.tracks.len() - 1);
        for (index, (track, law)) in self.tracks.iter_mut().zip(&mut self.laws).enumerate() {
            let (span, known) =
                if Some(index) == coarse { (span, &self.summed[..]) } else { (last, &[][..]) };
            track.last_law(span, known, last.size, law);
        }
        let steps = self.coupling.steps(self.level.index());
        if !(self.is_random && functional.finish_jointly(&self.laws, steps, noise, &mut self.outputs)) {
            for (law, outputs) in self.laws.iter().zip(self.outputs.chunks_mut(functional.outputs())) {
                functional.finish(grid.horizon(), law, &[], outputs);
            }
        }
    }

    /// The first lane whose state is not finite. A payoff such as max(x, 0) would turn its NaN into a number.
    pub(super) fn failed_lane(&self) -> Option<usize> {
        let mut failed = 0;
        for rows in self.tracks.iter().map(Track::state).chain([self.laws.as_flattened()]) {
            rows.iter().for_each(|row| failed |= row.not_finite());
        }
        (failed != 0).then(|| failed.trailing_zeros() as usize)
    }

    /// Averages twins and applies the likelihood ratios, which leaves the outputs to report.
    #[inline]
    pub(super) fn weigh(&mut self) {
        let count = self.output_count;
        if self.tracks.len() == 3 {
            let (fine, twin) = self.outputs.split_at_mut(count);
            for (fine, twin) in fine.iter_mut().zip(&*twin) {
                fine.update(
                    #[inline(always)]
                    move |lane, fine| 0.5 * (fine + twin[lane]),
                );
            }
        }
        if let Some(tilt) = &self.tilt {
            tilt.weigh(&mut self.outputs);
        }
        if let Some(spring) = self.coupling.spring.as_ref().filter(|_| self.level.is_coupled()) {
            // Each weight has mean 1, so it need only multiply the output's departure from a constant.
            for (mut weight, outputs) in self.log_weights().into_iter().zip(self.outputs.chunks_mut(count)) {
                weight.exponentiate();
                for (row, &centre) in outputs.iter_mut().zip(&spring.centres) {
                    row.update(
                        #[inline(always)]
                        |lane, output| centre + (output - centre) * weight[lane],
                    );
                }
            }
        }
    }

    /// The logarithms of a spring's weights for the fine and the coarse path.
    pub(super) fn log_weights(&self) -> [Lanes; 2] {
        [0, 1].map(|side| {
            let mut sum =
                self.crossing.as_ref().map_or(Lanes::ZERO, |crossing| crossing.clocks.legs[side].log_weight);
            let terms = self.log_weight_terms.iter().skip(side * self.summed.len()).take(self.summed.len());
            terms.for_each(|term| sum.add_scaled(1.0, term));
            sum
        })
    }

    /// The fine steps of each lane, if they are not those of the grid.
    pub(super) fn steps_taken(&self) -> Option<&Lanes> {
        self.crossing.as_ref().map(|crossing| &crossing.steps)
    }

    pub(crate) fn fine(&self, output: usize) -> &Lanes {
        &self.outputs[output]
    }

    pub(super) fn coarse(&self, output: usize) -> &Lanes {
        &self.outputs[self.outputs.len() - self.output_count + output]
    }
}

/// Sums successive increments, each of as many rows as `summed` has.
fn sum_steps(increments: &[Lanes], summed: &mut [Lanes]) {
    let factors = summed.len();
    for (factor, sum) in summed.iter_mut().enumerate() {
        let (first, second) = (&increments[factor], increments.get(factor + factors).unwrap_or(NONE));
        sum.set(
            #[inline(always)]
            move |lane| first[lane] + second[lane],
        );
        let mut row = factor + 2 * factors;
        while let Some(increment) = increments.get(row) {
            sum.add_scaled(1.0, increment);
            row += factors;
        }
    }
}
