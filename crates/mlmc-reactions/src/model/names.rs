//! What the names in a network's formulas mean. A parameter is lowered when it is first needed, so their order is free.

use super::amounts::Rounding;
use super::looks::{self, Look};
use super::{Lowered, PRESENT, STATE};
use crate::Network;
use crate::error::excerpt;
use crate::network::{Function, hidden, missing_attribute};
use mlmc_formula::{Binary, Bindings, Expr, Graph, Id, LAWS, Place, Scope, Slot};
use std::collections::{HashMap, HashSet};

pub(super) const DRAWN_ONCE: &str = "a random number can be drawn only for a start, for a parameter that keeps it, or by an event that happens at one set time";
const UNIT_KEY: &str = "molecules_per_unit";

/// A parameter, and the factor that it is moved by.
pub(crate) type Move<'a> = (&'a str, f64);

#[derive(Clone, Copy)]
enum Lazy<'a> {
    Pending(&'a str, &'a Expr),
    BeingLowered(&'a str),
    Known(Id),
}

#[derive(Clone, Copy)]
enum Meaning<'a> {
    Row(usize),
    Formula(Lazy<'a>),
}

/// What a formula is for, which decides the functions that it has.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    /// A start, a parameter or what an event sets, which may draw at random.
    Value,
    Dynamics,
    /// It may look along the path.
    Output,
}

/// The rows that say whether a path has stopped, and when.
#[derive(Clone, Copy)]
pub(super) struct Stopping {
    pub(super) running: usize,
    pub(super) time: usize,
}

/// The rows of the state are the species, the parameters that events set, those of `Stopping`, the random draws, and a NaN.
pub(crate) struct Names<'a> {
    pub(super) network: &'a Network,
    moved: Option<Move<'a>>,
    pub(super) graph: Graph,
    meanings: HashMap<&'a str, Meaning<'a>>,
    functions: HashMap<&'a str, &'a Function>,
    /// Of each row.
    starts: Vec<Lazy<'a>>,
    pub(super) draws: Vec<usize>,
    pub(super) stopping: Option<Stopping>,
    pub(super) looks: Vec<Look>,
    purpose: Purpose,
    horizon: Lazy<'a>,
    /// Those of the function that is being lowered.
    arguments: Vec<Id>,
    molecules_per_unit: Option<Lazy<'a>>,
    /// The row that holds NaN, once it is needed.
    undefined: Option<usize>,
    pub(super) roundings: Vec<Rounding>,
    /// What a result should say.
    pub(super) notes: Vec<String>,
}

impl<'a> Names<'a> {
    pub(crate) fn declare(network: &'a Network, moved: Option<Move<'a>>) -> Lowered<Self> {
        let mut names = Self {
            network,
            moved,
            graph: Graph::default(),
            meanings: HashMap::new(),
            functions: network
                .import
                .iter()
                .flat_map(|import| &import.functions)
                .map(|function| (function.name.as_str(), function))
                .collect(),
            starts: Vec::new(),
            draws: Vec::new(),
            stopping: None,
            looks: Vec::new(),
            purpose: Purpose::Dynamics,
            horizon: Lazy::Pending("T", &network.horizon),
            arguments: Vec::new(),
            molecules_per_unit: network
                .molecules_per_unit
                .as_ref()
                .map(|count| Lazy::Pending(UNIT_KEY, count)),
            undefined: None,
            roundings: Vec::new(),
            notes: Vec::new(),
        };
        for (_, table) in &network.tables {
            names.graph.add_table(table.clone());
        }
        let targets: HashSet<_> =
            network.events.iter().flat_map(|event| &event.set).map(|(name, _)| name).collect();
        for (number, (name, formula)) in network.species.iter().chain(&network.parameters).enumerate() {
            let lazy = Lazy::Pending(name, formula);
            let has_row = number < network.species.len() || targets.contains(name);
            let meaning = if has_row { Meaning::Row(names.add_row(lazy)) } else { Meaning::Formula(lazy) };
            if names.meanings.insert(name, meaning).is_some() {
                return Err(formula.place.error(format!("`{}` is defined twice", excerpt(name))));
            }
        }
        if network.stop.is_some() {
            let running = names.add_row(Lazy::Known(Id::ONE));
            names.stopping = Some(Stopping { running, time: names.add_row(names.horizon) });
        }
        Ok(names)
    }

    fn add_row(&mut self, start: Lazy<'a>) -> usize {
        self.starts.push(start);
        self.starts.len() - 1
    }

    pub(super) fn note(&mut self, note: &str) {
        if !self.notes.iter().any(|own| own == note) {
            self.notes.push(note.into());
        }
    }

    pub(super) fn rows(&self) -> usize {
        self.starts.len()
    }

    pub(super) fn input(&mut self, row: usize) -> Id {
        self.graph.input(Slot::new(STATE, row))
    }

    pub(super) fn row_of(&self, name: &str) -> Option<usize> {
        if let Some(&Meaning::Row(row)) = self.meanings.get(name) { Some(row) } else { None }
    }

    pub(super) fn lower(&mut self, formula: &Expr, purpose: Purpose, bindings: &Bindings) -> Lowered {
        let outer = std::mem::replace(&mut self.purpose, purpose);
        let id = bindings.lower(formula, self);
        self.purpose = outer;
        id
    }

    pub(super) fn dynamics(&mut self, formula: &Expr) -> Lowered {
        self.lower(formula, Purpose::Dynamics, &Bindings::default())
    }

    pub(crate) fn constant(&mut self, formula: &Expr) -> Lowered<f64> {
        let id = self.dynamics(formula)?;
        self.graph
            .value(id)
            .filter(|value| value.is_finite())
            .ok_or_else(|| formula.place.error("this must be a finite constant"))
    }

    /// The value of `formula` at the start, with every draw at its median.
    pub(crate) fn typical(&mut self, formula: &Expr) -> Lowered<f64> {
        let top = Bindings::default();
        let id = self.lower(formula, Purpose::Value, &top)?;
        let start = self.at_start(id, &formula.place, &top)?;
        let (own, roots) = self.graph.extract(&[start]);
        Ok(own.evaluate(&roots, 0.0, |_| 0.0)[0])
    }

    /// The molecules in a unit of the SBML's amounts, if the user has said.
    pub(super) fn given_unit(&mut self, outer: &Bindings) -> Lowered<Option<Id>> {
        let Some((formula, lazy)) = self.network.molecules_per_unit.as_ref().zip(self.molecules_per_unit)
        else {
            return Ok(None);
        };
        if self.network.import.is_none() {
            return Err(formula
                .place
                .error(format!("`{UNIT_KEY}` is only for a network that is read from SBML")));
        }
        self.molecules_per_unit = Some(Lazy::BeingLowered(UNIT_KEY));
        let id = self.force(lazy, &formula.place, outer)?;
        self.molecules_per_unit = Some(Lazy::Known(id));
        match self.graph.value(id) {
            Some(count) if count > 0.0 && count.is_finite() => Ok(Some(id)),
            _ => Err(formula.place.error(format!("`{UNIT_KEY}` must be a finite constant above 0"))),
        }
    }

    pub(crate) fn horizon(&mut self) -> Lowered<f64> {
        self.horizon_inside(&Bindings::default())
    }

    fn horizon_inside(&mut self, outer: &Bindings) -> Lowered<f64> {
        let place = &self.network.horizon.place;
        let lazy = std::mem::replace(&mut self.horizon, Lazy::BeingLowered("T"));
        let id = self.force(lazy, place, outer)?;
        self.horizon = Lazy::Known(id);
        let horizon = self.graph.value(id).filter(|horizon| (0.0..f64::INFINITY).contains(horizon));
        horizon.ok_or_else(|| place.error("the horizon of a network must be a finite constant, of 0 or more"))
    }

    fn force(&mut self, lazy: Lazy<'a>, place: &Place, outer: &Bindings) -> Lowered {
        match lazy {
            Lazy::Known(id) => Ok(id),
            Lazy::BeingLowered(name) => {
                Err(place.error(format!("`{}` is defined in terms of itself", excerpt(name))))
            }
            Lazy::Pending(name, formula) => {
                refuse_missing(name, formula, place)?;
                let id = self.lower(formula, Purpose::Value, &Bindings::default().inside(outer))?;
                let factor = self.moved.filter(|&(moved, _)| moved == name).map_or(1.0, |(_, factor)| factor);
                Ok(self.graph.scale(factor, id))
            }
        }
    }

    /// The meaning of a `name` of the network's own.
    pub(super) fn resolve(&mut self, name: &str, place: &Place, outer: &Bindings) -> Lowered<Option<Id>> {
        let Some((&name, &meaning)) = self.meanings.get_key_value(name) else { return Ok(None) };
        match meaning {
            Meaning::Row(row) => Ok(Some(self.input(row))),
            Meaning::Formula(lazy) => {
                self.meanings.insert(name, Meaning::Formula(Lazy::BeingLowered(name)));
                let id = self.force(lazy, place, outer)?;
                self.meanings.insert(name, Meaning::Formula(Lazy::Known(id)));
                Ok(Some(id))
            }
        }
    }

    /// The start of `row`, in terms of the draws alone.
    pub(super) fn start(&mut self, row: usize, place: &Place, outer: &Bindings) -> Lowered {
        let lazy = self.starts[row];
        let Lazy::Pending(name, formula) = lazy else { return self.force(lazy, place, outer) };
        self.starts[row] = Lazy::BeingLowered(name);
        // A row may do without a start, if it is never read or an event sets it first.
        let id = match missing_attribute(formula) {
            Some(_) => self.graph.constant(f64::NAN),
            None => self.force(lazy, place, outer)?,
        };
        let mut start = self.at_start(id, &formula.place, &Bindings::default().inside(outer))?;
        if self.network.is_stated(name) && missing_attribute(formula).is_none() {
            start = self.count_of(start, Some(row), self.graph.reads_inputs(start));
        }
        self.starts[row] = Lazy::Known(start);
        Ok(start)
    }

    pub(super) fn at_start(&mut self, id: Id, place: &Place, outer: &Bindings) -> Lowered {
        let mut starts = HashMap::from([(Id::TIME, Id::ZERO)]);
        for slot in self.graph.inputs(&[id]) {
            starts.insert(self.graph.input(slot), self.start(slot.row(), place, outer)?);
        }
        Ok(self.graph.substitute(&[id], &starts)[0])
    }

    fn fresh_normal(&mut self) -> Id {
        let normal = self.input(self.rows());
        let row = self.add_row(Lazy::Known(normal));
        self.draws.push(row);
        normal
    }

    /// The time, which stands still once a path has stopped.
    pub(super) fn time_of_path(&mut self) -> Id {
        let Some(stopping) = self.stopping else { return Id::TIME };
        let end = self.input(stopping.time);
        self.graph.binary(Binary::Min, Id::TIME, end)
    }

    fn built_in(&mut self, name: &str, place: &Place, bindings: &Bindings) -> Lowered<Option<Id>> {
        Ok(match (name, self.stopping) {
            (hidden::TIME, _) => Some(Id::TIME),
            // A constant NaN would be refused even in a branch that is never taken.
            (hidden::UNDEFINED, _) => {
                let nothing = Lazy::Known(self.graph.constant(f64::NAN));
                let row = self.undefined.unwrap_or_else(|| self.add_row(nothing));
                self.undefined = Some(row);
                Some(self.input(row))
            }
            ("T", _) => {
                let horizon = self.horizon_inside(bindings)?;
                Some(self.graph.constant(horizon))
            }
            ("tau" | "τ" | "exit_time", Some(_)) => Some(self.time_of_path()),
            ("stopped", Some(stopping)) => {
                let running = self.input(stopping.running);
                Some(self.graph.not(running))
            }
            ("exit_time" | "stopped", None) => {
                return Err(place.error("this needs a condition to `stop` at, such as \"X == 0\""));
            }
            _ => name
                .strip_prefix('#')
                .and_then(|number| self.arguments.get(number.parse::<usize>().ok()?).copied()),
        })
    }

    /// The `body` of a function, of these `arguments`.
    fn apply(&mut self, body: &Expr, arguments: &[Expr], bindings: &Bindings) -> Lowered {
        let values =
            arguments.iter().map(|argument| bindings.lower(argument, self)).collect::<Lowered<_>>()?;
        let outer = std::mem::replace(&mut self.arguments, values);
        let id = Bindings::default().inside(bindings).lower(body, self);
        self.arguments = outer;
        id
    }

    fn hidden_call(
        &mut self,
        name: &str,
        arguments: &[Expr],
        place: &Place,
        bindings: &Bindings,
    ) -> Lowered<Option<Id>> {
        Ok(Some(match (name, arguments) {
            (hidden::AT_START, [formula]) => {
                let id = bindings.lower(formula, self)?;
                self.at_start(id, place, bindings)?
            }
            (hidden::AT_ALL_TIMES, [formula]) => self.lower(formula, Purpose::Dynamics, bindings)?,
            (hidden::AT_PRESENT, [formula]) => {
                let id = bindings.lower(formula, self)?;
                self.read_from(PRESENT, id)
            }
            (hidden::UNIT, [own]) => self.unit(own, bindings)?,
            (hidden::WITH, [body, arguments @ ..]) => self.apply(body, arguments, bindings)?,
            _ => return Ok(None),
        }))
    }

    /// `id` with all its rows read from that `bank`.
    pub(super) fn read_from(&mut self, bank: u8, id: Id) -> Id {
        let slots = self.graph.inputs(&[id]);
        let moved = |slot: Slot| (self.graph.input(slot), self.graph.input(Slot::new(bank, slot.row())));
        let replacements = slots.into_iter().map(moved).collect();
        self.graph.substitute(&[id], &replacements)[0]
    }
}

/// If the SBML gives `name` no `formula`, which is used at `place`.
pub(super) fn refuse_missing(name: &str, formula: &Expr, place: &Place) -> Lowered<()> {
    let Some(attribute) = missing_attribute(formula) else { return Ok(()) };
    let name = excerpt(name);
    let key = if attribute == "initialAmount" { "start" } else { "parameters" };
    Err(place.error(format!(
        "`{name}` has no `{attribute}` in the SBML, or has NaN; give it one there, or as in `{key} = {{ {name} = 1 }}`"
    )))
}

impl Scope for Names<'_> {
    fn graph(&mut self) -> &mut Graph {
        &mut self.graph
    }

    /// The elements of a list are parameters with names such as `k[1]`.
    fn name(
        &mut self,
        name: &str,
        indices: &[i64],
        place: &Place,
        bindings: &Bindings,
    ) -> Lowered<Option<Id>> {
        if !indices.is_empty() {
            return self.resolve(&format!("{name}{indices:?}"), place, bindings);
        }
        match self.resolve(name, place, bindings)? {
            None => self.built_in(name, place, bindings),
            own => Ok(own),
        }
    }

    fn call(
        &mut self,
        name: &str,
        arguments: &[Expr],
        place: &Place,
        bindings: &Bindings,
    ) -> Lowered<Option<Id>> {
        if let Some(table) = self.network.tables.iter().position(|(own, _)| own == name) {
            return bindings.lookup(table, arguments, place, self).map(Some);
        }
        if let Some(&function) = self.functions.get(name) {
            if arguments.len() != function.arguments {
                return Err(place.error(format!("this function takes {} arguments", function.arguments)));
            }
            return self.apply(&function.body, arguments, bindings).map(Some);
        }
        if let Some(id) = self.hidden_call(name, arguments, place, bindings)? {
            return Ok(Some(id));
        }
        let is_law = LAWS.iter().any(|(law, _)| *law == name);
        match self.purpose {
            Purpose::Value if is_law => {
                bindings.draw((name, place), arguments, self, Self::fresh_normal).map(Some)
            }
            _ if is_law => Err(place.error(DRAWN_ONCE)),
            _ if !looks::FUNCTIONS.contains(&name) => Ok(None),
            Purpose::Output => self.look_along(name, arguments, place, bindings).map(Some),
            _ => Err(place.error(
                "only an output can look along the path, and only `at` can hold another such function",
            )),
        }
    }

    fn known(&self) -> Vec<String> {
        let network = self.network;
        let own = network.species.iter().chain(&network.parameters).map(|(name, _)| name.as_str());
        let tables = network.tables.iter().map(|(name, _)| name.as_str());
        own.chain(tables).chain(["T"]).chain(looks::FUNCTIONS).map(String::from).collect()
    }
}
