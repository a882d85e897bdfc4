//! A network as equations with jumps, for all that its own paths cannot do: continuous states, delays, and draws along the way.
//!
//! Each reaction is a kind of jump, and each species a state that only jumps change. The formulas of an SBML model mean something only to
//! the network, so they are lowered here and handed over as they are.

use super::names::{Names, Purpose};
use super::{Lowered, PRESENT, STATE, kinetics, starts};
use crate::network::{Term, Trigger, missing_attribute};
use crate::{Event, Expr, Network, Reaction};
use mlmc_equations::{Equations, Jump};
use mlmc_formula::{Bindings, Equation, Id, LAWS, Label, Place, Slot, Syntax, Vocabulary};
use std::collections::{BTreeMap, HashMap, HashSet};

/// The functions that only equations have.
const FUNCTIONS: [&str; 5] = ["delay", "expect", "argmax", "argmin", "triggered"];

fn draws(formula: &Expr) -> bool {
    LAWS.iter().any(|(law, _)| formula.calls(&[law]))
}

fn name_at(name: &str, place: &Place) -> Expr {
    let label = Label::from(name);
    Expr::new(
        Syntax::Name(label.name, label.indices.iter().map(|&index| (index as f64).into()).collect()),
        place.clone(),
    )
}

/// The state that `equation` may be of.
fn state_of(equation: &Equation) -> Option<&str> {
    match &equation.left.operands().first().copied().unwrap_or(&equation.left).syntax {
        Syntax::Name(name, _) => name.strip_prefix('d'),
        _ => None,
    }
}

impl Event {
    fn times(&self) -> Vec<&Expr> {
        match &self.trigger {
            Trigger::Times(times) => times.iter().collect(),
            Trigger::Periodic { every, ends } => ends.iter().flatten().chain([every]).collect(),
            Trigger::Condition(_) => Vec::new(),
        }
    }
}

impl Network {
    /// Whether it, or any of these `outputs`, needs what only equations have.
    pub(crate) fn needs_equations(&self, outputs: &[&Expr]) -> Lowered<bool> {
        let mut formulas: Vec<_> =
            self.reactions.iter().map(|own| &own.propensity).chain(&self.stop).collect();
        formulas.extend(
            self.parameters.iter().chain(self.events.iter().flat_map(|event| &event.set)).map(|(_, own)| own),
        );
        formulas.extend(
            self.events.iter().filter_map(|event| {
                if let Trigger::Condition(own) = &event.trigger { Some(own) } else { None }
            }),
        );
        let is_own = |name: &&str| self.tables.iter().all(|(table, _)| table != name);
        let functions: Vec<_> = FUNCTIONS.into_iter().filter(is_own).collect();
        if !self.equations.is_empty()
            || !self.flows.is_empty()
            || formulas.iter().chain(outputs).any(|own| own.calls(&functions))
        {
            return Ok(true);
        }
        let names = &mut Names::declare(self, None)?;
        for delay in self.events.iter().filter_map(|event| event.delay.as_ref()) {
            if names.lower(delay, Purpose::Value, &Bindings::default())? != Id::ZERO {
                return Ok(true);
            }
        }
        let mut varies = |formula: &Expr| {
            draws(formula)
                || names
                    .dynamics(formula)
                    .is_ok_and(|id| names.graph.reads_inputs(id) || names.graph.reads_time(id))
        };
        let mut counts = self
            .reactions
            .iter()
            .flat_map(|own| own.reactants.iter().chain(&own.products))
            .map(|(_, count)| count);
        let draws_again = |event: &Event| {
            !matches!(&event.trigger, Trigger::Times(times) if times.len() == 1)
                && event.set.iter().any(|(_, own)| draws(own))
        };
        Ok(self.import.is_none()
            && (counts.any(&mut varies)
                || self.events.iter().flat_map(Event::times).any(varies)
                || self.events.iter().any(draws_again)))
    }

    /// The same model as equations, and what a result should say of how it was read.
    pub(crate) fn as_equations(&self) -> Lowered<(Equations, Vec<String>)> {
        let mut translator = Translator { names: Names::declare(self, None)?, kept: HashMap::new() };
        let mut equations = Equations::new(translator.carried(&self.horizon)?);
        equations = self.tables.iter().fold(equations, |all, (name, table)| all.table(name, table.clone()));
        equations = self.equations.iter().cloned().fold(equations, Equations::equation);
        equations = if self.import.is_some() {
            translator.imported_values(equations)?
        } else {
            self.written_values(equations)
        };
        for reaction in &self.reactions {
            equations = equations.jump(translator.jump(reaction)?);
        }
        for event in &self.events {
            equations = equations.event(translator.event(event)?);
        }
        if let Some(stop) = &self.stop {
            equations = equations.stop(translator.carried(stop)?);
        }
        Ok((equations, [self.notes(), translator.names.notes].concat()))
    }

    fn written_values(&self, mut equations: Equations) -> Equations {
        let continuous: HashSet<_> = self.equations.iter().filter_map(state_of).collect();
        for (name, start) in &self.species {
            let state = name_at(name, &start.place);
            let is_continuous = continuous.contains(Label::from(name.as_str()).name.as_str());
            equations = if is_continuous {
                equations.start(state, start.clone())
            } else {
                equations.state(state, start.clone(), None)
            };
        }
        let targets: HashSet<_> =
            self.events.iter().flat_map(|event| &event.set).map(|(name, _)| name).collect();
        for (name, value) in &self.parameters {
            let (label, value) = (name_at(name, &value.place), value.clone());
            equations = if targets.contains(name) {
                equations.state(label, value, Some(0.0.into()))
            } else {
                equations.parameter(label, value)
            };
        }
        equations
    }
}

struct Translator<'a> {
    names: Names<'a>,
    /// The name of each row that lasts along a path.
    kept: HashMap<usize, String>,
}

impl Translator<'_> {
    /// `id` as a formula at `place`. Any other draw than those that are kept is a fresh one. If it `is_delayed`, it reads the states as they
    /// were when its event was set off.
    fn export(&mut self, mut id: Id, place: &Place, is_delayed: bool) -> Expr {
        if let Some(row) = self.names.undefined {
            let unknown = HashMap::from([(self.names.input(row), self.names.graph.constant(f64::NAN))]);
            id = self.names.graph.substitute(&[id], &unknown)[0];
        }
        let triggered =
            |formula: Expr| if is_delayed { Expr::filled("triggered(a)", &[&formula]) } else { formula };
        let clock = Slot::new(PRESENT + 1, 0);
        if is_delayed {
            let time = HashMap::from([(Id::TIME, self.names.graph.input(clock))]);
            id = self.names.graph.substitute(&[id], &time)[0];
        }
        let input = |slot: Slot| match self.kept.get(&slot.row()) {
            _ if slot == clock => triggered(Expr::new(
                Syntax::Lowered((Default::default(), Id::TIME).into(), Vec::new()),
                place.clone(),
            )),
            Some(name) if slot.bank() == STATE => triggered(name_at(name, place)),
            Some(name) => name_at(name, place),
            None => "normal(0, 1)".into(),
        };
        let inputs = self.names.graph.inputs(&[id]).into_iter().map(input).collect();
        let (graph, roots) = self.names.graph.extract(&[id]);
        Expr::new(Syntax::Lowered((graph, roots[0]).into(), inputs), place.clone())
    }

    /// `formula` as equations understand it.
    fn carried(&mut self, formula: &Expr) -> Lowered<Expr> {
        if self.names.network.import.is_none() {
            return Ok(formula.clone());
        }
        let id = self.names.lower(formula, Purpose::Value, &Bindings::default())?;
        Ok(self.export(id, &formula.place, false))
    }

    /// The species, the rate rules and the parameters of an SBML model.
    fn imported_values(&mut self, mut equations: Equations) -> Lowered<Equations> {
        let (network, top) = (self.names.network, Bindings::default());
        let mut values = Vec::new();
        for (name, formula) in &network.parameters {
            if self.names.row_of(name).is_none() && missing_attribute(formula).is_none() {
                values.extend(
                    self.names
                        .resolve(&name.as_str().into(), &formula.place, &top)?
                        .map(|id| (name, id, &formula.place)),
                );
            }
        }
        let mut starts = starts(&mut self.names)?;
        let rows: Vec<_> = self.names.row_names().collect();
        for &(row, _) in rows.iter().filter(|(_, name)| network.is_placeholder(name)) {
            starts[row] = Id::ZERO;
        }
        let (own, roots) = self.names.graph.extract(&starts);
        self.names.check_counts(&own.evaluate(&roots, 0.0, |_| 0.0))?;
        self.kept = rows.iter().map(|&(row, name)| (row, name.into())).collect();
        for &row in &self.names.draws {
            let name = format!("#draw {row}");
            equations = equations.parameter(name_at(&name, &network.horizon.place), "normal(0, 1)");
            self.kept.insert(row, name);
        }
        for (name, id, place) in values {
            equations = equations.parameter(name_at(name, place), self.export(id, place, false));
        }
        let stated =
            network.species.iter().chain(&network.parameters).map(|(name, start)| (name.as_str(), start));
        let stated: HashMap<_, _> = stated.collect();
        for (row, name) in rows.into_iter().filter(|(_, name)| !network.is_placeholder(name)) {
            let place = &stated[name].place;
            super::names::refuse_missing(name, stated[name], place)?;
            let flow = network
                .flows
                .iter()
                .find(|(own, _)| own == name)
                .map(|(_, rate)| self.carried(rate))
                .transpose()?;
            let rate = flow.or((row >= network.species.len()).then(|| 0.0.into()));
            equations = equations.state(name_at(name, place), self.export(starts[row], place, false), rate);
        }
        Ok(equations)
    }

    fn jump(&mut self, reaction: &Reaction) -> Lowered<Jump> {
        let (network, place) = (self.names.network, &reaction.place);
        let mut counts: BTreeMap<&str, Expr> = BTreeMap::new();
        let rate = if network.import.is_some() {
            let channel = kinetics::channel(&mut self.names, reaction)?;
            for (row, change) in channel.changes {
                let name = network.species[row].0.as_str();
                counts.insert(name, Expr::filled("a + b", &[&name_at(name, place), &change.into()]));
            }
            counts.retain(|name, _| !network.is_placeholder(name));
            self.export(channel.propensity, place, false)
        } else {
            for (pattern, side) in [("a - b", &reaction.reactants), ("a + b", &reaction.products)] {
                for (name, count) in side {
                    let sum = counts.entry(name).or_insert_with(|| name_at(name, place));
                    *sum = Expr::filled(pattern, &[sum, count]);
                }
            }
            let (rate, note) = reaction.written_propensity()?;
            self.names.notes.extend(note.filter(|note| !self.names.notes.contains(note)));
            rate
        };
        Ok(counts
            .into_iter()
            .fold(Jump::at_rate(rate), |jump, (name, count)| jump.set(name_at(name, place), count)))
    }

    fn assignment(&mut self, event: &Event, (name, formula): &Term) -> Lowered<Expr> {
        if !event.sets_amounts {
            return self.carried(formula);
        }
        let draws = self.names.draws.len();
        let mut id = self.names.lower(formula, Purpose::Value, &Bindings::default())?;
        if self.names.row_of(name).is_some_and(|row| row < self.names.network.species.len()) {
            id = self.names.count_of(id, None, self.names.draws.len() > draws);
        }
        Ok(self.export(id, &formula.place, event.takes_trigger_values))
    }

    fn event(&mut self, event: &Event) -> Lowered<mlmc_equations::Event> {
        let mut own = match &event.trigger {
            Trigger::Times(times) => mlmc_equations::Event::at(times.iter().cloned()),
            Trigger::Periodic { every, ends } => {
                mlmc_equations::Event::every(every.clone(), ends[0].clone(), ends[1].clone())
            }
            Trigger::Condition(condition) => mlmc_equations::Event::when(self.carried(condition)?),
        };
        if let Some(delay) = &event.delay {
            own = own.delay(self.carried(delay)?);
        }
        for term in &event.set {
            own = own.set(name_at(&term.0, &term.1.place), self.assignment(event, term)?);
        }
        Ok(own.with_trigger(event.held_before, event.is_persistent))
    }
}
