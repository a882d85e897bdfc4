//! One path in each lane, and what it remembers for the outputs.

use super::{lanes_of, lanes_where};
use crate::model::{Date, Model, as_count, not_a_count};
use mlmc_core::SampleError;
use mlmc_math::{LANES, Lanes};
use std::slice::from_mut;

/// A propensity that would fire fewer times than this over the horizon is negative by rounding alone.
const ROUNDING: f64 = 1e-9;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stepping {
    /// The path leaps on the grid of this depth.
    Leaps(usize),
    Exact,
}

impl Stepping {
    pub(crate) fn depth(self) -> Option<usize> {
        if let Self::Leaps(depth) = self { Some(depth) } else { None }
    }
}

pub(crate) struct Path<'a> {
    pub(super) model: &'a Model,
    pub(super) stepping: Stepping,
    pub(super) state: Vec<Lanes>,
    pub(super) memory: Vec<Lanes>,
    /// The lowest propensity that is not an error.
    least_rate: f64,
    /// The propensities, or their upper bounds if an exact path thins.
    pub(super) rates: Vec<Lanes>,
    /// If it thins: the propensities themselves, and what their bounds read.
    pub(super) thinned: Vec<Lanes>,
    pub(super) ranges: Vec<Lanes>,
    /// If it leaps: what it has overdrawn of each species, and room for the state halfway.
    pub(super) debts: Vec<Lanes>,
    pub(super) midway: Vec<Lanes>,
    /// Whether a leap has met a propensity, a count or a debt that is far from any exact path's. Only a pilot looks.
    pub(crate) has_clipped: bool,
    pub(super) is_pilot: bool,
    /// In a pilot, the integral of each propensity over all the paths so far.
    pub(crate) exposures: Vec<f64>,
    /// The same of their curvatures, if it leaps implicitly.
    pub(crate) curvatures: Vec<f64>,
    /// For each event on a condition, the lanes in which that holds.
    pub(super) holding: Vec<u64>,
    /// Room for the results of a program.
    pub(super) results: Vec<Lanes>,
}

impl<'a> Path<'a> {
    pub(crate) fn new(model: &'a Model, stepping: Stepping, is_pilot: bool) -> Self {
        let rows = |count: usize, are_needed: bool| vec![Lanes::ZERO; if are_needed { count } else { 0 }];
        let reactions = model.kinetics.channels.len();
        let leaps = stepping != Stepping::Exact;
        let results =
            [model.state_rows, model.integrals.rows.len(), model.maxima.rows.len(), model.events.rules.len()];
        Self {
            model,
            stepping,
            state: rows(model.state_rows, true),
            least_rate: -ROUNDING / model.horizon(),
            memory: rows(model.memory_rows, true),
            rates: rows(reactions, true),
            thinned: rows(reactions, !leaps && model.kinetics.thinning.is_some()),
            ranges: Vec::new(),
            debts: rows(model.species.len(), leaps),
            midway: rows(model.state_rows, leaps),
            has_clipped: false,
            is_pilot,
            exposures: vec![0.0; if is_pilot { reactions } else { 0 }],
            curvatures: vec![0.0; if is_pilot { reactions } else { 0 }],
            holding: Vec::new(),
            results: rows(results.into_iter().fold(1, usize::max), true),
        }
    }

    pub(super) fn is_exact(&self) -> bool {
        self.stepping == Stepping::Exact
    }

    /// Once it has reached the horizon.
    pub(crate) fn output(&self, output: usize) -> &Lanes {
        &self.memory[self.model.outputs[output].row]
    }

    pub(super) fn restart(&mut self, draws: &[Lanes]) -> Result<(), SampleError> {
        let model = self.model;
        for (&row, draw) in model.draws.iter().zip(draws) {
            self.state[row] = *draw;
        }
        model.start.run(0.0, &[&self.state], &mut self.results);
        self.state.copy_from_slice(&self.results[..model.state_rows]);
        let lanes = if draws.is_empty() { 1 } else { LANES };
        for (counts, (name, place)) in self.state.iter_mut().zip(&model.species) {
            if let Some(lane) = (0..lanes).find(|&lane| as_count(counts[lane]).is_none()) {
                return Err(SampleError::new(lane, place.error(not_a_count(name, counts[lane]))));
            }
            counts.update(|_, count| (count + 0.5).floor());
        }
        model.integrals.rows.iter().for_each(|&row| self.memory[row] = Lanes::ZERO);
        model.maxima.rows.iter().for_each(|&row| self.memory[row] = Lanes::splat(f64::NEG_INFINITY));
        self.debts.fill(Lanes::ZERO);
        self.holding.clear();
        self.holding
            .extend(model.events.rules.iter().map(|rule| if rule.held_before { u64::MAX } else { 0 }));
        Ok(())
    }

    /// Does what is due on `date`, and then what is due just after it if there is a `next` one.
    pub(super) fn pause(&mut self, date: &Date, next: Option<f64>) -> Result<(), SampleError> {
        let times = Lanes::splat(date.time);
        for &event in &date.events {
            self.watch_maxima(date.time);
            self.act(&self.model.events.dated[event].0, None, u64::MAX, &times)?;
        }
        self.settle(date.time, &times)?;
        for (row, program) in &date.readings {
            program.run(date.time, &[&self.state, &self.memory], from_mut(&mut self.results[0]));
            self.memory[*row] = self.results[0];
        }
        next.map_or(Ok(0), |next| self.settle(f64::midpoint(date.time, next), &times)).map(drop)
    }

    /// Here and elsewhere, `phase` is any time between the same two dates as the paths are.
    pub(super) fn watch_maxima(&mut self, phase: f64) {
        let maxima = &self.model.maxima;
        if maxima.rows.is_empty() {
            return;
        }
        maxima.program.run(phase, &[&self.state], &mut self.results);
        for (&row, values) in maxima.rows.iter().zip(&self.results) {
            // A NaN stays, so that it is reported.
            self.memory[row].update(
                |lane, most| if (values[lane] <= most) | most.is_nan() { most } else { values[lane] },
            );
        }
    }

    /// Adds to the integrals what the present state gives at `times`, for these `durations`.
    pub(super) fn integrate(&mut self, phase: f64, times: Option<&Lanes>, durations: &Lanes) {
        let integrals = &self.model.integrals;
        if integrals.rows.is_empty() {
            return;
        }
        match times {
            Some(times) => integrals.program.run_each(times, &[&self.state], &mut self.results),
            None => integrals.program.run(phase, &[&self.state], &mut self.results),
        }
        for (&row, values) in integrals.rows.iter().zip(&self.results) {
            self.memory[row].update(|lane, sum| sum + durations[lane] * values[lane]);
        }
    }

    /// Adds the present rates to the exposures, for these `durations`.
    pub(super) fn expose(&mut self, durations: &Lanes) {
        for (exposure, rates) in self.exposures.iter_mut().zip(&self.rates) {
            *exposure +=
                rates.iter().zip(durations.iter()).map(|(rate, duration)| rate * duration).sum::<f64>();
        }
    }

    /// Whether `rate` can be a propensity.
    #[inline(always)]
    pub(super) fn is_sound(&self, rate: f64) -> bool {
        (rate >= self.least_rate) & (rate < f64::INFINITY)
    }

    /// A reaction and a lane in which one of `rates` cannot be a propensity, if there is one.
    pub(super) fn find_unsound(&self, rates: &[Lanes]) -> Option<(usize, usize)> {
        let lane_of = |row: &Lanes| lanes_of(lanes_where(|lane| !self.is_sound(row[lane]))).next();
        self.model.kinetics.watched.iter().find_map(|&reaction| Some((reaction, lane_of(&rates[reaction])?)))
    }

    #[cold]
    pub(super) fn unsound(&self, reaction: usize, lane: usize, rate: f64) -> SampleError {
        let advice = if rate < 0.0 {
            self.model.negative_reaction.get_or_init(|| reaction);
            "; if that is a net rate, write each direction as a reaction of its own"
        } else {
            ""
        };
        let message =
            format!("on some path this propensity is {rate:?}, and it must be a number of 0 or more{advice}");
        SampleError::new(lane, self.model.kinetics.channels[reaction].place.error(message))
    }

    #[cold]
    pub(super) fn unbounded(&self, reaction: usize, lane: usize) -> SampleError {
        let message = "no upper bound was found for this propensity as time passes; give it one with `min`";
        SampleError::new(lane, self.model.kinetics.channels[reaction].place.error(message))
    }

    #[cold]
    pub(super) fn overdrawn(&self, reaction: usize, species: usize, lane: usize) -> SampleError {
        let name = crate::error::excerpt(&self.model.species[species].0);
        let message = format!(
            "on some path this makes `{name}` negative; its propensity must be 0 when too few are left"
        );
        SampleError::new(lane, self.model.kinetics.channels[reaction].place.error(message))
    }
}
