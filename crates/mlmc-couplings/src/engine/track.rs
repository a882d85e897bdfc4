//! One of the coupled paths, for a set of lanes.

use super::Coupling;
use crate::clocks::StepEach;
use crate::functional::Times;
use crate::{Functional, LastLaw, Step, Watch};
use sde_core::{Driver, Lanes, Scheme};
use std::mem::swap;
use std::slice::from_ref;

pub(super) const NONE: &Lanes = &Lanes::ZERO;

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
        Self { start: self.start + self.size * count as u32 as f64, ..self }
    }

    #[inline]
    fn times(self) -> Times<'static> {
        Times::Even { end: self.start + self.size, size: self.size }
    }
}

/// The fine steps of a coarse one: equal parts of a span, or what each lane has between its own bounds.
#[derive(Clone, Copy)]
enum Parts<'a> {
    Even(Span, usize),
    Uneven(&'a [Lanes]),
}

/// The states at one time, and the weighted sum of their components if that is what the functional sees.
#[derive(Clone)]
struct Point {
    state: Vec<Lanes>,
    observed: Vec<Lanes>,
}

impl Point {
    #[inline]
    fn observe(&mut self, weights: Option<&[f64]>) {
        if let Some(weights) = weights {
            self.observed[0] = Lanes::ZERO;
            let terms = weights.iter().zip(&self.state).filter(|(weight, _)| **weight != 0.0);
            terms.for_each(|(&weight, row)| self.observed[0].add_scaled(weight, row));
        }
    }

    #[inline]
    fn seen(&self) -> &[Lanes] {
        if self.observed.is_empty() { &self.state } else { &self.observed }
    }
}

pub(super) struct Track<'a, S: Scheme, F> {
    pub(super) coupling: &'a Coupling<S, F>,
    watch: Watch<'a>,
    /// Boxed, so that they swap cheaply.
    now: Box<Point>,
    before: Box<Point>,
    /// The response of the observed path to each Brownian motion, then their root sum of squares if needed.
    loadings: Vec<Lanes>,
    /// The points at which a coarse step is cut.
    cuts: Vec<Lanes>,
    memory: Vec<Lanes>,
}

impl<'a, S: Scheme, F: Functional> Track<'a, S, F> {
    pub(super) fn new(coupling: &'a Coupling<S, F>) -> Self {
        let rows = |count: usize| vec![Lanes::ZERO; count];
        let now = Box::new(Point {
            state: rows(coupling.start.len()),
            observed: rows(coupling.weights.is_some().into()),
        });
        let (loadings, cuts) = match (coupling.functional.watch(), coupling.driver.brownian_factors()) {
            (Watch::Bridge(_) | Watch::LastStep(_), factors) => (factors + usize::from(factors != 1), 2),
            _ => (0, 0),
        };
        let memory = rows(coupling.functional.memory());
        Self {
            coupling,
            watch: coupling.functional.watch(),
            before: now.clone(),
            now,
            loadings: rows(loadings),
            cuts: rows(cuts),
            memory,
        }
    }

    fn weights(&self) -> &'a [f64] {
        self.coupling.weights.as_deref().unwrap_or(&[1.0])
    }

    pub(super) fn state(&self) -> &[Lanes] {
        &self.now.state
    }

    pub(super) fn state_mut(&mut self) -> &mut [Lanes] {
        &mut self.now.state
    }

    pub(super) fn restart(&mut self) {
        self.now.state.iter_mut().zip(&self.coupling.start).for_each(|(row, &value)| fill(row, value));
        if !matches!(self.watch, Watch::End) {
            self.now.observe(self.coupling.weights.as_deref());
            self.coupling.functional.start(self.now.seen(), &mut self.memory);
        }
    }

    /// Sets the loadings at the present state. The last of them is the volatility.
    fn linearise(&mut self, time: f64) {
        let weights = self.weights();
        let (loadings, total) = self.loadings.split_at_mut(self.coupling.driver.brownian_factors());
        self.coupling.scheme.loadings_of(weights, time, &self.now.state, loadings);
        if let [total] = total {
            root_sum_of_squares(loadings, total);
        }
    }

    /// Takes one step by the summed `increment`. It is made of the fine steps whose increments are `parts`,
    /// with a draw for each in `draws` if the functional takes any.
    #[inline(always)]
    pub(super) fn advance(&mut self, span: Span, increment: &[Lanes], parts: &[Lanes], draws: &[Lanes]) {
        if let Watch::Bridge(_) = self.watch {
            self.linearise(span.start);
        }
        swap(&mut self.now, &mut self.before);
        self.coupling.scheme.step(span.start, span.size, &self.before.state, increment, &mut self.now.state);
        match self.watch {
            Watch::Bridge(_) if parts.len() > increment.len() => {
                self.show_in_parts(Parts::Even(span, self.coupling.refinement), increment, parts, draws)
            }
            Watch::Bridge(_) | Watch::Steps => self.show(span.times(), draws.first().unwrap_or(NONE)),
            _ => {}
        }
    }

    /// The same from the first of each lane's `bounds` to the last, within a step of the grid that began at `time`.
    pub(super) fn advance_unevenly(
        &mut self,
        step_each: StepEach<S>,
        (time, bounds): (f64, &[Lanes]),
        [increment, parts, draws]: [&[Lanes]; 3],
    ) {
        if let Watch::Bridge(_) = self.watch {
            self.linearise(time);
        }
        let (starts, ends) = (&bounds[0], &bounds[bounds.len() - 1]);
        swap(&mut self.now, &mut self.before);
        step_each(&self.coupling.scheme, [starts, ends], &self.before.state, increment, &mut self.now.state);
        match self.watch {
            Watch::Bridge(_) if bounds.len() > 2 => {
                self.show_in_parts(Parts::Uneven(bounds), increment, parts, draws)
            }
            Watch::Bridge(_) | Watch::Steps => {
                self.show(Times::Uneven { starts, ends }, draws.first().unwrap_or(NONE))
            }
            _ => {}
        }
    }

    /// Moves the state at `times` by `jump(from, to)`.
    pub(super) fn jump(&mut self, times: &Lanes, jump: impl FnOnce(&[Lanes], &mut [Lanes])) {
        swap(&mut self.now, &mut self.before);
        jump(&self.before.state, &mut self.now.state);
        if let Watch::Bridge(_) | Watch::Steps = self.watch {
            self.show(Times::Uneven { starts: times, ends: times }, NONE);
        }
    }

    fn show(&mut self, times: Times<'_>, draw: &Lanes) {
        self.now.observe(self.coupling.weights.as_deref());
        let volatility = self.loadings.last().unwrap_or(NONE);
        let step = Step { times, from: self.before.seen(), to: self.now.seen(), volatility, draw };
        self.coupling.functional.update(&step, &mut self.memory);
    }

    /// Shows a coarse step as the bridge through the points that the fine increments give it.
    #[inline(always)]
    fn show_in_parts(&mut self, timing: Parts<'_>, increment: &[Lanes], parts: &[Lanes], draws: &[Lanes]) {
        self.now.observe(self.coupling.weights.as_deref());
        let (count, factors) = (self.coupling.refinement, increment.len());
        let (first, last) = (&self.before.seen()[0], &self.now.seen()[0]);
        let loadings = &self.loadings[..self.coupling.driver.brownian_factors()];
        let volatility = self.loadings.last().unwrap_or(NONE);
        let [earlier, later] = &mut self.cuts[..] else { return };
        let (mut earlier, mut later) = (earlier, later);
        for index in 0..count {
            let from = if index == 0 { first } else { &*earlier };
            let (points, increments, is_last) =
                ([first, last, from], [&parts[index * factors..], increment], index + 1 == count);
            let times = match timing {
                Parts::Even(span, count) => {
                    let share = 1.0 / count as f64;
                    if !is_last {
                        cut(move |_| share, points, loadings, increments, later);
                    }
                    Span { size: share * span.size, ..span }.later(index).times()
                }
                Parts::Uneven(bounds) => {
                    let (starts, ends, whole) =
                        (&bounds[index], &bounds[index + 1], [&bounds[0], &bounds[count]]);
                    let share = move |lane: usize| {
                        (ends[lane] - starts[lane]) / (whole[1][lane] - whole[0][lane] + f64::MIN_POSITIVE)
                    };
                    if !is_last {
                        cut(share, points, loadings, increments, later);
                    }
                    Times::Uneven { starts, ends }
                }
            };
            let (to, draw) = (if is_last { last } else { &*later }, draws.get(index).unwrap_or(NONE));
            let step = Step { times, from: from_ref(from), to: from_ref(to), volatility, draw };
            self.coupling.functional.update(&step, &mut self.memory);
            swap(&mut earlier, &mut later);
        }
    }

    pub(super) fn show_date(&mut self, time: f64) {
        self.now.observe(self.coupling.weights.as_deref());
        let (times, state) = (Times::Even { end: time, size: 0.0 }, self.now.seen());
        let step = Step { times, from: state, to: state, volatility: NONE, draw: NONE };
        self.coupling.functional.update(&step, &mut self.memory);
    }

    /// The law of the end of a step over `span`, given the increment `known` of all but its last `unknown`
    /// of time.
    pub(super) fn last_law(
        &mut self,
        span: Span,
        known: &[Lanes],
        unknown: f64,
        [centre, slope, bend]: &mut [Lanes; 3],
    ) {
        self.linearise(span.start);
        self.now.observe(self.coupling.weights.as_deref());
        let (scheme, weights) = (&self.coupling.scheme, self.weights());
        scheme.drift_of(weights, span.start, &self.now.state, centre);
        let (start, volatility) = (&self.now.seen()[0], self.loadings.last().unwrap_or(NONE));
        centre.update(
            #[inline(always)]
            move |lane, drift| start[lane] + drift * span.size,
        );
        for (loading, dw) in self.loadings.iter().zip(known).take(self.coupling.driver.brownian_factors()) {
            centre.update(
                #[inline(always)]
                move |lane, centre| centre + loading[lane] * dw[lane],
            );
        }
        if self.watch == Watch::LastStep(LastLaw::Quadratic) {
            scheme.curvature_of(weights, span.start, &self.now.state, bend);
        }
        // Milstein's term is c·((known + √unknown·Z)² − size), with c in `bend` so far.
        let (known, root) = (known.first().unwrap_or(NONE), unknown.sqrt());
        centre.update(
            #[inline(always)]
            |lane, centre| centre + bend[lane] * (known[lane] * known[lane] - span.size),
        );
        slope.set(
            #[inline(always)]
            |lane| root * (volatility[lane] + 2.0 * bend[lane] * known[lane]).abs(),
        );
        bend.update(move |_, curvature| curvature * unknown);
    }

    #[inline(always)]
    pub(super) fn finish(&mut self, outputs: &mut [Lanes]) {
        self.now.observe(self.coupling.weights.as_deref());
        self.coupling.functional.finish(self.coupling.grid.horizon(), self.now.seen(), &self.memory, outputs);
    }
}

#[inline]
pub(super) fn fill(row: &mut Lanes, value: f64) {
    row.set(move |_| value);
}

fn root_sum_of_squares(rows: &[Lanes], total: &mut Lanes) {
    *total = Lanes::ZERO;
    rows.iter().for_each(|row| {
        total.update(
            #[inline(always)]
            move |lane, sum| sum + row[lane] * row[lane],
        )
    });
    total.update(
        #[inline(always)]
        |_, sum| sum.sqrt(),
    );
}

/// The point a `share` of the way from `first` to `last` beyond `from`, moved as the `part` of the increment
/// departs from its share of the `whole`.
fn cut(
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
