//! What a careful programmer would write without this library: one path at a time, with no calls of its own, on xoshiro
//! and `rand_distr`, keeping four sums of powers of the difference and two of the fine payoff.

use rand::{RngExt, SeedableRng, TryRng};
use rand_distr::{Exp1, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::hint::black_box;

pub(crate) const EUROPEAN: u8 = 0;
pub(crate) const LOOKBACK: u8 = 1;
pub(crate) const BARRIER: u8 = 2;

/// The generator under a type of its own for each place that draws. `rand_distr`'s ziggurat then has one caller
/// and is inlined into it. Left to chance, the loops are up to twice as slow.
struct Private<'a, const LOOP: u8, const PLACE: u8>(&'a mut Xoshiro256PlusPlus);

impl<const LOOP: u8, const PLACE: u8> TryRng for Private<'_, LOOP, PLACE> {
    type Error = std::convert::Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Self::Error> {
        self.0.try_next_u32()
    }

    #[inline(always)]
    fn try_next_u64(&mut self) -> Result<u64, Self::Error> {
        self.0.try_next_u64()
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Self::Error> {
        self.0.try_fill_bytes(bytes)
    }
}

/// A normal, and an exponential if the payoff needs one.
#[inline(always)]
fn draw<const KIND: u8, const PLACE: u8>(rng: &mut Xoshiro256PlusPlus) -> (f64, f64) {
    let mut rng = Private::<KIND, PLACE>(rng);
    (rng.sample(StandardNormal), if KIND == LOOKBACK { rng.sample(Exp1) } else { 0.0 })
}

/// The sums of four powers of `samples` one-step European payoffs, in the reference market.
#[inline(never)]
pub(crate) fn level_zero(samples: u64) -> [f64; 4] {
    let (spot, rate, sigma, strike) = black_box((100.0f64, 0.05f64, 0.2, 100.0));
    let (mut rng, discount, mut sums) = (Xoshiro256PlusPlus::seed_from_u64(0), (-rate).exp(), [0.0; 4]);
    for _ in 0..samples {
        let (dw, _) = draw::<EUROPEAN, 0>(&mut rng);
        let payoff = discount
            * (spot * (1.0 + rate + sigma * dw + 0.5 * sigma * sigma * (dw * dw - 1.0)) - strike).max(0.0);
        sums =
            [sums[0] + payoff, sums[1] + payoff.powi(2), sums[2] + payoff.powi(3), sums[3] + payoff.powi(4)];
    }
    sums
}

/// The sums for `samples` coupled Milstein pairs on `level`.
#[inline(never)]
pub(crate) fn coupled<const KIND: u8>(level: usize, samples: u64) -> [f64; 6] {
    let (spot, rate, sigma, strike, barrier) = black_box((100.0f64, 0.05f64, 0.2, 100.0, 85.0));
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    let h = 0.5f64.powi(level as i32);
    let (root_h, discount) = (h.sqrt(), (-rate).exp());
    let milstein =
        |s: f64, h: f64, dw: f64| s * (1.0 + rate * h + sigma * dw + 0.5 * sigma * sigma * (dw * dw - h));
    let watch = |memory: f64, from: f64, to: f64, volatility: f64, extra: f64| match KIND {
        LOOKBACK => memory.min(
            0.5 * (from + to - ((to - from).powi(2) + 2.0 * h * volatility * volatility * extra).sqrt()),
        ),
        BARRIER => {
            let exponent =
                -2.0 * (from - barrier).max(0.0) * (to - barrier).max(0.0) / (h * volatility * volatility);
            memory * (1.0 - exponent.exp())
        }
        _ => memory,
    };
    let pay = |memory: f64, end: f64| {
        discount * if KIND == LOOKBACK { end - memory } else { memory * (end - strike).max(0.0) }
    };

    let mut sums = [0.0; 6];
    for _ in 0..samples {
        let start = if KIND == LOOKBACK { spot } else { 1.0 };
        let (mut fine, mut coarse, mut fine_memory, mut coarse_memory) = (spot, spot, start, start);
        for _ in 0..1u32 << (level - 1) {
            let [first, second] =
                [draw::<KIND, 1>(&mut rng), draw::<KIND, 2>(&mut rng)].map(|(z, extra)| (root_h * z, extra));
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
        let term = payoff - pay(coarse_memory, coarse);
        let powers = [term, term * term, term.powi(3), term.powi(4), payoff, payoff * payoff];
        sums.iter_mut().zip(powers).for_each(|(sum, power)| *sum += power);
    }
    sums
}
