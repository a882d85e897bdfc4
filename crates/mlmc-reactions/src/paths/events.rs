//! Carries out events.

use super::{Path, lanes_of, lanes_where};
use crate::model::{Action, as_count, not_a_count};
use mlmc_core::SampleError;
use mlmc_math::Lanes;

/// Events that have set each other off this many times at one moment will not end.
const LONGEST_CASCADE: usize = 1000;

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
        let mut latest = 0;
        for _ in 0..LONGEST_CASCADE {
            let mut due = Vec::new();
            self.model.events.conditions.run(phase, &[&self.state], &mut self.results);
            for number in 0..rules.len() {
                let holding = self.lanes_holding(number)?;
                let risen = holding & !std::mem::replace(&mut self.holding[number], holding);
                due.extend((risen != 0).then_some((number, risen)));
            }
            if due.is_empty() {
                return Ok(changed);
            }
            let before = self.state.clone();
            for (number, mut lanes) in due {
                let rule = &rules[number];
                if !rule.is_persistent {
                    self.model.events.conditions.run(phase, &[&self.state], &mut self.results);
                    lanes &= self.lanes_holding(number)?;
                }
                self.act(&rule.action, rule.takes_trigger_values.then_some(&before), lanes, times)?;
                changed |= lanes;
                latest = number;
            }
            self.watch_maxima(phase);
        }
        Err(SampleError::new(
            0,
            rules[latest].place.error("on some path this event and others set each other off without end"),
        ))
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
        before: Option<&Vec<Lanes>>,
        lanes: u64,
        times: &Lanes,
    ) -> Result<(), SampleError> {
        let mut values = vec![Lanes::ZERO; action.targets.len()];
        action.values.run_each(times, &[before.unwrap_or(&self.state)], &mut values);
        for ((row, place), values) in action.targets.iter().zip(&values) {
            let species = self.model.species.get(*row);
            for lane in lanes_of(lanes) {
                let value = values[lane];
                self.state[*row][lane] = match species {
                    None => value,
                    Some((name, _)) if self.is_exact() => as_count(value).ok_or_else(|| {
                        SampleError::new(lane, place.error(not_a_count(name, value) + "; `floor` gives one"))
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
