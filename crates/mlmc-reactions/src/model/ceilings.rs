//! Upper bounds on propensities that vary with time, so that exact paths can thin a faster process (Lewis and Shedler, 1979).
//!
//! Each part that depends on time alone gets its least and greatest value over a stretch as two inputs. Interval arithmetic,
//! written out as formulas, carries those through the parts that read the counts too.

use super::RANGES;
use mlmc_formula::{Binary, Graph, Id, Node, Slot, Unary};
use mlmc_math::Lanes;
use std::collections::HashMap;

/// The least and the greatest value.
type Ends = [Id; 2];

pub(crate) struct Ceilings {
    /// The parts that depend on time alone, in a graph of their own.
    graph: Graph,
    signals: Vec<Id>,
}

impl Ceilings {
    /// With a formula that bounds each of `roots`.
    pub(super) fn new(graph: &mut Graph, roots: &[Id]) -> (Self, Vec<Id>) {
        let is_mixed = |graph: &Graph, id: Id| graph.reads_time(id) && graph.reads_inputs(id);
        let mixed = graph.parts_where(roots, |id| is_mixed(graph, id));
        let mut known: HashMap<Id, Ends> = HashMap::new();
        let mut signals = Vec::new();
        let operands: Vec<_> = mixed.iter().flat_map(|&id| graph.node(id).operands()).collect();
        for id in operands.into_iter().chain(roots.iter().copied()) {
            if graph.reads_time(id) && !graph.reads_inputs(id) && !known.contains_key(&id) {
                known.insert(id, [0, 1].map(|end| graph.input(Slot::new(RANGES, 2 * signals.len() + end))));
                signals.push(id);
            }
        }
        let ends_of = |known: &HashMap<Id, Ends>, id: Id| known.get(&id).copied().unwrap_or([id; 2]);
        for id in mixed {
            let ends = enclose(graph, graph.node(id), |operand| ends_of(&known, operand));
            known.insert(id, ends);
        }
        let (own, signals) = graph.extract(&signals);
        (Self { graph: own, signals }, roots.iter().map(|&root| ends_of(&known, root)[1]).collect())
    }

    /// The bank that the bounds read during `stretch`.
    pub(crate) fn ranges(&self, stretch: [f64; 2]) -> Vec<Lanes> {
        let ranges = self.graph.bounds(&self.signals, stretch, |_| [0.0; 2]);
        ranges.into_iter().flatten().map(Lanes::splat).collect()
    }
}

fn hull(graph: &mut Graph, mut values: Vec<Id>) -> Ends {
    values.sort();
    values.dedup();
    [Binary::Min, Binary::Max].map(|end| graph.reduce(end, &values).unwrap_or(Id::ZERO))
}

fn corners(graph: &mut Graph, function: Binary, a: Ends, b: Ends) -> Ends {
    let values =
        [[a[0], b[0]], [a[0], b[1]], [a[1], b[0]], [a[1], b[1]]].map(|[x, y]| graph.binary(function, x, y));
    hull(graph, values.into())
}

fn magnitude(graph: &mut Graph, [low, high]: Ends) -> Ends {
    let [minus_low, minus_high] = [low, high].map(|end| graph.neg(end));
    let least = hull(graph, vec![Id::ZERO, low, minus_high])[1];
    [least, graph.binary(Binary::Max, minus_low, high)]
}

fn enclose(graph: &mut Graph, node: Node, ends: impl Fn(Id) -> Ends) -> Ends {
    let anything = [f64::NEG_INFINITY, f64::INFINITY].map(|end| graph.constant(end));
    let only_if = |graph: &mut Graph, condition: Id, own: Ends| {
        [0, 1].map(|end| graph.select(condition, own[end], anything[end]))
    };
    match node {
        Node::Unary(Unary::Sin | Unary::Cos, _) => [graph.constant(-1.0), Id::ONE],
        Node::Unary(Unary::Abs, a) => {
            let sizes = ends(a).map(|end| graph.unary(Unary::Abs, end));
            [Id::ZERO, hull(graph, sizes.into())[1]]
        }
        // The others are monotone.
        Node::Unary(function, a) => {
            let values = ends(a).map(|end| graph.unary(function, end));
            hull(graph, values.into())
        }
        Node::Binary(function, ..) if function.compares() => [Id::ZERO, Id::ONE],
        Node::Binary(Binary::Mul, a, b) if a == b => {
            let [least, greatest] = corners(graph, Binary::Mul, ends(a), ends(a));
            [graph.binary(Binary::Max, least, Id::ZERO), greatest]
        }
        Node::Binary(
            function @ (Binary::Add | Binary::Sub | Binary::Mul | Binary::Min | Binary::Max),
            a,
            b,
        ) => corners(graph, function, ends(a), ends(b)),
        Node::Binary(Binary::Div, a, b) => {
            let product = graph.mul(ends(b)[0], ends(b)[1]);
            let keeps_its_sign = graph.binary(Binary::Less, Id::ZERO, product);
            let own = corners(graph, Binary::Div, ends(a), ends(b));
            only_if(graph, keeps_its_sign, own)
        }
        Node::Binary(Binary::Pow, a, b) => {
            let has_a_power = graph.binary(Binary::LessOrEqual, Id::ZERO, ends(a)[0]);
            let own = corners(graph, Binary::Pow, ends(a), ends(b));
            only_if(graph, has_a_power, own)
        }
        Node::Binary(Binary::Mod, _, period) => hull(graph, [[Id::ZERO; 2], ends(period)].concat()),
        Node::Binary(Binary::Hypot, a, b) => {
            let [a, b] = [a, b].map(|side| magnitude(graph, ends(side)));
            [0, 1].map(|end| graph.binary(Binary::Hypot, a[end], b[end]))
        }
        Node::Select(condition, a, b) if ends(condition) == [condition; 2] => {
            [0, 1].map(|end| graph.select(condition, ends(a)[end], ends(b)[end]))
        }
        Node::Select(_, a, b) => hull(graph, [ends(a), ends(b)].concat()),
        Node::Lookup { table, at, .. } => {
            let id = graph.lookup(table, at);
            graph.bounds(&[id], [0.0; 2], |_| [0.0; 2])[0].map(|end| graph.constant(end))
        }
        _ => anything,
    }
}
