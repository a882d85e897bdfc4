//! Finds the states, the parameters and the named formulas of a statement.

use super::bank::{DRAW, STATE};
use super::names::{Lowered, Names, Role, Row};
use super::slots::Slots;
use crate::statement::Equations;
use mlmc_formula::{
    Bindings, Definitions, Equation, Expr, Given, Graph, Id, Label, Operator, Place, Slot, Syntax, Table,
    Vocabulary, is_name,
};
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

/// A row of lanes takes half a kilobyte, and a step a few dozen copies of the state.
const MAX_STATES: usize = 20_000;
/// Each entry that can move costs a look-up of its own.
const MAX_ENTRIES: usize = 1024;

fn name_of(formula: &Expr) -> &str {
    if let Syntax::Name(name, _) = &formula.syntax { name } else { "" }
}

impl<'a, 's> Names<'a, 's> {
    /// Gives each entry of the `table` with this `name` a slot, if a derivative is by that table.
    fn declare_entries(&mut self, name: &str, table: &Table) -> Lowered<()> {
        let derivatives = self.statement.outputs.iter().filter_map(|output| output.derivative.as_ref());
        let mut inputs = derivatives.flat_map(|own| own.listed.iter().chain([&own.parameter]));
        let is_parameter = self.statement.parameters.iter().any(|(own, _)| name_of(own) == name);
        let Some(input) = inputs.find(|own| name_of(own) == name && !is_parameter) else { return Ok(()) };
        if !(1..=MAX_ENTRIES).contains(&table.entries().len()) {
            let fault = format!(
                "for a derivative, a table must have no gaps, one or two variables, and at most {MAX_ENTRIES} entries"
            );
            return Err(input.place.error(fault));
        }
        for (indices, value, unit) in table.entries() {
            let label = Label::new(name, &indices);
            let shift = self.slots.place(&mut self.graph, &label, Id::ZERO);
            self.definitions.add_to_table(name, shift, unit.into(), &mut self.graph);
            self.settable.insert(label.clone());
            self.entries.insert(label, value);
        }
        Ok(())
    }

    pub(super) fn declare(statement: &'a Equations, slots: Slots<'s>) -> Lowered<Self> {
        let mut names = Self {
            statement,
            slots,
            graph: Graph::default(),
            definitions: Definitions::default(),
            settable: HashSet::new(),
            entries: HashMap::new(),
            formulas: Vec::new(),
            rows: Vec::new(),
            state_rows: HashMap::new(),
            noises: HashMap::new(),
            draws: 0,
            quantities: Vec::new(),
            feedbacks: Vec::new(),
            captures: Vec::new(),
            differentials: HashSet::new(),
        };
        for (name, table) in &statement.tables {
            if !is_name(name) {
                return Err(Place::of(name, 0).error("a table needs a name of letters, digits and `_`"));
            }
            names.definitions.define_table(name, table.clone(), &mut names.graph);
            names.declare_entries(name, table)?;
        }
        // The ends of a range may be other parameters.
        let mut parameters: Vec<_> = statement.parameters.iter().collect();
        parameters
            .sort_by_key(|(_, given)| matches!(given, Given::One(own) if !own.repetition().1.is_empty()));
        for (name, given) in parameters {
            for (label, formula) in given.elements(names.label(name, &Bindings::default())?) {
                names.declare_parameter(label, &name.place, formula)?;
            }
        }
        for (name, _) in &statement.start {
            name.checked()?;
        }
        let mut started: HashSet<_> = statement.start.iter().map(|(name, _)| name_of(name)).collect();
        for (state, rate) in &statement.stated {
            names.declare_stated(state, rate.as_ref())?;
            started.remove(name_of(state));
        }
        for equation in &statement.equations {
            names.declare_equation(equation, &started)?;
        }
        Ok(names)
    }

    fn declare_parameter(&mut self, label: Label, place: &Place, formula: &Expr) -> Lowered<()> {
        let (item, ranges) = formula.repetition();
        let item = Arc::new(item.clone());
        for bindings in Bindings::default().over(ranges, self)? {
            let indices: Vec<_> = label.indices.iter().copied().chain(bindings.values()).collect();
            let label = Label::new(&label.name, &indices);
            self.settable.insert(label.clone());
            self.definitions.define((label, place), item.clone(), bindings, Role::Parameter)?;
        }
        Ok(())
    }

    /// A `state` with no equation. Its differential has a name that no formula can spell.
    fn declare_stated(&mut self, state: &Expr, rate: Option<&Expr>) -> Lowered<()> {
        let label = self.label(state, &Bindings::default())?;
        let differential = Label::new(&format!("#d{}", label.name), &label.indices);
        self.declare_state(label, &Bindings::default(), &state.place)?;
        let row = self.rows.len() - 1;
        (self.rows[row].differential, self.rows[row].is_count) = (differential.clone(), rate.is_none());
        let formula = rate.map_or_else(|| 0.0.into(), |rate| Expr::filled("a*b", &[rate, &"dt".into()]));
        self.definitions.define(
            (differential, &state.place),
            formula,
            Bindings::default(),
            Role::Differential { divisor: None },
        )
    }

    /// `dX` on the left is a differential if X is `started`, and is otherwise a name like any other.
    fn declare_equation(&mut self, equation: &'a Equation, started: &HashSet<&str>) -> Lowered<()> {
        let (left, divisor) = match &equation.left.checked()?.syntax {
            Syntax::Chain(left, rest) if rest.len() == 1 && rest[0].0 == Operator::Over => {
                (&**left, Some(&rest[0].1))
            }
            _ => (&equation.left, None),
        };
        let place = &equation.left.place;
        let changed = name_of(left).strip_prefix('d').filter(|name| !name.is_empty());
        let state = changed.filter(|name| started.contains(name));
        match (changed, state, divisor) {
            (Some(name), None, Some(_)) => {
                return Err(place.error(format!(
                    "the state `{name}` has no start; add it, as in `start = {{ {name} = 0 }}`"
                )));
            }
            (None, ..) if divisor.is_some() || name_of(left).is_empty() => {
                return Err(place.error("the left side must be `dX`, `dX/dt`, `dX/X` or a new name"));
            }
            _ => {}
        }
        let right = Arc::new(equation.right.clone());
        for bindings in Bindings::default().over(&equation.ranges, self)? {
            let label = self.label(left, &bindings)?;
            let role = if let Some(state) = state {
                self.declare_state(Label::new(state, &label.indices), &bindings, place)?;
                self.differentials.insert(label.name.clone());
                Role::Differential { divisor }
            } else {
                self.formulas.push((label.clone(), place));
                Role::Definition
            };
            self.definitions.define((label, place), right.clone(), bindings, role)?;
        }
        Ok(())
    }

    fn declare_state(&mut self, label: Label, bindings: &Bindings, place: &Place) -> Lowered<()> {
        let row = self.state_rows.len();
        if row == MAX_STATES {
            return Err(place.error(format!("there may be at most {MAX_STATES} states")));
        }
        if self.rows.len() > row {
            return Err(place.error("an index must not depend on a random parameter"));
        }
        let input = self.graph.input(Slot::new(STATE, row));
        self.definitions.define_as((label.clone(), place), input)?;
        self.settable.insert(label.clone());
        self.state_rows.insert(label.clone(), row);
        self.rows.push(Row::new(label, bindings.clone(), place.clone(), None));
        Ok(())
    }

    /// The differential of each state. Every parameter and definition is lowered too, so that none hides a mistake.
    pub(super) fn differentials(&mut self) -> Lowered<Vec<Id>> {
        let top = Bindings::default();
        let mut families = HashSet::new();
        for (name, _) in self.statement.parameters.iter().filter(|(name, _)| families.insert(name_of(name))) {
            for label in self.definitions.family(name_of(name)).to_vec() {
                self.resolve(&label, &name.place, &top)?;
            }
        }
        let definitions = self.formulas.clone();
        for (label, place) in &definitions {
            self.resolve(label, place, &top)?;
        }
        let mut differentials = Vec::new();
        for row in 0..self.state_rows.len() {
            let (label, place) = (self.rows[row].differential.clone(), self.rows[row].place.clone());
            differentials.extend(self.resolve(&label, &place, &top)?);
        }
        let is_idle = |name: &String| self.differentials.contains(name) && !self.definitions.is_used(name);
        if let Some((label, place)) = definitions.iter().find(|(label, _)| is_idle(&label.name)) {
            return Err(place.error(match label.name.strip_prefix('d') {
                Some(state) => {
                    format!("the state `{state}` has no start; add it, as in `start = {{ {state} = 0 }}`")
                }
                None => format!("to let `{label}` change, write `d{label}` and give it a start"),
            }));
        }
        Ok(differentials)
    }

    /// The rows that `name` stands for: one state, or all those of an indexed name.
    pub(super) fn states_named(&mut self, name: &Expr) -> Lowered<Vec<usize>> {
        self.states_under(name, &Bindings::default())
    }

    /// The same with these `bindings` of its indices.
    pub(super) fn states_under(&mut self, name: &Expr, bindings: &Bindings) -> Lowered<Vec<usize>> {
        let label = self.label(name, bindings)?;
        let labels = if label.indices.is_empty() {
            self.definitions.family(&label.name)
        } else {
            std::slice::from_ref(&label)
        };
        let rows: Vec<_> = labels.iter().filter_map(|label| self.state_rows.get(label).copied()).collect();
        if rows.is_empty() {
            let advice = format!("give it one, such as `d{label} = 0`, or keep a constant in `parameters`");
            return Err(name
                .place
                .error(format!("`{label}` is not a state, since it has no equation; {advice}")));
        }
        Ok(rows)
    }

    /// The start of each row. That of one element, such as `"x[1]"`, overrides that of its name.
    pub(super) fn starts(&mut self) -> Lowered<Vec<Id>> {
        let mut starts: Vec<_> = self.rows.iter().map(|row| row.draw).collect();
        let mut entries: Vec<_> = self.statement.start.iter().collect();
        entries
            .sort_by_key(|(name, _)| matches!(&name.syntax, Syntax::Name(_, indices) if !indices.is_empty()));
        for (name, given) in entries {
            let rows = self.states_named(name)?;
            let formulas = match given {
                Given::One(formula) => vec![formula; rows.len()],
                Given::List(_) => given.elements("".into()).into_iter().map(|(_, formula)| formula).collect(),
            };
            if formulas.len() != rows.len() {
                return Err(name.place.error(format!(
                    "this has {} starts for {} states",
                    formulas.len(),
                    rows.len()
                )));
            }
            for (row, formula) in rows.into_iter().zip(formulas) {
                let Row { label, bindings, .. } = &self.rows[row];
                let (label, bindings) = (label.clone(), bindings.clone());
                let start = self.lower_reading(formula, &bindings, &[STATE, DRAW])?;
                if self.reads_feedback(start) {
                    return Err(formula.place.error("a start cannot read `delay` or `expect`"));
                }
                let is_no_count = |value: f64| value < 0.0 || value.fract() != 0.0;
                if self.rows[row].is_count && self.graph.value(start).is_some_and(is_no_count) {
                    return Err(formula.place.error("a count must be a whole number of 0 or more"));
                }
                starts[row] = Some(self.slots.place(&mut self.graph, &label, start));
            }
        }
        starts.extend(self.rows[starts.len()..].iter().map(|row| row.draw));
        let checked = |(start, row): (Option<Id>, &Row)| {
            start.ok_or_else(|| row.place.error(format!("the state `{}` has no start", row.label)))
        };
        starts.into_iter().zip(&self.rows).map(checked).collect()
    }
}
