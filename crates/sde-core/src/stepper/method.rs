//! All of a stepper but its model.

use super::domain::{Bounds, Truncated};
use super::shape::Trial;
use super::step::{Coefficients, OnLanes, Step};
use super::{exponential, implicit, root};
use crate::explicit::{self, Terms};
use crate::{Candidate, Lanes, NoiseShape, ParameterError, Root, Stepping, When};
use mlmc_math::with_scratch;

/// What drawing and watching a step cost, in evaluations of a coefficient.
const OVERHEAD: f64 = 3.0;
/// A pilot tries no stepping that costs more than this.
const DEAREST: f64 = 400.0;
/// Decays are known for up to this many Brownian motions, since each must be tried alone.
const MOST_OWNERS: usize = 1024;
/// The logarithm of a decay is kept within these.
const MOST_GROWTH: f64 = 1.0;
const MOST_DECAY: f64 = 100.0;

#[derive(Clone, Debug)]
pub(super) struct Method {
    pub(super) stepping: Stepping,
    pub(super) shape: NoiseShape,
    pub(super) bounds: Vec<Bounds>,
    /// For each Brownian motion, the component that it moves most. It is empty until the model has been studied.
    pub(super) owners: Vec<usize>,
    pub(super) roots: Vec<Root>,
}

impl Method {
    pub(super) fn check(&self, start: &[f64]) -> Result<(), ParameterError> {
        if self.stepping == Stepping::Implicit {
            ParameterError::check_count(
                "dimension for implicit steps",
                start.len(),
                1..=implicit::MAX_DIMENSION,
            )?;
        }
        self.bounds.iter().try_for_each(|bounds| bounds.check(start))
    }

    pub(super) fn weak_order(&self) -> f64 {
        let is_second = matches!(self.stepping, Stepping::SecondOrder | Stepping::RungeKutta);
        let is_smooth = self.shape != NoiseShape::General && self.bounds.is_empty();
        let has_roots = self.stepping == Stepping::SquareRoot && !self.roots.is_empty();
        if (is_second && is_smooth) || has_roots { 2.0 } else { 1.0 }
    }

    pub(super) fn study(
        &mut self,
        model: &dyn Coefficients,
        stated: Option<NoiseShape>,
        start: &[f64],
        horizon: f64,
    ) {
        if let Some(shape) = stated.filter(|_| model.factors() > MOST_OWNERS) {
            self.shape = shape;
            return;
        }
        let truncated = Truncated { model, bounds: &self.bounds };
        let mut trial = Trial::new(&truncated, start, horizon);
        self.shape = stated.unwrap_or_else(|| trial.shape());
        if model.factors() <= MOST_OWNERS {
            self.owners = trial.owners();
        }
    }

    pub(super) fn candidates(
        &self,
        model: &dyn Coefficients,
        start: &[f64],
        is_auto: bool,
    ) -> Vec<Candidate> {
        let states: Vec<_> = start.iter().copied().map(Lanes::splat).collect();
        let has_slopes = model.slopes(When::Same(0.0), &states, &mut states.clone());
        let dimension = model.dimension() as f64;
        let candidate = |&stepping: &Stepping| {
            let drift_cost = match stepping {
                Stepping::Euler | Stepping::Milstein => 1.0,
                Stepping::Tamed => 4.0,
                Stepping::Exponential => 10.0 + if has_slopes { 1.0 } else { 1.5 * dimension },
                Stepping::Implicit => 5.0 + 3.0 * dimension + dimension * dimension / 3.0,
                Stepping::SecondOrder => 3.0,
                Stepping::RungeKutta | Stepping::SquareRoot => 7.0,
            };
            let terms = Terms::of(stepping, self.shape);
            // Each evaluation beyond the first comes with as much work on its weights.
            let noise_cost = 2.0 * terms.cost(self.shape, model.factors()) as f64 - 1.0;
            let wants_twin = self.shape == NoiseShape::General
                && (terms != Terms::One || stepping == Stepping::SquareRoot);
            Candidate { name: stepping.name(), cost: OVERHEAD + drift_cost + noise_cost, wants_twin }
        };
        if !is_auto {
            return vec![candidate(&self.stepping)];
        }
        let is_distinct = |stepping: &&Stepping| match stepping {
            Stepping::Milstein => self.shape != NoiseShape::Additive,
            Stepping::Implicit => (2..=implicit::MAX_DIMENSION).contains(&model.dimension()),
            _ => true,
        };
        Stepping::ALL
            .iter()
            .filter(is_distinct)
            .map(candidate)
            .filter(|candidate| candidate.cost <= DEAREST)
            .collect()
    }

    pub(super) fn step_evenly(
        &self,
        model: &dyn Coefficients,
        t: f64,
        h: f64,
        from: &[Lanes],
        dw: &[Lanes],
        to: &mut [Lanes],
    ) {
        self.step(model, (When::Same(t), &Lanes::splat(h)), from, dw, to);
    }

    pub(super) fn step(
        &self,
        model: &dyn Coefficients,
        (start, size): (When<'_>, &Lanes),
        from: &[Lanes],
        dw: &[Lanes],
        to: &mut [Lanes],
    ) {
        let take = |model: &dyn Coefficients, from: &[Lanes], to: &mut [Lanes]| {
            let dw = &dw[..model.factors()];
            let model = &OnLanes { coefficients: model, start, size };
            let step = Step { model, stepping: self.stepping, shape: self.shape, from, dw };
            match explicit::formula(self.stepping) {
                Some(formula) => formula(&step, to),
                None if self.stepping == Stepping::Implicit => implicit::step(&step, to),
                None if self.stepping == Stepping::SquareRoot => root::step(&step, &self.roots, to),
                None => exponential::step(&step, to),
            }
        };
        if self.bounds.is_empty() {
            return take(model, from, to);
        }
        let truncated = Truncated { model, bounds: &self.bounds };
        truncated.step(from, to, |from, to| take(&truncated, from, to));
    }

    /// As [`Scheme::decays`](crate::Scheme::decays). Each Brownian motion takes the slope of the component that it moves most.
    pub(super) fn decays(
        &self,
        model: &dyn Coefficients,
        (t, h): (f64, f64),
        x: &[Lanes],
        decays: &mut [Lanes],
    ) -> bool {
        let is_exponential = self.stepping == Stepping::Exponential;
        // Noise that grows with the state keeps pace with the drift, so the slope alone says little of it.
        if !(is_exponential || self.shape == NoiseShape::Additive) || self.owners.len() != model.factors() {
            return false;
        }
        let (truncated, size) = (Truncated { model, bounds: &self.bounds }, Lanes::splat(h));
        let coefficients: &dyn Coefficients = if self.bounds.is_empty() { model } else { &truncated };
        let on_lanes = OnLanes { coefficients, start: When::Same(t), size: &size };
        let from = &x[..model.dimension()];
        let step = Step { model: &on_lanes, stepping: self.stepping, shape: self.shape, from, dw: &[] };
        with_scratch(from.len(), |exponents| {
            exponential::exponents(&step, None, if is_exponential { 0.0 } else { MOST_GROWTH }, exponents);
            for (decay, &owner) in decays.iter_mut().zip(&self.owners) {
                decay.set(|lane| exponents[owner][lane].max(-MOST_DECAY));
                decay.exponentiate();
            }
        });
        true
    }
}

fn weighted_sum(weights: &[f64], rows: &[Lanes], sum: &mut Lanes) {
    *sum = Lanes::ZERO;
    weights
        .iter()
        .zip(rows)
        .filter(|(weight, _)| **weight != 0.0)
        .for_each(|(&weight, row)| sum.add_scaled(weight, row));
}

pub(super) fn drift_of(model: &dyn Coefficients, weights: &[f64], t: f64, x: &[Lanes], drift: &mut Lanes) {
    with_scratch(model.dimension(), |rows| {
        model.drift(When::Same(t), &x[..rows.len()], rows);
        weighted_sum(weights, rows, drift);
    });
}

pub(super) fn loadings_of(
    model: &dyn Coefficients,
    weights: &[f64],
    t: f64,
    x: &[Lanes],
    loadings: &mut [Lanes],
) {
    with_scratch(model.factors() + model.dimension(), |rows| {
        let (unit, column) = rows.split_at_mut(model.factors());
        unit.fill(Lanes::ZERO);
        for (factor, loading) in loadings.iter_mut().enumerate() {
            unit[factor] = Lanes::splat(1.0);
            model.diffusion(When::Same(t), &x[..column.len()], unit, column);
            unit[factor] = Lanes::ZERO;
            weighted_sum(weights, column, loading);
        }
    });
}
