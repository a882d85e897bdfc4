//! Follows one function g of the state between the steps, as a Brownian bridge.

use super::corridor;
use super::dynamics::field;
use super::rules::row;
use crate::analysis::Linear;
use mlmc_couplings::mlmc_math::{exp, norm_quantile};
use mlmc_couplings::sde_core::Lanes;
use mlmc_couplings::{BridgeDraw, Observable, Step};
use mlmc_formula::{Graph, Id};

/// The digits of a uniform beyond this many parts serve as a second one.
const SECOND_UNIFORM: f64 = 65_536.0;

const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// What stands for the time of a maximum, from its bridge to the end of that step.
pub(super) const NEW_RECORD: f64 = -1.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Duty {
    /// Keeps the maximum of g. If it is timed, it marks a new record in the next row.
    Maximum { is_timed: bool },
    /// Keeps the time at which g passes 0, for a source of events whose condition does not yet hold.
    Trigger,
    /// Keeps the chance that g has reached 0.
    Touch,
    /// Keeps the chance that g has reached 0 before it fell to minus this width, and in the next row the chance of the reverse.
    Corridor(f64),
    /// Stops the path where g passes 0, and marks whether it did so without a jump. The time of the stop is in this row of
    /// memory, and its flag in the next.
    Exit(usize),
}

impl Duty {
    /// Whether it keeps what the bridges may have done, and so draws nothing for them.
    pub(super) fn keeps_chances(self) -> bool {
        matches!(self, Self::Touch | Self::Corridor(_))
    }
}

#[derive(Clone, Debug)]
pub(super) struct Watcher {
    pub(super) duty: Duty,
    /// Its row of memory.
    pub(super) row: usize,
    pub(super) observable: Observable,
    pub(super) is_linear: bool,
    /// g is `gain` times the observable, plus `offset`.
    gain: f64,
    offset: f64,
}

/// The weights of `linear` on states of this many `rows`.
pub(super) fn dense(linear: &Linear, rows: usize) -> Observable {
    let mut weights = vec![0.0; rows];
    for &(slot, weight) in &linear.weights {
        weights[slot.row()] = weight;
    }
    Observable::linear(weights)
}

impl Watcher {
    /// Of `formula`, on states of this many `rows`.
    pub(super) fn new(duty: Duty, row: usize, graph: &mut Graph, formula: Id, rows: usize) -> Self {
        let linear = Linear::of(graph, formula);
        let is_linear = linear.is_some();
        let (observable, gain, offset) = match linear {
            Some(Linear { weights, offset }) if weights.len() == 1 => {
                (Observable::component(weights[0].0.row()), weights[0].1, offset)
            }
            Some(linear) => (dense(&linear, rows), 1.0, linear.offset),
            None => (Observable::function(field(graph, formula)), 1.0, 0.0),
        };
        Self { duty, row, observable, is_linear, gain, offset }
    }

    pub(super) fn draw(&self) -> BridgeDraw {
        if self.duty.keeps_chances() { BridgeDraw::None } else { BridgeDraw::Exponential }
    }

    pub(super) fn see(&self, step: &Step<'_>, memory: &mut [Lanes]) {
        let Self { gain, offset, .. } = *self;
        let (draw, sizes) = (step.draw, &step.sizes());
        // Loops that read these as rows of their own are vectorised without gathers.
        let [mut first, mut last, mut variances] = [step.from[0], step.to[0], *step.volatility];
        first.update(move |_, from| gain * from + offset);
        last.update(move |_, to| gain * to + offset);
        variances.update(move |lane, volatility| sizes[lane] * (gain * volatility).powi(2));
        let (first, last, variances) = (&first, &last, &variances);
        let time_of_crossing = |lane: usize| {
            let share = crossing_time((first[lane], last[lane]), variances[lane], draw[lane]);
            step.end(lane) - (1.0 - share) * sizes[lane]
        };
        match self.duty {
            // Both keep a NaN.
            Duty::Maximum { is_timed } => {
                let peaks = &peaks([first, last], variances, draw);
                if is_timed {
                    let records = memory[self.row];
                    // A step that falls from the record has that as its peak, but for rounding.
                    let is_new = |lane: usize| {
                        peaks[lane] - records[lane] > ROUNDING * (first[lane].abs() + last[lane].abs())
                    };
                    memory[self.row + 1].update(|lane, time| if is_new(lane) { NEW_RECORD } else { time });
                }
                memory[self.row].update(
                    #[inline(always)]
                    move |lane, record| {
                        if (peaks[lane] > record) | peaks[lane].is_nan() { peaks[lane] } else { record }
                    },
                );
            }
            Duty::Trigger => {
                let mut peaks = peaks([first, last], variances, draw);
                let [holds, due] = [&memory[self.row + row::HOLDS], &memory[self.row + row::DUE]];
                // A jump is left to the condition itself.
                let is_open = move |lane: usize| {
                    (holds[lane] == 0.0) & (due[lane] == f64::INFINITY) & (sizes[lane] > 0.0)
                };
                peaks.update(move |lane, peak| if is_open(lane) { peak } else { 0.0 });
                if peaks.iter().fold(false, |has_crossed, &peak| has_crossed | (peak > 0.0)) {
                    for lane in (0..peaks.len()).filter(|&lane| peaks[lane] > 0.0) {
                        memory[self.row + row::DUE][lane] = time_of_crossing(lane);
                    }
                }
            }
            Duty::Touch => {
                let chances = &chances_of_touching([first, last], variances);
                memory[self.row].update(move |lane, touched| touched + (1.0 - touched) * chances[lane]);
            }
            Duty::Corridor(width) => {
                let [mut first, mut last, mut variances] = [*first, *last, *variances];
                [&mut first, &mut last].into_iter().for_each(|end| end.update(move |_, end| -end / width));
                variances.update(move |_, variance| variance / (width * width));
                corridor::leave([&first, &last], &variances, &mut memory[self.row..self.row + 2]);
            }
            Duty::Exit(time_row) => {
                let (mut peaks, flags) = (peaks([first, last], variances, draw), &memory[time_row + 1]);
                peaks.update(move |lane, peak| if flags[lane] == 0.0 { peak } else { 0.0 });
                if peaks.iter().fold(true, |is_calm, &peak| is_calm & (peak <= 0.0)) {
                    return;
                }
                for lane in (0..peaks.len()).filter(|&lane| peaks[lane] > 0.0 || peaks[lane].is_nan()) {
                    memory[time_row][lane] = time_of_crossing(lane);
                    memory[time_row + 1][lane] = if peaks[lane].is_nan() { f64::NAN } else { 1.0 };
                    memory[self.row][lane] = f64::from(sizes[lane] > 0.0);
                }
            }
        }
    }
}

/// The maximum of each bridge between these ends, from its exponential `draw`.
fn peaks([first, last]: [&Lanes; 2], variances: &Lanes, draw: &Lanes) -> Lanes {
    let mut peaks = Lanes::ZERO;
    peaks.set(
        #[inline(always)]
        move |lane| {
            let (a, b) = (first[lane], last[lane]);
            0.5 * (a + b + ((b - a).powi(2) + 2.0 * variances[lane] * draw[lane]).sqrt())
        },
    );
    peaks
}

/// The chance that each reaches 0.
fn chances_of_touching([first, last]: [&Lanes; 2], variances: &Lanes) -> Lanes {
    /// A chance under e to this power is taken as 0, since subnormal numbers are many times slower.
    const LEAST_EXPONENT: f64 = -600.0;
    let mut exponents = Lanes::ZERO;
    exponents.set(
        #[inline(always)]
        move |lane| {
            let (a, b) = (first[lane], last[lane]);
            let exponent = -2.0 * a * b / variances[lane];
            if (a >= 0.0) | (b >= 0.0) { 0.0 } else { exponent }
        },
    );
    let (mut chances, exponents) = (exponents, &exponents);
    chances.update(|_, exponent| if exponent < LEAST_EXPONENT { 0.0 } else { exponent });
    chances.exponentiate();
    chances.update(move |lane, chance| if exponents[lane] < LEAST_EXPONENT { 0.0 } else { chance });
    chances
}

/// The share s of its length at which a bridge from a ≤ 0 to b first passes 0, given that its exponential `draw` says it does.
///
/// The law must be exact, or it would depend on how a step is cut into parts, and the sum would not telescope. s/(1 − s) is
/// inverse Gaussian, with mean |a/b| and shape a²/`variance`, and is sampled after Michael, Schucany and Haas (1976). What
/// the draw has beyond the least that crosses is a fresh exponential.
fn crossing_time((a, b): (f64, f64), variance: f64, draw: f64) -> f64 {
    if a >= 0.0 {
        return 0.0;
    }
    let least_draw = if b < 0.0 { 2.0 * a * b / variance } else { 0.0 };
    let uniform = exp(least_draw - draw).clamp(f64::MIN_POSITIVE, 1.0);
    let (before, after) = (-a, b.abs());
    let spread = norm_quantile(0.5 * uniform).powi(2) * variance / (2.0 * before);
    let root = after + spread + (spread * (spread + 2.0 * after)).sqrt();
    let is_early = (SECOND_UNIFORM * uniform).fract() * (root + after) <= root;
    if is_early { before / (before + root) } else { before * root / (before * root + after * after) }
}
