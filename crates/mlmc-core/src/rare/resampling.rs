//! Chooses the particles that go on.
//!
//! The particles are laid along an axis in order of their scores, each as long as its weight. The axis is cut into slots whose lengths
//! grow geometrically from the best score down, and each slot takes the particle at a random point of it. So every factor of rarity
//! has equally many particles, the total weight stays exactly as it was, and each particle keeps its weight in the mean.

use crate::Noise;
use mlmc_math::{LANES, Lanes};

/// The low bits of a sort key hold the number of its particle.
const INDEX_BITS: u32 = 16;
const INDEX_MASK: u64 = (1 << INDEX_BITS) - 1;

/// An integer that rises as `score` falls. Equal scores keep the order of their particles.
fn sort_key(score: f64, particle: usize) -> u64 {
    let bits = (0.0 - score).to_bits();
    let ordered = if bits >> 63 == 1 { !bits } else { bits | 1 << 63 };
    ordered & !INDEX_MASK | particle as u64
}

fn particle_of(key: u64) -> usize {
    (key & INDEX_MASK) as usize
}

pub(super) struct Resampler {
    /// The weight of each particle.
    pub(super) weights: Vec<f64>,
    /// The particle that each is a copy of, after a resampling.
    pub(super) parents: Vec<usize>,
    /// Slots grow no shorter beyond the particles whose weights add up to this.
    floor: f64,
    /// For each way, the keys of the particles that are left.
    orders: Vec<Vec<u64>>,
    /// For each particle, the least weight that is ahead of it on any way, and that way.
    leads: Vec<(f64, usize)>,
    /// Room for where each particle of a way ends on the axis, the point of each slot, and its length.
    ends: Vec<f64>,
    offsets: Vec<Lanes>,
    new_weights: Vec<f64>,
}

impl Resampler {
    pub(super) fn new(particles: usize, ways: usize, floor: f64) -> Self {
        Self {
            weights: vec![1.0 / particles as f64; particles],
            parents: Vec::new(),
            floor,
            orders: vec![Vec::new(); ways],
            leads: vec![(0.0, 0); particles],
            ends: Vec::new(),
            offsets: Vec::new(),
            new_weights: Vec::new(),
        }
    }

    /// Orders the particles by their `scores`, which are given way by way. One whose first score is −∞ has ended. It returns whether any
    /// are left.
    pub(super) fn rank(&mut self, scores: &[f64]) -> bool {
        let count = self.weights.len();
        for (order, own) in self.orders.iter_mut().zip(scores.chunks_exact(count)) {
            let left = (0..count).filter(|&particle| scores[particle] != f64::NEG_INFINITY);
            order.clear();
            order.extend(left.map(|particle| sort_key(own[particle], particle)));
            order.sort_unstable();
        }
        if self.orders.len() > 1 {
            self.share_among_ways();
        }
        self.orders.iter().any(|order| !order.is_empty())
    }

    /// Leaves each particle only on the way along which it is rarest, so that no way can starve another.
    fn share_among_ways(&mut self) {
        self.leads.fill((f64::INFINITY, 0));
        for (way, order) in self.orders.iter().enumerate() {
            let mut ahead = 0.0;
            for particle in order.iter().map(|&key| particle_of(key)) {
                ahead += self.weights[particle];
                if ahead < self.leads[particle].0 {
                    self.leads[particle] = (ahead, way);
                }
            }
        }
        for (way, order) in self.orders.iter_mut().enumerate() {
            order.retain(|&key| self.leads[particle_of(key)].1 == way);
        }
    }

    /// The mean square of the change in the logarithm of a particle's rarity since the last resampling. It leaves out the leaders, whose
    /// rarity says little.
    pub(super) fn square_shift(&self) -> f64 {
        let count = self.weights.len();
        let longest = self.orders.iter().max_by_key(|order| order.len()).map_or(&[][..], Vec::as_slice);
        let growth = (self.orders.len() as f64 * (1.0 / self.floor).ln_1p() / count as f64).exp_m1();
        let (mut ahead, mut squares, mut counted) = (self.floor, 0.0, 0.0f64);
        for weight in longest.iter().map(|&key| self.weights[particle_of(key)]) {
            let ahead_before = weight / growth;
            if ahead_before > self.floor.powf(0.75) {
                squares += ((ahead + 0.5 * weight) / (ahead_before + 0.5 * weight)).ln().powi(2);
                counted += 1.0;
            }
            ahead += weight;
        }
        squares / counted.max(1.0)
    }

    /// Fills every slot from the particles as they were ranked.
    pub(super) fn resample(&mut self, noise: &mut Noise) {
        let count = self.weights.len();
        let ways = self.orders.iter().filter(|order| !order.is_empty()).count();
        self.parents.clear();
        self.new_weights.clear();
        self.offsets.resize(count.div_ceil(LANES), Lanes::ZERO);
        noise.uniforms(&mut self.offsets);
        let mut offsets = self.offsets.iter().flat_map(|row| row.iter());
        for (way, order) in self.orders.iter().filter(|order| !order.is_empty()).enumerate() {
            let slots = count * (way + 1) / ways - self.parents.len();
            let mut total = 0.0;
            self.ends.clear();
            self.ends.extend(order.iter().map(|&key| {
                total += self.weights[particle_of(key)];
                total
            }));
            // Rounding may put a point beyond the last end.
            let inner_ends = &self.ends[..order.len() - 1];
            let growth = ((total / self.floor).ln_1p() / slots as f64).exp_m1();
            let mut start = 0.0;
            for offset in offsets.by_ref().take(slots) {
                let length = (start + self.floor) * growth;
                let point = start + length * offset;
                self.parents.push(particle_of(order[inner_ends.partition_point(|&end| end < point)]));
                self.new_weights.push(length);
                start += length;
            }
        }
        std::mem::swap(&mut self.weights, &mut self.new_weights);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Key, Moments};

    #[test]
    fn each_particle_keeps_its_weight_in_the_mean_and_the_total_is_exact() {
        let noise = &mut Noise::new(Key::new(1));
        let weights: Vec<_> = (0..64).map(|_| (-8.0 * noise.uniform()).exp()).collect();
        let mut scores: Vec<_> = (0..128).map(|_| (3.0 * noise.normal()).round()).collect();
        scores[5] = f64::NEG_INFINITY;
        let mut inherited = vec![Vec::new(); 64];
        for _ in 0..20_000 {
            let mut resampler = Resampler { weights: weights.clone(), ..Resampler::new(64, 2, 1e-3) };
            assert!(resampler.rank(&scores));
            resampler.resample(noise);
            let mut own = [0.0; 64];
            resampler
                .parents
                .iter()
                .zip(&resampler.weights)
                .for_each(|(&parent, weight)| own[parent] += weight);
            assert!((own.iter().sum::<f64>() + weights[5] - weights.iter().sum::<f64>()).abs() < 1e-12);
            inherited.iter_mut().zip(own).for_each(|(all, own)| all.push(own));
        }
        for (particle, all) in inherited.iter().enumerate() {
            let (moments, weight) = (Moments::of(all), if particle == 5 { 0.0 } else { weights[particle] });
            assert!((moments.mean() - weight).abs() <= 5.0 * moments.std_error() + 1e-12, "{particle}");
        }
    }
}
