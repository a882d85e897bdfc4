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
        let d = if shape < 1.0 { shape + 1.0 } else { shape } - 1.0 / 3.0;
        let c = 1.0 / (9.0 * d).sqrt();
        let mut exponentials = Lanes::ZERO;
        self.normals(1.0, from_mut(row));
        self.exponentials(from_mut(&mut exponentials));
        row.update(
            #[inline(always)]
            |lane, normal| propose(c, d, normal, exponentials[lane]),
        );
        // At most one lane in twenty is rejected, so those are redrawn one at a time.
        for value in row.iter_mut() {
            while *value < 0.0 {
                *value = propose(c, d, self.normal(), -ln(self.uniform()));
            }
        }
        if shape < 1.0 {
            self.exponentials(from_mut(&mut exponentials));
            let scale = -1.0 / shape;
            row.update(
                #[inline(always)]
                |lane, gamma| gamma * exp(scale * exponentials[lane]),
            );
        }
    }

    /// Replaces each noncentrality in `row` by a noncentral χ² variate with `freedom` degrees of freedom.
    pub fn noncentral_chi_squares(&mut self, freedom: f64, row: &mut Lanes) {
        let (mut normals, mut gammas) = ([Lanes::ZERO; 2], Lanes::ZERO);
        if freedom >= 1.0 {
            self.normals(1.0, &mut normals[..1]);
            self.gammas(0.5 * (freedom - 1.0), &mut gammas);
            row.update(
                #[inline(always)]
                |lane, lambda| (normals[0][lane] + lambda.sqrt()).powi(2) + 2.0 * gammas[lane],
            );
            return;
        }
        // The law is χ² with 2N more degrees of freedom, for a Poisson count N of mean λ/2. If its first
        // arrival E comes in time, the rest make a noncentral χ² with two degrees and noncentrality λ − 2E.
        let mut arrivals = Lanes::ZERO;
        self.normals(1.0, &mut normals);
        self.exponentials(from_mut(&mut arrivals));
        self.gammas(0.5 * freedom, &mut gammas);
        row.update(
            #[inline(always)]
            |lane, lambda| {
                let left = lambda - 2.0 * arrivals[lane];
                let arrived = (normals[0][lane] + left.abs().sqrt()).powi(2) + normals[1][lane].powi(2);
                2.0 * gammas[lane] + if left < 0.0 { 0.0 } else { arrived }
            },
        );
    }
}

/// A gamma variate, or −1 if the proposal is rejected.
#[inline(always)]
fn propose(c: f64, d: f64, normal: f64, exponential: f64) -> f64 {
    let cube = (1.0 + c * normal).powi(3);
    if exponential + 0.5 * normal * normal + d * (1.0 - cube + ln(cube)) > 0.0 { d * cube } else { -1.0 }
}
