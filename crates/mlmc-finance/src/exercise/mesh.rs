//! Even meshes in ln S and √v, with cubic interpolation.

use super::Factors;
use super::schedule::Schedule;
use mlmc_math::vectorize;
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

    /// The same for a row of `points`.
    fn locate_each(&self, points: &Lanes) -> [Lanes; 2] {
        let (Self { low, density, .. }, nodes, mut places) = (*self, f64::from(self.nodes), [Lanes::ZERO; 2]);
        Vector::set_lanes(
            &mut places,
            #[inline(always)]
            move |lane| {
                let position = ((points[lane] - low) * density).max(1.0).min(nodes - 2.0);
                let cell = position.floor().min(nodes - 3.0);
                [cell - 1.0, position - cell]
            },
        );
        places
    }
}

/// Four neighbouring `values` on each of some rows of this `width`, from each lane's corner. Most of them miss the cache, so they
/// are all fetched before any arithmetic waits for one.
#[inline(always)]
fn stencils<const ROWS: usize>(values: &[f64], corners: &Lanes, width: usize) -> [[Lanes; 4]; ROWS] {
    let mut stencils = [[Lanes::ZERO; 4]; ROWS];
    for (lane, &corner) in corners.iter().enumerate() {
        for (row, stencil) in stencils.iter_mut().enumerate() {
            let four = &values[corner as u32 as usize + row * width..][..4];
            stencil.iter_mut().zip(four).for_each(|(own, &value)| own[lane] = value);
        }
    }
    stencils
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
            Axis::over([0.0, highest], VOLATILITY_NODES * factors.volatility_detail * steps.sqrt())
        });
        Self { log_price, volatility }
    }

    /// The same with a node on each of the `barriers` of ln S, and `margin` beyond it. It also gives the columns of those nodes.
    /// A barrier that it does not reach has none.
    pub(super) fn between(self, barriers: [f64; 2], margin: f64) -> (Self, [Option<usize>; 2]) {
        let ends = [0, self.width() - 1].map(|index| self.log_price.node(index));
        let is_reached = [barriers[0] > ends[0], barriers[1] < ends[1]];
        let [low, high] = [0, 1].map(|side| if is_reached[side] { barriers[side] } else { ends[side] });
        let inner = Axis::over([low, high], (high - low) * self.log_price.density);
        let beyond = is_reached
            .map(|is_reached| if is_reached { (margin * inner.density).ceil().min(1e9) as u32 } else { 0 });
        let log_price = Axis {
            low: inner.low - f64::from(beyond[0]) * inner.spacing,
            nodes: inner.nodes + beyond[0] + beyond[1],
            ..inner
        };
        let columns = [beyond[0] + 1, beyond[0] + inner.nodes - 2];
        (Self { log_price, ..self }, [0, 1].map(|side| is_reached[side].then_some(columns[side] as usize)))
    }

    /// The ln S of a `column`.
    pub(super) fn log_price(&self, column: usize) -> f64 {
        self.log_price.node(column)
    }

    /// The spacing of ln S.
    pub(super) fn spacing(&self) -> f64 {
        self.log_price.spacing
    }

    /// The last √v.
    pub(super) fn highest_volatility(&self) -> f64 {
        self.volatility.map_or(0.0, |axis| axis.node(axis.nodes as usize - 1))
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

    /// The function with these `values` at the nodes, at each lane's point. Its first two derivatives in ln S follow, then its
    /// first two in √v, and the mixed one.
    pub(super) fn read(&self, values: &[f64], [log_prices, volatilities]: [&Lanes; 2]) -> [Lanes; 6] {
        let (mut read, density, width) = ([Lanes::ZERO; 6], self.log_price.density, self.width());
        let [columns, xs] = &self.log_price.locate_each(log_prices);
        let Some(axis) = &self.volatility else {
            let [line] = &stencils(values, columns, width);
            Vector::set_lanes(
                &mut read,
                #[inline(always)]
                move |lane| {
                    let [value, slope, bend] = cubic(Vector::from_lane(line, lane), xs[lane]);
                    [value, density * slope, density * density * bend]
                },
            );
            return read;
        };
        let ([mut corners, ys], across) = (axis.locate_each(volatilities), axis.density);
        corners.update(move |lane, row| row * width as f64 + columns[lane]);
        let ([a, b, c, d], ys) = (&stencils(values, &corners, width), &ys);
        Vector::set_lanes(
            &mut read,
            #[inline(always)]
            move |lane| {
                let [mut line, mut slopes, mut bends] = [[0.0; 4]; 3];
                for index in 0..4 {
                    let column = [a[index][lane], b[index][lane], c[index][lane], d[index][lane]];
                    [line[index], slopes[index], bends[index]] = cubic(column, ys[lane]);
                }
                let [value, slope, bend] = cubic(line, xs[lane]);
                let ([by_volatility, mixed, _], [twice, ..]) =
                    (cubic(slopes, xs[lane]), cubic(bends, xs[lane]));
                [
                    value,
                    density * slope,
                    density * density * bend,
                    across * by_volatility,
                    across * across * twice,
                    across * density * mixed,
                ]
            },
        );
        read
    }

    /// The first two derivatives of that function by the price, at this `spot` and `variance`.
    ///
    /// A quadrature whose points are about two cells apart hardly damps a difference between the odd and the even nodes. That would swamp
    /// a second derivative, so these are means over three nodes, in which it cancels.
    pub(super) fn delta_and_gamma(&self, values: &[f64], spot: f64, variance: f64) -> [f64; 2] {
        let mut log_prices = Lanes::splat(spot.ln());
        log_prices[1] -= self.spacing();
        log_prices[2] += self.spacing();
        let [_, slope, bend, ..] = self
            .read(values, [&log_prices, &Lanes::splat(variance.sqrt())])
            .map(|row| 0.5 * row[0] + 0.25 * (row[1] + row[2]));
        [slope / spot, (bend - slope) / (spot * spot)]
    }

    /// Adds `weight` times that function at `points` to `sums`.
    pub(super) fn add_to(&self, sums: &mut Lanes, weight: f64, values: &[f64], points: [&Lanes; 2]) {
        sums.add_scaled(weight, &self.read(values, points)[0]);
    }
}
