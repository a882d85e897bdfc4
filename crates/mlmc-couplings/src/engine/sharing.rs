//! Which bridges share a Brownian motion. Only those need be kept independent of each other, and each needs only its group's
//! loadings. So the walls of a long chain cost time and memory in proportion to its length.

use super::monitoring::{Bridge, Reading};
use sde_core::{NoiseEntries, ParameterError};
use std::ops::Range;

/// The loadings of one path's bridges may take this many rows, which is 256 MB.
const MOST_ROWS: usize = 1 << 19;

/// Where one bridge keeps its loadings.
#[derive(Clone, Debug)]
pub(super) struct Member {
    pub(super) group: usize,
    /// Its own rows, and those of the earlier bridges of its group, which end where its own begin.
    pub(super) rows: Range<usize>,
    pub(super) first_of_group: usize,
    /// If it is of one component: the number of each of that component's entries, with the loading that it is.
    pub(super) entries: Option<Vec<(usize, usize)>>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Sharing {
    /// The Brownian motions of each group, in order.
    pub(super) groups: Vec<Vec<usize>>,
    /// One for each bridge.
    pub(super) members: Vec<Member>,
    /// The rows of all loadings, and of the entries of the diffusion if any bridge reads them.
    pub(super) rows: usize,
    pub(super) entry_rows: usize,
}

impl Sharing {
    /// For `bridges` of a diffusion with so many `factors`, and with these `entries` if they are known.
    pub(crate) fn new(
        bridges: &[Bridge],
        factors: usize,
        entries: Option<&dyn NoiseEntries>,
    ) -> Result<Self, ParameterError> {
        if bridges.is_empty() {
            return Ok(Self::default());
        }
        let columns = entries.map_or(&[][..], NoiseEntries::columns);
        let component = |bridge: &Bridge| match bridge.observed.reading {
            Reading::Component(component) => (component < columns.len()).then_some(component),
            Reading::Derived(_) => None,
        };
        let sources: Option<Vec<_>> =
            bridges.iter().map(|bridge| Some(&columns[component(bridge)?][..])).collect();
        let (groups, group_of) = match sources {
            Some(sources) => connected(&sources, factors),
            None => (vec![(0..factors).collect()], vec![0; bridges.len()]),
        };

        let mut sizes = vec![0; groups.len()];
        group_of.iter().for_each(|&group| sizes[group] += groups[group].len());
        let (starts, rows) = offsets(sizes);
        if rows > MOST_ROWS {
            let found = format!("{} that share {factors} Brownian motions", bridges.len());
            let expected =
                format!("fewer, or of states with independent noises; the product may be {MOST_ROWS}");
            return Err(ParameterError::new("boundaries and extrema", found, expected));
        }
        let (first_entries, entry_count) = offsets(columns.iter().map(Vec::len));
        let mut next_rows = starts.clone();
        let mut members = Vec::new();
        for (bridge, group) in bridges.iter().zip(group_of) {
            let place = |&factor: &usize| groups[group].partition_point(|&other| other < factor);
            let entries = component(bridge)
                .map(|row| (first_entries[row]..).zip(columns[row].iter().map(place)).collect());
            let rows = next_rows[group]..next_rows[group] + groups[group].len();
            next_rows[group] = rows.end;
            members.push(Member { group, rows, first_of_group: starts[group], entries });
        }
        let entry_rows = if members.iter().any(|member| member.entries.is_some()) { entry_count } else { 0 };
        Ok(Self { groups, members, rows, entry_rows })
    }
}

/// Where each of some blocks with these `sizes` begins, and where the last ends.
fn offsets(sizes: impl IntoIterator<Item = usize>) -> (Vec<usize>, usize) {
    let mut starts = Vec::new();
    let mut end = 0;
    for size in sizes {
        starts.push(end);
        end += size;
    }
    (starts, end)
}

/// Joins the bridges that have any of their `sources` in common. Returns the factors of each group, and each bridge's group.
fn connected(sources: &[&[usize]], factors: usize) -> (Vec<Vec<usize>>, Vec<usize>) {
    let mut moved_by = vec![Vec::new(); factors];
    for (bridge, own) in sources.iter().enumerate() {
        own.iter().for_each(|&factor| moved_by[factor].push(bridge));
    }
    let mut groups = Vec::new();
    let mut group_of = vec![None; sources.len()];
    for first in 0..sources.len() {
        if group_of[first].is_some() {
            continue;
        }
        let mut group = Vec::new();
        let mut waiting = vec![first];
        while let Some(bridge) = waiting.pop() {
            if group_of[bridge].replace(groups.len()).is_some() {
                continue;
            }
            // A factor's list is emptied when it joins the group, so it joins once.
            for &factor in sources[bridge] {
                if !moved_by[factor].is_empty() {
                    group.push(factor);
                    waiting.append(&mut moved_by[factor]);
                }
            }
        }
        group.sort_unstable();
        groups.push(group);
    }
    (groups, group_of.into_iter().flatten().collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bridges_are_joined_through_any_chain_of_shared_noises() {
        let (groups, group_of) = connected(&[&[4, 0], &[1], &[], &[2], &[2, 4], &[1]], 6);
        assert_eq!(groups, [vec![0, 2, 4], vec![1], vec![]]);
        assert_eq!(group_of, [0, 1, 2, 0, 0, 1]);
    }
}
