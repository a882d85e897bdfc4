use crate::payoff::Style;
use crate::{Average, Direction, Knock, Payoff, Side};
use mlmc_core::Hierarchy;
use nalgebra::Complex;

/// From this σ²T on, much of a call's value lies in paths too rare to sample well.
pub(crate) const HEAVY_TAIL: f64 = 1.5;
/// A call struck at over this many forwards is too small a part of its put to be priced by parity.
const PARITY_REACH: f64 = 5.0;
const SLOPE_STEP: f64 = 1e-3;

/// A small change of a market, for its Greeks.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bump {
    /// What every spot is multiplied by.
    pub(crate) spot: f64,
    /// What is added to every volatility, and to the interest rate.
    pub(crate) volatility: f64,
    pub(crate) rate: f64,
}

impl Bump {
    pub(crate) const NONE: Self = Self { spot: 1.0, volatility: 0.0, rate: 0.0 };
}

/// What assembly must know of a market.
#[derive(Clone, Debug)]
pub(crate) struct Underlying {
    pub(crate) rate: f64,
    /// The value today, and the growth rate of the forward, of each holding.
    pub(crate) holdings: Vec<(f64, f64)>,
    /// The largest σ², or a typical one.
    pub(crate) variance: f64,
    /// The σ² of a lognormal price with as heavy a tail. It is infinite if the fourth moment is.
    pub(crate) tail: f64,
    pub(crate) has_variance: bool,
    /// The paths that make up the variance of the price have the chance exp(−`rarity`·T).
    pub(crate) rarity: f64,
    pub(crate) is_pure_jump: bool,
    /// Whether every path has a Brownian part and no jumps, so that its chance of touching a barrier is continuous.
    pub(crate) is_diffusion: bool,
    /// The σ² of a lognormal price with as sharp a peak.
    pub(crate) smoothness: f64,
    /// The volatility that vega is for, if there is one.
    pub(crate) volatility: Option<f64>,
}

impl Underlying {
    pub(crate) fn lognormal(spot: f64, rate: f64, dividend: f64, volatility: f64) -> Self {
        let variance = volatility * volatility;
        Self {
            rate,
            holdings: vec![(spot, rate - dividend)],
            variance,
            tail: variance,
            has_variance: true,
            rarity: 2.0 * variance,
            is_pure_jump: false,
            is_diffusion: volatility > 0.0,
            smoothness: variance,
            volatility: Some(volatility),
        }
    }

    /// With the shape at `maturity` of a price whose logarithm has this `cumulant` for each year.
    pub(crate) fn shaped(
        self,
        maturity: f64,
        cumulant: impl Fn(Complex<f64>) -> Option<Complex<f64>>,
    ) -> Self {
        let real = |z: f64| cumulant(z.into()).map_or(f64::INFINITY, |value| value.re);
        let decay = |u: f64| cumulant(Complex::new(0.0, u)).map_or(0.0, |value| -value.re);
        // A normal law's characteristic function falls to e⁻² at 2/(σ√T).
        let frequency = (-8..32)
            .map(|k| (0.5 * f64::from(k)).exp2())
            .find(|&u| decay(u) * maturity >= 2.0)
            .or(Some(32_768.0))
            .filter(|_| maturity > 0.0);
        let variance = 2.0 * decay(0.25) / 0.0625;
        Self {
            variance,
            tail: (real(2.0) - 2.0 * real(1.0)).max((real(4.0) - 4.0 * real(1.0)) / 6.0),
            has_variance: real(2.0).is_finite(),
            // Cramér's rate, 2κ′(2) − κ(2), with the slope taken from below.
            rarity: if real(2.0).is_finite() {
                2.0 * (real(2.0) - real(2.0 - SLOPE_STEP)) / SLOPE_STEP - real(2.0)
            } else {
                f64::INFINITY
            },
            is_diffusion: false,
            smoothness: frequency.map_or(0.0, |u| 4.0 / (u * u * maturity)).min(variance),
            ..self
        }
    }

    pub(crate) fn bumped(&self, bump: Bump) -> Self {
        let holdings =
            self.holdings.iter().map(|(value, growth)| (bump.spot * value, growth + bump.rate)).collect();
        Self { rate: self.rate + bump.rate, holdings, ..*self }
    }

    pub(crate) fn spot(&self) -> f64 {
        self.forward(|_| 1.0)
    }

    pub(crate) fn stays_positive(&self) -> bool {
        self.holdings.iter().all(|(value, _)| *value >= 0.0) && self.spot() > 0.0
    }

    fn forward(&self, growth: impl Fn(f64) -> f64) -> f64 {
        self.holdings.iter().map(|&(value, rate)| value * growth(rate)).sum()
    }

    pub(crate) fn is_heavy(&self, horizon: f64) -> bool {
        self.tail * horizon >= HEAVY_TAIL
    }

    /// Adds to `hierarchy` what a payoff that grows with the price must say of its tail.
    pub(crate) fn own_up_to_tail(
        &self,
        hierarchy: Hierarchy,
        horizon: f64,
        is_reweighted: bool,
    ) -> Hierarchy {
        if !self.has_variance {
            hierarchy.doubt("the price has an infinite variance in this model, so the error of this payoff may be far larger")
        } else if self.is_heavy(horizon) && !is_reweighted {
            hierarchy.rarest_event((-self.rarity * horizon).exp().min(1.0))
        } else {
            hierarchy
        }
    }

    /// Whether `payoff` is a call that is better priced as a put plus a forward.
    pub(crate) fn prefers_parity(&self, payoff: &Payoff) -> bool {
        let is_near = |mean: f64| payoff.strike <= PARITY_REACH * mean || !self.has_variance;
        payoff.side == Side::Call
            && self.stays_positive()
            && self.is_heavy(payoff.horizon())
            && self.mean(payoff).is_some_and(is_near)
    }

    /// How far `payoff` can be from its usual value, on average over a rare event and before discounting.
    pub(crate) fn bound(&self, payoff: &Payoff) -> Option<f64> {
        match payoff.style {
            Style::Underlying => None,
            Style::Digital { cash } => Some(cash),
            Style::Barrier { level, direction: Direction::Up, knock: Knock::Out, dates: None }
                if payoff.side == Side::Call =>
            {
                Some(level)
            }
            _ if self.stays_positive() && payoff.side == Side::Put && !payoff.is_unbounded() => {
                Some(payoff.strike)
            }
            _ if self.prefers_parity(payoff) => Some(payoff.strike),
            // With a light tail, a price that passes a level does so by less than that level, on average.
            _ if self.has_variance && !self.is_heavy(payoff.horizon()) => {
                let growth = |rate: f64| (rate * payoff.horizon()).exp().max(1.0);
                let size: f64 = self.holdings.iter().map(|&(value, rate)| value.abs() * growth(rate)).sum();
                let barrier = if let Style::Barrier { level, direction: Direction::Up, .. } = payoff.style {
                    level
                } else {
                    0.0
                };
                Some(size.max(payoff.strike).max(barrier))
            }
            _ => None,
        }
    }

    /// The mean of what a European or an arithmetic Asian option is struck on.
    pub(crate) fn mean(&self, payoff: &Payoff) -> Option<f64> {
        let maturity = payoff.maturity;
        Some(match &payoff.style {
            Style::European => self.forward(|rate| (rate * maturity).exp()),
            Style::Asian { average: Average::Arithmetic, dates: None } => self.forward(|rate| {
                if rate * maturity == 0.0 { 1.0 } else { (rate * maturity).exp_m1() / (rate * maturity) }
            }),
            Style::Asian { average: Average::Arithmetic, dates: Some(dates) } => self.forward(|rate| {
                dates.iter().map(|date| (rate * date).exp()).sum::<f64>() / dates.len() as f64
            }),
            _ => return None,
        })
    }
}
