//! The steps of several assets, each by its own scheme, on correlated noise.

use super::scores::Scores;
use crate::market::heston::Andersen;
use sde_core::{Brownian, Correlation, Lanes, Scheme};
use std::slice::{from_mut, from_ref};

/// The steps of a price that has one Brownian motion.
pub(super) type OneFactor = Box<dyn Scheme<State = f64, Driver = Brownian> + Send>;

pub(super) enum Part {
    Price(OneFactor),
    Heston(Andersen),
}

/// The relative move of a price that gives the slope of its volatility.
const NUDGE: f64 = 1e-5;

/// The state is the prices, and then any scores. Each of Heston's models adds a Brownian motion after those of the prices, and a hidden
/// row with v − v₀. After those rows, each score has one of its own.
pub(super) struct Joint {
    /// Each with the number of that motion.
    parts: Vec<(Part, usize)>,
    correlation: Correlation,
    motions: usize,
    scores: Option<Scores>,
}

impl Joint {
    pub(super) fn new(parts: Vec<Part>, correlation: Correlation, scores: Option<Scores>) -> Self {
        let mut motions = parts.len();
        let mut numbered = Vec::new();
        for part in parts {
            let motion = motions;
            motions += usize::from(matches!(part, Part::Heston(_)));
            numbered.push((part, motion));
        }
        Self { parts: numbered, correlation, motions, scores }
    }

    fn score_rows(&self) -> usize {
        if self.scores.is_some() { self.parts.len() } else { 0 }
    }

    /// The row of the variance that has this `motion`.
    fn variance_row(&self, motion: usize) -> usize {
        motion + self.score_rows()
    }

    /// The motion of the price of `asset`, from the `increments` of the independent ones.
    fn motion_of(&self, asset: usize, increments: &[Lanes]) -> Lanes {
        let mut dw = Lanes::ZERO;
        self.mixture(asset).for_each(|(motion, weight)| dw.add_scaled(weight, &increments[motion]));
        dw
    }

    /// Takes the `scores` over a step that the prices and the variances have taken.
    fn step_scores(
        &self,
        scores: &Scores,
        [t, h]: [f64; 2],
        from: &[Lanes],
        increments: &[Lanes],
        to: &mut [Lanes],
    ) {
        let assets = self.parts.len();
        if t + 0.5 * h > scores.until {
            return to[assets..2 * assets].copy_from_slice(&from[assets..2 * assets]);
        }
        for (asset, &(ref part, motion)) in self.parts.iter().enumerate() {
            let places = [assets + asset, self.variance_row(self.motions) + asset];
            let (mut rows, mut noise) = (places.map(|row| from[row]), scores.noise(asset, increments));
            match part {
                Part::Price(scheme) => {
                    let volatility = volatility_and_skew(scheme, t + 0.5 * h, &from[asset]);
                    scores.step_local(
                        h,
                        &volatility,
                        [&self.motion_of(asset, increments), &noise],
                        &mut rows,
                    );
                }
                Part::Heston(scheme) => {
                    // The further motion takes a drift too, so that the variance's has none.
                    let (rho, row) = (scheme.model.rho, self.variance_row(motion));
                    noise.add_scaled(-rho / (1.0 - rho * rho).sqrt(), &increments[motion]);
                    let ends = [&from[row], &to[row]].map(|hidden| variances(scheme, hidden));
                    Scores::step_heston(h, ends.each_ref(), &noise, &mut rows);
                }
            }
            places.into_iter().zip(rows).for_each(|(place, row)| to[place] = row);
        }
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

/// The σ of `scheme` at these `prices`, and its derivative by ln S.
fn volatility_and_skew(scheme: &OneFactor, time: f64, prices: &Lanes) -> [Lanes; 2] {
    let [volatility, mut skew] = [1.0, 1.0 + NUDGE].map(|factor| {
        let (mut prices, mut volatility) = (*prices, Lanes::ZERO);
        prices.update(move |_, price| factor * price);
        scheme.loadings_of(&[1.0], time, from_ref(&prices), from_mut(&mut volatility));
        volatility.update(|lane, loading| loading / prices[lane]);
        volatility
    });
    skew.update(|lane, nudged| (nudged - volatility[lane]) / NUDGE);
    [volatility, skew]
}

impl Scheme for Joint {
    type State = Vec<f64>;
    type Driver = Brownian;

    fn driver(&self) -> Brownian {
        Brownian::new(self.motions)
    }

    fn dimension(&self) -> usize {
        self.parts.len() + self.score_rows()
    }

    fn hidden_rows(&self) -> usize {
        self.motions - self.parts.len() + self.score_rows()
    }

    fn step(&self, t: f64, h: f64, from: &[Lanes], increments: &[Lanes], to: &mut [Lanes]) {
        for (asset, &(ref part, motion)) in self.parts.iter().enumerate() {
            let (dw, row) = (self.motion_of(asset, increments), self.variance_row(motion));
            let scheme = match part {
                Part::Price(scheme) => {
                    scheme.step(t, h, &from[asset..=asset], from_ref(&dw), &mut to[asset..=asset]);
                    continue;
                }
                Part::Heston(scheme) => scheme,
            };
            // A reflection turns the price's motion and one more into that of the variance and the rest of the price's.
            let (rho, v0, other) = (scheme.model.rho, scheme.model.v0, &increments[motion]);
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
        if let Some(scores) = &self.scores {
            self.step_scores(scores, [t, h], from, increments, to);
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
        for (asset, (part, motion)) in self.parts.iter().enumerate() {
            match part {
                Part::Price(scheme) => scheme.loadings_of(&[1.0], t, &x[asset..=asset], from_mut(&mut own)),
                Part::Heston(scheme) => {
                    own = variances(scheme, &x[self.variance_row(*motion)]);
                    own.update(|lane, variance| variance.sqrt() * x[asset][lane]);
                }
            }
            self.mixture(asset)
                .for_each(|(motion, weight)| loadings[motion].add_scaled(weights[asset] * weight, &own));
        }
    }
}
