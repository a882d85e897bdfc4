//! One path, for a set of lanes, and all that watches it.

use super::bridges::{Bridges, Piece};
use super::halt::Halt;
use super::last_step::LastStep;
use super::monitoring::{Monitoring, Observer};
use super::past::Past;
use super::point::Point;
use super::stride::{Span, Stride};
use super::variant::{Dynamics, Facts};
use super::walls::Walls;
use crate::functional::Times;
use crate::mask::{ALL, assign_rows, fill};
use crate::{Change, Feedback, Functional, Step, StepKind, Tape};
use mlmc_core::SampleError;
use sde_core::{Lanes, When};
use std::mem::swap;
use std::slice::from_ref;

/// Those who are shown a track's steps.
pub(super) struct Observers<'a> {
    functional: &'a dyn Functional,
    memory: Vec<Lanes>,
    walls: Walls<'a>,
}

impl Observers<'_> {
    #[inline]
    pub(super) fn see(&mut self, piece: Piece<'_>) {
        let Piece { observer, times, from, to, volatility, draw } = piece;
        let (Observer::Wall(index) | Observer::Functional(index)) = observer;
        let step = Step {
            times,
            kind: StepKind::Bridge(index),
            from: from_ref(from),
            to: from_ref(to),
            volatility,
            draw,
        };
        match observer {
            Observer::Wall(_) => self.walls.see(index, &step),
            Observer::Functional(_) => self.functional.update(&step, &mut self.memory),
        }
    }

    fn see_states(&mut self, kind: StepKind, times: Times<'_>, from: &[Lanes], to: &[Lanes]) {
        let step = Step { times, kind, from, to, volatility: &Lanes::ZERO, draw: &Lanes::ZERO };
        self.functional.update(&step, &mut self.memory);
    }
}

pub(super) struct Track<'a> {
    pub(super) dynamics: &'a dyn Dynamics,
    pub(super) facts: &'a Facts,
    monitoring: &'a Monitoring,
    follows_steps: bool,
    /// Boxed, so that they swap cheaply.
    pub(super) now: Box<Point>,
    before: Box<Point>,
    bridges: Bridges,
    pub(super) observers: Observers<'a>,
    halt: Option<Box<Halt>>,
    past: Option<Box<Past<'a>>>,
    tape: Option<Box<Tape>>,
    /// What has gone wrong in a reaction of its functional, and the work of those on this path.
    pub(super) fault: Option<SampleError>,
    pub(super) reacting_work: f64,
    pub(super) laws: Vec<[Lanes; 3]>,
    pub(super) outputs: Vec<Lanes>,
}

impl<'a> Track<'a> {
    pub(super) fn new(dynamics: &'a dyn Dynamics) -> Self {
        let (facts, functional) = (dynamics.facts(), dynamics.functional());
        let (monitoring, now) = (&facts.monitoring, Box::new(Point::new(facts)));
        Self {
            dynamics,
            facts,
            monitoring,
            follows_steps: monitoring.follows_steps(),
            halt: monitoring.stop_row.map(|row| Box::new(Halt::new(row, now.state.len()))),
            past: (!facts.feedbacks.lags.is_empty()).then(|| Box::new(Past::new(&facts.feedbacks.lags))),
            tape: monitoring.is_taped.then(Box::default),
            fault: None,
            reacting_work: 0.0,
            before: now.clone(),
            now,
            bridges: Bridges::new(facts),
            observers: Observers {
                functional,
                memory: vec![Lanes::ZERO; functional.memory()],
                walls: Walls::new(&facts.walls),
            },
            laws: vec![[Lanes::ZERO; 3]; monitoring.laws.len()],
            outputs: vec![Lanes::ZERO; functional.outputs()],
        }
    }

    /// The components, without the scheme's hidden rows.
    pub(super) fn state(&self) -> &[Lanes] {
        &self.now.state[..self.monitoring.dimension]
    }

    /// All that its future depends on, between two steps.
    pub(super) fn rows(&mut self) -> impl Iterator<Item = &mut Lanes> {
        let Observers { memory, walls, .. } = &mut self.observers;
        self.now
            .rows()
            .chain(memory)
            .chain(walls.rows())
            .chain(self.halt.iter_mut().flat_map(|halt| halt.rows()))
    }

    /// Puts it at `time` with this `state`.
    pub(super) fn put(&mut self, time: f64, state: &[Lanes]) {
        self.now.state.fill(Lanes::ZERO);
        self.now.state[..state.len()].copy_from_slice(state);
        // A step of no length parts a state beyond its domain into the edge and the overshoot.
        if self.facts.hidden_rows > 0 {
            swap(&mut self.now, &mut self.before);
            self.dynamics.step(
                time,
                0.0,
                &self.before.state,
                &vec![Lanes::ZERO; self.facts.factors],
                &mut self.now.state,
            );
        }
        self.now.observe(self.monitoring, When::Same(time));
    }

    /// Where it is, for a path that has no memory and no stop.
    pub(super) fn saved(&self) -> Point {
        Point::clone(&self.now)
    }

    pub(super) fn restore(&mut self, point: &Point) {
        self.now.copy_from(point);
    }

    /// Finds the laws of its end from the start of a last step over `span`, none of whose noise is known.
    pub(super) fn find_whole_last_laws(&mut self, span: Span) {
        let [size, spread] = [span.size, span.size.sqrt()].map(Lanes::splat);
        self.find_last_laws(&LastStep { time: span.start, size: &size, known: &[], spread: &spread });
    }

    /// `normals` are those of a random start.
    #[inline(always)]
    pub(super) fn restart(&mut self, normals: &[Lanes]) {
        let (state, hidden) = self.now.state.split_at_mut(self.monitoring.dimension);
        state.iter_mut().zip(&self.facts.start).for_each(|(row, &value)| fill(row, value));
        hidden.iter_mut().for_each(|row| fill(row, 0.0));
        if let Some(random) = &self.facts.random_start {
            (random.scatter)(normals, state);
        }
    }

    /// Shows its start.
    #[inline(always)]
    pub(super) fn begin(&mut self) {
        if self.monitoring.has_start || self.follows_steps {
            self.show_start();
        }
    }

    fn show_start(&mut self) {
        self.observers.walls.restart(&self.now.state);
        self.now.observe(self.monitoring, When::Same(0.0));
        self.observers.functional.start(self.now.shown(self.monitoring), &mut self.observers.memory);
        self.halt.iter_mut().for_each(|halt| halt.restart());
        if let Some(past) = &mut self.past {
            past.restart(&self.now.state[..self.monitoring.dimension]);
        }
        self.tape.iter_mut().for_each(|tape| tape.clear());
        if self.monitoring.reacts {
            (self.fault, self.reacting_work) = (None, 0.0);
            self.before.copy_from(&self.now);
            self.react(Times::Even { end: 0.0, size: 0.0 });
        }
        self.hold(When::Same(0.0), ALL);
    }

    pub(super) fn remember(&mut self, row: usize, values: &Lanes) {
        self.observers.memory[row] = *values;
    }

    /// Gives `feedback` this `mean` at `time`, and any new `slope`.
    pub(super) fn feel(&mut self, feedback: &Feedback, time: f64, mean: f64, slope: Option<f64>) {
        fill(&mut self.now.state[feedback.row], mean);
        slope.into_iter().for_each(|slope| fill(&mut self.now.state[feedback.slope], slope));
        self.now.observe(self.monitoring, When::Same(time));
    }

    /// Lets the functional change the state at the end of `times`.
    fn react(&mut self, times: Times<'_>) {
        if self.fault.is_some() {
            return;
        }
        let (dimension, zero) = (self.monitoring.dimension, &Lanes::ZERO);
        let from = &self.before.state[..dimension];
        let step = Step { times, kind: StepKind::Whole, from, to: &[], volatility: zero, draw: zero };
        let Observers { functional, memory, .. } = &mut self.observers;
        match functional.react(&step, &mut self.now.state[..dimension], memory) {
            Ok(0.0) => return,
            Ok(work) => self.reacting_work += work,
            Err(fault) => {
                self.fault = Some(fault);
                return fill(&mut self.now.state[0], f64::NAN);
            }
        }
        self.now.observe(self.monitoring, times.end());
        // The path never was where the step had ended, so only its new end is shown.
        for bridge in &self.monitoring.bridges {
            let end = self.now.read(&bridge.observed);
            self.observers.see(Piece::jump(bridge.observer, times, end, end));
        }
    }

    /// Takes one step, and shows it.
    #[inline(always)]
    pub(super) fn advance(&mut self, stride: &Stride<'_>) {
        let timing = stride.timing;
        if let Some(past) = &mut self.past {
            past.begin_step(timing.span, &mut self.now.state[..self.monitoring.dimension]);
        }
        swap(&mut self.now, &mut self.before);
        let from = &self.before.state;
        let to = &mut self.now.state;
        match timing.bounds {
            None => self.dynamics.step(timing.span.start, timing.span.size, from, stride.whole, to),
            Some(bounds) => {
                self.dynamics.step_each(&bounds[0], &bounds[timing.parts], from, stride.whole, to)
            }
        }
        if self.follows_steps {
            self.show(stride);
        }
    }

    fn show(&mut self, stride: &Stride<'_>) {
        let times = stride.timing.times();
        if let Some(tape) = &mut self.tape {
            let Span { start, size } = stride.timing.span;
            tape.push(Change::Step(start, size), &self.before.state, stride.whole);
        }
        self.now.observe(self.monitoring, times.end());
        let points = [&*self.before, &*self.now];
        self.bridges.show((self.dynamics, self.facts), points, stride, |piece| self.observers.see(piece));
        self.conclude(times, ALL);
        if let Some(past) = &mut self.past {
            past.end_step(&self.now.state[..self.monitoring.dimension]);
        }
    }

    /// Ends the steps of the lanes that are `due` at the state `reached`. The caller has shown their bridges up to the
    /// values `shown`, one for each bridge.
    pub(super) fn arrive(&mut self, times: Times<'_>, due: &Lanes, reached: &[Lanes], shown: &[Lanes]) {
        if !self.follows_steps {
            return assign_rows(due, reached, &mut self.now.state);
        }
        self.before.clone_from(&self.now);
        assign_rows(due, reached, &mut self.now.state);
        self.now.observe(self.monitoring, times.end());
        for (bridge, from) in self.monitoring.bridges.iter().zip(shown) {
            let mut to = *from;
            assign_rows(due, from_ref(self.now.read(&bridge.observed)), std::slice::from_mut(&mut to));
            self.observers.see(Piece::jump(bridge.observer, times, from, &to));
        }
        self.conclude(times, due);
    }

    /// Moves the state at the end of `times` by `change(from, to, memory)`, which says whether it has written `to`. The
    /// caller then concludes that as a step.
    pub(super) fn jump(
        &mut self,
        times: Times<'_>,
        change: impl FnOnce(&[Lanes], &mut [Lanes], &mut [Lanes]) -> bool,
    ) {
        let dimension = self.monitoring.dimension;
        if !change(
            &self.now.state[..dimension],
            &mut self.before.state[..dimension],
            &mut self.observers.memory,
        ) {
            return;
        }
        self.before.state[dimension..].copy_from_slice(&self.now.state[dimension..]);
        swap(&mut self.now, &mut self.before);
        if self.follows_steps {
            self.now.observe(self.monitoring, times.end());
            for bridge in &self.monitoring.bridges {
                let (from, to) = (self.before.read(&bridge.observed), self.now.read(&bridge.observed));
                self.observers.see(Piece::jump(bridge.observer, times, from, to));
            }
        }
    }

    /// Lets the walls act on a step whose bridges have been shown, shows the step, and stops the lanes that should.
    #[inline]
    pub(super) fn conclude(&mut self, times: Times<'_>, due: &Lanes) {
        if self.monitoring.reacts {
            self.react(times);
        }
        if !self.facts.walls.is_empty() {
            self.meet_walls(times, due);
        }
        if self.monitoring.has_steps {
            self.observers.see_states(
                StepKind::Whole,
                times,
                self.before.shown(self.monitoring),
                self.now.shown(self.monitoring),
            );
        }
        self.hold(times.end(), due);
    }

    fn meet_walls(&mut self, times: Times<'_>, due: &Lanes) {
        let bridges = &self.monitoring.bridges[self.facts.walls.len()..];
        let free: Vec<_> = bridges.iter().map(|bridge| *self.now.read(&bridge.observed)).collect();
        self.observers.walls.act(due, &mut self.now.state);
        self.now.observe(self.monitoring, times.end());
        for (bridge, free) in bridges.iter().zip(&free) {
            self.observers.see(Piece::jump(bridge.observer, times, free, self.now.read(&bridge.observed)));
        }
    }

    #[inline]
    fn hold(&mut self, time: When<'_>, due: &Lanes) {
        if let Some(halt) = &mut self.halt {
            halt.hold(due, &mut self.now.state, &mut self.observers.memory);
            self.now.observe(self.monitoring, time);
        }
    }

    pub(super) fn has_stopped(&self) -> bool {
        self.halt.as_ref().is_some_and(|halt| halt.is_complete())
    }

    pub(super) fn show_date(&mut self, number: usize, time: f64) {
        let (times, functional) = (Times::Even { end: time, size: 0.0 }, self.observers.functional);
        if let Some(tape) = &mut self.tape {
            tape.push(Change::Date(number), &self.now.state, &[]);
        }
        if self.monitoring.may_intervene {
            let mut has_changed = false;
            self.jump(times, |from, to, memory| {
                to.copy_from_slice(from);
                has_changed = functional.intervene(number, to, memory);
                has_changed
            });
            if has_changed {
                self.conclude(times, ALL);
            }
        }
        self.now.observe(self.monitoring, times.end());
        let state = self.now.shown(self.monitoring);
        self.observers.see_states(StepKind::Date(number), times, state, state);
        self.hold(times.end(), ALL);
    }

    /// Works out the laws of the end, and has the functional write the outputs that they are for, unless it takes the
    /// laws of all tracks together.
    pub(super) fn find_last_laws(&mut self, last: &LastStep<'_>) {
        self.now.observe(self.monitoring, When::Same(last.time));
        for (wanted, law) in self.monitoring.laws.iter().zip(&mut self.laws) {
            last.law(self.dynamics, &self.now, wanted, law);
            if let Some(halt) = &self.halt {
                assign_rows(&halt.is_stopped, &[*self.now.read(&wanted.0), Lanes::ZERO, Lanes::ZERO], law);
            }
        }
        if !self.monitoring.ends_at_laws {
            let Observers { functional, memory, .. } = &self.observers;
            functional.finish_smoothed(
                &self.laws,
                self.now.shown(self.monitoring),
                memory,
                &mut self.outputs,
            );
        }
    }

    #[inline(always)]
    pub(super) fn finish(&mut self, horizon: f64) {
        let Observers { functional, memory, .. } = &self.observers;
        if self.monitoring.ends_at_laws {
            return functional.finish(horizon, &self.laws[0], &[], &mut self.outputs);
        }
        self.now.observe(self.monitoring, When::Same(horizon));
        functional.finish(horizon, self.now.shown(self.monitoring), memory, &mut self.outputs);
        if let Some(tape) = &self.tape {
            functional.walk_back(tape, &self.now.state, &mut self.outputs);
        }
    }

    /// The lanes whose state is not finite, as bits. A payoff such as max(x, 0) would turn a NaN into a number.
    #[inline(always)]
    pub(super) fn failed_lanes(&self) -> u64 {
        let mut failed = 0;
        self.now.state.iter().for_each(|row| failed |= row.not_finite());
        self.laws.as_flattened().iter().for_each(|row| failed |= row.not_finite());
        failed
    }
}
