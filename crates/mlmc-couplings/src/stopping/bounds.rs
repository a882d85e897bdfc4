//! The value of a policy, and how far the best one can be from it.
//!
//! The martingale of the policy bounds what the holder could gain by another (Andersen and Broadie, 2004). The same martingale bounds
//! what the issuer could save, so a contract that both may end has both bounds too.

use super::policy::{Policy, View};
use super::process::{DatedPaths, Shape, Stoppable};
use super::regression::learn;
use crate::mask::{bits, choose, mask};
use mlmc_core::{Batch, Depth, Hierarchy, Level, LevelSampler, SampleError, plan};
use sde_core::{LANES, Lanes, Noise, ParameterError};
use std::slice::from_mut;

const FINEST_LEVEL: usize = 14;
/// Where levels refine the steps, most samples are for the value of the policy. Only this share of them gets inner paths.
const BOUNDED_SHARE: f64 = 0.125;

/// The sampler of the middle and the half-width of the bounds on a [`Stoppable`].
///
/// Level 0 is the value of the policy. Each further level doubles the inner paths, and the steps unless those are exact.
#[derive(Clone, Debug)]
pub struct Bounds<P> {
    pub(super) process: P,
    shape: Shape,
    policy: Policy,
}

/// What one path shows of the best policies of the two sides, for one estimate of the values of going on.
#[derive(Clone, Copy, Default)]
struct Gaps {
    /// The most that the holder could have gained, and that the issuer could have saved.
    above: f64,
    below: f64,
    /// The martingale's departure from the policy's value: the sum, where that stopped, of going on less stopping.
    regret: f64,
}

/// What the policy earns on each lane, and its gaps by each half of the inner paths and by all.
struct Followed {
    earned: Lanes,
    gaps: [[Gaps; 3]; LANES],
}

/// Inner paths, and the work that they have taken.
struct Inner<'a> {
    paths: Box<dyn DatedPaths + 'a>,
    count: usize,
    work: f64,
}

/// A set of lanes that follows the policy from date to date.
struct Follower {
    view: View,
    before: View,
    /// What the hedge has gained.
    gained: Lanes,
    /// Less those gains, for each lane that has stopped.
    earned: Lanes,
    running: Lanes,
}

impl Follower {
    fn new(shape: &Shape) -> Self {
        let (view, zero) = (View::new(shape), Lanes::ZERO);
        Self { before: view.clone(), view, gained: zero, earned: zero, running: zero }
    }

    fn restart(&mut self) {
        (self.gained, self.running) = (Lanes::ZERO, Lanes::splat(mask(true)));
    }

    /// Takes in the `states` of `date`. If there is a hedge, its view must be of the date before.
    fn reach<P: Stoppable>(
        &mut self,
        Bounds { process, shape, policy }: &Bounds<P>,
        date: usize,
        states: &[Lanes],
    ) {
        let is_hedged = shape.martingales > 0 && date > 0;
        if is_hedged {
            std::mem::swap(&mut self.view.offer.martingales, &mut self.before.offer.martingales);
            std::mem::swap(&mut self.view.offer.holdings, &mut self.before.offer.holdings);
        }
        process.look(date, states, &mut self.view.offer);
        policy.decide(date, &mut self.view);
        if is_hedged {
            policy.add_gains(date - 1, [&self.before.offer, &self.view.offer], 1.0, &mut self.gained);
        }
        let Self { view, gained, earned, running, .. } = self;
        earned.update(
            #[inline(always)]
            |lane, earned| choose(running[lane], view.value[lane] - gained[lane], earned),
        );
        running.update(
            #[inline(always)]
            |lane, running| choose(view.stops[lane], 0.0, running),
        );
    }
}

impl<P: Stoppable> Bounds<P> {
    /// Learns a policy for `process`.
    pub fn new(process: P) -> Result<Self, ParameterError> {
        let shape = process.shape();
        let lists = if shape.martingales > 0 { 2 } else { 1 };
        let mut values = plan::try_find("policy", || {
            learn(&process).map(|Policy { values, hedges }| [values, hedges][..lists].concat())
        })?;
        ParameterError::check_length("dates", lists * shape.dates, values.len())?;
        values.resize(2 * shape.dates, Vec::new());
        Ok(Self { process, shape, policy: Policy { hedges: values.split_off(shape.dates), values } })
    }

    /// One that will not be sampled.
    pub(super) fn without_policy(process: P) -> Self {
        let shape = process.shape();
        Self { process, shape, policy: Policy::empty(shape.dates) }
    }

    /// For each of the `wanted` lanes, the means over two halves of the `inner` paths of what the policy earns after `date` from
    /// its `states`.
    fn going_on(
        &self,
        date: usize,
        (states, wanted): (&[Lanes], u64),
        inner: &mut Inner<'_>,
        noise: &mut Noise,
    ) -> Result<[Lanes; 2], SampleError> {
        let mut means = [Lanes::ZERO; 2];
        if wanted == 0 {
            return Ok(means);
        }
        let lanes: Vec<_> = (0..LANES).filter(|lane| wanted >> lane & 1 == 1).collect();
        let (mut now, mut next, mut follower) =
            (states.to_vec(), states.to_vec(), Follower::new(&self.shape));
        // The halves are packed into rows one after another, so that no lane is spent on a path that is not wanted.
        let (total, shift) = (lanes.len() * inner.count, inner.count.ilog2() - 1);
        for first in (0..total).step_by(LANES) {
            let half = |lane: usize| (first + lane).min(total - 1) >> shift;
            for (row, source) in now.iter_mut().zip(states) {
                row.iter_mut().enumerate().for_each(|(lane, state)| *state = source[lanes[half(lane) / 2]]);
            }
            follower.restart();
            if self.shape.martingales > 0 {
                self.process.look(date, &now, &mut follower.view.offer);
            }
            for later in date + 1..self.shape.dates {
                inner.work += inner.paths.step(later, &now, &mut next, noise)?;
                std::mem::swap(&mut now, &mut next);
                follower.reach(self, later, &now);
                if bits(&follower.running) == 0 {
                    break;
                }
            }
            for (lane, earned) in follower.earned.iter().enumerate().take(total - first) {
                means[half(lane) % 2][lanes[half(lane) / 2]] += earned * (2.0 / inner.count as f64);
            }
        }
        Ok(means)
    }

    /// Follows the policy along `path`. The `bounded` lanes get their gaps, if there are `inner` paths.
    fn follow(
        &self,
        (path, bounded): (&[Lanes], u64),
        follower: &mut Follower,
        mut inner: Option<(&mut Inner<'_>, &mut Noise)>,
    ) -> Result<Followed, SampleError> {
        let mut gaps = [[Gaps::default(); 3]; LANES];
        // The holder may try any date until the issuer stops, and the issuer any until the holder does.
        let [mut holder, mut issuer] = [bounded; 2];
        follower.restart();
        for (date, states) in path.chunks_exact(self.shape.rows).enumerate() {
            follower.reach(self, date, states);
            let Some((inner, noise)) = &mut inner else { continue };
            let View { offer, stops, calls, value } = &follower.view;
            let is_last = date + 1 == self.shape.dates;
            let [stops, calls] = [stops, calls].map(bits);
            let over = if is_last { u64::MAX } else { ones(&offer.is_over) };
            let holder_next = holder & !(calls | over);
            let issuer_next = issuer & !(stops & !calls);
            // A date on which stopping cannot be best needs no inner paths.
            let tries = [holder_next & ones(&offer.may_hold), issuer_next & ones(&offer.may_call)];
            let [early, late] = self.going_on(date, (states, tries[0] | tries[1]), inner, noise)?;
            for (lane, gaps) in gaps.iter_mut().enumerate() {
                let has = |lanes: u64| lanes >> lane & 1 == 1;
                for (gaps, going_on) in
                    gaps.iter_mut().zip([early[lane], late[lane], 0.5 * (early[lane] + late[lane])])
                {
                    let missed = |stopping: f64| if has(stops) { 0.0 } else { stopping - going_on };
                    if has(tries[0] | holder & stops) {
                        gaps.above = gaps.above.max(gaps.regret + missed(offer.held[lane])) + 0.0 * going_on;
                    }
                    if has(tries[1] | issuer & stops) {
                        gaps.below =
                            gaps.below.max(-gaps.regret - missed(offer.called[lane])) + 0.0 * going_on;
                    }
                    if has((tries[0] | tries[1]) & stops) {
                        gaps.regret += going_on - value[lane];
                    }
                }
            }
            [holder, issuer] = [holder_next, issuer_next];
        }
        Ok(Followed { earned: follower.earned, gaps })
    }

    /// Those of the level with this `index`, if it has any.
    fn inner(&self, index: usize) -> Option<Inner<'_>> {
        (index > 0).then(|| Inner {
            paths: self.process.paths(Level::single(self.steps_of(index))),
            count: self.inner_count(index),
            work: 0.0,
        })
    }

    fn inner_count(&self, index: usize) -> usize {
        if index == 0 { 0 } else { self.shape.first_inner << (index.min(FINEST_LEVEL) - 1) }
    }

    /// The level of the paths that serve the level with this `index`.
    fn steps_of(&self, index: usize) -> usize {
        if self.shape.is_exact { 0 } else { index }
    }

    fn bounded_share(&self) -> f64 {
        if self.shape.is_exact { 1.0 } else { BOUNDED_SHARE }
    }

    /// The lanes among the first `used` that get inner paths.
    fn choose_bounded(&self, used: usize, noise: &mut Noise) -> u64 {
        let mut chosen = Lanes::splat(1.0);
        if !self.shape.is_exact {
            noise.uniforms(from_mut(&mut chosen));
            chosen.update(|_, uniform| f64::from(uniform < BOUNDED_SHARE));
        }
        ones(&chosen) & (u64::MAX >> (LANES - used))
    }
}

/// The lanes of `row` that are above 0, as bits.
fn ones(row: &Lanes) -> u64 {
    row.iter().enumerate().fold(0, |lanes, (lane, &value)| lanes | u64::from(value > 0.0) << lane)
}

impl<P: Stoppable> LevelSampler for Bounds<P> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let (shape, index) = (&self.shape, level.index());
        let has_coarse_path = level.is_coupled() && !shape.is_exact;
        let mut paths = self.process.paths(if shape.is_exact { Level::single(0) } else { level });
        let [mut fine_path, mut coarse_path] = [true, has_coarse_path]
            .map(|is_kept| vec![Lanes::ZERO; usize::from(is_kept) * shape.dates * shape.rows]);
        let mut inners = [self.inner(index), if has_coarse_path { self.inner(index - 1) } else { None }];
        let (mut follower, weight) = (Follower::new(shape), 0.5 / self.bounded_share());
        let outputs = |followed: &Followed, lane: usize, estimate: usize| {
            let Gaps { above, below, .. } = followed.gaps[lane][estimate];
            [shape.known + followed.earned[lane] + weight * (above - below), weight * (above + below)]
        };
        for first in (0..batch.len()).step_by(LANES) {
            let used = LANES.min(batch.len() - first);
            paths.whole(noise, [&mut fine_path, &mut coarse_path])?;
            let mut inner_noise = (index > 0).then(|| noise.fork());
            let bounded = inner_noise.as_mut().map_or(0, |noise| self.choose_bounded(used, noise));
            let [fine_inner, coarse_inner] = inners.each_mut().map(Option::as_mut);
            let fine =
                self.follow((&fine_path, bounded), &mut follower, fine_inner.zip(inner_noise.as_mut()))?;
            let coarse = has_coarse_path.then(|| {
                self.follow((&coarse_path, bounded), &mut follower, coarse_inner.zip(inner_noise.as_mut()))
            });
            let coarse = coarse.transpose()?;
            for lane in 0..used {
                let [early, late, all] = [0, 1, 2].map(|estimate| outputs(&fine, lane, estimate));
                let coarse = match &coarse {
                    Some(coarse) => outputs(coarse, lane, 2),
                    None if index > 1 => [0, 1].map(|output| 0.5 * (early[output] + late[output])),
                    None => [shape.known + fine.earned[lane], 0.0],
                };
                (0..2).for_each(|output| batch.set(first + lane, output, all[output], coarse[output]));
            }
        }
        let inner_work: f64 = inners.iter().flatten().map(|inner| inner.work).sum();
        batch.charge(inner_work + batch.len() as f64 * self.process.path_cost(self.steps_of(index)));
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        let inner_paths =
            self.bounded_share() * (self.inner_count(level.index()) * (self.shape.dates - 1)) as f64;
        self.process.path_cost(self.steps_of(level.index())) * (1.0 + inner_paths / 4.0)
    }

    fn outputs(&self) -> usize {
        2
    }

    fn hierarchy(&self) -> Hierarchy {
        Hierarchy::default()
            .begins_paths()
            .depth(Depth::UpTo(FINEST_LEVEL))
            .weak_rate(1.0)
            .bracket()
            .mean_only()
    }
}
