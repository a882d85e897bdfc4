//! Platen's steps of ln S under a table of local volatilities, with no search in any lane.
//!
//! They take differences of σ over the spread of a step in place of its derivatives, so they feel a kink of the table and do not jump at it.

use mlmc_math::exp;
use sde_core::{Brownian, Lanes, Scheme};
use std::sync::Arc;

/// Every lane visits every knot of the prices. With more knots than this, a search in each lane is faster.
pub(super) const MOST_PRICES: usize = 256;
/// Milstein's term is cut to this share of a squared normal. A steep table would otherwise give a long step no finite variance.
const MOST_SKEW: f64 = 0.05;

/// It is bilinear between its knots, and flat beyond them.
pub(super) struct Surface {
    pub(super) times: Vec<f64>,
    pub(super) prices: Vec<f64>,
    /// A row for each time.
    pub(super) values: Vec<Vec<f64>>,
}

impl Surface {
    pub(super) fn is_positive(&self) -> bool {
        self.values.iter().flatten().all(|&value| value > 0.0)
    }

    /// σ at `time` and each of `prices`.
    fn read(&self, time: f64, prices: &Lanes) -> Lanes {
        let late = self.times.partition_point(|&knot| knot < time).min(self.times.len() - 1);
        let early = late.saturating_sub(1);
        let share = if early == late {
            0.0
        } else {
            ((time - self.times[early]) / (self.times[late] - self.times[early])).min(1.0)
        };
        let at = |knot: usize| {
            self.values[early][knot] + share * (self.values[late][knot] - self.values[early][knot])
        };
        let mut read = Lanes::splat(at(0));
        for (knot, ends) in self.prices.windows(2).enumerate() {
            let (low, gap) = (ends[0], ends[1] - ends[0]);
            let slope = (at(knot + 1) - at(knot)) / gap;
            read.update(
                #[inline(always)]
                move |lane, value| value + slope * (prices[lane] - low).max(0.0).min(gap),
            );
        }
        read
    }
}

pub(super) struct SurfaceSteps {
    pub(super) surface: Arc<Surface>,
    /// r − q.
    pub(super) growth: f64,
}

impl Scheme for SurfaceSteps {
    type State = f64;
    type Driver = Brownian;

    fn driver(&self) -> Brownian {
        Brownian::new(1)
    }

    fn dimension(&self) -> usize {
        1
    }

    fn step(&self, t: f64, h: f64, from: &[Lanes], increments: &[Lanes], to: &mut [Lanes]) {
        let (prices, dw, growth, root) = (&from[0], &increments[0], self.growth, h.sqrt());
        let here = &self.surface.read(t + 0.5 * h, prices);
        let [below, above] = &[-root, root].map(|deviation| {
            let mut support = *prices;
            support.update(
                #[inline(always)]
                move |lane, price| {
                    // e^x to the second order, which is positive.
                    let change = (growth - 0.5 * here[lane] * here[lane]) * h + here[lane] * deviation;
                    price * (1.0 + change + 0.5 * change * change)
                },
            );
            self.surface.read(t + 0.5 * h, &support)
        });
        let per_root = if h > 0.0 { 1.0 / root } else { 0.0 };
        to[0].set(
            #[inline(always)]
            move |lane| {
                let normal = dw[lane] * per_root;
                let spread = 0.25 * root * (below[lane] + 2.0 * here[lane] + above[lane]);
                let skew = (0.25 * root * (above[lane] - below[lane])).clamp(-MOST_SKEW, MOST_SKEW);
                // The drift −σ²/2 moves with the price during the step, which takes `skew` times the spread from that.
                let spread = spread * (1.0 - skew);
                // This constant keeps the mean of the price exact.
                let room = 1.0 - 2.0 * skew;
                let constant = growth * h - 0.5 * spread * spread / room;
                prices[lane] * room.sqrt() * exp(constant + normal * (spread + skew * normal))
            },
        );
    }

    fn drift_of(&self, weights: &[f64], _: f64, x: &[Lanes], drift: &mut Lanes) {
        drift.set(|lane| weights[0] * self.growth * x[0][lane]);
    }

    fn loadings_of(&self, weights: &[f64], t: f64, x: &[Lanes], loadings: &mut [Lanes]) {
        let volatilities = self.surface.read(t, &x[0]);
        loadings[0].set(|lane| weights[0] * volatilities[lane] * x[0][lane]);
    }
}
