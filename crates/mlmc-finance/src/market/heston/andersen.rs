//! Heston's model with quadratic-exponential steps of the variance (Andersen, 2008).
//!
//! They are not exact, but two Brownian motions drive them. So a bridge sees all of the price's noise, a step can end at a
//! jump, and a path moves steadily with the parameters.

use crate::models::{Heston, decay_integral};
use mlmc_math::exp;
use sde_core::quadratic_exponential;
use sde_core::{Brownian, Lanes, Scheme, Uneven, Vector};

/// Below this κh, a series gives (1 − e^(−κh))/κ without cancelling.
const SMALL_REVERSION: f64 = 1e-3;

/// The way to a barrier changes the variance by at most this share. Beyond that it is too far to matter.
const MOST_LEVERED: f64 = 0.5;

/// The state is (ln S, v, the variance of ln S that has not been sampled). The increments are those of the variance's motion,
/// and of the price's own.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Andersen {
    pub(crate) model: Heston,
    /// Whether to sample the price's own noise, and not only add up its variance.
    pub(crate) is_sampled: bool,
    /// The logarithms of the lower and the upper barrier, if bridges should suit any.
    pub(crate) barriers: Option<[f64; 2]>,
}

/// The length of a step, its [`decay_integral`], and 1 over its root.
type Span = [f64; 3];

#[inline(always)]
fn span(size: f64, reverted: f64) -> Span {
    // A lane that waits for the jumps of others takes steps of no length.
    [size, reverted, if size > 0.0 { 1.0 / size.sqrt() } else { 0.0 }]
}

impl Andersen {
    /// The variances after a step of `h` from these, with these increments of their motion.
    pub(super) fn next_variances(&self, h: f64, from: &Lanes, increments: &Lanes) -> Lanes {
        let span = span(h, decay_integral(self.model.kappa, h));
        self.variances(move |_| span, from, increments)
    }

    #[inline(always)]
    fn variances(&self, spans: impl Fn(usize) -> Span, from: &Lanes, increments: &Lanes) -> Lanes {
        let Heston { kappa, theta, xi, .. } = self.model;
        let mut law = [Lanes::ZERO; 3];
        Vector::set_lanes(
            &mut law,
            #[inline(always)]
            move |lane| {
                let [_, reverted, per_root] = spans(lane);
                let kept = from[lane] * (1.0 - kappa * reverted).max(0.0);
                let inflow = kappa * theta * reverted;
                [kept + inflow, xi * xi * reverted * (kept + 0.5 * inflow), increments[lane] * per_root]
            },
        );
        quadratic_exponential(&law[0], &law[1], &law[2])
    }

    /// One step, by the increments `shared` and `own`.
    #[inline(always)]
    fn advance(
        &self,
        spans: impl Fn(usize) -> Span + Copy,
        from: &[Lanes],
        [shared, own]: [&Lanes; 2],
        to: &mut [Lanes],
    ) {
        let variances = &self.variances(spans, &from[1], shared);
        let (model, sampled) = (self.model, f64::from(self.is_sampled));
        Vector::set_lanes(
            to,
            #[inline(always)]
            move |lane| {
                let [log_price, variance, unsampled] = <[f64; 3]>::from_lane(from, lane);
                let [h, reverted, per_root] = spans(lane);
                let [change, own_variance] =
                    model.log_return(h, reverted, variance, variances[lane] - variance);
                let noise = sampled * per_root * own_variance.sqrt() * own[lane];
                [log_price + change + noise, variances[lane], unsampled + (1.0 - sampled) * own_variance]
            },
        );
    }

    pub(crate) fn step_by(&self, h: f64, from: &[Lanes], increments: [&Lanes; 2], to: &mut [Lanes]) {
        let span = span(h, decay_integral(self.model.kappa, h));
        self.advance(move |_| span, from, increments, to);
    }
}

impl Scheme for Andersen {
    type State = [f64; 3];
    type Driver = Brownian;

    fn driver(&self) -> Brownian {
        Brownian::new(2)
    }

    fn dimension(&self) -> usize {
        3
    }

    fn step(&self, _: f64, h: f64, from: &[Lanes], increments: &[Lanes], to: &mut [Lanes]) {
        self.step_by(h, from, [&increments[0], &increments[1]], to);
    }

    fn drift_of(&self, weights: &[f64], _: f64, x: &[Lanes], drift: &mut Lanes) {
        self.model.log_drift(weights[0], &x[1], drift);
    }

    /// Those of ln S, which is all that a payoff watches.
    fn loadings_of(&self, weights: &[f64], _: f64, x: &[Lanes], loadings: &mut [Lanes]) {
        let rho = self.model.rho;
        let shares = [rho, (1.0 - rho * rho).sqrt()].map(|share| weights[0] * share);
        Vector::set_lanes(
            loadings,
            #[inline(always)]
            move |lane| [shares[0] * x[1][lane].sqrt(), shares[1] * x[1][lane].sqrt()],
        );
    }

    /// A path that touches a barrier b goes there and back. Its variance moves by ρξ for each unit of ln S, so on the way
    /// it is above the mean of the two ends by ρξ(b − mean ln S)/2. With that, the bias of O(h) is nearly gone.
    fn bridge_loadings(&self, weights: &[f64], t: f64, from: &[Lanes], to: &[Lanes], loadings: &mut [Lanes]) {
        let [lower, upper] = self.barriers.unwrap_or_default();
        let leverage = if self.barriers.is_some() { 0.5 * self.model.rho * self.model.xi } else { 0.0 };
        let mut typical = [Lanes::ZERO; 2];
        typical[1].set(
            #[inline(always)]
            move |lane| {
                let middle = 0.5 * (from[0][lane] + to[0][lane]);
                let mean = 0.5 * (from[1][lane] + to[1][lane]);
                let nearer = if middle - lower < upper - middle { lower } else { upper };
                mean + (leverage * (nearer - middle)).max(-MOST_LEVERED * mean).min(MOST_LEVERED * mean)
            },
        );
        self.loadings_of(weights, t, &typical, loadings);
    }

    fn is_noiseless(&self) -> bool {
        self.model.is_noiseless()
    }
}

impl Uneven for Andersen {
    fn step_each(
        &self,
        starts: &Lanes,
        ends: &Lanes,
        from: &[Lanes],
        increments: &[Lanes],
        to: &mut [Lanes],
    ) {
        let kappa = self.model.kappa;
        let mut spans = [Lanes::ZERO; 3];
        Vector::set_lanes(
            &mut spans,
            #[inline(always)]
            move |lane| {
                let size = ends[lane] - starts[lane];
                let reversion = kappa * size;
                let by_series = size * (1.0 - reversion * (0.5 - reversion * (1.0 / 6.0 - reversion / 24.0)));
                span(
                    size,
                    if reversion < SMALL_REVERSION { by_series } else { (1.0 - exp(-reversion)) / kappa },
                )
            },
        );
        let spans = &spans;
        self.advance(move |lane| Span::from_lane(spans, lane), from, [&increments[0], &increments[1]], to);
    }
}
