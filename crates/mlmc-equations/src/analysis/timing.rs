//! The time scales that the equations state. Levels whose steps are far longer can all agree on a wrong value.

use super::Analysed;
use crate::system::bank::STATE;
use crate::system::{Quantity, System};
use mlmc_formula::{Id, Node, Slot, Unary};
use mlmc_outputs::snap;
use std::collections::{BTreeMap, HashMap, HashSet};

impl Analysed {
    /// The increasing times inside `horizon` at which any of `formulas` jumps, for the steps to land on. If there are too many, the
    /// rest are left to the scan that every coupling makes.
    pub(crate) fn switching_times(&self, formulas: &[Id], horizon: f64) -> Vec<f64> {
        let (times, _) = self.system.graph.switching_times(formulas, horizon);
        times.into_iter().map(|time| snap(time, horizon)).filter(|&time| time < horizon).collect()
    }

    /// Times whose gaps double on each side of every moment at which one of `formulas` has a spike that a scan could miss.
    pub(crate) fn around_quick_moments(&self, formulas: &[Id], horizon: f64) -> Vec<f64> {
        /// A scan meets a spike that lasts this share of the horizon. No gap is shorter than the other share.
        const SEEN: f64 = 1e-3;
        const SHORTEST: f64 = 1e-10;
        let switches = self.switching_times(formulas, horizon);
        let mut times = Vec::new();
        for [moment, width] in self.system.graph.quick_moments(formulas, horizon, SEEN * horizon) {
            // A window that opens and shuts has steps that land on its ends.
            if switches.iter().any(|switch| (0.49 * width..1.01 * width).contains(&(switch - moment).abs())) {
                continue;
            }
            let gaps = std::iter::successors(Some(width.max(SHORTEST * horizon)), |gap| Some(2.0 * gap));
            times.extend(
                gaps.take_while(|&gap| gap < horizon / 2.0).flat_map(|gap| [moment - gap, moment + gap]),
            );
            times.push(moment);
        }
        times.retain(|&time| time > 0.0 && time < horizon);
        times
    }

    /// The fastest change that the steps must come to follow, at the start or where the paths settle.
    ///
    /// That is the turning of each periodic function in `formulas`, whose phase may be a state. It is also the relaxation of each of
    /// the `bridged` rows that noise drives. A Brownian bridge knows nothing of that pull, so over a longer step it wanders too far.
    pub(crate) fn felt_rate(
        &self,
        formulas: &[Id],
        bridged: impl Iterator<Item = usize>,
        horizon: f64,
    ) -> f64 {
        let system = &self.system;
        let graph = &system.graph;
        let slopes: Vec<_> =
            bridged.filter(|&row| system.noises.drive(row)).map(|row| self.slopes[row]).collect();
        let waves: Vec<_> =
            graph.parts(formulas).into_iter().filter(|&id| graph.angle_of(id).is_some()).collect();
        if waves.is_empty() && slopes.is_empty() {
            return 0.0;
        }
        let mut states = vec![system.usual_start()];
        if horizon > 0.0 && waves.iter().chain(&slopes).any(|&id| graph.reads_inputs(id)) {
            states.extend(self.settled_states(horizon));
        }
        let rate_at = |state: &Vec<f64>| {
            let drift = if waves.is_empty() { Vec::new() } else { self.at(state, &system.drift) };
            let motion = |slot: Slot| match slot.bank() {
                STATE => [state, &drift].map(|values| values.get(slot.row()).copied().unwrap_or(0.0)),
                _ => [0.0; 2],
            };
            // A wave is followed with steps twice as long as a decay of the same rate is.
            fastest_decay(self.at(state, &slopes)).max(graph.angular_speed(&waves, horizon, motion) / 2.0)
        };
        states.iter().map(rate_at).fold(0.0, f64::max)
    }

    /// The fastest angular speed at which two states turn about each other at the start, as a position and its velocity do.
    pub(crate) fn turning_rate(&self) -> f64 {
        /// A dense Jacobian of more states would take too long.
        const MOST_STATES: usize = 64;
        let size = self.system.states;
        if !(2..=MOST_STATES).contains(&size) {
            return 0.0;
        }
        let (mut graph, drift) = self.system.graph.extract(&self.system.drift[..size]);
        let slots: Vec<_> = (0..size).map(|row| Slot::new(STATE, row)).collect();
        let slopes: Vec<_> = drift.into_iter().flat_map(|own| graph.gradient(own, &slots)).collect();
        let start = self.system.usual_start();
        let slopes = graph.evaluate(&slopes, 0.0, |slot| start.get(slot.row()).copied().unwrap_or(0.0));
        let products =
            (0..size * size).map(|entry| slopes[entry] * slopes[entry % size * size + entry / size]);
        products.filter(|own| own.is_finite()).fold(0.0, |fastest: f64, product| fastest.max(-product)).sqrt()
    }

    /// The fastest rate at which a state relaxes at the start.
    pub(crate) fn first_decay(&self) -> f64 {
        fastest_decay(self.at(&self.system.usual_start(), &self.slopes))
    }

    /// Whether the drift moves any state that relaxes, at the start.
    pub(crate) fn is_drifting(&self) -> bool {
        let start = self.system.usual_start();
        let [drift, slopes] = [&self.system.drift, &self.slopes].map(|formulas| self.at(&start, formulas));
        drift.iter().zip(slopes).any(|(&drift, slope)| drift != 0.0 && slope < 0.0)
    }

    /// About how long noise takes to move `distance` from its start to 0.
    pub(crate) fn time_to_cross(&mut self, distance: Id) -> f64 {
        let formulas = [vec![distance], self.loadings(distance)].concat();
        let values = self.at(&self.system.usual_start(), &formulas);
        (values[0] / values[1..].iter().copied().fold(0.0, f64::hypot)).powi(2)
    }

    /// The rate at which noise changes the slope of a curved `distance`, near the place where Newton's method finds it to be 0. A bridge
    /// takes it as straight, so over a longer step it crosses where the path turns back, as at the crest of a wave.
    pub(crate) fn bending_rate(&mut self, distance: Id) -> f64 {
        const NEWTON_STEPS: usize = 16;
        const MOST_INPUTS: usize = 16;
        let slots = self.system.graph.inputs(&[distance]);
        let is_of_states = slots.len() <= MOST_INPUTS && slots.iter().all(|slot| slot.bank() == STATE);
        if !is_of_states || self.system.graph.is_affine(&[distance]) {
            return 0.0;
        }
        let gradient: Vec<_> =
            slots.iter().map(|&slot| self.system.graph.derivative(distance, slot)).collect();
        let mut state = self.system.usual_start();
        for _ in 0..NEWTON_STEPS {
            let slopes = self.at(&state, &gradient);
            let stride =
                self.at(&state, &[distance])[0] / slopes.iter().map(|slope| slope * slope).sum::<f64>();
            slots.iter().zip(slopes).for_each(|(slot, slope)| state[slot.row()] -= stride * slope);
        }
        let squares: Vec<_> = gradient.iter().map(|&slope| self.system.graph.mul(slope, slope)).collect();
        let steepness = self.system.graph.sum(&squares);
        let formulas = [vec![steepness], self.loadings(steepness)].concat();
        let values = self.at(&state, &formulas);
        let rate = (values[1..].iter().copied().fold(0.0, f64::hypot) / values[0]).powi(2);
        if rate.is_finite() { rate } else { 0.0 }
    }

    /// The rate at which noise carries a path across the narrowest bell in the drift, such as exp(−(x/w)²). Longer steps pass over it.
    pub(crate) fn crossing_rate(&mut self) -> f64 {
        const MOST_BELLS: usize = 8;
        const ANYTHING: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
        let graph = &self.system.graph;
        let exponent = |id: Id| {
            if let Node::Unary(Unary::Exp, exponent) = graph.node(id) { Some(exponent) } else { None }
        };
        let parts = graph.parts_where(&self.system.drift, |id| graph.reads_inputs(id));
        let exponents = parts.into_iter().filter_map(exponent).take(MOST_BELLS);
        let bells: Vec<_> =
            exponents.filter(|&own| graph.bounds(&[own], ANYTHING, |_| ANYTHING)[0][1] <= 0.0).collect();
        let mut curvatures = Vec::new();
        for bell in bells {
            for slope in self.loadings(bell).into_iter().take(MOST_BELLS) {
                curvatures.extend(self.loadings(slope));
            }
        }
        let rates = self.at(&self.system.usual_start(), &curvatures);
        rates.into_iter().filter(|rate| rate.is_finite()).fold(0.0, |fastest, rate| rate.abs().max(fastest))
    }

    /// How strongly `distance` responds to each noise that moves it.
    fn loadings(&mut self, distance: Id) -> Vec<Id> {
        self.loadings_by_noise(distance).into_values().collect()
    }

    /// The same by the number of each.
    pub(crate) fn loadings_by_noise(&mut self, distance: Id) -> BTreeMap<usize, Id> {
        let System { graph, noises, .. } = &mut self.system;
        let mut loadings = BTreeMap::new();
        for slot in graph.inputs(&[distance]) {
            let slope = graph.derivative(distance, slot);
            for &(noise, coefficient) in noises.terms.get(slot.row()).into_iter().flatten() {
                let term = graph.mul(slope, coefficient);
                let sum = loadings.entry(noise).or_insert(Id::ZERO);
                *sum = graph.add(*sum, term);
            }
        }
        loadings
    }

    /// Each state that only counts the time, as a formula in t.
    pub(crate) fn clocks(&mut self) -> HashMap<Id, Id> {
        let system = &mut self.system;
        let changes = system.changes().map(|(row, _)| row);
        let disturbed: HashSet<_> = changes.chain(system.walls.iter().map(|wall| wall.row)).collect();
        let mut clocks = HashMap::new();
        for row in (0..system.states).filter(|row| !system.noises.drive(*row) && !disturbed.contains(row)) {
            let graph = &mut system.graph;
            let [start, speed] = [system.start[row], system.drift[row]];
            if graph.value(start).is_some() && graph.value(speed).is_some_and(|speed| speed != 0.0) {
                let elapsed = graph.mul(speed, Id::TIME);
                clocks.insert(graph.input(Slot::new(STATE, row)), graph.add(start, elapsed));
            }
        }
        clocks
    }

    /// The same model with `t` wherever a coefficient or an integrand reads a clock, so that all that looks at time sees them.
    pub(crate) fn with_time_for_clocks(&self) -> Option<Self> {
        let System { graph, drift, noises, states, horizon, .. } = &self.system;
        let may_be_clock = |row: usize| noises.terms[row].is_empty() && graph.value(drift[row]).is_some();
        if !horizon.is_finite() || !(0..*states).any(may_be_clock) {
            return None;
        }
        let mut model = self.clone();
        let clocks = model.clocks();
        let System { graph, drift, noises, quantities, .. } = &mut model.system;
        let integrands = quantities
            .iter_mut()
            .filter_map(|own| if let Quantity::Integral(of) = own { Some(of) } else { None });
        let terms = noises.terms.iter_mut().flatten().map(|(_, coefficient)| coefficient);
        let formulas: Vec<_> = drift.iter_mut().chain(terms).chain(integrands).collect();
        let written: Vec<_> = formulas.iter().map(|formula| **formula).collect();
        let timed = graph.substitute(&written, &clocks);
        formulas.into_iter().zip(&timed).for_each(|(formula, &timed)| *formula = timed);
        (timed != written).then(|| Self::with_domains(model.system, model.structure.domains))
    }

    /// The fastest rate at which a state relaxes wherever it is.
    pub(crate) fn constant_rate(&self) -> f64 {
        fastest_decay(self.slopes.iter().filter_map(|&slope| self.system.graph.value(slope)))
    }

    /// The values of `formulas` in this `state`, at time 0.
    pub(super) fn at(&self, state: &[f64], formulas: &[Id]) -> Vec<f64> {
        if formulas.is_empty() {
            return Vec::new();
        }
        self.system.graph.evaluate(formulas, 0.0, |slot: Slot| state.get(slot.row()).copied().unwrap_or(0.0))
    }
}

fn fastest_decay(slopes: impl IntoIterator<Item = f64>) -> f64 {
    slopes.into_iter().filter(|slope| slope.is_finite()).fold(0.0, |fastest, slope| fastest.max(-slope))
}
