//! What the names in a network's formulas mean.

pub(super) mod amounts;
pub(super) mod looks;

use super::{Lowered, PRESENT, STATE, net_rates};
use crate::Network;
use crate::error::excerpt;
use crate::network::{Function, hidden, missing_attribute};
use amounts::Rounding;
use looks::Look;
use mlmc_formula::{Binary, Bindings, Definitions, Expr, Graph, Id, LAWS, Label, Place, Slot, Vocabulary};
use std::collections::{HashMap, HashSet};

pub(super) const DRAWN_ONCE: &str = "a random number can be drawn only for a start, for a parameter that keeps it, or by an event that happens at one set time";
const UNIT_KEY: &str = "molecules_per_unit";
/// Labels that no name can be.
const HORIZON: &str = "the horizon";
const UNIT: &str = "the molecules_per_unit";

/// A parameter, and the factor that it is moved by.
pub(crate) type Move<'a> = (&'a str, f64);

/// What a definition is of. Only a parameter has a label that a formula can name.
#[derive(Clone, Copy)]
pub(crate) enum Role<'a> {
    /// A parameter, the horizon or the unit, by the name that may be moved.
    Value(&'a str),
    /// The start of this row, which has this name.
    Start(usize, &'a str),
}

/// The start of a row.
#[derive(Clone, Copy)]
enum Start<'a> {
    /// It is defined, under the `start_label` of this name.
    Of(&'a str),
    Horizon,
    Known(Id),
}

fn start_label(name: &str) -> Label {
    Label::new(&format!("{name}(0)"), &[])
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
    definitions: Definitions<Role<'a>>,
    named_rows: HashMap<&'a str, usize>,
    functions: HashMap<&'a str, &'a Function>,
    /// Of each row.
    starts: Vec<Start<'a>>,
    pub(super) draws: Vec<usize>,
    pub(super) stopping: Option<Stopping>,
    pub(super) looks: Vec<Look>,
    purpose: Purpose,
    /// Those of the function that is being lowered.
    arguments: Vec<Id>,
    /// The row that holds NaN, once it is needed.
    pub(super) undefined: Option<usize>,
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
            definitions: Definitions::default(),
            named_rows: HashMap::new(),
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
            arguments: Vec::new(),
            undefined: None,
            roundings: Vec::new(),
            notes: Vec::new(),
        };
        for (name, table) in &network.tables {
            names.definitions.define_table(name, table.clone(), &mut names.graph);
        }
        let targets: HashSet<_> = network
            .events
            .iter()
            .flat_map(|event| &event.set)
            .chain(&network.flows)
            .map(|(name, _)| name)
            .collect();
        for (number, (name, formula)) in network.species.iter().chain(&network.parameters).enumerate() {
            if number < network.species.len() || targets.contains(name) {
                let row = names.add_row(Start::Of(name));
                let input = names.input(row);
                names.definitions.define_as((name.as_str().into(), &formula.place), input)?;
                names.define(start_label(name), formula, Role::Start(row, name))?;
                names.named_rows.insert(name, row);
            } else {
                names.define(name.as_str().into(), formula, Role::Value(name))?;
            }
        }
        names.define(HORIZON.into(), &network.horizon, Role::Value(HORIZON))?;
        if let Some(count) = &network.molecules_per_unit {
            names.define(UNIT.into(), count, Role::Value(UNIT))?;
        }
        if network.stop.is_some() {
            let running = names.add_row(Start::Known(Id::ONE));
            names.stopping = Some(Stopping { running, time: names.add_row(Start::Horizon) });
        }
        Ok(names)
    }

    fn define(&mut self, label: Label, formula: &Expr, role: Role<'a>) -> Lowered<()> {
        self.definitions.define((label, &formula.place), formula.clone(), Bindings::default(), role)
    }

    /// The meaning of a `label` that it has defined itself.
    fn defined(&mut self, label: &Label, place: &Place, outer: &Bindings) -> Lowered {
        self.resolve(label, place, outer)?.ok_or_else(|| place.error("this has no value"))
    }

    fn add_row(&mut self, start: Start<'a>) -> usize {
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

    /// That of each row that has one.
    pub(super) fn row_names(&self) -> impl Iterator<Item = (usize, &'a str)> {
        let named = |(row, start): (usize, &Start<'a>)| {
            if let Start::Of(name) = *start { Some((row, name)) } else { None }
        };
        self.starts.iter().enumerate().filter_map(named)
    }

    pub(super) fn row_of(&self, name: &str) -> Option<usize> {
        self.named_rows.get(name).copied()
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
        let network = self.network;
        let Some(formula) = &network.molecules_per_unit else { return Ok(None) };
        if self.network.import.is_none() {
            return Err(formula
                .place
                .error(format!("`{UNIT_KEY}` is only for a network that is read from SBML")));
        }
        let id = self.defined(&UNIT.into(), &formula.place, outer)?;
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
        let id = self.defined(&HORIZON.into(), place, outer)?;
        let horizon = self.graph.value(id).filter(|&horizon| horizon >= 0.0);
        horizon.ok_or_else(|| place.error("the horizon of a network must be a constant of 0 or more"))
    }

    /// That of the parameter or the start called `name`, which is first used at `place`.
    fn value(&mut self, (name, place): (&str, &Place), formula: &Expr, bindings: &Bindings) -> Lowered {
        refuse_missing(name, formula, place)?;
        let id = self.lower(formula, Purpose::Value, bindings)?;
        let factor = self.moved.filter(|&(moved, _)| moved == name).map_or(1.0, |(_, factor)| factor);
        Ok(self.graph.scale(factor, id))
    }

    /// The start of `row`, in terms of the draws alone.
    pub(super) fn start(&mut self, row: usize, place: &Place, outer: &Bindings) -> Lowered {
        match self.starts[row] {
            Start::Of(name) => self.defined(&start_label(name), place, outer),
            Start::Horizon => self.defined(&HORIZON.into(), place, outer),
            Start::Known(id) => Ok(id),
        }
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
        let row = self.add_row(Start::Known(normal));
        self.draws.push(row);
        normal
    }

    /// The time, which stands still once a path has stopped.
    pub(super) fn time_of_path(&mut self) -> Id {
        let Some(stopping) = self.stopping else { return Id::TIME };
        let end = self.input(stopping.time);
        self.graph.binary(Binary::Min, Id::TIME, end)
    }

    fn own_name(&mut self, name: &str, place: &Place, bindings: &Bindings) -> Lowered<Option<Id>> {
        Ok(match (name, self.stopping) {
            (hidden::TIME, _) => Some(Id::TIME),
            // A constant NaN would be refused even in a branch that is never taken.
            (hidden::UNDEFINED, _) => {
                let nothing = Start::Known(self.graph.constant(f64::NAN));
                let row = self.undefined.unwrap_or_else(|| self.add_row(nothing));
                self.undefined = Some(row);
                Some(self.input(row))
            }
            ("T", _) => {
                let horizon = Some(self.horizon_inside(bindings)?)
                    .filter(|horizon| horizon.is_finite() && !self.network.is_endless);
                Some(self.graph.constant(
                    horizon.ok_or_else(|| place.error("the horizon is infinite, so `T` has no value"))?,
                ))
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
            (hidden::FORWARD | hidden::BACKWARD, [law]) => {
                let law = bindings.lower(law, self)?;
                self.note(&net_rates::split_note(place));
                net_rates::directions(&mut self.graph, law).unwrap_or([law, Id::ZERO])
                    [usize::from(name == hidden::BACKWARD)]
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

impl<'a> Vocabulary for Names<'a> {
    type Role = Role<'a>;

    fn definitions(&self) -> &Definitions<Role<'a>> {
        &self.definitions
    }

    fn parts(&mut self) -> (&mut Graph, &mut Definitions<Role<'a>>) {
        (&mut self.graph, &mut self.definitions)
    }

    fn built_ins(&self) -> Vec<&str> {
        ["T"].into_iter().chain(looks::FUNCTIONS).collect()
    }

    fn built_in(&mut self, label: &Label, place: &Place, bindings: &Bindings) -> Lowered<Option<Id>> {
        if label.indices.is_empty() { self.own_name(&label.name, place, bindings) } else { Ok(None) }
    }

    fn definition(
        &mut self,
        (_, place): (&Label, &Place),
        role: Role<'a>,
        formula: &Expr,
        bindings: &Bindings,
    ) -> Lowered {
        let (row, name) = match role {
            Role::Value(name) => return self.value((name, place), formula, bindings),
            Role::Start(row, name) => (row, name),
        };
        // A row may do without a start, if it is never read or an event sets it first.
        if missing_attribute(formula).is_some() {
            return Ok(self.graph.constant(f64::NAN));
        }
        let id = self.value((name, place), formula, bindings)?;
        let start = self.at_start(id, &formula.place, bindings)?;
        if !self.network.is_stated(name) {
            return Ok(start);
        }
        Ok(self.count_of(start, Some(row), self.graph.reads_inputs(start)))
    }

    fn function(
        &mut self,
        name: &str,
        arguments: &[Expr],
        place: &Place,
        bindings: &Bindings,
    ) -> Lowered<Option<Id>> {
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
}
