//! The formulas of an event that happens inside a step which has already been taken.
//!
//! The state at the event is on the step's straight line, and is moved along the noise onto the boundary that it has crossed. The event
//! sets its values there. The rest of the step is then taken again, by Euler's scheme and on the same noise. So the event is at its own
//! time and not at the end of a step, and fine and coarse paths stay within O(h) of each other.

use crate::analysis::Analysed;
use crate::system::Changes;
use crate::system::bank::{NOISE, STATE, STEP};
use mlmc_formula::{Binary, Graph, Id, Interval, Slot, Unary};
use std::collections::{BTreeMap, BTreeSet, HashMap};

/// The bank of each row's mean speed over what is left of the step.
pub(super) const SPEEDS: u8 = NOISE;
/// The rows of the bank `STEP`: the time from the event to the end of the step, and whether a boundary was reached without a jump.
pub(super) const REST: usize = 0;
pub(super) const HAS_CROSSED: usize = 1;
/// What a delayed event has captured comes after those.
pub(super) const CAPTURED: usize = 2;
/// If more noisy states than this only feel what an event sets, they do so from the next step on. That too is an error of O(h).
const MOST_NOISY_READERS: usize = 16;
/// What is left of a step's noise is held to so many standard deviations, since an explosive drift may have overshot far.
const MOST_DEVIATIONS: f64 = 6.0;

/// A model with all the rows that its paths have.
pub(super) struct Rows<'a> {
    pub(super) model: &'a mut Analysed,
    drift: Vec<Id>,
    ranges: Vec<Interval>,
    /// For each row, those whose coefficients read it.
    readers: Vec<Vec<usize>>,
}

/// The state at an event, as formulas of the step's end.
#[derive(Clone, Default)]
pub(super) struct Moment {
    /// If it is on a boundary that noise crosses: the response of its distance to each noise, and the multiple of that to go back by.
    boundary: Option<(BTreeMap<usize, Id>, Id)>,
    /// What has been set so far.
    pub(super) set: BTreeMap<usize, Id>,
}

impl Moment {
    /// The same moment before anything was set.
    pub(super) fn before(&self) -> Self {
        Self { boundary: self.boundary.clone(), set: BTreeMap::new() }
    }

    pub(super) fn is_noisy(&self) -> bool {
        self.boundary.is_some()
    }
}

impl<'a> Rows<'a> {
    /// Those of `model`, and then one for each of `integrands`.
    pub(super) fn new(model: &'a mut Analysed, integrands: &[Id]) -> Self {
        let system = &model.system;
        let drift = [&system.drift, integrands].concat();
        let mut readers = vec![Vec::new(); drift.len()];
        for (row, &own) in drift.iter().enumerate() {
            let noises =
                system.noises.terms.get(row).into_iter().flatten().map(|&(_, coefficient)| coefficient);
            for slot in system.graph.inputs(&noises.chain([own]).collect::<Vec<_>>()) {
                readers[slot.row()].push(row);
            }
        }
        Self { ranges: model.state_ranges(), model, drift, readers }
    }

    pub(super) fn graph(&mut self) -> &mut Graph {
        &mut self.model.system.graph
    }

    pub(super) fn input(&mut self, bank: u8, row: usize) -> Id {
        self.graph().input(Slot::new(bank, row))
    }

    fn terms(&self, row: usize) -> Vec<(usize, Id)> {
        self.model.system.noises.terms.get(row).cloned().unwrap_or_default()
    }

    pub(super) fn moves(&self, row: usize) -> bool {
        self.drift[row] != Id::ZERO || self.model.system.noises.drive(row)
    }

    pub(super) fn count(&self) -> usize {
        self.drift.len()
    }

    pub(super) fn rows_read(&self, formulas: &[Id]) -> Vec<usize> {
        let slots = self.model.system.graph.inputs(formulas).into_iter();
        slots.filter(|slot| slot.bank() == STATE).map(Slot::row).collect()
    }

    fn confined(&mut self, row: usize, mut value: Id) -> Id {
        let ends = self.ranges.get(row).copied().into_iter().flatten();
        for (limit, end) in
            [Binary::Max, Binary::Min].into_iter().zip(ends).filter(|(_, end)| end.is_finite())
        {
            let end = self.graph().constant(end);
            value = self.graph().binary(limit, value, end);
        }
        value
    }

    /// The covariance of two sums of noises, in a unit of time.
    fn covariance(&mut self, first: &[(usize, Id)], second: &BTreeMap<usize, Id>) -> Id {
        let system = &mut self.model.system;
        let mut terms = Vec::new();
        for &(own, a) in first {
            for (&other, &b) in second {
                let product = system.graph.mul(a, b);
                terms.push(system.graph.scale(system.noises.covariance(own, other), product));
            }
        }
        system.graph.sum(&terms)
    }

    /// `above`/`below`, or `otherwise` where that is over 0.
    fn ratio(&mut self, above: Id, below: Id, otherwise: Id) -> Id {
        let ratio = self.graph().div(above, below);
        self.graph().select(below, ratio, otherwise)
    }

    /// The moment at which `distance` has come to 0.
    pub(super) fn on_boundary(&mut self, distance: Id) -> Moment {
        let loadings = self.model.loadings_by_noise(distance);
        if loadings.is_empty() {
            return Moment::default();
        }
        let variance = self.covariance(&Vec::from_iter(loadings.clone()), &loadings);
        let stride = self.ratio(distance, variance, Id::ZERO);
        let stride = self.at(&Moment::default(), stride);
        let has_crossed = self.input(STEP, HAS_CROSSED);
        let stride = self.graph().select(has_crossed, stride, Id::ZERO);
        Moment { boundary: Some((loadings, stride)), set: BTreeMap::new() }
    }

    fn value(&mut self, moment: &Moment, row: usize) -> Id {
        if let Some(&value) = moment.set.get(&row) {
            return value;
        }
        let end = self.input(STATE, row);
        if !self.moves(row) {
            return end;
        }
        let [speed, rest] = [self.input(SPEEDS, row), self.input(STEP, REST)];
        let way = self.graph().mul(speed, rest);
        let mut value = self.graph().sub(end, way);
        if let Some((loadings, stride)) = &moment.boundary {
            let covariance = self.covariance(&self.terms(row), loadings);
            let covariance = self.at(&Moment::default(), covariance);
            let shift = self.graph().mul(covariance, *stride);
            value = self.graph().sub(value, shift);
        }
        self.confined(row, value)
    }

    /// `formula` of the state at `moment`.
    pub(super) fn at(&mut self, moment: &Moment, formula: Id) -> Id {
        let mut values = HashMap::new();
        for row in self.rows_read(&[formula]) {
            values.insert(self.input(STATE, row), self.value(moment, row));
        }
        self.graph().substitute(&[formula], &values)[0]
    }

    /// `moment` once these `changes` have been made, all at once.
    pub(super) fn after(&mut self, moment: &Moment, changes: &Changes) -> Moment {
        let mut later = moment.clone();
        for &(row, value) in changes {
            later.set.insert(row, self.at(moment, value));
        }
        later
    }

    /// Each row that ends the step elsewhere for what was set at `moment`, with that end and its speed until then. The rows that are
    /// `watched` by the event's condition leave its boundary as their new drift says.
    pub(super) fn ends(&mut self, moment: &Moment, watched: &[usize]) -> Vec<(usize, [Id; 2])> {
        let readers: BTreeSet<_> = moment.set.keys().flat_map(|&row| &self.readers[row]).copied().collect();
        let is_noisy = |row: &usize| self.model.system.noises.drive(*row);
        let are_few = readers.iter().filter(|row| is_noisy(row)).count() <= MOST_NOISY_READERS;
        let carried: BTreeSet<_> = readers
            .iter()
            .filter(|row| are_few || !is_noisy(row))
            .chain(moment.set.keys())
            .copied()
            .collect();
        let rest = self.input(STEP, REST);
        let end_of = |row: usize| {
            let starts_afresh = moment.set.contains_key(&row) || watched.contains(&row);
            let (value, end) = (self.value(moment, row), self.end(moment, row, starts_afresh));
            let way = self.graph().sub(end, value);
            (row, [end, if self.moves(row) { self.ratio(way, rest, Id::ZERO) } else { Id::ZERO }])
        };
        carried.into_iter().map(end_of).collect()
    }

    fn end(&mut self, moment: &Moment, row: usize, starts_afresh: bool) -> Id {
        let before = moment.before();
        let [old_value, value] = [&before, moment].map(|own| self.value(own, row));
        if !self.moves(row) {
            return value;
        }
        let [old_drift, drift] = [&before, moment].map(|own| self.at(own, self.drift[row]));
        let [old_end, rest] = [self.input(STATE, row), self.input(STEP, REST)];
        let span = self.damped_rest(moment, row);
        let graph = self.graph();
        let old_way = graph.sub(old_end, old_value);
        let old_drifted = graph.mul(old_drift, rest);
        let old_noise = graph.sub(old_way, old_drifted);
        let (old_noise, noise) = self.noise_again(moment, row, old_noise);
        let graph = self.graph();
        let (from, drift, noise) = if starts_afresh {
            (value, drift, noise)
        } else {
            (old_end, graph.sub(drift, old_drift), graph.sub(noise, old_noise))
        };
        let drifted = graph.mul(drift, span);
        let end = graph.sum(&[from, drifted, noise]);
        self.confined(row, end)
    }

    /// The time that a drift acts for, as `row` relaxes over the rest of the step. It is Padé's form of (e^(λr) − 1)/λ.
    fn damped_rest(&mut self, moment: &Moment, row: usize) -> Id {
        let slope = self.at(moment, self.model.slopes.get(row).copied().unwrap_or(Id::ZERO));
        let rest = self.input(STEP, REST);
        let graph = self.graph();
        // A root has no slope at 0.
        let [steepest, rate] = [graph.constant(f64::MIN), graph.scale(0.5, slope)];
        let [is_known, decays] =
            [(steepest, rate), (rate, Id::ZERO)].map(|(low, high)| graph.binary(Binary::Less, low, high));
        let is_damped = graph.and(is_known, decays);
        let rate = graph.select(is_damped, rate, Id::ZERO);
        let decay = graph.mul(rate, rest);
        let divisor = graph.sub(Id::ONE, decay);
        graph.div(rest, divisor)
    }

    /// The `noise` that had moved `row` since `moment`, and what the same increments do with its new coefficients.
    fn noise_again(&mut self, moment: &Moment, row: usize, noise: Id) -> (Id, Id) {
        let terms = self.terms(row);
        if terms.is_empty() {
            return (Id::ZERO, Id::ZERO);
        }
        let mut at = |moment: &Moment| -> Vec<_> {
            terms.iter().map(|&(noise, own)| (noise, self.at(moment, own))).collect()
        };
        let (old, new) = (at(&moment.before()), at(moment));
        let loadings = old.iter().copied().collect();
        let [variance, covariance] = [&old, &new].map(|own| self.covariance(own, &loadings));
        let ratio = if old == new { Id::ONE } else { self.ratio(covariance, variance, Id::ZERO) };
        let rest = self.input(STEP, REST);
        let graph = self.graph();
        let variance = graph.mul(variance, rest);
        let spread = graph.unary(Unary::Sqrt, variance);
        let [least, most] = [-MOST_DEVIATIONS, MOST_DEVIATIONS].map(|count| graph.scale(count, spread));
        let noise = graph.binary(Binary::Max, noise, least);
        let noise = graph.binary(Binary::Min, noise, most);
        (noise, graph.mul(ratio, noise))
    }
}
