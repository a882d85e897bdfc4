//! Deltas of a payoff that jumps, as its mean times a score (Fournié and others, 1999).
//!
//! A payoff that first looks at the prices on some date cannot tell a move of a spot from a drift of that asset's own noise until then.
//! The score is the derivative of the likelihood of that drift. So one path gives every delta, where differences would take four for
//! each, and only their rare partings would count.

use crate::functional::AnyFunctional;
use mlmc_couplings::{Functional, Step, Watch};
use nalgebra::DMatrix;
use sde_core::{Correlation, Lanes, ParameterError, Vector};

/// An asset must have at least this share of its noise to itself, or its score would be mostly variance.
const LEAST_OWN_NOISE: f64 = 0.1;

/// How the scores by each ln S₀ grow along a path.
#[derive(Clone)]
pub(super) struct Scores {
    /// The payoff's first date.
    pub(super) until: f64,
    /// A column for each asset: the drift of the independent motions that moves the motion of its price, and no other.
    directions: DMatrix<f64>,
}

impl Scores {
    /// None if an asset has too little noise of its own. `rhos` are the correlations of prices with their variances.
    pub(super) fn new(
        until: f64,
        correlation: &Correlation,
        mut rhos: impl Iterator<Item = f64>,
    ) -> Option<Self> {
        let directions = correlation.factor().clone().try_inverse()?;
        let is_apart = directions.column_iter().all(|column| column.norm() * LEAST_OWN_NOISE < 1.0);
        (is_apart && rhos.all(|rho| (1.0 - rho * rho).sqrt() > LEAST_OWN_NOISE))
            .then_some(Self { until, directions })
    }

    /// The noise along the direction of `asset`, from the `increments` of the independent motions.
    pub(super) fn noise(&self, asset: usize, increments: &[Lanes]) -> Lanes {
        let mut noise = Lanes::ZERO;
        self.directions
            .column(asset)
            .iter()
            .zip(increments)
            .for_each(|(&weight, row)| noise.add_scaled(weight, row));
        noise
    }

    /// Takes a score, and the logarithm of ∂ ln S/∂ ln S₀, over a step `h` of a price with one motion.
    /// Its `volatility` comes with its derivative by ln S.
    pub(super) fn step_local(
        &self,
        h: f64,
        [volatility, skew]: &[Lanes; 2],
        [dw, noise]: [&Lanes; 2],
        rows: &mut [Lanes; 2],
    ) {
        let (mut tangent, rate) = (rows[1], 1.0 / self.until);
        tangent.exponentiate();
        Vector::update_lanes(
            rows,
            #[inline(always)]
            |lane, [score, log_tangent]: [f64; 2]| {
                let (volatility, skew) = (volatility[lane], skew[lane]);
                [
                    score + rate * tangent[lane] * noise[lane] / volatility,
                    log_tangent + skew * (dw[lane] - (volatility + 0.5 * skew) * h),
                ]
            },
        );
    }

    /// Takes a score, and the integral of the variance, over a step `h` under Heston. The drift is in proportion to the volatility, so
    /// that a variance near 0 does no harm. The `noise` must be independent of the variance's.
    pub(super) fn step_heston(h: f64, [from, to]: [&Lanes; 2], noise: &Lanes, rows: &mut [Lanes; 2]) {
        Vector::update_lanes(
            rows,
            #[inline(always)]
            |lane, [score, integral]: [f64; 2]| {
                let variance = 0.5 * (from[lane] + to[lane]);
                let later = integral + variance * h;
                [(score * integral + variance.sqrt() * noise[lane]) / (later + f64::MIN_POSITIVE), later]
            },
        );
    }
}

/// A payoff on dates, followed by its deltas. The state has the prices, and then their scores.
pub(super) struct WithDeltas {
    pub(super) payoff: AnyFunctional,
    pub(super) assets: usize,
    /// About the price. A score has the mean 0, so it need only multiply the departure from that.
    pub(super) centre: f64,
    /// For each delta, the weight of each score.
    pub(super) deltas: Vec<Vec<f64>>,
}

impl Functional for WithDeltas {
    fn inputs(&self) -> usize {
        2 * self.assets
    }

    fn outputs(&self) -> usize {
        1 + self.deltas.len()
    }

    fn watch(&self) -> Watch<'_> {
        self.payoff.watch()
    }

    fn memory(&self) -> usize {
        self.payoff.memory()
    }

    fn start(&self, state: &[Lanes], memory: &mut [Lanes]) {
        self.payoff.start(&state[..self.assets], memory);
    }

    fn update(&self, step: &Step<'_>, memory: &mut [Lanes]) {
        let mut prices = *step;
        (prices.from, prices.to) = (&step.from[..self.assets], &step.to[..self.assets]);
        self.payoff.update(&prices, memory);
    }

    fn finish(&self, horizon: f64, state: &[Lanes], memory: &[Lanes], outputs: &mut [Lanes]) {
        let ((prices, scores), (paid, deltas)) = (state.split_at(self.assets), outputs.split_at_mut(1));
        self.payoff.finish(horizon, prices, memory, paid);
        for (delta, weights) in deltas.iter_mut().zip(&self.deltas) {
            *delta = Lanes::ZERO;
            weights.iter().zip(scores).for_each(|(&weight, score)| delta.add_scaled(weight, score));
            delta.update(|lane, score| score * (paid[0][lane] - self.centre));
        }
    }

    fn check(&self) -> Result<(), ParameterError> {
        self.payoff.check()
    }
}
