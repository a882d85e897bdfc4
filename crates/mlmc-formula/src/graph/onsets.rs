//! Moments at which a formula of time changes quickly but smoothly, as at a spike of any shape.
//!
//! Such a spike is written about a moment: some straight line in time inside it, such as t − c, is 0 there. So it is enough to look
//! closely at the roots of those lines, and no scan need be fine enough to meet it.

use super::{Graph, Id};
use std::collections::HashMap;

/// Only the first so many roots are looked at.
const MOST_ROOTS: usize = 32;
/// The nearest look is at the horizon halved so many times.
const HALVINGS: i32 = 40;
/// A formula bends over a stretch if it leaves a straight line there by this share of all that it changes.
const BEND: f64 = 0.05;
/// A line is straight if it bends by under this share.
const STRAIGHT: f64 = 1e-9;
/// A change under this share of the value is rounding.
const ROUNDING: f64 = 1e-9;

impl Graph {
    /// Each moment up to `horizon` beside which one of `formulas` bends within less than the time `quick`, with the shortest time over
    /// which it does. Jumps, waves and the bells of [`pulses`](Self::pulses) are left out.
    pub fn quick_moments(&self, formulas: &[Id], horizon: f64, quick: f64) -> Vec<[f64; 2]> {
        let (graph, curves) = self.curves(formulas, horizon);
        let values = |time: f64| graph.evaluate(&curves, time, |_| 0.0);
        let with_width = |root: f64| {
            let sides = [-horizon, horizon].map(|reach| shortest_bend(values, [root, reach], horizon));
            Some([root, sides[0].min(sides[1])]).filter(|&[_, width]| width < quick)
        };
        graph.roots_of_lines(&curves, horizon).into_iter().filter_map(with_width).collect()
    }

    /// The largest parts of `formulas` that read only the time, with their waves and bells made flat.
    fn curves(&self, formulas: &[Id], horizon: f64) -> (Self, Vec<Id>) {
        let outer = self.parts_where(formulas, |id| self.reads_time(id) && self.reads_inputs(id));
        let inner = outer.into_iter().flat_map(|id| self.node(id).operands()).chain(formulas.iter().copied());
        let mut curves: Vec<_> = inner.filter(|&id| self.reads_time(id) && !self.reads_inputs(id)).collect();
        curves.sort_unstable();
        curves.dedup();
        let (mut graph, curves) = self.extract(&curves);
        let bells = graph.pulses(&curves, horizon).into_iter().map(|(bell, _)| bell);
        let waves = graph.parts(&curves).into_iter().filter(|&id| graph.angle_of(id).is_some());
        let left_out: Vec<_> = bells.chain(waves).collect();
        // No product or sum makes this number vanish.
        let flat = graph.constant(0.5);
        let curves =
            graph.substitute(&curves, &left_out.into_iter().map(|id| (id, flat)).collect::<HashMap<_, _>>());
        (graph, curves)
    }

    fn roots_of_lines(&self, curves: &[Id], horizon: f64) -> Vec<f64> {
        let parts = self.parts_where(curves, |id| self.reads_time(id));
        let [first, middle, last] =
            [0.0, 0.5, 1.0].map(|share| self.evaluate(&parts, share * horizon, |_| 0.0));
        let root = |part: usize| {
            let rise = last[part] - first[part];
            let is_straight = (first[part] + last[part] - 2.0 * middle[part]).abs() < STRAIGHT * rise.abs();
            Some(-first[part] / rise * horizon + 0.0)
                .filter(|root| is_straight && (0.0..=horizon).contains(root))
        };
        let mut roots: Vec<_> = (0..parts.len()).filter_map(root).collect();
        roots.sort_by(f64::total_cmp);
        roots.dedup_by(|later, earlier| *later - *earlier < horizon * f64::exp2(-f64::from(HALVINGS)));
        roots.truncate(MOST_ROOTS);
        roots
    }
}

/// The shortest time over which any of `values` bends, on the way from `root` towards `reach`. It is infinite if none does.
fn shortest_bend(values: impl Fn(f64) -> Vec<f64>, [root, reach]: [f64; 2], horizon: f64) -> f64 {
    let offsets = (0..=HALVINGS).rev().map(|halvings| reach * f64::exp2(-f64::from(halvings)));
    let offsets: Vec<_> = offsets.filter(|offset| (0.0..=horizon).contains(&(root + offset))).collect();
    let looks: Vec<_> = offsets.iter().map(|offset| values(root + offset)).collect();
    // The nearest look stands for the root, at which a curve may jump.
    let Some(nearest) = looks.first() else { return f64::INFINITY };
    let of_curve = |(curve, &start): (usize, &f64)| {
        let change = looks.iter().map(|look| (look[curve] - start).abs()).fold(0.0, f64::max);
        let least = (BEND * change).max(ROUNDING * start.abs());
        let bends = |pair: &[Vec<f64>]| (pair[1][curve] - 2.0 * pair[0][curve] + start).abs() > least;
        looks.windows(2).position(bends).map_or(f64::INFINITY, |place| offsets[place + 1].abs())
    };
    nearest.iter().enumerate().map(of_curve).fold(f64::INFINITY, f64::min)
}
