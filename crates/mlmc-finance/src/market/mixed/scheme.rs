//! The steps of several assets, each by its own scheme, on correlated noise.

use crate::market::heston::Andersen;
use sde_core::{Brownian, Correlation, Lanes, Scheme};
use std::slice::{from_mut, from_ref};

/// The steps of a price that has one Brownian motion.
pub(super) type OneFactor = Box<dyn Scheme<State = f64, Driver = Brownian> + Send>;

pub(super) enum Part {
    Price(OneFactor),
    Heston(Andersen),
}

/// The state is the prices. Each of Heston's models adds a Brownian motion after theirs, and a hidden row with v − v₀.
pub(super) struct Joint {
    /// Each with the number of that motion and row.
    parts: Vec<(Part, usize)>,
    correlation: Correlation,
    rows: usize,
}

impl Joint {
    pub(super) fn new(parts: Vec<Part>, correlation: Correlation) -> Self {
        let mut rows = parts.len();
        let mut numbered = Vec::new();
        for part in parts {
            let row = rows;
            rows += usize::from(matches!(part, Part::Heston(_)));
            numbered.push((part, row));
        }
        Self { parts: numbered, correlation, rows }
    }

    /// The independent motions that drive the price of `asset`, each with its weight.
    fn mixture(&self, asset: usize) -> impl Iterator<Item = (usize, f64)> {
        (0..=asset).map(move |motion| (motion, self.correlation.factor()[(asset, motion)]))
    }
}

/// The variances that a hidden row of `scheme` stands for.
fn variances(scheme: &Andersen, hidden: &Lanes) -> Lanes {
    let (mut variances, v0) = (*hidden, scheme.model.v0);
    variances.update(move |_, change| (v0 + change).max(0.0));
    variances
}

impl Scheme for Joint {
    type State = Vec<f64>;
    type Driver = Brownian;

    fn driver(&self) -> Brownian {
        Brownian::new(self.rows)
    }

    fn dimension(&self) -> usize {
        self.parts.len()
    }

    fn hidden_rows(&self) -> usize {
        self.rows - self.parts.len()
    }

    fn step(&self, t: f64, h: f64, from: &[Lanes], increments: &[Lanes], to: &mut [Lanes]) {
        for (asset, &(ref part, row)) in self.parts.iter().enumerate() {
            let mut dw = Lanes::ZERO;
            self.mixture(asset).for_each(|(motion, weight)| dw.add_scaled(weight, &increments[motion]));
            let scheme = match part {
                Part::Price(scheme) => {
                    scheme.step(t, h, &from[asset..=asset], from_ref(&dw), &mut to[asset..=asset]);
                    continue;
                }
                Part::Heston(scheme) => scheme,
            };
            // A reflection turns the price's motion and one more into that of the variance and the rest of the price's.
            let (rho, v0, other) = (scheme.model.rho, scheme.model.v0, &increments[row]);
            let rest = (1.0 - rho * rho).sqrt();
            let (mut shared, mut own, mut reached) = (dw, dw, [Lanes::ZERO; 3]);
            shared.update(move |lane, dw| rho * dw + rest * other[lane]);
            own.update(move |lane, dw| rest * dw - rho * other[lane]);
            scheme.step_by(
                h,
                &[Lanes::ZERO, variances(scheme, &from[row]), Lanes::ZERO],
                [&shared, &own],
                &mut reached,
            );
            reached[0].exponentiate();
            to[asset].set(|lane| from[asset][lane] * reached[0][lane]);
            to[row].set(|lane| reached[1][lane] - v0);
        }
    }

    fn drift_of(&self, weights: &[f64], t: f64, x: &[Lanes], drift: &mut Lanes) {
        let mut own = Lanes::ZERO;
        *drift = Lanes::ZERO;
        for (asset, (part, _)) in self.parts.iter().enumerate() {
            match part {
                Part::Price(scheme) => scheme.drift_of(&[1.0], t, &x[asset..=asset], &mut own),
                Part::Heston(Andersen { model, .. }) => {
                    own.set(|lane| (model.rate - model.dividend) * x[asset][lane])
                }
            }
            drift.add_scaled(weights[asset], &own);
        }
    }

    fn loadings_of(&self, weights: &[f64], t: f64, x: &[Lanes], loadings: &mut [Lanes]) {
        let mut own = Lanes::ZERO;
        loadings.fill(Lanes::ZERO);
        for (asset, (part, row)) in self.parts.iter().enumerate() {
            match part {
                Part::Price(scheme) => scheme.loadings_of(&[1.0], t, &x[asset..=asset], from_mut(&mut own)),
                Part::Heston(scheme) => {
                    own = variances(scheme, &x[*row]);
                    own.update(|lane, variance| variance.sqrt() * x[asset][lane]);
                }
            }
            self.mixture(asset)
                .for_each(|(motion, weight)| loadings[motion].add_scaled(weights[asset] * weight, &own));
        }
    }
}
