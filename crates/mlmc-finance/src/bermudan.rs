//! Early exercise, as optimal stopping of the logarithms of the prices.

use crate::assembly::Assembly;
use crate::payoff::Style;
use crate::{ParameterError, Pricer, SchemeKind};
use mlmc_couplings::{OptimalStopping, Reward};
use mlmc_math::{exp, norm_cdf};
use sde_core::{Lanes, Scheme};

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
}

impl Reward for Exercise {
    /// The European option on one lognormal asset is worth more than exercise, unless waiting costs interest or dividends.
    fn is_martingale_exact(&self) -> bool {
        self.prices
            .dividend
            .is_some_and(|dividend| self.sign * self.prices.rate >= 0.0 && self.sign * dividend <= 0.0)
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
        let &Self { ref prices, sign, strike, horizon } = self;
        let (mut gains, mut row) = (Lanes::splat(-sign * strike), Lanes::ZERO);
        for (state, weight) in states.iter().zip(&prices.weights) {
            row = *state;
            row.exponentiate();
            gains.add_scaled(sign * weight, &row);
        }
        let (discount, spread) =
            ((-prices.rate * time).exp(), prices.spread * horizon.sqrt() + f64::MIN_POSITIVE);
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
        let (std_dev, log_strike) = ((proxy.variance * left).sqrt() + f64::MIN_POSITIVE, strike.ln());
        *martingale = Lanes::splat(proxy.offset + proxy.drift * left);
        proxy
            .exponents
            .iter()
            .zip(states)
            .for_each(|(&exponent, state)| martingale.add_scaled(exponent, state));
        martingale.update(
            #[inline(always)]
            move |_, mean| {
                let d = (mean - log_strike) / std_dev;
                discount
                    * sign
                    * (exp(mean + 0.5 * std_dev * std_dev) * norm_cdf(sign * (d + std_dev))
                        - strike * norm_cdf(sign * d))
            },
        );
    }
}

/// The terms of a Bermudan option.
pub(crate) struct Bermudan {
    sign: f64,
    strike: f64,
    dates: Vec<f64>,
}

/// Those of `assembly`, if that is what it prices.
pub(crate) fn of(assembly: &Assembly) -> Option<Bermudan> {
    let payoff = assembly.payoff()?;
    let Style::Bermudan { dates } = &payoff.style else { return None };
    Some(Bermudan { sign: payoff.side.sign(), strike: payoff.strike, dates: dates.clone() })
}

/// The pricer on the exact `scheme` of the logarithms.
pub(crate) fn pricer<S: Scheme<Driver: Send> + Send + 'static>(
    mut assembly: Assembly,
    Bermudan { sign, strike, dates }: Bermudan,
    scheme: S,
    start: S::State,
    prices: LogPrices,
) -> Result<Pricer, ParameterError> {
    if let Some(greek) = assembly.simulation.wanted_greeks().next() {
        return Err(ParameterError::new("greeks", greek, "left out for a Bermudan option"));
    }
    if !matches!(assembly.simulation.scheme, SchemeKind::Auto | SchemeKind::Exact) {
        return Err(ParameterError::new(
            "scheme",
            assembly.simulation.scheme,
            "auto or exact for a Bermudan option",
        ));
    }
    assembly.techniques.push("regression and dual bounds");
    assembly.techniques.extend(prices.proxy.as_ref().map(|_| "European control"));
    let exercise = Exercise { prices, sign, strike, horizon: assembly.horizon };
    let sampler = OptimalStopping::new(scheme, start, &dates, exercise)?;
    Ok(assembly.pricer(SchemeKind::Exact, dates.len() as u64, sampler))
}
