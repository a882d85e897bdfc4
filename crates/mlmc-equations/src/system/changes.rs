//! What moves a state besides its equation: events, jumps and boundaries.

use super::bank::{DRAW, STATE};
use super::names::{Lowered, Names};
use crate::statement::{Assignment, Equations, Schedule};
use mlmc_formula::{Bindings, Expr, FormulaError, Id, Interval, Place};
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

fn changes(names: &mut Names<'_, '_>, set: &[Assignment], banks: &[u8]) -> Lowered<Changes> {
    let mut changes = Vec::new();
    for (state, formula) in set {
        for row in names.states_named(state)? {
            let bindings = names.rows[row].bindings.clone();
            changes.push((row, names.lower_reading(formula, &bindings, banks)?));
        }
    }
    Ok(changes)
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

pub(super) fn events(names: &mut Names<'_, '_>, statement: &Equations) -> Lowered<Vec<Event>> {
    let mut events = Vec::new();
    for event in &statement.events {
        events.push(Event {
            dates: dates(names, &event.schedule)?,
            changes: changes(names, &event.set, &[STATE])?,
        });
    }
    Ok(events)
}

pub(super) fn jumps(names: &mut Names<'_, '_>, statement: &Equations) -> Lowered<Vec<Jump>> {
    let mut jumps = Vec::new();
    for jump in &statement.jumps {
        let rate = names.lower_reading(&jump.rate, &Bindings::default(), &[STATE])?;
        names.graph.require(rate, |rate| (0.0..f64::INFINITY).contains(&rate));
        if names.graph.value(rate).is_some() {
            not_negative(names, &jump.rate)?;
        }
        jumps.push(Jump {
            rate,
            max_rate: jump.max_rate.as_ref().map(|most| not_negative(names, most)).transpose()?,
            place: jump.rate.place.clone(),
            changes: changes(names, &jump.set, &[STATE, DRAW])?,
        });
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
