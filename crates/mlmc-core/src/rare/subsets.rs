//! Subset simulation (Au and Beck, 2001): Markov chains carry a population through rising levels of the margin, until it is in the event.
//!
//! It needs no slope and no shape, and its points have equal weights in any dimension. The moves are those of Papaioannou, Betz,
//! Zwirglmaier and Straub (2015).

use super::descent::Margin;
use super::pool::is_within_reach;
use crate::{Moments, Noise};

/// The population has this many points, and so many more for each input.
const LEAST_POINTS: usize = 240;
const POINTS_PER_INPUT: usize = 4;
/// This share of it passes each level.
const PASSING: f64 = 0.2;
/// It is given up at this chance, which is that of the farthest inputs that a model is asked for,
const LEAST_CHANCE: f64 = 1e-24;
/// or after so many stages in a row whose levels rise ever less, and by under this share of what is left.
const LEAST_RISE: f64 = 0.01;
const MOST_STALLS: usize = 3;
const BEST_ACCEPTANCE: f64 = 0.44;
const FIRST_STEP: f64 = 0.6;
const LONGEST_STEP: f64 = 2.0;
/// The points in the event take so many steps more, to part from their kin.
const LAST_STEPS: usize = 20;

/// Nearly independent draws of the normals given the event, and about its chance.
pub(super) struct Population {
    pub(super) points: Vec<Vec<f64>>,
    pub(super) chance: f64,
    /// Those short of the event that it came through.
    pub(super) stages: Vec<Stage>,
}

#[derive(Clone)]
pub(super) struct Particle {
    pub(super) point: Vec<f64>,
    pub(super) margin: f64,
}

/// So many draws of standard normals.
pub(super) fn first_particles(
    dimension: usize,
    count: usize,
    noise: &mut Noise,
    margin: &mut Margin<'_, '_>,
) -> Option<Vec<Particle>> {
    let points: Vec<Vec<_>> = (0..count).map(|_| (0..dimension).map(|_| noise.normal()).collect()).collect();
    let margins = margin.at_each(&points)?;
    Some(points.into_iter().zip(margins).map(|(point, margin)| Particle { point, margin }).collect())
}

/// Moves that keep the law of the normals, given a margin of at least `level`.
pub(super) struct Stage {
    pub(super) level: f64,
    /// A move along each axis is `step` times its spread.
    spreads: Vec<f64>,
    step: f64,
}

impl Stage {
    /// With the spreads of some `particles`.
    fn new(particles: &[Particle], level: f64, step: f64) -> Self {
        /// A few kin may have no spread at all.
        const FEW: usize = 8;
        let spread = |axis: usize| {
            let along: Vec<_> = particles.iter().map(|particle| particle.point[axis]).collect();
            if along.len() < FEW { 1.0 } else { Moments::of(&along).std_dev().min(1.0) }
        };
        Self { level, spreads: (0..particles[0].point.len()).map(spread).collect(), step }
    }

    /// Moves each of `particles` once, and returns the share of the moves that were accepted.
    fn advance(
        &self,
        particles: &mut [Particle],
        noise: &mut Noise,
        margin: &mut Margin<'_, '_>,
    ) -> Option<f64> {
        let propose = |particle: &Particle| {
            let moved = |(own, spread): (&f64, &f64)| {
                let size = (self.step * spread).min(1.0);
                (1.0 - size * size).sqrt() * own + size * noise.normal()
            };
            let point: Vec<_> = particle.point.iter().zip(&self.spreads).map(moved).collect();
            if is_within_reach(&point) { point } else { particle.point.clone() }
        };
        let proposals: Vec<_> = particles.iter().map(propose).collect();
        let margins = margin.at_each(&proposals)?;
        let mut accepted = 0.0;
        for (particle, (point, margin)) in particles.iter_mut().zip(proposals.into_iter().zip(margins)) {
            if margin >= self.level {
                *particle = Particle { point, margin };
                accepted += 1.0;
            }
        }
        Some(accepted / particles.len() as f64)
    }

    /// The same, and then adapts its step.
    fn adapt(
        &mut self,
        particles: &mut [Particle],
        noise: &mut Noise,
        margin: &mut Margin<'_, '_>,
    ) -> Option<()> {
        let acceptance = self.advance(particles, noise, margin)?;
        self.step = (self.step * (acceptance - BEST_ACCEPTANCE).exp()).min(LONGEST_STEP);
        Some(())
    }

    /// At least `count` states of equally long chains from the `seeds`.
    pub(super) fn multiply(
        &self,
        mut seeds: Vec<Particle>,
        count: usize,
        noise: &mut Noise,
        margin: &mut Margin<'_, '_>,
    ) -> Option<Vec<Particle>> {
        let mut particles = Vec::new();
        while particles.len() < count {
            self.advance(&mut seeds, noise, margin)?;
            particles.extend_from_slice(&seeds);
        }
        Some(particles)
    }
}

/// The next level for some `particles`, which are ranked from the best down.
fn next_level(particles: &[Particle]) -> f64 {
    let level = particles[(PASSING * particles.len() as f64) as usize].margin;
    // If that margin is also the worst, as a count's may be, the level is the next one up.
    let is_worst = level == particles[particles.len() - 1].margin;
    let above = particles.iter().rev().map(|particle| particle.margin).find(|&margin| margin > level);
    above.filter(|_| is_worst).unwrap_or(level).min(0.0)
}

/// The population that reaches the event of a `margin` of this `dimension`. The inner nothing is for one that does not.
pub(super) fn populate(
    dimension: usize,
    noise: &mut Noise,
    margin: &mut Margin<'_, '_>,
) -> Option<Option<Population>> {
    let count = LEAST_POINTS + POINTS_PER_INPUT * dimension;
    let mut particles = first_particles(dimension, count, noise, margin)?;
    let mut stages: Vec<Stage> = Vec::new();
    let (mut chance, mut step, mut stalls) = (1.0, FIRST_STEP, 0);
    while stalls <= MOST_STALLS && chance > LEAST_CHANCE {
        particles.sort_by(|a, b| b.margin.total_cmp(&a.margin));
        let (level, before) = (next_level(&particles), particles.len());
        particles.retain(|particle| particle.margin >= level);
        chance *= particles.len() as f64 / before as f64;
        if level == 0.0 {
            return Some(Some(Population {
                points: settle(&particles, count, step, noise, margin)?,
                chance,
                stages,
            }));
        }
        if let [.., earlier, last] = &stages[..] {
            let least_rise = (last.level - earlier.level).min(-LEAST_RISE * level);
            stalls = if level - last.level <= least_rise { stalls + 1 } else { 0 };
        }
        let mut stage = Stage::new(&particles, level, step);
        let mut seeds = std::mem::take(&mut particles);
        while particles.len() < count {
            stage.adapt(&mut seeds, noise, margin)?;
            particles.extend_from_slice(&seeds);
        }
        step = stage.step;
        stages.push(stage);
    }
    Some(None)
}

/// The ends of chains from an even share of the `hits` of a population of this `count`.
fn settle(
    hits: &[Particle],
    count: usize,
    step: f64,
    noise: &mut Noise,
    margin: &mut Margin<'_, '_>,
) -> Option<Vec<Vec<f64>>> {
    let kept = (PASSING * count as f64) as usize;
    let mut particles: Vec<_> = (0..kept).map(|number| hits[number * hits.len() / kept].clone()).collect();
    let mut stage = Stage::new(&particles, 0.0, step);
    for _ in 0..LAST_STEPS {
        stage.adapt(&mut particles, noise, margin)?;
    }
    Some(particles.into_iter().map(|particle| particle.point).collect())
}

/// About the mean of the normals in the region of a `hit`, from a few chains that start there.
pub(super) fn wander(hit: &[f64], noise: &mut Noise, margin: &mut Margin<'_, '_>) -> Option<Vec<f64>> {
    const CHAINS: usize = 6;
    const STEPS: usize = 48;
    let mut particles = vec![Particle { point: hit.to_vec(), margin: 0.0 }; CHAINS];
    let mut stage = Stage::new(&particles, 0.0, FIRST_STEP);
    let mut mean = vec![0.0; hit.len()];
    for done in 0..STEPS {
        stage.adapt(&mut particles, noise, margin)?;
        for particle in particles.iter().filter(|_| 2 * done >= STEPS) {
            let weight = 2.0 / (CHAINS * STEPS) as f64;
            mean.iter_mut().zip(&particle.point).for_each(|(mean, own)| *mean += weight * own);
        }
    }
    Some(mean)
}
