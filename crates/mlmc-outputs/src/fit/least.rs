//! The parameters at which one output is least.
//!
//! An error e in the slope moves that point by H⁻¹e. The sampling error of the slope is measured on independent replicates of the pinned
//! samples. Its bias, from the levels and from the width of the differences, is measured by the change from the stage before.

use super::descent::Bowl;
use super::{Fitted, MOST_STAGES, Response, Search, Unknown};
use crate::Failure;
use mlmc_core::{Moments, Status, Tolerance};
use nalgebra::{DMatrix, DVector};

const REPLICATES: u64 = 12;
/// So few replicates understate a spread about as much as Student's law says.
const STUDENT: f64 = 1.15;
/// Each stage is so many times as tight as the last, and its differences narrower by the root of that.
const STRIDE: f64 = 2.5;

impl<R: Response> Search<'_, R> {
    /// The slope on one `replicate`, and the curvature along each parameter.
    fn slopes(&mut self, widths: &DVector<f64>, replicate: u64, value: f64) -> [DVector<f64>; 2] {
        let along = |own: usize| {
            let [(down, below), (up, above)] = self.sides(own, widths[own], replicate, &[value]);
            if down == 0.0 || up == 0.0 {
                // On a bound, the curvature is that of a point one width inside.
                let (step, near) = if up == 0.0 { (down, below[0]) } else { (up, above[0]) };
                let far = &self.sides(own, 2.0 * step.abs(), replicate, &[value])[usize::from(step > 0.0)];
                let bend = if far.0.abs() > step.abs() {
                    2.0 * ((far.1[0] - near) / (far.0 - step) - (near - value) / step) / far.0
                } else {
                    0.0
                };
                return if step == 0.0 {
                    (0.0, 0.0)
                } else {
                    ((near - value) / step - 0.5 * step * bend, bend)
                };
            }
            let [left, right] = [(below[0] - value) / down, (above[0] - value) / up];
            ((left * up - right * down) / (up - down), 2.0 * (right - left) / (up - down))
        };
        let (slopes, bends): (Vec<_>, Vec<_>) = (0..widths.len()).map(along).unzip();
        [slopes.into(), bends.into()]
    }

    fn bowl(&mut self, widths: &DVector<f64>, value: f64) -> Bowl {
        let [slope, bends] = self.slopes(widths, 0, value);
        // A cost that is linear in a parameter leads it to a bound.
        let least = self.for_each(|own| f64::EPSILON.sqrt() * slope[own].abs() / self.size(own));
        let mut curvature = DMatrix::from_diagonal(
            &bends.zip_map(&least, |bend, least| if bend.abs() > least { bend } else { least }),
        );
        let inwards = self.for_each(|own| {
            if self.point[own] + widths[own] <= self.unknowns[own].bounds[1] {
                widths[own]
            } else {
                -widths[own]
            }
        });
        for (first, second) in
            (0..widths.len()).flat_map(|first| (0..first).map(move |second| (first, second)))
        {
            let there = self
                .after(&self.for_each(|own| if own == first || own == second { inwards[own] } else { 0.0 }));
            let step = &there - &self.point;
            let Some(corner) = self.response.repeat(there.as_slice(), 0) else { continue };
            let apart = slope.dot(&step) + 0.5 * bends.dot(&step.component_mul(&step));
            curvature[(first, second)] = (corner[0] - value - apart) / (step[first] * step[second]);
            curvature[(second, first)] = curvature[(first, second)];
        }
        Bowl { slope, curvature }
    }

    /// Moves by the mean of Newton's steps on fresh replicates, and takes their standard error.
    fn step_by_replicates(&mut self, widths: &DVector<f64>, inverse: &DMatrix<f64>) -> Option<()> {
        let mut steps = Vec::new();
        for replicate in 1..=REPLICATES {
            let value = self.response.repeat(self.point.as_slice(), replicate)?[0];
            steps.push(-(inverse * &self.slopes(widths, replicate, value)[0]));
        }
        let moments = |own: usize| Moments::of(&steps.iter().map(|step| step[own]).collect::<Vec<_>>());
        self.response.limit().is_none().then(|| {
            self.std_errors =
                self.for_each(|own| STUDENT * moments(own).std_dev() / (REPLICATES as f64).sqrt());
            self.point =
                self.after(&self.for_each(|own| moments(own).mean().clamp(-self.size(own), self.size(own))));
        })
    }
}

/// The values of `unknowns` at which the one estimate of `response` is least, to within `tolerance`. That least value is a local one.
///
/// # Errors
///
/// If the model is wrong at the start, or at a point that the search has reached.
pub fn minimise(
    response: &mut impl Response,
    unknowns: &[Unknown],
    tolerance: Tolerance,
) -> Result<Vec<Fitted>, Failure> {
    let mut search = Search::new(response, unknowns, tolerance);
    let mut aim = 1e100;
    let mut narrowing = 1.0;
    let mut earlier: Option<DVector<f64>> = None;
    let mut stages = 0;
    loop {
        stages += 1;
        let estimate =
            search.response.sample(search.point.as_slice(), &[Tolerance::Absolute(aim)])?.swap_remove(0);
        if estimate.status.is_limit() || (stages > 1 && !estimate.is_converged()) {
            search.warnings.extend(estimate.warnings.iter().cloned());
            return Ok(search.conclude(&estimate, estimate.status, None));
        }
        let widths =
            |search: &Search<'_, _>| search.for_each(|own| narrowing * super::WIDTHS[1] * search.size(own));
        let reached =
            search.descend(|values| values[0], |search, values| search.bowl(&widths(search), values[0]));
        let inverse = reached.filter(|_| stages < MOST_STAGES).map(|(_, bowl)| search.inverse(&bowl, 0.0));
        let Some(inverse) =
            inverse.filter(|inverse| search.step_by_replicates(&widths(&search), &inverse.matrix).is_some())
        else {
            return Ok(search.give_up(&estimate));
        };
        if let Some(earlier) = earlier.replace(search.point.clone()) {
            search.biases = (&search.point - earlier).abs() / (STRIDE - 1.0);
            if !inverse.undetermined.is_empty() {
                search.confound(&inverse.undetermined);
                return Ok(search.conclude(&estimate, Status::Doubtful, None));
            }
            if search.is_within_tolerance() && !inverse.is_saddle && stages > 2 {
                return Ok(search.conclude(&estimate, Status::Converged, None));
            }
        }
        aim = (aim.min(estimate.rmse) / STRIDE)
            .max(f64::EPSILON.sqrt() * estimate.value.abs())
            .clamp(f64::MIN_POSITIVE, 1e100);
        narrowing /= STRIDE.sqrt();
    }
}
