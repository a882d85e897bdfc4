//! `delay` and `expect`. Each use is one more state, which no equation moves: it follows a formula of the others.

use super::bank::STATE;
use super::names::{Lowered, Names, Row};
use super::{System, at_time};
use mlmc_formula::{Bindings, Expr, Id, Label, Place, Slot};
use std::collections::HashMap;

/// A row that follows its `source` as that was a lag ago, or else its mean over the paths.
#[derive(Clone, Copy)]
pub(crate) struct Feedback {
    pub(crate) row: usize,
    pub(crate) source: Id,
    pub(crate) lag: Option<f64>,
    /// The source before time 0, in terms of the time and the start.
    pub(crate) history: Id,
}

impl Names<'_, '_> {
    /// `delay(f, lag)`.
    pub(super) fn lagged(&mut self, arguments: &[Expr], place: &Place, bindings: &Bindings) -> Lowered {
        let source = self.lower_reading(&arguments[0], bindings, &[STATE])?;
        let lag = self.constant(&arguments[1], bindings)?;
        if !(0.0..f64::INFINITY).contains(&lag) {
            return Err(arguments[1].place.error("a lag must be finite, and 0 or more"));
        }
        if lag == 0.0 || !self.graph.reads_inputs(source) {
            let lag = self.graph.constant(lag);
            let then = self.graph.sub(Id::TIME, lag);
            return Ok(self.graph.substitute(&[source], &HashMap::from([(Id::TIME, then)]))[0]);
        }
        let read = self.graph.inputs(&[source]);
        if self.feedbacks.iter().any(|own| own.lag.is_some() && read.contains(&Slot::new(STATE, own.row))) {
            return Err(place.error("one `delay` cannot hold another; add their lags"));
        }
        Ok(self.follow(source, Some(lag), place))
    }

    /// `expect(f)`.
    pub(super) fn expected(&mut self, formula: &Expr, place: &Place, bindings: &Bindings) -> Lowered {
        let source = self.lower_reading(formula, bindings, &[STATE])?;
        Ok(if self.graph.reads_inputs(source) { self.follow(source, None, place) } else { source })
    }

    fn follow(&mut self, source: Id, lag: Option<f64>, place: &Place) -> Id {
        let known =
            self.feedbacks.iter().find(|own| own.source == source && own.lag == lag).map(|own| own.row);
        let row = known.unwrap_or_else(|| {
            self.feedbacks.push(Feedback { row: self.rows.len(), source, lag, history: source });
            let label = Label::new(&place.excerpt(), &[]);
            self.rows.push(Row::new(label, Bindings::default(), place.clone(), Some(Id::ZERO)));
            self.rows.len() - 1
        });
        self.graph.input(Slot::new(STATE, row))
    }

    /// Each state that is given a history, with that.
    pub(super) fn histories(&mut self) -> Lowered<HashMap<Id, Id>> {
        let mut histories = HashMap::new();
        for (state, formula) in &self.statement.history {
            for row in self.states_named(state)? {
                let bindings = self.rows[row].bindings.clone();
                let history = self.lower_reading(formula, &bindings, &[STATE])?;
                if self.reads_feedback(history) {
                    return Err(formula.place.error("a history cannot read `delay` or `expect`"));
                }
                histories.insert(self.graph.input(Slot::new(STATE, row)), history);
            }
        }
        Ok(histories)
    }

    pub(super) fn reads_feedback(&self, formula: Id) -> bool {
        let read = || self.graph.inputs(&[formula]);
        self.feedbacks.iter().any(|own| read().contains(&Slot::new(STATE, own.row)))
    }
}

impl System {
    /// Gives each feedback its history and its start, and makes it a state. Those come before the random parameters.
    pub(super) fn settle_feedbacks(&mut self, histories: &HashMap<Id, Id>) {
        if self.feedbacks.is_empty() {
            return;
        }
        self.start.resize(self.labels.len(), Id::ZERO);
        self.drift.resize(self.labels.len(), Id::ZERO);
        for number in 0..self.feedbacks.len() {
            let Feedback { row, source, lag, .. } = self.feedbacks[number];
            let history = if lag.is_some() { self.graph.substitute(&[source], histories)[0] } else { source };
            self.feedbacks[number].history = history;
            let first = at_time(&mut self.graph, &[history], -lag.unwrap_or(0.0));
            let slots = self.graph.inputs(&first).into_iter();
            let starts = slots.map(|slot| (self.graph.input(slot), self.start[slot.row()])).collect();
            self.start[row] = self.graph.substitute(&first, &starts)[0];
        }
        let mut order: Vec<_> = (0..self.labels.len()).collect();
        order.sort_by_key(|&row| row >= self.states && self.feedbacks.iter().all(|own| own.row != row));
        let moves = order.iter().enumerate().map(|(new, &old)| (self.state(old), self.state(new))).collect();
        self.substitute(&moves);
        self.start = order.iter().map(|&row| self.start[row]).collect();
        self.labels = order.iter().map(|&row| self.labels[row].clone()).collect();
        for feedback in &mut self.feedbacks {
            feedback.row = self.states;
            self.states += 1;
        }
        self.noises.terms.resize(self.states, Vec::new());
    }
}
