//! The path loop: every option of a [`Coupling`] runs through it.

mod outputs;

use super::Coupling;
use super::adaptive::Crossing;
use super::jumps::Arrivals;
use super::track::{NONE, Span, Track, fill};
use crate::shift::Tilt;
use crate::{BridgeDraw, Functional, Watch};
use mlmc_core::{Level, SampleError, check_limits};
use sde_core::{Driver, LANES, Lanes, Noise, Scheme, Segment};

/// The noise of one coarse step.
pub(super) struct Increments {
    /// Of each fine step in turn.
    pub(super) fine: Vec<Lanes>,
    pub(super) summed: Vec<Lanes>,
    /// A bridge's draw for each fine step.
    pub(super) draws: Vec<Lanes>,
    kind: BridgeDraw,
}

impl Increments {
    #[inline(always)]
    pub(super) fn draw_for_bridges(&mut self, noise: &mut Noise) {
        match self.kind {
            BridgeDraw::Normal => noise.normals(1.0, &mut self.draws),
            BridgeDraw::Exponential => noise.exponentials(&mut self.draws),
            BridgeDraw::None => {}
        }
    }
}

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
    /// The driver for each segment.
    drivers: Vec<S::Driver>,
    /// For the coupling and then each variant, a set of `paths`: the fine one, any twin, and any coarse one.
    tracks: Vec<Track<'a, S, F>>,
    paths: usize,
    driver_start: Vec<f64>,
    driver_memory: Vec<Lanes>,
    drawn: Increments,
    laws: Vec<[Lanes; 3]>,
    /// The outputs of each track in turn.
    outputs: Vec<Lanes>,
    /// The derivatives of the fine outputs, then those of the coarse ones.
    derivatives: Vec<Lanes>,
    pub(crate) tilt: Option<Tilt<'a>>,
    /// For a spring on equal steps: the terms of the fine path's log-weight, then those of the coarse path's.
    log_weight_terms: Vec<Lanes>,
    crossing: Option<Crossing<'a, S, F>>,
    arrivals: Option<Arrivals<'a, S>>,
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
        let sizes: Vec<_> = coupling.grid.segments().iter().map(sizes).collect();
        let kind = match watch {
            Watch::Bridge(kind) if coupling.driver.brownian_factors() > 0 => kind,
            _ => BridgeDraw::None,
        };
        let crossing = coupling.step_rule.as_ref().map(|rule| Crossing::new(coupling, rule, level));
        let is_sprung = coupling.spring.is_some() && level.is_coupled() && crossing.is_none();
        let tracks: Vec<_> =
            coupling.with_variants().flat_map(|variant| (0..paths).map(|_| Track::new(variant))).collect();
        let (output_count, has_laws) = (coupling.functional.outputs(), matches!(watch, Watch::LastStep(_)));
        Self {
            log_weight_terms: rows(if is_sprung { 2 * factors } else { 0 }),
            drawn_steps: if crossing.is_some() {
                0
            } else {
                coupling.steps(level.index()) - u64::from(has_laws)
            },
            crossing,
            arrivals: coupling.jumps.as_ref().map(|jumps| Arrivals::new(jumps, parts, factors, tracks.len())),
            output_count,
            coupling,
            level,
            is_random: coupling.is_random(),
            watch,
            parts,
            per_base_step,
            drivers: sizes.iter().map(|&[_, coarse, fine]| coupling.driver.for_steps(fine, coarse)).collect(),
            sizes,
            paths,
            driver_memory: rows(driver_start.len()),
            driver_start,
            drawn: Increments {
                fine: rows(parts * factors),
                summed: rows(if level.is_coupled() { factors } else { 0 }),
                draws: rows(if kind == BridgeDraw::None { 0 } else { parts }),
                kind,
            },
            laws: vec![[Lanes::ZERO; 3]; if has_laws { tracks.len() } else { 0 }],
            outputs: rows(tracks.len() * output_count),
            derivatives: rows(paths.min(2) * coupling.stencils.len() * output_count),
            tracks,
            tilt: (coupling.shift.as_ref().filter(|_| coupling.is_random()))
                .map(|shift| Tilt::new(shift, coupling.grid.horizon())),
        }
    }

    /// Makes one set of paths, and their outputs before any weight. It fails if a limit ends the run.
    pub(crate) fn run(&mut self, noise: &mut Noise) -> Result<(), SampleError> {
        noise.begin_paths(self.drawn_steps, self.coupling.driver.brownian_factors());
        self.tracks.iter_mut().for_each(Track::restart);
        self.driver_memory.iter_mut().zip(&self.driver_start).for_each(|(row, &value)| fill(row, value));
        if let Some(tilt) = &mut self.tilt {
            tilt.restart(noise);
        }
        if let Some(arrivals) = &mut self.arrivals {
            arrivals.restart(noise);
        }
        self.log_weight_terms.iter_mut().for_each(|row| fill(row, 0.0));
        self.crossing.iter_mut().for_each(Crossing::restart);
        let (grid, per_base_step) = (&self.coupling.grid, self.per_base_step);
        let step_work = (LANES * self.parts) as f64;
        for (number, segment) in grid.segments().iter().enumerate() {
            let [base_size, size, fine_size] = self.sizes[number];
            for base in 0..segment.steps {
                let base_start = segment.start + base_size * f64::from(base as u32);
                if let Some(tilt) = &mut self.tilt {
                    tilt.enter(base_start + 0.5 * base_size);
                }
                if let Some(crossing) = &mut self.crossing {
                    let span = Span { start: base_start, size: base_size };
                    crossing.cross(span, &mut self.tracks, self.is_random.then_some(&mut *noise))?;
                    continue;
                }
                for index in 0..per_base_step {
                    check_limits(step_work)?;
                    let span = Span { start: base_start, size }.later(index as usize);
                    let fine = Span { size: fine_size, ..span };
                    // A functional that watches the last step has no dates, so this is the only segment.
                    if !self.laws.is_empty() && base + 1 == segment.steps && index + 1 == per_base_step {
                        self.finish_by_laws(span, fine, noise);
                        return Ok(());
                    }
                    self.draw(number, self.parts, noise);
                    match &mut self.arrivals {
                        Some(arrivals) if arrivals.come_in(span) => {
                            arrivals.cross(span, (&mut self.tracks, self.paths), &mut self.drawn, noise)?
                        }
                        _ => self.advance(span, fine),
                    }
                }
            }
            if segment.ends_on_date {
                self.tracks.iter_mut().for_each(|track| track.show_date(segment.end));
            }
        }
        for (index, track) in self.tracks.iter_mut().enumerate() {
            track.finish(&mut self.outputs[index * self.output_count..][..self.output_count]);
        }
        Ok(())
    }

    /// Draws all that the first `count` fine steps of a coarse one need, in this `segment` of the grid.
    #[inline(always)]
    fn draw(&mut self, segment: usize, count: usize, noise: &mut Noise) {
        if !self.is_random {
            return;
        }
        let (driver, [.., size]) = (&self.drivers[segment], self.sizes[segment]);
        let factors = driver.factors();
        let increments = &mut self.drawn.fine[..count * factors];
        driver.draw(size, noise, &mut self.driver_memory, increments);
        if let Some(tilt) = &mut self.tilt {
            increments.chunks_exact_mut(factors).for_each(|increment| tilt.apply(size, increment));
        }
        self.drawn.draw_for_bridges(noise);
    }

    /// Takes every path through the coarse step `span`, whose first fine step is `fine`.
    #[inline(always)]
    fn advance(&mut self, span: Span, fine: Span) {
        if let (Some(spring), [fine_track, coarse]) = (&self.coupling.spring, &mut self.tracks[..]) {
            let mut stiffness = Lanes::ZERO;
            spring.stiffness_at(&Lanes::splat(span.start), fine_track.state(), &mut stiffness);
            let (fine_terms, coarse_terms) = self.log_weight_terms.split_at_mut(self.drawn.summed.len());
            let sets = [fine_track.state_mut(), coarse.state_mut(), fine_terms, coarse_terms];
            let (scheme, increments) = (&self.coupling.scheme, &self.drawn.fine);
            return (spring.pair)(
                scheme,
                &spring.inverse,
                fine.start,
                fine.size,
                &stiffness,
                increments,
                sets,
            );
        }
        if let (2, 2, Watch::End | Watch::Dates(_) | Watch::LastStep(_)) =
            (self.paths, self.parts, self.watch)
        {
            // Every set has the same type of scheme, so all have the short cut or none.
            let step_pair = |[own, coarse]: &mut [Track<'a, S, F>; 2]| {
                let scheme = &own.coupling.scheme;
                scheme.step_pair(fine.start, fine.size, &self.drawn.fine, own.state_mut(), coarse.state_mut())
            };
            if self.tracks.as_chunks_mut().0.iter_mut().all(step_pair) {
                return;
            }
        }
        self.advance_fine(fine, self.parts);
        if self.paths > 1 {
            let Increments { fine, summed, draws, .. } = &mut self.drawn;
            sum_steps(fine, summed);
            self.coupling.driver.coarsen(summed);
            let mut coarse = self.paths - 1;
            while let Some(track) = self.tracks.get_mut(coarse) {
                track.advance(span, summed, fine, draws);
                coarse += self.paths;
            }
        }
    }

    /// Takes `count` fine steps from `first` on, in reverse order of increments for a twin.
    #[inline(always)]
    fn advance_fine(&mut self, first: Span, count: usize) {
        let (factors, fine_paths) = (self.coupling.driver.factors(), (self.paths - 1).max(1));
        let mut set = 0;
        while set < self.tracks.len() {
            for (is_twin, track) in self.tracks[set..set + fine_paths].iter_mut().enumerate() {
                for index in 0..count {
                    let source = if is_twin == 1 { count - 1 - index } else { index };
                    let increment = &self.drawn.fine[source * factors..][..factors];
                    let draws = self.drawn.draws.get(source..).unwrap_or_default();
                    track.advance(first.later(index), increment, increment, draws);
                }
            }
            set += self.paths;
        }
    }

    /// Stops one fine step short, and hands the functional the law of each path's end.
    fn finish_by_laws(&mut self, span: Span, fine: Span, noise: &mut Noise) {
        self.draw(0, self.parts - 1, noise);
        self.advance_fine(fine, self.parts - 1);
        let Increments { fine: increments, summed, .. } = &mut self.drawn;
        sum_steps(&increments[..(self.parts - 1) * summed.len()], summed);
        let (last, steps) = (fine.later(self.parts - 1), self.coupling.steps(self.level.index()));
        let sets = self.tracks.chunks_exact_mut(self.paths).zip(self.laws.chunks_exact_mut(self.paths));
        let outputs = self.outputs.chunks_exact_mut(self.paths * self.output_count);
        for (number, ((tracks, laws), outputs)) in sets.zip(outputs).enumerate().rev() {
            for (index, (track, law)) in tracks.iter_mut().zip(&mut *laws).enumerate() {
                let is_coarse = index > 0 && index + 1 == self.paths;
                let (span, known) = if is_coarse { (span, &summed[..]) } else { (last, &[][..]) };
                track.last_law(span, known, last.size, law);
            }
            // Variants come first, and draw from copies of the noise.
            let (functional, mut copy) =
                (&tracks[0].coupling.functional, (number > 0).then(|| noise.clone()));
            if !(self.is_random
                && functional.finish_jointly(laws, steps, copy.as_mut().unwrap_or(noise), outputs))
            {
                for (law, outputs) in laws.iter().zip(outputs.chunks_mut(self.output_count)) {
                    functional.finish(self.coupling.grid.horizon(), law, &[], outputs);
                }
            }
        }
    }
}

/// Sums successive increments, each of as many rows as `summed` has.
pub(super) fn sum_steps(increments: &[Lanes], summed: &mut [Lanes]) {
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
