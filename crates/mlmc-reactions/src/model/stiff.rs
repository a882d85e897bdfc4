//! What implicit leaps need of a network, if it is one that they suit.
//!
//! They damp the fluctuations of a species that relaxes within a step, and keep its mean. So they serve only means of outputs that are
//! linear in the counts, and only while those fluctuations hardly change any propensity.

use super::STATE;
use super::events::Events;
use super::kinetics::Channel;
use super::names::Names;
use super::names::looks::Kind;
use mlmc_formula::{Binary, Id, Node, Program, Slot, Unary};

/// The work of a step grows as the cube of their number.
const MOST_SPECIES: usize = 16;

pub(crate) struct Stiff {
    /// The mean change of each species in a unit of time, and then its Jacobian, row by row.
    pub(crate) drift: Program,
    /// For each reaction, about how far the fluctuations of counts move its propensity: Σ |∂²a/∂xᵢ∂xⱼ|·min(xᵢ, xⱼ).
    pub(crate) curvatures: Program,
}

impl Stiff {
    pub(super) fn new(names: &mut Names<'_>, channels: &[Channel], events: &Events) -> Option<Self> {
        let species = names.network.species.len();
        let (graph, rates) =
            (&mut names.graph, channels.iter().map(|own| own.propensity).collect::<Vec<_>>());
        let is_plain = species <= MOST_SPECIES && events.rules.is_empty() && events.dated.is_empty();
        let is_linear =
            names.looks.iter().all(|look| !matches!(look.kind, Kind::Maximum) && graph.is_affine(&[look.of]));
        let has_corner = |id: Id| {
            graph.is_switch(id)
                || matches!(
                    graph.node(id),
                    Node::Binary(Binary::Min | Binary::Max, ..)
                        | Node::Unary(Unary::Abs, _)
                        | Node::Lookup { .. }
                )
        };
        if !is_plain
            || !is_linear
            || graph.parts_where(&rates, |id| graph.reads_inputs(id)).into_iter().any(has_corner)
        {
            return None;
        }

        let slots: Vec<_> = (0..species).map(|row| Slot::new(STATE, row)).collect();
        let mut drift = vec![Id::ZERO; species];
        let mut curvatures = Vec::new();
        for channel in channels {
            for &(row, change) in &channel.changes {
                let flow = graph.scale(change, channel.propensity);
                drift[row] = graph.add(drift[row], flow);
            }
            let mut terms = Vec::new();
            for (place, &first) in slots.iter().enumerate() {
                let slope = graph.derivative(channel.propensity, first);
                for &second in &slots[place..] {
                    let (bend, counts) =
                        (graph.derivative(slope, second), [first, second].map(|slot| graph.input(slot)));
                    let [size, covariance] =
                        [graph.unary(Unary::Abs, bend), graph.binary(Binary::Min, counts[0], counts[1])];
                    terms.push(graph.mul(size, covariance));
                }
            }
            curvatures.push(graph.sum(&terms));
        }
        for row in 0..species {
            let own = drift[row];
            drift.extend(slots.iter().map(|&slot| graph.derivative(own, slot)));
        }
        Some(Self { drift: Program::new(graph, &drift), curvatures: Program::new(graph, &curvatures) })
    }
}
