//! The continuation values of each level, by backward induction on its mesh. All are in today's money.

use super::induction::{Induction, Nodes};
use super::mesh::Mesh;
use super::schedule::{Schedule, Stage};
use crate::ParameterError;
use mlmc_core::SampleError;
use sde_core::Lanes;
use std::sync::{Mutex, OnceLock, PoisonError};

/// A level keeps no more values than this, which take 128 MB.
const MOST_VALUES: usize = 1 << 24;

/// The policies of all levels. Each is learned when it is first needed.
pub(super) struct Policies {
    pub(super) induction: Induction,
    levels: Vec<OnceLock<Policy>>,
    /// Held by the thread that learns, so that no other repeats its work.
    learner: Mutex<()>,
}

pub(super) struct Policy {
    pub(super) mesh: Mesh,
    pub(super) stages: Vec<Stage>,
    /// For each stage, the value at each node of holding the option through it.
    values: Vec<f64>,
    /// Today's spot, variance, sign and strike.
    today: [f64; 4],
    spreads: [f64; 2],
}

impl Policy {
    /// The continuation values before `stage`, of which there are none after the last.
    pub(super) fn before(&self, stage: usize) -> Option<&[f64]> {
        self.values.get(stage * self.mesh.nodes()..(stage + 1) * self.mesh.nodes())
    }

    /// How much more it is worth to hold the option than to exercise today, with these changes of ln S and of v.
    pub(super) fn premium(&self, log_price_change: f64, variance_change: f64) -> f64 {
        let [spot, variance, sign, strike] = self.today;
        let point = [spot.ln() + log_price_change, (variance + variance_change).max(0.0).sqrt()];
        let mut held = Lanes::ZERO;
        self.mesh.add_to(&mut held, 1.0, &self.values, point.map(Lanes::splat).each_ref());
        held[0].max(f64::MIN_POSITIVE) - sign * (point[0].exp() - strike)
    }

    /// Those of holding the option through its first step.
    pub(super) fn delta_and_gamma(&self) -> [f64; 2] {
        let [spot, variance, ..] = self.today;
        self.mesh.delta_and_gamma(&self.values, spot, variance)
    }

    /// High standard deviations of ln S and of v over its longest step.
    pub(super) fn step_spreads(&self) -> [f64; 2] {
        self.spreads
    }
}

impl Policies {
    pub(super) fn new(induction: Induction) -> Result<Self, ParameterError> {
        let schedule = &induction.schedule;
        let fits = |&level: &usize| {
            induction.mesh(level).nodes().saturating_mul(schedule.steps(level)) <= MOST_VALUES
        };
        let levels: Vec<_> = (0..).take_while(fits).map(|_| OnceLock::new()).collect();
        if levels.len() < 2 {
            let expected = "fewer for early exercise in this model, with its dates, curves and dividends";
            return Err(ParameterError::new("steps", schedule.steps(0), expected));
        }
        Ok(Self { induction, levels, learner: Mutex::new(()) })
    }

    pub(super) fn finest(&self) -> usize {
        self.levels.len() - 1
    }

    /// The first level after 0 with this many `steps`, or else the last.
    pub(super) fn first_with(&self, steps: usize) -> usize {
        (1..self.finest())
            .find(|&level| self.induction.schedule.steps(level) >= steps)
            .unwrap_or(self.finest())
    }

    pub(super) fn learned(&self, level: usize) -> Option<&Policy> {
        self.levels.get(level)?.get()
    }

    /// It fails if a limit ends the run.
    pub(super) fn learn(&self, level: usize) -> Result<&Policy, SampleError> {
        let slot = self
            .levels
            .get(level)
            .ok_or_else(|| SampleError::new(0, "the level is too fine for a policy"))?;
        if let Some(policy) = slot.get() {
            return Ok(policy);
        }
        let _turn = self.learner.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(policy) = slot.get() {
            return Ok(policy);
        }
        let policy = self.induce(level)?;
        Ok(slot.get_or_init(|| policy))
    }

    fn induce(&self, level: usize) -> Result<Policy, SampleError> {
        let Induction { schedule, factors, .. } = &self.induction;
        let (mesh, stages) = (self.induction.mesh(level), schedule.stages(level));
        let (nodes, size) = (Nodes::of(mesh), mesh.nodes());
        let mut values = vec![0.0; size * stages.len()];
        let mut later = vec![0.0_f64; size];
        for (stage, held) in stages.iter().zip(values.chunks_exact_mut(size)).rev() {
            if stage.is_open {
                for (value, price) in later.iter_mut().zip(nodes.prices()) {
                    *value = value.max(stage.discount * schedule.gain(price));
                }
            }
            self.induction.step_back((stage, stages.len()), &nodes, &later, held)?;
            later.copy_from_slice(held);
        }
        let Schedule { setting, sign, strike, .. } = schedule;
        let [v0, xi] = factors.heston.map_or([0.0; 2], |model| [model.v0, model.xi]);
        let longest = stages.iter().map(|stage| stage.size).fold(0.0, f64::max);
        let spread = (factors.variance * longest).sqrt();
        Ok(Policy {
            mesh,
            stages,
            values,
            today: [setting.spot(), v0, *sign, *strike],
            spreads: [spread, xi * spread],
        })
    }
}
