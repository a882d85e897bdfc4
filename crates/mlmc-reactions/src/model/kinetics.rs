//! The reactions of a network, compiled.

use super::ceilings::Ceilings;
use super::dates::is_stepwise;
use super::names::Names;
use super::scalar::Scalar;
use super::{Lowered, STATE, as_count};
use crate::Reaction;
use crate::error::excerpt;
use crate::network::{Reversible, Side};
use mlmc_formula::{Graph, Id, Interval, Place, Program, Slot};
use std::collections::BTreeMap;

/// Costs are in time steps of about 2 ns. These are of one operation on a row, for each lane,
pub(crate) const OPERATION_COST: f64 = 0.03;
/// of the search of a tree, and of one change to it.
const SEARCH_COST: f64 = 8.0;
const UPDATE_COST: f64 = 4.0;
/// A scan also pays for the lanes that have no event left, which makes it this much dearer.
const IDLING: f64 = 1.5;
/// A count far above any other, to see which way a net rate runs.
const PLENTY: f64 = 1e6;

pub(crate) struct Channel {
    /// Species, and what one firing adds to each.
    pub(crate) changes: Vec<(usize, f64)>,
    /// In the graph that the model was compiled from.
    pub(super) propensity: Id,
    pub(crate) place: Place,
}

/// What an event must know to touch only the reactions that it changes (Gibson and Bruck, 2000).
pub(crate) struct Sparse {
    pub(crate) propensities: Vec<Scalar>,
    /// Their upper bounds, if they vary with time, and else themselves.
    pub(crate) ceilings: Vec<Scalar>,
    /// For each reaction, those whose propensities it changes.
    pub(crate) dependents: Vec<Vec<u32>>,
    /// Of an event.
    pub(crate) cost: f64,
}

pub(crate) struct Kinetics {
    pub(crate) channels: Vec<Channel>,
    pub(crate) propensities: Program,
    /// If a propensity varies with time between dates, with the program of the upper bounds.
    pub(crate) thinning: Option<(Ceilings, Program)>,
    /// The reactions whose propensities are not plainly numbers of 0 or more.
    pub(crate) watched: Vec<usize>,
    /// The species that some reaction takes.
    pub(crate) consumed: Vec<usize>,
    /// Whether some reaction seems able to fire without its reactants.
    pub(crate) may_overdraw: bool,
    /// If that is the faster way.
    pub(crate) sparse: Option<Sparse>,
    /// Of working out every propensity and applying every reaction.
    pub(crate) scan_cost: f64,
    /// Half the angular speed of any wave in the propensities. A leap freezes them, so its steps must come to follow this rate.
    pub(crate) rate_in_time: f64,
    /// The times at which those that change between dates jump, and whether that is all of them.
    pub(crate) switches: (Vec<f64>, bool),
}

impl Kinetics {
    /// `starts` are the typical ones of the rows. Any times at which a propensity switches are added to `times`.
    pub(super) fn new(
        names: &mut Names<'_>,
        channels: Vec<Channel>,
        starts: &[f64],
        times: &mut Vec<f64>,
    ) -> Lowered<Self> {
        let mut roots = Vec::new();
        let mut varying = Vec::new();
        let mut may_overdraw = false;
        let mut doubtful = None;
        for (reaction, channel) in names.network.reactions.iter().zip(&channels) {
            let probe = Probe::new(&names.graph, channel.propensity, starts);
            if reaction.reversible != Reversible::No && probe.runs_backwards(channel) {
                if probe.is_net_rate(reaction, channel) {
                    return Err(reaction.place.error(
                        "this reversible rate law is a net rate, which can be negative, and it is no difference of a forward and a backward propensity; \
                         split the reaction into two",
                    ));
                }
                doubtful.get_or_insert(&reaction.place);
            }
            may_overdraw |= probe.overdraws(channel);
            if !is_stepwise(&mut names.graph, channel.propensity, times) {
                varying.push(channel.propensity);
            }
            roots.push(names.while_running(channel.propensity));
        }
        if let Some(place) = doubtful {
            names.note(&format!(
                "{} is reversible by default, and its rate can be negative. It was taken to run one way; if that is a net \
                 rate, the noise is too small, so split it in two",
                place.excerpt()
            ));
        }
        let horizon = names.horizon()?;
        let still = |slot: Slot| [starts.get(slot.row()).copied().unwrap_or(0.0), 0.0];
        let rate_in_time = names.graph.angular_speed(&varying, horizon, still) / 2.0;
        let switches = names.graph.switching_times(&varying, horizon);
        let (ceilings, bounds) =
            (!varying.is_empty()).then(|| Ceilings::new(&mut names.graph, &roots)).unzip();
        let bounds = bounds.unwrap_or_else(|| roots.clone());

        let graph = &names.graph;
        let ranges = graph.bounds(&roots, [0.0, f64::INFINITY], |slot| names.range_of(slot));
        let is_plain =
            |&number: &usize| ranges[number][0] >= 0.0 && Scalar::product(graph, roots[number]).is_some();
        let changes = || channels.iter().flat_map(|channel| &channel.changes);
        let mut consumed: Vec<_> =
            changes().filter(|(_, change)| *change < 0.0).map(|&(species, _)| species).collect();
        consumed.sort_unstable();
        consumed.dedup();
        let propensities = Program::new(graph, &roots);
        let operations =
            propensities.instructions() + 3 * channels.len() + changes().count() + consumed.len();
        let scan_cost = OPERATION_COST * operations as f64;
        Ok(Self {
            sparse: sparse(graph, &channels, [&roots, &bounds], IDLING * scan_cost),
            thinning: ceilings.map(|ceilings| (ceilings, Program::new(graph, &bounds))),
            watched: (0..roots.len()).filter(|number| !is_plain(number)).collect(),
            channels,
            propensities,
            consumed,
            may_overdraw,
            scan_cost,
            rate_in_time,
            switches,
        })
    }
}

impl Names<'_> {
    /// The values that a row of the state can have.
    pub(super) fn range_of(&self, slot: Slot) -> Interval {
        match self.stopping {
            Some(stopping) if slot.row() == stopping.running => [0.0, 1.0],
            _ if slot.row() < self.network.species.len() => [0.0, f64::INFINITY],
            _ => [f64::NEG_INFINITY, f64::INFINITY],
        }
    }
}

/// The `reaction` with its names looked up.
pub(super) fn channel(names: &mut Names<'_>, reaction: &Reaction) -> Lowered<Channel> {
    let law = names.dynamics(&reaction.propensity)?;
    let reactants = stoichiometries(names, &reaction.reactants, &reaction.place)?;
    let mut changes = stoichiometries(names, &reaction.products, &reaction.place)?;
    for (&species, taken) in &reactants {
        *changes.entry(species).or_default() -= taken;
    }
    let is_counted =
        |&(species, _): &(usize, f64)| !names.network.is_placeholder(&names.network.species[species].0);
    let reactants: Vec<_> = reactants.into_iter().filter(is_counted).collect();
    Ok(Channel {
        changes: changes.into_iter().filter(|&(_, change)| change != 0.0).collect(),
        propensity: names.propensity_of(law, &reactants)?,
        place: reaction.place.clone(),
    })
}

/// Of each species on one `side` of the reaction at `place`.
fn stoichiometries(names: &mut Names<'_>, side: &Side, place: &Place) -> Lowered<BTreeMap<usize, f64>> {
    let mut totals = BTreeMap::new();
    for (name, formula) in side {
        let Some(row) = names.row_of(name).filter(|&row| row < names.network.species.len()) else {
            let name = excerpt(name);
            return Err(place.error(format!(
                "the species `{name}` has no start; add it, as in `start = {{ {name} = 0 }}`"
            )));
        };
        let id = names.dynamics(formula)?;
        let count = names.graph.value(id).and_then(|value| Some(as_count(value.abs())?.copysign(value)));
        let count = count.ok_or_else(|| {
            formula.place.error("a stoichiometry must be a whole number that never changes")
        })?;
        *totals.entry(row).or_default() += count;
    }
    Ok(totals)
}

/// A propensity at states that are made up.
pub(super) struct Probe<'a> {
    graph: Graph,
    roots: Vec<Id>,
    starts: &'a [f64],
}

impl<'a> Probe<'a> {
    pub(super) fn new(graph: &Graph, root: Id, starts: &'a [f64]) -> Self {
        let (graph, roots) = graph.extract(&[root]);
        Self { graph, roots, starts }
    }

    /// `count` gives that of each species that the `channel` changes, from its row and its change.
    fn at(&self, channel: &Channel, count: impl Fn(usize, f64) -> f64) -> f64 {
        let input = |slot: Slot| match channel.changes.iter().find(|(row, _)| *row == slot.row()) {
            Some(&(row, change)) => count(row, change),
            None => self.starts[slot.row()].max(1.0),
        };
        self.graph.evaluate(&self.roots, 0.0, input)[0]
    }

    /// Whether it is negative with no reactants and plenty of products.
    pub(super) fn runs_backwards(&self, channel: &Channel) -> bool {
        self.at(channel, |_, change| if change < 0.0 { 0.0 } else { PLENTY }) < 0.0
    }

    /// Whether a `reaction` that runs backwards is meant to. A law such as k(N − X) for the making of X may only say that it ends at N.
    pub(super) fn is_net_rate(&self, reaction: &Reaction, channel: &Channel) -> bool {
        reaction.reversible == Reversible::Stated
            || (reaction.reversible == Reversible::ByDefault && self.reads_a_reactant(channel))
    }

    pub(super) fn reads_a_reactant(&self, channel: &Channel) -> bool {
        let is_taken =
            |slot: &Slot| channel.changes.iter().any(|&(row, change)| row == slot.row() && change < 0.0);
        self.graph.inputs(&self.roots).iter().any(is_taken)
    }

    /// Whether it is positive with one molecule too few of some reactant.
    pub(super) fn overdraws(&self, channel: &Channel) -> bool {
        let lacking =
            |short: usize| self.at(channel, |row, change| if row == short { -change - 1.0 } else { PLENTY });
        channel.changes.iter().any(|&(row, change)| change < 0.0 && lacking(row) > 0.0)
    }
}

/// Nothing if an event would cost `most` or more that way.
fn sparse(graph: &Graph, channels: &[Channel], [roots, bounds]: [&[Id]; 2], most: f64) -> Option<Sparse> {
    let mut readers: BTreeMap<usize, Vec<u32>> = BTreeMap::new();
    for (number, &root) in (0..).zip(roots) {
        for slot in graph.inputs(&[root]).into_iter().filter(|slot| slot.bank() == STATE) {
            readers.entry(slot.row()).or_default().push(number);
        }
    }
    let affected =
        |number: usize| channels[number].changes.iter().filter_map(|(species, _)| readers.get(species));
    let updates: usize = (0..channels.len()).flat_map(affected).map(Vec::len).sum();
    let cost = SEARCH_COST + UPDATE_COST * updates as f64 / channels.len().max(1) as f64;
    if cost >= most {
        return None;
    }
    let dependents = |number: usize| {
        let mut own: Vec<_> = affected(number).flatten().copied().collect();
        own.sort_unstable();
        own.dedup();
        own
    };
    let scalars = |ids: &[Id]| ids.iter().map(|&id| Scalar::new(graph, id)).collect();
    let dependents = (0..channels.len()).map(dependents).collect();
    Some(Sparse { propensities: scalars(roots), ceilings: scalars(bounds), dependents, cost })
}
