//! The likeliest point of each region of an event, by the iteration of Hasofer, Lind, Rackwitz and Fiessler.
//!
//! It starts from points that wide laws have put in the event. Those find a region in any dimension, even one that the margin does not
//! lead to from the origin, but lie too far out for their weights to show how much it matters.

use super::pool::{Evaluate, is_within_reach};
use crate::statistics::cholesky::dot;

/// The step of a difference, in standard deviations. It is long, so that a solver's noise does little harm.
const STEP: f64 = 0.1;
const MOST_ITERATIONS: usize = 5;
/// The iteration ends once it moves less than this.
const SETTLED: f64 = 0.5;
/// At most so many points are followed.
const MOST_STARTS: usize = 12;
/// A point belongs to a region if it is at least this share of the way to the region's likeliest point, along its direction.
const WITHIN: f64 = 0.85;

fn belongs_to(point: &[f64], centre: &[f64]) -> bool {
    dot(point, centre) >= WITHIN * dot(centre, centre)
}

fn cosine(a: &[f64], b: &[f64]) -> f64 {
    dot(a, b) / (dot(a, a) * dot(b, b)).sqrt()
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

/// Where the iteration ends from a `point` with this `margin`. The inner nothing is for one that finds no likelier point on the edge.
fn descend(
    mut point: Vec<f64>,
    mut margin: f64,
    way: usize,
    evaluate: &mut Evaluate<'_>,
) -> Option<Option<Vec<f64>>> {
    let mut best = None;
    let farthest = dot(&point, &point);
    for _ in 0..MOST_ITERATIONS {
        let moved = |axis: usize| {
            let mut moved = point.clone();
            moved[axis] -= STEP.copysign(point[axis]);
            moved
        };
        let nearby = evaluate(&(0..point.len()).map(moved).collect::<Vec<_>>())?;
        let slope = |(there, own): (&Vec<f64>, &f64)| (margin - there[way]) / STEP.copysign(*own);
        let gradient: Vec<_> = nearby.iter().zip(&point).map(slope).collect();
        let steepness = dot(&gradient, &gradient);
        let along = (dot(&gradient, &point) - margin) / steepness;
        let next: Vec<_> = gradient.iter().map(|slope| along * slope).collect();
        // An edge whose tangent leaves the origin in the event is no guide.
        if !(along > 0.0 && dot(&next, &next) <= farthest && is_within_reach(&next)) {
            break;
        }
        margin = evaluate(std::slice::from_ref(&next))?[0][way];
        let is_on_edge = margin > -SETTLED * steepness.sqrt();
        let is_settled = margin.abs() < SETTLED * steepness.sqrt() && distance(&point, &next) < SETTLED;
        if is_on_edge && best.as_ref().is_none_or(|best: &Vec<f64>| dot(&next, &next) < dot(best, best)) {
            best = Some(next.clone());
        }
        if is_settled {
            break;
        }
        point = next;
    }
    Some(best)
}

/// A point near the likeliest one of each region that has any of these `hits`, each of which comes with its margin on this `way`.
/// Starts that lead to no new region end the search once they have taken `patience` evaluations.
pub(super) fn of(
    mut hits: Vec<(Vec<f64>, f64)>,
    way: usize,
    patience: usize,
    evaluate: &mut Evaluate<'_>,
) -> Option<Vec<Vec<f64>>> {
    hits.sort_by(|(a, _), (b, _)| dot(b, b).total_cmp(&dot(a, a)));
    let mut centres: Vec<Vec<f64>> = Vec::new();
    let mut tried: Vec<Vec<f64>> = Vec::new();
    for _ in 0..MOST_STARTS {
        // The hit that points farthest from all known regions is the likeliest to be in a new one.
        let likeness =
            |hit: &[f64]| centres.iter().chain(&tried).map(|known| cosine(hit, known)).fold(-1.0, f64::max);
        hits.sort_by(|(a, _), (b, _)| likeness(b).total_cmp(&likeness(a)));
        let Some((hit, margin)) = hits.pop().filter(|_| MOST_ITERATIONS * tried.concat().len() < patience)
        else {
            break;
        };
        let found = descend(hit.clone(), margin, way, evaluate)?;
        let is_new = |found: &Vec<f64>| centres.iter().all(|centre| distance(found, centre) > 2.0 * SETTLED);
        let Some(centre) = found.filter(is_new) else {
            tried.push(hit);
            continue;
        };
        hits.retain(|(hit, _)| !belongs_to(hit, &centre));
        centres.push(centre);
    }
    Some(centres)
}
