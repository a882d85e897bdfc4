//! Bounds on the rows of the state.
//!
//! No count is negative, so what the reactions conserve bounds some counts surely. Others have no greatest value, and get one
//! that an exact path passes with a chance below 10⁻²⁰, by Chernoff's bound. Each such bound holds until a path passes one of
//! those that it was worked out from, so their chances add up.

use super::simplex::Simplex;
use super::{ANYTHING, Process};
use crate::model::names::Names;
use crate::model::scalar::factors;
use crate::model::{MAX_COUNT, STATE};
use mlmc_formula::{Binary, Graph, Id, Interval, Node, Slot, Unary};
use std::collections::{HashMap, HashSet};

/// Minus the logarithm of the chance that is neglected,
const RARITY: f64 = 46.1;
/// and the standard deviations beyond which a normal draw has less.
const FARTHEST_DRAW: f64 = 9.4;
/// The entries of a linear program that may be worked on in all, which takes a few hundredths of a second.
const MOST_WORK: usize = 30_000_000;
/// The work of bounding a propensity, or a species by its reactions, in that unit.
const BOUNDING_WORK: usize = 1000;
/// Bounds are worked out again while one falls to this share.
const PROGRESS: f64 = 0.9;
/// The share by which rounding may have lowered a bound.
const ROUNDING: f64 = 1e-9;

/// What a reaction does to one species.
struct Flow {
    reaction: usize,
    change: f64,
    /// Its propensity for each molecule of the species, if their count is a factor.
    for_each: Option<Id>,
}

pub(super) struct Ranges<'a> {
    process: &'a Process<'a>,
    /// Of each species.
    flows: Vec<Vec<Flow>>,
    /// The most that events add to each in all.
    doses: Vec<f64>,
    /// The species, with those that outputs read first.
    order: Vec<usize>,
    work: usize,
}

impl<'a> Ranges<'a> {
    pub(super) fn new(names: &mut Names<'_>, process: &'a Process<'a>) -> Self {
        let species = names.network.species.len();
        let mut flows: Vec<Vec<_>> = (0..species).map(|_| Vec::new()).collect();
        for (reaction, channel) in process.channels.iter().enumerate() {
            for &(row, change) in &channel.changes {
                let count = names.input(row);
                flows[row].push(Flow {
                    reaction,
                    change,
                    for_each: cofactor(&mut names.graph, channel.propensity, count),
                });
            }
        }
        let outputs: Vec<_> = names.looks.iter().map(|look| look.of).collect();
        let read: HashSet<_> = names.graph.inputs(&outputs).into_iter().collect();
        let mut order: Vec<_> = (0..species).collect();
        order.sort_by_key(|&row| !read.contains(&Slot::new(STATE, row)));
        Self { process, flows, doses: doses(names, process), order, work: 0 }
    }

    /// Those that no exact path leaves.
    pub(super) fn sure(&mut self, names: &Names<'_>) -> Vec<Interval> {
        let starts = self.starts(names, ANYTHING);
        let mut ranges = self.without_reactions(names, &starts);
        self.conserve(&mut ranges, &starts, &vec![f64::INFINITY; self.process.channels.len()]);
        ranges
    }

    /// Those that an exact path all but surely keeps to `until` a time, given `wider` ones that it does.
    pub(super) fn likely(&mut self, names: &Names<'_>, wider: &[Interval], until: f64) -> Vec<Interval> {
        let starts = self.starts(names, [-FARTHEST_DRAW, FARTHEST_DRAW]);
        let own = self.without_reactions(names, &starts);
        let mut ranges: Vec<_> =
            own.iter().zip(wider).map(|(a, b)| [a[0].max(b[0]), a[1].min(b[1])]).collect();
        let channels = self.process.channels;
        let mut formulas: Vec<_> = channels.iter().map(|channel| channel.propensity).collect();
        formulas.extend(self.flows.iter().flatten().filter_map(|flow| flow.for_each));
        while self.work < MOST_WORK {
            self.work += BOUNDING_WORK * (formulas.len() + self.flows.len());
            let before = ranges.clone();
            let bounds = names.graph.bounds(&formulas, [0.0, until], |slot| before[slot.row()]);
            let rates: HashMap<_, _> = formulas.iter().copied().zip(bounds).collect();
            for (species, flows) in self.flows.iter().enumerate() {
                let drift = |flow: &Flow| match flow.for_each {
                    Some(id) => Drift {
                        change: flow.change,
                        steady: 0.0,
                        for_each: rates[&id][usize::from(flow.change > 0.0)],
                    },
                    None if flow.change < 0.0 => Drift { change: flow.change, steady: 0.0, for_each: 0.0 },
                    None => Drift {
                        change: flow.change,
                        steady: rates[&channels[flow.reaction].propensity][1],
                        for_each: 0.0,
                    },
                };
                let drifts: Vec<_> = flows.iter().map(drift).collect();
                lower(&mut ranges[species], highest(&drifts, starts[species][1], self.doses[species], until));
            }
            let firings = |steady: f64| {
                highest(&[Drift { change: 1.0, steady, for_each: 0.0 }], 0.0, 0.0, until).floor()
            };
            let firings: Vec<_> =
                channels.iter().map(|channel| firings(rates[&channel.propensity][1])).collect();
            self.conserve(&mut ranges, &starts, &firings);
            if !self.order.iter().any(|&species| ranges[species][1] < PROGRESS * before[species][1]) {
                break;
            }
        }
        ranges
    }

    /// Of every row, if each normal draw is within `draws`.
    fn starts(&self, names: &Names<'_>, draws: Interval) -> Vec<Interval> {
        let mut starts = names.graph.bounds(self.process.starts, [0.0; 2], |_| draws);
        for start in &mut starts[..self.flows.len()] {
            *start = start.map(|end| end.round().max(0.0));
        }
        starts
    }

    /// What the `starts` and the events tell, with no upper bound on a species.
    fn without_reactions(&self, names: &Names<'_>, starts: &[Interval]) -> Vec<Interval> {
        let mut ranges = starts.to_vec();
        for action in self.process.events.actions() {
            let values = names
                .graph
                .bounds(&action.formulas, [0.0, self.process.horizon()], |slot| names.range_of(slot));
            for (&(row, _), [low, high]) in action.targets.iter().zip(values) {
                ranges[row] = [ranges[row][0].min(low), ranges[row][1].max(high)];
            }
        }
        for (range, flows) in ranges.iter_mut().zip(&self.flows) {
            let is_taken = flows.iter().any(|flow| flow.change < 0.0);
            *range = [if is_taken { 0.0 } else { range[0].floor().max(0.0) }, f64::INFINITY];
        }
        ranges
    }

    /// Lowers the `ranges` of the species to what their `starts` and doses can be turned into, with at most these `firings`.
    fn conserve(&mut self, ranges: &mut [Interval], starts: &[Interval], firings: &[f64]) {
        let mut supplies = Vec::new();
        let mut changes = vec![Vec::new(); firings.len()];
        let supply = |species: usize| starts[species][1] + self.doses[species];
        let limited: Vec<_> =
            self.order.iter().copied().filter(|&species| supply(species) <= MAX_COUNT).collect();
        for &species in &limited {
            self.flows[species]
                .iter()
                .for_each(|flow| changes[flow.reaction].push((supplies.len(), flow.change)));
            supplies.push(supply(species));
        }
        // The firings that a reaction has left are one more quantity that it uses up.
        for (changes, &most) in changes.iter_mut().zip(firings).filter(|(_, most)| **most <= MAX_COUNT) {
            changes.push((supplies.len(), -1.0));
            supplies.push(most);
        }
        let work_left = MOST_WORK.saturating_sub(self.work);
        // A program that fills more than this share of the work would take much memory, and could not be solved anyway.
        if supplies.len() * changes.len() > work_left / 8 {
            return;
        }
        let mut simplex = Simplex::new(supplies, &changes);
        for (quantity, &species) in limited.iter().enumerate() {
            lower(&mut ranges[species], simplex.maximum(quantity, work_left));
        }
        self.work += simplex.work;
    }
}

/// Lowers the top of the `range` of a count to `most`.
fn lower(range: &mut Interval, most: f64) {
    range[1] = range[1].min((most * (1.0 + ROUNDING)).floor());
}

/// `propensity` over `count`, if that is a factor of it.
fn cofactor(graph: &mut Graph, propensity: Id, count: Id) -> Option<Id> {
    let mut factors = factors(graph, propensity);
    factors.above.swap_remove(factors.above.iter().position(|&factor| factor == count)?);
    let product = graph.reduce(Binary::Mul, &factors.above).unwrap_or(Id::ONE);
    Some(factors.below.into_iter().fold(product, |quotient, divisor| graph.div(quotient, divisor)))
}

/// The most that events add to each species in all.
fn doses(names: &mut Names<'_>, process: &Process<'_>) -> Vec<f64> {
    let events = process.events;
    let dated = events.dated.iter().map(|(action, times)| (action, Some(times)));
    let ruled = events.rules.iter().map(|rule| (&rule.action, rule.moments.as_ref()));
    let mut doses = vec![0.0; names.network.species.len()];
    for (action, times) in dated.chain(ruled) {
        for (&(row, _), &formula) in action.targets.iter().zip(&action.formulas) {
            let Some(total) = doses.get_mut(row) else { continue };
            let gain = gain(names, formula, row);
            let most =
                names.graph.bounds(&[gain], [0.0, process.horizon()], |slot| names.range_of(slot))[0][1];
            if most > 0.0 && times.is_none_or(|times| !times.is_empty()) {
                *total += most * times.map_or(f64::INFINITY, |times| times.len() as f64);
            }
        }
    }
    doses
}

/// A formula that is at least what setting the count in `row` to `formula` adds to it.
fn gain(names: &mut Names<'_>, formula: Id, row: usize) -> Id {
    let count = names.input(row);
    let graph = &mut names.graph;
    let line = if let Node::Unary(Unary::Floor, inner) = graph.node(formula) { inner } else { formula };
    if graph.is_affine(&[line]) {
        let slope = graph.derivative(line, Slot::new(STATE, row));
        if graph.value(slope).is_some_and(|slope| slope <= 1.0) {
            return graph.substitute(&[line], &HashMap::from([(count, Id::ZERO)]))[0];
        }
    }
    formula
}

/// Jumps of a count X by `change`, at the rate `steady` + X `for_each`. That is the most for a gain, and the least for a loss.
struct Drift {
    change: f64,
    steady: f64,
    for_each: f64,
}

/// A level that a count all but surely stays under `until` a time, from its `start` and with `doses` added in all.
///
/// The mean of exp(θX) grows at a rate of at most a + bX. Each θ then gives a supermartingale, and so a bound on the maximum.
fn highest(drifts: &[Drift], start: f64, doses: f64, until: f64) -> f64 {
    let is_gain = |drift: &Drift| drift.change > 0.0 && (drift.steady > 0.0 || drift.for_each > 0.0);
    if !drifts.iter().any(is_gain) {
        return start + doses;
    }
    let bound = |theta: f64| {
        let growth = |rate: fn(&Drift) -> f64| -> f64 {
            drifts.iter().map(|drift| rate(drift).max(0.0) * (theta * drift.change).exp_m1()).sum()
        };
        let (a, b) = (growth(|drift| drift.steady), growth(|drift| drift.for_each));
        if !(a + b).is_finite() {
            return f64::INFINITY;
        }
        // If b is positive, θ falls in time to make up for it.
        let over_time = (start + doses + (a * until + RARITY) / theta) * (until * b.max(0.0) / theta).exp();
        if b >= 0.0 {
            return over_time;
        }
        // Losses win above the count −a/b, so exp(θX)(a + bX) has a greatest value, and the time hardly matters.
        let log_of_gain = (until * -b / theta).ln() + theta * a / -b - 1.0;
        over_time.min(doses + (log_of_gain.max(theta * start) + 2f64.ln() + RARITY) / theta)
    };
    // From 10⁻⁸, which suits the largest counts, up to 16.
    (-54..=8).map(|half_octave| bound((f64::from(half_octave) / 2.0).exp2())).fold(f64::INFINITY, f64::min)
}
