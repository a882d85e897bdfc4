//! Jumps on a grid that adapts to them (Xia and Giles, 2012).
//!
//! Every coupled path gets the same candidate times and marks. A coarse step with a candidate in any lane is crossed
//! in rounds, each up to a lane's next candidate, with the step's increments shared out by Brownian bridges.

use super::track::{Span, Track, fill};
use super::walk::{Increments, sum_steps};
use crate::Functional;
use crate::clocks::{StepEach, choose, mask};
use crate::field::Field;
use mlmc_core::{SampleError, check_limits};
use mlmc_math::{Domain, update_rows};
use sde_core::{LANES, Lanes, Noise, ParameterError, Scheme, Vector};
use std::marker::PhantomData;
use std::slice::from_mut;
use std::sync::Arc;

/// More candidates than this on a path would make every level equally dear.
const MAX_CANDIDATES: f64 = 1e6;

/// `(times, mask of the lanes that jump, marks, from, to)`.
type Landing = dyn Fn(&Lanes, &Lanes, &[Lanes], &[Lanes], &mut [Lanes]) + Send + Sync;

/// The jumps of a path with states `X`, for [`CouplingBuilder::jumps`](crate::CouplingBuilder::jumps).
///
/// ```
/// use mlmc_couplings::{Jumps, mlmc_math::exp};
///
/// // Lognormal jumps, at a rate that falls from 2 as the price rises.
/// let jumps = Jumps::new(2.0, |_t, x: f64, z: f64| x * exp(0.2 * z)).thinned(|_t, x| 2.0 / (1.0 + x * x));
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Jumps<X> {
    pub(super) law: JumpLaw,
    state: PhantomData<fn(X)>,
}

#[derive(Clone)]
pub(crate) struct JumpLaw {
    /// Of the candidates.
    pub(super) rate: f64,
    marks: usize,
    landing: Arc<Landing>,
    intensity: Option<Field>,
    change_of_measure: bool,
    oversampling: Option<Oversampling>,
}

/// The other law of the jumps, which half of the paths follow.
#[derive(Clone, Copy, Debug)]
struct Oversampling {
    rate: f64,
    /// The mean of the first mark.
    shift: f64,
}

impl<X: Vector> Jumps<X> {
    /// Jumps at a constant `rate`, from x to `landing(t, x, z)`, where z is one standard normal or a vector of them.
    pub fn new<Z: Vector>(rate: f64, landing: impl Fn(f64, X, Z) -> X + Send + Sync + 'static) -> Self {
        let landing: Arc<Landing> = Arc::new(move |times, jumps, marks, from, to| {
            Vector::set_lanes(
                to,
                #[inline(always)]
                |lane| {
                    let x = X::from_lane(from, lane);
                    let landed = landing(times[lane], x, Z::from_lane(marks, lane));
                    X::from_fn(
                        #[inline(always)]
                        |index| choose(jumps[lane], landed.component(index), x.component(index)),
                    )
                },
            );
        });
        Self {
            law: JumpLaw {
                rate,
                marks: Z::DIM,
                landing,
                intensity: None,
                change_of_measure: true,
                oversampling: None,
            },
            state: PhantomData,
        }
    }

    /// Makes the rate `intensity(t, x)`, by thinning. The constant rate is then its bound, and a path that finds it
    /// exceeded is an error.
    pub fn thinned(mut self, intensity: impl Fn(f64, X) -> f64 + Send + Sync + 'static) -> Self {
        self.law.intensity = Some(Field::new(intensity));
        self
    }

    /// By default thinned paths jump together, with the mean of their chances, and weights undo that. Without it they
    /// share only a uniform, and the level variance is O(h) and not O(h²).
    pub fn change_of_measure(mut self, change_of_measure: bool) -> Self {
        self.law.change_of_measure = change_of_measure;
        self
    }

    /// Importance sampling, for jumps that are rare or whose large sizes matter. Half of the paths jump at `rate`, with
    /// `mark_shift` added to the first component of z. The likelihood ratio that undoes this is at most 2.
    pub fn oversampled(mut self, rate: f64, mark_shift: f64) -> Self {
        self.law.oversampling = Some(Oversampling { rate, shift: mark_shift });
        self
    }
}

impl JumpLaw {
    pub(super) fn check(&self, horizon: f64) -> Result<(), ParameterError> {
        let most = (MAX_CANDIDATES / horizon).min(1e300);
        Domain::Between(0.0, most).check("jump_rate", self.rate)?;
        if let Some(Oversampling { rate, shift }) = self.oversampling {
            Domain::Between(f64::MIN_POSITIVE, most).check("oversampled rate", rate)?;
            Domain::Finite.check("mark_shift", shift)?;
        }
        Ok(())
    }

    /// The mean rate of the candidates that are drawn.
    pub(super) fn sampled_rate(&self) -> f64 {
        self.oversampling.map_or(self.rate, |other| f64::midpoint(self.rate, other.rate))
    }

    pub(super) fn is_oversampled(&self) -> bool {
        self.oversampling.is_some()
    }

    pub(super) fn is_thinned(&self) -> bool {
        self.intensity.is_some()
    }

    pub(super) fn has_weights(&self) -> bool {
        self.is_thinned() && self.change_of_measure
    }
}

impl std::fmt::Debug for JumpLaw {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Jumps").field("rate", &self.rate).finish_non_exhaustive()
    }
}

/// The jumps of one set of lanes.
pub(super) struct Arrivals<'a, S> {
    law: &'a JumpLaw,
    step_each: StepEach<S>,
    /// Each lane's next candidate.
    next: Lanes,
    earliest: f64,
    /// Where each fine step of a round starts, and where the last one ends.
    bounds: Vec<Lanes>,
    /// A round's share of the increments.
    pieces: Vec<Lanes>,
    marks: Vec<Lanes>,
    /// For each track, its chance of taking a candidate.
    chances: Vec<Lanes>,
    /// For each track, the likelihood ratio of its jumps, if they need one.
    pub(super) weights: Vec<Lanes>,
    /// A mask of the lanes that are oversampled.
    is_tilted: Lanes,
    /// The logarithm of the oversampled density of each lane's candidates over the true one, waits aside.
    log_tilt: Lanes,
}

impl<'a, S: Scheme> Arrivals<'a, S> {
    pub(super) fn new(
        (law, step_each): &'a (JumpLaw, StepEach<S>),
        parts: usize,
        factors: usize,
        tracks: usize,
    ) -> Self {
        let rows = |count: usize| vec![Lanes::ZERO; count];
        Self {
            law,
            step_each: *step_each,
            next: Lanes::ZERO,
            earliest: 0.0,
            is_tilted: Lanes::ZERO,
            log_tilt: Lanes::ZERO,
            bounds: rows(parts + 1),
            pieces: rows(parts * factors),
            marks: rows(law.marks),
            chances: rows(if law.is_thinned() { tracks } else { 0 }),
            weights: rows(if law.has_weights() && tracks > 1 { tracks } else { 0 }),
        }
    }

    pub(super) fn restart(&mut self, noise: &mut Noise) {
        self.weights.iter_mut().for_each(|weight| fill(weight, 1.0));
        if self.law.is_oversampled() {
            noise.uniforms(from_mut(&mut self.is_tilted));
            self.is_tilted.update(|_, uniform| mask(uniform < 0.5));
            fill(&mut self.log_tilt, 0.0);
        }
        fill(&mut self.next, 0.0);
        self.postpone(&Lanes::splat(mask(true)), noise);
    }

    /// Draws the next candidate of the lanes that `due` sets.
    fn postpone(&mut self, due: &Lanes, noise: &mut Noise) {
        let (mut waits, mean_wait) = (Lanes::ZERO, 1.0 / self.law.rate);
        noise.exponentials(from_mut(&mut waits));
        let tilted_wait = self.law.oversampling.map_or(mean_wait, |other| 1.0 / other.rate);
        self.next.update(
            #[inline(always)]
            |lane, next| {
                next + choose(
                    due[lane],
                    choose(self.is_tilted[lane], tilted_wait, mean_wait) * waits[lane],
                    0.0,
                )
            },
        );
        let earlier = |a: f64, b: f64| if b < a { b } else { a };
        let least = self
            .next
            .as_chunks::<8>()
            .0
            .iter()
            .fold([f64::MAX; 8], |least, chunk| Vector::from_fn(|i| earlier(least[i], chunk[i])));
        self.earliest = least.into_iter().fold(f64::MAX, earlier);
    }

    /// Multiplies `outputs` by the true density of the jumps up to `horizon` over that of the even mixture.
    pub(super) fn undo_oversampling(&self, horizon: f64, outputs: &mut [Lanes]) {
        let Some(other) = self.law.oversampling else { return };
        let mut tilt = self.log_tilt;
        tilt.update(|_, log_tilt| log_tilt - (other.rate - self.law.rate) * horizon);
        tilt.exponentiate();
        for row in outputs {
            row.update(|lane, output| output * (2.0 / (1.0 + tilt[lane])));
        }
    }

    #[inline]
    pub(super) fn come_in(&self, span: Span) -> bool {
        self.earliest < span.start + span.size
    }

    /// Takes `tracks`, which come in sets of `paths`, through the coarse step `span`. It uses up `drawn`.
    pub(super) fn cross<F: Functional>(
        &mut self,
        span: Span,
        (tracks, paths): (&mut [Track<'_, S, F>], usize),
        drawn: &mut Increments,
        noise: &mut Noise,
    ) -> Result<(), SampleError> {
        let (parts, end) = (self.bounds.len() - 1, span.start + span.size);
        let (fine, factors) = (Span { size: span.size / parts as f64, ..span }, self.pieces.len() / parts);
        fill(&mut self.bounds[parts], span.start);
        loop {
            check_limits(LANES as f64)?;
            let is_last = !self.come_in(span);
            self.share_out(fine, end, &mut drawn.fine, (!is_last).then_some(&mut *noise));
            sum_steps(&self.pieces, &mut drawn.summed);
            for set in tracks.chunks_exact_mut(paths) {
                for (part, piece) in self.pieces.chunks_exact(factors).enumerate() {
                    let (bounds, draws) =
                        (&self.bounds[part..part + 2], drawn.draws.get(part..).unwrap_or_default());
                    set[0].advance_unevenly(
                        self.step_each,
                        (fine.later(part).start, bounds),
                        [piece, piece, draws],
                    );
                }
                if let [_, coarse] = set {
                    let increments = [&drawn.summed[..], &self.pieces, &drawn.draws];
                    coarse.advance_unevenly(self.step_each, (span.start, &self.bounds), increments);
                }
            }
            if is_last {
                return Ok(());
            }
            let mut due = Lanes::ZERO;
            due.set(
                #[inline(always)]
                |lane| mask(self.next[lane] < end),
            );
            self.jump(&due, tracks, noise);
            self.postpone(&due, noise);
            drawn.draw_for_bridges(noise);
        }
    }

    /// Sets the bounds of the next round, and takes its pieces out of what is `left` of the increments.
    fn share_out(&mut self, fine: Span, end: f64, left: &mut [Lanes], noise: Option<&mut Noise>) {
        let Self { next, bounds, pieces, .. } = self;
        let (parts, next) = (bounds.len() - 1, &*next);
        let factors = pieces.len() / parts;
        bounds[0] = bounds[parts];
        let is_last = noise.map(|noise| noise.normals(1.0, pieces)).is_none();
        for part in 0..parts {
            let edge = if part + 1 == parts { end } else { fine.later(part + 1).start };
            let (before, after) = bounds.split_at_mut(part + 1);
            let (starts, ends) = (&before[part], &mut after[0]);
            ends.set(
                #[inline(always)]
                |lane| next[lane].min(edge).max(starts[lane]),
            );
            let ends = &*ends;
            for (piece, left) in pieces.iter_mut().zip(&mut *left).skip(part * factors).take(factors) {
                if is_last {
                    *piece = *left;
                    continue;
                }
                update_rows(
                    [from_mut(piece), from_mut(left)],
                    #[inline(always)]
                    |lane, [[normal], [left]]| {
                        let (size, remaining) = (ends[lane] - starts[lane], edge - starts[lane]);
                        let share = if remaining > 0.0 { size / remaining } else { 0.0 };
                        let piece = share * left + (size * (1.0 - share)).sqrt() * normal;
                        [[piece], [left - piece]]
                    },
                );
            }
        }
    }

    /// Offers every track the candidates of the lanes that `due` sets.
    fn jump<F: Functional>(&mut self, due: &Lanes, tracks: &mut [Track<'_, S, F>], noise: &mut Noise) {
        let (times, mut uniforms, mut common) =
            (&self.bounds[self.bounds.len() - 1], Lanes::ZERO, Lanes::ZERO);
        noise.normals(1.0, &mut self.marks);
        if let (Some(Oversampling { rate, shift }), [mark, ..]) = (self.law.oversampling, &mut self.marks[..])
        {
            mark.update(|lane, mark| mark + choose(self.is_tilted[lane], shift, 0.0));
            let log_rates = (rate / self.law.rate).ln();
            self.log_tilt.update(|lane, sum| {
                sum + choose(due[lane], log_rates + shift * (mark[lane] - 0.5 * shift), 0.0)
            });
        }
        if self.law.is_thinned() {
            noise.uniforms(from_mut(&mut uniforms));
        }
        let (rate, share) = (self.law.rate, 1.0 / tracks.len() as f64);
        for (track, chance) in tracks.iter_mut().zip(&mut self.chances) {
            let own = track.coupling.jumps.as_ref().and_then(|(law, _)| law.intensity.as_ref());
            own.inspect(|intensity| intensity.evaluate(times, track.state(), chance));
            chance.update(
                #[inline(always)]
                |lane, intensity| {
                    let is_valid = (intensity >= 0.0) & (intensity <= rate * (1.0 + 1e-12));
                    choose(due[lane], if is_valid { (intensity / rate).min(1.0) } else { f64::NAN }, 0.0)
                },
            );
            // A chance that is out of range fails its path.
            track.state_mut()[0].add_scaled(0.0, chance);
            common.add_scaled(share, chance);
        }
        for (index, track) in tracks.iter_mut().enumerate() {
            let mut taken = *due;
            if let Some(own) = self.chances.get(index) {
                let chance = if self.weights.is_empty() { own } else { &common };
                taken.set(
                    #[inline(always)]
                    |lane| mask(uniforms[lane] < chance[lane]),
                );
            }
            if let Some(weight) = self.weights.get_mut(index) {
                let own = &self.chances[index];
                weight.update(
                    #[inline(always)]
                    |lane, weight| {
                        let [own, common] =
                            [own[lane], common[lane]].map(|chance| choose(taken[lane], chance, 1.0 - chance));
                        weight * own / common
                    },
                );
            }
            let law = track.coupling.jumps.as_ref().map_or(self.law, |(law, _)| law);
            track.jump(times, |from, to| (law.landing)(times, &taken, &self.marks, from, to));
        }
    }
}
