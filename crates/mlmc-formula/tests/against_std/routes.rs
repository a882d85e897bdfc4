//! Every way in which a formula gets its value.

use mlmc_formula::{Expr, Graph, Id, Program, Slot, Variables};
use mlmc_math::{LANES, Lanes, SINGLES};

/// The values of t, x and y.
pub(crate) type Point = [f64; 3];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Route {
    Evaluated,
    /// All three names are constants. A formula that is refused counts as NaN.
    Folded,
    /// One time serves a whole row.
    Hoisted,
    EachLane,
    Singles,
}

impl Route {
    pub(crate) const ALL: [Self; 5] =
        [Self::Evaluated, Self::Folded, Self::Hoisted, Self::EachLane, Self::Singles];
    pub(crate) const DOUBLE: [Self; 4] = [Self::Evaluated, Self::Folded, Self::Hoisted, Self::EachLane];

    /// The number that it takes `x` for.
    pub(crate) fn rounded(self, x: f64) -> f64 {
        if self == Self::Singles { f64::from(x as f32) } else { x }
    }

    pub(crate) fn epsilon(self) -> f64 {
        if self == Self::Singles { f32::EPSILON.into() } else { f64::EPSILON }
    }

    pub(crate) fn least_normal(self) -> f64 {
        if self == Self::Singles { f32::MIN_POSITIVE.into() } else { f64::MIN_POSITIVE }
    }

    pub(crate) fn values(self, text: &str, points: &[Point]) -> Vec<f64> {
        let formula = Expr::parse(text, 1).unwrap();
        if self == Self::Folded {
            return points.iter().map(|&point| folded(&formula, point)).collect();
        }
        let mut scope = variables();
        let id = formula.lower(&mut scope).unwrap();
        let graph = scope.into_graph();
        let program = Program::new(&graph, &[id]);
        let same_times = points.chunk_by(|a, b| a[0].to_bits() == b[0].to_bits());
        match self {
            Self::EachLane => points.chunks(LANES).flat_map(|row| self.run(&program, row)).collect(),
            Self::Hoisted | Self::Singles => same_times
                .flat_map(|same| same.chunks(LANES))
                .flat_map(|row| self.run(&program, row))
                .collect(),
            _ => points.iter().map(|point| evaluated(&graph, id, point)).collect(),
        }
    }

    fn run(self, program: &Program, points: &[Point]) -> Vec<f64> {
        let [times, x, y] = [0, 1, 2].map(|variable| {
            let value = |lane: usize| points[lane % points.len()][variable];
            let mut row = Lanes::ZERO;
            if self == Self::Singles {
                row.set_singles(|lane| value(lane) as f32);
            } else {
                row.set(value);
            }
            row
        });
        let mut result = [Lanes::ZERO];
        match self {
            Self::EachLane => program.run_each(&times, &[&[x, y]], &mut result),
            Self::Singles => program.run_singles(points[0][0], &[&[x, y]], &mut result),
            _ => program.run(points[0][0], &[&[x, y]], &mut result),
        }
        // The last copy of each point, so that the far end of the row is read too.
        let last = |point: usize| point + (SINGLES - 1 - point) / points.len() * points.len();
        let value = |point| {
            if self == Self::Singles { result[0].singles()[last(point)].into() } else { result[0][point] }
        };
        (0..points.len()).map(value).collect()
    }
}

fn variables() -> Variables {
    Variables::default().input("x", Slot::new(0, 0)).input("y", Slot::new(0, 1))
}

/// It is refused if a part that is constant has no value.
pub(crate) fn is_accepted(text: &str) -> bool {
    Expr::parse(text, 1).unwrap().lower(&mut variables()).is_ok()
}

fn evaluated(graph: &Graph, id: Id, point: &Point) -> f64 {
    graph.evaluate(&[id], point[0], |slot| point[1 + slot.row()])[0]
}

fn folded(formula: &Expr, [t, x, y]: Point) -> f64 {
    let mut scope = Variables::default().constant("t", t).constant("x", x).constant("y", y);
    formula.lower(&mut scope).map_or(f64::NAN, |id| scope.into_graph().value(id).unwrap())
}
