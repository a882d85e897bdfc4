//! How far an output can vary. A driver needs that to believe a value that every sample agrees on.

use super::{Analysed, Linear};
use crate::system::bank::{PATH, STATE};
use crate::system::{Quantity, System};
use mlmc_formula::{Id, Interval, Slot};

const ANYTHING: Interval = [f64::NEG_INFINITY, f64::INFINITY];

impl Analysed {
    /// Bounds on `formula` at any time up to `horizon`.
    pub(crate) fn range(&self, formula: Id, horizon: f64) -> Interval {
        self.range_during(formula, [0.0, horizon])
    }

    /// The same at any time of a `stretch`.
    pub(crate) fn range_during(&self, formula: Id, stretch: Interval) -> Interval {
        let horizon = stretch[1];
        let input = |slot: Slot| match slot.bank() {
            STATE => self.state_range(slot.row()),
            PATH => match self.system.quantities[slot.row()] {
                Quantity::At(inner, _) => self.range(inner, horizon),
                Quantity::Maximum(inner) => {
                    let [low, high] = self.range(inner, horizon);
                    [low.max(self.least_at_start(inner)), high]
                }
                Quantity::Integral(inner) => {
                    let [low, high] = self.range(inner, horizon);
                    [(low * horizon).min(0.0), (high * horizon).max(0.0)]
                }
                Quantity::ExitTime | Quantity::TimeOfMaximum(_) => [0.0, horizon],
                Quantity::Touch(..) | Quantity::Stopped => [0.0, 1.0],
            },
            _ => ANYTHING,
        };
        self.system.graph.bounds(&[formula], stretch, input)[0]
    }

    fn least_at_start(&self, formula: Id) -> f64 {
        let System { graph, start, .. } = &self.system;
        let input =
            |slot: Slot| if slot.bank() == STATE { self.start_range(start[slot.row()]) } else { ANYTHING };
        graph.bounds(&[formula], [0.0; 2], input)[0][0]
    }

    pub(crate) fn start_range(&self, start: Id) -> Interval {
        self.system.graph.bounds(&[start], [0.0; 2], |_| ANYTHING)[0]
    }

    /// That of each row, in time that is linear in their number.
    pub(crate) fn state_ranges(&self) -> Vec<Interval> {
        let mut ranges = vec![ANYTHING; self.system.start.len()];
        let walls = self.system.walls.iter().map(|wall| (wall.row, wall.ends));
        for (row, [low, high]) in walls.chain(self.structure.domains.iter().copied()) {
            ranges[row] = [ranges[row][0].max(low), ranges[row][1].min(high)];
        }
        ranges
    }

    pub(super) fn state_range(&self, row: usize) -> Interval {
        let system = &self.system;
        if row >= system.states {
            return system.start.get(row).map_or(ANYTHING, |&draw| self.start_range(draw));
        }
        let walls = system.walls.iter().map(|wall| (wall.row, wall.ends));
        let own = walls.chain(self.structure.domains.iter().copied()).filter(|&(own, _)| own == row);
        own.fold(ANYTHING, |[low, high], (_, ends)| [low.max(ends[0]), high.min(ends[1])])
    }

    /// The level that `formula` cannot pass, if one event always sets it back from there and nothing else sets it.
    pub(crate) fn reset_level(&mut self, formula: Id) -> Option<f64> {
        let system = &mut self.system;
        let own = (!system.rules.is_empty()).then(|| Linear::of(&mut system.graph, formula))??;
        let [(slot, weight)] = own.weights[..] else { return None };
        let [(_, value)] = system.changes().filter(|&(row, _)| row == slot.row()).collect::<Vec<_>>()[..]
        else {
            return None;
        };
        let rule = system
            .rules
            .iter()
            .find(|rule| rule.changes.contains(&(slot.row(), value)) && rule.delay.is_none())?;
        let margin = Linear::margin(&mut system.graph, rule.condition()?)?;
        let margin = Linear::of(&mut system.graph, margin)?;
        let level = own.offset - own.over(&margin).filter(|&ratio| ratio > 0.0)? * margin.offset;
        let on_boundary = [(level - own.offset) / weight; 2];
        let set =
            system.graph.bounds(&[value], ANYTHING, |read| if read == slot { on_boundary } else { ANYTHING })
                [0];
        let start = *system.start.get(slot.row())?;
        let mut values = set.into_iter().chain(self.start_range(start));
        values.all(|value| own.offset + weight * value < level).then_some(level)
    }

    /// The width of the range of `formula`, if it is finite. It is 0 if nothing random reaches it.
    pub(crate) fn width(&self, formula: Id, horizon: f64) -> Option<f64> {
        if !self.system.is_random(formula) {
            return Some(0.0);
        }
        let [low, high] = self.range(formula, horizon);
        Some(high - low).filter(|width| width.is_finite())
    }
}
