//! What each name in the formulas means.

use super::bank::{DRAW, MEMORY, NOISE, PATH, STATE, STEP};
use super::differentials::is_differential;
use super::feedback::Feedback;
use super::quantity::Quantity;
use super::slots::Slots;
use crate::statement::Equations;
use mlmc_formula::{
    Bindings, Definitions, Expr, FormulaError, Graph, Id, Label, Place, Slot, Syntax, Vocabulary,
};
use mlmc_outputs::snap;
use std::collections::{HashMap, HashSet};

pub(super) type Lowered<T = Id> = Result<T, FormulaError>;

#[derive(Clone, Copy)]
pub(super) enum Role<'a> {
    Parameter,
    Definition,
    /// That of a state, which the left side of its equation may have divided by something.
    Differential {
        divisor: Option<&'a Expr>,
    },
}

/// A state, or a random parameter.
pub(super) struct Row {
    pub(super) label: Label,
    /// The indices of its equation.
    pub(super) bindings: Bindings,
    pub(super) place: Place,
    /// That of a parameter. A state's comes from the `start` table.
    pub(super) draw: Option<Id>,
    /// The name of its differential.
    pub(super) differential: Label,
    /// Whether it must stay a whole number of 0 or more.
    pub(super) is_count: bool,
}

impl Row {
    pub(super) fn new(label: Label, bindings: Bindings, place: Place, draw: Option<Id>) -> Self {
        let differential = Label::new(&format!("d{}", label.name), &label.indices);
        Self { label, bindings, place, draw, differential, is_count: false }
    }
}

pub(super) struct Names<'a, 's> {
    pub(super) statement: &'a Equations,
    pub(super) slots: Slots<'s>,
    pub(super) graph: Graph,
    pub(super) definitions: Definitions<Role<'a>>,
    /// The parameters and the states.
    pub(super) settable: HashSet<Label>,
    /// The value of each entry of the tables that an output is differentiated by.
    pub(super) entries: HashMap<Label, f64>,
    /// The named formulas among the equations, with their left sides.
    pub(super) formulas: Vec<(Label, &'a Place)>,
    pub(super) rows: Vec<Row>,
    pub(super) state_rows: HashMap<Label, usize>,
    /// The row of each in the noise bank.
    pub(super) noises: HashMap<Label, usize>,
    pub(super) draws: usize,
    pub(super) quantities: Vec<Quantity>,
    pub(super) feedbacks: Vec<Feedback>,
    /// What `triggered` has been given. Each stands as the row of memory with its number.
    pub(super) captures: Vec<Id>,
    /// The names that stand for multiples of dt and dW.
    pub(super) differentials: HashSet<String>,
}

impl Names<'_, '_> {
    /// Lowers a `formula` that may read only these `banks`.
    pub(super) fn lower_reading(&mut self, formula: &Expr, bindings: &Bindings, banks: &[u8]) -> Lowered {
        let id = bindings.lower(formula, self)?;
        self.check_banks(id, &formula.place, banks).map(|()| id)
    }

    pub(super) fn check_banks(&self, id: Id, place: &Place, banks: &[u8]) -> Lowered<()> {
        let first_refused = (0..=STEP).find(|bank| !banks.contains(bank)).unwrap_or(STEP);
        let refused = self
            .graph
            .inputs_from(first_refused, &[id])
            .into_iter()
            .find(|slot| !banks.contains(&slot.bank()));
        match refused.map(Slot::bank) {
            None => Ok(()),
            Some(STATE) => {
                Err(place.error("this must be a constant, and it depends on a state or a random parameter"))
            }
            Some(DRAW) => Err(place
                .error("a random number can be drawn only in `start`, `parameters`, `events` and `jumps`")),
            Some(MEMORY) => Err(place.error("`triggered` belongs only in the `set` of an event")),
            Some(PATH) => Err(place.error(
                "only an output can look along the path; for an integral, add a state such as `dI = X*dt`",
            )),
            Some(_) => Err(place
                .error("`dt` and `dW` belong only in the equation of a state; for W itself, add `dB = dW`")),
        }
    }

    pub(super) fn constant(&mut self, formula: &Expr, bindings: &Bindings) -> Lowered<f64> {
        let id = self.lower_reading(formula, bindings, &[])?;
        self.graph
            .fix(id)
            .ok_or_else(|| formula.place.error("this must be a constant, and it depends on time"))
    }

    pub(super) fn finite(&mut self, formula: &Expr) -> Lowered<f64> {
        let value = self.constant(formula, &Bindings::default())?;
        if value.is_finite() { Ok(value) } else { Err(formula.place.error("this must be finite")) }
    }

    pub(super) fn horizon(&mut self) -> Lowered<f64> {
        self.horizon_inside(&Bindings::default())
    }

    fn horizon_inside(&mut self, outer: &Bindings) -> Lowered<f64> {
        let formula = &self.statement.horizon;
        let horizon = self.constant(formula, &Bindings::default().inside(outer))?;
        if horizon >= 0.0 { Ok(horizon) } else { Err(formula.place.error("the horizon cannot be negative")) }
    }

    /// A time from 0 to the horizon.
    pub(super) fn date(&mut self, formula: &Expr, bindings: &Bindings) -> Lowered<f64> {
        let horizon = self.horizon_inside(bindings)?;
        let date = snap(self.constant(formula, bindings)?, horizon);
        if date.is_finite() && (0.0..=horizon).contains(&date) {
            return Ok(date);
        }
        Err(formula.place.error(format!("the time {date} is not from 0 to the horizon, {horizon}")))
    }

    pub(super) fn is_differential_name(&self, name: &str) -> bool {
        self.differentials.contains(name)
            || (self.definitions.family(name).is_empty() && (name == "dt" || name.starts_with("dW")))
    }

    /// The differential of a state, from the right side of its equation, which is `id`. The left side may have had a `divisor`.
    fn differential(
        &mut self,
        (label, formula, id): (&Label, &Expr, Id),
        divisor: Option<&Expr>,
        bindings: &Bindings,
    ) -> Lowered {
        let has_differentials = is_differential(formula, &|name| self.is_differential_name(name))?;
        let is_rate =
            divisor.is_some_and(|divisor| matches!(&divisor.syntax, Syntax::Name(name, _) if name == "dt"));
        if is_rate && has_differentials {
            return Err(formula
                .place
                .error(format!("a rate has no `dt` or `dW`; write `{label} = …*dt + …*dW`")));
        }
        if !is_rate && !has_differentials && id != Id::ZERO {
            return Err(formula.place.error("this has no `dt` or `dW`; multiply it by one"));
        }
        let factor = divisor.map_or(Ok(Id::ONE), |divisor| bindings.lower(divisor, self))?;
        if let Some(divisor) = divisor.filter(|_| !is_rate) {
            self.check_banks(factor, &divisor.place, &[STATE])?;
        }
        let id = self.graph.mul(factor, id);
        self.check_banks(id, &formula.place, &[STATE, NOISE, STEP]).map(|()| id)
    }

    /// A parameter that draws a random number becomes a row, which keeps it along the path.
    fn parameter(&mut self, label: &Label, id: Id, place: &Place) -> Lowered {
        let id = self.slots.place(&mut self.graph, label, id);
        self.check_banks(id, place, &[STATE, DRAW])?;
        if self.graph.inputs_from(DRAW, &[id]).is_empty() {
            return Ok(id);
        }
        let is_state = |slot: &Slot| slot.bank() == STATE && slot.row() < self.state_rows.len();
        if self.graph.reads_time(id) || self.graph.inputs(&[id]).iter().any(is_state) {
            return Err(
                place.error("a random parameter is drawn once, so it cannot depend on time or on a state")
            );
        }
        self.rows.push(Row::new(label.clone(), Bindings::default(), place.clone(), Some(id)));
        Ok(self.graph.input(Slot::new(STATE, self.rows.len() - 1)))
    }

    /// Whether `label` is just beyond the end of a chain of states, where there is a wall at 0.
    fn is_next_to_a_state(&self, label: &Label) -> bool {
        (0..label.indices.len()).flat_map(|axis| [(axis, -1), (axis, 1)]).any(|(axis, step)| {
            let mut neighbour = label.clone();
            neighbour.indices[axis] += step;
            self.state_rows.contains_key(&neighbour)
        })
    }

    fn own_name(&mut self, label: &Label, place: &Place, bindings: &Bindings) -> Lowered<Option<Id>> {
        let has_stop = self.statement.stop.is_some();
        Ok(Some(match (label.name.as_str(), label.indices.is_empty()) {
            ("dt", true) => self.graph.input(Slot::new(STEP, 0)),
            (name, _) if name.starts_with("dW") => {
                let count = self.noises.len();
                self.graph.input(Slot::new(NOISE, *self.noises.entry(label.clone()).or_insert(count)))
            }
            (name, _) if !self.definitions.family(&format!("d{name}")).is_empty() && name != "t" => {
                return Err(place.error(format!(
                    "the state `{name}` has no start; add it, as in `start = {{ {name} = 0 }}`"
                )));
            }
            ("T", true) => match self.horizon_inside(bindings)? {
                f64::INFINITY => return Err(place.error("the horizon is infinite, so `T` has no value")),
                horizon => self.graph.constant(horizon),
            },
            ("tau" | "τ" | "exit_time", true) if has_stop => self.quantity(Quantity::ExitTime),
            ("stopped", true) if has_stop => self.quantity(Quantity::Stopped),
            ("exit_time" | "stopped", true) => {
                return Err(place.error("this needs a condition such as `stop = \"X > 1\"` in [model]"));
            }
            _ => return Ok(None),
        }))
    }
}

impl<'a> Vocabulary for Names<'a, '_> {
    type Role = Role<'a>;

    fn definitions(&self) -> &Definitions<Role<'a>> {
        &self.definitions
    }

    fn parts(&mut self) -> (&mut Graph, &mut Definitions<Role<'a>>) {
        (&mut self.graph, &mut self.definitions)
    }

    fn built_ins(&self) -> Vec<&str> {
        ["dt", "dW", "T"].into_iter().chain(super::signatures::names()).collect()
    }

    fn built_in(&mut self, label: &Label, place: &Place, bindings: &Bindings) -> Lowered<Option<Id>> {
        if self.is_next_to_a_state(label) {
            return Ok(Some(Id::ZERO));
        }
        match self.definitions.out_of_range(label, place) {
            Some(error) => Err(error),
            None => self.own_name(label, place, bindings),
        }
    }

    fn function(
        &mut self,
        name: &str,
        arguments: &[Expr],
        place: &Place,
        bindings: &Bindings,
    ) -> Lowered<Option<Id>> {
        self.own_function(name, arguments, place, bindings)
    }

    fn definition(
        &mut self,
        (label, _): (&Label, &Place),
        role: Role<'a>,
        formula: &Expr,
        bindings: &Bindings,
    ) -> Lowered {
        let id = bindings.lower(formula, self)?;
        if let Role::Differential { divisor } = role {
            return self.differential((label, formula, id), divisor, bindings);
        }
        let has_differentials = is_differential(formula, &|name| self.is_differential_name(name))?;
        if matches!(role, Role::Parameter) {
            return self.parameter(label, id, &formula.place);
        }
        if has_differentials {
            self.differentials.insert(label.name.clone());
        }
        Ok(id)
    }

    fn advice_on_circle(&self, label: &Label) -> String {
        format!("; to let it change, write `d{label} = …*dt`")
    }
}
