//! The recent past of one track, for the components that lag behind it.
//!
//! Over a step, such a component is the straight line between its source at two earlier times. If the steps repeat with the lag as their
//! period, those times are ends of steps and nothing is interpolated.

use super::stride::Span;
use crate::feedback::Lag;
use sde_core::{Lanes, When};
use std::collections::VecDeque;

/// A time is moved by this share of a step into that step, to tell the two sides of a jump apart.
const INSET: f64 = 1e-6;

/// A source at both ends of a step.
struct Record {
    span: Span,
    ends: [Lanes; 2],
}

pub(super) struct Past<'a> {
    lags: &'a [Lag],
    /// For each lag, the steps that it has yet to pass.
    records: Vec<VecDeque<Record>>,
    start: Vec<Lanes>,
}

impl<'a> Past<'a> {
    pub(super) fn new(lags: &'a [Lag]) -> Self {
        Self { lags, records: lags.iter().map(|_| VecDeque::new()).collect(), start: Vec::new() }
    }

    pub(super) fn restart(&mut self, state: &[Lanes]) {
        self.records.iter_mut().for_each(VecDeque::clear);
        state.clone_into(&mut self.start);
    }

    /// Sets each lagging component and its slope for the step over `span`.
    pub(super) fn begin_step(&mut self, span: Span, state: &mut [Lanes]) {
        let inset = INSET * span.size;
        for (Lag { feedback, lag, history }, records) in self.lags.iter().zip(&mut self.records) {
            let mut now = Lanes::ZERO;
            feedback.source.evaluate(When::Same(span.start), state, &mut now);
            // A step that is longer than the lag looks into itself, and finds its start there.
            records.push_back(Record { span, ends: [now; 2] });
            let mut read = |time: f64, inset: f64| {
                let mut value = Lanes::ZERO;
                if time + inset < 0.0 {
                    history.evaluate(When::Same(time), &self.start, &mut value);
                    return value;
                }
                while records.len() > 1 && records[0].span.end() < time + inset {
                    records.pop_front();
                }
                let Record { span, ends: [from, to] } = &records[0];
                let share = ((time - span.start) / span.size).clamp(0.0, 1.0);
                value.set(move |lane| from[lane] + share * (to[lane] - from[lane]));
                value
            };
            let first = read(span.start - lag, inset);
            let last = read(span.end() - lag, -inset);
            let inverse = if span.size > 0.0 { span.size.recip() } else { 0.0 };
            state[feedback.slope].set(|lane| (last[lane] - first[lane]) * inverse);
            state[feedback.row] = first;
        }
    }

    pub(super) fn end_step(&mut self, state: &[Lanes]) {
        for (Lag { feedback, .. }, records) in self.lags.iter().zip(&mut self.records) {
            if let Some(Record { span, ends: [_, to] }) = records.back_mut() {
                feedback.source.evaluate(When::Same(span.end()), state, to);
            }
        }
    }
}
