//! Finds a mixture of normals that makes a rare event of some standard normals common.
//!
//! Wide laws find the regions of the event, and `design_points` the likeliest place in each. The cross-entropy method then fits a
//! component to each region. Where the wide laws find nothing, it gets there through a rising sequence of levels of the margin.

use super::mixture::{Component, Mixture};
use super::pool::{Elite, Evaluate, Pool};
use super::{LEAST_CHANCE, design_points};
use crate::Noise;
use crate::statistics::cholesky::dot;
use mlmc_math::norm_cdf;

/// The standard deviations of the first laws. Each after the second is drawn from only while there are too few hits.
const SCALES: [f64; 4] = [1.0, 2.5, 4.0, 6.0];
/// So many leave a region that has a fifth of them a chance of 10⁻³ to go unseen.
const ENOUGH_HITS: usize = 32;
/// The points of one wide law.
const WIDE_POINTS: usize = 160;
/// Those of any other law are this many, and `POINTS_PER_INPUT` more for each input.
const LEAST_POINTS: usize = 64;
const POINTS_PER_INPUT: usize = 4;
/// A fit rests on points that count as this share of those.
const ELITE_SHARE: f64 = 0.3;
/// The levels end once the points in the event count as this many.
const ARRIVED: f64 = 4.0;
const MOST_ROUNDS: usize = 16;
/// A way is given up after so many rounds in a row that do not make its level rarer by a tenth.
const MOST_STALLS: usize = 3;
const MOST_COMPONENTS: usize = 16;
/// Up to this many inputs, a component has a covariance of its own, and a single point can show where one is missing.
const FEW_INPUTS: usize = 8;
/// Such a point has over this share of the weight.
const HEAVY: f64 = 0.15;
/// This share of a component keeps unit variances, which bounds its weights where the fitted ones are too small.
const ROUND_SHARE: f64 = 0.3;
/// This share of the draws is spread evenly over the regions, in case the mass of one was underestimated.
const EVEN_SHARE: f64 = 0.2;
/// A region with under this share of the mass gets none of them.
const NEGLIGIBLE: f64 = 1e-4;
/// This share of the draws is from a wide law, which goes on looking for regions that the search has missed.
const WIDE_SHARE: f64 = 0.1;

/// A region of the event: its centre, and as its share its mass.
type Region = Component;

/// A mixture for the event that any margin is 0 or more, where `evaluate` gives the margins at some points of this `dimension`. Nothing
/// if the event is not found, or if that gives nothing.
pub fn search(dimension: usize, noise: &mut Noise, evaluate: &mut Evaluate<'_>) -> Option<Mixture> {
    let points = LEAST_POINTS + POINTS_PER_INPUT * dimension;
    let mut search = Search { pool: Pool::default(), dimension, points, noise, evaluate };
    search.explore()?;
    let mut components = Vec::new();
    let mut masses = Vec::new();
    for way in 0..search.pool.ways() {
        if let Some((law, mass)) = search.follow(way)? {
            components.push(law.into_components());
            masses.push(mass);
        }
    }
    let chance: f64 = masses.iter().sum();
    let mut all = Vec::new();
    for (own, share) in components.into_iter().zip(shares(&masses)) {
        all.extend(
            own.into_iter().map(|component| Component { share: share * component.share, ..component }),
        );
    }
    all.retain(|component| component.share > 0.0);
    let reach = all.iter().map(|component| dot(&component.mean, &component.mean)).reduce(f64::min)?;
    let scale = (1.0 + reach / dimension as f64).sqrt();
    all.push(Component::round(WIDE_SHARE / (1.0 - WIDE_SHARE), vec![0.0; dimension], scale));
    let mut mixture = Mixture::new(all);
    mixture.chance = chance;
    Some(mixture)
}

/// About the chance of the event, from new draws of a `mixture`. Where the margins have noise of their own, that of the search may rest
/// on a lucky hit.
pub fn fresh_chance(mixture: &Mixture, noise: &mut Noise, evaluate: &mut Evaluate<'_>) -> Option<f64> {
    const POINTS: usize = 256;
    let mut pool = Pool::default();
    pool.extend(mixture.clone(), POINTS, noise, evaluate)?;
    Some((0..pool.ways()).map(|way| pool.elite(way, 0.0).mass()).sum())
}

/// The shares of the draws for regions with these `masses`.
fn shares(masses: &[f64]) -> Vec<f64> {
    let total: f64 = masses.iter().sum();
    let matters = |mass: f64| mass > NEGLIGIBLE * total;
    let even = EVEN_SHARE / masses.iter().filter(|&&mass| matters(mass)).count() as f64;
    masses
        .iter()
        .map(|&mass| if matters(mass) { (1.0 - EVEN_SHARE) * mass / total + even } else { 0.0 })
        .collect()
}

struct Search<'a, 'b> {
    pool: Pool,
    dimension: usize,
    /// Those of one round.
    points: usize,
    noise: &'a mut Noise,
    evaluate: &'a mut Evaluate<'b>,
}

impl Search<'_, '_> {
    fn explore(&mut self) -> Option<()> {
        for (number, scale) in SCALES.into_iter().enumerate() {
            let has_enough = |way: usize| self.pool.hits(way).count() >= ENOUGH_HITS;
            if number >= 2 && (0..self.pool.ways()).any(has_enough) {
                break;
            }
            let law = Mixture::new(vec![Component::round(1.0, vec![0.0; self.dimension], scale)]);
            self.pool.extend(
                law,
                if number == 0 { self.points } else { WIDE_POINTS },
                self.noise,
                self.evaluate,
            )?;
        }
        Some(())
    }

    /// The law for one `way`, and the chance of that. The inner nothing is for a way that leads nowhere.
    fn follow(&mut self, way: usize) -> Option<Option<(Mixture, f64)>> {
        let hits = self.pool.hits(way).map(|(point, margin)| (point.to_vec(), margin)).collect();
        let at_centre =
            |centre: Vec<f64>| Region::round(norm_cdf(-dot(&centre, &centre).sqrt()), centre, 1.0);
        let mut regions: Vec<_> =
            design_points::of(hits, way, self.points, self.evaluate)?.into_iter().map(at_centre).collect();
        if !regions.is_empty() {
            self.draw(self.law(&regions, None))?;
        }
        let climbers = self.climb(way, &regions)?;
        regions.extend(climbers);
        let mut found = None;
        for _ in 0..MOST_ROUNDS {
            let hits = self.pool.elite(way, 0.0);
            if regions.is_empty() || hits.0.is_empty() {
                break;
            }
            let parts = self.fit(&mut regions, &hits);
            let law = self.law(&regions, Some(&parts));
            found = Some((law.clone(), hits.mass()));
            if hits.effective() >= ELITE_SHARE * self.points as f64 {
                break;
            }
            self.draw(law)?;
        }
        Some(found)
    }

    fn draw(&mut self, law: Mixture) -> Option<()> {
        self.pool.extend(law, self.points, self.noise, self.evaluate)
    }

    /// The regions that rising levels of the margin lead to from the origin, unless the `known` ones already give enough points in the event.
    fn climb(&mut self, way: usize, known: &[Region]) -> Option<Vec<Region>> {
        let mut regions = Vec::new();
        let (mut rarest, mut stalls) = (1.0, 0);
        for _ in 0..MOST_ROUNDS {
            if self.pool.elite(way, 0.0).effective() >= ARRIVED {
                break;
            }
            let elite = self.pool.elite(way, ELITE_SHARE * self.points as f64);
            let mass = elite.mass();
            stalls = if mass < 0.9 * rarest { 0 } else { stalls + 1 };
            rarest = mass.min(rarest);
            if stalls >= MOST_STALLS || mass < LEAST_CHANCE {
                break;
            }
            if regions.is_empty() {
                regions.push(Region::round(mass, vec![0.0; self.dimension], 1.0));
            }
            let parts = self.fit(&mut regions, &elite);
            let laws = [self.law(&regions, Some(&parts)), self.law(known, None)];
            self.draw(Mixture::new(laws.into_iter().flat_map(Mixture::into_components).collect()))?;
        }
        Some(regions)
    }

    /// Moves the `regions` to the `elite`, with a new one where a single point weighs too much. It returns the part of each.
    fn fit<'p>(&self, regions: &mut Vec<Region>, elite: &Elite<'p>) -> Vec<Elite<'p>> {
        let mass = elite.mass();
        let heavy =
            elite.0.iter().filter(|(_, weight)| self.dimension <= FEW_INPUTS && *weight > HEAVY * mass);
        for &(point, weight) in heavy.take(MOST_COMPONENTS.saturating_sub(regions.len())) {
            regions.push(Region::round(weight, point.to_vec(), 1.0));
        }
        let parts = elite.shared_among(regions);
        for (region, part) in regions.iter_mut().zip(&parts).filter(|(_, part)| part.effective() >= 1.0) {
            region.mean = part.mean_from(&region.mean);
            region.share = part.mass();
        }
        parts
    }

    /// The law that draws from the `regions`, with the covariances of their `parts` of an elite.
    fn law(&self, regions: &[Region], parts: Option<&[Elite<'_>]>) -> Mixture {
        let masses: Vec<_> = regions.iter().map(|region| region.share).collect();
        let mut components = Vec::new();
        for (number, (region, share)) in regions.iter().zip(shares(&masses)).enumerate() {
            let part = parts
                .map(|parts| &parts[number])
                .filter(|part| self.dimension <= FEW_INPUTS && part.effective() >= 1.0);
            let round_share = if part.is_some() { ROUND_SHARE * share } else { share };
            components.push(Component { share: round_share, ..region.clone() });
            components.extend(part.map(|part| Component {
                share: share - round_share,
                factor: part.factor_about(&region.mean),
                ..region.clone()
            }));
        }
        components.retain(|component| component.share > 0.0);
        Mixture::new(components)
    }
}
