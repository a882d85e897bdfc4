//! What the names in a network's formulas mean. A parameter is lowered when it is first needed, so their order is free.

use super::looks::{self, Look};
use super::{Lowered, STATE};
use crate::Network;
use crate::error::excerpt;
use crate::network::{AT_START, Function, TIME, UNDEFINED};
use mlmc_formula::{Binary, Bindings, Expr, Graph, Id, LAWS, Place, Scope, Slot};
use std::collections::{HashMap, HashSet};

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
    /// A start or a parameter, which may draw at random.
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

/// The rows of the state are the species, the parameters that events set, those of `Stopping`, and the random draws.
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
}

impl<'a> Names<'a> {
    pub(crate) fn declare(network: &'a Network, moved: Option<Move<'a>>) -> Lowered<Self> {
        let mut names = Self {
            network,
            moved,
            graph: Graph::default(),
            meanings: HashMap::new(),
            functions: network.functions.iter().map(|function| (function.name.as_str(), function)).collect(),
            starts: Vec::new(),
            draws: Vec::new(),
            stopping: None,
            looks: Vec::new(),
            purpose: Purpose::Dynamics,
            horizon: Lazy::Pending("T", &network.horizon),
            arguments: Vec::new(),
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
        let id = self.force(lazy, place, outer)?;
        let start = self.at_start(id, &formula.place, &Bindings::default().inside(outer))?;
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
            (TIME, _) => Some(Id::TIME),
            // A constant NaN would be refused even in a branch that is never taken.
            (UNDEFINED, _) if self.rows() > 0 => {
                let (anything, nothing) = (self.input(0), self.graph.constant(f64::NAN));
                Some(self.graph.add(anything, nothing))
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

    fn apply(
        &mut self,
        function: &Function,
        arguments: &[Expr],
        place: &Place,
        bindings: &Bindings,
    ) -> Lowered {
        if arguments.len() != function.arguments {
            return Err(place.error(format!("this function takes {} arguments", function.arguments)));
        }
        let values =
            arguments.iter().map(|argument| bindings.lower(argument, self)).collect::<Lowered<_>>()?;
        let outer = std::mem::replace(&mut self.arguments, values);
        let id = Bindings::default().inside(bindings).lower(&function.body, self);
        self.arguments = outer;
        id
    }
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
            return self.apply(function, arguments, place, bindings).map(Some);
        }
        if let (AT_START, [formula]) = (name, arguments) {
            let id = bindings.lower(formula, self)?;
            return self.at_start(id, place, bindings).map(Some);
        }
        let is_law = LAWS.iter().any(|(law, _)| *law == name);
        match self.purpose {
            Purpose::Value if is_law => {
                bindings.draw((name, place), arguments, self, Self::fresh_normal).map(Some)
            }
            _ if is_law => Err(place.error("a random number can be drawn only in a start or a parameter")),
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
