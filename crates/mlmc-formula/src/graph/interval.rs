//! Bounds on a formula, by interval arithmetic. They hold to rounding, and may be far from tight.

use super::{Binary, Graph, Id, Node, Slot, Unary};
use foldhash::{HashMap, HashMapExt};
use std::f64::consts::PI;

/// The least and the greatest value, either of which may be infinite.
pub type Interval = [f64; 2];

const ANYTHING: Interval = [f64::NEG_INFINITY, f64::INFINITY];

fn hull(values: &[f64]) -> Interval {
    if values.iter().any(|value| value.is_nan()) {
        return ANYTHING;
    }
    [
        values.iter().copied().fold(f64::INFINITY, f64::min),
        values.iter().copied().fold(f64::NEG_INFINITY, f64::max),
    ]
}

fn magnitude([low, high]: Interval) -> Interval {
    [low.max(-high).max(0.0), high.max(-low)]
}

fn unary(function: Unary, [low, high]: Interval) -> Interval {
    let monotone_within =
        |least: f64, most: f64| hull(&[low, high].map(|x| function.apply(x.clamp(least, most))));
    match function {
        Unary::Abs => magnitude([low, high]),
        Unary::Sin | Unary::Cos => [-1.0, 1.0],
        Unary::Sqrt | Unary::Ln | Unary::Log2 | Unary::Log10 => monotone_within(0.0, f64::INFINITY),
        Unary::Ln1p => monotone_within(-1.0, f64::INFINITY),
        Unary::Asin | Unary::Acos => monotone_within(-1.0, 1.0),
        _ => monotone_within(f64::NEG_INFINITY, f64::INFINITY),
    }
}

fn binary(function: Binary, a: Interval, b: Interval) -> Interval {
    // An infinite end is never reached, so its product with 0 is 0.
    let corner = |x: f64, y: f64| {
        if function == Binary::Mul && (x == 0.0 || y == 0.0) { 0.0 } else { function.apply(x, y) }
    };
    let corners = || hull(&[corner(a[0], b[0]), corner(a[0], b[1]), corner(a[1], b[0]), corner(a[1], b[1])]);
    match function {
        Binary::Add => hull(&[a[0] + b[0], a[1] + b[1]]),
        Binary::Sub => hull(&[a[0] - b[1], a[1] - b[0]]),
        Binary::Mul | Binary::Min | Binary::Max => corners(),
        Binary::Div if b[0] > 0.0 || b[1] < 0.0 => corners(),
        Binary::Pow if a[0] >= 0.0 => corners(),
        Binary::Div | Binary::Pow => ANYTHING,
        Binary::Atan2 => [-PI, PI],
        // It is least where a is greatest and b is least.
        Binary::Less | Binary::LessOrEqual => [function.apply(a[1], b[0]), function.apply(a[0], b[1])],
        Binary::Equal => [0.0, f64::from(a[0] <= b[1] && b[0] <= a[1])],
        Binary::Mod => remainder(a, b),
        Binary::Hypot => [0, 1].map(|end| function.apply(magnitude(a)[end], magnitude(b)[end])),
    }
}

/// The bounds of x − period·floor(x/period). Networks thin by them, so tighter ones would change a checkpoint's samples.
fn remainder(x: Interval, period: Interval) -> Interval {
    let mut periods = unary(Unary::Floor, binary(Binary::Div, x, period));
    // A quotient that was rounded up to a whole number has one period too many.
    let is_short = |x: f64, period: f64| periods[0].mul_add(-period, x) * period.signum() < 0.0;
    if x.iter().any(|&x| period.iter().any(|&period| is_short(x, period))) {
        periods[0] -= 1.0;
    }
    binary(Binary::Sub, x, binary(Binary::Mul, period, periods))
}

impl Graph {
    /// Bounds on each of `roots`, from those on the `time` and on each `input`.
    pub fn bounds(&self, roots: &[Id], time: Interval, input: impl Fn(Slot) -> Interval) -> Vec<Interval> {
        let mut known: HashMap<Id, Interval> = HashMap::new();
        for id in self.parts(roots) {
            let interval = match self.node(id) {
                Node::Constant(bits) | Node::Parameter { bits, .. } => hull(&[f64::from_bits(bits)]),
                Node::Time => time,
                Node::Input(slot) => input(slot),
                Node::Unary(function, a) => unary(function, known[&a]),
                Node::Binary(Binary::Mul, a, b) if a == b => magnitude(known[&a]).map(|end| end * end),
                Node::Binary(function, a, b) => binary(function, known[&a], known[&b]),
                Node::Select(_, a, b) => hull([known[&a], known[&b]].as_flattened()),
                Node::Lookup { table, slopes: [false, false], .. } => hull(self.tables[table].values()),
                Node::Lookup { .. } => ANYTHING,
            };
            known.insert(id, interval);
        }
        roots.iter().map(|root| known[root]).collect()
    }
}
