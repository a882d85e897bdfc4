//! Paths that follow a given scenario up to the horizon, and their own noise after it.

use crate::curves::{Piecewise, Setting};
use crate::{Gbm, ParameterError};
use mlmc_core::Noise;
use mlmc_math::with_scratch;
use sde_core::{Brownian, Correlation, Exact, Exactness, Lanes, Scheme, Stack};
use std::sync::{Arc, PoisonError, RwLock};

/// The exact steps of all the prices.
pub(super) type Prices = Arc<Piecewise<Stack<Exact<Gbm>>>>;

/// Those of `setting` up to the `end`, with any `drifts` in place of the rate.
pub(super) fn exact(
    setting: &Setting,
    correlation: &Correlation,
    drifts: Option<&[f64]>,
    end: f64,
) -> Result<Prices, ParameterError> {
    let part = |asset: usize, time: f64| {
        let own = setting.at(asset, time);
        Exact::new(Gbm { rate: drifts.map_or(own.rate, |drifts| drifts[asset]), ..own })
    };
    let stack = |time| {
        Stack::new((0..setting.assets.len()).map(|asset| part(asset, time)).collect(), correlation.clone())
    };
    setting.piecewise(end, stack).map(Arc::new)
}

/// In each lane, the Brownian motions at every time up to the horizon that any trade needs. So the trades see one history, though each
/// takes only its own steps.
pub(super) struct Scenarios {
    /// From 0 to the horizon.
    times: Vec<f64>,
    factors: usize,
    /// A row for each factor at each time. The paths read them while their sampler owns them.
    motions: RwLock<Vec<Lanes>>,
}

impl Scenarios {
    pub(super) fn new(times: Vec<f64>, factors: usize) -> Self {
        Self { motions: RwLock::new(vec![Lanes::ZERO; times.len() * factors]), times, factors }
    }

    /// Replaces them by new ones. Each is drawn from the horizon back, so that quasi-random points go where they matter most.
    pub(super) fn draw(&self, noise: &mut Noise) {
        let mut motions = self.motions.write().unwrap_or_else(PoisonError::into_inner);
        let mut later: Option<(f64, &[Lanes])> = None;
        noise.begin_paths(0, 0);
        for (&time, rows) in self.times.iter().zip(motions.chunks_exact_mut(self.factors)).skip(1).rev() {
            let share = later.map_or(0.0, |(next, _)| time / next);
            noise.normals((time * (1.0 - share)).sqrt(), rows);
            if let Some((_, next)) = later {
                rows.iter_mut().zip(next).for_each(|(row, next)| row.add_scaled(share, next));
            }
            later = Some((time, rows));
        }
    }

    /// Writes how far each motion goes from the `start` to the `end`.
    fn increments(&self, start: f64, end: f64, rows: &mut [Lanes]) {
        let motions = self.motions.read().unwrap_or_else(PoisonError::into_inner);
        let [start, end] = [start, end].map(|time| &motions[self.place(time) * self.factors..]);
        for ((row, start), end) in rows.iter_mut().zip(start).zip(end) {
            row.set(|lane| end[lane] - start[lane]);
        }
    }

    /// The number of the nearest time. The engine adds up its steps, so its own times are rounded.
    fn place(&self, time: f64) -> usize {
        let after = self.times.partition_point(|&own| own < time).clamp(1, self.times.len() - 1);
        after - usize::from(time - self.times[after - 1] < self.times[after] - time)
    }

    fn horizon(&self) -> f64 {
        self.times[self.times.len() - 1]
    }
}

/// What a path does up to the horizon.
pub(super) enum History {
    /// It follows its own noise.
    Own,
    /// It follows the opposite of that, until this time.
    Opposite(f64),
    /// It follows a scenario, by these steps.
    Given(Prices, Arc<Scenarios>),
}

/// The steps of the `market` after a `history`. They must land on the horizon.
pub(super) struct Branching {
    pub(super) market: Prices,
    pub(super) history: History,
}

impl Scheme for Branching {
    type State = Vec<f64>;
    type Driver = Brownian;

    fn driver(&self) -> Brownian {
        self.market.driver()
    }

    fn dimension(&self) -> usize {
        self.market.dimension()
    }

    fn step(&self, t: f64, h: f64, from: &[Lanes], increments: &[Lanes], to: &mut [Lanes]) {
        let middle = t + 0.5 * h;
        match &self.history {
            History::Opposite(horizon) if middle < *horizon => with_scratch(increments.len(), |opposite| {
                for (row, own) in opposite.iter_mut().zip(increments) {
                    row.set(|lane| -own[lane]);
                }
                self.market.step(t, h, from, opposite, to);
            }),
            History::Given(world, scenarios) if middle < scenarios.horizon() => {
                with_scratch(increments.len(), |given| {
                    scenarios.increments(t, t + h, given);
                    world.step(t, h, from, given, to);
                })
            }
            _ => self.market.step(t, h, from, increments, to),
        }
    }

    // Only bridges and smoothing ask for these two, and no trade has either.
    fn drift_of(&self, weights: &[f64], t: f64, x: &[Lanes], drift: &mut Lanes) {
        self.market.drift_of(weights, t, x, drift);
    }

    fn loadings_of(&self, weights: &[f64], t: f64, x: &[Lanes], loadings: &mut [Lanes]) {
        self.market.loadings_of(weights, t, x, loadings);
    }

    fn exactness(&self) -> Exactness {
        self.market.exactness()
    }
}
