//! A step as Brownian bridges, with the volatility that its scheme gives it, which is usually that of its start.
//!
//! A coarse step is cut where the fine Brownian path puts it, and its parts take the fine path's draws. That leaves its
//! law alone and keeps it close to the fine path (Giles, 2008).
//!
//! Bridges that share noise would then depend on each other through those cuts, as they do not on a fine path. So each
//! is cut only by the noise that no earlier one has used, found by Gram–Schmidt, and by a private normal for the rest.

use super::monitoring::Observer;
use super::point::{Point, volatility};
use super::stride::{Stride, Timing};
use super::variant::{Dynamics, Facts};
use crate::functional::Times;
use mlmc_core::check_limits;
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
    /// Those of the diffusion, at the start of the step.
    entries: Vec<Lanes>,
    /// For each bridge, its response to each Brownian motion of its group, and then the part of that which cuts it.
    loadings: Vec<Lanes>,
    /// A volatility, and the two latest cuts.
    rows: Box<[Lanes; 3]>,
}

impl Bridges {
    pub(super) fn new(facts: &Facts) -> Self {
        Self {
            entries: vec![Lanes::ZERO; facts.sharing.entry_rows],
            loadings: vec![Lanes::ZERO; facts.sharing.rows],
            rows: Box::new([Lanes::ZERO; 3]),
        }
    }

    /// Hands `show` each part of each bridge of the step `from` one point `to` another.
    #[inline]
    pub(super) fn show(
        &mut self,
        (dynamics, facts): (&dyn Dynamics, &Facts),
        [from, to]: [&Point; 2],
        stride: &Stride<'_>,
        mut show: impl FnMut(Piece<'_>),
    ) {
        let Stride { timing, bridge_noise, .. } = *stride;
        let [total, earlier, later] = &mut *self.rows;
        let (mut earlier, mut later) = (earlier, later);
        let start = timing.span.start;
        if !self.entries.is_empty()
            && let Some(entries) = dynamics.noise_entries()
        {
            entries.evaluate(start, &from.state, &mut self.entries);
        }
        for (index, (bridge, member)) in
            facts.monitoring.bridges.iter().zip(&facts.sharing.members).enumerate()
        {
            let of_group = &mut self.loadings[member.first_of_group..member.rows.end];
            let (used, loadings) = of_group.split_at_mut(member.rows.start - member.first_of_group);
            // One step of many bridges that share their noise can take long. The walk notices the limit at its next step.
            if !used.is_empty() && check_limits(1.0).is_err() {
                return;
            }
            match (&member.entries, bridge.observed.weights()) {
                (Some(entries), _) => {
                    loadings.fill(Lanes::ZERO);
                    entries.iter().for_each(|&(entry, place)| loadings[place] = self.entries[entry]);
                }
                (None, Some(weights)) => {
                    dynamics.bridge_loadings(weights, start, &from.state, &to.state, loadings)
                }
                (None, None) => from.loadings(dynamics, &bridge.observed, When::Same(start), loadings),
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
            let volatility = if normals.is_empty() || used.is_empty() {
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
                    cut(
                        stride,
                        part,
                        [first, last, from],
                        (&facts.sharing.groups[member.group], loadings),
                        later,
                    );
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

/// Writes the end of one `part` of a step from `first` to `last`, given its start `from`. Each of the `loadings` is on
/// the Brownian motion with the number beside it.
#[inline]
fn cut(
    stride: &Stride<'_>,
    part: usize,
    points: [&Lanes; 3],
    loadings: (&[usize], &[Lanes]),
    to: &mut Lanes,
) {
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
    (factors, loadings): (&[usize], &[Lanes]),
    [part, whole]: [&[Lanes]; 2],
    to: &mut Lanes,
) {
    let mut terms = loadings.iter().zip(factors).map(|(loading, &factor)| {
        let (part, whole) = (&part[factor], &whole[factor]);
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
