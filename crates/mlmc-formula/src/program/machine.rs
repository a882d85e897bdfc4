//! Runs the instructions, all inside one call that is compiled for this CPU's vector instructions.

use super::code::{Code, Operation, Polynomial, Row, Scalar, Target};
use super::real::Real;
use super::scalars::{scalar, with_timed};
use crate::graph::operations::{checked, quick_modulo};
use crate::graph::power::{fractional_power, is_fractional, powers};
use crate::{Binary, Graph, Unary};
use mlmc_math::{LANES, Lanes, vectorize, with_scratch};

/// The lanes of a buffer: few enough to stay in registers,
const SHORT: usize = 16;
/// or enough for a long function's steps to overlap.
const LONG: usize = 32;
/// The terms of a long sum that one pass adds.
const GROUP: usize = 4;

/// `times` is a row if the code has not hoisted the `time`.
#[inline]
pub(super) fn run<R: Real>(
    code: &Code,
    graph: &Graph,
    (time, times): (f64, &[Lanes]),
    scalars: &[f64],
    banks: &[&[Lanes]],
    results: &mut [Lanes],
) {
    with_timed(code, graph, time, scalars, |timed| {
        let mut work = |registers: &mut [Lanes]| {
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
                        Operands { code, graph, timed, times, banks, below, above }
                            .execute::<R>(operation, target);
                    }
                },
            );
        };
        match code.registers {
            0 => work(&mut []),
            rows => with_scratch(rows, work),
        }
    });
}

/// Results go through a local buffer, or the compiler would have to allow for a target that overlaps the operands.
#[inline(always)]
fn fill<R: Real, const PART: usize>(target: &mut Lanes, value: impl Fn(usize) -> R) {
    for part in 0..R::COUNT / PART {
        let mut buffer = [R::default(); PART];
        for (offset, result) in buffer.iter_mut().enumerate() {
            *result = value(part * PART + offset);
        }
        R::of_mut(target)[part * PART..][..PART].copy_from_slice(&buffer);
    }
}

/// All that an instruction may read.
struct Operands<'a> {
    code: &'a Code,
    graph: &'a Graph,
    timed: &'a [f64],
    times: &'a [Lanes],
    banks: &'a [&'a [Lanes]],
    /// The registers on either side of the target.
    below: &'a [Lanes],
    above: &'a [Lanes],
}

impl Operands<'_> {
    #[inline(always)]
    fn row<R: Real>(&self, row: Row) -> &[R] {
        R::of(match row {
            Row::Input(slot) => &self.banks[usize::from(slot.bank())][slot.row()],
            Row::Times => &self.times[0],
            Row::Register(register) if register < self.below.len() => &self.below[register],
            Row::Register(register) => &self.above[register - self.below.len() - 1],
        })
    }

    #[inline(always)]
    fn scalar<R: Real>(&self, id: Scalar) -> R {
        R::rounded(scalar(self.code, self.timed, id))
    }

    #[inline(always)]
    fn execute<R: Real>(&self, operation: &Operation, target: &mut Lanes) {
        match *operation {
            Operation::Splat(value) => R::of_mut(target).fill(self.scalar::<R>(value)),
            Operation::Polynomial(ref polynomial) => self.polynomial::<R>(polynomial, target),
            Operation::Quotient(ref polynomial, divisor) => {
                self.polynomial::<R>(polynomial, target);
                let divisor = self.scalar::<R>(divisor);
                for value in R::of_mut(target) {
                    *value = *value / divisor;
                }
            }
            Operation::Dot(constant, ref terms) => self.dot::<R>(constant, terms, target),
            Operation::Unary(function, a) => unary(function, self.row::<R>(a), target),
            Operation::Binary(function, a, b) => binary(function, self.row::<R>(a), self.row::<R>(b), target),
            Operation::Select(condition, a, b) => {
                let [condition, a, b] = [self.row::<R>(condition), self.row::<R>(a), self.row::<R>(b)];
                fill::<R, SHORT>(
                    target,
                    #[inline(always)]
                    |lane| R::select(condition[lane], a[lane], b[lane]),
                );
            }
            Operation::Lookup { table, at: [x, y], slopes } => {
                let table = self.graph.table(table);
                let x = self.row::<R>(x);
                let y = self.row::<R>(y);
                if slopes != [false; 2] || !table.is_even() {
                    return scalar_loop(target, &|lane| {
                        R::rounded(table.read([x[lane].into(), y[lane].into()], slopes))
                    });
                }
                for (first, target) in (0..).step_by(LANES).zip(R::of_mut(target).chunks_exact_mut(LANES)) {
                    let [mut along, mut across] = [[0.0; LANES]; 2];
                    for lane in 0..LANES {
                        (along[lane], across[lane]) = (x[first + lane].into(), y[first + lane].into());
                    }
                    let values = table.read_even([&along, &across]);
                    (0..LANES).for_each(|lane| target[lane] = R::rounded(values[lane]));
                }
            }
        }
    }

    #[inline(always)]
    fn dot<R: Real>(&self, constant: Scalar, terms: &[(Scalar, Row)], target: &mut Lanes) {
        let mut sums = Lanes::ZERO;
        R::of_mut(&mut sums).fill(self.scalar::<R>(constant));
        let (groups, rest) = terms.as_chunks::<GROUP>();
        for &(weight, row) in rest {
            let (weight, row) = (self.scalar::<R>(weight), self.row::<R>(row));
            R::of_mut(&mut sums).iter_mut().zip(row).for_each(|(sum, &value)| *sum = *sum + weight * value);
        }
        for &[(w, a), (x, b), (y, c), (z, d)] in groups {
            let [w, x, y, z] =
                [self.scalar::<R>(w), self.scalar::<R>(x), self.scalar::<R>(y), self.scalar::<R>(z)];
            let [a, b, c, d] = [self.row::<R>(a), self.row::<R>(b), self.row::<R>(c), self.row::<R>(d)];
            for (lane, sum) in R::of_mut(&mut sums).iter_mut().enumerate() {
                *sum = *sum + ((w * a[lane] + x * b[lane]) + (y * c[lane] + z * d[lane]));
            }
        }
        *target = sums;
    }

    #[inline(always)]
    fn polynomial<R: Real>(&self, polynomial: &Polynomial, target: &mut Lanes) {
        let (scale, a) = (self.scalar::<R>(polynomial.scale), self.row::<R>(polynomial.first));
        let addend = self.scalar::<R>(polynomial.addend.0);
        match (polynomial.second, polynomial.addend.1) {
            (None, None) => fill::<R, SHORT>(
                target,
                #[inline(always)]
                |lane| scale * a[lane] + addend,
            ),
            (None, Some(c)) => {
                let c = self.row::<R>(c);
                fill::<R, SHORT>(
                    target,
                    #[inline(always)]
                    |lane| scale * a[lane] + addend * c[lane],
                );
            }
            (Some(b), None) => {
                let b = self.row::<R>(b);
                fill::<R, SHORT>(
                    target,
                    #[inline(always)]
                    |lane| scale * a[lane] * b[lane] + addend,
                );
            }
            (Some(b), Some(c)) => {
                let (b, c) = (self.row::<R>(b), self.row::<R>(c));
                fill::<R, SHORT>(
                    target,
                    #[inline(always)]
                    |lane| scale * a[lane] * b[lane] + addend * c[lane],
                );
            }
        }
    }
}

#[inline(never)]
fn scalar_loop<R: Real>(target: &mut Lanes, value: &dyn Fn(usize) -> R) {
    for (lane, result) in R::of_mut(target).iter_mut().enumerate() {
        *result = value(lane);
    }
}

#[inline(always)]
fn unary<R: Real>(function: Unary, a: &[R], target: &mut Lanes) {
    // Each of these gets a loop of its own, which is vectorised.
    macro_rules! dispatch {
        ($($known:ident),+) => {
            match function {
                $(Unary::$known => fill::<R, LONG>(target, #[inline(always)] |lane| R::unary(Unary::$known, a[lane])),)+
                _ => scalar_loop(target, &|lane| R::unary(function, a[lane])),
            }
        };
    }
    dispatch!(Abs, Floor, Round, Sqrt, Exp, Ln, Log2, Log10, Sin, Cos, Tanh, NormCdf);
}

#[inline(always)]
fn binary<R: Real>(function: Binary, a: &[R], b: &[R], target: &mut Lanes) {
    macro_rules! dispatch {
        ($($known:ident: $part:ident),+) => {
            match function {
                $(Binary::$known => fill::<R, $part>(target, #[inline(always)] |lane| R::binary(Binary::$known, a[lane], b[lane])),)+
                Binary::Pow => power(a, b, target),
                Binary::Mod => modulo(a, b, target),
                _ => scalar_loop(target, &|lane| R::binary(function, a[lane], b[lane])),
            }
        };
    }
    dispatch!(Div: SHORT, Hypot: SHORT, Min: SHORT, Max: SHORT, Less: SHORT, LessOrEqual: SHORT, Equal: SHORT);
}

#[inline(always)]
fn power<R: Real>(a: &[R], b: &[R], target: &mut Lanes) {
    if b.iter().fold(true, |all, &exponent| all & is_fractional(exponent.into())) {
        return fill::<R, LONG>(
            target,
            #[inline(always)]
            |lane| R::rounded(fractional_power(a[lane].into(), b[lane].into())),
        );
    }
    for part in 0..R::COUNT / LONG {
        let (mut x, mut y) = ([0.0; LONG], [0.0; LONG]);
        for offset in 0..LONG {
            x[offset] = a[part * LONG + offset].into();
            y[offset] = b[part * LONG + offset].into();
        }
        let values = powers(x, y);
        for (offset, result) in R::of_mut(target)[part * LONG..][..LONG].iter_mut().enumerate() {
            *result = R::rounded(checked(x[offset], y[offset], values[offset]));
        }
    }
}

#[inline(always)]
fn modulo<R: Real>(a: &[R], b: &[R], target: &mut Lanes) {
    fill::<R, SHORT>(
        target,
        #[inline(always)]
        |lane| R::rounded(quick_modulo(a[lane].into(), b[lane].into())),
    );
    if R::of(target).iter().fold(false, |any, &value| any | value.into().is_nan()) {
        scalar_loop(target, &|lane| R::binary(Binary::Mod, a[lane], b[lane]));
    }
}
