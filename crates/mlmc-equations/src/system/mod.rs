//! A statement with its names resolved, as nodes of one graph.

pub(super) mod bank;
mod binding;
mod changes;
mod declarations;
mod differentials;
mod feedback;
mod functions;
mod names;
mod noise;
mod quantity;
mod signatures;
mod slots;

pub(super) use changes::{Cause, Changes, Event, Jump, Rule, Wall};
pub(super) use feedback::Feedback;
pub(super) use quantity::Quantity;
pub(super) use slots::{Setting, Settings, Slots};

use crate::statement::Equations;
use bank::{DRAW, PATH, STATE};
use mlmc_formula::{Bindings, Expr, Graph, Id, Label, Slot, Vocabulary};
use mlmc_outputs::Failure;
use mlmc_outputs::{Points, Statistic};
use names::Names;
use noise::Noises;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

/// A start may be given through this many others.
const START_DEPTH: usize = 16;

#[derive(Clone)]
pub(super) struct Wanted {
    pub(super) formula: Id,
    pub(super) times: Option<Vec<f64>>,
    pub(super) at: Option<Vec<f64>>,
    /// What it is differentiated by, and the formula of that at the start.
    pub(super) parameter: Option<(Label, Id)>,
    /// What leads paths to its rare event, if that was given.
    pub(super) score: Option<Id>,
}

impl Wanted {
    /// The mean of `formula` at the end.
    pub(super) fn mean_of(formula: Id) -> Self {
        Self { formula, times: None, at: None, parameter: None, score: None }
    }
}

/// Its rows are the states, and then the random parameters, which never move.
#[derive(Clone)]
pub(super) struct System {
    pub(super) graph: Graph,
    pub(super) labels: Arc<[Label]>,
    /// Its parameters and states.
    pub(super) settable: Arc<HashSet<Label>>,
    /// How many rows are states.
    pub(super) states: usize,
    pub(super) start: Vec<Id>,
    /// How many normals the start takes.
    pub(super) draws: usize,
    /// In Itô's sense.
    pub(super) drift: Vec<Id>,
    pub(super) noises: Noises,
    pub(super) horizon: f64,
    pub(super) events: Vec<Event>,
    pub(super) rules: Vec<Rule>,
    pub(super) jumps: Vec<Jump>,
    pub(super) feedbacks: Vec<Feedback>,
    /// Whether some states are counts, as those of a reaction network are.
    pub(super) has_counts: bool,
    /// The names of the tables that have missing values.
    pub(super) gapped_tables: Arc<[String]>,
    /// The states that noise can take out of the domain of a root.
    pub(super) crossing_roots: Vec<usize>,
    pub(super) walls: Vec<Wall>,
    pub(super) stop: Option<Id>,
    pub(super) quantities: Vec<Quantity>,
    pub(super) outputs: Vec<Wanted>,
}

impl System {
    /// It gives back the `slots`, with those that it has made.
    pub(super) fn lower<'a>(statement: &Equations, slots: Slots<'a>) -> Result<(Self, Slots<'a>), Failure> {
        let mut names = Names::declare(statement, slots)?;
        let horizon = names.horizon()?;
        let differentials = names.differentials()?;
        let (events, rules) = changes::events(&mut names, statement)?;
        let jumps = changes::jumps(&mut names, statement)?;
        let walls = changes::walls(&mut names, statement)?;
        let stop = statement
            .stop
            .as_ref()
            .map(|stop| names.lower_reading(stop, &Bindings::default(), &[STATE]))
            .transpose()?;
        let histories = names.histories()?;
        let (start, draws) = starts(&mut names)?;
        let outputs = statement.outputs.iter().map(|output| wanted(&mut names, output, horizon, &start));
        let outputs = outputs.collect::<Result<_, _>>()?;

        let (mut drift, noises) = Noises::split(&mut names, &differentials, statement)?;
        drift.resize(start.len(), Id::ZERO);
        let gapped = statement.tables.iter().filter(|(_, table)| !table.is_complete());
        let mut system = Self {
            has_counts: names.rows.iter().any(|row| row.is_count),
            gapped_tables: gapped.map(|(name, _)| name.clone()).collect(),
            crossing_roots: Vec::new(),
            feedbacks: names.feedbacks,
            rules,
            settable: names.settable.into(),
            labels: names.rows.iter().map(|row| row.label.clone()).collect(),
            states: differentials.len(),
            quantities: names.quantities,
            graph: names.graph,
            start,
            draws,
            drift,
            noises,
            horizon,
            events,
            jumps,
            walls,
            stop,
            outputs,
        };
        system.settle_feedbacks(&histories);
        Ok((system, names.slots))
    }

    /// So many standard Brownian `motions` over a unit of time, with these `outputs` of them in `graph`.
    pub(super) fn brownian(graph: Graph, motions: usize, outputs: Vec<Id>) -> Self {
        let terms = (0..motions).map(|motion| vec![(motion, Id::ONE)]).collect();
        Self {
            graph,
            labels: vec![Label::from("Z"); motions].into(),
            settable: Arc::default(),
            states: motions,
            start: vec![Id::ZERO; motions],
            draws: 0,
            drift: vec![Id::ZERO; motions],
            noises: Noises { count: motions, terms, correlation: None },
            horizon: 1.0,
            events: Vec::new(),
            rules: Vec::new(),
            jumps: Vec::new(),
            feedbacks: Vec::new(),
            has_counts: false,
            gapped_tables: Arc::default(),
            crossing_roots: Vec::new(),
            walls: Vec::new(),
            stop: None,
            quantities: Vec::new(),
            outputs: outputs.into_iter().map(Wanted::mean_of).collect(),
        }
    }

    /// Whether the horizon is infinite, and nothing stops a path.
    pub(super) fn is_invariant(&self) -> bool {
        self.horizon == f64::INFINITY && self.stop.is_none()
    }

    /// Each row that something other than its equation sets, with its new value.
    pub(super) fn changes(&self) -> impl Iterator<Item = (usize, Id)> {
        let of_events = self.events.iter().flat_map(|event| &event.changes);
        let of_rules = self.rules.iter().flat_map(|rule| &rule.changes);
        let of_jumps = self.jumps.iter().flat_map(|jump| &jump.changes);
        let followers = self.feedbacks.iter().map(|feedback| (feedback.row, feedback.source));
        of_events.chain(of_rules).chain(of_jumps).copied().chain(followers)
    }

    /// Whether its paths differ from each other.
    pub(super) fn has_randomness(&self) -> bool {
        self.noises.count + self.draws + self.jumps.len() > 0 || self.has_random_events()
    }

    /// Whether an event draws at random.
    pub(super) fn has_random_events(&self) -> bool {
        let mut formulas: Vec<_> = self.rules.iter().flat_map(Rule::formulas).collect();
        formulas.extend(self.events.iter().flat_map(|event| &event.changes).map(|&(_, value)| value));
        self.graph.inputs_from(DRAW, &formulas).iter().any(|slot| slot.bank() == DRAW)
    }

    /// The parameters and the starts that draw at random, each with the numbers of its own draws.
    pub(super) fn random_inputs(&self) -> Vec<(&Label, Vec<usize>)> {
        let draws_of = |row: usize| (row, self.graph.inputs_from(DRAW, &[self.start[row]]));
        let mut rows: Vec<_> = (self.states..self.start.len()).chain(0..self.states).map(draws_of).collect();
        // One that is made of others reads their draws too, and comes after them.
        rows.sort_by_key(|(_, draws)| draws.len());
        let mut taken = HashSet::new();
        let own = |(row, draws): (usize, Vec<Slot>)| {
            let own: Vec<_> = draws.into_iter().map(Slot::row).filter(|&draw| taken.insert(draw)).collect();
            (!own.is_empty()).then(|| (&self.labels[row], own))
        };
        let mut inputs: Vec<_> = rows.into_iter().filter_map(own).collect();
        inputs.sort_by_key(|(label, _)| (&label.name, &label.indices));
        inputs
    }

    /// All that goes into a part of its formulas which jumps at set times.
    pub(super) fn parts_of_timed_switches(&self) -> Vec<Id> {
        let mut formulas = self.coefficients();
        formulas.extend(self.quantities.iter().filter_map(|quantity| quantity.formula()));
        let graph = &self.graph;
        let is_timed = |id: &Id| graph.is_switch(*id) && graph.reads_time(*id) && !graph.reads_inputs(*id);
        graph.parts(&graph.parts(&formulas).into_iter().filter(is_timed).collect::<Vec<_>>())
    }

    pub(super) fn has_mean_field(&self) -> bool {
        self.feedbacks.iter().any(|feedback| feedback.lag.is_none())
    }

    /// Whether its equation leaves `row` where it is.
    pub(super) fn is_still(&self, row: usize) -> bool {
        self.drift[row] == Id::ZERO
            && !self.noises.drive(row)
            && self.feedbacks.iter().all(|own| own.row != row)
    }

    /// Makes these `replacements` in every formula.
    pub(super) fn substitute(&mut self, replacements: &HashMap<Id, Id>) {
        let formulas: Vec<_> = self.formulas_mut().map(|formula| *formula).collect();
        let formulas = self.graph.substitute(&formulas, replacements);
        self.formulas_mut().zip(formulas).for_each(|(old, new)| *old = new);
    }

    /// The start with every draw at its median.
    pub(super) fn usual_start(&self) -> Vec<f64> {
        at_medians(&self.graph, &self.start)
    }

    pub(super) fn state(&mut self, row: usize) -> Id {
        self.graph.input(Slot::new(STATE, row))
    }

    /// A new state, which starts at 0 and has only these `terms` of noise. There must be no random parameter.
    pub(super) fn add_state(&mut self, label: Label, terms: Vec<(usize, Id)>) -> Id {
        self.noises.terms.push(terms);
        self.drift.push(Id::ZERO);
        self.start.push(Id::ZERO);
        self.labels = self.labels.iter().cloned().chain([label]).collect();
        self.states += 1;
        self.state(self.states - 1)
    }

    /// The drift and the coefficients of the noise.
    pub(super) fn coefficients(&self) -> Vec<Id> {
        self.drift.iter().copied().chain(self.noises.coefficients()).collect()
    }

    /// The input that stands for `quantity`.
    pub(super) fn quantity(&mut self, quantity: Quantity) -> Id {
        self.quantities.push(quantity);
        self.graph.input(Slot::new(PATH, self.quantities.len() - 1))
    }
}

/// The values of `roots` at time 0, with every draw at its median.
pub(super) fn at_medians(graph: &Graph, roots: &[Id]) -> Vec<f64> {
    if let Some(constants) = roots.iter().map(|&root| graph.value(root)).collect() {
        return constants;
    }
    let (graph, roots) = graph.extract(roots);
    graph.evaluate(&roots, 0.0, |_| 0.0)
}

/// `formulas` at one `time`.
pub(super) fn at_time(graph: &mut Graph, formulas: &[Id], time: f64) -> Vec<Id> {
    let time = graph.constant(time);
    graph.substitute(formulas, &HashMap::from([(Id::TIME, time)]))
}

/// `roots` with their draws numbered from 0, and the number of those.
pub(super) fn renumber_draws(graph: &mut Graph, roots: &[Id]) -> (Vec<Id>, usize) {
    let mut numbers = HashMap::new();
    for (number, slot) in graph.inputs_from(DRAW, roots).into_iter().enumerate() {
        numbers.insert(graph.input(slot), graph.input(Slot::new(DRAW, number)));
    }
    (graph.substitute(roots, &numbers), numbers.len())
}

/// The start of each row in terms of draws alone, and the number of those.
fn starts(names: &mut Names<'_, '_>) -> Result<(Vec<Id>, usize), Failure> {
    let mut start = names.starts()?;
    let mut replacements = HashMap::from([(Id::TIME, Id::ZERO)]);
    for _ in 0..START_DEPTH {
        start = names.graph.substitute(&start, &replacements);
        let read: Vec<_> =
            names.graph.inputs(&start).into_iter().filter(|slot| slot.bank() == STATE).collect();
        if read.is_empty() {
            if let Some(row) = at_medians(&names.graph, &start).iter().position(|value| !value.is_finite()) {
                return Err(names.rows[row]
                    .place
                    .error(format!("the start of `{}` is not finite", names.rows[row].label))
                    .into());
            }
            return Ok(renumber_draws(&mut names.graph, &start));
        }
        replacements = read.into_iter().map(|slot| (names.graph.input(slot), start[slot.row()])).collect();
    }
    let row = &names.rows[names.graph.inputs(&start).first().map_or(0, |slot| slot.row())];
    Err(row.place.error(format!("the start of `{}` depends on itself", row.label)).into())
}

fn wanted(
    names: &mut Names<'_, '_>,
    output: &Statistic,
    horizon: f64,
    start: &[Id],
) -> Result<Wanted, Failure> {
    let formula = names.lower_reading(&output.sampled(), &Bindings::default(), &[STATE, PATH])?;
    let times = output.times.as_ref().map(|times| course(names, output, times, horizon)).transpose()?;
    let first_time = times.as_ref().map_or(f64::INFINITY, |times| times[0]);
    if names.last_date(formula) > first_time {
        return Err(output.of.place.error("this looks at a later time than the first of its `times`").into());
    }
    let at = output.at.as_ref().map(|at| at.values(horizon, |value| names.finite(value))).transpose()?;
    let parameter = output
        .derivative
        .as_ref()
        .filter(|derivative| {
            !derivative
                .is_gradient(names.settable.iter().map(|label| (&*label.name, label.indices.is_empty())))
        })
        .map(|derivative| parameter(names, &derivative.parameter, start))
        .transpose()?;
    let score =
        output.score.as_ref().map(|score| names.lower_reading(score, &Bindings::default(), &[STATE, PATH]));
    Ok(Wanted { formula, times, at, parameter, score: score.transpose()? })
}

fn course(
    names: &mut Names<'_, '_>,
    output: &Statistic,
    times: &Points,
    horizon: f64,
) -> Result<Vec<f64>, Failure> {
    if matches!(times, Points::Even(_)) && horizon == f64::INFINITY {
        return Err(output.of.place.error("with no finite horizon, `times` must be a list").into());
    }
    let mut latest = f64::NEG_INFINITY;
    let date = |time: &Expr| {
        let date = names.date(time, &Bindings::default())?;
        if date <= std::mem::replace(&mut latest, date) {
            return Err(time.place.error("`times` must increase"));
        }
        Ok(date)
    };
    Ok(times.values(horizon, date)?)
}

fn parameter(names: &mut Names<'_, '_>, name: &Expr, start: &[Id]) -> Result<(Label, Id), Failure> {
    if let Ok(label) = names.label(name, &Bindings::default())
        && let Some(&value) = names.entries.get(&label)
    {
        return Ok((label, names.graph.constant(value)));
    }
    let id = names.lower_reading(name, &Bindings::default(), &[STATE])?;
    let label = names.label(name, &Bindings::default())?;
    if !names.settable.contains(&label) {
        return Err(name.place.error(format!("`{label}` is neither in `parameters` nor in `start`")).into());
    }
    let slots = names.graph.inputs(&[id]);
    let starts = slots.into_iter().map(|slot| (names.graph.input(slot), start[slot.row()])).collect();
    Ok((label, names.graph.substitute(&[id], &starts)[0]))
}
