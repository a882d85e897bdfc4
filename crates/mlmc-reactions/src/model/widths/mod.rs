//! What can be proven of how far each output varies. One that never shows, or cannot vary, can then converge.
//!
//! `constants` finds the outputs that are the same on every path, with the algebra of `affine`. `ranges` bounds the counts,
//! with the linear programs of `simplex`. Each gives up beyond a fixed amount of work, and then proves less.

mod affine;
mod constants;
mod ranges;
mod simplex;

pub(crate) use constants::Constant;

use super::MEMORY;
use super::dates::Date;
use super::events::Events;
use super::kinetics::Channel;
use super::looks::{Kind, Look};
use super::names::Names;
use mlmc_formula::{Graph, Id, Interval, Slot};
use ranges::Ranges;

const ANYTHING: Interval = [f64::NEG_INFINITY, f64::INFINITY];
/// Counts are bounded up to the horizon, up to half of it, and so on for so many times in all.
const HALVINGS: usize = 12;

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

    let horizon = process.horizon();
    // Of the rows of the state, up to the horizon and then up to each halving of it that is needed.
    let mut likely: Vec<Vec<Interval>> = Vec::new();
    let mut memory: Vec<Interval> = Vec::new();
    let mut variations = Vec::new();
    for (look, constant) in names.looks.iter().zip(constants) {
        let (range, variation) = match (look.kind, constant) {
            (Kind::At(_), Some(constant)) => ([constant.value; 2], Variation::Constant(constant)),
            (Kind::At(time), None) => {
                let halvings = ((horizon / time).log2() as usize).min(HALVINGS - 1);
                while likely.len() <= halvings {
                    let until = horizon / f64::from(1 << likely.len());
                    likely.push(ranges.likely(names, likely.last().unwrap_or(&sure), until));
                }
                let [low, high] =
                    range_at(&names.graph, look.of, time, &likely[halvings], (&names.looks, &memory));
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

/// Of `formula` at `time`, from those of the `state` up to then and of the earlier readings in the `memory`.
fn range_at(
    graph: &Graph,
    formula: Id,
    time: f64,
    state: &[Interval],
    (looks, memory): (&[Look], &[Interval]),
) -> Interval {
    let along = |look: &Look| graph.bounds(&[look.of], [0.0, time], |slot| state[slot.row()])[0];
    let input = |slot: Slot| match slot.bank() {
        MEMORY => match looks[slot.row()].kind {
            Kind::At(_) => memory[slot.row()],
            Kind::Integral => along(&looks[slot.row()]).map(|end| if time > 0.0 { end * time } else { 0.0 }),
            Kind::Maximum => along(&looks[slot.row()]),
        },
        _ => state[slot.row()],
    };
    graph.bounds(&[formula], [time; 2], input)[0]
}
