//! Runs the instructions, all inside one call that is compiled for this CPU's vector instructions.

use super::code::{Code, Operation, Polynomial, Row, Scalar, Source, Target};
use crate::graph::operations::select;
use crate::{Binary, Graph, Node, Unary};
use mlmc_math::{LANES, Lanes, vectorize, with_scratch};

/// The lanes of a buffer: few enough to stay in registers,
const SHORT: usize = 8;
/// or enough for a long function's steps to overlap.
const LONG: usize = 32;

/// `times` is a row if the code has not hoisted the `time`.
#[inline]
pub(super) fn run(
    code: &Code,
    graph: &Graph,
    (time, times): (f64, &[Lanes]),
    scalars: &[f64],
    banks: &[&[Lanes]],
    results: &mut [Lanes],
) {
    let mut work = |rows: &mut [Lanes]| {
        let (registers, timed) = rows.split_at_mut(code.registers);
        for (place, &id) in code.timed.iter().enumerate() {
            let value = match graph.node(id) {
                Node::Input(slot) => scalars[slot.row()],
                node => graph.apply(node, time, |operand| scalar(code, timed, operand)),
            };
            timed[place / LANES][place % LANES] = value;
        }
        let timed = &*timed;
        vectorize(
            #[inline(always)]
            || {
                for (operation, target) in &code.instructions {
                    let (below, target, above) = match *target {
                        Target::Result(result) => (&*registers, &mut results[result], &[][..]),
                        Target::Register(register) => {
                            let (below, rest) = registers.split_at_mut(register);
                            let (target, above) = rest.split_at_mut(1);
                            (&*below, &mut target[0], &*above)
                        }
                    };
                    Operands { code, graph, timed, times, banks, below, above }.execute(operation, target);
                }
            },
        );
    };
    match code.registers + code.timed.len().div_ceil(LANES) {
        0 => work(&mut []),
        rows => with_scratch(rows, work),
    }
}

#[inline(always)]
fn scalar(code: &Code, timed: &[Lanes], id: Scalar) -> f64 {
    match code.scalars[id.index()] {
        Source::Constant(value) => value,
        Source::Timed(place) => timed[place / LANES][place % LANES],
    }
}

/// Results go through a local buffer, or the compiler would have to allow for a target that overlaps the operands.
#[inline(always)]
fn fill<const PART: usize>(target: &mut Lanes, value: impl Fn(usize) -> f64) {
    for part in 0..LANES / PART {
        let mut buffer = [0.0; PART];
        for (offset, result) in buffer.iter_mut().enumerate() {
            *result = value(part * PART + offset);
        }
        target[part * PART..][..PART].copy_from_slice(&buffer);
    }
}

/// All that an instruction may read.
struct Operands<'a> {
    code: &'a Code,
    graph: &'a Graph,
    timed: &'a [Lanes],
    times: &'a [Lanes],
    banks: &'a [&'a [Lanes]],
    /// The registers on either side of the target.
    below: &'a [Lanes],
    above: &'a [Lanes],
}

impl Operands<'_> {
    #[inline(always)]
    fn row(&self, row: Row) -> &Lanes {
        match row {
            Row::Input(slot) => &self.banks[usize::from(slot.bank())][slot.row()],
            Row::Times => &self.times[0],
            Row::Register(register) if register < self.below.len() => &self.below[register],
            Row::Register(register) => &self.above[register - self.below.len() - 1],
        }
    }

    #[inline(always)]
    fn scalar(&self, id: Scalar) -> f64 {
        scalar(self.code, self.timed, id)
    }

    #[inline(always)]
    fn execute(&self, operation: &Operation, target: &mut Lanes) {
        match *operation {
            Operation::Splat(value) => target.fill(self.scalar(value)),
            Operation::Polynomial(ref polynomial) => self.polynomial(polynomial, target),
            Operation::Unary(function, a) => unary(function, self.row(a), target),
            Operation::Binary(function, a, b) => binary(function, self.row(a), self.row(b), target),
            Operation::Select(condition, a, b) => {
                let [condition, a, b] = [self.row(condition), self.row(a), self.row(b)];
                fill::<SHORT>(
                    target,
                    #[inline(always)]
                    |lane| select(condition[lane], a[lane], b[lane]),
                );
            }
            Operation::Lookup { table, at: [x, y], slopes } => {
                let (table, x, y) = (self.graph.table(table), self.row(x), self.row(y));
                scalar_loop(target, &|lane| table.read([x[lane], y[lane]], slopes));
            }
        }
    }

    #[inline(always)]
    fn polynomial(&self, polynomial: &Polynomial, target: &mut Lanes) {
        let (scale, a) = (self.scalar(polynomial.scale), self.row(polynomial.first));
        let addend = self.scalar(polynomial.addend.0);
        match (polynomial.second, polynomial.addend.1) {
            (None, None) => fill::<SHORT>(
                target,
                #[inline(always)]
                |lane| scale * a[lane] + addend,
            ),
            (None, Some(c)) => {
                let c = self.row(c);
                fill::<SHORT>(
                    target,
                    #[inline(always)]
                    |lane| scale * a[lane] + addend * c[lane],
                );
            }
            (Some(b), None) => {
                let b = self.row(b);
                fill::<SHORT>(
                    target,
                    #[inline(always)]
                    |lane| scale * a[lane] * b[lane] + addend,
                );
            }
            (Some(b), Some(c)) => {
                let (b, c) = (self.row(b), self.row(c));
                fill::<SHORT>(
                    target,
                    #[inline(always)]
                    |lane| scale * a[lane] * b[lane] + addend * c[lane],
                );
            }
        }
    }
}

#[inline(never)]
fn scalar_loop(target: &mut Lanes, value: &dyn Fn(usize) -> f64) {
    for (lane, result) in target.iter_mut().enumerate() {
        *result = value(lane);
    }
}

#[inline(always)]
fn unary(function: Unary, a: &Lanes, target: &mut Lanes) {
    // Each of these gets a loop of its own, which is vectorised.
    macro_rules! dispatch {
        ($($known:ident),+) => {
            match function {
                $(Unary::$known => fill::<LONG>(target, #[inline(always)] |lane| Unary::$known.apply(a[lane])),)+
                _ => scalar_loop(target, &|lane| function.apply(a[lane])),
            }
        };
    }
    dispatch!(Abs, Floor, Sqrt, Exp, Ln, Sin, Cos, Tanh, NormCdf);
}

#[inline(always)]
fn binary(function: Binary, a: &Lanes, b: &Lanes, target: &mut Lanes) {
    macro_rules! dispatch {
        ($($known:ident: $part:ident),+) => {
            match function {
                $(Binary::$known => fill::<$part>(target, #[inline(always)] |lane| Binary::$known.apply(a[lane], b[lane])),)+
                _ => scalar_loop(target, &|lane| function.apply(a[lane], b[lane])),
            }
        };
    }
    dispatch!(Div: SHORT, Pow: LONG, Min: SHORT, Max: SHORT, Less: SHORT, LessOrEqual: SHORT, Equal: SHORT);
}
