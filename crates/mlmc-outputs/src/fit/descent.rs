//! Levenberg and Marquardt's descent within bounds, on pinned samples.

use super::{Response, Search};
use nalgebra::{DMatrix, DVector};

/// A direction whose curvature is under this share of the parameters' own is flat.
const FLAT: f64 = 1e-7;
/// A parameter with this weight in a flat direction is not determined.
const INVOLVED: f64 = 0.05;
const DAMPINGS: [f64; 2] = [1e-3, 1.0];
const MOST_STEPS: usize = 40;
/// A descent ends on a step that is this share of the widths of the differences.
const SETTLED: f64 = 0.05;
/// A width suits if its parabola gives the changes over a third of it to within this share. So many widths are tried.
const PARABOLIC: f64 = 0.1;
const NARROWING: f64 = 3.0;
const MOST_WIDTHS: usize = 9;

/// The first and the second derivatives of some outputs by one parameter, from differences of this width.
pub(super) struct Parabola {
    pub(super) width: f64,
    pub(super) slopes: DVector<f64>,
    pub(super) bends: DVector<f64>,
}

/// A move of a parameter, and what it changes the outputs by.
type Move = (f64, DVector<f64>);

impl Parabola {
    /// The one through no change and these `moves`. With fewer than two it is a line, or flat.
    fn through(moves: &[Move], width: f64, outputs: usize) -> Self {
        let zeros = DVector::zeros(outputs);
        let (slopes, bends) = match moves {
            [(a, first), (b, second)] => {
                ((first * (b / a) - second * (a / b)) / (b - a), (second / *b - first / *a) * (2.0 / (b - a)))
            }
            [(step, change)] => (change / *step, zeros),
            _ => (zeros.clone(), zeros),
        };
        Self { width, slopes, bends }
    }

    /// How far it misses the changes of these `moves`, as a share of them. It is NaN if nothing changes.
    fn miss(&self, moves: &[Move]) -> f64 {
        let misses = moves
            .iter()
            .map(|(step, change)| (&self.slopes * *step + &self.bends * (0.5 * step * step) - change).norm());
        misses.sum::<f64>() / moves.iter().map(|(_, change)| change.norm()).sum::<f64>()
    }
}

/// A cost near the present point, to second order.
pub(super) struct Bowl {
    pub(super) slope: DVector<f64>,
    pub(super) curvature: DMatrix<f64>,
    /// Of the differences that gave it.
    pub(super) widths: DVector<f64>,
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

    /// Two moves of one `parameter` from the `present` outputs: by `width` each way, or else one way by that and by half of it. There are
    /// fewer if bounds or a wrong model leave no room.
    fn moves(&mut self, parameter: usize, width: f64, replicate: u64, present: &[f64]) -> Vec<Move> {
        let mut moves: Vec<Move> = Vec::new();
        for step in [width, -width, 0.5 * width, -0.5 * width] {
            let there = self.after(&self.for_each(|own| if own == parameter { step } else { 0.0 }));
            let moved = there[parameter] - self.point[parameter];
            if moves.len() < 2
                && moved.abs() > SETTLED * width
                && moves.iter().all(|(earlier, _)| *earlier != moved)
            {
                let values = self.response.repeat(there.as_slice(), replicate);
                moves.extend(
                    values.map(|values| (moved, DVector::from(values) - DVector::from_row_slice(present))),
                );
            }
        }
        moves
    }

    /// That of one `parameter` on a `replicate`, where the outputs are the `present` ones.
    pub(super) fn parabola(
        &mut self,
        parameter: usize,
        width: f64,
        replicate: u64,
        present: &[f64],
    ) -> Parabola {
        Parabola::through(&self.moves(parameter, width, replicate, present), width, present.len())
    }

    /// The same on the pinned samples, at the greatest width up to `widest` that suits. The size of a parameter may be far from the scale
    /// on which the outputs bend. Outputs that jump are rough on every narrow width, and get the best that there is.
    pub(super) fn suited_parabola(&mut self, parameter: usize, widest: f64, present: &[f64]) -> Parabola {
        let mut wide = self.parabola(parameter, widest, 0, present);
        let mut best: Option<(f64, Parabola)> = None;
        for _ in 0..MOST_WIDTHS {
            let width = wide.width / NARROWING;
            let moves = self.moves(parameter, width, 0, present);
            let miss = wide.miss(&moves);
            let tried = std::mem::replace(&mut wide, Parabola::through(&moves, width, present.len()));
            if best.as_ref().is_none_or(|(least, _)| miss < *least) {
                best = Some((miss, tried));
            }
            if !(PARABOLIC..f64::INFINITY).contains(&miss) {
                break;
            }
        }
        best.map_or(wide, |(_, parabola)| parabola)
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
            let enough = SETTLED * &bowl.widths;
            // The pinned samples suit only parameters of about this size.
            let mut trust = 1.0;
            loop {
                let step = -(self.inverse(&bowl, damping).matrix * &bowl.slope);
                let reach = self.for_each(|own| step[own].abs() / self.size(own)).max();
                let there = self.after(&(step / (reach / trust).max(1.0)));
                let is_settled =
                    (&there - &self.point).iter().zip(&enough).all(|(step, enough)| step.abs() <= *enough);
                if is_settled || self.response.limit().is_some() || steps == MOST_STEPS {
                    return Some((values, bowl));
                }
                if let Some(better) =
                    self.response.repeat(there.as_slice(), 0).filter(|own| cost(own) < cost(&values))
                {
                    (self.point, values, damping) = (there, better, 0.1 * damping);
                    break;
                }
                (damping, trust) =
                    ((10.0 * damping).clamp(DAMPINGS[0], DAMPINGS[1]), reach.min(trust) / NARROWING);
            }
        }
        None
    }
}
