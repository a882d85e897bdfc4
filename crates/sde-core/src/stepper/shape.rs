//! Finds the shape of a model's noise from its values at some trial states.

use super::step::Coefficients;
use crate::{Key, LANES, Lanes, Noise, NoiseShape, When};

/// The trial states are this far from the start, as a share of each component, or of 1 if that is 0.
const SPREAD: f64 = 0.25;
/// The step of a difference, as a fraction of a column of the diffusion.
const DIFFERENCE_STEP: f64 = 1e-6;
/// Two figures agree to this share of their size, and a little of the diffusion's for rounding.
const AGREEMENT: f64 = 1e-3;
const ROUNDING: f64 = 1e-8;
/// A kink may spoil a difference in this many lanes.
const STRAY_LANES: usize = 2;

/// A model at states near its start, at times up to its horizon.
pub(super) struct Trial<'a> {
    model: &'a dyn Coefficients,
    times: Lanes,
    states: Vec<Lanes>,
    noise: Noise,
}

impl<'a> Trial<'a> {
    pub(super) fn new(model: &'a dyn Coefficients, start: &[f64], horizon: f64) -> Self {
        let mut noise = Noise::new(Key::new(0));
        let mut states = vec![Lanes::ZERO; start.len()];
        noise.normals(SPREAD, &mut states);
        for (row, &start) in states.iter_mut().zip(start) {
            row.update(|_, offset| start + offset * if start == 0.0 { 1.0 } else { start });
        }
        let mut times = Lanes::ZERO;
        times.set(|lane| horizon * (lane as f64 + 0.5) / LANES as f64);
        Self { model, times, states, noise }
    }

    fn product(&self, states: &[Lanes], dw: &[Lanes]) -> Vec<Lanes> {
        let mut product = states.to_vec();
        self.model.diffusion(When::Each(&self.times), states, dw, &mut product);
        product
    }

    fn direction(&mut self) -> Vec<Lanes> {
        let mut direction = vec![Lanes::ZERO; self.model.factors()];
        self.noise.normals(1.0, &mut direction);
        direction
    }

    /// The derivative of b·`w` along b·`v`.
    fn derivative(&self, v: &[Lanes], w: &[Lanes]) -> Vec<Lanes> {
        let mut moved = self.states.clone();
        moved
            .iter_mut()
            .zip(self.product(&self.states, v))
            .for_each(|(row, column)| row.add_scaled(DIFFERENCE_STEP, &column));
        let mut change = self.product(&moved, w);
        for (row, here) in change.iter_mut().zip(self.product(&self.states, w)) {
            row.update(|lane, there| (there - here[lane]) / DIFFERENCE_STEP);
        }
        change
    }

    pub(super) fn shape(&mut self) -> NoiseShape {
        let (v, w) = (self.direction(), self.direction());
        let sizes = self.product(&self.states, &w);
        // A NaN, from a state outside the domain, differs from nothing.
        let agree = |a: &[Lanes], b: &[Lanes]| {
            let differs = |lane: usize| {
                let allowed = |row: usize| {
                    AGREEMENT * (a[row][lane].abs() + b[row][lane].abs()) + ROUNDING * sizes[row][lane].abs()
                };
                (0..a.len()).any(|row| (a[row][lane] - b[row][lane]).abs() > allowed(row))
            };
            (0..LANES).filter(|&lane| differs(lane)).count() <= STRAY_LANES
        };
        let mut others = self.states.clone();
        others.iter_mut().for_each(|row| row.rotate_left(1));
        if agree(&sizes, &self.product(&others, &w)) {
            return NoiseShape::Additive;
        }
        let mut both = v.clone();
        both.iter_mut().zip(&w).for_each(|(row, w)| row.update(|lane, v| v * w[lane]));
        let along_v = self.derivative(&v, &w);
        if agree(&along_v, &self.derivative(&vec![Lanes::splat(1.0); v.len()], &both)) {
            NoiseShape::Diagonal
        } else if agree(&along_v, &self.derivative(&w, &v)) {
            NoiseShape::Commutative
        } else {
            NoiseShape::General
        }
    }

    /// For each Brownian motion, the component that it moves most.
    pub(super) fn owners(&self) -> Vec<usize> {
        let mut unit = vec![Lanes::ZERO; self.model.factors()];
        let mut column = self.states.clone();
        let owner = |factor: usize| {
            unit[factor] = Lanes::splat(1.0);
            self.model.diffusion(When::Each(&self.times), &self.states, &unit, &mut column);
            unit[factor] = Lanes::ZERO;
            // Two lanes are enough to tell a column's zeros from the rest.
            let size = |row: &usize| column[*row][0].abs().max(column[*row][LANES / 2].abs()).max(0.0);
            (0..column.len()).max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(0)
        };
        (0..self.model.factors()).map(owner).collect()
    }
}
