//! Short steps where the model says that something quick happens. Level 0 then resolves it, and every level halves those steps too.

use super::exits;
use super::layout::needed;
use crate::analysis::Analysed;
use crate::system::{Quantity, Rule};
use mlmc_couplings::sde_core::NoiseShape;
use mlmc_formula::Id;
use std::collections::HashMap;

/// Steps are graded for what is over in less than this share of the horizon.
const QUICK: f64 = 1.0 / 200.0;
/// The first of a run of steps that double is this share of its time scale.
const FIRST_STEP: f64 = 0.5;
/// None is shorter than this share of the time that it ends at.
const SHORTEST: f64 = 1e-10;
/// Between two boundaries it is this many times shorter.
const SHORTER_BETWEEN: f64 = 2.0;
/// There are such runs after at most this many moments.
const MOST_ONSETS: usize = 256;
/// The steps of a pulse end this many widths to either side of its centre.
const ACROSS_A_PULSE: [f64; 7] = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.5];
/// A stop on the clock is this share of the horizon late, so that rounding cannot put it off for a step.
const LATE: f64 = 1e-9;

#[derive(Default)]
pub(super) struct Grading {
    pub(super) landings: Vec<f64>,
    /// Whether those resolve all that the coefficients do in time.
    pub(super) resolves_time: bool,
}

impl Grading {
    /// For outputs with these `formulas`, which belong to `model`. If its stop `is_a_weight`, they are differentiated.
    pub(super) fn new(mut model: Analysed, formulas: &[Id], horizon: f64, is_a_weight: bool) -> Self {
        let system = &model.system;
        let quantities: Vec<_> =
            needed(system, formulas).into_iter().map(|number| system.quantities[number]).collect();
        let mut along = system.coefficients();
        along.extend(
            quantities
                .iter()
                .filter(|own| matches!(own, Quantity::Integral(_)))
                .filter_map(|own| own.formula()),
        );

        let mut grading = Self::default();
        let clocks = model.clocks();
        if !clocks.is_empty() {
            along = model.system.graph.substitute(&along, &clocks);
        }
        let switches = model.switching_times(&along, horizon);
        grading.landings.extend(switches.iter().filter(|_| !clocks.is_empty()));
        let conditions: Vec<_> = model.system.rules.iter().filter_map(Rule::condition).collect();
        for stop in conditions.into_iter().chain(model.system.stop) {
            let stop = model.system.graph.substitute(&[stop], &clocks);
            grading
                .landings
                .extend(model.switching_times(&stop, horizon).iter().map(|time| time + LATE * horizon));
        }
        grading.landings.extend(model.around_quick_moments(&along, horizon));
        // The scan of the coefficients moves the time, but no clock.
        let widest = if clocks.is_empty() { QUICK * horizon } else { horizon };
        grading.cross_pulses(&mut model, &along, horizon, widest);
        if quantities.iter().any(|own| matches!(own, Quantity::Integral(_) | Quantity::Maximum(_))) {
            grading.follow_transients(&model, switches, horizon);
        }
        grading.approach_boundaries(&mut model, horizon, is_a_weight);
        grading.landings.retain(|&time| time > 0.0 && time < horizon);
        grading
    }

    fn double(&mut self, [from, until]: [f64; 2], time_scale: f64) {
        let offsets = std::iter::successors(Some(FIRST_STEP * time_scale), |offset| Some(2.0 * offset));
        let offsets = offsets.take_while(|&offset| offset > 0.0 && 1.5 * offset < until - from);
        self.landings.extend(offsets.filter(|&offset| offset > SHORTEST * until).map(|offset| from + offset));
    }

    fn cross_pulses(&mut self, model: &mut Analysed, formulas: &[Id], horizon: f64, widest: f64) {
        let graph = &mut model.system.graph;
        let mut pulses = graph.pulses(formulas, horizon);
        pulses.retain(|(_, [_, width])| *width < widest);
        if pulses.is_empty() {
            return;
        }
        for (_, [centre, width]) in &pulses {
            self.landings.extend(
                ACROSS_A_PULSE.iter().flat_map(|widths| [centre - widths * width, centre + widths * width]),
            );
        }
        // A pulse is replaced by a number that no product or sum makes vanish.
        let flat: HashMap<_, _> = pulses.iter().map(|&(pulse, _)| (pulse, graph.constant(0.5))).collect();
        self.resolves_time =
            !graph.substitute(formulas, &flat).into_iter().any(|rest| graph.reads_time(rest));
    }

    /// A stiff state that is put out of balance is back long before an even step ends, but an integral or a maximum has felt it.
    fn follow_transients(&mut self, model: &Analysed, mut onsets: Vec<f64>, horizon: f64) {
        let time_scale = model.first_decay().recip();
        onsets.extend(model.system.events.iter().flat_map(|event| event.dates(horizon).unwrap_or_default()));
        onsets.extend(model.is_drifting().then_some(0.0));
        if time_scale >= QUICK * horizon || onsets.len() > MOST_ONSETS {
            return;
        }
        onsets.push(horizon);
        onsets.sort_by(f64::total_cmp);
        onsets.windows(2).for_each(|pair| self.double([pair[0], pair[1]], time_scale));
    }

    /// One bridge is exact for one flat boundary, but those of a step that can meet two are not. Nor is the slope of a
    /// bridge's chance, where the noise varies: most of a derivative comes from the first approach to the nearest boundary.
    fn approach_boundaries(&mut self, model: &mut Analysed, horizon: f64, is_differentiated: bool) {
        let system = &mut model.system;
        let distances =
            system.stop.and_then(|stop| exits::distances(&mut system.graph, stop)).unwrap_or_default();
        let mut times: Vec<_> = distances.into_iter().map(|distance| model.time_to_cross(distance)).collect();
        times.retain(|&time| time > 0.0);
        times.sort_by(f64::total_cmp);
        let is_slope_inexact = is_differentiated && model.structure.noise_shape != Some(NoiseShape::Additive);
        let felt = if is_slope_inexact {
            times.first()
        } else {
            times.get(1).filter(|&&second| second < QUICK * horizon)
        };
        if let Some(&time) = felt.filter(|&&time| time < horizon) {
            self.double([0.0, horizon], time / SHORTER_BETWEEN);
        }
    }
}
