//! What moves a state besides its equation: events, jumps and boundaries.

use super::bank::{DRAW, MEMORY, STATE};
use super::names::{Lowered, Names};
use crate::statement::{Assignment, Equations, Schedule};
use mlmc_formula::{Binary, Bindings, Expr, FormulaError, Graph, Id, Interval, Place, Unary};
use mlmc_outputs::snap;

const MAX_DATES: f64 = 100_000.0;
/// A last date counts if it passes the end by no more than this share.
const ROUNDING: f64 = 1e-12;

/// Rows, and their new values in terms of the old ones.
pub(crate) type Changes = Vec<(usize, Id)>;

#[derive(Clone)]
enum Dates {
    Listed(Vec<f64>),
    Periodic { every: f64, first: f64, last: f64, place: Place },
}

#[derive(Clone)]
pub(crate) struct Event {
    dates: Dates,
    pub(crate) changes: Changes,
}

/// What sets a rule off.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Cause {
    Condition(Id),
    /// A `first` time, and then `every` so long until the `last`.
    Timer {
        first: Id,
        every: Id,
        last: Id,
    },
}

/// An event whose times differ from path to path.
#[derive(Clone)]
pub(crate) struct Rule {
    pub(crate) cause: Cause,
    pub(crate) delay: Option<Id>,
    /// What is kept from when it is set off. The `changes` read each as the row of memory with its number.
    pub(crate) captures: Vec<Id>,
    pub(crate) changes: Changes,
    pub(crate) held_before: bool,
    pub(crate) is_persistent: bool,
    /// Of the cause.
    pub(crate) place: Place,
}

impl Rule {
    /// One that acts at once.
    pub(crate) fn new(cause: Cause, changes: Changes, place: Place) -> Self {
        Self {
            cause,
            delay: None,
            captures: Vec::new(),
            changes,
            held_before: false,
            is_persistent: true,
            place,
        }
    }

    pub(crate) fn condition(&self) -> Option<Id> {
        if let Cause::Condition(condition) = self.cause { Some(condition) } else { None }
    }

    pub(crate) fn formulas_mut(&mut self) -> impl Iterator<Item = &mut Id> {
        let cause = match &mut self.cause {
            Cause::Condition(condition) => vec![condition],
            Cause::Timer { first, every, last } => vec![first, every, last],
        };
        let values = self.changes.iter_mut().map(|(_, value)| value);
        cause.into_iter().chain(&mut self.delay).chain(&mut self.captures).chain(values)
    }

    pub(crate) fn formulas(&self) -> Vec<Id> {
        self.clone().formulas_mut().map(|formula| *formula).collect()
    }
}

#[derive(Clone)]
pub(crate) struct Jump {
    pub(crate) rate: Id,
    pub(crate) max_rate: Option<f64>,
    /// Of the rate.
    pub(crate) place: Place,
    pub(crate) changes: Changes,
}

#[derive(Clone, Copy)]
pub(crate) struct Wall {
    pub(crate) row: usize,
    pub(crate) ends: Interval,
    pub(crate) absorbs: bool,
}

impl Event {
    /// Those up to a finite `horizon`.
    pub(crate) fn dates(&self, horizon: f64) -> Result<Vec<f64>, FormulaError> {
        let dates = match &self.dates {
            Dates::Listed(dates) => dates.clone(),
            Dates::Periodic { every, first, last, place } => {
                let gaps = ((last.min(horizon) - first) / every * (1.0 + ROUNDING)).floor();
                if gaps >= MAX_DATES {
                    return Err(place.error(format!("this makes over {MAX_DATES} dates")));
                }
                (0..=gaps as i64).map(|gap| first + gap as f64 * every).collect()
            }
        };
        Ok(dates.into_iter().map(|date| snap(date, horizon)).filter(|&date| date <= horizon).collect())
    }
}

/// What `set` does under these `outer` indices. A whole family of states takes the indices of its equations too.
fn changes(
    names: &mut Names<'_, '_>,
    set: &[Assignment],
    outer: &Bindings,
    banks: &[u8],
) -> Lowered<Changes> {
    let mut changes = Vec::new();
    for (state, formula) in set {
        let formula = outer.apply(formula);
        for row in names.states_under(state, outer)? {
            let bindings = names.rows[row].bindings.clone();
            let value = names.lower_reading(&formula, &bindings, banks)?;
            changes.push((
                row,
                if names.rows[row].is_count { as_count(&mut names.graph, value) } else { value },
            ));
        }
    }
    Ok(changes)
}

/// `value` where it is a whole number of 0 or more, and elsewhere NaN.
fn as_count(graph: &mut Graph, value: Id) -> Id {
    let whole = graph.unary(Unary::Floor, value);
    let count = graph.binary(Binary::Max, whole, Id::ZERO);
    let [is_count, unknown] = [graph.binary(Binary::Equal, count, value), graph.constant(f64::NAN)];
    graph.select(is_count, value, unknown)
}

fn not_negative(names: &mut Names<'_, '_>, formula: &Expr) -> Lowered<f64> {
    let value = names.finite(formula)?;
    if value >= 0.0 { Ok(value) } else { Err(formula.place.error("this cannot be negative")) }
}

fn dates(names: &mut Names<'_, '_>, schedule: &Schedule) -> Lowered<Dates> {
    let (period, first, last) = match schedule {
        Schedule::Listed(times) => {
            return times
                .iter()
                .map(|time| not_negative(names, time))
                .collect::<Lowered<_>>()
                .map(Dates::Listed);
        }
        Schedule::Periodic { every, first, last } => (every, first, last),
        Schedule::When(_) => return Ok(Dates::Listed(Vec::new())),
    };
    let every = names.finite(period)?;
    if every <= 0.0 {
        return Err(period.place.error("`every` must be above 0"));
    }
    let mut optional = |time: &Option<Expr>, default: f64| {
        time.as_ref().map_or(Ok(default), |time| not_negative(names, time))
    };
    Ok(Dates::Periodic {
        every,
        first: optional(first, every)?,
        last: optional(last, f64::INFINITY)?,
        place: period.place.clone(),
    })
}

/// A time or a length of time, which may be random.
fn duration(names: &mut Names<'_, '_>, formula: &Expr, bindings: &Bindings) -> Lowered {
    let id = names.lower_reading(formula, bindings, &[STATE, DRAW])?;
    names.graph.require(id, |time| time >= 0.0);
    if names.graph.value(id).is_some_and(|time| time < 0.0) {
        return Err(formula.place.error("this cannot be negative"));
    }
    Ok(id)
}

/// Each cause of a `schedule` with its place, and the indices that hold for it.
fn causes(names: &mut Names<'_, '_>, schedule: &Schedule) -> Lowered<Vec<(Cause, Place, Bindings)>> {
    let (top, never) = (Bindings::default(), names.graph.constant(f64::INFINITY));
    let mut causes = Vec::new();
    match schedule {
        Schedule::When(formula) => {
            let (condition, ranges) = formula.repetition();
            for bindings in top.over(ranges, names)? {
                let id = names.lower_reading(condition, &bindings, &[STATE])?;
                causes.push((Cause::Condition(id), formula.place.clone(), bindings));
            }
        }
        Schedule::Listed(times) => {
            for time in times {
                let first = duration(names, time, &top)?;
                causes.push((
                    Cause::Timer { first, every: never, last: never },
                    time.place.clone(),
                    top.clone(),
                ));
            }
        }
        Schedule::Periodic { every: period, first, last } => {
            let every = names.lower_reading(period, &top, &[STATE, DRAW])?;
            let first = first.as_ref().map_or(Ok(every), |time| duration(names, time, &top))?;
            let last = last.as_ref().map_or(Ok(never), |time| names.lower_reading(time, &top, &[STATE]))?;
            causes.push((Cause::Timer { first, every, last }, period.place.clone(), top));
        }
    }
    Ok(causes)
}

/// The events that every path has on the same dates, and the others.
pub(super) fn events(names: &mut Names<'_, '_>, statement: &Equations) -> Lowered<(Vec<Event>, Vec<Rule>)> {
    let (mut events, mut rules) = (Vec::new(), Vec::new());
    for event in &statement.events {
        let causes = causes(names, &event.schedule)?;
        let is_fixed = |(cause, ..): &(Cause, Place, Bindings)| match *cause {
            Cause::Timer { first, every, last } => names.graph.inputs(&[first, every, last]).is_empty(),
            Cause::Condition(_) => false,
        };
        if causes.iter().all(is_fixed) {
            let dates = dates(names, &event.schedule)?;
            if event.delay.is_none() && !matches!(event.schedule, Schedule::When(_)) {
                events.push(Event {
                    dates,
                    changes: changes(names, &event.set, &Bindings::default(), &[STATE, DRAW])?,
                });
                continue;
            }
        }
        for (cause, place, bindings) in causes {
            names.captures.clear();
            let changes = changes(names, &event.set, &bindings, &[STATE, MEMORY, DRAW])?;
            let captures = std::mem::take(&mut names.captures);
            let delay = event.delay.as_ref().map(|delay| duration(names, delay, &bindings)).transpose()?;
            // What is captured waits its turn, behind all else that is set off at that moment.
            let delay = delay.or((!captures.is_empty()).then_some(Id::ZERO));
            let (held_before, is_persistent) = (event.held_before, event.is_persistent);
            rules.push(Rule {
                delay,
                captures,
                held_before,
                is_persistent,
                ..Rule::new(cause, changes, place)
            });
        }
    }
    Ok((events, rules))
}

pub(super) fn jumps(names: &mut Names<'_, '_>, statement: &Equations) -> Lowered<Vec<Jump>> {
    let mut jumps = Vec::new();
    for jump in &statement.jumps {
        let (formula, ranges) = jump.rate.repetition();
        for bindings in Bindings::default().over(ranges, names)? {
            let rate = names.lower_reading(formula, &bindings, &[STATE])?;
            names.graph.require(rate, |rate| (0.0..f64::INFINITY).contains(&rate));
            if names.graph.value(rate).is_some() {
                not_negative(names, &bindings.apply(formula))?;
            }
            jumps.push(Jump {
                rate,
                max_rate: jump.max_rate.as_ref().map(|most| not_negative(names, most)).transpose()?,
                place: jump.rate.place.clone(),
                changes: changes(names, &jump.set, &bindings, &[STATE, DRAW])?,
            });
        }
    }
    Ok(jumps)
}

pub(super) fn walls(names: &mut Names<'_, '_>, statement: &Equations) -> Lowered<Vec<Wall>> {
    let mut walls = Vec::new();
    for wall in &statement.walls {
        for row in names.states_named(&wall.state)? {
            let bindings = names.rows[row].bindings.clone();
            let ends = [names.constant(&wall.ends[0], &bindings)?, names.constant(&wall.ends[1], &bindings)?];
            if ends[0] >= ends[1] {
                return Err(wall.ends[1].place.error("the high end must be above the low one"));
            }
            walls.push(Wall { row, ends, absorbs: wall.absorbs });
        }
    }
    Ok(walls)
}
