//! Even meshes in ln S and √v, with cubic interpolation.

use super::Factors;
use super::schedule::Schedule;
use sde_core::{LANES, Lanes, Vector};

/// A mesh reaches this many standard deviations from the spot, and half of one more for each doubling of the steps. So what
/// lies beyond it shows in the corrections too.
const REACH: f64 = 3.0;
const LEAST_REACH: f64 = 1e-3;
/// The nodes of ln S are about this many standard deviations of a step apart.
const SPACING: f64 = 0.9;
/// For each root of the number of steps: the least and the most nodes of ln S, and those of √v.
const PRICE_NODES: [f64; 2] = [8.0, 40.0];
const VOLATILITY_NODES: f64 = 1.25;

/// The first and the last node are there only to complete a stencil.
#[derive(Clone, Copy, Debug)]
struct Axis {
    low: f64,
    spacing: f64,
    nodes: usize,
}

/// For each lane, the first of four nodes, their weights in a value, and their weights in a slope.
struct Stencil {
    first: Lanes,
    weights: [Lanes; 4],
    slopes: [Lanes; 4],
}

impl Axis {
    fn over([low, high]: [f64; 2], cells: f64) -> Self {
        let cells = cells.ceil().max(2.0);
        let spacing = (high - low) / cells;
        Self { low: low - spacing, spacing, nodes: cells as usize + 3 }
    }

    fn node(&self, index: usize) -> f64 {
        self.low + self.spacing * index as f64
    }

    /// Lagrange's weights at `points`. One beyond the mesh is read at its edge.
    fn stencil(&self, points: &Lanes, has_slopes: bool) -> Stencil {
        let (low, density, last) = (self.low, 1.0 / self.spacing, (self.nodes - 2) as f64);
        let mut place = [Lanes::ZERO; 2];
        Vector::set_lanes(
            &mut place,
            #[inline(always)]
            move |lane| {
                let position = ((points[lane] - low) * density).max(1.0).min(last);
                let cell = position.floor().min(last - 1.0);
                [cell - 1.0, position - cell]
            },
        );
        let [first, share] = &place;
        let mut stencil = Stencil { first: *first, weights: [Lanes::ZERO; 4], slopes: [Lanes::ZERO; 4] };
        Vector::set_lanes(
            &mut stencil.weights,
            #[inline(always)]
            move |lane| {
                let x = share[lane];
                let (inner, outer) = (x * (x - 1.0) * (1.0 / 6.0), 0.5 * (x + 1.0) * (x - 2.0));
                [-inner * (x - 2.0), outer * (x - 1.0), -outer * x, inner * (x + 1.0)]
            },
        );
        if has_slopes {
            Vector::set_lanes(
                &mut stencil.slopes,
                #[inline(always)]
                move |lane| {
                    let (x, half_square) = (share[lane], 0.5 * share[lane] * share[lane]);
                    let [first, last] = [x - half_square - 1.0 / 3.0, half_square - 1.0 / 6.0];
                    let [second, third] = [3.0 * half_square - 2.0 * x - 0.5, 1.0 + x - 3.0 * half_square];
                    [density * first, density * second, density * third, density * last]
                },
            );
        }
        stencil
    }
}

/// The sum of the first four `values`, with the `weights` of `lane`.
#[inline(always)]
fn blend(weights: &[Lanes; 4], lane: usize, values: &[f64]) -> f64 {
    let values = &values[..4];
    (weights[0][lane] * values[0] + weights[1][lane] * values[1])
        + (weights[2][lane] * values[2] + weights[3][lane] * values[3])
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Mesh {
    log_price: Axis,
    /// A value is even in √v, so the node below 0 mirrors the one above.
    volatility: Option<Axis>,
}

impl Mesh {
    pub(super) fn new(schedule: &Schedule, factors: &Factors, level: usize) -> Self {
        let (setting, horizon) = (&schedule.setting, schedule.horizon());
        let steps = schedule.steps(level) as f64;
        let deviations = REACH + 0.5 * steps.log2();
        let variance = factors.variance * horizon;
        let of_jumps = factors.jumps.filter(|jumps| jumps.rate > 0.0).map_or(0.0, |jumps| {
            let count = jumps.rate * horizon;
            let (one, all) = (jumps.mean.abs() + 0.5 * deviations * jumps.std, jumps.mean.hypot(jumps.std));
            one.max(deviations * count.sqrt() * all) + count * all * all
        });
        let reach = (deviations * variance.sqrt() + 0.5 * variance + of_jumps).max(LEAST_REACH);
        let growths = || schedule.ends().iter().map(|&time| setting.log_growth(0, time));
        let dividends: f64 = setting.cash.iter().map(|&(_, amount)| amount).sum();
        let lowest = setting.spot() * (growths().fold(0.0, f64::min) - reach).exp();
        // Dividends can take the price to 0, where the option is worth what it is at a small price.
        let low = (lowest - dividends).max(lowest / steps.max(100.0)).ln();
        let high = setting.spot().ln() + growths().fold(0.0, f64::max) + reach;
        let wanted = (high - low) / (SPACING * variance.sqrt());
        let log_price = Axis::over([low, high], wanted.clamp(PRICE_NODES[0], PRICE_NODES[1]) * steps.sqrt());
        let volatility = factors.heston.map(|model| {
            // √v moves as a Brownian motion with the volatility ξ/2, and reverts at about the rate κ/2.
            let spread = 0.5 * model.xi * horizon.min(1.0 / model.kappa).sqrt();
            let highest = factors.variance.sqrt() + 0.5 * deviations * spread + LEAST_REACH;
            Axis::over([0.0, highest], VOLATILITY_NODES * steps.sqrt())
        });
        Self { log_price, volatility }
    }

    pub(super) fn nodes(&self) -> usize {
        self.log_price.nodes.saturating_mul(self.volatility.map_or(1, |axis| axis.nodes))
    }

    /// The ln S and the √v of a set of nodes, from the `first`. The last node fills the lanes that are left.
    pub(super) fn points(&self, first: usize) -> [Lanes; 2] {
        let mut points = [Lanes::ZERO; 2];
        for lane in 0..LANES {
            let node = (first + lane).min(self.nodes() - 1);
            points[0][lane] = self.log_price.node(node % self.log_price.nodes);
            points[1][lane] =
                self.volatility.map_or(0.0, |axis| axis.node(node / self.log_price.nodes).abs());
        }
        points
    }

    /// The spacing of √v.
    pub(super) fn volatility_spacing(&self) -> f64 {
        self.volatility.map_or(1.0, |axis| axis.spacing)
    }

    /// The function with these `values` at the nodes, at `points`. If `SLOPES`, its derivatives in ln S and √v follow.
    pub(super) fn read<const SLOPES: bool>(&self, values: &[f64], points: &[Lanes; 2]) -> [Lanes; 3] {
        let along = self.log_price.stencil(&points[0], SLOPES);
        let mut results = [Lanes::ZERO; 3];
        let Some(axis) = self.volatility else {
            for lane in 0..LANES {
                let values = &values[along.first[lane] as usize..];
                results[0][lane] = blend(&along.weights, lane, values);
                results[1][lane] = if SLOPES { blend(&along.slopes, lane, values) } else { 0.0 };
            }
            return results;
        };
        let (across, width) = (axis.stencil(&points[1], SLOPES), self.log_price.nodes);
        for lane in 0..LANES {
            let corner = across.first[lane] as usize * width + along.first[lane] as usize;
            let rows: [&[f64]; 4] = std::array::from_fn(|row| &values[corner + row * width..][..4]);
            let down = |weights: &[Lanes; 4]| -> [f64; 4] {
                std::array::from_fn(|column| blend(weights, lane, &rows.map(|row| row[column])))
            };
            let line = down(&across.weights);
            results[0][lane] = blend(&along.weights, lane, &line);
            if SLOPES {
                results[1][lane] = blend(&along.slopes, lane, &line);
                results[2][lane] = blend(&along.weights, lane, &down(&across.slopes));
            }
        }
        results
    }
}
