//! Fits a normal law to each region of an event, by the cross-entropy method.

use super::descent::distance;
use super::elite::Elite;
use super::mixture::{Component, Mixture, Shape};
use super::pool::Weighed;
use super::subsets::Population;

/// A point counts in a region that accounts for at least this share of it.
const LEAST_PART: f64 = 0.05;
/// Up to this many inputs, a region has a whole covariance, and a single point can show where one is missing.
const FEW_INPUTS: usize = 8;
/// Such a point has over this share of the weight, and begins a region of its own while there are fewer than so many.
const HEAVY: f64 = 0.15;
const MOST_BEGUN: usize = 16;
/// A guess of a region's mass counts as this many hits.
const GUESS_HITS: f64 = 2.0;
/// A likeliest point is moved once the hits count as this many, and this many more for each input.
const LEAST_SUPPORT: f64 = 2.0;
const SUPPORT_PER_INPUT: f64 = 0.4;
/// This share of a region's draws has no variance under 1, which bounds its weights where the fitted ones are too small.
const ROUND_SHARE: f64 = 0.3;
/// This share of the draws is spread evenly over the regions, in case the mass of one was underestimated.
const EVEN_SHARE: f64 = 0.2;
/// A region with under this share of the mass gets none of them.
const NEGLIGIBLE: f64 = 1e-4;

struct Region {
    mean: Vec<f64>,
    shape: Option<Shape>,
    /// How many equal points its law rests on. Only more than that refit it.
    support: f64,
    mass: f64,
    /// That before it had any hits.
    guess: f64,
}

impl Region {
    fn new(mean: Vec<f64>, guess: f64) -> Self {
        let support = LEAST_SUPPORT + SUPPORT_PER_INPUT * mean.len() as f64;
        Self { mean, shape: None, support, mass: guess, guess }
    }

    /// Those that draw this `share` of all points from it.
    fn components(&self, share: f64) -> Vec<Component> {
        let component = |share: f64, shape: Shape| Component::new(share, self.mean.clone(), shape);
        let Some(shape) = &self.shape else { return vec![component(share, Shape::Round(1.0))] };
        let round = Shape::Round(shape.mean_scale().max(1.0));
        vec![component(ROUND_SHARE * share, round), component((1.0 - ROUND_SHARE) * share, shape.clone())]
    }

    fn reshape(&mut self, hits: &Elite<'_, '_>) {
        self.support = hits.effective();
        self.mean = hits.mean_from(&self.mean);
        let is_whole = self.mean.len() <= FEW_INPUTS;
        self.shape =
            Some(if is_whole { hits.covariance_about(&self.mean) } else { hits.variances_about(&self.mean) });
    }

    fn fit(&mut self, hits: &Elite<'_, '_>) {
        let effective = hits.effective();
        // The guess is that of a half-space, which is far too much for a thin or a narrow region.
        self.guess =
            if effective < GUESS_HITS { 0.5 * self.guess } else { self.guess.min(4.0 * hits.mass()) };
        self.mass = (effective * hits.mass() + GUESS_HITS * self.guess) / (effective + GUESS_HITS);
        if effective > self.support {
            self.reshape(hits);
        }
    }
}

/// The shares of the draws for regions with these `masses`.
pub(super) fn shares(masses: &[f64]) -> Vec<f64> {
    let total: f64 = masses.iter().sum();
    let matters = |mass: f64| mass > NEGLIGIBLE * total;
    let even = EVEN_SHARE / masses.iter().filter(|&&mass| matters(mass)).count() as f64;
    masses
        .iter()
        .map(|&mass| if matters(mass) { (1.0 - EVEN_SHARE) * mass / total + even } else { 0.0 })
        .collect()
}

/// Some `points`, in groups that lie apart. Among many inputs all points lie apart, and make one group.
fn clusters(points: &[Vec<f64>]) -> Vec<Vec<&[f64]>> {
    const MOST: usize = 8;
    let dimension = points[0].len();
    // Two draws of one standard normal are seldom farther apart.
    let apart = (2.0 * dimension as f64).sqrt() + 1.5;
    let nearest = |seeds: &[&[f64]], point: &[f64]| {
        let gaps = seeds.iter().map(|seed| distance(seed, point)).enumerate();
        gaps.min_by(|(_, a), (_, b)| a.total_cmp(b)).unwrap_or_default()
    };
    let mut seeds = vec![&points[0][..]];
    while dimension <= FEW_INPUTS && seeds.len() < MOST {
        let gaps = points.iter().map(|point| (point, nearest(&seeds, point).1));
        match gaps.max_by(|(_, a), (_, b)| a.total_cmp(b)) {
            Some((point, gap)) if gap > apart => seeds.push(point),
            _ => break,
        }
    }
    let mut clusters = vec![Vec::new(); seeds.len()];
    points.iter().for_each(|point| clusters[nearest(&seeds, point).0].push(&point[..]));
    clusters
}

#[derive(Default)]
pub(super) struct Regions(Vec<Region>);

impl Regions {
    /// Adds one about `mean`, with a `guess` of its mass.
    pub(super) fn begin(&mut self, mean: Vec<f64>, guess: f64) {
        self.0.push(Region::new(mean, guess));
    }

    /// Adds those that fit a `population`. They take the place of any that has a slight share of its chance, unless those have much of it together.
    pub(super) fn adopt(&mut self, population: &Population) {
        const SLIGHT: f64 = 0.02;
        const MUCH: f64 = 0.3;
        /// Its points are kin, so they count as this share of as many independent ones.
        const INDEPENDENCE: f64 = 0.2;
        let masses = self.0.iter().map(|region| region.mass);
        if masses.sum::<f64>() < MUCH * population.chance {
            self.0.retain(|region| region.mass > SLIGHT * population.chance);
        }
        let mut clusters = clusters(&population.points);
        // Clusters may be arcs of one ring, with gaps that only a law of them all would cover.
        if clusters.len() > 1 {
            clusters.push(clusters.concat());
        }
        let weight = population.chance / clusters.iter().map(Vec::len).sum::<usize>() as f64;
        for cluster in clusters {
            let points: Vec<_> = cluster.iter().map(|point| Weighed { point, weight, margin: 0.0 }).collect();
            let hits = Elite::of(&points).counting_as(INDEPENDENCE);
            let mut region = Region::new(vec![0.0; cluster[0].len()], hits.mass());
            region.reshape(&hits);
            self.0.push(region);
        }
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    fn laws(&self) -> Vec<Vec<Component>> {
        let masses: Vec<_> = self.0.iter().map(|region| region.mass).collect();
        self.0.iter().zip(shares(&masses)).map(|(region, share)| region.components(share)).collect()
    }

    pub(super) fn law(&self) -> Mixture {
        Mixture::new(self.laws().concat())
    }

    pub(super) fn drop_negligible(&mut self) {
        let total: f64 = self.0.iter().map(|region| region.mass).sum();
        self.0.retain(|region| region.mass > NEGLIGIBLE * total);
    }

    /// The part of each of the `hits` that each accounts for, as in a step of the EM algorithm.
    fn parts<'p>(&self, hits: &[Weighed<'p>]) -> Vec<Vec<Weighed<'p>>> {
        let laws = self.laws();
        let mut parts = vec![Vec::new(); laws.len()];
        for hit in hits {
            let log_density = |law: &Vec<Component>| {
                law.iter().map(|part| part.log_density(hit.point)).fold(f64::MIN, f64::max)
            };
            let logs: Vec<_> = laws.iter().map(log_density).collect();
            let largest = logs.iter().copied().fold(f64::MIN, f64::max);
            let total: f64 = logs.iter().map(|log| (log - largest).exp()).sum();
            for (part, log) in parts.iter_mut().zip(logs) {
                let ratio = (log - largest).exp();
                if ratio >= LEAST_PART {
                    part.push(Weighed { weight: hit.weight * ratio / total, ..*hit });
                }
            }
        }
        parts
    }

    /// Moves each to its part of the `hits`, with a new one where a single hit weighs too much.
    pub(super) fn fit(&mut self, hits: &[Weighed<'_>]) {
        let mass = Elite::of(hits).mass();
        let is_heavy = |hit: &&Weighed<'_>| hit.point.len() <= FEW_INPUTS && hit.weight > HEAVY * mass;
        for hit in hits.iter().filter(is_heavy).take(MOST_BEGUN.saturating_sub(self.len())) {
            self.begin(hit.point.to_vec(), hit.weight);
        }
        let parts = self.parts(hits);
        self.0.iter_mut().zip(&parts).for_each(|(region, part)| region.fit(&Elite::of(part)));
        self.drop_negligible();
    }
}
