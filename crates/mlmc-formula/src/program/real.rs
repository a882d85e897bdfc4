//! The two precisions that the machine runs in.

use crate::graph::operations::select;
use crate::{Binary, Unary};
use mlmc_math::{LANES, Lanes, SINGLES};
use std::ops::{Add, Div, Mul};

pub(super) trait Real:
    Copy + Default + Add<Output = Self> + Mul<Output = Self> + Div<Output = Self> + Into<f64>
{
    /// How many a row holds.
    const COUNT: usize;

    fn rounded(value: f64) -> Self;
    fn of(row: &Lanes) -> &[Self];
    fn of_mut(row: &mut Lanes) -> &mut [Self];
    fn unary(function: Unary, x: Self) -> Self;
    fn binary(function: Binary, a: Self, b: Self) -> Self;

    #[inline(always)]
    fn select(condition: Self, chosen: Self, otherwise: Self) -> Self {
        Self::rounded(select(condition.into(), chosen.into(), otherwise.into()))
    }
}

impl Real for f64 {
    const COUNT: usize = LANES;

    #[inline(always)]
    fn rounded(value: f64) -> Self {
        value
    }
    #[inline(always)]
    fn of(row: &Lanes) -> &[Self] {
        &row[..]
    }
    #[inline(always)]
    fn of_mut(row: &mut Lanes) -> &mut [Self] {
        &mut row[..]
    }
    #[inline(always)]
    fn unary(function: Unary, x: Self) -> Self {
        function.apply(x)
    }
    #[inline(always)]
    fn binary(function: Binary, a: Self, b: Self) -> Self {
        function.apply(a, b)
    }
}

/// What is one instruction has a form of its own. The rest is worked out in double precision.
impl Real for f32 {
    const COUNT: usize = SINGLES;

    #[inline(always)]
    fn rounded(value: f64) -> Self {
        value as Self
    }
    #[inline(always)]
    fn of(row: &Lanes) -> &[Self] {
        row.singles()
    }
    #[inline(always)]
    fn of_mut(row: &mut Lanes) -> &mut [Self] {
        row.singles_mut()
    }
    #[inline(always)]
    fn unary(function: Unary, x: Self) -> Self {
        match function {
            Unary::Abs => x.abs(),
            Unary::Sqrt => x.sqrt(),
            _ => Self::rounded(function.apply(x.into())),
        }
    }
    #[inline(always)]
    fn binary(function: Binary, a: Self, b: Self) -> Self {
        let checked = |value: Self| if a.is_nan() | b.is_nan() { Self::NAN } else { value };
        match function {
            Binary::Div => a / b,
            Binary::Min => checked(if a < b { a } else { b }),
            Binary::Max => checked(if a > b { a } else { b }),
            _ => Self::rounded(function.apply(a.into(), b.into())),
        }
    }
}
