//! The samples that a checkpoint holds.
//!
//! A run is a pure function of its tallies, so it resumes by starting again and taking each tally from here. That needs
//! the tally at every point where a decision was made, and the latest one.

use super::blocks::{Block, Rounding};
use crate::codec::{Reader, Writer};
use crate::sampling::tally::Tally;
use crate::{Construction, Level, PointSet, Quasi};
use std::collections::BTreeMap;

/// No run begins a level again more often than this.
const MOST_LATER_GENERATIONS: u64 = 3;

/// Names one growing tally of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Series {
    stage: u64,
    /// 0 for streams.
    points: u64,
    /// How many tallies of the same samples the run began before it, in its pilots.
    generation: u64,
    level: [u8; 9],
}

impl Series {
    /// That of `tally`, in this `stage` of a run.
    pub(super) fn of(tally: &Tally, stage: u64, quasi: Option<Quasi>) -> Self {
        let code = |quasi: Quasi| {
            let construction = [Construction::Cholesky, Construction::BrownianBridge, Construction::Pca]
                .iter()
                .position(|&own| own == quasi.construction);
            1 + u64::from(quasi.points != PointSet::Sobol) + 2 * construction.unwrap_or(3) as u64
        };
        let points = quasi.map_or(0, code);
        Self { stage, points, generation: tally.generation, level: tally.level.to_bytes() }
    }
}

/// How far a series had come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mark {
    /// Part of the way to a decision. The next mark replaces it.
    Passing,
    Decision,
    /// At an exact count, within a block.
    Cut,
}

#[derive(Default)]
pub(super) struct Journal {
    /// The tallies of the first blocks of each series, by their number of samples.
    marks: BTreeMap<(Series, u64), (Mark, Tally)>,
    /// Single blocks that finished before an earlier one, by their number.
    loose: BTreeMap<(Series, u64), Tally>,
}

impl Journal {
    /// The tally to go on from towards `target`: the first that `is_enough`, or else the last.
    ///
    /// In a run that is resumed, the first is where it decided before. One with another tolerance takes more samples
    /// than it asked for, since they are paid for.
    pub(super) fn best(
        &self,
        series: Series,
        tally: &Tally,
        (target, rounding): (u64, Rounding),
        is_enough: impl Fn(&Tally) -> bool,
    ) -> Option<&Tally> {
        let is_usable = |(mark, known): &&(Mark, Tally)| match rounding {
            Rounding::Exact => known.samples() == target || (known.samples() < target && *mark != Mark::Cut),
            _ => *mark != Mark::Cut,
        };
        // A run with other decisions may have had these samples in a later generation. A resumed run never needs those.
        let mut last: Option<&Tally> = None;
        for generation in series.generation..=series.generation + MOST_LATER_GENERATIONS {
            let series = Series { generation, ..series };
            let least = last.unwrap_or(tally).samples() + 1;
            let later = self.marks.range((series, least)..=(series, u64::MAX)).map(|(_, mark)| mark);
            for (_, known) in later.filter(is_usable) {
                if is_enough(known) {
                    return Some(known);
                }
                last = Some(known);
            }
        }
        last
    }

    /// The work of the samples from streams in `stage`. It is 0 unless some are of a base, which scouts never are.
    pub(super) fn stream_work(&self, stage: u64) -> f64 {
        let mut works = BTreeMap::new();
        for ((series, _), (_, tally)) in &self.marks {
            if series.stage == stage && series.points == 0 {
                works.insert(series.level, (tally.level.is_coupled(), tally.work));
            }
        }
        let has_base = works.values().any(|&(is_coupled, _)| !is_coupled);
        if has_base { works.values().map(|(_, work)| work).sum() } else { 0.0 }
    }

    pub(super) fn mark(&mut self, series: Series, tally: &Tally, mark: Mark) {
        if tally.blocks == 0 {
            return;
        }
        let passed = self.marks.range((series, 0)..(series, tally.samples())).next_back();
        if let Some((&key, _)) =
            passed.filter(|(_, (earlier, _))| *earlier == Mark::Passing && mark != Mark::Cut)
        {
            self.marks.remove(&key);
        }
        let (known, _) = self.marks.entry((series, tally.samples())).or_insert_with(|| (mark, tally.clone()));
        *known = if *known == Mark::Passing { mark } else { *known };
        self.loose.retain(|&(own, number), _| own != series || number >= tally.blocks);
    }

    pub(super) fn keep_loose(&mut self, series: Series, block: &Block, tally: &Tally) {
        self.loose.entry((series, block.number)).or_insert_with(|| tally.clone());
    }

    pub(super) fn loose(&self, series: Series, block: &Block) -> Option<&Tally> {
        self.loose.get(&(series, block.number)).filter(|tally| tally.samples() == block.samples)
    }

    pub(super) fn encode(&self, writer: &mut Writer) {
        let marks = self.marks.iter().map(|(&(series, _), (mark, tally))| (series, *mark as u64, 0, tally));
        for (series, kind, first_block, tally) in
            marks.chain(self.loose.iter().map(|(&(series, number), tally)| (series, 3, number, tally)))
        {
            writer.0.extend(series.level);
            writer.integers(&[series.stage, series.points, series.generation, kind, first_block]);
            tally.encode(writer);
        }
    }

    pub(super) fn decode(mut reader: Reader<'_>, outputs: usize) -> Option<Self> {
        let mut journal = Self::default();
        while !reader.0.is_empty() {
            let (level, [stage, points, generation, kind, first_block]) =
                (reader.bytes()?, reader.integers()?);
            let series = Series { stage, points, generation, level };
            let tally = Tally::decode(&mut reader, Level::from_bytes(level)?, outputs, points != 0)?;
            match [Mark::Passing, Mark::Decision, Mark::Cut].get(usize::try_from(kind).ok()?) {
                Some(&mark) => drop(journal.marks.insert((series, tally.samples()), (mark, tally))),
                None if kind == 3 && tally.blocks == 1 => {
                    drop(journal.loose.insert((series, first_block), tally))
                }
                None => return None,
            }
        }
        Some(journal)
    }
}
