//! Prices of contracts on one asset, by Crank–Nicolson differences in ln S.

use super::reference::{DAMPED_STEPS, advance};
use mlmc_math::norm_pdf;

pub(super) const SPOT: f64 = 100.0;
const CELLS: usize = 600;
/// Dates and the knots of curves must be multiples of the maturity over this.
const STEPS: usize = 960;
/// The grid spans this many standard deviations each way, unless a barrier ends it.
const SPAN: f64 = 7.0;
/// A function that jumps is averaged over this many points of a cell.
const CELL_POINTS: u32 = 32;

/// The value at a price just before a date, from the time, the price and the values just after it.
pub(super) type Event<'a> = &'a dyn Fn(f64, f64, &dyn Fn(f64) -> f64) -> f64;

#[derive(Clone, Copy)]
pub(super) struct Pricing<'a> {
    pub(super) rate: &'a dyn Fn(f64) -> f64,
    pub(super) dividend: f64,
    /// Of the time and the price.
    pub(super) volatility: &'a dyn Fn(f64, f64) -> f64,
    /// Their rate, and the mean and the standard deviation of the logarithm of their factor.
    pub(super) jumps: [f64; 3],
    pub(super) maturity: f64,
    pub(super) payoff: &'a dyn Fn(f64) -> f64,
    pub(super) is_american: bool,
    /// The lower and the upper one, which knock it out and pay the `rebate`.
    pub(super) barriers: [Option<f64>; 2],
    pub(super) rebate: f64,
    /// Before maturity.
    pub(super) dates: &'a [f64],
    pub(super) event: Event<'a>,
}

/// Even nodes in ln S.
struct Grid {
    low: f64,
    width: f64,
}

impl Grid {
    fn price(&self, node: f64) -> f64 {
        (self.low + self.width * node).exp()
    }

    /// Linear between the nodes, and flat beyond them.
    fn read(values: &[f64], node: f64) -> f64 {
        let node = node.clamp(0.0, CELLS as f64);
        let below = (node as usize).min(CELLS - 1);
        values[below] + (node - below as f64) * (values[below + 1] - values[below])
    }

    fn at(&self, values: &[f64], price: f64) -> f64 {
        Self::read(values, (price.max(f64::MIN_POSITIVE).ln() - self.low) / self.width)
    }

    fn cell_means(&self, function: impl Fn(f64) -> f64) -> Vec<f64> {
        let count = f64::from(CELL_POINTS);
        let offsets = (0..CELL_POINTS).map(|point| (f64::from(point) + 0.5) / count - 0.5);
        let mean = |node: usize| {
            offsets.clone().map(|offset| function(self.price(node as f64 + offset))).sum::<f64>() / count
        };
        (0..=CELLS).map(mean).collect()
    }
}

impl<'a> Pricing<'a> {
    pub(super) fn european(
        (rate, dividend): (&'a dyn Fn(f64) -> f64, f64),
        volatility: &'a dyn Fn(f64, f64) -> f64,
        maturity: f64,
        payoff: &'a dyn Fn(f64) -> f64,
    ) -> Self {
        Self {
            rate,
            dividend,
            volatility,
            jumps: [0.0; 3],
            maturity,
            payoff,
            is_american: false,
            barriers: [None; 2],
            rebate: 0.0,
            dates: &[],
            event: &|_, price, after| after(price),
        }
    }

    fn grid(&self) -> Grid {
        let [jump_rate, mean, std] = self.jumps;
        let volatility = [0.0, 0.3, 0.6, 0.9].map(|share| (self.volatility)(share * self.maturity, SPOT));
        let variance =
            volatility.into_iter().fold(0.0, f64::max).powi(2) + jump_rate * (mean * mean + std * std);
        let reach = SPAN * (variance * self.maturity).sqrt() + mean.abs() + 2.0 * std;
        let low = self.barriers[0].map_or(SPOT.ln() - reach, f64::ln);
        let high = self.barriers[1].map_or(SPOT.ln() + reach, f64::ln);
        Grid { low, width: (high - low) / CELLS as f64 }
    }

    /// An explicit step of the jumps.
    fn jump(&self, grid: &Grid, values: &[f64], size: f64) -> Vec<f64> {
        const SPACING: f64 = 0.25;
        let [rate, mean, std] = self.jumps;
        let normals = (-20..=20).map(|point| SPACING * f64::from(point));
        let moves: Vec<_> = normals.map(|z| ((mean + std * z) / grid.width, SPACING * norm_pdf(z))).collect();
        let after_step = |(node, value): (usize, &f64)| {
            let changes =
                moves.iter().map(|(by, chance)| chance * (Grid::read(values, node as f64 + by) - value));
            value + rate * size * changes.sum::<f64>()
        };
        values.iter().enumerate().map(after_step).collect()
    }

    pub(super) fn solve(&self) -> f64 {
        let grid = self.grid();
        let size = self.maturity / STEPS as f64;
        let prices: Vec<_> = (0..=CELLS).map(|node| grid.price(node as f64)).collect();
        let [jump_rate, mean, std] = self.jumps;
        let compensation = jump_rate * (mean + 0.5 * std * std).exp_m1();
        let mut values = grid.cell_means(self.payoff);
        let mut smooth_steps = 0;
        for step in (0..STEPS).rev() {
            let time = size * step as f64;
            let rate = (self.rate)(time + 0.5 * size);
            let rates_at = |&price: &f64| {
                let variance = (self.volatility)(time + 0.5 * size, price).powi(2);
                let advection = 0.5 * (rate - self.dividend - compensation - 0.5 * variance) / grid.width;
                let diffusion = 0.5 * variance / grid.width.powi(2);
                [diffusion - advection, diffusion + advection]
            };
            let mut rates: Vec<_> = prices.iter().map(rates_at).collect();
            for (end, barrier) in [0, CELLS].into_iter().zip(self.barriers) {
                rates[end] = [0.0; 2];
                if barrier.is_some() {
                    values[end] = self.rebate * (0.5 * rate * size).exp();
                }
            }
            if jump_rate > 0.0 {
                values = self.jump(&grid, &values, size);
            }
            advance(&mut values, &rates, size, if smooth_steps < DAMPED_STEPS { 1.0 } else { 0.5 });
            smooth_steps += 1;
            for (value, &price) in values.iter_mut().zip(&prices) {
                *value *= (-rate * size).exp();
                if self.is_american {
                    *value = value.max((self.payoff)(price));
                }
            }
            if self.dates.iter().any(|date| (date - time).abs() < 0.5 * size) {
                values = grid.cell_means(|price| (self.event)(time, price, &|price| grid.at(&values, price)));
                smooth_steps = 0;
            }
        }
        grid.at(&values, SPOT)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn american_puts_have_their_published_values() {
        let put = |price: f64| (100.0 - price).max(0.0);
        let plain = Pricing::european((&|_| 0.05, 0.0), &|_, _| 0.2, 1.0, &put);
        assert!((plain.solve() - 5.573_526).abs() < 1e-3);
        assert!((Pricing { is_american: true, ..plain }.solve() - 6.090_371).abs() < 2e-3);
        // D'Halluin, Forsyth and Labahn (2004).
        let calm = Pricing::european((&|_| 0.05, 0.0), &|_, _| 0.15, 0.25, &put);
        let value = Pricing { is_american: true, jumps: [0.1, -0.9, 0.45], ..calm }.solve();
        assert!((value - 3.241_207).abs() < 5e-3, "{value}");
    }
}
