//! What each name in the formulas means. A definition is lowered when it is first needed, so their order is free.

use super::bank::{DRAW, NOISE, PATH, STATE, STEP};
use super::differentials::is_differential;
use super::label::{Label, Move};
use super::quantity::Quantity;
use super::times::snap;
use crate::equations::statement::Statement;
use mlmc_formula::{Bindings, Expr, FormulaError, Graph, Id, Place, Scope, Slot, Syntax};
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

#[derive(Clone)]
pub(super) enum Meaning<'a> {
    Pending { formula: &'a Expr, bindings: Bindings, role: Role<'a> },
    BeingLowered,
    Known(Id),
}

/// A state, or a random parameter.
pub(super) struct Row {
    pub(super) label: Label,
    /// The indices of its equation.
    pub(super) bindings: Bindings,
    pub(super) place: Place,
    /// That of a parameter. A state's comes from the `start` table.
    pub(super) draw: Option<Id>,
}

pub(super) struct Names<'a> {
    pub(super) statement: &'a Statement,
    pub(super) moved: Option<&'a Move>,
    pub(super) graph: Graph,
    pub(super) meanings: HashMap<Label, Meaning<'a>>,
    /// The labels of each name, in the order of their declaration.
    pub(super) families: HashMap<String, Vec<Label>>,
    /// The named formulas in `equations`, with their left sides.
    pub(super) definitions: Vec<(Label, &'a Place)>,
    pub(super) rows: Vec<Row>,
    pub(super) state_rows: HashMap<Label, usize>,
    /// The row of each in the noise bank.
    pub(super) noises: HashMap<Label, usize>,
    pub(super) draws: usize,
    pub(super) quantities: Vec<Quantity>,
    /// The names that stand for multiples of dt and dW.
    pub(super) differentials: HashSet<String>,
    /// The names that some formula has used.
    pub(super) used: HashSet<String>,
}

impl Names<'_> {
    /// The label that a name with indices stands for.
    pub(super) fn label(&mut self, name: &Expr, bindings: &Bindings) -> Lowered<Label> {
        let Syntax::Name(text, indices) = &name.syntax else {
            return Err(name.place.error("a name should stand here"));
        };
        let indices = indices.iter().map(|index| bindings.index(index, self)).collect::<Lowered<Vec<_>>>()?;
        Ok(Label::new(text, &indices))
    }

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
            Some(DRAW) => {
                Err(place.error("a random number can be drawn only in `start`, `parameters` and `jumps`"))
            }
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
            .value(id)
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

    /// `id` with whatever `label` is moved by.
    pub(super) fn moved(&mut self, label: &Label, id: Id) -> Id {
        let shift = self.moved.filter(|(moved, _)| moved == label).map_or(0.0, |(_, shift)| *shift);
        let shift = self.graph.constant(shift);
        self.graph.add(id, shift)
    }

    pub(super) fn is_differential_name(&self, name: &str) -> bool {
        self.differentials.contains(name)
            || (!self.families.contains_key(name) && (name == "dt" || name.starts_with("dW")))
    }

    /// The meaning of a `label` that is declared, and is used at `place`.
    pub(super) fn resolve(&mut self, label: &Label, place: &Place, outer: &Bindings) -> Lowered {
        let (formula, bindings, role) = match self.meanings[label].clone() {
            Meaning::Known(id) => return Ok(id),
            Meaning::BeingLowered => {
                return Err(place.error(format!(
                    "`{label}` is defined in terms of itself; to let it change, write `d{label} = …*dt`"
                )));
            }
            Meaning::Pending { formula, bindings, role } => (formula, bindings.inside(outer), role),
        };
        self.meanings.insert(label.clone(), Meaning::BeingLowered);
        let mut id = bindings.lower(formula, self)?;
        let has_differentials = is_differential(formula, &|name| self.is_differential_name(name))?;
        match role {
            Role::Parameter => id = self.parameter(label, id, &formula.place)?,
            Role::Definition if has_differentials => _ = self.differentials.insert(label.name.clone()),
            Role::Definition => {}
            Role::Differential { divisor } => {
                let is_rate = divisor
                    .is_some_and(|divisor| matches!(&divisor.syntax, Syntax::Name(name, _) if name == "dt"));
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
                id = self.graph.mul(factor, id);
                self.check_banks(id, &formula.place, &[STATE, NOISE, STEP])?;
            }
        }
        self.meanings.insert(label.clone(), Meaning::Known(id));
        Ok(id)
    }

    /// A parameter that draws a random number becomes a row, which keeps it along the path.
    fn parameter(&mut self, label: &Label, id: Id, place: &Place) -> Lowered {
        let id = self.moved(label, id);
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
        self.rows.push(Row {
            label: label.clone(),
            bindings: Bindings::default(),
            place: place.clone(),
            draw: Some(id),
        });
        Ok(self.graph.input(Slot::new(STATE, self.rows.len() - 1)))
    }

    /// A name that is declared, but not with these indices. Next to the states of a chain there is a wall at 0.
    fn beyond(&self, label: &Label, place: &Place) -> Lowered {
        let is_next_to_a_state =
            (0..label.indices.len()).flat_map(|axis| [(axis, -1), (axis, 1)]).any(|(axis, step)| {
                let mut neighbour = label.clone();
                neighbour.indices[axis] += step;
                self.state_rows.contains_key(&neighbour)
            });
        if is_next_to_a_state {
            return Ok(Id::ZERO);
        }
        let family = &self.families[&label.name];
        Err(place.error(match &family[..] {
            [first, .., last] => format!("there is no `{label}`, only `{first}` to `{last}`"),
            _ => format!("there is no `{label}`, only `{}`", family[0]),
        }))
    }

    fn built_in(&mut self, label: Label, place: &Place, bindings: &Bindings) -> Lowered<Option<Id>> {
        let has_stop = self.statement.stop.is_some();
        Ok(Some(match (label.name.as_str(), label.indices.is_empty()) {
            ("dt", true) => self.graph.input(Slot::new(STEP, 0)),
            (name, _) if name.starts_with("dW") => {
                let count = self.noises.len();
                self.graph.input(Slot::new(NOISE, *self.noises.entry(label).or_insert(count)))
            }
            (name, _) if self.families.contains_key(&format!("d{name}")) && name != "t" => {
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

impl Scope for Names<'_> {
    fn graph(&mut self) -> &mut Graph {
        &mut self.graph
    }

    fn name(
        &mut self,
        name: &str,
        indices: &[i64],
        place: &Place,
        bindings: &Bindings,
    ) -> Lowered<Option<Id>> {
        let label = Label::new(name, indices);
        if !self.families.contains_key(name) {
            return self.built_in(label, place, bindings);
        }
        if !self.used.contains(name) {
            self.used.insert(name.into());
        }
        if self.meanings.contains_key(&label) {
            self.resolve(&label, place, bindings)
        } else {
            self.beyond(&label, place)
        }
        .map(Some)
    }

    fn call(
        &mut self,
        name: &str,
        arguments: &[Expr],
        place: &Place,
        bindings: &Bindings,
    ) -> Lowered<Option<Id>> {
        self.function(name, arguments, place, bindings)
    }

    fn known(&self) -> Vec<String> {
        let tables = self.statement.tables.iter().map(|(name, _)| name.as_str());
        let built_in = ["dt", "dW", "T"].into_iter().chain(super::signatures::names());
        let mut known: Vec<_> = self
            .families
            .keys()
            .map(String::as_str)
            .chain(tables)
            .chain(built_in)
            .map(String::from)
            .collect();
        known.sort();
        known
    }
}
