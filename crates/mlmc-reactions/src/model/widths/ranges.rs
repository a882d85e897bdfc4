//! Bounds on the rows of the state.
//!
//! No count is negative, so what the reactions conserve bounds some counts surely. Others have no greatest value, and get one
//! that an exact path passes with a chance below 10⁻²⁰ (`chernoff`). Each such bound holds until a path passes one of
//! those that it was worked out from, so their chances add up.

use super::chernoff::{self, Jumps};
use super::simplex::Simplex;
use super::{ANYTHING, Process};
use crate::model::dates::SAME_TIME;
use crate::model::kinetics::Channel;
use crate::model::names::Names;
use crate::model::scalar::factors;
use crate::model::{MAX_COUNT, STATE};
use mlmc_formula::{Binary, Graph, Id, Interval, Node, Slot, Unary};
use std::collections::{HashMap, HashSet};

/// A normal draw is beyond this many standard deviations with a chance below 10⁻²⁰.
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

/// What an event can add to a species.
struct Dose<'a> {
    species: usize,
    most: f64,
    /// Nothing if it may happen any number of times.
    times: Option<&'a [f64]>,
}

/// The bounds for some span of time.
pub(super) struct Window {
    /// Of each row.
    pub(super) throughout: Vec<Interval>,
    /// The most of each species.
    at_the_end: Vec<f64>,
}

pub(super) struct Ranges<'a> {
    process: &'a Process<'a>,
    /// Of each species.
    flows: Vec<Vec<Flow>>,
    doses: Vec<Dose<'a>>,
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
        let supplies = [&self.tops(&starts)[..], &self.doses_during([0.0, self.process.horizon()])];
        self.conserve(&mut ranges, supplies, &vec![f64::INFINITY; self.process.channels.len()]);
        ranges
    }

    /// Those that an exact path all but surely keeps to during a `span`, given `wider` ones that it does. The span follows the
    /// window `before` it, or begins at 0.
    pub(super) fn likely(
        &mut self,
        names: &Names<'_>,
        wider: &[Interval],
        before: Option<&Window>,
        span: Interval,
    ) -> Window {
        let at_zero = self.starts(names, [-FARTHEST_DRAW, FARTHEST_DRAW]);
        let own = self.without_reactions(names, &at_zero);
        let mut ranges: Vec<_> =
            own.iter().zip(wider).map(|(a, b)| [a[0].max(b[0]), a[1].min(b[1])]).collect();
        let starts = before.map_or_else(|| self.tops(&at_zero), |window| window.at_the_end.clone());
        let doses = self.doses_during(span);
        let duration = span[1] - span[0];
        let mut jumps = Vec::new();
        while self.work < MOST_WORK {
            let earlier = self.tops(&ranges);
            let rates = self.rates(names, &ranges, span);
            jumps = self.flows.iter().map(|flows| self.jumps(flows, &rates)).collect();
            for (species, jumps) in jumps.iter().enumerate() {
                lower(
                    &mut ranges[species],
                    chernoff::throughout(jumps, starts[species], doses[species], duration),
                );
            }
            let firings = |channel: &Channel| {
                let counting = Jumps { change: 1.0, steady: rates[&channel.propensity][1], for_each: 0.0 };
                chernoff::throughout(&[counting], 0.0, 0.0, duration).floor()
            };
            let firings: Vec<_> = self.process.channels.iter().map(firings).collect();
            self.conserve(&mut ranges, [&starts, &doses], &firings);
            if !earlier.iter().zip(&ranges).any(|(earlier, range)| range[1] < PROGRESS * earlier) {
                break;
            }
        }
        let mut ends = ranges.clone();
        for (species, jumps) in jumps.iter().enumerate() {
            lower(&mut ends[species], chernoff::at_the_end(jumps, starts[species], doses[species], duration));
        }
        Window { throughout: ranges, at_the_end: self.tops(&ends) }
    }

    /// The most of each species in these `ranges`.
    fn tops(&self, ranges: &[Interval]) -> Vec<f64> {
        ranges[..self.flows.len()].iter().map(|range| range[1]).collect()
    }

    /// The range of each propensity, and of each `for_each`, while the state is within `ranges` during a `span`.
    fn rates(&mut self, names: &Names<'_>, ranges: &[Interval], span: Interval) -> HashMap<Id, Interval> {
        let mut formulas: Vec<_> = self.process.channels.iter().map(|channel| channel.propensity).collect();
        formulas.extend(self.flows.iter().flatten().filter_map(|flow| flow.for_each));
        self.work += BOUNDING_WORK * (formulas.len() + self.flows.len());
        let bounds = names.graph.bounds(&formulas, span, |slot| ranges[slot.row()]);
        formulas.into_iter().zip(bounds).collect()
    }

    /// The `flows` of one species, with its gains at their highest `rates` and its losses at their lowest.
    fn jumps(&self, flows: &[Flow], rates: &HashMap<Id, Interval>) -> Vec<Jumps> {
        let jumps = |flow: &Flow| {
            let none = Jumps { change: flow.change, steady: 0.0, for_each: 0.0 };
            match (flow.for_each, flow.change > 0.0) {
                (Some(id), true) => Jumps { for_each: rates[&id][1], ..none },
                (Some(id), false) => Jumps { for_each: rates[&id][0], ..none },
                (None, true) => {
                    Jumps { steady: rates[&self.process.channels[flow.reaction].propensity][1], ..none }
                }
                (None, false) => none,
            }
        };
        flows.iter().map(jumps).collect()
    }

    /// The most that events add to each species in all.
    fn doses_during(&self, [from, until]: Interval) -> Vec<f64> {
        let slack = SAME_TIME * self.process.horizon();
        let is_within = |time: &&f64| (from - slack..=until + slack).contains(time);
        let mut totals = vec![0.0; self.flows.len()];
        for dose in &self.doses {
            let count =
                dose.times.map_or(f64::INFINITY, |times| times.iter().filter(is_within).count() as f64);
            if count > 0.0 {
                totals[dose.species] += count * dose.most;
            }
        }
        totals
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

    /// Lowers the `ranges` of the species to what their `starts` and `doses` can be turned into, with at most these `firings`.
    fn conserve(&mut self, ranges: &mut [Interval], [starts, doses]: [&[f64]; 2], firings: &[f64]) {
        let mut supplies = Vec::new();
        let mut changes = vec![Vec::new(); firings.len()];
        let supply = |species: usize| starts[species] + doses[species];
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

fn doses<'a>(names: &mut Names<'_>, process: &Process<'a>) -> Vec<Dose<'a>> {
    let events = process.events;
    let dated = events.dated.iter().map(|(action, times)| (action, Some(&times[..])));
    let ruled = events.rules.iter().map(|rule| (&rule.action, rule.moments.as_deref()));
    let mut doses = Vec::new();
    for (action, times) in dated.chain(ruled) {
        for (&(species, _), &formula) in action.targets.iter().zip(&action.formulas) {
            if species < names.network.species.len() {
                let gain = gain(names, formula, species);
                let most =
                    names.graph.bounds(&[gain], [0.0, process.horizon()], |slot| names.range_of(slot))[0][1];
                doses.extend((most > 0.0).then_some(Dose { species, most, times }));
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
