use crate::Noise;
use mlmc_math::{Lanes, exp, ln};
use std::slice::from_mut;

impl Noise {
    /// Fills `row` with gamma variates of scale 1, by the method of Marsaglia and Tsang (2000).
    ///
    /// A `shape` of 0 gives zeros, and one that is negative or not finite gives NaN.
    pub fn gammas(&mut self, shape: f64, row: &mut Lanes) {
        if !(shape > 0.0 && shape.is_finite()) {
            *row = Lanes::splat(if shape == 0.0 { 0.0 } else { f64::NAN });
            return;
        }
        self.gammas_by(move |_| shape, shape < 1.0, row);
    }

    /// The same with a shape for each lane.
    pub fn gammas_of(&mut self, shapes: &Lanes, row: &mut Lanes) {
        self.gammas_by(
            #[inline(always)]
            |lane| if shapes[lane] >= 0.0 { shapes[lane].abs() } else { f64::NAN },
            true,
            row,
        );
    }

    #[inline(always)]
    fn gammas_by(&mut self, shape: impl Fn(usize) -> f64, may_be_small: bool, row: &mut Lanes) {
        let mut exponentials = Lanes::ZERO;
        self.normals(1.0, from_mut(row));
        self.exponentials(from_mut(&mut exponentials));
        row.update(
            #[inline(always)]
            |lane, normal| propose(shape(lane), normal, exponentials[lane]),
        );
        // At most one lane in twenty is rejected, so those are redrawn one at a time.
        for (lane, value) in row.iter_mut().enumerate() {
            while *value < 0.0 {
                *value = propose(shape(lane), self.normal(), -ln(self.uniform()));
            }
        }
        if may_be_small {
            self.exponentials(from_mut(&mut exponentials));
            row.update(
                #[inline(always)]
                |lane, gamma| {
                    let scale = if shape(lane) < 1.0 { -1.0 / shape(lane) } else { 0.0 };
                    gamma * exp(scale * exponentials[lane])
                },
            );
        }
    }

    /// Replaces each noncentrality in `row` by a noncentral χ² variate with `freedom` degrees of freedom.
    pub fn noncentral_chi_squares(&mut self, freedom: f64, row: &mut Lanes) {
        let (mut normals, mut gammas) = (Lanes::ZERO, Lanes::ZERO);
        if freedom >= 1.0 {
            self.normals(1.0, from_mut(&mut normals));
            self.gammas(0.5 * (freedom - 1.0), &mut gammas);
            row.update(
                #[inline(always)]
                |lane, lambda| (normals[lane] + lambda.sqrt()).powi(2) + 2.0 * gammas[lane],
            );
        } else {
            self.chi_squares_without_freedom(row);
            self.gammas(0.5 * freedom, &mut gammas);
            row.add_scaled(2.0, &gammas);
        }
    }

    /// The law is χ² with 2N degrees of freedom, for a Poisson count N of mean λ/2. If its first arrival E comes in
    /// time, the rest make a noncentral χ² with two degrees and noncentrality λ − 2E.
    fn chi_squares_without_freedom(&mut self, row: &mut Lanes) {
        let (mut normals, mut arrivals) = ([Lanes::ZERO; 2], Lanes::ZERO);
        self.normals(1.0, &mut normals);
        self.exponentials(from_mut(&mut arrivals));
        row.update(
            #[inline(always)]
            |lane, lambda| {
                let left = lambda - 2.0 * arrivals[lane];
                let arrived = (normals[0][lane] + left.abs().sqrt()).powi(2) + normals[1][lane].powi(2);
                if left < 0.0 { 0.0 } else { arrived }
            },
        );
    }

    /// Fills `row` with inverse Gaussian variates of mean 1 and variance 1/`shape`, by the method of Michael,
    /// Schucany and Haas (1976). They are positive for every positive `shape` above 10⁻¹⁵⁰.
    pub fn inverse_gaussians(&mut self, shape: f64, row: &mut Lanes) {
        let mut uniforms = Lanes::ZERO;
        self.normals(1.0, from_mut(row));
        self.uniforms(from_mut(&mut uniforms));
        row.update(
            #[inline(always)]
            |lane, normal| {
                // The two roots multiply to 1. The usual formula gives the smaller, as a difference that cancels.
                let w = normal * normal * (0.5 / shape);
                let larger = 1.0 + w + (w * (2.0 + w)).sqrt();
                if uniforms[lane] * (1.0 + larger) < 1.0 { larger } else { 1.0 / larger }
            },
        );
    }
}

/// A gamma variate of this shape, raised by 1 if it is below 1, or −1 if the proposal is rejected.
#[inline(always)]
fn propose(shape: f64, normal: f64, exponential: f64) -> f64 {
    let d = if shape < 1.0 { shape + 1.0 } else { shape } - 1.0 / 3.0;
    let cube = (1.0 + 1.0 / (9.0 * d).sqrt() * normal).powi(3);
    let is_accepted = exponential + 0.5 * normal * normal + d * (1.0 - cube + ln(cube)) > 0.0;
    // A shape that is not finite gives NaN, which is not redrawn.
    if is_accepted { d * cube } else { 0.0 * d - 1.0 }
}
