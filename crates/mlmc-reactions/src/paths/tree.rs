//! Finds the reaction of each lane's event in a tree of partial sums, and changes only the propensities that depend on it. The
//! cost of an event then grows as the logarithm of the number of reactions.

use super::{Path, lanes_of};
use crate::model::Sparse;
use mlmc_core::SampleError;
use mlmc_math::{LANES, Lanes, vectorize};

/// The children of a node, which fill a line of the cache.
const BRANCHES: usize = 8;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Node([f64; BRANCHES]);

impl Node {
    #[inline(always)]
    fn total(&self) -> f64 {
        let [a, b, c, d, e, f, g, h] = self.0;
        ((a + b) + (c + d)) + ((e + f) + (g + h))
    }

    /// The child that `height` falls in, and the height within it.
    #[inline(always)]
    fn descend(&self, height: f64) -> (usize, f64) {
        let mut below = [0.0; BRANCHES];
        let mut child = 0;
        for next in 1..BRANCHES {
            below[next] = below[next - 1] + self.0[next - 1];
            child += usize::from(height >= below[next]);
        }
        (child, height - below[child])
    }
}

pub(super) struct Trees {
    /// From the leaves to the root. Node n of a tier has the totals of nodes 8n to 8n + 7 of the one before, for each lane.
    tiers: Vec<Vec<[Node; LANES]>>,
    /// Each lane and node of a tier whose total has changed.
    changed: Vec<(usize, usize)>,
    room: Vec<f64>,
}

impl Trees {
    pub(super) fn new(reactions: usize) -> Self {
        let sizes = std::iter::successors(Some(reactions.div_ceil(BRANCHES)), |&size| {
            (size > 1).then(|| size.div_ceil(BRANCHES))
        });
        let tiers = sizes.map(|size| vec![[Node([0.0; BRANCHES]); LANES]; size]).collect();
        Self { tiers, changed: Vec::new(), room: Vec::new() }
    }

    /// The `stale` lanes are first built afresh from the paths' rates.
    pub(super) fn totals(&mut self, paths: &[Path<'_>], stale: u64, totals: &mut Lanes) {
        for reaction in (0..paths[0].rates.len()).take_while(|_| stale != 0) {
            for lane in lanes_of(stale) {
                let greatest = paths.iter().map(|path| path.rates[reaction][lane]).fold(0.0, f64::max);
                self.tiers[0][reaction / BRANCHES][lane].0[reaction % BRANCHES] = greatest;
                self.changed.extend((reaction % BRANCHES == 0).then_some((lane, reaction / BRANCHES)));
            }
        }
        // One tier at a time, so that the work of different lanes overlaps.
        for tier in 1..self.tiers.len() {
            let (lower, upper) = self.tiers.split_at_mut(tier);
            let (children, parents) = (&lower[tier - 1], &mut upper[0]);
            for (lane, node) in &mut self.changed {
                parents[*node / BRANCHES][*lane].0[*node % BRANCHES] = children[*node][*lane].total();
                *node /= BRANCHES;
            }
            self.changed.dedup();
        }
        self.changed.clear();
        let roots = &self.tiers[self.tiers.len() - 1][0];
        (0..LANES).for_each(|lane| totals[lane] = roots[lane].total());
    }

    /// Fires the events of these `lanes` at `times`, whose `heights` are under the totals.
    pub(super) fn fire(
        &mut self,
        paths: &mut [Path<'_>],
        lanes: u64,
        phase: f64,
        [times, heights]: [&Lanes; 2],
    ) -> Result<(), SampleError> {
        let kinetics = &paths[0].model.kinetics;
        let mut heights = *heights;
        let mut reactions = [0; LANES];
        vectorize(
            #[inline(always)]
            || {
                for tier in self.tiers.iter().rev() {
                    for lane in lanes_of(lanes) {
                        // Rounding can lead beyond the last node, where the height is then too great for any reaction.
                        let Some(nodes) = tier.get(reactions[lane]) else { continue };
                        let (child, height) = nodes[lane].descend(heights[lane]);
                        reactions[lane] = BRANCHES * reactions[lane] + child;
                        heights[lane] = height;
                    }
                }
            },
        );
        let events = || {
            lanes_of(lanes)
                .map(|lane| (lane, reactions[lane]))
                .filter(|&(_, reaction)| reaction < kinetics.channels.len())
        };
        for path in paths.iter_mut() {
            for (lane, reaction) in events() {
                path.fire_one(reaction, lane, [times[lane], heights[lane]], &mut self.room)?;
            }
        }
        let Some(sparse) = &kinetics.sparse else { return Ok(()) };
        for (lane, reaction) in events() {
            for dependent in sparse.dependents[reaction].iter().map(|&dependent| dependent as usize) {
                let mut greatest = 0.0;
                for path in paths.iter() {
                    let ceiling = path.ceiling(dependent, lane, phase, &mut self.room)?;
                    greatest = if ceiling > greatest { ceiling } else { greatest };
                }
                self.tiers[0][dependent / BRANCHES][lane].0[dependent % BRANCHES] = greatest;
                self.changed.push((lane, dependent / BRANCHES));
            }
        }
        Ok(())
    }
}

impl<'a> Path<'a> {
    /// Its propensities one by one, unless they are frozen.
    #[inline(always)]
    fn scalars(&self) -> Option<&'a Sparse> {
        self.model.kinetics.sparse.as_ref().filter(|_| self.is_exact())
    }

    /// Fires `reaction` in `lane` if its propensity at `time` is above `height`.
    #[inline(always)]
    fn fire_one(
        &mut self,
        reaction: usize,
        lane: usize,
        [time, height]: [f64; 2],
        room: &mut Vec<f64>,
    ) -> Result<(), SampleError> {
        let rate = match self.scalars() {
            Some(own) => own.propensities[reaction].value(time, [&self.state, &[]], lane, room),
            None => self.rates[reaction][lane],
        };
        if !self.is_sound(rate) {
            return Err(self.unsound(reaction, lane, rate));
        }
        if height >= rate {
            return Ok(());
        }
        for &(species, change) in &self.model.kinetics.channels[reaction].changes {
            self.state[species][lane] += change;
            if self.state[species][lane] < 0.0 && self.is_exact() {
                return Err(self.overdrawn(reaction, species, lane));
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn ceiling(
        &self,
        reaction: usize,
        lane: usize,
        phase: f64,
        room: &mut Vec<f64>,
    ) -> Result<f64, SampleError> {
        let Some(own) = self.scalars() else { return Ok(self.rates[reaction][lane]) };
        let ceiling = own.ceilings[reaction].value(phase, [&self.state, &self.ranges], lane, room);
        if self.is_sound(ceiling) { Ok(ceiling) } else { Err(self.unsound_ceiling(reaction, lane, ceiling)) }
    }
}
