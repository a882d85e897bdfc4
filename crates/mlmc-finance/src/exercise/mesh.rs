//! Even meshes in ln S and √v, with cubic interpolation.

use super::Factors;
use super::schedule::Schedule;
use mlmc_math::vectorize;
use sde_core::{LANES, Lanes};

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
    /// 1 over that.
    density: f64,
    nodes: u32,
}

impl Axis {
    fn over([low, high]: [f64; 2], cells: f64) -> Self {
        let cells = cells.ceil().clamp(2.0, 1e9);
        let spacing = (high - low) / cells;
        Self { low: low - spacing, spacing, density: 1.0 / spacing, nodes: cells as u32 + 3 }
    }

    fn node(&self, index: usize) -> f64 {
        self.low + self.spacing * index as f64
    }

    /// The first of the four nodes around `point`, and how far that is from the second to the third. A point beyond the
    /// mesh is read at its edge.
    #[inline(always)]
    fn locate(&self, point: f64) -> (usize, f64) {
        let position = ((point - self.low) * self.density).max(1.0).min(f64::from(self.nodes - 2));
        let cell = (position as u32).min(self.nodes - 3);
        (cell as usize - 1, position - f64::from(cell))
    }
}

/// The cubic through `values` at −1, 0, 1 and 2, and its first two derivatives, at `x`.
#[inline(always)]
fn cubic([before, first, second, after]: [f64; 4], x: f64) -> [f64; 3] {
    let quadratic = 0.5 * (before + second) - first;
    let cubic = (1.0 / 6.0) * (after - before) + 0.5 * (first - second);
    let linear = second - first - quadratic - cubic;
    [
        first + x * (linear + x * (quadratic + x * cubic)),
        linear + x * (2.0 * quadratic + 3.0 * x * cubic),
        2.0 * quadratic + 6.0 * x * cubic,
    ]
}

/// Adds to each of `sums` `weight` times the [`cubic`] through the same place of four `rows`, at `x`.
fn add_cubics(sums: &mut [f64], weight: f64, rows: [&[f64]; 4], x: f64) {
    let shares = [0, 1, 2, 3].map(|row| weight * cubic([0, 1, 2, 3].map(|own| f64::from(own == row)), x)[0]);
    let [a, b, c, d] = rows.map(|row| &row[..sums.len()]);
    vectorize(
        #[inline(always)]
        move || {
            for ((((sum, a), b), c), d) in sums.iter_mut().zip(a).zip(b).zip(c).zip(d) {
                *sum += shares[0] * a + shares[1] * b + shares[2] * c + shares[3] * d;
            }
        },
    );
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

    /// The nodes of a row, which share one √v.
    pub(super) fn width(&self) -> usize {
        self.log_price.nodes as usize
    }

    pub(super) fn nodes(&self) -> usize {
        self.width().saturating_mul(self.volatility.map_or(1, |axis| axis.nodes as usize))
    }

    /// The ln S and the √v of a set of nodes, from the `first`. The last node fills the lanes that are left.
    pub(super) fn points(&self, first: usize) -> [Lanes; 2] {
        let (mut log_prices, mut volatilities) = (Lanes::ZERO, Lanes::ZERO);
        for lane in 0..LANES {
            let node = (first + lane).min(self.nodes() - 1);
            log_prices[lane] = self.log_price.node(node % self.width());
            volatilities[lane] = self.volatility.map_or(0.0, |axis| axis.node(node / self.width()).abs());
        }
        [log_prices, volatilities]
    }

    /// The √v of a set of rows, from the `first`.
    pub(super) fn volatilities(&self, first: usize) -> Lanes {
        let mut volatilities = Lanes::ZERO;
        if let Some(axis) = self.volatility {
            volatilities.set(|lane| axis.node((first + lane).min(axis.nodes as usize - 1)).abs());
        }
        volatilities
    }

    /// Writes the row that the function with these `values` would have at this √v.
    pub(super) fn line_at(&self, values: &[f64], volatility: f64, line: &mut [f64]) {
        let Some(axis) = &self.volatility else { return line.copy_from_slice(values) };
        let (row, y) = axis.locate(volatility);
        line.fill(0.0);
        add_cubics(line, 1.0, [0, 1, 2, 3].map(|next| &values[(row + next) * self.width()..]), y);
    }

    /// Adds to `sums` `weight` times the function of ln S that has the values of `line`, at each node plus `shift`.
    pub(super) fn add_shifted(&self, sums: &mut [f64], weight: f64, line: &[f64], shift: f64) {
        let (axis, width) = (&self.log_price, self.width() as isize);
        let cells = (shift * axis.density).clamp(-width as f64, width as f64);
        let whole = cells.floor() as isize;
        // These nodes have their whole stencil inside the row.
        let first = (1 - whole).clamp(0, width);
        let end = (width - 2 - whole).clamp(first, width);
        if first < end {
            let stencil = [-1, 0, 1, 2].map(|next| &line[(first + whole + next) as usize..]);
            add_cubics(&mut sums[first as usize..end as usize], weight, stencil, cells - whole as f64);
        }
        sums[..first as usize].iter_mut().for_each(|sum| *sum += weight * line[1]);
        sums[end as usize..].iter_mut().for_each(|sum| *sum += weight * line[line.len() - 2]);
    }

    /// The spacing of √v.
    pub(super) fn volatility_spacing(&self) -> f64 {
        self.volatility.map_or(1.0, |axis| axis.spacing)
    }

    /// Hands `take` each lane, and the function with these `values` at the nodes at its point. Its first two derivatives
    /// in ln S follow, then its first two in √v, and the mixed one.
    #[inline(always)]
    pub(super) fn read(
        &self,
        values: &[f64],
        [log_prices, volatilities]: [&Lanes; 2],
        mut take: impl FnMut(usize, [f64; 6]),
    ) {
        let four = |first: usize| [values[first], values[first + 1], values[first + 2], values[first + 3]];
        let density = self.log_price.density;
        vectorize(
            #[inline(always)]
            || {
                for lane in 0..LANES {
                    let (column, x) = self.log_price.locate(log_prices[lane]);
                    let (line, [by_volatility, twice, mixed]) = match &self.volatility {
                        None => (four(column), [0.0; 3]),
                        Some(axis) => {
                            let (row, y) = axis.locate(volatilities[lane]);
                            let corner = row * self.width() + column;
                            let [a, b] = [four(corner), four(corner + self.width())];
                            let [c, d] = [four(corner + 2 * self.width()), four(corner + 3 * self.width())];
                            let [mut line, mut slopes, mut bends] = [[0.0; 4]; 3];
                            for index in 0..4 {
                                [line[index], slopes[index], bends[index]] =
                                    cubic([a[index], b[index], c[index], d[index]], y);
                            }
                            let ([slope, mixed, _], [bend, ..]) = (cubic(slopes, x), cubic(bends, x));
                            (
                                line,
                                [
                                    axis.density * slope,
                                    axis.density * axis.density * bend,
                                    axis.density * density * mixed,
                                ],
                            )
                        }
                    };
                    let [value, slope, bend] = cubic(line, x);
                    take(
                        lane,
                        [value, density * slope, density * density * bend, by_volatility, twice, mixed],
                    );
                }
            },
        );
    }

    /// Adds `weight` times that function at `points` to `sums`.
    pub(super) fn add_to(&self, sums: &mut Lanes, weight: f64, values: &[f64], points: [&Lanes; 2]) {
        self.read(
            values,
            points,
            #[inline(always)]
            |lane, [value, ..]| sums[lane] += weight * value,
        );
    }
}
