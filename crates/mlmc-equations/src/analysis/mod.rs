//! What the form of the equations says about how to solve them.

mod constants;
mod domains;
mod effects;
mod gaussian;
mod linear;
mod logarithms;
mod lumping;
mod ranges;
mod reach;
mod roots;
mod sinks;
mod skeleton;
mod timing;

pub(crate) use constants::with_constants_folded;
pub(crate) use linear::Linear;

use super::system::bank::STATE;
use super::system::{Jump, System};
use mlmc_couplings::sde_core::NoiseShape;
use mlmc_formula::{Id, Interval, Slot};
use std::collections::HashMap;
use std::sync::Arc;

/// A drift is stiff if a state relaxes this many times over the horizon.
const STIFF: f64 = 50.0;
const VERY_STIFF: f64 = 1000.0;
/// The findings name no more states than this.
const MOST_NAMED: usize = 4;

/// What the form of a model's equations shows, before any path is made. The choice of a scheme starts from it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Structure {
    /// The states that their own equations keep in an interval, such as the variance under a square root, each by its number.
    pub domains: Vec<(usize, Interval)>,
    /// The largest rate |∂aᵢ/∂xᵢ| at which a state relaxes or grows, at the start.
    pub fastest_rate: f64,
    /// How the noise enters, unless it takes trial states to tell.
    pub noise_shape: Option<NoiseShape>,
}

/// A system, and what is known of it.
#[derive(Clone)]
pub(crate) struct Analysed {
    pub(crate) system: System,
    pub(crate) structure: Structure,
    /// ∂aᵢ/∂xᵢ.
    pub(crate) slopes: Vec<Id>,
    /// The rows that hold the logarithms of their states, in order.
    pub(crate) logged: Vec<usize>,
    /// Whether some noise has been added up.
    pub(crate) has_sums: bool,
    /// Whether its states are a few combinations of those that were written.
    pub(crate) is_lumped: bool,
    /// The model as it was written, if this is another form of it.
    written: Option<Arc<Self>>,
}

impl Analysed {
    pub(crate) fn new(mut system: System, is_stratonovich: bool) -> Self {
        let domains = domains::find(&mut system, is_stratonovich);
        Self::with_domains(system, domains)
    }

    fn with_domains(mut system: System, domains: Vec<(usize, Interval)>) -> Self {
        let slopes: Vec<_> = (0..system.drift.len())
            .map(|row| system.graph.derivative(system.drift[row], Slot::new(STATE, row)))
            .collect();
        let start = system.usual_start();
        let rates = system.graph.evaluate(&slopes, 0.0, |slot| start.get(slot.row()).copied().unwrap_or(0.0));
        let fastest_rate =
            rates.iter().filter(|rate| rate.is_finite()).fold(0.0, |fastest, rate| rate.abs().max(fastest));
        let structure = Structure { domains, fastest_rate, noise_shape: noise_shape(&system) };
        Self {
            system,
            structure,
            slopes,
            logged: Vec::new(),
            has_sums: false,
            is_lumped: false,
            written: None,
        }
    }

    /// The same law as another `system`, which has the same domains.
    fn rewritten(&self, system: System) -> Self {
        let written = self.written.clone().unwrap_or_else(|| self.clone().into());
        let analysed = Self::with_domains(system, self.structure.domains.clone());
        Self { logged: self.logged.clone(), is_lumped: self.is_lumped, written: Some(written), ..analysed }
    }

    /// Whether each jump waits for the integral of its rate to pass an exponential draw. Thinning needs a bound on the rates, and steps
    /// that end at its candidates.
    pub(crate) fn has_timed_jumps(&self) -> bool {
        let system = &self.system;
        let is_unbounded =
            |jump: &Jump| jump.max_rate.is_none() && !self.range(jump.rate, system.horizon)[1].is_finite();
        let keeps_to_the_grid = system.has_counts || !system.feedbacks.is_empty();
        system.jumps.iter().any(|jump| keeps_to_the_grid || is_unbounded(jump))
    }

    /// Whether a step depends only on the present state of its own path, and nothing acts inside it. Only such a model is rewritten or
    /// smoothed.
    pub(crate) fn is_plain(&self) -> bool {
        self.system.rules.is_empty() && self.system.feedbacks.is_empty() && !self.has_timed_jumps()
    }

    pub(crate) fn is_stiff(&self, horizon: f64) -> bool {
        self.structure.fastest_rate * horizon > STIFF
    }

    /// In a user's words, for noise of this `shape`. A drift that `seems_stiff` to the pilot needs less to be called so.
    pub(crate) fn findings(&self, shape: NoiseShape, seems_stiff: bool) -> Vec<String> {
        if let Some(written) = &self.written {
            return written.findings(written.structure.noise_shape.unwrap_or(shape), seems_stiff);
        }
        let System { labels, horizon, noises, states, .. } = &self.system;
        // A random parameter is a constant along each path.
        let (mut graph, drift) = self.system.graph.extract(&self.system.drift);
        let parameters =
            (*states..labels.len()).map(|row| (graph.input(Slot::new(STATE, row)), Id::TIME)).collect();
        let drift = &graph.substitute(&drift, &parameters);
        let noise = match shape {
            _ if noises.count == 0 => "no noise",
            NoiseShape::Additive => "additive noise",
            NoiseShape::Diagonal => "diagonal noise",
            NoiseShape::Commutative => "commuting noise",
            _ => "noise that does not commute",
        };
        let mut findings = vec![noise.to_owned()];
        if graph.is_affine(drift) {
            findings.push("linear drift".into());
        } else if graph.growth(drift) > 1.0 {
            findings.push("superlinear drift".into());
        }
        if horizon.is_finite()
            && self.structure.fastest_rate * horizon > if seems_stiff { STIFF } else { VERY_STIFF }
        {
            findings.push("stiff drift".into());
        }
        for &(row, ends) in self.structure.domains.iter().take(MOST_NAMED) {
            findings.push(match ends {
                [low, f64::INFINITY] => format!("{} stays at {low} or above", labels[row]),
                [f64::NEG_INFINITY, high] => format!("{} stays at {high} or below", labels[row]),
                [low, high] => format!("{} stays from {low} to {high}", labels[row]),
            });
        }
        if self.structure.domains.len() > MOST_NAMED {
            findings.push(format!("{} more states have a domain", self.structure.domains.len() - MOST_NAMED));
        }
        findings
    }
}

fn noise_shape(system: &System) -> Option<NoiseShape> {
    let System { graph, noises, .. } = system;
    let coefficients: Vec<_> = noises.coefficients().collect();
    if graph.inputs(&coefficients).iter().all(|slot| slot.row() >= system.states) {
        return Some(NoiseShape::Additive);
    }
    if noises.correlation.is_some() {
        return None;
    }
    let mut columns: HashMap<usize, Vec<Id>> = HashMap::new();
    for &(noise, coefficient) in noises.terms.iter().flatten() {
        columns.entry(noise).or_default().push(coefficient);
    }
    let reads_only_its_own = |(&noise, column): (&usize, &Vec<Id>)| {
        let movers = |slot: Slot| noises.terms.get(slot.row()).into_iter().flatten();
        graph.inputs(column).into_iter().flat_map(movers).all(|&(mover, _)| mover == noise)
    };
    columns.iter().all(reads_only_its_own).then_some(NoiseShape::Diagonal)
}
