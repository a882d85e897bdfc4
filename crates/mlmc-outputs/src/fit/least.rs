//! The parameters at which one output is least.
//!
//! An error e in the slope moves that point by H⁻¹e. The sampling error of the slope is measured on independent replicates of the pinned
//! samples. Its bias, from the levels and from the width of the differences, is measured by the change from the stage before.

use super::descent::Bowl;
use super::{Fitted, MOST_STAGES, Response, Search, Unknown, WIDTHS};
use crate::Failure;
use mlmc_core::{Moments, Status, Tolerance};
use nalgebra::{DMatrix, DVector};

const REPLICATES: u64 = 12;
/// So few replicates understate a spread about as much as Student's law says.
const STUDENT: f64 = 1.15;
/// Each stage is so many times as tight as the last, and its differences narrower by the root of that.
const STRIDE: f64 = 2.5;
const CAUTION: f64 = 1.5;

impl<R: Response> Search<'_, R> {
    /// The bowl of the output, which has this `value` here, from differences of at most the `widest`.
    fn bowl(&mut self, widest: &DVector<f64>, value: f64) -> Bowl {
        let parabolas: Vec<_> =
            (0..widest.len()).map(|own| self.suited_parabola(own, widest[own], &[value])).collect();
        let (widths, bends) =
            (self.for_each(|own| parabolas[own].width), self.for_each(|own| parabolas[own].bends[0]));
        let slope = self.for_each(|own| parabolas[own].slopes[0]);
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
        // On a crest there may be no slope to follow, and either side leads down.
        let slope = self.for_each(|own| {
            let way = if slope[own] == 0.0 { -inwards[own] } else { slope[own] };
            slope[own].abs().max(-bends[own] * widths[own]).copysign(way)
        });
        Bowl { slope, curvature, widths }
    }

    /// Moves by the mean of Newton's steps on fresh replicates, and takes their standard error. It goes no further than the `widths`, since
    /// the bowl is known only there, and returns whether that was far enough.
    fn step_by_replicates(&mut self, widths: &DVector<f64>, inverse: &DMatrix<f64>) -> Option<bool> {
        let mut steps = Vec::new();
        for replicate in 1..=REPLICATES {
            let values = self.response.repeat(self.point.as_slice(), replicate)?;
            let slopes: Vec<_> = (0..widths.len())
                .map(|own| self.parabola(own, widths[own], replicate, &values).slopes[0])
                .collect();
            steps.push(-(inverse * DVector::from(slopes)));
        }
        let moments = |own: usize| Moments::of(&steps.iter().map(|step| step[own]).collect::<Vec<_>>());
        self.response.limit().is_none().then(|| {
            let wanted = self.after(&self.for_each(|own| moments(own).mean())) - &self.point;
            let step = wanted.zip_map(widths, |step, width| step.clamp(-width, width));
            self.std_errors =
                self.for_each(|own| STUDENT * moments(own).std_dev() / (REPLICATES as f64).sqrt());
            self.point = self.after(&step);
            step == wanted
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
    let mut widest: Option<DVector<f64>> = None;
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
        let widths = |search: &Search<'_, _>| {
            widest.clone().unwrap_or_else(|| search.for_each(|own| WIDTHS[1] * search.size(own)))
        };
        let reached =
            search.descend(|values| values[0], |search, values| search.bowl(&widths(search), values[0]));
        let Some((_, bowl)) = reached.filter(|_| stages < MOST_STAGES) else {
            return Ok(search.give_up(&estimate));
        };
        let inverse = search.inverse(&bowl, 0.0);
        let Some(has_arrived) = search.step_by_replicates(&bowl.widths, &inverse.matrix) else {
            return Ok(search.give_up(&estimate));
        };
        if let Some(earlier) = earlier.replace(search.point.clone()) {
            // A bias that falls by the stride is two thirds of this. More is counted, since a descent stops short in a curved valley.
            search.biases = CAUTION * (&search.point - earlier).abs();
            if !inverse.undetermined.is_empty() {
                search.confound(&inverse.undetermined);
                return Ok(search.conclude(&estimate, Status::Doubtful, None));
            }
            if search.is_within_tolerance() && has_arrived && !inverse.is_saddle && stages > 2 {
                return Ok(search.conclude(&estimate, Status::Converged, None));
            }
        }
        aim = (aim.min(estimate.rmse) / STRIDE)
            .max(f64::EPSILON.sqrt() * estimate.value.abs())
            .clamp(f64::MIN_POSITIVE, 1e100);
        widest = Some(if has_arrived { bowl.widths / STRIDE.sqrt() } else { bowl.widths * STRIDE });
    }
}
