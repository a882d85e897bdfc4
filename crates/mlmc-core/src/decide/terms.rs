//! The terms that a run starts with, and those that it may add.

use super::evidence::Evidence;
use crate::{Depth, IndexSet, Level};
use std::ops::RangeInclusive;

/// The fewest terms in a direction that show the bias: one level and two corrections.
pub(crate) const FIRST_TERMS: usize = 3;
/// More multi-indices than this would cost more in first samples than they could save.
const MAX_INDICES: usize = 4096;
/// Multi-indices are added for this share of the bias at a time.
const BIAS_SHARE: f64 = 0.5;
/// None are added if those allowed have under this share of the bias of those that are not.
const WORTHWHILE_SHARE: f64 = 0.1;

#[derive(Clone, Debug)]
pub(crate) struct Terms {
    /// Of the level, or of the index in each direction.
    pub(crate) range: RangeInclusive<usize>,
    /// Nothing for plain levels.
    pub(crate) index_set: Option<IndexSet>,
}

impl Terms {
    pub(crate) fn levels(range: RangeInclusive<usize>) -> Self {
        Self { range, index_set: None }
    }

    pub(crate) fn base(&self) -> usize {
        *self.range.start()
    }

    /// The fewest that show the bias.
    pub(crate) fn first(&self, evidence: &Evidence<'_>) -> Vec<Level> {
        let hierarchy = evidence.hierarchy;
        let Some(set) = self.index_set else {
            let needs_all =
                hierarchy.depth == Depth::ExactAt(*self.range.end()) && hierarchy.weak_rate.is_none();
            let terms = self.range.clone().map(|level| Level::term(self.base(), level - self.base()));
            return terms.take(if needs_all { usize::MAX } else { FIRST_TERMS }).collect();
        };
        let shells = if set == IndexSet::Full { set } else { IndexSet::TotalDegree };
        let mut levels = vec![Level::origin(hierarchy.directions, self.base())];
        for _ in 1..FIRST_TERMS {
            levels.extend(self.next_indices(evidence, shells, &levels, &[]));
        }
        levels
    }

    /// The term after `level` in one `direction`, if it is allowed.
    pub(crate) fn successor(&self, evidence: &Evidence<'_>, level: Level, direction: usize) -> Option<Level> {
        Some(level.finer(direction)).filter(|&finer| self.allows(evidence, finer))
    }

    /// The terms to add to those `present` when the bias is too large, and how often more could be added. `margin` has
    /// the multi-indices just outside, each with its bias.
    pub(crate) fn next(
        &self,
        evidence: &Evidence<'_>,
        present: &[Level],
        margin: &[(Level, f64)],
    ) -> (Vec<Level>, usize) {
        let Some(set) = self.index_set else {
            let finest = present[present.len() - 1];
            return (
                self.successor(evidence, finest, 0).into_iter().collect(),
                self.range.end() - finest.index(),
            );
        };
        let next = self.next_indices(evidence, set, present, margin);
        let room = if next.is_empty() { 0 } else { usize::MAX };
        (next, room)
    }

    /// `wanted`, with the terms that a set of fixed shape must then have too.
    pub(crate) fn completed(
        &self,
        evidence: &Evidence<'_>,
        present: &[Level],
        wanted: &[Level],
    ) -> Vec<Level> {
        let Some(set @ (IndexSet::Full | IndexSet::TotalDegree)) =
            self.index_set.filter(|_| !present.is_empty())
        else {
            return wanted.to_vec();
        };
        let mut all = present.to_vec();
        while !wanted.iter().all(|level| all.contains(level)) {
            let shell = self.next_indices(evidence, set, &all, &[]);
            if shell.is_empty() {
                break;
            }
            all.extend(shell);
        }
        all.extend(wanted);
        all.split_off(present.len())
    }

    fn allows(&self, evidence: &Evidence<'_>, level: Level) -> bool {
        let directions = level.directions();
        level.index() <= directions * evidence.hierarchy.depth.finest()
            && (0..directions).all(|direction| self.range.contains(&level.along(direction)))
    }

    fn next_indices(
        &self,
        evidence: &Evidence<'_>,
        set: IndexSet,
        present: &[Level],
        margin: &[(Level, f64)],
    ) -> Vec<Level> {
        let directions = 0..evidence.hierarchy.directions;
        let mut wanted: Vec<_> = match set {
            _ if present.len() >= MAX_INDICES => Vec::new(),
            IndexSet::Full => {
                let mut corner = present[0];
                while present.contains(&corner) {
                    corner = directions.clone().fold(corner, Level::finer);
                }
                vec![corner]
            }
            IndexSet::TotalDegree => present
                .iter()
                .flat_map(|level| directions.clone().map(|direction| level.finer(direction)))
                .collect(),
            IndexSet::Adaptive => self.most_profitable(evidence, margin),
        };
        wanted.retain(|&level| self.allows(evidence, level));

        // The set always holds every index below one of its own.
        let mut added = Vec::new();
        while let Some(level) = wanted.pop() {
            if !present.contains(&level) && !added.contains(&level) {
                added.push(level);
                wanted.extend(directions.clone().filter_map(|direction| level.coarser(direction)));
            }
        }
        added.sort_by_key(|level| (level.index(), level.stream()));
        added
    }

    /// The multi-indices of `margin` that remove most bias for their cost.
    fn most_profitable(&self, evidence: &Evidence<'_>, margin: &[(Level, f64)]) -> Vec<Level> {
        let (mut offers, barred): (Vec<_>, Vec<_>) =
            margin.iter().partition(|(level, _)| self.allows(evidence, *level));
        let total = |indices: &[(Level, f64)]| indices.iter().map(|(_, bias)| bias).sum::<f64>();
        if total(&offers) <= WORTHWHILE_SHARE * total(&barred) {
            return Vec::new();
        }
        let profit = |&(level, bias): &(Level, f64)| bias / evidence.costs.stated(level).sqrt();
        offers.sort_by(|a, b| profit(b).total_cmp(&profit(a)));
        let mut left = BIAS_SHARE * total(&offers);
        let mut chosen = Vec::new();
        for (level, bias) in offers {
            if left <= 0.0 {
                break;
            }
            chosen.push(level);
            left -= bias;
        }
        chosen
    }
}
