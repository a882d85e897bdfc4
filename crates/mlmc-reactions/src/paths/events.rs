//! Carries out events.

use super::{Path, lanes_of, lanes_where};
use crate::model::{Action, UNITS_ADVICE, as_count, not_a_count};
use mlmc_core::SampleError;
use mlmc_math::Lanes;
use std::collections::VecDeque;
use std::rc::Rc;

/// Events that have set each other off this many times at one moment will not end.
const LONGEST_CASCADE: usize = 1000;

/// An event whose condition has come to hold in some lanes.
struct Due {
    rule: usize,
    lanes: u64,
    /// The state in which it did, if that is needed.
    trigger_state: Option<Rc<[Lanes]>>,
}

impl Path<'_> {
    /// After any change of the state: lets the events happen whose conditions have come to hold, at these `times`. Returns the
    /// lanes in which any did.
    pub(super) fn settle(&mut self, phase: f64, times: &Lanes) -> Result<u64, SampleError> {
        self.watch_maxima(phase);
        let rules = &self.model.events.rules;
        if rules.is_empty() {
            return Ok(0);
        }
        let mut changed = 0;
        let mut queue = VecDeque::new();
        self.queue_due(phase, &mut queue)?;
        for _ in 0..LONGEST_CASCADE {
            if queue.is_empty() || queue.len() > LONGEST_CASCADE * rules.len() {
                break;
            }
            // Events that this round sets off join the queue behind it.
            for _ in 0..queue.len() {
                let Some(Due { rule, lanes, trigger_state }) = queue.pop_front() else { break };
                let before = trigger_state.as_deref().filter(|_| rules[rule].takes_trigger_values);
                self.act(&rules[rule].action, before, lanes, times)?;
                changed |= lanes;
                if queue.is_empty() || self.model.events.checks_after_each {
                    self.queue_due(phase, &mut queue)?;
                }
            }
            self.watch_maxima(phase);
        }
        let Some(due) = queue.front() else { return Ok(changed) };
        let message = "on some path this event and others set each other off without end";
        Err(SampleError::new(0, rules[due.rule].place.error(message)))
    }

    /// Adds to the `queue` the events whose conditions have come to hold, and cancels those that a condition no longer keeps.
    fn queue_due(&mut self, phase: f64, queue: &mut VecDeque<Due>) -> Result<(), SampleError> {
        let events = &self.model.events;
        events.conditions.run(phase, &[&self.state], &mut self.results);
        let mut trigger_state = None;
        for rule in 0..events.rules.len() {
            let holding = self.lanes_holding(rule)?;
            let lanes = holding & !std::mem::replace(&mut self.holding[rule], holding);
            if lanes != 0 {
                if events.rules[rule].takes_trigger_values {
                    trigger_state.get_or_insert_with(|| Rc::from(&self.state[..]));
                }
                queue.push_back(Due { rule, lanes, trigger_state: trigger_state.clone() });
            }
        }
        for due in queue.iter_mut().filter(|due| !events.rules[due.rule].is_persistent) {
            due.lanes &= self.holding[due.rule];
        }
        Ok(())
    }

    /// Those of the condition with this `number`, once all have been worked out.
    fn lanes_holding(&self, number: usize) -> Result<u64, SampleError> {
        let values = &self.results[number];
        if let Some(lane) = lanes_of(values.not_finite()).next().filter(|_| self.is_exact()) {
            return Err(SampleError::new(
                lane,
                self.model.events.rules[number].place.error("on some path this condition has no value"),
            ));
        }
        Ok(lanes_where(|lane| values[lane] != 0.0))
    }

    /// Does `action` in these `lanes`, with values from the state `before` if that is given.
    pub(super) fn act(
        &mut self,
        action: &Action,
        before: Option<&[Lanes]>,
        lanes: u64,
        times: &Lanes,
    ) -> Result<(), SampleError> {
        let mut values = vec![Lanes::ZERO; action.targets.len()];
        action.values.run_each(times, &[before.unwrap_or(&self.state), &self.state], &mut values);
        for ((row, place), values) in action.targets.iter().zip(&values) {
            let species = self.model.species.get(*row);
            for lane in lanes_of(lanes) {
                let value = values[lane];
                self.state[*row][lane] = match species {
                    None => value,
                    Some((name, _)) if self.is_exact() => as_count(value).ok_or_else(|| {
                        let mut message = not_a_count(name, value) + "; `floor` gives one";
                        if self.model.is_imported && value > 0.0 {
                            message += &format!(", or {UNITS_ADVICE}");
                        }
                        SampleError::new(lane, place.error(message))
                    })?,
                    // A leap can reach a state that no exact path does, which is no fault of the model.
                    Some(_) => {
                        self.has_clipped |= as_count(value).is_none();
                        self.debts[*row][lane] = 0.0;
                        value.round().max(0.0)
                    }
                };
            }
        }
        Ok(())
    }
}
