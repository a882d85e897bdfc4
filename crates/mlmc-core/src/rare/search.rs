//! Finds a mixture of normals that makes a rare event of some standard normals common.
//!
//! Wide laws find the regions of the event, `design_points` the likeliest place in each, and `regions` fits a normal law about each of
//! those. Where such points do not account for the event, `subsets` brings a population into it, and the laws are fitted to that.

use super::descent::Margin;
use super::design_points::{Census, DesignPoints, MOST_REGIONS};
use super::elite::Elite;
use super::mixture::{Component, Mixture, Shape};
use super::pool::{Evaluate, Pool};
use super::regions::{Regions, shares};
use super::subsets::populate;
use crate::Noise;

/// The standard deviations of the wide laws. Each after the first is drawn from only while there are too few hits.
const SCALES: [f64; 3] = [2.5, 4.0, 6.0];
/// So many leave a region that has a fifth of them a chance of 10⁻³ to go unseen.
const ENOUGH_HITS: usize = 32;
/// The points of one wide law.
const WIDE_POINTS: usize = 160;
/// Those of any other law are this many, and so many more for each input and each region.
const LEAST_POINTS: usize = 48;
const POINTS_PER_INPUT: usize = 4;
const POINTS_PER_REGION: usize = 16;
/// A fit rests on points that count as this share of those,
const ELITE_SHARE: f64 = 0.3;
/// and as this share of all that were drawn for it, since a law that seldom hits is worth improving.
const LEAST_YIELD: f64 = 0.04;
const MOST_ROUNDS: usize = 12;
/// A law whose hits have under this share of the chance that a population has found lacks some regions.
const LEAST_FOUND: f64 = 0.15;
/// The wide draws are repeated at most so many times while they show new regions.
const MOST_CENSUSES: usize = 8;
/// The list is then taken as complete if the last draws have added at most this share to it.
const LAST_FEW: f64 = 0.02;
/// This share of the draws is from a wide law, which goes on looking for regions that the search has missed.
const WIDE_SHARE: f64 = 0.1;

/// A mixture for the event that any margin is 0 or more, where `evaluate` gives the margins at some points of this `dimension`. Nothing
/// if the event is not found, or if that gives nothing.
pub fn search(dimension: usize, noise: &mut Noise, evaluate: &mut Evaluate<'_>) -> Option<Mixture> {
    let mut search = Search::new(dimension, noise, evaluate);
    search.explore()?;
    search.each_way(Search::discover)
}

/// The same for margins whose regions are near those of an `earlier` mixture.
pub(crate) fn refit(earlier: &Mixture, noise: &mut Noise, evaluate: &mut Evaluate<'_>) -> Option<Mixture> {
    let mut search = Search::new(earlier.dimension(), noise, evaluate);
    search.draw(earlier.clone(), LEAST_POINTS / 2)?;
    search.each_way(|search, way| search.relocate(way, earlier))
}

/// About the chance of the event, from new draws of a `mixture`. Where the margins have noise of their own, that of the search may rest
/// on a lucky hit.
pub fn fresh_chance(mixture: &Mixture, noise: &mut Noise, evaluate: &mut Evaluate<'_>) -> Option<f64> {
    const POINTS: usize = 256;
    let mut pool = Pool::default();
    pool.extend(mixture.clone(), POINTS, noise, evaluate)?;
    Some((0..pool.ways()).map(|way| Elite::of(&pool.hits(way)).mass()).sum())
}

/// The law of one way to the event.
struct Fit {
    law: Mixture,
    mass: f64,
}

struct Search<'a, 'b> {
    pool: Pool,
    dimension: usize,
    /// That of the last wide law.
    scale: f64,
    noise: &'a mut Noise,
    evaluate: &'a mut Evaluate<'b>,
}

impl<'a, 'b> Search<'a, 'b> {
    fn new(dimension: usize, noise: &'a mut Noise, evaluate: &'a mut Evaluate<'b>) -> Self {
        Self { pool: Pool::default(), dimension, scale: 1.0, noise, evaluate }
    }

    /// Those of a round with so many `regions`.
    fn points(&self, regions: usize) -> usize {
        LEAST_POINTS + POINTS_PER_INPUT * self.dimension + POINTS_PER_REGION * regions
    }

    fn draw(&mut self, law: Mixture, points: usize) -> Option<()> {
        self.pool.extend(law, points, self.noise, self.evaluate)
    }

    fn explore(&mut self) -> Option<()> {
        self.draw(Mixture::centred(self.dimension, 1.0), self.points(1))?;
        for scale in SCALES {
            self.scale = scale;
            self.draw(Mixture::centred(self.dimension, scale), WIDE_POINTS)?;
            if (0..self.pool.ways()).any(|way| self.pool.hits(way).len() >= ENOUGH_HITS) {
                break;
            }
        }
        Some(())
    }

    /// The mixture of the laws of all ways, each fitted from the regions that `begin` gives it, with whether those seem to be all.
    fn each_way(&mut self, begin: impl Fn(&mut Self, usize) -> Option<(Regions, bool)>) -> Option<Mixture> {
        let mut fits = Vec::new();
        for way in 0..self.pool.ways() {
            let (regions, are_all) = begin(self, way)?;
            fits.extend(self.fit(way, regions, are_all)?);
        }
        let masses: Vec<_> = fits.iter().map(|fit| fit.mass).collect();
        let chance: f64 = masses.iter().sum();
        let drawn = fits.into_iter().zip(shares(&masses)).filter(|(_, share)| *share > 0.0);
        let mut components: Vec<_> = drawn.flat_map(|(fit, share)| fit.law.into_components(share)).collect();
        let depth = (!components.is_empty()).then(|| Mixture::depth(chance))?;
        let scale = (1.0 + depth * depth / self.dimension as f64).sqrt();
        let wide_share = WIDE_SHARE / (1.0 - WIDE_SHARE);
        components.push(Component::new(wide_share, vec![0.0; self.dimension], Shape::Round(scale)));
        let mut mixture = Mixture::new(components);
        mixture.chance = chance;
        Some(mixture)
    }

    fn margin(&mut self, way: usize) -> (&Pool, &mut Noise, Margin<'_, 'b>) {
        (&self.pool, self.noise, Margin { evaluate: self.evaluate, way, evaluations: 0 })
    }

    /// The regions of one `way` that the wide laws lead to.
    fn discover(&mut self, way: usize) -> Option<(Regions, bool)> {
        let mut found = DesignPoints::new(self.points(1));
        let (mut census, mut known) = (Census::Open, 0);
        for repeats in 0..MOST_CENSUSES {
            if repeats > 0 {
                self.draw(Mixture::centred(self.dimension, self.scale), WIDE_POINTS)?;
            }
            known = found.len();
            let (pool, noise, mut margin) = self.margin(way);
            census = found.follow_hits(pool, noise, &mut margin)?;
            if census != Census::Open || found.len() >= MOST_REGIONS {
                break;
            }
        }
        // Some of very many regions would be sampled well, and would pass for all.
        if found.len() >= MOST_REGIONS
            || (census == Census::Open && (found.len() - known) as f64 > LAST_FEW * known as f64)
        {
            return Some((Regions::default(), false));
        }
        if census != Census::Endless {
            let (pool, _, mut margin) = self.margin(way);
            found.follow_misses(pool, &mut margin)?;
        }
        Some((found.regions(), census != Census::Endless && !found.is_puzzled))
    }

    /// Those that the regions of an `earlier` mixture lead to.
    fn relocate(&mut self, way: usize, earlier: &Mixture) -> Option<(Regions, bool)> {
        let mut found = DesignPoints::new(0);
        for mean in earlier.centres() {
            found.follow_hint(mean, &mut self.margin(way).2)?;
        }
        Some((found.regions(), !found.is_puzzled))
    }

    /// Draws one round from the `regions` of a `way`, and fits them to all its hits. It returns how many points it drew.
    fn round(&mut self, way: usize, regions: &mut Regions) -> Option<usize> {
        let points = self.points(regions.len());
        self.draw(regions.law(), points)?;
        let hits = self.pool.hits(way);
        regions.fit(&hits);
        Some(points)
    }

    /// The law of a `way`, from some `regions` that seem to be `all` or not. The inner nothing is for a way that leads nowhere.
    fn fit(&mut self, way: usize, mut regions: Regions, are_all: bool) -> Option<Option<Fit>> {
        let effective = |search: &Self| Elite::of(&search.pool.hits(way)).effective();
        let mut drawn = if are_all && regions.len() > 0 { self.round(way, &mut regions)? } else { 0 };
        let mut least_mass = 0.0;
        if effective(self) <= LEAST_YIELD * drawn as f64 || drawn == 0 {
            let dimension = self.dimension;
            let (_, noise, mut margin) = self.margin(way);
            if let Some(population) = populate(dimension, noise, &mut margin)? {
                regions.adopt(&population);
                least_mass = LEAST_FOUND * population.chance;
            }
            if regions.len() == 0 {
                return Some(None);
            }
            drawn = self.round(way, &mut regions)?;
        }
        for _ in 1..MOST_ROUNDS {
            let enough = (ELITE_SHARE * self.points(1) as f64).max(LEAST_YIELD * drawn as f64);
            if effective(self) >= enough && Elite::of(&self.pool.hits(way)).mass() >= least_mass {
                break;
            }
            drawn += self.round(way, &mut regions)?;
        }
        let mass = Elite::of(&self.pool.hits(way)).mass();
        // A run would converge to the part of the chance that this law has found.
        if mass < least_mass {
            return None;
        }
        Some((mass > 0.0).then(|| Fit { law: regions.law(), mass }))
    }
}
