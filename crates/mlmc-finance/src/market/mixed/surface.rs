//! Milstein's steps of ln S under a table of local volatilities, with no search in any lane.

use mlmc_math::exp;
use sde_core::{Brownian, Lanes, Scheme, Vector};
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

    /// σ at `time` and each of `prices`, and its derivative by the price.
    fn read(&self, time: f64, prices: &Lanes) -> [Lanes; 2] {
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
        let mut read = [Lanes::splat(at(0)), Lanes::ZERO];
        for (knot, ends) in self.prices.windows(2).enumerate() {
            let (low, gap) = (ends[0], ends[1] - ends[0]);
            let slope = (at(knot + 1) - at(knot)) / gap;
            Vector::update_lanes(
                &mut read,
                #[inline(always)]
                move |lane, [value, own_slope]: [f64; 2]| {
                    let excess = prices[lane] - low;
                    [
                        value + slope * excess.max(0.0).min(gap),
                        if (excess > 0.0) & (excess <= gap) { slope } else { own_slope },
                    ]
                },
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
        let (prices, dw, growth) = (&from[0], &increments[0], self.growth);
        let ([volatilities, slopes], most) = (&self.surface.read(t + 0.5 * h, prices), MOST_SKEW / h);
        to[0].set(
            #[inline(always)]
            move |lane| {
                let (price, volatility, dw) = (prices[lane], volatilities[lane], dw[lane]);
                let skew = (0.5 * volatility * slopes[lane] * price).max(-most).min(most);
                price
                    * exp((growth - 0.5 * volatility * volatility) * h
                        + volatility * dw
                        + skew * (dw * dw - h))
            },
        );
    }

    fn drift_of(&self, weights: &[f64], _: f64, x: &[Lanes], drift: &mut Lanes) {
        drift.set(|lane| weights[0] * self.growth * x[0][lane]);
    }

    fn loadings_of(&self, weights: &[f64], t: f64, x: &[Lanes], loadings: &mut [Lanes]) {
        let [volatilities, _] = self.surface.read(t, &x[0]);
        loadings[0].set(|lane| weights[0] * volatilities[lane] * x[0][lane]);
    }
}
