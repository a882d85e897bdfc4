//! The spring coupling of Fang and Giles (2019).
//!
//! Each path gets the extra drift S·(other − own), which holds the two together where the dynamics would part
//! them. That is a push u = σ⁻¹·S·(other − own) on its Brownian motions, and the weight exp(−u·ΔW − |u|²h/2) for
//! each of its steps gives the path back its own law.

use crate::engine::variant::Dynamics;
use crate::field::Field;
use crate::mask::fill;
use sde_core::nalgebra::DMatrix;
use sde_core::{Lanes, ParameterError, When};

/// A diffusion whose condition number is above this counts as singular.
const WORST_CONDITION: f64 = 1e10;

#[derive(Clone, Debug)]
pub(crate) enum Stiffness {
    Constant(f64),
    Varying(Field),
}

#[derive(Clone, Debug)]
pub(crate) struct Spring {
    pub(crate) stiffness: Stiffness,
    /// Whether the fine path keeps its push over a coarse step too, which saves a dear scheme a quarter of its work.
    pub(crate) holds_push: bool,
    /// σ⁻¹ at the start: for each Brownian motion, the components that push it, with their weights.
    inverse: Vec<Vec<(usize, f64)>>,
}

impl Spring {
    pub(crate) fn new(dynamics: &dyn Dynamics, stiffness: Stiffness) -> Result<Self, ParameterError> {
        let facts = dynamics.facts();
        let singular = || ParameterError::new("noise", "singular at the start", "invertible for a spring");
        // Components beyond the number of Brownian motions, such as integrals, only follow the others.
        let size = facts.factors;
        if size == 0 || size > facts.start.len() || facts.brownian_factors != size {
            return Err(singular());
        }
        let state: Vec<_> = facts.start.iter().copied().map(Lanes::splat).collect();
        let mut loadings = vec![Lanes::ZERO; size];
        let mut sigma = DMatrix::zeros(size, size);
        for row in 0..size {
            let unit: Vec<_> = (0..state.len()).map(|index| f64::from(index == row)).collect();
            dynamics.loadings_of(&unit, 0.0, &state, &mut loadings);
            (0..size).for_each(|column| sigma[(row, column)] = loadings[column][0]);
        }
        let is_accurate = |inverse: &DMatrix<f64>| {
            (inverse.abs() * sigma.abs()).iter().all(|entry| *entry < WORST_CONDITION)
        };
        let inverse = sigma.clone().try_inverse().filter(is_accurate).ok_or_else(singular)?;
        let sparse = |factor: usize| {
            inverse.row(factor).iter().copied().enumerate().filter(|(_, weight)| *weight != 0.0).collect()
        };
        Ok(Self { stiffness, holds_push: false, inverse: (0..size).map(sparse).collect() })
    }

    /// Whether the noise is the same at another state, without which a spring gains no order.
    pub(crate) fn suits(dynamics: &dyn Dynamics) -> bool {
        let facts = dynamics.facts();
        let mut state: Vec<_> = facts.start.iter().copied().map(Lanes::splat).collect();
        state.iter_mut().for_each(|row| row[1] = 1.1 * row[0] + 0.1);
        let mut loadings = vec![Lanes::ZERO; facts.brownian_factors];
        dynamics.loadings_of(&vec![1.0; state.len()], 0.0, &state, &mut loadings);
        loadings.iter().all(|row| row[0] == row[1]) && Self::new(dynamics, Stiffness::Constant(0.0)).is_ok()
    }

    pub(super) fn factors(&self) -> usize {
        self.inverse.len()
    }

    pub(super) fn stiffness_at(&self, time: When<'_>, states: &[Lanes], values: &mut Lanes) {
        match &self.stiffness {
            Stiffness::Constant(value) => fill(values, *value),
            Stiffness::Varying(field) => field.evaluate(time, states, values),
        }
    }

    /// Writes the push on each Brownian motion of the path at `own`.
    pub(super) fn pushes(&self, stiffness: &Lanes, own: &[Lanes], other: &[Lanes], pushes: &mut [Lanes]) {
        for (push, terms) in pushes.iter_mut().zip(&self.inverse) {
            for (number, &(component, weight)) in terms.iter().enumerate() {
                let (own, other) = (&own[component], &other[component]);
                let term = move |lane: usize| weight * stiffness[lane] * (other[lane] - own[lane]);
                if number == 0 {
                    push.set(term);
                } else {
                    push.update(move |lane, push| push + term(lane));
                }
            }
        }
    }
}
