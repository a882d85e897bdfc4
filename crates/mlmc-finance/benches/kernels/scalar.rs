//! What a careful programmer would write without this library: one path at a time, fully inlined, on xoshiro
//! and `rand_distr`, keeping four sums of powers of the difference and two of the fine payoff.

use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::hint::black_box;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    European,
    Lookback,
    Barrier,
}

/// The sums for `samples` coupled Milstein pairs on `level`, in the reference market.
#[inline(always)]
pub(crate) fn sums(kind: Kind, level: u32, samples: u64) -> [f64; 6] {
    let (spot, rate, sigma, strike, barrier) = black_box((100.0f64, 0.05f64, 0.2, 100.0, 85.0));
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    let h = 0.5f64.powi(level as i32);
    let (root_h, discount) = (h.sqrt(), (-rate).exp());
    let milstein = |s: f64, h: f64, dw: f64| s * (1.0 + rate * h + sigma * dw + 0.5 * sigma * sigma * (dw * dw - h));
    let watch = |memory: f64, from: f64, to: f64, volatility: f64, draw: f64| match kind {
        Kind::European => memory,
        Kind::Lookback => memory.min(0.5 * (from + to - ((to - from).powi(2) + 2.0 * h * volatility * volatility * draw).sqrt())),
        Kind::Barrier => {
            let exponent = -2.0 * (from - barrier).max(0.0) * (to - barrier).max(0.0) / (h * volatility * volatility);
            memory * (1.0 - exponent.exp())
        }
    };
    let pay = |memory: f64, end: f64| discount * if kind == Kind::Lookback { end - memory } else { memory * (end - strike).max(0.0) };
    let mut draw = || {
        let dw = root_h * rng.sample::<f64, _>(StandardNormal);
        (dw, if kind == Kind::Lookback { rng.sample(Exp1) } else { 0.0 })
    };

    let mut sums = [0.0; 6];
    for _ in 0..samples {
        let start = if kind == Kind::Lookback { spot } else { 1.0 };
        let (mut fine, mut coarse, mut fine_memory, mut coarse_memory) = (spot, spot, start, start);
        if level == 0 {
            let (dw, extra) = draw();
            fine = milstein(spot, h, dw);
            fine_memory = watch(start, spot, fine, sigma * spot, extra);
        }
        for _ in 0..(1u32 << level) / 2 {
            let [first, second] = [draw(), draw()];
            for (dw, extra) in [first, second] {
                let next = milstein(fine, h, dw);
                (fine_memory, fine) = (watch(fine_memory, fine, next, sigma * fine, extra), next);
            }
            let (next, volatility) = (milstein(coarse, 2.0 * h, first.0 + second.0), sigma * coarse);
            let middle = 0.5 * (coarse + next + volatility * (first.0 - second.0));
            coarse_memory = watch(coarse_memory, coarse, middle, volatility, first.1);
            (coarse_memory, coarse) = (watch(coarse_memory, middle, next, volatility, second.1), next);
        }
        let payoff = pay(fine_memory, fine);
        let term = if level == 0 { payoff } else { payoff - pay(coarse_memory, coarse) };
        let powers = [term, term * term, term.powi(3), term.powi(4), payoff, payoff * payoff];
        let kept = if level == 0 { 4 } else { 6 };
        sums.iter_mut().zip(powers).take(kept).for_each(|(sum, power)| *sum += power);
    }
    sums
}
