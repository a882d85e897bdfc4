use super::{Exactness, Scheme, Uneven, check_start};
use crate::{Brownian, Correlation, Driver, Lanes, ParameterError};
use std::slice::{from_mut, from_ref};

/// Any number of one-dimensional equations side by side, linked only by the correlation of their noise.
///
/// Such noise commutes, so each part keeps the order of its own scheme.
#[derive(Clone, Debug)]
pub struct Stack<S> {
    parts: Vec<S>,
    correlation: Correlation,
}

impl<S: Scheme<State = f64, Driver = Brownian>> Stack<S> {
    /// Takes one part, with one Brownian motion, for each row of `correlation`.
    pub fn new(parts: Vec<S>, correlation: Correlation) -> Result<Self, ParameterError> {
        correlation.check_size(parts.len())?;
        for part in &parts {
            ParameterError::check_count("factors", part.driver().factors(), 1..=1)?;
        }
        Ok(Self { parts, correlation })
    }

    /// The independent motions that drive part `index`, each with its weight.
    fn mixture(&self, index: usize) -> impl Iterator<Item = (usize, f64)> {
        (0..=index)
            .map(move |j| (j, self.correlation.factor()[(index, j)]))
            .filter(|&(_, weight)| weight != 0.0)
    }
}

impl<S: Scheme<State = f64, Driver = Brownian>> Scheme for Stack<S> {
    type State = Vec<f64>;
    type Driver = Brownian;

    fn driver(&self) -> Brownian {
        Brownian::new(self.parts.len())
    }

    fn dimension(&self) -> usize {
        self.parts.len()
    }

    fn step(&self, t: f64, h: f64, from: &[Lanes], increments: &[Lanes], to: &mut [Lanes]) {
        for (index, part) in self.parts.iter().enumerate() {
            let mut dw = Lanes::ZERO;
            self.mixture(index).for_each(|(j, weight)| dw.add_scaled(weight, &increments[j]));
            part.step(t, h, &from[index..=index], from_ref(&dw), &mut to[index..=index]);
        }
    }

    fn drift_of(&self, weights: &[f64], t: f64, x: &[Lanes], drift: &mut Lanes) {
        let mut own = Lanes::ZERO;
        *drift = Lanes::ZERO;
        for (index, part) in self.parts.iter().enumerate() {
            part.drift_of(&[1.0], t, &x[index..=index], &mut own);
            drift.add_scaled(weights[index], &own);
        }
    }

    fn loadings_of(&self, weights: &[f64], t: f64, x: &[Lanes], loadings: &mut [Lanes]) {
        let mut own = Lanes::ZERO;
        loadings.fill(Lanes::ZERO);
        for (index, part) in self.parts.iter().enumerate() {
            part.loadings_of(&weights[index..=index], t, &x[index..=index], from_mut(&mut own));
            self.mixture(index).for_each(|(j, weight)| loadings[j].add_scaled(weight, &own));
        }
    }

    fn exactness(&self) -> Exactness {
        // A transition that is exact only in law need not have the right covariance with another.
        let all = self.parts.iter().map(S::exactness).min().unwrap_or(Exactness::Approximate);
        if all == Exactness::InLaw { Exactness::Approximate } else { all }
    }

    fn is_noiseless(&self) -> bool {
        self.parts.iter().all(S::is_noiseless)
    }

    fn check(&self, start: &[f64], horizon: f64) -> Result<(), ParameterError> {
        check_start(self.dimension(), start, horizon)?;
        self.parts.iter().zip(start).try_for_each(|(part, value)| part.check(from_ref(value), horizon))
    }
}

impl<S: Uneven<State = f64>> Uneven for Stack<S> {
    fn step_each(
        &self,
        starts: &Lanes,
        ends: &Lanes,
        from: &[Lanes],
        increments: &[Lanes],
        to: &mut [Lanes],
    ) {
        for (index, part) in self.parts.iter().enumerate() {
            let mut dw = Lanes::ZERO;
            self.mixture(index).for_each(|(j, weight)| dw.add_scaled(weight, &increments[j]));
            part.step_each(starts, ends, &from[index..=index], from_ref(&dw), &mut to[index..=index]);
        }
    }
}
