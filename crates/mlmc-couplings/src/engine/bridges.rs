//! A step as Brownian bridges, with the volatility that its scheme gives it, which is usually that of its start.
//!
//! A coarse step is cut where the fine Brownian path puts it, and its parts take the fine path's draws. That leaves its
//! law alone and keeps it close to the fine path (Giles, 2008).
//!
//! Bridges that share noise would then depend on each other through those cuts, as they do not on a fine path. So each
//! is cut only by the noise that no earlier one has used, found by Gram–Schmidt, and by a private normal for the rest.

use super::monitoring::{Monitoring, Observer};
use super::point::{Point, volatility};
use super::stride::{Stride, Timing};
use super::variant::Dynamics;
use crate::functional::Times;
use sde_core::{Lanes, When};
use std::mem::swap;

/// A bridge from one value to another.
pub(super) struct Piece<'a> {
    pub(super) observer: Observer,
    pub(super) times: Times<'a>,
    pub(super) from: &'a Lanes,
    pub(super) to: &'a Lanes,
    pub(super) volatility: &'a Lanes,
    pub(super) draw: &'a Lanes,
}

impl<'a> Piece<'a> {
    /// A move that takes no time, at the end of `times`.
    pub(super) fn jump(observer: Observer, times: Times<'a>, from: &'a Lanes, to: &'a Lanes) -> Self {
        Self { observer, times: times.instant(), from, to, volatility: &Lanes::ZERO, draw: &Lanes::ZERO }
    }
}

/// The buffers of one track's bridges.
pub(super) struct Bridges {
    factors: usize,
    /// For each bridge, its response to each Brownian motion, and then the part of that which cuts it.
    loadings: Vec<Lanes>,
    /// A volatility, and the two latest cuts.
    rows: Box<[Lanes; 3]>,
}

impl Bridges {
    pub(super) fn new(monitoring: &Monitoring, factors: usize) -> Self {
        Self {
            factors,
            loadings: vec![Lanes::ZERO; monitoring.bridges.len() * factors],
            rows: Box::new([Lanes::ZERO; 3]),
        }
    }

    /// Hands `show` each part of each bridge of the step `from` one point `to` another.
    #[inline]
    pub(super) fn show(
        &mut self,
        (dynamics, monitoring): (&dyn Dynamics, &Monitoring),
        [from, to]: [&Point; 2],
        stride: &Stride<'_>,
        mut show: impl FnMut(Piece<'_>),
    ) {
        let Stride { timing, bridge_noise, .. } = *stride;
        let [total, earlier, later] = &mut *self.rows;
        let (mut earlier, mut later) = (earlier, later);
        for (index, bridge) in monitoring.bridges.iter().enumerate() {
            let (used, loadings) = self.loadings.split_at_mut(index * self.factors);
            let loadings = &mut loadings[..self.factors];
            match &bridge.observed.weights {
                Some(weights) => {
                    dynamics.bridge_loadings(weights, timing.span.start, &from.state, &to.state, loadings)
                }
                None => from.loadings(dynamics, &bridge.observed, When::Same(timing.span.start), loadings),
            }
            let first = from.read(&bridge.observed);
            let last = to.read(&bridge.observed);
            let observer = bridge.observer;
            if timing.parts == 1 {
                let (volatility, draw) = (volatility(loadings, total), bridge_noise.of(index, stride.draw));
                show(Piece { observer, times: timing.times(), from: first, to: last, volatility, draw });
                continue;
            }

            let normals = bridge_noise.private(index);
            let mut private = None;
            let volatility = if normals.is_empty() {
                volatility(loadings, total)
            } else {
                *total = *volatility(loadings, &mut Lanes::splat(0.0));
                private = Some(Private::new(used, loadings, total, normals, timing));
                &*total
            };
            for part in 0..timing.parts {
                let is_last = part + 1 == timing.parts;
                let from = if part == 0 { first } else { &*earlier };
                if !is_last {
                    cut(stride, part, [first, last, from], loadings, later);
                    private.iter().for_each(|private| private.add(timing, part, later));
                }
                let (times, to) = (timing.part(part).times(), if is_last { last } else { &*later });
                show(Piece { observer, times, from, to, volatility, draw: bridge_noise.of(index, part) });
                swap(&mut earlier, &mut later);
            }
        }
    }
}

/// The noise of a bridge that earlier ones have used, replaced by noise of its own.
struct Private<'a> {
    loading: Lanes,
    normals: &'a [Lanes],
    /// The increment of that noise over the whole step, per unit of time.
    slope: Lanes,
}

impl<'a> Private<'a> {
    /// Takes out of `loadings` their projections on those `used`, which are orthogonal.
    fn new(
        used: &[Lanes],
        loadings: &mut [Lanes],
        volatility: &Lanes,
        normals: &'a [Lanes],
        timing: Timing<'_>,
    ) -> Self {
        let inner = |a: &[Lanes], b: &[Lanes]| {
            let mut sum = Lanes::ZERO;
            a.iter().zip(b).for_each(|(a, b)| sum.update(|lane, sum| sum + a[lane] * b[lane]));
            sum
        };
        for earlier in used.chunks_exact(loadings.len().max(1)) {
            let (overlap, length) = (inner(loadings, earlier), inner(earlier, earlier));
            for (own, earlier) in loadings.iter_mut().zip(earlier) {
                own.update(|lane, own| {
                    own - earlier[lane] * overlap[lane] / (length[lane] + f64::MIN_POSITIVE)
                });
            }
        }
        // What rounding leaves of a loading points anywhere, and must not be projected on.
        const ROUNDING: f64 = 1e-8;
        loadings.iter_mut().for_each(|row| {
            row.update(|lane, own| if own.abs() > ROUNDING * volatility[lane].abs() { own } else { 0.0 })
        });
        let mut loading = inner(loadings, loadings);
        loading.update(|lane, kept| (volatility[lane] * volatility[lane] - kept).max(0.0).sqrt());

        let mut slope = Lanes::ZERO;
        for (part, normal) in normals.iter().enumerate() {
            let sizes = timing.part(part).sizes();
            slope.update(|lane, sum| sum + sizes[lane].sqrt() * normal[lane]);
        }
        let sizes = timing.sizes();
        slope.update(|lane, sum| if sizes[lane] > 0.0 { sum / sizes[lane] } else { 0.0 });
        Self { loading, normals, slope }
    }

    fn add(&self, timing: Timing<'_>, part: usize, cut: &mut Lanes) {
        let (sizes, normal) = (timing.part(part).sizes(), &self.normals[part]);
        cut.update(|lane, cut| {
            cut + self.loading[lane] * (sizes[lane].sqrt() * normal[lane] - sizes[lane] * self.slope[lane])
        });
    }
}

/// Writes the end of one `part` of a step from `first` to `last`, given its start `from`.
#[inline]
fn cut(stride: &Stride<'_>, part: usize, points: [&Lanes; 3], loadings: &[Lanes], to: &mut Lanes) {
    let increments = [&stride.parts[part * stride.whole.len()..], stride.whole];
    let parts = stride.timing.parts;
    match stride.timing.bounds {
        None => {
            let share = 1.0 / parts as f64;
            cut_by(move |_| share, points, loadings, increments, to);
        }
        Some(bounds) => {
            let starts = &bounds[part];
            let ends = &bounds[part + 1];
            let first = &bounds[0];
            let last = &bounds[parts];
            let share = move |lane: usize| {
                (ends[lane] - starts[lane]) / (last[lane] - first[lane] + f64::MIN_POSITIVE)
            };
            cut_by(share, points, loadings, increments, to);
        }
    }
}

/// The point a `share` of the way from `first` to `last` beyond `from`, moved as the `part` of the increment
/// departs from its share of the `whole`.
fn cut_by(
    share: impl Fn(usize) -> f64 + Copy,
    [first, last, from]: [&Lanes; 3],
    loadings: &[Lanes],
    [part, whole]: [&[Lanes]; 2],
    to: &mut Lanes,
) {
    let mut terms = loadings.iter().zip(part).zip(whole).map(|((loading, part), whole)| {
        move |lane: usize| loading[lane] * (part[lane] - share(lane) * whole[lane])
    });
    match terms.next() {
        Some(term) => to.set(
            #[inline(always)]
            move |lane| from[lane] + share(lane) * (last[lane] - first[lane]) + term(lane),
        ),
        None => to.set(
            #[inline(always)]
            move |lane| from[lane] + share(lane) * (last[lane] - first[lane]),
        ),
    }
    terms.for_each(|term| {
        to.update(
            #[inline(always)]
            move |lane, to| to + term(lane),
        )
    });
}
