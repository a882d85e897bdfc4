//! A network and its outputs, compiled to programs on rows of lanes.

mod approach;
mod ceilings;
mod constants;
mod dates;
mod effects;
mod events;
mod general;
mod indices;
mod kinetics;
mod names;
mod net_rates;
mod placeholders;
mod scalar;
mod stiff;
mod widths;

pub(crate) use approach::Scores;
pub(crate) use dates::Date;
pub(crate) use events::Action;
pub(crate) use kinetics::{OPERATION_COST, Sparse};
pub(crate) use names::amounts::{UNITS_ADVICE, not_a_count};
pub(crate) use names::{Move, Names};
pub(crate) use stiff::Stiff;
pub(crate) use widths::{Constant, Variation};

use crate::network::missing_attribute;
use crate::{Expr, FormulaError, Network, NetworkError};
use dates::{calendar, date_of, is_stepwise};
use events::Events;
use kinetics::Kinetics;
use mlmc_core::ParameterError;
use mlmc_formula::{Bindings, Id, Place, Program, Vocabulary};
use names::looks::{self, Kind};
use std::collections::HashMap;
use std::sync::{Arc, OnceLock};
use widths::Process;

/// The banks of inputs: the counts and all else that changes, what the looks along the path have seen,
const STATE: u8 = 0;
const MEMORY: u8 = 1;
/// and the ranges of the parts of propensities that depend on time alone.
const RANGES: u8 = 2;
/// An event has no use for the memory, and finds the present state in its place.
const PRESENT: u8 = MEMORY;
/// A row that no state has.
const UNUSED: usize = u32::MAX as usize;
/// Of species, and of reactions. A row of lanes takes half a kilobyte.
const MAX_SIZE: usize = 20_000;
const MAX_OUTPUTS: usize = 100_000;
/// Beyond this, an `f64` cannot hold every count.
pub(crate) const MAX_COUNT: f64 = 9e15;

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
    pub(crate) variation: Variation,
    /// How far a threshold that it reads can move it.
    pub(crate) branch_effect: f64,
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
    /// If its leaps are implicit.
    pub(crate) stiff: Option<Stiff>,
    pub(crate) events: Events,
    /// If its paths are to be split.
    pub(crate) scores: Option<Scores>,
    pub(crate) memory_rows: usize,
    pub(crate) integrals: Followed,
    pub(crate) maxima: Followed,
    /// From 0 to the horizon.
    pub(crate) dates: Vec<Date>,
    pub(crate) outputs: Vec<Reading>,
    /// The amounts that are rounded to whole molecules, as they typically are before that.
    pub(crate) rounded: Vec<f64>,
    /// Whether it was read from SBML,
    pub(crate) is_imported: bool,
    /// and whether release 0.1 read that as another model.
    pub(crate) is_revised: bool,
    /// What a result should say.
    pub(crate) notes: Vec<String>,
    /// The first reaction whose propensity an exact path has found negative.
    pub(crate) negative_reaction: OnceLock<usize>,
}

/// The whole number that `value` is, but for rounding, if it can be a count.
pub(crate) fn as_count(value: f64) -> Option<f64> {
    const ROUNDING: f64 = 1e-9;
    let count = value.round();
    ((0.0..=MAX_COUNT).contains(&count) && (value - count).abs() <= ROUNDING * count.max(1.0))
        .then_some(count.abs())
}

/// What a model is compiled with, beside its outputs.
#[derive(Clone, Copy)]
enum Form<'a> {
    Plain,
    /// What implicit leaps need.
    Implicit,
    /// The scores of split paths, which may be given.
    Scored(Option<&'a Expr>),
}

fn unknown_variations(names: &mut Names<'_>, _: &Process<'_>) -> Vec<Variation> {
    vec![Variation::Unknown; names.looks.len()]
}

impl Model {
    pub(crate) fn new(
        network: &Network,
        outputs: &[Output],
        moved: Option<Move<'_>>,
    ) -> Result<Self, NetworkError> {
        Self::compile(network, outputs, moved, widths::variations, Form::Plain)
    }

    /// It spends no time on proving how far the outputs can vary.
    pub(crate) fn without_bounds(network: &Network, outputs: &[Output]) -> Result<Self, NetworkError> {
        Self::compile(network, outputs, None, unknown_variations, Form::Plain)
    }

    /// One with the scores of its one output, if that has any.
    pub(crate) fn scored(
        network: &Network,
        outputs: &[Output],
        score: Option<&Expr>,
    ) -> Result<Self, NetworkError> {
        Self::compile(network, outputs, None, unknown_variations, Form::Scored(score))
    }

    /// One whose leaps are implicit, if those suit it.
    pub(crate) fn implicit(network: &Network, outputs: &[Output]) -> Option<Self> {
        Self::compile(network, outputs, None, widths::variations, Form::Implicit)
            .ok()
            .filter(|model| model.stiff.is_some())
    }

    fn compile(
        network: &Network,
        outputs: &[Output],
        moved: Option<Move<'_>>,
        prove: fn(&mut Names<'_>, &Process<'_>) -> Vec<Variation>,
        form: Form<'_>,
    ) -> Result<Self, NetworkError> {
        ParameterError::check_count("species", network.species.len(), 0..=MAX_SIZE)?;
        ParameterError::check_count("reactions", network.reactions.len(), 0..=MAX_SIZE)?;
        ParameterError::check_count("events", network.events.len(), 0..=MAX_SIZE)?;
        ParameterError::check_count("outputs", outputs.len(), 1..=MAX_OUTPUTS)?;
        let mut names = Names::declare(network, moved)?;
        let horizon = names.horizon()?;
        if horizon.is_infinite() || !network.equations.is_empty() || !network.flows.is_empty() {
            let (found, expected) =
                ("one with continuous states or an infinite horizon", "run by `Simulation::observing`");
            return Err(ParameterError::new("network", found, expected).into());
        }
        names.given_unit(&Bindings::default())?;
        lower_parameters(&mut names)?;
        // The starts come before the events, so that the draws of the two can be told apart.
        starts(&mut names)?;
        let mut channels: Vec<_> = network
            .reactions
            .iter()
            .map(|reaction| kinetics::channel(&mut names, reaction))
            .collect::<Lowered<_>>()?;
        let mut times = Vec::new();
        let events = Events::new(&mut names, &mut times)?;
        let mut rows = Vec::new();
        for (formula, time) in outputs {
            names.read(formula, time.unwrap_or(horizon), &Bindings::default())?;
            rows.push(names.looks.len() - 1);
        }

        let scores = if let Form::Scored(given) = form {
            let starts = starts(&mut names)?;
            let (own, roots) = names.graph.extract(&starts[..network.species.len()]);
            Scores::of(&mut names, (&channels, &events), &own.evaluate(&roots, 0.0, |_| 0.0), rows[0], given)?
        } else {
            None
        };

        let mut starts = starts(&mut names)?;
        placeholders::leave_out(&mut names, &events, &mut starts, &mut channels)?;
        let (own, roots) = names.graph.extract(&starts);
        let typical = own.evaluate(&roots, 0.0, |_| 0.0);
        names.check_counts(&typical)?;
        let kinetics = Kinetics::new(&mut names, channels, &typical, &mut times)?;
        let integrals = followed(&mut names, |kind| matches!(kind, Kind::Integral), &mut times)?;
        let maxima = followed(&mut names, |kind| matches!(kind, Kind::Maximum), &mut times)?;
        let dates = dates(&names, &events, times, horizon);
        let process =
            Process { starts: &starts, channels: &kinetics.channels, events: &events, dates: &dates };
        let variations = prove(&mut names, &process);
        let effects = effects::of_outputs(&mut names, &kinetics.channels, &rows, (&typical, horizon));
        let stiff = matches!(form, Form::Implicit)
            .then(|| Stiff::new(&mut names, &kinetics.channels, &events))
            .flatten();
        let reading =
            |(row, branch_effect): (usize, f64)| Reading { row, variation: variations[row], branch_effect };
        Ok(Self {
            species: network
                .species
                .iter()
                .map(|(name, start)| (name.clone(), start.place.clone()))
                .collect(),
            state_rows: starts.len(),
            start: Program::new(&names.graph, &starts),
            memory_rows: names.looks.len(),
            dates,
            outputs: rows.into_iter().zip(effects).map(reading).collect(),
            rounded: names.rounded_amounts(&typical),
            is_revised: network.import.as_ref().is_some_and(|import| import.is_revised)
                || events.are_revised(&names.graph, network.stop.is_some()),
            is_imported: network.import.is_some(),
            notes: [network.notes(), names.notes].concat(),
            draws: names.draws,
            negative_reaction: OnceLock::new(),
            kinetics,
            stiff,
            scores,
            events,
            integrals,
            maxima,
        })
    }

    /// The times at which a propensity jumps that are not yet dates.
    pub(crate) fn undated_switches(&self) -> Vec<f64> {
        let same = dates::SAME_TIME * self.horizon();
        let is_undated = |&time: &f64| {
            let next = self.dates.get(self.dates.partition_point(|date| date.time < time - same));
            next.is_some_and(|next| next.time > time + same)
        };
        self.kinetics.switches.0.iter().copied().filter(is_undated).collect()
    }

    /// Makes dates of those. A leap across a jump has an error that comes and goes from level to level.
    pub(crate) fn land_on_switches(&mut self) {
        let mut times = self.undated_switches();
        times.dedup_by(|later, earlier| *later - *earlier <= dates::SAME_TIME * self.horizon());
        self.dates.extend(times.into_iter().map(|time| Date { time, ..Date::default() }));
        self.dates.sort_by(|a, b| a.time.total_cmp(&b.time));
    }

    pub(crate) fn horizon(&self) -> f64 {
        self.dates[self.dates.len() - 1].time
    }
}

/// All that have a value, so that none hides a mistake or a draw.
fn lower_parameters(names: &mut Names<'_>) -> Lowered<()> {
    let network = names.network;
    for (name, formula) in
        network.parameters.iter().filter(|(_, formula)| missing_attribute(formula).is_none())
    {
        names.resolve(&name.as_str().into(), &formula.place, &Bindings::default())?;
    }
    Ok(())
}

/// Of every row so far.
fn starts(names: &mut Names<'_>) -> Lowered<Vec<Id>> {
    let (network, top) = (names.network, Bindings::default());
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
