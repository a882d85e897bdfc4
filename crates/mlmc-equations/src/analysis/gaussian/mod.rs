//! Solves linear equations with additive noise exactly.
//!
//! Their states and the linear integrals of those are normal at every time. An output at one time is therefore a function of as many
//! standard normals as it reads sums of states, however stiff or fast the equations are. Those normals are written as the ends of Brownian
//! motions, so the result is again a model, and is smoothed and shifted as any other.

mod flow;

use super::Analysed;
use crate::system::bank::{PATH, STATE};
use crate::system::{Quantity, System, at_time};
use flow::{Flow, Law, factor};
use mlmc_formula::{Graph, Id, Program, Slot};
use nalgebra::{DMatrix, DVector};
use std::collections::{BTreeMap, HashMap, HashSet};

/// The matrices of more rows than this would take longer than the steps.
const MOST_ROWS: usize = 320;
/// The forcing is summed over at least this many panels, of eight points each.
const LEAST_PANELS: f64 = 512.0;
/// A panel is at first at most this many radians or relaxation times long.
const PANEL: f64 = 3.0;

/// `offset` + `weights`·X, where the offset may vary with time.
struct Affine {
    weights: Vec<(usize, f64)>,
    offset: Id,
}

impl Affine {
    /// If `formula` is that, with constant weights.
    fn of(graph: &mut Graph, formula: Id) -> Option<Self> {
        if !graph.is_affine(&[formula]) {
            return None;
        }
        let mut weights = Vec::new();
        let mut zeros = HashMap::new();
        for slot in graph.inputs(&[formula]) {
            let slope = graph.derivative(formula, slot);
            weights.push((
                slot.row(),
                graph.value(slope).filter(|slope| slope.is_finite() && slot.bank() == STATE)?,
            ));
            zeros.insert(graph.input(slot), Id::ZERO);
        }
        Some(Self { weights, offset: graph.substitute(&[formula], &zeros)[0] })
    }
}

/// The matrix of the weights of `sums`, and their offsets at `time`.
fn matrix(
    graph: &mut Graph,
    sums: &[Affine],
    rows: usize,
    time: f64,
) -> Option<(DMatrix<f64>, DVector<f64>)> {
    let mut weights = DMatrix::zeros(sums.len(), rows);
    for (row, sum) in sums.iter().enumerate() {
        sum.weights.iter().for_each(|&(column, weight)| weights[(row, column)] = weight);
    }
    let offsets: Vec<_> = sums.iter().map(|sum| sum.offset).collect();
    let offsets = at_time(graph, &offsets, time).into_iter().map(|offset| graph.value(offset));
    Some((weights, offsets.collect::<Option<Vec<_>>>()?.into()))
}

/// The largest parts of `formula` that are sums of states, or else the states themselves if they are fewer.
fn sums_in(graph: &mut Graph, formula: Id) -> Vec<Id> {
    let linear: HashSet<_> = graph.affine_parts(&[formula]).into_iter().collect();
    let outer = graph.parts_where(&[formula], |id| graph.reads_inputs(id) && !linear.contains(&id));
    let operands = outer.into_iter().flat_map(|id| graph.node(id).operands()).chain([formula]);
    let mut sums: Vec<_> = operands.filter(|id| linear.contains(id)).collect();
    sums.sort_unstable();
    sums.dedup();
    let slots = graph.inputs(&[formula]);
    if sums.len() <= slots.len() { sums } else { slots.into_iter().map(|slot| graph.input(slot)).collect() }
}

/// `formula` of a state with this `law`, as one of standard normals. Also the number of those.
fn of_normals(graph: &mut Graph, formula: Id, law: &Law) -> Option<(Id, usize)> {
    let parts = sums_in(graph, formula);
    let sums = parts.iter().map(|&part| Affine::of(graph, part)).collect::<Option<Vec<_>>>()?;
    let (weights, offsets) = matrix(graph, &sums, law.mean.len(), 0.0)?;
    let (means, covariance) =
        (&weights * &law.mean + offsets, &weights * &law.covariance * weights.transpose());
    if !means.iter().chain(&covariance).all(|value| value.is_finite()) {
        return None;
    }
    let columns = factor(covariance);
    let mut replacements = HashMap::new();
    for (row, &part) in parts.iter().enumerate() {
        let mut terms = vec![graph.constant(means[row])];
        for (number, column) in columns.iter().enumerate().filter(|(_, column)| column[row] != 0.0) {
            let normal = graph.input(Slot::new(STATE, number));
            terms.push(graph.scale(column[row], normal));
        }
        replacements.insert(part, graph.sum(&terms));
    }
    Some((graph.substitute(&[formula], &replacements)[0], columns.len()))
}

impl Analysed {
    /// Whether every coefficient is a constant, so that one step of Euler's scheme is exact and a bridge is too.
    pub(crate) fn is_brownian(&self) -> bool {
        let system = &self.system;
        let is_fixed = |slot: &Slot| slot.row() >= system.states;
        let coefficients = system.coefficients();
        let is_constant = !coefficients.iter().any(|&own| system.graph.reads_time(own));
        is_constant && self.is_plain() && system.graph.inputs(&coefficients).iter().all(is_fixed)
    }

    /// Whether the equations are linear, and nothing but their noise is random. That noise may yet turn out not to be additive.
    pub(crate) fn is_normal(&self) -> bool {
        let system = &self.system;
        let is_free = system.stop.is_none() && system.walls.is_empty() && system.jumps.is_empty();
        let is_plain = is_free && self.is_plain() && system.draws == 0 && system.noises.count > 0;
        is_plain && system.states <= MOST_ROWS && system.graph.is_affine(&system.drift)
    }

    /// A time by which linear equations have forgotten their start, to the last digit.
    pub(crate) fn forgetting_time(&self) -> Option<f64> {
        let mut model = self.is_normal().then(|| self.clone())?;
        model.flow(&self.system.drift, 1.0)?.0.forgetting_time()
    }

    /// A model of standard normals whose outputs have the laws of these `formulas`, each at its time. It must be normal. Nothing unless
    /// each formula reads only the states and their linear integrals.
    pub(crate) fn as_normals(&self, formulas: &[(Id, f64)]) -> Option<Self> {
        let system = Some(&self.system).filter(|system| system.horizon.is_finite())?;
        let mut model = self.clone();
        let (mut drift, mut integrals) = (system.drift.clone(), HashMap::new());
        let roots: Vec<_> = formulas.iter().map(|&(formula, _)| formula).collect();
        for slot in system.graph.inputs_from(PATH, &roots) {
            let Quantity::Integral(integrand) = system.quantities[slot.row()] else { return None };
            integrals.insert(model.system.graph.input(slot), model.system.state(drift.len()));
            drift.push(integrand);
        }
        let roots = model.system.graph.substitute(&roots, &integrals);
        let mut wanted: BTreeMap<u64, Vec<usize>> = BTreeMap::new();
        // The bits of a time that is not negative sort as it does.
        formulas
            .iter()
            .enumerate()
            .for_each(|(column, (_, time))| wanted.entry((time + 0.0).to_bits()).or_default().push(column));

        let mut outputs = vec![Id::ZERO; formulas.len()];
        let mut normals = 1;
        model.follow_law(
            &drift,
            wanted.keys().map(|&bits| f64::from_bits(bits)).collect(),
            |graph, time, law| {
                for &column in wanted.get(&time.to_bits()).into_iter().flatten() {
                    let formula = at_time(graph, &[roots[column]], time)[0];
                    let count;
                    (outputs[column], count) = of_normals(graph, formula, law)?;
                    normals = normals.max(count);
                }
                Some(())
            },
        )?;
        let (graph, outputs) = model.system.graph.extract(&outputs);
        let mut normal = Self::with_domains(System::brownian(graph, normals, outputs), Vec::new());
        normal.written = Some(self.written.clone().unwrap_or_else(|| self.clone().into()));
        Some(normal)
    }

    /// Shows `read` the law of rows with this `drift` at each of `times`, and at the other times that it must stop at.
    fn follow_law(
        &mut self,
        drift: &[Id],
        mut times: Vec<f64>,
        mut read: impl FnMut(&mut Graph, f64, &Law) -> Option<()>,
    ) -> Option<()> {
        let horizon = *times.last()?;
        let (mut flow, switches) = self.flow(drift, horizon)?;
        let mut events: BTreeMap<u64, Vec<usize>> = BTreeMap::new();
        for (number, event) in self.system.events.iter().enumerate() {
            for date in event.dates(self.system.horizon).ok()?.into_iter().filter(|&date| date <= horizon) {
                events.entry((date + 0.0).to_bits()).or_default().push(number);
            }
        }
        times.extend(events.keys().map(|&bits| f64::from_bits(bits)).chain(switches));
        times.sort_by(f64::total_cmp);
        times.dedup();

        // The last row is always 1, and carries the constant part of the forcing.
        let rows = drift.len() + 1;
        let mut mean = self.system.usual_start();
        mean.resize(rows, 0.0);
        mean[rows - 1] = 1.0;
        let mut law = Law { mean: mean.into(), covariance: DMatrix::zeros(rows, rows) };
        let mut before = 0.0;
        for time in times {
            if time > before {
                flow.advance(&mut law, [before, time])?;
            }
            for &event in events.get(&time.to_bits()).into_iter().flatten() {
                let System { graph, events, .. } = &mut self.system;
                let mut landing: Vec<_> = (0..rows).map(|row| graph.input(Slot::new(STATE, row))).collect();
                events[event].changes.iter().for_each(|&(row, value)| landing[row] = value);
                let landing = at_time(graph, &landing, time);
                let sums =
                    landing.into_iter().map(|value| Affine::of(graph, value)).collect::<Option<Vec<_>>>()?;
                let (weights, offsets) = matrix(graph, &sums, rows, time)?;
                law = Law {
                    mean: &weights * law.mean + offsets,
                    covariance: &weights * law.covariance * weights.transpose(),
                };
            }
            read(&mut self.system.graph, time, &law)?;
            before = time;
        }
        Some(())
    }

    /// That of rows with this `drift`, and the times up to `horizon` at which its forcing jumps or has a pulse.
    fn flow(&mut self, drift: &[Id], horizon: f64) -> Option<(Flow, Vec<f64>)> {
        /// A pulse is cut at these many widths from its centre.
        const ACROSS_A_PULSE: [f64; 5] = [-8.0, -3.0, 0.0, 3.0, 8.0];
        let rows = drift.len() + 1;
        let decay = self.first_decay();
        let spikes = self.around_quick_moments(drift, horizon);
        let System { graph, noises, .. } = &mut self.system;
        let mut loadings = DMatrix::zeros(rows, noises.count);
        for (row, terms) in noises.terms.iter().enumerate() {
            for &(noise, coefficient) in terms {
                loadings[(row, noise)] = graph.value(coefficient)?;
            }
        }
        if let Some(correlation) = &noises.correlation {
            loadings *= correlation.factor();
        }
        let mut slopes = DMatrix::zeros(rows, rows);
        let (mut forced, mut forces) = (Vec::new(), Vec::new());
        for (row, &own) in drift.iter().enumerate() {
            let Affine { weights, offset } = Affine::of(graph, own)?;
            weights.into_iter().for_each(|(column, weight)| slopes[(row, column)] = weight);
            match graph.value(offset) {
                Some(constant) => slopes[(row, rows - 1)] = constant,
                None => {
                    forced.push(row);
                    forces.push(offset);
                }
            }
        }
        let (mut switches, is_whole) = graph.switching_times(&forces, horizon);
        switches.extend(spikes);
        for (_, [centre, width]) in graph.pulses(&forces, horizon) {
            switches.extend(
                ACROSS_A_PULSE
                    .map(|widths| centre + widths * width)
                    .into_iter()
                    .filter(|&time| time > 0.0 && time < horizon),
            );
        }
        let turning = graph.angular_speed(&forces, horizon, |_| [0.0; 2]);
        let forcing = (!forced.is_empty()).then(|| (forced, Program::new(graph, &forces)));
        let panel_rate = (LEAST_PANELS / horizon).max(turning.max(decay) / PANEL);
        let diffusion = &loadings * loadings.transpose();
        let is_finite = slopes.iter().chain(&diffusion).all(|value| value.is_finite());
        (is_whole && is_finite).then(|| (Flow::new([slopes, diffusion], forcing, panel_rate), switches))
    }
}
