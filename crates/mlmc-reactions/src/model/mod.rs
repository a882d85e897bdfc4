//! A network and its outputs, compiled to programs on rows of lanes.

mod ceilings;
mod dates;
mod events;
mod kinetics;
mod looks;
mod names;
mod scalar;
mod widths;

pub(crate) use dates::Date;
pub(crate) use events::Action;
pub(crate) use kinetics::{OPERATION_COST, Sparse};
pub(crate) use names::{Move, Names};

use crate::error::excerpt;
use crate::{Expr, FormulaError, Network, NetworkError};
use dates::{calendar, date_of, is_stepwise};
use events::Events;
use kinetics::Kinetics;
use looks::Kind;
use mlmc_core::ParameterError;
use mlmc_formula::{Bindings, Id, Place, Program};
use std::collections::HashMap;
use std::sync::Arc;

/// The banks of inputs: the counts and all else that changes, what the looks along the path have seen,
const STATE: u8 = 0;
const MEMORY: u8 = 1;
/// and the ranges of the parts of propensities that depend on time alone.
const RANGES: u8 = 2;
/// A row that no state has.
const UNUSED: usize = u32::MAX as usize;
/// Of species, and of reactions. A row of lanes takes half a kilobyte.
const MAX_SIZE: usize = 20_000;
const MAX_OUTPUTS: usize = 100_000;
/// Beyond this, an `f64` cannot hold every count.
const MAX_COUNT: f64 = 9e15;

type Lowered<T = Id> = Result<T, FormulaError>;

/// A formula, and when it is taken if not at the horizon.
pub(crate) type Output = (Expr, Option<f64>);

/// Some rows of the memory, and what each follows along the path.
pub(crate) struct Followed {
    pub(crate) rows: Vec<usize>,
    pub(crate) program: Program,
    /// Whether that varies with time between dates.
    pub(crate) varies_with_time: bool,
}

/// An output.
pub(crate) struct Reading {
    /// That of the memory which it ends up in.
    pub(crate) row: usize,
    /// The points of a time course have the same.
    pub(crate) formula: Id,
    /// How far it can vary, if that is known.
    pub(crate) width: Option<f64>,
}

pub(crate) struct Model {
    /// The name of each, and the place of its start. They are the first rows of the state.
    pub(crate) species: Vec<(String, Place)>,
    pub(crate) state_rows: usize,
    /// The rows that hold standard normals.
    pub(crate) draws: Vec<usize>,
    /// Of every row, from those.
    pub(crate) start: Program,
    pub(crate) kinetics: Kinetics,
    pub(crate) events: Events,
    pub(crate) memory_rows: usize,
    pub(crate) integrals: Followed,
    pub(crate) maxima: Followed,
    /// From 0 to the horizon.
    pub(crate) dates: Vec<Date>,
    pub(crate) outputs: Vec<Reading>,
}

/// The whole number that `value` is, but for rounding, if it can be a count.
pub(crate) fn as_count(value: f64) -> Option<f64> {
    const ROUNDING: f64 = 1e-9;
    let count = value.round();
    ((0.0..=MAX_COUNT).contains(&count) && (value - count).abs() <= ROUNDING * count.max(1.0))
        .then_some(count.abs())
}

pub(crate) fn not_a_count(name: &str, value: f64) -> String {
    format!(
        "this makes `{}` {value:?}, and a count must be a whole number from 0 to {MAX_COUNT:e}",
        excerpt(name)
    )
}

impl Model {
    pub(crate) fn new(
        network: &Network,
        outputs: &[Output],
        moved: Option<Move<'_>>,
    ) -> Result<Self, NetworkError> {
        ParameterError::check_count("species", network.species.len(), 0..=MAX_SIZE)?;
        ParameterError::check_count("reactions", network.reactions.len(), 0..=MAX_SIZE)?;
        ParameterError::check_count("events", network.events.len(), 0..=MAX_SIZE)?;
        ParameterError::check_count("outputs", outputs.len(), 1..=MAX_OUTPUTS)?;
        let mut names = Names::declare(network, moved)?;
        let horizon = names.horizon()?;
        let starts = starts(&mut names)?;
        let (own, roots) = names.graph.extract(&starts);
        let typical = own.evaluate(&roots, 0.0, |_| 0.0);
        for ((name, formula), &start) in network.species.iter().zip(&typical) {
            as_count(start).ok_or_else(|| formula.place.error(not_a_count(name, start)))?;
        }

        let mut times = Vec::new();
        let kinetics = Kinetics::new(&mut names, &typical, &mut times)?;
        let events = Events::new(&mut names, &mut times)?;
        let mut rows = Vec::new();
        for (formula, time) in outputs {
            names.read(formula, time.unwrap_or(horizon), &Bindings::default())?;
            rows.push(names.looks.len() - 1);
        }
        let integrals = followed(&mut names, |kind| matches!(kind, Kind::Integral), &mut times)?;
        let maxima = followed(&mut names, |kind| matches!(kind, Kind::Maximum), &mut times)?;
        let widths = widths::widths(&names, &events, horizon);
        let reading = |row: usize| Reading { row, formula: names.looks[row].of, width: widths[row] };
        Ok(Self {
            species: network
                .species
                .iter()
                .map(|(name, start)| (name.clone(), start.place.clone()))
                .collect(),
            state_rows: starts.len(),
            start: Program::new(&names.graph, &starts),
            memory_rows: names.looks.len(),
            dates: dates(&names, &events, times, horizon),
            outputs: rows.into_iter().map(reading).collect(),
            draws: names.draws,
            kinetics,
            events,
            integrals,
            maxima,
        })
    }

    pub(crate) fn horizon(&self) -> f64 {
        self.dates[self.dates.len() - 1].time
    }
}

/// Of every row. Each parameter is lowered too, so that none hides a mistake or a draw.
fn starts(names: &mut Names<'_>) -> Lowered<Vec<Id>> {
    let (network, top) = (names.network, Bindings::default());
    for (name, formula) in &network.parameters {
        names.resolve(name, &formula.place, &top)?;
    }
    let mut starts = Vec::new();
    while starts.len() < names.rows() {
        starts.push(names.start(starts.len(), &network.horizon.place, &top)?);
    }
    Ok(starts)
}

fn followed(names: &mut Names<'_>, is_wanted: fn(Kind) -> bool, times: &mut Vec<f64>) -> Lowered<Followed> {
    let mut rows = Vec::new();
    let mut roots = Vec::new();
    let mut varies_with_time = false;
    for (row, look) in names.looks.iter().enumerate().filter(|(_, look)| is_wanted(look.kind)) {
        varies_with_time |= !is_stepwise(&mut names.graph, look.of, times);
        if varies_with_time && matches!(look.kind, Kind::Maximum) {
            return Err(look.place.error(
                "in a network, this may compare the time with constants, but not vary with it otherwise",
            ));
        }
        rows.push(row);
        roots.push(look.of);
    }
    Ok(Followed { rows, program: Program::new(&names.graph, &roots), varies_with_time })
}

fn dates(names: &Names<'_>, events: &Events, mut times: Vec<f64>, horizon: f64) -> Vec<Date> {
    let readings = || {
        let dated = |(row, look): (usize, &looks::Look)| {
            if let Kind::At(time) = look.kind { Some((row, look.of, time)) } else { None }
        };
        names.looks.iter().enumerate().filter_map(dated)
    };
    times.extend(readings().map(|(_, _, time)| time));
    let mut dates = calendar(times, horizon);
    for (number, (_, own)) in events.dated.iter().enumerate() {
        for &time in own {
            if let Some(date) = date_of(&mut dates, time) {
                date.events.push(number);
            }
        }
    }
    let mut programs = HashMap::new();
    for (row, of, time) in readings() {
        let program = programs.entry(of).or_insert_with(|| Arc::new(Program::new(&names.graph, &[of])));
        if let Some(date) = date_of(&mut dates, time) {
            date.readings.push((row, program.clone()));
        }
    }
    dates
}
