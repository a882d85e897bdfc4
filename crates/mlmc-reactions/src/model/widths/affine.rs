//! Values as affine functions of unknowns, such as how often a reaction has fired. One that has no slope is a constant.
//!
//! Sums and multiples are exact, so the firings cancel in a conserved total. Any other function of a value that varies is a
//! new unknown.

use super::ANYTHING;
use crate::model::MEMORY;
use mlmc_formula::{Binary, Graph, Id, Interval, Node, Unary};
use std::collections::{HashMap, HashSet};

/// The unknown that is the time since the middle of a segment between two dates.
const TIME: usize = 0;
/// Slopes that cancel to this share are equal but for rounding, as 3 × 0.1 and 0.3 are.
const CANCELLED: f64 = 4.0 * f64::EPSILON;
/// The nodes and slopes that may be worked out in all, which takes about a tenth of a second.
const MOST_WORK: usize = 2_000_000;

#[derive(Clone, PartialEq)]
pub(super) struct Form {
    /// Its value where every unknown is 0.
    pub(super) offset: f64,
    /// By the number of the unknown, in order. None is 0.
    pub(super) slopes: Vec<(usize, f64)>,
}

impl From<f64> for Form {
    fn from(offset: f64) -> Self {
        Self { offset, slopes: Vec::new() }
    }
}

impl Form {
    pub(super) fn value(&self) -> Option<f64> {
        Some(self.offset).filter(|offset| self.slopes.is_empty() && !offset.is_nan())
    }

    /// Its mean over a segment, if it varies with nothing but the time.
    pub(super) fn mean_over_segment(&self) -> Option<f64> {
        self.slopes.iter().all(|&(unknown, _)| unknown == TIME).then_some(self.offset)
    }

    fn map(&self, function: impl Fn(f64) -> f64) -> Self {
        let slopes = self.slopes.iter().map(|&(unknown, slope)| (unknown, function(slope))).collect();
        Self { offset: function(self.offset), slopes }
    }

    /// Whether nothing has overflowed or underflowed.
    fn is_sound(&self) -> bool {
        self.slopes.is_empty()
            || self.offset.is_finite() && self.slopes.iter().all(|(_, slope)| slope.is_normal())
    }

    fn plus(&self, other: &Self) -> Self {
        let mut slopes = [&self.slopes[..], &other.slopes[..]].concat();
        slopes.sort_by_key(|&(unknown, _)| unknown);
        slopes.dedup_by(|(later, added), (earlier, slope)| {
            if later == earlier {
                let sum = *slope + *added;
                *slope = if sum.abs() <= CANCELLED * added.abs() { 0.0 } else { sum };
            }
            later == earlier
        });
        slopes.retain(|&(_, slope)| slope != 0.0);
        Self { offset: self.offset + other.offset, slopes }
    }

    pub(super) fn minus(&self, other: &Self) -> Self {
        self.plus(&other.map(|x| -x))
    }
}

/// What is known of the time.
#[derive(Clone, Copy)]
pub(super) enum Clock {
    At(f64),
    /// It is between two dates, which have this middle.
    Around(f64),
    Unknown,
}

pub(super) struct Algebra<'a> {
    graph: &'a Graph,
    /// Of the nodes, at all times and on every exact path.
    ranges: HashMap<Id, Interval>,
    /// The nodes that depend on the time alone, and change only on dates.
    switches: HashSet<Id>,
    unknowns: usize,
    work: usize,
    /// Whether any constant so far rests on a conserved total or a range, which a leap that overdraws does not keep to.
    pub(super) needs_exact_paths: bool,
}

impl<'a> Algebra<'a> {
    pub(super) fn new(graph: &'a Graph, ranges: HashMap<Id, Interval>, switches: HashSet<Id>) -> Self {
        Self { graph, ranges, switches, unknowns: TIME, work: 0, needs_exact_paths: false }
    }

    /// The number of a new one, which is above all before it.
    pub(super) fn unknown(&mut self) -> usize {
        self.unknowns += 1;
        self.unknowns
    }

    pub(super) fn anything(&mut self) -> Form {
        Form { offset: 0.0, slopes: vec![(self.unknown(), 1.0)] }
    }

    pub(super) fn range(&self, id: Id) -> Interval {
        self.ranges.get(&id).copied().unwrap_or(ANYTHING)
    }

    /// Nothing once the work has run out.
    pub(super) fn evaluate(
        &mut self,
        roots: &[Id],
        clock: Clock,
        state: &[Form],
        memory: &[Option<f64>],
    ) -> Option<Vec<Form>> {
        let mut forms: HashMap<Id, Form> = HashMap::new();
        for id in self.graph.parts(roots) {
            let form = match (self.graph.node(id), clock) {
                (Node::Constant(bits), _) => Some(f64::from_bits(bits).into()),
                (Node::Time, Clock::At(time)) => Some(time.into()),
                (Node::Time, Clock::Around(middle)) => {
                    Some(Form { offset: middle, slopes: vec![(TIME, 1.0)] })
                }
                (Node::Input(slot), _) if slot.bank() == MEMORY => memory[slot.row()].map(Form::from),
                (Node::Input(slot), _) => Some(state[slot.row()].clone()),
                (node, _) => {
                    let operands: Vec<_> = node.operands().map(|operand| &forms[&operand]).collect();
                    let is_switch = matches!(clock, Clock::Around(_)) && self.switches.contains(&id);
                    if is_switch || operands.iter().all(|operand| operand.slopes.is_empty()) {
                        self.fold(node, &operands).map(Form::from)
                    } else {
                        self.of_varying(id, &operands)
                    }
                }
            };
            let form = form.filter(Form::is_sound).unwrap_or_else(|| self.anything());
            self.work += 1 + form.slopes.len();
            if self.work > MOST_WORK {
                return None;
            }
            forms.insert(id, form);
        }
        Some(roots.iter().map(|root| forms[root].clone()).collect())
    }

    /// `node` of the offsets of its `operands`.
    fn fold(&self, node: Node, operands: &[&Form]) -> Option<f64> {
        let operand = |number: usize| operands[number].offset;
        match node {
            Node::Unary(function, _) => Some(function.apply(operand(0))),
            Node::Binary(function, ..) => Some(function.apply(operand(0), operand(1))),
            Node::Select(..) => Some(if operands[0].value()? == 0.0 { operand(2) } else { operand(1) }),
            Node::Lookup { table, slopes: [false, false], .. } => {
                Some(self.graph.table(table).at([operand(0), operand(1)]))
            }
            _ => None,
        }
    }

    /// The node `id`, some of whose `operands` vary, if it is affine all the same.
    fn of_varying(&mut self, id: Id, operands: &[&Form]) -> Option<Form> {
        match (self.graph.node(id), operands) {
            (Node::Unary(Unary::Neg, _), [a]) => Some(a.map(|x| -x)),
            (Node::Binary(function @ (Binary::Add | Binary::Sub), ..), [a, b]) => {
                let sum = if function == Binary::Add { a.plus(b) } else { a.minus(b) };
                self.needs_exact_paths |= sum.slopes.is_empty();
                Some(sum)
            }
            (Node::Binary(Binary::Mul, ..), [a, b]) => {
                let (factor, other) =
                    a.value().map(|factor| (factor, b)).or(b.value().map(|factor| (factor, a)))?;
                Some(if factor == 0.0 { 0.0.into() } else { other.map(|x| factor * x) })
            }
            (Node::Binary(Binary::Div, _, divisor), [a, b]) => {
                match (a.value(), b.value(), self.range(divisor)) {
                    (_, Some(divisor), _) => Some(a.map(|x| x / divisor)),
                    (Some(0.0), _, [low, high]) if low > 0.0 || high < 0.0 => Some(0.0.into()),
                    _ => None,
                }
            }
            (Node::Binary(function, left, right), [a, b]) => {
                let range = |id: Id, form: &Form| form.value().map_or(self.range(id), |value| [value; 2]);
                let value = decided(function, range(left, a), range(right, b))?;
                self.needs_exact_paths = true;
                Some(value.into())
            }
            (Node::Select(..), [condition, chosen, otherwise]) => match condition.value() {
                Some(0.0) => Some((*otherwise).clone()),
                Some(_) => Some((*chosen).clone()),
                None => (chosen == otherwise).then(|| (*chosen).clone()),
            },
            _ => None,
        }
    }
}

/// The value of a comparison, a minimum or a maximum, if the ranges of its operands leave only one.
fn decided(function: Binary, a: Interval, b: Interval) -> Option<f64> {
    // Each is monotone in both operands, so these corners hold its extremes.
    let corners = match function {
        Binary::Less | Binary::LessOrEqual => [[a[0], b[1]], [a[1], b[0]]],
        Binary::Min | Binary::Max => [[a[0], b[0]], [a[1], b[1]]],
        Binary::Equal => return (a[1] < b[0] || b[1] < a[0]).then_some(0.0),
        _ => return None,
    };
    let [first, second] = corners.map(|[x, y]| function.apply(x, y));
    (first == second).then_some(first)
}
