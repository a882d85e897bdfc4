//! A score from where a path is heading, by the equations linearised about their resting state.
//!
//! An oscillator at its centre may be about to swing far, and a protein may be scarce while its messenger abounds. So the distance from a
//! threshold is a poor guide. In the linear model, the margin after a lead time is normal, with a mean m that depends on the present state,
//! and a standard deviation s. The score is the greatest m/s over the lead times, and −score²/2 is then about the logarithm of the chance.

use mlmc_formula::{Binary, Graph, Id, Slot};
use nalgebra::{DMatrix, DVector};

/// The matrices of a larger model would take too long.
const MOST_STATES: usize = 64;
/// Implicit steps that grow by this factor find the resting state. There are at most so many.
const GROWTH: f64 = 1.5;
const MOST_STEPS: usize = 80;
/// They have arrived once a step moves each state by under this share of its way, or of its size.
const AT_REST: f64 = 1e-6;
/// Lead times come in steps of this share of the fastest time scale. After so many, the step doubles.
const FIRST_LEAD: f64 = 0.1;
const EVEN_LEADS: usize = 64;
/// A lead is worth having once the noise has moved the margin by this share of its final spread.
const LEAST_SPREAD: f64 = 0.1;
/// A lead adds nothing to the last if their forecasts are this closely correlated, unless it is this many times as long.
const ALIKE: f64 = 0.97;
const LONGER: f64 = 1.7;
const MOST_LEADS: usize = 32;
/// The present is forgotten once it decides under this share of the margin's variance.
const FORGOTTEN: f64 = 0.01;

/// How the states of a model move.
pub struct Motion {
    /// The input of each.
    pub states: Vec<Slot>,
    /// Where each starts.
    pub start: Vec<f64>,
    /// The mean rate of change of each.
    pub drift: Vec<Id>,
    /// For each independent noise, the states that it moves, each with its coefficient.
    pub noises: Vec<Vec<(usize, Id)>>,
}

impl Motion {
    fn reads_only_states(&self, graph: &Graph, formulas: &[Id]) -> bool {
        !formulas.iter().any(|&formula| graph.reads_time(formula))
            && graph.inputs(formulas).iter().all(|slot| self.states.contains(slot))
    }

    /// The values of `formulas` as a function of the state.
    fn field(&self, graph: &Graph, formulas: &[Id]) -> impl Fn(&DVector<f64>) -> Vec<f64> + use<'_> {
        let (graph, roots) = graph.extract(formulas);
        move |state| {
            let value = |slot| self.states.iter().position(|&own| own == slot).map_or(0.0, |row| state[row]);
            graph.evaluate(&roots, 0.0, value)
        }
    }

    /// The state that the drift leads to from the start, and the Jacobian there.
    fn rest(&self, graph: &mut Graph) -> Option<(DVector<f64>, DMatrix<f64>)> {
        let size = self.states.len();
        let slopes: Vec<_> = self.drift.iter().flat_map(|&own| graph.gradient(own, &self.states)).collect();
        let field = self.field(graph, &[&self.drift[..], &slopes].concat());
        let start = DVector::from_column_slice(&self.start);
        let (mut state, mut step) = (start.clone(), None);
        for _ in 0..MOST_STEPS {
            let values = field(&state);
            let jacobian = DMatrix::from_row_slice(size, size, &values[size..]);
            let length = *step.insert(step.map_or(FIRST_LEAD / fastest_rate(&jacobian), |own| GROWTH * own));
            let implicit = DMatrix::identity(size, size) / length - &jacobian;
            let change = implicit.lu().solve(&DVector::from_column_slice(&values[..size]))?;
            state += &change;
            if change.amax() <= AT_REST * state.amax().max((&state - &start).amax()) {
                return Some((state, jacobian));
            }
        }
        None
    }
}

/// About the largest size of an eigenvalue, whatever the units of the states are.
fn fastest_rate(jacobian: &DMatrix<f64>) -> f64 {
    let square = jacobian * jacobian;
    let rates = [
        jacobian.diagonal().amax(),
        square.diagonal().amax().sqrt(),
        (square * jacobian).diagonal().amax().cbrt(),
    ];
    rates.into_iter().fold(0.0, f64::max)
}

/// Over one length of time, what the linear model multiplies a departure by, and the covariance that its noise adds.
#[derive(Clone)]
struct Transition {
    length: f64,
    growth: DMatrix<f64>,
    spread: DMatrix<f64>,
}

impl Transition {
    /// By Heun's rule, which is ample for a score.
    fn short(jacobian: &DMatrix<f64>, diffusion: &DMatrix<f64>) -> Self {
        let length = FIRST_LEAD / fastest_rate(jacobian);
        let scaled = jacobian * length;
        let growth = DMatrix::identity(scaled.nrows(), scaled.nrows()) + &scaled + &scaled * &scaled / 2.0;
        let spread = (diffusion + &growth * diffusion * growth.transpose()) * (length / 2.0);
        Self { length, growth, spread }
    }

    fn doubled(&self) -> Self {
        let Self { length, growth, spread } = self;
        Self {
            length: 2.0 * length,
            growth: growth * growth,
            spread: spread + growth * spread * growth.transpose(),
        }
    }
}

/// The margin some `time` ahead: its weights on the present departure from rest, and its variance.
#[derive(Clone)]
struct Lead {
    time: f64,
    weights: DVector<f64>,
    variance: f64,
}

pub(super) struct Linearised<'a> {
    motion: &'a Motion,
    rest: DVector<f64>,
    /// Over lengths that double, up to the horizon.
    transitions: Vec<Transition>,
}

impl<'a> Linearised<'a> {
    /// Nothing unless the model has several states, and comes to rest.
    pub(super) fn new(graph: &mut Graph, motion: &'a Motion, horizon: f64) -> Option<Self> {
        let size = Some(motion.states.len()).filter(|size| (2..=MOST_STATES).contains(size))?;
        let coefficients: Vec<_> = motion.noises.iter().flatten().map(|&(_, own)| own).collect();
        motion.reads_only_states(graph, &[&motion.drift[..], &coefficients].concat()).then_some(())?;
        let (rest, jacobian) = motion.rest(graph)?;
        let mut values = motion.field(graph, &coefficients)(&rest).into_iter();
        let mut loadings = DMatrix::<f64>::zeros(size, motion.noises.len());
        for (noise, terms) in motion.noises.iter().enumerate() {
            terms.iter().zip(&mut values).for_each(|(&(row, _), value)| loadings[(row, noise)] += value);
        }
        let first = Transition::short(&jacobian, &(&loadings * loadings.transpose()));
        let doubled = |own: &Transition| (2.0 * own.length <= horizon).then(|| own.doubled());
        let first = Some(first).filter(|own| own.length.is_normal());
        let transitions: Vec<_> = std::iter::successors(first, doubled).take(MOST_STEPS).collect();
        transitions.last()?.spread.iter().all(|own| own.is_finite()).then_some(Self {
            motion,
            rest,
            transitions,
        })
    }

    /// Those that differ, for a margin with this `gradient`. Nothing if all rank paths as the margin does, or the model does not forget.
    fn leads(&self, gradient: &DVector<f64>) -> Option<Vec<Lead>> {
        let covariance = &self.transitions.last()?.spread;
        let inner = |a: &DVector<f64>, b: &DVector<f64>| a.dot(&(covariance * b));
        let is_alike =
            |a: &DVector<f64>, b: &DVector<f64>| inner(a, b) >= ALIKE * (inner(a, a) * inner(b, b)).sqrt();
        let whole = inner(gradient, gradient);
        let mut lead = Lead { time: 0.0, weights: gradient.clone(), variance: 0.0 };
        let mut leads: Vec<Lead> = Vec::new();
        for step in self.transitions.iter().flat_map(|own| std::iter::repeat_n(own, EVEN_LEADS)) {
            lead.variance += lead.weights.dot(&(&step.spread * &lead.weights));
            (lead.time, lead.weights) = (lead.time + step.length, step.growth.tr_mul(&lead.weights));
            if inner(&lead.weights, &lead.weights) < FORGOTTEN * whole {
                return leads.iter().any(|own| !is_alike(&own.weights, gradient)).then_some(leads);
            }
            let is_new =
                |last: &Lead| !is_alike(&last.weights, &lead.weights) || lead.time > LONGER * last.time;
            let is_spread = lead.variance > LEAST_SPREAD * LEAST_SPREAD * whole;
            if is_spread && leads.len() < MOST_LEADS && leads.last().is_none_or(is_new) {
                leads.push(lead.clone());
            }
        }
        None
    }

    /// The score of an event that happens where `margin` passes 0, at any time or only at this `end`.
    pub(super) fn score(&self, graph: &mut Graph, margin: Id, end: Option<f64>) -> Option<Id> {
        let Motion { states, .. } = self.motion;
        self.motion.reads_only_states(graph, &[margin]).then_some(())?;
        let slopes = graph.gradient(margin, states);
        let values = self.motion.field(graph, &[&[margin], &slopes[..]].concat())(&self.rest);
        let gradient = Some(DVector::from_column_slice(&values[1..])).filter(|_| values[0] < 0.0)?;
        let leads = self.leads(&gradient)?;
        // The margin itself is kept, since it may not be linear.
        let mean = |graph: &mut Graph, lead: &Lead| {
            let change = &lead.weights - &gradient;
            let mut terms = vec![(margin, 1.0), (Id::ONE, -change.dot(&self.rest))];
            terms.extend(states.iter().zip(&change).map(|(&slot, &weight)| (graph.input(slot), weight)));
            graph.weighted_sum(&terms)
        };
        let means: Vec<_> = leads.iter().map(|lead| mean(graph, lead)).collect();
        let Some(end) = end else {
            let scores =
                leads.iter().zip(means).map(|(lead, mean)| graph.scale(lead.variance.sqrt().recip(), mean));
            let scores: Vec<_> = scores.collect();
            return graph.reduce(Binary::Max, &scores);
        };
        // Only the lead that reaches the end counts.
        Some(leads.iter().zip(means).fold(margin, |nearer, (lead, mean)| {
            let latest = graph.constant(end - lead.time);
            let reaches = graph.binary(Binary::LessOrEqual, Id::TIME, latest);
            graph.select(reaches, mean, nearer)
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The score of x > 5 at each of `points`, where dx = (a x + b y) dt + c dW₁ and dy = (d x − y/2) dt + dW₂.
    fn scores([a, b, c, d]: [f64; 4], points: [[f64; 2]; 2]) -> Option<[f64; 2]> {
        let graph = &mut Graph::default();
        let states = vec![Slot::new(0, 0), Slot::new(0, 1)];
        let [x, y] = [0, 1].map(|row| graph.input(states[row]));
        let drift = [[a, b], [d, -0.5]].map(|[of_x, of_y]| graph.weighted_sum(&[(x, of_x), (y, of_y)]));
        let noises = vec![vec![(0, graph.constant(c))], vec![(1, Id::ONE)]];
        let motion = Motion { states, start: vec![1.0, 1.0], drift: drift.into(), noises };
        let level = graph.constant(5.0);
        let margin = graph.sub(x, level);
        let score = Linearised::new(graph, &motion, 100.0)?.score(graph, margin, None)?;
        Some(points.map(|point| graph.evaluate(&[score], 0.0, |slot| point[slot.row()])[0]))
    }

    #[test]
    fn a_swing_towards_the_level_outranks_one_that_is_nearer_and_leaving() {
        let [coming, leaving] = scores([0.0, 1.0, 0.0, -1.0], [[0.0, 3.0], [1.0, -1.0]]).unwrap();
        assert!(coming > leaving);
    }

    #[test]
    fn a_state_that_moves_alone_or_never_rests_keeps_its_margin() {
        assert_eq!(scores([-1.0, 0.0, 1.0, 1.0], [[0.0; 2]; 2]), None);
        assert_eq!(scores([0.0, 1.0, 0.0, 0.0], [[0.0; 2]; 2]), None);
    }
}
