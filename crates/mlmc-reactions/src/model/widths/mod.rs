//! What can be proven of how far each output varies. One that never shows, or cannot vary, can then converge.
//!
//! `constants` finds the outputs that are the same on every path, with the algebra of `affine`. `ranges` bounds the counts,
//! with the linear programs of `simplex` and the tails of `chernoff`, and `timeline` does so for each time. Each gives up beyond
//! a fixed amount of work, and then proves less.

mod affine;
mod chernoff;
mod constants;
mod ranges;
mod simplex;
mod timeline;

pub(crate) use constants::Constant;

use super::MEMORY;
use super::dates::Date;
use super::events::Events;
use super::kinetics::Channel;
use super::names::Names;
use super::names::looks::Kind;
use mlmc_formula::{Id, Interval, Slot};
use ranges::Ranges;
use timeline::{Likely, Timeline};

const ANYTHING: Interval = [f64::NEG_INFINITY, f64::INFINITY];

/// A model as formulas of one graph.
pub(super) struct Process<'a> {
    pub(super) starts: &'a [Id],
    pub(super) channels: &'a [Channel],
    pub(super) events: &'a Events,
    pub(super) dates: &'a [Date],
}

impl Process<'_> {
    fn horizon(&self) -> f64 {
        self.dates[self.dates.len() - 1].time
    }
}

/// How far a row of the memory can vary.
#[derive(Clone, Copy)]
pub(crate) enum Variation {
    Constant(Constant),
    /// Its values lie in an interval of this width, which is above 0.
    Within(f64),
    Unknown,
}

/// Of each row of the memory that is read at a set time. The others are `Unknown`.
pub(super) fn variations(names: &mut Names<'_>, process: &Process<'_>) -> Vec<Variation> {
    let mut ranges = Ranges::new(names, process);
    let sure = ranges.sure(names);
    let constants = constants::constants(names, process, &sure);

    let mut timeline = Timeline::new(ranges, names, &sure, process.horizon());
    let mut memory: Vec<Interval> = Vec::new();
    let mut variations = Vec::new();
    for (look, constant) in names.looks.iter().zip(constants) {
        let (range, variation) = match (look.kind, constant) {
            (Kind::At(_), Some(constant)) => ([constant.value; 2], Variation::Constant(constant)),
            (Kind::At(time), None) => {
                let likely = timeline.at(names, time);
                let [low, high] = range_at(names, look.of, time, &likely, &memory);
                let is_bounded = low < high && (high - low).is_finite();
                ([low, high], if is_bounded { Variation::Within(high - low) } else { Variation::Unknown })
            }
            _ => (ANYTHING, Variation::Unknown),
        };
        memory.push(range);
        variations.push(variation);
    }
    variations
}

/// Of `formula` at `time`, from those of the `state` and of the earlier readings in the `memory`.
fn range_at(names: &Names<'_>, formula: Id, time: f64, state: &Likely<'_>, memory: &[Interval]) -> Interval {
    let along = |row: usize| {
        names.graph.bounds(&[names.looks[row].of], [0.0, time], |slot| state.so_far[slot.row()])[0]
    };
    let input = |slot: Slot| match slot.bank() {
        MEMORY => match names.looks[slot.row()].kind {
            Kind::At(_) => memory[slot.row()],
            Kind::Integral => along(slot.row()).map(|end| if time > 0.0 { end * time } else { 0.0 }),
            Kind::Maximum => along(slot.row()),
        },
        _ => state.now[slot.row()],
    };
    names.graph.bounds(&[formula], [time; 2], input)[0]
}
