//! Expansions in products of functions of one coordinate, summed one axis at a time.

use super::{Covariance, check_modes};
use crate::Grid;
use crate::grid::{indices, place};
use mlmc_core::ParameterError;
use nalgebra::{Complex, DMatrix, Dyn};
use std::f64::consts::PI;

/// The correlation between a point of the domain and its mirror image in a wall of Matérn's box.
const REFLECTION: f64 = 2e-5;

#[derive(Clone)]
pub(super) struct Expansion {
    /// The modes of the finest grid along each axis.
    shape: [usize; 3],
    /// For each grid and axis, the value of each mode (row) at each point (column).
    bases: Vec<Vec<DMatrix<f64>>>,
}

/// The function amplitude·cos(frequency·x − phase).
#[derive(Clone, Copy)]
struct Mode {
    frequency: f64,
    phase: f64,
    amplitude: f64,
}

/// Eigenfunction `k` of exp(−|x − y|/`length`) on [0, 1]. Its frequency solves ω = kπ + 2·atan(1/(λω)).
fn exponential_mode(k: usize, length: f64) -> Mode {
    let (mut low, mut high) = (k as f64 * PI, (k + 1) as f64 * PI);
    for _ in 0..70 {
        let middle = 0.5 * (low + high);
        *(if middle < k as f64 * PI + 2.0 * (length * middle).recip().atan() {
            &mut low
        } else {
            &mut high
        }) = middle;
    }
    let phase = Complex::new(length * high, 1.0).arg();
    Mode { frequency: high, phase, amplitude: (0.5 + (2.0 * phase).sin() / (2.0 * high)).powf(-0.5) }
}

impl Expansion {
    /// With the eigenvalues of the correlation. Its values are at the vertices, or else `at_centres`.
    pub(super) fn new(
        covariance: &Covariance,
        sides: [f64; 3],
        grids: &[Grid],
        most: usize,
        at_centres: bool,
    ) -> Result<(Self, Vec<f64>), ParameterError> {
        let (dimension, length) = (grids[0].dimension(), covariance.length);
        let is_far = |distance: &f64| covariance.correlation(&[*distance]) < REFLECTION;
        let margin = covariance
            .smoothness
            .and_then(|_| (1..).map(|k| 0.25 * length * f64::from(k)).find(is_far))
            .unwrap_or(0.0);
        // From here on, lengths are shares of the side that they lie along.
        let lengths = sides.map(|side| length / side);
        let margins = sides.map(|side| margin / side);
        let shape_of = |grid: &Grid| {
            [0, 1, 2].map(|axis| match grid.vertex_shape()[axis] {
                1 => 1,
                vertices => ((1.0 + margins[axis]) * vertices.min(most) as f64).ceil() as usize,
            })
        };
        let shape = shape_of(&grids[0]);
        check_modes(shape)?;
        (0..dimension).try_for_each(|axis| check_modes([shape[axis], grids[0].shape[axis], 1]))?;

        let cosine = |k: usize, margin: f64| {
            let width = 1.0 + margin;
            let frequency = PI * k as f64 / width;
            Mode {
                frequency,
                phase: -0.5 * margin * frequency,
                amplitude: (if k == 0 { 1.0 } else { 2.0 } / width).sqrt(),
            }
        };
        let mode = |k: usize, axis: usize| {
            if covariance.smoothness.is_some() {
                cosine(k, margins[axis])
            } else {
                exponential_mode(k, lengths[axis])
            }
        };
        let modes: [Vec<_>; 3] = [0, 1, 2].map(|axis| (0..shape[axis]).map(|k| mode(k, axis)).collect());
        let volume: f64 = sides.iter().product();
        let spectrum = covariance.smoothness.map(|nu| covariance.matern_spectrum(nu, dimension));
        let eigenvalue = |index: [usize; 3]| {
            let squares = (0..dimension).map(|axis| modes[axis][index[axis]].frequency.powi(2));
            match &spectrum {
                Some(spectrum) => {
                    spectrum(squares.zip(sides).map(|(square, side)| square / (side * side)).sum()) / volume
                }
                None => squares
                    .zip(lengths)
                    .map(|(square, length)| 2.0 * length / (1.0 + length * length * square))
                    .product(),
            }
        };
        let basis = |grid: &Grid, axis: usize| {
            DMatrix::from_fn(shape_of(grid)[axis], grid.shape[axis] + usize::from(!at_centres), |k, index| {
                let Mode { frequency, phase, amplitude } = modes[axis][k];
                let x = (index as f64 + if at_centres { 0.5 } else { 0.0 }) / grid.shape[axis] as f64;
                amplitude * (frequency * x - phase).cos()
            })
        };
        let bases = grids.iter().map(|grid| (0..dimension).map(|axis| basis(grid, axis)).collect()).collect();
        Ok((Self { shape, bases }, indices(shape).map(eigenvalue).collect()))
    }

    pub(super) fn evaluate(&self, modes: &[f64]) -> Vec<Vec<f64>> {
        let on_grid = |bases: &Vec<DMatrix<f64>>| {
            let kept = |axis: usize| bases.get(axis).map_or(1, DMatrix::nrows);
            let mut values = Vec::with_capacity(kept(0) * kept(1) * kept(2));
            indices([1, kept(1), kept(2)])
                .for_each(|row| values.extend_from_slice(&modes[place(row, self.shape)..][..kept(0)]));
            // Each product sums over the last axis, and the transpose makes that axis the first.
            let sum_axis = |values: DMatrix<f64>, basis: &DMatrix<f64>| {
                let rest = values.len() / basis.nrows();
                (values.reshape_generic(Dyn(rest), Dyn(basis.nrows())) * basis).transpose()
            };
            bases.iter().rev().fold(DMatrix::from_vec(values.len(), 1, values), sum_axis).data.into()
        };
        self.bases.iter().map(on_grid).collect()
    }
}
