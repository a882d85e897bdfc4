//! The functions that look along a path. Each use has a row of the path's memory, and so has each output.

use super::{Names, Purpose};
use crate::model::dates::SAME_TIME;
use crate::model::{Lowered, MEMORY};
use mlmc_formula::{Bindings, Expr, Id, Place, Slot};
use std::collections::HashMap;

pub(in crate::model) const FUNCTIONS: [&str; 5] = ["at", "average", "integral", "maximum", "minimum"];

#[derive(Clone, Copy)]
pub(in crate::model) enum Kind {
    At(f64),
    Integral,
    Maximum,
}

#[derive(Clone)]
pub(in crate::model) struct Look {
    pub(in crate::model) kind: Kind,
    pub(in crate::model) of: Id,
    pub(in crate::model) place: Place,
}

impl Names<'_> {
    fn remember(&mut self, kind: Kind, of: Id, place: &Place) -> Id {
        self.looks.push(Look { kind, of, place: place.clone() });
        self.graph.input(Slot::new(MEMORY, self.looks.len() - 1))
    }

    /// The same, unless an earlier row has it. A time course asks for the same integral at each of its times.
    fn follow(&mut self, kind: Kind, of: Id, place: &Place) -> Id {
        let is_same = |look: &Look| {
            look.of == of && std::mem::discriminant(&look.kind) == std::mem::discriminant(&kind)
        };
        match self.looks.iter().position(is_same) {
            Some(row) => self.graph.input(Slot::new(MEMORY, row)),
            None => self.remember(kind, of, place),
        }
    }

    /// `formula` as it is at `time`.
    pub(in crate::model) fn read(&mut self, formula: &Expr, time: f64, bindings: &Bindings) -> Lowered {
        let horizon = self.horizon()?;
        if !(0.0..=horizon * (1.0 + SAME_TIME)).contains(&time) {
            return Err(formula
                .place
                .error(format!("the time {time} is not from 0 to the horizon, {horizon}")));
        }
        let id = self.lower(formula, Purpose::Output, bindings)?;
        let is_later = |slot: &Slot| matches!(self.looks[slot.row()].kind, Kind::At(date) if date > time + SAME_TIME * horizon);
        if self.graph.inputs_from(MEMORY, &[id]).iter().any(is_later) {
            return Err(formula
                .place
                .error(format!("this is taken at the time {time}, and looks at a later one")));
        }
        let clock = HashMap::from([(Id::TIME, self.time_of_path())]);
        let id = self.graph.substitute(&[id], &clock)[0];
        Ok(self.remember(Kind::At(time.min(horizon)), id, &formula.place))
    }

    /// `formula` of the state as it is at any time.
    pub(in crate::model) fn present(&mut self, formula: &Expr, bindings: &Bindings) -> Lowered {
        self.lower(formula, Purpose::Dynamics, bindings)
    }

    pub(in crate::model) fn look_along(
        &mut self,
        name: &str,
        arguments: &[Expr],
        place: &Place,
        bindings: &Bindings,
    ) -> Lowered {
        let formula = match (name, arguments) {
            ("at", [formula, time]) => {
                let id = bindings.lower(time, self)?;
                let date = self.graph.value(id).ok_or_else(|| time.place.error("this must be a constant"))?;
                return self.read(formula, date, bindings);
            }
            ("at", _) => return Err(place.error("write `at(f, time)`")),
            (_, [formula]) => formula,
            _ => return Err(place.error(format!("write `{name}(f)`, with one argument"))),
        };
        let along = self.lower(formula, Purpose::Dynamics, bindings)?;
        if name == "maximum" {
            return Ok(self.follow(Kind::Maximum, along, place));
        }
        if name == "minimum" {
            let mirrored = self.graph.neg(along);
            let maximum = self.follow(Kind::Maximum, mirrored, place);
            return Ok(self.graph.neg(maximum));
        }
        let integrand = self.while_running(along);
        let integral = self.follow(Kind::Integral, integrand, place);
        if name == "integral" {
            return Ok(integral);
        }
        let average = self.graph.div(integral, Id::TIME);
        Ok(self.graph.select(Id::TIME, average, along))
    }

    /// `id` until the path stops, and then 0.
    pub(in crate::model) fn while_running(&mut self, id: Id) -> Id {
        let running = self.stopping.map_or(Id::ONE, |stopping| self.input(stopping.running));
        self.graph.mul(running, id)
    }
}
