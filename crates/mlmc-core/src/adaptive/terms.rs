//! The terms that a run starts with, and those that it may add.

use super::assessment::Assessment;
use crate::execution::Executor;
use crate::tally::Tally;
use crate::{Depth, IndexSet, Level};
use std::ops::RangeInclusive;

/// More multi-indices than this would cost more in first samples than they could save.
const MAX_INDICES: usize = 4096;

#[derive(Clone, Debug)]
pub(super) enum Terms {
    Levels(RangeInclusive<usize>),
    /// With each index in this range.
    Indices(IndexSet, RangeInclusive<usize>),
}

impl Terms {
    /// The fewest that show the bias.
    pub(super) fn first(&self, executor: &Executor<'_>) -> Vec<Level> {
        let hierarchy = &executor.hierarchy;
        match self {
            Self::Levels(levels) => {
                let needs_all =
                    hierarchy.depth == Depth::ExactAt(*levels.end()) && hierarchy.weak_rate.is_none();
                let terms = levels.clone().map(|level| Level::term(*levels.start(), level - levels.start()));
                terms.take(if needs_all { usize::MAX } else { 3 }).collect()
            }
            Self::Indices(set, range) => {
                let shells = Self::Indices(
                    if *set == IndexSet::Full { *set } else { IndexSet::TotalDegree },
                    range.clone(),
                );
                let mut levels = vec![Level::origin(hierarchy.directions, *range.start())];
                for _ in 0..2 {
                    levels.extend(shells.beyond(executor, &levels, &[]));
                }
                levels
            }
        }
    }

    /// The terms to add to `tallies` when the bias of `state` is too large, and how often more could be added.
    pub(super) fn next(
        &self,
        executor: &Executor<'_>,
        tallies: &[Tally],
        state: &Assessment,
    ) -> (Vec<Level>, usize) {
        let present: Vec<_> = tallies.iter().map(|tally| tally.level).collect();
        let next = self.beyond(executor, &present, &state.margin);
        let room = match self {
            Self::Levels(levels) => levels.end() + 1 - levels.start() - present.len(),
            Self::Indices(..) => {
                if next.is_empty() {
                    0
                } else {
                    usize::MAX
                }
            }
        };
        (next, room)
    }

    fn beyond(&self, executor: &Executor<'_>, present: &[Level], margin: &[(Level, f64)]) -> Vec<Level> {
        let (set, range) = match self {
            Self::Levels(levels) => {
                let next = Level::term(*levels.start(), present.len());
                return levels.contains(&next.index()).then_some(next).into_iter().collect();
            }
            Self::Indices(set, range) => (set, range),
        };
        let (directions, finest) = (0..executor.hierarchy.directions, executor.hierarchy.depth.finest());
        let is_allowed = |level: &Level| {
            level.index() <= directions.end * finest
                && directions.clone().all(|direction| range.contains(&level.along(direction)))
        };
        let mut wanted: Vec<_> = match set {
            _ if present.len() >= MAX_INDICES => Vec::new(),
            IndexSet::Full => present
                .last()
                .map(|&corner| directions.clone().fold(corner, Level::finer))
                .into_iter()
                .collect(),
            IndexSet::TotalDegree => present
                .iter()
                .flat_map(|level| directions.clone().map(|direction| level.finer(direction)))
                .collect(),
            IndexSet::Adaptive => {
                // The best buys that make up half of the bias, unless most of it is out of reach.
                let (mut offers, barred): (Vec<_>, Vec<_>) =
                    margin.iter().partition(|(level, _)| is_allowed(level));
                let total = |indices: &[(Level, f64)]| indices.iter().map(|(_, bias)| bias).sum::<f64>();
                let profit = |&(level, bias): &(Level, f64)| bias / executor.sampler.cost(level).sqrt();
                offers.sort_by(|a, b| profit(b).total_cmp(&profit(a)));
                let mut left = if total(&offers) > 0.1 * total(&barred) { 0.5 * total(&offers) } else { 0.0 };
                offers
                    .iter()
                    .map_while(|&(level, bias)| (left > 0.0).then(|| left -= bias).map(|()| level))
                    .collect()
            }
        };
        wanted.retain(is_allowed);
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
}
