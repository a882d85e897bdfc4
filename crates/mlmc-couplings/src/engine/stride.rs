//! One step of a track: when it is taken, and on which noise.

use super::monitoring::Monitoring;
use crate::BridgeDraw;
use crate::functional::Times;
use sde_core::{Lanes, Noise};

/// The start and the length of a step.
#[derive(Clone, Copy, Debug)]
pub(super) struct Span {
    pub(super) start: f64,
    pub(super) size: f64,
}

impl Span {
    /// The step of this size that is `count` steps later.
    #[inline]
    pub(super) fn later(self, count: usize) -> Self {
        Self { start: self.start + self.size * f64::from(count as u32), ..self }
    }

    #[inline]
    pub(super) fn end(self) -> f64 {
        self.start + self.size
    }
}

/// A step of level 0.
#[derive(Clone, Copy)]
pub(super) struct BaseStep {
    /// The number of its segment of the grid.
    pub(super) segment: usize,
    pub(super) span: Span,
    pub(super) is_last: bool,
    /// The one coarse step of it that is to be taken, if not all are.
    pub(super) part: Option<u64>,
}

/// When a step, and each of its parts, is taken.
#[derive(Clone, Copy)]
pub(super) struct Timing<'a> {
    /// The step of the grid.
    pub(super) span: Span,
    pub(super) parts: usize,
    /// The length of a part on the grid.
    pub(super) part_size: f64,
    /// If jumps cut the step, where each lane's parts start, and where its last one ends.
    pub(super) bounds: Option<&'a [Lanes]>,
}

impl<'a> Timing<'a> {
    #[inline]
    pub(super) fn part(self, index: usize) -> Self {
        let span = Span { size: self.part_size, ..self.span }.later(index);
        Self { span, parts: 1, bounds: self.bounds.map(|bounds| &bounds[index..index + 2]), ..self }
    }

    #[inline]
    pub(super) fn times(self) -> Times<'a> {
        match self.bounds {
            None => Times::Even { end: self.span.end(), size: self.span.size },
            Some(bounds) => Times::Uneven { starts: &bounds[0], ends: &bounds[self.parts] },
        }
    }

    /// Each lane's length of the step.
    pub(super) fn sizes(self) -> Lanes {
        let Some(bounds) = self.bounds else { return Lanes::splat(self.span.size) };
        let mut sizes = bounds[self.parts];
        sizes.add_scaled(-1.0, &bounds[0]);
        sizes
    }
}

/// The random numbers of the bridges, for each part of a coarse step.
pub(super) struct BridgeNoise {
    kinds: Vec<BridgeDraw>,
    parts: usize,
    /// Bridge by bridge.
    draws: Vec<Lanes>,
    /// Standard normals for each bridge after the first, if coarse ones must be kept independent of each other.
    private: Vec<Lanes>,
}

impl BridgeNoise {
    pub(super) fn new(monitoring: &Monitoring, brownian_factors: usize, parts: usize) -> Self {
        let kind = |draw: BridgeDraw| if brownian_factors > 0 { draw } else { BridgeDraw::None };
        let kinds: Vec<_> = monitoring.bridges.iter().map(|bridge| kind(bridge.draw)).collect();
        let private = if monitoring.has_joint_bridges && parts > 1 { (kinds.len() - 1) * parts } else { 0 };
        Self {
            draws: vec![Lanes::ZERO; kinds.len() * parts],
            private: vec![Lanes::ZERO; private],
            kinds,
            parts,
        }
    }

    #[inline]
    pub(super) fn draw(&mut self, noise: &mut Noise) {
        for (bridge, kind) in self.kinds.iter().enumerate() {
            let rows = &mut self.draws[bridge * self.parts..][..self.parts];
            match kind {
                BridgeDraw::Normal => noise.normals(1.0, rows),
                BridgeDraw::Exponential => noise.exponentials(rows),
                BridgeDraw::None => {}
            }
        }
        if !self.private.is_empty() {
            noise.normals(1.0, &mut self.private);
        }
    }

    #[inline]
    pub(super) fn of(&self, bridge: usize, part: usize) -> &Lanes {
        &self.draws[bridge * self.parts + part]
    }

    /// A row for each part, or none for a bridge that needs none.
    pub(super) fn private(&self, bridge: usize) -> &[Lanes] {
        let rows = bridge
            .checked_sub(1)
            .and_then(|earlier| self.private.get(earlier * self.parts..bridge * self.parts));
        rows.unwrap_or_default()
    }
}

#[derive(Clone, Copy)]
pub(super) struct Stride<'a> {
    pub(super) timing: Timing<'a>,
    /// The increment of the step, and those of its parts in turn.
    pub(super) whole: &'a [Lanes],
    pub(super) parts: &'a [Lanes],
    pub(super) bridge_noise: &'a BridgeNoise,
    /// The part whose bridge draws a step of one part takes.
    pub(super) draw: usize,
}

impl<'a> Stride<'a> {
    /// A step over `span` that is not cut into parts, and whose bridges take no draw.
    #[inline]
    pub(super) fn plain(span: Span, increment: &'a [Lanes], bridge_noise: &'a BridgeNoise) -> Self {
        let timing = Timing { span, parts: 1, part_size: span.size, bounds: None };
        Self { timing, whole: increment, parts: increment, bridge_noise, draw: 0 }
    }
}

/// Sums successive increments, each of as many rows as `summed` has.
pub(super) fn sum_steps(increments: &[Lanes], summed: &mut [Lanes]) {
    let factors = summed.len();
    for (factor, sum) in summed.iter_mut().enumerate() {
        let first = &increments[factor];
        let second = increments.get(factor + factors).unwrap_or(&Lanes::ZERO);
        sum.set(
            #[inline(always)]
            move |lane| first[lane] + second[lane],
        );
        let mut row = factor + 2 * factors;
        while let Some(increment) = increments.get(row) {
            sum.add_scaled(1.0, increment);
            row += factors;
        }
    }
}
