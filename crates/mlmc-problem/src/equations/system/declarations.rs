//! Finds the states, the parameters and the named formulas of a statement.

use super::bank::{DRAW, STATE};
use super::label::{Label, Move};
use super::names::{Lowered, Meaning, Names, Role, Row};
use crate::equations::statement::{Given, Statement};
use mlmc_formula::{Bindings, Equation, Expr, Graph, Id, Operator, Place, Slot, Syntax};
use std::collections::{HashMap, HashSet};

/// A row of lanes takes half a kilobyte, and a step a few dozen copies of the state.
const MAX_STATES: usize = 20_000;

fn name_of(formula: &Expr) -> &str {
    if let Syntax::Name(name, _) = &formula.syntax { name } else { "" }
}

impl<'a> Names<'a> {
    pub(super) fn declare(statement: &'a Statement, moved: Option<&'a Move>) -> Lowered<Self> {
        let mut names = Self {
            statement,
            moved,
            graph: Graph::default(),
            meanings: HashMap::new(),
            families: HashMap::new(),
            definitions: Vec::new(),
            rows: Vec::new(),
            state_rows: HashMap::new(),
            noises: HashMap::new(),
            draws: 0,
            quantities: Vec::new(),
            differentials: HashSet::new(),
            used: HashSet::new(),
        };
        for (_, table) in &statement.tables {
            names.graph.add_table(table.clone());
        }
        for (name, given) in &statement.parameters {
            let label = names.label(name, &Bindings::default())?;
            names.declare_parameter(label, given, &name.place)?;
        }
        let started: HashSet<_> = statement.start.iter().map(|(name, _)| name_of(name)).collect();
        for equation in &statement.equations {
            names.declare_equation(equation, &started)?;
        }
        Ok(names)
    }

    fn add(&mut self, label: Label, meaning: Meaning<'a>, place: &Place) -> Lowered<()> {
        if self.meanings.insert(label.clone(), meaning).is_some() {
            return Err(place.error(format!("`{label}` is defined twice")));
        }
        self.families.entry(label.name.clone()).or_default().push(label);
        Ok(())
    }

    /// A list is indexed from 1.
    fn declare_parameter(&mut self, label: Label, given: &'a Given, place: &Place) -> Lowered<()> {
        match given {
            Given::One(formula) => self.add(
                label,
                Meaning::Pending { formula, bindings: Bindings::default(), role: Role::Parameter },
                place,
            ),
            Given::List(items) => (1..).zip(items).try_for_each(|(index, item)| {
                self.declare_parameter(
                    Label::new(&label.name, &[&label.indices[..], &[index]].concat()),
                    item,
                    place,
                )
            }),
        }
    }

    /// `dX` on the left is a differential if X is `started`, and is otherwise a name like any other.
    fn declare_equation(&mut self, equation: &'a Equation, started: &HashSet<&str>) -> Lowered<()> {
        let (left, divisor) = match &equation.left.syntax {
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
        for bindings in Bindings::default().over(&equation.ranges, self)? {
            let label = self.label(left, &bindings)?;
            let role = if let Some(state) = state {
                self.declare_state(Label::new(state, &label.indices), &bindings, place)?;
                self.differentials.insert(label.name.clone());
                Role::Differential { divisor }
            } else {
                self.definitions.push((label.clone(), place));
                Role::Definition
            };
            self.add(label, Meaning::Pending { formula: &equation.right, bindings, role }, place)?;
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
        self.add(label.clone(), Meaning::Known(input), place)?;
        self.state_rows.insert(label.clone(), row);
        self.rows.push(Row { label, bindings: bindings.clone(), place: place.clone(), draw: None });
        Ok(())
    }

    /// The differential of each state. Every parameter and definition is lowered too, so that none hides a mistake.
    pub(super) fn differentials(&mut self) -> Lowered<Vec<Id>> {
        let top = Bindings::default();
        for (name, _) in &self.statement.parameters {
            for label in self.families.get(name_of(name)).cloned().unwrap_or_default() {
                self.resolve(&label, &name.place, &top)?;
            }
        }
        let definitions = self.definitions.clone();
        for (label, place) in &definitions {
            self.resolve(label, place, &top)?;
        }
        let mut differentials = Vec::new();
        for row in 0..self.state_rows.len() {
            let Row { label, place, .. } = &self.rows[row];
            differentials.push(self.resolve(
                &Label::new(&format!("d{}", label.name), &label.indices),
                &place.clone(),
                &top,
            )?);
        }
        let is_idle = |name: &String| self.differentials.contains(name) && !self.used.contains(name);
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
        let label = self.label(name, &Bindings::default())?;
        let family = self.families.get(&label.name).filter(|_| label.indices.is_empty());
        let labels = family.map_or(std::slice::from_ref(&label), Vec::as_slice);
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
                Given::List(_) => flattened(given),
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
                starts[row] = Some(self.moved(&label, start));
            }
        }
        let checked = |(start, row): (Option<Id>, &Row)| {
            start.ok_or_else(|| row.place.error(format!("the state `{}` has no start", row.label)))
        };
        starts.into_iter().zip(&self.rows).map(checked).collect()
    }

    /// Whether a derivative can be taken with respect to `label`.
    pub(super) fn can_move(&self, label: &Label) -> bool {
        let is_parameter = self.statement.parameters.iter().any(|(name, _)| name_of(name) == label.name);
        self.state_rows.contains_key(label) || (is_parameter && self.meanings.contains_key(label))
    }
}

fn flattened(given: &Given) -> Vec<&Expr> {
    match given {
        Given::One(formula) => vec![formula],
        Given::List(items) => items.iter().flat_map(flattened).collect(),
    }
}
