//! Levenberg and Marquardt's descent within bounds, on pinned samples.

use super::{Response, Search};
use nalgebra::{DMatrix, DVector};

/// A direction whose curvature is under this share of the parameters' own is flat.
const FLAT: f64 = 1e-7;
/// A parameter with this weight in a flat direction is not determined.
const INVOLVED: f64 = 0.05;
const DAMPINGS: [f64; 2] = [1e-3, 1e5];
const MOST_STEPS: usize = 40;
/// A descent ends on a step that is this share of the widths of the differences.
const SETTLED: f64 = 0.1;

/// A cost near the present point, to second order.
pub(super) struct Bowl {
    pub(super) slope: DVector<f64>,
    pub(super) curvature: DMatrix<f64>,
}

/// The inverse of a curvature, over the parameters that are free and the directions that are not flat.
pub(super) struct Inverse {
    pub(super) matrix: DMatrix<f64>,
    pub(super) undetermined: Vec<usize>,
    /// Whether the cost falls along some direction, as on a saddle.
    pub(super) is_saddle: bool,
}

impl<R: Response> Search<'_, R> {
    /// That of `bowl`, with `damping` added to each curvature. A parameter is not free if the slope pushes it against a bound.
    pub(super) fn inverse(&self, bowl: &Bowl, damping: f64) -> Inverse {
        let count = self.point.len();
        let is_held = |own: usize| {
            self.point[own] == self.unknowns[own].bounds[usize::from(bowl.slope[own] < 0.0)]
                && bowl.slope[own] != 0.0
        };
        let own_curvature = |own: usize| bowl.curvature[(own, own)].abs();
        let scales = self.for_each(|own| {
            if is_held(own) || own_curvature(own) == 0.0 { 0.0 } else { own_curvature(own).sqrt().recip() }
        });
        let scaled = |matrix: &DMatrix<f64>| {
            DMatrix::from_fn(count, count, |row, column| scales[row] * matrix[(row, column)] * scales[column])
        };
        let eigen = scaled(&bowl.curvature).symmetric_eigen();
        let (mut matrix, mut flatness) = (DMatrix::zeros(count, count), DVector::zeros(count));
        for (value, vector) in eigen.eigenvalues.iter().zip(eigen.eigenvectors.column_iter()) {
            if value.abs() > FLAT {
                matrix += vector * vector.transpose() / (value.abs() + damping);
            } else {
                flatness += vector.abs();
            }
        }
        let undetermined = (0..count).filter(|&own| flatness[own] > INVOLVED && !is_held(own)).collect();
        Inverse { matrix: scaled(&matrix), undetermined, is_saddle: eigen.eigenvalues.min() < -FLAT }
    }

    /// The present point after `step`, within the bounds.
    pub(super) fn after(&self, step: &DVector<f64>) -> DVector<f64> {
        self.for_each(|own| {
            (self.point[own] + step[own]).clamp(self.unknowns[own].bounds[0], self.unknowns[own].bounds[1])
        })
    }

    /// The outputs where one `parameter` is moved by each side's share of its `width`, with those moves. A side that is beyond a bound,
    /// or where the model is wrong, has the `present` outputs.
    pub(super) fn sides(
        &mut self,
        parameter: usize,
        width: f64,
        replicate: u64,
        present: &[f64],
    ) -> [(f64, Vec<f64>); 2] {
        [-width, width].map(|step| {
            let there = self.after(&self.for_each(|own| if own == parameter { step } else { 0.0 }));
            let moved = there[parameter] - self.point[parameter];
            let values = (moved != 0.0).then(|| self.response.repeat(there.as_slice(), replicate)).flatten();
            values.map_or_else(|| (0.0, present.to_vec()), |values| (moved, values))
        })
    }

    /// Moves to the least `cost` of the outputs. `survey` gives the bowl at the present point from the outputs there. It returns those
    /// outputs and that bowl at the last point, or nothing if a limit comes first.
    pub(super) fn descend(
        &mut self,
        cost: impl Fn(&[f64]) -> f64,
        mut survey: impl FnMut(&mut Self, &[f64]) -> Bowl,
    ) -> Option<(Vec<f64>, Bowl)> {
        let mut values = self.response.repeat(self.point.as_slice(), 0)?;
        let mut damping = 0.0;
        for steps in 1.. {
            let bowl = survey(self, &values);
            let is_finite = bowl.slope.iter().chain(&bowl.curvature).all(|own| own.is_finite());
            if self.response.limit().is_some() || !is_finite {
                return None;
            }
            let enough = SETTLED * self.widths();
            loop {
                let step = -(self.inverse(&bowl, damping).matrix * &bowl.slope);
                // The pinned samples suit only parameters of about this size.
                let reach = self.for_each(|own| step[own].abs() / self.size(own)).max().max(1.0);
                let there = self.after(&(step / reach));
                let is_settled =
                    (&there - &self.point).iter().zip(&enough).all(|(step, enough)| step.abs() <= *enough);
                if is_settled || damping > DAMPINGS[1] || steps == MOST_STEPS {
                    return Some((values, bowl));
                }
                if let Some(better) =
                    self.response.repeat(there.as_slice(), 0).filter(|own| cost(own) < cost(&values))
                {
                    (self.point, values, damping) = (there, better, 0.1 * damping);
                    break;
                }
                damping = (10.0 * damping).max(DAMPINGS[0]);
            }
        }
        None
    }
}
