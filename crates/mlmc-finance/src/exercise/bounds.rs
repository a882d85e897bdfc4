//! Lower and upper bounds on a Bermudan option, by optimal stopping of the logarithms of the prices.

use crate::assembly::Assembly;
use crate::functional::{Black, Terms};
use crate::payoff::Style;
use crate::request::Request;
use crate::{Gbm, ParameterError, Pricer, SchemeKind};
use mlmc_couplings::{OptimalStopping, Reward};
use nalgebra::DVector;
use sde_core::{Correlation, Lanes, Scheme};

/// The degree of the polynomial in the moneyness.
const DEGREE: usize = 6;
/// In a basket, up to this many assets are features of their own.
const MAX_DESCRIBED: usize = 32;

/// How the underlying is made of the state.
pub(crate) struct LogPrices {
    pub(crate) rate: f64,
    pub(crate) weights: Vec<f64>,
    /// A typical change of the underlying over a year.
    pub(crate) spread: f64,
    pub(crate) proxy: Option<Proxy>,
    /// The yield, if the underlying is one lognormal asset.
    pub(crate) dividend: Option<f64>,
}

/// A weighted geometric mean that starts at the underlying. It is lognormal, so its European option is known.
pub(crate) struct Proxy {
    pub(crate) exponents: Vec<f64>,
    pub(crate) offset: f64,
    /// Of its logarithm, over a year.
    pub(crate) drift: f64,
    pub(crate) variance: f64,
}

impl LogPrices {
    pub(crate) fn single(forward: &Gbm, variance: f64) -> Self {
        Self {
            rate: forward.rate,
            weights: vec![1.0],
            spread: forward.spot * variance.sqrt(),
            proxy: None,
            dividend: None,
        }
    }

    pub(crate) fn lognormal(assets: &[Gbm], weights: &[f64], correlation: &Correlation) -> Self {
        let held = |figure: fn(&Gbm) -> f64| {
            DVector::from_fn(assets.len(), |i, _| weights[i] * assets[i].spot * figure(&assets[i]))
        };
        let spot = held(|_| 1.0).sum();
        let spread = correlation.factor().tr_mul(&held(|asset| asset.volatility)).norm();
        let proxy = weights.iter().all(|&weight| weight >= 0.0).then(|| Proxy {
            exponents: held(|_| 1.0).iter().map(|value| value / spot).collect(),
            offset: spot.ln() - held(|asset| asset.spot.ln()).sum() / spot,
            drift: held(Gbm::log_drift).sum() / spot,
            variance: (spread / spot).powi(2),
        });
        let dividend = (assets.len() == 1 && proxy.is_some()).then(|| assets[0].dividend);
        Self { rate: assets[0].rate, weights: weights.to_vec(), spread, proxy, dividend }
    }

    /// The σ² of the underlying at the start, if it is positive.
    pub(crate) fn variance(&self) -> Option<f64> {
        self.proxy.as_ref().map(|proxy| proxy.variance)
    }
}

struct Exercise {
    prices: LogPrices,
    sign: f64,
    strike: f64,
    horizon: f64,
    /// Whether to skip the dates on which the European option is worth more than exercise.
    skips_dates: bool,
}

impl Reward for Exercise {
    /// The European option on one lognormal asset is worth more than exercise, unless waiting costs interest or dividends.
    fn is_martingale_exact(&self) -> bool {
        self.prices
            .dividend
            .is_some_and(|dividend| self.sign * self.prices.rate >= 0.0 && self.sign * dividend <= 0.0)
    }

    fn is_martingale_a_floor(&self) -> bool {
        self.skips_dates
    }

    fn features(&self) -> usize {
        let assets = self.prices.weights.len();
        DEGREE + if assets > 1 { 3 * assets.min(MAX_DESCRIBED) } else { 0 }
    }

    fn evaluate(
        &self,
        time: f64,
        states: &[Lanes],
        rewards: &mut Lanes,
        martingale: &mut Lanes,
        features: &mut [Lanes],
    ) {
        let &Self { ref prices, sign, strike, horizon, .. } = self;
        let (mut gains, mut row) = (Lanes::splat(-sign * strike), Lanes::ZERO);
        for (state, weight) in states.iter().zip(&prices.weights) {
            row = *state;
            row.exponentiate();
            gains.add_scaled(sign * weight, &row);
        }
        let discount = (-prices.rate * time).exp();
        let spread = prices.spread * horizon.sqrt() + f64::MIN_POSITIVE;
        rewards.set(
            #[inline(always)]
            |lane| discount * gains[lane].max(0.0),
        );

        // The moneyness is squeezed into (−1, 1), so that no far path sways the fit.
        row.set(
            #[inline(always)]
            |lane| 2.0 * gains[lane].abs() / (gains[lane].abs() + spread) - 1.0,
        );
        let (powers, others) = features.split_at_mut(DEGREE);
        powers[0] = row;
        for degree in 1..DEGREE {
            let (lower, higher) = powers.split_at_mut(degree);
            higher[0].set(
                #[inline(always)]
                |lane| lower[degree - 1][lane] * row[lane],
            );
        }
        for (own, state) in others.chunks_exact_mut(3).zip(states) {
            sde_core::Vector::set_lanes(
                own,
                #[inline(always)]
                |lane| [state[lane], state[lane] * row[lane], state[lane] * state[lane]],
            );
        }

        let Some(proxy) = &prices.proxy else { return };
        let (left, discount) = (horizon - time, (-prices.rate * horizon).exp());
        let (black, variance) =
            (Black::new(Terms { sign, strike, discount, offset: 0.0 }), proxy.variance * left);
        *martingale = Lanes::splat(proxy.offset + proxy.drift * left);
        proxy
            .exponents
            .iter()
            .zip(states)
            .for_each(|(&exponent, state)| martingale.add_scaled(exponent, state));
        martingale.update(
            #[inline(always)]
            move |_, mean| black.vanilla(mean, variance),
        );
    }
}

/// Whether `request` is for a Bermudan option whose bounds can be had, if its market has an exact scheme.
pub(crate) fn has_bounds(request: &Request) -> bool {
    let Request { payoff, setting, simulation, .. } = request;
    matches!(payoff.style, Style::Bermudan { .. })
        && setting.is_flat(payoff.horizon())
        && !simulation.has_greeks()
}

/// The pricer on the exact `scheme` of the logarithms.
pub(crate) fn by_bounds<S: Scheme<Driver: Send> + Send + 'static>(
    mut assembly: Assembly<'_>,
    scheme: S,
    start: S::State,
    prices: LogPrices,
) -> Result<Pricer, ParameterError> {
    if !matches!(assembly.simulation.scheme, SchemeKind::Auto | SchemeKind::Exact) {
        return Err(ParameterError::new(
            "scheme",
            assembly.simulation.scheme,
            "auto or exact for a Bermudan option",
        ));
    }
    let payoff = &assembly.request.payoff;
    let dates = payoff.dates().unwrap_or_default();
    assembly.techniques.push("regression and dual bounds");
    assembly.techniques.extend(prices.proxy.as_ref().map(|_| "European control"));
    // Only for one lognormal asset is the control the European option itself.
    let skips_dates = assembly.revises(1, prices.dividend.is_some());
    let exercise = Exercise {
        prices,
        sign: payoff.side.sign(),
        strike: payoff.strike,
        horizon: assembly.horizon,
        skips_dates,
    };
    let sampler = OptimalStopping::new(scheme, start, dates, exercise)?;
    Ok(assembly.pricer(SchemeKind::Exact, dates.len() as u64, sampler))
}
