//! The jumps of one set of lanes (Xia and Giles, 2012). Every track is offered the same candidate times and marks.

use crate::engine::set::{Set, weigh_departures};
use crate::functional::Times;
use crate::jumps::{JumpLaw, Oversampling};
use crate::mask::{ALL, choose, fill, mask};
use sde_core::{Lanes, Noise, Vector, When};
use std::slice::from_mut;

/// An intensity may exceed its bound by this share, for rounding.
const ROUNDING: f64 = 1e-12;

pub(crate) struct Arrivals<'a> {
    law: &'a JumpLaw,
    /// Each lane's next candidate, and the first of those.
    pub(crate) next: Lanes,
    pub(crate) earliest: f64,
    marks: Vec<Lanes>,
    /// For each track, its chance of taking a candidate, if they are thinned.
    chances: Vec<Lanes>,
    /// For each track, the likelihood ratio of its jumps, if they need one.
    weights: Vec<Lanes>,
    /// A mask of the lanes that are oversampled.
    is_tilted: Lanes,
    /// The logarithm of the oversampled density of each lane's candidates over the true one, waits aside.
    log_tilt: Lanes,
}

impl<'a> Arrivals<'a> {
    pub(crate) fn new(law: &'a JumpLaw, tracks: usize) -> Self {
        let rows = |count: usize| vec![Lanes::ZERO; count];
        Self {
            law,
            next: Lanes::ZERO,
            earliest: 0.0,
            marks: rows(law.marks),
            chances: rows(if law.is_thinned() { tracks } else { 0 }),
            weights: rows(if law.has_weights() && tracks > 1 { tracks } else { 0 }),
            is_tilted: Lanes::ZERO,
            log_tilt: Lanes::ZERO,
        }
    }

    pub(crate) fn restart(&mut self, noise: &mut Noise) {
        self.weights.iter_mut().for_each(|weight| fill(weight, 1.0));
        if self.law.is_oversampled() {
            noise.uniforms(from_mut(&mut self.is_tilted));
            self.is_tilted.update(|_, uniform| mask(uniform < 0.5));
            fill(&mut self.log_tilt, 0.0);
        }
        self.draw_from(0.0, noise);
    }

    /// Draws each lane's first candidate after `time`. Waits have no memory, so that may be done afresh at any time.
    pub(crate) fn draw_from(&mut self, time: f64, noise: &mut Noise) {
        fill(&mut self.next, time);
        self.postpone(ALL, noise);
    }

    /// Draws the next candidate of the lanes that are `due`.
    fn postpone(&mut self, due: &Lanes, noise: &mut Noise) {
        let mut waits = Lanes::ZERO;
        noise.exponentials(from_mut(&mut waits));
        let mean_wait = 1.0 / self.law.rate;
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
        let mut least = [f64::MAX; 8];
        for chunk in self.next.as_chunks::<8>().0 {
            least = Vector::from_fn(|index| earlier(least[index], chunk[index]));
        }
        self.earliest = least.into_iter().fold(f64::MAX, earlier);
    }

    /// Offers every track the candidates of the lanes that are `due` at these `times`, and draws their next. `ended`
    /// masks the lanes that are between two steps.
    pub(in crate::engine) fn jump(
        &mut self,
        [due, ended]: [&Lanes; 2],
        times: &Lanes,
        sets: &mut [Set<'_>],
        noise: &mut Noise,
    ) {
        noise.normals(1.0, &mut self.marks);
        self.oversample(due);
        let thinning = self.law.is_thinned().then(|| self.thin(due, times, sets, noise));
        let instant = Times::Uneven { starts: times, ends: times };
        for (index, track) in sets.iter_mut().flat_map(Set::tracks_mut).enumerate() {
            let taken = thinning.as_ref().map_or(*due, |thinning| self.decide(index, thinning));
            let law = track.facts.jumps.as_ref().unwrap_or(self.law);
            track.jump(instant, |from, to, _| {
                (law.landing)(times, &taken, &self.marks, from, to);
                true
            });
            track.conclude(instant, ended);
        }
        self.postpone(due, noise);
    }

    fn oversample(&mut self, due: &Lanes) {
        let Some(Oversampling { rate, shift }) = self.law.oversampling else { return };
        let log_rates = (rate / self.law.rate).ln();
        self.log_tilt.update(|lane, sum| sum + choose(due[lane], log_rates, 0.0));
        if let Some(mark) = self.marks.first_mut() {
            mark.update(|lane, mark| mark + choose(self.is_tilted[lane], shift, 0.0));
            self.log_tilt
                .update(|lane, sum| sum + choose(due[lane], shift * (mark[lane] - 0.5 * shift), 0.0));
        }
    }

    /// Sets each track's chance, and returns the uniform that decides for all, with the mean of the chances.
    fn thin(&mut self, due: &Lanes, times: &Lanes, sets: &mut [Set<'_>], noise: &mut Noise) -> [Lanes; 2] {
        let [mut uniform, mut common] = [Lanes::ZERO; 2];
        noise.uniforms(from_mut(&mut uniform));
        let (rate, share) = (self.law.rate, 1.0 / self.chances.len() as f64);
        for (track, chance) in sets.iter_mut().flat_map(Set::tracks_mut).zip(&mut self.chances) {
            if let Some(intensity) = track.facts.jumps.as_ref().and_then(|law| law.intensity.as_ref()) {
                intensity.evaluate(When::Each(times), track.state(), chance);
            }
            chance.update(
                #[inline(always)]
                |lane, intensity| {
                    let is_valid = (intensity >= 0.0) & (intensity <= rate * (1.0 + ROUNDING));
                    choose(due[lane], if is_valid { (intensity / rate).min(1.0) } else { f64::NAN }, 0.0)
                },
            );
            // A chance that is out of range fails its path.
            track.now.state[0].add_scaled(0.0, chance);
            common.add_scaled(share, chance);
        }
        [uniform, common]
    }

    /// The mask of the lanes in which track `index` jumps. With weights, all tracks jump with the common chance.
    fn decide(&mut self, index: usize, [uniform, common]: &[Lanes; 2]) -> Lanes {
        let own = &self.chances[index];
        let chance = if self.weights.is_empty() { own } else { common };
        let mut taken = Lanes::ZERO;
        taken.set(
            #[inline(always)]
            |lane| mask(uniform[lane] < chance[lane]),
        );
        if let Some(weight) = self.weights.get_mut(index) {
            let likelihood = |lane: usize, chance: f64| choose(taken[lane], chance, 1.0 - chance);
            weight.update(
                #[inline(always)]
                |lane, weight| weight * likelihood(lane, own[lane]) / likelihood(lane, common[lane]),
            );
        }
        taken
    }

    /// Undoes the common chances, and the oversampling up to `time`.
    pub(in crate::engine) fn weigh(&self, centres: &[f64], time: f64, sets: &mut [Set<'_>]) {
        for (track, weight) in sets.iter_mut().flat_map(Set::tracks_mut).zip(&self.weights) {
            weigh_departures(weight, centres, &mut track.outputs);
        }
        let Some(other) = self.law.oversampling else { return };
        let mut shift = self.log_tilt;
        shift.update(|_, log_tilt| log_tilt - (other.rate - self.law.rate) * time);
        shift.exponentiate();
        // The true density over that of the even mixture.
        for row in sets.iter_mut().flat_map(Set::tracks_mut).flat_map(|track| &mut track.outputs) {
            row.update(|lane, output| output * (2.0 / (1.0 + shift[lane])));
        }
    }
}
