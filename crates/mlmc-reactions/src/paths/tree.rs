//! Finds the reaction of one lane's event in a tree of partial sums, and changes only the propensities that depend on it. The
//! cost of an event then grows as the logarithm of the number of reactions.

use super::{Path, lanes_of};
use crate::model::Sparse;
use mlmc_core::SampleError;
use mlmc_math::{LANES, Lanes};

pub(super) struct Trees {
    /// A power of two.
    leaves: usize,
    /// A tree for each lane. Node 1 is the total, and node n the sum of nodes 2n and 2n + 1.
    sums: Vec<f64>,
    room: Vec<f64>,
}

impl Trees {
    pub(super) fn new(reactions: usize) -> Self {
        let leaves = reactions.next_power_of_two();
        Self { leaves, sums: vec![0.0; LANES * Self::stride(leaves)], room: Vec::new() }
    }

    /// The padding keeps the roots of the lanes from sharing a set of the cache.
    fn stride(leaves: usize) -> usize {
        2 * leaves + 8
    }

    /// The `stale` lanes are first built afresh from the paths' rates.
    pub(super) fn totals(&mut self, paths: &[Path<'_>], stale: u64, totals: &mut Lanes) {
        let stride = Self::stride(self.leaves);
        for lane in lanes_of(stale) {
            let tree = &mut self.sums[lane * stride..][..stride];
            for reaction in 0..paths[0].rates.len() {
                tree[self.leaves + reaction] =
                    paths.iter().map(|path| path.rates[reaction][lane]).fold(0.0, f64::max);
            }
            (1..self.leaves).rev().for_each(|node| tree[node] = tree[2 * node] + tree[2 * node + 1]);
        }
        (0..LANES).for_each(|lane| totals[lane] = self.sums[lane * stride + 1]);
    }

    /// Fires the event of `lane` at `time`, whose `height` is under the total.
    pub(super) fn fire(
        &mut self,
        paths: &mut [Path<'_>],
        lane: usize,
        [phase, time]: [f64; 2],
        mut height: f64,
    ) -> Result<(), SampleError> {
        let kinetics = &paths[0].model.kinetics;
        let stride = Self::stride(self.leaves);
        let tree = &mut self.sums[lane * stride..][..stride];
        let mut node = 1;
        while node < self.leaves {
            let left = tree[2 * node];
            let goes_right = height >= left;
            height -= f64::from(goes_right) * left;
            node = 2 * node + usize::from(goes_right);
        }
        let reaction = node - self.leaves;
        // Rounding can lead beyond the last reaction.
        let Some((channel, sparse)) = kinetics.channels.get(reaction).zip(kinetics.sparse.as_ref()) else {
            return Ok(());
        };

        for path in paths.iter_mut() {
            let rate = match path.scalars() {
                Some(own) => own.propensities[reaction].value(time, &[&path.state], lane, &mut self.room),
                None => path.rates[reaction][lane],
            };
            if !path.is_sound(rate) {
                return Err(path.unsound(reaction, lane, rate));
            }
            for &(species, change) in channel.changes.iter().filter(|_| height < rate) {
                path.state[species][lane] += change;
                if path.state[species][lane] < 0.0 && path.is_exact() {
                    return Err(path.overdrawn(reaction, species, lane));
                }
            }
        }
        for dependent in sparse.dependents[reaction].iter().map(|&dependent| dependent as usize) {
            let mut sum = 0.0;
            for path in paths.iter() {
                let rate = match path.scalars() {
                    Some(own) => own.ceilings[dependent].value(
                        phase,
                        &[&path.state, &[], &path.ranges],
                        lane,
                        &mut self.room,
                    ),
                    None => path.rates[dependent][lane],
                };
                if !path.is_sound(rate) {
                    return Err(path.unsound_ceiling(dependent, lane, rate));
                }
                sum = if rate > sum { rate } else { sum };
            }
            let mut node = self.leaves + dependent;
            tree[node] = sum;
            while node > 1 {
                sum += tree[node ^ 1];
                node /= 2;
                tree[node] = sum;
            }
        }
        Ok(())
    }
}

impl<'a> Path<'a> {
    /// Its propensities one by one, unless they are frozen.
    fn scalars(&self) -> Option<&'a Sparse> {
        self.model.kinetics.sparse.as_ref().filter(|_| self.is_exact())
    }
}
