//! How near a path is to the event that an output rests on, as the output's own formula tells it.

mod forecast;

pub use forecast::Motion;

use forecast::Linearised;
use mlmc_formula::{Binary, Graph, Id, Node};
use std::collections::HashMap;

/// A chance is 1 from here on, but for rounding.
const CERTAIN: f64 = 1.0 - 1e-14;

/// What ends a path before its horizon.
pub struct Stop {
    /// Its condition, in the present state.
    pub condition: Id,
    /// Whether a path has stopped.
    pub has_stopped: Id,
    /// What the inputs of an output are for a path that has run to the horizon.
    pub unstopped: HashMap<Id, Id>,
}

/// When the output of a path becomes final.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Finality {
    AtTheEnd,
    /// It is whether a maximum has passed a level.
    OnceItIsOne,
    /// It is 0 unless this flag of a stop is set.
    OnceStopped(Id),
}

/// One way to an event.
#[derive(Clone, Copy, Debug)]
struct Way {
    /// It rises as a path nears the event.
    score: Id,
    /// Whether it counts at any time of a path, and not only at the end.
    is_along_the_path: bool,
    /// Whether a path has already gone this way, where that is not the end of it.
    has_passed: Id,
}

/// The scores that lead paths to an event.
#[derive(Clone, Debug)]
pub struct Approach {
    ways: Vec<Way>,
    /// Whether the user has given the score.
    is_given: bool,
    finality: Finality,
    /// Whether it can happen at any time of a path.
    pub is_along_the_path: bool,
}

impl Approach {
    /// That of an output with this `formula`, if that is 0 short of some threshold. `maxima` has what each running maximum among its inputs
    /// is of. A given `score` takes the place of those from the formula.
    pub fn of(
        graph: &mut Graph,
        formula: Id,
        maxima: &HashMap<Id, Id>,
        stop: Option<&Stop>,
        score: Option<Id>,
    ) -> Option<Self> {
        let stop = stop.filter(|stop| graph.substitute(&[formula], &stop.unstopped)[0] == Id::ZERO);
        let margins =
            graph.margins(stop.map_or(formula, |stop| stop.condition)).or(score.map(|score| vec![score]))?;
        let reads_only_maxima = |graph: &mut Graph, id: Id| {
            let inputs = graph.inputs(&[id]);
            !graph.reads_time(id) && inputs.into_iter().all(|slot| maxima.contains_key(&graph.input(slot)))
        };
        let is_record: Vec<_> =
            margins.iter().map(|&margin| reads_only_maxima(graph, margin) && rises(graph, margin)).collect();
        let finality = match stop {
            Some(stop) => Finality::OnceStopped(stop.has_stopped),
            None if !is_record.contains(&false)
                && is_any_of(graph, formula)
                && reads_only_maxima(graph, formula) =>
            {
                Finality::OnceItIsOne
            }
            None => Finality::AtTheEnd,
        };
        let mut ways = Vec::new();
        for (&margin, &is_record) in margins.iter().zip(&is_record) {
            // A record says how near a path has been, and what matters is how near it is.
            let present = if is_record { present_margins(graph, margin, maxima) } else { vec![margin] };
            let is_kept = is_record && finality == Finality::AtTheEnd;
            let has_passed =
                if is_kept { graph.binary(Binary::LessOrEqual, Id::ZERO, margin) } else { Id::ZERO };
            let is_along_the_path = is_record || stop.is_some();
            ways.extend(present.into_iter().map(|score| Way { score, is_along_the_path, has_passed }));
        }
        let is_along_the_path = ways.iter().any(|way| way.is_along_the_path);
        if let Some(score) = score {
            ways = vec![Way { score, is_along_the_path, has_passed: Id::ZERO }];
        }
        Some(Self { ways, is_given: score.is_some(), finality, is_along_the_path })
    }

    /// The same with scores that say where a path is heading under this `motion`, up to `horizon`. Nothing if they would say no more.
    pub fn looking_ahead(&self, graph: &mut Graph, motion: &Motion, horizon: f64) -> Option<Self> {
        let linearised = (!self.is_given).then(|| Linearised::new(graph, motion, horizon))??;
        let mut ahead = self.clone();
        for way in &mut ahead.ways {
            let end = Some(horizon).filter(|_| !way.is_along_the_path);
            way.score = linearised.score(graph, way.score, end).unwrap_or(way.score);
        }
        ahead.ways.iter().zip(&self.ways).any(|(new, old)| new.score != old.score).then_some(ahead)
    }

    /// Whether an output can become final before the end of its path.
    pub fn is_absorbing(&self) -> bool {
        self.finality != Finality::AtTheEnd
    }

    /// What split paths are read for: their output so far, and then each score, which is −∞ once that is final. `output` is the formula
    /// that this was made from, or a conditional mean of it.
    pub fn formulas(&self, graph: &mut Graph, output: Id) -> Vec<Id> {
        let (output, is_final) = match self.finality {
            Finality::AtTheEnd => (output, Id::ZERO),
            Finality::OnceItIsOne => {
                let certain = graph.constant(CERTAIN);
                (output, graph.binary(Binary::LessOrEqual, certain, output))
            }
            Finality::OnceStopped(flag) => (graph.select(flag, output, Id::ZERO), flag),
        };
        let [ended, worst, best] = [f64::NEG_INFINITY, f64::MIN, f64::MAX].map(|score| graph.constant(score));
        let score = |way: &Way| {
            let score = graph.select(way.has_passed, best, way.score);
            let score = graph.binary(Binary::Max, score, worst);
            graph.select(is_final, ended, score)
        };
        [output].into_iter().chain(self.ways.iter().map(score)).collect()
    }
}

/// Whether `margin` never falls as its inputs rise.
fn rises(graph: &mut Graph, margin: Id) -> bool {
    const ANYTHING: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
    let slopes: Vec<_> =
        graph.inputs(&[margin]).into_iter().map(|slot| graph.derivative(margin, slot)).collect();
    graph.bounds(&slopes, ANYTHING, |_| ANYTHING).iter().all(|[least, _]| *least >= 0.0)
}

/// Whether `formula` is only inequalities, joined by `or`.
fn is_any_of(graph: &mut Graph, formula: Id) -> bool {
    let mut parts = vec![graph.split_comparisons(formula)];
    let mut seen = std::collections::HashSet::new();
    while let Some(part) = parts.pop() {
        match graph.node(part) {
            _ if !seen.insert(part) => {}
            Node::Binary(Binary::Less | Binary::LessOrEqual, ..) => {}
            Node::Select(first, Id::ONE, second) => {
                parts.extend([first, second].into_iter().filter(|&own| own != Id::ZERO))
            }
            _ => return false,
        }
    }
    true
}

/// `margin` with each of the `maxima` replaced by what it is of, and split where that has several ways.
fn present_margins(graph: &mut Graph, margin: Id, maxima: &HashMap<Id, Id>) -> Vec<Id> {
    let present = graph.substitute(&[margin], maxima)[0];
    let is_reached = match graph.node(present) {
        Node::Binary(Binary::Sub, high, low) => graph.binary(Binary::Less, low, high),
        _ => return vec![present],
    };
    graph.margins(is_reached).unwrap_or_else(|| vec![present])
}
