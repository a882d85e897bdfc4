//! Two ways from a point to the likeliest one of its region of an event.

use super::pool::{Evaluate, is_within_reach};
use crate::statistics::cholesky::dot;

/// The step of a difference, in standard deviations. It is long, so that a solver's noise does little harm.
const STEP: f64 = 0.1;
const MOST_ITERATIONS: usize = 7;
/// A point is located to about this many standard deviations.
pub(super) const SETTLED: f64 = 0.5;
const BISECTIONS: usize = 4;

/// The margin of one way to the event, with a count of its evaluations. Each method gives nothing if the search must end.
pub(super) struct Margin<'a, 'b> {
    pub(super) evaluate: &'a mut Evaluate<'b>,
    pub(super) way: usize,
    pub(super) evaluations: usize,
}

/// A point on the edge of the event.
pub(super) struct Edge {
    pub(super) point: Vec<f64>,
    pub(super) form: Form,
}

/// What the event is like about such a point.
#[derive(Clone, Copy)]
pub(super) enum Form {
    /// A half-space, into which the margin rises by this `slope`. If the iteration has not come to rest, the point is only rough.
    Tangent { slope: f64, is_settled: bool },
    /// A corner, beyond which each input that is not 0 must lie.
    Corner,
    /// Unknown, and the point is the mean of some draws.
    Middle,
}

pub(super) fn length(point: &[f64]) -> f64 {
    dot(point, point).sqrt()
}

pub(super) fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

impl Margin<'_, '_> {
    pub(super) fn at_each(&mut self, points: &[Vec<f64>]) -> Option<Vec<f64>> {
        self.evaluations += points.len();
        Some((self.evaluate)(points)?.iter().map(|margins| margins[self.way]).collect())
    }

    pub(super) fn at(&mut self, point: &[f64]) -> Option<f64> {
        Some(self.at_each(&[point.to_vec()])?[0])
    }

    fn gradient(&mut self, point: &[f64], margin: f64) -> Option<Vec<f64>> {
        let moved = |axis: usize| {
            let mut moved = point.to_vec();
            moved[axis] -= STEP.copysign(point[axis]);
            moved
        };
        let nearby = self.at_each(&(0..point.len()).map(moved).collect::<Vec<_>>())?;
        Some(nearby.iter().zip(point).map(|(there, own)| (margin - there) / STEP.copysign(*own)).collect())
    }

    /// Where the iteration of Hasofer, Lind, Rackwitz and Fiessler ends from a `start` with this `margin`. The inner nothing is for
    /// one that finds no point on the edge, or none likelier than a start in the event.
    pub(super) fn descend(&mut self, start: &[f64], mut margin: f64) -> Option<Option<Edge>> {
        let is_hit = margin >= 0.0;
        let mut best: Option<Edge> = None;
        let mut point = start.to_vec();
        let mut last_step = vec![0.0; start.len()];
        for iteration in 0..MOST_ITERATIONS {
            let gradient = self.gradient(&point, margin)?;
            let steepness = length(&gradient);
            let along = (dot(&gradient, &point) - margin) / (steepness * steepness);
            let aim: Vec<_> = gradient.iter().map(|slope| along * slope).collect();
            // An edge whose tangent leaves the origin in the event is no guide.
            let is_astray = along <= 0.0 || (is_hit && length(&aim) > length(start));
            if is_astray || !is_within_reach(&aim) {
                break;
            }
            let step: Vec<_> = aim.iter().zip(&point).map(|(aim, own)| aim - own).collect();
            // On an edge that bends away from the origin, whole steps swing from side to side.
            let share = if iteration > 1 && dot(&step, &last_step) < 0.0 { 0.5 } else { 1.0 };
            point.iter_mut().zip(&step).for_each(|(own, step)| *own += share * step);
            margin = self.at(&point)?;
            let is_settled = margin.abs() < SETTLED * steepness && length(&step) < SETTLED;
            let is_likelier = best.as_ref().is_none_or(|best| length(&point) < length(&best.point));
            if is_settled || (is_likelier && margin > -SETTLED * steepness) {
                best =
                    Some(Edge { point: point.clone(), form: Form::Tangent { slope: steepness, is_settled } });
            }
            if is_settled {
                break;
            }
            last_step = step;
        }
        Some(best)
    }

    /// Moves a `hit` towards the origin without leaving the event. That needs no slope, so it serves where the margin is flat, jumps
    /// or has corners. It finds the likeliest point if a few inputs decide the event.
    pub(super) fn shrink(&mut self, hit: &[f64]) -> Option<Edge> {
        let mut point = hit.to_vec();
        let mut axes: Vec<_> = (0..point.len()).collect();
        axes.sort_by(|&a, &b| point[a].abs().total_cmp(&point[b].abs()));
        let needed = self.clear(&mut point, &axes)?;
        self.scale_down(&mut point, &needed)?;
        for axis in needed.iter().rev().filter(|_| needed.len() > 1) {
            self.scale_down(&mut point, &[*axis])?;
        }
        Some(Edge { point, form: Form::Corner })
    }

    /// Sets to 0 those of the `axes` that `point` does not need to stay in the event, and returns the others.
    fn clear(&mut self, point: &mut Vec<f64>, axes: &[usize]) -> Option<Vec<usize>> {
        let cleared = scaled(point, axes, 0.0);
        // The origin may be in an event that is rare all the same, and would say nothing of this hit.
        if axes.len() < point.len() && self.at(&cleared)? >= 0.0 {
            *point = cleared;
            return Some(Vec::new());
        }
        if axes.len() == 1 {
            return Some(axes.to_vec());
        }
        let (smaller, larger) = axes.split_at(axes.len() / 2);
        Some([self.clear(point, smaller)?, self.clear(point, larger)?].concat())
    }

    /// Multiplies the `axes` of `point` by about the least factor that leaves it in the event.
    fn scale_down(&mut self, point: &mut Vec<f64>, axes: &[usize]) -> Option<()> {
        let (mut outside, mut inside) = (0.0, 1.0);
        for _ in 0..BISECTIONS {
            let middle = f64::midpoint(outside, inside);
            if self.at(&scaled(point, axes, middle))? >= 0.0 { inside = middle } else { outside = middle }
        }
        *point = scaled(point, axes, inside);
        Some(())
    }
}

fn scaled(point: &[f64], axes: &[usize], factor: f64) -> Vec<f64> {
    let mut scaled = point.to_vec();
    axes.iter().for_each(|&axis| scaled[axis] *= factor);
    scaled
}
