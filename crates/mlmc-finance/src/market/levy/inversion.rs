//! The end of a Lévy process as a function of one normal, by inverting its Fourier series (Glasserman and Liu, 2010).
//!
//! A process with many small jumps has no fast exact sampler, but its density is smooth. This takes one step, and suits
//! quasi-random points.

use crate::functional::AnyFunctional;
use mlmc_couplings::{Functional, Watch};
use mlmc_math::{norm_cdf, norm_pdf};
use nalgebra::{Complex, ComplexField};
use sde_core::{Lanes, Levy};
use std::f64::consts::PI;
use std::sync::Arc;

/// The table covers this many standard deviations of the normal, in this many cells.
const REACH: f64 = 7.0;
const CELLS: usize = 448;
const CELL: f64 = 2.0 * REACH / CELLS as f64;
/// The series leaves out tails and terms below e to minus this power.
const NEGLIGIBLE_EXPONENT: f64 = 36.0;
const MOST_TERMS: usize = 4096;
const NEWTON_STEPS: usize = 4;
/// A table is used only if it gives the forward, and the characteristic function, this accurately.
pub(super) const ACCURACY: f64 = 1e-8;

/// The law of L on an interval, as a cosine series (Fang and Oosterlee, 2008).
struct CosineSeries {
    low: f64,
    /// π over the length.
    frequency: f64,
    coefficients: Vec<f64>,
}

impl CosineSeries {
    fn new(cumulant: &dyn Fn(Complex<f64>) -> Option<Complex<f64>>) -> Option<Self> {
        // By Chernoff's bound.
        let edge = |sign: f64| {
            let tilts = (-16..48).map(|power| (0.25 * f64::from(power)).exp2());
            let edges = tilts
                .filter_map(|tilt| Some((cumulant((sign * tilt).into())?.re + NEGLIGIBLE_EXPONENT) / tilt));
            edges.reduce(f64::min).map(|edge| sign * edge)
        };
        let low = edge(-1.0)?;
        let frequency = PI / (edge(1.0)? - low);
        let mut coefficients = Vec::new();
        for term in 1..=MOST_TERMS {
            let z = Complex::new(0.0, frequency * term as f64);
            let exponent = cumulant(z)? - z * low;
            if exponent.re < -NEGLIGIBLE_EXPONENT {
                return Some(Self { low, frequency, coefficients });
            }
            coefficients.push(2.0 * exponent.exp().re);
        }
        None
    }

    /// The distribution function and the density.
    fn at(&self, x: f64) -> [f64; 2] {
        let angle = self.frequency * (x - self.low);
        let turn = Complex::new(angle.cos(), angle.sin());
        let mut wave = turn;
        let mut chance = angle;
        let mut density = 1.0;
        for (&coefficient, term) in self.coefficients.iter().zip(1_u32..) {
            chance += coefficient * wave.im / f64::from(term);
            density += coefficient * wave.re;
            wave *= turn;
        }
        [chance / PI, density * self.frequency / PI]
    }

    fn median(&self) -> f64 {
        let (mut low, mut high) = (self.low, self.low + PI / self.frequency);
        for _ in 0..f64::MANTISSA_DIGITS {
            let middle = f64::midpoint(low, high);
            (low, high) = if self.at(middle)[0] < 0.5 { (middle, high) } else { (low, middle) };
        }
        low
    }

    /// The quantile of this `normal` and its slope, from a close `guess`.
    fn quantile(&self, normal: f64, guess: f64) -> [f64; 2] {
        let (mut x, mut slope) = (guess, 0.0);
        for _ in 0..NEWTON_STEPS {
            let [chance, density] = self.at(x);
            x -= (chance - norm_cdf(normal)) / density;
            slope = norm_pdf(normal) / density;
        }
        [x, slope]
    }
}

/// The quantile and its slope at each node.
pub(super) struct Quantiles(Vec<[f64; 2]>);

impl Quantiles {
    /// Those of `process` at `time`, unless its law is too sharp or too wide for a table.
    pub(super) fn new(process: &impl Levy, time: f64) -> Option<Self> {
        let cumulant = |z| process.cumulant(z).ok().map(|cumulant| time * cumulant);
        let series = CosineSeries::new(&cumulant)?;
        let mut nodes = vec![series.quantile(0.0, series.median()); CELLS + 1];
        for distance in 1..=CELLS / 2 {
            for (node, before) in [
                (CELLS / 2 + distance, CELLS / 2 + distance - 1),
                (CELLS / 2 - distance, CELLS / 2 - distance + 1),
            ] {
                let [x, slope] = nodes[before];
                nodes[node] = series
                    .quantile(CELL * node as f64 - REACH, x + slope * CELL * (node as f64 - before as f64));
            }
        }
        let quantiles = Self(nodes);
        let centre = quantiles.at(0.0);
        let width = quantiles.at(1.0) - centre;
        let is_right = |z: Complex<f64>| {
            let normals = (0..CELLS).map(|cell| CELL * (cell as f64 + 0.5) - REACH);
            let mean: Complex<f64> =
                normals.map(|normal| CELL * norm_pdf(normal) * (z * quantiles.at(normal)).exp()).sum();
            cumulant(z)
                .is_some_and(|exact| (mean - exact.exp()).modulus() < ACCURACY * exact.re.exp().max(1.0))
        };
        [1.0.into(), Complex::new(0.0, 1.0 / width)].into_iter().all(is_right).then_some(quantiles)
    }

    /// By Hermite's cubic.
    fn at(&self, normal: f64) -> f64 {
        let position = ((normal + REACH) / CELL).clamp(0.0, CELLS as f64);
        let cell = (position as usize).min(CELLS - 1);
        let ([first, first_slope], [last, last_slope]) = (self.0[cell], self.0[cell + 1]);
        let (share, rise) = (position - cell as f64, last - first);
        let bend = (1.0 - share) * (CELL * first_slope - rise) - share * (CELL * last_slope - rise);
        first + share * (rise + (1.0 - share) * bend)
    }
}

/// A function of the last ln S, on a path that ends at a standard normal.
pub(super) struct Inverted {
    pub(super) payoff: AnyFunctional,
    pub(super) quantiles: Arc<Quantiles>,
    /// ln S less the process.
    pub(super) offset: f64,
}

impl Functional for Inverted {
    fn inputs(&self) -> usize {
        1
    }

    fn outputs(&self) -> usize {
        1
    }

    fn watch(&self) -> Watch<'_> {
        Watch::End
    }

    fn finish(&self, horizon: f64, normals: &[Lanes], _: &[Lanes], outputs: &mut [Lanes]) {
        let mut log_prices = normals[0];
        log_prices.iter_mut().for_each(|point| *point = self.offset + self.quantiles.at(*point));
        self.payoff.finish(horizon, &[log_prices], &[], outputs);
    }
}
